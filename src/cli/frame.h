/* The state that the parts of the frame share, and that commands do not see. */
#ifndef CLI_FRAME_H
#define CLI_FRAME_H

#include "cli/cli.h"

enum { CLI_MOST_OPTIONS = 48, CLI_MOST_THREADS = 4096, CLI_MESSAGE_BYTES = 2048, CLI_PHASES = 4 };

typedef enum cli_file { CLI_RESULT, CLI_POLYDATA, CLI_TIMING, CLI_FILES } cli_file;

typedef struct cli_arguments {
    const char *operand;
    int count;
    const cli_option *options[CLI_MOST_OPTIONS];
    const char *values[CLI_MOST_OPTIONS];   /* NULL if not given */
    const char *replaced[CLI_MOST_OPTIONS]; /* another value that was given before, or NULL */
} cli_arguments;

typedef struct cli_machine {
    int cpus;            /* that this rank may run on */
    int crowded_threads; /* the most threads of any rank that has too few CPUs for them, or 0 */
    double crowded_cpus; /* and that rank's share of the CPUs */
} cli_machine;

typedef struct cli_clock {
    double mark; /* when the current stage began */
    double read, compute, write;
    double phases[CLI_PHASES];
    int64_t ghosts;
    bool stopped;
    double last_progress, progress_interval;
} cli_clock;

typedef struct cli_frame {
    int argc;
    char **argv;
    const cli_command *command;
    cli_arguments arguments;
    cli_machine machine;
    cli_clock clock;
    int read_flags;  /* all that was asked of the input and of the second file */
    int named_flags; /* the part of that which was read under the names of the options */

    fsp_status status;
    bool agreed; /* all ranks know of `status` */
    char message[CLI_MESSAGE_BYTES];

    fsp_output *files[CLI_FILES]; /* NULL for those that are not wanted */
    const cli_set *shown;
    struct {
        int64_t count;
        const int64_t *pairs;
        const char *name;
        const double *values;
    } lines;
    struct {
        int64_t count;
        int width; /* 0 if the picture has no faces */
        const int64_t *nodes;
    } faces;
} cli_frame;

/* options.c. Lists a command's options, its own first, with no values yet. */
void cli_list_options(const cli_command *command, cli_arguments *arguments);
fsp_status cli_parse(cli_run *run);

/* Whether two values of an option mean the same, as 10 and 1e1 do. Either may be NULL. */
bool cli_same_value(const cli_option *option, const char *first, const char *second);

/* unused.c. Call it when all files have been read. */
void cli_warn_of_unused_options(const cli_run *run);

/* ranks.c. These are collective, and fail unless all ranks were given the same. */
fsp_status cli_require_same_command(cli_run *run, const char *command);
fsp_status cli_require_same_arguments(cli_run *run);

/* Collective. Returns the `status` of parsing. If only some ranks failed, their messages say so. */
fsp_status cli_name_failed_rank(cli_run *run, fsp_status status);

/* help.c */
void cli_print_overview(const cli_command *const *commands);
void cli_print_help(const cli_command *command);

/* machine.c */
fsp_status cli_check_launcher(cli_run *run);
fsp_status cli_choose_threads(cli_run *run);
void cli_describe_machine(const cli_run *run);

/* threads.c. Collective. Fails if a rank cannot have the threads of its context. */
fsp_status cli_start_threads(cli_run *run);

/* signals.c. However the program ends, short of SIGKILL or a crash, `path` is removed. */
void cli_catch_signals(void);
void cli_remove_on_signal(cli_file file, const char *path);

/* These enclose a call that creates a temporary file; the first is collective. A signal in between
 * removes the files at once, but ends the program only at the second, or `milliseconds` later, and
 * removes them again then. So a file that was about to appear is not missed. */
void cli_delay_signals(int milliseconds);
void cli_resume_signals(void);

/* HDF5 can crash on corrupt metadata. Until this is called with NULL, a crash names `path`. */
void cli_blame_crash_on(const char *path);

/* It can loop on it too. While this watches, ten seconds of CPU time count as a crash. */
void cli_watch_for_loop(bool watching);

/* results.c. Checks that the outputs can be written. */
fsp_status cli_open_files(cli_run *run);

/* Writes one of the files under its temporary name: as HDF5, or as plain `text` if that is given.
 */
fsp_status cli_write_file(cli_run *run, cli_file file, const char *text);

/* report.c */
void cli_describe_set(const cli_run *run, const char *label, const char *path, const cli_set *set);
void cli_describe_cell(const cli_run *run, bool has_cell);
void cli_report_progress(void *run, const char *task, double fraction);
fsp_status cli_report_times(cli_run *run);

#endif
