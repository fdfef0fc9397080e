/* The start of a range search: its criterion, queries, sizes and tags. */
#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "range/search.h"
#include "remote/queries.h"

#include <stdlib.h>

enum { LOOK_AHEAD = 16 };

static void free_arrivals(fsp_context *ctx, fsp_arrivals *arrivals)
{
    fsp_local_tree_free(ctx, &arrivals->tree);
    fsp_shapes_free(ctx, &arrivals->shapes);
    fsp_route_free(ctx, &arrivals->route);
    fsp_free(ctx, arrivals->counts);
}

void fsp_range_search_free(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    for (int set = 0; set < 2; ++set) {
        fsp_shapes_free(ctx, &search->range.targets[set]);
        fsp_swegle_free(ctx, &search->swegle[set]);
    }
    free_arrivals(ctx, &search->placed);
    free_arrivals(ctx, &search->visitors);
    fsp_ordering_free(ctx, &search->ordering);
    fsp_free(ctx, search->sent_queries.items);
    fsp_free(ctx, search->sent_ranks.items);
    fsp_ghosts_free(ctx, &search->ghosts);
    fsp_delivery_free(ctx, &search->delivery);
    for (int w = 0; w < search->worker_count; ++w)
        fsp_worker_free(ctx, &search->workers[w]);
    fsp_free(ctx, search->workers);
    fsp_free(ctx, search->top_extents);
    fsp_free(ctx, search->jobs);
    fsp_free(ctx, search->counts);
    fsp_free(ctx, search->rows);
}

static void begin_shapes(fsp_shapes *shapes, const fsp_local_tree *tree)
{
    shapes->tree = tree;
    shapes->size_width = shapes->tag_width = 0;
}

fsp_status fsp_range_begin(fsp_range_search *search, const fsp_criterion *criterion, bool separate)
{
    const fsp_tree *tree = search->tree;
    fsp_context *ctx = tree->ctx;
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    FSP_TRY(fsp_domain_require_built(tree));
    const struct {
        fsp_criterion criterion;
        int32_t order, separate;
    } options = {*criterion, search->order, separate};
    fsp_expect_same_options(ctx, &options, sizeof options,
                            "a search's options, and whether it is given queries,");
    fsp_range *range = &search->range;
    range->criterion = *criterion;
    range->criterion.dims = criterion->dims ? criterion->dims : tree->options.dim;
    range->cell = &tree->options.cell;
    if (range->criterion.dims < range->cell->dim)
        return fsp_fail(ctx, FSP_ERROR_UNSUPPORTED,
                        "a search in a periodic cell must use all the coordinates");
    begin_shapes(&range->targets[FSP_OWNED], &tree->local);
    begin_shapes(&range->targets[FSP_GHOSTS], &search->ghosts.tree);
    begin_shapes(&search->placed.shapes, &search->placed.tree);
    begin_shapes(&search->visitors.shapes, &search->visitors.tree);
    search->queries = &range->targets[FSP_OWNED];
    search->routed = search->order == FSP_ORDER_CALLER;
    search->row_count = fsp_range_given_count(search);
    return FSP_OK;
}

int64_t fsp_range_given_count(const fsp_range_search *search)
{
    const fsp_tree *tree = search->tree;
    return search->order == FSP_ORDER_CALLER ? tree->caller_count : tree->local.count;
}

fsp_status fsp_range_place(fsp_range_search *search, const fsp_points *queries, const char *noun)
{
    fsp_arrivals *placed = &search->placed;
    fsp_route *route = search->range.criterion.query_sized ? &placed->route : NULL;
    FSP_TRY(
        fsp_place_queries(search->tree, queries, noun, &placed->tree, &search->ordering, route));
    search->queries = &placed->shapes;
    search->routed = true;
    search->row_count = queries->view.count;
    return FSP_OK;
}

/* Brings rows of `width` 8-byte values from the caller's order into that of the shapes' tree. */
static fsp_status take_rows(fsp_range_search *search, const fsp_shapes *shapes, const char *given,
                            char *taken, int width)
{
    fsp_context *ctx = search->tree->ctx;
    const fsp_local_tree *tree = shapes->tree;
    const bool targets = tree == &search->tree->local;
    const bool in_order = targets && search->order == FSP_ORDER_TREE;
    const size_t size = (size_t)width * 8;
    if (ctx->ranks > 1 && !in_order) {
        const fsp_route *route = &search->placed.route;
        if (targets)
            FSP_TRY(fsp_domain_caller_route(search->tree, &route));
        return fsp_route_forward(ctx, route, given, taken, size);
    }
    FSP_PARALLEL_FOR(ctx, tree->count > FSP_PARALLEL_ITEMS)
    for (int32_t i = 0; i < tree->count; ++i) {
        const int64_t ahead = tree->origins[FSP_MIN(i + LOOK_AHEAD, tree->count - 1)];
        if (!in_order) {
            __builtin_prefetch(given + fsp_origin_row(ahead) * size);
            __builtin_prefetch(given + fsp_origin_row(ahead) * size + size - 1);
        }
        const char *row = given + (in_order ? i : fsp_origin_row(tree->origins[i])) * size;
        for (size_t at = 0; at < size; at += 8)
            memcpy(taken + i * size + at, row + at, 8);
    }
    return FSP_OK;
}

fsp_status fsp_range_take_sizes(fsp_range_search *search, fsp_shapes *shapes, const double *sizes,
                                int width)
{
    shapes->size_width = width;
    FSP_TRY(FSP_RESERVE(search->tree->ctx, shapes->sizes, (int64_t)shapes->tree->count * width));
    return take_rows(search, shapes, (const char *)sizes, (char *)shapes->sizes, width);
}

fsp_status fsp_range_take_tags(fsp_range_search *search, fsp_shapes *shapes, const int64_t *tags,
                               int width)
{
    shapes->tag_width = width;
    FSP_TRY(FSP_RESERVE(search->tree->ctx, shapes->tags, (int64_t)shapes->tree->count * width));
    return take_rows(search, shapes, (const char *)tags, (char *)shapes->tags, width);
}

/* Only its owner gives a leaf of the top tree any extents, so the greatest are the owner's. */
static fsp_status fit_top(fsp_range_search *search)
{
    const fsp_top_tree *top = &search->tree->top;
    fsp_context *ctx = search->tree->ctx;
    fsp_range *range = &search->range;
    const int axes = fsp_extent_axes(&range->criterion);
    const int64_t values = (int64_t)top->nodes.count * 2 * axes;
    FSP_TRY(FSP_RESERVE(ctx, search->top_extents, values));
    for (int32_t t = 0; t < top->nodes.count; ++t) {
        const int32_t n = top->info[t].local;
        const double *own = n < 0 ? NULL : range->targets[FSP_OWNED].node_extents;
        memcpy(search->top_extents + (int64_t)t * 2 * axes, fsp_extents_at(own, n, axes),
               (size_t)axes * 2 * sizeof(double));
    }
    if (range->criterion.target_sized)
        FSP_TRY(fsp_allreduce_double(ctx, search->top_extents, values, FSP_GREATEST));
    fsp_extents_merge(&top->nodes, search->top_extents, axes);
    memcpy(range->greatest, fsp_extents_at(values ? search->top_extents : NULL, 0, axes),
           (size_t)axes * sizeof(double));
    return FSP_OK;
}

/* How many cells away the corners of some box are. */
static double farthest_wrap(const fsp_shapes *shapes)
{
    int32_t farthest = 0;
    for (int32_t i = 0; shapes->size_width > 1 && i < shapes->tree->count; ++i) {
        for (int a = 0; a < FSP_MAX_CELL_DIM; ++a)
            farthest = FSP_MAX(farthest, abs(shapes->tree->wraps[i].cells[a]));
    }
    return farthest;
}

/* Sets `span`, notes the reach in the tree, and refuses a reach of too many cells. */
static fsp_status measure_cell(fsp_range_search *search)
{
    fsp_range *range = &search->range;
    const fsp_criterion *criterion = &range->criterion;
    const fsp_cell *cell = range->cell;
    const fsp_shapes *queries = search->queries;
    double greatest[1 + FSP_MAX_CELL_DIM] = {farthest_wrap(queries) +
                                             farthest_wrap(&range->targets[FSP_OWNED])};
    for (int a = 0; criterion->query_sized && a < fsp_extent_axes(criterion); ++a) {
        for (int32_t i = 0; i < queries->tree->count; ++i)
            greatest[1 + a] = FSP_MAX(greatest[1 + a], fsp_extent(queries, i, a));
    }
    if (criterion->query_sized || criterion->boxes)
        FSP_TRY(fsp_allreduce_double(search->tree->ctx, greatest, 1 + cell->dim, FSP_GREATEST));
    double images = 1;
    for (int v = 0; v < cell->dim; ++v) {
        double cells = 0;
        for (int a = 0; a < cell->dim; ++a) {
            const int e = criterion->boxes ? a : 0;
            const double reach = fsp_bound(criterion, greatest[1 + e], range->greatest[e]);
            search->tree->reach = FSP_MAX(search->tree->reach, reach);
            cells += fabs(cell->duals[v][a]) * reach;
            range->span += 4 * (2 + greatest[0]) * fabs(cell->vectors[v][a]);
        }
        images *= cell->periodic[v] ? 2 * cells + 2 : 1;
    }
    if (images > FSP_MAX_RANGE_IMAGES)
        return fsp_fail(search->tree->ctx, FSP_ERROR_LIMIT,
                        "the search reaches %.3g periodic images of the cell; the limit is %.0f",
                        images, FSP_MAX_RANGE_IMAGES);
    return FSP_OK;
}

fsp_status fsp_range_prepare(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_range *range = &search->range;
    FSP_TRY(fsp_shapes_fit(ctx, &range->targets[FSP_OWNED], &range->criterion));
    FSP_TRY(fit_top(search));
    range->span = 0;
    if (fsp_cell_is_periodic(range->cell))
        FSP_TRY(measure_cell(search));
    if (range->criterion.swegle)
        FSP_TRY(fsp_swegle_build(ctx, &search->swegle[FSP_OWNED], &search->tree->local));
    FSP_TRY(FSP_RESIZE(ctx, search->workers, ctx->threads));
    for (; search->worker_count < ctx->threads; ++search->worker_count)
        memset(&search->workers[search->worker_count], 0, sizeof *search->workers);
    return FSP_RESERVE(ctx, search->counts, search->queries->tree->count);
}
