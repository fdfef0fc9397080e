/* The search and intersection steps of Swegle's method. */
#include "range/local/swegle.h"
#include "simd/vector.h"

/* Searches that advance together, so that their cache misses overlap. */
enum { BATCH = 32, BATCH_VECTORS = BATCH / VD_LANES };

/* Vectors of ranks that are tested before one branch. */
enum { BLOCK_VECTORS = 4, BLOCK = BLOCK_VECTORS * VF_LANES };

/* For each of a batch of bounds, the number of coordinates below it, or if `closed` at most at it.
 * Every search takes the same steps whatever its bound, so the loop over boxes is the inner one. */
FSP_INLINE void count_below(const double *sorted, int32_t count, const double *bounds,
                            double offset, bool closed, int64_t *below)
{
    memset(below, 0, BATCH * sizeof *below);
    for (int64_t left = count; left > 0; left /= 2) {
        const int64_t step = (left + 1) / 2;
        for (int64_t v = 0; v < BATCH_VECTORS; ++v) {
            const int64_t at = v * VD_LANES;
            vd probes = {0};
            for (int lane = 0; lane < VD_LANES; ++lane)
                probes[lane] = sorted[below[at + lane] + step - 1];
            probes += offset;
            const vl passed =
                closed ? probes <= vd_load(bounds + at) : probes < vd_load(bounds + at);
            vl_store(below + at, vl_load(below + at) + (passed & step));
        }
    }
}

static void find_batch(const fsp_swegle *swegle, const fsp_swegle_boxes *boxes, int64_t begin,
                       int axis, fsp_span *spans)
{
    const int64_t size = FSP_MIN(BATCH, boxes->count - begin);
    const int64_t from = axis * boxes->stride + begin;
    double lower[BATCH] = {0};
    double upper[BATCH] = {0};
    memcpy(lower, boxes->lower + from, (size_t)size * sizeof *lower);
    memcpy(upper, boxes->upper + from, (size_t)size * sizeof *upper);
    const double offset = boxes->offset ? boxes->offset[axis] : 0;
    const double *sorted = swegle->sorted + (int64_t)axis * swegle->count;
    int64_t first[BATCH];
    int64_t end[BATCH];
    count_below(sorted, swegle->count, lower, offset, false, first);
    count_below(sorted, swegle->count, upper, offset, true, end);
    for (int64_t i = 0; i < size; ++i)
        spans[(begin + i) * swegle->dim + axis] =
            (fsp_span){(int32_t)first[i], (int32_t)FSP_MAX(end[i] - first[i], 0)};
}

void FSP_KERNEL(fsp_swegle_find_spans)(const fsp_swegle *swegle, const fsp_swegle_boxes *boxes,
                                       fsp_span *spans)
{
    for (int axis = 0; axis < swegle->dim; ++axis) {
        for (int64_t begin = 0; begin < boxes->count; begin += BATCH)
            find_batch(swegle, boxes, begin, axis, spans);
    }
}

/* The shortest list, and the spans that the ranks stored beside it must lie in. */
typedef struct rank_list {
    int axis;
    const int32_t *index, *ranks[FSP_SWEGLE_DIRECT];
    vu bias[FSP_SWEGLE_DIRECT];
    vi limit[FSP_SWEGLE_DIRECT];
} rank_list;

FSP_INLINE rank_list shortest_list(const fsp_swegle *swegle, const fsp_span *spans)
{
    int axis = 0;
    for (int a = 1; a < swegle->dim; ++a) {
        if (spans[a].count < spans[axis].count)
            axis = a;
    }
    const int64_t count = swegle->count;
    rank_list shortest = {.axis = axis, .index = swegle->index + axis * count};
    for (int k = 0; k < FSP_SWEGLE_DIRECT; ++k) {
        /* Taking a span's first rank to INT32_MIN leaves one comparison for both its ends. */
        const fsp_span span = spans[(axis + 1 + k) % swegle->dim];
        shortest.ranks[k] = swegle->direct + (axis * FSP_SWEGLE_DIRECT + k) * count;
        shortest.bias[k] = (vu)vi_set(INT32_MIN) - (uint32_t)span.begin;
        shortest.limit[k] = vi_set(INT32_MIN + span.count);
    }
    return shortest;
}

FSP_INLINE vi in_spans(const rank_list *shortest, int64_t at)
{
    vi inside = vi_set(-1);
    for (int k = 0; k < FSP_SWEGLE_DIRECT; ++k)
        inside &=
            (vi)((vu)vi_load(shortest->ranks[k] + at) + shortest->bias[k]) < shortest->limit[k];
    return inside;
}

/* The first whole block from `at` on that has a point in the box, or else what is left over. */
FSP_INLINE int64_t skip_empty_blocks(const rank_list *shortest, int64_t at, int64_t end)
{
    for (; at + BLOCK <= end; at += BLOCK) {
        vi any = {0};
        for (int64_t v = 0; v < BLOCK_VECTORS; ++v)
            any |= in_spans(shortest, at + v * VF_LANES);
        if (vi_lt(any, vi_set(0)))
            break;
    }
    return at;
}

/* Clears the `lanes` whose points are outside the box on an axis that has no direct ranks. */
static unsigned test_further_axes(const fsp_swegle *swegle, const fsp_span *spans, int axis,
                                  const int32_t *points, unsigned lanes)
{
    for (int k = FSP_SWEGLE_DIRECT + 1; k < swegle->dim && lanes; ++k) {
        const int a = (axis + k) % swegle->dim;
        for (unsigned left = lanes; left; left &= left - 1) {
            const int lane = __builtin_ctz(left);
            const int32_t rank = swegle->rank[(int64_t)a * swegle->count + points[lane]];
            lanes ^= (unsigned)((uint32_t)(rank - spans[a].begin) >= (uint32_t)spans[a].count)
                     << lane;
        }
    }
    return lanes;
}

int32_t FSP_KERNEL(fsp_swegle_intersect)(const fsp_swegle *swegle, const fsp_span *spans,
                                         int32_t *points)
{
    const rank_list shortest = shortest_list(swegle, spans);
    const fsp_span span = spans[shortest.axis];
    const int64_t end = span.begin + span.count;
    int32_t found = 0;
    for (int64_t at = span.begin; at < end;) {
        at = skip_empty_blocks(&shortest, at, end);
        for (const int64_t stop = FSP_MIN(at + BLOCK, end); at < stop; at += VF_LANES) {
            unsigned lanes = vi_lt(in_spans(&shortest, at), vi_set(0)) & fsp_first_lanes(end - at);
            if (swegle->dim > FSP_SWEGLE_DIRECT + 1)
                lanes = test_further_axes(swegle, spans, shortest.axis, shortest.index + at, lanes);
            if (points)
                vi_store(points + found, vi_compress(vi_load(shortest.index + at), lanes));
            found += __builtin_popcount(lanes);
        }
    }
    return found;
}
