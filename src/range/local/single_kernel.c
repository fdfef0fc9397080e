#include "base/heap.h"
#include "range/local/single.h"
#include "simd/vector.h"
#include "tree/vector_distance.h"

typedef struct single_hit {
    int64_t id;
    double distance;
} single_hit;

FSP_INLINE single_hit hit_at(const fsp_single *query, int64_t i)
{
    return (single_hit){query->ids[i], query->distances ? query->distances[i] : 0};
}

FSP_INLINE void put(fsp_single *query, int64_t i, single_hit h)
{
    query->ids[i] = h.id;
    if (query->distances)
        query->distances[i] = h.distance;
}

FSP_INLINE bool precedes(const fsp_single *query, single_hit a, single_hit b)
{
    const bool by_distance = query->criterion->sort == FSP_SORT_DISTANCE;
    return (by_distance ? a.distance != b.distance : a.id == b.id) ? a.distance < b.distance
                                                                   : a.id < b.id;
}

FSP_DEFINE_HEAP_ON(heap, fsp_single, single_hit, hit_at, put, precedes)

/* Once the results are full, a heap keeps those that come first in the criterion's order. */
FSP_INLINE void add(fsp_single *query, single_hit h)
{
    const int64_t place = query->count++;
    if (place < query->capacity) {
        put(query, place, h);
    } else if (query->capacity > 0 && query->criterion->sort != FSP_SORT_NONE) {
        if (place == query->capacity)
            heap_make(query, query->capacity);
        if (precedes(query, h, hit_at(query, 0)))
            heap_sift_down(query, query->capacity, 0, h);
    }
}

/* Ids less than this far from `self` are skipped in an image. */
FSP_INLINE int64_t skipped(const fsp_single *query, const double *offset)
{
    return query->self < 0 ? 0 : FSP_MAX(query->criterion->window, !offset);
}

FSP_INLINE bool is_kept(const fsp_single *query, int64_t id, int64_t window)
{
    return window == 0 || id - query->self >= window || query->self - id >= window;
}

static void scan_leaf(fsp_single *query, fsp_node leaf, const double *offset, double bound)
{
    const int64_t window = skipped(query, offset);
    const int dims = query->criterion->dims;
    const int64_t stride = query->tree->stride;
    const int32_t end = leaf.begin + leaf.count;
    for (int32_t i = leaf.begin; i < end; i += VD_LANES) {
        const double *y = query->tree->coordinates + i;
        unsigned bits = fsp_first_lanes(end - i);
        vd sum = {0};
        if (query->criterion->boxes) {
            for (int a = 0; a < dims; ++a) {
                const vd x = vd_load(y + a * stride) + (offset ? offset[a] : 0);
                bits &= vd_le(vd_set(query->lower[a]), x) & vd_le(x, vd_set(query->upper[a]));
            }
        } else {
            sum = vd_distance2(query->lower, y, stride, offset, dims);
        }
        for (bits &= vd_le(sum, vd_set(bound)); bits; bits &= bits - 1) {
            const int lane = __builtin_ctz(bits);
            const int64_t id = query->tree->ids[i + lane];
            if (is_kept(query, id, window))
                add(query, (single_hit){id, sqrt(sum[lane])});
        }
    }
}

typedef enum node_relation { APART, CROSSING, INSIDE } node_relation;

/* Each step rounds as it does for a point, and rounding keeps order, so both answers are exact. */
FSP_INLINE node_relation relate(const fsp_single *query, int32_t node, const double *offset,
                                double bound)
{
    const double *lower = fsp_node_box(&query->tree->nodes, node);
    const double *upper = lower + query->tree->dim;
    const int dims = query->criterion->dims;
    bool inside = true;
    double farthest = 0;
    if (!query->criterion->boxes) {
        if (fsp_box_gap2(query->lower, query->upper, lower, upper, offset, dims) > bound)
            return APART;
        if (query->capacity > 0)
            return CROSSING;
    }
    for (int a = 0; a < dims; ++a) {
        const double moved = offset ? offset[a] : 0;
        if (query->criterion->boxes) {
            if (upper[a] + moved < query->lower[a] || lower[a] + moved > query->upper[a])
                return APART;
            inside &= lower[a] + moved >= query->lower[a] && upper[a] + moved <= query->upper[a];
        } else {
            const double above = upper[a] - query->lower[a] + moved;
            const double below = lower[a] - query->lower[a] + moved;
            farthest += FSP_MAX(above * above, below * below);
        }
    }
    return inside && farthest <= bound ? INSIDE : CROSSING;
}

static void count_node(fsp_single *query, fsp_node node, int64_t window)
{
    int64_t count = node.count;
    for (int32_t i = 0; window > 0 && i < node.count; ++i)
        count -= !is_kept(query, query->tree->ids[node.begin + i], window);
    query->count += count;
}

void FSP_KERNEL(fsp_search_single)(fsp_single *query)
{
    const fsp_nodes *nodes = &query->tree->nodes;
    const double bound = fsp_squared_bound(query->radius);
    query->count = 0;
    fsp_images images;
    fsp_images_begin(&images, query->cell, query->lower, query->upper, query->radius);
    while (nodes->count > 0 && fsp_images_next(&images)) {
        const double *offset = fsp_image_offset(&images.image);
        for (int32_t n = 0; n >= 0;) {
            const node_relation where = relate(query, n, offset, bound);
            if (where == INSIDE && query->capacity == 0) {
                count_node(query, nodes->node[n], skipped(query, offset));
            } else if (where != APART && nodes->node[n].child) {
                n = nodes->node[n].child;
                continue;
            } else if (where != APART) {
                scan_leaf(query, nodes->node[n], offset, bound);
            }
            n = fsp_node_skip(nodes->node, n, 0);
        }
    }
    if (query->criterion->sort == FSP_SORT_NONE)
        return;
    const int64_t stored = FSP_MIN(query->count, query->capacity);
    heap_make(query, stored);
    heap_sort(query, stored);
}
