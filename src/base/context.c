#include "base/context.h"

#include <omp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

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

fsp_call_scope fsp_call_enter(fsp_context *ctx, const char *name)
{
    const fsp_fp_env outer = fsp_fp_env_use_default();
    fsp_begin(ctx);
    if (ctx->call)
        return (fsp_call_scope){NULL, outer};
    ctx->call = name;
    ctx->host_fp_env = outer;
    ++ctx->calls;
    return (fsp_call_scope){ctx, outer};
}

void fsp_call_leave(const fsp_call_scope *scope)
{
    if (scope->ctx)
        scope->ctx->call = NULL;
    fsp_fp_env_restore(&scope->outer);
}

void fsp_use_host_fp_env(const fsp_context *ctx)
{
    if (ctx->call)
        fsp_fp_env_restore(&ctx->host_fp_env);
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
    if (!ctx->progress || total <= 0 || omp_get_thread_num() != 0)
        return;
    /* Being volatile keeps the division, which is inexact, out of the host's environment. */
    const volatile double fraction = (double)done / (double)total;
    fsp_use_host_fp_env(ctx);
    ctx->progress(ctx->progress_user, task, fraction);
    fsp_fp_env_use_default();
}
