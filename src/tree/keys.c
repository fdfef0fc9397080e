#include "tree/keys.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "base/sort.h"
#include "tree/survey.h"

#include <assert.h>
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

int fsp_threads_for_points(const fsp_context *ctx, int64_t count)
{
    return count < PARALLEL_POINTS || omp_in_parallel() ? 1 : ctx->threads;
}

fsp_status fsp_ordering_begin(fsp_context *ctx, fsp_ordering *order, const fsp_view *view)
{
    order->view = view;
    order->cell = view->survey ? view->survey->cell : NULL;
    order->arrivals = NULL;
    order->untouched = true;
    FSP_TRY(FSP_RESERVE(ctx, order->words, fsp_room_for_points(view->count)));
    return FSP_RESERVE(ctx, order->scratch, fsp_room_for_points(view->count));
}

void fsp_ordering_free(fsp_context *ctx, fsp_ordering *order)
{
    fsp_free(ctx, order->words);
    fsp_free(ctx, order->scratch);
    *order = (fsp_ordering){0};
}

void fsp_frame_clear(fsp_frame *frame, int dim)
{
    frame->min_id = INT64_MAX;
    frame->max_id = 0;
    for (int a = 0; a < dim; ++a) {
        frame->lower[a] = INFINITY;
        frame->upper[a] = -INFINITY;
    }
}

void fsp_frame_add(fsp_frame *frame, const fsp_frame *other, int dim)
{
    for (int a = 0; a < dim; ++a) {
        frame->lower[a] = FSP_MIN(frame->lower[a], other->lower[a]);
        frame->upper[a] = FSP_MAX(frame->upper[a], other->upper[a]);
    }
}

static void widen_parallel(const fsp_context *ctx, const fsp_ordering *order, int64_t begin,
                           int64_t count, fsp_frame *frame)
{
    const int parts = ctx->threads;
    FSP_PARALLEL_FOR(ctx, parts > 1)
    for (int part = 0; part < parts; ++part) {
        const int64_t first = fsp_share(count, part, parts);
        const int64_t size = fsp_share(count, part + 1, parts) - first;
        fsp_frame own;
        fsp_frame_clear(&own, order->view->dim);
        FSP_DISPATCH(ctx->isa, fsp_widen_frame)(order, begin + first, size, &own);
#pragma omp critical(fsp_frame)
        fsp_frame_add(frame, &own, order->view->dim);
    }
}

static uint64_t word_at(const fsp_ordering *order, int64_t i)
{
    return order->untouched ? (uint64_t)i : order->words[i];
}

void fsp_ordering_frame(const fsp_context *ctx, const fsp_ordering *order, int64_t begin,
                        int64_t count, fsp_frame *frame)
{
    const fsp_view *view = order->view;
    fsp_frame_clear(frame, view->dim);
    if (order->untouched && view->survey)
        fsp_frame_add(frame, &view->survey->frame, view->dim);
    else if (fsp_threads_for_points(ctx, count) > 1)
        widen_parallel(ctx, order, begin, count, frame);
    else
        FSP_DISPATCH(ctx->isa, fsp_widen_frame)(order, begin, count, frame);
    if (!fsp_frame_is_one_place(frame, view->dim))
        return;
    for (int64_t i = begin; i < begin + count; ++i) {
        const int64_t id = fsp_ordering_id(order, word_at(order, i));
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

static void keys_from_positions(const fsp_context *ctx, const fsp_ordering *order, int64_t begin,
                                int64_t count, const fsp_frame *frame)
{
    fsp_key_axis axes[FSP_KEY_BITS];
    const int axis_count = plan_axes(frame, order->view->dim, axes);
    const int parts = fsp_threads_for_points(ctx, count);
    /* Even a team of one costs as much as the keys of a few hundred points. */
    if (parts == 1) {
        FSP_DISPATCH(ctx->isa, fsp_compute_keys)(order, begin, count, axes, axis_count);
        return;
    }
    FSP_PARALLEL_FOR(ctx, parts > 1)
    for (int part = 0; part < parts; ++part) {
        const int64_t first = fsp_share(count, part, parts);
        const int64_t size = fsp_share(count, part + 1, parts) - first;
        FSP_DISPATCH(ctx->isa, fsp_compute_keys)(order, begin + first, size, axes, axis_count);
    }
}

static void keys_from_ids(const fsp_ordering *order, int64_t begin, int64_t count,
                          const fsp_frame *frame)
{
    const int excess = fsp_bit_width((uint64_t)(frame->max_id - frame->min_id)) - FSP_KEY_BITS;
    for (int64_t i = begin; i < begin + count; ++i) {
        const uint64_t word = word_at(order, i);
        const uint64_t above = (uint64_t)(fsp_ordering_id(order, word) - frame->min_id);
        const uint64_t key = excess > 0 ? above >> excess : above << -excess;
        order->words[i] = key << FSP_KEY_SHIFT | (uint64_t)fsp_word_index(word);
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
        keys_from_ids(order, begin, count, frame);
    else
        keys_from_positions(ctx, order, begin, count, frame);
    /* Later sorts may run on several threads at once, so they must not write this. */
    if (order->untouched) {
        assert(count == order->view->count);
        order->untouched = false;
    }
    const int high = FSP_KEY_SHIFT + FSP_KEY_BITS;
    if (fsp_threads_for_points(ctx, count) > 1)
        return fsp_sort_words_parallel(ctx, words, scratch, count, FSP_KEY_SHIFT, high);
    fsp_sort_words(words, scratch, count, FSP_KEY_SHIFT, high);
    return FSP_OK;
}

int32_t fsp_ordering_find(const fsp_ordering *order, int32_t begin, int32_t count, uint64_t key)
{
    return begin + (int32_t)fsp_lower_bound(order->words + begin, count, key << FSP_KEY_SHIFT);
}

fsp_status fsp_ordering_split(fsp_context *ctx, fsp_ordering *order, int32_t begin, int32_t count,
                              int32_t *split)
{
    const uint64_t *first = order->words + begin;
    const uint64_t *last = first + count - 1;
    if (fsp_word_key(*first) == fsp_word_key(*last)) {
        fsp_frame frame;
        fsp_ordering_frame(ctx, order, begin, count, &frame);
        FSP_TRY(fsp_ordering_sort(ctx, order, begin, count, &frame));
    }
    const int bit = fsp_bit_width(fsp_word_key(*first ^ *last)) - 1;
    /* Only queries can share both a place and an id. */
    *split = bit < 0 ? begin + count / 2
                     : fsp_ordering_find(order, begin, count, fsp_word_key(*last) >> bit << bit);
    return FSP_OK;
}
