#include "wspd/knn.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/agreement.h"
#include "wspd/import.h"
#include "wspd/local/knn.h"

typedef struct pair_search {
    fsp_tree *tree;
    fsp_knn_options options;
    fsp_knn_output output;
    int32_t owned;
    fsp_descent d;
    fsp_partner_points points;
    fsp_route route; /* from own queries to their copies on other ranks */
    fsp_pair_neighbor *returned;
    fsp_view own;     /* the points, with the origins of their rows */
    int64_t *origins; /* the same by slot */

    /* The own points that are left out as queries, since more than k lie at their place. */
    char *crowd;
    int64_t crowd_count, crowd_total;
    fsp_local_tree crowd_tree;
    fsp_ordering crowd_order;
    fsp_knn_search search;
} pair_search;

static fsp_status import_queries(pair_search *s)
{
    fsp_context *ctx = s->tree->ctx;
    fsp_descent *d = &s->d;
    const fsp_pair_queries *queries = &d->queries;
    FSP_TRY(fsp_list_partner_points(&s->points, &d->refined, &d->store, d->nodes, queries->enough));
    FSP_TRY(fsp_route_from_runs(s->tree, &s->route, s->points.runs, s->points.run_count));
    const int64_t count = s->owned + s->points.fetched;
    FSP_TRY(fsp_pair_queries_resize(ctx, &d->queries, count));
    d->slots = s->points.slots;
    FSP_TRY(fsp_route_forward(ctx, &s->route, queries->records,
                              fsp_pair_query_at(queries, s->owned),
                              fsp_pair_query_size(queries->dim)));
    ctx->statistics.ghosts += s->points.fetched;
    FSP_PARALLEL_FOR(ctx, true, schedule(static))
    for (int64_t slot = 0; slot < count; ++slot)
        fsp_clear_row(queries, slot, fsp_pair_query_bound(fsp_pair_query_at(queries, slot)));
    return FSP_OK;
}

/* The runs ascend, so the imported queries' rows are already grouped by owner. */
static fsp_status return_rows(pair_search *s)
{
    fsp_context *ctx = s->tree->ctx;
    const fsp_pair_queries *queries = &s->d.queries;
    const int64_t k = queries->k;
    FSP_TRY(FSP_RESERVE(ctx, s->returned, s->route.to.items * k));
    FSP_TRY(fsp_transfer_now(ctx, &s->route.from, queries->rows + s->owned * k, &s->route.to,
                             s->returned, k * sizeof(fsp_pair_neighbor)));
    FSP_PARALLEL_FOR(ctx, true, schedule(static))
    for (int64_t i = 0; i < s->route.to.items * k; ++i)
        if (s->returned[i].id != FSP_NO_ID)
            fsp_offer_neighbor(queries, s->route.sources[i / k], s->returned[i]);
    return FSP_OK;
}

/* Collective. Ranks may differ in whether they want distances, so those always travel. */
static fsp_status deliver_rows(pair_search *s)
{
    fsp_context *ctx = s->tree->ctx;
    FSP_TRY(FSP_RESERVE(ctx, s->origins, s->owned));
    for (int32_t p = 0; p < s->owned; ++p)
        s->origins[p] = fsp_column_at(&s->own.origins, s->d.refined.order[p]);
    const size_t size = (size_t)s->options.k * sizeof(int64_t);
    const fsp_row_table table = {2, {size, size}, {s->output.ids, s->output.distances}, NULL};
    const fsp_row_source rows = {s->owned, s->origins, NULL, fsp_write_pair_row, &s->d.queries};
    return fsp_deliver_rows(ctx, &s->search.delivery, &rows, &table);
}

/* The next agreement counts them on all ranks. */
static fsp_status list_crowded(pair_search *s)
{
    fsp_context *ctx = s->tree->ctx;
    const size_t size = fsp_record_size(s->own.dim, false);
    for (int32_t p = 0; p < s->owned; ++p)
        if (fsp_pair_query_bound(fsp_pair_query_at(&s->d.queries, p)) < 0) {
            FSP_TRY(fsp_resize(ctx, &s->crowd, FSP_MAX(s->crowd_count + 1, 1024), size));
            fsp_record_pack(&s->own, s->d.refined.order[p], s->crowd + s->crowd_count++ * size);
        }
    s->crowd_total = s->crowd_count;
    fsp_piggyback_int64(ctx, &s->crowd_total, 1, FSP_SUM);
    return FSP_OK;
}

/* They are separate queries to the tree search, whose origins lead to their rows. */
static fsp_status answer_crowded(pair_search *s)
{
    fsp_context *ctx = s->tree->ctx;
    const fsp_view view =
        fsp_view_of_records(s->crowd, s->tree->options.dim, false, s->crowd_count);
    FSP_TRY(
        fsp_local_tree_build(ctx, &s->crowd_tree, &view, FSP_DEFAULT_LEAF_SIZE, &s->crowd_order));
    fsp_knn_options options = s->options;
    options.window = FSP_MAX(options.window, 1); /* which leaves out the point itself */
    return fsp_knn_search_run(&s->search, s->tree, &s->crowd_tree, options,
                              (fsp_knn_output){s->output.ids, s->output.distances, NULL, false});
}

static fsp_status run(pair_search *s)
{
    fsp_context *ctx = s->tree->ctx;
    fsp_descent *d = &s->d;
    FSP_TRY(fsp_pair_queries_resize(ctx, &d->queries, s->owned));
    FSP_TRY(fsp_refined_build(&d->refined, s->tree, FSP_KNN_SEPARATION, true));
    FSP_TRY(fsp_descent_prepare(d, s->options.max_radius));
    FSP_TRY(list_crowded(s));
    FSP_TRY(import_queries(s));
    FSP_TRY(fsp_descend(d));
    FSP_TRY(return_rows(s));
    FSP_TRY(deliver_rows(s));
    return s->crowd_total > 0 ? answer_crowded(s) : FSP_OK;
}

fsp_status fsp_knn_from_pairs(fsp_tree *tree, fsp_knn_options options, fsp_knn_output output)
{
    fsp_context *ctx = tree->ctx;
    const int64_t skipped = FSP_MIN(FSP_MAX(options.window, 1) - 1, tree->total_count);
    pair_search s = {
        .tree = tree, .options = options, .output = output, .owned = tree->local.count};
    s.d.queries = (fsp_pair_queries){.dim = tree->options.dim,
                                     .k = options.k,
                                     .window = options.window,
                                     .enough = FSP_MIN(options.k + 2 * skipped, tree->total_count)};
    s.own = fsp_local_tree_view(&tree->local);
    if (output.tree_order)
        s.own.origins = (fsp_column){.first = fsp_origin(ctx->rank, 0)};
    const fsp_status status = run(&s);
    fsp_descent_free(ctx, &s.d);
    fsp_partner_points_free(ctx, &s.points);
    fsp_route_free(ctx, &s.route);
    fsp_local_tree_free(ctx, &s.crowd_tree);
    fsp_ordering_free(ctx, &s.crowd_order);
    fsp_knn_search_free(ctx, &s.search);
    fsp_free(ctx, s.returned);
    fsp_free(ctx, s.origins);
    fsp_free(ctx, s.crowd);
    return status;
}
