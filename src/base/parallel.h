/* The library's only way to start a team of OpenMP threads.
 *
 *     FSP_PARALLEL_FOR(ctx, count > FSP_PARALLEL_ITEMS, reduction(min : bad))
 *     for (int64_t i = 0; i < count; ++i)
 *         ...
 *
 *     FSP_PARALLEL(ctx, true)
 *     {
 *         ... code for each thread, with "#pragma omp for" and the like ...
 *     }
 *
 * The team has the context's threads if the condition holds, and otherwise only the calling thread.
 * Any further arguments of FSP_PARALLEL_FOR are clauses of the loop, such as its schedule.
 *
 * Each thread has a floating-point environment of its own (base/fp_env.h), and the host's parallel
 * regions use the same threads as ours. So each takes the default one for the region and then
 * restores its own. A thread that the runtime creates copies its creator's environment and outlives
 * the call, so the calling thread returns to the host's environment while it starts the team.
 */
#ifndef FSP_BASE_PARALLEL_H
#define FSP_BASE_PARALLEL_H

#include "base/context.h"

/* A loop that does a few operations on each item gains from threads above this many items. */
enum { FSP_PARALLEL_ITEMS = 4096 };

/* The state of a `for` statement that runs its body once, between two steps of its own. */
typedef struct fsp_team_scope {
    int threads;
    bool open;
    fsp_fp_env outer; /* only for more than one thread: a lone caller needs no change */
} fsp_team_scope;

static inline fsp_team_scope fsp_team_scope_open(int threads)
{
    fsp_team_scope scope = {.threads = threads, .open = true};
    if (threads > 1)
        scope.outer = fsp_fp_env_use_default();
    return scope;
}

static inline fsp_team_scope fsp_team_scope_fork(const fsp_context *ctx, bool parallel)
{
    const fsp_team_scope scope = fsp_team_scope_open(parallel ? ctx->threads : 1);
    if (scope.threads > 1)
        fsp_use_host_fp_env(ctx);
    return scope;
}

static inline fsp_team_scope fsp_team_scope_close(fsp_team_scope scope)
{
    if (scope.threads > 1)
        fsp_fp_env_restore(&scope.outer);
    return (fsp_team_scope){.open = false};
}

#define FSP_PRAGMA(...) _Pragma(#__VA_ARGS__)

// clang-format off
#define FSP_PARALLEL(ctx, condition)                                                               \
    for (fsp_team_scope fsp_team = fsp_team_scope_fork(ctx, condition); fsp_team.open;             \
         fsp_team = fsp_team_scope_close(fsp_team))                                                \
        FSP_PRAGMA(omp parallel num_threads(fsp_team.threads) firstprivate(fsp_team))              \
        for (fsp_team_scope fsp_member = fsp_team_scope_open(fsp_team.threads); fsp_member.open;   \
             fsp_member = fsp_team_scope_close(fsp_member))

/* The end of the region is a barrier already. */
#define FSP_PARALLEL_FOR(ctx, condition, ...)                                                      \
    FSP_PARALLEL(ctx, condition) FSP_PRAGMA(omp for nowait __VA_ARGS__)
// clang-format on

#endif
