/* Checks that all ranks were started for the same run. A launcher can give each rank a command line
 * of its own, and ranks that then made different collective calls would wait for ever. */
#include "cli/frame.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A word of a command line, in the form that rank 0 sends to the others. */
typedef struct word {
    bool given;
    char text[PATH_MAX];
    char file[PATH_MAX]; /* its absolute path if it names a file, or else empty */
} word;

static void describe(const char *text, bool may_be_file, word *described)
{
    *described = (word){.given = text != NULL};
    snprintf(described->text, sizeof described->text, "%s", text ? text : "");
    if (!text || !may_be_file || !realpath(text, described->file))
        described->file[0] = '\0';
}

/* Collective. Sets `first` to rank 0's word, and says whether this rank's `text` is the same or is
 * another name for the same file. */
static bool matches_rank_0(const cli_run *run, const char *text, bool may_be_file, word *first)
{
    if (run->rank == 0)
        describe(text, may_be_file, first);
    MPI_Bcast(first, sizeof *first, MPI_BYTE, 0, MPI_COMM_WORLD);
    if (!text || !first->given)
        return !text && !first->given;
    if (strncmp(text, first->text, sizeof first->text - 1) == 0)
        return true;
    word own;
    describe(text, may_be_file, &own);
    return *own.file && strcmp(own.file, first->file) == 0;
}

static fsp_status refuse(cli_run *run, const char *what, const word *first, const char *own)
{
    const char *values[2] = {first->given ? first->text : NULL, own};
    for (int i = 0; i < 2; ++i)
        values[i] = !values[i] ? "absent" : *values[i] ? values[i] : "given";
    return cli_fail(run, FSP_ERROR_ARGUMENT,
                    "the ranks were started with different arguments: %s is %.700s on rank 0, but "
                    "%.700s on rank %d",
                    what, values[0], values[1], run->rank);
}

fsp_status cli_require_same_command(cli_run *run, const char *command)
{
    word first;
    return matches_rank_0(run, command, false, &first)
               ? FSP_OK
               : refuse(run, "the command", &first, command);
}

/* Collective. A difference is recorded as this rank's failure, except that between two names for an
 * output, for which this returns true. */
static bool compare_option(cli_run *run, const cli_option *option)
{
    if (option->scope == CLI_EACH_RANK)
        return false;
    const char *own = cli_text(run, option->name);
    word first;
    const bool same = matches_rank_0(run, own, option->kind == CLI_TEXT, &first) ||
                      cli_same_value(option, first.given ? first.text : NULL, own);
    const bool renamed = !same && option->scope == CLI_OUTPUT_NAME && own && first.given;
    if (!same && !renamed)
        refuse(run, option->name, &first, own);
    return renamed;
}

fsp_status cli_require_same_arguments(cli_run *run)
{
    const cli_frame *frame = run->frame;
    const bool has_input = !frame->command->kinds;
    word first;
    if (!matches_rank_0(run, cli_operand(run), has_input, &first))
        refuse(run, has_input ? "the input" : "the kind", &first, cli_operand(run));
    int renamed[CLI_MOST_OPTIONS] = {0};
    for (int i = 0; i < frame->arguments.count; ++i)
        renamed[i] = compare_option(run, frame->arguments.options[i]);
    CLI_TRY(run, frame->status);
    MPI_Allreduce(MPI_IN_PLACE, renamed, CLI_MOST_OPTIONS, MPI_INT, MPI_MAX, MPI_COMM_WORLD);
    for (int i = 0; i < frame->arguments.count; ++i) {
        if (renamed[i])
            cli_warn(run, "%s differs between the ranks; only rank 0's file, %s, is written",
                     frame->arguments.options[i]->name, frame->arguments.values[i]);
    }
    return FSP_OK;
}

fsp_status cli_name_failed_rank(cli_run *run, fsp_status status)
{
    cli_frame *frame = run->frame;
    if (cli_sum(status != FSP_OK) < run->ranks && status != FSP_OK) {
        const size_t used = strlen(frame->message);
        snprintf(frame->message + used, sizeof frame->message - used,
                 " (on rank %d, whose arguments differ from those of others)", run->rank);
    }
    return status;
}
