#include "simd/vector.h"
#include "tree/read.h"

#include <assert.h>

enum { ROWS_AHEAD = 256, POINTS_AHEAD = 64 };

/* For magnitudes below 2^51. Adding the constant rounds to a whole number. */
FSP_INLINE vd vd_floor(vd v)
{
    const vd nearest = (v + 0x1.8p52) - 0x1.8p52;
    return nearest - vd_select(nearest > v, vd_set(1), vd_set(0));
}

/* The operations of fsp_cell_wrap in the same order, which gives the same bits. */
FSP_INLINE int wrap_vector(const fsp_cell *cell, double *x, int64_t stride, fsp_shift *wraps,
                           int dim)
{
    vd cells[FSP_MAX_CELL_DIM] = {{0}};
    unsigned outside = 0, far = 0;
    for (int a = 0; a < dim; ++a) {
        for (int i = 0; i < dim; ++i)
            cells[a] += cell->duals[a][i] * (vd_load(x + i * stride) - cell->origin[i]);
        outside |= vd_lt(cells[a], vd_set(0)) | vd_le(vd_set(1), cells[a]);
    }
    if (!outside)
        return 0;
    for (int a = 0; a < dim; ++a) {
        far |= vd_lt(vd_set(FSP_MAX_WRAP), vd_abs(cells[a]));
        cells[a] = vd_floor(cells[a]);
    }
    if (far)
        return FSP_SOME_FAR;
    for (int i = 0; i < dim; ++i) {
        vd offset = {0};
        for (int a = 0; a < dim; ++a)
            offset += cells[a] * cell->vectors[a][i];
        vd_store(x + i * stride, vd_load(x + i * stride) - offset);
    }
    for (int lane = 0; wraps && lane < VD_LANES; ++lane) {
        for (int a = 0; a < dim; ++a)
            wraps[lane].cells[a] = (int32_t)cells[a][lane];
    }
    return FSP_SOME_OUTSIDE;
}

int FSP_KERNEL(fsp_wrap_points)(const fsp_cell *cell, fsp_axes points, int64_t count,
                                fsp_shift *wraps)
{
    const fsp_cell own = *cell;
    int met = 0;
    int64_t i = 0;
    for (; i + VD_LANES <= count; i += VD_LANES) {
        fsp_shift *at = wraps ? wraps + i : NULL;
        met |= own.dim == 3 ? wrap_vector(&own, points.x + i, points.stride, at, 3)
                            : wrap_vector(&own, points.x + i, points.stride, at, own.dim);
    }
    for (; i < count; ++i) {
        double x[FSP_MAX_CELL_DIM];
        for (int a = 0; a < own.dim; ++a)
            x[a] = points.x[a * points.stride + i];
        fsp_shift wrap;
        met |= fsp_cell_wrap(cell, x, &wrap) ? 0 : FSP_SOME_FAR;
        met |= fsp_shift_is_zero(wrap) ? 0 : FSP_SOME_OUTSIDE;
        for (int a = 0; a < own.dim; ++a)
            points.x[a * points.stride + i] = x[a];
        if (wraps)
            wraps[i] = wrap;
    }
    return met;
}

FSP_INLINE double real_at(const char *at, fsp_type type)
{
    return type == FSP_FLOAT ? *(const float *)at : *(const double *)at;
}

/* Whether each point is three values of `size` bytes, side by side. */
static bool holds_triples(const fsp_view *view, int64_t size)
{
    return view->dim == 3 && view->axes[1] == view->axes[0] + size &&
           view->axes[2] == view->axes[1] + size;
}

/* With constant strides, the compiler loads whole vectors and shuffles them. */
FSP_INLINE void read_rows(const fsp_view *view, fsp_type type, int64_t first, int64_t count,
                          int axis, int width, fsp_axes to)
{
    const int64_t size = type == FSP_FLOAT ? sizeof(float) : sizeof(double);
    const int64_t stride = view->stride;
    if (holds_triples(view, size) && stride == 3 * size) {
        const char *from = view->axes[0] + first * stride;
        const int64_t ahead = FSP_MIN(ROWS_AHEAD, view->count - first - count) * stride;
        for (int64_t at = 0; view->count > FSP_CACHED_POINTS && at < count * stride; at += 64)
            __builtin_prefetch(from + ahead + at);
        double *x = to.x, *y = x + to.stride, *z = y + to.stride;
#pragma omp simd
        for (int64_t i = 0; i < count; ++i) {
            x[i] = real_at(from + 3 * i * size, type);
            y[i] = real_at(from + (3 * i + 1) * size, type);
            z[i] = real_at(from + (3 * i + 2) * size, type);
        }
        return;
    }
    for (int a = 0; a < width; ++a) {
        const char *from = view->axes[axis + a] + first * stride;
        double *restrict x = to.x + a * to.stride;
        if (stride == size) {
            for (int64_t i = 0; i < count; ++i)
                x[i] = real_at(from + i * size, type);
            continue;
        }
#pragma GCC unroll 4
        for (int64_t i = 0; i < count; ++i)
            x[i] = real_at(from + i * stride, type);
    }
}

/* The row that a word names in a view of `rows` points. An arrival reads the last row, so that the
 * loops need no branch, and is put right afterwards. */
FSP_INLINE int64_t row_of(uint64_t word, int64_t rows)
{
    return FSP_MIN((int64_t)(uint32_t)word, rows - 1);
}

FSP_INLINE void gather_rows(const fsp_view *view, fsp_type type, const uint64_t *words,
                            int64_t count, int axis, int width, fsp_axes to)
{
    const int64_t rows = view->count, stride = view->stride;
    const char *from[FSP_AXES_AT_ONCE];
    for (int a = 0; a < width; ++a)
        from[a] = view->axes[axis + a];
#pragma GCC unroll 2
    for (int64_t i = 0; i < count; ++i) {
        const int64_t at = row_of(words[i], rows) * stride;
        for (int a = 0; a < width; ++a)
            to.x[a * to.stride + i] = real_at(from[a] + at, type);
    }
}

FSP_INLINE void read_view_as(const fsp_ordering *order, fsp_type type, int64_t begin, int64_t count,
                             int axis, fsp_axes to)
{
    const fsp_view *view = order->view;
    const int width = FSP_MIN(view->dim - axis, FSP_AXES_AT_ONCE);
    if (order->untouched)
        read_rows(view, type, begin, count, axis, width, to);
    else if (width == 3)
        gather_rows(view, type, order->words + begin, count, axis, 3, to);
    else if (width == 2)
        gather_rows(view, type, order->words + begin, count, axis, 2, to);
    else
        gather_rows(view, type, order->words + begin, count, axis, 1, to);
}

/* Reads the view's points as they were given, and leaves the arrivals wrong. */
static void read_view(const fsp_ordering *order, int64_t begin, int64_t count, int axis,
                      fsp_axes to)
{
    if (order->view->type == FSP_FLOAT)
        read_view_as(order, FSP_FLOAT, begin, count, axis, to);
    else
        read_view_as(order, FSP_DOUBLE, begin, count, axis, to);
}

int FSP_KERNEL(fsp_read_points)(const fsp_ordering *order, int64_t begin, int64_t count, int axis,
                                fsp_axes to)
{
    int met = 0;
    if (order->view->count > 0) {
        read_view(order, begin, count, axis, to);
        met = order->cell ? FSP_KERNEL(fsp_wrap_points)(order->cell, to, count, NULL) : 0;
    }
    const int width = FSP_MIN(order->view->dim - axis, FSP_AXES_AT_ONCE);
    for (int64_t i = 0; order->arrivals && i < count; ++i) {
        const int64_t row = fsp_word_index(order->words[begin + i]) - order->view->count;
        for (int a = 0; row >= 0 && a < width; ++a)
            to.x[a * to.stride + i] = fsp_view_coordinate(order->arrivals, row, axis + a);
    }
    return met;
}

/* Returns whether any of them is wrapped. */
static bool copy_arrivals(const fsp_ordering *order, int64_t begin, int64_t count,
                          fsp_local_tree *tree)
{
    const int64_t rows = order->view->count;
    bool wrapped = false;
    for (int64_t i = begin; i < begin + count; i += VD_LANES) {
        const vl indices = vl_load((const int64_t *)order->words + i) & INT32_MAX;
        unsigned lanes = vl_signs(rows - 1 - indices) & fsp_first_lanes(begin + count - i);
        for (; lanes; lanes &= lanes - 1) {
            const int64_t at = i + __builtin_ctz(lanes);
            fsp_local_tree_store(tree, at, order->arrivals,
                                 fsp_word_index(order->words[at]) - rows);
            wrapped |= tree->wraps && !fsp_shift_is_zero(tree->wraps[at]);
        }
    }
    return wrapped;
}

/* Copies the ids, the origins and the first `width` axes. One loop for all keeps the most cache
 * misses under way at once. The `usual` view has triples and ids, and its origins count up. */
FSP_INLINE void copy_rows(const fsp_ordering *order, int64_t begin, int64_t end,
                          fsp_local_tree *tree, fsp_type type, int width, bool usual, bool prefetch)
{
    const fsp_view *view = order->view;
    const int64_t rows = view->count, stride = view->stride, to_stride = tree->stride;
    const fsp_column ids = view->ids, origins = view->origins;
    const char *from[FSP_AXES_AT_ONCE] = {view->axes[0]};
    for (int a = 1; a < width; ++a)
        from[a] = usual ? view->axes[0] + a * sizeof(double) : view->axes[a];
    assert(width > 0);
    const uint64_t *words = order->words;
    const int64_t look_ahead = FSP_MIN(POINTS_AHEAD, tree->count - end);
    double *x = tree->coordinates;
    int64_t *to_ids = tree->ids, *to_origins = tree->origins;
#pragma GCC unroll 2
    for (int64_t i = begin; i < end; ++i) {
        if (prefetch) {
            const int64_t ahead = row_of(words[i + look_ahead], rows);
            __builtin_prefetch(from[0] + ahead * stride, 0, 2);
            __builtin_prefetch(from[width - 1] + ahead * stride, 0, 2);
            if (usual || ids.data)
                __builtin_prefetch(ids.data + ahead * ids.stride, 0, 2);
        }
        const int64_t row = row_of(words[i], rows);
#pragma GCC unroll 3
        for (int a = 0; a < width; ++a)
            x[a * to_stride + i] = real_at(from[a] + row * stride, type);
        to_ids[i] =
            usual ? *(const int64_t *)(ids.data + row * ids.stride) : fsp_column_at(&ids, row);
        to_origins[i] = usual ? origins.first + row : fsp_column_at(&origins, row);
    }
}

/* Returns false only if none of them is wrapped. */
static bool copy_view(const fsp_ordering *order, int64_t begin, int64_t count, fsp_local_tree *tree)
{
    const fsp_view *view = order->view;
    const int64_t end = begin + count;
    if (view->type != FSP_DOUBLE || view->dim < 3)
        copy_rows(order, begin, end, tree, view->type, FSP_MIN(view->dim, FSP_AXES_AT_ONCE), false,
                  true);
    else if (!holds_triples(view, sizeof(double)) || !view->ids.data || view->origins.data)
        copy_rows(order, begin, end, tree, FSP_DOUBLE, 3, false, view->count > FSP_CACHED_POINTS);
    else if (view->count > FSP_CACHED_POINTS)
        copy_rows(order, begin, end, tree, FSP_DOUBLE, 3, true, true);
    else
        copy_rows(order, begin, end, tree, FSP_DOUBLE, 3, true, false);
    for (int a = FSP_AXES_AT_ONCE; a < view->dim; a += FSP_AXES_AT_ONCE)
        read_view(order, begin, count, a,
                  (fsp_axes){tree->coordinates + a * tree->stride + begin, tree->stride});
    if (order->cell)
        return FSP_KERNEL(fsp_wrap_points)(order->cell,
                                           (fsp_axes){tree->coordinates + begin, tree->stride},
                                           count, tree->wraps + begin);
    const bool has_wraps = tree->wraps && view->wraps.stride;
    for (int64_t i = begin; has_wraps && i < end; ++i)
        tree->wraps[i] = fsp_view_wrap(view, row_of(order->words[i], view->count));
    return has_wraps;
}

bool FSP_KERNEL(fsp_copy_points)(const fsp_ordering *order, int64_t begin, int64_t count,
                                 fsp_local_tree *tree)
{
    const bool wrapped = order->view->count > 0 && copy_view(order, begin, count, tree);
    return (order->arrivals && copy_arrivals(order, begin, count, tree)) || wrapped;
}
