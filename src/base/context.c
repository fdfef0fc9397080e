#include "base/context.h"

#include <omp.h>
#include <stdarg.h>
#include <stdio.h>

void fsp_record_failure(fsp_context *ctx, fsp_status status, const char *format, ...)
{
    fsp_status none = FSP_OK;
    if (!atomic_compare_exchange_strong(&ctx->status, &none, status))
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(ctx->message, sizeof ctx->message, format, arguments);
    va_end(arguments);
}

void fsp_begin(fsp_context *ctx)
{
    ctx->status = FSP_OK;
    ctx->agreed = false;
}

fsp_phase fsp_enter_phase(fsp_context *ctx, fsp_phase phase)
{
    const fsp_phase previous = ctx->phase;
    const double now = omp_get_wtime();
    if (previous != FSP_PHASE_NONE)
        ctx->statistics.seconds[previous] += now - ctx->phase_start;
    ctx->phase = phase;
    ctx->phase_start = now;
    return previous;
}

void fsp_report_progress(const fsp_context *ctx, const char *task, int64_t done, int64_t total)
{
    if (ctx->progress && total > 0 && omp_get_thread_num() == 0)
        ctx->progress(ctx->progress_user, task, (double)done / (double)total);
}
