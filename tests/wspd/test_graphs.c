/* The closest pair and the spanning tree against Prim's method, and spanners over all paths. */
#include "cases.h"

typedef struct edge {
    double length;
    int64_t ids[2];
    int64_t row; /* of the first point */
} edge;

static edge edge_between(const sample *s, int64_t i, int64_t j)
{
    const int64_t first = id_of(s, i) < id_of(s, j) ? i : j, second = i + j - first;
    return (edge){distance_between(s, i, j), {id_of(s, first), id_of(s, second)}, first};
}

static bool precedes(const edge *a, const edge *b)
{
    if (a->length != b->length)
        return a->length < b->length;
    return a->ids[0] < b->ids[0] || (a->ids[0] == b->ids[0] && a->ids[1] < b->ids[1]);
}

static int by_row(const void *first, const void *second)
{
    const edge *a = first, *b = second;
    return a->row != b->row ? (int)(a->row - b->row) : (int)(a->ids[1] - b->ids[1]);
}

static edge *prim(const sample *s)
{
    edge *tree = test_alloc(s->count, sizeof *tree), *best = test_alloc(s->count, sizeof *best);
    bool *joined = test_alloc(s->count, sizeof *joined);
    for (int64_t added = 0, last = 0; added < s->count - 1; ++added) {
        joined[last] = true;
        int64_t next = -1;
        for (int64_t i = 0; i < s->count; ++i) {
            if (joined[i])
                continue;
            const edge candidate = edge_between(s, last, i);
            if (added == 0 || precedes(&candidate, &best[i]))
                best[i] = candidate;
            if (next < 0 || precedes(&best[i], &best[next]))
                next = i;
        }
        tree[added] = best[last = next];
    }
    qsort(tree, s->count ? s->count - 1 : 0, sizeof *tree, by_row);
    free(best);
    free(joined);
    return tree;
}

/* Collective. The edges of all ranks, one rank after another; their rows are not set. */
static edge *gather_edges(fsp_context *ctx, const fsp_graph *graph)
{
    const int64_t owned = fsp_graph_owned_edges(graph), first = sum_before(owned);
    const int64_t total = fsp_graph_total_edges(graph);
    CHECK(first + owned <= total);
    edge *all = test_alloc(total, sizeof *all);
    for (int64_t e = 0; e < owned; ++e)
        CHECK_OK(ctx, fsp_graph_get_edges(graph, e, 1, all[first + e].ids, &all[first + e].length));
    MPI_Allreduce(MPI_IN_PLACE, all, (int)(total * 4), MPI_INT64_T, MPI_BOR, MPI_COMM_WORLD);
    return all;
}

static bool same_edge(const edge *a, const edge *b)
{
    return !precedes(a, b) && !precedes(b, a);
}

static void check_spanning_tree(fsp_context *ctx, sample s, int seed)
{
    if (seed % 2)
        shuffle_ids(&s, seed);
    test_variant(ctx, seed % test_variant_count());
    fsp_tree *tree = build_sample(ctx, &s);
    fsp_graph *graph = NULL;
    CHECK_OK(ctx, fsp_graph_create(tree, &graph));
    CHECK_OK(ctx, fsp_graph_spanning_tree(graph));
    CHECK(fsp_graph_total_edges(graph) == (s.count ? s.count - 1 : 0));
    edge *found = gather_edges(ctx, graph);
    edge closest = {0};
    if (s.count > 1)
        CHECK_OK(ctx, fsp_closest_pair(tree, closest.ids, &closest.length));

    if (is_my_turn(ctx, seed)) {
        edge *expected = prim(&s), shortest = expected[0];
        for (int64_t e = 0; e < s.count - 1; ++e) {
            CHECK_THAT(same_edge(&found[e], &expected[e]), "edge %lld differs", (long long)e);
            shortest = precedes(&expected[e], &shortest) ? expected[e] : shortest;
        }
        CHECK(s.count < 2 || same_edge(&closest, &shortest));
        free(expected);
    }
    free(found);
    fsp_graph_destroy(graph);
    fsp_tree_destroy(tree);
    free_sample(&s);
}

/* Clumps that are far apart, so that whole ranks lie inside one component. */
static sample make_clumps(int64_t count, int clumps, int seed)
{
    const sample s = make_sample(SET_SHELL, count, 3, seed);
    double *centres = test_points(SET_UNIFORM, clumps, 3, seed);
    for (int64_t i = 0; i < 3 * count; ++i)
        s.points[i] += 40 * centres[i % (3 * (int64_t)clumps)];
    free(centres);
    return s;
}

/* Points on a line with growing gaps, which all hook into one chain through every rank. */
static sample make_chain(int64_t count, int seed)
{
    const sample s = make_sample(SET_UNIFORM, count, 1, seed);
    for (int64_t i = 0; i < count; ++i)
        s.points[i] = (double)(i * (count + i));
    return s;
}

/* A round enters six collectives, and a few more to jump pointers. */
static void check_collectives(fsp_context *ctx)
{
    enum { ROUNDS = 7, FOR_A_ROUND = 10 };
    sample s = make_sample(SET_UNIFORM, 4000, 3, 1);
    test_variant(ctx, 0);
    fsp_tree *tree = build_sample(ctx, &s);
    fsp_graph *graph = NULL;
    CHECK_OK(ctx, fsp_graph_create(tree, &graph));
    fsp_context_reset_statistics(ctx);
    CHECK_OK(ctx, fsp_graph_spanning_tree(graph));
    const long long collectives = fsp_context_counter(ctx, "collectives");
    CHECK_THAT(collectives <= (long long)ROUNDS * FOR_A_ROUND, "%lld collectives", collectives);
    fsp_graph_destroy(graph);
    fsp_tree_destroy(tree);
    free_sample(&s);
}

/* Floyd and Warshall's shortest paths. */
static void check_stretch(const sample *s, const edge *edges, int64_t count, double stretch)
{
    const int64_t n = s->count;
    double *path = test_alloc(n * n, sizeof *path);
    for (int64_t i = 0; i < n * n; ++i)
        path[i] = i % (n + 1) ? INFINITY : 0;
    for (const edge *e = edges; e < edges + count; ++e) {
        const int64_t i = e->ids[0], j = e->ids[1];
        CHECK(0 <= i && i < j && j < n && e->length == distance_between(s, i, j));
        CHECK(e == edges || e[-1].ids[0] < i || (e[-1].ids[0] == i && e[-1].ids[1] < j));
        path[i * n + j] = path[j * n + i] = e->length;
    }
    for (int64_t via = 0; via < n; ++via)
        for (int64_t i = 0; i < n; ++i) {
            const double first = path[i * n + via];
            for (int64_t j = 0; j < n; ++j) {
                const double length = first + path[via * n + j];
                path[i * n + j] = length < path[i * n + j] ? length : path[i * n + j];
            }
        }
    for (int64_t i = 0; i < n * n; ++i)
        CHECK(path[i] <= stretch * distance_between(s, i / n, i % n) + 1e-150);
    free(path);
}

static void check_spanner(fsp_context *ctx, sample s, double stretch, int seed)
{
    test_variant(ctx, seed % test_variant_count());
    fsp_tree *tree = build_sample(ctx, &s);
    fsp_graph *graph = NULL;
    CHECK_OK(ctx, fsp_graph_create(tree, &graph));
    CHECK_OK(ctx, fsp_graph_spanner(graph, stretch));
    const int64_t count = fsp_graph_total_edges(graph);
    edge *edges = gather_edges(ctx, graph);
    CHECK(s.dim > 2 || s.count < 200 || count < s.count * s.count / 3);
    if (is_my_turn(ctx, seed))
        check_stretch(&s, edges, count, stretch);
    free(edges);
    fsp_graph_destroy(graph);
    fsp_tree_destroy(tree);
    free_sample(&s);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    int seed = 0;
    for (int dim = 2; dim <= 3; ++dim)
        for (int set = 0; set < SET_COUNT; ++set, ++seed)
            check_spanning_tree(ctx, make_sample((test_set)set, 900, dim, seed), seed);
    for (int count = 0; count <= 9; count += 1 + count / 3, ++seed)
        check_spanning_tree(ctx, make_sample(SET_UNIFORM, count, 3, seed), seed);
    for (int dim = 1; dim <= 16; dim *= 4, ++seed)
        check_spanning_tree(ctx, make_sample(SET_PLUMMER, 500, dim, seed), seed);
    for (int clumps = 2; clumps < 100; clumps *= 3, ++seed)
        check_spanning_tree(ctx, make_clumps(2000, clumps, seed), seed);
    for (int variant = 0; variant < test_variant_count(); ++variant, ++seed)
        check_spanning_tree(ctx, make_chain(700, seed), seed);
    check_collectives(ctx);

    static const double stretches[] = {1.2, 4, 10}; /* by dimension */
    for (int set = 0; set < SET_COUNT; ++set, ++seed) {
        const int dim = 1 + set % 3;
        check_spanner(ctx, make_sample((test_set)set, 250, dim, seed), stretches[dim - 1], seed);
    }
    check_spanner(ctx, make_sample(SET_UNIFORM, 0, 3, 0), 2, 0);
    check_spanner(ctx, make_sample(SET_UNIFORM, 2, 3, 0), 2, 0);
    return test_end(ctx);
}
