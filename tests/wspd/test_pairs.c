/* A one-rank decomposition is checked against the definition; that of all ranks must equal it. */
#include "cases.h"

#include <stdatomic.h>

typedef struct decomposition {
    int64_t first_node, nodes, pairs;
    int64_t *pair, *order;
    int64_t *ranges, *children; /* of the own nodes, as are the boxes */
    double *boxes;
} decomposition;

static decomposition read_all(fsp_context *ctx, fsp_wspd *wspd, const sample *s)
{
    decomposition d = {.first_node = fsp_wspd_first_node(wspd),
                       .nodes = fsp_wspd_owned_nodes(wspd),
                       .pairs = fsp_wspd_owned_pairs(wspd)};
    d.pair = test_alloc(2 * d.pairs, sizeof(int64_t));
    d.order = test_alloc(s->count, sizeof(int64_t));
    d.ranges = test_alloc(2 * d.nodes, sizeof(int64_t));
    d.children = test_alloc(2 * d.nodes, sizeof(int64_t));
    d.boxes = test_alloc(2 * d.nodes * s->dim, sizeof(double));
    const int64_t cut = d.pairs / 3;
    CHECK_OK(ctx, fsp_wspd_get_pairs(wspd, cut, d.pairs - cut, d.pair + 2 * cut));
    CHECK_OK(ctx, fsp_wspd_get_pairs(wspd, 0, cut, d.pair));
    for (int64_t i = 0; i < d.nodes; ++i)
        CHECK_OK(ctx, fsp_wspd_get_nodes(wspd, 1, &(int64_t){d.first_node + i}, d.ranges + 2 * i,
                                         d.boxes + 2 * i * s->dim, d.children + 2 * i));
    double *x = test_alloc(s->count * s->dim, sizeof *x);
    CHECK_OK(ctx, fsp_wspd_get_points(wspd, 0, s->count, d.order, x));
    for (int64_t i = 0; i < s->count; ++i)
        CHECK(!memcmp(x + i * s->dim, s->points + d.order[i] * s->dim, s->dim * sizeof *x));
    free(x);
    return d;
}

static void free_decomposition(decomposition *d)
{
    free(d->pair);
    free(d->order);
    free(d->ranges);
    free(d->children);
    free(d->boxes);
}

static void check_node(const decomposition *d, const sample *s, int64_t n)
{
    const int64_t *range = d->ranges + 2 * n, *child = d->children + 2 * n;
    for (int a = 0; a < s->dim; ++a) {
        double lower = INFINITY, upper = -INFINITY;
        for (int64_t i = range[0]; i < range[1]; ++i) {
            lower = fmin(lower, s->points[d->order[i] * s->dim + a]);
            upper = fmax(upper, s->points[d->order[i] * s->dim + a]);
        }
        CHECK(d->boxes[2 * n * s->dim + a] == lower && d->boxes[(2 * n + 1) * s->dim + a] == upper);
    }
    if (range[1] - range[0] == 1) {
        CHECK(child[0] == -1 && child[1] == -1);
        return;
    }
    const int64_t *lower = d->ranges + 2 * child[0], *upper = d->ranges + 2 * child[1];
    CHECK(child[0] == n + 1 && child[1] == n + 2 * (lower[1] - lower[0]));
    CHECK(lower[0] == range[0] && lower[1] == upper[0] && upper[1] == range[1]);
}

/* The distance between the centres over (s + 2) r. Lengths are summed by hypot, at any scale. */
static double separation_ratio(const decomposition *d, int dim, const int64_t *pair, double s)
{
    const double *a = d->boxes + 2 * pair[0] * dim, *b = d->boxes + 2 * pair[1] * dim;
    double apart = 0, a_size = 0, b_size = 0;
    for (int axis = 0; axis < dim; ++axis) {
        apart = hypot(apart, (a[axis] + a[dim + axis]) / 2 - (b[axis] + b[dim + axis]) / 2);
        a_size = hypot(a_size, a[dim + axis] - a[axis]);
        b_size = hypot(b_size, b[dim + axis] - b[axis]);
    }
    const double radius = fmax(a_size, b_size) / 2;
    return radius == 0 ? INFINITY : apart / ((s + 2) * radius);
}

static void check_definition(const decomposition *d, const sample *s, double separation)
{
    const int64_t n = s->count;
    char *covered = test_alloc(n * n, 1);
    for (int64_t i = 0; i < n; ++i)
        CHECK(!covered[d->order[i] * (n + 1)]++);
    CHECK(d->nodes == (n ? 2 * n - 1 : 0));
    for (int64_t node = 0; node < d->nodes; ++node)
        check_node(d, s, node);
    int64_t total = 0;
    for (const int64_t *pair = d->pair; pair < d->pair + 2 * d->pairs; pair += 2) {
        const int64_t *a = d->ranges + 2 * pair[0], *b = d->ranges + 2 * pair[1];
        CHECK(a[1] <= b[0] && (pair == d->pair || pair[-2] <= pair[0]));
        CHECK(separation_ratio(d, s->dim, pair, separation) >= 1);
        for (int64_t i = a[0]; i < a[1]; ++i)
            for (int64_t j = b[0]; j < b[1]; ++j, ++total)
                CHECK(!covered[i * n + j]++);
    }
    CHECK(total == n * (n - 1) / 2);
    free(covered);
}

typedef struct listener {
    const fsp_wspd *wspd;
    const decomposition *whole;
    int dim;
    atomic_llong pairs;
} listener;

/* Compares a node's partners with the stored ones, and what is known of each with its owner's. */
static int hear(void *user, int thread, int64_t node, const int64_t *partners, int64_t count)
{
    listener *l = user;
    const decomposition *whole = l->whole;
    CHECK(thread >= 0 && thread < 3 && count > 0);
    int64_t at = 0;
    for (int64_t step = 1 << 24; step > 0; step /= 2)
        at += at + step <= whole->pairs && whole->pair[2 * (at + step - 1)] < node ? step : 0;
    for (int64_t i = 0; i < count; ++i)
        CHECK(whole->pair[2 * (at + i)] == node && whole->pair[2 * (at + i) + 1] == partners[i]);

    const int64_t last = partners[count - 1];
    int64_t range[2], children[2];
    double box[2 * FSP_MAX_DIM];
    CHECK(fsp_wspd_get_nodes(l->wspd, 1, &last, range, box, children) == FSP_OK);
    CHECK(!memcmp(range, whole->ranges + 2 * last, sizeof range));
    CHECK(!memcmp(box, whole->boxes + 2 * last * l->dim, sizeof *box * 2 * l->dim));
    CHECK(children[0] == -2 || !memcmp(children, whole->children + 2 * last, sizeof children));
    l->pairs += count;
    return 0;
}

static void check_part(const decomposition *part, const decomposition *whole, const sample *s)
{
    const int64_t node = part->first_node, pair = sum_before(part->pairs);
    CHECK(node == sum_before(part->nodes));
    CHECK(pair + part->pairs <= whole->pairs);
    CHECK(!memcmp(part->order, whole->order, s->count * sizeof(int64_t)));
    CHECK(!memcmp(part->pair, whole->pair + 2 * pair, part->pairs * 2 * sizeof(int64_t)));
    CHECK(!memcmp(part->ranges, whole->ranges + 2 * node, part->nodes * 2 * sizeof(int64_t)));
    CHECK(!memcmp(part->children, whole->children + 2 * node, part->nodes * 2 * sizeof(int64_t)));
    CHECK(!memcmp(part->boxes, whole->boxes + 2 * node * s->dim,
                  part->nodes * 2 * s->dim * sizeof(double)));
}

static decomposition decompose_alone(const sample *s, double separation)
{
    fsp_context *alone = NULL;
    fsp_wspd *wspd = NULL;
    CHECK(fsp_context_create_serial(&alone) == FSP_OK);
    CHECK_OK(alone, fsp_context_set_threads(alone, 1));
    sample whole = *s;
    whole.spread = SPREAD_EVEN;
    fsp_tree *tree = build_sample(alone, &whole);
    CHECK_OK(alone, fsp_wspd_create(tree, &wspd));
    CHECK_OK(alone, fsp_wspd_set_separation(wspd, separation));
    CHECK_OK(alone, fsp_wspd_store(wspd));
    const decomposition d = read_all(alone, wspd, s);
    fsp_wspd_destroy(wspd);
    fsp_tree_destroy(tree);
    fsp_context_destroy(alone);
    return d;
}

static void check_case(fsp_context *ctx, test_set set, int64_t count, int dim, double separation,
                       int seed)
{
    sample s = make_sample(set, count, dim, seed);
    decomposition whole = decompose_alone(&s, separation);
    if (fsp_context_ranks(ctx) == 1)
        check_definition(&whole, &s, separation);

    test_variant(ctx, seed % test_variant_count());
    fsp_tree *tree = build_sample(ctx, &s);
    fsp_wspd *wspd = NULL;
    CHECK_OK(ctx, fsp_wspd_create(tree, &wspd));
    CHECK_OK(ctx, fsp_wspd_set_separation(wspd, separation));
    listener l = {wspd, &whole, dim, 0};
    CHECK_OK(ctx, seed % 2 ? fsp_wspd_stream(wspd, hear, &l) : fsp_wspd_count(wspd));
    CHECK(fsp_wspd_total_pairs(wspd) == whole.pairs);
    CHECK(l.pairs == seed % 2 * fsp_wspd_owned_pairs(wspd));
    CHECK_OK(ctx, fsp_wspd_store(wspd));
    CHECK(fsp_wspd_total_pairs(wspd) == whole.pairs);
    decomposition part = read_all(ctx, wspd, &s);
    check_part(&part, &whole, &s);

    free_decomposition(&part);
    free_decomposition(&whole);
    fsp_wspd_destroy(wspd);
    fsp_tree_destroy(tree);
    free_sample(&s);
}

typedef struct tally {
    int64_t *sizes;
    atomic_llong products;
} tally;

static int add_products(void *user, int thread, int64_t node, const int64_t *partners,
                        int64_t count)
{
    (void)thread;
    tally *t = user;
    int64_t sum = 0;
    for (int64_t i = 0; i < count; ++i)
        sum += t->sizes[partners[i]];
    t->products += t->sizes[node] * sum;
    return 0;
}

/* The pairs are few, and cover as many pairs of points as there are. */
static void check_size(fsp_context *ctx, test_set set, int64_t count, double most_per_point)
{
    sample s = make_sample(set, count, 3, 6);
    test_variant(ctx, 0);
    fsp_tree *tree = build_sample(ctx, &s);
    fsp_wspd *wspd = NULL;
    CHECK_OK(ctx, fsp_wspd_create(tree, &wspd));
    CHECK_OK(ctx, fsp_wspd_count(wspd));
    CHECK((double)fsp_wspd_total_pairs(wspd) <= most_per_point * (double)count);

    tally t = {test_alloc(2 * count, sizeof(int64_t)), 0};
    for (int64_t i = 0, node = fsp_wspd_first_node(wspd); i < fsp_wspd_owned_nodes(wspd);
         ++i, ++node) {
        int64_t range[2];
        CHECK_OK(ctx, fsp_wspd_get_nodes(wspd, 1, &node, range, NULL, NULL));
        t.sizes[node] = range[1] - range[0];
    }
    MPI_Allreduce(MPI_IN_PLACE, t.sizes, (int)(2 * count), MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    CHECK_OK(ctx, fsp_wspd_stream(wspd, add_products, &t));
    int64_t products = t.products;
    MPI_Allreduce(MPI_IN_PLACE, &products, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    CHECK(products == count * (count - 1) / 2);
    free(t.sizes);
    fsp_wspd_destroy(wspd);
    fsp_tree_destroy(tree);
    free_sample(&s);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    static const double separations[] = {2, 0.01, 1, 5.5};
    int seed = 0;
    for (int dim = 1; dim <= 3; ++dim)
        for (int set = 0; set < SET_COUNT; ++set, ++seed)
            check_case(ctx, (test_set)set, 700, dim, separations[seed % 4], seed);
    for (int count = 0; count <= 3; ++count)
        check_case(ctx, SET_UNIFORM, count, 3, 2, ++seed);
    static const int dims[] = {4, 5, 8, 16, FSP_MAX_DIM};
    for (int i = 0; i < 5; ++i)
        check_case(ctx, i % 2 ? SET_LINE : SET_PLUMMER, 200, dims[i], 0.5, ++seed);
    check_case(ctx, SET_UNIFORM, 100, 3, 1e308, ++seed);
    check_case(ctx, SET_UNIFORM, 4000, 2, 2, 5);

    if (fsp_context_ranks(ctx) == 1) {
        check_size(ctx, SET_UNIFORM, 100000, 75);
        check_size(ctx, SET_ONE_PLACE, 100000, 1);
        check_size(ctx, SET_EXPONENTIAL, 20000, 30);
    }
    if (fsp_context_ranks(ctx) == 2)
        check_size(ctx, SET_PLUMMER, 1000000, 90);
    return test_end(ctx);
}
