/* For the kernels that search a face index: lower bounds on the distances to a group's children and
 * to a run's faces.
 *
 * A *key* is such a bound, squared, whose lowest four bits are replaced by the number of the child
 * or face. So keys differ, and one minimum finds both the nearest child and its distance.
 */
#ifndef FSP_MESH_LOCAL_NEAREST_BOUNDS_H
#define FSP_MESH_LOCAL_NEAREST_BOUNDS_H

#include "mesh/local/nearest_index.h"
#include "simd/reduce.h"

#include <float.h>
#include <math.h>

/* Added to all keys, so that none is subnormal. */
#define LEAST_KEY 1e-290

/* The rounding of a run's floats, and of the bounds made from them, is under 8 units of 2^-24 times
 * the distances of query and corner from the origin. Beyond FLOAT_RANGE they tell nothing. */
#define FLOAT_MARGIN 0x1p-20
#define FLOAT_RANGE 0x1p20

FSP_INLINE void store_keys(double *keys, int first, vd distances2)
{
    static const int64_t LANES[FSP_FAN_OUT] = {0, 1, 2,  3,  4,  5,  6,  7,
                                               8, 9, 10, 11, 12, 13, 14, 15};
    vd_store(keys + first, (vd)(((vl)distances2 & -FSP_FAN_OUT) | vl_load(LANES + first)));
}

FSP_INLINE int lane_of(double key)
{
    uint64_t bits;
    memcpy(&bits, &key, sizeof bits);
    return (int)(bits % FSP_FAN_OUT);
}

FSP_INLINE double limit_of(double distance)
{
    return distance * distance * (1 + 4 * FSP_INDEX_MARGIN) + 2 * LEAST_KEY;
}

FSP_INLINE void enter_group(const fsp_face_group *group, const fsp_cell_query *query,
                            fsp_walk_level *level)
{
    double r[3];
    fsp_subtract3(query->x, group->origin, r);
#pragma GCC unroll 3
    for (int a = 0; a < 3; ++a)
        level->x[a] = fsp_dot3(group->axes[a], r);
    level->group = group;
}

/* Sets the keys of a group that has been entered. A child of the query's body is out of reach. */
FSP_INLINE void bound_children(const fsp_patch *patch, const fsp_cell_query *query,
                               fsp_walk_level *level)
{
    const fsp_face_group *group = level->group;
    const vd x[3] = {vd_set(level->x[0]), vd_set(level->x[1]), vd_set(level->x[2])};
#pragma GCC unroll 4
    for (int lane = 0; lane < FSP_FAN_OUT; lane += VD_LANES) {
        vd sum = vd_set(LEAST_KEY);
#pragma GCC unroll 3
        for (int a = 0; a < 3; ++a) {
            const vd off = vd_abs(vd_load(group->centers[a] + lane) - x[a]);
            const vd gap = vd_max(off - vd_load(group->half_sides[a] + lane), vd_set(0));
            sum = vd_fma(gap, gap, sum);
        }
        store_keys(level->keys, lane, sum);
    }
    for (int child = 0; patch->body_sets && query->body >= 0 && child < group->count; ++child)
        if (fsp_body_set_is_own(patch->body_sets, group->boxes[child], query->body))
            level->keys[child] = DBL_MAX;
}

typedef struct vf3 {
    vf x, y, z;
} vf3;

FSP_INLINE vf dot(vf3 a, vf3 b)
{
    return vf_fma(a.x, b.x, vf_fma(a.y, b.y, a.z * b.z));
}

FSP_INLINE vf3 minus(vf3 a, vf3 b)
{
    return (vf3){a.x - b.x, a.y - b.y, a.z - b.z};
}

/* The squared distance to the slab that holds all corners `r` and is at right angles to `n`. That
 * is a lower bound for any `n`, however it has been rounded, since a face is in their hull. */
FSP_INLINE vf slab_distance2(const vf3 *r, int width, vf3 n, vf *thickness2)
{
    vf low = dot(n, r[0]), high = low;
#pragma GCC unroll 3
    for (int k = 1; k < width; ++k) {
        const vf height = dot(n, r[k]);
        low = vf_min(low, height);
        high = vf_max(high, height);
    }
    const vf gap = vf_max(vf_max(low, -high), vf_set(0)), length2 = dot(n, n) + 1e-30F;
    *thickness2 = (high - low) * (high - low) / length2;
    return gap * gap / length2;
}

/* The slab across the normal is as far as a flat face if the query is above that, and otherwise the
 * slab across the way to the closest edge is. The corners `r` are relative to the query.
 * `warp2` is the squared thickness of the first slab. */
FSP_INLINE vf face_bounds(const vf3 *r, int width, vf *warp2)
{
    const int edges = width == 2 ? 1 : width;
    vf3 way = r[0];
    vf least = vf_set(FLT_MAX);
#pragma GCC unroll 4
    for (int k = 0; k < edges; ++k) {
        const vf3 edge = minus(r[k], r[k + 1 < width ? k + 1 : 0]);
        const vf length2 = dot(edge, edge) + 1e-30F;
        const vf t = -vf_min(vf_max(dot(r[k], edge), vf_set(0)), length2) / length2;
        const vf3 to = {vf_fma(t, edge.x, r[k].x), vf_fma(t, edge.y, r[k].y),
                        vf_fma(t, edge.z, r[k].z)};
        const vf distance2 = dot(to, to);
        const vi closer = distance2 < least;
        least = vf_min(least, distance2);
        way = (vf3){vf_select(closer, to.x, way.x), vf_select(closer, to.y, way.y),
                    vf_select(closer, to.z, way.z)};
    }
    const vf beside = slab_distance2(r, width, way, warp2);
    if (width == 2)
        return beside;
    const vf3 a = minus(r[2], r[0]), b = minus(r[width - 1], r[1]);
    const vf3 normal = {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
    return vf_max(beside, slab_distance2(r, width, normal, warp2));
}

/* The squared distances from a query to the faces of a run, in the units of its group. */
typedef struct run_bounds {
    _Alignas(FSP_ALIGNMENT) float lower[FSP_FAN_OUT]; /* FLT_MAX past the run, and if skipped */
    double scale, margin; /* a distance d is at least (the root of `lower` - margin) / scale */

    float x[3]; /* the query */
    int32_t first, count;
} run_bounds;

/* The greatest of `lower` that a face within `reach` can have. It is below FLT_MAX. */
FSP_INLINE float run_limit(const run_bounds *bounds, double reach)
{
    const double scaled = reach * bounds->scale + bounds->margin;
    const double capped = FSP_MIN(scaled, 4 * FLOAT_RANGE);
    return (float)(capped * capped);
}

FSP_INLINE vi skipped_faces(const fsp_patch *patch, const fsp_cell_query *query, int32_t first,
                            int count)
{
    vi skipped = vi_iota() >= count;
    for (int k = 0; patch->bodies && query->body >= 0 && k < FSP_MIN(count, VF_LANES); ++k)
        skipped[k] = -fsp_query_skips(query, patch, first + k);
    return skipped;
}

/* Begins the bounds of the run that is a child of the level's group. */
FSP_INLINE void enter_run(const fsp_walk_level *level, int child, run_bounds *bounds)
{
    const fsp_face_group *group = level->group;
    const double size = (fabs(level->x[0]) + fabs(level->x[1]) + fabs(level->x[2])) * group->scale;
    const double scale = size < FLOAT_RANGE ? group->scale : 0;
#pragma GCC unroll 3
    for (int a = 0; a < 3; ++a)
        bounds->x[a] = (float)(level->x[a] * scale);
    bounds->scale = scale;
    bounds->margin = size < FLOAT_RANGE ? FLOAT_MARGIN * (1 + size) : 2;
    bounds->first = group->children[child];
    bounds->count = group->run_lengths[child];
}

/* Completes them, in a patch of this `width`. The least lane of the result is an estimate from
 * above, with no guarantee, of the least squared distance. */
FSP_INLINE vf bound_run(const fsp_face_index *index, const fsp_cell_query *query, int width,
                        run_bounds *bounds)
{
    const int32_t first = bounds->first, count = bounds->count;
    const float *x = bounds->x, *corners = index->corners + (int64_t)first * 3 * width;
    vf estimates = vf_set(FLT_MAX);
    for (int lane = 0; lane < FSP_FAN_OUT; lane += VF_LANES) {
        vf lower = vf_set(FLT_MAX), warp2;
        if (lane == 0 || lane < count) {
            const vi skipped = skipped_faces(index->patch, query, first + lane, count - lane);
            vf3 r[FSP_MOST_FACE_CORNERS];
#pragma GCC unroll 4
            for (int k = 0; k < width; ++k) {
                const float *at = &corners[3 * k * count + lane];
                r[k] = (vf3){vf_load(at) - x[0], vf_load(at + count) - x[1],
                             vf_load(at + count + count) - x[2]};
            }
            const vf bound = face_bounds(r, width, &warp2) + 1e-30F;
            const vf estimate = width == 4 ? bound + warp2 + 2 * vf_sqrt(bound * warp2) : bound;
            estimates = vf_min(estimates, vf_select(skipped, lower, estimate));
            lower = vf_select(skipped, lower, bound);
        }
        vf_store(bounds->lower + lane, lower);
    }
    return estimates;
}

/* Whether a face is nearer than the `hit`, or as near with a lower id. A hit without a face has the
 * query's reach as its distance. */
FSP_INLINE bool beats(const fsp_patch *patch, int32_t cell, double distance,
                      const fsp_face_hit *hit)
{
    return distance < hit->distance ||
           (distance == hit->distance &&
            (hit->cell < 0 || patch->ids[cell] < patch->ids[hit->cell]));
}

FSP_INLINE void measure_face(const fsp_patch *patch, const fsp_cell_query *query, int32_t cell,
                             fsp_face_hit *hit)
{
    fsp_corners face;
    fsp_closest closest;
    fsp_patch_face(patch, patch->positions, cell, &face);
    fsp_closest_on_face(query->x, &face, &closest);
    const double distance = sqrt(closest.distance2);
    if (beats(patch, cell, distance, hit))
        *hit = (fsp_face_hit){cell, distance, closest};
}

#endif
