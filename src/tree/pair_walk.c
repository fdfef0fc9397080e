#include "tree/pair_walk.h"

#include "base/memory.h"
#include "base/parallel.h"

#include <omp.h>

enum { SUBTREES_PER_THREAD = 64, POINTS_PER_REPORT = 1 << 14 };

typedef struct traversal {
    fsp_context *ctx;
    const fsp_node *node;
    fsp_pair_visitor visit;
    void *user;
    const char *task;
    atomic_llong done;
} traversal;

/* A subtree deferred to the threads, and where its inherited list is among the saved ones. */
typedef struct deferred_subtree {
    int32_t root;
    int64_t begin, count;
} deferred_subtree;

typedef struct deferred_work {
    int32_t grain; /* subtrees of at most so many points are deferred */
    deferred_subtree *subtrees;
    int64_t count;
    fsp_ints saved;
} deferred_work;

/* The stack holds the lists of the current node's ancestors, each followed by its length. */
typedef struct traversal_thread {
    int thread;
    fsp_ints stack, kept;
    int64_t unreported;
} traversal_thread;

static fsp_status push_list(fsp_context *ctx, fsp_ints *stack, const int32_t *items, int64_t count)
{
    FSP_TRY(fsp_ints_append(ctx, stack, items, count));
    return fsp_ints_push(ctx, stack, (int32_t)count);
}

static fsp_status defer(fsp_context *ctx, deferred_work *later, int32_t root, const int32_t *items,
                        int64_t count)
{
    FSP_TRY(FSP_RESIZE(ctx, later->subtrees, later->count + 1));
    later->subtrees[later->count++] = (deferred_subtree){root, later->saved.count, count};
    return push_list(ctx, &later->saved, items, count);
}

static void note_progress(traversal *w, traversal_thread *self, int32_t points)
{
    self->unreported += points;
    if (self->unreported < POINTS_PER_REPORT)
        return;
    const int64_t done = atomic_fetch_add(&w->done, self->unreported) + self->unreported;
    fsp_report_progress(w->ctx, w->task, done, w->node[0].count);
    self->unreported = 0;
}

/* With `later`, which may be NULL, small subtrees are deferred and not walked. */
static fsp_status walk_subtree(traversal *w, traversal_thread *self, int32_t root,
                               const int32_t *first, int64_t first_count, deferred_work *later)
{
    fsp_ints *stack = &self->stack;
    stack->count = 0;
    FSP_TRY(push_list(w->ctx, stack, first, first_count));
    for (int32_t n = root;;) {
        FSP_TRY(w->ctx->status);
        const fsp_node node = w->node[n];
        const int64_t count = stack->items[stack->count - 1];
        const int32_t *inherited = stack->items + stack->count - 1 - count;
        if (node.count > 0 && later && node.count <= later->grain) {
            FSP_TRY(defer(w->ctx, later, n, inherited, count));
        } else if (node.count > 0) {
            self->kept.count = 0;
            FSP_TRY(w->visit(w->user, self->thread, n, inherited, count, &self->kept));
            if (node.child) {
                FSP_TRY(push_list(w->ctx, stack, self->kept.items, self->kept.count));
                n = node.child;
                continue;
            }
            note_progress(w, self, node.count);
        }
        for (; n != root && !(n & 1); n = w->node[n].parent)
            stack->count -= stack->items[stack->count - 1] + 1;
        if (n++ == root)
            return FSP_OK;
    }
}

static void free_walker(fsp_context *ctx, traversal_thread *self)
{
    fsp_free(ctx, self->stack.items);
    fsp_free(ctx, self->kept.items);
}

fsp_status fsp_pair_walk(fsp_context *ctx, const fsp_nodes *nodes, const int32_t *first,
                         int64_t count, fsp_pair_visitor visit, void *user, const char *task)
{
    if (nodes->count == 0)
        return FSP_OK;
    traversal w = {.ctx = ctx, .node = nodes->node, .visit = visit, .user = user, .task = task};
    deferred_work later = {.grain = nodes->node[0].count / (SUBTREES_PER_THREAD * ctx->threads)};
    traversal_thread upper = {0};
    const fsp_status status =
        walk_subtree(&w, &upper, 0, first, count, ctx->threads > 1 ? &later : NULL);
    free_walker(ctx, &upper);

    if (status == FSP_OK && later.count > 0) {
        FSP_PARALLEL(ctx, true)
        {
            traversal_thread self = {.thread = omp_get_thread_num()};
#pragma omp for schedule(dynamic) nowait
            for (int64_t i = 0; i < later.count; ++i) {
                const deferred_subtree part = later.subtrees[i];
                walk_subtree(&w, &self, part.root, later.saved.items + part.begin, part.count,
                             NULL);
            }
            free_walker(ctx, &self);
        }
    }
    fsp_free(ctx, later.subtrees);
    fsp_free(ctx, later.saved.items);
    return status == FSP_OK ? ctx->status : status;
}
