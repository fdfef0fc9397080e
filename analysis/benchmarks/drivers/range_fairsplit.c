/* range_fairsplit WORDS POINTS LENGTH [RADII]
 *
 * WORDS, joined by commas, choose the search: radius, gather, scatter, max, contact or box. They
 * may add: halo, in place of a list of ids; half; periodic, in the unit cube; tree, for rows in
 * tree order; unsorted; separate, to pass the boxes as corners; and adopted, for input that is in
 * tree order already, as it is in a host that has migrated its fields. LENGTH is the radius or
 * half-width, or scales the RADII. The answer is the number of entries. */
#include "fairsplit_driver.h"

#include <string.h>

typedef struct job {
    const char *words;
    fsp_context *ctx;
    fsp_tree *tree;
    fsp_radius *radius;
    fsp_box *box;
    fsp_boxes *boxes;
    fsp_list *list;
    fsp_halo *halo;
    double *sizes;
} job;

static int has(const job *j, const char *word)
{
    return strstr(j->words, word) != NULL;
}

static void make_boxes(job *j, const driver_points *set, double half_width)
{
    const int64_t values = 3 * set->count;
    j->sizes = driver_alloc(2 * values, sizeof *j->sizes);
    for (int64_t k = 0; k < values; ++k) {
        j->sizes[k] = set->coordinates[k] - half_width;
        j->sizes[values + k] = set->coordinates[k] + half_width;
    }
    driver_check(j->ctx, fsp_boxes_create(j->ctx, 3, &j->boxes));
    driver_check(j->ctx, fsp_boxes_set_corners(j->boxes, set->count, FSP_DOUBLE, j->sizes,
                                               j->sizes + values, 0));
}

static void set_options(job *j, const driver_points *set, double length, const char *radii)
{
    fsp_context *ctx = j->ctx;
    const fsp_order order = has(j, "tree") ? FSP_ORDER_TREE : FSP_ORDER_CALLER;
    const fsp_sort sort = has(j, "unsorted") ? FSP_SORT_NONE : FSP_SORT_ID;
    if (has(j, "box")) {
        driver_check(ctx, fsp_box_create(j->tree, &j->box));
        driver_check(ctx, fsp_box_set_order(j->box, order));
        driver_check(ctx, fsp_box_set_sort(j->box, sort));
        if (has(j, "separate"))
            make_boxes(j, set, length);
        else
            driver_check(ctx, fsp_box_set_margin(j->box, length));
        return;
    }
    int64_t count = 0;
    if (radii)
        j->sizes = driver_read(radii, 1, fsp_context_rank(ctx), fsp_context_ranks(ctx), &count);
    const fsp_rule rule = has(j, "contact")   ? FSP_RULE_SUM
                          : has(j, "max")     ? FSP_RULE_MAX
                          : has(j, "scatter") ? FSP_RULE_SCATTER
                                              : FSP_RULE_GATHER;
    driver_check(ctx, fsp_radius_create(j->tree, &j->radius));
    driver_check(ctx, fsp_radius_set_order(j->radius, order));
    driver_check(ctx, fsp_radius_set_sort(j->radius, sort));
    driver_check(ctx, fsp_radius_set_half(j->radius, has(j, "half")));
    driver_check(ctx, radii ? fsp_radius_set_radii(j->radius, rule, j->sizes, length)
                            : fsp_radius_set_radius(j->radius, length));
}

static fsp_status search(const job *j)
{
    if (j->halo)
        return j->box ? fsp_box_halo(j->box, j->boxes, j->halo)
                      : fsp_radius_halo(j->radius, NULL, j->halo);
    return j->box ? fsp_box_list(j->box, j->boxes, j->list)
                  : fsp_radius_list(j->radius, NULL, j->list);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = driver_begin(&argc, &argv);
    driver_require(argc >= 4, "usage: range_fairsplit WORDS POINTS LENGTH [RADII]");
    job j = {.words = argv[1], .ctx = ctx};
    driver_points set = driver_load(ctx, argv[2], 3);
    const double cube[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    driver_check(ctx, fsp_tree_create(ctx, 3, &j.tree));
    driver_check(ctx, fsp_tree_set_cell(j.tree, has(&j, "periodic") ? cube : NULL, NULL, NULL));
    if (has(&j, "adopted"))
        driver_adopt(ctx, j.tree, &set, 3);
    set_options(&j, &set, strtod(argv[3], NULL), argv[4]);
    driver_check(ctx,
                 has(&j, "halo") ? fsp_halo_create(ctx, &j.halo) : fsp_list_create(ctx, &j.list));

    double build_seconds = 0;
    driver_times times = {0};
    while (driver_wants_call(&times)) {
        const double start = driver_now_together();
        driver_check(ctx, fsp_tree_build(j.tree, set.points));
        build_seconds = driver_now() - start;
        driver_check(ctx, search(&j));
        driver_add_call(&times, driver_now_together() - start);
        /* Fresh memory can make the first call slow, which says nothing about the later ones. */
        times.total = times.calls > 1 ? times.total : 0;
    }
    int64_t entries = fsp_list_entries(j.list) + fsp_halo_offsets(j.halo)[fsp_halo_rows(j.halo)];
    char more[64];
    snprintf(more, sizeof more, ", \"build\": %.4g", build_seconds);

    free(j.sizes);
    fsp_list_destroy(j.list);
    fsp_halo_destroy(j.halo);
    fsp_boxes_destroy(j.boxes);
    fsp_box_destroy(j.box);
    fsp_radius_destroy(j.radius);
    fsp_tree_destroy(j.tree);
    driver_unload(&set);
    return driver_end(ctx, &times, (double)entries, more);
}
