#include "mesh/host_cells.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "comm/repeats.h"
#include "domain/intake.h"
#include "mesh/local/patch_cells.h"
#include "mesh/local/sides.h"

#include <stdio.h>

/* What is read, and what it may hold. */
typedef struct cell_source {
    const char *noun, *ids_noun;
    fsp_connectivity given;
    const int64_t *bodies;
    const double *thicknesses;
    int least_corners;
    int64_t greatest_id;
    int32_t node_count;
    int64_t first_row; /* among all ranks' */
} cell_source;

FSP_INLINE int64_t entry(const fsp_connectivity *given, int64_t row, int c)
{
    const int64_t at = row * given->width + c;
    return given->type == FSP_INDEX_32 ? ((const int32_t *)given->nodes)[at]
                                       : ((const int64_t *)given->nodes)[at];
}

/* A row is full, or else a simplex with padding in all its other places. */
FSP_INLINE int corner_count(const cell_source *s, int64_t row)
{
    for (int c = s->least_corners; c < s->given.width; ++c) {
        const int64_t node = entry(&s->given, row, c);
        if (node != -1 && node != s->given.base - 1)
            return s->given.width;
    }
    return s->least_corners;
}

FSP_INLINE bool is_node(const cell_source *s, int64_t node)
{
    return (uint64_t)node - (uint64_t)s->given.base < (uint64_t)s->node_count;
}

FSP_INLINE bool is_thickness(double thickness)
{
    return thickness >= 0 && thickness <= FSP_MAX_COORDINATE;
}

/* Returns whether the row is good. */
FSP_INLINE bool copy_cell(const cell_source *s, int64_t row, const fsp_patch *patch, int64_t cell)
{
    const int count = corner_count(s, row);
    int32_t *corners = patch->corners + cell * patch->width;
    bool good = true;
    for (int c = 0; c < patch->width; ++c) {
        const int64_t node = c < count ? entry(&s->given, row, c) : 0;
        good &= c >= count || is_node(s, node);
        corners[c] = c < count ? (int32_t)((uint64_t)node - (uint64_t)s->given.base) : -1;
    }
    const int64_t id = s->given.ids ? s->given.ids[row] : s->first_row + row;
    patch->ids[cell] = id;
    if (patch->bodies)
        patch->bodies[cell] = s->bodies ? s->bodies[row] : -1;
    if (patch->thicknesses) {
        patch->thicknesses[cell] = s->thicknesses ? s->thicknesses[row] + 0.0 : 0;
        good &= is_thickness(patch->thicknesses[cell]);
    }
    return good && id >= 0 && id <= s->greatest_id;
}

static fsp_bad_row describe_bad_cell(const cell_source *s, int64_t row)
{
    for (int c = 0; c < corner_count(s, row); ++c) {
        const int64_t node = entry(&s->given, row, c);
        if (!is_node(s, node))
            return fsp_bad_row_of(s->noun, row,
                                  "names node %lld, which is out of range: its rank has %d nodes, "
                                  "counted from %d",
                                  (long long)node, s->node_count, s->given.base);
    }
    if (s->thicknesses && !is_thickness(s->thicknesses[row]))
        return fsp_bad_row_of(s->noun, row, "has the thickness %g, which must be from 0 to %g",
                              s->thicknesses[row], FSP_MAX_COORDINATE);
    const long long id = s->given.ids ? s->given.ids[row] : s->first_row + row;
    if (id < 0)
        return fsp_bad_row_of(s->noun, row, "has a negative id: %lld", id);
    return fsp_bad_row_of(s->noun, row,
                          "has an id too large to number its sides: the limit is %lld",
                          (long long)s->greatest_id);
}

static fsp_status list_rows(fsp_context *ctx, const fsp_connectivity *given, fsp_host_cells *cells)
{
    cells->patch.count = (int32_t)given->count;
    if (!given->eroded)
        return FSP_OK;
    FSP_TRY(FSP_RESERVE(ctx, cells->rows, given->count));
    int32_t count = 0;
    for (int32_t row = 0; row < given->count; ++row) {
        cells->rows[count] = row;
        count += given->eroded[row] == 0;
    }
    cells->patch.count = count;
    return FSP_OK;
}

/* Collective: one agreement. */
static fsp_status copy_cells(fsp_context *ctx, const cell_source *s, fsp_host_cells *cells)
{
    int32_t first_bad = INT32_MAX;
    FSP_PARALLEL(ctx, cells->patch.count > FSP_PARALLEL_ITEMS)
    {
        /* The stores cannot alias these copies. */
        const cell_source source = *s;
        const fsp_host_cells to = *cells;
#pragma omp for reduction(min : first_bad)
        for (int32_t cell = 0; cell < to.patch.count; ++cell) {
            const int32_t row = fsp_host_row(&to, cell);
            if (!copy_cell(&source, row, &to.patch, cell))
                first_bad = FSP_MIN(first_bad, row);
        }
    }
    const fsp_bad_row bad =
        first_bad < INT32_MAX ? describe_bad_cell(s, first_bad) : (fsp_bad_row){0};
    return fsp_refuse_any_row(ctx, &bad, s->given.count, fsp_column_of(s->given.ids));
}

static fsp_status require_unique_ids(fsp_context *ctx, const char *noun,
                                     const fsp_host_cells *cells)
{
    const fsp_patch *patch = &cells->patch;
    bool ascending = ctx->ranks == 1;
    for (int32_t i = 1; ascending && i < patch->count; ++i)
        ascending = patch->ids[i - 1] < patch->ids[i];
    if (ascending)
        return FSP_OK;
    fsp_repeats repeats;
    FSP_TRY(fsp_find_repeats(ctx, patch->ids, patch->count, NULL, &repeats));
    if (repeats.count == 0)
        return FSP_OK;
    char fault[FSP_FAULT_BYTES];
    snprintf(fault, sizeof fault, "is given to more than one %s", noun);
    for (int32_t i = 0; i < patch->count; ++i) {
        if (patch->ids[i] == repeats.least)
            fsp_refuse_id(ctx, repeats.least, fsp_host_row(cells, i), fault);
    }
    return fsp_agree(ctx);
}

static fsp_status read_cells(const fsp_mesh *mesh, cell_source s, fsp_host_cells *cells)
{
    fsp_context *ctx = mesh->ctx;
    const int64_t count = s.given.count;
    int64_t width = FSP_MAX(s.given.width, s.least_corners), given_ids = s.given.ids ? count : 0;
    int64_t bodies = s.bodies && count > 0, thicknesses = s.thicknesses && count > 0;
    fsp_piggyback_int64(ctx, &width, 1, FSP_GREATEST);
    fsp_piggyback_int64(ctx, &bodies, 1, FSP_GREATEST);
    fsp_piggyback_int64(ctx, &thicknesses, 1, FSP_GREATEST);
    fsp_piggyback_int64(ctx, &given_ids, 1, FSP_SUM);
    FSP_TRY(fsp_prefix_sum(ctx, count, &s.first_row, &cells->total));
    FSP_TRY(fsp_require_all_or_none(ctx, given_ids, cells->total, s.ids_noun));
    s.node_count = mesh->nodes.count;
    cells->patch.dim = mesh->dim;
    cells->patch.width = (int)width;
    FSP_TRY(list_rows(ctx, &s.given, cells));
    FSP_TRY(fsp_patch_resize(ctx, &cells->patch, cells->patch.count, bodies, thicknesses));
    if (cells->total == 0)
        return FSP_OK;
    FSP_TRY(copy_cells(ctx, &s, cells));
    return given_ids > 0 ? require_unique_ids(ctx, s.noun, cells) : FSP_OK;
}

fsp_status fsp_host_faces_read(const fsp_mesh *mesh, fsp_host_cells *cells)
{
    const cell_source faces = {.noun = "face",
                               .ids_noun = "face ids",
                               .given = mesh->given_faces,
                               .bodies = mesh->given_bodies,
                               .thicknesses = mesh->given_thicknesses,
                               .least_corners = mesh->dim,
                               .greatest_id = INT64_MAX};
    return read_cells(mesh, faces, cells);
}

fsp_status fsp_host_elements_read(const fsp_mesh *mesh, fsp_host_cells *cells)
{
    const cell_source elements = {.noun = "element",
                                  .ids_noun = "element ids",
                                  .given = mesh->given_elements,
                                  .bodies = mesh->has_skin ? mesh->given_bodies : NULL,
                                  .least_corners = mesh->dim + 1,
                                  .greatest_id =
                                      mesh->has_skin ? INT64_MAX / FSP_MOST_SIDES - 1 : INT64_MAX};
    return read_cells(mesh, elements, cells);
}

void fsp_host_cells_free(fsp_context *ctx, fsp_host_cells *cells)
{
    fsp_patch_free(ctx, &cells->patch);
    fsp_free(ctx, cells->rows);
    *cells = (fsp_host_cells){0};
}
