#include "knn/reference.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct entry {
    double distance;
    int64_t id;
    int32_t shift[3];
} entry;

static bool precedes(const entry *a, const entry *b)
{
    if (a->distance != b->distance)
        return a->distance < b->distance;
    if (a->id != b->id)
        return a->id < b->id;
    for (int axis = 0; axis < 3; ++axis) {
        if (a->shift[axis] != b->shift[axis])
            return a->shift[axis] < b->shift[axis];
    }
    return false;
}

static void consider(const problem *p, entry *best, entry candidate)
{
    if (candidate.distance > p->max_radius || !precedes(&candidate, &best[p->k - 1]))
        return;
    int at = p->k - 1;
    for (; at > 0 && precedes(&candidate, &best[at - 1]); --at)
        best[at] = best[at - 1];
    best[at] = candidate;
}

static double length(const double *d, int dims)
{
    double sum = 0;
    for (int a = 0; a < dims; ++a)
        sum += d[a] * d[a];
    return sqrt(sum);
}

/* The cell is lower triangular, so the nearest image is found from the last axis back. */
static void consider_images(const problem *p, entry *best, const double *separation, int64_t id,
                            bool is_self)
{
    int32_t nearest[3] = {0, 0, 0};
    int reach[3] = {0, 0, 0};
    double rest[3] = {0, 0, 0};
    memcpy(rest, separation, (size_t)p->dim * sizeof *rest);
    for (int a = p->dim - 1; a >= 0; --a) {
        if (!p->periodic[a])
            continue;
        reach[a] = p->images;
        nearest[a] = (int32_t)-round(rest[a] / p->cell[a * p->dim + a]);
        for (int i = 0; i <= a; ++i)
            rest[i] += nearest[a] * p->cell[a * p->dim + i];
    }
    const int widths[3] = {2 * reach[0] + 1, 2 * reach[1] + 1, 2 * reach[2] + 1};
    for (int n = 0; n < widths[0] * widths[1] * widths[2]; ++n) {
        const int step[3] = {n % widths[0] - reach[0], n / widths[0] % widths[1] - reach[1],
                             n / widths[0] / widths[1] - reach[2]};
        double d[3] = {rest[0], rest[1], rest[2]};
        for (int a = 0; a < p->dim; ++a) {
            for (int i = 0; i <= a; ++i)
                d[i] += step[a] * p->cell[a * p->dim + i];
        }
        const entry image = {
            length(d, 3), id, {nearest[0] + step[0], nearest[1] + step[1], nearest[2] + step[2]}};
        if (!is_self || image.shift[0] || image.shift[1] || image.shift[2])
            consider(p, best, image);
    }
}

static void brute_force(const problem *p, int64_t row, entry *best)
{
    const double *query = (p->queries ? p->queries : p->points) + row * p->dim;
    const int64_t own_id = p->ids && !p->queries ? p->ids[row] : row;
    for (int j = 0; j < p->k; ++j)
        best[j] = (entry){INFINITY, -1, {0, 0, 0}};
    double d[FSP_MAX_DIM] = {0};
    for (int64_t j = 0; j < p->count; ++j) {
        const int64_t id = p->ids ? p->ids[j] : j;
        const bool is_self = !p->queries && j == row;
        if (llabs(id - own_id) < p->window)
            continue;
        for (int a = 0; a < p->dim; ++a)
            d[a] = p->points[j * p->dim + a] - query[a];
        if (p->cell)
            consider_images(p, best, d, id, is_self);
        else if (!is_self)
            consider(p, best, (entry){length(d, p->dims ? p->dims : p->dim), id, {0, 0, 0}});
    }
}

typedef struct result {
    int64_t count;
    int64_t *rows; /* of the whole problem */
    int64_t *ids;
    double *distances;
    int32_t *shifts;
} result;

static fsp_tree *build_tree(fsp_context *ctx, const problem *p)
{
    const test_slice slice = test_slice_of(ctx, p->count, p->spread);
    fsp_points *points = test_describe(ctx, p->points, p->dim, slice);
    CHECK_OK(ctx, fsp_points_set_ids(points, p->ids ? p->ids + slice.first : NULL));
    fsp_tree *tree = NULL;
    CHECK_OK(ctx, fsp_tree_create(ctx, p->dim, &tree));
    CHECK_OK(ctx, fsp_tree_set_cell(tree, p->cell, NULL, p->periodic));
    if (p->leaf_size)
        CHECK_OK(ctx, fsp_tree_set_leaf_size(tree, p->leaf_size));
    CHECK_OK(ctx, fsp_tree_build(tree, points));
    fsp_points_destroy(points);
    return tree;
}

static int compare_entries(const void *a, const void *b)
{
    return precedes(b, a) - precedes(a, b);
}

/* The id and shift of each item of a halo's fields, which are in `order`. The ids come by an
 * exchange, and those in the gap before the ghosts are -1. */
static entry *label_items(fsp_context *ctx, const problem *p, const fsp_tree *tree, fsp_halo *halo,
                          fsp_order order)
{
    const test_slice slice = test_slice_of(ctx, p->count, p->spread);
    const int64_t owned = order == FSP_ORDER_TREE ? fsp_tree_owned_count(tree) : slice.count;
    const int64_t first_ghost = owned + fsp_halo_ghost_offset(halo),
                  ghosts = fsp_halo_ghost_count(halo);
    CHECK(fsp_halo_owned_count(halo) == owned);
    entry *items = test_alloc(first_ghost + ghosts, sizeof *items);
    int64_t *ids = test_alloc(owned, sizeof *ids);
    for (int64_t i = 0; order == FSP_ORDER_CALLER && i < owned; ++i)
        ids[i] = p->ids ? p->ids[slice.first + i] : slice.first + i;
    if (order == FSP_ORDER_TREE)
        CHECK_OK(ctx, fsp_tree_get_owned(tree, ids, NULL));
    for (int64_t i = 0; i < first_ghost; ++i)
        items[i].id = i < owned ? ids[i] : -1;
    free(ids);
    CHECK_OK(ctx, fsp_halo_forward_begin(halo, &items->id, sizeof items->id, sizeof *items));
    CHECK_OK(ctx, fsp_halo_end(halo));
    for (int64_t g = 0; g < ghosts; ++g) {
        CHECK(items[first_ghost + g].id == fsp_halo_ghost_ids(halo)[g]);
        for (int a = 0; p->cell && a < p->dim; ++a)
            items[first_ghost + g].shift[a] = fsp_halo_ghost_shifts(halo)[g * p->dim + a];
    }
    return items;
}

/* The halo lists what the arrays of `r` do. It has no other ghosts, and none twice. */
static void check_halo(const problem *p, const fsp_halo *halo, entry *items, const result *r)
{
    const int64_t first_ghost = fsp_halo_owned_count(halo) + fsp_halo_ghost_offset(halo);
    const int64_t total = first_ghost + fsp_halo_ghost_count(halo);
    const int64_t *offsets = fsp_halo_offsets(halo);
    const int32_t *neighbors = fsp_halo_neighbors(halo);
    bool *named = test_alloc(total, sizeof *named);
    CHECK(fsp_halo_rows(halo) == r->count && offsets[0] == 0);
    for (int64_t i = 0; i < r->count; ++i) {
        const int64_t length = offsets[i + 1] - offsets[i];
        CHECK(length >= 0 && length <= p->k && (length == p->k || r->ids[i * p->k + length] == -1));
        for (int64_t at = i * p->k, e = offsets[i]; e < offsets[i + 1]; ++at, ++e) {
            const int32_t j = neighbors[e];
            CHECK(j >= 0 && j < total && items[j].id == r->ids[at] && items[j].id >= 0);
            CHECK(!r->shifts || memcmp(items[j].shift, r->shifts + at * p->dim,
                                       (size_t)p->dim * sizeof *r->shifts) == 0);
            named[j] = true;
        }
    }
    qsort(items + first_ghost, (size_t)(total - first_ghost), sizeof *items, compare_entries);
    for (int64_t j = first_ghost; j < total; ++j)
        CHECK(named[j] && (j == first_ghost || precedes(&items[j - 1], &items[j])));
    free(named);
}

/* Separate queries have the same rows whatever the order of the fields, so they take either. */
static void check_as_halo(fsp_context *ctx, const problem *p, const fsp_tree *tree, fsp_knn *knn,
                          const fsp_points *queries, const result *r)
{
    const fsp_order order = queries && p->query_count % 2 ? FSP_ORDER_TREE : p->order;
    fsp_halo *halo = NULL;
    CHECK_OK(ctx, fsp_halo_create(ctx, &halo));
    const int64_t gap = (p->k + fsp_context_rank(ctx)) % 3;
    CHECK_OK(ctx, fsp_halo_set_ghost_offset(halo, gap));
    CHECK_OK(ctx, fsp_knn_set_order(knn, order));
    CHECK_OK(ctx, fsp_knn_halo(knn, queries, p->k, halo));
    CHECK(fsp_halo_ghost_offset(halo) == gap);
    entry *items = label_items(ctx, p, tree, halo, order);
    check_halo(p, halo, items, r);
    free(items);
    fsp_halo_destroy(halo);
}

static result solve(fsp_context *ctx, const problem *p, bool as_halo)
{
    fsp_tree *tree = build_tree(ctx, p);
    fsp_knn *knn = NULL;
    CHECK_OK(ctx, fsp_knn_create(tree, &knn));
    CHECK_OK(ctx, fsp_knn_set_max_radius(knn, p->max_radius));
    CHECK_OK(ctx, fsp_knn_set_window(knn, p->window));
    CHECK_OK(ctx, fsp_knn_set_dims(knn, p->dims));
    CHECK_OK(ctx, fsp_knn_set_order(knn, p->order));
    const test_slice slice =
        p->queries ? test_slice_of(ctx, p->query_count, (p->spread + 1) % SPREAD_COUNT)
                   : test_slice_of(ctx, p->count, p->spread);
    result r = {.count = p->order == FSP_ORDER_TREE ? fsp_tree_owned_count(tree) : slice.count};
    r.rows = test_alloc(r.count, sizeof *r.rows);
    r.ids = test_alloc(r.count * p->k, sizeof *r.ids);
    r.distances = test_alloc(r.count * p->k, sizeof *r.distances);
    r.shifts = p->cell && !p->without_shifts ? test_alloc(r.count * p->k * p->dim, sizeof *r.shifts)
                                             : NULL;
    for (int64_t i = 0; i < r.count; ++i)
        r.rows[i] = slice.first + i;
    if (p->order == FSP_ORDER_TREE)
        CHECK_OK(ctx, fsp_tree_get_owned(tree, r.rows, NULL));
    fsp_points *queries = p->queries ? test_describe(ctx, p->queries, p->dim, slice) : NULL;
    CHECK_OK(ctx, queries ? fsp_knn_query(knn, queries, p->k, r.ids, r.distances, r.shifts)
                          : fsp_knn_all(knn, p->k, r.ids, r.distances, r.shifts));
    if (as_halo)
        check_as_halo(ctx, p, tree, knn, queries, &r);
    fsp_points_destroy(queries);
    fsp_knn_destroy(knn);
    fsp_tree_destroy(tree);
    return r;
}

static void compare_row(const problem *p, const result *r, int64_t i, const entry *best)
{
    for (int64_t j = 0, at = i * p->k; j < p->k; ++j, ++at) {
        CHECK_THAT(r->ids[at] == best[j].id && r->distances[at] == best[j].distance,
                   "row %lld, neighbour %lld: %lld at %.17g, not %lld at %.17g",
                   (long long)r->rows[i], (long long)j, (long long)r->ids[at], r->distances[at],
                   (long long)best[j].id, best[j].distance);
        for (int a = 0; r->shifts && a < p->dim; ++a)
            CHECK(r->shifts[at * p->dim + a] == best[j].shift[a]);
    }
}

void check_problem(fsp_context *ctx, const problem *p, int first_variant, int variants)
{
    entry *expected = NULL;
    const int64_t step = p->sample > 1 ? p->sample : 1;
    for (int v = 0; v < variants; ++v) {
        test_variant(ctx, (first_variant + v) % test_variant_count());
        const result r = solve(ctx, p, v == variants - 1 && !p->without_halo);
        if (v == 0)
            expected = test_alloc((r.count / step + 1) * p->k, sizeof *expected);
        for (int64_t i = 0; i < r.count; i += step) {
            entry *best = expected + i / step * p->k;
            if (v == 0)
                brute_force(p, r.rows[i], best);
            compare_row(p, &r, i, best);
        }
        free(r.rows);
        free(r.ids);
        free(r.distances);
        free(r.shifts);
    }
    free(expected);
}
