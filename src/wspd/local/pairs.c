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

/* One thread's visit of a coarse node. */
typedef struct settling {
    const finder *f;
    int thread;
    fsp_pair_batch batch;
} settling;

static void free_settler(fsp_context *ctx, fsp_settler *settler)
{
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

static inline fsp_status settle(void *user, int32_t index, int32_t sibling, fsp_wide_span *span)
{
    settling *s = user;
    const fsp_refined *refined = s->f->refined;
    fsp_settler *settler = &s->f->settlers[s->thread];
    if (settler->settled.count >= BATCH_PAIRS)
        FSP_TRY(flush_batch(s->f, s->thread, &s->batch));
    FSP_TRY(FSP_DISPATCH(refined->ctx->isa, fsp_settle)(refined, settler, index, sibling, span));
    s->batch.ends[s->batch.count++] = (int32_t)settler->settled.count;
    return FSP_OK;
}

static fsp_status visit(void *user, int thread, int32_t node, const int32_t *inherited,
                        int64_t count, fsp_ints *kept)
{
    const finder *f = user;
    f->settlers[thread].stack = kept;
    int32_t ends[2 * FSP_MAX_LEAF_SIZE];
    settling s = {f, thread, {.first = f->refined->places[node].index, .ends = ends}};
    FSP_TRY(fsp_refined_visit(f->refined, node, inherited, count, kept, settle, &s));
    return flush_batch(f, thread, &s.batch);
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
    fsp_wide_span span = {0, 0};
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
    fsp_ints stack = {0};
    fsp_settler settler = {.stack = &stack};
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
    fsp_free(refined->ctx, stack.items);
    *pairs = done ? sum / done * points : 0;
    return status;
}
