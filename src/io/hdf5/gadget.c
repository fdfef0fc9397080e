/* Snapshots of Gadget, SWIFT, GIZMO and AREPO, in one file or several. */
#include "io/hdf5/plan.h"

#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { MOST_TYPES = 64, MOST_FILES = 100000 };

static const char TYPE_PREFIX[] = "PartType";

typedef struct snapshot {
    int files;
    int stem;           /* the length of the path before a file's number */
    const char *suffix; /* and what follows the number */
    double support;     /* over the smoothing length; 0 if the file does not tell */
    double box;
} snapshot;

static bool recognise(hid_t file)
{
    return fsp_h5_has_attribute(file, "/Header", "NumPart_ThisFile") ||
           fsp_h5_has_attribute(file, "/Header", "NumPart_Total") ||
           (fsp_h5_is_group(file, "/Header") && fsp_h5_is_group(file, "/PartType0"));
}

/* The files are STEM.0.SUFFIX, STEM.1.SUFFIX, and so on. */
static fsp_status count_files(const fsp_h5_planner *planner, snapshot *snap)
{
    const double files = fsp_h5_number(planner->file, "/Header", "NumFilesPerSnapshot", 1);
    if (!(files <= MOST_FILES))
        return fsp_fail(planner->ctx, FSP_ERROR_LIMIT,
                        "NumFilesPerSnapshot claims %g files, past the limit of %d", files,
                        MOST_FILES);
    snap->files = files > 1 ? (int)files : 1;
    if (snap->files == 1)
        return FSP_OK;
    const char *path = planner->request.path;
    for (const char *dot = strchr(path, '.'); dot; dot = strchr(dot + 1, '.')) {
        const char *end = dot + 1 + strspn(dot + 1, "0123456789");
        if (end > dot + 1 && (*end == '.' || !*end) && !strchr(end, '/')) {
            snap->stem = (int)(dot + 1 - path);
            snap->suffix = end;
        }
    }
    if (!snap->suffix)
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT,
                        "it is one of the %d files of a snapshot, but is not named like "
                        "snapshot.0.hdf5, so the others cannot be found",
                        snap->files);
    fsp_add_note(planner->particles, "files: all %d of the snapshot", snap->files);
    return FSP_OK;
}

static fsp_status use_part(fsp_h5_planner *planner, const snapshot *snap, int part)
{
    if (snap->files == 1)
        return FSP_OK;
    char path[PATH_MAX + 16];
    snprintf(path, sizeof path, "%.*s%d%s", snap->stem, planner->request.path, part, snap->suffix);
    return fsp_h5_use_file(planner, path);
}

/* SWIFT's smoothing length is twice the kernel's standard deviation, and the support is gamma times
 * that. In the other codes it is the support itself. */
static double kernel_support(const fsp_h5_planner *planner)
{
    static const struct {
        const char *name;
        double gamma[3];
    } kernels[] = {
        {"Cubic", {1.732051, 1.778002, 1.825742}},   {"Quartic", {1.936492, 1.977173, 2.018932}},
        {"Quintic", {2.121321, 2.158131, 2.195775}}, {"C2", {1.620185, 1.897367, 1.936492}},
        {"C4", {1.936492, 2.171239, 2.207940}},      {"C6", {2.207940, 2.415230, 2.449490}}};
    if (!fsp_h5_is_group(planner->file, "/HydroScheme"))
        return 1;
    const double gamma = fsp_h5_number(planner->file, "/HydroScheme", "Kernel gamma", 0);
    char name[FSP_NAME_BYTES];
    fsp_h5_string(planner->file, "/HydroScheme", "Kernel function", 0, name);
    for (size_t i = 0; !(gamma > 0) && i < sizeof kernels / sizeof *kernels; ++i) {
        if (strcasestr(name, kernels[i].name))
            return kernels[i].gamma[planner->dim ? planner->dim - 1 : 2];
    }
    return gamma > 0 ? gamma : 0;
}

/* Entry `type` of an attribute of the header, or 0. */
static double header_entry(hid_t file, const char *name, long type)
{
    double values[MOST_TYPES];
    const int count = fsp_h5_numbers(file, "/Header", name, MOST_TYPES, values);
    return type >= 0 && type < count ? values[type] : 0;
}

/* Gadget-4 can store positions as fractions of the box, in unsigned integers. */
static fsp_status add_positions(fsp_h5_planner *planner, const snapshot *snap)
{
    char path[FSP_NAME_BYTES];
    if (planner->request.positions || fsp_h5_find(planner, "Coordinates", path) ||
        !fsp_h5_find(planner, "IntegerCoordinates", path) || !(snap->box > 0))
        return fsp_h5_add_positions(planner, "Coordinates", 1);
    fsp_h5_shape shape;
    FSP_TRY(fsp_h5_get_shape(planner->ctx, planner->file, path, &shape));
    fsp_add_note(planner->particles, "positions: IntegerCoordinates, as fractions of BoxSize");
    return fsp_h5_add_positions(planner, path, ldexp(snap->box, -8 * (int)shape.item_bytes));
}

static fsp_status add_block(fsp_h5_planner *planner, const snapshot *snap, long type)
{
    FSP_TRY(add_positions(planner, snap));
    FSP_TRY(fsp_h5_add_field(planner, FSP_H5_IDS, "ParticleIDs", 1));
    const char *lengths = snap->support > 0 ? "SmoothingLength,SmoothingLengths" : NULL;
    FSP_TRY(fsp_h5_add_field(planner, FSP_H5_RADII, lengths, snap->support));
    const double mass = header_entry(planner->file, "MassTable", type);
    if (mass == 0 || planner->request.charges || !planner->request.want_charges)
        return fsp_h5_add_field(planner, FSP_H5_CHARGES, "Masses,DynamicalMasses", 1);
    fsp_add_note(planner->particles, "charges: MassTable");
    return fsp_h5_add_constant(planner, FSP_H5_CHARGES, mass);
}

/* The datasets say how many particles there are, and the header is a check. Initial conditions are
 * often careless with it, but among several files a mismatch means that one does not belong. */
static fsp_status check_total(fsp_h5_planner *planner, const snapshot *snap, const char *name,
                              long type, int64_t rows)
{
    const double low = header_entry(planner->file, "NumPart_Total", type);
    const double high = header_entry(planner->file, "NumPart_Total_HighWord", type);
    const double claimed = low >= 0x1p32 ? low : (low < 0 ? low + 0x1p32 : low) + high * 0x1p32;
    if (claimed == (double)rows)
        return FSP_OK;
    if (snap->files > 1)
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT,
                        "its files hold %" PRId64 " particles of %s, but NumPart_Total says %.0f",
                        rows, name, claimed);
    fsp_add_note(planner->particles, "%s: the header's NumPart_Total, %.0f, is ignored", name,
                 claimed);
    return FSP_OK;
}

static fsp_status add_type(fsp_h5_planner *planner, const snapshot *snap, const char *name)
{
    const long type = strtol(name + strlen(TYPE_PREFIX), NULL, 10);
    const int64_t before = planner->plan.total;
    char group[FSP_NAME_BYTES];
    fsp_h5_join(group, "/", name);
    for (int part = 0; part < snap->files; ++part) {
        FSP_TRY(use_part(planner, snap, part));
        H5G_info_t members = {.nlinks = 1};
        H5Gget_info_by_name(planner->file, group, &members, H5P_DEFAULT);
        if (H5Lexists(planner->file, group, H5P_DEFAULT) <= 0 || members.nlinks == 0)
            continue;
        FSP_TRY(fsp_h5_enter(planner, group));
        FSP_TRY(add_block(planner, snap, type));
    }
    fsp_h5_note_group(planner, name, before);
    return check_total(planner, snap, name, type, planner->plan.total - before);
}

/* 1 or 0, or -1 if the file does not say. A BoxSize alone proves nothing. */
static int periodic_flag(hid_t file)
{
    static const char *const places[][2] = {{"/Parameters", "InitialConditions:periodic"},
                                            {"/RuntimePars", "PeriodicBoundariesOn"},
                                            {"/Parameters", "PeriodicBoundariesOn"}};
    for (size_t i = 0; i < sizeof places / sizeof *places; ++i) {
        const double flag = fsp_h5_number(file, places[i][0], places[i][1], -1);
        if (flag >= 0)
            return flag != 0;
    }
    return fsp_h5_is_group(file, "/Config") ? fsp_h5_has_attribute(file, "/Config", "PERIODIC")
                                            : -1;
}

static fsp_status read_cell(fsp_h5_planner *planner)
{
    /* Gadget-4 shortens an axis by a power of two, and AREPO stretches it by a factor. */
    static const char *const bits[] = {"LONG_X_BITS", "LONG_Y_BITS", "LONG_Z_BITS"};
    static const char *const factors[] = {"LONG_X", "LONG_Y", "LONG_Z"};
    fsp_particles *particles = planner->particles;
    const int periodic = periodic_flag(planner->file);
    double stored[FSP_CELL_DIM] = {0};
    const int count = fsp_h5_numbers(planner->file, "/Header", "BoxSize", FSP_CELL_DIM, stored);
    double sides[FSP_CELL_DIM];
    for (int a = 0; a < FSP_CELL_DIM; ++a) {
        sides[a] = stored[count > 1 ? a : 0] *
                   exp2(-fsp_h5_number(planner->file, "/Config", bits[a], 0)) *
                   fsp_h5_number(planner->file, "/Config", factors[a], 1);
        particles->periodic[a] = periodic > 0;
    }
    if (!(stored[0] > 0))
        return FSP_OK;
    if (periodic < 0)
        fsp_add_note(particles, "cell: taken as open, since the file does not say; --periodic xyz "
                                "makes BoxSize periodic");
    return fsp_h5_set_cell(planner, "BoxSize", sides, particles->dim);
}

static fsp_status plan(fsp_h5_planner *planner)
{
    int64_t frame;
    FSP_TRY(fsp_choose_frame(planner->ctx, &planner->request, 1, planner->particles, &frame));
    const double dim = fsp_h5_number(planner->file, "/Header", "Dimension", 0);
    planner->dim = dim == 1 || dim == 2 ? (int)dim : 0;
    snapshot snap = {.support = kernel_support(planner),
                     .box = header_entry(planner->file, "BoxSize", 0)};
    if (snap.support == 0 && planner->request.want_radii && !planner->request.radii)
        fsp_add_note(planner->particles, "radii: none, since the kernel's support is not known");
    FSP_TRY(count_files(planner, &snap));
    for (int part = 0; part < snap.files; ++part) {
        FSP_TRY(use_part(planner, &snap, part));
        FSP_TRY(fsp_h5_list(planner->ctx, planner->file, "/", TYPE_PREFIX, &planner->groups));
    }
    FSP_TRY(fsp_h5_choose_groups(planner, "/"));
    for (int64_t i = 0; i < planner->groups.count; ++i)
        FSP_TRY(add_type(planner, &snap, planner->groups.name[i]));
    if (planner->particles->dim == 0)
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT, "its particle groups have no datasets");
    return read_cell(planner);
}

const fsp_h5_format fsp_format_gadget = {"Gadget-family HDF5", "/PartType", recognise, plan};
