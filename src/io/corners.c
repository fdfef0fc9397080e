/* STL repeats a node in each triangle that has it. Each rank first drops its own repeats. The
 * corners that are left meet their equals on the rank that their hash names, which tells each the
 * first of its kind. Those become the nodes, so the numbering does not depend on the ranks. */
#include "base/memory.h"
#include "comm/comm.h"
#include "comm/repeats.h"
#include "io/holders.h"
#include "io/input.h"

typedef struct corner {
    double position[3];
    int64_t row;
} corner;

typedef struct merger {
    fsp_mailbox mail;
    int64_t *replies, *answers;
    int64_t *firsts; /* for each distinct corner of this rank, the row of the first equal one */
    int64_t *own;    /* the node of each that is first itself */
    int64_t *nodes;  /* the node of each */
} merger;

static uint64_t hash_of(const double *position)
{
    double plain[3];
    for (int a = 0; a < 3; ++a)
        plain[a] = position[a] == 0 ? 0 : position[a]; /* -0 equals 0 */
    return fsp_hash(plain, sizeof plain);
}

static bool are_equal(const double *a, const double *b)
{
    return a[0] == b[0] && a[1] == b[1] && a[2] == b[2];
}

/* For each of `count` positions, `stride` doubles apart, the index of the first that equals it. */
static fsp_status find_firsts(fsp_context *ctx, const double *positions, int64_t stride,
                              int64_t count, int64_t *firsts)
{
    const uint64_t mask = (UINT64_C(1) << fsp_bit_width((uint64_t)(count + count / 4))) - 1;
    int64_t *slots = fsp_alloc_zeroed(ctx, (int64_t)mask + 1, sizeof *slots); /* index + 1 */
    if (!slots)
        return FSP_ERROR_MEMORY;
    for (int64_t i = 0; i < count; ++i) {
        const double *position = positions + i * stride;
        uint64_t slot = hash_of(position) & mask;
        while (slots[slot] && !are_equal(positions + (slots[slot] - 1) * stride, position))
            slot = (slot + 1) & mask;
        if (!slots[slot])
            slots[slot] = i + 1;
        firsts[i] = slots[slot] - 1;
    }
    fsp_free(ctx, slots);
    return FSP_OK;
}

static void keep_position(fsp_particles *read, int64_t i)
{
    memmove(read->positions + 3 * read->count++, read->positions + 3 * i, 3 * sizeof(double));
}

/* Keeps this rank's distinct corners, and sets `places` to where each corner is among them. */
static fsp_status drop_own_repeats(fsp_context *ctx, fsp_particles *read, int64_t *places)
{
    const int64_t corners = read->count;
    FSP_TRY(find_firsts(ctx, read->positions, 3, corners, places));
    read->count = 0;
    for (int64_t i = 0; i < corners; ++i) {
        if (places[i] < i) {
            places[i] = places[places[i]];
        } else {
            places[i] = read->count;
            keep_position(read, i);
        }
    }
    return FSP_OK;
}

/* Sets `firsts`. Mail arrives in rank order, and so in the order of its rows. */
static fsp_status match_corners(fsp_context *ctx, merger *work, const fsp_particles *read,
                                int64_t first_row)
{
    fsp_mailbox *mail = &work->mail;
    fsp_mailbox_open(mail, sizeof(corner));
    for (int64_t i = 0; i < read->count; ++i) {
        const double *x = read->positions + 3 * i;
        FSP_TRY(fsp_mailbox_post(ctx, mail, fsp_rank_of_key(ctx, (int64_t)hash_of(x)),
                                 &(corner){{x[0], x[1], x[2]}, first_row + i}));
    }
    FSP_TRY(fsp_mailbox_send(ctx, mail));
    const corner *received = mail->received;
    FSP_TRY(FSP_RESERVE(ctx, work->replies, mail->from.items));
    FSP_TRY(find_firsts(ctx, mail->received, sizeof(corner) / sizeof(double), mail->from.items,
                        work->replies));
    for (int64_t i = 0; i < mail->from.items; ++i)
        work->replies[i] = received[work->replies[i]].row;
    FSP_TRY(fsp_mailbox_reply(ctx, mail, work->replies, &work->answers, sizeof(int64_t)));
    FSP_TRY(FSP_RESERVE(ctx, work->firsts, read->count));
    for (int64_t i = 0; i < read->count; ++i)
        work->firsts[i] = work->answers[mail->places[i]];
    return FSP_OK;
}

/* Keeps the corners that no lower rank has, and sets `nodes`. */
static fsp_status number_nodes(fsp_context *ctx, merger *work, fsp_particles *read)
{
    const int64_t corners = read->count;
    int64_t first;
    int64_t total;
    FSP_TRY(fsp_prefix_sum(ctx, corners, &first, &total));
    FSP_TRY(match_corners(ctx, work, read, first));
    FSP_TRY(FSP_RESERVE(ctx, work->own, corners));
    FSP_TRY(FSP_RESERVE(ctx, work->nodes, corners));
    read->count = 0;
    for (int64_t i = 0; i < corners; ++i) {
        work->own[i] = read->count;
        if (work->firsts[i] == first + i)
            keep_position(read, i);
    }
    FSP_TRY(fsp_prefix_sum(ctx, read->count, &first, &total));
    for (int64_t i = 0; i < corners; ++i)
        work->own[i] += first;
    return fsp_fetch_rows(ctx, corners, work->own, sizeof(int64_t), corners, work->firsts,
                          work->nodes);
}

static fsp_status merge(fsp_context *ctx, merger *work, fsp_particles *read)
{
    fsp_mesh_table *faces = &read->tables[FSP_TABLE_FACES];
    *faces = (fsp_mesh_table){.count = read->count / 3, .width = 3};
    int64_t total;
    FSP_TRY(fsp_prefix_sum(ctx, faces->count, &faces->first, &total));
    FSP_TRY(fsp_reserve(ctx, &faces->items, read->count, sizeof(int64_t)));
    int64_t *corners = faces->items;
    FSP_TRY(drop_own_repeats(ctx, read, corners));
    FSP_TRY(number_nodes(ctx, work, read));
    for (int64_t i = 0; i < 3 * faces->count; ++i)
        corners[i] = work->nodes[corners[i]];

    /* The nodes need about a sixth of the room that the corners took. */
    double *positions = fsp_alloc(ctx, read->count, 3 * sizeof *positions);
    if (!positions)
        return FSP_ERROR_MEMORY;
    memcpy(positions, read->positions, (size_t)read->count * 3 * sizeof *positions);
    fsp_free(ctx, read->positions);
    read->positions = positions;
    return FSP_OK;
}

fsp_status fsp_merge_corners(fsp_context *ctx, fsp_particles *particles, bool want_faces)
{
    merger work = {0};
    const fsp_status status = merge(ctx, &work, particles);
    fsp_mailbox_free(ctx, &work.mail);
    void *blocks[] = {work.replies, work.answers, work.firsts, work.own, work.nodes};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    if (!want_faces) {
        fsp_free(ctx, particles->tables[FSP_TABLE_FACES].items);
        particles->tables[FSP_TABLE_FACES] = (fsp_mesh_table){0};
    }
    return status;
}
