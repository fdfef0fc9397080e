/* What the commands radius, contact, box and overlap share. */
#ifndef CLI_LISTS_H
#define CLI_LISTS_H

#include "cli/cli.h"

#include <float.h>

/* A search and its result. The handles that a command does not use stay NULL. */
typedef struct cli_lists {
    const cli_set *rows; /* the set that has a row of the result for each of its own */
    fsp_list *list;
    int64_t *counts; /* in place of the list, with --count */
    fsp_radius *radius;
    fsp_box *box;
    fsp_overlap *overlap;
    fsp_boxes *boxes[2];
} cli_lists;

/* Runs a command, and destroys what it has made. */
fsp_status cli_with_lists(cli_run *run, fsp_status (*command)(cli_run *, cli_lists *));

/* Makes the list, with `columns` and any --shifts, or else the counts. */
fsp_status cli_begin_result(cli_run *run, cli_lists *lists, int columns, bool counts);

fsp_status cli_describe_boxes(cli_run *run, const cli_set *set, fsp_boxes **boxes);

/* These end a command. The first writes /counts, or /offsets and the dataset `ids`; the second
 * writes /pairs, and /gaps if the list has them. */
fsp_status cli_commit_rows(cli_run *run, cli_lists *lists, const fsp_result_entry *ids);
fsp_status cli_commit_pairs(cli_run *run, cli_lists *lists);

#endif
