/* Turns stored rows into local indices, with the ghosts that remote/references.h numbers. */
#include "base/memory.h"
#include "base/parallel.h"
#include "range/search.h"
#include "remote/references.h"

/* The spacing, near the golden section, keeps apart the same handles in rows for different ranks.
 */
enum { MEMO_PLACES = 2048, RANK_SPACING = 1265 };

typedef struct plan {
    fsp_range_search *search;
    bool owned_are_home;       /* every unshifted owned target is an item where its row goes */
    fsp_references references; /* a part for each run of rows */
} plan;

/* What the translation of a handle depends on, besides the rank that gets the row. It has no
 * padding. */
typedef struct viewpoint {
    int32_t worker;
    fsp_shift wrap; /* of the query */
} viewpoint;

/* The rows of a batch share their targets, so most handles have just been translated. A place is
 * valid if it is of the present era, which lasts while the rows have one viewpoint. */
typedef struct memo {
    viewpoint from;
    int32_t era;
    struct {
        int32_t era, handle, rank, translated;
    } places[MEMO_PLACES];
} memo;

static int64_t address_of(const plan *p, int32_t point)
{
    const fsp_range_search *search = p->search;
    const fsp_local_tree *tree = fsp_locate(&search->range, &point)->tree;
    return search->order == FSP_ORDER_TREE && tree == &search->tree->local
               ? fsp_origin(search->tree->ctx->rank, point)
               : tree->origins[point];
}

static void look_from(memo *known, viewpoint from)
{
    known->era += known->era == 0 || memcmp(&from, &known->from, sizeof from) != 0;
    known->from = from;
}

/* Replaces the handles of a row by those of fsp_refer; its `worker` then names the part. While the
 * owned targets are at home, they keep their handles. */
static fsp_status translate_row(const plan *p, int part, memo *known, int32_t query)
{
    const fsp_range_search *search = p->search;
    fsp_row *row = &search->rows[query];
    const fsp_target *far = fsp_range_far(search, *row);
    if (!far && p->owned_are_home)
        return FSP_OK;
    const fsp_local_tree *queries = search->queries->tree;
    const fsp_shift wrap = queries->any_wrapped ? queries->wraps[query] : (fsp_shift){{0}};
    const int rank = fsp_origin_rank(fsp_range_address(search, query));
    look_from(known, (viewpoint){row->worker, wrap});
    const int32_t era = known->era, least_kept = p->owned_are_home ? 0 : INT32_MAX;
    for (int64_t i = 0, count = search->counts[query]; i < count; ++i) {
        int32_t *handle = &row->handles[i];
        if (*handle >= least_kept)
            continue;
        const uint32_t at = ((uint32_t)*handle + (uint32_t)rank * RANK_SPACING) % MEMO_PLACES;
        if (known->places[at].era == era && known->places[at].handle == *handle &&
            known->places[at].rank == rank) {
            *handle = known->places[at].translated;
            continue;
        }
        const fsp_target target = fsp_target_of(*handle, far);
        const fsp_reference wanted = {
            address_of(p, target.point), fsp_target_id(&search->range, target),
            fsp_target_shift(&search->range, search->queries, query, target), rank};
        known->places[at].era = era;
        known->places[at].handle = *handle;
        known->places[at].rank = rank;
        FSP_TRY(fsp_refer(search->tree->ctx, &p->references.parts[part], &wanted, handle));
        known->places[at].translated = *handle;
    }
    row->worker = part;
    return FSP_OK;
}

static fsp_status translate_rows(plan *p)
{
    const fsp_range_search *search = p->search;
    fsp_context *ctx = search->tree->ctx;
    const fsp_local_tree *queries = search->queries->tree;
    const bool stays = ctx->ranks == 1 || (!search->routed && search->order == FSP_ORDER_TREE);
    p->owned_are_home = stays && !search->tree->local.any_wrapped && !queries->any_wrapped;
    const int parts = queries->count > FSP_PARALLEL_ITEMS ? 4 * ctx->threads : 1;
    FSP_TRY(fsp_references_open(ctx, &p->references, parts));
    bool any_far = false;
    for (int w = 0; w < search->worker_count; ++w)
        any_far |= search->workers[w].far_count > 0;
    if (p->owned_are_home && !any_far)
        return FSP_OK;
    FSP_PARALLEL_FOR(ctx, parts > 1, schedule(dynamic))
    for (int number = 0; number < parts; ++number) {
        memo known = {0};
        const int64_t end = fsp_share(queries->count, number + 1, parts);
        for (int64_t q = fsp_share(queries->count, number, parts); q < end; ++q) {
            if (translate_row(p, number, &known, (int32_t)q) != FSP_OK)
                break;
        }
    }
    return ctx->status;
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
    if (row.worker < 0 || p->references.parts[row.worker].count == 0)
        return;
    const int32_t *ghosts = fsp_referred_indices(&p->references, row.worker);
    for (int64_t i = 0; i < count; ++i) {
        if (row.handles[i] < 0)
            indices[i] = ghosts[~row.handles[i]];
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
    FSP_TRY(fsp_references_number(&p->references, halo, search->routed && ctx->ranks > 1));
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
    fsp_references_free(ctx, &p.references);
    return status;
}
