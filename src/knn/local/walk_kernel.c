/* The nearest neighbours of one query, in any dimension: branch and bound, nearer child first. */
#include "base/heap.h"
#include "knn/local/knn.h"
#include "simd/vector.h"

#include <float.h>
#include <math.h>

/* Up to this many neighbours are kept in order; more are kept in a heap, the farthest on top. */
enum { SORTED_LIST = 48, CHUNK = 4 * VD_LANES };

/* Squared distances are first estimated, with fused multiply-add and in any order of summation.
 * Estimate and exact sum each have a relative error of about dims * 2^-53, or 7e-15 at FSP_MAX_DIM.
 * The limit's square adds three roundings, and DBL_MIN covers underflow. */
static const double estimate_error = 1e-13;

typedef struct walk_state {
    fsp_knn_walk *walk;
    int64_t centre_id, window;
    int dims;
    /* What a point has to beat: the radius, until the list is full, and then its last entry. */
    double limit;
    int64_t limit_id;
    double below2, above2; /* an estimated square between these may or may not beat it */
} walk_state;

FSP_INLINE bool precedes(const fsp_neighbor *a, const fsp_neighbor *b)
{
    if (a->distance != b->distance)
        return a->distance < b->distance;
    if (a->id != b->id)
        return a->id < b->id;
    int axis = 0;
    while (axis < FSP_MAX_CELL_DIM - 1 && a->image.cells[axis] == b->image.cells[axis])
        ++axis;
    return a->image.cells[axis] < b->image.cells[axis];
}

FSP_INLINE void set_limit(walk_state *s, double distance, int64_t id)
{
    s->limit = distance;
    s->above2 = distance * distance * (1 + estimate_error) + DBL_MIN;
    s->below2 = distance * distance * (1 - estimate_error) - DBL_MIN;
    s->limit_id = id;
}

FSP_DEFINE_HEAP(heap, fsp_neighbor, precedes)

FSP_INLINE void offer(walk_state *s, fsp_neighbor entry)
{
    fsp_knn_walk *walk = s->walk;
    fsp_neighbor *found = walk->found;
    const bool sorted = walk->wanted <= SORTED_LIST;
    const fsp_neighbor *last = sorted ? &found[walk->wanted - 1] : found;
    const bool full = walk->count == walk->wanted;
    if (full ? !precedes(&entry, last) : entry.distance > s->limit)
        return;
    walk->count += !full;
    if (sorted) {
        int32_t at = walk->count - 1;
        for (; at > 0 && precedes(&entry, &found[at - 1]); --at)
            found[at] = found[at - 1];
        found[at] = entry;
    } else if (full) {
        heap_sift_down(found, walk->count, 0, entry);
    } else {
        found[walk->count - 1] = entry;
        if (walk->count == walk->wanted)
            heap_make(found, walk->count);
    }
    if (walk->count == walk->wanted)
        set_limit(s, last->distance, last->id);
}

/* One image of one tree. */
typedef struct tree_image {
    const fsp_local_tree *tree;
    int32_t complement; /* 0, or all ones for the ghosts */
    fsp_shift image;
} tree_image;

/* Which of CHUNK points may be within the limit. Four sums at once hide the latency of each. */
FSP_INLINE uint64_t estimate_chunk(const walk_state *s, const fsp_local_tree *tree, int32_t first,
                                   const double *offset, int dims, double estimates[CHUNK])
{
    vd sums[4] = {0};
    const double *x = tree->coordinates + first;
    for (int a = 0; a < dims; ++a, x += tree->stride) {
        for (int64_t v = 0; v < 4; ++v) {
            vd d = s->walk->position[a] - vd_load(x + v * VD_LANES);
            if (offset)
                d -= offset[a];
            sums[v] = vd_fma(d, d, sums[v]);
        }
    }
    uint64_t near = 0;
    for (int64_t v = 0; v < 4; ++v) {
        near |= (uint64_t)vd_le(sums[v], vd_set(s->above2)) << (v * VD_LANES);
        vd_store(estimates + v * VD_LANES, sums[v]);
    }
    return near;
}

FSP_INLINE void consider(walk_state *s, const tree_image *from, int32_t point, const double *offset,
                         int dims)
{
    const double sum = fsp_strided_distance2(s->walk->position, 1, from->tree->coordinates + point,
                                             from->tree->stride, offset, dims);
    const int64_t id = from->tree->ids[point];
    if (__builtin_llabs(id - s->centre_id) >= s->window)
        offer(s, (fsp_neighbor){sqrt(sum), id, from->image, point ^ from->complement});
}

FSP_INLINE void scan_leaf(walk_state *s, const tree_image *from, fsp_node leaf,
                          const double *offset, int dims)
{
    const int32_t end = leaf.begin + leaf.count;
    for (int32_t first = leaf.begin; first < end; first += CHUNK) {
        double estimates[CHUNK];
        uint64_t near = estimate_chunk(s, from->tree, first, offset, dims, estimates);
        for (near &= (UINT64_C(1) << FSP_MIN(end - first, CHUNK)) - 1; near; near &= near - 1) {
            if (estimates[__builtin_ctzll(near)] <= s->above2)
                consider(s, from, first + __builtin_ctzll(near), offset, dims);
        }
    }
}

/* With many axes, the lanes run along them. */
FSP_INLINE double estimate_gap2(const fsp_nodes *nodes, int32_t node, const double *x,
                                const double *offset, int dims)
{
    if (offset || dims < VD_LANES)
        return fsp_node_gap2(nodes, node, x, x, offset, dims);
    const double *lower = fsp_node_box(nodes, node);
    const double *upper = lower + nodes->dim;
    vd sums = vd_set(0);
    int a = 0;
    for (; a + VD_LANES <= dims; a += VD_LANES) {
        const vd at = vd_load(x + a);
        const vd gap = vd_min(vd_max(at, vd_load(lower + a)), vd_load(upper + a)) - at;
        sums = vd_fma(gap, gap, sums);
    }
    double sum = fsp_box_gap2(x + a, x + a, lower + a, upper + a, NULL, dims - a);
    for (int lane = 0; lane < VD_LANES; lane += 2)
        sum += sums[lane] + sums[lane + 1];
    return sum;
}

/* Among many points at one distance, the least ids let the walk go straight to the winners. */
FSP_INLINE bool may_improve(const walk_state *s, const fsp_nodes *nodes, fsp_pending_node at,
                            const double *offset)
{
    if (at.gap2 > s->above2)
        return false;
    if (at.gap2 < s->below2)
        return true;
    const double *x = s->walk->position;
    const double gap = sqrt(fsp_node_gap2(nodes, at.node, x, x, offset, s->dims));
    return gap < s->limit || (gap == s->limit && nodes->min_ids[at.node] <= s->limit_id);
}

FSP_INLINE void walk_tree_as(walk_state *s, const tree_image *from, const double *offset, int dims)
{
    const fsp_nodes *nodes = &from->tree->nodes;
    const double *x = s->walk->position;
    fsp_pending_node *stack = s->walk->stack;
    /* The more axes, the less a box test prunes, and the more points are cheaper to scan. */
    const int32_t scanned_whole = 3 * dims * dims;
    int32_t height = 0;
    stack[height++] = (fsp_pending_node){estimate_gap2(nodes, 0, x, offset, dims), 0};
    while (height > 0) {
        fsp_pending_node at = stack[--height];
        while (may_improve(s, nodes, at, offset)) {
            const int32_t child = nodes->node[at.node].child;
            if (!child || nodes->node[at.node].count <= scanned_whole) {
                scan_leaf(s, from, nodes->node[at.node], offset, dims);
                break;
            }
            const double lower = estimate_gap2(nodes, child, x, offset, dims);
            const double upper = estimate_gap2(nodes, child + 1, x, offset, dims);
            int nearer = upper < lower;
            if (upper == lower)
                nearer = nodes->min_ids[child + 1] < nodes->min_ids[child];
            stack[height] = (fsp_pending_node){FSP_MAX(lower, upper), child + 1 - nearer};
            height += stack[height].gap2 <= s->above2;
            at = (fsp_pending_node){FSP_MIN(lower, upper), child + nearer};
        }
    }
}

static void walk_image(walk_state *s, const fsp_knn_task *task, const fsp_image *image)
{
    for (int t = 0; t < 2; ++t) {
        const fsp_local_tree *tree = task->trees[t];
        if (!tree || tree->count == 0)
            continue;
        const tree_image from = {tree, -t, image->shift};
        if (image->shifted)
            walk_tree_as(s, &from, image->offset, s->dims);
        else if (s->dims == 3)
            walk_tree_as(s, &from, NULL, 3);
        else if (s->dims == 8)
            walk_tree_as(s, &from, NULL, 8);
        else
            walk_tree_as(s, &from, NULL, s->dims);
    }
}

static bool walk_images(walk_state *s, const fsp_knn_task *task, bool unshifted_too)
{
    if (fsp_cell_image_count(task->cell, s->limit) > FSP_MAX_IMAGES)
        return false;
    fsp_images images;
    fsp_images_begin(&images, task->cell, s->walk->position, s->walk->position, s->limit);
    while (fsp_images_next(&images)) {
        if (unshifted_too || images.image.shifted)
            walk_image(s, task, &images.image);
    }
    return true;
}

/* After the unshifted image. If that leaves a limit of more than a cell, a ball grows from the size
 * of the cell instead, so that no more images are visited than are needed. */
static bool walk_periodic(walk_state *s, const fsp_knn_task *task)
{
    fsp_knn_walk *walk = s->walk;
    double radius = fsp_cell_least_width(task->cell);
    if (s->limit <= radius)
        return walk_images(s, task, false);
    if (walk->count == 0 && isinf(walk->radius))
        return true; /* there is no point outside the window, in this image or any other */
    for (;; radius *= 1.5) {
        walk->count = 0;
        set_limit(s, FSP_MIN(radius, walk->radius), INT64_MAX);
        if (!walk_images(s, task, true))
            return false;
        if (walk->count == walk->wanted || radius >= walk->radius)
            return true;
    }
}

bool FSP_KERNEL(fsp_knn_walk_trees)(const fsp_knn_task *task, fsp_knn_walk *walk)
{
    walk_state s = {.walk = walk,
                    .centre_id = FSP_MAX(walk->id, 0),
                    .window = walk->id < 0 ? 0 : task->options.window,
                    .dims = (int)task->options.dims};
    walk->count = 0;
    if (task->trees[0]->count == 0 && (!task->trees[1] || task->trees[1]->count == 0))
        return true;
    set_limit(&s, walk->radius, INT64_MAX);
    walk_image(&s, task, &(fsp_image){.shifted = false});
    if (fsp_cell_is_periodic(task->cell) && !walk_periodic(&s, task))
        return false;
    if (walk->wanted > SORTED_LIST) {
        if (walk->count < walk->wanted)
            heap_make(walk->found, walk->count);
        heap_sort(walk->found, walk->count);
    }
    return true;
}
