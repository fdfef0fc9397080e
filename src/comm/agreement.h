/* The agreement that begins every collective.
 *
 * In one reduction the ranks learn whether any has failed (base/context.h), whether all are in the
 * same public call, and whether that call has the same handles and options everywhere. A rank that
 * strays into another call meets the others in this same reduction, so all fail with one message
 * before any data moves.
 */
#ifndef FSP_COMM_AGREEMENT_H
#define FSP_COMM_AGREEMENT_H

#include "base/context.h"

/* If any rank has recorded a failure, all take the status and text of the lowest such rank. If the
 * ranks differ in their call or in another term, all fail with FSP_ERROR_ARGUMENT. */
fsp_status fsp_agree(fsp_context *ctx);

/* The same, and in the same reduction sets `flag` if any rank has it set. */
fsp_status fsp_agree_on_any(fsp_context *ctx, bool *flag);

/* Ends a collective public call: stops the timer and agrees. */
fsp_status fsp_finish(fsp_context *ctx);

/* Ends a collective public call whose argument `what` is NULL on this rank. The other ranks meet
 * this one in their first agreement, and fail too. */
fsp_status fsp_refuse_null(fsp_context *ctx, const char *what);

/* Local. The next agreement fails, naming `what`, unless all ranks that give this term give the
 * same value. Stating a term again replaces it. `what` must last until then. */
void fsp_expect_same(fsp_context *ctx, fsp_term term, int64_t value, const char *what);

/* The same for FSP_TERM_OPTIONS, by a hash of `bytes` at `data`. They must have no padding. */
void fsp_expect_same_options(fsp_context *ctx, const void *data, size_t bytes, const char *what);

/* Collective. The same, with the agreement at once. */
fsp_status fsp_require_same(fsp_context *ctx, const void *data, size_t bytes, const char *what);

/* Local. Lets the present call meet the function `name` on other ranks, whose messages it shares.
 */
void fsp_pass_for(fsp_context *ctx, const char *name);

/* A number for FSP_TERM_TREE or FSP_TERM_PLAN, to be kept in a handle by the collective call that
 * fills it. It is the same on all ranks, and after any agreement it is new and above 0. The order
 * of creation would not serve, since a rank may create handles that the others do not. */
static inline int64_t fsp_stamp(const fsp_context *ctx)
{
    return ctx->agreements;
}

#endif
