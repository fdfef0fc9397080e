/* The files that a run writes. None takes its name until all are complete. */
#include "cli/frame.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum { COMMAND_LINE_BYTES = 16384 };

static const char *const file_options[CLI_FILES] = {"-o", "--vtkhdf", "--timing"};

/* How long a signal may wait for a file to appear. The trial file of a new output cannot be removed
 * until the call has returned its name, so there the wait is long. During a write the name is
 * known, and the wait is under the second that Open MPI leaves between SIGTERM and SIGKILL. */
enum { TRIAL_DELAY_MS = 10000, WRITE_DELAY_MS = 500 };

static fsp_status create_file(cli_run *run, cli_file file)
{
    fsp_output **output = &run->frame->files[file];
    cli_delay_signals(TRIAL_DELAY_MS);
    const fsp_status status =
        fsp_output_create(run->ctx, cli_text(run, file_options[file]), output);
    if (status == FSP_OK)
        cli_remove_on_signal(file, fsp_output_temporary_path(*output));
    cli_resume_signals();
    return status;
}

fsp_status cli_write_file(cli_run *run, cli_file file, const char *text)
{
    fsp_output *output = run->frame->files[file];
    cli_delay_signals(WRITE_DELAY_MS);
    const fsp_status status =
        text ? fsp_output_write_plain(output, text) : fsp_output_write(output);
    cli_resume_signals();
    return status;
}

fsp_status cli_open_files(cli_run *run)
{
    fsp_output **files = run->frame->files;
    for (int i = run->frame->command->prints_only ? CLI_TIMING : CLI_RESULT; i < CLI_FILES; ++i) {
        if (!cli_has(run, file_options[i]))
            continue;
        CLI_TRY(run, create_file(run, (cli_file)i));
        for (int other = 0; other < i; ++other) {
            if (files[other])
                CLI_TRY(run, fsp_output_spare_output(files[i], files[other]));
        }
    }
    return FSP_OK;
}

fsp_status cli_allocate(cli_run *run, int64_t count, size_t size, void *address)
{
    return fsp_output_allocate(run->frame->files[CLI_RESULT], count, (int64_t)size, address);
}

fsp_status cli_collect(cli_run *run, int64_t rows, size_t size, int64_t *count, void *address)
{
    return fsp_output_collect(run->frame->files[CLI_RESULT], rows, (int64_t)size, count, address);
}

/* The number of neighbours, if the entry's shape depends on it. */
static int k_of(const cli_run *run, const fsp_result_entry *entry)
{
    return entry->axes[0] == FSP_AXIS_K ? (int)cli_integer(run, "-k") : 0;
}

fsp_status cli_add_result(cli_run *run, const fsp_result_entry *entry, int64_t rows,
                          const void *data)
{
    cli_stop_clock(run);
    return fsp_result_add(run->frame->files[CLI_RESULT], entry, run->input.dim, k_of(run, entry),
                          rows, data);
}

fsp_status cli_show_result(cli_run *run, const cli_set *set, const fsp_result_entry *entry,
                           const void *data)
{
    const int width = fsp_result_axis(entry, 0, set->dim, k_of(run, entry));
    cli_stop_clock(run);
    fsp_output *file = run->frame->files[CLI_POLYDATA];
    run->frame->shown = set;
    return file ? fsp_picture_add_field(file, entry->name, entry->item, set->count, width, data)
                : FSP_OK;
}

void cli_show_lines(cli_run *run, int64_t count, const int64_t *pairs, const char *name,
                    const double *values)
{
    run->frame->lines.count = count;
    run->frame->lines.pairs = pairs;
    run->frame->lines.name = name;
    run->frame->lines.values = values;
}

void cli_show_faces(cli_run *run, int64_t count, int width, const int64_t *nodes)
{
    run->frame->faces.count = count;
    run->frame->faces.width = width;
    run->frame->faces.nodes = nodes;
}

/* Quotes the words as a shell would need them. */
static void format_command_line(const cli_frame *frame, char line[COMMAND_LINE_BYTES])
{
    size_t used = (size_t)snprintf(line, COMMAND_LINE_BYTES, "fairsplit");
    for (int i = 1; i < frame->argc; ++i) {
        const char *word = frame->argv[i];
        bool plain = *word;
        for (const char *c = word; *c; ++c)
            plain &= isalnum((unsigned char)*c) || strchr("%+,-./:=@_", *c);
        if (used + 4 * strlen(word) + sizeof " ''" > COMMAND_LINE_BYTES)
            break;
        used += (size_t)sprintf(line + used, plain ? " " : " '");
        for (const char *c = word; *c; ++c)
            used += (size_t)sprintf(line + used, *c == '\'' ? "%c\\''" : "%c", *c);
        used += (size_t)sprintf(line + used, "%s", plain ? "" : "'");
    }
}

static fsp_status add_provenance(cli_run *run, fsp_output *file)
{
    char line[COMMAND_LINE_BYTES];
    format_command_line(run->frame, line);
    const int64_t format = FSP_FORMAT_VERSION;
    CLI_TRY(run, fsp_result_add(file, &fsp_result_command_line, 0, 0, 0, line));
    CLI_TRY(run, fsp_result_add(file, &fsp_result_version, 0, 0, 0, fsp_version()));
    return fsp_result_add(file, &fsp_result_format_version, 0, 0, 0, &format);
}

/* Ids are signed or not, as they were in their file. */
static fsp_status add_ids(cli_run *run, const cli_set *set, fsp_result_entry entry)
{
    const int64_t *ids = fsp_input_ids(set->file, &entry.item);
    return ids ? cli_add_result(run, &entry, set->count, ids) : FSP_OK;
}

static fsp_status write_result(cli_run *run, fsp_output *file)
{
    CLI_TRY(run, add_ids(run, &run->input, fsp_result_ids));
    CLI_TRY(run, add_ids(run, &run->other, fsp_result_query_ids));
    if (run->periodic) {
        CLI_TRY(run, cli_add_result(run, &fsp_result_cell, 0, run->cell));
        CLI_TRY(run, cli_add_result(run, &fsp_result_origin, 0, run->origin));
        CLI_TRY(run, cli_add_result(run, &fsp_result_periodic, 0, run->periodic_axes));
    }
    CLI_TRY(run, add_provenance(run, file));
    return cli_write_file(run, CLI_RESULT, NULL);
}

/* A point's rank is its owner in the tree; what is not in the tree stays where it was read. */
static fsp_status show_ranks(cli_run *run, fsp_output *file, const cli_set *set)
{
    const bool in_tree = run->tree && set == &run->input && set->positions;
    const int64_t owned = in_tree ? fsp_tree_owned_count(run->tree) : 0;
    int64_t *rows;
    CLI_TRY(run, fsp_output_allocate(file, owned, sizeof *rows, &rows));
    if (in_tree)
        CLI_TRY(run, fsp_tree_get_owned(run->tree, rows, NULL));
    return fsp_picture_add_ranks(file, set->count, owned, rows);
}

static fsp_status write_polydata(cli_run *run, fsp_output *file)
{
    const cli_frame *frame = run->frame;
    const cli_set *set = frame->shown ? frame->shown : &run->input;
    double *centres = NULL;
    if (!set->positions) {
        CLI_TRY(run, fsp_output_allocate(file, set->count * set->dim, sizeof *centres, &centres));
        for (int64_t i = 0; i < set->count * set->dim; ++i)
            centres[i] = set->lower[i] / 2 + set->upper[i] / 2;
    }
    if (frame->faces.width)
        CLI_TRY(run,
                fsp_picture_add_mesh(file, set->count, set->dim, set->positions, frame->faces.count,
                                     frame->faces.width, frame->faces.nodes));
    else
        CLI_TRY(run, fsp_picture_add_geometry(file, set->count, set->dim,
                                              centres ? centres : set->positions,
                                              frame->lines.count, frame->lines.pairs,
                                              frame->lines.name, frame->lines.values));
    CLI_TRY(run, show_ranks(run, file, set));
    if (set->radii)
        CLI_TRY(run, cli_show_result(run, set, &fsp_result_radii, set->radii));
    if (set->charges)
        CLI_TRY(run, cli_show_result(run, set, &fsp_result_charges, set->charges));
    CLI_TRY(run, add_provenance(run, file));
    return cli_write_file(run, CLI_POLYDATA, NULL);
}

fsp_status cli_commit(cli_run *run)
{
    fsp_output *const *files = run->frame->files;
    cli_stop_clock(run);
    cli_warn_of_unused_options(run);
    const double start = MPI_Wtime();
    if (files[CLI_RESULT])
        CLI_TRY(run, write_result(run, files[CLI_RESULT]));
    if (files[CLI_POLYDATA])
        CLI_TRY(run, write_polydata(run, files[CLI_POLYDATA]));
    run->frame->clock.write = MPI_Wtime() - start;
    if (run->frame->command->kinds)
        cli_describe_machine(run);
    CLI_TRY(run, cli_report_times(run));
    for (int i = 0; i < CLI_FILES; ++i) {
        if (!files[i])
            continue;
        CLI_TRY(run, fsp_output_publish(files[i]));
        cli_print(run, "wrote", "%s", cli_text(run, file_options[i]));
    }
    return FSP_OK;
}
