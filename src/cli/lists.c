#include "cli/lists.h"

#include <inttypes.h>

/* A search keeps its rows and work space for the next call. Writing can use that memory instead. */
static void end_searches(cli_lists *lists)
{
    fsp_radius_destroy(lists->radius);
    fsp_box_destroy(lists->box);
    fsp_overlap_destroy(lists->overlap);
    lists->radius = NULL;
    lists->box = NULL;
    lists->overlap = NULL;
}

fsp_status cli_with_lists(cli_run *run, fsp_status (*command)(cli_run *, cli_lists *))
{
    cli_lists lists = {.rows = &run->input};
    const fsp_status status = cli_agree(run, command(run, &lists));
    fsp_list_destroy(lists.list);
    end_searches(&lists);
    fsp_boxes_destroy(lists.boxes[0]);
    fsp_boxes_destroy(lists.boxes[1]);
    return status;
}

fsp_status cli_begin_result(cli_run *run, cli_lists *lists, int columns, bool counts)
{
    if (counts)
        return CLI_ALLOCATE(run, lists->counts, lists->rows->count);
    const int shifts = cli_has(run, "--shifts") && run->periodic ? FSP_LIST_SHIFTS : 0;
    CLI_TRY(run, fsp_list_create(run->ctx, &lists->list));
    return fsp_list_set_columns(lists->list, columns | shifts);
}

fsp_status cli_describe_boxes(cli_run *run, const cli_set *set, fsp_boxes **boxes)
{
    CLI_TRY(run, fsp_boxes_create(run->ctx, set->dim, boxes));
    return fsp_boxes_set_corners(*boxes, set->count, FSP_DOUBLE, set->lower, set->upper, 0);
}

static fsp_status list_pairs(cli_run *run, const fsp_list *list, int64_t **pairs)
{
    CLI_TRY(run, cli_allocate(run, fsp_list_entries(list), 2 * sizeof **pairs, pairs));
    return fsp_list_get_pairs(list, *pairs);
}

/* Adds any shifts, and the rows' lengths to the poly data and the summary. */
static fsp_status commit(cli_run *run, cli_lists *lists, const char *label)
{
    const cli_set *rows = lists->rows;
    if (fsp_list_shifts(lists->list))
        CLI_TRY(run, cli_add_result(run, &fsp_result_shifts, fsp_list_entries(lists->list),
                                    fsp_list_shifts(lists->list)));
    if (lists->list && cli_has(run, "--vtkhdf"))
        CLI_TRY(run, CLI_ALLOCATE(run, lists->counts, rows->count));
    const int64_t *offsets = fsp_list_offsets(lists->list);
    int64_t total = 0;
    int64_t longest = 0;
    for (int64_t i = 0; i < rows->count; ++i) {
        const int64_t length = lists->list ? offsets[i + 1] - offsets[i] : lists->counts[i];
        if (lists->counts)
            lists->counts[i] = length;
        total += length;
        longest = length > longest ? length : longest;
    }
    total = cli_sum(total);
    MPI_Allreduce(MPI_IN_PLACE, &longest, 1, MPI_INT64_T, MPI_MAX, MPI_COMM_WORLD);
    cli_print(run, label, "%" PRId64 " in %" PRId64 " rows: %.4g a row, and at most %" PRId64,
              total, rows->total, rows->total ? (double)total / (double)rows->total : 0, longest);
    CLI_TRY(run, cli_show_result(run, rows, &fsp_result_counts, lists->counts));
    return cli_commit(run);
}

fsp_status cli_commit_rows(cli_run *run, cli_lists *lists, const fsp_result_entry *ids)
{
    const fsp_list *list = lists->list;
    const bool shows_lines =
        cli_has(run, "--vtkhdf") && lists->radius && lists->rows == &run->input;
    end_searches(lists);
    if (!list) {
        CLI_TRY(run, cli_add_result(run, &fsp_result_counts, lists->rows->count, lists->counts));
        return commit(run, lists, "found");
    }
    CLI_TRY(run,
            cli_add_result(run, &fsp_result_offsets, fsp_list_rows(list), fsp_list_offsets(list)));
    CLI_TRY(run, cli_add_result(run, ids, fsp_list_entries(list), fsp_list_ids(list)));
    if (shows_lines) {
        int64_t *pairs = NULL;
        CLI_TRY(run, list_pairs(run, list, &pairs));
        cli_show_lines(run, fsp_list_entries(list), pairs, NULL, NULL);
    }
    return commit(run, lists, "found");
}

fsp_status cli_commit_pairs(cli_run *run, cli_lists *lists)
{
    const int64_t count = fsp_list_entries(lists->list);
    const double *gaps = fsp_list_gaps(lists->list);
    int64_t *pairs = NULL;
    end_searches(lists);
    CLI_TRY(run, list_pairs(run, lists->list, &pairs));
    CLI_TRY(run, cli_add_result(run, &fsp_result_pairs, count, pairs));
    if (gaps)
        CLI_TRY(run, cli_add_result(run, &fsp_result_gaps, count, gaps));
    /* The poly data shows one set, so it has no lines to the boxes of another. */
    if (!lists->boxes[1])
        cli_show_lines(run, count, pairs, gaps ? fsp_result_gaps.name : NULL, gaps);
    return commit(run, lists, "pairs");
}
