/* The nearest faces of a batch of queries, in stages.
 *
 * One query's walk waits for each test before it knows the next, and mispredicts most branches.
 * Here each stage is a loop of independent tests that appends to lists without branching:
 *
 *   1. Each query gets a *guess* of its distance, a little above those of the last batch.
 *   2. All descend to their nearest run, a level at a time. Its faces' bounds lower the guess,
 *      unless overlapping boxes have led the descent astray.
 *   3. The other groups within the guess are opened, breadth first.
 *   4. Of their runs, each query's nearest lowers its guess, and then those still within it do.
 *   5. The faces within the guess are measured: one or two for each query.
 *
 * If one of those is truly within the guess, no face that was passed over can win. Otherwise, or if
 * the lists are full, as they are for queries far from the faces, the query takes a walk after all.
 */
#include "mesh/local/nearest_bounds.h"

typedef vd triangle_real;
#define triangle_abs vd_abs
#include "mesh/local/closest_triangle.h"

enum { QUERIES = 32, MOST_LEVELS = 32 * QUERIES, MOST_RUNS = 32 * QUERIES };

/* Children, or faces, each as FSP_FAN_OUT times the number of its level, or run, plus its own. */
typedef struct lane_list {
    int count;
    int32_t *items;
} lane_list;

typedef struct batch {
    const fsp_face_index *index;
    const fsp_cell_query *queries;
    fsp_face_hit *hits;
    double guesses[QUERIES]; /* negative once a query has been given up */

    double plausible; /* the greatest guess that the last batch suggests */

    int level_count;
    int32_t pending[MOST_RUNS + FSP_FAN_OUT]; /* runs that may not need their bounds */
    fsp_walk_level levels[MOST_LEVELS];
    run_bounds bounds[MOST_RUNS];
    int32_t runs[MOST_RUNS + FSP_FAN_OUT], groups[MOST_LEVELS + FSP_FAN_OUT];
    int32_t faces[(MOST_RUNS + 1) * FSP_FAN_OUT];
} batch;

FSP_INLINE void append_lanes(lane_list *list, int owner, unsigned bits)
{
#pragma GCC unroll 4
    for (int lane = 0; lane < FSP_FAN_OUT; lane += VF_LANES) {
        const unsigned part = bits >> lane & fsp_first_lanes(VF_LANES);
        const vi items = vi_iota() + (owner * FSP_FAN_OUT + lane);
        vi_store(list->items + list->count, vi_compress(items, part));
        list->count += __builtin_popcount(part);
    }
}

FSP_INLINE fsp_walk_level *level_of(batch *b, int32_t child)
{
    return &b->levels[(uint32_t)child / FSP_FAN_OUT];
}

FSP_INLINE int32_t child_of(batch *b, int32_t child)
{
    return level_of(b, child)->group->children[(uint32_t)child % FSP_FAN_OUT];
}

/* The children of a level that are within the guess, and were not taken on the way down. */
FSP_INLINE unsigned children_in_reach(const fsp_walk_level *level, double guess)
{
    const vd limit = vd_set(limit_of(guess)), taken = vd_set(level->taken);
    unsigned bits = 0;
#pragma GCC unroll 4
    for (int lane = 0; lane < FSP_FAN_OUT; lane += VD_LANES) {
        const vd keys = vd_load(level->keys + lane);
        bits |= (vd_le(keys, limit) & vd_lt(taken, keys)) << lane;
    }
    return guess < 0 ? 0 : bits;
}

/* The lowest group that holds all the faces within `reach` of any of the queries. */
FSP_INLINE int32_t common_group(batch *b, int count, double reach)
{
    const fsp_face_index *index = b->index;
    fsp_cell_query center = {.body = -1};
    double radius2 = 0;
    for (int a = 0; a < 3; ++a) /* Batches are in Morton order, so this is near their middle. */
        center.x[a] = 0.5 * (b->queries[count / 4].x[a] + b->queries[3 * count / 4].x[a]);
    for (int i = 0; i < count; ++i) {
        const double distance2 = fsp_distance2(center.x, b->queries[i].x, NULL, 3);
        radius2 = FSP_MAX(radius2, distance2);
    }
    fsp_walk_level level = {.taken = 0};
    for (int32_t g = 0;;) {
        const fsp_face_group *group = &index->groups[g];
        enter_group(group, &center, &level);
        bound_children(index->patch, &center, &level);
        const unsigned bits = children_in_reach(&level, reach + sqrt(radius2));
        if (__builtin_popcount(bits) != 1 || bits & group->runs)
            return g;
        g = group->children[__builtin_ctz(bits)];
    }
}

FSP_INLINE void bound_levels(const batch *b, fsp_walk_level *levels, int count)
{
    const fsp_patch *patch = b->index->patch;
    for (int i = 0; i < count; ++i)
        bound_children(patch, &b->queries[levels[i].query], &levels[i]);
}

FSP_INLINE double least_key(const fsp_walk_level *level)
{
    vd least = vd_load(level->keys);
    for (int lane = VD_LANES; lane < FSP_FAN_OUT; lane += VD_LANES)
        least = vd_min(least, vd_load(level->keys + lane));
    return vd_least(least);
}

FSP_INLINE void descend(batch *b, int count, int32_t top, lane_list *runs)
{
    const fsp_face_index *index = b->index;
    int32_t queries[QUERIES], groups[QUERIES];
    for (int i = 0; i < QUERIES; ++i) {
        queries[i] = i;
        groups[i] = top;
    }
    int used = 0;
    while (count > 0 && used + count <= MOST_LEVELS) {
        fsp_walk_level *levels = b->levels + used;
        for (int i = 0; i < count; ++i) {
            levels[i].query = queries[i];
            enter_group(&index->groups[groups[i]], &b->queries[queries[i]], &levels[i]);
        }
        bound_levels(b, levels, count);
        for (int i = 0; i < count; ++i)
            levels[i].taken = least_key(&levels[i]);
        int deeper = 0;
        for (int i = 0; i < count; ++i) {
            const int child = lane_of(levels[i].taken),
                      is_run = (int)(levels[i].group->runs >> child & 1);
            const int reached = levels[i].taken <= limit_of(b->guesses[levels[i].query]);
            runs->items[runs->count] = (used + i) * FSP_FAN_OUT + child;
            runs->count += reached & is_run;
            queries[deeper] = levels[i].query;
            groups[deeper] = levels[i].group->children[child];
            deeper += reached & !is_run;
        }
        used += count;
        count = deeper;
    }
    b->level_count = used;
    for (int i = 0; i < count; ++i)
        b->guesses[queries[i]] = -1;
}

FSP_INLINE void bound_runs_as(batch *b, int first, int end, int width)
{
    const fsp_face_index *index = b->index;
    for (int i = first; i < end; ++i)
        enter_run(level_of(b, b->runs[i]), b->runs[i] & (FSP_FAN_OUT - 1), &b->bounds[i]);
    for (; first < end; first += QUERIES) {
        const int count = FSP_MIN(QUERIES, end - first);
        const int32_t *runs = b->runs + first;
        run_bounds *bounds = b->bounds + first;
        vf estimates[QUERIES];
        for (int i = 0; i < count; ++i)
            estimates[i] =
                bound_run(index, &b->queries[level_of(b, runs[i])->query], width, &bounds[i]);
        for (int i = 0; i < count; ++i) {
            const fsp_walk_level *level = level_of(b, runs[i]);
            const double guess =
                (sqrtf(vf_least(estimates[i])) + 2 * bounds[i].margin) * level->group->size;
            b->guesses[level->query] = FSP_MIN(b->guesses[level->query], guess);
        }
    }
}

static void bound_runs(batch *b, int first, int end)
{
    if (b->index->patch->width == 3)
        bound_runs_as(b, first, end, 3);
    else if (b->index->patch->width == 4)
        bound_runs_as(b, first, end, 4);
    else
        bound_runs_as(b, first, end, 2);
}

FSP_INLINE void spread(batch *b, lane_list *runs)
{
    const fsp_face_index *index = b->index;
    for (int first = 0, end = b->level_count; first < end;) {
        fsp_lanes reached[MOST_LEVELS];
        int16_t open[MOST_LEVELS];
        int opened = 0;
        for (int i = first; i < end; ++i) {
            const unsigned bits = children_in_reach(&b->levels[i], b->guesses[b->levels[i].query]);
            reached[i] = bits;
            open[opened] = (int16_t)i;
            opened += bits != 0;
        }
        lane_list groups = {0, b->groups};
        for (int k = 0; k < opened; ++k) {
            const fsp_walk_level *level = &b->levels[open[k]];
            const unsigned bits = reached[open[k]];
            if (runs->count > MOST_RUNS - QUERIES - FSP_FAN_OUT ||
                end + groups.count > MOST_LEVELS - FSP_FAN_OUT) {
                b->guesses[level->query] = -1;
                continue;
            }
            append_lanes(runs, open[k], bits & level->group->runs);
            append_lanes(&groups, open[k], bits & ~level->group->runs);
        }
        for (int k = 0; k < groups.count; ++k) {
            fsp_walk_level *level = &b->levels[end + k];
            level->query = level_of(b, groups.items[k])->query;
            level->taken = 0;
            enter_group(&index->groups[child_of(b, groups.items[k])], &b->queries[level->query],
                        level);
        }
        bound_levels(b, b->levels + end, groups.count);
        first = end;
        end += groups.count;
    }
}

FSP_INLINE double key_of(batch *b, int32_t child)
{
    return level_of(b, child)->keys[(uint32_t)child % FSP_FAN_OUT];
}

/* Moves the pending runs whose keys are within their queries' `limits` to `runs`, and bounds them.
 */
FSP_INLINE void bound_pending(batch *b, const double *limits, lane_list *pending, lane_list *runs)
{
    const int first = runs->count;
    int kept = 0;
    for (int i = 0; i < pending->count; ++i) {
        const int32_t run = pending->items[i];
        const int within = key_of(b, run) <= limits[level_of(b, run)->query];
        runs->items[runs->count] = pending->items[kept] = run;
        runs->count += within;
        kept += !within;
    }
    pending->count = kept;
    bound_runs(b, first, runs->count);
}

FSP_INLINE void narrow(batch *b, int count, lane_list *pending, lane_list *runs)
{
    double limits[QUERIES];
    for (int i = 0; i < QUERIES; ++i)
        limits[i] = DBL_MAX;
    for (int i = 0; i < pending->count; ++i) {
        const double key = key_of(b, pending->items[i]);
        double *limit = &limits[level_of(b, pending->items[i])->query];
        *limit = FSP_MIN(*limit, key);
    }
    bound_pending(b, limits, pending, runs);
    for (int i = 0; i < count; ++i)
        limits[i] = b->guesses[i] < 0 ? 0 : limit_of(b->guesses[i]);
    bound_pending(b, limits, pending, runs);
}

/* What its measure needs, and the answer if it wins. */
FSP_INLINE void prefetch_face(const fsp_patch *patch, int32_t cell)
{
    const int32_t *nodes = fsp_patch_corners(patch, cell);
    __builtin_prefetch(patch->ids + cell);
    for (int k = 0; k < patch->dim; ++k) {
        __builtin_prefetch(fsp_patch_position(patch, nodes[k]));
        __builtin_prefetch(patch->node_ids + nodes[k]);
        __builtin_prefetch(patch->node_homes + nodes[k]);
    }
}

FSP_INLINE int32_t cell_of(const batch *b, int32_t face)
{
    return b->bounds[(uint32_t)face / FSP_FAN_OUT].first + (face & (FSP_FAN_OUT - 1));
}

FSP_INLINE int32_t query_of(batch *b, int32_t face)
{
    return level_of(b, b->runs[(uint32_t)face / FSP_FAN_OUT])->query;
}

/* Up to QUERIES triangles, a vector of them to each item. */
typedef struct triangle_lanes {
    vd corners[QUERIES / VD_LANES][4][3]; /* from the longest edge on, and then the query */
    int firsts[QUERIES];
    triangle_projection projections[QUERIES / VD_LANES];
    vd distances[QUERIES / VD_LANES]; /* negative unless the closest point is inside */
} triangle_lanes;

FSP_INLINE void project_triangles(batch *b, const int32_t *faces, int count, triangle_lanes *t)
{
    const fsp_patch *patch = b->index->patch;
    const int vectors = (count + VD_LANES - 1) / VD_LANES;
    memset(t->corners[vectors - 1], 0, sizeof *t->corners);
    for (int i = 0; i < count; ++i) {
        const int32_t *nodes = patch->corners + (int64_t)3 * cell_of(b, faces[i]);
        const double *x = patch->positions;
        t->firsts[i] = longest_edge(x + 3 * (int64_t)nodes[0], x + 3 * (int64_t)nodes[1],
                                    x + 3 * (int64_t)nodes[2]);
    }
    for (unsigned i = 0; i < (unsigned)count; ++i) {
        const int32_t *nodes = patch->corners + (int64_t)3 * cell_of(b, faces[i]);
        const int *turn = TRIANGLE_TURNS + t->firsts[i];
        double *to = (double *)t->corners[i / VD_LANES] + i % VD_LANES;
#pragma GCC unroll 4
        for (int k = 0; k < 4; ++k) {
            const double *x = k < 3 ? patch->positions + 3 * (int64_t)nodes[turn[k]]
                                    : b->queries[query_of(b, faces[i])].x;
#pragma GCC unroll 3
            for (int a = 0; a < 3; ++a, to += VD_LANES)
                *to = x[a];
        }
    }
    for (int v = 0; v < vectors; ++v) {
        vd(*x)[3] = t->corners[v];
        const triangle_projection p = t->projections[v] =
            project_on_triangle(x[3], x[0], x[1], x[2]);
        const vd least = vd_min(vd_min(p.inside[0], p.inside[1]), vd_min(p.inside[2], p.has_area));
        t->distances[v] = vd_select(least > 0, vd_sqrt(p.distance2), vd_set(-1));
    }
}

/* Measures the triangles whose closest points are inside them, which most are, and appends the
 * others to `rest`, which may be the list that they are from. */
FSP_INLINE void measure_triangles(batch *b, const int32_t *faces, int count, lane_list *rest)
{
    triangle_lanes t;
    project_triangles(b, faces, count, &t);
    for (unsigned i = 0; i < (unsigned)count; ++i) {
        const unsigned k = i % VD_LANES;
        const triangle_projection *p = &t.projections[i / VD_LANES];
        const double distance = t.distances[i / VD_LANES][k];
        const int32_t cell = cell_of(b, faces[i]);
        const int *back = TRIANGLE_TURNS + 3 - t.firsts[i];
        fsp_face_hit *hit = &b->hits[query_of(b, faces[i])];
        if (distance < 0) {
            rest->items[rest->count++] = faces[i];
        } else if (beats(b->index->patch, cell, distance, hit)) {
            hit->cell = cell;
            hit->distance = distance;
            hit->closest = (fsp_closest){p->distance2[k],
                                         {p->point[0][k], p->point[1][k], p->point[2][k]},
                                         {p->offset[0][k], p->offset[1][k], p->offset[2][k]},
                                         {p->weights[back[1]][k], p->weights[back[2]][k]},
                                         FSP_IN_FACE,
                                         0};
        }
    }
}

FSP_INLINE lane_list list_faces(batch *b, int run_count)
{
    fsp_lanes reached[MOST_RUNS];
    for (int i = 0; i < run_count; ++i) {
        const double guess = b->guesses[level_of(b, b->runs[i])->query];
        const vf limit = vf_set(run_limit(&b->bounds[i], guess));
        unsigned bits = 0;
        for (int lane = 0; lane < FSP_FAN_OUT; lane += VF_LANES)
            bits |= vf_le(vf_load(b->bounds[i].lower + lane), limit) << lane;
        reached[i] = guess < 0 ? 0 : bits;
    }
    lane_list faces = {0, b->faces};
    const fsp_patch *patch = b->index->patch;
    for (int i = 0; i < run_count; ++i) {
        __builtin_prefetch(fsp_patch_corners(patch, b->bounds[i].first));
        append_lanes(&faces, i, reached[i]);
    }
    for (int k = 0; k < faces.count; ++k)
        prefetch_face(patch, cell_of(b, faces.items[k]));
    return faces;
}

FSP_INLINE void measure_faces(batch *b, lane_list faces)
{
    const fsp_patch *patch = b->index->patch;
    if (patch->width == 3) {
        const int count = faces.count;
        faces.count = 0;
        for (int k = 0; k < count; k += QUERIES)
            measure_triangles(b, faces.items + k, FSP_MIN(QUERIES, count - k), &faces);
    }
    for (int k = 0; k < faces.count; ++k) {
        const int32_t face = faces.items[k], query = query_of(b, face);
        const run_bounds *bounds = &b->bounds[face / FSP_FAN_OUT];
        if (bounds->lower[face % FSP_FAN_OUT] <= run_limit(bounds, b->hits[query].distance))
            measure_face(patch, &b->queries[query], cell_of(b, face), &b->hits[query]);
    }
}

static void search_batch(batch *b, int count, fsp_walk_level *walk_levels)
{
    double widest = 0;
    for (int i = 0; i < count; ++i) {
        b->hits[i].cell = -1;
        b->hits[i].distance = FSP_MIN(b->queries[i].reach, FSP_BEYOND_REACH);
        b->guesses[i] = FSP_MIN(b->hits[i].distance, b->plausible);
        widest = FSP_MAX(widest, b->guesses[i]);
    }
    lane_list runs = {0, b->runs}, pending = {0, b->pending};
    descend(b, count, common_group(b, count, widest), &runs);
    bound_runs(b, 0, runs.count);
    spread(b, &pending);
    narrow(b, count, &pending, &runs);
    measure_faces(b, list_faces(b, runs.count));

    double greatest = 0; /* for a query without a face, its reach */
    for (int i = 0; i < count; ++i) {
        fsp_face_hit *hit = &b->hits[i];
        if (hit->distance > b->guesses[i])
            FSP_KERNEL(fsp_walk_to_nearest_face)(b->index, &b->queries[i], walk_levels, hit);
        greatest = FSP_MAX(greatest, hit->distance);
    }
    b->plausible = greatest > 0 ? 1.5 * greatest : FSP_BEYOND_REACH;
}

fsp_status FSP_KERNEL(fsp_find_nearest_faces)(fsp_context *ctx, const fsp_face_index *index,
                                              const fsp_cell_query *queries, int count,
                                              fsp_face_hit *hits)
{
    batch *b = fsp_alloc(ctx, 1, sizeof *b);
    fsp_walk_level *walk_levels = fsp_alloc(ctx, index->depth + 1, sizeof *walk_levels);
    for (int first = 0; b && walk_levels && first < count; first += QUERIES) {
        b->index = index;
        b->plausible = first ? b->plausible : FSP_BEYOND_REACH;
        b->queries = queries + first;
        b->hits = hits + first;
        search_batch(b, FSP_MIN(QUERIES, count - first), walk_levels);
    }
    fsp_free(ctx, b);
    fsp_free(ctx, walk_levels);
    return ctx->status;
}
