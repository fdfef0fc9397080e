#include "wspd/local/pairs.h"

#include "base/memory.h"

enum {
    BATCH_PAIRS = 1 << 15, /* a batch goes to the sink at this size, so that it stays in cache */
    SAMPLED_PATHS = 64,
    SAMPLED_PAIRS = 1 << 25 /* sampling stops early once it has met so many */
};

typedef struct finder {
    const fsp_refined *refined;
    fsp_pair_sink sink;
    void *user;
    fsp_settler *settlers;
} finder;

/* An upper child that waits while its sibling's subtree is walked. */
typedef struct waiting {
    fsp_interval span;
    int32_t sibling;
} waiting;

static void free_settler(fsp_context *ctx, fsp_settler *settler)
{
    fsp_free(ctx, settler->stack.items);
    fsp_free(ctx, settler->opened[0].items);
    fsp_free(ctx, settler->opened[1].items);
    fsp_free(ctx, settler->settled.items);
}

static fsp_status flush_batch(const finder *f, int thread, fsp_pair_batch *batch)
{
    fsp_settler *settler = &f->settlers[thread];
    /* Sinks index the partners of an empty batch too. */
    FSP_TRY(fsp_ints_reserve(f->refined->ctx, &settler->settled, 1));
    batch->partners = settler->settled.items;
    /* Ranks that share a node all settle it, for the sake of its children. */
    if (f->refined->two_sided || fsp_refined_owns(f->refined, batch->first)) {
        settler->found += settler->settled.count;
        if (f->sink)
            FSP_TRY(f->sink(f->user, thread, batch));
    }
    settler->settled.count = 0;
    batch->first += batch->count;
    batch->count = 0;
    return FSP_OK;
}

/* Settles nodes [first, end): one inner node, or all that refine a leaf. */
static fsp_status settle_nodes(const finder *f, int thread, int32_t first, int32_t end,
                               int32_t sibling, fsp_interval *span)
{
    const fsp_refined *refined = f->refined;
    fsp_settler *settler = &f->settlers[thread];
    const fsp_isa isa = refined->ctx->isa;
    waiting stack[FSP_MAX_LEAF_SIZE];
    int32_t ends[2 * FSP_MAX_LEAF_SIZE];
    fsp_pair_batch batch = {.first = first, .ends = ends};
    int depth = 0;
    for (int32_t n = first; n < end; ++n) {
        FSP_TRY(FSP_DISPATCH(isa, fsp_settle)(refined, settler, n, sibling, span));
        ends[batch.count++] = (int32_t)settler->settled.count;
        if (settler->settled.count >= BATCH_PAIRS || n == end - 1)
            FSP_TRY(flush_batch(f, thread, &batch));
        sibling = fsp_upper_child(refined, n);
        if (sibling) {
            stack[depth++] = (waiting){*span, refined->two_sided ? n + 1 : 0};
        } else if (depth > 0) {
            *span = stack[--depth].span;
            sibling = stack[depth].sibling;
        }
    }
    return FSP_OK;
}

static fsp_status visit(void *user, int thread, int32_t node, const int32_t *inherited,
                        int64_t count, fsp_ints *kept)
{
    const finder *f = user;
    const fsp_refined *refined = f->refined;
    fsp_context *ctx = refined->ctx;
    fsp_ints *stack = &f->settlers[thread].stack;
    stack->count = 0;
    FSP_TRY(fsp_ints_append(ctx, stack, inherited, count));

    const fsp_coarse_place at = refined->places[node];
    const bool meets_sibling = node & 1 || (node > 0 && refined->two_sided);
    const int32_t sibling = meets_sibling ? refined->places[fsp_node_sibling(node)].index : 0;
    const bool inner = refined->coarse.node[node].child;
    fsp_interval span = {0, count};
    FSP_TRY(settle_nodes(f, thread, at.index, at.index + (inner ? 1 : at.size), sibling, &span));
    return inner ? fsp_ints_append(ctx, kept, stack->items + span.first, span.count) : FSP_OK;
}

fsp_status fsp_find_pairs(const fsp_refined *refined, fsp_pair_sink sink, void *user,
                          int64_t *count)
{
    fsp_context *ctx = refined->ctx;
    finder f = {refined, sink, user, fsp_alloc_zeroed(ctx, ctx->threads, sizeof(fsp_settler))};
    if (!f.settlers)
        return FSP_ERROR_MEMORY;
    const fsp_status status =
        fsp_pair_walk(ctx, &refined->coarse, NULL, 0, visit, &f, "well-separated pairs");
    *count = 0;
    for (int t = 0; t < ctx->threads; ++t) {
        *count += f.settlers[t].found;
        free_settler(ctx, &f.settlers[t]);
    }
    fsp_free(ctx, f.settlers);
    return status;
}

/* The pairs that fall to one own point, if those of a node are shared evenly among its points. */
static fsp_status pairs_on_path(const fsp_refined *refined, fsp_settler *settler, int64_t position,
                                double *share)
{
    const fsp_isa isa = refined->ctx->isa;
    fsp_interval span = {0, 0};
    for (int32_t n = 0, sibling = 0;;) {
        settler->settled.count = 0;
        FSP_TRY(FSP_DISPATCH(isa, fsp_settle)(refined, settler, n, sibling, &span));
        settler->found += settler->settled.count;
        *share +=
            (double)settler->settled.count / (double)fsp_refined_describe(refined, n, NULL).count;
        const int32_t upper = fsp_upper_child(refined, n);
        if (!upper)
            return FSP_OK;
        const bool below = position < fsp_refined_describe(refined, upper, NULL).first;
        n = below ? n + 1 : upper;
        sibling = below ? upper : 0;
    }
}

fsp_status fsp_estimate_pairs(const fsp_refined *refined, double *pairs)
{
    const int32_t points = refined->local->count;
    const int paths = FSP_MIN(points, SAMPLED_PATHS);
    fsp_settler settler = {0};
    fsp_status status = FSP_OK;
    double sum = 0;
    int done = 0;
    /* Steps of the golden ratio spread the points evenly, wherever the sampling stops. */
    for (double at = 0.5; done < paths && settler.found < SAMPLED_PAIRS && status == FSP_OK;
         ++done) {
        status = pairs_on_path(refined, &settler, refined->first_position + (int64_t)(at * points),
                               &sum);
        at += 0.6180339887498949;
        at -= at >= 1;
    }
    free_settler(refined->ctx, &settler);
    *pairs = done ? sum / done * points : 0;
    return status;
}
