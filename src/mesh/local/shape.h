/* The shape functions of the linear cells, in the reference coordinates of fairsplit/mesh_pairs.h.
 *
 * A cell's type follows from its number of reference `axes` and of `nodes`. A simplex has one node
 * more than axes. The others, the quadrilateral and the hexahedron, are products of segments.
 */
#ifndef FSP_MESH_LOCAL_SHAPE_H
#define FSP_MESH_LOCAL_SHAPE_H

#include "base/util.h"

#include <stdbool.h>

FSP_INLINE bool fsp_shape_is_simplex(int axes, int nodes)
{
    return nodes == axes + 1;
}

/* The coordinate on `axis`, -1 or 1, of a node of a quadrilateral or hexahedron in VTK's order. */
FSP_INLINE double fsp_shape_corner(int node, int axis)
{
    return ((axis == 0 ? node ^ node >> 1 : node >> axis) & 1) ? 1.0 : -1.0;
}

/* Sets `weights`, [nodes], to the shape functions at `coordinates`, [axes]. */
FSP_INLINE void fsp_shape_weights(int axes, int nodes, const double *coordinates, double *weights)
{
    if (fsp_shape_is_simplex(axes, nodes)) {
        weights[0] = 1;
        for (int a = 0; a < axes; ++a) {
            weights[0] -= coordinates[a];
            weights[a + 1] = coordinates[a];
        }
        return;
    }
    for (int k = 0; k < nodes; ++k) {
        weights[k] = 1;
        for (int a = 0; a < axes; ++a)
            weights[k] *= 0.5 * (1 + fsp_shape_corner(k, a) * coordinates[a]);
    }
}

#endif
