#include "knn/halo_lists.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/agreement.h"
#include "remote/queries.h"

/* Fills a short row. It is no handle and no index. */
enum { NO_ENTRY = INT32_MIN };

static int shift_dim(const fsp_tree *tree)
{
    return fsp_cell_is_periodic(&tree->options.cell) ? tree->options.dim : 0;
}

/* An id, a point and a shift. */
static size_t room_per_entry(const fsp_tree *tree)
{
    return sizeof(int64_t) + (1 + (size_t)shift_dim(tree)) * sizeof(int32_t);
}

fsp_status fsp_knn_lists_claim(const fsp_knn_search *search, int thread, int count)
{
    const fsp_knn_lists *lists = search->lists;
    const int64_t k = lists->k, dim = shift_dim(search->tree);
    FSP_TRY(fsp_reserve(search->tree->ctx, &lists->rooms[thread], count * k,
                        room_per_entry(search->tree)));
    int64_t *ids = (int64_t *)lists->rooms[thread];
    int32_t *points = (int32_t *)(ids + count * k), *shifts = points + count * k;
    for (int i = 0; i < count; ++i)
        search->workers[thread].rows[i] = (fsp_knn_row){.ids = ids + i * k,
                                                        .shifts = dim ? shifts + i * k * dim : NULL,
                                                        .points = points + i * k};
    return FSP_OK;
}

static bool any_shifted(const int32_t *shifts, int64_t count)
{
    int32_t bits = 0;
#pragma omp simd reduction(| : bits)
    for (int64_t i = 0; i < count; ++i)
        bits |= shifts[i];
    return bits != 0;
}

fsp_status fsp_knn_lists_keep(const fsp_knn_search *search, int thread, int32_t query,
                              const fsp_knn_row *row)
{
    fsp_context *ctx = search->tree->ctx;
    const fsp_knn_lists *lists = search->lists;
    const int64_t first_owned = fsp_origin(ctx->rank, 0);
    const int64_t home = lists->routed ? search->task.queries->origins[query] : first_owned + query;
    const int64_t k = lists->k, slot = lists->travel ? query : fsp_origin_row(home);
    int32_t *handles = lists->handles + slot * k;
    int64_t length = k;
    while (length > 0 && row->ids[length - 1] < 0)
        handles[--length] = NO_ENTRY;
    const int dim =
        any_shifted(row->shifts, length * shift_dim(search->tree)) ? search->tree->options.dim : 0;
    /* In tree order, ghosts have come with their places in their owners' trees as origins. */
    const int64_t *origins = lists->order == FSP_ORDER_TREE ? NULL : search->task.trees[0]->origins;
    const int32_t *points = row->points;
    lists->parts[slot] = -1;
    for (int64_t j = 0; j < length; ++j) {
        const int32_t point = points[j];
        const int64_t address = point < 0 ? search->task.trees[1]->origins[~point]
                                : origins ? origins[point]
                                          : first_owned + point;
        handles[j] = fsp_origin_row(address);
        if (dim == 0 && fsp_origin_rank(address) == fsp_origin_rank(home))
            continue;
        fsp_reference wanted = {address, row->ids[j], .rank = fsp_origin_rank(home)};
#pragma GCC unroll 3
        for (int a = 0; a < FSP_MAX_CELL_DIM; ++a)
            wanted.shift.cells[a] = a < dim ? row->shifts[j * dim + a] : 0;
        FSP_TRY(fsp_refer(ctx, &lists->references.parts[thread], &wanted, &handles[j]));
        lists->parts[slot] = thread;
    }
    return FSP_OK;
}

/* A limit that the caller has set is on the result alone, as in a range search. */
static fsp_status require_room(const fsp_tree *tree, const fsp_knn_lists *lists, int32_t queries,
                               const fsp_halo *halo)
{
    fsp_context *ctx = tree->ctx;
    double room = (double)fsp_memory_available(ctx);
    double bytes = (double)halo->rows * sizeof(int32_t);
    if (ctx->memory_limit == 0) {
        const double at_once = FSP_MIN(queries, (double)ctx->threads * tree->options.leaf_size);
        bytes += (lists->travel ? (double)queries * sizeof(int32_t) : 0) +
                 at_once * (double)room_per_entry(tree);
        room += (double)fsp_capacity(halo->neighbors);
    }
    bytes *= (double)lists->k;
    if (bytes <= room)
        return FSP_OK;
    return fsp_fail(
        ctx, FSP_ERROR_MEMORY,
        "the lists are too large: rank %d would need %.3g GB for rows of %lld entries, and "
        "it has room for %.3g GB. Lower k, or use more nodes",
        ctx->rank, bytes / 1e9, (long long)lists->k, room / 1e9);
}

/* Rows that do not travel are made where the halo keeps them. */
static fsp_status open_lists(const fsp_tree *tree, fsp_knn_lists *lists, int32_t queries,
                             fsp_halo *halo)
{
    fsp_context *ctx = tree->ctx;
    FSP_TRY(require_room(tree, lists, queries, halo));
    FSP_TRY(FSP_RESERVE(ctx, halo->offsets, halo->rows + 1));
    FSP_TRY(FSP_RESERVE(ctx, halo->neighbors, halo->rows * lists->k));
    if (lists->travel)
        FSP_TRY(FSP_RESERVE(ctx, lists->handles, queries * lists->k));
    else
        lists->handles = halo->neighbors;
    FSP_TRY(FSP_RESERVE(ctx, lists->parts, queries));
    FSP_TRY(fsp_references_open(ctx, &lists->references, ctx->threads));
    lists->rooms = fsp_alloc_zeroed(ctx, ctx->threads, sizeof *lists->rooms);
    return ctx->status;
}

static void free_lists(fsp_context *ctx, fsp_knn_lists *lists)
{
    for (int thread = 0; lists->rooms && thread < ctx->threads; ++thread)
        fsp_free(ctx, lists->rooms[thread]);
    fsp_free(ctx, lists->rooms);
    fsp_free(ctx, lists->parts);
    if (lists->travel)
        fsp_free(ctx, lists->handles);
    fsp_references_free(ctx, &lists->references);
}

/* Replaces the handles of ghosts by their indices. */
static void resolve_rows(const fsp_context *ctx, const fsp_knn_lists *lists, int32_t count)
{
    const int64_t k = lists->k;
    FSP_PARALLEL_FOR(ctx, count > FSP_PARALLEL_ITEMS, schedule(dynamic, FSP_PARALLEL_ITEMS))
    for (int32_t slot = 0; slot < count; ++slot) {
        if (lists->parts[slot] < 0)
            continue;
        const int32_t *indices = fsp_referred_indices(&lists->references, lists->parts[slot]);
        int32_t *row = lists->handles + slot * k;
        for (int64_t j = 0; j < k && row[j] != NO_ENTRY; ++j)
            row[j] = row[j] < 0 ? indices[~row[j]] : row[j];
    }
}

static void write_row(const void *user, int32_t query, void *const *out)
{
    const fsp_knn_lists *lists = user;
    memcpy(out[0], lists->handles + query * lists->k, (size_t)lists->k * sizeof(int32_t));
}

/* Turns rows of k entries into a CSR table, in place. */
static void close_up_rows(fsp_halo *halo, int64_t k)
{
    int64_t entries = halo->offsets[0] = 0;
    for (int64_t i = 0; i < halo->rows; ++i) {
        const int32_t *row = halo->neighbors + i * k;
        int64_t length = k;
        while (length > 0 && row[length - 1] == NO_ENTRY)
            --length;
        if (entries < i * k)
            memmove(halo->neighbors + entries, row, (size_t)length * sizeof *row);
        halo->offsets[i + 1] = entries += length;
    }
}

/* Makes the halo from the rows that the search has left in the lists. */
static fsp_status finish_lists(fsp_knn_search *search, fsp_halo *halo)
{
    fsp_context *ctx = halo->ctx;
    fsp_knn_lists *lists = search->lists;
    const fsp_local_tree *queries = search->task.queries;
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(fsp_references_number(&lists->references, halo, lists->travel));
    resolve_rows(ctx, lists, queries->count);
    if (lists->travel) {
        const fsp_row_table table = {.column_count = 1,
                                     .sizes = {(size_t)lists->k * sizeof(int32_t)},
                                     .arrays = {halo->neighbors}};
        const fsp_row_source source = {queries->count, queries->origins, NULL, write_row, lists};
        FSP_TRY(fsp_deliver_rows(ctx, &search->delivery, &source, &table));
    }
    close_up_rows(halo, lists->k);
    return FSP_OK;
}

static fsp_status fill(fsp_knn_search *search, fsp_tree *tree, const fsp_points *queries,
                       fsp_knn_options options, fsp_halo *halo)
{
    fsp_knn_lists *lists = search->lists;
    const int64_t owned = lists->order == FSP_ORDER_TREE ? tree->local.count : tree->caller_count;
    FSP_TRY(fsp_halo_open(tree, halo, owned));
    if (queries)
        FSP_TRY(
            fsp_place_queries(tree, queries, "query", &search->placed, &search->ordering, NULL));
    const fsp_local_tree *asking = queries ? &search->placed : &tree->local;
    halo->rows = queries ? queries->view.count : owned;
    /* In an open domain no row can be longer than this, so none needs more room. */
    if (!halo->periodic)
        options.k = FSP_MIN(options.k, FSP_MAX(tree->total_count, 1));
    lists->k = options.k;
    FSP_TRY(open_lists(tree, lists, asking->count, halo));
    FSP_TRY(
        fsp_knn_search_run(search, tree, asking, options, (fsp_knn_output){.tree_order = true}));
    return finish_lists(search, halo);
}

fsp_status fsp_knn_halo_call(fsp_knn_search *search, fsp_tree *tree, const fsp_points *queries,
                             fsp_knn_options options, fsp_order order, fsp_halo *halo)
{
    fsp_context *ctx = tree->ctx;
    const struct {
        fsp_knn_options options;
        int32_t order, separate;
    } call = {options, order, queries != NULL};
    fsp_expect_same_options(ctx, &call, sizeof call,
                            "k, the options of the search, and whether it is given queries,");
    const bool routed = queries || order == FSP_ORDER_CALLER;
    fsp_knn_lists lists = {.order = order, .routed = routed, .travel = routed && ctx->ranks > 1};
    search->lists = &lists;
    fill(search, tree, queries, options, halo);
    search->lists = NULL;
    free_lists(ctx, &lists);
    FSP_TRY(fsp_halo_finish(ctx, halo));
    fsp_knn_note_reach(tree, options);
    return FSP_OK;
}
