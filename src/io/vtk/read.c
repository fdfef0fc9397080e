/* From the arrays of a legacy VTK file to particles. */
#include "io/vtk/vtk.h"

#include "base/util.h"
#include "comm/comm.h"

#include <errno.h>
#include <locale.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

static fsp_status read_ids(fsp_vtk_file *file)
{
    const fsp_vtk_array *values = &file->fields[FSP_VTK_IDS];
    fsp_particles *particles = file->particles;
    if (!values->type || values->type->kind == FSP_VTK_REAL)
        return FSP_OK;
    fsp_add_note(particles, "ids: %s", values->name);
    FSP_TRY(fsp_vtk_read_array(file, values, NULL, &particles->ids));
    int64_t need_top_bit = 0;
    for (int64_t i = 0; values->type->kind == FSP_VTK_UNSIGNED && i < particles->count; ++i)
        need_top_bit |= particles->ids[i] < 0;
    FSP_TRY(fsp_allreduce_int64(file->ctx, &need_top_bit, 1, FSP_GREATEST));
    particles->unsigned_ids = need_top_bit;
    return FSP_OK;
}

/* `chosen` is the user's name for the field, or NULL. */
static fsp_status read_field(fsp_vtk_file *file, int field, const char *chosen, double **reals)
{
    const fsp_vtk_array *values = &file->fields[field];
    if (!values->type && chosen)
        return fsp_fail(file->ctx, FSP_ERROR_INPUT,
                        "its points have no scalars named '%s'; their fields are: %.600s", chosen,
                        file->particles->fields);
    if (!values->type)
        return FSP_OK;
    const bool half = field == FSP_VTK_RADII && strcasestr(values->name, "diam");
    fsp_add_note(file->particles, "%s: %s%s", field == FSP_VTK_RADII ? "radii" : "charges",
                 half ? "half of " : "", values->name);
    if (half && chosen)
        fsp_add_warning(file->particles, "radii: '%s' is taken as a diameter, and is halved",
                        values->name);
    FSP_TRY(fsp_vtk_read_array(file, values, reals, NULL));
    for (int64_t i = 0; half && i < file->particles->count; ++i)
        (*reals)[i] *= 0.5;
    return FSP_OK;
}

static fsp_status read_file(fsp_vtk_file *file, const fsp_request *request)
{
    fsp_context *ctx = file->ctx;
    fsp_particles *particles = file->particles;
    int64_t frame;
    FSP_TRY(fsp_refuse_groups(ctx, request));
    FSP_TRY(fsp_choose_frame(ctx, request, 1, particles, &frame));
    if (request->positions && strcasecmp(request->positions, "POINTS") != 0)
        return fsp_fail(ctx, FSP_ERROR_INPUT, "its positions are POINTS, not '%s'",
                        request->positions);
    FSP_TRY(fsp_vtk_survey(file));
    const int64_t rows = file->points.rows;
    FSP_TRY(fsp_check_claim(ctx, rows, 3 * sizeof(double)));
    particles->dim = 3;
    particles->count =
        fsp_share(rows, ctx->rank + 1, ctx->ranks) - fsp_share(rows, ctx->rank, ctx->ranks);
    FSP_TRY(fsp_vtk_read_array(file, &file->points, &particles->positions, NULL));
    FSP_TRY(read_ids(file));
    FSP_TRY(read_field(file, FSP_VTK_RADII, request->radii, &particles->radii));
    return read_field(file, FSP_VTK_CHARGES, request->charges, &particles->charges);
}

/* The C library reads numbers and matches letter case by the host's locale, and the file is written
 * in none. uselocale changes it for this thread alone. */
static fsp_status read_in_c_locale(fsp_vtk_file *file, const fsp_request *request)
{
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        return fsp_fail(file->ctx, FSP_ERROR_MEMORY, "there is no memory for the C locale");
    locale_t hosts = uselocale(plain);
    const fsp_status status = read_file(file, request);
    uselocale(hosts);
    freelocale(plain);
    return status;
}

fsp_status fsp_read_vtk(fsp_context *ctx, const fsp_request *request, fsp_particles *particles)
{
    fsp_vtk_file file = {.ctx = ctx, .particles = particles, .names[FSP_VTK_IDS] = FSP_COMMON_IDS};
    if (request->want_radii)
        file.names[FSP_VTK_RADII] = request->radii ? request->radii : FSP_COMMON_RADII;
    if (request->want_charges)
        file.names[FSP_VTK_CHARGES] = request->charges ? request->charges : FSP_COMMON_CHARGES;
    particles->format = "legacy VTK";
    struct stat about;
    if (stat(request->path, &about) != 0 || !(file.stream = fopen(request->path, "rb")))
        return fsp_fail(ctx, FSP_ERROR_IO, "%s", strerror(errno));
    file.size = about.st_size;
    const fsp_status status = read_in_c_locale(&file, request);
    fclose(file.stream);
    return status;
}
