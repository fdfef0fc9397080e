#include "base/context.h"
#include "base/util.h"
#include "comm/comm.h"
#include "simd/isa.h"

#include <omp.h>
#include <stdlib.h>
#include <string.h>

enum { SMALLEST_CAP = 64, LARGEST_CAP = 1 << 30, MAX_THREADS = 4096 };

const char *fsp_version(void)
{
    return FSP_VERSION_STRING;
}

const char *fsp_status_name(fsp_status status)
{
    static const char *const names[] = {"success",
                                        "invalid argument",
                                        "invalid input",
                                        "out of memory",
                                        "limit exceeded",
                                        "not supported",
                                        "MPI is not running, or has failed",
                                        "input or output failed",
                                        "stopped by a callback",
                                        "invariant broken"};
    return (size_t)status < sizeof names / sizeof *names ? names[status] : "unknown status";
}

static int64_t number_from_environment(fsp_context *ctx, const char *name, int64_t fallback)
{
    const char *text = getenv(name);
    if (!text || !*text)
        return fallback;
    char *end;
    const double value = strtod(text, &end);
    if (*end || !(value >= 1 && value < 0x1p62)) {
        fsp_record_failure(ctx, FSP_ERROR_ARGUMENT, "%s is not a positive number", name);
        return fallback;
    }
    return (int64_t)value;
}

static void read_environment(fsp_context *ctx)
{
    const char *isa = getenv("FAIRSPLIT_ISA");
    if (isa && *isa)
        fsp_context_set_isa(ctx, isa);
    const int64_t cap = number_from_environment(ctx, "FAIRSPLIT_MESSAGE_CAP", LARGEST_CAP);
    ctx->message_cap = FSP_MIN(FSP_MAX(cap, SMALLEST_CAP), LARGEST_CAP);
    ctx->memory_limit = number_from_environment(ctx, "FAIRSPLIT_MEMORY_LIMIT", 0);
    /* For tests: the allocation of this number fails on the last rank. */
    if (ctx->rank == ctx->ranks - 1)
        ctx->fault_countdown = number_from_environment(ctx, "FAIRSPLIT_FAIL_ALLOCATION", 0);
}

/* `comm` is NULL for a serial context. */
static fsp_status create(const MPI_Comm *comm, fsp_context **context)
{
    FSP_DEFAULT_FP_ENV;
    /* The context starts on the stack, so that a failure to allocate it can be agreed on. */
    fsp_context draft = {.serial = true,
                         .ranks = 1,
                         .node_ranks = 1,
                         .threads = omp_get_max_threads(),
                         .isa = fsp_isa_widest(),
                         .phase = FSP_PHASE_NONE};
    if (comm)
        FSP_TRY(fsp_comm_attach(&draft, *comm));
    read_environment(&draft);
    fsp_context *ctx = malloc(sizeof *ctx);
    if (!ctx)
        fsp_record_failure(&draft, FSP_ERROR_MEMORY, "out of memory");
    /* A CPU that runs an instruction set also runs the narrower ones. */
    int64_t least[2] = {draft.message_cap, draft.isa};
    if (fsp_allreduce_int64(&draft, least, 2, FSP_LEAST) != FSP_OK || !ctx) {
        free(ctx);
        fsp_comm_detach(&draft);
        return draft.status;
    }
    draft.message_cap = least[0];
    draft.isa = (fsp_isa)least[1];
    memcpy(ctx, &draft, sizeof draft);
    *context = ctx;
    return FSP_OK;
}

fsp_status fsp_context_create(MPI_Comm comm, fsp_context **context)
{
    if (!context)
        return FSP_ERROR_ARGUMENT;
    *context = NULL;
    if (!fsp_comm_is_running())
        return FSP_ERROR_MPI;
    return comm == MPI_COMM_NULL ? FSP_ERROR_ARGUMENT : create(&comm, context);
}

fsp_status fsp_context_create_fortran(int comm, fsp_context **context)
{
    return fsp_context_create(fsp_comm_is_running() ? fsp_comm_from_fortran(comm) : MPI_COMM_NULL,
                              context);
}

fsp_status fsp_context_create_serial(fsp_context **context)
{
    if (!context)
        return FSP_ERROR_ARGUMENT;
    *context = NULL;
    return create(NULL, context);
}

void fsp_context_destroy(fsp_context *context)
{
    FSP_DEFAULT_FP_ENV;
    if (context)
        fsp_comm_detach(context);
    free(context);
}

const char *fsp_context_error(const fsp_context *context)
{
    return context ? context->message : "there is no context";
}

fsp_status fsp_context_agree(fsp_context *context, fsp_status status, const char *step)
{
    /* The last call's text explains `status` only if that call failed with it. */
    const bool explained = context && context->status == status;
    FSP_BEGIN(context, context);
    if (explained)
        context->status = status;
    else if (status != FSP_OK)
        fsp_record_failure(context, status, "%s on rank %d", fsp_status_name(status),
                           context->rank);
    if (step)
        context->call = step;
    return fsp_finish(context);
}

int fsp_context_rank(const fsp_context *context)
{
    return context ? context->rank : -1;
}

int fsp_context_ranks(const fsp_context *context)
{
    return context ? context->ranks : 0;
}

fsp_status fsp_context_set_threads(fsp_context *context, int threads)
{
    FSP_BEGIN(context, context);
    if (threads < 0 || threads > MAX_THREADS)
        return fsp_fail(context, FSP_ERROR_ARGUMENT, "threads must be from 0 to %d, not %d",
                        MAX_THREADS, threads);
    context->threads = threads ? threads : omp_get_max_threads();
    return FSP_OK;
}

int fsp_context_threads(const fsp_context *context)
{
    return context ? context->threads : 0;
}

fsp_status fsp_context_set_isa(fsp_context *context, const char *name)
{
    FSP_BEGIN(context, context);
    if (!name || !fsp_isa_find(name, &context->isa))
        return fsp_fail(context, FSP_ERROR_UNSUPPORTED,
                        "'%s' is not an instruction set of this CPU, whose widest is %s",
                        name ? name : "", fsp_isa_name(fsp_isa_widest()));
    return FSP_OK;
}

const char *fsp_context_isa(const fsp_context *context)
{
    return context ? fsp_isa_name(context->isa) : "";
}

fsp_status fsp_context_set_message_cap(fsp_context *context, int64_t bytes)
{
    FSP_BEGIN(context, context);
    if (bytes < SMALLEST_CAP || bytes > LARGEST_CAP)
        fsp_record_failure(context, FSP_ERROR_ARGUMENT,
                           "the message cap must be from %d to %d bytes", SMALLEST_CAP,
                           LARGEST_CAP);
    else if (fsp_require_same(context, &bytes, sizeof bytes, "the message cap") == FSP_OK)
        context->message_cap = bytes;
    return fsp_finish_agreed(context);
}

fsp_status fsp_context_set_deferred_errors(fsp_context *context, int deferred)
{
    FSP_BEGIN(context, context);
    const bool defers = deferred != 0;
    if (fsp_require_same(context, &defers, sizeof defers, "whether errors are deferred") == FSP_OK)
        context->defers_errors = defers;
    return fsp_finish_agreed(context);
}

fsp_status fsp_context_set_memory_limit(fsp_context *context, int64_t bytes)
{
    FSP_BEGIN(context, context);
    if (bytes < 0)
        return fsp_fail(context, FSP_ERROR_ARGUMENT, "the memory limit is negative");
    context->memory_limit = bytes;
    return FSP_OK;
}

fsp_status fsp_context_set_index_base(fsp_context *context, int base)
{
    FSP_BEGIN(context, context);
    if (base != 0 && base != 1)
        return fsp_fail(context, FSP_ERROR_ARGUMENT, "the index base must be 0 or 1, not %d", base);
    context->index_base = base;
    return FSP_OK;
}

fsp_status fsp_context_set_progress(fsp_context *context, fsp_progress_fn report, void *user)
{
    FSP_BEGIN(context, context);
    context->progress = report;
    context->progress_user = user;
    return FSP_OK;
}

double fsp_context_seconds(const fsp_context *context, const char *phase)
{
    static const char *const names[FSP_PHASE_NONE] = {"partition", "build", "exchange", "query"};
    for (int i = 0; context && phase && i < FSP_PHASE_NONE; ++i) {
        if (strcmp(phase, names[i]) == 0)
            return context->statistics.seconds[i];
    }
    return -1;
}

int64_t fsp_context_counter(const fsp_context *context, const char *name)
{
    if (!context || !name)
        return -1;
    const fsp_statistics *counted = &context->statistics;
    return strcmp(name, "ghosts") == 0        ? counted->ghosts
           : strcmp(name, "bytes") == 0       ? counted->bytes
           : strcmp(name, "messages") == 0    ? counted->messages
           : strcmp(name, "partners") == 0    ? counted->partners
           : strcmp(name, "collectives") == 0 ? counted->collectives
                                              : -1;
}

void fsp_context_reset_statistics(fsp_context *context)
{
    if (context)
        context->statistics = (fsp_statistics){0};
}
