/* What a command is written with.
 *
 * A command is a file commands/NAME.c that defines `const cli_command cli_command_NAME`; the build
 * lists them. It loads its input, computes, names its results, and ends with cli_commit.
 *
 * Every rank makes the same calls, and each call that returns a status goes in CLI_TRY, local ones
 * too: that is where the ranks agree on a failure and keep its text. The frame prints the text, and
 * exits with 2 for FSP_ERROR_ARGUMENT and with 1 for any other status.
 */
#ifndef CLI_CLI_H
#define CLI_CLI_H

#include "fairsplit/fairsplit.h"
#include "io/schema.h"

#include <stdbool.h>
#include <stddef.h>

#define CLI_PRINTF(index) __attribute__((format(printf, index, (index) + 1)))

typedef enum cli_kind {
    CLI_FLAG,
    CLI_INTEGER,
    CLI_REAL,   /* any number but NaN */
    CLI_CHOICE, /* one of the words of `value`, such as "tree|wspd" */
    CLI_TEXT
} cli_kind;

/* What happens when the ranks are given different values of an option. */
typedef enum cli_scope {
    CLI_ALL_RANKS,  /* it is an error */
    CLI_EACH_RANK,  /* each rank follows its own */
    CLI_OUTPUT_NAME /* all ranks or none must have it, and rank 0's value counts */
} cli_scope;

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): in the order that tables read best */
typedef struct cli_option {
    const char *name; /* with its dashes; NULL ends a list */
    cli_kind kind;
    const char *value; /* its name in the help */
    const char *help;
    const char *fallback; /* the default, as it would be typed */
    bool required;
    double least, most; /* closed bounds, unless both are 0 */
    cli_scope scope;
} cli_option;

/* This rank's rows of a file. The arrays that were not asked for are NULL. */
typedef struct cli_set {
    int dim;
    int64_t count, first, total;
    const double *positions, *lower, *upper, *radii, *charges;
    fsp_points *points; /* describes `positions`; a point's id is its row */
    fsp_input *file;
} cli_set;

typedef struct cli_run {
    fsp_context *ctx;
    int rank, ranks;
    cli_set input, other; /* after cli_load and cli_load_other */
    bool periodic;        /* on any axis; the input's cell is then as fsp_tree_set_cell takes it */
    double cell[9], origin[3];
    int periodic_axes[3];
    fsp_tree *tree; /* after cli_build_tree */
    struct cli_frame *frame;
} cli_run;

typedef struct cli_command {
    const char *name;
    const char *summary; /* one line */
    const char *details; /* for its own help: what it writes */
    const cli_option *options;
    fsp_status (*run)(cli_run *run);
    const char *too_large; /* advice to add when memory runs out */
    /* The words that it takes in place of an input file, such as "uniform|grid". */
    const char *kinds;
    bool prints_only; /* it has no output file */
} cli_command;

/* Collective. The status that all ranks agree on. */
fsp_status cli_agree(cli_run *run, fsp_status status);

#define CLI_TRY(run, call)                                                                         \
    do {                                                                                           \
        const fsp_status try_status = cli_agree(run, call);                                        \
        if (try_status != FSP_OK)                                                                  \
            return try_status;                                                                     \
    } while (0)

/* Records a cause, and returns `status`. Any ranks may call it. */
fsp_status cli_fail(cli_run *run, fsp_status status, const char *format, ...) CLI_PRINTF(3);

/* Adds a line to the summary, after a label such as "pairs". Only rank 0 is heard. */
void cli_print(const cli_run *run, const char *label, const char *format, ...) CLI_PRINTF(3);

/* Prints a warning on standard error, with or without --quiet. Only rank 0 is heard. */
void cli_warn(const cli_run *run, const char *format, ...) CLI_PRINTF(2);

/* Writes "(x, y, z)". */
enum { CLI_VECTOR_BYTES = 20 * FSP_MAX_DIM };
void cli_format_vector(char text[CLI_VECTOR_BYTES], const double *values, int dim);

/* Collective. The sum over the ranks. */
int64_t cli_sum(int64_t value);

/* Options, by the names they were declared with. cli_has is true only if the user gave it. Without
 * a value or a default, these return NULL, false or 0. */
bool cli_has(const cli_run *run, const char *name);
const char *cli_text(const cli_run *run, const char *name);
bool cli_is(const cli_run *run, const char *name, const char *word);
int64_t cli_integer(const cli_run *run, const char *name);
double cli_real(const cli_run *run, const char *name);

/* The word after the command: the input's path, or one of the command's `kinds`. */
const char *cli_operand(const cli_run *run);

/* Fails, as wrong usage, if both options are given. */
fsp_status cli_exclude(cli_run *run, const char *name, const char *other);

/* Reads INPUT, or the file that `option` names, which must have the input's dimension. `flags` is a
 * sum of fsp_read_flag; radii, charges and a mesh that are asked for must be there, unless
 * CLI_OPTIONAL is added. The compute time starts when the last file has been read. */
enum { CLI_OPTIONAL = 1 << 16 };
fsp_status cli_load(cli_run *run, int flags);
fsp_status cli_load_other(cli_run *run, const char *option, int flags);

/* Fails if the input is periodic, pointing to --periodic none. */
fsp_status cli_require_open(cli_run *run);

/* Builds `run->tree` on the input's points, in its cell. To set options on the tree first, call
 * cli_create_tree before. The frame destroys it. */
fsp_status cli_create_tree(cli_run *run);
fsp_status cli_build_tree(cli_run *run);

/* Sets the pointer at `address` to room for results, which the frame frees. A size that would not
 * fit is refused, so allocate as early as it is known. */
fsp_status cli_allocate(cli_run *run, int64_t count, size_t size, void *address);
#define CLI_ALLOCATE(run, array, count) cli_allocate(run, count, sizeof *(array), &(array))

/* Replaces the `count` items at `address` by those of all ranks that begin with one of this rank's
 * `rows`, as fsp_output_collect does. */
fsp_status cli_collect(cli_run *run, int64_t rows, size_t size, int64_t *count, void *address);

/* Ends the compute time. The first of the calls below does so too. */
void cli_stop_clock(cli_run *run);

/* Adds this rank's `rows` to a dataset of the result, after those of the lower ranks; or with 0
 * `rows`, sets an attribute. A dataset's data must last until cli_commit. */
fsp_status cli_add_result(cli_run *run, const fsp_result_entry *entry, int64_t rows,
                          const void *data);

/* These add to the VTK poly data, and do nothing without --vtkhdf. It shows the points of one set,
 * or the centres of its boxes: the input, unless a call names the other. `data` has a row for each
 * of the set's rows. Lines are `pairs`, [count][2], of rows, with a value each unless `name` is
 * NULL.
 */
fsp_status cli_show_result(cli_run *run, const cli_set *set, const fsp_result_entry *entry,
                           const void *data);
void cli_show_lines(cli_run *run, int64_t count, const int64_t *pairs, const char *name,
                    const double *values);

/* In place of lines: this rank's faces, [count][width] rows padded with -1. */
void cli_show_faces(cli_run *run, int64_t count, int width, const int64_t *nodes);

/* Writes the results, the input's ids, the poly data and the timing file, and ends the summary. */
fsp_status cli_commit(cli_run *run);

#endif
