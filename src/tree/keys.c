#include "tree/keys.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "base/sort.h"

#include <math.h>
#include <omp.h>

enum { PARALLEL_POINTS = 1 << 13 };

bool fsp_frame_is_one_place(const fsp_frame *frame, int dim)
{
    for (int a = 0; a < dim; ++a) {
        if (frame->lower[a] != frame->upper[a])
            return false;
    }
    return true;
}

static int threads_for(const fsp_context *ctx, int64_t count)
{
    return count < PARALLEL_POINTS || omp_in_parallel() ? 1 : ctx->threads;
}

fsp_status fsp_ordering_begin(fsp_context *ctx, fsp_ordering *order, const fsp_view *view)
{
    order->view = view;
    FSP_TRY(FSP_RESERVE(ctx, order->words, view->count));
    FSP_TRY(FSP_RESERVE(ctx, order->scratch, view->count));
    uint64_t *words = order->words;
    const int64_t count = view->count;
    FSP_PARALLEL_FOR(ctx, threads_for(ctx, count) > 1)
    for (int64_t i = 0; i < count; ++i)
        words[i] = (uint64_t)i;
    return FSP_OK;
}

void fsp_ordering_free(fsp_context *ctx, fsp_ordering *order)
{
    fsp_free(ctx, order->words);
    fsp_free(ctx, order->scratch);
    *order = (fsp_ordering){0};
}

static void empty_frame(fsp_frame *frame, int dim)
{
    frame->min_id = INT64_MAX;
    frame->max_id = 0;
    for (int a = 0; a < dim; ++a) {
        frame->lower[a] = INFINITY;
        frame->upper[a] = -INFINITY;
    }
}

static void widen_parallel(const fsp_context *ctx, const fsp_view *view, const uint64_t *words,
                           int64_t count, fsp_frame *frame)
{
    const int parts = ctx->threads;
    FSP_PARALLEL_FOR(ctx, parts > 1)
    for (int part = 0; part < parts; ++part) {
        const int64_t begin = fsp_share(count, part, parts);
        const int64_t size = fsp_share(count, part + 1, parts) - begin;
        fsp_frame own;
        empty_frame(&own, view->dim);
        FSP_DISPATCH(ctx->isa, fsp_widen_frame)(view, words + begin, size, &own);
#pragma omp critical(fsp_frame)
        for (int a = 0; a < view->dim; ++a) {
            frame->lower[a] = FSP_MIN(frame->lower[a], own.lower[a]);
            frame->upper[a] = FSP_MAX(frame->upper[a], own.upper[a]);
        }
    }
}

void fsp_ordering_frame(const fsp_context *ctx, const fsp_ordering *order, int64_t begin,
                        int64_t count, fsp_frame *frame)
{
    const fsp_view *view = order->view;
    const uint64_t *words = order->words + begin;
    empty_frame(frame, view->dim);
    if (threads_for(ctx, count) > 1)
        widen_parallel(ctx, view, words, count, frame);
    else
        FSP_DISPATCH(ctx->isa, fsp_widen_frame)(view, words, count, frame);
    if (!fsp_frame_is_one_place(frame, view->dim))
        return;
    for (int64_t i = 0; i < count; ++i) {
        const int64_t id = fsp_column_at(&view->ids, fsp_word_index(words[i]));
        frame->min_id = FSP_MIN(frame->min_id, id);
        frame->max_id = FSP_MAX(frame->max_id, id);
    }
}

/* Which axis each bit of a key halves. */
static void assign_bits(const fsp_frame *frame, int dim, int axis_of_bit[FSP_KEY_BITS])
{
    double longest = 0;
    for (int a = 0; a < dim; ++a)
        longest = FSP_MAX(longest, frame->upper[a] - frame->lower[a]);
    double sides[FSP_MAX_DIM] = {0}; /* relative, so that halving cannot underflow */
    for (int a = 0; a < dim; ++a)
        sides[a] = (frame->upper[a] - frame->lower[a]) / longest;
    for (int bit = FSP_KEY_BITS - 1; bit >= 0; --bit) {
        int chosen = 0;
        for (int a = 1; a < dim; ++a)
            chosen = sides[a] > sides[chosen] ? a : chosen;
        sides[chosen] /= 2;
        axis_of_bit[bit] = chosen;
    }
}

/* Plans how the bits of each axis spread to their places in a key, and returns how many axes have
 * any. Higher bits have at least as far to go as lower ones, so if the long steps are taken first,
 * no two ever land on one place. */
static int plan_axes(const fsp_frame *frame, int dim, fsp_key_axis axes[FSP_KEY_BITS])
{
    int axis_of_bit[FSP_KEY_BITS];
    assign_bits(frame, dim, axis_of_bit);
    int count = 0;
    for (int a = 0; a < dim && count < FSP_KEY_BITS; ++a) {
        fsp_key_axis axis = {
            .axis = a, .lower = frame->lower[a], .side = frame->upper[a] - frame->lower[a]};
        for (int bit = 0; bit < FSP_KEY_BITS; ++bit) {
            if (axis_of_bit[bit] != a)
                continue;
            int place = axis.bits++;
            for (int step = 4; step >= 0; --step) {
                if (bit - place >= 1 << step) {
                    axis.moves[step] |= 1U << place;
                    place += 1 << step;
                }
            }
        }
        if (axis.bits > 0)
            axes[count++] = axis;
    }
    return count;
}

static void keys_from_positions(const fsp_context *ctx, const fsp_view *view, uint64_t *words,
                                int64_t count, const fsp_frame *frame)
{
    fsp_key_axis axes[FSP_KEY_BITS];
    const int axis_count = plan_axes(frame, view->dim, axes);
    const int parts = threads_for(ctx, count);
    /* Even a team of one costs as much as the keys of a few hundred points. */
    if (parts == 1) {
        FSP_DISPATCH(ctx->isa, fsp_compute_keys)(view, axes, axis_count, words, count);
        return;
    }
    FSP_PARALLEL_FOR(ctx, parts > 1)
    for (int part = 0; part < parts; ++part) {
        const int64_t begin = fsp_share(count, part, parts);
        const int64_t size = fsp_share(count, part + 1, parts) - begin;
        FSP_DISPATCH(ctx->isa, fsp_compute_keys)(view, axes, axis_count, words + begin, size);
    }
}

static void keys_from_ids(const fsp_view *view, uint64_t *words, int64_t count,
                          const fsp_frame *frame)
{
    const int excess = fsp_bit_width((uint64_t)(frame->max_id - frame->min_id)) - FSP_KEY_BITS;
    for (int64_t i = 0; i < count; ++i) {
        const int32_t index = fsp_word_index(words[i]);
        const uint64_t above = (uint64_t)(fsp_column_at(&view->ids, index) - frame->min_id);
        const uint64_t key = excess > 0 ? above >> excess : above << -excess;
        words[i] = key << FSP_KEY_SHIFT | (uint64_t)index;
    }
}

fsp_status fsp_ordering_sort(fsp_context *ctx, fsp_ordering *order, int64_t begin, int64_t count,
                             const fsp_frame *frame)
{
    if (count == 0)
        return FSP_OK;
    uint64_t *words = order->words + begin;
    uint64_t *scratch = order->scratch + begin;
    if (fsp_frame_is_one_place(frame, order->view->dim))
        keys_from_ids(order->view, words, count, frame);
    else
        keys_from_positions(ctx, order->view, words, count, frame);
    const int high = FSP_KEY_SHIFT + FSP_KEY_BITS;
    if (threads_for(ctx, count) > 1)
        return fsp_sort_words_parallel(ctx, words, scratch, count, FSP_KEY_SHIFT, high);
    fsp_sort_words(words, scratch, count, FSP_KEY_SHIFT, high);
    return FSP_OK;
}

int32_t fsp_ordering_find(const fsp_ordering *order, int32_t begin, int32_t count, uint64_t key)
{
    return begin + (int32_t)fsp_lower_bound(order->words + begin, count, key << FSP_KEY_SHIFT);
}
