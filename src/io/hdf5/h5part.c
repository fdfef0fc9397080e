/* H5Part: a group for each step, such as /Step#12, that holds one dataset for each column. */
#include "base/memory.h"
#include "io/hdf5/plan.h"

#include <stdlib.h>
#include <string.h>

/* The number in a name such as "Step#12", or -1. Writers may change the prefix and the padding. */
static long long step_number(const char *name)
{
    const char *mark = strrchr(name, '#');
    if (!mark || !mark[1] || mark[1 + strspn(mark + 1, "0123456789")])
        return -1;
    return strtoll(mark + 1, NULL, 10);
}

static bool recognise(fsp_h5_file file)
{
    fsp_h5_names members = {0};
    fsp_h5_list(file, "/", "", &members);
    bool found = false;
    for (int64_t i = 0; i < members.count && !found; ++i)
        found = step_number(members.name[i]) >= 0 && fsp_h5_is_group(file, members.name[i]);
    fsp_free(file.ctx, members.name);
    return found;
}

static int compare_steps(const void *a, const void *b)
{
    return (step_number(a) > step_number(b)) - (step_number(a) < step_number(b));
}

static fsp_status enter_step(fsp_h5_planner *planner)
{
    FSP_TRY(fsp_refuse_groups(planner->ctx, &planner->request));
    fsp_h5_names *members = &planner->groups;
    FSP_TRY(fsp_h5_list(planner->file, "/", "", members));
    FSP_TRY(fsp_h5_choose_groups(planner, "/"));
    qsort(members->name, (size_t)members->count, FSP_NAME_BYTES, compare_steps);
    int64_t others = 0;
    while (others < members->count && step_number(members->name[others]) < 0)
        ++others;
    for (int64_t i = others + 1; i < members->count; ++i) {
        if (strncmp(members->name[i], members->name[others], strcspn(members->name[i], "#") + 1) !=
            0)
            fsp_add_warning(planner->particles, "steps: all groups with a number after '#', though "
                                                "their prefixes differ; see --positions");
    }
    int64_t frame;
    FSP_TRY(fsp_choose_frame(planner->ctx, &planner->request, members->count - others,
                             planner->particles, &frame));
    fsp_add_note(planner->particles, "step: %s", members->name[others + frame]);
    char group[FSP_NAME_BYTES];
    return fsp_h5_enter(planner, fsp_h5_join(group, "/", members->name[others + frame]));
}

static fsp_status plan(fsp_h5_planner *planner)
{
    FSP_TRY(enter_step(planner));
    const double dim = fsp_h5_number(planner->file, "/", "dimension", 0);
    if (!planner->request.positions && (dim == 1 || dim == 2))
        planner->dim = (int)dim;
    char path[FSP_NAME_BYTES];
    const bool flat = !planner->dim && !fsp_h5_find(planner, "z", path);
    FSP_TRY(fsp_h5_add_positions(planner, flat ? "x,y" : "x,y,z", 1));
    return fsp_h5_add_common_fields(planner);
}

const fsp_h5_format fsp_format_h5part = {"H5Part", "#", recognise, plan};
