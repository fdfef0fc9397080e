/* Finds the family that a file belongs to, runs its reader, and checks the result. */
#include "io/input.h"

#include "comm/comm.h"
#include "io/copies.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const double LARGEST_COORDINATE = 1e150;

typedef enum family { FAMILY_HDF5, FAMILY_VTK, FAMILY_STL, FAMILY_TEXT } family;

static fsp_status (*const readers[])(fsp_context *, const fsp_request *, fsp_particles *) = {
    fsp_read_hdf5, fsp_read_vtk, fsp_read_binary_stl, fsp_read_text};

typedef struct input_source {
    char path[PATH_MAX];
    family family;
} input_source;

static bool has_mark(int file, off_t offset, const char *mark)
{
    char found[32];
    const size_t bytes = strlen(mark);
    return pread(file, found, bytes, offset) == (ssize_t)bytes && memcmp(found, mark, bytes) == 0;
}

/* HDF5's signature is at the start, or after a user block of 512, 1024, ... bytes. */
static family find_family(int file, off_t size, const char *path)
{
    for (off_t offset = 0; offset < size; offset = offset ? 2 * offset : 512) {
        if (has_mark(file, offset, "\211HDF\r\n\032\n"))
            return FAMILY_HDF5;
    }
    if (has_mark(file, 0, "# vtk DataFile"))
        return FAMILY_VTK;
    return fsp_is_binary_stl(file, size, path) ? FAMILY_STL : FAMILY_TEXT;
}

/* A directory stands for the one snapshot of several files that it holds. */
static fsp_status enter_directory(fsp_context *ctx, input_source *from)
{
    char pattern[PATH_MAX + 16];
    snprintf(pattern, sizeof pattern, "%s/*.0.hdf5", from->path);
    glob_t found = {0};
    const bool single = glob(pattern, 0, NULL, &found) == 0 && found.gl_pathc == 1;
    if (single)
        snprintf(from->path, sizeof from->path, "%s", found.gl_pathv[0]);
    globfree(&found);
    return single ? FSP_OK : fsp_fail(ctx, FSP_ERROR_IO, "it is a directory, not a file");
}

static fsp_status examine(fsp_context *ctx, input_source *from)
{
    struct stat about;
    if (stat(from->path, &about) != 0)
        return fsp_fail(ctx, FSP_ERROR_IO, "%s", strerror(errno));
    if (S_ISDIR(about.st_mode)) {
        FSP_TRY(enter_directory(ctx, from));
        from->family = FAMILY_HDF5;
        return FSP_OK;
    }
    if (!S_ISREG(about.st_mode))
        return fsp_fail(ctx, FSP_ERROR_IO, "it is a pipe or a device, not a regular file");
    if (about.st_size == 0)
        return fsp_fail(ctx, FSP_ERROR_INPUT, "the file is empty");
    const int file = open(from->path, O_RDONLY);
    if (file < 0)
        return fsp_fail(ctx, FSP_ERROR_IO, "%s", strerror(errno));
    from->family = find_family(file, about.st_size, from->path);
    close(file);
    return FSP_OK;
}

static fsp_status find_source(fsp_context *ctx, const char *path, input_source *from)
{
    if (snprintf(from->path, sizeof from->path, "%s", path) >= PATH_MAX)
        return fsp_fail(ctx, FSP_ERROR_IO, "%s", strerror(ENAMETOOLONG));
    if (ctx->rank == 0)
        FSP_TRY(examine(ctx, from));
    FSP_TRY(fsp_broadcast(ctx, from, sizeof *from, 0));
    const fsp_strings one = {.text = from->path, .bytes = (int64_t)strlen(from->path) + 1};
    return fsp_compare_copies(ctx, &one);
}

static fsp_status run_reader(fsp_input *input, const input_source *from, int flags, bool use_names)
{
    const char *names[FSP_NAMES_COUNT];
    for (int i = 0; i < FSP_NAMES_COUNT; ++i)
        names[i] = use_names && *input->names[i] ? input->names[i] : NULL;
    const char *field = input->names[FSP_NAMES_FIELD];
    const fsp_request request = {
        .path = from->path,
        .positions = names[FSP_NAMES_POSITIONS],
        .radii = flags & FSP_READ_RADII ? names[FSP_NAMES_RADII] : NULL,
        .charges = flags & FSP_READ_CHARGES ? names[FSP_NAMES_CHARGES] : NULL,
        .groups = names[FSP_NAMES_GROUPS],
        .field = flags & FSP_READ_MESH && *field ? field : NULL,
        .frame = input->frame,
        .want_mesh = flags & FSP_READ_MESH,
        .want_radii = flags & FSP_READ_RADII,
        .want_charges = flags & FSP_READ_CHARGES,
        .want_boxes = !(flags & FSP_READ_POINTS),
        .accept_boxes = flags & FSP_READ_BOXES,
        .dims = input->dims,
        .overrides_periodicity = input->cell_lengths > 0 || input->periodic_axes >= 0};
    fsp_particles *read = &input->particles;
    fsp_particles_clear(input->ctx, read);
    FSP_TRY(readers[from->family](input->ctx, &request, read));
    if (request.want_boxes && !read->lower)
        return fsp_fail(input->ctx, FSP_ERROR_INPUT, "it holds points, not boxes");
    return read->are_corners ? fsp_merge_corners(input->ctx, read, request.want_mesh) : FSP_OK;
}

static fsp_status read_rows(fsp_input *input, const input_source *from, int flags)
{
    fsp_context *ctx = input->ctx;
    run_reader(input, from, flags, true);
    if (fsp_agree(ctx) == FSP_ERROR_INPUT && flags & FSP_READ_OWN_NAMES) {
        fsp_begin(ctx);
        run_reader(input, from, flags, false);
        fsp_add_note(&input->particles,
                     "names: the format's own, since the chosen ones do not fit");
    }
    return fsp_prefix_sum(ctx, input->particles.count, &input->first, &input->total);
}

static fsp_status check_coordinates(const fsp_input *input)
{
    const fsp_particles *read = &input->particles;
    for (int64_t i = 0; read->positions && i < read->count * read->dim; ++i) {
        const double x = read->positions[i];
        if (!(fabs(x) <= LARGEST_COORDINATE))
            return fsp_fail(
                input->ctx, FSP_ERROR_INPUT, "row %" PRId64 " has the coordinate %g, %s",
                input->first + i / read->dim, x,
                isfinite(x) ? "too large: squares overflow above 1e150" : "which is not finite");
    }
    return FSP_OK;
}

/* Ranks with different choices would take different ways through a reader. */
static fsp_status compare_choices(const fsp_input *input, int flags)
{
    struct {
        int64_t numbers[5];
        double lengths[FSP_CELL_DIM];
        char names[FSP_NAMES_COUNT][FSP_TEXT_BYTES];
    } choices = {
        .numbers = {flags, input->frame, input->dims, input->cell_lengths, input->periodic_axes}};
    memcpy(choices.lengths, input->lengths, (size_t)input->cell_lengths * sizeof *input->lengths);
    for (int i = 0; i < FSP_NAMES_COUNT; ++i)
        memcpy(choices.names[i], input->names[i], strlen(input->names[i]));
    return fsp_require_same(input->ctx, &choices, sizeof choices, "the input's settings and flags");
}

static fsp_status read_file(fsp_input *input, const char *path, int flags)
{
    if (!(flags & (FSP_READ_POINTS | FSP_READ_BOXES)))
        return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT, "neither points nor boxes are asked for");
    FSP_TRY(compare_choices(input, flags));
    input_source from = {0};
    FSP_TRY(find_source(input->ctx, path, &from));
    FSP_TRY(read_rows(input, &from, flags));
    int64_t unused;
    FSP_TRY(fsp_strings_add(input->ctx, &input->particles.files, from.path, &unused));
    FSP_TRY(fsp_input_apply_geometry(input));
    FSP_TRY(check_coordinates(input));
    FSP_TRY(fsp_input_check_ids(input));
    if (flags & FSP_READ_MESH)
        FSP_TRY(fsp_input_index_mesh(input));
    if (input->particles.lost_warnings)
        return fsp_fail(input->ctx, FSP_ERROR_LIMIT,
                        "reading it takes more assumptions than can be listed, such as this: %.*s",
                        (int)strcspn(input->particles.warnings, "\n"), input->particles.warnings);
    return FSP_OK;
}

fsp_status fsp_input_read(fsp_input *input, const char *path, int flags)
{
    FSP_BEGIN(input, input->ctx);
    if (!path)
        return fsp_refuse_null(input->ctx, "the path");
    fsp_context *ctx = input->ctx;
    read_file(input, path, flags);
    if (fsp_finish(ctx) == FSP_OK)
        return FSP_OK;
    fsp_particles_clear(ctx, &input->particles);
    input->first = input->total = 0;
    char cause[FSP_MESSAGE_BYTES];
    memcpy(cause, ctx->message, sizeof cause);
    snprintf(ctx->message, sizeof ctx->message, "%.300s: %.700s", path, cause);
    return ctx->status;
}
