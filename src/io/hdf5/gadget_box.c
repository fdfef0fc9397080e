/* Gadget-4 and AREPO store their compile-time options as the attributes of /Config, and they and
 * SWIFT their parameters as those of /Parameters. GIZMO stores neither. */
#include "io/hdf5/gadget_box.h"

#include <math.h>

static const char GRAVITY_FLAG[] = "PeriodicBoundariesOn";

static bool is_configured(fsp_h5_file file, const char *option)
{
    return fsp_h5_has_attribute(file, "/Config", option);
}

/* 1 or 0, or -1 if the file does not say. A BoxSize alone proves nothing. */
static int periodic_flag(fsp_h5_file file)
{
    static const char *const places[][2] = {{"/Parameters", "InitialConditions:periodic"},
                                            {"/RuntimePars", GRAVITY_FLAG},
                                            {"/Parameters", GRAVITY_FLAG}};
    for (size_t i = 0; i < sizeof places / sizeof *places; ++i) {
        const double flag = fsp_h5_number(file, places[i][0], places[i][1], -1);
        if (flag >= 0)
            return flag != 0;
    }
    return fsp_h5_is_group(file, "/Config") ? is_configured(file, "PERIODIC") : -1;
}

static bool is_arepo(fsp_h5_file file)
{
    return fsp_h5_has_attribute(file, "/Parameters", GRAVITY_FLAG) &&
           fsp_h5_is_group(file, "/Config");
}

/* The option that keeps an axis from wrapping round, or NULL. AREPO's runs in fewer dimensions use
 * the first axes, whereas Gadget-4's may use any, and wrap round all three. */
static const char *opening_option(fsp_h5_file file, int axis)
{
    static const char *const walls[] = {"REFLECTIVE_X", "REFLECTIVE_Y", "REFLECTIVE_Z"};
    const char *const of_arepo[] = {"ONEDIMS_SPHERICAL", "ONEDIMS", "TWODIMS"};
    if (is_configured(file, walls[axis]))
        return walls[axis];
    for (int i = 0; i <= axis && is_arepo(file); ++i) {
        if (is_configured(file, of_arepo[i]))
            return of_arepo[i];
    }
    return fsp_h5_number(file, "/Config", "GRAVITY_TALLBOX", -1) == axis ? "GRAVITY_TALLBOX" : NULL;
}

static void choose_periodic_axes(fsp_h5_planner *planner, int flag, bool has_gas)
{
    fsp_particles *particles = planner->particles;
    const bool overridden = planner->request.overrides_periodicity;
    char wrapping[FSP_CELL_DIM + 1] = "";
    for (int a = 0, used = 0; a < FSP_CELL_DIM; ++a) {
        const char *option = opening_option(planner->file, a);
        particles->periodic[a] = flag > 0 && !option;
        if (!option)
            wrapping[used++] = (char)('x' + a);
        else if (flag > 0 && !overridden)
            fsp_add_note(particles, "cell: open along %c, since the run had %s", 'x' + a, option);
    }
    if (flag == 0 && has_gas && *wrapping && !overridden && is_arepo(planner->file))
        fsp_add_warning(
            particles,
            "cell: taken as open, as it was for gravity, though AREPO's gas wraps round "
            "it; give --periodic %s or --periodic none",
            wrapping);
}

fsp_status fsp_gadget_read_box(fsp_h5_planner *planner, bool has_gas)
{
    /* Gadget-4 shortens an axis by a power of two, and AREPO stretches it by a factor. */
    static const char *const bits[] = {"LONG_X_BITS", "LONG_Y_BITS", "LONG_Z_BITS"};
    static const char *const factors[] = {"LONG_X", "LONG_Y", "LONG_Z"};
    const int flag = periodic_flag(planner->file);
    choose_periodic_axes(planner, flag, has_gas);
    double stored[FSP_CELL_DIM] = {0};
    const int count = fsp_h5_numbers(planner->file, "/Header", "BoxSize", FSP_CELL_DIM, stored);
    if (!(stored[0] > 0))
        return FSP_OK;
    double sides[FSP_CELL_DIM];
    for (int a = 0; a < FSP_CELL_DIM; ++a)
        sides[a] = stored[count > 1 ? a : 0] *
                   exp2(-fsp_h5_number(planner->file, "/Config", bits[a], 0)) *
                   fsp_h5_number(planner->file, "/Config", factors[a], 1);
    if (flag < 0 && !planner->request.overrides_periodicity)
        fsp_add_warning(planner->particles,
                        "cell: taken as open, since the file does not say; --periodic xyz makes "
                        "BoxSize periodic, and --periodic none confirms that it is not");
    return fsp_h5_set_cell(planner, "BoxSize", sides, planner->particles->dim);
}
