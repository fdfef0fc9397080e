/* Bounds and keys of the points of an ordering, a block at a time. */
#include "simd/vector.h"
#include "tree/read.h"

enum { BLOCK = 128 };

typedef struct block {
    _Alignas(FSP_VECTOR_BYTES) double x[FSP_AXES_AT_ONCE][BLOCK];
} block;

/* Repeats the last point up to a whole vector of floats. */
static int read_block(const fsp_ordering *order, int64_t begin, int count, int axis, block *to)
{
    const int met =
        FSP_KERNEL(fsp_read_points)(order, begin, count, axis, (fsp_axes){&to->x[0][0], BLOCK});
    for (int i = count; i % VF_LANES; ++i) {
        for (int a = 0; a < FSP_MIN(order->view->dim - axis, FSP_AXES_AT_ONCE); ++a)
            to->x[a][i] = to->x[a][count - 1];
    }
    return met;
}

/* Widens the frame along `width` axes. Magnitudes, NaN among them, order as their bits do. */
FSP_INLINE int widen_axes(const fsp_ordering *order, int64_t begin, int64_t count, int axis,
                          int width, fsp_frame *frame)
{
    vd lower[FSP_AXES_AT_ONCE], upper[FSP_AXES_AT_ONCE];
    for (int a = 0; a < width; ++a) {
        lower[a] = vd_set(frame->lower[axis + a]);
        upper[a] = vd_set(frame->upper[axis + a]);
    }
    vl signs = {0};
    int met = 0;
    block points;
    for (int64_t done = 0; done < count; done += BLOCK) {
        const int size = (int)FSP_MIN(BLOCK, count - done);
        met |= read_block(order, begin + done, size, axis, &points);
        for (int i = 0; i < size; i += VD_LANES) {
#pragma GCC unroll 3
            for (int a = 0; a < width; ++a) {
                const vd x = vd_load(points.x[a] + i);
                lower[a] = vd_min(lower[a], x);
                upper[a] = vd_max(upper[a], x);
                signs |= (vl)vd_set(FSP_MAX_COORDINATE) - (vl)vd_abs(x);
            }
        }
    }
    for (int a = 0; a < width; ++a) {
        for (int lane = 0; lane < VD_LANES; ++lane) {
            frame->lower[axis + a] = FSP_MIN(frame->lower[axis + a], lower[a][lane]);
            frame->upper[axis + a] = FSP_MAX(frame->upper[axis + a], upper[a][lane]);
        }
    }
    return met | (vl_signs(signs) ? FSP_SOME_OUT_OF_RANGE : 0);
}

int FSP_KERNEL(fsp_widen_frame)(const fsp_ordering *order, int64_t begin, int64_t count,
                                fsp_frame *frame)
{
    int met = 0;
    for (int axis = 0; axis < order->view->dim; axis += FSP_AXES_AT_ONCE) {
        const int left = order->view->dim - axis;
        met |= left >= 3   ? widen_axes(order, begin, count, axis, 3, frame)
               : left == 2 ? widen_axes(order, begin, count, axis, 2, frame)
                           : widen_axes(order, begin, count, axis, 1, frame);
    }
    return met;
}

/* Each step rounds monotonically, so every bit of a key still stands for a plane. Division, unlike
 * a reciprocal, cannot overflow on a tiny side. */
static void add_axis(const fsp_key_axis *axis, const double *restrict x, int count,
                     uint32_t *restrict keys)
{
    const fsp_key_axis plan = *axis;
    const double cells = (double)(1U << plan.bits);
    const int padded = (count + VF_LANES - 1) & -VF_LANES;
    for (int i = 0; i < padded; ++i) {
        const double place = (x[i] - plan.lower) / plan.side * cells;
        uint32_t bits = (uint32_t)(int32_t)FSP_MIN(place, cells - 1);
#pragma GCC unroll 5
        for (int step = 4; step >= 0; --step) {
            const uint32_t moving = bits & plan.moves[step];
            bits = (bits ^ moving) | moving << (1 << step);
        }
        keys[i] |= bits;
    }
}

void FSP_KERNEL(fsp_compute_keys)(const fsp_ordering *order, int64_t begin, int64_t count,
                                  const fsp_key_axis *axes, int axis_count)
{
    block points;
    for (int64_t first = begin; first < begin + count; first += BLOCK) {
        const int size = (int)FSP_MIN(BLOCK, begin + count - first);
        _Alignas(FSP_VECTOR_BYTES) uint32_t keys[BLOCK];
        for (int i = 0; i < size; i += VF_LANES)
            vi_store((int32_t *)keys + i, vi_set(0));
        for (int a = 0, read = -1; a < axis_count; ++a) {
            const int within = axes[a].axis % FSP_AXES_AT_ONCE;
            if (read != axes[a].axis - within) {
                read = axes[a].axis - within;
                read_block(order, first, size, read, &points);
            }
            add_axis(&axes[a], points.x[within], size, keys);
        }
        uint64_t *words = order->words + first;
        const bool untouched = order->untouched;
        for (int64_t i = 0; untouched && i < size; ++i)
            words[i] = (uint64_t)keys[i] << FSP_KEY_SHIFT | (uint64_t)(first + i);
        for (int64_t i = 0; !untouched && i < size; ++i)
            words[i] = (uint64_t)keys[i] << FSP_KEY_SHIFT | (words[i] & UINT32_MAX);
    }
}

bool FSP_KERNEL(fsp_has_tie)(const uint64_t *words, int64_t count)
{
    int64_t signs = 0;
    for (int64_t i = 1; i < count; ++i)
        signs |= (int64_t)((words[i] ^ words[i - 1]) >> FSP_KEY_SHIFT) - 1;
    return signs < 0;
}
