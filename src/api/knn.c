#include "fairsplit/knn.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "knn/halo_lists.h"

#include <math.h>

struct fsp_knn {
    fsp_tree *tree;
    fsp_knn_options options;
    fsp_order order;
    fsp_knn_search search;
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

/* Ends the call. `queries` is NULL for the tree's own points. */
static fsp_status run(fsp_knn *knn, const fsp_points *queries, int k, fsp_knn_output output)
{
    fsp_tree *tree = knn->tree;
    const int64_t rows = queries             ? queries->view.count
                         : output.tree_order ? tree->local.count
                                             : tree->caller_count;
    if (fsp_domain_require_built(tree) != FSP_OK ||
        check_call(tree->ctx, knn, k, rows > 0 && !output.ids) != FSP_OK)
        return fsp_finish(tree->ctx);
    fsp_knn_options options = knn->options;
    options.k = k;
    return fsp_knn_search_call(&knn->search, tree, queries, options, output);
}

fsp_status fsp_knn_all(fsp_knn *knn, int k, int64_t *neighbors, double *distances, int32_t *shifts)
{
    FSP_BEGIN(knn, knn->tree->ctx);
    return run(knn, NULL, k,
               (fsp_knn_output){neighbors, distances, shifts, knn->order == FSP_ORDER_TREE});
}

fsp_status fsp_knn_query(fsp_knn *knn, const fsp_points *queries, int k, int64_t *neighbors,
                         double *distances, int32_t *shifts)
{
    FSP_BEGIN(knn, knn->tree->ctx);
    if (queries)
        return run(knn, queries, k, (fsp_knn_output){neighbors, distances, shifts, false});
    fsp_record_failure(knn->tree->ctx, FSP_ERROR_ARGUMENT, "the query set is NULL");
    return fsp_finish(knn->tree->ctx);
}

fsp_status fsp_knn_halo(fsp_knn *knn, const fsp_points *queries, int k, fsp_halo *halo)
{
    FSP_BEGIN(knn, knn->tree->ctx);
    fsp_tree *tree = knn->tree;
    if (fsp_domain_require_built(tree) != FSP_OK || check_call(tree->ctx, knn, k, false) != FSP_OK)
        return fsp_halo_finish(tree->ctx, halo);
    fsp_knn_options options = knn->options;
    options.k = k;
    return fsp_knn_halo_call(&knn->search, tree, queries, options, knn->order, halo);
}

fsp_status fsp_knn_single(const fsp_knn *knn, const double *position, int64_t self, int k,
                          int64_t *neighbors, double *distances)
{
    if (!knn || !position)
        return FSP_ERROR_ARGUMENT;
    FSP_DEFAULT_FP_ENV;
    /* Failures go to a context of this call's own, so that threads share nothing. */
    fsp_context own = {.ranks = 1};
    FSP_TRY(check_call(&own, knn, k, !neighbors));
    fsp_knn_options options = knn->options;
    options.k = k;
    return fsp_knn_search_single(&own, knn->tree, options, position, self,
                                 (fsp_knn_row){.ids = neighbors, .distances = distances});
}
