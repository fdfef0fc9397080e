#include "cli/cli.h"
#include "fairsplit/wspd.h"

#include <inttypes.h>
#include <math.h>

typedef struct knn_result {
    const cli_set *rows; /* the input, or the queries */
    int k;
    int64_t *neighbors;
    double *distances;
    int32_t *shifts; /* or NULL */
} knn_result;

static double max_radius(const cli_run *run)
{
    return cli_has(run, "--max-radius") ? cli_real(run, "--max-radius") : INFINITY;
}

static fsp_status search(cli_run *run, fsp_knn **knn, const knn_result *result)
{
    CLI_TRY(run, fsp_knn_create(run->tree, knn));
    CLI_TRY(run, fsp_knn_set_max_radius(*knn, max_radius(run)));
    CLI_TRY(run, fsp_knn_set_window(*knn, cli_integer(run, "--window")));
    if (result->rows == &run->input)
        return fsp_knn_all(*knn, result->k, result->neighbors, result->distances, result->shifts);
    return fsp_knn_query(*knn, result->rows->points, result->k, result->neighbors,
                         result->distances, result->shifts);
}

static fsp_status compute(cli_run *run, knn_result *result)
{
    const int64_t entries = result->rows->count * result->k;
    const bool shifts = cli_has(run, "--shifts") && run->periodic;
    CLI_TRY(run, CLI_ALLOCATE(run, result->neighbors, entries));
    CLI_TRY(run, CLI_ALLOCATE(run, result->distances, entries));
    if (shifts)
        CLI_TRY(run, CLI_ALLOCATE(run, result->shifts, entries * run->input.dim));
    CLI_TRY(run, cli_build_tree(run));
    if (cli_is(run, "--method", "wspd"))
        return fsp_wspd_knn(run->tree, result->k, max_radius(run), cli_integer(run, "--window"),
                            FSP_ORDER_CALLER, result->neighbors, result->distances);
    fsp_knn *knn = NULL;
    const fsp_status status = cli_agree(run, search(run, &knn, result));
    fsp_knn_destroy(knn);
    return status;
}

/* Prints the mean distance of the neighbours in one column. */
static void summarise(const cli_run *run, const knn_result *result, int column)
{
    double sums[2] = {0, 0};
    for (int64_t i = 0; i < result->rows->count; ++i) {
        const bool found = result->neighbors[i * result->k + column] >= 0;
        sums[0] += found ? result->distances[i * result->k + column] : 0;
        sums[1] += found;
    }
    MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    cli_print(run, "neighbour",
              "%d: found for %.0f of %" PRId64 " rows, at a mean distance of %.6g", column + 1,
              sums[1], result->rows->total, sums[0] / fmax(sums[1], 1));
}

/* Joins each point to its nearest neighbour. */
static fsp_status show_nearest(cli_run *run, const knn_result *result)
{
    const cli_set *set = result->rows;
    int64_t *pairs;
    double *lengths;
    CLI_TRY(run, CLI_ALLOCATE(run, pairs, 2 * set->count));
    CLI_TRY(run, CLI_ALLOCATE(run, lengths, set->count));
    int64_t lines = 0;
    for (int64_t i = 0; i < set->count; ++i) {
        pairs[2 * lines] = set->first + i;
        pairs[2 * lines + 1] = result->neighbors[i * result->k];
        lengths[lines] = result->distances[i * result->k];
        lines += pairs[2 * lines + 1] >= 0;
    }
    cli_show_lines(run, lines, pairs, fsp_result_lengths.name, lengths);
    return FSP_OK;
}

static fsp_status write_result(cli_run *run, const knn_result *result)
{
    const cli_set *set = result->rows;
    CLI_TRY(run, cli_add_result(run, &fsp_result_knn_neighbors, set->count, result->neighbors));
    CLI_TRY(run, cli_add_result(run, &fsp_result_knn_distances, set->count, result->distances));
    if (result->shifts)
        CLI_TRY(run, cli_add_result(run, &fsp_result_knn_shifts, set->count, result->shifts));
    CLI_TRY(run, cli_show_result(run, set, &fsp_result_knn_neighbors, result->neighbors));
    CLI_TRY(run, cli_show_result(run, set, &fsp_result_knn_distances, result->distances));
    if (cli_has(run, "--vtkhdf") && set == &run->input)
        CLI_TRY(run, show_nearest(run, result));
    summarise(run, result, 0);
    if (result->k > 1)
        summarise(run, result, result->k - 1);
    return cli_commit(run);
}

static fsp_status run_knn(cli_run *run)
{
    knn_result result = {.rows = &run->input, .k = (int)cli_integer(run, "-k")};
    const bool by_pairs = cli_is(run, "--method", "wspd");
    if (by_pairs && cli_has(run, "--queries"))
        return cli_fail(run, FSP_ERROR_ARGUMENT, "--method wspd cannot be used with --queries");
    CLI_TRY(run, cli_load(run, FSP_READ_POINTS));
    if (by_pairs && run->periodic)
        return cli_fail(run, FSP_ERROR_UNSUPPORTED,
                        "the input is periodic, and --method wspd takes no periodic cell; use "
                        "--method tree, or --periodic none");
    if (cli_has(run, "--queries")) {
        CLI_TRY(run, cli_load_other(run, "--queries", FSP_READ_POINTS));
        result.rows = &run->other;
    }
    CLI_TRY(run, compute(run, &result));
    return write_result(run, &result);
}

static const cli_option options[] = {
    {"-k", CLI_INTEGER, "K", "number of neighbours", .required = true, .least = 1,
     .most = FSP_MAX_K},
    {"--queries", CLI_TEXT, "FILE", .help = "find the neighbours of these points instead"},
    {"--max-radius", CLI_REAL, "R", "list only neighbours within R", .most = INFINITY},
    {"--window", CLI_INTEGER, "W", "skip rows j with |i - j| < W", .most = INFINITY},
    {"--method", CLI_CHOICE, "tree|wspd", "search the tree, or use its pairs", .fallback = "tree"},
    {"--shifts", CLI_FLAG, .help = "in a periodic cell, write each neighbour's image"},
    {0}};

const cli_command cli_command_knn = {
    .name = "knn",
    .summary = "Find the k nearest neighbours of every point.",
    .details =
        "Writes /neighbors [N][K] and /distances [N][K], nearest first, with -1 and infinity\n"
        "where there are fewer than K.",
    .options = options,
    .run = run_knn,
    .too_large = "use a smaller -k or more nodes"};
