#include "range/local/range.h"

#include "base/memory.h"
#include "base/parallel.h"

#include <assert.h>

enum { PARALLEL_LEAVES = 64 };

static double far_square(const fsp_range *range, const double *x, fsp_target target)
{
    const fsp_local_tree *tree = fsp_locate(range, &target.point)->tree;
    const bool shifted = fsp_shift_sign(target.image) != 0;
    double offset[FSP_MAX_CELL_DIM];
    if (shifted)
        fsp_cell_offset(range->cell, target.image, offset);
    return fsp_strided_distance2(x, 1, tree->coordinates + target.point, tree->stride,
                                 shifted ? offset : NULL, range->criterion.dims);
}

FSP_INLINE void find_squares(const fsp_range *range, const double *x, const fsp_target *far,
                             const int32_t *handles, int64_t count, double *restrict squares,
                             int dims)
{
    const double *owned = range->targets[FSP_OWNED].tree->coordinates;
    const int64_t stride = range->targets[FSP_OWNED].tree->stride;
    for (int64_t i = 0; i < count; ++i)
        squares[i] = handles[i] < 0
                         ? far_square(range, x, far[~handles[i]])
                         : fsp_strided_distance2(x, 1, owned + handles[i], stride, NULL, dims);
}

void fsp_placed_separation(const fsp_range *range, int32_t query, int32_t point, double *separation,
                           int64_t step)
{
    const fsp_shapes *own = &range->targets[FSP_OWNED], *other = fsp_locate(range, &point);
    const double *x = fsp_exact_coordinates(own) + query, *y = fsp_exact_coordinates(other) + point;
    const fsp_shift image = fsp_shift_as_given(fsp_placed_image(other, point), (fsp_shift){{0}},
                                               fsp_placed_image(own, query));
    const bool shifted = !fsp_shift_is_zero(image);
    double offset[FSP_MAX_CELL_DIM];
    if (shifted)
        fsp_cell_offset(range->cell, image, offset);
    for (int a = 0; a < range->criterion.dims; ++a) {
        const double d = y[a * other->tree->stride] - x[a * own->tree->stride];
        separation[a * step] = shifted && a < FSP_MAX_CELL_DIM ? d + offset[a] : d;
    }
}

static double placed_square(const fsp_range *range, int32_t query, int32_t point)
{
    static const double zero[FSP_MAX_DIM];
    double separation[FSP_MAX_DIM];
    fsp_placed_separation(range, query, point, separation, 1);
    return fsp_distance2(zero, separation, NULL, range->criterion.dims);
}

void fsp_range_distances(const fsp_range *range, const fsp_shapes *queries, int32_t query,
                         const fsp_target *far, const int32_t *handles, int64_t count,
                         double *distances)
{
    const int dims = range->criterion.dims;
    double x[FSP_MAX_DIM];
    for (int a = 0; a < dims; ++a)
        x[a] = fsp_axis(queries->tree, a)[query];
    if (range->placed) {
        for (int64_t i = 0; i < count; ++i)
            distances[i] = placed_square(range, query, handles[i]);
    } else if (dims == 3) {
        find_squares(range, x, far, handles, count, distances, 3);
    } else {
        find_squares(range, x, far, handles, count, distances, dims);
    }
    for (int64_t i = 0; i < count; ++i)
        distances[i] = sqrt(distances[i]);
}

static int32_t keep_in_ball(const fsp_range *range, const fsp_shapes *queries, int32_t query,
                            const fsp_target *far, int32_t *restrict handles, int32_t count)
{
    const fsp_criterion *criterion = &range->criterion;
    const double own = criterion->query_sized ? queries->sizes[query] : 0;
    assert(count <= FSP_MOST_MEASURED);
    double distances[FSP_MOST_MEASURED];
    fsp_range_distances(range, queries, query, far, handles, count, distances);
    int32_t kept = 0;
    for (int32_t i = 0; i < count; ++i) {
        int32_t point = fsp_target_of(handles[i], far).point;
        const fsp_shapes *shapes = fsp_locate(range, &point);
        const double other = criterion->target_sized ? shapes->sizes[point] : 0;
        handles[kept] = handles[i];
        kept += distances[i] <= fsp_bound(criterion, own, other);
    }
    return kept;
}

/* Corners are kept as given, so that a box that touches a point still does in a periodic cell. */
static fsp_shift wrap_of_corners(const fsp_shapes *shapes, int32_t point)
{
    return shapes->size_width ? shapes->tree->wraps[point] : (fsp_shift){{0}};
}

static int32_t keep_in_box(const fsp_range *range, const fsp_shapes *queries, int32_t query,
                           const fsp_target *far, int32_t *restrict handles, int32_t count)
{
    const int dims = range->criterion.dims;
    double lower[FSP_MAX_DIM];
    double upper[FSP_MAX_DIM];
    double offset[FSP_MAX_DIM];
    for (int a = 0; a < dims; ++a) {
        lower[a] = fsp_corner(queries, query, 0, a) - range->criterion.margin;
        upper[a] = fsp_corner(queries, query, 1, a) + range->criterion.margin;
        offset[a] = 0;
    }
    int32_t kept = 0;
    for (int32_t i = 0; i < count; ++i) {
        fsp_target target = fsp_target_of(handles[i], far);
        const fsp_shapes *shapes = fsp_locate(range, &target.point);
        if (fsp_cell_is_periodic(range->cell))
            fsp_cell_offset(range->cell,
                            fsp_shift_as_given(target.image, wrap_of_corners(queries, query),
                                               wrap_of_corners(shapes, target.point)),
                            offset);
        int misses = 0;
        for (int a = 0; a < dims; ++a)
            misses += (fsp_corner(shapes, target.point, 0, a) + offset[a] > upper[a]) +
                      (fsp_corner(shapes, target.point, 1, a) + offset[a] < lower[a]);
        handles[kept] = handles[i];
        kept += misses == 0;
    }
    return kept;
}

int32_t fsp_keep_in_reach(const fsp_range *range, const fsp_shapes *queries, int32_t query,
                          const fsp_target *far, int32_t *handles, int32_t count)
{
    return range->criterion.boxes ? keep_in_box(range, queries, query, far, handles, count)
                                  : keep_in_ball(range, queries, query, far, handles, count);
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

int32_t fsp_keep_unrelated(const fsp_range *range, const fsp_shapes *queries, int32_t query,
                           const fsp_target *far, int32_t *handles, int32_t count)
{
    int32_t kept = 0;
    for (int32_t i = 0; i < count; ++i) {
        handles[kept] = handles[i];
        kept += !tags_clash(range, queries, query, fsp_target_of(handles[i], far).point);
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
    FSP_PARALLEL_FOR(ctx, tree->leaf_count > PARALLEL_LEAVES)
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
    fsp_free(ctx, shapes->wrapped);
    fsp_free(ctx, shapes->images);
    *shapes = (fsp_shapes){0};
}
