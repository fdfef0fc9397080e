/* The same forms on periodic scenes of several tiles and rounds, where the grid does the work, and
 * what they promise beyond their pairs. */
#include "pair_forms.h"

#include "tree/distance.h"

#include <math.h>
#include <stdlib.h>

typedef struct large_case {
    const char *name;
    test_set set;
    int dim;
    int64_t count;
    double radius; /* in spacings */
    double spread; /* of the radii about that, or 0 for one radius */
    fsp_rule rule;
    fsp_order order;
    bool moved, boulder;
} large_case;

static const large_case cases[] = {
    {"dense", SET_UNIFORM, 3, 6000, 1.9, .order = FSP_ORDER_TREE},
    {"sparse and moved", SET_UNIFORM, 3, 6000, 0.7, .order = FSP_ORDER_CALLER, .moved = true},
    {"lattice at its bound", SET_LATTICE, 3, 4913, 1, .order = FSP_ORDER_TREE},
    {"discs", SET_UNIFORM, 2, 5000, 0.8, 0.2, FSP_RULE_SUM, .order = FSP_ORDER_CALLER},
    {"grains and a boulder", SET_UNIFORM, 3, 5000, 1.2, 0.1, FSP_RULE_MAX, FSP_ORDER_TREE, true,
     true},
    {"gather", SET_UNIFORM, 3, 3000, 1.5, 0.2, FSP_RULE_GATHER, FSP_ORDER_TREE, false, false},
};

static void move_points(fsp_context *ctx, scene *s, double step)
{
    for (int64_t k = 0; k < s->targets.count * s->dim; ++k)
        s->targets.lower[k] += step * (test_random(&s->random) - 0.5);
    fsp_points *points = scene_points(ctx, s, &s->targets);
    CHECK_OK(ctx, fsp_tree_move(s->tree, points));
    fsp_points_destroy(points);
    free(s->given);
    free(s->rows);
    scene_list_rows(s);
}

static void make_scene(fsp_context *ctx, const large_case *c, scene *made)
{
    const double along = pow((double)c->count, 1.0 / c->dim);
    const double side = c->set == SET_LATTICE ? round(along) : 1;
    const double spacing = c->set == SET_LATTICE ? 1 : 1 / along;
    scene s = {.random = 1,
               .dim = c->dim,
               .dims = c->dim,
               .leaf_size = 64,
               .has_cell = true,
               .periodic = {1, 1, 1},
               .per_point = c->spread > 0,
               .rule = c->rule,
               .order = c->order,
               .sort = FSP_SORT_NONE,
               .radius = c->radius * spacing,
               .scale = 1};
    for (int a = 0; a < s.dim; ++a)
        s.vectors[a * s.dim + a] = side;
    s.targets = (items){c->count, test_slice_of(ctx, c->count, SPREAD_EVEN),
                        .lower = test_points(c->set, c->count, c->dim, 7),
                        .radii = test_alloc(c->count, sizeof(double))};
    for (int64_t i = 0; i < c->count; ++i)
        s.targets.radii[i] = s.radius * (1 + c->spread * (2 * test_random(&s.random) - 1));
    if (c->boulder)
        s.targets.radii[0] *= 3;
    *made = s;
    made->queries = &made->targets;
    scene_build(made, ctx);
    if (c->moved)
        move_points(ctx, made, 0.5 * spacing);
}

static int64_t summed(int64_t value)
{
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    return value;
}

static uint64_t hash_rows(const fsp_halo *halo)
{
    const int64_t entries = fsp_halo_offsets(halo)[fsp_halo_rows(halo)];
    return fsp_hash(fsp_halo_neighbors(halo), (size_t)entries * sizeof(int32_t)) +
           fsp_hash(fsp_halo_offsets(halo), (size_t)fsp_halo_rows(halo) * sizeof(int64_t));
}

/* Neither threads nor the instruction set change which row gets a pair, or where in it. */
static void check_same_in_all_variants(fsp_context *ctx, fsp_radius *search, fsp_halo *halo)
{
    const uint64_t hash = hash_rows(halo);
    for (int variant = 0; test_variant(ctx, variant); ++variant) {
        CHECK_OK(ctx, fsp_radius_halo(search, NULL, halo));
        CHECK(hash_rows(halo) == hash);
    }
}

static void test_large_case(fsp_context *ctx, const large_case *c, fsp_halo *halo)
{
    test_case("%s", c->name);
    scene s;
    make_scene(ctx, c, &s);
    answer full = minimum_image_answer(&s);
    double *radii = scene_given(&s, s.targets.radii);
    fsp_radius *search = pair_search(ctx, &s, radii);
    const int64_t unused = summed(check_clusters(ctx, &s, &full, search, halo));
    CHECK(unused * 100 < summed(full.offsets[s.row_count]));
    CHECK(summed(fsp_halo_rows(halo)) * FSP_CLUSTER_SIZE < c->count * 5 / 4);
    check_rows_or_blocks(ctx, &s, &full, search, halo, false);
    check_rows_or_blocks(ctx, &s, &full, search, halo, true);
    const int64_t ghosts = summed(fsp_halo_ghost_count(halo));
    if (!s.per_point || s.rule >= FSP_RULE_MAX) {
        s.half = true;
        CHECK_OK(ctx, fsp_radius_set_half(search, 1));
        check_clusters(ctx, &s, &full, search, halo);
        check_rows_or_blocks(ctx, &s, &full, search, halo, true);
        check_rows_or_blocks(ctx, &s, &full, search, halo, false);
        CHECK(summed(fsp_halo_ghost_count(halo)) * 10 < ghosts * 7);
        check_same_in_all_variants(ctx, search, halo);
    }
    free(radii);
    fsp_radius_destroy(search);
    answer_free(&full);
    scene_free(&s);
}

/* A host's sum over a sorted cluster-pair list has the bits of a plain sum by id. */
static void test_sums_keep_their_bits(fsp_context *ctx, fsp_halo *halo)
{
    test_case("sums");
    scene s;
    make_scene(ctx, &(large_case){"", SET_UNIFORM, 3, 2000, 2.2, .order = FSP_ORDER_TREE}, &s);
    s.sort = FSP_SORT_ID;
    answer full = minimum_image_answer(&s);
    fsp_radius *search = pair_search(ctx, &s, NULL);
    CHECK_OK(ctx, fsp_radius_clusters(search, halo));
    double(*x)[3] = test_alloc(s.given_count + fsp_halo_ghost_count(halo), sizeof *x);
    CHECK_OK(ctx, fsp_tree_get_owned(s.tree, NULL, x[0]));
    CHECK_OK(ctx, fsp_halo_positions_begin(halo, x, FSP_DOUBLE, -1, 0));
    CHECK_OK(ctx, fsp_halo_end(halo));
    for (int64_t m = 0; m < fsp_halo_rows(halo) * FSP_CLUSTER_SIZE; ++m) {
        const int32_t i = fsp_halo_cluster_members(halo)[m];
        const int64_t *row = fsp_halo_offsets(halo) + m / FSP_CLUSTER_SIZE;
        double sum = 0, expected = 0;
        for (int64_t e = row[0]; e < row[1]; ++e) {
            const double *y = x[fsp_halo_neighbors(halo)[e]];
            const double r = sqrt(fsp_distance2(x[i], y, NULL, 3));
            sum += r * fmax(s.radius - r, 0);
        }
        for (int64_t e = full.offsets[i]; e < full.offsets[i + 1]; ++e) {
            double y[3];
            for (int a = 0; a < 3; ++a)
                y[a] = s.targets.lower[3 * full.entries[e].target + a] + full.entries[e].shift[a];
            const double r = sqrt(fsp_distance2(x[i], y, NULL, 3));
            expected += r * fmax(s.radius - r, 0);
        }
        CHECK(sum == expected && sum > 0);
    }
    free(x);
    fsp_radius_destroy(search);
    answer_free(&full);
    scene_free(&s);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    fsp_halo *halo = NULL;
    CHECK_OK(ctx, fsp_halo_create(ctx, &halo));
    for (int c = 0; c < (int)(sizeof cases / sizeof *cases); ++c) {
        test_variant(ctx, (c + fsp_context_ranks(ctx)) % test_variant_count());
        test_large_case(ctx, &cases[c], halo);
    }
    test_sums_keep_their_bits(ctx, halo);
    fsp_halo_destroy(halo);
    return test_end(ctx);
}
