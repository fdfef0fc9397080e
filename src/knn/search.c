#include "knn/search.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "remote/queries.h"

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

/* Answers items `first` to `end` - 1, and waits for the ghosts only when it comes to need them. */
static fsp_status answer(fsp_knn_search *search, int32_t first, int32_t end)
{
    if (search->importing && end >= search->interior_count) {
        FSP_TRY(fsp_knn_answer_items(search, first, search->interior_count));
        first = search->interior_count;
        search->importing = false;
        FSP_TRY(fsp_ghosts_end(search->tree, &search->ghosts));
        FSP_TRY(use_ghosts(search, &search->ghosts.tree));
    }
    return fsp_knn_answer_items(search, first, end);
}

/* Adds items from `*end` on to a round of the delivery, until it is full. */
static fsp_status fill_round(fsp_knn_search *search, int32_t *end)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_delivery *delivery = &search->delivery;
    const int64_t *origins = search->task.queries->origins;
    for (; *end < search->item_count && !fsp_delivery_is_full(ctx, delivery); ++*end) {
        fsp_knn_item *item = &search->items[*end];
        item->slot = fsp_delivery_count(delivery);
        const int32_t step = search->second_pass ? 1 : item->count;
        for (int32_t i = item->first; i < item->first + item->count; i += step)
            FSP_TRY(fsp_delivery_add(ctx, delivery, origins + fsp_knn_query_at(search, i), step));
    }
    return fsp_delivery_group(ctx, delivery);
}

/* Answers all items, while their ghosts are under way. If rows travel, the ranks learn on the way
 * whether `any_stragglers` are left. Otherwise that would cost as much as a pass without any. */
static fsp_status run_pass(fsp_knn_search *search, int64_t *any_stragglers)
{
    fsp_context *ctx = search->tree->ctx;
    search->importing = true;
    if (!search->rows_travel)
        return answer(search, 0, search->item_count);
    int32_t end = 0;
    for (bool more = true; more;) {
        const int32_t first = end;
        FSP_TRY(fill_round(search, &end));
        FSP_TRY(answer(search, first, end));
        more = end < search->item_count;
        *any_stragglers = search->straggler_count;
        fsp_piggyback_int64(ctx, any_stragglers, 1, FSP_GREATEST);
        FSP_TRY(fsp_delivery_send(ctx, &search->delivery, &more));
    }
    return FSP_OK;
}

static fsp_status run_passes(fsp_knn_search *search, fsp_knn_output output)
{
    fsp_context *ctx = search->tree->ctx;
    FSP_TRY(FSP_RESERVE(ctx, search->ranks, ctx->ranks));
    FSP_TRY(use_ghosts(search, NULL));

    /* A rank may pass NULL for arrays that the others want. */
    int64_t wanted[2] = {output.distances != NULL, output.shifts != NULL};
    fsp_piggyback_int64(ctx, wanted, 2, FSP_GREATEST);
    FSP_TRY(fsp_knn_import_for_leaves(search));
    search->task.traced = wanted[1] || search->lists;
    const size_t k = (size_t)search->task.options.k;
    const size_t shift_bytes = (size_t)search->tree->options.dim * sizeof(int32_t);
    const fsp_row_table table = {
        .column_count = 3,
        .sizes = {k * sizeof(int64_t), wanted[0] * k * sizeof(double), wanted[1] * k * shift_bytes},
        .arrays = {output.ids, output.distances, output.shifts}};
    fsp_delivery_open(&search->delivery, &table);

    int64_t any_stragglers = ctx->ranks > 1;
    if (run_pass(search, &any_stragglers) == FSP_OK && any_stragglers) {
        search->second_pass = true;
        if (use_ghosts(search, NULL) == FSP_OK && fsp_knn_import_for_stragglers(search) == FSP_OK)
            run_pass(search, &any_stragglers);
    }
    if (search->importing)
        fsp_ghosts_end(search->tree, &search->ghosts);
    return fsp_delivery_close(ctx, &search->delivery);
}

fsp_status fsp_knn_search_run(fsp_knn_search *search, const fsp_tree *tree,
                              const fsp_local_tree *queries, fsp_knn_options options,
                              fsp_knn_output output)
{
    fsp_enter_phase(tree->ctx, FSP_PHASE_QUERY);
    search->tree = tree;
    search->task = (fsp_knn_task){.options = options,
                                  .cell = &tree->options.cell,
                                  .trees = {&tree->local},
                                  .queries = queries,
                                  .scattered = !output.tree_order};
    search->tree_order = output.tree_order;
    search->rows_travel = tree->ctx->ranks > 1 && !output.tree_order;
    search->second_pass = search->importing = false;
    search->straggler_count = 0;
    return run_passes(search, output);
}

fsp_status fsp_knn_search_call(fsp_knn_search *search, fsp_tree *tree, const fsp_points *queries,
                               fsp_knn_options options, fsp_knn_output output)
{
    fsp_context *ctx = tree->ctx;
    const struct {
        fsp_knn_options options;
        int64_t tree_order;
    } call = {options, output.tree_order};
    fsp_expect_same_options(ctx, &call, sizeof call, "k and the options of the search");
    if (!queries || fsp_place_queries(tree, queries, "query", &search->placed, &search->ordering,
                                      NULL) == FSP_OK)
        fsp_knn_search_run(search, tree, queries ? &search->placed : &tree->local, options, output);
    FSP_TRY(fsp_finish(ctx));
    fsp_knn_note_reach(tree, options);
    return FSP_OK;
}

void fsp_knn_note_reach(fsp_tree *tree, fsp_knn_options options)
{
    if (fsp_cell_is_periodic(&tree->options.cell))
        tree->reach = FSP_MAX(tree->reach, options.max_radius);
}

void fsp_knn_search_free(fsp_context *ctx, fsp_knn_search *search)
{
    free_workers(ctx, search);
    fsp_local_tree_free(ctx, &search->placed);
    fsp_ordering_free(ctx, &search->ordering);
    fsp_ghosts_free(ctx, &search->ghosts);
    fsp_delivery_free(ctx, &search->delivery);
    fsp_free(ctx, search->items);
    fsp_free(ctx, search->ranks);
    fsp_free(ctx, search->stragglers);
    *search = (fsp_knn_search){0};
}
