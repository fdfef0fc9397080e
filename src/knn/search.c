#include "knn/search.h"

#include "base/memory.h"
#include "comm/comm.h"

fsp_status fsp_knn_too_many_images(fsp_context *ctx)
{
    return fsp_fail(ctx, FSP_ERROR_LIMIT,
                    "a query's neighbours lie among more than %g periodic images: lower k or set a "
                    "maximum radius",
                    FSP_MAX_IMAGES);
}

static void free_workers(fsp_context *ctx, fsp_knn_search *search)
{
    for (int w = 0; w < search->worker_count; ++w)
        fsp_knn_worker_free(ctx, &search->workers[w]);
    fsp_free(ctx, search->workers);
    search->workers = NULL;
    search->worker_count = 0;
}

static fsp_status use_ghosts(fsp_knn_search *search, const fsp_local_tree *ghosts)
{
    fsp_context *ctx = search->tree->ctx;
    search->task.trees[1] = ghosts;
    if (search->worker_count != ctx->threads) {
        free_workers(ctx, search);
        search->workers = fsp_alloc_zeroed(ctx, ctx->threads, sizeof *search->workers);
        if (!search->workers)
            return FSP_ERROR_MEMORY;
        search->worker_count = ctx->threads;
    }
    for (int w = 0; w < search->worker_count; ++w)
        FSP_TRY(fsp_knn_worker_prepare(ctx, &search->workers[w], &search->task));
    return FSP_OK;
}

static fsp_status answer_leaves(fsp_knn_search *search)
{
    int32_t interior = 0;
    FSP_TRY(use_ghosts(search, NULL));
    FSP_TRY(fsp_knn_import_for_leaves(search, &interior));
    fsp_knn_answer_items(search, search->items, interior, NULL);
    FSP_TRY(fsp_ghosts_end(search->tree, &search->ghosts));
    FSP_TRY(use_ghosts(search, &search->ghosts.tree));
    return fsp_knn_answer_items(search, search->items + interior,
                                search->task.queries->leaf_count - interior, NULL);
}

static fsp_status answer_stragglers(fsp_knn_search *search)
{
    int64_t anywhere = search->straggler_count;
    FSP_TRY(fsp_allreduce_int64(search->tree->ctx, &anywhere, 1, FSP_GREATEST));
    if (!anywhere)
        return FSP_OK;
    FSP_TRY(use_ghosts(search, NULL));
    FSP_TRY(fsp_knn_import_for_stragglers(search));
    FSP_TRY(fsp_ghosts_end(search->tree, &search->ghosts));
    FSP_TRY(use_ghosts(search, &search->ghosts.tree));
    return fsp_knn_answer_items(search, search->straggler_items, search->straggler_item_count,
                                search->stragglers);
}

fsp_status fsp_knn_search_run(fsp_knn_search *search, const fsp_tree *tree,
                              const fsp_local_tree *queries, fsp_knn_options options,
                              fsp_knn_output output)
{
    fsp_context *ctx = tree->ctx;
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    search->tree = tree;
    search->task = (fsp_knn_task){.options = options,
                                  .cell = &tree->options.cell,
                                  .trees = {&tree->local},
                                  .queries = queries,
                                  .scattered = !output.tree_order};
    search->output = output;
    search->answered = search->straggler_count = search->straggler_item_count = 0;

    /* A rank with no rows may pass NULL for arrays that the others want. */
    int64_t wanted[2] = {output.distances != NULL, output.shifts != NULL};
    FSP_TRY(fsp_allreduce_int64(ctx, wanted, 2, FSP_GREATEST));
    search->sends_distances = wanted[0];
    search->task.shifts = wanted[1];
    FSP_TRY(FSP_RESERVE(ctx, search->ranks, ctx->ranks));
    FSP_TRY(answer_leaves(search));
    return answer_stragglers(search);
}

void fsp_knn_search_free(fsp_context *ctx, fsp_knn_search *search)
{
    free_workers(ctx, search);
    fsp_ghosts_free(ctx, &search->ghosts);
    fsp_peers_free(ctx, &search->to);
    fsp_peers_free(ctx, &search->from);
    void *blocks[] = {
        search->items,           search->ranks,  search->straggler_items, search->stragglers,
        search->straggler_reach, search->starts, search->places,          search->sent,
        search->received};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    *search = (fsp_knn_search){0};
}
