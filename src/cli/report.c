/* The summary on standard output, progress on standard error, and the timing file. */
#include "base/system_file.h"
#include "cli/frame.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

void cli_print(const cli_run *run, const char *label, const char *format, ...)
{
    if (run->rank > 0 || cli_has(run, "--quiet"))
        return;
    printf("%-10s ", label);
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}

void cli_warn(const cli_run *run, const char *format, ...)
{
    if (run->rank > 0)
        return;
    char text[CLI_MESSAGE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fprintf(stderr, "fairsplit: warning: %s\n", text);
}

/* Copies the first line of `*lines`, and moves past it. False if there is none. */
static bool take_line(const char **lines, char line[CLI_MESSAGE_BYTES])
{
    if (!**lines)
        return false;
    const size_t length = strcspn(*lines, "\n");
    snprintf(line, CLI_MESSAGE_BYTES, "%.*s", (int)length, *lines);
    *lines += length + ((*lines)[length] != '\0');
    return true;
}

static bool has_line(const char *lines, const char *wanted)
{
    char line[CLI_MESSAGE_BYTES];
    while (take_line(&lines, line)) {
        if (strcmp(line, wanted) == 0)
            return true;
    }
    return false;
}

/* Counts the rows of a table of a mesh, of which the short ones have the first of two shapes. */
static void describe_cells(const cli_run *run, const cli_set *set, const char *table, int fewest,
                           const char *short_shape, const char *long_shape)
{
    int64_t count;
    int width;
    const int64_t *nodes = fsp_input_table(set->file, table, &count, &width);
    if (!nodes)
        return;
    int64_t longer = 0;
    for (int64_t i = 0; width > fewest && i < count; ++i)
        longer += nodes[i * width + fewest] >= 0;
    const int64_t shorter = cli_sum(count - longer);
    longer = cli_sum(longer);
    if (shorter && longer)
        cli_print(run, table, "%" PRId64 " %s and %" PRId64 " %s", shorter, short_shape, longer,
                  long_shape);
    else
        cli_print(run, table, "%" PRId64 " %s", shorter + longer,
                  longer ? long_shape : short_shape);
}

static void describe_mesh(const cli_run *run, const cli_set *set)
{
    if (set->dim == 2) {
        describe_cells(run, set, "faces", 2, "segments", "");
        describe_cells(run, set, "elements", 3, "triangles", "quadrilaterals");
    } else {
        describe_cells(run, set, "faces", 3, "triangles", "quadrilaterals");
        describe_cells(run, set, "elements", 4, "tetrahedra", "hexahedra");
    }
}

void cli_describe_set(const cli_run *run, const char *label, const char *path, const cli_set *set)
{
    cli_print(run, label, "%s: %s, %" PRId64 " %s in %d-D", path,
              fsp_input_text(set->file, "format"), set->total, set->positions ? "points" : "boxes",
              set->dim);
    char line[CLI_MESSAGE_BYTES];
    const char *warnings = fsp_input_text(set->file, "warnings");
    for (const char *notes = fsp_input_text(set->file, "notes"); take_line(&notes, line);) {
        if (!has_line(warnings, line))
            cli_print(run, "", "%s", line);
    }
    while (take_line(&warnings, line))
        cli_warn(run, "%s: %s", path, line);
    describe_mesh(run, set);
}

void cli_format_vector(char text[CLI_VECTOR_BYTES], const double *values, int dim)
{
    int used = 0;
    for (int a = 0; a < dim; ++a)
        used += snprintf(text + used, (size_t)(CLI_VECTOR_BYTES - used), "%s%.9g%s", a ? ", " : "(",
                         values[a], a == dim - 1 ? ")" : "");
}

void cli_describe_cell(const cli_run *run, bool has_cell)
{
    if (!has_cell) {
        cli_print(run, "cell", "none: the domain is open");
        return;
    }
    const int dim = run->input.dim;
    char axes[4] = "";
    char vectors[3][CLI_VECTOR_BYTES] = {"", "", ""};
    char origin[CLI_VECTOR_BYTES];
    for (int a = 0; a < dim; ++a) {
        if (run->periodic_axes[a])
            axes[strlen(axes)] = (char)('x' + a);
        cli_format_vector(vectors[a], run->cell + (ptrdiff_t)a * dim, dim);
    }
    cli_format_vector(origin, run->origin, dim);
    cli_print(run, "cell", "%s%s; vectors %s%s%s%s%s from %s", *axes ? "periodic in " : "open",
              axes, vectors[0], dim > 1 ? " " : "", vectors[1], dim > 2 ? " " : "", vectors[2],
              origin);
}

void cli_report_progress(void *user, const char *task, double fraction)
{
    const cli_run *run = user;
    cli_clock *clock = &run->frame->clock;
    const double now = MPI_Wtime();
    if (strcmp(task, FSP_TASK_LAYOUT) == 0) {
        cli_watch_for_loop(fraction < 1);
        return;
    }
    if (now - clock->last_progress < clock->progress_interval || cli_has(run, "--quiet"))
        return;
    clock->last_progress = now;
    fprintf(stderr, "progress: %s, %.0f%%\n", task, 100 * fraction);
}

void cli_stop_clock(cli_run *run)
{
    static const char *const phases[CLI_PHASES] = {"partition", "build", "exchange", "query"};
    cli_clock *clock = &run->frame->clock;
    if (clock->stopped)
        return;
    clock->stopped = true;
    clock->compute = MPI_Wtime() - clock->mark;
    for (int i = 0; i < CLI_PHASES; ++i)
        clock->phases[i] = fsp_context_seconds(run->ctx, phases[i]);
    clock->ghosts = fsp_context_counter(run->ctx, "ghosts");
}

/* getrusage would also count the peak of the process that started this one. */
static int64_t peak_bytes(void)
{
    int64_t kilobytes = fsp_system_number("/proc/self/status", "VmHWM:", 0);
    struct rusage usage;
    if (kilobytes <= 0 && getrusage(RUSAGE_SELF, &usage) == 0)
        kilobytes = usage.ru_maxrss;
    return kilobytes * 1024;
}

fsp_status cli_report_times(cli_run *run)
{
    const cli_clock *clock = &run->frame->clock;
    double seconds[3 + CLI_PHASES] = {clock->read, clock->compute, clock->write};
    memcpy(seconds + 3, clock->phases, sizeof clock->phases);
    int64_t most[] = {run->tree ? fsp_tree_owned_count(run->tree) : run->input.count, peak_bytes()};
    MPI_Allreduce(MPI_IN_PLACE, seconds, 3 + CLI_PHASES, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    MPI_Allreduce(MPI_IN_PLACE, most, 2, MPI_INT64_T, MPI_MAX, MPI_COMM_WORLD);
    const int64_t ghosts = cli_sum(clock->ghosts);
    if (run->tree && run->ranks > 1)
        cli_print(run, "balance", "at most %" PRId64 " points on a rank, %" PRId64 " ghosts in all",
                  most[0], ghosts);
    if (!run->frame->command->prints_only)
        cli_print(run, "seconds", "read %.3f, compute %.3f, write %.3f; peak memory %.0f MB a rank",
                  seconds[0], seconds[1], seconds[2], (double)most[1] / 1e6);
    if (!run->frame->files[CLI_TIMING])
        return FSP_OK;
    char json[1024];
    snprintf(json, sizeof json,
             "{\"points\": %" PRId64 ", \"ranks\": %d, \"threads\": %d, \"isa\": \"%s\",\n"
             " \"seconds\": {\"read\": %.6f, \"compute\": %.6f, \"write\": %.6f},\n"
             " \"phases\": {\"partition\": %.6f, \"build\": %.6f, \"exchange\": %.6f, "
             "\"query\": %.6f},\n"
             " \"max_points_per_rank\": %" PRId64 ", \"ghosts\": %" PRId64
             ", \"peak_bytes_per_rank\": %" PRId64 ", \"command\": \"%s\"}\n",
             run->input.total, run->ranks, fsp_context_threads(run->ctx), fsp_context_isa(run->ctx),
             seconds[0], seconds[1], seconds[2], seconds[3], seconds[4], seconds[5], seconds[6],
             most[0], ghosts, most[1], run->frame->command->name);
    return cli_write_file(run, CLI_TIMING, json);
}
