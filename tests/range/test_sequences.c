/* One overlap search over many time steps, in which it moves its tree or builds it anew. Each
 * result is compared with the brute force, and each failure with that of a search that has no past.
 */
#include "scene.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct history {
    fsp_context *ctx;
    scene s;
    fsp_overlap *search;
    fsp_list *list;
} history;

static fsp_overlap *new_search(const history *h)
{
    fsp_overlap *search = NULL;
    CHECK_OK(h->ctx, fsp_overlap_create(h->ctx, h->s.dim, &search));
    CHECK_OK(h->ctx, fsp_overlap_set_margin(search, h->s.margin));
    return search;
}

static fsp_status run(history *h, fsp_overlap *search)
{
    scene *s = &h->s;
    fsp_boxes *boxes = scene_boxes(h->ctx, s, s->queries);
    fsp_boxes *others = s->half ? NULL : scene_boxes(h->ctx, s, &s->targets);
    CHECK_OK(h->ctx,
             fsp_overlap_set_cell(search, s->has_cell ? s->vectors : NULL, s->origin, s->periodic));
    const fsp_status status = fsp_overlap_list(search, boxes, others, h->list);
    fsp_boxes_destroy(boxes);
    fsp_boxes_destroy(others);
    return status;
}

static void check_result(history *h)
{
    free(h->s.given);
    free(h->s.rows);
    scene_list_rows(&h->s);
    answer a = expected_answer(&h->s);
    check_list(h->ctx, &h->s, &a, h->list);
    answer_free(&a);
}

/* Returns the collectives that the search took. */
static int64_t step(history *h)
{
    fsp_context_reset_statistics(h->ctx);
    CHECK_OK(h->ctx, run(h, h->search));
    const int64_t collectives = fsp_context_counter(h->ctx, "collectives");
    check_result(h);
    return collectives;
}

static void failing_step(history *h, const char *words)
{
    char expected[FSP_MESSAGE_BYTES];
    fsp_overlap *fresh = new_search(h);
    const fsp_status status = run(h, fresh);
    memcpy(expected, h->ctx->message, sizeof expected);
    fsp_overlap_destroy(fresh);
    CHECK_THAT(status != FSP_OK && strstr(expected, words), "a new search says '%s'", expected);
    CHECK_FAILS(h->ctx, run(h, h->search), status, expected);
}

/* Moves every `every`-th target by up to `spacings`, in multiples of a half on a lattice. */
static void move_targets(scene *s, double spacings, int every)
{
    double *corners[] = {s->targets.lower, s->targets.upper, s->targets.later[0],
                         s->targets.later[1]};
    for (int64_t k = 0; k < s->targets.count * s->dim; ++k) {
        const double move = spacings * s->spacing * (2 * test_random(&s->random) - 1);
        for (int c = 0; c < 4 && corners[c] && k / s->dim % every == 0; ++c)
            corners[c][k] += s->set == SET_LATTICE ? round(2 * move) / 2 : move;
    }
}

static void test_motion(history *h)
{
    const int64_t building = step(h);
    step(h);
    const int64_t resting = step(h);
    if (h->s.targets.count > 100 && h->s.set == SET_UNIFORM && h->ctx->ranks > 1)
        CHECK_THAT(resting < building, "%lld collectives, and %lld to build", (long long)resting,
                   (long long)building);
    move_targets(&h->s, 0.05, 1);
    step(h);
    move_targets(&h->s, 3, 20);
    step(h);
    move_targets(&h->s, 3, 1);
    step(h);
}

/* The last box goes and comes back, which changes the count on one rank alone. */
static void test_counts(history *h)
{
    items *set = &h->s.targets;
    const bool is_last = set->slice.count > 0 && set->slice.first + set->slice.count == set->count;
    for (int change = -1; change <= 1; change += 2) {
        set->count += change;
        set->slice.count += is_last ? change : 0;
        step(h);
    }
}

/* Ids come, change in place, repeat and go. */
static void test_ids(history *h)
{
    items *set = &h->s.targets;
    const int64_t last = set->count - 1;
    free(set->ids);
    set->ids = test_alloc(set->count, sizeof *set->ids);
    for (int64_t i = 0; i <= last; ++i)
        set->ids[i] = 2 * (set->count - i);
    step(h);
    set->ids[last] = 1001;
    step(h);
    set->ids[last] = set->ids[0];
    failing_step(h, "more than one");
    failing_step(h, "more than one");
    set->ids[0] = 1001;
    step(h);
    free(set->ids);
    set->ids = NULL;
    step(h);
}

static void test_bad_boxes(history *h)
{
    items *set = &h->s.targets;
    const int64_t k = (set->count - 1) * h->s.dim;
    const double lower = set->lower[k], upper = set->upper[k];
    set->upper[k] = INFINITY;
    failing_step(h, "is not finite");
    set->lower[k] = set->upper[k] = 1e15;
    if (h->s.has_cell && h->s.periodic[0])
        failing_step(h, "cells from the periodic cell");
    set->lower[k] = lower;
    set->upper[k] = upper;
    step(h);
}

/* The cell grows, differs between the ranks, goes and comes back. */
static void test_cells(history *h)
{
    scene *s = &h->s;
    s->vectors[0] += 0.5;
    step(h);
    s->origin[0] += h->ctx->rank;
    if (h->ctx->ranks > 1)
        failing_step(h, "must be the same");
    s->origin[0] -= h->ctx->rank;
    for (int change = 0; change < 2; ++change) {
        s->has_cell = !s->has_cell;
        step(h);
    }
}

/* Rank 0 comes with another search, whose tree has the same rows but is cut elsewhere. */
static void test_mixed_searches(history *h)
{
    fsp_overlap *other = new_search(h);
    move_targets(&h->s, 3, 1);
    CHECK_OK(h->ctx, run(h, other));
    CHECK_OK(h->ctx, run(h, h->ctx->rank == 0 ? other : h->search));
    check_result(h);
    fsp_overlap_destroy(other);
    step(h);
}

/* A later and later allocation fails on one rank, and the search after each failure is right. */
static void test_failed_allocations(history *h)
{
    scene *s = &h->s;
    fsp_status status = FSP_ERROR_MEMORY;
    for (int allocation = 1; status != FSP_OK; allocation += 1 + allocation / 4) {
        move_targets(&h->s, 1, 20);
        fsp_boxes *boxes = scene_boxes(h->ctx, s, s->queries);
        fsp_boxes *others = s->half ? NULL : scene_boxes(h->ctx, s, &s->targets);
        h->ctx->fault_countdown = h->ctx->rank == h->ctx->ranks - 1 ? allocation : 0;
        status = fsp_overlap_list(h->search, boxes, others, h->list);
        h->ctx->fault_countdown = 0;
        CHECK(status == test_agree(status) && (status == FSP_OK || status == FSP_ERROR_MEMORY));
        fsp_boxes_destroy(boxes);
        fsp_boxes_destroy(others);
        step(h);
    }
}

static int64_t run_scene(fsp_context *ctx, int seed, fsp_list *list, fsp_halo *halo)
{
    (void)halo;
    history h = {ctx, .list = list};
    scene *s = &h.s;
    scene_begin(s, ctx, seed);
    test_case("seed %d: %lld %s boxes in %d-D%s", seed, (long long)s->targets.count,
              test_set_name(s->set), s->dim, s->has_cell ? ", periodic" : "");
    s->boxes = true;
    s->half = s->skips_self = s->queries == &s->targets;
    s->dims = s->dim;
    s->order = FSP_ORDER_CALLER;
    scene_make_boxes(s, &s->targets);
    scene_make_boxes(s, &s->separate);
    scene_add_tags(s, &s->targets);
    scene_add_tags(s, &s->separate);
    CHECK_OK(ctx, fsp_list_set_columns(list, FSP_LIST_SHIFTS));
    h.search = new_search(&h);
    test_motion(&h);
    if (s->targets.count > 1) {
        test_counts(&h);
        test_ids(&h);
        test_bad_boxes(&h);
    }
    if (s->has_cell)
        test_cells(&h);
    test_mixed_searches(&h);
    if (seed % 4 == 0)
        test_failed_allocations(&h);
    fsp_overlap_destroy(h.search);
    scene_free(s);
    return fsp_list_entries(list);
}

int main(int argc, char **argv)
{
    return scene_main(argc, argv, run_scene);
}
