#include "domain/top_tree.h"

#include "base/memory.h"
#include "comm/comm.h"

#include <assert.h>
#include <limits.h>
#include <string.h>

/* A rank's words are its report, and then for each of its leaves the count, least id and box. */
enum { REPORT_WORDS = sizeof(fsp_rank_report) / sizeof(int64_t), LABEL_WORDS = 2 };

static int leaf_words(const fsp_top_tree *top)
{
    return LABEL_WORDS + 2 * top->nodes.dim;
}

fsp_status fsp_top_tree_prepare(fsp_context *ctx, fsp_top_tree *top)
{
    const int64_t words =
        (int64_t)ctx->ranks * REPORT_WORDS + (int64_t)(top->nodes.count / 2 + 1) * leaf_words(top);
    if (words > INT_MAX)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "the top tree is too large: use fewer ranks");
    FSP_TRY(FSP_RESERVE(ctx, top->words, words));
    FSP_TRY(FSP_RESERVE(ctx, top->counts, ctx->ranks));
    FSP_TRY(FSP_RESERVE(ctx, top->firsts, ctx->ranks));
    for (int rank = 0; rank < ctx->ranks; ++rank)
        top->counts[rank] = REPORT_WORDS;
    for (int32_t t = fsp_top_first_leaf(top); t >= 0; t = fsp_top_next_leaf(top, t))
        top->counts[top->info[t].owner] += leaf_words(top);
    for (int rank = 0, first = 0; rank < ctx->ranks; first += top->counts[rank++])
        top->firsts[rank] = first;
    return FSP_OK;
}

static void write_own_words(const fsp_context *ctx, fsp_top_tree *top, const fsp_nodes *local,
                            const fsp_rank_report *report)
{
    int64_t *at = top->words + top->firsts[ctx->rank];
    memset(at, 0, (size_t)top->counts[ctx->rank] * sizeof *at);
    memcpy(at, report, sizeof *report);
    at += REPORT_WORDS;
    if (report->failed || report->gives_up)
        return;
    for (int32_t t = fsp_top_first_leaf(top); t >= 0; t = fsp_top_next_leaf(top, t)) {
        const int32_t n = top->info[t].local;
        assert((n >= 0) == (top->info[t].owner == ctx->rank));
        if (n < 0)
            continue;
        at[0] = local->node[n].count;
        at[1] = local->min_ids[n];
        memcpy(at + LABEL_WORDS, fsp_node_box(local, n), 2 * sizeof(double) * local->dim);
        at += leaf_words(top);
    }
}

static fsp_rank_report combine_reports(const fsp_context *ctx, const fsp_top_tree *top)
{
    fsp_rank_report all = {0};
    for (int rank = 0; rank < ctx->ranks; ++rank) {
        fsp_rank_report one;
        memcpy(&one, top->words + top->firsts[rank], sizeof one);
        all = (fsp_rank_report){all.failed | one.failed,
                                all.gives_up | one.gives_up,
                                all.load + one.load,
                                FSP_MAX(all.least_load, one.least_load),
                                FSP_MAX(all.overlap, one.overlap),
                                all.wrapped + one.wrapped};
    }
    return all;
}

/* Owners ascend in tree order, so leaf i is preceded by i leaves and one report more than its
 * owner's number. */
static void read_leaves(fsp_top_tree *top)
{
    fsp_nodes *nodes = &top->nodes;
    const int64_t *leaf = top->words;
    int64_t first = 0;
    for (int32_t t = fsp_top_first_leaf(top); t >= 0; t = fsp_top_next_leaf(top, t)) {
        const int64_t *at = leaf + (int64_t)(top->info[t].owner + 1) * REPORT_WORDS;
        top->info[t].first = first;
        first += top->info[t].count = at[0];
        nodes->min_ids[t] = at[1];
        memcpy(fsp_node_box(nodes, t), at + LABEL_WORDS, 2 * sizeof(double) * nodes->dim);
        leaf += leaf_words(top);
    }
    for (int32_t t = nodes->count - 1; t >= 0; --t) {
        const fsp_top_node *below = top->info + nodes->node[t].child;
        if (!nodes->node[t].child)
            continue;
        top->info[t].first = below[0].first;
        top->info[t].count = below[0].count + below[1].count;
        fsp_nodes_merge_children(nodes, t);
    }
}

fsp_status fsp_top_tree_share(fsp_context *ctx, fsp_top_tree *top, const fsp_nodes *local,
                              fsp_rank_report *report)
{
    report->failed = ctx->status != FSP_OK;
    if (report->failed && (ctx->agreed || ctx->ranks == 1))
        return ctx->status;
    write_own_words(ctx, top, local, report);
    fsp_allgather_unagreed(ctx, top->words, top->counts, top->firsts);
    *report = combine_reports(ctx, top);
    if (report->failed)
        return fsp_agree(ctx);
    if (!report->gives_up)
        read_leaves(top);
    return FSP_OK;
}

void fsp_top_tree_free(fsp_context *ctx, fsp_top_tree *top)
{
    fsp_nodes_free(ctx, &top->nodes);
    void *blocks[] = {top->info, top->words, top->counts, top->firsts};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    *top = (fsp_top_tree){0};
}
