#include "simd/vector.h"
#include "tree/read.h"

enum { ROWS_AHEAD = 384, POINTS_AHEAD = 48 };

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

static bool holds_packed_triples(const fsp_view *view, int64_t size)
{
    return view->dim == 3 && view->stride == 3 * size && view->axes[1] == view->axes[0] + size &&
           view->axes[2] == view->axes[1] + size;
}

/* With constant strides, the compiler loads whole vectors and shuffles them. */
FSP_INLINE void read_rows(const fsp_view *view, fsp_type type, int64_t first, int64_t count,
                          int axis, int width, fsp_axes to)
{
    const int64_t size = type == FSP_FLOAT ? sizeof(float) : sizeof(double);
    const int64_t stride = view->stride;
    if (holds_packed_triples(view, size)) {
        const char *from = view->axes[0] + first * stride;
        const int64_t ahead = FSP_MIN(ROWS_AHEAD, view->count - first - count) * stride;
        for (int64_t at = 0; view->count > FSP_CACHED_POINTS && at < count * stride; at += 64)
            __builtin_prefetch(from + ahead + at, 0, 2);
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

static int read_view(const fsp_ordering *order, int64_t begin, int64_t count, int axis, fsp_axes to,
                     fsp_shift *wraps)
{
    if (order->view->count == 0)
        return 0;
    if (order->view->type == FSP_FLOAT)
        read_view_as(order, FSP_FLOAT, begin, count, axis, to);
    else
        read_view_as(order, FSP_DOUBLE, begin, count, axis, to);
    return order->cell ? FSP_KERNEL(fsp_wrap_points)(order->cell, to, count, wraps) : 0;
}

int FSP_KERNEL(fsp_read_points)(const fsp_ordering *order, int64_t begin, int64_t count, int axis,
                                fsp_axes to)
{
    const int met = read_view(order, begin, count, axis, to, NULL);
    const int width = FSP_MIN(order->view->dim - axis, FSP_AXES_AT_ONCE);
    for (int64_t i = 0; order->arrivals && i < count; ++i) {
        const int64_t row = fsp_word_index(order->words[begin + i]) - order->view->count;
        for (int a = 0; row >= 0 && a < width; ++a)
            to.x[a * to.stride + i] = fsp_view_coordinate(order->arrivals, row, axis + a);
    }
    return met;
}

static void gather_column(int64_t *restrict to, fsp_column column, int64_t rows,
                          const uint64_t *words, int64_t count)
{
    if (!column.data) {
        for (int64_t i = 0; i < count; ++i)
            to[i] = column.first + (uint32_t)words[i];
        return;
    }
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i)
        to[i] = *(const int64_t *)(column.data + row_of(words[i], rows) * column.stride);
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

static void prefetch_points(const fsp_ordering *order, int64_t begin, int64_t end)
{
    for (int64_t i = begin; i < end; ++i) {
        int64_t row = fsp_word_index(order->words[i]);
        const fsp_view *view = fsp_ordering_view_of(order, &row);
        fsp_view_prefetch(view, row, view->dim);
        if (view->ids.data)
            __builtin_prefetch(view->ids.data + row * view->ids.stride, 0, 2);
    }
}

static bool copy_block(const fsp_ordering *order, int64_t begin, int64_t count,
                       fsp_local_tree *tree)
{
    const fsp_view *view = order->view;
    const uint64_t *words = order->words + begin;
    bool wrapped = false;
    if (view->count > 0) {
        for (int a = 0; a < view->dim; a += FSP_AXES_AT_ONCE) {
            const fsp_axes to = {tree->coordinates + a * tree->stride + begin, tree->stride};
            wrapped |=
                read_view(order, begin, count, a, to, order->cell ? tree->wraps + begin : NULL);
        }
        gather_column(tree->ids + begin, view->ids, view->count, words, count);
        gather_column(tree->origins + begin, view->origins, view->count, words, count);
        const bool has_wraps = tree->wraps && view->wraps.stride;
        for (int64_t i = 0; has_wraps && i < count; ++i)
            tree->wraps[begin + i] = fsp_view_wrap(view, row_of(words[i], view->count));
        wrapped |= has_wraps;
    }
    return (order->arrivals && copy_arrivals(order, begin, count, tree)) || wrapped;
}

bool FSP_KERNEL(fsp_copy_points)(const fsp_ordering *order, int64_t begin, int64_t count,
                                 fsp_local_tree *tree)
{
    if (tree->count <= FSP_CACHED_POINTS)
        return copy_block(order, begin, count, tree);
    bool wrapped = false;
    for (int64_t at = begin; at < begin + count; at += POINTS_AHEAD) {
        prefetch_points(order, at + POINTS_AHEAD, FSP_MIN(at + 2 * POINTS_AHEAD, tree->count));
        wrapped |= copy_block(order, at, FSP_MIN(POINTS_AHEAD, begin + count - at), tree);
    }
    return wrapped;
}
