#include "domain/intake.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "comm/repeats.h"

#include <math.h>

enum { IDS_PER_BITMAP_WORD = 2 };

/* The first coordinate of a point that is out of range, or -1. */
FSP_INLINE int bad_axis(const fsp_view *view, int64_t i)
{
    for (int a = 0; a < view->dim; ++a) {
        if (!(fabs(fsp_view_coordinate(view, i, a)) <= FSP_MAX_COORDINATE))
            return a;
    }
    return -1;
}

/* The first point that is out of range. There is one. */
static fsp_bad_row describe_bad_point(const fsp_context *ctx, const fsp_view *view,
                                      const char *noun)
{
    int64_t bad = 0;
    while (bad_axis(view, bad) < 0 && !(view->ids.data && fsp_column_at(&view->ids, bad) < 0))
        ++bad;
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

static fsp_bad_row describe_far_point(const fsp_cell *cell, const fsp_view *view, const char *noun)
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

fsp_bad_row fsp_find_bad_point(const fsp_context *ctx, const fsp_view *view, const fsp_cell *cell,
                               const char *noun, fsp_survey *survey)
{
    fsp_survey_points(ctx, view, cell, survey);
    if (survey->out_of_range)
        return describe_bad_point(ctx, view, noun);
    return survey->far ? describe_far_point(cell, view, noun) : (fsp_bad_row){0};
}

fsp_bad_row fsp_find_bad_weight(const fsp_points *points)
{
    for (int64_t i = 0; points->weights.data && i < points->view.count; ++i) {
        const double weight = fsp_real_at(&points->weights, i);
        if (!(weight >= 0 && isfinite(weight)))
            return fsp_bad_row_of("weight", i, "is negative or not finite: %g", weight);
    }
    return (fsp_bad_row){0};
}

/* Replaces the view by one of a wrapped copy. */
static fsp_status copy_wrapped(fsp_context *ctx, fsp_intake *intake)
{
    const fsp_view *view = &intake->view;
    const size_t size = fsp_record_size(view->dim, true);
    FSP_TRY(fsp_reserve(ctx, &intake->records, view->count, size));
    FSP_PARALLEL_FOR(ctx, view->count > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < view->count; ++i) {
        char *record = (char *)intake->records + (size_t)i * size;
        fsp_record_pack(view, i, record);
        fsp_record_wrap(intake->survey.cell, record);
    }
    intake->view = fsp_view_of_records(intake->records, view->dim, true, view->count);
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

/* Gives the points without ids the numbers of their rows. */
static void number_points(fsp_context *ctx, fsp_intake *intake, const fsp_points *points)
{
    const fsp_view *view = &intake->view;
    intake->first_row = fsp_prefix_sum_unagreed(ctx, view->count);
    if (!intake->records)
        intake->view.ids.first = intake->first_row;
    else if (!points->view.ids.data)
        intake->view.ids = (fsp_column){.first = intake->first_row};
}

/* Local. Sets the intake's view and survey, and `bad` to the first bad point. */
static fsp_status view_points(fsp_context *ctx, fsp_intake *intake, const fsp_points *points,
                              const fsp_cell *cell, const char *noun, bool for_build,
                              fsp_bad_row *bad)
{
    static const fsp_shift no_wrap;
    intake->view = points->view;
    intake->view.origins.first = fsp_origin(ctx->rank, 0);
    if (fsp_cell_is_periodic(cell))
        intake->view.wraps = (fsp_column){.data = (const char *)&no_wrap};
    *bad = fsp_find_bad_point(ctx, &points->view, cell, noun, &intake->survey);
    if (for_build)
        intake->view.survey = &intake->survey;
    return !for_build && !bad->noun && intake->survey.cell ? copy_wrapped(ctx, intake) : FSP_OK;
}

/* Collective: one agreement. `given_ids` is set to the number of points that have one. */
static fsp_status take_points(fsp_context *ctx, fsp_intake *intake, const fsp_points *points,
                              const fsp_bad_row *bad, int64_t *given_ids)
{
    const fsp_view *given = &points->view;
    intake->total_count = given->count;
    *given_ids = given->ids.data ? given->count : 0;
    fsp_piggyback_int64(ctx, &intake->total_count, 1, FSP_SUM);
    fsp_piggyback_int64(ctx, given_ids, 1, FSP_SUM);
    FSP_TRY(fsp_refuse_any_row(ctx, bad, given->count, given->ids));
    if (*given_ids < intake->total_count)
        number_points(ctx, intake, points);
    return FSP_OK;
}

fsp_status fsp_intake_points(fsp_context *ctx, fsp_intake *intake, const fsp_points *points,
                             int dim, const fsp_cell *cell, const char *noun)
{
    *intake = (fsp_intake){0};
    FSP_TRY(fsp_require_points(ctx, points, dim, noun));
    fsp_bad_row bad;
    FSP_TRY(view_points(ctx, intake, points, cell, noun, false, &bad));
    return take_points(ctx, intake, points, &bad, &(int64_t){0});
}

void fsp_intake_free(fsp_context *ctx, fsp_intake *intake)
{
    fsp_free(ctx, intake->records);
    intake->records = NULL;
}

/* Collective. Sets `unique` if the ids are dense enough for a bitmap of them all to be smaller
 * than a rank's share of them, and if that shows each once. It spares them an exchange and a sort.
 */
static fsp_status mark_dense_ids(fsp_context *ctx, const fsp_intake *intake, fsp_column ids,
                                 int64_t count, bool *unique)
{
    const int64_t words = (intake->greatest_id - intake->least_id) / 64 + 1;
    *unique = false;
    if (words > intake->total_count / ctx->ranks / IDS_PER_BITMAP_WORD)
        return FSP_OK;
    uint64_t *bits = fsp_alloc_zeroed(ctx, words, sizeof *bits);
    if (!bits)
        return FSP_ERROR_MEMORY;
    for (int64_t i = 0; i < count; ++i) {
        const uint64_t bit = (uint64_t)(fsp_column_at(&ids, i) - intake->least_id);
        bits[bit / 64] |= UINT64_C(1) << bit % 64;
    }
    const fsp_status status = fsp_allreduce_int64(ctx, (int64_t *)bits, words, FSP_OR);
    int64_t marked = 0;
    for (int64_t i = 0; i < words; ++i)
        marked += __builtin_popcountll(bits[i]);
    fsp_free(ctx, bits);
    *unique = marked == intake->total_count;
    return status;
}

static fsp_status require_unique_ids(fsp_context *ctx, fsp_column ids, int64_t count)
{
    const bool strided = ids.stride != sizeof(int64_t);
    int64_t *packed = NULL;
    if (strided) {
        FSP_TRY(FSP_RESERVE(ctx, packed, count));
        fsp_column_pack(&ids, count, packed);
    }
    fsp_repeats repeats;
    const fsp_status status =
        fsp_find_repeats(ctx, strided ? packed : (const int64_t *)ids.data, count, NULL, &repeats);
    fsp_free(ctx, packed);
    FSP_TRY(status);
    for (int64_t i = 0; repeats.count > 0 && i < count; ++i) {
        if (fsp_column_at(&ids, i) == repeats.least)
            fsp_refuse_id(ctx, repeats.least, i, "is given to more than one point");
    }
    return repeats.count > 0 ? fsp_agree(ctx) : FSP_OK;
}

fsp_status fsp_require_all_or_none(fsp_context *ctx, int64_t given, int64_t total,
                                   const char *labels)
{
    if (given == 0 || given == total)
        return FSP_OK;
    return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "%s are given on some ranks but not on others",
                    labels);
}

fsp_status fsp_intake_tree_points(fsp_context *ctx, fsp_intake *intake, const fsp_points *points,
                                  const fsp_tree_options *options, const char *noun, bool for_build,
                                  uint64_t *unique_ids)
{
    *intake = (fsp_intake){0};
    FSP_TRY(fsp_require_points(ctx, points, options->dim, noun));
    const fsp_column ids = points->view.ids;
    const int64_t id_count = ids.data ? points->view.count : 0;
    fsp_bad_row bad;
    FSP_TRY(view_points(ctx, intake, points, &options->cell, noun, for_build, &bad));
    if (!bad.noun)
        bad = fsp_find_bad_weight(points);
    intake->least_id = intake->survey.ids.least;
    intake->greatest_id = intake->survey.ids.greatest;
    int64_t digest = (int64_t)intake->survey.ids.digest, given_ids;
    int64_t given_weights = points->weights.data ? points->view.count : 0;
    int64_t known[2] = {(int64_t)*unique_ids, ~(int64_t)*unique_ids};
    fsp_piggyback_int64(ctx, &digest, 1, FSP_SUM);
    fsp_piggyback_int64(ctx, &given_weights, 1, FSP_SUM);
    fsp_piggyback_int64(ctx, known, 2, FSP_LEAST);
    fsp_piggyback_int64(ctx, &intake->least_id, 1, FSP_LEAST);
    fsp_piggyback_int64(ctx, &intake->greatest_id, 1, FSP_GREATEST);
    FSP_TRY(take_points(ctx, intake, points, &bad, &given_ids));
    FSP_TRY(fsp_require_all_or_none(ctx, given_ids, intake->total_count, "ids"));
    FSP_TRY(fsp_require_all_or_none(ctx, given_weights, intake->total_count, "weights"));
    intake->weighted = given_weights > 0;
    if (given_ids == 0 || (digest == known[0] && digest == ~known[1]))
        return FSP_OK;
    bool unique;
    FSP_TRY(mark_dense_ids(ctx, intake, ids, id_count, &unique));
    if (!unique)
        FSP_TRY(require_unique_ids(ctx, ids, id_count));
    *unique_ids = (uint64_t)digest;
    return FSP_OK;
}
