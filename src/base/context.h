/* The context, and how errors travel.
 *
 * A failure is recorded in the context, where it stays until the next public call begins. The code
 * that met it frees what it holds and returns, without regard to the other ranks. That is safe
 * because every collective in comm/ begins with the same reduction, fsp_agree, and so does the end
 * of every collective public call: whichever of them each rank reaches next, all learn of the
 * failure there, and from then on every collective returns at once.
 */
#ifndef FSP_BASE_CONTEXT_H
#define FSP_BASE_CONTEXT_H

#include "base/fp_env.h"
#include "fairsplit/context.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

enum { FSP_MESSAGE_BYTES = 1024 };

typedef enum fsp_isa { FSP_ISA_PORTABLE, FSP_ISA_AVX2, FSP_ISA_AVX512, FSP_ISA_COUNT } fsp_isa;

typedef enum fsp_phase {
    FSP_PHASE_PARTITION,
    FSP_PHASE_BUILD,
    FSP_PHASE_EXCHANGE,
    FSP_PHASE_QUERY,
    FSP_PHASE_NONE
} fsp_phase;

typedef struct fsp_statistics {
    double seconds[FSP_PHASE_NONE];
    int64_t ghosts, bytes, messages, partners, collectives;
} fsp_statistics;

/* The state of comm/, which a context of one rank does without: see comm/network.h. */
typedef struct fsp_network fsp_network;

/* A failure that a halo exchange has kept back for the next agreement. */
typedef struct fsp_deferred_failure {
    fsp_status status;
    char message[FSP_MESSAGE_BYTES];
} fsp_deferred_failure;

struct fsp_context {
    MPI_Comm comm; /* unused when `serial` */
    int rank, ranks;
    int node_ranks; /* ranks that share this one's memory */
    int threads;
    int index_base; /* the number of the first row or axis, in messages */
    fsp_isa isa;
    int64_t message_cap, memory_limit;
    fsp_network *network; /* NULL on one rank */

    const char *call;       /* the public function that the host called, or NULL between calls */
    fsp_fp_env host_fp_env; /* of the thread that called it */

    int64_t calls;      /* how many public calls have begun */
    int64_t agreements; /* how many there have been */
    int64_t failures;   /* how many of those have failed */

    bool serial;
    bool defers_errors; /* of halo exchanges */
    bool agreed;        /* all ranks know of `status` */
    _Atomic fsp_status status;
    char message[FSP_MESSAGE_BYTES];
    fsp_deferred_failure deferred;

    fsp_phase phase;
    double phase_start;
    fsp_statistics statistics;
    fsp_progress_fn progress;
    void *progress_user;

    atomic_llong live_blocks;
    atomic_llong fault_countdown; /* the allocation that takes it from 1 to 0 fails */
};

/* Returns the status of `call` from the enclosing function, unless it is FSP_OK. */
#define FSP_TRY(call)                                                                              \
    do {                                                                                           \
        const fsp_status try_status = (call);                                                      \
        if (try_status != FSP_OK)                                                                  \
            return try_status;                                                                     \
    } while (0)

/* Records a failure and its cause, unless one is recorded already. Any thread may call it. */
void fsp_record_failure(fsp_context *ctx, fsp_status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* The same, as an expression whose value is `status`. */
#define fsp_fail(ctx, status, ...) (fsp_record_failure(ctx, status, __VA_ARGS__), (status))

/* Forgets the last failure. */
void fsp_begin(fsp_context *ctx);

/* What FSP_CALL_SCOPE undoes when its block is left. */
typedef struct fsp_call_scope {
    fsp_context *ctx; /* NULL if the library itself made the call, inside another */
    fsp_fp_env outer;
} fsp_call_scope;

fsp_call_scope fsp_call_enter(fsp_context *ctx, const char *name);
void fsp_call_leave(const fsp_call_scope *scope);

/* A declaration that makes the enclosing block a call of the library. It forgets the last failure,
 * and holds the default floating-point environment until the block is left. */
#define FSP_CALL_SCOPE(ctx)                                                                        \
    __attribute__((cleanup(fsp_call_leave), unused)) const fsp_call_scope fsp_this_call =          \
        fsp_call_enter(ctx, __func__)

/* The first statement of a public function on `handle`, whose context is `ctx`. */
#define FSP_BEGIN(handle, ctx)                                                                     \
    if (!(handle))                                                                                 \
        return FSP_ERROR_ARGUMENT;                                                                 \
    FSP_CALL_SCOPE(ctx)

/* Gives this thread the floating-point environment in which the host made the present call. */
void fsp_use_host_fp_env(const fsp_context *ctx);

/* Charges the time from now on to `phase`, and returns the phase it was charged to before. */
fsp_phase fsp_enter_phase(fsp_context *ctx, fsp_phase phase);

/* Tells the caller's progress function, if there is one. Any thread may call it; only the first
 * thread of a team is heard. */
void fsp_report_progress(const fsp_context *ctx, const char *task, int64_t done, int64_t total);

#endif
