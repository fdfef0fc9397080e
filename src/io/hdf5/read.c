/* Tells the HDF5 formats apart. */
#include "base/memory.h"
#include "comm/comm.h"
#include "fairsplit/io.h"
#include "io/hdf5/plan.h"

#include <stdio.h>
#include <string.h>

static const fsp_h5_format *const formats[] = {&fsp_format_plain,  &fsp_format_gadget,
                                               &fsp_format_h5md,   &fsp_format_pysph,
                                               &fsp_format_vtkhdf, &fsp_format_h5part};

/* A file that nothing recognises, or whose positions are chosen from outside its format's
 * particles, is a plain one. */
static int64_t find_format(fsp_h5_file file, const fsp_request *request)
{
    const char *path = request->positions && *request->positions == '/' ? request->positions : NULL;
    for (size_t i = 0; i < sizeof formats / sizeof formats[0] && !request->want_boxes; ++i) {
        if (formats[i]->recognise(file) && (!path || strstr(path, formats[i]->home)))
            return (int64_t)i;
    }
    return 0;
}

/* Another program's file may have a "format_version" of its own, which says nothing about ours. */
static fsp_status check_version(const fsp_h5_planner *planner, const fsp_h5_format *format)
{
    /* A command line that cannot be read here is just a long one. */
    char command[FSP_NAME_BYTES];
    const bool written_here = fsp_h5_has_attribute(planner->file, "/", "command_line") &&
                              (!fsp_h5_string(planner->file, "/", "command_line", 0, command) ||
                               strncmp(command, "fairsplit", strlen("fairsplit")) == 0);
    const bool own_layout = format == &fsp_format_plain && !planner->request.positions;
    double version = 0;
    if ((written_here || own_layout) &&
        fsp_h5_numbers(planner->file, "/", "format_version", 1, &version) == 1 &&
        version > FSP_FORMAT_VERSION)
        return fsp_fail(planner->ctx, FSP_ERROR_UNSUPPORTED,
                        "its format_version is %g, and fairsplit %s reads up to %d: use a later "
                        "release",
                        version, fsp_version(), FSP_FORMAT_VERSION);
    return FSP_OK;
}

static fsp_status make_plan(fsp_h5_planner *planner, int64_t *format)
{
    fsp_request *request = &planner->request;
    FSP_TRY(fsp_h5_use_file(planner, request->path));
    char positions[FSP_TEXT_BYTES + 1];
    char name[FSP_NAME_BYTES];
    const char *list = request->positions;
    if (fsp_next_name(&list, name) && *name != '/' && fsp_h5_is_dataset(planner->file, name)) {
        snprintf(positions, sizeof positions, "/%s", request->positions);
        request->positions = positions;
    }
    *format = find_format(planner->file, request);
    fsp_status status = check_version(planner, formats[*format]);
    if (status == FSP_OK)
        status = formats[*format]->plan(planner);
    request->positions = NULL;
    return status;
}

fsp_status fsp_read_hdf5(fsp_context *ctx, const fsp_request *request, fsp_particles *particles)
{
    const fsp_h5_printer printer = fsp_h5_silence();
    fsp_h5_planner planner = {.ctx = ctx,
                              .request = *request,
                              .particles = particles,
                              .plan.chose_groups = request->groups != NULL,
                              .file = {ctx, particles, H5I_INVALID_HID, 0},
                              .frame = -1,
                              .window_count = -1};
    int64_t format = 0;
    if (ctx->rank == 0) {
        make_plan(&planner, &format);
        fsp_report_progress(ctx, FSP_TASK_LAYOUT, 1, 1);
    }
    fsp_h5_close_file(&planner.file);
    fsp_status status = fsp_broadcast(ctx, &format, sizeof format, 0);
    if (status == FSP_OK)
        status = fsp_h5_follow_plan(ctx, &planner.plan, particles);
    if (status == FSP_OK && request->want_mesh && formats[format] == &fsp_format_plain)
        status = fsp_h5_read_mesh(ctx, request, planner.plan.total, particles);
    particles->format = formats[format]->name;
    fsp_free(ctx, planner.groups.name);
    fsp_free(ctx, planner.plan.sources);
    fsp_free(ctx, planner.plan.datasets.text);
    fsp_h5_restore(printer);
    return status;
}
