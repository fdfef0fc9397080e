/* The nearest neighbour of each stored point of a leaf.
 *
 * Most of them lie in the leaf itself, so its points are first compared with each other, in floats
 * and one to a lane. That gives each a ball, which meets about one other leaf on average. Only
 * those are scanned, in doubles and in place, for rivals: points that may be as near as the best so
 * far. Only rivals get an exact distance. A place is the position of a point within its leaf.
 */
#include "knn/local/leaves.h"
#include "simd/sort_network.h"
#include "tree/vector_distance.h"

#include <math.h>

/* The points of a leaf are the bits of a word, so larger leaves are left to the batch method. */
enum { PLACE_BITS = 6, PLACES = 1 << PLACE_BITS };

/* A score is norm - 2 q . u as in knn/local/batch.h. Here |u|^2 and |q|^2 are at most
 * `corner_norm`, so with this bias it lies in [16, 20), where floats differ only in their low 21
 * bits. A key is those bits, followed by how many places after the query the candidate comes. */
static const double corner_norm = 0.98;
static const float bias = 17;
enum { KEY_SHIFT = 10, CERTAIN_GAP = FSP_CERTAIN_ULPS << KEY_SHIFT };

/* The scan for rivals fuses its multiply-adds, and compares with the square of a rounded root. That
 * is about ten roundings of 2^-53, and this allows for 32. The second term covers underflow. */
static const double rival_error = 0x1p-48, rival_underflow = 1e-300;

/* A leaf whose balls meet more leaves than this is better served in parts. */
enum { MOST_LEAVES = 192, MOST_IMAGES = 64 };

typedef struct own_leaf {
    const fsp_knn_task *task;
    fsp_knn_batch *batch;
    int32_t node, begin, count;
    double centre[FSP_BATCH_DIM], scale;
    double lower[FSP_BATCH_DIM], upper[FSP_BATCH_DIM]; /* hold all the balls */
    float radii2[PLACES];     /* scaled and rounded up; -1 in spare lanes */
    double distances[PLACES]; /* of the nearest so far */
    int64_t ids[PLACES];
} own_leaf;

/* A query as an image of a tree sees it. */
typedef struct image_query {
    const double *axes[FSP_BATCH_DIM];
    int64_t stride;
    double x[FSP_BATCH_DIM];
    const double *offset; /* or NULL */
} image_query;

FSP_INLINE image_query query_at(const own_leaf *own, int32_t place, const fsp_local_tree *tree,
                                const double *offset, int dim)
{
    image_query p = {.stride = tree->stride, .offset = offset};
    for (int a = 0; a < dim; ++a) {
        p.axes[a] = fsp_axis(tree, a);
        p.x[a] = fsp_axis(own->task->queries, a)[own->begin + place];
    }
    return p;
}

FSP_INLINE vd estimate_squares(const image_query *p, int64_t first, int dim)
{
    vd sum = vd_set(0);
    for (int a = 0; a < dim; ++a) {
        const vd d = p->offset ? vd_load(p->axes[a] + first) - p->x[a] + p->offset[a]
                               : p->x[a] - vd_load(p->axes[a] + first);
        sum = a ? vd_fma(d, d, sum) : d * d;
    }
    return sum;
}

/* A bit for each point of a leaf that may be as near as `distance`. */
FSP_INLINE uint64_t find_rivals(const image_query *p, fsp_node leaf, double distance, int dim)
{
    const vd bound = vd_set(distance * distance * (1 + rival_error) + rival_underflow);
    uint64_t rivals = 0;
    for (int64_t i = 0; i < leaf.count; i += VF_LANES) {
        const vd low = bound - estimate_squares(p, leaf.begin + i, dim);
        const vd high = bound - estimate_squares(p, leaf.begin + i + VD_LANES, dim);
        rivals |= (uint64_t)(vl_signs((vl)low) | vl_signs((vl)high) << VD_LANES) << i;
    }
    return ~rivals & UINT64_MAX >> (PLACES - leaf.count);
}

/* Keeps the nearest of a point's best so far and its rivals, which count from `first`. */
FSP_INLINE void keep_nearest(own_leaf *own, int32_t place, const image_query *p, const int64_t *ids,
                             int32_t first, uint64_t rivals, int dim)
{
    for (; rivals; rivals &= rivals - 1) {
        const int32_t point = first + __builtin_ctzll(rivals);
        const double distance =
            sqrt(fsp_strided_distance2(p->x, 1, p->axes[0] + point, p->stride, p->offset, dim));
        const double best = own->distances[place];
        const int64_t wins =
            (distance < best) | ((distance == best) & (ids[point] < own->ids[place]));
        own->ids[place] += (ids[point] - own->ids[place]) & -wins;
        own->distances[place] = FSP_MIN(distance, best);
    }
}

/* Stores the leaf's points as floats twice in a row, so that loads can wrap around its end. */
FSP_INLINE void load_points(const own_leaf *own, int dim)
{
    fsp_knn_batch *batch = own->batch;
    for (int32_t start = 0; start <= own->count; start += own->count) {
        for (int32_t i = 0; i < own->count; i += VF_LANES) {
            vf sum = vf_set(0);
            for (int a = 0; a < dim; ++a) {
                const double *x = fsp_axis(own->task->queries, a) + own->begin + i;
                const vf u = vf_narrow((vd_load(x) - own->centre[a]) * own->scale,
                                       (vd_load(x + VD_LANES) - own->centre[a]) * own->scale);
                vf_store(batch->u[a] + start + i, u);
                sum = vf_fma(u, u, sum);
            }
            vf_store(batch->norm + start + i, sum + bias);
        }
    }
}

/* Compares the vector of points from `first` with the points 1, 2, ... places after them, and
 * returns their least keys. `doubts` gets the lanes whose two least keys are too close to order. */
FSP_INLINE vi compare_within(const own_leaf *own, int64_t first, unsigned *doubts, int dim)
{
    const fsp_knn_batch *batch = own->batch;
    vf slopes[FSP_BATCH_DIM];
    for (int a = 0; a < dim; ++a)
        slopes[a] = vf_load(batch->u[a] + first) * -2;
    vi best = vi_set(INT32_MAX);
    vi second = best;
    vi steps = vi_set(1);
#pragma GCC unroll 2
    for (int64_t other = first + 1; other < first + own->count; ++other, steps += 1) {
        vf score = vf_load(batch->norm + other);
        for (int a = 0; a < dim; ++a)
            score = vf_fma(slopes[a], vf_load(batch->u[a] + other), score);
        const vi key = (vi)((vu)score << KEY_SHIFT) | steps;
        second = vi_min(second, vi_max(best, key));
        best = vi_min(best, key);
    }
    *doubts = vi_lt((vi)((vu)second - CERTAIN_GAP), best);
    return best;
}

/* Sets the exact distances and ids of the neighbours at `places`, for the points from `first`. */
FSP_INLINE void measure_within(own_leaf *own, int32_t first, vi places, int dim)
{
    const fsp_local_tree *tree = own->task->queries;
    for (int half = 0; half < VF_LANES; half += VD_LANES) {
        int64_t points[VD_LANES];
#pragma GCC unroll 8
        for (int lane = 0; lane < VD_LANES; ++lane)
            points[lane] = own->begin + places[half + lane];
        vd sum = vd_set(0);
        for (int a = 0; a < dim; ++a) {
            const double *x = fsp_axis(tree, a);
            const vd d = vd_gather(x, points) - vd_load(x + own->begin + first + half);
            sum = vd_add_axis(sum, a, d);
        }
        vd_store(own->distances + first + half, vd_sqrt(sum));
        vl_store(own->ids + first + half, vl_gather(tree->ids, points));
    }
}

/* Finds each point's nearest in the leaf, and sets the balls and the box that holds them. */
FSP_INLINE void search_within(own_leaf *own, int dim)
{
    const fsp_knn_batch *batch = own->batch;
    const fsp_local_tree *tree = own->task->queries;
    const double limit = FSP_MIN(own->task->options.max_radius * own->scale, 4);
    vf extremes[2][FSP_BATCH_DIM] = {{{0}}};
    for (int32_t first = 0; first < own->count; first += VF_LANES) {
        unsigned doubts;
        const vi best = compare_within(own, first, &doubts, dim);
        const vi present = vi_iota() + first < own->count;
        vi places = vi_iota() + first + (best & (PLACES - 1));
        places = (places - ((places >= own->count) & own->count)) & present;
        measure_within(own, first, places, dim);
        for (doubts &= fsp_first_lanes(own->count - first); doubts; doubts &= doubts - 1) {
            const int32_t place = first + __builtin_ctz(doubts);
            const image_query p = query_at(own, place, tree, NULL, dim);
            const uint64_t rivals =
                find_rivals(&p, tree->nodes.node[own->node], own->distances[place], dim);
            keep_nearest(own, place, &p, tree->ids, own->begin, rivals & ~(UINT64_C(1) << place),
                         dim);
        }
        /* The margin covers the score's error, and those of the tests that use the radius. */
        const vf score = (vf)((best >> KEY_SHIFT) | (vi)vf_set(FSP_SCORE_FLOOR));
        const vf square = (score - bias) + (vf_load(batch->norm + first) - bias);
        const vf radius2 =
            vf_min(square, vf_set((float)(limit * limit))) + (float)(2 * FSP_SCORE_ERROR);
        vf_store(own->radii2 + first, vf_select(present, radius2, vf_set(-1)));
        const vf radius = vf_sqrt(radius2);
        for (int a = 0; a < dim; ++a) {
            const vf u = vf_load(batch->u[a] + first);
            extremes[0][a] = vf_min(extremes[0][a], (vf)((vi)(u - radius) & present));
            extremes[1][a] = vf_min(extremes[1][a], (vf)((vi)(-u - radius) & present));
        }
    }
    for (int a = 0; a < dim; ++a) {
        own->lower[a] = own->centre[a] + vf_least(extremes[0][a])[0] / own->scale;
        own->upper[a] = own->centre[a] - vf_least(extremes[1][a])[0] / own->scale;
    }
}

/* Appends a visit for each ball that meets `box`, that of leaf `number` of the batch's list. A
 * visit is number * PLACES + the place of the ball's centre. */
FSP_INLINE int32_t *list_visits(const own_leaf *own, const double *box, const double *offset,
                                int32_t number, int32_t *visits, int dim)
{
    vf lower[FSP_BATCH_DIM];
    vf upper[FSP_BATCH_DIM];
    for (int a = 0; a < dim; ++a) {
        const double centre = own->centre[a] - (offset ? offset[a] : 0);
        lower[a] = vf_set((float)((box[a] - centre) * own->scale));
        upper[a] = vf_set((float)((box[dim + a] - centre) * own->scale));
    }
    const int64_t count = own->count;
    vi names = vi_iota() + number * PLACES;
    for (int64_t i = 0; i < count; i += VF_LANES, names += VF_LANES) {
        vf gap2 = vf_set(0);
        for (int a = 0; a < dim; ++a) {
            const vf u = vf_load(own->batch->u[a] + i);
            const vf gap = u - vf_min(vf_max(u, lower[a]), upper[a]);
            gap2 = a ? vf_fma(gap, gap, gap2) : gap * gap;
        }
        const unsigned meets = vf_le(gap2, vf_load(own->radii2 + i));
        vi_store(visits, vi_compress(names, meets));
        visits += __builtin_popcountll(meets);
    }
    return visits;
}

/* Few visits find a rival. Picking those out first keeps their branches out of the scans. */
FSP_INLINE void make_visits(own_leaf *own, const fsp_local_tree *tree, const double *offset,
                            int32_t *visits, int64_t count, int dim)
{
    const int32_t *leaves = own->batch->leaves;
    uint64_t *rivals = (uint64_t *)own->batch->ids;
    int64_t kept = 0;
    for (int64_t v = 0; v < count; ++v) {
        const int32_t visit = visits[kept] = visits[v];
        const int32_t place = visit & (PLACES - 1);
        const image_query p = query_at(own, place, tree, offset, dim);
        const fsp_node leaf = tree->nodes.node[leaves[visit >> PLACE_BITS]];
        rivals[kept] = find_rivals(&p, leaf, own->distances[place], dim);
        kept += rivals[kept] != 0;
    }
    for (int64_t v = 0; v < kept; ++v) {
        const int32_t first = tree->nodes.node[leaves[visits[v] >> PLACE_BITS]].begin;
        __builtin_prefetch(tree->ids + first + __builtin_ctzll(rivals[v]));
    }
    for (int64_t v = 0; v < kept; ++v) {
        const int32_t place = visits[v] & (PLACES - 1);
        const image_query p = query_at(own, place, tree, offset, dim);
        const int32_t first = tree->nodes.node[leaves[visits[v] >> PLACE_BITS]].begin;
        keep_nearest(own, place, &p, tree->ids, first, rivals[v], dim);
    }
}

/* Visits the other leaves of one image of a tree. False if they are too many. */
FSP_INLINE bool search_image(own_leaf *own, const fsp_local_tree *tree, const double *offset,
                             int dim)
{
    if (!tree || tree->count == 0)
        return true;
    search_box box = {0};
    for (int a = 0; a < dim; ++a) {
        const double moved = offset ? offset[a] : 0;
        if (offset &&
            FSP_LEAST_RADIUS_PER_OFFSET * (fabs(moved) + fabs(own->centre[a])) * own->scale > 1)
            return false;
        set_search_axis(&box, a, own->lower[a] - moved, own->upper[a] - moved, dim);
    }
    fsp_knn_batch *batch = own->batch;
    const bool home = tree == own->task->queries && !offset;
    const int leaves = list_leaves(batch, &tree->nodes, &box, home ? own->node : 0, dim);
    if (leaves < 0 || leaves > MOST_LEAVES)
        return false;
    for (int l = home; l < leaves; ++l) {
        const fsp_node leaf = tree->nodes.node[batch->leaves[l]];
        if (leaf.count > PLACES)
            return false;
        for (int a = 0; a < dim; ++a)
            __builtin_prefetch(fsp_axis(tree, a) + leaf.begin);
    }
    for (int l = home; l < leaves;) {
        int32_t *end = batch->keys;
        for (; l < leaves && end < batch->keys + FSP_SLOTS; ++l)
            end =
                list_visits(own, fsp_node_box(&tree->nodes, batch->leaves[l]), offset, l, end, dim);
        make_visits(own, tree, offset, batch->keys, end - batch->keys, dim);
    }
    return true;
}

static bool search_shifted_images(own_leaf *own, int dim)
{
    const fsp_knn_task *task = own->task;
    /* Scaled, the centres of the balls are within 1 of the origin, and their radii below 2. */
    if (fsp_cell_image_count(task->cell, 3 / own->scale) > MOST_IMAGES)
        return false;
    fsp_images images;
    for (fsp_images_begin(&images, task->cell, own->lower, own->upper, 0);
         fsp_images_next(&images);) {
        for (int t = 0; t < 2 && images.image.shifted; ++t) {
            if (!search_image(own, task->trees[t], images.image.offset, dim))
                return false;
        }
    }
    return true;
}

FSP_INLINE bool search_all(own_leaf *own, int dim)
{
    const double *box = fsp_node_box(&own->task->queries->nodes, own->node);
    double corner2 = 0;
    for (int a = 0; a < dim; ++a) {
        own->centre[a] = (box[a] + box[dim + a]) / 2;
        const double half = FSP_MAX(box[dim + a] - own->centre[a], own->centre[a] - box[a]);
        corner2 += half * half;
    }
    if (corner2 < FSP_LEAST_RADIUS * FSP_LEAST_RADIUS)
        return false;
    own->scale = sqrt(corner_norm / corner2);
    load_points(own, dim);
    search_within(own, dim);
    for (int t = 0; t < 2; ++t) {
        if (!search_image(own, own->task->trees[t], NULL, dim))
            return false;
    }
    return !fsp_cell_is_periodic(own->task->cell) || search_shifted_images(own, dim);
}

bool FSP_KERNEL(fsp_knn_answer_own_leaf)(const fsp_knn_task *task, fsp_knn_worker *worker,
                                         int32_t leaf)
{
    const int dim = task->queries->dim;
    own_leaf own;
    own.task = task;
    own.batch = worker->batch;
    own.node = leaf;
    own.begin = task->queries->nodes.node[leaf].begin;
    own.count = task->queries->nodes.node[leaf].count;
    if (dim < 2 || own.count > PLACES)
        return false;
    for (int i = 0; task->scattered && i < own.count; ++i)
        fsp_knn_prefetch_row(&worker->rows[i], 1);
    if (!(dim == 3 ? search_all(&own, 3) : search_all(&own, 2)))
        return false;
    for (int i = 0; i < own.count; ++i) {
        fsp_knn_row *row = &worker->rows[i];
        row->ids[0] = own.ids[i];
        row->reach = own.distances[i];
        if (row->distances)
            row->distances[0] = own.distances[i];
        if (row->reach > task->options.max_radius)
            fsp_knn_pad_row(task, 0, row);
    }
    return true;
}
