#include "cli/cli.h"

#include <inttypes.h>
#include <math.h>

/* Prints the least of the rows of `lower` and the greatest of `upper`, each [count][width]. */
static void print_range(const cli_run *run, const char *label, const double *lower,
                        const double *upper, int64_t count, int width)
{
    if (!lower || cli_sum(count) == 0)
        return;
    double least[FSP_MAX_DIM];
    double most[FSP_MAX_DIM];
    for (int a = 0; a < width; ++a) {
        least[a] = INFINITY;
        most[a] = -INFINITY;
    }
    for (int64_t i = 0; i < count; ++i) {
        for (int a = 0; a < width; ++a) {
            least[a] = fmin(least[a], lower[i * width + a]);
            most[a] = fmax(most[a], upper[i * width + a]);
        }
    }
    MPI_Allreduce(MPI_IN_PLACE, least, width, MPI_DOUBLE, MPI_MIN, MPI_COMM_WORLD);
    MPI_Allreduce(MPI_IN_PLACE, most, width, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    char from[CLI_VECTOR_BYTES];
    char to[CLI_VECTOR_BYTES];
    cli_format_vector(from, least, width);
    cli_format_vector(to, most, width);
    if (width == 1)
        cli_print(run, label, "%.9g to %.9g", least[0], most[0]);
    else
        cli_print(run, label, "%s to %s", from, to);
}

static void print_bodies(const cli_run *run, const char *table, const char *cells)
{
    int64_t count;
    const int64_t *bodies = fsp_input_table(run->input.file, table, &count, NULL);
    if (!bodies || cli_sum(count) == 0)
        return;
    int64_t least = INT64_MAX;
    int64_t most = INT64_MIN;
    for (int64_t i = 0; i < count; ++i) {
        least = bodies[i] < least ? bodies[i] : least;
        most = bodies[i] > most ? bodies[i] : most;
    }
    MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_INT64_T, MPI_MIN, MPI_COMM_WORLD);
    MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPI_INT64_T, MPI_MAX, MPI_COMM_WORLD);
    cli_print(run, "bodies", "%" PRId64 " to %" PRId64 ", of the %s", least, most, cells);
}

static fsp_status run_info(cli_run *run)
{
    CLI_TRY(run, cli_load(run, FSP_READ_POINTS | FSP_READ_BOXES | FSP_READ_RADII |
                                   FSP_READ_CHARGES | FSP_READ_MESH | CLI_OPTIONAL));
    const cli_set *set = &run->input;
    print_range(run, "bounds", set->positions ? set->positions : set->lower,
                set->positions ? set->positions : set->upper, set->count, set->dim);
    print_range(run, "radii", set->radii, set->radii, set->count, 1);
    print_range(run, "charges", set->charges, set->charges, set->count, 1);
    int64_t faces;
    const double *thicknesses = fsp_input_table(set->file, "thicknesses", &faces, NULL);
    print_range(run, "thickness", thicknesses, thicknesses, faces, 1);
    print_bodies(run, "face_bodies", "faces");
    print_bodies(run, "element_bodies", "elements");
    cli_print(run, "ids", fsp_input_ids(set->file, NULL) ? "yes" : "no");
    cli_print(run, "fields", "%s", fsp_input_text(set->file, "fields"));
    return cli_commit(run);
}

const cli_command cli_command_info = {
    .name = "info",
    .summary = "Print a file's format, count, bounds, cell, fields and mesh.",
    .run = run_info,
    .prints_only = true};
