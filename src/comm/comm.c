#include "comm/comm.h"

#include "base/util.h"
#include "comm/network.h"

#include <stdlib.h>
#include <string.h>

bool fsp_comm_is_running(void)
{
    int started = 0;
    int ended = 0;
    MPI_Initialized(&started);
    MPI_Finalized(&ended);
    return started && !ended;
}

MPI_Comm fsp_comm_from_fortran(int handle)
{
    return MPI_Comm_f2c(handle);
}

/* Collective over `comm`. Whether an MPI call that returned `code` here succeeded everywhere. */
static bool all_succeeded(MPI_Comm comm, int code)
{
    int succeeded = code == MPI_SUCCESS;
    return MPI_Allreduce(MPI_IN_PLACE, &succeeded, 1, MPI_INT, MPI_MIN, comm) == MPI_SUCCESS &&
           succeeded;
}

static int count_node_ranks(MPI_Comm comm, int *count)
{
    MPI_Comm node;
    const int code = MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    if (code != MPI_SUCCESS)
        return code;
    MPI_Comm_size(node, count);
    return MPI_Comm_free(&node);
}

/* A rank with neighbours on all sides has about 30, and up to 60 where the domains are ragged. */
enum { SMALL_JOB = 16, MOST_PARTNERS = 80 };

static void free_network(fsp_network *network)
{
    if (!network)
        return;
    free(network->partners.list);
    free(network->leases);
    free(network->envelopes);
    free(network->requests);
    free(network->sink);
    free(network);
}

static fsp_network *new_network(size_t ranks)
{
    fsp_network *network = malloc(sizeof *network);
    if (!network)
        return NULL;
    *network = (fsp_network){.partners.list = calloc(ranks, sizeof(fsp_peer)),
                             .leases = calloc(ranks, sizeof(uint8_t)),
                             .envelopes = calloc(2 * ranks, sizeof(fsp_envelope)),
                             .requests = calloc(2 * ranks, sizeof(MPI_Request)),
                             .sink = malloc(FSP_LONGEST_MESSAGE),
                             .small_job = SMALL_JOB,
                             .most_partners = MOST_PARTNERS,
                             .relay_fan = FSP_MOST_RELAY_FAN};
    if (network->partners.list && network->leases && network->envelopes && network->requests &&
        network->sink)
        return network;
    free_network(network);
    return NULL;
}

/* A failing call returns here only if the host's error handler lets it, which the duplicate
 * inherits. The usual cause is that MPI has run out of communicators. */
fsp_status fsp_comm_attach(fsp_context *ctx, MPI_Comm comm)
{
    int is_inter = 0;
    if (MPI_Comm_test_inter(comm, &is_inter) != MPI_SUCCESS || is_inter)
        return FSP_ERROR_ARGUMENT;
    MPI_Comm own = MPI_COMM_NULL;
    const int duplicated = MPI_Comm_dup(comm, &own);
    if (!all_succeeded(comm, duplicated) ||
        !all_succeeded(comm, count_node_ranks(own, &ctx->node_ranks))) {
        if (duplicated == MPI_SUCCESS)
            MPI_Comm_free(&own);
        return FSP_ERROR_MPI;
    }
    /* After any later failure the ranks cannot agree on anything, so MPI has to end the job. */
    MPI_Comm_set_errhandler(own, MPI_ERRORS_ARE_FATAL);
    int ranks = 1;
    MPI_Comm_size(own, &ranks);
    fsp_network *network = ranks > 1 ? new_network((size_t)ranks) : NULL;
    if (!all_succeeded(own, network || ranks == 1 ? MPI_SUCCESS : MPI_ERR_NO_MEM)) {
        free_network(network);
        MPI_Comm_free(&own);
        return FSP_ERROR_MEMORY;
    }
    if (network)
        fsp_define_ballot(&network->ballot_type, &network->ballot_op);
    MPI_Comm_rank(own, &ctx->rank);
    ctx->ranks = ranks;
    ctx->network = network;
    ctx->comm = own;
    ctx->serial = false;
    return FSP_OK;
}

void fsp_comm_detach(fsp_context *ctx)
{
    if (ctx->network && fsp_comm_is_running()) {
        MPI_Type_free(&ctx->network->ballot_type);
        MPI_Op_free(&ctx->network->ballot_op);
    }
    if (!ctx->serial && fsp_comm_is_running())
        MPI_Comm_free(&ctx->comm);
    free_network(ctx->network);
}

/* Reduces items of 8 bytes, with no agreement. */
static void reduce(fsp_context *ctx, void *values, int64_t count, MPI_Datatype type,
                   fsp_reduction how)
{
    const int64_t piece = ctx->message_cap / 8;
    for (int64_t done = 0; done < count && ctx->ranks > 1; done += piece) {
        const MPI_Op operations[] = {MPI_SUM, MPI_MIN, MPI_MAX, MPI_BXOR, MPI_BOR};
        MPI_Allreduce(MPI_IN_PLACE, (char *)values + done * 8, (int)FSP_MIN(piece, count - done),
                      type, operations[how], ctx->comm);
        ++ctx->statistics.collectives;
    }
}

fsp_status fsp_allreduce_int64(fsp_context *ctx, int64_t *values, int64_t count, fsp_reduction how)
{
    const bool rides = fsp_can_piggyback(ctx, count, how);
    if (rides)
        fsp_piggyback_int64(ctx, values, (int)count, how);
    FSP_TRY(fsp_agree(ctx));
    if (!rides)
        reduce(ctx, values, count, MPI_INT64_T, how);
    return FSP_OK;
}

fsp_status fsp_allreduce_double(fsp_context *ctx, double *values, int64_t count, fsp_reduction how)
{
    const bool rides = how != FSP_SUM && fsp_can_piggyback(ctx, count, how);
    if (rides)
        fsp_piggyback_double(ctx, values, (int)count, how);
    FSP_TRY(fsp_agree(ctx));
    if (!rides)
        reduce(ctx, values, count, MPI_DOUBLE, how);
    return FSP_OK;
}

fsp_status fsp_prefix_sum(fsp_context *ctx, int64_t value, int64_t *before, int64_t *total)
{
    *before = 0;
    *total = value;
    FSP_TRY(fsp_allreduce_int64(ctx, total, 1, FSP_SUM));
    *before = fsp_prefix_sum_unagreed(ctx, value);
    return FSP_OK;
}

fsp_status fsp_broadcast(fsp_context *ctx, void *data, int64_t bytes, int root)
{
    FSP_TRY(fsp_agree(ctx));
    for (int64_t done = 0; done < bytes && ctx->ranks > 1; done += ctx->message_cap) {
        MPI_Bcast((char *)data + done, (int)FSP_MIN(ctx->message_cap, bytes - done), MPI_BYTE, root,
                  ctx->comm);
        ++ctx->statistics.collectives;
    }
    return FSP_OK;
}

fsp_status fsp_allgather(fsp_context *ctx, const void *mine, int bytes, void *all)
{
    FSP_TRY(fsp_agree(ctx));
    if (ctx->ranks == 1) {
        memcpy(all, mine, (size_t)bytes);
        return FSP_OK;
    }
    MPI_Allgather(mine, bytes, MPI_BYTE, all, bytes, MPI_BYTE, ctx->comm);
    ++ctx->statistics.collectives;
    return FSP_OK;
}

void fsp_sum_unagreed(fsp_context *ctx, int64_t *values, int64_t count)
{
    reduce(ctx, values, count, MPI_INT64_T, FSP_SUM);
}

int64_t fsp_prefix_sum_unagreed(fsp_context *ctx, int64_t value)
{
    if (ctx->ranks == 1)
        return 0;
    int64_t through = value;
    MPI_Scan(&value, &through, 1, MPI_INT64_T, MPI_SUM, ctx->comm);
    ++ctx->statistics.collectives;
    return through - value;
}

void fsp_allgather_unagreed(fsp_context *ctx, int64_t *items, const int *counts, const int *firsts)
{
    if (ctx->ranks == 1)
        return;
    MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_INT64_T, items, counts, firsts, MPI_INT64_T, ctx->comm);
    ++ctx->statistics.collectives;
}
