/* STL repeats a node in each triangle that has it. Equal corners meet on the rank that their hash
 * names, which tells each of them the first of its kind. Those first corners become the nodes, so
 * the numbering does not depend on the ranks. */
#include "base/memory.h"
#include "comm/comm.h"
#include "comm/repeats.h"
#include "io/holders.h"
#include "io/input.h"

typedef struct corner {
    uint64_t bits[3];
    int64_t row;
} corner;

typedef struct merger {
    fsp_mailbox mail;
    int64_t *slots;   /* a hash table of the corners received: their places from 1, or 0 */
    int64_t *replies; /* for each of those, the row of the first equal corner */
    int64_t *answers;
    int64_t *firsts; /* the same for each of this rank's corners */
    int64_t *nodes;  /* of those that are first themselves */
} merger;

static corner corner_at(const double *position, int64_t row)
{
    corner found = {.row = row};
    for (int a = 0; a < 3; ++a) {
        const double x = position[a] == 0 ? 0 : position[a]; /* -0 equals 0 */
        memcpy(&found.bits[a], &x, sizeof x);
    }
    return found;
}

static fsp_status send_corners(fsp_context *ctx, fsp_mailbox *mail, const fsp_particles *read,
                               int64_t first)
{
    fsp_mailbox_open(mail, sizeof(corner));
    FSP_TRY(fsp_mailbox_address(ctx, mail, read->count));
    for (int64_t i = 0; i < read->count; ++i) {
        const corner mine = corner_at(read->positions + 3 * i, 0);
        mail->places[i] = fsp_rank_of_key(ctx, (int64_t)fsp_hash(mine.bits, sizeof mine.bits));
    }
    FSP_TRY(fsp_mailbox_group(ctx, mail));
    for (int64_t i = 0; i < read->count; ++i)
        *(corner *)fsp_mailbox_item(mail, i) = corner_at(read->positions + 3 * i, first + i);
    return fsp_mailbox_send(ctx, mail);
}

/* Mail arrives in rank order, and so in the order of its rows. */
static fsp_status match_corners(fsp_context *ctx, merger *work)
{
    const corner *corners = work->mail.received;
    const int64_t count = work->mail.from.items;
    const uint64_t mask = (UINT64_C(1) << fsp_bit_width((uint64_t)(count + count / 2))) - 1;
    FSP_TRY(FSP_RESERVE(ctx, work->replies, count));
    work->slots = fsp_alloc_zeroed(ctx, (int64_t)mask + 1, sizeof *work->slots);
    if (!work->slots)
        return FSP_ERROR_MEMORY;
    for (int64_t i = 0; i < count; ++i) {
        const uint64_t *bits = corners[i].bits;
        uint64_t slot = fsp_hash(bits, sizeof corners->bits) & mask;
        while (work->slots[slot] &&
               memcmp(corners[work->slots[slot] - 1].bits, bits, sizeof corners->bits) != 0)
            slot = (slot + 1) & mask;
        if (!work->slots[slot])
            work->slots[slot] = i + 1;
        work->replies[i] = corners[work->slots[slot] - 1].row;
    }
    return fsp_mailbox_reply(ctx, &work->mail, work->replies, &work->answers, sizeof(int64_t));
}

static fsp_status merge(fsp_context *ctx, merger *work, fsp_particles *read, bool want_faces)
{
    const int64_t corners = read->count;
    int64_t first;
    int64_t total;
    FSP_TRY(fsp_prefix_sum(ctx, corners, &first, &total));
    FSP_TRY(send_corners(ctx, &work->mail, read, first));
    FSP_TRY(match_corners(ctx, work));
    FSP_TRY(FSP_RESERVE(ctx, work->firsts, corners));
    FSP_TRY(FSP_RESERVE(ctx, work->nodes, corners));
    read->count = 0;
    for (int64_t i = 0; i < corners; ++i) {
        work->firsts[i] = work->answers[work->mail.places[i]];
        work->nodes[i] = read->count;
        if (work->firsts[i] == first + i)
            memmove(read->positions + 3 * read->count++, read->positions + 3 * i,
                    3 * sizeof(double));
    }
    if (!want_faces)
        return FSP_OK;
    int64_t first_node;
    FSP_TRY(fsp_prefix_sum(ctx, read->count, &first_node, &total));
    for (int64_t i = 0; i < corners; ++i)
        work->nodes[i] += first_node;
    fsp_mesh_table *faces = &read->tables[FSP_TABLE_FACES];
    *faces = (fsp_mesh_table){.first = first / 3, .count = corners / 3, .width = 3};
    FSP_TRY(fsp_reserve(ctx, &faces->items, corners, sizeof(int64_t)));
    return fsp_fetch_rows(ctx, corners, work->nodes, sizeof(int64_t), corners, work->firsts,
                          faces->items);
}

fsp_status fsp_merge_corners(fsp_context *ctx, fsp_particles *particles, bool want_faces)
{
    merger work = {0};
    const fsp_status status = merge(ctx, &work, particles, want_faces);
    fsp_mailbox_free(ctx, &work.mail);
    void *blocks[] = {work.slots, work.replies, work.answers, work.firsts, work.nodes};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    return status;
}
