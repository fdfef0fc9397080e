/* The queries of the search by pairs: their rows, their first bounds, and the pairs they need. */
#include "base/heap.h"
#include "base/memory.h"
#include "base/parallel.h"
#include "wspd/local/knn.h"

#include <math.h>

FSP_INLINE bool is_nearer(const fsp_pair_neighbor *a, const fsp_pair_neighbor *b)
{
    return (a->distance < b->distance) | ((a->distance == b->distance) & (a->id < b->id));
}

FSP_DEFINE_HEAP(nearest, fsp_pair_neighbor, is_nearer)

fsp_status fsp_pair_queries_resize(fsp_context *ctx, fsp_pair_queries *queries, int64_t count)
{
    const double bytes = (double)count * (double)queries->k * sizeof(fsp_pair_neighbor);
    if (bytes - (double)fsp_capacity(queries->rows) > (double)fsp_memory_available(ctx))
        return fsp_fail(ctx, FSP_ERROR_MEMORY,
                        "the neighbours would not fit in memory: rank %d would need %.3g GB",
                        ctx->rank, bytes / 1e9);
    FSP_TRY(fsp_resize(ctx, &queries->records, count, fsp_pair_query_size(queries->dim)));
    FSP_TRY(FSP_RESERVE(ctx, queries->rows, count * queries->k));
    return FSP_RESERVE(ctx, queries->locks, count);
}

void fsp_clear_row(const fsp_pair_queries *queries, int64_t slot, double bound)
{
    for (int64_t j = 0; j < queries->k; ++j)
        queries->rows[slot * queries->k + j] = (fsp_pair_neighbor){bound, FSP_NO_ID};
    atomic_store_explicit(&fsp_pair_query_at(queries, slot)->bound, bound, memory_order_relaxed);
    atomic_flag_clear_explicit(&queries->locks[slot], memory_order_relaxed);
}

void fsp_offer_neighbor(const fsp_pair_queries *queries, int64_t slot, fsp_pair_neighbor found)
{
    fsp_pair_query *query = fsp_pair_query_at(queries, slot);
    fsp_pair_neighbor *row = queries->rows + slot * queries->k;
    if (found.distance > fsp_pair_query_bound(query))
        return;
    while (atomic_flag_test_and_set_explicit(&queries->locks[slot], memory_order_acquire))
        continue;
    if (is_nearer(&found, row)) {
        nearest_sift_down(row, queries->k, 0, found);
        atomic_store_explicit(&query->bound, row[0].distance, memory_order_relaxed);
    }
    atomic_flag_clear_explicit(&queries->locks[slot], memory_order_release);
}

void fsp_offer_point(const fsp_pair_queries *queries, int64_t slot, const fsp_pair_query *point)
{
    const fsp_pair_query *query = fsp_pair_query_at(queries, slot);
    if (__builtin_llabs(point->id - query->id) >= queries->window)
        fsp_offer_neighbor(
            queries, slot,
            (fsp_pair_neighbor){sqrt(fsp_distance2(query->x, point->x, NULL, queries->dim)),
                                point->id});
}

/* More than k points at one place, or too near for distances to differ, are all each other's
 * nearest, and only ids can choose among them. The pairs know nothing of ids, so these points take
 * no part as queries, and look up the least ids in the tree instead. */
static void mark_crowded(const fsp_descent *d)
{
    int64_t marked = 0;
    for (int32_t n = 0; n < d->refined.count; ++n) {
        const int64_t first = d->nodes[n].first - d->refined.first_position;
        if (d->nodes[n].count <= d->queries.enough ||
            fsp_refined_radius(&d->refined, n) >= FSP_LEAST_LENGTH)
            continue;
        const int64_t end = FSP_MIN(first + d->nodes[n].count, d->refined.local->count);
        for (marked = FSP_MAX(marked, first); marked < end; ++marked)
            atomic_init(&fsp_pair_query_at(&d->queries, marked)->bound, -1);
    }
}

/* The first bound of a query is its k-th distance among the points next to it in tree order. */
static void set_own_queries(const fsp_descent *d, double max_radius)
{
    const fsp_pair_queries *queries = &d->queries;
    const fsp_local_tree *local = d->refined.local;
    FSP_PARALLEL_FOR(d->refined.ctx, true, schedule(static))
    for (int32_t p = 0; p < local->count; ++p) {
        fsp_pair_query *query = fsp_pair_query_at(queries, p);
        query->id = local->ids[d->refined.order[p]];
        for (int a = 0; a < queries->dim; ++a)
            query->x[a] = fsp_axis(local, a)[d->refined.order[p]];
        fsp_clear_row(queries, p, max_radius);
    }
    mark_crowded(d);
    FSP_PARALLEL_FOR(d->refined.ctx, true, schedule(static))
    for (int32_t p = 0; p < local->count; ++p)
        for (int64_t step = 1; step <= queries->enough; ++step) {
            if (p - step >= 0)
                fsp_offer_point(queries, p, fsp_pair_query_at(queries, p - step));
            if (p + step < local->count)
                fsp_offer_point(queries, p, fsp_pair_query_at(queries, p + step));
        }
}

static void set_reaches(const fsp_descent *d, double max_radius)
{
    for (int32_t n = d->refined.count - 1; n >= 0; --n) {
        const int32_t upper = fsp_upper_child(&d->refined, n);
        if (d->nodes[n].count > d->queries.enough)
            d->reaches[n] = -1;
        else if (upper)
            d->reaches[n] = FSP_MAX(d->reaches[n + 1], d->reaches[upper]);
        else if (fsp_refined_owns(&d->refined, n))
            d->reaches[n] = fsp_pair_query_bound(
                fsp_pair_query_at(&d->queries, d->nodes[n].first - d->refined.first_position));
        else
            d->reaches[n] = max_radius;
    }
    /* From now on, a reach is measured from the node's centre. */
    for (int32_t n = 0; n < d->refined.count; ++n)
        d->reaches[n] += d->reaches[n] < 0 ? 0 : fsp_refined_radius(&d->refined, n);
}

static int32_t keep_partners_in_reach(void *user, int32_t node, const int32_t *partners,
                                      int32_t count, int32_t *kept)
{
    const fsp_descent *d = user;
    const fsp_refined *refined = &d->refined;
    const double *centre = fsp_centre(refined, node);
    const double radius = fsp_refined_radius(refined, node);
    int32_t total = 0;
    for (int32_t i = 0; i < count; ++i) {
        const int32_t partner = partners[i];
        const double reach = d->reaches[partner];
        kept[total] = partner;
        total += (reach >= 0) &
                 fsp_may_reach(centre, fsp_centre(refined, partner), refined->dim, reach + radius);
    }
    return total;
}

fsp_status fsp_descent_prepare(fsp_descent *d, double max_radius)
{
    d->nodes = fsp_refined_ranges(&d->refined);
    if (!d->nodes)
        return FSP_ERROR_MEMORY;
    FSP_TRY(FSP_RESERVE(d->refined.ctx, d->reaches, d->refined.count));
    set_own_queries(d, max_radius);
    set_reaches(d, max_radius);
    const fsp_store_options in_reach = {"the search by pairs", 0, keep_partners_in_reach, d};
    int64_t pairs = 0;
    return fsp_store_pairs(&d->store, &d->refined, in_reach, &pairs);
}

void fsp_write_pair_row(const void *queries, int32_t slot, void *const *out)
{
    const int64_t k = ((const fsp_pair_queries *)queries)->k;
    fsp_pair_neighbor *row = ((const fsp_pair_queries *)queries)->rows + slot * k;
    int64_t *ids = out[0];
    double *distances = out[1];
    nearest_sort(row, k);
    for (int64_t j = 0; j < k; ++j) {
        ids[j] = row[j].id == FSP_NO_ID ? -1 : (int64_t)row[j].id;
        if (distances)
            distances[j] = row[j].id == FSP_NO_ID ? INFINITY : row[j].distance;
    }
}

void fsp_descent_free(fsp_context *ctx, fsp_descent *d)
{
    fsp_refined_free(ctx, &d->refined);
    fsp_store_free(ctx, &d->store);
    void *blocks[] = {d->nodes, d->reaches, d->queries.records, d->queries.rows, d->queries.locks};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
}
