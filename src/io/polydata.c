/* VTKHDF poly data in one partition, so that a line can join points of different ranks. Each point
 * is also a vertex cell, which makes it visible. */
#include "comm/comm.h"
#include "io/holders.h"
#include "io/output.h"

#include <math.h>
#include <stdio.h>

enum { PATH_BYTES = 2 * FSP_NAME_BYTES };

static const char *path_in(char path[PATH_BYTES], const char *group, const char *name)
{
    snprintf(path, PATH_BYTES, "VTKHDF/%s/%s", group, name ? name : "");
    return path;
}

/* Adds `value`, which all ranks agree on, as a dataset of one row. */
static fsp_status add_count(fsp_output *output, const char *name, int64_t value)
{
    int64_t *stored;
    FSP_TRY(fsp_output_allocate(output, 1, sizeof *stored, &stored));
    *stored = value;
    return fsp_output_add(output, name, FSP_ITEM_INT64, output->ctx->rank == 0, 0, stored);
}

/* Adds `cells` of up to `size` points each, padded with -1. NULL `points` are this rank's own, one
 * for each cell. */
static fsp_status add_cells(fsp_output *output, const char *group, int64_t cells, int size,
                            const int64_t *points)
{
    const fsp_context *ctx = output->ctx;
    int64_t *offsets;
    FSP_TRY(fsp_output_allocate(output, cells + 1, sizeof *offsets, &offsets));
    offsets[0] = 0;
    for (int64_t i = 0; i < cells; ++i) {
        int corners = size;
        while (points && size > 2 && corners > 0 && points[i * size + corners - 1] < 0)
            --corners;
        offsets[i + 1] = offsets[i] + corners;
    }
    const int64_t ids = offsets[cells];
    int64_t *packed;
    FSP_TRY(fsp_output_allocate(output, size > 2 ? ids : 0, sizeof *packed, &packed));
    for (int64_t i = 0; size > 2 && i < cells; ++i)
        memcpy(packed + offsets[i], points + i * size,
               (size_t)(offsets[i + 1] - offsets[i]) * sizeof *packed);
    int64_t before;
    int64_t all_ids;
    int64_t all_cells = cells;
    FSP_TRY(fsp_prefix_sum(output->ctx, ids, &before, &all_ids));
    FSP_TRY(fsp_allreduce_int64(output->ctx, &all_cells, 1, FSP_SUM));
    for (int64_t i = 0; i <= cells; ++i)
        offsets[i] += before;
    char path[PATH_BYTES];
    FSP_TRY(add_count(output, path_in(path, group, "NumberOfCells"), all_cells));
    FSP_TRY(add_count(output, path_in(path, group, "NumberOfConnectivityIds"), all_ids));
    FSP_TRY(fsp_output_add(output, path_in(path, group, "Offsets"), FSP_ITEM_INT64,
                           cells + (ctx->rank == ctx->ranks - 1), 0, offsets));
    return fsp_output_add(output, path_in(path, group, "Connectivity"), FSP_ITEM_INT64, ids, 0,
                          size > 2 ? packed
                          : points ? points
                                   : offsets);
}

static fsp_status add_points(fsp_output *output, int64_t count, int dim, const double *positions)
{
    int64_t total = count;
    FSP_TRY(fsp_allreduce_int64(output->ctx, &total, 1, FSP_SUM));
    FSP_TRY(add_count(output, "VTKHDF/NumberOfPoints", total));
    double *points;
    FSP_TRY(fsp_output_allocate(output, count, 3 * sizeof *points, &points));
    for (int64_t i = 0; i < count; ++i) {
        for (int a = 0; a < 3; ++a)
            points[3 * i + a] = a < dim ? positions[i * dim + a] : 0;
    }
    return fsp_output_add(output, "VTKHDF/Points", FSP_ITEM_DOUBLE, count, 3, points);
}

/* Cell data covers the vertices, and then the lines. */
static fsp_status add_line_values(fsp_output *output, const char *name, int64_t vertices,
                                  int64_t lines, const double *values)
{
    double *blank;
    FSP_TRY(fsp_output_allocate(output, vertices, sizeof *blank, &blank));
    for (int64_t i = 0; i < vertices; ++i)
        blank[i] = NAN;
    char path[PATH_BYTES];
    path_in(path, "CellData", name);
    FSP_TRY(fsp_output_add(output, path, FSP_ITEM_DOUBLE, vertices, 0, blank));
    return fsp_output_add(output, path, FSP_ITEM_DOUBLE, lines, 0, values);
}

/* The `cells` are lines if their `size` is 2, and else polygons. */
static fsp_status add_geometry(fsp_output *output, int64_t count, int dim, const double *positions,
                               int64_t cells, int size, const int64_t *points)
{
    if (count < 0 || cells < 0 || dim < 1 || size < 2 || (count > 0 && !positions) ||
        (cells > 0 && !points)) {
        fsp_record_failure(output->ctx, FSP_ERROR_ARGUMENT,
                           "a picture's points or %s have a negative size or no data",
                           size == 2 ? "lines" : "faces");
        return fsp_finish(output->ctx);
    }
    FSP_TRY(add_points(output, count, dim, positions));
    FSP_TRY(add_cells(output, "Vertices", count, 1, NULL));
    FSP_TRY(add_cells(output, "Lines", size == 2 ? cells : 0, 2, points));
    FSP_TRY(add_cells(output, "Polygons", size == 2 ? 0 : cells, size, points));
    FSP_TRY(add_cells(output, "Strips", 0, 0, NULL));
    const int64_t version[] = {2, 0};
    FSP_TRY(fsp_output_add_attribute(output, "VTKHDF/Version", FSP_ITEM_INT64, 2, 0, version));
    return fsp_output_add_text(output, "VTKHDF/Type", "PolyData");
}

fsp_status fsp_picture_add_geometry(fsp_output *output, int64_t count, int dim,
                                    const double *positions, int64_t lines, const int64_t *pairs,
                                    const char *value_name, const double *values)
{
    FSP_BEGIN(output, output->ctx);
    FSP_TRY(add_geometry(output, count, dim, positions, lines, 2, pairs));
    return value_name ? add_line_values(output, value_name, count, lines, values) : FSP_OK;
}

fsp_status fsp_picture_add_mesh(fsp_output *output, int64_t count, int dim, const double *positions,
                                int64_t faces, int width, const int64_t *nodes)
{
    FSP_BEGIN(output, output->ctx);
    return add_geometry(output, count, dim, positions, faces, width, nodes);
}

fsp_status fsp_picture_add_field(fsp_output *output, const char *name, fsp_item item, int64_t count,
                                 int64_t width, const void *data)
{
    char path[PATH_BYTES];
    return fsp_output_add(output, path_in(path, "PointData", name), item, count, width, data);
}

/* Each owner sends its rows to the ranks that hold them. */
static fsp_status find_owners(fsp_output *output, fsp_mailbox *mail, int64_t count, int64_t owned,
                              const int64_t *rows, int32_t *owners)
{
    fsp_context *ctx = output->ctx;
    if (owned > 0 && !rows)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "owned point 0 is not a row");
    int64_t first;
    FSP_TRY(fsp_send_to_holders(ctx, mail, count, owned, rows, sizeof *rows, &first));
    for (int64_t i = 0; i < count; ++i)
        owners[i] = ctx->rank;
    const int64_t *received = mail->received;
    for (const fsp_peer *peer = mail->from.list; peer != fsp_peers_end(&mail->from); ++peer) {
        for (int64_t i = peer->first; i < peer->first + peer->count; ++i)
            owners[received[i] - first] = peer->rank;
    }
    return FSP_OK;
}

fsp_status fsp_picture_add_ranks(fsp_output *output, int64_t count, int64_t owned,
                                 const int64_t *owned_rows)
{
    FSP_BEGIN(output, output->ctx);
    int32_t *owners;
    FSP_TRY(fsp_output_allocate(output, count, sizeof *owners, &owners));
    fsp_mailbox mail = {0};
    find_owners(output, &mail, count, owned, owned_rows, owners);
    fsp_mailbox_free(output->ctx, &mail);
    FSP_TRY(fsp_finish(output->ctx));
    return fsp_picture_add_field(output, "rank", FSP_ITEM_INT32, count, 0, owners);
}
