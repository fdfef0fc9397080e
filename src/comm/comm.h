/* Operations on all ranks of a context. Each begins with an agreement, comm/agreement.h, unless it
 * says otherwise. */
#ifndef FSP_COMM_COMM_H
#define FSP_COMM_COMM_H

#include "comm/agreement.h"

/* Collective. Joins a new context to a duplicate of `comm`, and parts them again. A failure to join
 * is the same on all ranks, and leaves the context serial. */
fsp_status fsp_comm_attach(fsp_context *ctx, MPI_Comm comm);
void fsp_comm_detach(fsp_context *ctx);
bool fsp_comm_is_running(void);
MPI_Comm fsp_comm_from_fortran(int handle);

/* In place. What can be piggybacked takes one collective, and anything else two. A sum of doubles
 * depends on the number of ranks, so no result may rest on one. */
fsp_status fsp_allreduce_int64(fsp_context *ctx, int64_t *values, int64_t count, fsp_reduction how);
fsp_status fsp_allreduce_double(fsp_context *ctx, double *values, int64_t count, fsp_reduction how);

/* The sum of `value` over the lower ranks, and over all. */
fsp_status fsp_prefix_sum(fsp_context *ctx, int64_t value, int64_t *before, int64_t *total);

fsp_status fsp_broadcast(fsp_context *ctx, void *data, int64_t bytes, int root);

/* A few `bytes` from each rank, into `all` in rank order. */
fsp_status fsp_allgather(fsp_context *ctx, const void *mine, int bytes, void *all);

/* These begin with no agreement, so that work which can fail may lie between two collectives at no
 * cost. Since the last agreement no rank may have left the common path: one that has failed comes
 * here too, and says so in its data. Do not call them once a failure has been agreed on. */

/* Sums `values` in place. */
void fsp_sum_unagreed(fsp_context *ctx, int64_t *values, int64_t count);

/* The sum of `value` over the lower ranks. */
int64_t fsp_prefix_sum_unagreed(fsp_context *ctx, int64_t value);

/* Each rank r has filled the `counts[r]` items from `firsts[r]` on, and gets all the others'. */
void fsp_allgather_unagreed(fsp_context *ctx, int64_t *items, const int *counts, const int *firsts);

#endif
