/* Makes room for the cells of a patch, and carries them in messages.
 *
 * A *record* is one cell as 64-bit words: the homes of its corners, padded with -1, its id, and its
 * body and thickness if the mesh has those.
 */
#ifndef FSP_MESH_LOCAL_PATCH_CELLS_H
#define FSP_MESH_LOCAL_PATCH_CELLS_H

#include "mesh/local/numbering.h"
#include "mesh/local/patch.h"

/* On one rank. So many have fewer than 2^31 sides, and so many faces fewer corners. */
enum { FSP_MOST_CELLS = 300000000 };

enum { FSP_MOST_CELL_WORDS = FSP_MOST_CORNERS + 3 };

/* Makes room for `cells` cells, and keeps those that are there. */
fsp_status fsp_patch_resize(fsp_context *ctx, fsp_patch *patch, int64_t cells, bool with_bodies,
                            bool with_thicknesses);

FSP_INLINE size_t fsp_cell_record_size(const fsp_patch *patch)
{
    return sizeof(int64_t) * (patch->width + 1 + !!patch->bodies + !!patch->thicknesses);
}

FSP_INLINE void fsp_cell_pack(const fsp_patch *patch, int32_t cell, int64_t *record)
{
    const int32_t *corners = fsp_patch_corners(patch, cell);
    for (int c = 0; c < patch->width; ++c)
        *record++ = corners[c] < 0 ? -1 : patch->node_homes[corners[c]];
    *record++ = patch->ids[cell];
    if (patch->bodies)
        *record++ = patch->bodies[cell];
    if (patch->thicknesses)
        memcpy(record, patch->thicknesses + cell, sizeof *record);
}

/* Makes `count` records the cells from `first` on. `nodes` numbers their corners by their homes. */
fsp_status fsp_patch_unpack(fsp_context *ctx, fsp_patch *patch, int32_t first,
                            const int64_t *records, int64_t count, fsp_numbering *nodes);

#endif
