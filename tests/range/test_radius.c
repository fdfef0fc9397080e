/* Every form of the radius search against brute force, on seeded random scenes. */
#include "scene.h"

#include "base/util.h"

#include <stdlib.h>
#include <string.h>

typedef struct visits {
    const scene *s;
    const answer *a;
    int64_t *calls;
} visits;

static int check_visit(void *user, int64_t row, int64_t count, const int64_t *ids,
                       const double *distances, const int32_t *shifts)
{
    const visits *v = user;
    CHECK(row >= 0 && row < v->s->row_count && !shifts == !v->s->has_cell);
    ++v->calls[row];
    entry *got = test_alloc(count, sizeof *got);
    for (int64_t k = 0; k < count; ++k) {
        got[k] = (entry){.id = ids[k], .distance = distances[k]};
        if (shifts)
            memcpy(got[k].shift, shifts + k * v->s->dim, (size_t)v->s->dim * sizeof *shifts);
    }
    check_row(v->s, v->a, row, got, count, true);
    free(got);
    return 0;
}

static void choose_question(scene *s)
{
    s->skips_self = s->queries == &s->targets;
    s->per_point = scene_pick(s, 3);
    s->rule = (fsp_rule)scene_pick(s, 4);
    s->scale = scene_pick(s, 2) ? 1 : 2;
    s->half = !scene_pick(s, 3);
    s->window = scene_pick(s, 4) ? 0 : 1 + scene_pick(s, 2) * scene_pick(s, 100);
    s->sort = (fsp_sort)scene_pick(s, 3);
    /* Equal distances in a cell are equal only to rounding. */
    if (s->has_cell && s->set != SET_LATTICE && s->sort == FSP_SORT_DISTANCE)
        s->sort = FSP_SORT_ID;
    scene_add_radii(s, &s->targets);
    scene_add_radii(s, &s->separate);
}

static fsp_radius *make_search(fsp_context *ctx, scene *s, const double *radii)
{
    const test_slice asking = s->separate.slice;
    const strided r = scene_stride_reals(s, radii, s->given_count);
    const strided q = scene_stride_reals(s, s->separate.radii + asking.first, asking.count);
    fsp_radius *search = NULL;
    CHECK_OK(ctx, fsp_radius_create(s->tree, &search));
    CHECK_OK(ctx, fsp_radius_set_radius(search, s->radius));
    if (s->per_point)
        CHECK_OK(ctx,
                 fsp_radius_set_strided_radii(search, s->rule, r.type, r.data, r.stride, s->scale));
    CHECK_OK(ctx, fsp_radius_set_strided_query_radii(search, q.type, q.data, q.stride));
    CHECK_OK(ctx, fsp_radius_set_margin(search, s->margin));
    CHECK_OK(ctx, fsp_radius_set_half(search, s->half));
    CHECK_OK(ctx, fsp_radius_set_window(search, s->window));
    CHECK_OK(ctx, fsp_radius_set_dims(search, s->dims));
    CHECK_OK(ctx, fsp_radius_set_order(search, s->order));
    CHECK_OK(ctx, fsp_radius_set_sort(search, s->sort));
    return search;
}

static void check_single(const scene *s, const answer *a, const fsp_radius *search, int64_t row)
{
    const int64_t length = a->offsets[row + 1] - a->offsets[row];
    const int64_t capacity = row % 3 == 0 ? length + 1 : row % 3 == 1 ? length / 2 : 0;
    int64_t *ids = test_alloc(capacity, sizeof *ids);
    double *distances = test_alloc(capacity, sizeof *distances);
    int64_t count = -1;
    CHECK(fsp_radius_single(search, s->queries->lower + s->rows[row] * s->dim,
                            s->skips_self ? item_id(s->queries, s->rows[row]) : -1,
                            s->radius + s->margin, capacity, ids, distances, &count) == FSP_OK);
    CHECK(count == length && ids[capacity] == 0);
    const entry *expected = a->entries + a->offsets[row];
    for (int64_t k = 0; k < FSP_MIN(capacity, length); ++k) {
        int64_t at = s->sort == FSP_SORT_NONE ? 0 : k;
        while (s->sort == FSP_SORT_NONE && at < length && expected[at].id != ids[k])
            ++at;
        CHECK(at < length && ids[k] == expected[at].id);
        CHECK(s->has_cell || distances[k] == expected[at].distance);
    }
    free(ids);
    free(distances);
}

/* On one rank, single queries from several threads give the rows of a full list. */
static void check_singles(scene *s, const fsp_radius *search)
{
    if (!s->skips_self && s->window > 0)
        return;
    s->per_point = s->half = false;
    answer a = expected_answer(s);
#pragma omp parallel for num_threads(3)
    for (int64_t row = 0; row < s->row_count; ++row)
        check_single(s, &a, search, row);
    answer_free(&a);
}

static int64_t run_scene(fsp_context *ctx, int seed, fsp_list *list, fsp_halo *halo)
{
    scene s;
    scene_begin(&s, ctx, seed);
    choose_question(&s);
    test_case("seed %d: %lld %s points in %d-D%s", seed, (long long)s.targets.count,
              test_set_name(s.set), s.dim, s.has_cell ? ", periodic" : "");
    scene_build(&s, ctx);
    answer a = expected_answer(&s);
    double *radii = scene_given(&s, s.targets.radii);
    fsp_radius *search = make_search(ctx, &s, radii);
    fsp_points *queries = s.skips_self ? NULL : scene_points(ctx, &s, &s.separate);

    const int gaps = s.per_point && s.rule == FSP_RULE_SUM ? FSP_LIST_GAPS : 0;
    CHECK_OK(ctx, fsp_list_set_columns(list, FSP_LIST_SHIFTS | FSP_LIST_DISTANCES | gaps));
    CHECK_OK(ctx, fsp_radius_list(search, queries, list));
    CHECK(fsp_list_distances(list) && !gaps == !fsp_list_gaps(list));
    check_list(ctx, &s, &a, list);
    visits v = {&s, &a, test_alloc(s.row_count, sizeof *v.calls)};
    CHECK_OK(ctx, fsp_radius_visit(search, queries, check_visit, &v));
    for (int64_t row = 0; row < s.row_count; ++row)
        CHECK(v.calls[row] == 1);
    CHECK_OK(ctx, fsp_radius_count(search, queries, v.calls));
    check_counts(&s, &a, v.calls);
    CHECK_OK(ctx, fsp_radius_halo(search, queries, halo));
    check_halo(ctx, &s, &a, halo);
    if (fsp_context_ranks(ctx) == 1)
        check_singles(&s, search);

    free(v.calls);
    free(radii);
    fsp_points_destroy(queries);
    fsp_radius_destroy(search);
    answer_free(&a);
    scene_free(&s);
    return fsp_list_entries(list);
}

int main(int argc, char **argv)
{
    return scene_main(argc, argv, run_scene);
}
