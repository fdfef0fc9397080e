/* What the ranks must know of each other's sizes before a range search: the extents below each node
 * of the top tree, and in a periodic cell the longest reach of any query. */
#include "base/memory.h"
#include "comm/comm.h"
#include "range/search.h"

#include <assert.h>
#include <stdlib.h>

/* `span` only scales a bound on rounding errors, so it can afford to be this generous. */
static const double span_safety = 4;

/* The greatest values among the queries, of this rank or of all. */
typedef struct query_bounds {
    double wrap; /* how many cells a box and its target may lie outside the cell, together */
    double extents[FSP_MAX_CELL_DIM];
} query_bounds;

/* Boxes keep their corners as given, and only their centres are wrapped. */
static double farthest_wrap(const fsp_shapes *shapes)
{
    int32_t farthest = 0;
    for (int32_t i = 0; shapes->size_width > 1 && i < shapes->tree->count; ++i) {
        for (int a = 0; a < FSP_MAX_CELL_DIM; ++a)
            farthest = FSP_MAX(farthest, abs(shapes->tree->wraps[i].cells[a]));
    }
    return farthest;
}

static query_bounds bound_queries(const fsp_range_search *search)
{
    const fsp_shapes *queries = search->queries;
    query_bounds bounds = {.wrap = farthest_wrap(queries) +
                                   farthest_wrap(&search->range.targets[FSP_OWNED])};
    for (int a = 0; a < fsp_extent_axes(&search->range.criterion); ++a) {
        for (int32_t i = 0; i < queries->tree->count; ++i)
            bounds.extents[a] = FSP_MAX(bounds.extents[a], fsp_extent(queries, i, a));
    }
    return bounds;
}

/* Sets the extents of the top tree's leaves, `width` values each, by one agreement and an
 * all-gather. They pass through `packed` in tree order, in which their owners ascend. */
static fsp_status gather_leaves(fsp_range_search *search, double *packed, int width)
{
    fsp_context *ctx = search->tree->ctx;
    const fsp_top_tree *top = &search->tree->top;
    const double *own = search->range.targets[FSP_OWNED].node_extents;
    const size_t size = (size_t)width * sizeof *own;
    FSP_TRY(FSP_RESERVE(ctx, search->gather_layout, 2 * (int64_t)ctx->ranks));
    int *counts = search->gather_layout, *firsts = counts + ctx->ranks;
    memset(counts, 0, 2 * (size_t)ctx->ranks * sizeof *counts);
    double *leaf = packed;
    for (int32_t t = fsp_top_first_leaf(top); t >= 0; t = fsp_top_next_leaf(top, t)) {
        assert((top->info[t].local >= 0) == (top->info[t].owner == ctx->rank));
        counts[top->info[t].owner] += width;
        if (top->info[t].local >= 0)
            memcpy(leaf, own + (int64_t)top->info[t].local * width, size);
        leaf += width;
    }
    for (int rank = 1; rank < ctx->ranks; ++rank)
        firsts[rank] = firsts[rank - 1] + counts[rank - 1];
    FSP_TRY(fsp_agree(ctx));
    fsp_allgather_unagreed(ctx, (int64_t *)packed, counts, firsts);
    for (int32_t t = fsp_top_first_leaf(top); t >= 0; t = fsp_top_next_leaf(top, t)) {
        memcpy(search->top_extents + (int64_t)t * width, packed, size);
        packed += width;
    }
    return FSP_OK;
}

/* Sets `top_extents` and `greatest`, which are zero unless the targets have sizes. */
static fsp_status fit_top_tree(fsp_range_search *search)
{
    const fsp_nodes *top = &search->tree->top.nodes;
    fsp_range *range = &search->range;
    const int axes = fsp_extent_axes(&range->criterion);
    const int64_t values = (int64_t)FSP_MAX(top->count, 1) * 2 * axes;
    FSP_TRY(FSP_RESERVE(search->tree->ctx, search->top_extents, 2 * values));
    memset(search->top_extents, 0, (size_t)values * sizeof(double));
    if (range->criterion.target_sized) {
        FSP_TRY(gather_leaves(search, search->top_extents + values, 2 * axes));
        fsp_extents_merge(top, search->top_extents, axes);
    }
    memcpy(range->greatest, search->top_extents, (size_t)axes * sizeof(double));
    return FSP_OK;
}

/* Sets `span`, notes the reach in the tree, and refuses a reach of too many cells. */
static fsp_status measure_cell(fsp_range_search *search, const query_bounds *queries)
{
    fsp_range *range = &search->range;
    const fsp_criterion *criterion = &range->criterion;
    const fsp_cell *cell = range->cell;
    double images = 1;
    for (int v = 0; v < cell->dim; ++v) {
        double cells = 0; /* that a query reaches along this vector, to either side */
        for (int a = 0; a < cell->dim; ++a) {
            const int e = criterion->boxes ? a : 0;
            const double reach = fsp_bound(criterion, queries->extents[e], range->greatest[e]);
            search->tree->reach = FSP_MAX(search->tree->reach, reach);
            cells += fabs(cell->duals[v][a]) * reach;
            range->span += span_safety * (2 + queries->wrap) * fabs(cell->vectors[v][a]);
        }
        images *= cell->periodic[v] ? 2 * cells + 2 : 1;
    }
    if (images > FSP_MAX_RANGE_IMAGES)
        return fsp_fail(search->tree->ctx, FSP_ERROR_LIMIT,
                        "the search reaches %.3g periodic images of the cell; the limit is %.0f",
                        images, FSP_MAX_RANGE_IMAGES);
    return FSP_OK;
}

fsp_status fsp_range_reserve_workers(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    FSP_TRY(FSP_RESIZE(ctx, search->workers, ctx->threads));
    for (; search->worker_count < ctx->threads; ++search->worker_count)
        memset(&search->workers[search->worker_count], 0, sizeof *search->workers);
    return FSP_OK;
}

fsp_status fsp_range_prepare(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_range *range = &search->range;
    const fsp_criterion *criterion = &range->criterion;
    const bool periodic = fsp_cell_is_periodic(range->cell);
    FSP_TRY(fsp_shapes_fit(ctx, &range->targets[FSP_OWNED], criterion));
    query_bounds queries = {0};
    if (periodic && criterion->query_sized) {
        queries = bound_queries(search);
        fsp_piggyback_double(ctx, &queries.wrap, 1, FSP_GREATEST);
        fsp_piggyback_double(ctx, queries.extents, FSP_MAX_CELL_DIM, FSP_GREATEST);
        if (!criterion->target_sized)
            FSP_TRY(fsp_agree(ctx));
    }
    FSP_TRY(fit_top_tree(search));
    range->span = 0;
    if (periodic)
        FSP_TRY(measure_cell(search, &queries));
    if (criterion->swegle)
        FSP_TRY(fsp_swegle_build(ctx, &search->swegle[FSP_OWNED], &search->tree->local));
    FSP_TRY(fsp_range_reserve_workers(search));
    return FSP_RESERVE(ctx, search->counts, search->queries->tree->count);
}
