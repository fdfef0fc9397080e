#include "scene.h"

#include "base/util.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

int scene_pick(scene *s, int count)
{
    return (int)(test_random(&s->random) * count);
}

/* On a lattice all lengths are multiples of a half, so that bounds are met exactly. */
static double length(const scene *s, double value)
{
    return s->set == SET_LATTICE ? floor(2 * value) / 2 : value;
}

static double lattice_side(const scene *s)
{
    return ceil(pow((double)s->targets.count, 1.0 / s->dim) - 1e-9);
}

static void choose_cell(scene *s)
{
    const double side = s->set == SET_LATTICE ? FSP_MAX(lattice_side(s), 2) : 1;
    const bool sheared = scene_pick(s, 2);
    const int open_axis = s->dim > 1 ? scene_pick(s, 2 * s->dim) : -1;
    for (int v = 0; v < s->dim; ++v) {
        s->periodic[v] = v != open_axis;
        s->origin[v] = scene_pick(s, 4) ? 0 : -0.25;
        s->vectors[v * s->dim + v] = side;
        for (int a = 0; sheared && a < v; ++a)
            s->vectors[v * s->dim + a] = length(s, side * (test_random(&s->random) - 0.5));
    }
}

static void make_points(scene *s, fsp_context *ctx, items *set, test_set kind, int seed)
{
    set->lower = test_points(kind, set->count, s->dim, (uint64_t)seed);
    set->slice = test_slice_of(ctx, set->count, (test_spread)scene_pick(s, SPREAD_COUNT));
    const bool scattered = s->has_cell && s->set != SET_DUPLICATES && scene_pick(s, 2);
    for (int64_t i = 0; scattered && i < set->count; ++i) {
        const int32_t cells[3] = {scene_pick(s, 201) - 100, scene_pick(s, 3) - 1, scene_pick(s, 5)};
        for (int a = 0; a < s->dim; ++a)
            set->lower[i * s->dim + a] += scene_offset(s, cells, a);
    }
    if (scene_pick(s, 3))
        return;
    /* Unique, in no order, and spread over few bits or many. */
    const int64_t step = INT64_C(1) << (scene_pick(s, 2) ? 50 : 0);
    set->ids = test_alloc(set->count, sizeof *set->ids);
    for (int64_t i = 0; i < set->count; ++i)
        set->ids[i] = (INT64_C(1) << 33) + i * 1237 % 4099 * step;
}

void scene_begin(scene *s, fsp_context *ctx, int seed)
{
    static const int dims[] = {3, 3, 3, 2, 2, 1, 4, 9, 3, 2, FSP_MAX_DIM};
    static const test_set periodic_sets[] = {SET_UNIFORM, SET_LATTICE, SET_UNIFORM, SET_DUPLICATES};
    *s = (scene){.random = fsp_mix((uint64_t)seed),
                 .scale = 1,
                 .layouts = fsp_mix((uint64_t)seed * 1000 + (uint64_t)fsp_context_rank(ctx) + 1)};
    test_variant(ctx, seed % test_variant_count());
    s->dim = dims[scene_pick(s, sizeof dims / sizeof *dims)];
    s->has_cell = s->dim <= 3 && scene_pick(s, 5) < 2;
    s->dims = s->has_cell || scene_pick(s, 4) ? s->dim : 1 + scene_pick(s, s->dim);
    s->set = s->has_cell ? periodic_sets[scene_pick(s, 4)] : (test_set)scene_pick(s, SET_COUNT);
    s->leaf_size = (int[]){64, 64, 8, 1, 300}[scene_pick(s, 5)];
    const bool dense = s->set == SET_ONE_PLACE || s->set == SET_EXPONENTIAL;
    const int most = s->has_cell || s->dim > 9 || dense ? 160 : 800;
    s->targets.count = scene_pick(s, 8) ? most / 4 + scene_pick(s, most) : scene_pick(s, 5);
    s->spacing =
        s->set == SET_LATTICE ? 2.5 : pow(6.0 / (double)(s->targets.count + 4), 1.0 / s->dims);
    if (s->dims > 3)
        s->spacing *= sqrt(s->dims) / 2;
    if (s->set == SET_EXPONENTIAL)
        s->spacing = exp2(-scene_pick(s, 900));
    if (s->has_cell)
        choose_cell(s);
    make_points(s, ctx, &s->targets, s->set, seed);
    s->queries = &s->targets;
    if (scene_pick(s, 3) == 0) {
        s->queries = &s->separate;
        s->separate.count = scene_pick(s, scene_pick(s, 3) ? most / 2 : 9);
        make_points(s, ctx, &s->separate, scene_pick(s, 4) ? s->set : SET_UNIFORM, seed + 1);
    }
    s->order = scene_pick(s, 2) ? FSP_ORDER_CALLER : FSP_ORDER_TREE;
    s->margin = scene_pick(s, 2) ? 0 : length(s, 0.4 * s->spacing * test_random(&s->random));
    s->radius = length(s, s->spacing * (scene_pick(s, 6) ? 1 : 3) * test_random(&s->random));
}

/* Mostly alike, or spread over 100:1, with some of no size and a rare huge one. */
static double random_size(scene *s, bool spread)
{
    const double u = test_random(&s->random);
    const double factor = !scene_pick(s, 20)                    ? 0
                          : !s->has_cell && !scene_pick(s, 300) ? 1e4
                          : spread                              ? pow(100, -u)
                                                                : 0.4 + 0.2 * u;
    return length(s, factor * s->spacing);
}

void scene_add_radii(scene *s, items *set)
{
    const bool spread = scene_pick(s, 2);
    set->radii = test_alloc(set->count, sizeof *set->radii);
    for (int64_t i = 0; i < set->count; ++i)
        set->radii[i] = s->spacing > 1e-30 && s->targets.count % 2 ? (float)random_size(s, spread)
                                                                   : random_size(s, spread);
}

void scene_make_boxes(scene *s, items *set)
{
    const bool spread = s->dims <= 3 && scene_pick(s, 2);
    const int64_t values = set->count * s->dim;
    set->upper = test_alloc(values, sizeof *set->upper);
    for (int64_t k = 0; k < values; ++k) {
        set->upper[k] = set->lower[k] + random_size(s, spread);
        set->lower[k] -= random_size(s, spread);
    }
    if (scene_pick(s, 3))
        return;
    set->later[0] = test_alloc(values, sizeof(double));
    set->later[1] = test_alloc(values, sizeof(double));
    for (int64_t k = 0; k < values; ++k) {
        const double move = length(s, s->spacing * (test_random(&s->random) - 0.5));
        set->later[0][k] = set->lower[k] + move;
        set->later[1][k] = set->upper[k] + move;
    }
}

void scene_add_tags(scene *s, items *set)
{
    if (scene_pick(s, 2)) {
        set->bodies = test_alloc(set->count, sizeof *set->bodies);
        for (int64_t i = 0; i < set->count; ++i)
            set->bodies[i] = scene_pick(s, 4) - 1;
    }
    if (!set->upper || scene_pick(s, 2))
        return;
    set->nodes = test_alloc(set->count * NODES_PER_BOX, sizeof *set->nodes);
    const int choices = (int)FSP_MIN(s->targets.count, s->targets.upper ? 30 : 1000);
    for (int64_t k = 0; k < set->count * NODES_PER_BOX; ++k)
        set->nodes[k] =
            choices && scene_pick(s, 5) ? item_id(&s->targets, scene_pick(s, choices)) : -1;
}

/* This rank's part of an array of `width` 8-byte values an item; none if it has no items. */
static const void *sliced(const items *set, const void *values, int width)
{
    return values && set->slice.count ? (const int64_t *)values + set->slice.first * width : NULL;
}

/* Spreads out rows of `size` bytes, with gaps of whole numbers of `unit` bytes that hold no sound
 * value. */
static strided spread_rows(scene *s, const void *rows, int64_t count, int64_t size, int64_t unit)
{
    const int64_t step = size + unit * (int64_t)(3 * test_random(&s->layouts));
    const bool backwards = test_random(&s->layouts) < 0.25;
    if (!rows || count == 0)
        return (strided){0};
    void **kept = &s->copies[s->copy_count++ % KEPT_COPIES];
    free(*kept);
    char *copy = *kept = test_alloc(count, (size_t)step);
    memset(copy, 0xfe, (size_t)(count * step));
    char *first = backwards ? copy + (count - 1) * step : copy;
    const int64_t stride = backwards ? -step : step;
    for (int64_t i = 0; i < count; ++i)
        memcpy(first + i * stride, (const char *)rows + i * size, (size_t)size);
    return (strided){first, stride == size ? 0 : stride, FSP_DOUBLE};
}

strided scene_stride_integers(scene *s, const int64_t *values, int64_t count, int width)
{
    return spread_rows(s, values, count, width * (int64_t)sizeof *values, sizeof *values);
}

strided scene_stride_reals(scene *s, const double *values, int64_t count)
{
    float *floats = test_alloc(count, sizeof *floats);
    bool narrow = test_random(&s->layouts) < 0.5;
    for (int64_t i = 0; i < count; ++i) {
        floats[i] = (float)values[i];
        narrow &= floats[i] == values[i];
    }
    strided reals = narrow ? spread_rows(s, floats, count, sizeof *floats, sizeof *floats)
                           : spread_rows(s, values, count, sizeof *values, sizeof *values);
    reals.type = narrow ? FSP_FLOAT : FSP_DOUBLE;
    free(floats);
    return reals;
}

fsp_points *scene_points(fsp_context *ctx, const scene *s, const items *set)
{
    fsp_points *points = test_describe(ctx, set->lower, s->dim, set->slice);
    CHECK_OK(ctx, fsp_points_set_ids(points, sliced(set, set->ids, 1)));
    return points;
}

fsp_boxes *scene_boxes(fsp_context *ctx, scene *s, const items *set)
{
    fsp_boxes *boxes = NULL;
    CHECK_OK(ctx, fsp_boxes_create(ctx, s->dim, &boxes));
    CHECK_OK(ctx, fsp_boxes_set_corners(boxes, set->slice.count, FSP_DOUBLE,
                                        sliced(set, set->lower, s->dim),
                                        sliced(set, set->upper, s->dim), 0));
    CHECK_OK(ctx, fsp_boxes_set_sweep(boxes, sliced(set, set->later[0], s->dim),
                                      sliced(set, set->later[1], s->dim)));
    const int64_t count = set->slice.count;
    const strided ids = scene_stride_integers(s, sliced(set, set->ids, 1), count, 1);
    const strided bodies = scene_stride_integers(s, sliced(set, set->bodies, 1), count, 1);
    const strided nodes =
        scene_stride_integers(s, sliced(set, set->nodes, NODES_PER_BOX), count, NODES_PER_BOX);
    CHECK_OK(ctx, fsp_boxes_set_strided_ids(boxes, ids.data, ids.stride));
    CHECK_OK(ctx, fsp_boxes_set_strided_bodies(boxes, bodies.data, bodies.stride));
    CHECK_OK(ctx, fsp_boxes_set_strided_nodes(boxes, set->nodes ? NODES_PER_BOX : 0, nodes.data,
                                              nodes.stride));
    return boxes;
}

static int64_t *list_slice(test_slice slice)
{
    int64_t *list = test_alloc(slice.count, sizeof *list);
    for (int64_t i = 0; i < slice.count; ++i)
        list[i] = slice.first + i;
    return list;
}

void scene_list_rows(scene *s)
{
    const bool owned = s->order == FSP_ORDER_TREE;
    s->given_count = owned ? fsp_tree_owned_count(s->tree) : s->targets.slice.count;
    s->given = list_slice((test_slice){s->targets.slice.first, s->given_count});
    if (owned)
        CHECK(fsp_tree_get_owned(s->tree, s->given, NULL) == FSP_OK);
    for (int64_t i = 0; owned && s->targets.ids && i < s->given_count; ++i) {
        int64_t j = 0;
        while (s->targets.ids[j] != s->given[i])
            ++j;
        s->given[i] = j;
    }
    const bool separate = s->queries == &s->separate;
    s->row_count = separate ? s->separate.slice.count : s->given_count;
    s->rows = list_slice((test_slice){s->separate.slice.first, s->row_count});
    if (!separate)
        memcpy(s->rows, s->given, (size_t)s->row_count * sizeof *s->rows);
}

void scene_build(scene *s, fsp_context *ctx)
{
    fsp_points *points = scene_points(ctx, s, &s->targets);
    CHECK_OK(ctx, fsp_tree_create(ctx, s->dim, &s->tree));
    CHECK_OK(ctx, fsp_tree_set_leaf_size(s->tree, s->leaf_size));
    CHECK_OK(ctx,
             fsp_tree_set_cell(s->tree, s->has_cell ? s->vectors : NULL, s->origin, s->periodic));
    CHECK_OK(ctx, fsp_tree_build(s->tree, points));
    fsp_points_destroy(points);
    scene_list_rows(s);
}

void *scene_given(const scene *s, const void *values)
{
    char *given = values && s->given_count ? test_alloc(s->given_count, 8) : NULL;
    for (int64_t i = 0; given && i < s->given_count; ++i)
        memcpy(given + 8 * i, (const char *)values + 8 * s->given[i], 8);
    return given;
}

static void free_items(items *set)
{
    void *arrays[] = {set->lower, set->upper, set->later[0], set->later[1],
                      set->radii, set->ids,   set->bodies,   set->nodes};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; ++i)
        free(arrays[i]);
}

void scene_free(scene *s)
{
    free_items(&s->targets);
    free_items(&s->separate);
    for (int i = 0; i < KEPT_COPIES; ++i)
        free(s->copies[i]);
    free(s->given);
    free(s->rows);
    fsp_tree_destroy(s->tree);
}

int scene_main(int argc, char **argv,
               int64_t (*run)(fsp_context *ctx, int seed, fsp_list *list, fsp_halo *halo))
{
    fsp_context *ctx = test_begin(&argc, &argv);
    const int ranks = fsp_context_ranks(ctx);
    const int first = argc > 2 ? (int)strtol(argv[1], NULL, 10) : 1000 * ranks;
    const int count = argc > 2 ? (int)strtol(argv[2], NULL, 10) : ranks > 3 ? 16 : 48;
    fsp_list *list = NULL;
    fsp_halo *halo = NULL;
    CHECK_OK(ctx, fsp_list_create(ctx, &list));
    CHECK_OK(ctx, fsp_halo_create(ctx, &halo));
    int64_t entries = 0;
    for (int seed = first; seed < first + count; ++seed)
        entries += run(ctx, seed, list, halo);
    MPI_Allreduce(MPI_IN_PLACE, &entries, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    CHECK(entries > 0);
    fsp_list_destroy(list);
    fsp_halo_destroy(halo);
    return test_end(ctx);
}
