/* fmm_fairsplit POSITIONS CHARGES SAMPLE ROWS TOLERANCE [once]
 * Writes the potential and gradient of the first ROWS points to SAMPLE, as bare doubles. Each call
 * builds the tree, plans and evaluates. */
#include "fairsplit_driver.h"

static void write_sample(const char *path, int64_t rows, const double *potential,
                         const double *gradient)
{
    FILE *file = fopen(path, "wb");
    driver_require(file != NULL, "cannot write the sample");
    for (int64_t i = 0; i < rows; ++i) {
        fwrite(potential + i, sizeof(double), 1, file);
        fwrite(gradient + 3 * i, sizeof(double), 3, file);
    }
    driver_require(fclose(file) == 0, "cannot write the sample");
}

int main(int argc, char **argv)
{
    fsp_context *ctx = driver_begin(&argc, &argv);
    driver_require(argc >= 6,
                   "usage: fmm_fairsplit POSITIONS CHARGES SAMPLE ROWS TOLERANCE [once]");
    driver_points set = driver_load(ctx, argv[1], 3);
    int64_t count = 0;
    double *charges =
        driver_read(argv[2], 1, fsp_context_rank(ctx), fsp_context_ranks(ctx), &count);
    const int64_t rows = strtol(argv[4], NULL, 10);
    driver_require(count == set.count && rows <= count, "too few points or charges");
    double *potential = driver_alloc(count, sizeof *potential);
    double *gradient = driver_alloc(3 * count, sizeof *gradient);
    fsp_tree *tree = NULL;
    fsp_fmm *fmm = NULL;
    driver_check(ctx, fsp_tree_create(ctx, 3, &tree));
    driver_check(ctx, fsp_fmm_create(tree, &fmm));
    driver_check(ctx, fsp_fmm_set_tolerance(fmm, strtod(argv[5], NULL)));

    double plan_seconds = 0;
    driver_times times = {0};
    do {
        const double start = driver_now_together();
        driver_check(ctx, fsp_tree_build(tree, set.points));
        driver_check(ctx, fsp_fmm_plan(fmm, NULL));
        plan_seconds = driver_now() - start;
        driver_check(ctx, fsp_fmm_evaluate(fmm, charges, potential, gradient));
        driver_add_call(&times, driver_now_together() - start);
    } while (argc == 6 && driver_wants_call(&times));

    if (fsp_context_rank(ctx) == 0)
        write_sample(argv[3], rows, potential, gradient);
    char more[96];
    snprintf(more, sizeof more, ", \"plan\": %.4g, \"bytes/point\": %.4g", plan_seconds,
             driver_peak_bytes() / (double)count);
    fsp_fmm_destroy(fmm);
    fsp_tree_destroy(tree);
    driver_unload(&set);
    free(charges);
    free(potential);
    free(gradient);
    return driver_end(ctx, &times, 0, more);
}
