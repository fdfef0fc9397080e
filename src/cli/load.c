/* From the files on the command line to points and a tree. */
#include "cli/frame.h"

#include <stdio.h>
#include <stdlib.h>

static fsp_status set_cell(cli_run *run, fsp_input *file, const char *text)
{
    double lengths[3];
    int count = 0;
    for (const char *next = text; count < 3;) {
        char *end;
        lengths[count++] = strtod(next, &end);
        if (end == next || (*end && *end != ','))
            break;
        if (!*end)
            return fsp_input_set_cell(file, count, lengths);
        next = end + 1;
    }
    return cli_fail(run, FSP_ERROR_ARGUMENT,
                    "--cell needs up to three side lengths with commas between, not '%s'", text);
}

/* The groups, the frame and the cell are the input's alone. */
static fsp_status apply_options(cli_run *run, fsp_input *file, bool is_input)
{
    CLI_TRY(run, fsp_input_set_names(file, "positions", cli_text(run, "--positions")));
    CLI_TRY(run, fsp_input_set_names(file, "radii", cli_text(run, "--radii")));
    CLI_TRY(run, fsp_input_set_names(file, "charges", cli_text(run, "--charges")));
    CLI_TRY(run, fsp_input_set_names(file, "field", cli_text(run, "--field")));
    CLI_TRY(run, fsp_input_set_dims(file, (int)cli_integer(run, "--dims")));
    if (!is_input)
        return fsp_input_set_periodic(file, "none");
    CLI_TRY(run, fsp_input_set_names(file, "groups", cli_text(run, "--group")));
    if (cli_has(run, "--frame"))
        CLI_TRY(run, fsp_input_set_frame(file, cli_integer(run, "--frame")));
    if (cli_has(run, "--cell"))
        CLI_TRY(run, set_cell(run, file, cli_text(run, "--cell")));
    if (cli_has(run, "--periodic"))
        CLI_TRY(run, fsp_input_set_periodic(file, cli_text(run, "--periodic")));
    return FSP_OK;
}

static fsp_status require_field(cli_run *run, const char *path, const cli_set *set,
                                const char *field)
{
    if (fsp_input_array(set->file, field))
        return FSP_OK;
    return cli_fail(run, FSP_ERROR_INPUT,
                    "%s gives no %s for some or all of its rows: name them with --%s (its fields: "
                    "%.600s)",
                    path, field, field, fsp_input_text(set->file, "fields"));
}

/* A second file is first read strictly, to learn whether the user's names have any effect on it. */
static fsp_status read_file(cli_frame *frame, fsp_input *file, const char *path, int flags)
{
    frame->read_flags |= flags;
    const fsp_status status = fsp_input_read(file, path, flags & ~FSP_READ_OWN_NAMES);
    if (status == FSP_ERROR_INPUT && flags & FSP_READ_OWN_NAMES)
        return fsp_input_read(file, path, flags);
    frame->named_flags |= flags;
    return status;
}

/* Datasets called "faces" or "elements" need not be a mesh, and the points are good without them.
 */
static fsp_status read_if_mesh(cli_run *run, fsp_input *file, const char *path, int flags)
{
    if (read_file(run->frame, file, path, flags) == FSP_OK)
        return FSP_OK;
    char cause[CLI_MESSAGE_BYTES];
    snprintf(cause, sizeof cause, "%s", fsp_context_error(run->ctx));
    const fsp_status status = read_file(run->frame, file, path, flags & ~FSP_READ_MESH);
    if (status == FSP_OK)
        cli_warn(run, "%s; so it cannot serve as a mesh", cause);
    return status;
}

static fsp_status require_mesh(cli_run *run, const char *path, const cli_set *set)
{
    if (fsp_input_table(set->file, "nodes", NULL, NULL))
        return FSP_OK;
    return cli_fail(run, FSP_ERROR_INPUT,
                    "%s is no mesh: that is STL, or HDF5 with /positions and /faces or /elements, "
                    "as analysis/mesh_boxes.py writes it",
                    path);
}

static fsp_status load(cli_run *run, const char *path, int flags, cli_set *set)
{
    CLI_TRY(run, fsp_input_create(run->ctx, &set->file));
    fsp_input *file = set->file;
    CLI_TRY(run, apply_options(run, file, set == &run->input));
    cli_blame_crash_on(path);
    const fsp_status status = flags & CLI_OPTIONAL && flags & FSP_READ_MESH
                                  ? read_if_mesh(run, file, path, flags & ~CLI_OPTIONAL)
                                  : read_file(run->frame, file, path, flags & ~CLI_OPTIONAL);
    cli_blame_crash_on(NULL);
    CLI_TRY(run, status);
    for (int i = 0; i < CLI_FILES; ++i) {
        if (run->frame->files[i])
            CLI_TRY(run, fsp_output_spare_input(run->frame->files[i], file));
    }
    *set = (cli_set){.dim = fsp_input_dim(file),
                     .count = fsp_input_count(file),
                     .first = fsp_input_first(file),
                     .total = fsp_input_total(file),
                     .positions = fsp_input_array(file, "positions"),
                     .lower = fsp_input_array(file, "lower"),
                     .upper = fsp_input_array(file, "upper"),
                     .radii = fsp_input_array(file, "radii"),
                     .charges = fsp_input_array(file, "charges"),
                     .file = file};
    if (flags & FSP_READ_RADII && !(flags & CLI_OPTIONAL))
        CLI_TRY(run, require_field(run, path, set, "radii"));
    if (flags & FSP_READ_CHARGES && !(flags & CLI_OPTIONAL))
        CLI_TRY(run, require_field(run, path, set, "charges"));
    if (flags & FSP_READ_MESH && !(flags & CLI_OPTIONAL))
        CLI_TRY(run, require_mesh(run, path, set));
    if (set->positions) {
        CLI_TRY(run, fsp_points_create(run->ctx, set->dim, &set->points));
        CLI_TRY(run,
                fsp_points_set_coordinates(set->points, set->count, FSP_DOUBLE, set->positions, 0));
    }
    return FSP_OK;
}

static void end_reading(cli_run *run)
{
    cli_clock *clock = &run->frame->clock;
    const double now = MPI_Wtime();
    clock->read += now - clock->mark;
    clock->mark = now;
    fsp_context_reset_statistics(run->ctx);
}

fsp_status cli_load(cli_run *run, int flags)
{
    CLI_TRY(run, load(run, cli_operand(run), flags, &run->input));
    const bool has_cell =
        fsp_input_get_cell(run->input.file, run->cell, run->origin, run->periodic_axes);
    for (int a = 0; has_cell && a < run->input.dim; ++a)
        run->periodic |= run->periodic_axes[a];
    cli_describe_machine(run);
    cli_describe_set(run, "input", cli_operand(run), &run->input);
    cli_describe_cell(run, has_cell);
    end_reading(run);
    return FSP_OK;
}

fsp_status cli_load_other(cli_run *run, const char *option, int flags)
{
    const char *path = cli_text(run, option);
    CLI_TRY(run, load(run, path, flags | FSP_READ_OWN_NAMES, &run->other));
    if (run->other.dim != run->input.dim)
        return cli_fail(run, FSP_ERROR_INPUT,
                        "%s has dimension %d, but the input has %d; see --dims", path,
                        run->other.dim, run->input.dim);
    cli_describe_set(run, option + 2, path, &run->other);
    end_reading(run);
    return FSP_OK;
}

fsp_status cli_require_open(cli_run *run)
{
    if (run->periodic)
        return cli_fail(run, FSP_ERROR_UNSUPPORTED,
                        "the input is periodic, and %s takes no periodic cell; --periodic none "
                        "treats it as open",
                        run->frame->command->name);
    return FSP_OK;
}

fsp_status cli_create_tree(cli_run *run)
{
    CLI_TRY(run, fsp_tree_create(run->ctx, run->input.dim, &run->tree));
    return run->periodic ? fsp_tree_set_cell(run->tree, run->cell, run->origin, run->periodic_axes)
                         : FSP_OK;
}

fsp_status cli_build_tree(cli_run *run)
{
    if (!run->tree)
        CLI_TRY(run, cli_create_tree(run));
    return fsp_tree_build(run->tree, run->input.points);
}
