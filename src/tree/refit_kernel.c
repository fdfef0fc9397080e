#include "simd/vector.h"
#include "tree/refit.h"

static void fit_axis(const double *x, int32_t count, double *lower, double *upper)
{
    *lower = *upper = x[0];
    if (count < VD_LANES) {
        for (int32_t i = 1; i < count; ++i) {
            *lower = FSP_MIN(*lower, x[i]);
            *upper = FSP_MAX(*upper, x[i]);
        }
        return;
    }
    /* The last vector overlaps the one before it, which changes no extreme. */
    vd least = vd_load(x + count - VD_LANES);
    vd greatest = least;
    for (int32_t i = 0; i + VD_LANES < count; i += VD_LANES) {
        least = vd_min(least, vd_load(x + i));
        greatest = vd_max(greatest, vd_load(x + i));
    }
    double low = least[0];
    double high = greatest[0];
    for (int lane = 1; lane < VD_LANES; ++lane) {
        low = FSP_MIN(low, least[lane]);
        high = FSP_MAX(high, greatest[lane]);
    }
    *lower = low;
    *upper = high;
}

void FSP_KERNEL(fsp_fit_leaves)(fsp_local_tree *tree, const int32_t *leaves, int32_t count)
{
    for (int32_t l = 0; l < count; ++l) {
        const fsp_node leaf = tree->nodes.node[leaves[l]];
        double *box = fsp_node_box(&tree->nodes, leaves[l]);
        for (int a = 0; a < tree->dim; ++a)
            fit_axis(fsp_axis(tree, a) + leaf.begin, leaf.count, &box[a], &box[tree->dim + a]);
        int64_t least = INT64_MAX;
        for (int32_t i = leaf.begin; i < leaf.begin + leaf.count; ++i)
            least = FSP_MIN(least, tree->ids[i]);
        tree->nodes.min_ids[leaves[l]] = least;
    }
}
