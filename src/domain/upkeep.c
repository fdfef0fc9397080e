#include "domain/upkeep.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "domain/caller_rows.h"
#include "tree/edit.h"
#include "tree/reshape.h"
#include "tree/splits.h"

enum { PARALLEL_ITEMS = 4096 };

/* Any one rank calls for a rebuild when one of these limits is passed. */

/* The overlap of children, summed along the path from the root to a point, on average. At
 * this much a search has slowed by about a tenth, which is what a rebuild costs. */
static const double most_overlap = 0.6;

/* The wear of edits, for each point. It bounds how empty and how stretched the leaves get. */
static const double most_wear = 0.5;

/* A rank's load over the mean, beyond the one leaf by which any cut can miss. */
static const double most_load = 1.1;

/* Levels added since the last build, as by a front that advances batch by batch. */
enum { MOST_NEW_LEVELS = 32 };

/* A rank that would receive over this part of the mean share gains nothing from an edit, and might
 * not have the memory. */
static const double most_arrivals = 0.25;

fsp_status fsp_upkeep_begin(fsp_tree *tree)
{
    FSP_TRY(fsp_agree(tree->ctx));
    tree->built = false;
    tree->updated = true;
    fsp_domain_mark_changed(tree);
    return FSP_OK;
}

fsp_status fsp_upkeep_rebuild(fsp_tree *tree)
{
    double *weights;
    fsp_domain_forget_routes(tree);
    fsp_status status = fsp_rows_owned_weights(tree, &weights);
    if (status == FSP_OK) {
        const fsp_local_tree old = tree->local;
        tree->local = tree->spare;
        tree->spare = old;
        const fsp_view view = fsp_local_tree_view(&old);
        ++tree->rebuilds;
        status = fsp_domain_build(tree, &view, weights);
    }
    fsp_free(tree->ctx, weights);
    return status;
}

static double mean_overlap(const fsp_tree *tree)
{
    const fsp_nodes *local = &tree->local.nodes;
    const fsp_nodes *top = &tree->top.nodes;
    /* Integers, so that the sum is the same on any number of threads. */
    const double resolution = 1 << 16;
    int64_t sum = 0;
    FSP_PARALLEL_FOR(tree->ctx, local->count > PARALLEL_ITEMS, reduction(+ : sum))
    for (int32_t child = 1; child < local->count; child += 2) {
        const int32_t n = local->node[child].parent;
        sum += (int64_t)(fsp_node_overlap(local, n) * resolution) * local->node[n].count;
    }
    double overlap = sum ? (double)sum / resolution / tree->local.count : 0;
    for (int32_t t = 0; t < top->count; ++t) {
        const fsp_top_node info = tree->top.info[t];
        if (info.owner < 0)
            overlap += fsp_node_overlap(top, t) * (double)info.count / (double)tree->total_count;
    }
    return overlap;
}

/* Whether this rank is overloaded. */
static fsp_status weigh_load(fsp_tree *tree, bool *overloaded)
{
    double *weights;
    const fsp_status status = fsp_rows_owned_weights(tree, &weights);
    double load = weights ? 0 : tree->local.count;
    double heaviest = weights ? 0 : 1;
    for (int32_t i = 0; weights && !status && i < tree->local.count; ++i) {
        load += weights[i];
        heaviest = FSP_MAX(heaviest, weights[i]);
    }
    fsp_free(tree->ctx, weights);
    double total = load;
    FSP_TRY(fsp_allreduce_double(tree->ctx, &total, 1, FSP_SUM));
    *overloaded = load > most_load * total / tree->ctx->ranks + heaviest * tree->options.leaf_size;
    return FSP_OK;
}

/* The last step of an update, once the nodes of both trees are right but for the top's boxes. */
static fsp_status review(fsp_tree *tree, bool moved)
{
    FSP_TRY(fsp_domain_refit_top(tree));
    bool overloaded;
    FSP_TRY(weigh_load(tree, &overloaded));
    int64_t due = overloaded || (double)tree->wear > most_wear * tree->local.count ||
                  tree->local.depth > tree->fresh_depth + MOST_NEW_LEVELS ||
                  (moved && mean_overlap(tree) > most_overlap);
    FSP_TRY(fsp_allreduce_int64(tree->ctx, &due, 1, FSP_GREATEST));
    if (due)
        return fsp_upkeep_rebuild(tree);
    tree->built = true;
    return FSP_OK;
}

/* Sets the top tree's ranges after an edit, and tells whether one of its leaves is now empty. */
static fsp_status recount_top(fsp_tree *tree, bool *emptied)
{
    const fsp_nodes *top = &tree->top.nodes;
    fsp_top_node *info = tree->top.info;
    int64_t *counts = fsp_alloc(tree->ctx, top->count, sizeof *counts);
    if (!counts)
        return FSP_ERROR_MEMORY;
    for (int32_t t = 0; t < top->count; ++t)
        counts[t] = info[t].local < 0 ? 0 : tree->local.nodes.node[info[t].local].count;
    const fsp_status status = fsp_allreduce_int64(tree->ctx, counts, top->count, FSP_SUM);
    *emptied = false;
    for (int32_t t = top->count - 1; t >= 0; --t) {
        const int32_t child = top->node[t].child;
        info[t].count = child ? info[child].count + info[child + 1].count : counts[t];
        *emptied |= info[t].count == 0;
    }
    for (int32_t child = 1; child < top->count; child += 2) {
        info[child].first = info[top->node[child].parent].first;
        info[child + 1].first = info[child].first + info[child].count;
    }
    tree->total_count = info[0].count;
    fsp_free(tree->ctx, counts);
    return status;
}

/* Pruning renumbers the nodes, so the top tree's leaves find theirs again by their ranges. */
static fsp_status prune(fsp_tree *tree)
{
    fsp_top_node *info = tree->top.info;
    for (int32_t t = 0; t < tree->top.nodes.count; ++t) {
        if (info[t].local >= 0)
            info[t].local = tree->local.nodes.node[info[t].local].begin;
    }
    FSP_TRY(fsp_local_tree_prune(tree->ctx, &tree->local));
    for (int32_t t = 0; t < tree->top.nodes.count; ++t) {
        if (info[t].local >= 0)
            info[t].local =
                fsp_nodes_find(&tree->local.nodes, info[t].local, (int32_t)info[t].count);
    }
    return FSP_OK;
}

static fsp_status edit(fsp_tree *tree, const fsp_selection *leaving, const fsp_view *arriving,
                       bool moved)
{
    fsp_domain_forget_routes(tree);
    FSP_TRY(fsp_local_tree_edit(tree->ctx, &tree->local, leaving, arriving, tree->options.leaf_size,
                                &tree->wear));
    bool emptied;
    FSP_TRY(recount_top(tree, &emptied));
    if (emptied)
        return fsp_upkeep_rebuild(tree);
    FSP_TRY(prune(tree));
    return review(tree, moved);
}

/* Points on their way to the ranks that own their places. */
typedef struct delivery {
    fsp_peers to, from;
    int32_t *places;
    char *sent, *received;
    bool too_many; /* for some rank; then nothing is sent */
    fsp_view arrived;
} delivery;

static fsp_status address(const fsp_tree *tree, const fsp_view *points, delivery *d)
{
    fsp_context *ctx = tree->ctx;
    FSP_TRY(FSP_RESERVE(ctx, d->places, points->count));
    FSP_TRY(fsp_nodes_locate(ctx, &tree->top.nodes, points, d->places));
    for (int64_t i = 0; i < points->count; ++i)
        d->places[i] = tree->top.info[d->places[i]].owner;
    FSP_TRY(fsp_peers_group(ctx, &d->to, d->places, points->count));
    return fsp_peers_discover(ctx, &d->to, &d->from);
}

static fsp_status deliver(const fsp_tree *tree, const fsp_view *points, delivery *d)
{
    fsp_context *ctx = tree->ctx;
    d->too_many = tree->total_count == 0;
    if (d->too_many)
        return FSP_OK;
    FSP_TRY(address(tree, points, d));
    int64_t most = d->from.items;
    FSP_TRY(fsp_allreduce_int64(ctx, &most, 1, FSP_GREATEST));
    d->too_many = (double)most > most_arrivals * (double)tree->total_count / ctx->ranks;
    if (d->too_many)
        return FSP_OK;

    const bool wrapped = fsp_cell_is_periodic(&tree->options.cell);
    const size_t size = fsp_record_size(points->dim, wrapped);
    FSP_TRY(fsp_reserve(ctx, &d->sent, points->count, size));
    FSP_TRY(fsp_reserve(ctx, &d->received, d->from.items, size));
    for (int64_t i = 0; i < points->count; ++i)
        fsp_record_pack(points, i, d->sent + (size_t)d->places[i] * size);
    d->arrived = fsp_view_of_records(d->received, points->dim, wrapped, d->from.items);
    return fsp_transfer_now(ctx, &d->to, d->sent, &d->from, d->received, size);
}

/* `points` are new, or if there are `strays`, copies of those. */
static fsp_status deliver_and_edit(fsp_tree *tree, const fsp_view *points,
                                   const fsp_selection *strays)
{
    fsp_context *ctx = tree->ctx;
    delivery d = {0};
    fsp_status status = deliver(tree, points, &d);
    if (status == FSP_OK && d.too_many && !strays)
        status = fsp_local_tree_append(ctx, &tree->local, points);
    const fsp_selection none = {0};
    if (status == FSP_OK)
        status = d.too_many ? fsp_upkeep_rebuild(tree)
                            : edit(tree, strays ? strays : &none, &d.arrived, strays != NULL);
    fsp_peers_free(ctx, &d.to);
    fsp_peers_free(ctx, &d.from);
    fsp_free(ctx, d.places);
    fsp_free(ctx, d.sent);
    fsp_free(ctx, d.received);
    return status;
}

fsp_status fsp_upkeep_insert(fsp_tree *tree, const fsp_view *batch)
{
    return deliver_and_edit(tree, batch, NULL);
}

fsp_status fsp_upkeep_remove(fsp_tree *tree, const fsp_selection *removed)
{
    const fsp_view none = {.dim = tree->options.dim};
    return edit(tree, removed, &none, false);
}

fsp_status fsp_upkeep_relocate(fsp_tree *tree, const fsp_selection *strays)
{
    fsp_context *ctx = tree->ctx;
    int64_t total = strays->count;
    FSP_TRY(fsp_allreduce_int64(ctx, &total, 1, FSP_SUM));
    if (total == 0) {
        fsp_nodes_gather_up(&tree->local.nodes);
        return review(tree, true);
    }
    if ((double)total > most_arrivals * (double)tree->total_count)
        return fsp_upkeep_rebuild(tree);
    const fsp_view owned = fsp_local_tree_view(&tree->local);
    const bool wrapped = owned.wraps.data != NULL;
    const size_t size = fsp_record_size(owned.dim, wrapped);
    char *records = fsp_alloc(ctx, strays->count, size);
    if (!records)
        return FSP_ERROR_MEMORY;
    for (int32_t i = 0; i < strays->count; ++i)
        fsp_record_pack(&owned, strays->points[i], records + (size_t)i * size);
    const fsp_view copies = fsp_view_of_records(records, owned.dim, wrapped, strays->count);
    const fsp_status status = deliver_and_edit(tree, &copies, strays);
    fsp_free(ctx, records);
    return status;
}
