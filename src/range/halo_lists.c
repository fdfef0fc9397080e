/* Turns stored rows into local indices.
 *
 * An entry that is not an unshifted point of the rank that gets its row refers to a ghost there.
 * The references go to that rank, which numbers its ghosts and replies, and tells their owners.
 */
#include "base/memory.h"
#include "base/parallel.h"
#include "base/sort.h"
#include "comm/comm.h"
#include "range/search.h"

enum { RECENT = 4096, KEYS = 2 + FSP_MAX_CELL_DIM };

typedef struct reference {
    int64_t address; /* the rank and row of the point's item */
    int64_t id;
    fsp_shift shift;
    int32_t rank; /* that needs the ghost */
} reference;

/* The references of one run of rows. */
typedef struct part {
    reference *references;
    int64_t count, first;
} part;

typedef struct plan {
    fsp_range_search *search;
    bool owned_are_home; /* every unshifted owned target is an item where its row goes */
    part *parts;
    int part_count;

    fsp_mailbox mail;          /* of the references, if rows travel */
    const reference *received; /* those for this rank */
    int64_t received_count;
    int32_t *indices; /* of the ghost of each reference received */
    int32_t *replies; /* the same for those sent, by their places */
    uint64_t *words;
} plan;

static int64_t address_of(const plan *p, int32_t point)
{
    const fsp_range_search *search = p->search;
    const fsp_local_tree *tree = fsp_locate(&search->range, &point)->tree;
    return search->order == FSP_ORDER_TREE && tree == &search->tree->local
               ? fsp_origin(search->tree->ctx->rank, point)
               : tree->origins[point];
}

static bool rows_travel(const fsp_range_search *search)
{
    return search->routed && search->tree->ctx->ranks > 1;
}

static bool any_is_wrapped(const fsp_local_tree *tree)
{
    bool any = false;
    for (int32_t i = 0; tree->wraps && i < tree->count && !any; ++i)
        any = fsp_shift_sign(tree->wraps[i]) != 0;
    return any;
}

static bool same_reference(const reference *a, const reference *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

/* Nearby rows make the same references, so a table of `recent` ones removes most repeats. */
static fsp_status refer(fsp_context *ctx, part *own, int32_t *recent, reference wanted,
                        int32_t *handle)
{
    uint64_t hash = (uint64_t)wanted.address + ((uint64_t)wanted.rank << 40);
    for (int a = 0; a < FSP_MAX_CELL_DIM; ++a)
        hash = hash * 31 + (uint32_t)wanted.shift.cells[a];
    int32_t *place = &recent[fsp_mix(hash) % RECENT];
    if (*place >= own->count || !same_reference(&own->references[*place], &wanted)) {
        if (own->count == INT32_MAX)
            return fsp_fail(ctx, FSP_ERROR_LIMIT, "the halo has too many ghosts: use more ranks");
        FSP_TRY(FSP_RESIZE(ctx, own->references, FSP_MAX(own->count + 1, RECENT)));
        *place = (int32_t)own->count;
        own->references[own->count++] = wanted;
    }
    *handle = ~*place;
    return FSP_OK;
}

/* Replaces the handles of a row by indices, or by the complements of references; its `worker` then
 * names the part. While the owned targets are at home, they keep their handles. */
static fsp_status translate_row(const plan *p, int number, int32_t *recent, int32_t query)
{
    const fsp_range_search *search = p->search;
    fsp_row *row = &search->rows[query];
    const fsp_target *far = fsp_range_far(search, *row);
    if (!far && p->owned_are_home)
        return FSP_OK;
    const int rank = fsp_origin_rank(fsp_range_address(search, query));
    for (int64_t i = 0; i < search->counts[query]; ++i) {
        if (row->handles[i] >= 0 && p->owned_are_home)
            continue;
        const fsp_target target = fsp_target_of(row->handles[i], far);
        const reference wanted = {
            address_of(p, target.point), fsp_target_id(&search->range, target),
            fsp_target_shift(&search->range, search->queries, query, target), rank};
        if (fsp_origin_rank(wanted.address) == rank && fsp_shift_sign(wanted.shift) == 0)
            row->handles[i] = fsp_origin_row(wanted.address);
        else
            FSP_TRY(refer(search->tree->ctx, &p->parts[number], recent, wanted, &row->handles[i]));
    }
    row->worker = number;
    return FSP_OK;
}

static fsp_status translate_rows(plan *p)
{
    const fsp_range_search *search = p->search;
    fsp_context *ctx = search->tree->ctx;
    const fsp_local_tree *queries = search->queries->tree;
    const bool stays = ctx->ranks == 1 || (!search->routed && search->order == FSP_ORDER_TREE);
    p->owned_are_home = stays && !any_is_wrapped(&search->tree->local) && !any_is_wrapped(queries);
    const int parts = queries->count > FSP_PARALLEL_ITEMS ? 4 * ctx->threads : 1;
    p->parts = fsp_alloc_zeroed(ctx, parts, sizeof *p->parts);
    if (!p->parts)
        return FSP_ERROR_MEMORY;
    p->part_count = parts;
    bool any_far = false;
    for (int w = 0; w < search->worker_count; ++w)
        any_far |= search->workers[w].far_count > 0;
    if (p->owned_are_home && !any_far)
        return FSP_OK;
    FSP_PARALLEL_FOR(ctx, parts > 1, schedule(dynamic))
    for (int number = 0; number < parts; ++number) {
        int32_t recent[RECENT] = {0};
        const int64_t end = fsp_share(queries->count, number + 1, parts);
        for (int64_t q = fsp_share(queries->count, number, parts); q < end; ++q) {
            if (translate_row(p, number, recent, (int32_t)q) != FSP_OK)
                break;
        }
    }
    return ctx->status;
}

static fsp_status send_references(plan *p)
{
    fsp_context *ctx = p->search->tree->ctx;
    fsp_mailbox *mail = &p->mail;
    int64_t count = 0;
    for (int number = 0; number < p->part_count; count += p->parts[number++].count)
        p->parts[number].first = count;
    fsp_mailbox_open(mail, sizeof(reference));
    FSP_TRY(fsp_mailbox_address(ctx, mail, count));
    for (const part *own = p->parts; own < p->parts + p->part_count; ++own) {
        for (int64_t i = 0; i < own->count; ++i)
            mail->places[own->first + i] = own->references[i].rank;
    }
    FSP_TRY(fsp_mailbox_group(ctx, mail));
    for (const part *own = p->parts; own < p->parts + p->part_count; ++own) {
        for (int64_t i = 0; i < own->count; ++i)
            ((reference *)mail->sent)[mail->places[own->first + i]] = own->references[i];
    }
    const bool travel = rows_travel(p->search);
    if (travel)
        FSP_TRY(fsp_mailbox_send(ctx, mail));
    p->received = travel ? mail->received : mail->sent;
    p->received_count = travel ? mail->from.items : count;
    return FSP_OK;
}

/* Key 0 is the most significant. */
static int64_t key_of(const reference *r, int key)
{
    return key == 0   ? fsp_origin_rank(r->address)
           : key == 1 ? fsp_origin_row(r->address)
                      : r->shift.cells[key - 2];
}

/* Sets `words` to the references received, by owner, row and shift. */
static fsp_status sort_references(fsp_context *ctx, plan *p)
{
    const int64_t count = p->received_count;
    FSP_TRY(FSP_RESERVE(ctx, p->words, 2 * count));
    for (int64_t i = 0; i < count; ++i)
        p->words[i] = (uint64_t)i;
    for (int key = KEYS - 1; key >= 0; --key) {
        int64_t least = INT64_MAX;
        for (int64_t i = 0; i < count; ++i)
            least = FSP_MIN(least, key_of(&p->received[i], key));
        for (int64_t i = 0; i < count; ++i) {
            const int32_t at = fsp_word_index(p->words[i]);
            p->words[i] = (uint64_t)(key_of(&p->received[at], key) - least) << 32 | (uint32_t)at;
        }
        FSP_TRY(fsp_sort_words_parallel(ctx, p->words, p->words + count, count, 32, 64));
    }
    return FSP_OK;
}

/* Numbers the ghosts, and makes the route from their owners. */
static fsp_status number_ghosts(plan *p, fsp_halo *halo)
{
    fsp_context *ctx = halo->ctx;
    const int64_t count = p->received_count;
    FSP_TRY(fsp_halo_reserve_ghosts(halo, count));
    FSP_TRY(sort_references(ctx, p));
    FSP_TRY(FSP_RESERVE(ctx, p->indices, count));
    const int shift_dim = halo->periodic ? halo->dim : 0;
    int64_t *addresses = (int64_t *)p->words + count;
    int64_t ghosts = 0;
    const reference *last = NULL;
    for (int64_t i = 0; i < count; ++i) {
        const reference *r = &p->received[fsp_word_index(p->words[i])];
        if (!last || !same_reference(r, last)) {
            for (int a = 0; a < shift_dim; ++a)
                halo->shifts[ghosts * shift_dim + a] = r->shift.cells[a];
            halo->ids[ghosts] = r->id;
            addresses[ghosts++] = r->address;
        }
        p->indices[r - p->received] = (int32_t)(halo->owned + halo->ghost_offset + ghosts - 1);
        last = r;
    }
    FSP_TRY(fsp_route_from_origins(ctx, &halo->route, addresses, ghosts));
    fsp_free(ctx, halo->route.targets);
    halo->route.targets = NULL;
    if (rows_travel(p->search))
        return fsp_mailbox_reply(ctx, &p->mail, p->indices, &p->replies, sizeof *p->indices);
    p->replies = p->indices;
    p->indices = NULL;
    return FSP_OK;
}

static void write_indices(const fsp_range_search *search, const void *user, int32_t query,
                          int64_t count, void *out)
{
    const plan *p = user;
    const fsp_row row = search->rows[query];
    int32_t *restrict indices = out;
    if (p->owned_are_home && search->order == FSP_ORDER_CALLER) {
        const int64_t *origins = search->tree->local.origins;
#pragma GCC unroll 4
        for (int64_t i = 0; i < count; ++i)
            indices[i] = fsp_origin_row(origins[FSP_MAX(row.handles[i], 0)]);
    } else {
        memcpy(indices, row.handles, (size_t)count * sizeof *indices);
    }
    for (int64_t i = 0; row.worker >= 0 && i < count; ++i) {
        if (row.handles[i] < 0)
            indices[i] = p->replies[p->mail.places[p->parts[row.worker].first + ~row.handles[i]]];
    }
}

static fsp_status fill(plan *p, fsp_halo *halo)
{
    fsp_range_search *search = p->search;
    fsp_context *ctx = halo->ctx;
    halo->rows = search->row_count;
    FSP_TRY(fsp_range_store(search, sizeof(int32_t), (int64_t)fsp_capacity(halo->neighbors)));
    FSP_TRY(FSP_RESERVE(ctx, halo->offsets, halo->rows + 1));
    FSP_TRY(fsp_deliver_offsets(search, halo->offsets, NULL));
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(translate_rows(p));
    FSP_TRY(send_references(p));
    FSP_TRY(number_ghosts(p, halo));
    fsp_enter_phase(ctx, phase);
    const fsp_column_writer indices = {write_indices, p, sizeof(int32_t), true};
    return fsp_deliver_entries(search, halo->offsets, indices, &halo->neighbors);
}

fsp_status fsp_range_halo(fsp_range_search *search, fsp_halo *halo)
{
    fsp_context *ctx = search->tree->ctx;
    FSP_TRY(fsp_halo_open(search->tree, halo, fsp_range_given_count(search)));
    plan p = {.search = search};
    const fsp_status status = fill(&p, halo);
    for (int number = 0; number < p.part_count; ++number)
        fsp_free(ctx, p.parts[number].references);
    void *blocks[] = {p.parts, p.indices, p.replies, p.words};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    fsp_mailbox_free(ctx, &p.mail);
    return status;
}
