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

static fsp_status check_points(fsp_context *ctx, const fsp_intake *intake, const char *noun)
{
    const fsp_view *view = &intake->view;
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
        return FSP_OK;
    const long long row = intake->first_row + bad;
    const int axis = bad_axis(view, bad);
    if (axis < 0)
        return fsp_fail(ctx, FSP_ERROR_INPUT, "the %s in row %lld has a negative id", noun, row);
    const double x = fsp_view_coordinate(view, bad, axis);
    if (!isfinite(x))
        return fsp_fail(ctx, FSP_ERROR_INPUT,
                        "the %s in row %lld is not finite: coordinate %d is %s", noun, row, axis,
                        isnan(x) ? "NaN" : "infinite");
    return fsp_fail(ctx, FSP_ERROR_INPUT,
                    "the %s in row %lld has the coordinate %g, whose square would overflow: the "
                    "limit is %g",
                    noun, row, x, FSP_MAX_COORDINATE);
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
    int64_t bad = INT64_MAX;
    FSP_PARALLEL_FOR(ctx, count > PARALLEL_POINTS, reduction(min : bad))
    for (int64_t i = 0; i < count; ++i) {
        char *record = (char *)intake->records + (size_t)i * size;
        fsp_record_pack(view, i, record);
        fsp_shift *wrap = (fsp_shift *)(record + fsp_record_size(view->dim, false));
        if (!fsp_cell_wrap(cell, (double *)record, wrap))
            bad = FSP_MIN(bad, i);
    }
    if (bad < count)
        return fsp_fail(ctx, FSP_ERROR_INPUT,
                        "the %s in row %lld is more than %d cells from the periodic cell", noun,
                        (long long)(intake->first_row + bad), FSP_MAX_WRAP);
    intake->view = fsp_view_of_records(intake->records, view->dim, true, count);
    return FSP_OK;
}

fsp_status fsp_intake_points(fsp_context *ctx, fsp_intake *intake, const fsp_points *points,
                             int dim, const fsp_cell *cell, const char *noun)
{
    *intake = (fsp_intake){0};
    if (!points)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the %s set is NULL", noun);
    if (points->view.dim != dim)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "each %s has %d coordinates, but the tree has %d",
                        noun, points->view.dim, dim);
    intake->view = points->view;
    FSP_TRY(fsp_prefix_sum(ctx, points->view.count, &intake->first_row, &intake->total_count));
    intake->view.ids.first = intake->first_row;
    intake->view.origins.first = fsp_origin(ctx->rank, 0);
    FSP_TRY(check_points(ctx, intake, noun));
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
    if (least[1])
        return fsp_fail(ctx, FSP_ERROR_INPUT, "id %lld is given to more than one point",
                        (long long)least[0]);
    return FSP_OK;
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

fsp_status fsp_intake_labels(fsp_context *ctx, const fsp_intake *intake, const fsp_points *points)
{
    const int64_t count = points->view.count;
    for (int64_t i = 0; points->weights && i < count; ++i) {
        if (!(points->weights[i] >= 0 && isfinite(points->weights[i])))
            return fsp_fail(ctx, FSP_ERROR_INPUT,
                            "the weight in row %lld is negative or not finite",
                            (long long)(intake->first_row + i));
    }
    const int64_t *ids = (const int64_t *)points->view.ids.data;
    int64_t given[2] = {ids ? count : 0, points->weights ? count : 0};
    FSP_TRY(fsp_allreduce_int64(ctx, given, 2, FSP_SUM));
    for (int i = 0; i < 2; ++i) {
        if (given[i] != 0 && given[i] != intake->total_count)
            return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "%s are given on some ranks but not on others",
                            i ? "weights" : "ids");
    }
    return given[0] ? fsp_require_unique_ids(ctx, ids, ids ? count : 0) : FSP_OK;
}
