#include "io/text/unread.h"

#include <stdio.h>

enum { TOP_LINES = 40 };

/* A format has a signature, or else a pattern for a line and perhaps one for the next, with blank
 * lines and comments left out. In a pattern '#' is a number, '@' is any other word, "a|b" is either
 * of those words, and "..." is the rest of the line. */
typedef struct unread_format {
    const char *meaning;
    const char *signature;
    const char *line, *next_line;
    bool may_be_table; /* under a title */
} unread_format;

#define AS_TABLE "which is not read: save the points as a table with a header such as x,y,z"
#define AS_XYZ "which is not read: save the atoms as extended XYZ"
#define AS_MESH "convert it with analysis/mesh_boxes.py"
#define XML "XML, which is not read: save particles as VTKHDF, legacy VTK or CSV"

static const unread_format formats[] = {
    {"compressed with gzip: unpack it first", .signature = "\x1f\x8b"},
    {"compressed with bzip2: unpack it first", .signature = "BZh91AY"},
    {"compressed with xz: unpack it first", .signature = "\xfd\x37zXZ"},
    {"compressed with zstd: unpack it first", .signature = "\x28\xb5\x2f\xfd"},
    {"a zip archive, such as a workbook or an .npz: save the table as CSV",
     .signature = "PK\x03\x04"},
    {"an Excel workbook: save the table as CSV", .signature = "\xd0\xcf\x11\xe0"},
    {"a NumPy array: save it as HDF5 or as a table", .signature = "\x93NUMPY"},
    {"NetCDF, such as an Exodus mesh: " AS_MESH, .signature = "CDF\x01"},
    {"NetCDF, such as an Exodus mesh: " AS_MESH, .signature = "CDF\x02"},
    {"a Gmsh mesh: " AS_MESH, .signature = "$MeshFormat"},
    {XML, .signature = "<?xml"},
    {XML, .signature = "<VTKFile"},
    {"binary PLY, " AS_TABLE, .signature = "ply\nformat binary"},
    {"a PCD point cloud, " AS_TABLE, .signature = "# .PCD"},
    {XML, .line = "<?xml|<VTKFile ..."},
    {"PLY, " AS_TABLE, .line = "ply", .next_line = "format @ #", .may_be_table = true},
    {"Wavefront OBJ, " AS_TABLE, .line = "v # # # ...", .next_line = "v # # # ...",
     .may_be_table = true},
    {"OFF, " AS_TABLE, .line = "OFF|COFF|NOFF|CNOFF|STOFF|4OFF|nOFF", .next_line = "# ..."},
    {"OFF, " AS_TABLE, .line = "OFF|COFF|NOFF|CNOFF # # #"},
    {"an STL mesh, but has to begin with its line 'solid': remove what is above that",
     .line = "facet normal # # #"},
    {"an Abaqus mesh: " AS_MESH, .line = "*Node|*NODE|*node|*Node,|*NODE,|*node, ...",
     .may_be_table = true},
    {"a LAMMPS data file, which is not read: save the atoms with LAMMPS's write_dump",
     .line = "# # xlo xhi ...", .may_be_table = true},
    {"a GROMACS .gro file, " AS_XYZ, .line = "#", .next_line = "@ @ # # # # ..."},
    {"Tripos MOL2, " AS_XYZ, .line = "@<TRIPOS>MOLECULE"},
    {"CIF, " AS_XYZ,
     .line = "_cell_length_a|_cell.length_a|_atom_site_fract_x|_atom_site.Cartn_x ...",
     .may_be_table = true},
    {"AutoDock's PDBQT, which is not read: convert it to PQR", .line = "ROOT",
     .next_line = "ATOM|HETATM ..."},
    {"legacy VTK, but has to begin with the ASCII bytes '# vtk DataFile': save it with no "
     "byte-order mark, and nothing above that line",
     .line = "ASCII|BINARY", .next_line = "DATASET @"},
};
enum { FORMATS = sizeof formats / sizeof *formats };

static fsp_status refuse(fsp_context *ctx, const unread_format *format)
{
    return fsp_fail(ctx, FSP_ERROR_INPUT, "the file is %s", format->meaning);
}

fsp_status fsp_refuse_signature(fsp_context *ctx, const char *sample)
{
    for (const unread_format *format = formats; format < formats + FORMATS; ++format)
        if (format->signature && strncmp(sample, format->signature, strlen(format->signature)) == 0)
            return refuse(ctx, format);
    return FSP_OK;
}

static bool word_matches(fsp_chars word, fsp_chars pattern)
{
    if (fsp_length(pattern) == 1 && fsp_is_one_of(*pattern.begin, "#@"))
        return fsp_length(word) > 0 && fsp_is_number(word) == (*pattern.begin == '#');
    for (const char *at = pattern.begin; at < pattern.end;) {
        const size_t length = strcspn(at, "| ");
        if (length == fsp_length(word) && memcmp(at, word.begin, length) == 0)
            return true;
        at += length + (at[length] != 0);
    }
    return false;
}

static bool line_matches(fsp_chars line, const char *pattern)
{
    for (fsp_chars rest = fsp_chars_of(pattern); rest.begin < rest.end;) {
        const fsp_chars wanted = fsp_take_word(&rest);
        if (fsp_is_among(wanted, "..."))
            return true;
        if (!word_matches(fsp_take_word(&line), wanted))
            return false;
    }
    return fsp_length(fsp_trim(line)) == 0;
}

static const unread_format *find_format(fsp_lines *lines)
{
    bool began[FORMATS] = {false};
    fsp_chars line;
    fsp_lines_seek(lines, lines->first);
    for (int count = 0; count < TOP_LINES && fsp_next_content(lines, &line); ++count) {
        for (int i = 0; i < FORMATS; ++i) {
            if (began[i] && line_matches(line, formats[i].next_line))
                return &formats[i];
            began[i] = formats[i].line && line_matches(line, formats[i].line);
            if (began[i] && !formats[i].next_line)
                return &formats[i];
        }
    }
    return NULL;
}

fsp_status fsp_read_unless_known(fsp_text *text, fsp_status (*read)(fsp_text *text))
{
    const unread_format *format = find_format(&text->lines);
    FSP_TRY(text->ctx->status);
    fsp_lines_seek(&text->lines, text->lines.first);
    if (!format)
        return read(text);
    if (!format->may_be_table || !text->request->positions)
        return refuse(text->ctx, format);
    fsp_add_warning(text->particles,
                    "the file is %.*s, read as a table: every row counts as a point, and any cell "
                    "or faces are not understood",
                    (int)strcspn(format->meaning, ",:"), format->meaning);
    fsp_context *ctx = text->ctx;
    if (read(text) == FSP_ERROR_INPUT)
        snprintf(ctx->message, sizeof ctx->message, "the file is %s", format->meaning);
    return ctx->status;
}
