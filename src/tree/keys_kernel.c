/* Bounds and keys of points named by words, a block at a time. */
#include "simd/vector.h"
#include "tree/keys.h"

enum { BLOCK = 128, LOOK_AHEAD = 256 };

/* Copies one coordinate of `count` points, and repeats the last up to a whole vector of floats. */
FSP_INLINE void load_axis_as(const fsp_view *view, fsp_type type, int axis, const uint64_t *words,
                             int count, double *restrict x)
{
    const int64_t first = fsp_word_index(words[0]);
    /* Indices ascend within a node, so these are consecutive if their ends are. */
    if (fsp_word_index(words[count - 1]) - first == count - 1) {
        const int64_t ahead = FSP_MIN(first + LOOK_AHEAD, view->count - count);
#pragma GCC unroll 4
        for (int64_t i = 0; i < count; ++i) {
            __builtin_prefetch(view->axes[axis] + (ahead + i) * view->stride);
            x[i] = fsp_view_coordinate_as(view, type, first + i, axis);
        }
    } else {
#pragma GCC unroll 4
        for (int i = 0; i < count; ++i)
            x[i] = fsp_view_coordinate_as(view, type, fsp_word_index(words[i]), axis);
    }
    for (int i = count; i % VF_LANES; ++i)
        x[i] = x[count - 1];
}

static void load_axis(const fsp_view *view, int axis, const uint64_t *words, int count,
                      double *restrict x)
{
    if (view->type == FSP_FLOAT)
        load_axis_as(view, FSP_FLOAT, axis, words, count, x);
    else
        load_axis_as(view, FSP_DOUBLE, axis, words, count, x);
}

void FSP_KERNEL(fsp_widen_frame)(const fsp_view *view, const uint64_t *words, int64_t count,
                                 fsp_frame *frame)
{
    double x[BLOCK] = {0};
    for (int64_t done = 0; done < count; done += BLOCK) {
        const int size = (int)FSP_MIN(BLOCK, count - done);
        for (int a = 0; a < view->dim; ++a) {
            load_axis(view, a, words + done, size, x);
            vd lower = vd_set(frame->lower[a]);
            vd upper = vd_set(frame->upper[a]);
            for (int i = 0; i < size; i += VD_LANES) {
                lower = vd_min(lower, vd_load(x + i));
                upper = vd_max(upper, vd_load(x + i));
            }
            for (int lane = 0; lane < VD_LANES; ++lane) {
                frame->lower[a] = FSP_MIN(frame->lower[a], lower[lane]);
                frame->upper[a] = FSP_MAX(frame->upper[a], upper[lane]);
            }
        }
    }
}

/* Each step rounds monotonically, so every bit of a key still stands for a plane. Division, unlike
 * a reciprocal, cannot overflow on a tiny side. */
static void add_axis(const fsp_key_axis *axis, const double *restrict x, int count,
                     uint32_t *restrict keys)
{
    const fsp_key_axis plan = *axis;
    const double cells = (double)(1U << plan.bits);
    for (int i = 0; i < count; ++i) {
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

void FSP_KERNEL(fsp_compute_keys)(const fsp_view *view, const fsp_key_axis *axes, int axis_count,
                                  uint64_t *words, int64_t count)
{
    double x[BLOCK] = {0};
    for (int64_t done = 0; done < count; done += BLOCK) {
        const int size = (int)FSP_MIN(BLOCK, count - done);
        uint64_t *block = words + done;
        uint32_t keys[BLOCK] = {0};
        for (int a = 0; a < axis_count; ++a) {
            load_axis(view, axes[a].axis, block, size, x);
            add_axis(&axes[a], x, size, keys);
        }
        for (int i = 0; i < size; ++i)
            block[i] = (uint64_t)keys[i] << FSP_KEY_SHIFT | (block[i] & UINT32_MAX);
    }
}
