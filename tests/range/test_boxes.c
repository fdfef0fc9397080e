/* Point-in-box by both methods, and box against box, against brute force on seeded random scenes.
 */
#include "scene.h"

#include <stdlib.h>

/* On one rank, single queries give the same rows, where they have no sweep or tags. */
static void check_singles(const scene *s, const answer *a, const fsp_box *search)
{
    const items *q = s->queries;
    if (q->later[0] || q->bodies || q->nodes || (s->has_cell && !q->upper))
        return;
#pragma omp parallel for num_threads(3)
    for (int64_t row = 0; row < s->row_count; ++row) {
        const int64_t length = a->offsets[row + 1] - a->offsets[row];
        const int64_t capacity = s->sort == FSP_SORT_NONE ? 0 : length - row % 2 * length / 2;
        const int64_t at = s->rows[row] * s->dim;
        int64_t *ids = test_alloc(capacity, sizeof *ids);
        int64_t count = -1;
        CHECK(fsp_box_single(search, q->lower + at, (q->upper ? q->upper : q->lower) + at, capacity,
                             ids, &count) == FSP_OK);
        CHECK(count == length);
        for (int64_t k = 0; k < capacity; ++k)
            CHECK(ids[k] == a->entries[a->offsets[row] + k].id);
        free(ids);
    }
}

static void run_points_in_boxes(fsp_context *ctx, scene *s, fsp_list *list, fsp_halo *halo)
{
    const bool separate = s->queries == &s->separate;
    s->sort = scene_pick(s, 2) ? FSP_SORT_ID : FSP_SORT_NONE;
    s->margin = separate ? s->margin : s->radius;
    if (separate)
        scene_make_boxes(s, &s->separate);
    if (scene_pick(s, 2)) {
        scene_add_tags(s, &s->targets);
        scene_add_tags(s, &s->separate);
    }
    scene_build(s, ctx);
    answer a = expected_answer(s);
    int64_t *bodies = scene_given(s, s->targets.bodies);
    int64_t *counts = test_alloc(s->row_count, sizeof *counts);
    fsp_boxes *boxes = separate ? scene_boxes(ctx, s, &s->separate) : NULL;
    fsp_box *search = NULL;
    CHECK_OK(ctx, fsp_box_create(s->tree, &search));
    CHECK_OK(ctx, fsp_box_set_margin(search, s->margin));
    const strided spread = scene_stride_integers(s, bodies, s->given_count, 1);
    CHECK_OK(ctx, fsp_box_set_strided_bodies(search, spread.data, spread.stride));
    CHECK_OK(ctx, fsp_box_set_dims(search, s->dims));
    CHECK_OK(ctx, fsp_box_set_order(search, s->order));
    CHECK_OK(ctx, fsp_box_set_sort(search, s->sort));
    for (int method = FSP_BOX_SWEGLE; method >= FSP_BOX_TREE; --method) {
        CHECK_OK(ctx, fsp_box_set_method(search, (fsp_box_method)method));
        CHECK_OK(ctx, fsp_box_list(search, boxes, list));
        check_list(ctx, s, &a, list);
        CHECK_OK(ctx, fsp_box_count(search, boxes, counts));
        check_counts(s, &a, counts);
    }
    CHECK_OK(ctx, fsp_box_halo(search, boxes, halo));
    check_halo(ctx, s, &a, halo);
    if (fsp_context_ranks(ctx) == 1)
        check_singles(s, &a, search);
    fsp_box_destroy(search);
    fsp_boxes_destroy(boxes);
    free(counts);
    free(bodies);
    answer_free(&a);
}

static void run_overlaps(fsp_context *ctx, scene *s, fsp_list *list, fsp_halo *halo)
{
    const bool one_set = s->queries == &s->targets;
    s->half = s->skips_self = one_set;
    s->dims = s->dim;
    s->order = FSP_ORDER_CALLER;
    scene_make_boxes(s, &s->targets);
    scene_make_boxes(s, &s->separate);
    scene_add_tags(s, &s->targets);
    scene_add_tags(s, &s->separate);
    scene_list_rows(s);
    answer a = expected_answer(s);
    int64_t *counts = test_alloc(s->row_count, sizeof *counts);
    fsp_boxes *boxes = scene_boxes(ctx, s, s->queries);
    fsp_boxes *others = one_set ? NULL : scene_boxes(ctx, s, &s->targets);
    fsp_overlap *search = NULL;
    CHECK_OK(ctx, fsp_overlap_create(ctx, s->dim, &search));
    CHECK_OK(ctx,
             fsp_overlap_set_cell(search, s->has_cell ? s->vectors : NULL, s->origin, s->periodic));
    CHECK_OK(ctx, fsp_overlap_set_margin(search, s->margin));
    CHECK_OK(ctx, fsp_overlap_list(search, boxes, others, list));
    check_list(ctx, s, &a, list);
    CHECK_OK(ctx, fsp_overlap_count(search, boxes, others, counts));
    check_counts(s, &a, counts);
    CHECK_OK(ctx, fsp_overlap_halo(search, boxes, others, halo));
    check_halo(ctx, s, &a, halo);
    fsp_overlap_destroy(search);
    fsp_boxes_destroy(boxes);
    fsp_boxes_destroy(others);
    free(counts);
    answer_free(&a);
}

static int64_t run_scene(fsp_context *ctx, int seed, fsp_list *list, fsp_halo *halo)
{
    scene s;
    scene_begin(&s, ctx, seed);
    s.boxes = true;
    const bool overlaps = !scene_pick(&s, s.queries == &s.targets ? 2 : 3);
    test_case("seed %d: %lld %s %s in %d-D%s", seed, (long long)s.targets.count,
              test_set_name(s.set), overlaps ? "boxes" : "points", s.dim,
              s.has_cell ? ", periodic" : "");
    CHECK_OK(ctx, fsp_list_set_columns(list, FSP_LIST_SHIFTS));
    if (overlaps)
        run_overlaps(ctx, &s, list, halo);
    else
        run_points_in_boxes(ctx, &s, list, halo);
    scene_free(&s);
    return fsp_list_entries(list);
}

int main(int argc, char **argv)
{
    return scene_main(argc, argv, run_scene);
}
