#include "domain/update/upkeep.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "domain/shipment.h"
#include "domain/update/caller_rows.h"
#include "tree/edit.h"
#include "tree/reshape.h"
#include "tree/splits.h"

/* Any one rank calls for a rebuild when one of these limits is passed. */

/* The overlap of children, summed along the path from the root to a point, on average. At
 * this much a search has slowed by about a tenth, which is what a rebuild costs. */
static const double most_overlap = 0.6;

/* The degradation by edits (tree/edit.h), for each point. It bounds how empty and how stretched the
 * leaves get. */
static const double most_degradation = 0.5;

/* A rank's load over the mean, beyond the one leaf by which any cut can miss. */
static const double most_load = 1.1;

/* Levels added since the last build, as by a front that advances batch by batch. */
enum { MOST_NEW_LEVELS = 32 };

/* A rank that would receive over this part of the mean share gains nothing from an edit, and might
 * not have the memory. */
static const double most_arrivals = 0.25;

/* Any rank can receive so many bytes, unless the caller has set a lower limit on its memory. */
enum { HARMLESS_BYTES = 64 << 20 };

void fsp_upkeep_begin_agreed(fsp_tree *tree)
{
    tree->built = false;
    tree->updated = true;
    fsp_domain_mark_changed(tree);
}

fsp_status fsp_upkeep_begin(fsp_tree *tree)
{
    FSP_TRY(fsp_agree(tree->ctx));
    fsp_upkeep_begin_agreed(tree);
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

/* The two parts of the mean overlap along a point's path: within this rank, and above the ranks. */
static double local_overlap(const fsp_tree *tree)
{
    const fsp_nodes *local = &tree->local.nodes;
    /* Integers, so that the sum is the same on any number of threads. */
    const double resolution = 1 << 16;
    int64_t sum = 0;
    FSP_PARALLEL_FOR(tree->ctx, local->count > FSP_PARALLEL_ITEMS, reduction(+ : sum))
    for (int32_t child = 1; child < local->count; child += 2) {
        const int32_t n = local->node[child].parent;
        sum += (int64_t)(fsp_node_overlap(local, n) * resolution) * local->node[n].count;
    }
    return sum ? (double)sum / resolution / tree->local.count : 0;
}

static double top_overlap(const fsp_tree *tree)
{
    const fsp_nodes *top = &tree->top.nodes;
    double overlap = 0;
    for (int32_t t = 0; t < top->count; ++t) {
        const fsp_top_node info = tree->top.info[t];
        if (info.owner < 0)
            overlap += fsp_node_overlap(top, t) * (double)info.count / (double)tree->total_count;
    }
    return overlap;
}

/* Collective if the tree has weights, and then it fails on all ranks or on none. */
static void weigh_load(fsp_tree *tree, fsp_rank_report *report)
{
    double *weights = NULL;
    if (tree->weights && (tree->ctx->status || fsp_rows_owned_weights(tree, &weights)))
        fsp_agree(tree->ctx);
    double load = weights ? 0 : tree->local.count;
    double heaviest = weights ? 0 : 1;
    for (int32_t i = 0; weights && !tree->ctx->status && i < tree->local.count; ++i) {
        load += weights[i];
        heaviest = FSP_MAX(heaviest, weights[i]);
    }
    fsp_free(tree->ctx, weights);
    report->load = load;
    report->least_load = load - heaviest * tree->options.leaf_size;
}

/* The last step of an update, once the local trees are right or have `emptied` a top leaf. A rank
 * that has failed since the last agreement comes here too. */
static fsp_status review(fsp_tree *tree, bool moved, bool emptied)
{
    fsp_context *ctx = tree->ctx;
    fsp_rank_report report = {
        .gives_up = emptied || (double)tree->degradation > most_degradation * tree->local.count ||
                    tree->local.depth > tree->fresh_depth + MOST_NEW_LEVELS};
    weigh_load(tree, &report);
    if (moved && !report.gives_up && ctx->status == FSP_OK)
        report.overlap = local_overlap(tree);
    FSP_TRY(fsp_domain_share(tree, &report));
    if (report.gives_up)
        return fsp_upkeep_rebuild(tree);
    tree->total_count = tree->top.info[0].count;
    if (report.least_load > most_load * report.load / ctx->ranks ||
        (moved && report.overlap + top_overlap(tree) > most_overlap))
        return fsp_upkeep_rebuild(tree);
    tree->built = true;
    return FSP_OK;
}

/* Prunes the local tree, unless one of its top leaves is `emptied`. Pruning renumbers the nodes, so
 * the top leaves find theirs again by their ranges. */
static fsp_status prune(fsp_tree *tree, bool *emptied)
{
    fsp_top_node *info = tree->top.info;
    for (int32_t t = 0; t < tree->top.nodes.count; ++t) {
        if (info[t].local < 0)
            continue;
        const fsp_node root = tree->local.nodes.node[info[t].local];
        info[t].local = root.begin;
        info[t].count = root.count;
        *emptied |= root.count == 0;
    }
    if (*emptied)
        return FSP_OK;
    FSP_TRY(fsp_local_tree_prune(tree->ctx, &tree->local));
    for (int32_t t = 0; t < tree->top.nodes.count; ++t) {
        if (info[t].local >= 0)
            info[t].local =
                fsp_nodes_find(&tree->local.nodes, info[t].local, (int32_t)info[t].count);
    }
    return FSP_OK;
}

/* Like review, this follows an agreement on all ranks, whether or not they have failed since. */
static fsp_status edit(fsp_tree *tree, const fsp_selection *leaving, const fsp_view *arriving,
                       bool moved)
{
    fsp_context *ctx = tree->ctx;
    const bool unchanged = leaving->count == 0 && arriving->count == 0;
    bool emptied = false;
    if (ctx->status == FSP_OK && unchanged)
        fsp_nodes_gather_up(&tree->local.nodes);
    if (ctx->status == FSP_OK && !unchanged &&
        fsp_local_tree_edit(ctx, &tree->local, leaving, arriving, tree->options.leaf_size,
                            &tree->degradation) == FSP_OK)
        prune(tree, &emptied);
    return review(tree, moved, emptied);
}

/* Packs the points for the ranks that own their places. */
static fsp_status address(const fsp_tree *tree, const fsp_shipment *shipment, fsp_mailbox *mail)
{
    fsp_context *ctx = tree->ctx;
    fsp_shipment_open(shipment, mail);
    FSP_TRY(fsp_mailbox_address(ctx, mail, shipment->points.count));
    FSP_TRY(fsp_nodes_locate(ctx, &tree->top.nodes, &shipment->points, mail->places));
    for (int64_t i = 0; i < mail->count; ++i)
        mail->places[i] = tree->top.info[mail->places[i]].owner;
    return fsp_shipment_pack(ctx, shipment, mail, NULL);
}

static double mean_share(const fsp_tree *tree)
{
    return (double)tree->total_count / tree->ctx->ranks;
}

/* Collective. Whether the mail would bring some rank too many points. */
static fsp_status count_arrivals(const fsp_tree *tree, const fsp_peers *to, bool *too_many)
{
    fsp_context *ctx = tree->ctx;
    int64_t *arrivals = fsp_alloc_zeroed(ctx, ctx->ranks, sizeof *arrivals);
    if (!arrivals)
        return FSP_ERROR_MEMORY;
    for (int i = 0; i < to->count; ++i)
        arrivals[to->list[i].rank] = to->list[i].count;
    const fsp_status status = fsp_allreduce_int64(ctx, arrivals, ctx->ranks, FSP_SUM);
    for (int rank = 0; rank < ctx->ranks; ++rank)
        *too_many |= (double)arrivals[rank] > most_arrivals * mean_share(tree);
    fsp_free(ctx, arrivals);
    return status;
}

/* Sends mail that has been addressed and edits the trees, unless it would bring some rank too many
 * points. Then it rebuilds. The points are new, or if there are `strays`, copies of those. */
static fsp_status deliver_if_few(fsp_tree *tree, const fsp_shipment *shipment, fsp_mailbox *mail,
                                 const fsp_selection *strays)
{
    bool too_many = tree->total_count == 0;
    if (!too_many)
        FSP_TRY(count_arrivals(tree, &mail->to, &too_many));
    if (too_many && !strays)
        FSP_TRY(fsp_local_tree_append(tree->ctx, &tree->local, &shipment->points));
    if (too_many)
        return fsp_upkeep_rebuild(tree);
    fsp_domain_forget_routes(tree);
    fsp_mailbox_send(tree->ctx, mail);
    const fsp_view arrived = fsp_shipment_view(shipment, mail);
    return edit(tree, strays ? strays : &(fsp_selection){0}, &arrived, strays != NULL);
}

fsp_status fsp_upkeep_insert(fsp_tree *tree, const fsp_view *batch)
{
    const fsp_shipment shipment = {*batch, .wrapped = fsp_cell_is_periodic(&tree->options.cell)};
    fsp_mailbox mail = {0};
    fsp_status status = tree->total_count > 0 ? address(tree, &shipment, &mail) : FSP_OK;
    if (status == FSP_OK)
        status = deliver_if_few(tree, &shipment, &mail, NULL);
    fsp_mailbox_free(tree->ctx, &mail);
    return status;
}

fsp_status fsp_upkeep_remove(fsp_tree *tree, const fsp_selection *removed)
{
    fsp_domain_forget_routes(tree);
    FSP_TRY(fsp_agree(tree->ctx));
    return edit(tree, removed, &(fsp_view){.dim = tree->options.dim}, false);
}

/* Whether a rank might get too many points to hold, if every other sent it as many as this one. */
static bool may_flood(const fsp_tree *tree, const fsp_mailbox *mail)
{
    const fsp_context *ctx = tree->ctx;
    int64_t longest = 0;
    for (const fsp_peer *run = mail->to.list; run != fsp_peers_end(&mail->to); ++run)
        longest = FSP_MAX(longest, run->rank == ctx->rank ? 0 : run->count);
    const int64_t room = FSP_MIN(ctx->memory_limit ? ctx->memory_limit : INT64_MAX, HARMLESS_BYTES);
    const double most = (double)longest * ctx->ranks;
    return most > mean_share(tree) && most * (double)mail->size > (double)room;
}

enum { TOO_MANY, FLOODS, STRAYS, FLAGS };

/* Strays are usually few, and are sent without a count of the arrivals. A rank that has too many,
 * or might flood another, sends none at first and says so in the same agreement. */
static fsp_status relocate(fsp_tree *tree, const fsp_selection *strays, fsp_shipment *copies,
                           fsp_mailbox *mail, char **records)
{
    fsp_context *ctx = tree->ctx;
    const fsp_view owned = fsp_local_tree_view(&tree->local);
    const bool too_many = strays->count > most_arrivals * FSP_MAX(mean_share(tree), owned.count);
    const int32_t count = too_many ? 0 : strays->count;
    const size_t size = fsp_record_size(owned.dim, copies->wrapped);
    FSP_TRY(fsp_reserve(ctx, records, count, size));
    for (int32_t i = 0; i < count; ++i)
        fsp_record_pack(&owned, strays->points[i], *records + (size_t)i * size);
    copies->points = fsp_view_of_records(*records, owned.dim, copies->wrapped, count);
    FSP_TRY(address(tree, copies, mail));

    int64_t any[] = {[TOO_MANY] = too_many, [FLOODS] = may_flood(tree, mail), [STRAYS] = count};
    if (any[FLOODS])
        fsp_peers_clear(&mail->to);
    fsp_piggyback_int64(ctx, any, FLAGS, FSP_GREATEST);
    fsp_mailbox_send(ctx, mail);
    if (ctx->agreed || any[TOO_MANY] || any[FLOODS])
        FSP_TRY(ctx->status);
    if (any[TOO_MANY])
        return fsp_upkeep_rebuild(tree);
    if (any[FLOODS]) {
        FSP_TRY(address(tree, copies, mail));
        return deliver_if_few(tree, copies, mail, strays);
    }
    if (any[STRAYS])
        fsp_domain_forget_routes(tree);
    const fsp_view arrived = fsp_shipment_view(copies, mail);
    return edit(tree, strays, &arrived, true);
}

fsp_status fsp_upkeep_relocate(fsp_tree *tree, const fsp_selection *strays)
{
    fsp_shipment copies = {.wrapped = fsp_cell_is_periodic(&tree->options.cell)};
    fsp_mailbox mail = {0};
    char *records = NULL;
    const fsp_status status = relocate(tree, strays, &copies, &mail, &records);
    fsp_mailbox_free(tree->ctx, &mail);
    fsp_free(tree->ctx, records);
    return status;
}
