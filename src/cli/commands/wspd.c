#include "cli/graphs.h"

#include <inttypes.h>
#include <math.h>

enum { NODES_AT_ONCE = 1024 };

/* This rank's rows of the three datasets. */
typedef struct wspd_result {
    int64_t points, nodes, pairs;
    int64_t *order, *ranges, *pair;
} wspd_result;

static fsp_status get_ranges(const fsp_wspd *wspd, const wspd_result *result)
{
    fsp_status status = FSP_OK;
    for (int64_t done = 0; done < result->nodes && status == FSP_OK;) {
        int64_t nodes[NODES_AT_ONCE];
        int64_t count = 0;
        for (; count < NODES_AT_ONCE && done + count < result->nodes; ++count)
            nodes[count] = fsp_wspd_first_node(wspd) + done + count;
        status = fsp_wspd_get_nodes(wspd, count, nodes, result->ranges + 2 * done, NULL, NULL);
        done += count;
    }
    return status;
}

static fsp_status write_pairs(cli_run *run, const fsp_wspd *wspd)
{
    wspd_result result = {.points = fsp_tree_owned_count(run->tree),
                          .nodes = fsp_wspd_owned_nodes(wspd),
                          .pairs = fsp_wspd_owned_pairs(wspd)};
    CLI_TRY(run, CLI_ALLOCATE(run, result.order, result.points));
    CLI_TRY(run, CLI_ALLOCATE(run, result.ranges, 2 * result.nodes));
    CLI_TRY(run, CLI_ALLOCATE(run, result.pair, 2 * result.pairs));
    CLI_TRY(run, get_ranges(wspd, &result));
    /* A rank's first node begins with its first point. */
    const int64_t first = result.points > 0 ? result.ranges[0] : 0;
    CLI_TRY(run, fsp_wspd_get_points(wspd, first, result.points, result.order, NULL));
    CLI_TRY(run, fsp_wspd_get_pairs(wspd, 0, result.pairs, result.pair));
    CLI_TRY(run, cli_add_result(run, &fsp_result_order, result.points, result.order));
    CLI_TRY(run, cli_add_result(run, &fsp_result_node_ranges, result.nodes, result.ranges));
    return cli_add_result(run, &fsp_result_pairs, result.pairs, result.pair);
}

static fsp_status decompose(cli_run *run, fsp_wspd **wspd)
{
    const bool stores = !cli_has(run, "--count");
    CLI_TRY(run, fsp_wspd_create(run->tree, wspd));
    CLI_TRY(run, fsp_wspd_set_separation(*wspd, cli_real(run, "-s")));
    CLI_TRY(run, fsp_wspd_set_extra_bytes(*wspd, 2 * sizeof(int64_t)));
    CLI_TRY(run, stores ? fsp_wspd_store(*wspd) : fsp_wspd_count(*wspd));
    if (stores)
        CLI_TRY(run, write_pairs(run, *wspd));
    const int64_t pairs = fsp_wspd_total_pairs(*wspd);
    cli_print(run, "pairs", "%" PRId64 ", or %.4g a point", pairs,
              (double)pairs / fmax((double)run->input.total, 1));
    return cli_add_result(run, &fsp_result_pair_count, 0, &pairs);
}

static fsp_status run_wspd(cli_run *run)
{
    CLI_TRY(run, cli_require_above(run, "-s", 0));
    CLI_TRY(run, cli_load_open_tree(run));
    fsp_wspd *wspd = NULL;
    const fsp_status status = cli_agree(run, decompose(run, &wspd));
    fsp_wspd_destroy(wspd);
    return status == FSP_OK ? cli_commit(run) : status;
}

static const cli_option options[] = {
    {"-s", CLI_REAL, "S", "the separation, above 0", .fallback = "2"},
    {"--count", CLI_FLAG, .help = "only count the pairs"},
    {0}};

const cli_command cli_command_wspd = {
    .name = "wspd",
    .summary = "Compute the well-separated pair decomposition.",
    .details =
        "Writes /order [N], the rows in tree order; /node_ranges [2N-1][2], half-open ranges of\n"
        "/order; /pairs [M][2], of nodes; and the attribute pair_count. It takes no periodic cell.",
    .options = options,
    .run = run_wspd,
    .too_large = "use --count, a smaller -s or more nodes"};
