/* The agreement: the one reduction with which every collective begins.
 *
 * In it the ranks learn whether any has failed (base/context.h), whether all are in the same public
 * call, and whether that call has the same handles and options everywhere. Every agreement has the
 * same size, so a rank that fails early, or strays into another call, meets the others in
 * whichever one they reach next, and all fail with one message before any data moves.
 *
 * A few numbers can be piggybacked on it, so most reductions cost nothing of their own:
 *
 *     fsp_piggyback_int64(ctx, &count, 1, FSP_SUM);
 *     fsp_piggyback_double(ctx, &radius, 1, FSP_GREATEST);
 *     FSP_TRY(fsp_mailbox_send(ctx, &mail));    ... or fsp_agree, or any other collective
 */
#ifndef FSP_COMM_AGREEMENT_H
#define FSP_COMM_AGREEMENT_H

#include "base/context.h"

/* If any rank has recorded a failure, all take the status and text of the lowest such rank. If the
 * ranks differ in their call or in another term, all fail with FSP_ERROR_ARGUMENT. */
fsp_status fsp_agree(fsp_context *ctx);

/* The same, and in the same reduction sets `flag` if any rank has it set. */
fsp_status fsp_agree_on_any(fsp_context *ctx, bool *flag);

typedef enum fsp_reduction { FSP_SUM, FSP_LEAST, FSP_GREATEST, FSP_XOR, FSP_OR } fsp_reduction;

/* Local. The next agreement reduces `values` in place, if it succeeds. They are read now, and must
 * last until then unless this rank fails first. All ranks piggyback the same things in the same
 * order: at most 12 minima and maxima and 6 sums for one agreement, since comm/ needs the other
 * room. Only integers are summed, and they wrap. */
void fsp_piggyback_int64(fsp_context *ctx, int64_t *values, int count, fsp_reduction how);
void fsp_piggyback_double(fsp_context *ctx, double *values, int count, fsp_reduction how);

/* Whether the next agreement has room for so many more. */
bool fsp_can_piggyback(fsp_context *ctx, int64_t count, fsp_reduction how);

/* Ends a collective public call: stops the timer and agrees. */
fsp_status fsp_finish(fsp_context *ctx);

/* The same for a call that cannot fail after its last collective, which therefore agrees only if
 * this rank has failed before that. */
fsp_status fsp_finish_agreed(fsp_context *ctx);

/* Ends a public call that enters no collective. It succeeds, and a failure that it has recorded is
 * kept for the next agreement. */
fsp_status fsp_finish_deferred(fsp_context *ctx);

/* Ends a collective public call whose argument `what` is NULL on this rank. The other ranks meet
 * this one in their first agreement, and fail too. */
fsp_status fsp_refuse_null(fsp_context *ctx, const char *what);

/* What the ranks compare in an agreement. */
typedef enum fsp_term {
    FSP_TERM_CALL, /* the public function; it is compared without being asked for */
    FSP_TERM_TREE, /* the stamp of the tree */
    FSP_TERM_PLAN, /* the stamp of another handle that a collective call has filled */
    FSP_TERM_SIZE, /* the bytes of an item */
    FSP_TERM_OPTIONS
} fsp_term;

/* Local. The next agreement fails, naming `what`, unless all ranks that give this term give the
 * same value. Stating a term again replaces it. `what` must last until then. */
void fsp_expect_same(fsp_context *ctx, fsp_term term, int64_t value, const char *what);

/* The same for options, by a hash of `bytes` at `data`, which must have no padding. Several may be
 * stated, in the same order on all ranks. */
void fsp_expect_same_options(fsp_context *ctx, const void *data, size_t bytes, const char *what);

/* Collective. The same, with the agreement at once. */
fsp_status fsp_require_same(fsp_context *ctx, const void *data, size_t bytes, const char *what);

/* Local. Lets the present call meet the function `name` on other ranks, whose messages it shares.
 */
void fsp_pass_for(fsp_context *ctx, const char *name);

/* A number for FSP_TERM_TREE or FSP_TERM_PLAN, to be kept in a handle by the collective call that
 * fills it. It is the same on all ranks, and after any agreement it is new and above 0. The order
 * of creation would not serve, since a rank may create handles that the others do not. One rank has
 * no agreements, so it counts its calls. */
static inline int64_t fsp_stamp(const fsp_context *ctx)
{
    return ctx->ranks > 1 ? ctx->agreements : ctx->calls;
}

/* Makes the MPI type and operation of an agreement, for fsp_comm_attach. */
void fsp_define_ballot(MPI_Datatype *type, MPI_Op *op);

#endif
