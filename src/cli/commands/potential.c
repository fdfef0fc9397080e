#include "cli/cli.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

static fsp_status set_options(cli_run *run, fsp_fmm *fmm)
{
    const bool direct = cli_is(run, "--method", "direct");
    CLI_TRY(run, fsp_fmm_set_method(fmm, direct ? FSP_FMM_DIRECT : FSP_FMM_MULTIPOLE));
    CLI_TRY(run, fsp_fmm_set_tolerance(fmm, cli_real(run, "--tol")));
    CLI_TRY(run, fsp_fmm_set_softening(fmm, cli_real(run, "--softening")));
    CLI_TRY(run, fsp_fmm_set_expansion_order(fmm, (int)cli_integer(run, "--order")));
    return fsp_fmm_set_separation(fmm, cli_real(run, "--separation"));
}

static fsp_status verify(cli_run *run, fsp_fmm *fmm, int64_t targets)
{
    const int64_t samples = cli_integer(run, "--verify");
    double errors[4];
    CLI_TRY(run, fsp_fmm_verify(fmm, samples, errors));
    cli_print(run, "verified", "%" PRId64 " sampled points against the direct sum",
              samples < targets ? samples : targets);
    cli_print(run, "potential", "relative L2 error %.3e, per-particle RMS error %.3e", errors[0],
              errors[2]);
    cli_print(run, "gradient", "relative L2 error %.3e, per-particle RMS error %.3e", errors[1],
              errors[3]);
    return FSP_OK;
}

static fsp_status report_estimate(cli_run *run, const fsp_fmm *fmm)
{
    static const char *const names[] = {"potential", "gradient"};
    double errors[2];
    int degree;
    CLI_TRY(run, fsp_fmm_get_estimate(fmm, errors, &degree, NULL));
    char method[32] = "every pair summed";
    if (degree)
        snprintf(method, sizeof method, "degree %d", degree);
    cli_print(run, "estimated",
              "relative errors of %.2g in the potential and %.2g in the gradient; %s", errors[0],
              errors[1], method);
    const bool enforced = !degree || !cli_has(run, "--order");
    for (int i = 0; enforced && i < 2; ++i) {
        if (errors[i] > cli_real(run, "--tol"))
            cli_warn(run,
                     "the %s misses the tolerance of %g: its relative error may be %.2g, since %s",
                     names[i], cli_real(run, "--tol"), errors[i],
                     degree ? "its terms cancel too nearly for the highest degree; --method direct "
                              "is exact to rounding"
                            : "its terms cancel down to their rounding errors");
    }
    const double larger = fmax(errors[0], errors[1]);
    return cli_add_result(run, &fsp_result_estimated_error, 0, &larger);
}

static fsp_status solve(cli_run *run, const cli_set *rows, fsp_fmm **fmm)
{
    double *potential;
    double *gradient;
    CLI_TRY(run, CLI_ALLOCATE(run, potential, rows->count));
    CLI_TRY(run, CLI_ALLOCATE(run, gradient, rows->count * rows->dim));
    CLI_TRY(run, cli_create_tree(run));
    CLI_TRY(run, fsp_fmm_create(run->tree, fmm));
    CLI_TRY(run, set_options(run, *fmm));
    CLI_TRY(run, cli_build_tree(run));
    CLI_TRY(run, fsp_fmm_plan(*fmm, rows == &run->input ? NULL : rows->points));
    CLI_TRY(run, fsp_fmm_evaluate(*fmm, run->input.charges, potential, gradient));
    cli_stop_clock(run);
    CLI_TRY(run, report_estimate(run, *fmm));
    if (cli_has(run, "--verify"))
        CLI_TRY(run, verify(run, *fmm, rows->total));

    CLI_TRY(run, cli_add_result(run, &fsp_result_potential, rows->count, potential));
    CLI_TRY(run, cli_add_result(run, &fsp_result_gradient, rows->count, gradient));
    CLI_TRY(run, cli_show_result(run, rows, &fsp_result_potential, potential));
    return cli_show_result(run, rows, &fsp_result_gradient, gradient);
}

static fsp_status run_potential(cli_run *run)
{
    CLI_TRY(run, cli_load(run, FSP_READ_POINTS | FSP_READ_CHARGES));
    CLI_TRY(run, cli_require_open(run));
    const bool separate = cli_has(run, "--targets");
    if (separate)
        CLI_TRY(run, cli_load_other(run, "--targets", FSP_READ_POINTS));
    fsp_fmm *fmm = NULL;
    const fsp_status status =
        cli_agree(run, solve(run, separate ? &run->other : &run->input, &fmm));
    fsp_fmm_destroy(fmm);
    return status == FSP_OK ? cli_commit(run) : status;
}

static const cli_option options[] = {
    {"--tol", CLI_REAL, "T", "tolerance of the relative L2 error", "1e-6",
     .least = FSP_FMM_MIN_TOLERANCE, .most = FSP_FMM_MAX_TOLERANCE},
    {"--softening", CLI_REAL, "E", "Plummer softening length", .most = 1e150},
    {"--targets", CLI_TEXT, "FILE", .help = "evaluate at these points instead"},
    {"--method", CLI_CHOICE, "fmm|direct", "multipoles, or every pair", .fallback = "fmm"},
    {"--verify", CLI_INTEGER, "M", "print the error on M sampled points", .least = 1,
     .most = INFINITY},
    {"--order", CLI_INTEGER, "P", "for experts: the degree of the expansions, in place of --tol",
     .least = 1, .most = FSP_FMM_MAX_EXPANSION_ORDER},
    {"--separation", CLI_REAL, "S", "for experts: the largest ratio at which expansions are used",
     .least = FSP_FMM_MIN_SEPARATION, .most = FSP_FMM_MAX_SEPARATION},
    {0}};

const cli_command cli_command_potential = {
    .name = "potential",
    .summary = "Sum the potential of the charges, and its gradient.",
    .details = "Writes /potential [N], the sum of q / r in 3-D and of -q ln r in 2-D, and its\n"
               "/gradient [N][D]. The attribute estimated_error is the larger of their estimated\n"
               "relative errors.",
    .options = options,
    .run = run_potential,
    .too_large = "use a larger --tol or more nodes"};
