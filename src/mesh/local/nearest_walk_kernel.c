/* The walk of a face index, nearest child first.
 *
 * A *key* is a lower bound on a squared distance, whose lowest four bits are replaced by the number
 * of the child or face. So keys differ, one minimum finds both the next child and its distance, and
 * those that remain are the keys above the last one taken.
 */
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

/* Advances `taken` to the next key, unless that is above `limit`. */
FSP_INLINE bool take_key(const double *keys, double limit, double *taken)
{
    vd least = vd_set(DBL_MAX);
    for (int lane = 0; lane < FSP_FAN_OUT; lane += VD_LANES) {
        const vd key = vd_load(keys + lane);
        least = vd_select(key > *taken, vd_min(least, key), least);
    }
    if (!vd_le(least, vd_set(limit)))
        return false;
    *taken = vd_least(least);
    return true;
}

FSP_INLINE double limit_of(double distance)
{
    return distance * distance * (1 + 4 * FSP_INDEX_MARGIN) + 2 * LEAST_KEY;
}

FSP_INLINE void enter_group(const fsp_face_group *group, const double *query, fsp_walk_level *level)
{
    double r[3], x[3];
    fsp_subtract3(query, group->origin, r);
    for (int a = 0; a < 3; ++a)
        level->x[a] = x[a] = fsp_dot3(group->axes[a], r);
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
    level->group = group;
    level->taken = 0;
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
FSP_INLINE vf slab_distance2(const vf3 *r, int width, vf3 n)
{
    vf low = dot(n, r[0]), high = low;
#pragma GCC unroll 3
    for (int k = 1; k < width; ++k) {
        const vf height = dot(n, r[k]);
        low = vf_min(low, height);
        high = vf_max(high, height);
    }
    const vf gap = vf_max(vf_max(low, -high), vf_set(0));
    return gap * gap / (dot(n, n) + 1e-30F);
}

/* The slab across the normal is as far as a flat face if the query is above that, and otherwise the
 * slab across the way to the closest edge is. The corners `r` are relative to the query. */
FSP_INLINE vf face_bounds(const vf3 *r, int width)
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
    const vf beside = slab_distance2(r, width, way);
    if (width == 2)
        return beside;
    const vf3 a = minus(r[2], r[0]), b = minus(r[width - 1], r[1]);
    const vf3 normal = {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
    return vf_max(beside, slab_distance2(r, width, normal));
}

/* Sets the keys of a run's faces in the units of its group, for a query at `x` in those units. */
FSP_INLINE void bound_run(const float *corners, int count, int width, const float *x, double *keys)
{
    for (int lane = 0; lane < FSP_FAN_OUT; lane += VF_LANES) {
        vf bounds = vf_set(FLT_MAX);
        if (lane < count) {
            const vi used = vi_iota() < count - lane;
            vf3 r[FSP_MOST_FACE_CORNERS];
#pragma GCC unroll 4
            for (int k = 0; k < width; ++k) {
                const float *at = &corners[3 * k * count + lane];
                r[k] = (vf3){vf_load(at) - x[0], vf_load(at + count) - x[1],
                             vf_load(at + count + count) - x[2]};
            }
            bounds = vf_select(used, face_bounds(r, width) + 1e-30F, bounds);
        }
        store_keys(keys, lane, vd_widen_low(bounds));
        store_keys(keys, lane + VD_LANES, vd_widen_high(bounds));
    }
}

typedef struct walk {
    const fsp_face_index *index;
    const fsp_cell_query *query;
    double reach;

    fsp_face_hit *hit; /* a walk either keeps the nearest face, and shrinks its reach, */
    fsp_context *ctx;  /* or lists them all */
    fsp_ints *cells;
} walk;

FSP_INLINE void measure_face(walk *w, int32_t cell)
{
    const fsp_patch *patch = w->index->patch;
    fsp_face_hit *hit = w->hit;
    fsp_corners face;
    fsp_closest other, *closest = hit->cell < 0 ? &hit->closest : &other;
    fsp_patch_face(patch, patch->positions, cell, &face);
    fsp_closest_on_face(w->query->x, &face, closest);
    const double distance = sqrt(closest->distance2);
    if (distance > w->reach ||
        (distance == w->reach && hit->cell >= 0 && patch->ids[hit->cell] < patch->ids[cell]))
        return;
    if (hit->cell >= 0)
        hit->closest = other;
    hit->cell = cell;
    hit->distance = w->reach = distance;
}

/* A list takes in a shell's thickness. */
FSP_INLINE double reach_in(const walk *w, const fsp_face_group *group, bool nearest)
{
    return nearest ? w->reach : FSP_MIN(w->reach + group->half_thickness, FSP_BEYOND_REACH);
}

FSP_INLINE void visit_run(walk *w, const fsp_walk_level *level, int child, bool nearest)
{
    const fsp_face_group *group = level->group;
    const fsp_patch *patch = w->index->patch;
    const int32_t first = group->children[child], count = group->run_lengths[child];
    const double size = (fabs(level->x[0]) + fabs(level->x[1]) + fabs(level->x[2])) * group->scale;
    const double scale = size < FLOAT_RANGE ? group->scale : 0;
    const double margin = size < FLOAT_RANGE ? FLOAT_MARGIN * (1 + size) : 2;
    const float x[3] = {(float)(level->x[0] * scale), (float)(level->x[1] * scale),
                        (float)(level->x[2] * scale)};
    const float *corners = w->index->corners + (int64_t)first * 3 * patch->width;
    _Alignas(FSP_ALIGNMENT) double keys[FSP_FAN_OUT];
    if (patch->width == 3)
        bound_run(corners, count, 3, x, keys);
    else if (patch->width == 4)
        bound_run(corners, count, 4, x, keys);
    else
        bound_run(corners, count, 2, x, keys);

    for (double taken = 0;;) {
        const double reach = reach_in(w, group, nearest) * scale + margin;
        const double capped = FSP_MIN(reach, 4 * FLOAT_RANGE); /* below the unused keys */
        if (!take_key(keys, capped * capped, &taken))
            return;
        const int32_t cell = first + lane_of(taken);
        if (fsp_query_skips(w->query, patch, cell))
            continue;
        if (nearest)
            measure_face(w, cell);
        else
            fsp_ints_push(w->ctx, w->cells, cell);
    }
}

FSP_INLINE void walk_index(walk *w, fsp_walk_level *levels, bool nearest)
{
    const fsp_face_index *index = w->index;
    fsp_walk_level *level = levels + 1;
    enter_group(index->groups, w->query->x, level);
    while (level > levels) {
        const fsp_face_group *group = level->group;
        if (!take_key(level->keys, limit_of(reach_in(w, group, nearest)), &level->taken)) {
            --level;
            continue;
        }
        const int child = lane_of(level->taken);
        if (fsp_body_set_is_own(index->patch->body_sets, group->boxes[child], w->query->body))
            continue;
        if (group->run_lengths[child])
            visit_run(w, level, child, nearest);
        else
            enter_group(&index->groups[group->children[child]], w->query->x, ++level);
    }
}

void FSP_KERNEL(fsp_find_nearest_faces)(const fsp_face_index *index, const fsp_cell_query *queries,
                                        int count, fsp_walk_level *levels, fsp_face_hit *hits)
{
    for (int i = 0; i < count; ++i) {
        walk w = {index, &queries[i], FSP_MIN(queries[i].reach, FSP_BEYOND_REACH), .hit = &hits[i]};
        hits[i].cell = -1;
        walk_index(&w, levels, true);
    }
}

fsp_status FSP_KERNEL(fsp_list_near_faces)(fsp_context *ctx, const fsp_face_index *index,
                                           const fsp_cell_query *query, fsp_walk_level *levels,
                                           fsp_ints *cells)
{
    walk w = {index, query, query->reach, .ctx = ctx, .cells = cells};
    cells->count = 0;
    walk_index(&w, levels, false);
    return ctx->status;
}
