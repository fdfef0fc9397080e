/* Times a build of the tree and a halo's lists, for the arguments of periodic_host.h. The answer is
 * the number of entries. */
#include "periodic_host.h"

int main(int argc, char **argv)
{
    host h = host_begin(argc, argv);
    driver_samples calls = {0}, builds = {0};
    while (driver_wants_sample(&calls)) {
        const double start = driver_now_together();
        const double own_start = driver_now();
        driver_check(h.ctx, fsp_tree_build(h.tree, h.set.points));
        driver_add_sample(&builds, driver_now() - own_start);
        driver_check(h.ctx, fsp_radius_halo(h.search, NULL, h.halo));
        driver_add_sample(&calls, driver_now_together() - start);
    }
    char more[96];
    snprintf(more, sizeof more, ", \"build\": %.4g, \"ghosts\": %.0f", driver_median(&builds).best,
             host_ghosts(&h));
    return host_end(&h, &calls, (double)host_entries(&h), more);
}
