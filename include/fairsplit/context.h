/* Status codes and the context.
 *
 * A context holds a communicator, the settings shared by all calls, the last error's text and the
 * timers. The library has no global state, and never prints or exits.
 *
 * A function marked "Collective" is called by every rank of the context, in the same order and
 * with the same options, from the thread that may call MPI. If it fails on one rank it returns the
 * same status on all, with the same text. Ranks that differ in the function, its handles or its
 * options all get FSP_ERROR_ARGUMENT. A function marked "Local" involves no other rank.
 * One thread at a time uses a context and the handles made from it, unless a function says
 * otherwise. Destroy those handles before their context. Destroying NULL does nothing.
 *
 * The caller's floating-point traps, rounding mode and flush-to-zero have no effect on a call, and
 * every thread has them back afterwards, with its exception flags as they were. A callback runs
 * with those of the thread that made the call.
 */
#ifndef FAIRSPLIT_CONTEXT_H
#define FAIRSPLIT_CONTEXT_H

#include <mpi.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define FSP_API __attribute__((visibility("default")))
#else
#define FSP_API
#endif

typedef enum fsp_status {
    FSP_OK = 0,
    FSP_ERROR_ARGUMENT = 1,    /* an option out of range, or calls in the wrong order */
    FSP_ERROR_INPUT = 2,       /* bad data, such as a coordinate that is not finite */
    FSP_ERROR_MEMORY = 3,      /* an allocation failed, or a result would not fit */
    FSP_ERROR_LIMIT = 4,       /* past a documented limit */
    FSP_ERROR_UNSUPPORTED = 5, /* for example, a periodic cell where none is taken */
    FSP_ERROR_MPI = 6,         /* MPI is not running, or cannot make a communicator */
    FSP_ERROR_IO = 7,          /* a file could not be read or written */
    FSP_ERROR_CALLBACK = 8,    /* the caller's callback asked to stop */
    FSP_ERROR_INVARIANT = 9    /* a checker found a fault */
} fsp_status;

/* Which points a rank's rows of a result belong to. */
typedef enum fsp_order {
    FSP_ORDER_CALLER = 0, /* the points it passed in, in its own order */
    FSP_ORDER_TREE = 1    /* the points it owns in the tree, in tree order: nothing is sent back */
} fsp_order;

typedef struct fsp_context fsp_context;

/* Local. The version, as "major.minor.patch". The string is static. */
FSP_API const char *fsp_version(void);

/* Local. A few words for a status. The string is static. */
FSP_API const char *fsp_status_name(fsp_status status);

/* Collective over `comm`, which is duplicated. The caller destroys the context. On failure it is
 * NULL, so only the status tells the cause:
 *   FSP_ERROR_ARGUMENT     `comm` is null or an intercommunicator, or an environment variable
 *                          FAIRSPLIT_... is not a positive number;
 *   FSP_ERROR_UNSUPPORTED  FAIRSPLIT_ISA names no instruction set of some rank's CPU;
 *   FSP_ERROR_MPI          MPI is not running, or it could not make a communicator and the error
 *                          handler of `comm` returned. */
FSP_API fsp_status fsp_context_create(MPI_Comm comm, fsp_context **context);

/* Collective. The same, for a Fortran communicator handle. */
FSP_API fsp_status fsp_context_create_fortran(int comm, fsp_context **context);

/* Local. A context of one rank that never calls MPI, so MPI need not be running. */
FSP_API fsp_status fsp_context_create_serial(fsp_context **context);

/* Collective. */
FSP_API void fsp_context_destroy(fsp_context *context);

/* Local. The cause of the last failure. The context owns the string, until its next call. */
FSP_API const char *fsp_context_error(const fsp_context *context);

/* Local. Whether error texts count rows and axes from 0, the default, or from 1, as they do for a
 * context that the Fortran module creates. It affects no argument and no result. */
FSP_API fsp_status fsp_context_set_index_base(fsp_context *context, int base);

/* Collective. Makes a failure on some ranks that of all, as after local calls. Returns the `status`
 * of the lowest rank on which it is not FSP_OK, and gives all ranks that one's error text. `step`
 * names this place in the host, or is NULL; ranks at different steps get FSP_ERROR_ARGUMENT. */
FSP_API fsp_status fsp_context_agree(fsp_context *context, fsp_status status, const char *step);

/* Local. This rank's number, and the number of ranks. */
FSP_API int fsp_context_rank(const fsp_context *context);
FSP_API int fsp_context_ranks(const fsp_context *context);

/* Local. The number of threads. The default, which 0 restores, is OpenMP's. */
FSP_API fsp_status fsp_context_set_threads(fsp_context *context, int threads);
FSP_API int fsp_context_threads(const fsp_context *context);

/* Local. The kernels: "avx512", "avx2" or "portable". The default is the same on all ranks:
 * each offers its FAIRSPLIT_ISA, or else the widest that its CPU runs, and the narrowest of those
 * is taken. The getter's string is static. */
FSP_API fsp_status fsp_context_set_isa(fsp_context *context, const char *name);
FSP_API const char *fsp_context_isa(const fsp_context *context);

/* Collective. The largest single message or file transfer, from 64 bytes to 1 GiB. The default is
 * the value of FAIRSPLIT_MESSAGE_CAP, or else 1 GiB. It does not cut the few hundred bytes for each
 * rank in which the ranks agree on errors or share their boxes. */
FSP_API fsp_status fsp_context_set_message_cap(fsp_context *context, int64_t bytes);

/* Collective. With 1, halo exchanges enter no global collective, and wait only for the ranks that
 * they get items from. They then return FSP_OK even if they fail. A rank that fails in one still
 * serves its partners, so nothing hangs, but that exchange writes nothing there or on the ranks
 * that miss its items. The next collective call that is no halo exchange, such as fsp_skin_check,
 * fails on all ranks with its status and text. Nothing checks that all ranks make the same
 * exchanges: one that leaves some out hangs its partners. The default is 0. */
FSP_API fsp_status fsp_context_set_deferred_errors(fsp_context *context, int deferred);

/* Local. The largest result that this rank may store; a larger one is refused before it is made.
 * The default is the value of FAIRSPLIT_MEMORY_LIMIT, or else 0: the rank's share of free memory.
 */
FSP_API fsp_status fsp_context_set_memory_limit(fsp_context *context, int64_t bytes);

/* Local. `report` is called now and then during long calls, on the calling thread, with the part
 * of this rank's work on `task` that is done, from 0 to 1. NULL turns it off. */
typedef void (*fsp_progress_fn)(void *user, const char *task, double fraction);
FSP_API fsp_status fsp_context_set_progress(fsp_context *context, fsp_progress_fn report,
                                            void *user);

/* Local. Seconds that this rank has spent in a phase: "partition", "build", "exchange" or "query".
 * Negative for any other name. */
FSP_API double fsp_context_seconds(const fsp_context *context, const char *phase);

/* Local. This rank's total of "ghosts" received, of "bytes" or "messages" sent to single ranks, or
 * of "collectives" that all ranks have entered; or "partners", the most ranks it has had ghosts
 * from at once. Negative for any other name. */
FSP_API int64_t fsp_context_counter(const fsp_context *context, const char *name);

/* Local. Sets the timers and counters to zero. */
FSP_API void fsp_context_reset_statistics(fsp_context *context);

#ifdef __cplusplus
}
#endif
#endif
