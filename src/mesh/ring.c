/* Each patch tells the homes of its nodes that it uses them. A home that hears from several tells
 * each of the others, and the patches then send each other the faces around those nodes. */
#include "mesh/ring.h"

#include "base/memory.h"
#include "base/origin.h"
#include "comm/mailbox.h"

/* A patch uses a node. To the home, `key` is the home's row. From the home, it is the number of the
 * node in the patch that is told. */
typedef struct node_use {
    int32_t key;
    int32_t rank, node; /* of the patch, and the number of the node there */
} node_use;

/* The uses that have arrived, as a linked list for each key. */
typedef struct use_lists {
    const node_use *uses;
    int64_t *heads, *next; /* -1 at the end */
} use_lists;

static fsp_status chain_uses(fsp_context *ctx, const fsp_mailbox *mail, int32_t keys,
                             use_lists *lists)
{
    lists->uses = mail->received;
    FSP_TRY(FSP_RESERVE(ctx, lists->heads, keys));
    FSP_TRY(FSP_RESERVE(ctx, lists->next, mail->from.items));
    memset(lists->heads, -1, (size_t)keys * sizeof *lists->heads);
    for (int64_t i = 0; i < mail->from.items; ++i) {
        lists->next[i] = lists->heads[lists->uses[i].key];
        lists->heads[lists->uses[i].key] = i;
    }
    return FSP_OK;
}

static fsp_status tell_homes(fsp_context *ctx, const fsp_numbering *nodes, fsp_mailbox *mail)
{
    fsp_mailbox_open(mail, sizeof(node_use));
    FSP_TRY(fsp_mailbox_address(ctx, mail, nodes->count));
    for (int32_t n = 0; n < nodes->count; ++n)
        mail->places[n] = fsp_origin_rank(nodes->keys[n]);
    FSP_TRY(fsp_mailbox_group(ctx, mail));
    for (int32_t n = 0; n < nodes->count; ++n)
        *(node_use *)fsp_mailbox_item(mail, n) =
            (node_use){fsp_origin_row(nodes->keys[n]), ctx->rank, n};
    return fsp_mailbox_send(ctx, mail);
}

static fsp_status tell_users(fsp_context *ctx, const use_lists *lists, int64_t count,
                             fsp_mailbox *mail)
{
    fsp_mailbox_open(mail, sizeof(node_use));
    for (int64_t i = 0; i < count; ++i) {
        const node_use a = lists->uses[i];
        for (int64_t j = lists->next[i]; j >= 0; j = lists->next[j]) {
            const node_use b = lists->uses[j];
            FSP_TRY(fsp_mailbox_post(ctx, mail, a.rank, &(node_use){a.node, b.rank, b.node}));
            FSP_TRY(fsp_mailbox_post(ctx, mail, b.rank, &(node_use){b.node, a.rank, a.node}));
        }
    }
    return fsp_mailbox_send(ctx, mail);
}

/* `last_faces` holds for each rank the last face that it was sent, plus 1. */
static fsp_status send_faces(fsp_context *ctx, const fsp_patch *patch, const use_lists *others,
                             int32_t *last_faces, fsp_mailbox *mail)
{
    fsp_mailbox_open(mail, fsp_cell_record_size(patch));
    for (int32_t face = 0; face < patch->count; ++face) {
        const int32_t *corners = fsp_patch_corners(patch, face);
        for (int c = 0; c < patch->width && corners[c] >= 0; ++c) {
            for (int64_t i = others->heads[corners[c]]; i >= 0; i = others->next[i]) {
                const int rank = others->uses[i].rank;
                if (last_faces[rank] == face + 1)
                    continue;
                last_faces[rank] = face + 1;
                int64_t record[FSP_MOST_CELL_WORDS];
                fsp_cell_pack(patch, face, record);
                FSP_TRY(fsp_mailbox_post(ctx, mail, rank, record));
            }
        }
    }
    return fsp_mailbox_send(ctx, mail);
}

typedef struct ring_work {
    fsp_mailbox to_homes, to_users, faces;
    use_lists lists;
    int32_t *last_faces;
} ring_work;

static fsp_status exchange(fsp_context *ctx, fsp_patch *patch, fsp_numbering *nodes,
                           int32_t host_nodes, ring_work *w)
{
    w->last_faces = fsp_alloc_zeroed(ctx, ctx->ranks, sizeof *w->last_faces);
    if (!w->last_faces)
        return FSP_ERROR_MEMORY;
    FSP_TRY(tell_homes(ctx, nodes, &w->to_homes));
    FSP_TRY(chain_uses(ctx, &w->to_homes, host_nodes, &w->lists));
    FSP_TRY(tell_users(ctx, &w->lists, w->to_homes.from.items, &w->to_users));
    FSP_TRY(chain_uses(ctx, &w->to_users, nodes->count, &w->lists));
    fsp_patch owned = *patch;
    owned.node_homes = nodes->keys;
    FSP_TRY(send_faces(ctx, &owned, &w->lists, w->last_faces, &w->faces));

    const int64_t count = w->faces.from.items;
    FSP_TRY(fsp_patch_resize(ctx, patch, patch->count + count, patch->bodies, patch->thicknesses));
    patch->ring_count = (int32_t)count;
    return fsp_patch_unpack(ctx, patch, patch->count, w->faces.received, count, nodes);
}

fsp_status fsp_import_ring(fsp_context *ctx, fsp_patch *patch, fsp_numbering *nodes,
                           int32_t host_nodes)
{
    ring_work work = {0};
    const fsp_status status = exchange(ctx, patch, nodes, host_nodes, &work);
    fsp_mailbox_free(ctx, &work.to_homes);
    fsp_mailbox_free(ctx, &work.to_users);
    fsp_mailbox_free(ctx, &work.faces);
    fsp_free(ctx, work.lists.heads);
    fsp_free(ctx, work.lists.next);
    fsp_free(ctx, work.last_faces);
    return status;
}
