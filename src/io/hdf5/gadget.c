/* Snapshots of Gadget, SWIFT, GIZMO and AREPO, in one file or several. */
#include "io/hdf5/gadget_box.h"

#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_TYPES = 64, MOST_FILES = 100000, PART_PATH_BYTES = PATH_MAX + 16 };

static const char TYPE_PREFIX[] = "PartType";

typedef struct snapshot {
    int files;
    char path[PATH_MAX]; /* of one of them */
    int stem;            /* the length of that path before the file's number */
    const char *suffix;  /* and what follows the number */
    double support;      /* over the smoothing length; 0 if the file does not tell */
    double box;
    bool has_gas;
} snapshot;

static bool recognise(fsp_h5_file file)
{
    return fsp_h5_has_attribute(file, "/Header", "NumPart_ThisFile") ||
           fsp_h5_has_attribute(file, "/Header", "NumPart_Total") ||
           (fsp_h5_is_group(file, "/Header") && fsp_h5_is_group(file, "/PartType0"));
}

/* The files are STEM.0.SUFFIX, STEM.1.SUFFIX, and so on. */
static void split_path(snapshot *snap)
{
    snap->suffix = NULL;
    for (const char *dot = strchr(snap->path, '.'); dot; dot = strchr(dot + 1, '.')) {
        const char *end = dot + 1 + strspn(dot + 1, "0123456789");
        if (end > dot + 1 && (*end == '.' || !*end) && !strchr(end, '/')) {
            snap->stem = (int)(dot + 1 - snap->path);
            snap->suffix = end;
        }
    }
}

static const char *part_path(const snapshot *snap, int part, char path[PART_PATH_BYTES])
{
    snprintf(path, PART_PATH_BYTES, "%.*s%d%s", snap->stem, snap->path, part, snap->suffix);
    return path;
}

/* A symbolic link that stands alone leads to the directory that has the other files. */
static void find_files(const char *given, snapshot *snap)
{
    snprintf(snap->path, sizeof snap->path, "%s", given);
    split_path(snap);
    char path[PART_PATH_BYTES];
    struct stat about;
    const bool complete = snap->suffix && access(part_path(snap, 0, path), F_OK) == 0 &&
                          access(part_path(snap, 1, path), F_OK) == 0;
    if (!complete && lstat(given, &about) == 0 && S_ISLNK(about.st_mode) && realpath(given, path)) {
        snprintf(snap->path, sizeof snap->path, "%.*s", PATH_MAX - 1, path);
        split_path(snap);
    }
}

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
    find_files(planner->request.path, snap);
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
    char path[PART_PATH_BYTES];
    return fsp_h5_use_file(planner, part_path(snap, part, path));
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
    if (!fsp_h5_exists(planner->file, "/HydroScheme"))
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
static double header_entry(fsp_h5_file file, const char *name, long type)
{
    double values[MOST_TYPES];
    const int count = fsp_h5_numbers(file, "/Header", name, MOST_TYPES, values);
    return type >= 0 && type < count ? values[type] : 0;
}

static const char INTEGER_POSITIONS[] = "IntCoordinates,IntegerCoordinates";

/* Gadget-4 can store positions as unsigned integers of 32, 64 or 128 bits, whose whole range spans
 * BoxSize on every axis. They are scaled even if the user names them. */
static fsp_status add_positions(fsp_h5_planner *planner, const snapshot *snap)
{
    const char *chosen = planner->request.positions;
    char path[FSP_NAME_BYTES];
    const bool found = (!chosen && fsp_h5_find(planner, "Coordinates", path)) ||
                       fsp_h5_find(planner, chosen ? chosen : INTEGER_POSITIONS, path);
    const char *name = found ? strrchr(path, '/') + 1 : "";
    if (!fsp_is_listed(INTEGER_POSITIONS, name))
        return fsp_h5_add_positions(planner, "Coordinates", 1);
    fsp_h5_shape shape;
    FSP_TRY(fsp_h5_get_shape(planner->file, path, &shape));
    if (!shape.is_integer || !(snap->box > 0))
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT, "%s cannot be scaled to the box: %s", path,
                        shape.is_integer ? "the header has no BoxSize" : "it holds no integers");
    fsp_add_note(planner->particles, "positions: %s, as fractions of BoxSize", name);
    return fsp_h5_add_positions(planner, path, ldexp(snap->box, -8 * (int)shape.item_bytes));
}

static fsp_status add_block(fsp_h5_planner *planner, const snapshot *snap, long type)
{
    FSP_TRY(add_positions(planner, snap));
    FSP_TRY(fsp_h5_add_field(planner, FSP_H5_IDS, "ParticleIDs", 1));
    /* When GIZMO splits a particle, both halves keep its id, and this dataset tells them apart. */
    char path[FSP_NAME_BYTES];
    planner->particles->ids_may_repeat |= fsp_h5_find(planner, "ParticleChildIDsNumber", path);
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
    /* A file with fewer rows than it claims may be one of several that does not say so. */
    (claimed > (double)rows ? fsp_add_warning : fsp_add_note)(
        planner->particles,
        "%s: the header's NumPart_Total, %.0f, is ignored for the %" PRId64 " rows that are stored",
        name, claimed, rows);
    return FSP_OK;
}

static long type_of(const char *group)
{
    return strtol(group + strlen(TYPE_PREFIX), NULL, 10);
}

/* A type without positions is left out, unless the user asks for it. AREPO's Monte Carlo tracers
 * never have any: they only name the particle that they follow. */
static bool is_left_out(const fsp_h5_planner *planner, const char *name)
{
    char path[FSP_NAME_BYTES];
    if (planner->request.groups || fsp_h5_find(planner, "Coordinates", path) ||
        fsp_h5_find(planner, INTEGER_POSITIONS, path) ||
        fsp_h5_find(planner, planner->request.positions, path))
        return false;
    if (fsp_h5_find(planner, "TracerID,ParentID", path))
        fsp_add_note(planner->particles, "group %s: left out, since tracers have no positions",
                     name);
    else if (planner->request.positions)
        return false;
    else
        fsp_add_warning(
            planner->particles,
            "group %s: left out, since it has no Coordinates; see --group and --positions", name);
    return true;
}

static fsp_status add_type(fsp_h5_planner *planner, snapshot *snap, const char *name)
{
    const long type = type_of(name);
    const int64_t before = planner->plan.total;
    char group[FSP_NAME_BYTES];
    fsp_h5_join(group, "/", name);
    bool left_out = false;
    for (int part = 0; part < snap->files; ++part) {
        FSP_TRY(use_part(planner, snap, part));
        if (!fsp_h5_exists(planner->file, group) || fsp_h5_is_empty(planner->file, group))
            continue;
        FSP_TRY(fsp_h5_enter(planner, group));
        if (is_left_out(planner, name))
            left_out = true;
        else
            FSP_TRY(add_block(planner, snap, type));
    }
    const int64_t rows = planner->plan.total - before;
    if (left_out && rows == 0)
        return FSP_OK;
    snap->has_gas |= type == 0 && rows > 0;
    fsp_h5_note_group(planner, name, before);
    return check_total(planner, snap, name, type, rows);
}

/* Rows of a type that the header counts, and that no file has a group for, may have been left out
 * on purpose. */
static void check_absent_types(const fsp_h5_planner *planner)
{
    if (planner->request.groups || planner->request.positions)
        return;
    for (long type = 0; type < MOST_TYPES; ++type) {
        bool found = false;
        for (int64_t i = 0; i < planner->groups.count; ++i)
            found |= type_of(planner->groups.name[i]) == type;
        if (!found && header_entry(planner->file, "NumPart_Total", type) != 0)
            fsp_add_warning(planner->particles,
                            "PartType%ld: the header counts such particles, but they are not "
                            "stored; --group confirms the others",
                            type);
    }
}

static void explain_radii(const fsp_h5_planner *planner, const snapshot *snap)
{
    if (!planner->request.want_radii || planner->request.radii)
        return;
    if (snap->support == 0)
        fsp_add_note(planner->particles, "radii: none, since the kernel's support is not known");
    /* These are SWIFT's initial conditions, or a snapshot of a run without gas. */
    if (planner->plan.planned[FSP_H5_RADII] && !fsp_h5_exists(planner->file, "/HydroScheme") &&
        fsp_h5_has_attribute(planner->file, "/Units", "Unit length in cgs (U_L)"))
        fsp_add_warning(planner->particles,
                        "radii: the smoothing length is taken as the radius, though SWIFT's "
                        "kernels reach about twice as far; naming it with --radii confirms it");
}

static fsp_status plan(fsp_h5_planner *planner)
{
    int64_t frame;
    FSP_TRY(fsp_choose_frame(planner->ctx, &planner->request, 1, planner->particles, &frame));
    const double dim = fsp_h5_number(planner->file, "/Header", "Dimension", 0);
    planner->dim = dim == 1 || dim == 2 ? (int)dim : 0;
    snapshot snap = {.support = kernel_support(planner),
                     .box = header_entry(planner->file, "BoxSize", 0)};
    FSP_TRY(count_files(planner, &snap));
    for (int part = 0; part < snap.files; ++part) {
        FSP_TRY(use_part(planner, &snap, part));
        FSP_TRY(fsp_h5_list(planner->file, "/", TYPE_PREFIX, &planner->groups));
    }
    FSP_TRY(fsp_h5_choose_groups(planner, "/"));
    for (int64_t i = 0; i < planner->groups.count; ++i)
        FSP_TRY(add_type(planner, &snap, planner->groups.name[i]));
    if (planner->particles->dim == 0)
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT, "its particle groups have no positions");
    check_absent_types(planner);
    explain_radii(planner, &snap);
    return fsp_gadget_read_box(planner, snap.has_gas);
}

const fsp_h5_format fsp_format_gadget = {"Gadget-family HDF5", "/PartType", recognise, plan};
