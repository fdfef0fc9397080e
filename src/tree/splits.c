#include "tree/splits.h"

#include "base/memory.h"
#include "base/parallel.h"

#include <math.h>

enum { DESCENT_BATCH = 64 };

/* Keeps the overlap of equal boxes finite. */
static const double least_unshared = 1e-3;

/* A point goes to node `below` if its coordinate is at most `plane`, and else to that node's
 * sibling. A leaf's plane is infinite, and `below` is the leaf itself. */
typedef struct split_plane {
    double plane;
    int32_t axis, below;
} split_plane;

/* The least fraction of any side of a node that its children share, negative if they are apart. */
FSP_INLINE double least_shared(const fsp_nodes *nodes, int32_t node, int *axis)
{
    const int dim = nodes->dim;
    const double *first = fsp_node_box(nodes, nodes->node[node].child);
    const double *second = first + 2 * (int64_t)dim;
    double least = INFINITY;
    *axis = 0;
    for (int a = 0; a < dim; ++a) {
        const double shared =
            FSP_MIN(first[dim + a], second[dim + a]) - FSP_MAX(first[a], second[a]);
        const double side = FSP_MAX(first[dim + a], second[dim + a]) - FSP_MIN(first[a], second[a]);
        const double part = side > 0 ? shared / side : INFINITY;
        *axis = part < least ? a : *axis;
        least = FSP_MIN(part, least);
    }
    return least < INFINITY ? least : 0;
}

double fsp_node_overlap(const fsp_nodes *nodes, int32_t node)
{
    int axis;
    const double shared = least_shared(nodes, node, &axis);
    return FSP_MAX(shared, 0) / FSP_MAX(1 - shared, least_unshared);
}

double fsp_node_longest_side(const fsp_nodes *nodes, int32_t node, int *axis)
{
    const double *lower = fsp_node_box(nodes, node);
    const double *upper = lower + nodes->dim;
    int longest = 0;
    for (int a = 1; a < nodes->dim; ++a)
        longest = upper[a] - lower[a] > upper[longest] - lower[longest] ? a : longest;
    if (axis)
        *axis = longest;
    return upper[longest] - lower[longest];
}

static split_plane split_of(const fsp_nodes *nodes, int32_t node)
{
    const int32_t child = nodes->node[node].child;
    if (!child)
        return (split_plane){INFINITY, 0, node};
    const int dim = nodes->dim;
    int axis;
    least_shared(nodes, node, &axis);
    const double *first = fsp_node_box(nodes, child) + axis;
    const double *second = fsp_node_box(nodes, child + 1) + axis;
    const bool swapped = second[0] + second[dim] < first[0] + first[dim];
    const double plane = (FSP_MIN(first[dim], second[dim]) + FSP_MAX(first[0], second[0])) / 2;
    return (split_plane){plane, axis, child + swapped};
}

/* A batch goes down one level at a time, so that its cache misses overlap. */
static void descend(const split_plane *splits, const fsp_view *points, int64_t begin, int64_t end,
                    int32_t *restrict at)
{
    memset(at + begin, 0, (size_t)(end - begin) * sizeof *at);
    for (int32_t changes = 1; changes;) {
        changes = 0;
        for (int64_t i = begin; i < end; ++i) {
            const split_plane s = splits[at[i]];
            const int above = fsp_view_coordinate(points, i, s.axis) > s.plane;
            const int32_t next = ((s.below - 1) ^ above) + 1; /* siblings are 2i + 1 and 2i + 2 */
            changes |= next ^ at[i];
            at[i] = next;
        }
    }
}

fsp_status fsp_nodes_locate(fsp_context *ctx, const fsp_nodes *nodes, const fsp_view *points,
                            int32_t *leaves)
{
    const int64_t count = points->count;
    if (count == 0)
        return FSP_OK;
    split_plane *splits = fsp_alloc(ctx, nodes->count, sizeof *splits);
    if (!splits)
        return FSP_ERROR_MEMORY;
    FSP_PARALLEL(ctx, count + nodes->count > FSP_PARALLEL_ITEMS)
    {
#pragma omp for
        for (int32_t n = 0; n < nodes->count; ++n)
            splits[n] = split_of(nodes, n);
#pragma omp for
        for (int64_t i = 0; i < count; i += DESCENT_BATCH)
            descend(splits, points, i, FSP_MIN(i + DESCENT_BATCH, count), leaves);
    }
    fsp_free(ctx, splits);
    return FSP_OK;
}
