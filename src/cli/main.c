#include "cli/frame.h"

#include <stdio.h>
#include <string.h>

enum { EXIT_DONE = 0, EXIT_FAILED = 1, EXIT_USAGE = 2 };

#define CLI_COMMAND(name) extern const cli_command cli_command_##name;
#include "commands.inc"
#undef CLI_COMMAND

static const cli_command *const commands[] = {
#define CLI_COMMAND(name) &cli_command_##name,
#include "commands.inc"
#undef CLI_COMMAND
    NULL};

static const cli_command *find_command(const char *name)
{
    const cli_command *const *command = commands;
    while (*command && strcmp((*command)->name, name) != 0)
        ++command;
    return *command;
}

static bool has_argument(const cli_frame *frame, const char *word)
{
    for (int i = 1; i < frame->argc; ++i) {
        if (strcmp(frame->argv[i], word) == 0)
            return true;
    }
    return false;
}

/* What the command line asks for: "--help", "--version", a command, or NULL for nothing. */
static const char *find_request(const cli_frame *frame)
{
    if (frame->argc < 2)
        return NULL;
    if (strcmp(frame->argv[1], "help") == 0 || has_argument(frame, "--help") ||
        has_argument(frame, "-h"))
        return "--help";
    return has_argument(frame, "--version") ? "--version" : frame->argv[1];
}

/* Answers --help and --version. False if the `request` is neither. */
static bool answer_question(const cli_run *run, const char *request)
{
    const cli_frame *frame = run->frame;
    const bool help = strcmp(request, "--help") == 0;
    if (!help && strcmp(request, "--version") != 0)
        return false;
    if (run->rank > 0)
        return true;
    const bool help_command = strcmp(frame->argv[1], "help") == 0;
    const cli_command *about = find_command(frame->argv[help_command && frame->argc > 2 ? 2 : 1]);
    if (!help)
        printf("fairsplit %s\n", fsp_version());
    else if (about)
        cli_print_help(about);
    else
        cli_print_overview(commands);
    return true;
}

static fsp_status create_context(cli_run *run)
{
    const fsp_status status = fsp_context_create(MPI_COMM_WORLD, &run->ctx);
    if (status == FSP_ERROR_UNSUPPORTED)
        return cli_fail(
            run, status,
            "FAIRSPLIT_ISA must be portable, avx2 or avx512, and one that this CPU has");
    if (status == FSP_ERROR_ARGUMENT)
        return cli_fail(run, status,
                        "FAIRSPLIT_MESSAGE_CAP, FAIRSPLIT_MEMORY_LIMIT and "
                        "FAIRSPLIT_FAIL_ALLOCATION must be positive numbers if they are set");
    return status == FSP_OK ? FSP_OK : cli_fail(run, status, "%s", fsp_status_name(status));
}

static fsp_status run_program(cli_run *run)
{
    cli_frame *frame = run->frame;
    const char *request = find_request(frame);
    CLI_TRY(run, cli_require_same_command(run, request));
    if (!request)
        return cli_fail(run, FSP_ERROR_ARGUMENT, "no command is given; see 'fairsplit --help'");
    if (answer_question(run, request))
        return FSP_OK;
    frame->command = find_command(request);
    if (!frame->command)
        return cli_fail(run, FSP_ERROR_ARGUMENT, "there is no command '%s'; see 'fairsplit --help'",
                        request);
    CLI_TRY(run, cli_name_failed_rank(run, cli_parse(run)));
    CLI_TRY(run, cli_require_same_arguments(run));
    CLI_TRY(run, cli_check_launcher(run));
    CLI_TRY(run, create_context(run));
    CLI_TRY(run, cli_choose_threads(run));
    CLI_TRY(run, cli_start_threads(run));
    if (run->rank == 0)
        fsp_context_set_progress(run->ctx, cli_report_progress, run);
    CLI_TRY(run, cli_open_files(run));
    frame->clock.mark = frame->clock.last_progress = MPI_Wtime();
    frame->clock.progress_interval = cli_real(run, "--progress");
    return frame->command->run(run);
}

static void release(cli_run *run)
{
    for (int file = 0; file < CLI_FILES; ++file)
        fsp_output_destroy(run->frame->files[file]);
    fsp_tree_destroy(run->tree);
    fsp_points_destroy(run->input.points);
    fsp_points_destroy(run->other.points);
    fsp_input_destroy(run->input.file);
    fsp_input_destroy(run->other.file);
    fsp_context_destroy(run->ctx);
}

int main(int argc, char **argv)
{
    fsp_io_start();
    int provided;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    setvbuf(stdout, NULL, _IOLBF, 0);
    cli_catch_signals();
    cli_frame frame = {.argc = argc, .argv = argv};
    cli_run run = {.frame = &frame};
    MPI_Comm_rank(MPI_COMM_WORLD, &run.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &run.ranks);

    const fsp_status status = cli_agree(&run, run_program(&run));
    if (status != FSP_OK && run.rank == 0) {
        const char *advice = status == FSP_ERROR_MEMORY && frame.command && run.input.dim
                                 ? frame.command->too_large
                                 : NULL;
        fprintf(stderr, "fairsplit: %s%s%s\n", frame.message, advice ? "; " : "",
                advice ? advice : "");
    }
    release(&run);
    /* A launcher ends the job when one rank exits with an error, so all wait for the message. */
    MPI_Barrier(MPI_COMM_WORLD);
    MPI_Finalize();
    return status == FSP_OK ? EXIT_DONE : status == FSP_ERROR_ARGUMENT ? EXIT_USAGE : EXIT_FAILED;
}
