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

void fsp_comm_attach(fsp_context *ctx, MPI_Comm comm)
{
    ctx->serial = false;
    MPI_Comm_dup(comm, &ctx->comm);
    /* After a failed MPI call the ranks cannot agree on anything, so MPI has to end the job. */
    MPI_Comm_set_errhandler(ctx->comm, MPI_ERRORS_ARE_FATAL);
    MPI_Comm_rank(ctx->comm, &ctx->rank);
    MPI_Comm_size(ctx->comm, &ctx->ranks);
    MPI_Comm node;
    MPI_Comm_split_type(ctx->comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, &ctx->node_ranks);
    MPI_Comm_free(&node);
}

void fsp_comm_detach(fsp_context *ctx)
{
    if (!ctx->serial && fsp_comm_is_running())
        MPI_Comm_free(&ctx->comm);
}

fsp_status fsp_agree(fsp_context *ctx)
{
    return fsp_agree_on_any(ctx, &(bool){false});
}

fsp_status fsp_agree_on_any(fsp_context *ctx, bool *flag)
{
    if (ctx->ranks == 1 || ctx->agreed)
        return ctx->status;
    int least[2] = {ctx->status == FSP_OK ? ctx->ranks : ctx->rank, !*flag};
    MPI_Allreduce(MPI_IN_PLACE, least, 2, MPI_INT, MPI_MIN, ctx->comm);
    *flag = !least[1];
    const int first = least[0];
    if (first == ctx->ranks)
        return FSP_OK;
    int status = (int)ctx->status;
    MPI_Bcast(&status, 1, MPI_INT, first, ctx->comm);
    MPI_Bcast(ctx->message, sizeof ctx->message, MPI_CHAR, first, ctx->comm);
    ctx->status = (fsp_status)status;
    ctx->agreed = true;
    return ctx->status;
}

fsp_status fsp_finish(fsp_context *ctx)
{
    const fsp_status status = fsp_agree(ctx);
    fsp_enter_phase(ctx, FSP_PHASE_NONE);
    return status;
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

fsp_status fsp_require_same(fsp_context *ctx, const void *data, size_t bytes, const char *what)
{
    uint64_t hash = bytes;
    for (size_t i = 0; i < bytes; ++i)
        hash = fsp_mix(hash + ((const unsigned char *)data)[i] + 1);
    int64_t extremes[2] = {(int64_t)(hash >> 1), -(int64_t)(hash >> 1)};
    FSP_TRY(fsp_allreduce_int64(ctx, extremes, 2, FSP_LEAST));
    if (extremes[0] != -extremes[1])
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "%s must be the same on all ranks", what);
    return FSP_OK;
}
