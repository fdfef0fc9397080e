/* Neighbours from the pairs must equal the tree search's, which has its own brute force. */
#include "cases.h"

#include "wspd/local/knn.h"

typedef struct search {
    int k;
    double max_radius;
    int64_t window;
} search;

static void check_search(fsp_context *ctx, sample s, search q, int seed)
{
    if (seed % 4 == 1)
        shuffle_ids(&s, seed);
    test_variant(ctx, seed % test_variant_count());
    fsp_tree *tree = build_sample(ctx, &s);
    const fsp_order order = seed % 7 < 2 ? FSP_ORDER_TREE : FSP_ORDER_CALLER;
    const int64_t rows =
        order == FSP_ORDER_TREE ? fsp_tree_owned_count(tree) : fsp_tree_caller_count(tree);
    const int64_t entries = rows * q.k;
    int64_t *ids = test_alloc(2 * entries, sizeof *ids);
    double *distances = test_alloc(2 * entries, sizeof *distances);

    fsp_knn *knn = NULL;
    CHECK_OK(ctx, fsp_knn_create(tree, &knn));
    CHECK_OK(ctx, fsp_knn_set_max_radius(knn, q.max_radius));
    CHECK_OK(ctx, fsp_knn_set_window(knn, q.window));
    CHECK_OK(ctx, fsp_knn_set_order(knn, order));
    CHECK_OK(ctx, fsp_knn_all(knn, q.k, ids, distances, NULL));
    const bool measures = (seed + fsp_context_rank(ctx)) % 8 != 0;
    CHECK_OK(ctx, fsp_wspd_knn(tree, q.k, q.max_radius, q.window, order, ids + entries,
                               measures ? distances + entries : NULL));
    for (int64_t i = 0; i < entries; ++i)
        CHECK_THAT(
            ids[i] == ids[entries + i] && (!measures || distances[i] == distances[entries + i]),
            "entry %lld: %lld at %g, not %lld at %g", (long long)i, (long long)ids[entries + i],
            distances[entries + i], (long long)ids[i], distances[i]);
    free(ids);
    free(distances);
    fsp_knn_destroy(knn);
    fsp_tree_destroy(tree);
    free_sample(&s);
}

/* The bounds seldom leave the cones anything to do, so they are tested alone: every query that is
 * dropped must have k others nearer than the ball, and few may be left. */
static void check_cones(fsp_context *ctx, int dim, int k)
{
    sample s = make_sample(SET_PLUMMER, 2000, dim, dim);
    const double centre[3] = {0.1, 0.2, -0.1}, radius = 0.02;
    fsp_pair_queries queries = {.dim = dim, .k = k, .enough = k};
    queries.records = test_alloc(s.count, fsp_pair_query_size(dim));
    int32_t *slots = test_alloc(s.count, sizeof *slots);
    bool *kept = test_alloc(s.count, sizeof *kept);
    for (int32_t i = 0; i < s.count; ++i) {
        memcpy(fsp_pair_query_at(&queries, i)->x, s.points + (int64_t)i * dim,
               dim * sizeof(double));
        slots[i] = i;
    }
    int64_t count = s.count, too_near = 0;
    CHECK_OK(ctx, fsp_prune_by_cones(ctx, &queries, centre, radius, slots, &count));
    for (int64_t i = 0; i < count; ++i)
        kept[slots[i]] = true;
    for (int64_t i = 0; i < s.count; ++i) {
        double to_centre = 0;
        for (int a = 0; a < dim; ++a)
            to_centre = hypot(to_centre, s.points[i * dim + a] - centre[a]);
        too_near += to_centre < (FSP_KNN_SEPARATION + 1) * radius;
        int nearer = 0;
        for (int64_t j = 0; j < s.count && nearer < k; ++j)
            nearer += j != i && distance_between(&s, i, j) < to_centre - radius;
        CHECK(kept[i] || nearer == k);
    }
    CHECK((double)(count - too_near) <= fsp_cone_threshold(&queries) / 2);
    free(queries.records);
    free(slots);
    free(kept);
    free_sample(&s);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    static const search searches[] = {{1, INFINITY, 0}, {4, INFINITY, 0},  {16, INFINITY, 0},
                                      {6, 1, 0},        {3, INFINITY, 20}, {2, 0, 0},
                                      {40, 0.2, 2}};
    int seed = 0;
    for (int dim = 1; dim <= 3; ++dim)
        for (int set = 0; set < SET_COUNT; ++set, ++seed)
            check_search(ctx, make_sample((test_set)set, 900, dim, seed),
                         searches[(seed + seed / 7) % 7], seed);
    for (int count = 0; count <= 30; count = 3 * count + 1, ++seed)
        check_search(ctx, make_sample(SET_UNIFORM, count, 3, seed), searches[1], seed);
    check_search(ctx, make_sample(SET_PLUMMER, 300, 8, seed), searches[1], seed);
    check_search(ctx, make_sample(SET_LATTICE, 100, 2, 1), (search){150, INFINITY, 0}, 1);
    check_search(ctx, make_sample(SET_UNIFORM, 100, 2, 1), (search){2, INFINITY, INT64_MAX}, 2);
    check_search(ctx, make_sample(SET_UNIFORM, 6000, 3, 6), searches[1], 6);
    for (int dim = 1; dim <= 3 && fsp_context_ranks(ctx) == 1; ++dim)
        check_cones(ctx, dim, 4 - dim);
    return test_end(ctx);
}
