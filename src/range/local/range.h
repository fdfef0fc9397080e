/* Range searches: which points or boxes, the targets, each query accepts.
 *
 * Radius, contact, point-in-box and overlap searches differ only in a criterion. Queries and
 * targets are points of a tree, perhaps with a size: a radius, or the corners of a box whose centre
 * the point is. The broad phase (range/local/worker.h) sees a size as extents, a radius or
 * half-widths, and finds a superset of the answer. The exact tests here define the answer itself.
 */
#ifndef FSP_RANGE_LOCAL_RANGE_H
#define FSP_RANGE_LOCAL_RANGE_H

#include "fairsplit/list.h"
#include "tree/cell.h"
#include "tree/local_tree.h"

#include <math.h>

/* The most periodic images that one query may reach. */
#define FSP_MAX_RANGE_IMAGES 1e6

/* Whether a box may run from `lower` to `upper` on an axis. */
FSP_INLINE bool fsp_interval_is_sound(double lower, double upper)
{
    return lower >= -FSP_MAX_COORDINATE && lower <= upper && upper <= FSP_MAX_COORDINATE;
}

/* Which pairs a search accepts. With q and t the extents of a query and a target, or 0 for a side
 * that is not sized, their separation must be at most fsp_bound:
 *
 *     search                boxes  query_sized  target_sized  largest   bound, less the margin
 *     one radius for all      -         -            -           -      0
 *     gather                  -         x            -           -      q
 *     scatter                 -         -            x           -      t
 *     sum of radii            -         x            x           -      q + t
 *     larger radius           -         x            x           x      max(q, t)
 *     points in boxes         x       x or -         -           -      q on each axis
 *     overlap of boxes        x         x            x           -      q + t on each axis
 *
 * It is the same on all ranks, and has no padding, so that its bytes can be compared. */
typedef struct fsp_criterion {
    double margin;  /* added to each bound; one radius for all is just a margin */
    int64_t window; /* pairs whose ids differ by less are left out */
    int dims;       /* only so many leading axes count */
    fsp_sort sort;
    bool boxes, query_sized, target_sized, largest; /* the geometry, as above */

    /* Which of the pairs within the bound are left out. */
    bool tagged;     /* those that share a body or a mesh node */
    bool skips_self; /* the queries are the targets: a point and its own unshifted image */
    bool half;       /* of (i, j) and (j, i), the one whose query has the greater id */

    bool swegle; /* the method, for points in boxes; it changes no result */
} fsp_criterion;

/* Whether the flags are a row of that table. */
FSP_INLINE bool fsp_criterion_is_valid(const fsp_criterion *c)
{
    return (!c->largest || (!c->boxes && c->query_sized && c->target_sized)) &&
           (!c->boxes || c->query_sized || !c->target_sized) &&
           (!c->swegle || (c->boxes && !c->target_sized));
}

/* What the points of a tree stand for. Zero it before the first use. */
typedef struct fsp_shapes {
    const fsp_local_tree *tree;
    int size_width, tag_width;
    double *sizes; /* [count][size_width]: a radius, or the corners as given, not wrapped */
    int64_t *tags; /* [count][tag_width]: a body, then mesh nodes; negative for none */

    /* Unless `images` is NULL, the tree holds point i at wrapped[i] + images[i] . cell. That sum is
     * rounded, so exact tests use its parts. */
    double *wrapped; /* [dim][tree->stride] */
    fsp_shift *images;

    /* Of sized targets, from fsp_shapes_fit. */
    double *extents;      /* [axes][tree->stride] */
    double *node_extents; /* [nodes][2][axes]: the greatest below, and the least */
} fsp_shapes;

enum { FSP_OWNED, FSP_GHOSTS };

typedef struct fsp_range {
    fsp_criterion criterion;
    const fsp_cell *cell;
    double span; /* bounds the periodic offsets that enter a test, and so their rounding */
    double greatest[FSP_MAX_DIM]; /* the extents of the targets on all ranks */
    fsp_shapes targets[2];        /* owned, and ghosts */

    /* Of a neighbourhood (range/neighborhood.h): each periodic image in reach is a point of the
     * trees, so there are no images to walk, and no target is far. */
    bool placed;
    bool half_by_place; /* a half list keeps the later targets and all ghosts, whatever their ids */
} fsp_range;

/* An image of a target. Points are numbered through the owned ones, then the ghosts. */
typedef struct fsp_target {
    int32_t point;
    fsp_shift image;
} fsp_target;

/* A row, the result of one query, names each target by a handle. That of an owned, unshifted point
 * is its index. Ghosts and shifted images are "far": they are entered in a table, and entry i has
 * the handle ~i, which is negative. */
FSP_INLINE fsp_target fsp_target_of(int32_t handle, const fsp_target *far)
{
    return handle >= 0 ? (fsp_target){.point = handle} : far[~handle];
}

/* The owned or the ghost shapes, whichever hold `point`, which becomes an index in them. */
FSP_INLINE const fsp_shapes *fsp_locate(const fsp_range *range, int32_t *point)
{
    const int32_t owned = range->targets[FSP_OWNED].tree->count;
    if (*point < owned)
        return &range->targets[FSP_OWNED];
    *point -= owned;
    return &range->targets[FSP_GHOSTS];
}

FSP_INLINE int64_t fsp_target_id(const fsp_range *range, fsp_target target)
{
    const fsp_shapes *shapes = fsp_locate(range, &target.point);
    return shapes->tree->ids[target.point];
}

/* The shift of a target that a caller is told. */
FSP_INLINE fsp_shift fsp_target_shift(const fsp_range *range, const fsp_shapes *queries,
                                      int32_t query, fsp_target target)
{
    const fsp_local_tree *tree = fsp_locate(range, &target.point)->tree;
    if (!tree->wraps)
        return target.image;
    return fsp_shift_as_given(target.image, queries->tree->wraps[query], tree->wraps[target.point]);
}

FSP_INLINE fsp_shift fsp_placed_image(const fsp_shapes *shapes, int32_t point)
{
    return shapes->images ? shapes->images[point] : (fsp_shift){{0}};
}

/* The coordinates that exact tests use, [dim][tree->stride]. */
FSP_INLINE const double *fsp_exact_coordinates(const fsp_shapes *shapes)
{
    return shapes->images ? shapes->wrapped : shapes->tree->coordinates;
}

/* The terms of tree/distance.h from an owned point of a placed range to any of its points, `step`
 * values apart. */
void fsp_placed_separation(const fsp_range *range, int32_t query, int32_t point, double *separation,
                           int64_t step);

/* Orders shifts as rows list them: the first axis slowest. */
FSP_INLINE int fsp_compare_shifts(fsp_shift a, fsp_shift b)
{
    return fsp_shift_sign(fsp_shift_as_given(a, (fsp_shift){{0}}, b));
}

/* The distances from a query to `count` targets. */
void fsp_range_distances(const fsp_range *range, const fsp_shapes *queries, int32_t query,
                         const fsp_target *far, const int32_t *handles, int64_t count,
                         double *distances);

/* How many extents a shape has. */
FSP_INLINE int fsp_extent_axes(const fsp_criterion *criterion)
{
    return criterion->boxes ? criterion->dims : 1;
}

/* A radius, or a box's half-width on an axis. */
FSP_INLINE double fsp_extent(const fsp_shapes *shapes, int32_t point, int axis)
{
    const double *size = shapes->sizes + (int64_t)point * shapes->size_width;
    return shapes->size_width == 1 ? *size
                                   : 0.5 * (size[shapes->size_width / 2 + axis] - size[axis]);
}

/* The bound for a query and a target with these extents. */
FSP_INLINE double fsp_bound(const fsp_criterion *criterion, double query, double target)
{
    return (criterion->largest ? FSP_MAX(query, target) : query + target) + criterion->margin;
}

/* The extents of a node of targets, as in `node_extents`; zeros if `extents` is NULL. */
FSP_INLINE const double *fsp_extents_at(const double *extents, int32_t node, int axes)
{
    static const double none[2 * FSP_MAX_DIM];
    return extents ? extents + (int64_t)node * 2 * axes : none;
}

/* The corner of a shape on an axis: 0 is the lower and 1 the upper. A point is both. */
FSP_INLINE double fsp_corner(const fsp_shapes *shapes, int32_t point, int corner, int axis)
{
    const int width = shapes->size_width;
    return width ? shapes->sizes[(int64_t)point * width + corner * width / 2 + axis]
                 : fsp_axis(shapes->tree, axis)[point];
}

/* The most handles that fsp_keep_in_reach takes for a ball. */
enum { FSP_MOST_MEASURED = 128 };

/* These keep some of `count` handles, in order, and return how many: those within the query's
 * bound, and those that its tags do not rule out. */
int32_t fsp_keep_in_reach(const fsp_range *range, const fsp_shapes *queries, int32_t query,
                          const fsp_target *far, int32_t *handles, int32_t count);
int32_t fsp_keep_unrelated(const fsp_range *range, const fsp_shapes *queries, int32_t query,
                           const fsp_target *far, int32_t *handles, int32_t count);

/* Sets `extents` and `node_extents` from the sizes, or frees them if the targets have none. */
fsp_status fsp_shapes_fit(fsp_context *ctx, fsp_shapes *shapes, const fsp_criterion *criterion);

/* Sets the extents of the inner nodes from those of the leaves. */
void fsp_extents_merge(const fsp_nodes *nodes, double *extents, int axes);

void fsp_shapes_free(fsp_context *ctx, fsp_shapes *shapes);

#endif
