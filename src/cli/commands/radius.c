#include "cli/lists.h"

#include <math.h>

static fsp_rule rule_of(const cli_run *run)
{
    return cli_is(run, "--rule", "gather")    ? FSP_RULE_GATHER
           : cli_is(run, "--rule", "scatter") ? FSP_RULE_SCATTER
                                              : FSP_RULE_MAX;
}

/* Only the radii that the rule uses have to be in the files. */
static fsp_status load(cli_run *run, cli_lists *lists)
{
    CLI_TRY(run, cli_exclude(run, "-r", "--scale"));
    CLI_TRY(run, cli_exclude(run, "-r", "--rule"));
    CLI_TRY(run, cli_exclude(run, "--count", "--shifts"));
    const int radii = cli_has(run, "-r") ? 0 : FSP_READ_RADII;
    const bool separate = cli_has(run, "--queries");
    const bool used = !separate || rule_of(run) != FSP_RULE_GATHER;
    CLI_TRY(run, cli_load(run, FSP_READ_POINTS | (used ? radii : 0)));
    if (!separate)
        return FSP_OK;
    lists->rows = &run->other;
    return cli_load_other(run, "--queries",
                          FSP_READ_POINTS | (rule_of(run) != FSP_RULE_SCATTER ? radii : 0));
}

/* Collective. Whether the bounds that the radii give are not all the same. */
static bool radii_differ(const cli_run *run)
{
    const double scale = cli_real(run, "--scale");
    double extremes[2] = {-INFINITY, -INFINITY}; /* the largest, and minus the smallest */
    for (int64_t i = 0; i < run->input.count; ++i) {
        extremes[0] = fmax(extremes[0], scale * run->input.radii[i]);
        extremes[1] = fmax(extremes[1], -scale * run->input.radii[i]);
    }
    MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    return extremes[0] > -extremes[1];
}

/* A half list holds every pair only if j is in the full row of i whenever i is in that of j. */
static void warn_of_lost_pairs(const cli_run *run)
{
    if (cli_has(run, "--queries"))
        cli_warn(run, "--half loses pairs with --queries: it drops each point whose row is not "
                      "above the query's row; leave it out to keep them");
    else if (!cli_has(run, "-r") && rule_of(run) != FSP_RULE_MAX && radii_differ(run))
        cli_warn(run,
                 "--half loses pairs under the %s rule, since the radii differ: a pair that is "
                 "only in its higher row is dropped; --rule max lists each pair once",
                 cli_text(run, "--rule"));
}

static fsp_status search(cli_run *run, cli_lists *lists)
{
    CLI_TRY(run, load(run, lists));
    if (cli_has(run, "--half"))
        warn_of_lost_pairs(run);
    CLI_TRY(run, cli_begin_result(run, lists, 0, cli_has(run, "--count")));
    CLI_TRY(run, cli_build_tree(run));
    CLI_TRY(run, fsp_radius_create(run->tree, &lists->radius));
    fsp_radius *radius = lists->radius;
    CLI_TRY(run, cli_has(run, "-r") ? fsp_radius_set_radius(radius, cli_real(run, "-r"))
                                    : fsp_radius_set_radii(radius, rule_of(run), run->input.radii,
                                                           cli_real(run, "--scale")));
    CLI_TRY(run, fsp_radius_set_query_radii(radius, run->other.radii));
    CLI_TRY(run, fsp_radius_set_half(radius, cli_has(run, "--half")));
    CLI_TRY(run, fsp_radius_set_window(radius, cli_integer(run, "--window")));
    CLI_TRY(run, lists->list ? fsp_radius_list(radius, run->other.points, lists->list)
                             : fsp_radius_count(radius, run->other.points, lists->counts));
    return cli_commit_rows(run, lists, &fsp_result_neighbors);
}

static fsp_status run_radius(cli_run *run)
{
    return cli_with_lists(run, search);
}

static const cli_option options[] = {
    {"-r", CLI_REAL, "R", "one radius for all; without it, each point has its own",
     .most = DBL_MAX},
    {"--scale", CLI_REAL, "F", "multiply the points' radii by F", "1", .most = DBL_MAX},
    {"--rule", CLI_CHOICE, "gather|scatter|max", "d <= r_i, r_j or the larger",
     .fallback = "gather"},
    {"--queries", CLI_TEXT, "FILE", .help = "find the neighbours of these points instead"},
    {"--window", CLI_INTEGER, "W", "skip rows j with |i - j| < W", .most = INFINITY},
    {"--half", CLI_FLAG, .help = "list only j > i"},
    {"--count", CLI_FLAG, .help = "write only the number of neighbours"},
    {"--shifts", CLI_FLAG, .help = "in a periodic cell, write each neighbour's image"},
    {0}};

const cli_command cli_command_radius = {
    .name = "radius",
    .summary = "Find all neighbours within a radius.",
    .details = "Writes /offsets [N+1] and /neighbors, ascending in each row; with --count,\n"
               "/counts [N] alone.",
    .options = options,
    .run = run_radius,
    .too_large = "try --count, --half or a smaller radius"};
