#include "comm/agreement.h"

#include "base/util.h"
#include "comm/network.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>

enum { NAME_BYTES = 64 };

/* The least and greatest of the ranks' values. The greatest is kept as its complement, so that one
 * reduction to the minimum finds both. */
typedef struct extremes {
    int64_t least, not_greatest;
} extremes;

/* All that is reduced: to the minimum, but for the sums. */
typedef struct ballot {
    int64_t first_failing;
    extremes terms[FSP_TERMS];
    int64_t minima[FSP_MINIMA];
    uint64_t sums[FSP_SUMS];
} ballot;

// NOLINTNEXTLINE(readability-non-const-parameter): MPI prescribes the signature
static void merge_ballots(void *given, void *merged, int *count, MPI_Datatype *type)
{
    (void)type;
    const ballot *from = given;
    for (ballot *to = merged; to < (ballot *)merged + *count; ++to, ++from) {
        to->first_failing = FSP_MIN(to->first_failing, from->first_failing);
        for (int t = 0; t < FSP_TERMS; ++t) {
            const extremes a = to->terms[t], b = from->terms[t];
            to->terms[t] =
                (extremes){FSP_MIN(a.least, b.least), FSP_MIN(a.not_greatest, b.not_greatest)};
        }
        for (int i = 0; i < FSP_MINIMA; ++i)
            to->minima[i] = FSP_MIN(to->minima[i], from->minima[i]);
        for (int i = 0; i < FSP_SUMS; ++i)
            to->sums[i] += from->sums[i];
    }
}

void fsp_define_ballot(MPI_Datatype *type, MPI_Op *op)
{
    MPI_Type_contiguous(sizeof(ballot) / sizeof(int64_t), MPI_INT64_T, type);
    MPI_Type_commit(type);
    MPI_Op_create(merge_ballots, true, op);
}

/* A local call may state terms that no agreement follows. They lapse when it returns. */
static fsp_agenda *agenda_of(const fsp_context *ctx)
{
    fsp_agenda *agenda = &ctx->network->agenda;
    if (agenda->call != ctx->calls) {
        memset(agenda->terms, 0, sizeof agenda->terms);
        agenda->minimum_count = agenda->sum_count = 0;
        agenda->call = ctx->calls;
    }
    return agenda;
}

static const char *call_name(const fsp_context *ctx)
{
    return ctx->call ? ctx->call : "another call";
}

void fsp_expect_same(fsp_context *ctx, fsp_term term, int64_t value, const char *what)
{
    if (ctx->ranks > 1)
        agenda_of(ctx)->terms[term] = (fsp_stated_term){value, what};
}

void fsp_expect_same_options(fsp_context *ctx, const void *data, size_t bytes, const char *what)
{
    if (ctx->ranks == 1)
        return;
    fsp_stated_term *terms = agenda_of(ctx)->terms;
    int t = FSP_TERM_OPTIONS;
    while (t < FSP_TERMS - 1 && terms[t].what)
        ++t;
    /* Any options beyond the room share the last term. */
    terms[t] =
        (fsp_stated_term){(int64_t)(fsp_mix((uint64_t)terms[t].value) + fsp_hash(data, bytes)),
                          terms[t].what ? "the options" : what};
}

fsp_status fsp_require_same(fsp_context *ctx, const void *data, size_t bytes, const char *what)
{
    fsp_expect_same_options(ctx, data, bytes, what);
    return fsp_agree(ctx);
}

void fsp_pass_for(fsp_context *ctx, const char *name)
{
    if (ctx->ranks > 1)
        fsp_expect_same(ctx, FSP_TERM_CALL, (int64_t)fsp_hash(name, strlen(name)), name);
}

/* Turns the bits of a double into an integer of the same order, or back. */
static int64_t in_integer_order(int64_t bits)
{
    return bits < 0 ? bits ^ INT64_MAX : bits;
}

static bool has_room(const fsp_agenda *agenda, int64_t count, fsp_reduction how)
{
    return how == FSP_SUM ? agenda->sum_count + count <= FSP_SUMS
                          : (how == FSP_LEAST || how == FSP_GREATEST) &&
                                agenda->minimum_count + count <= FSP_MINIMA;
}

bool fsp_can_piggyback(fsp_context *ctx, int64_t count, fsp_reduction how)
{
    return ctx->ranks == 1 || has_room(agenda_of(ctx), count, how);
}

static void piggyback(fsp_context *ctx, char *values, int count, fsp_reduction how, bool real)
{
    if (ctx->ranks == 1 || ctx->agreed)
        return;
    fsp_agenda *agenda = agenda_of(ctx);
    assert(has_room(agenda, count, how) && !(real && how == FSP_SUM));
    for (int i = 0; i < count; ++i) {
        fsp_rider *rider = how == FSP_SUM ? &agenda->sums[agenda->sum_count++]
                                          : &agenda->minima[agenda->minimum_count++];
        *rider = (fsp_rider){0, values + i * sizeof(int64_t), real, how == FSP_GREATEST};
        memcpy(&rider->word, rider->result, sizeof rider->word);
        rider->word = real ? in_integer_order(rider->word) : rider->word;
        rider->word = rider->negated ? ~rider->word : rider->word;
    }
}

void fsp_piggyback_int64(fsp_context *ctx, int64_t *values, int count, fsp_reduction how)
{
    piggyback(ctx, (char *)values, count, how, false);
}

void fsp_piggyback_double(fsp_context *ctx, double *values, int count, fsp_reduction how)
{
    piggyback(ctx, (char *)values, count, how, true);
}

static void set_result(const fsp_rider *rider, int64_t word)
{
    word = rider->negated ? ~word : word;
    word = rider->real ? in_integer_order(word) : word;
    memcpy(rider->result, &word, sizeof word);
}

static ballot fill_in(fsp_context *ctx, const fsp_agenda *agenda)
{
    if (!agenda->terms[FSP_TERM_CALL].what)
        fsp_pass_for(ctx, call_name(ctx));
    ballot own = {.first_failing = ctx->status == FSP_OK ? ctx->ranks : ctx->rank};
    for (int t = 0; t < FSP_TERMS; ++t) {
        const fsp_stated_term term = agenda->terms[t];
        own.terms[t] =
            term.what ? (extremes){term.value, ~term.value} : (extremes){INT64_MAX, INT64_MAX};
    }
    for (int i = 0; i < agenda->minimum_count; ++i)
        own.minima[i] = agenda->minima[i].word;
    for (int i = 0; i < agenda->sum_count; ++i)
        own.sums[i] = (uint64_t)agenda->sums[i].word;
    return own;
}

/* Hands out the piggybacked results, unless `all` is NULL, and clears all but the call's name. */
static void close_agenda(fsp_agenda *agenda, const ballot *all)
{
    for (int i = 0; all && i < agenda->minimum_count; ++i)
        set_result(&agenda->minima[i], all->minima[i]);
    for (int i = 0; all && i < agenda->sum_count; ++i)
        set_result(&agenda->sums[i], (int64_t)all->sums[i]);
    agenda->minimum_count = agenda->sum_count = 0;
    for (int t = FSP_TERM_CALL + 1; t < FSP_TERMS; ++t)
        agenda->terms[t] = (fsp_stated_term){0};
}

/* The first term in which the ranks differ, or FSP_TERMS. */
static int first_difference(const ballot *all)
{
    int t = FSP_TERM_CALL;
    while (t < FSP_TERMS && all->terms[t].least >= ~all->terms[t].not_greatest)
        ++t;
    return t;
}

/* Collective. Finds two ranks that differ in a term. The lower one records that as its failure, in
 * place of any other, and its number is returned. */
static int record_difference(fsp_context *ctx, int t, extremes found)
{
    const fsp_stated_term own = agenda_of(ctx)->terms[t];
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

/* A deferred failure came before any of the present call, and so takes its place. */
static void take_deferred_failure(fsp_context *ctx)
{
    if (ctx->deferred.status == FSP_OK)
        return;
    ctx->status = ctx->deferred.status;
    memcpy(ctx->message, ctx->deferred.message, sizeof ctx->message);
    ctx->deferred.status = FSP_OK;
}

fsp_status fsp_agree(fsp_context *ctx)
{
    take_deferred_failure(ctx);
    if (ctx->ranks == 1 || ctx->agreed)
        return ctx->status;
    const fsp_network *network = ctx->network;
    fsp_agenda *agenda = agenda_of(ctx);
    ballot all = fill_in(ctx, agenda);
    MPI_Allreduce(MPI_IN_PLACE, &all, 1, network->ballot_type, network->ballot_op, ctx->comm);
    ++ctx->agreements;
    ++ctx->statistics.collectives;

    /* Different calls explain any failure. Other differences may just follow from one. */
    int first = (int)all.first_failing;
    const int differing = first_difference(&all);
    if (differing == FSP_TERM_CALL || (differing < FSP_TERMS && first == ctx->ranks))
        first = record_difference(ctx, differing, all.terms[differing]);
    close_agenda(agenda, first == ctx->ranks ? &all : NULL);
    if (first == ctx->ranks)
        return FSP_OK;

    /* A failure may have lost mail, and with it the symmetry of the partners. */
    memset(network->leases, 0, (size_t)ctx->ranks);
    ++ctx->failures;
    int status = (int)ctx->status;
    MPI_Bcast(&status, 1, MPI_INT, first, ctx->comm);
    MPI_Bcast(ctx->message, sizeof ctx->message, MPI_CHAR, first, ctx->comm);
    ctx->status = (fsp_status)status;
    ctx->agreed = true;
    return ctx->status;
}

fsp_status fsp_agree_on_any(fsp_context *ctx, bool *flag)
{
    int64_t any = *flag;
    fsp_piggyback_int64(ctx, &any, 1, FSP_GREATEST);
    FSP_TRY(fsp_agree(ctx));
    *flag = any;
    return FSP_OK;
}

fsp_status fsp_finish(fsp_context *ctx)
{
    const fsp_status status = fsp_agree(ctx);
    fsp_enter_phase(ctx, FSP_PHASE_NONE);
    return status;
}

fsp_status fsp_finish_agreed(fsp_context *ctx)
{
    if (ctx->status != FSP_OK || ctx->ranks == 1)
        return fsp_finish(ctx);
    fsp_enter_phase(ctx, FSP_PHASE_NONE);
    return FSP_OK;
}

fsp_status fsp_finish_deferred(fsp_context *ctx)
{
    fsp_deferred_failure *kept = &ctx->deferred;
    if (ctx->status != FSP_OK && kept->status == FSP_OK) {
        kept->status = ctx->status;
        snprintf(kept->message, sizeof kept->message, "%.*s (deferred from %s on rank %d)",
                 FSP_MESSAGE_BYTES - 2 * NAME_BYTES, ctx->message, call_name(ctx), ctx->rank);
    }
    fsp_begin(ctx);
    fsp_enter_phase(ctx, FSP_PHASE_NONE);
    return FSP_OK;
}

fsp_status fsp_refuse_null(fsp_context *ctx, const char *what)
{
    fsp_record_failure(ctx, FSP_ERROR_ARGUMENT, "%s is NULL on rank %d", what, ctx->rank);
    return fsp_finish(ctx);
}
