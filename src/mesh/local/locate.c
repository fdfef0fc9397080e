#include "mesh/local/locate.h"

fsp_locate_reach fsp_locate_reach_of(int dim, double tolerance)
{
    /* The negative shape functions sum to at most dim t in a simplex, and ((1 + t)^dim - 1) / 2 in
     * another element. The constant covers rounding. */
    const double t = tolerance, product = ((dim == 3 ? 1 + t : 1) * (1 + t) * (1 + t) - 1) / 2;
    return (fsp_locate_reach){t, FSP_MAX(dim * t, product) + 1e-12};
}

FSP_INLINE fsp_location locate_in_cell(const fsp_patch *patch, int dim, int32_t cell,
                                       const double *point, fsp_locate_reach reach)
{
    const int32_t *nodes = fsp_patch_corners(patch, cell);
    const int count = fsp_patch_corner_count(patch, cell);
    double corners[FSP_MOST_CORNERS][3], box[6];
    for (int a = 0; a < dim; ++a) {
        box[a] = INFINITY;
        box[dim + a] = -INFINITY;
    }
    for (int k = 0; k < count; ++k) {
        for (int a = 0; a < dim; ++a) {
            const double x = corners[k][a] = patch->positions[(int64_t)nodes[k] * dim + a];
            box[a] = FSP_MIN(box[a], x);
            box[dim + a] = FSP_MAX(box[dim + a], x);
        }
    }
    if (!fsp_box_may_hold(box, dim, point, reach.growth))
        return FSP_NO_LOCATION;
    return fsp_locate_in_element(dim, count, corners, point, reach.tolerance);
}

FSP_INLINE int32_t walk(const fsp_patch *patch, int dim, const double *point,
                        fsp_locate_reach reach, fsp_location *best)
{
    const fsp_nodes *tree = &patch->tree;
    int32_t found = -1;
    for (int32_t n = tree->count ? 0 : -1; n >= 0;) {
        const fsp_node *node = &tree->node[n];
        const bool open = fsp_box_may_hold(fsp_node_box(tree, n), dim, point, reach.growth) &&
                          (best->excess > 0 || tree->min_ids[n] < best->id);
        for (int32_t c = node->begin; open && !node->child && c < node->begin + node->count; ++c) {
            if (best->excess == 0 && patch->ids[c] > best->id)
                continue;
            fsp_location location = locate_in_cell(patch, dim, c, point, reach);
            location.id = patch->ids[c];
            /* An element that the first pass has turned down does not hold the point, or else the
             * choice would depend on which rank has found a holder in that pass. */
            if (reach.tolerance > 0)
                location.excess = FSP_MAX(location.excess, DBL_MIN);
            if (fsp_location_wins(&location, best)) {
                *best = location;
                found = c;
            }
        }
        n = open && node->child ? node->child : fsp_node_skip(tree->node, n, 0);
    }
    return found;
}

FSP_INLINE int32_t walk_in(const fsp_patch *patch, const double *point, fsp_locate_reach reach,
                           fsp_location *best)
{
    return patch->dim == 3 ? walk(patch, 3, point, reach, best)
                           : walk(patch, 2, point, reach, best);
}

int32_t fsp_locate_in_patch(const fsp_patch *patch, const double *point, fsp_locate_reach reach,
                            fsp_location *best)
{
    /* Most points are held, and then the tolerance would only add candidates. */
    *best = FSP_NO_LOCATION;
    int32_t cell = -1;
    for (int pass = 0; pass < 1 + (reach.tolerance > 0) && cell < 0; ++pass)
        cell = walk_in(patch, point, pass ? reach : fsp_locate_reach_of(patch->dim, 0), best);
    return cell;
}
