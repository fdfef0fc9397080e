#include "search/range.h"

#include "base/memory.h"

enum { PARALLEL_LEAVES = 64 };

static bool boxes_meet(const fsp_range *range, const fsp_shapes *queries, int32_t query,
                       fsp_target target)
{
    const fsp_criterion *criterion = &range->criterion;
    const fsp_shapes *shapes = fsp_locate(range, &target.point);
    const bool periodic = fsp_cell_is_periodic(range->cell);
    double offset[FSP_MAX_CELL_DIM];
    if (periodic) {
        /* Corners are kept as given, so that a box that touches a point still does. */
        const fsp_shift none = {{0}};
        const fsp_shift shift = fsp_shift_as_given(
            target.image, queries->size_width ? queries->tree->wraps[query] : none,
            shapes->size_width ? shapes->tree->wraps[target.point] : none);
        fsp_cell_offset(range->cell, shift, offset);
    }
    bool meet = true;
    for (int a = 0; a < criterion->dims; ++a) {
        const double moved = periodic ? offset[a] : 0;
        meet &= fsp_corner(shapes, target.point, 0, a) + moved <=
                fsp_corner(queries, query, 1, a) + criterion->margin;
        meet &= fsp_corner(queries, query, 0, a) - criterion->margin <=
                fsp_corner(shapes, target.point, 1, a) + moved;
    }
    return meet;
}

FSP_INLINE bool ball_holds(const fsp_range *range, const fsp_shapes *queries, int32_t query,
                           fsp_target target)
{
    const fsp_criterion *criterion = &range->criterion;
    const double distance = fsp_target_distance(range, queries, query, target);
    const fsp_shapes *shapes = fsp_locate(range, &target.point);
    return distance <= fsp_bound(criterion, criterion->query_sized ? queries->sizes[query] : 0,
                                 criterion->target_sized ? shapes->sizes[target.point] : 0);
}

static bool tags_clash(const fsp_range *range, const fsp_shapes *queries, int32_t query,
                       int32_t point)
{
    const fsp_shapes *shapes = fsp_locate(range, &point);
    const int64_t *own = queries->tags + (int64_t)query * queries->tag_width;
    /* A point is its own mesh node. */
    const int64_t *nodes = &shapes->tree->ids[point];
    int node_count = shapes->size_width == 0;
    if (shapes->tag_width > 0) {
        const int64_t *other = shapes->tags + (int64_t)point * shapes->tag_width;
        if (own[0] >= 0 && own[0] == other[0])
            return true;
        if (shapes->size_width > 0) {
            nodes = other + 1;
            node_count = shapes->tag_width - 1;
        }
    }
    bool shared = false;
    for (int i = 0; i < node_count; ++i) {
        for (int k = 1; k < queries->tag_width && nodes[i] >= 0; ++k)
            shared |= own[k] == nodes[i];
    }
    return shared;
}

int32_t fsp_range_refine(const fsp_range *range, const fsp_shapes *queries, int32_t query,
                         const fsp_target *far, int32_t *restrict handles, int32_t count,
                         bool measure)
{
    int32_t kept = 0;
    for (int32_t i = 0; i < count; ++i) {
        const fsp_target target = fsp_target_of(handles[i], far);
        bool keep = !range->criterion.tagged || !tags_clash(range, queries, query, target.point);
        if (keep && measure)
            keep = range->criterion.boxes ? boxes_meet(range, queries, query, target)
                                          : ball_holds(range, queries, query, target);
        handles[kept] = handles[i];
        kept += keep;
    }
    return kept;
}

void fsp_extents_merge(const fsp_nodes *nodes, double *extents, int axes)
{
    for (int32_t n = nodes->count - 1; n >= 0; --n) {
        if (!nodes->node[n].child)
            continue;
        double *own = extents + (int64_t)n * 2 * axes;
        const double *first = fsp_extents_at(extents, nodes->node[n].child, axes);
        const double *second = fsp_extents_at(extents, nodes->node[n].child + 1, axes);
        for (int a = 0; a < axes; ++a) {
            own[a] = FSP_MAX(first[a], second[a]);
            own[axes + a] = FSP_MIN(first[axes + a], second[axes + a]);
        }
    }
}

static void fit_leaf(fsp_shapes *shapes, int32_t leaf, int axes)
{
    const fsp_node node = shapes->tree->nodes.node[leaf];
    for (int a = 0; a < axes; ++a) {
        double *extents = shapes->extents + a * shapes->tree->stride;
        double greatest = 0;
        double least = INFINITY;
        for (int32_t i = node.begin; i < node.begin + node.count; ++i) {
            extents[i] = fsp_extent(shapes, i, a);
            greatest = FSP_MAX(greatest, extents[i]);
            least = FSP_MIN(least, extents[i]);
        }
        shapes->node_extents[(int64_t)leaf * 2 * axes + a] = greatest;
        shapes->node_extents[(int64_t)leaf * 2 * axes + axes + a] = least;
    }
}

static void free_extents(fsp_context *ctx, fsp_shapes *shapes)
{
    fsp_free(ctx, shapes->extents);
    fsp_free(ctx, shapes->node_extents);
    shapes->extents = shapes->node_extents = NULL;
}

fsp_status fsp_shapes_fit(fsp_context *ctx, fsp_shapes *shapes, const fsp_criterion *criterion)
{
    if (!criterion->target_sized) {
        free_extents(ctx, shapes);
        return FSP_OK;
    }
    const fsp_local_tree *tree = shapes->tree;
    const int axes = fsp_extent_axes(criterion);
    FSP_TRY(FSP_RESERVE(ctx, shapes->extents, axes * tree->stride));
    FSP_TRY(FSP_RESERVE(ctx, shapes->node_extents, (int64_t)tree->nodes.count * 2 * axes));
    for (int a = 0; a < axes; ++a)
        memset(shapes->extents + a * tree->stride + tree->count, 0,
               FSP_AXIS_PADDING * sizeof(double));
#pragma omp parallel for num_threads(ctx->threads) if (tree->leaf_count > PARALLEL_LEAVES)
    for (int32_t l = 0; l < tree->leaf_count; ++l)
        fit_leaf(shapes, tree->leaves[l], axes);
    fsp_extents_merge(&tree->nodes, shapes->node_extents, axes);
    return FSP_OK;
}

void fsp_shapes_free(fsp_context *ctx, fsp_shapes *shapes)
{
    free_extents(ctx, shapes);
    fsp_free(ctx, shapes->sizes);
    fsp_free(ctx, shapes->tags);
    *shapes = (fsp_shapes){0};
}
