#include "comm/comm.h"

#include "base/util.h"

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
    MPI_Comm_rank(own, &ctx->rank);
    MPI_Comm_size(own, &ctx->ranks);
    ctx->comm = own;
    ctx->serial = false;
    return FSP_OK;
}

void fsp_comm_detach(fsp_context *ctx)
{
    if (!ctx->serial && fsp_comm_is_running())
        MPI_Comm_free(&ctx->comm);
}

/* Reduces items of 8 bytes. */
static fsp_status allreduce(fsp_context *ctx, void *values, int64_t count, MPI_Datatype type,
                            fsp_reduction how)
{
    FSP_TRY(fsp_agree(ctx));
    const MPI_Op operations[] = {MPI_SUM, MPI_MIN, MPI_MAX, MPI_BXOR, MPI_BOR};
    const int64_t piece = ctx->message_cap / 8;
    for (int64_t done = 0; done < count && ctx->ranks > 1; done += piece)
        MPI_Allreduce(MPI_IN_PLACE, (char *)values + done * 8, (int)FSP_MIN(piece, count - done),
                      type, operations[how], ctx->comm);
    return FSP_OK;
}

fsp_status fsp_allreduce_int64(fsp_context *ctx, int64_t *values, int64_t count, fsp_reduction how)
{
    return allreduce(ctx, values, count, MPI_INT64_T, how);
}

fsp_status fsp_allreduce_double(fsp_context *ctx, double *values, int64_t count, fsp_reduction how)
{
    return allreduce(ctx, values, count, MPI_DOUBLE, how);
}

fsp_status fsp_prefix_sum(fsp_context *ctx, int64_t value, int64_t *before, int64_t *total)
{
    *before = 0;
    *total = value;
    FSP_TRY(fsp_allreduce_int64(ctx, total, 1, FSP_SUM));
    int64_t through = value;
    if (ctx->ranks > 1)
        MPI_Scan(&value, &through, 1, MPI_INT64_T, MPI_SUM, ctx->comm);
    *before = through - value;
    return FSP_OK;
}

fsp_status fsp_broadcast(fsp_context *ctx, void *data, int64_t bytes, int root)
{
    FSP_TRY(fsp_agree(ctx));
    for (int64_t done = 0; done < bytes && ctx->ranks > 1; done += ctx->message_cap)
        MPI_Bcast((char *)data + done, (int)FSP_MIN(ctx->message_cap, bytes - done), MPI_BYTE, root,
                  ctx->comm);
    return FSP_OK;
}

fsp_status fsp_allgather(fsp_context *ctx, const void *mine, int bytes, void *all)
{
    FSP_TRY(fsp_agree(ctx));
    if (ctx->ranks == 1)
        memcpy(all, mine, (size_t)bytes);
    else
        MPI_Allgather(mine, bytes, MPI_BYTE, all, bytes, MPI_BYTE, ctx->comm);
    return FSP_OK;
}
