#include "domain/intake.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "base/sort.h"
#include "comm/comm.h"
#include "comm/exchange.h"

#include <math.h>

enum { PARALLEL_POINTS = 4096 };

/* The first coordinate of a point that is out of range, or -1. */
FSP_INLINE int bad_axis(const fsp_view *view, int64_t i)
{
    for (int a = 0; a < view->dim; ++a) {
        if (!(fabs(fsp_view_coordinate(view, i, a)) <= FSP_MAX_COORDINATE))
            return a;
    }
    return -1;
}

/* Whether points [begin, end) are all good. Values side by side are checked as one run. */
static bool are_good(const fsp_view *view, int64_t begin, int64_t end)
{
    bool packed = view->type == FSP_DOUBLE && view->stride == view->dim * (int64_t)sizeof(double);
    for (int a = 1; a < view->dim; ++a)
        packed = packed && view->axes[a] == view->axes[a - 1] + sizeof(double);
    int64_t signs = 0;
    for (int64_t i = begin; view->ids.data && i < end; ++i)
        signs |= fsp_column_at(&view->ids, i);
    if (packed) {
        /* Magnitudes, NaN among them, order as their bits do. */
        const union {
            double value;
            int64_t bits;
        } limit = {FSP_MAX_COORDINATE};
        for (int64_t i = begin * view->dim; i < end * view->dim; ++i) {
            int64_t bits;
            memcpy(&bits, view->axes[0] + i * sizeof(double), sizeof bits);
            signs |= limit.bits - (bits & INT64_MAX);
        }
    }
    for (int64_t i = begin; !packed && i < end; ++i)
        signs |= ~bad_axis(view, i);
    return signs >= 0;
}

fsp_bad_row fsp_find_bad_point(const fsp_context *ctx, const fsp_view *view, const char *noun)
{
    const int64_t count = view->count;
    int64_t bad = count;
    FSP_PARALLEL_FOR(ctx, count > PARALLEL_POINTS, reduction(min : bad))
    for (int64_t begin = 0; begin < count; begin += PARALLEL_POINTS) {
        if (!are_good(view, begin, FSP_MIN(begin + PARALLEL_POINTS, count)))
            bad = FSP_MIN(bad, begin);
    }
    while (bad < count && are_good(view, bad, bad + 1))
        ++bad;
    if (bad >= count)
        return (fsp_bad_row){0};
    const int axis = bad_axis(view, bad);
    if (axis < 0)
        return fsp_bad_row_of(noun, bad, "has a negative id: %lld",
                              (long long)fsp_column_at(&view->ids, bad));
    const double x = fsp_view_coordinate(view, bad, axis);
    if (!isfinite(x))
        return fsp_bad_row_of(noun, bad, "is not finite: coordinate %d is %s",
                              axis + ctx->index_base, isnan(x) ? "NaN" : "infinite");
    return fsp_bad_row_of(noun, bad,
                          "has the coordinate %g, whose square would overflow: the limit is %g", x,
                          FSP_MAX_COORDINATE);
}

fsp_bad_row fsp_find_far_point(const fsp_cell *cell, const fsp_view *view, const char *noun)
{
    for (int64_t i = 0; i < view->count; ++i) {
        double x[FSP_MAX_CELL_DIM];
        for (int a = 0; a < cell->dim; ++a)
            x[a] = fsp_view_coordinate(view, i, a);
        fsp_shift wrap;
        if (!fsp_cell_wrap(cell, x, &wrap))
            return fsp_bad_row_of(noun, i, "is more than %d cells from the periodic cell",
                                  FSP_MAX_WRAP);
    }
    return (fsp_bad_row){0};
}

fsp_bad_row fsp_find_bad_weight(const fsp_points *points)
{
    for (int64_t i = 0; points->weights && i < points->view.count; ++i) {
        if (!(points->weights[i] >= 0 && isfinite(points->weights[i])))
            return fsp_bad_row_of("weight", i, "is negative or not finite: %g", points->weights[i]);
    }
    return (fsp_bad_row){0};
}

/* `view` is the caller's own, in which any ids are packed. */
static fsp_status refuse(fsp_context *ctx, fsp_bad_row bad, int64_t first_row, const fsp_view *view)
{
    return fsp_refuse_row(ctx, &bad, first_row, (const int64_t *)view->ids.data);
}

FSP_INLINE bool is_inside(const fsp_cell *cell, const fsp_view *view, int64_t i, int dim)
{
    double x[FSP_MAX_CELL_DIM];
    for (int a = 0; a < dim; ++a)
        x[a] = fsp_view_coordinate(view, i, a);
    bool inside = true;
    for (int a = 0; a < dim; ++a) {
        const double cells = fsp_cells_along(cell, a, x, dim);
        inside &= cells >= 0 && cells < 1;
    }
    return inside;
}

static bool all_are_inside(const fsp_context *ctx, const fsp_cell *cell, const fsp_view *view)
{
    const int64_t count = view->count;
    bool inside = true;
    FSP_PARALLEL_FOR(ctx, count > PARALLEL_POINTS, reduction(&& : inside))
    for (int64_t begin = 0; begin < count; begin += PARALLEL_POINTS) {
        for (int64_t i = begin; inside && i < FSP_MIN(begin + PARALLEL_POINTS, count); ++i)
            inside =
                cell->dim == 3 ? is_inside(cell, view, i, 3) : is_inside(cell, view, i, cell->dim);
    }
    return inside;
}

static fsp_status wrap_points(fsp_context *ctx, fsp_intake *intake, const fsp_cell *cell,
                              const char *noun)
{
    const fsp_view *view = &intake->view;
    const int64_t count = view->count;
    /* Most hosts keep their points in the cell, and those need no copy. */
    if (all_are_inside(ctx, cell, view)) {
        static const fsp_shift no_wrap;
        intake->view.wraps = (fsp_column){.data = (const char *)&no_wrap};
        return FSP_OK;
    }
    const size_t size = fsp_record_size(view->dim, true);
    FSP_TRY(fsp_reserve(ctx, &intake->records, count, size));
    int far = 0;
    FSP_PARALLEL_FOR(ctx, count > PARALLEL_POINTS, reduction(| : far))
    for (int64_t i = 0; i < count; ++i) {
        char *record = (char *)intake->records + (size_t)i * size;
        fsp_record_pack(view, i, record);
        fsp_shift *wrap = (fsp_shift *)(record + fsp_record_size(view->dim, false));
        far |= !fsp_cell_wrap(cell, (double *)record, wrap);
    }
    if (far)
        return refuse(ctx, fsp_find_far_point(cell, view, noun), intake->first_row, view);
    intake->view = fsp_view_of_records(intake->records, view->dim, true, count);
    return FSP_OK;
}

fsp_status fsp_require_points(fsp_context *ctx, const fsp_points *points, int dim, const char *noun)
{
    if (!points)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the %s set is NULL", noun);
    if (points->view.dim != dim)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "each %s has %d coordinates, but the tree has %d",
                        noun, points->view.dim, dim);
    return FSP_OK;
}

fsp_status fsp_intake_points(fsp_context *ctx, fsp_intake *intake, const fsp_points *points,
                             int dim, const fsp_cell *cell, const char *noun)
{
    *intake = (fsp_intake){0};
    FSP_TRY(fsp_require_points(ctx, points, dim, noun));
    intake->view = points->view;
    FSP_TRY(fsp_prefix_sum(ctx, points->view.count, &intake->first_row, &intake->total_count));
    intake->view.ids.first = intake->first_row;
    intake->view.origins.first = fsp_origin(ctx->rank, 0);
    FSP_TRY(refuse(ctx, fsp_find_bad_point(ctx, &points->view, noun), intake->first_row,
                   &points->view));
    return fsp_cell_is_periodic(cell) ? wrap_points(ctx, intake, cell, noun) : FSP_OK;
}

void fsp_intake_free(fsp_context *ctx, fsp_intake *intake)
{
    fsp_free(ctx, intake->records);
    intake->records = NULL;
}

typedef struct rendezvous {
    fsp_peers to, from;
    int32_t *places;
    uint64_t *sent, *met;
} rendezvous;

/* Equal ids meet on the rank that their hash names, where a sort puts them side by side. */
static fsp_status meet_ids(fsp_context *ctx, rendezvous *r, const int64_t *ids, int64_t count)
{
    FSP_TRY(FSP_RESERVE(ctx, r->places, count));
    FSP_TRY(FSP_RESERVE(ctx, r->sent, count));
    for (int64_t i = 0; i < count; ++i)
        r->places[i] = (int32_t)((fsp_mix((uint64_t)ids[i]) >> 32) * (uint64_t)ctx->ranks >> 32);
    FSP_TRY(fsp_peers_group(ctx, &r->to, r->places, count));
    for (int64_t i = 0; i < count; ++i)
        r->sent[r->places[i]] = (uint64_t)ids[i];
    FSP_TRY(fsp_exchange(ctx, &r->to, r->sent, &r->from, &r->met, sizeof *r->met));
    FSP_TRY(FSP_RESERVE(ctx, r->sent, r->from.items));
    FSP_TRY(fsp_sort_words_parallel(ctx, r->met, r->sent, r->from.items, 0, 64));
    int64_t repeated = INT64_MAX;
    int64_t found = 0;
    for (int64_t i = 1; i < r->from.items && !found; ++i) {
        found = r->met[i] == r->met[i - 1];
        repeated = found ? (int64_t)r->met[i] : repeated;
    }
    int64_t least[2] = {repeated, -found};
    FSP_TRY(fsp_allreduce_int64(ctx, least, 2, FSP_LEAST));
    if (!least[1])
        return FSP_OK;
    for (int64_t i = 0; i < count; ++i) {
        if (ids[i] == least[0])
            fsp_refuse_id(ctx, ids[i], i, "is given to more than one point");
    }
    return fsp_agree(ctx);
}

fsp_status fsp_require_unique_ids(fsp_context *ctx, const int64_t *ids, int64_t count)
{
    rendezvous r = {0};
    const fsp_status status = meet_ids(ctx, &r, ids, count);
    fsp_peers_free(ctx, &r.to);
    fsp_peers_free(ctx, &r.from);
    fsp_free(ctx, r.places);
    fsp_free(ctx, r.sent);
    fsp_free(ctx, r.met);
    return status;
}

fsp_status fsp_require_labels(fsp_context *ctx, const fsp_points *points, int64_t total)
{
    const int64_t count = points->view.count;
    const int64_t *ids = (const int64_t *)points->view.ids.data;
    int64_t given[2] = {ids ? count : 0, points->weights ? count : 0};
    FSP_TRY(fsp_allreduce_int64(ctx, given, 2, FSP_SUM));
    for (int i = 0; i < 2; ++i) {
        if (given[i] != 0 && given[i] != total)
            return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "%s are given on some ranks but not on others",
                            i ? "weights" : "ids");
    }
    return given[0] ? fsp_require_unique_ids(ctx, ids, ids ? count : 0) : FSP_OK;
}

fsp_status fsp_intake_labels(fsp_context *ctx, const fsp_intake *intake, const fsp_points *points)
{
    FSP_TRY(refuse(ctx, fsp_find_bad_weight(points), intake->first_row, &points->view));
    return fsp_require_labels(ctx, points, intake->total_count);
}
