#include "base/memory.h"
#include "base/parallel.h"
#include "mesh/local/patch_cells.h"
#include "mesh/local/patch_kernel.h"

enum { NODES_PER_SORT = 1024 };

fsp_status fsp_patch_resize(fsp_context *ctx, fsp_patch *patch, int64_t cells, bool with_bodies,
                            bool with_thicknesses)
{
    if (cells > FSP_MOST_CELLS)
        return fsp_fail(ctx, FSP_ERROR_LIMIT,
                        "rank %d would hold over %d faces or elements: use more ranks", ctx->rank,
                        FSP_MOST_CELLS);
    FSP_TRY(FSP_RESIZE(ctx, patch->corners, cells * patch->width));
    FSP_TRY(FSP_RESIZE(ctx, patch->ids, cells));
    if (with_bodies)
        FSP_TRY(FSP_RESIZE(ctx, patch->bodies, cells));
    return with_thicknesses ? FSP_RESIZE(ctx, patch->thicknesses, cells) : FSP_OK;
}

fsp_status fsp_patch_unpack(fsp_context *ctx, fsp_patch *patch, int32_t first,
                            const int64_t *records, int64_t count, fsp_numbering *nodes)
{
    const int width = patch->width;
    for (int64_t cell = first; cell < first + count; ++cell) {
        FSP_TRY(fsp_numbering_reserve(ctx, nodes, width));
        fsp_numbering in_registers = *nodes;
        int32_t *corners = patch->corners + cell * width;
        for (int c = 0; c < width; ++c, ++records)
            corners[c] = *records < 0 ? -1 : fsp_number_of(&in_registers, *records);
        nodes->count = in_registers.count;
        patch->ids[cell] = *records++;
        if (patch->bodies)
            patch->bodies[cell] = *records++;
        if (patch->thicknesses)
            memcpy(patch->thicknesses + cell, records++, sizeof *records);
    }
    return FSP_OK;
}

/* Whether a face is listed under its corner `c`. A degenerate one may name a node twice. */
FSP_INLINE bool is_listed(const int32_t *corners, int c, int32_t listed_nodes)
{
    bool listed = (uint32_t)corners[c] < (uint32_t)listed_nodes;
    for (int earlier = 0; earlier < c; ++earlier)
        listed &= corners[earlier] != corners[c];
    return listed;
}

/* One pass of a counting sort: advances the cursor of each corner, and unless `adjacent` is NULL
 * writes the face there first. */
FSP_INLINE void visit_corners_as(const fsp_patch *patch, int width, int32_t *cursors,
                                 int32_t *adjacent)
{
    const int32_t faces = patch->count + patch->ring_count, listed_nodes = patch->first_ring_node;
    const int32_t *corners = patch->corners;
    for (int32_t face = 0; face < faces; ++face, corners += width) {
#pragma GCC unroll 4
        for (int c = 0; c < width; ++c) {
            if (!is_listed(corners, c, listed_nodes))
                continue;
            const int32_t at = cursors[corners[c]]++;
            if (adjacent)
                adjacent[at] = face;
        }
    }
}

static void visit_corners(const fsp_patch *patch, int32_t *cursors, int32_t *adjacent)
{
    if (patch->width == 2)
        visit_corners_as(patch, 2, cursors, adjacent);
    else if (patch->width == 3)
        visit_corners_as(patch, 3, cursors, adjacent);
    else
        visit_corners_as(patch, 4, cursors, adjacent);
}

fsp_status fsp_patch_link(fsp_context *ctx, fsp_patch *patch)
{
    const int32_t nodes = patch->node_count;
    FSP_TRY(FSP_RESERVE(ctx, patch->first_adjacent, nodes + INT64_C(2)));
    int32_t *first = patch->first_adjacent;
    memset(first, 0, ((size_t)nodes + 2) * sizeof *first);
    /* The counts lie two places on, and the cursors one, so these end as the lists' starts. */
    visit_corners(patch, first + 2, NULL);
    for (int32_t n = 0; n < nodes; ++n)
        first[n + 2] += first[n + 1];
    FSP_TRY(FSP_RESERVE(ctx, patch->adjacent, first[nodes + 1]));
    visit_corners(patch, first + 1, patch->adjacent);
    FSP_PARALLEL_FOR(ctx, nodes > FSP_PARALLEL_ITEMS)
    for (int32_t n = 0; n < patch->first_ring_node; n += NODES_PER_SORT) {
        const fsp_span some = {n, FSP_MIN(NODES_PER_SORT, patch->first_ring_node - n)};
        FSP_DISPATCH(ctx->isa, fsp_sort_adjacent)(patch, some);
    }
    return FSP_OK;
}

void fsp_patch_free(fsp_context *ctx, fsp_patch *patch)
{
    void *blocks[] = {patch->corners,        patch->ids,      patch->bodies,
                      patch->thicknesses,    patch->node_ids, patch->node_homes,
                      patch->positions,      patch->next,     patch->loose_bodies,
                      patch->first_adjacent, patch->adjacent, patch->leaves,
                      patch->body_sets};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    fsp_nodes_free(ctx, &patch->tree);
    *patch = (fsp_patch){0};
}
