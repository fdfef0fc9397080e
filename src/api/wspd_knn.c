#include "comm/agreement.h"
#include "fairsplit/knn.h"
#include "fairsplit/wspd.h"
#include "remote/essential.h"
#include "wspd/knn.h"

static fsp_status check_options(fsp_context *ctx, fsp_knn_options options, fsp_order order)
{
    if (options.k < 1 || options.k > FSP_MAX_K)
        return fsp_fail(ctx, options.k < 1 ? FSP_ERROR_ARGUMENT : FSP_ERROR_LIMIT,
                        "k must be from 1 to %d, not %lld", FSP_MAX_K, (long long)options.k);
    if (!(options.max_radius >= 0) || options.window < 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "the maximum radius and the window must be 0 or more, not %g and %lld",
                        options.max_radius, (long long)options.window);
    if (order != FSP_ORDER_CALLER && order != FSP_ORDER_TREE)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "%d is not an order", (int)order);
    fsp_expect_same_options(ctx, &options, sizeof options, "k and the options of the search");
    fsp_expect_same_options(ctx, &order, sizeof order, "the order of the rows");
    return FSP_OK;
}

static fsp_status run(fsp_tree *tree, fsp_knn_options options, fsp_order order,
                      fsp_knn_output output)
{
    FSP_TRY(check_options(tree->ctx, options, order));
    if (output.tree_order && tree->built && tree->updated)
        return fsp_fail(tree->ctx, FSP_ERROR_ARGUMENT,
                        "tree order would change under this search: call fsp_tree_rebalance first");
    FSP_TRY(fsp_require_open_and_fair(tree, "the search by pairs"));
    if (!output.ids && (output.tree_order ? tree->local.count : tree->caller_count) > 0)
        return fsp_fail(tree->ctx, FSP_ERROR_ARGUMENT, "the array of neighbours is NULL");
    return fsp_knn_from_pairs(tree, options, output);
}

fsp_status fsp_wspd_knn(fsp_tree *tree, int k, double max_radius, int64_t window, fsp_order order,
                        int64_t *neighbors, double *distances)
{
    FSP_BEGIN(tree, tree->ctx);
    run(tree, (fsp_knn_options){k, window, tree->options.dim, max_radius}, order,
        (fsp_knn_output){neighbors, distances, NULL, order == FSP_ORDER_TREE});
    return fsp_finish(tree->ctx);
}
