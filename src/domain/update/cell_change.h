/* A periodic cell that is set on a built tree.
 *
 * It waits in `next_options` until the next update, since the stored points are wrapped into the
 * old one. Until then searches use the old cell. Lists that were made before may still serve, which
 * a skin decides (domain/update/skin.c), but their halos must then place the ghosts by the new
 * cell.
 */
#ifndef FSP_DOMAIN_UPDATE_CELL_CHANGE_H
#define FSP_DOMAIN_UPDATE_CELL_CHANGE_H

#include "domain/domain.h"

/* Local. Has the next agreement check that all ranks have set the same cell. */
void fsp_expect_same_cell(const fsp_tree *tree);

/* Local. The same, and fails if a stored point is too far from that cell to be wrapped into it. */
fsp_status fsp_check_next_cell(const fsp_tree *tree);

/* Local, after fsp_upkeep_begin. Takes the next cell. The caller must wrap all points anew. */
fsp_status fsp_switch_cell(fsp_tree *tree);

/* Collective, after fsp_check_next_cell. If the cell has changed, takes it, leaves the points where
 * the caller last put them, and rebuilds. */
fsp_status fsp_rewrap_points(fsp_tree *tree);

/* The cell by which halos place their ghosts. It is shared by a tree and all the halos filled since
 * that last changed, and it lasts as long as any of them. */
struct fsp_ghost_cell {
    fsp_cell cell;
    int64_t holders;
};

/* Makes `*held` the tree's ghost cell, or NULL in an open domain, in place of what it was. */
fsp_status fsp_ghost_cell_hold(fsp_tree *tree, fsp_ghost_cell **held);
void fsp_ghost_cell_release(fsp_context *ctx, fsp_ghost_cell **held);

#endif
