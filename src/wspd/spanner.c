/* One edge for each well-separated pair, between the first points of its nodes.
 *
 * If p and q face each other in a pair of radius r, the path from p to its node's first point, over
 * the edge and on to q is, by induction, at most 4 r t + (|pq| + 4 r) long. As |pq| >= s r, that is
 * at most t |pq| for s = 4 (t + 1) / (t - 1).
 */
#include "wspd/spanner.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "wspd/decomposition.h"

typedef struct spanner {
    fsp_refined refined;
    fsp_pair_store store;
    fsp_wide_span *nodes;
    fsp_partner_points points;
    void *records;
    fsp_view own, fetched;
} spanner;

static fsp_end first_point(const spanner *s, int32_t node, double *x)
{
    const int32_t slot = s->points.slots[node];
    const fsp_view *view = slot < s->own.count ? &s->own : &s->fetched;
    const int64_t i = slot < s->own.count ? s->refined.order[slot] : slot - s->own.count;
    for (int a = 0; a < view->dim; ++a)
        x[a] = fsp_view_coordinate_as(view, FSP_DOUBLE, i, a);
    return (fsp_end){fsp_column_at(&view->ids, i), fsp_column_at(&view->origins, i)};
}

static void join_batch(const spanner *s, const fsp_pair_batch *batch, fsp_edge *edges)
{
    double x[FSP_MAX_DIM] = {0}, y[FSP_MAX_DIM] = {0};
    for (int32_t i = 0; i < batch->count; ++i) {
        const fsp_end from = first_point(s, batch->first + i, x);
        for (int32_t p = fsp_pair_batch_first(batch, i); p < batch->ends[i]; ++p) {
            const fsp_end to = first_point(s, batch->partners[p], y);
            edges[p] = fsp_edge_between(from, to, sqrt(fsp_distance2(x, y, NULL, s->refined.dim)));
        }
    }
}

static fsp_status build(spanner *s, const fsp_tree *tree, double stretch, fsp_edges *edges)
{
    fsp_context *ctx = tree->ctx;
    int64_t count = 0;
    FSP_TRY(fsp_refined_build(&s->refined, tree, 4 + 8 / (stretch - 1), false));
    const fsp_store_options options = {.what = "the spanner", .extra_bytes = 2 * sizeof(fsp_edge)};
    FSP_TRY(fsp_store_all_pairs(&s->store, &s->refined, options, &count));
    s->nodes = fsp_refined_ranges(&s->refined);
    if (!s->nodes)
        return FSP_ERROR_MEMORY;
    FSP_TRY(fsp_list_partner_points(&s->points, &s->refined, &s->store, s->nodes, 1));
    FSP_TRY(
        fsp_fetch_points(tree, s->refined.order, s->points.runs, s->points.run_count, &s->records));
    s->own = fsp_local_tree_view(&tree->local);
    s->fetched = fsp_view_of_records(s->records, s->refined.dim, false, s->points.fetched);

    FSP_TRY(FSP_RESERVE(ctx, edges->items, count));
    edges->count = count;
    FSP_PARALLEL_FOR(ctx, true, schedule(dynamic))
    for (int64_t b = 0; b < s->store.batch_count; ++b)
        join_batch(s, &s->store.batches[b].batch, edges->items + s->store.batches[b].first_pair);
    return FSP_OK;
}

fsp_status fsp_spanner(struct fsp_graph *graph, double stretch)
{
    fsp_context *ctx = graph->tree->ctx;
    spanner s = {0};
    const fsp_status status = build(&s, graph->tree, stretch, &graph->edges);
    fsp_refined_free(ctx, &s.refined);
    fsp_store_free(ctx, &s.store);
    fsp_partner_points_free(ctx, &s.points);
    fsp_free(ctx, s.nodes);
    fsp_free(ctx, s.records);
    return status == FSP_OK ? fsp_graph_deliver(graph) : status;
}
