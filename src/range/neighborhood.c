#include "base/memory.h"
#include "base/parallel.h"
#include "comm/agreement.h"
#include "range/search.h"

#include <omp.h>
#include <stdlib.h>

/* Whether the tree's points are this rank's rows, and if so whether in order. */
static void locate_rows(const fsp_context *ctx, const fsp_local_tree *tree, bool *foreign,
                        bool *scattered)
{
    const int64_t first = fsp_origin(ctx->rank, 0);
    int64_t differences = 0;
    for (int32_t i = 0; i < tree->count; ++i)
        differences |= tree->origins[i] ^ (first + i);
    *foreign = fsp_origin_rank(differences) != 0;
    *scattered = differences != 0;
}

/* Sets the range's owned shapes to the host's points, wrapped. */
static fsp_status bring_home(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_neighborhood *near = &search->near;
    bool foreign = false;
    near->scattered = false;
    near->range.targets[FSP_OWNED] = search->range.targets[FSP_OWNED];
    if (search->order == FSP_ORDER_CALLER) {
        locate_rows(ctx, &search->tree->local, &foreign, &near->scattered);
        FSP_TRY(fsp_agree_on_any(ctx, &foreign));
    }
    near->at_home = !foreign;
    if (near->at_home)
        return FSP_OK;
    FSP_TRY(fsp_range_send_home(search));
    FSP_TRY(fsp_shapes_fit(ctx, &search->visitors.shapes, &near->range.criterion));
    near->range.targets[FSP_OWNED] = search->visitors.shapes;
    near->scattered = true;
    return FSP_OK;
}

static fsp_status build_unwrapped_tree(fsp_range_search *search, const fsp_local_tree *wrapped)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_neighborhood *near = &search->near;
    const int dim = wrapped->dim;
    FSP_TRY(FSP_RESERVE(ctx, near->unwrapped.wrapped, (int64_t)wrapped->count * dim));
    double *given = near->unwrapped.wrapped;
    FSP_PARALLEL_FOR(ctx, wrapped->count > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < wrapped->count; ++i) {
        double offset[FSP_MAX_CELL_DIM] = {0};
        if (!fsp_shift_is_zero(wrapped->wraps[i]))
            fsp_cell_offset(near->range.cell, wrapped->wraps[i], offset);
        for (int a = 0; a < dim; ++a)
            given[i * dim + a] = fsp_axis(wrapped, a)[i] + offset[a];
    }
    fsp_view view = fsp_view_of_rows(given, dim, wrapped->count);
    view.ids = fsp_local_tree_view(wrapped).ids;
    if (near->scattered)
        view.origins = fsp_local_tree_view(wrapped).origins;
    return fsp_local_tree_build(ctx, &near->unwrapped_tree, &view, FSP_DEFAULT_LEAF_SIZE,
                                &search->ordering);
}

/* A point outside the cell has its neighbours' images around itself, so it is searched there. */
static fsp_status unwrap(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_neighborhood *near = &search->near;
    const fsp_shapes from = near->range.targets[FSP_OWNED];
    const fsp_local_tree *tree = &near->unwrapped_tree;
    fsp_shapes *to = &near->unwrapped;
    FSP_TRY(build_unwrapped_tree(search, from.tree));
    to->tree = tree;
    to->size_width = from.size_width;
    FSP_TRY(FSP_RESERVE(ctx, to->wrapped, tree->dim * tree->stride));
    FSP_TRY(FSP_RESERVE(ctx, to->images, tree->count));
    FSP_TRY(FSP_RESERVE(ctx, to->sizes, (int64_t)tree->count * to->size_width));
    FSP_PARALLEL_FOR(ctx, tree->count > FSP_PARALLEL_ITEMS)
    for (int32_t i = 0; i < tree->count; ++i) {
        const int32_t source = fsp_word_index(search->ordering.words[i]);
        for (int a = 0; a < tree->dim; ++a)
            to->wrapped[a * tree->stride + i] = fsp_axis(from.tree, a)[source];
        to->images[i] = from.tree->wraps[source];
        if (to->size_width)
            to->sizes[i] = from.sizes[source];
    }
    FSP_TRY(fsp_shapes_fit(ctx, to, &near->range.criterion));
    near->range.targets[FSP_OWNED] = *to;
    near->scattered = true;
    return FSP_OK;
}

/* The search's `span` allows for offsets of two cells along each vector. */
static void widen_span(fsp_range *range, double span, const fsp_shift *images, int64_t count)
{
    int32_t farthest = 0;
    for (int64_t i = 0; images && i < count; ++i) {
        for (int a = 0; a < FSP_MAX_CELL_DIM; ++a)
            farthest = FSP_MAX(farthest, abs(images[i].cells[a]));
    }
    range->span = FSP_MAX(range->span, span * (1.0 + farthest));
}

/* A ghost's place in the halo, where they are grouped by the ranks whose hosts hold them. */
static fsp_status label_points(fsp_range_search *search, fsp_halo *halo)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_neighborhood *near = &search->near;
    const fsp_local_tree *own = near->range.targets[FSP_OWNED].tree;
    const int64_t ghosts = near->answers.from.items;
    near->labelled = near->scattered || halo->ghost_offset != 0;
    if (!near->labelled)
        return FSP_OK;
    FSP_TRY(FSP_RESERVE(ctx, near->labels, own->count + ghosts));
    for (int32_t i = 0; i < own->count; ++i)
        near->labels[i] = near->scattered ? fsp_origin_row(own->origins[i]) : i;
    int32_t *places = near->labels + own->count;
    for (int32_t g = 0; g < ghosts; ++g) {
        const fsp_ghost_image *ghost = fsp_mailbox_received(&near->answers, g);
        places[g] = near->at_home ? g : fsp_origin_rank(ghost->address);
    }
    if (!near->at_home)
        FSP_TRY(fsp_peers_group(ctx, &halo->route.from, places, ghosts));
    for (int32_t g = 0; g < ghosts; ++g)
        places[g] += (int32_t)(halo->owned + halo->ghost_offset);
    return FSP_OK;
}

static fsp_status describe_ghosts(fsp_range_search *search, fsp_halo *halo)
{
    fsp_neighborhood *near = &search->near;
    const int64_t ghosts = near->answers.from.items, first = halo->owned + halo->ghost_offset;
    const int shift_dim = halo->periodic ? halo->dim : 0;
    FSP_TRY(FSP_RESERVE(halo->ctx, near->addresses, ghosts));
    FSP_PARALLEL_FOR(halo->ctx, ghosts > FSP_PARALLEL_ITEMS)
    for (int64_t g = 0; g < ghosts; ++g) {
        const fsp_ghost_image *ghost = fsp_mailbox_received(&near->answers, g);
        const int64_t place = near->at_home ? g : near->labels[halo->owned + g] - first;
        halo->ids[place] = ghost->id;
        near->addresses[place] = ghost->address;
        for (int a = 0; a < FSP_MIN(shift_dim, FSP_MAX_CELL_DIM); ++a)
            halo->shifts[place * shift_dim + a] = ghost->shift.cells[a];
    }
    return FSP_OK;
}

bool fsp_halves_by_place(const fsp_range_search *search, bool clusters)
{
    const fsp_criterion *c = &search->range.criterion;
    /* Sorted candidates make rows by id just as cheap, and a bound that is not symmetric
     * would lose pairs. */
    return c->half && search->half_rule == FSP_HALF_ANY && c->window == 0 &&
           (clusters || c->sort == FSP_SORT_NONE) && c->query_sized == c->target_sized;
}

static void begin_range(fsp_range_search *search, bool clusters)
{
    fsp_range *range = &search->near.range;
    const fsp_shapes ghosts = range->targets[FSP_GHOSTS];
    *range = search->range;
    range->targets[FSP_GHOSTS] = ghosts;
    range->placed = true;
    range->half_by_place = fsp_halves_by_place(search, clusters);
}

fsp_status fsp_neighborhood_import(fsp_range_search *search, fsp_halo *halo, bool clusters)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_neighborhood *near = &search->near;
    fsp_range *range = &near->range;
    const fsp_shapes *own = &range->targets[FSP_OWNED], *ghosts = &range->targets[FSP_GHOSTS];
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    begin_range(search, clusters);
    FSP_TRY(fsp_neighborhood_reserve_threads(search));
    FSP_TRY(bring_home(search));
    if (own->tree->any_wrapped && own->tree->count > 0)
        FSP_TRY(unwrap(search));
    widen_span(range, search->range.span, own->images, own->tree->count);
    FSP_TRY(fsp_tiles_make(ctx, &near->tiles, range));
    FSP_TRY(fsp_request_images(search));
    FSP_TRY(fsp_fetch_images(search, &halo->route));
    FSP_TRY(fsp_halo_reserve_ghosts(halo, near->answers.from.items));
    FSP_TRY(fsp_unpack_images(ctx, near));
    for (int64_t run = 0; ghosts->images && run < near->ghost_runs.count; ++run)
        widen_span(range, search->range.span, ghosts->images + near->ghost_runs.items[run], 1);
    FSP_TRY(label_points(search, halo));
    FSP_TRY(describe_ghosts(search, halo));
    fsp_enter_phase(ctx, phase);
    return FSP_OK;
}

fsp_status fsp_neighborhood_connect(fsp_range_search *search, fsp_halo *halo, int64_t ghosts,
                                    bool trimmed)
{
    fsp_context *ctx = search->tree->ctx;
    const fsp_neighborhood *near = &search->near;
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    const fsp_status status =
        near->at_home && !trimmed
            ? fsp_route_from_mail(ctx, &halo->route, &near->answers)
            : fsp_route_from_origins(ctx, &halo->route, near->addresses, ghosts);
    fsp_free(ctx, halo->route.targets);
    halo->route.targets = NULL;
    return status;
}

fsp_status fsp_neighborhood_ghosts(fsp_range_search *search, fsp_halo *halo)
{
    FSP_TRY(fsp_halo_open(search->tree, halo, fsp_range_given_count(search)));
    FSP_TRY(fsp_neighborhood_import(search, halo, false));
    return fsp_neighborhood_connect(search, halo, search->near.answers.from.items, false);
}

fsp_status fsp_neighborhood_reserve_threads(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_neighborhood *near = &search->near;
    FSP_TRY(FSP_RESIZE(ctx, near->scratch, ctx->threads));
    for (; near->scratch_count < ctx->threads; ++near->scratch_count)
        near->scratch[near->scratch_count] = (fsp_neighborhood_scratch){0};
    return fsp_range_reserve_workers(search);
}

fsp_status fsp_neighborhood_search(fsp_range_search *search, const fsp_task *task, int32_t first,
                                   int32_t end, void (*after)(void *user, fsp_worker *worker))
{
    fsp_context *ctx = search->tree->ctx;
    const fsp_tiles *tiles = &search->near.tiles;
    for (int w = 0; w < search->worker_count; ++w) {
        search->workers[w].task = task;
        fsp_worker_reset(&search->workers[w], w);
    }
    FSP_PARALLEL_FOR(ctx, end - first > 1, schedule(dynamic))
    for (int32_t t = first; t < end; ++t) {
        fsp_worker *worker = &search->workers[omp_get_thread_num()];
        if (ctx->status == FSP_OK &&
            fsp_worker_search_tile(worker, tiles, tiles->list[t]) == FSP_OK)
            after(task->user, worker);
        fsp_report_progress(ctx, "search", t, tiles->count);
    }
    return ctx->status;
}

void fsp_neighborhood_free(fsp_context *ctx, fsp_neighborhood *near)
{
    for (int t = 0; t < near->scratch_count; ++t) {
        const fsp_neighborhood_scratch *own = &near->scratch[t];
        void *blocks[] = {own->marks.words, own->marked.items, own->block.points,
                          own->block.neighbors, own->block.separations};
        for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
            fsp_free(ctx, blocks[i]);
    }
    fsp_shapes_free(ctx, &near->range.targets[FSP_GHOSTS]);
    fsp_shapes_free(ctx, &near->unwrapped);
    fsp_tiles_free(ctx, &near->tiles);
    fsp_local_tree_free(ctx, &near->unwrapped_tree);
    fsp_local_tree_free(ctx, &near->ghost_tree);
    fsp_mailbox_free(ctx, &near->requests);
    fsp_mailbox_free(ctx, &near->answers);
    void *blocks[] = {near->scratch, near->labels, near->ghost_runs.items, near->addresses,
                      near->records};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
}
