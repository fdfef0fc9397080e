/* Half lists by any rule, cluster-pair lists and blocks of pairs against brute force, on seeded
 * random scenes. */
#include "pair_forms.h"

#include <stdlib.h>

static void choose_question(scene *s)
{
    s->queries = &s->targets;
    s->skips_self = true;
    s->per_point = scene_pick(s, 2);
    s->rule = (fsp_rule)scene_pick(s, 4);
    s->scale = scene_pick(s, 2) ? 1 : 2;
    s->sort = scene_pick(s, 3) ? FSP_SORT_NONE : FSP_SORT_ID;
    s->window = scene_pick(s, 8) ? 0 : 1 + scene_pick(s, 50);
    scene_add_radii(s, &s->targets);
}

static int64_t run_scene(fsp_context *ctx, int seed, fsp_list *list, fsp_halo *halo)
{
    (void)list;
    scene s;
    scene_begin(&s, ctx, seed);
    choose_question(&s);
    test_case("seed %d: %lld %s points in %d-D%s", seed, (long long)s.targets.count,
              test_set_name(s.set), s.dim, s.has_cell ? ", periodic" : "");
    scene_build(&s, ctx);
    answer full = expected_answer(&s);
    double *radii = scene_given(&s, s.targets.radii);
    fsp_radius *search = pair_search(ctx, &s, radii);
    CHECK_OK(ctx,
             fsp_halo_set_ghost_offset(halo, scene_pick(&s, 3) ? 0 : fsp_context_rank(ctx) + 5));

    if (s.window == 0)
        check_clusters(ctx, &s, &full, search, halo);
    check_rows_or_blocks(ctx, &s, &full, search, halo, true);
    check_rows_or_blocks(ctx, &s, &full, search, halo, false);
    if (!s.per_point || s.rule >= FSP_RULE_MAX) {
        s.half = true;
        CHECK_OK(ctx, fsp_radius_set_half(search, 1));
        if (s.window == 0)
            check_clusters(ctx, &s, &full, search, halo);
        check_rows_or_blocks(ctx, &s, &full, search, halo, false);
        check_rows_or_blocks(ctx, &s, &full, search, halo, true);
    }

    const int64_t entries = full.offsets[s.row_count];
    free(radii);
    fsp_radius_destroy(search);
    answer_free(&full);
    scene_free(&s);
    return entries;
}

int main(int argc, char **argv)
{
    return scene_main(argc, argv, run_scene);
}
