#include "io/hdf5/slab.h"

#include "base/util.h"
#include "comm/comm.h"
#include "io/hdf5/virtual.h"

/* A piece is some whole rows, or a part of one row if a row is above the cap. */
typedef struct cutting {
    int64_t rows, columns; /* of a full piece */
    int64_t across, pieces;
} cutting;

static int64_t entry_bytes(const fsp_h5_slab *slab)
{
    return (int64_t)H5Tget_size(slab->type) * FSP_MAX(slab->depth, 1);
}

static cutting cut(const fsp_context *ctx, const fsp_h5_slab *slab)
{
    const int64_t items = ctx->message_cap / entry_bytes(slab);
    cutting cuts = {FSP_MAX(items / slab->width, 1), FSP_MIN(items, slab->width), 0, 0};
    cuts.across = fsp_ceil_div(slab->width, cuts.columns);
    cuts.pieces = fsp_ceil_div(slab->rows, cuts.rows) * cuts.across;
    return cuts;
}

/* Selects a piece in the file, and returns a space for it in memory, `offset` items in. The two
 * have one shape, which spares HDF5 from mapping chunks item by item. */
static hid_t select_piece(const fsp_h5_slab *slab, const cutting *cuts, int64_t piece,
                          hid_t file_space, int64_t *offset)
{
    if (piece >= cuts->pieces) {
        const hid_t nothing = H5Screate(H5S_SCALAR);
        H5Sselect_none(nothing);
        H5Sselect_none(file_space);
        *offset = 0;
        return nothing;
    }
    const int64_t row = piece / cuts->across * cuts->rows;
    const int64_t column = piece % cuts->across * cuts->columns;
    const hsize_t start[] = {(hsize_t)slab->frame, (hsize_t)(slab->first + row), (hsize_t)column,
                             0};
    const hsize_t count[] = {1, (hsize_t)FSP_MIN(cuts->rows, slab->rows - row),
                             (hsize_t)FSP_MIN(cuts->columns, slab->width - column),
                             (hsize_t)slab->depth};
    const int skipped = slab->frame < 0;
    H5Sselect_hyperslab(file_space, H5S_SELECT_SET, start + skipped, NULL, count + skipped, NULL);
    *offset = row * slab->width + column;
    return H5Screate_simple(H5Sget_simple_extent_ndims(file_space), count + skipped, NULL);
}

fsp_status fsp_h5_read_slab(const fsp_h5_object *dataset, const fsp_h5_slab *slab, void *data,
                            char **holes)
{
    fsp_context *ctx = dataset->file.ctx;
    const cutting cuts = cut(ctx, slab);
    fsp_h5_array array = {.type = slab->type, .items = data, .count = slab->rows * slab->width};
    hid_t file_space = H5I_INVALID_HID;
    fsp_status status = fsp_h5_open_space(dataset, &file_space);
    for (int64_t piece = 0; piece < cuts.pieces && status == FSP_OK; ++piece) {
        int64_t offset;
        const hid_t space = select_piece(slab, &cuts, piece, file_space, &offset);
        status = fsp_h5_read_selection(dataset, file_space, space, &array, offset);
        H5Sclose(space);
        fsp_report_progress(ctx, "reading", piece + 1, cuts.pieces);
    }
    H5Sclose(file_space);
    *holes = array.holes;
    return status;
}

fsp_status fsp_h5_write_slab(fsp_context *ctx, hid_t dataset, const char *label,
                             const fsp_h5_slab *slab, const void *data)
{
    const cutting cuts = cut(ctx, slab);
    int64_t rounds = cuts.pieces;
    FSP_TRY(fsp_allreduce_int64(ctx, &rounds, 1, FSP_GREATEST));
    const hid_t list = H5Pcreate(H5P_DATASET_XFER);
    if (ctx->ranks > 1)
        H5Pset_dxpl_mpio(list, H5FD_MPIO_COLLECTIVE);
    const hid_t file_space = H5Dget_space(dataset);
    fsp_status status = FSP_OK;
    for (int64_t piece = 0; piece < rounds && status == FSP_OK; ++piece) {
        int64_t offset;
        const hid_t space = select_piece(slab, &cuts, piece, file_space, &offset);
        const void *items =
            data ? (const char *)data + offset * entry_bytes(slab) : (void *)&offset;
        if (H5Dwrite(dataset, slab->type, space, file_space, list, items) < 0)
            fsp_h5_fail(ctx, "write", label);
        H5Sclose(space);
        status = fsp_agree(ctx);
        fsp_report_progress(ctx, "writing", piece + 1, rounds);
    }
    H5Sclose(file_space);
    H5Pclose(list);
    return status;
}
