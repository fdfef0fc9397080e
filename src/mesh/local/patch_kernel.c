#include "mesh/local/patch_kernel.h"

#include "base/heap.h"
#include "simd/vector.h"

#include <math.h>

enum { LONGEST_SHORT_LIST = 24, POINT_VECTORS = (3 + VD_LANES - 1) / VD_LANES };

/* The axes are the first lanes. The others hold what follows a point in memory, and are ignored. */
typedef struct bounds {
    vd lower[POINT_VECTORS], upper[POINT_VECTORS];
} bounds;

FSP_INLINE bounds no_bounds(void)
{
    bounds b;
    for (int v = 0; v < POINT_VECTORS; ++v) {
        b.lower[v] = vd_set(INFINITY);
        b.upper[v] = vd_set(-INFINITY);
    }
    return b;
}

FSP_INLINE void add_corners(bounds *b, const double *positions, const int32_t *corners, int width,
                            int dim)
{
#pragma GCC unroll 4
    for (int c = 0; c < width; ++c) {
        const double *x = positions + (int64_t)(corners[c] < 0 ? corners[0] : corners[c]) * dim;
#pragma GCC unroll 2
        for (int64_t v = 0; v < POINT_VECTORS; ++v) {
            b->lower[v] = vd_min(b->lower[v], vd_load(x + v * VD_LANES));
            b->upper[v] = vd_max(b->upper[v], vd_load(x + v * VD_LANES));
        }
    }
}

FSP_INLINE double fit_leaves(const fsp_patch *patch, fsp_span leaves, bool swept, int width)
{
    const int dim = patch->dim;
    vd sides[POINT_VECTORS] = {{0}};
    for (int32_t l = leaves.begin; l < leaves.begin + leaves.count; ++l) {
        const fsp_node leaf = patch->tree.node[patch->leaves[l]];
        bounds all = no_bounds();
        for (int32_t cell = leaf.begin; cell < leaf.begin + leaf.count; ++cell) {
            const int32_t *corners = patch->corners + (int64_t)cell * width;
            bounds one = no_bounds();
            add_corners(&one, patch->positions, corners, width, dim);
            if (swept)
                add_corners(&one, patch->next, corners, width, dim);
            const double half = fsp_patch_thickness(patch, cell) / 2;
#pragma GCC unroll 2
            for (int v = 0; v < POINT_VECTORS; ++v) {
                const vd lower = one.lower[v] - half, upper = one.upper[v] + half;
                sides[v] += upper - lower;
                all.lower[v] = vd_min(all.lower[v], lower);
                all.upper[v] = vd_max(all.upper[v], upper);
            }
        }
        double *box = fsp_node_box(&patch->tree, patch->leaves[l]);
#pragma GCC unroll 3
        for (int a = 0; a < 3; ++a) {
            if (a < dim) {
                box[a] = all.lower[a / VD_LANES][a % VD_LANES];
                box[dim + a] = all.upper[a / VD_LANES][a % VD_LANES];
            }
        }
    }
    return sides[0][0] + sides[0][1] + (dim == 3 ? sides[2 / VD_LANES][2 % VD_LANES] : 0);
}

double FSP_KERNEL(fsp_fit_patch_leaves)(const fsp_patch *patch, fsp_span leaves, bool swept)
{
    return patch->width == 3   ? fit_leaves(patch, leaves, swept, 3)
           : patch->width == 4 ? fit_leaves(patch, leaves, swept, 4)
                               : fit_leaves(patch, leaves, swept, patch->width);
}

typedef struct face_list {
    int32_t *faces;
    const int64_t *ids;
} face_list;

#define LIST_GET(list, at) (list)->faces[at]
#define LIST_PUT(list, at, face) ((list)->faces[at] = (face))
#define LIST_PRECEDES(list, a, b) ((list)->ids[a] < (list)->ids[b])
FSP_DEFINE_HEAP_ON(by_id, face_list, int32_t, LIST_GET, LIST_PUT, LIST_PRECEDES)

/* Ids are distinct, so a face's place is the number of lower ones. Counting those takes no branch
 * that depends on them. */
FSP_INLINE void sort_short_list(face_list list, int32_t count)
{
    int32_t faces[LONGEST_SHORT_LIST];
    int64_t places[LONGEST_SHORT_LIST];
    for (int32_t first = 0; first < count; first += VD_LANES) {
        vl ids = {0}, lower = {0};
#pragma GCC unroll 8
        for (int lane = 0; lane < VD_LANES; ++lane) {
            faces[first + lane] = list.faces[FSP_MIN(first + lane, count - 1)];
            ids[lane] = list.ids[faces[first + lane]];
        }
        for (int32_t j = 0; j < count; ++j)
            lower -= list.ids[list.faces[j]] < ids;
        vl_store(places + first, lower);
    }
    for (int32_t i = 0; i < count; ++i)
        list.faces[places[i]] = faces[i];
}

void FSP_KERNEL(fsp_sort_adjacent)(const fsp_patch *patch, fsp_span nodes)
{
    const int32_t *first = patch->first_adjacent;
    for (int32_t n = nodes.begin; n < nodes.begin + nodes.count; ++n) {
        face_list list = {patch->adjacent + first[n], patch->ids};
        const int32_t count = first[n + 1] - first[n];
        if (count <= LONGEST_SHORT_LIST) {
            sort_short_list(list, count);
        } else {
            by_id_make(&list, count);
            by_id_sort(&list, count);
        }
    }
}
