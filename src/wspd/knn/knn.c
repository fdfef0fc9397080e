#include "wspd/knn/knn.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"

typedef struct job {
    fsp_tree *tree;
    fsp_knn_options options;
    fsp_knn_output output;
    int32_t owned;
    fsp_descent d;
    double *reaches; /* for each node, the greatest bound of its seekers; negative if it has none */
    fsp_route route; /* from own seekers to their copies on other ranks */
    fsp_found *returned;
    fsp_knn_output sorted; /* rows in tree order, on their way to the caller's */

    /* The crowded points: see mark_crowded. */
    char *crowd;
    fsp_local_tree crowd_tree;
    fsp_ordering crowd_order;
    fsp_knn_search search;
} job;

static fsp_status make_room(job *j, int64_t count)
{
    fsp_context *ctx = j->tree->ctx;
    fsp_seekers *seekers = &j->d.seekers;
    const double bytes = (double)count * (double)seekers->k * sizeof(fsp_found);
    if (bytes - (double)fsp_capacity(seekers->rows) > (double)fsp_memory_available(ctx))
        return fsp_fail(ctx, FSP_ERROR_MEMORY,
                        "the neighbours would not fit in memory: rank %d would need %.3g GB",
                        ctx->rank, bytes / 1e9);
    FSP_TRY(fsp_resize(ctx, &seekers->records, count, fsp_seeker_size(seekers->dim)));
    FSP_TRY(FSP_RESERVE(ctx, seekers->rows, count * seekers->k));
    return FSP_RESERVE(ctx, seekers->locks, count);
}

/* More than k points at one place, or too near for distances to differ, are all each other's
 * nearest, and only ids can choose among them. The pairs know nothing of ids, so these points take
 * no part as seekers, and look up the least ids in the tree instead. */
static void mark_crowded(const job *j)
{
    const fsp_descent *d = &j->d;
    int64_t marked = 0;
    for (int32_t n = 0; n < d->refined.count; ++n) {
        const int64_t first = d->nodes[n].first - d->refined.first_position;
        if (d->nodes[n].count <= d->seekers.enough ||
            fsp_refined_radius(&d->refined, n) >= FSP_LEAST_LENGTH)
            continue;
        const int64_t end = FSP_MIN(first + d->nodes[n].count, j->owned);
        for (marked = FSP_MAX(marked, first); marked < end; ++marked)
            atomic_init(&fsp_seeker_at(&d->seekers, marked)->bound, -1);
    }
}

/* The first bound of a seeker is its k-th distance among the points next to it in tree order. */
static void set_own_seekers(const job *j)
{
    const fsp_seekers *seekers = &j->d.seekers;
    const fsp_local_tree *local = &j->tree->local;
    FSP_PARALLEL_FOR(j->tree->ctx, true, schedule(static))
    for (int32_t p = 0; p < j->owned; ++p) {
        fsp_seeker *seeker = fsp_seeker_at(seekers, p);
        seeker->id = local->ids[j->d.refined.order[p]];
        for (int a = 0; a < seekers->dim; ++a)
            seeker->x[a] = fsp_axis(local, a)[j->d.refined.order[p]];
        fsp_clear_row(seekers, p, j->options.max_radius);
    }
    mark_crowded(j);
    FSP_PARALLEL_FOR(j->tree->ctx, true, schedule(static))
    for (int32_t p = 0; p < j->owned; ++p)
        for (int64_t step = 1; step <= seekers->enough; ++step) {
            if (p - step >= 0)
                fsp_offer_point(seekers, p, fsp_seeker_at(seekers, p - step));
            if (p + step < j->owned)
                fsp_offer_point(seekers, p, fsp_seeker_at(seekers, p + step));
        }
}

static void set_reaches(const job *j)
{
    const fsp_descent *d = &j->d;
    for (int32_t n = d->refined.count - 1; n >= 0; --n) {
        const int32_t upper = fsp_upper_child(&d->refined, n);
        if (d->nodes[n].count > d->seekers.enough)
            j->reaches[n] = -1;
        else if (upper)
            j->reaches[n] = FSP_MAX(j->reaches[n + 1], j->reaches[upper]);
        else if (fsp_refined_owns(&d->refined, n))
            j->reaches[n] = fsp_seeker_bound(
                fsp_seeker_at(&d->seekers, d->nodes[n].first - d->refined.first_position));
        else
            j->reaches[n] = j->options.max_radius;
    }
    /* From now on, a reach is measured from the node's centre. */
    for (int32_t n = 0; n < d->refined.count; ++n)
        j->reaches[n] += j->reaches[n] < 0 ? 0 : fsp_refined_radius(&d->refined, n);
}

static int32_t keep_partners_in_reach(void *user, int32_t node, const int32_t *partners,
                                      int32_t count, int32_t *kept)
{
    const job *j = user;
    const fsp_refined *refined = &j->d.refined;
    const double *centre = fsp_centre(refined, node);
    const double radius = fsp_refined_radius(refined, node);
    int32_t total = 0;
    for (int32_t i = 0; i < count; ++i) {
        const int32_t partner = partners[i];
        const double reach = j->reaches[partner];
        kept[total] = partner;
        total += (reach >= 0) &
                 fsp_may_reach(centre, fsp_centre(refined, partner), refined->dim, reach + radius);
    }
    return total;
}

static fsp_status import_seekers(job *j)
{
    fsp_context *ctx = j->tree->ctx;
    fsp_descent *d = &j->d;
    const fsp_seekers *seekers = &d->seekers;
    FSP_TRY(fsp_list_partner_points(&d->points, &d->refined, &d->store, d->nodes, seekers->enough));
    FSP_TRY(fsp_route_from_runs(j->tree, &j->route, d->points.runs, d->points.run_count));
    const int64_t count = j->owned + d->points.fetched;
    FSP_TRY(make_room(j, count));
    FSP_TRY(fsp_route_forward(ctx, &j->route, seekers->records, fsp_seeker_at(seekers, j->owned),
                              fsp_seeker_size(seekers->dim)));
    ctx->statistics.ghosts += d->points.fetched;
    FSP_PARALLEL_FOR(ctx, true, schedule(static))
    for (int64_t slot = 0; slot < count; ++slot)
        fsp_clear_row(seekers, slot, fsp_seeker_bound(fsp_seeker_at(seekers, slot)));
    return FSP_OK;
}

/* The runs ascend, so the imported seekers' rows are already grouped by owner. */
static fsp_status return_rows(job *j)
{
    fsp_context *ctx = j->tree->ctx;
    const fsp_seekers *seekers = &j->d.seekers;
    const int64_t k = seekers->k;
    FSP_TRY(FSP_RESERVE(ctx, j->returned, j->route.to.items * k));
    FSP_TRY(fsp_transfer_now(ctx, &j->route.from, seekers->rows + j->owned * k, &j->route.to,
                             j->returned, k * sizeof(fsp_found)));
    FSP_PARALLEL_FOR(ctx, true, schedule(static))
    for (int64_t i = 0; i < j->route.to.items * k; ++i)
        if (j->returned[i].id != FSP_NOBODY)
            fsp_offer_found(seekers, j->route.sources[i / k], j->returned[i]);
    return FSP_OK;
}

static void write_in_tree_order(const job *j, fsp_knn_output to)
{
    const int64_t k = j->options.k;
    FSP_PARALLEL_FOR(j->tree->ctx, true, schedule(static))
    for (int32_t p = 0; p < j->owned; ++p) {
        const int64_t at = j->d.refined.order[p] * k;
        fsp_write_row(&j->d.seekers, p, to.ids + at, to.distances ? to.distances + at : NULL);
    }
}

static fsp_status write_rows(job *j)
{
    fsp_context *ctx = j->tree->ctx;
    const int64_t k = j->options.k;
    if (j->output.tree_order) {
        write_in_tree_order(j, j->output);
        return FSP_OK;
    }
    /* Ranks may differ in whether they want distances. */
    const fsp_route *route = NULL;
    FSP_TRY(fsp_domain_caller_route(j->tree, &route));
    FSP_TRY(FSP_RESERVE(ctx, j->sorted.ids, FSP_MAX(j->owned, j->tree->caller_count) * k));
    FSP_TRY(FSP_RESERVE(ctx, j->sorted.distances, j->owned * k));
    write_in_tree_order(j, j->sorted);
    FSP_TRY(fsp_route_backward(ctx, route, j->sorted.ids, j->output.ids, k * sizeof(int64_t)));
    void *distances = j->output.distances ? (void *)j->output.distances : (void *)j->sorted.ids;
    return fsp_route_backward(ctx, route, j->sorted.distances, distances, k * sizeof(double));
}

/* They are separate queries to the tree search, whose origins lead to their rows. */
static fsp_status answer_crowded(job *j)
{
    fsp_context *ctx = j->tree->ctx;
    const fsp_local_tree *local = &j->tree->local;
    fsp_view view = fsp_local_tree_view(local);
    if (j->output.tree_order)
        view.origins = (fsp_column){.first = fsp_origin(ctx->rank, 0)};
    const size_t size = fsp_record_size(view.dim, false);
    int64_t count = 0;
    for (int32_t p = 0; p < j->owned; ++p)
        if (fsp_seeker_bound(fsp_seeker_at(&j->d.seekers, p)) < 0) {
            FSP_TRY(fsp_resize(ctx, &j->crowd, FSP_MAX(count + 1, 1024), size));
            fsp_record_pack(&view, j->d.refined.order[p], j->crowd + count++ * size);
        }
    int64_t anywhere = count;
    FSP_TRY(fsp_allreduce_int64(ctx, &anywhere, 1, FSP_GREATEST));
    if (!anywhere)
        return FSP_OK;
    view = fsp_view_of_records(j->crowd, view.dim, false, count);
    FSP_TRY(
        fsp_local_tree_build(ctx, &j->crowd_tree, &view, FSP_DEFAULT_LEAF_SIZE, &j->crowd_order));
    fsp_knn_options options = j->options;
    options.window = FSP_MAX(options.window, 1); /* which leaves out the point itself */
    return fsp_knn_search_run(&j->search, j->tree, &j->crowd_tree, options,
                              (fsp_knn_output){j->output.ids, j->output.distances, NULL, false});
}

static fsp_status run(job *j)
{
    fsp_context *ctx = j->tree->ctx;
    fsp_descent *d = &j->d;
    int64_t pairs = 0;
    FSP_TRY(make_room(j, j->owned));
    FSP_TRY(fsp_refined_build(&d->refined, j->tree, FSP_KNN_SEPARATION, true));
    d->nodes = fsp_refined_runs(&d->refined);
    if (!d->nodes)
        return FSP_ERROR_MEMORY;
    FSP_TRY(FSP_RESERVE(ctx, j->reaches, d->refined.count));
    set_own_seekers(j);
    set_reaches(j);
    const fsp_store_options in_reach = {"the search by pairs", 0, keep_partners_in_reach, j};
    FSP_TRY(fsp_store_pairs(&d->store, &d->refined, in_reach, &pairs));
    FSP_TRY(import_seekers(j));
    FSP_TRY(fsp_descend(d));
    FSP_TRY(return_rows(j));
    FSP_TRY(write_rows(j));
    return answer_crowded(j);
}

fsp_status fsp_knn_from_pairs(fsp_tree *tree, fsp_knn_options options, fsp_knn_output output)
{
    fsp_context *ctx = tree->ctx;
    const int64_t skipped = FSP_MIN(FSP_MAX(options.window, 1) - 1, tree->total_count);
    job j = {.tree = tree, .options = options, .output = output, .owned = tree->local.count};
    j.d.seekers = (fsp_seekers){.dim = tree->options.dim,
                                .k = options.k,
                                .window = options.window,
                                .enough = FSP_MIN(options.k + 2 * skipped, tree->total_count)};
    const fsp_status status = run(&j);
    fsp_refined_free(ctx, &j.d.refined);
    fsp_store_free(ctx, &j.d.store);
    fsp_partner_points_free(ctx, &j.d.points);
    fsp_route_free(ctx, &j.route);
    fsp_local_tree_free(ctx, &j.crowd_tree);
    fsp_ordering_free(ctx, &j.crowd_order);
    fsp_knn_search_free(ctx, &j.search);
    void *blocks[] = {j.d.nodes,         j.d.seekers.records, j.d.seekers.rows,
                      j.d.seekers.locks, j.reaches,           j.returned,
                      j.sorted.ids,      j.sorted.distances,  j.crowd};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    return status;
}
