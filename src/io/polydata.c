/* VTKHDF poly data in one partition, so that a line can join points of different ranks. Each point
 * is also a vertex cell, which makes it visible. */
#include "comm/comm.h"
#include "comm/mailbox.h"
#include "io/output.h"

#include <inttypes.h>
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

/* Adds `cells` of `size` points each. NULL `points` are this rank's own, one for each cell. */
static fsp_status add_cells(fsp_output *output, const char *group, int64_t cells, int size,
                            const int64_t *points)
{
    const fsp_context *ctx = output->ctx;
    int64_t before;
    int64_t total;
    FSP_TRY(fsp_prefix_sum(output->ctx, cells, &before, &total));
    int64_t *offsets;
    FSP_TRY(fsp_output_allocate(output, cells + 1, sizeof *offsets, &offsets));
    for (int64_t i = 0; i <= cells; ++i)
        offsets[i] = (before + i) * size;
    char path[PATH_BYTES];
    FSP_TRY(add_count(output, path_in(path, group, "NumberOfCells"), total));
    FSP_TRY(add_count(output, path_in(path, group, "NumberOfConnectivityIds"), total * size));
    FSP_TRY(fsp_output_add(output, path_in(path, group, "Offsets"), FSP_ITEM_INT64,
                           cells + (ctx->rank == ctx->ranks - 1), 0, offsets));
    return fsp_output_add(output, path_in(path, group, "Connectivity"), FSP_ITEM_INT64,
                          cells * size, 0, points ? points : offsets);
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

fsp_status fsp_picture_add_geometry(fsp_output *output, int64_t count, int dim,
                                    const double *positions, int64_t lines, const int64_t *pairs,
                                    const char *value_name, const double *values)
{
    FSP_BEGIN(output, output->ctx);
    if (count < 0 || lines < 0 || dim < 1 || (count > 0 && !positions) || (lines > 0 && !pairs)) {
        fsp_record_failure(output->ctx, FSP_ERROR_ARGUMENT,
                           "a picture's points or lines have a negative size or no data");
        return fsp_finish(output->ctx);
    }
    FSP_TRY(add_points(output, count, dim, positions));
    FSP_TRY(add_cells(output, "Vertices", count, 1, NULL));
    FSP_TRY(add_cells(output, "Lines", lines, 2, pairs));
    FSP_TRY(add_cells(output, "Polygons", 0, 0, NULL));
    FSP_TRY(add_cells(output, "Strips", 0, 0, NULL));
    if (value_name)
        FSP_TRY(add_line_values(output, value_name, count, lines, values));
    const int64_t version[] = {2, 0};
    FSP_TRY(fsp_output_add_attribute(output, "VTKHDF/Version", FSP_ITEM_INT64, 2, 0, version));
    return fsp_output_add_text(output, "VTKHDF/Type", "PolyData");
}

fsp_status fsp_picture_add_field(fsp_output *output, const char *name, fsp_item item, int64_t count,
                                 int64_t width, const void *data)
{
    char path[PATH_BYTES];
    return fsp_output_add(output, path_in(path, "PointData", name), item, count, width, data);
}

/* `ends` are those of each rank's rows. */
static int rank_of_row(const int64_t *ends, int ranks, int64_t row)
{
    int low = 0;
    for (int high = ranks - 1; low < high;) {
        const int middle = (low + high) / 2;
        if (row < ends[middle])
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* Each owner sends its rows to the ranks that hold them. */
static fsp_status find_owners(fsp_output *output, fsp_mailbox *mail, int64_t count, int64_t owned,
                              const int64_t *rows, int32_t *owners)
{
    fsp_context *ctx = output->ctx;
    int64_t *ends;
    FSP_TRY(fsp_output_allocate(output, ctx->ranks, sizeof *ends, &ends));
    FSP_TRY(fsp_allgather(ctx, &count, sizeof count, ends));
    for (int rank = 1; rank < ctx->ranks; ++rank)
        ends[rank] += ends[rank - 1];
    fsp_mailbox_open(mail, sizeof *rows);
    for (int64_t i = 0; i < owned; ++i) {
        if (!rows || rows[i] < 0 || rows[i] >= ends[ctx->ranks - 1])
            return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "owned point %" PRId64 " is not a row", i);
        FSP_TRY(fsp_mailbox_post(ctx, mail, rank_of_row(ends, ctx->ranks, rows[i]), &rows[i]));
    }
    FSP_TRY(fsp_mailbox_send(ctx, mail));
    for (int64_t i = 0; i < count; ++i)
        owners[i] = ctx->rank;
    const int64_t *received = mail->received;
    const int64_t first = ends[ctx->rank] - count;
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
