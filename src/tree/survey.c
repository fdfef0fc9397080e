#include "tree/survey.h"

#include "base/parallel.h"
#include "tree/read.h"

/* So many points are still in cache if they have to be read again, to be wrapped. */
enum { CHUNK = 1024 };

static void begin_survey(fsp_survey *survey, int dim)
{
    survey->out_of_range = survey->far = false;
    survey->cell = NULL;
    survey->ids = (fsp_id_summary){INT64_MAX, -1, 0};
    fsp_frame_clear(&survey->frame, dim);
}

static void survey_rows(const fsp_context *ctx, const fsp_view *view, const fsp_cell *cell,
                        int64_t begin, int64_t end, fsp_survey *survey)
{
    const fsp_ordering given = {.view = view, .untouched = true};
    const fsp_ordering wrapped = {.view = view, .cell = cell, .untouched = true};
    begin_survey(survey, view->dim);
    for (int64_t first = begin; first < end; first += CHUNK) {
        const int64_t count = FSP_MIN(CHUNK, end - first);
        fsp_frame box;
        fsp_frame_clear(&box, view->dim);
        if (FSP_DISPATCH(ctx->isa, fsp_widen_frame)(&given, first, count, &box)) {
            survey->out_of_range = true;
        } else if (fsp_cell_holds_box(cell, box.lower, box.upper)) {
            fsp_frame_add(&survey->frame, &box, view->dim);
        } else {
            const int met =
                FSP_DISPATCH(ctx->isa, fsp_widen_frame)(&wrapped, first, count, &survey->frame);
            survey->far |= (met & FSP_SOME_FAR) != 0;
            survey->cell = met & FSP_SOME_OUTSIDE ? cell : survey->cell;
        }
        if (view->ids.data)
            FSP_DISPATCH(ctx->isa, fsp_summarise_ids)
        (view->ids, first, first + count, &survey->ids);
    }
    survey->out_of_range |= survey->ids.least < 0;
}

static void add_survey(fsp_survey *sum, const fsp_survey *part, int dim)
{
    sum->out_of_range |= part->out_of_range;
    sum->far |= part->far;
    sum->cell = part->cell ? part->cell : sum->cell;
    sum->ids = (fsp_id_summary){FSP_MIN(sum->ids.least, part->ids.least),
                                FSP_MAX(sum->ids.greatest, part->ids.greatest),
                                sum->ids.digest + part->ids.digest};
    fsp_frame_add(&sum->frame, &part->frame, dim);
}

void fsp_survey_points(const fsp_context *ctx, const fsp_view *view, const fsp_cell *cell,
                       fsp_survey *survey)
{
    const int parts = fsp_threads_for_points(ctx, view->count);
    if (parts == 1) {
        survey_rows(ctx, view, cell, 0, view->count, survey);
        return;
    }
    begin_survey(survey, view->dim);
    FSP_PARALLEL_FOR(ctx, true)
    for (int part = 0; part < parts; ++part) {
        fsp_survey own;
        survey_rows(ctx, view, cell, fsp_share(view->count, part, parts),
                    fsp_share(view->count, part + 1, parts), &own);
#pragma omp critical(fsp_frame)
        add_survey(survey, &own, view->dim);
    }
}
