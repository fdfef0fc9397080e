/* The host that the drivers of the neighbour step share. Its arguments are
 *
 *     WORDS POINTS RADIUS [RADII]
 *
 * The N POINTS lie in a periodic cube of volume N, in random order. Their rows are their persistent
 * ids, which therefore say nothing about their places. RADIUS is that of all points, or scales the
 * RADII. WORDS, joined by commas, may hold:
 *
 *     tree      the host keeps its points in tree order, as one that migrates them does
 *     half      a half list, by id unless the word "any" is given too
 *     unsorted  FSP_SORT_NONE
 *     contact   the sum of two RADII bounds a pair, and not the larger
 *
 * With FIRST_RELEASE defined, it uses only what release 1.0.0 has. */
#ifndef BENCHMARK_PERIODIC_HOST_H
#define BENCHMARK_PERIODIC_HOST_H

#include "fairsplit_driver.h"

#include <math.h>

typedef struct host {
    const char *words;
    fsp_context *ctx;
    driver_points set;
    int64_t *ids;
    double radius, *radii;
    fsp_tree *tree;
    fsp_radius *search;
    fsp_halo *halo;
} host;

static inline int host_has(const host *h, const char *word)
{
    return strstr(h->words, word) != NULL;
}

static inline double host_sum(double value)
{
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    return value;
}

static inline void host_load_points(host *h, const char *path)
{
    h->set = driver_load(h->ctx, path, 3);
    const double side = cbrt(host_sum((double)h->set.count));
    const double cube[9] = {side, 0, 0, 0, side, 0, 0, 0, side};
    driver_check(h->ctx, fsp_tree_create(h->ctx, 3, &h->tree));
    driver_check(h->ctx, fsp_tree_set_cell(h->tree, cube, NULL, NULL));
    if (host_has(h, "tree")) {
        driver_adopt(h->ctx, h->tree, &h->set, 3);
        h->ids = driver_alloc(h->set.count, sizeof *h->ids);
        driver_check(h->ctx, fsp_tree_get_owned(h->tree, h->ids, NULL));
    } else {
        int64_t end = 0;
        MPI_Scan(&h->set.count, &end, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
        h->ids = driver_alloc(h->set.count, sizeof *h->ids);
        for (int64_t i = 0; i < h->set.count; ++i)
            h->ids[i] = end - h->set.count + i;
    }
    driver_check(h->ctx, fsp_points_set_ids(h->set.points, h->ids));
}

static inline void host_load_radii(host *h, const char *path)
{
    int64_t total = 0;
    double *all = driver_read(path, 1, 0, 1, &total);
    h->radii = driver_alloc(h->set.count, sizeof *h->radii);
    for (int64_t i = 0; i < h->set.count; ++i)
        h->radii[i] = all[h->ids[i]];
    free(all);
}

static inline void host_set_options(const host *h)
{
    const fsp_rule rule = host_has(h, "contact") ? FSP_RULE_SUM : FSP_RULE_MAX;
    driver_check(h->ctx, h->radii ? fsp_radius_set_radii(h->search, rule, h->radii, h->radius)
                                  : fsp_radius_set_radius(h->search, h->radius));
    driver_check(h->ctx, fsp_radius_set_half(h->search, host_has(h, "half")));
    if (host_has(h, "tree"))
        driver_check(h->ctx, fsp_radius_set_order(h->search, FSP_ORDER_TREE));
    if (host_has(h, "unsorted"))
        driver_check(h->ctx, fsp_radius_set_sort(h->search, FSP_SORT_NONE));
#ifndef FIRST_RELEASE
    if (host_has(h, "any"))
        driver_check(h->ctx, fsp_radius_set_half_rule(h->search, FSP_HALF_ANY));
#endif
}

static inline host host_begin(int argc, char **argv)
{
    host h = {.ctx = driver_begin(&argc, &argv)};
    driver_require(argc >= 4, "arguments: WORDS POINTS RADIUS [RADII]");
    h.words = argv[1];
    h.radius = strtod(argv[3], NULL);
    host_load_points(&h, argv[2]);
    if (argc > 4)
        host_load_radii(&h, argv[4]);
    driver_check(h.ctx, fsp_radius_create(h.tree, &h.search));
    driver_check(h.ctx, fsp_halo_create(h.ctx, &h.halo));
    host_set_options(&h);
    return h;
}

static inline int64_t host_entries(const host *h)
{
    return fsp_halo_offsets(h->halo)[fsp_halo_rows(h->halo)];
}

/* The mean over the ranks. */
static inline double host_ghosts(const host *h)
{
    return host_sum((double)fsp_halo_ghost_count(h->halo)) / fsp_context_ranks(h->ctx);
}

static inline int host_end(host *h, const driver_samples *samples, double answer, const char *more)
{
    fsp_halo_destroy(h->halo);
    fsp_radius_destroy(h->search);
    fsp_tree_destroy(h->tree);
    driver_unload(&h->set);
    free(h->ids);
    free(h->radii);
    const driver_times times = driver_median(samples);
    return driver_end(h->ctx, &times, answer, more);
}

#endif
