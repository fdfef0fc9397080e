#include "fairsplit/knn.h"

#include "base/memory.h"
#include "comm/comm.h"
#include "knn/search.h"
#include "remote/queries.h"

#include <math.h>

/* A single query this small needs no allocation. */
enum { STACK_ENTRIES = 128 };

struct fsp_knn {
    fsp_tree *tree;
    fsp_knn_options options;
    fsp_order order;
    fsp_knn_search search;
    fsp_local_tree queries;
    fsp_ordering query_order;
};

fsp_status fsp_knn_create(fsp_tree *tree, fsp_knn **knn)
{
    FSP_BEGIN(tree && knn, tree->ctx);
    *knn = fsp_alloc_zeroed(tree->ctx, 1, sizeof **knn);
    if (!*knn)
        return FSP_ERROR_MEMORY;
    (*knn)->tree = tree;
    (*knn)->options = (fsp_knn_options){.dims = tree->options.dim, .max_radius = INFINITY};
    return FSP_OK;
}

void fsp_knn_destroy(fsp_knn *knn)
{
    if (!knn)
        return;
    fsp_context *ctx = knn->tree->ctx;
    fsp_knn_search_free(ctx, &knn->search);
    fsp_local_tree_free(ctx, &knn->queries);
    fsp_ordering_free(ctx, &knn->query_order);
    fsp_free(ctx, knn);
}

fsp_status fsp_knn_set_max_radius(fsp_knn *knn, double radius)
{
    FSP_BEGIN(knn, knn->tree->ctx);
    if (!(radius >= 0))
        return fsp_fail(knn->tree->ctx, FSP_ERROR_ARGUMENT,
                        "the maximum radius must be 0 or more, not %g", radius);
    knn->options.max_radius = fabs(radius);
    return FSP_OK;
}

fsp_status fsp_knn_set_window(fsp_knn *knn, int64_t window)
{
    FSP_BEGIN(knn, knn->tree->ctx);
    if (window < 0)
        return fsp_fail(knn->tree->ctx, FSP_ERROR_ARGUMENT, "the window is negative");
    knn->options.window = window;
    return FSP_OK;
}

fsp_status fsp_knn_set_dims(fsp_knn *knn, int dims)
{
    FSP_BEGIN(knn, knn->tree->ctx);
    const int dim = knn->tree->options.dim;
    if (dims < 0 || dims > dim)
        return fsp_fail(knn->tree->ctx, FSP_ERROR_ARGUMENT,
                        "cannot search on %d of the tree's %d coordinates", dims, dim);
    knn->options.dims = dims ? dims : dim;
    return FSP_OK;
}

fsp_status fsp_knn_set_order(fsp_knn *knn, fsp_order order)
{
    FSP_BEGIN(knn, knn->tree->ctx);
    if (order != FSP_ORDER_CALLER && order != FSP_ORDER_TREE)
        return fsp_fail(knn->tree->ctx, FSP_ERROR_ARGUMENT, "%d is not an order", (int)order);
    knn->order = order;
    return FSP_OK;
}

static fsp_status check_call(fsp_context *ctx, const fsp_knn *knn, int k, bool lacks_array)
{
    const fsp_tree *tree = knn->tree;
    if (!tree->built)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the tree is not built");
    if (k < 1 || k > FSP_MAX_K)
        return fsp_fail(ctx, k < 1 ? FSP_ERROR_ARGUMENT : FSP_ERROR_LIMIT,
                        "k must be from 1 to %d, not %d", FSP_MAX_K, k);
    if (lacks_array)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the array of neighbours is NULL");
    if (knn->options.dims < tree->options.dim && fsp_cell_is_periodic(&tree->options.cell))
        return fsp_fail(ctx, FSP_ERROR_UNSUPPORTED,
                        "a search on only some coordinates does not take a periodic cell");
    return FSP_OK;
}

/* `queries` is NULL for the tree's own points. */
static fsp_status run(fsp_knn *knn, const fsp_points *queries, int k, fsp_knn_output output)
{
    fsp_tree *tree = knn->tree;
    const int64_t rows = queries             ? queries->view.count
                         : output.tree_order ? tree->local.count
                                             : tree->caller_count;
    FSP_TRY(fsp_domain_require_built(tree));
    FSP_TRY(check_call(tree->ctx, knn, k, rows > 0 && !output.ids));
    struct {
        fsp_knn_options options;
        int64_t tree_order;
    } call = {knn->options, output.tree_order};
    call.options.k = k;
    FSP_TRY(fsp_require_same(tree->ctx, &call, sizeof call, "k and the options of the search"));
    if (fsp_cell_is_periodic(&tree->options.cell))
        tree->reach = FSP_MAX(tree->reach, call.options.max_radius);
    if (queries)
        FSP_TRY(fsp_place_queries(tree, queries, "query", &knn->queries, &knn->query_order, NULL));
    return fsp_knn_search_run(&knn->search, tree, queries ? &knn->queries : &tree->local,
                              call.options, output);
}

fsp_status fsp_knn_all(fsp_knn *knn, int k, int64_t *neighbors, double *distances, int32_t *shifts)
{
    FSP_BEGIN(knn, knn->tree->ctx);
    run(knn, NULL, k, (fsp_knn_output){neighbors, distances, shifts, knn->order == FSP_ORDER_TREE});
    return fsp_finish(knn->tree->ctx);
}

fsp_status fsp_knn_query(fsp_knn *knn, const fsp_points *queries, int k, int64_t *neighbors,
                         double *distances, int32_t *shifts)
{
    FSP_BEGIN(knn, knn->tree->ctx);
    if (queries)
        run(knn, queries, k, (fsp_knn_output){neighbors, distances, shifts, false});
    else
        fsp_record_failure(knn->tree->ctx, FSP_ERROR_ARGUMENT, "the query set is NULL");
    return fsp_finish(knn->tree->ctx);
}

static fsp_status walk_single(const fsp_knn *knn, fsp_knn_walk *walk, const double *position, int k,
                              fsp_knn_row row)
{
    const fsp_tree *tree = knn->tree;
    fsp_knn_task task = {
        .options = knn->options, .cell = &tree->options.cell, .trees = {&tree->local}};
    task.options.k = k;
    for (int a = 0; a < task.options.dims; ++a) {
        if (!(fabs(position[a]) <= FSP_MAX_COORDINATE))
            return FSP_ERROR_INPUT;
        walk->position[a] = position[a];
    }
    fsp_shift wrap;
    if (!fsp_cell_wrap(task.cell, walk->position, &wrap))
        return FSP_ERROR_INPUT;
    walk->radius = task.options.max_radius;
    if (!FSP_DISPATCH(tree->ctx->isa, fsp_knn_walk_trees)(&task, walk))
        return FSP_ERROR_LIMIT;
    fsp_knn_row_from_walk(&task, walk, walk->id, wrap, &row);
    return FSP_OK;
}

fsp_status fsp_knn_single(const fsp_knn *knn, const double *position, int64_t self, int k,
                          int64_t *neighbors, double *distances)
{
    if (!knn || !position)
        return FSP_ERROR_ARGUMENT;
    FSP_DEFAULT_FP_ENV;
    /* Failures and allocations go to a context of this call's own, so that threads share nothing.
     */
    fsp_context own = {.ranks = 1};
    FSP_TRY(check_call(&own, knn, k, !neighbors));
    fsp_neighbor found[STACK_ENTRIES];
    fsp_pending_node stack[STACK_ENTRIES];
    const int32_t height = knn->tree->local.depth + 1;
    fsp_knn_walk walk;
    walk.id = self;
    walk.wanted = k + (self >= 0);
    walk.found = walk.wanted <= STACK_ENTRIES ? found : fsp_alloc(&own, walk.wanted, sizeof *found);
    walk.stack = height <= STACK_ENTRIES ? stack : fsp_alloc(&own, height, sizeof *stack);
    fsp_status status = FSP_ERROR_MEMORY;
    if (walk.found && walk.stack)
        status = walk_single(knn, &walk, position, k, (fsp_knn_row){neighbors, distances, NULL, 0});
    fsp_free(&own, walk.found == found ? NULL : walk.found);
    fsp_free(&own, walk.stack == stack ? NULL : walk.stack);
    return status;
}
