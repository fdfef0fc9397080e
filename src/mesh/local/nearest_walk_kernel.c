/* One query's walk of a face index: depth first, and the nearest child first. The children that
 * remain at a level are those whose keys are above the last one taken. */
#include "mesh/local/nearest_bounds.h"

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

typedef struct walk {
    const fsp_face_index *index;
    const fsp_cell_query *query;

    fsp_face_hit *hit; /* A walk either keeps the nearest face, whose distance is its reach, */
    fsp_context *ctx;  /* or lists all faces. */
    fsp_ints *cells;
} walk;

FSP_INLINE double reach_in(const walk *w, const fsp_face_group *group)
{
    return w->hit ? w->hit->distance
                  : FSP_MIN(w->query->reach + group->half_thickness, FSP_BEYOND_REACH);
}

FSP_INLINE void visit_run(const walk *w, const fsp_walk_level *level, int child)
{
    const fsp_patch *patch = w->index->patch;
    run_bounds bounds;
    enter_run(level, child, &bounds);
    if (patch->width == 3)
        bound_run(w->index, w->query, 3, &bounds);
    else if (patch->width == 4)
        bound_run(w->index, w->query, 4, &bounds);
    else
        bound_run(w->index, w->query, 2, &bounds);
    _Alignas(FSP_ALIGNMENT) double keys[FSP_FAN_OUT];
    for (int lane = 0; lane < FSP_FAN_OUT; lane += VF_LANES) {
        store_keys(keys, lane, vd_widen_low(vf_load(bounds.lower + lane)));
        store_keys(keys, lane + VD_LANES, vd_widen_high(vf_load(bounds.lower + lane)));
    }
    double taken = 0;
    while (take_key(keys, run_limit(&bounds, reach_in(w, level->group)), &taken)) {
        const int32_t cell = level->group->children[child] + lane_of(taken);
        if (w->hit)
            measure_face(patch, w->query, cell, w->hit);
        else if (w->cells)
            fsp_ints_push(w->ctx, w->cells, cell);
    }
}

static void walk_index(const walk *w, fsp_walk_level *levels)
{
    const fsp_face_index *index = w->index;
    fsp_walk_level *level = levels;
    const fsp_face_group *next = index->groups;
    do {
        if (next) {
            enter_group(next, w->query, ++level);
            bound_children(index->patch, w->query, level);
            level->taken = 0;
            next = NULL;
        }
        const fsp_face_group *group = level->group;
        if (!take_key(level->keys, limit_of(reach_in(w, group)), &level->taken))
            --level;
        else if (group->run_lengths[lane_of(level->taken)])
            visit_run(w, level, lane_of(level->taken));
        else
            next = &index->groups[group->children[lane_of(level->taken)]];
    } while (level > levels);
}

void FSP_KERNEL(fsp_walk_to_nearest_face)(const fsp_face_index *index, const fsp_cell_query *query,
                                          fsp_walk_level *levels, fsp_face_hit *hit)
{
    walk_index(&(walk){index, query, .hit = hit}, levels);
}

fsp_status FSP_KERNEL(fsp_list_near_faces)(fsp_context *ctx, const fsp_face_index *index,
                                           const fsp_cell_query *query, fsp_walk_level *levels,
                                           fsp_ints *cells)
{
    cells->count = 0;
    walk_index(&(walk){index, query, .ctx = ctx, .cells = cells}, levels);
    return ctx->status;
}
