#include "comm/agreement.h"

#include "base/util.h"

#include <stdio.h>
#include <string.h>

enum { NAME_BYTES = 64 };

/* The least and greatest of the ranks' values. The greatest is kept as its complement, so that one
 * reduction to the minimum finds both. */
typedef struct extremes {
    int64_t least, not_greatest;
} extremes;

/* All that is reduced. */
typedef struct ballot {
    int64_t first_failing, no_flag;
    extremes terms[FSP_TERM_COUNT];
} ballot;

static int64_t hash_of(const void *data, size_t bytes)
{
    uint64_t hash = bytes;
    for (size_t i = 0; i < bytes; i += sizeof hash) {
        uint64_t word = 0;
        memcpy(&word, (const char *)data + i, FSP_MIN(bytes - i, sizeof word));
        hash = fsp_mix(hash + word + 1);
    }
    return (int64_t)hash;
}

static const char *call_name(const fsp_context *ctx)
{
    return ctx->call ? ctx->call : "another call";
}

void fsp_expect_same(fsp_context *ctx, fsp_term term, int64_t value, const char *what)
{
    ctx->terms[term] = (fsp_stated_term){value, what};
}

void fsp_expect_same_options(fsp_context *ctx, const void *data, size_t bytes, const char *what)
{
    if (ctx->ranks > 1)
        fsp_expect_same(ctx, FSP_TERM_OPTIONS, hash_of(data, bytes), what);
}

fsp_status fsp_require_same(fsp_context *ctx, const void *data, size_t bytes, const char *what)
{
    fsp_expect_same_options(ctx, data, bytes, what);
    return fsp_agree(ctx);
}

void fsp_pass_for(fsp_context *ctx, const char *name)
{
    fsp_expect_same(ctx, FSP_TERM_CALL, hash_of(name, strlen(name)), name);
}

static ballot fill_in(fsp_context *ctx, bool flag)
{
    if (!ctx->terms[FSP_TERM_CALL].what)
        fsp_pass_for(ctx, call_name(ctx));
    ballot own = {ctx->status == FSP_OK ? ctx->ranks : ctx->rank, !flag, {{0}}};
    for (int t = 0; t < FSP_TERM_COUNT; ++t) {
        const fsp_stated_term term = ctx->terms[t];
        own.terms[t] =
            term.what ? (extremes){term.value, ~term.value} : (extremes){INT64_MAX, INT64_MAX};
    }
    return own;
}

/* The first term in which the ranks differ, or FSP_TERM_COUNT. */
static fsp_term first_difference(const ballot *all)
{
    fsp_term t = FSP_TERM_CALL;
    while (t < FSP_TERM_COUNT && all->terms[t].least >= ~all->terms[t].not_greatest)
        ++t;
    return t;
}

/* Collective. Finds two ranks that differ in a term. The lower one records that as its failure, in
 * place of any other, and its number is returned. */
static int record_difference(fsp_context *ctx, fsp_term t, extremes found)
{
    const fsp_stated_term own = ctx->terms[t];
    const long long values[2] = {found.least, ~found.not_greatest};
    int ranks[2];
    for (int i = 0; i < 2; ++i)
        ranks[i] = own.what && own.value == values[i] ? ctx->rank : ctx->ranks;
    MPI_Allreduce(MPI_IN_PLACE, ranks, 2, MPI_INT, MPI_MIN, ctx->comm);
    const int low = ranks[1] < ranks[0], high = !low;
    char other_call[NAME_BYTES] = {0};
    snprintf(other_call, sizeof other_call, "%s", call_name(ctx));
    MPI_Bcast(other_call, sizeof other_call, MPI_CHAR, ranks[high], ctx->comm);
    if (ctx->rank != ranks[low])
        return ranks[low];

    ctx->status = FSP_OK;
    if (t == FSP_TERM_CALL)
        fsp_record_failure(ctx, FSP_ERROR_ARGUMENT,
                           "a collective call must be the same on all ranks, but rank %d is in %s "
                           "and rank %d in %s",
                           ranks[low], call_name(ctx), ranks[high], other_call);
    else if (t == FSP_TERM_SIZE)
        fsp_record_failure(
            ctx, FSP_ERROR_ARGUMENT,
            "%s must be the same on all ranks, but in %s it is %lld bytes on rank %d "
            "and %lld on rank %d",
            own.what, call_name(ctx), values[low], ranks[low], values[high], ranks[high]);
    else
        fsp_record_failure(ctx, FSP_ERROR_ARGUMENT,
                           "%s must be the same on all ranks, but in %s ranks %d and %d differ",
                           own.what, call_name(ctx), ranks[low], ranks[high]);
    return ranks[low];
}

fsp_status fsp_agree_on_any(fsp_context *ctx, bool *flag)
{
    if (ctx->ranks == 1 || ctx->agreed)
        return ctx->status;
    ballot all = fill_in(ctx, *flag);
    MPI_Allreduce(MPI_IN_PLACE, &all, sizeof all / sizeof(int64_t), MPI_INT64_T, MPI_MIN,
                  ctx->comm);
    ++ctx->agreements;
    *flag = !all.no_flag;

    /* Different calls explain any failure. Other differences may just follow from one. */
    int first = (int)all.first_failing;
    const fsp_term differing = first_difference(&all);
    if (differing == FSP_TERM_CALL || (differing < FSP_TERM_COUNT && first == ctx->ranks))
        first = record_difference(ctx, differing, all.terms[differing]);
    for (int t = FSP_TERM_CALL + 1; t < FSP_TERM_COUNT; ++t)
        ctx->terms[t].what = NULL;
    if (first == ctx->ranks)
        return FSP_OK;

    int status = (int)ctx->status;
    MPI_Bcast(&status, 1, MPI_INT, first, ctx->comm);
    MPI_Bcast(ctx->message, sizeof ctx->message, MPI_CHAR, first, ctx->comm);
    ctx->status = (fsp_status)status;
    ctx->agreed = true;
    return ctx->status;
}

fsp_status fsp_agree(fsp_context *ctx)
{
    return fsp_agree_on_any(ctx, &(bool){false});
}

fsp_status fsp_finish(fsp_context *ctx)
{
    const fsp_status status = fsp_agree(ctx);
    fsp_enter_phase(ctx, FSP_PHASE_NONE);
    return status;
}

fsp_status fsp_refuse_null(fsp_context *ctx, const char *what)
{
    fsp_record_failure(ctx, FSP_ERROR_ARGUMENT, "%s is NULL on rank %d", what, ctx->rank);
    return fsp_finish(ctx);
}
