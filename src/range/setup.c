/* The start of a range search: its criterion, queries, sizes and tags. */
#include "base/memory.h"
#include "base/parallel.h"
#include "comm/agreement.h"
#include "range/search.h"
#include "remote/queries.h"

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
    fsp_neighborhood_free(ctx, &search->near);
    fsp_delivery_free(ctx, &search->delivery);
    fsp_free(ctx, search->row_starts);
    for (int w = 0; w < search->worker_count; ++w)
        fsp_worker_free(ctx, &search->workers[w]);
    fsp_free(ctx, search->workers);
    fsp_free(ctx, search->top_extents);
    fsp_free(ctx, search->gather_layout);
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
    search->near.stamp = 0;
    FSP_TRY(fsp_domain_require_built(tree));
    const struct {
        fsp_criterion criterion;
        int32_t order, separate;
        int64_t half_rule;
    } options = {*criterion, search->order, separate, search->half_rule};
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
