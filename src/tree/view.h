/* A view reads points in place, without a copy: in a caller's arrays, in a message or in a tree. */
#ifndef FSP_TREE_VIEW_H
#define FSP_TREE_VIEW_H

#include "base/context.h"
#include "base/origin.h"
#include "base/util.h"
#include "fairsplit/points.h"

/* Squared distances between such points stay finite, in FSP_MAX_DIM dimensions. */
#define FSP_MAX_COORDINATE 1e150

enum { FSP_MAX_CELL_DIM = 3 };

/* Whole numbers of cell vectors. */
typedef struct fsp_shift {
    int32_t cells[FSP_MAX_CELL_DIM];
} fsp_shift;

/* Strided values, or with NULL `data` the sequence first, first + 1, ... */
typedef struct fsp_column {
    const char *data;
    int64_t stride, first;
} fsp_column;

/* Strided doubles or floats, such as weights or radii. `data` is NULL if none are given. */
typedef struct fsp_reals {
    const char *data;
    int64_t stride;
    fsp_type type;
} fsp_reals;

typedef struct fsp_survey fsp_survey;

typedef struct fsp_view {
    int dim;
    int64_t count;
    fsp_type type;
    int64_t stride;
    fsp_column ids;
    fsp_column origins; /* see fsp_origin */
    fsp_column wraps;   /* fsp_shift: stored = given - wrap . cell; NULL in an open domain.
                           A stride of 0 means that all are zero. */
    /* Only for a build: what is known of these points. If it has a cell, they are not wrapped yet.
     */
    const fsp_survey *survey;
    const char *axes[FSP_MAX_DIM];
} fsp_view;

struct fsp_points {
    fsp_context *ctx;
    fsp_view view;
    fsp_reals weights;
};

/* `type` is the view's; as a constant it takes the branch out of a loop. */
FSP_INLINE double fsp_view_coordinate_as(const fsp_view *view, fsp_type type, int64_t i, int axis)
{
    const char *at = view->axes[axis] + i * view->stride;
    return type == FSP_FLOAT ? *(const float *)at : *(const double *)at;
}

FSP_INLINE double fsp_view_coordinate(const fsp_view *view, int64_t i, int axis)
{
    return fsp_view_coordinate_as(view, view->type, i, axis);
}

FSP_INLINE void fsp_view_prefetch(const fsp_view *view, int64_t i, int dim)
{
    __builtin_prefetch(view->axes[0] + i * view->stride, 0, 2);
    __builtin_prefetch(view->axes[dim - 1] + i * view->stride, 0, 2);
}

FSP_INLINE int64_t fsp_column_at(const fsp_column *column, int64_t i)
{
    return column->data ? *(const int64_t *)(column->data + i * column->stride) : column->first + i;
}

FSP_INLINE fsp_column fsp_column_of(const int64_t *packed)
{
    return (fsp_column){.data = (const char *)packed, .stride = sizeof *packed};
}

FSP_INLINE double fsp_real_at(const fsp_reals *reals, int64_t i)
{
    const char *at = reals->data + i * reals->stride;
    return reals->type == FSP_FLOAT ? *(const float *)at : *(const double *)at;
}

FSP_INLINE fsp_reals fsp_reals_of(const double *packed)
{
    return (fsp_reals){(const char *)packed, sizeof *packed, FSP_DOUBLE};
}

/* Describe a caller's array, whose `stride` is in bytes, or 0 if it is packed. They fail on a bad
 * type or stride, with a message about `plural`, such as "weights", and then set nothing. */
fsp_status fsp_describe_reals(fsp_context *ctx, fsp_reals *reals, fsp_type type, const void *data,
                              int64_t stride, const char *plural);
fsp_status fsp_describe_column(fsp_context *ctx, fsp_column *column, const int64_t *data,
                               int64_t stride, const char *plural);

/* Copies the first `count` values side by side. */
void fsp_column_pack(const fsp_column *column, int64_t count, int64_t *packed);

FSP_INLINE fsp_shift fsp_view_wrap(const fsp_view *view, int64_t i)
{
    return *(const fsp_shift *)(view->wraps.data + i * view->wraps.stride);
}

FSP_INLINE bool fsp_shift_is_zero(fsp_shift shift)
{
    return !(shift.cells[0] | shift.cells[1] | shift.cells[2]);
}

/* Fails unless `dim` is from 1 to FSP_MAX_DIM. */
fsp_status fsp_require_dim(fsp_context *ctx, int dim);

/* A view of a packed array, [count][dim], whose ids and origins count from 0. */
fsp_view fsp_view_of_rows(const double *coordinates, int dim, int64_t count);

/* A record is one point in a message: its coordinates, id and origin, and its wrap if `wrapped`. */
size_t fsp_record_size(int dim, bool wrapped);
fsp_view fsp_view_of_records(const void *records, int dim, bool wrapped, int64_t count);

FSP_INLINE void fsp_record_pack(const fsp_view *view, int64_t i, void *record)
{
    const int dim = view->dim;
    if (dim == 3 && view->type == FSP_DOUBLE) {
        for (int a = 0; a < 3; ++a)
            ((double *)record)[a] = fsp_view_coordinate_as(view, FSP_DOUBLE, i, a);
    } else {
        for (int a = 0; a < dim; ++a)
            ((double *)record)[a] = fsp_view_coordinate(view, i, a);
    }
    int64_t *labels = (int64_t *)record + dim;
    labels[0] = fsp_column_at(&view->ids, i);
    labels[1] = fsp_column_at(&view->origins, i);
    if (view->wraps.data) {
        const fsp_shift wrap = fsp_view_wrap(view, i);
        labels[3] = 0;
        memcpy(labels + 2, &wrap, sizeof wrap);
    }
}

#endif
