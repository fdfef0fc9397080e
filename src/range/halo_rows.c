/* Fills a halo with the rows of a neighbourhood, or with its clusters.
 *
 * The tiles are searched in rounds. A round's rows wait in the workers' arenas, which stay in the
 * cache, until their places in the halo are known. So the halo is written once, and the search
 * holds no copy of it. Only if the host's points are not in tree order is all of it one round.
 */
#include "base/memory.h"
#include "base/parallel.h"
#include "range/local/entries.h"
#include "range/search.h"

/* With several threads, a round has so many tiles and queries for each, or more. */
enum { ROUND_TILES = 4, ROUND_QUERIES = 16384 };

/* A thread packs so many stored rows at a time. */
enum { CHUNK = 2048 };

/* Lists are judged against the free memory again if their reach or points grow by this factor. */
static const double judged_growth = 1.1;

/* If more than one point in so many is outside the cell, the host probably never wraps them. Points
 * that are neighbours in the cell then lie far apart, and need ghosts of their own, which are found
 * faster from the rows than before them. */
enum { UNWRAPPED_SHARE = 4 };

/* Where a chunk begins in the halo. */
typedef struct halo_place {
    int64_t row, entry;
} halo_place;

typedef struct halo_filling {
    fsp_range_search *search;
    fsp_halo *halo;
    fsp_task task;
    double expected; /* entries, or 0 if that was not estimated */
    atomic_llong entries;
    halo_place filled, *chunks;
} halo_filling;

/* A sample of the rows and the system's files cost more than a whole small search, so a time step
 * that is like the last one takes that one's verdict. Growth of the halo still has to fit. */
static fsp_status judge_size(halo_filling *f, bool clusters)
{
    fsp_range_search *search = f->search;
    fsp_neighborhood *near = &search->near;
    const fsp_shapes *own = &search->range.targets[FSP_OWNED];
    double greatest = 0;
    for (int32_t i = 0; search->range.criterion.query_sized && i < own->tree->count; ++i)
        greatest = FSP_MAX(greatest, own->sizes[i]);
    const double reach = fsp_bound(&search->range.criterion, greatest, search->range.greatest[0]);
    const int64_t held = (int64_t)fsp_capacity(f->halo->neighbors);
    if (held > 0 && search->tree->ctx->memory_limit == 0 && near->judged_count > 0 &&
        reach <= judged_growth * near->judged_reach &&
        own->tree->count <= judged_growth * (double)near->judged_count) {
        search->entry_bytes = 2 * sizeof(int32_t);
        search->most_entries = near->most_entries;
        return FSP_OK;
    }
    near->judged_count = 0;
    FSP_TRY(fsp_range_estimate(search, sizeof(int32_t), held, clusters ? FSP_CLUSTER_SIZE : 1,
                               &f->expected));
    near->judged_reach = reach;
    near->judged_count = search->tree->ctx->memory_limit == 0 ? own->tree->count : 0;
    near->most_entries = search->most_entries;
    return FSP_OK;
}

static void count_entries(void *user, fsp_worker *worker)
{
    halo_filling *f = user;
    const int64_t stored = atomic_fetch_add(&f->entries, worker->entries) + worker->entries;
    worker->entries = 0;
    if (stored > f->search->most_entries)
        fsp_range_require_room(f->search, FSP_MAX((double)stored, f->expected));
}

/* Sets `chunks` for the round's `count` stored rows, and one more for their end. */
static fsp_status place_chunks(halo_filling *f, int32_t count)
{
    fsp_context *ctx = f->halo->ctx;
    const int64_t chunks = fsp_ceil_div(count, CHUNK);
    FSP_TRY(FSP_RESERVE(ctx, f->chunks, chunks + 1));
    FSP_PARALLEL_FOR(ctx, count > FSP_PARALLEL_ITEMS)
    for (int64_t c = 0; c < chunks; ++c) {
        const fsp_row *rows = f->task.rows + c * CHUNK;
        const int64_t size = FSP_MIN(count - c * CHUNK, CHUNK);
        halo_place sum = {f->task.clusters ? 0 : size, 0};
        for (int64_t r = 0; r < size; ++r)
            sum.entry += rows[r].count;
        for (int64_t r = 0; f->task.clusters && r < size; ++r)
            sum.row += rows[r].handles != NULL;
        f->chunks[c + 1] = sum;
    }
    f->chunks[0] = f->filled;
    for (int64_t c = 1; c <= chunks; ++c) {
        f->chunks[c].row += f->chunks[c - 1].row;
        f->chunks[c].entry += f->chunks[c - 1].entry;
    }
    f->filled = f->chunks[chunks];
    return FSP_OK;
}

/* Pages that are never written cost nothing, so an array that has to grow gets ample room for what
 * the `done` part of the queries foretells, and is seldom copied. */
static fsp_status make_room(fsp_context *ctx, void *pointer, int64_t kept, int64_t count,
                            size_t size, double done)
{
    void *block;
    memcpy(&block, pointer, sizeof block);
    if (block && (size_t)count * size <= fsp_capacity(block))
        return FSP_OK;
    void *grown = fsp_alloc(ctx, (int64_t)((double)count * (1 / done + 0.125)), size);
    if (!grown)
        return FSP_ERROR_MEMORY;
    if (block)
        memcpy(grown, block, (size_t)kept * size);
    fsp_free(ctx, block);
    memcpy(pointer, &grown, sizeof grown);
    return FSP_OK;
}

static fsp_status grow_halo(halo_filling *f, double done)
{
    fsp_halo *halo = f->halo;
    fsp_context *ctx = halo->ctx;
    const halo_place kept = f->chunks[0], end = f->filled;
    const double of_entries =
        FSP_MAX(done, FSP_MIN((double)end.entry / ((double)f->search->most_entries + 1), 1));
    FSP_TRY(make_room(ctx, &halo->neighbors, kept.entry, end.entry, sizeof(int32_t), of_entries));
    FSP_TRY(
        make_room(ctx, &halo->offsets, kept.row + !!kept.row, end.row + 1, sizeof(int64_t), done));
    if (!f->task.clusters)
        return FSP_OK;
    FSP_TRY(make_room(ctx, &halo->sizes, kept.row, end.row, sizeof(int32_t), done));
    return make_room(ctx, &halo->members, kept.row, end.row, FSP_CLUSTER_SIZE * sizeof(int32_t),
                     done);
}

/* Moves the rows of clusters to the front of `rows`, and returns their number. */
static int32_t pack_members(fsp_halo *halo, fsp_row *rows, int32_t count, int64_t first)
{
    int32_t clusters = 0;
    for (int32_t r = 0; r < count; ++r) {
        rows[clusters] = rows[r];
        clusters += rows[r].handles != NULL;
    }
    for (int32_t c = 0; c < clusters; ++c) {
        const int32_t *header = rows[c].handles - FSP_CLUSTER_HEADER;
        memcpy(halo->members + (first + c) * FSP_CLUSTER_SIZE, header,
               FSP_CLUSTER_SIZE * sizeof *header);
        halo->sizes[first + c] = header[FSP_CLUSTER_SIZE];
    }
    return clusters;
}

static void pack_round(const halo_filling *f, int32_t count)
{
    fsp_halo *halo = f->halo;
    FSP_PARALLEL_FOR(halo->ctx, count > FSP_PARALLEL_ITEMS, schedule(dynamic))
    for (int32_t first = 0; first < count; first += CHUNK) {
        const halo_place *place = &f->chunks[first / CHUNK];
        fsp_row *rows = f->task.rows + first;
        int32_t size = FSP_MIN(count - first, CHUNK);
        if (f->task.clusters)
            size = pack_members(halo, rows, size, place->row);
        FSP_DISPATCH(halo->ctx->isa, fsp_pack_rows)
        (rows, size, place[0].entry, place[1].entry, halo->offsets + place->row + 1,
         halo->neighbors);
    }
}

/* The tile after the round that begins with `first`. */
static int32_t end_of_round(const halo_filling *f, int32_t first)
{
    const fsp_neighborhood *near = &f->search->near;
    const fsp_node *node = near->range.targets[FSP_OWNED].tree->nodes.node;
    const int64_t threads = f->halo->ctx->threads;
    int32_t end = first;
    for (int64_t queries = 0; end < near->tiles.count; ++end) {
        const bool full = threads == 1 ? queries >= CHUNK
                                       : queries >= threads * ROUND_QUERIES &&
                                             end - first >= threads * ROUND_TILES;
        if (full && !f->task.scattered)
            break;
        queries += node[near->tiles.list[end].node].count;
    }
    return end;
}

static fsp_status fill_rounds(halo_filling *f)
{
    fsp_range_search *search = f->search;
    const fsp_tiles *tiles = &search->near.tiles;
    const fsp_local_tree *tree = f->task.queries->tree;
    FSP_TRY(FSP_RESERVE(f->task.ctx, f->halo->neighbors, 0));
    for (int32_t first = 0, end = 0; first < tiles->count; first = end) {
        end = end_of_round(f, first);
        const fsp_node last = tree->nodes.node[tiles->list[end - 1].node];
        const int32_t done = last.begin + last.count, count = done - f->task.first;
        FSP_TRY(FSP_RESERVE(f->task.ctx, search->rows, count));
        f->task.rows = search->rows;
        FSP_TRY(fsp_neighborhood_search(search, &f->task, first, end, count_entries));
        FSP_TRY(place_chunks(f, count));
        FSP_TRY(grow_halo(f, (double)done / tree->count));
        f->halo->offsets[0] = 0;
        pack_round(f, count);
        f->task.first = done;
    }
    f->halo->rows = f->filled.row;
    return FSP_OK;
}

static fsp_status fill(fsp_range_search *search, fsp_halo *halo, bool clusters)
{
    fsp_neighborhood *near = &search->near;
    halo_filling f = {.search = search, .halo = halo};
    FSP_TRY(fsp_halo_open(search->tree, halo, fsp_range_given_count(search)));
    FSP_TRY(judge_size(&f, clusters));
    FSP_TRY(fsp_neighborhood_import(search, halo, clusters));
    f.task = (fsp_task){.ctx = halo->ctx,
                        .range = &near->range,
                        .queries = &near->range.targets[FSP_OWNED],
                        .user = &f,
                        .labels = near->labelled ? near->labels : NULL,
                        .scattered = near->scattered && !clusters,
                        .clusters = clusters};
    const fsp_status status = fill_rounds(&f);
    fsp_free(halo->ctx, f.chunks);
    if (status != FSP_OK)
        near->judged_count = 0;
    return status;
}

fsp_status fsp_neighborhood_rows(fsp_range_search *search, fsp_halo *halo)
{
    const bool trimmed = !fsp_halves_by_place(search, false);
    if (trimmed && search->tree->wrapped_count > search->tree->total_count / UNWRAPPED_SHARE)
        return fsp_range_halo(search, halo);
    FSP_TRY(fill(search, halo, false));
    int64_t ghosts = search->near.answers.from.items;
    if (trimmed)
        FSP_TRY(fsp_trim_ghosts(halo, search->near.addresses, &ghosts));
    return fsp_neighborhood_connect(search, halo, ghosts, trimmed);
}

/* What the search has that clusters cannot, or NULL. */
static const char *unfit_for_clusters(const fsp_range_search *search)
{
    const fsp_criterion *criterion = &search->range.criterion;
    if (criterion->window > 0)
        return "a window of ids";
    if (criterion->sort == FSP_SORT_DISTANCE)
        return "an order by distance";
    if (criterion->half && search->half_rule != FSP_HALF_ANY)
        return "a half list by id: use FSP_HALF_ANY";
    if (criterion->half && criterion->query_sized != criterion->target_sized)
        return "a half list under the gather or scatter rule";
    return NULL;
}

fsp_status fsp_neighborhood_clusters(fsp_range_search *search, fsp_halo *halo)
{
    const char *refused = unfit_for_clusters(search);
    if (refused)
        return fsp_fail(search->tree->ctx, FSP_ERROR_UNSUPPORTED,
                        "a cluster's members share one row, so it cannot have %s", refused);
    FSP_TRY(fill(search, halo, true));
    FSP_TRY(FSP_RESERVE(halo->ctx, halo->members, 0));
    FSP_TRY(FSP_RESERVE(halo->ctx, halo->sizes, 0));
    halo->clustered = true;
    return fsp_neighborhood_connect(search, halo, search->near.answers.from.items, false);
}
