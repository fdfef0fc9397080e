/* A Verlet skin: when neighbour lists and their halo have to be made again.
 *
 * Lists made with the skin's width added to their cut-off hold every pair within the cut-off
 * itself until some point has moved half that width. Until then a host code leaves the tree alone,
 * and only copies its new positions to the ghosts:
 *
 *     fsp_skin_check(skin, points, &expired);
 *     if (expired) {
 *         fsp_tree_move(tree, points);
 *         ... make the lists and the halo, with the width as a margin ...
 *         fsp_skin_reset(skin, points);
 *     }
 *
 * A host whose cell changes calls fsp_tree_set_cell before the check. Motion is then measured from
 * where the cell's deformation takes each point, and the deformation uses up the strain times the
 * longest reach of any collective search on the tree since that last changed.
 */
#ifndef FAIRSPLIT_SKIN_H
#define FAIRSPLIT_SKIN_H

#include "fairsplit/tree.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fsp_skin fsp_skin;

/* Local; the same on all ranks. A skin for lists made on `tree`, which must outlive it. `width` is
 * finite and not negative. The caller destroys it. */
FSP_API fsp_status fsp_skin_create(fsp_tree *tree, double width, fsp_skin **skin);

/* Local. */
FSP_API void fsp_skin_destroy(fsp_skin *skin);

/* Collective. Copies the positions from which lists have just been made, in any order that
 * fsp_skin_check is then given too. */
FSP_API fsp_status fsp_skin_reset(fsp_skin *skin, const fsp_points *points);

/* Collective. Sets `expired` on all ranks: to 1 if, since the last reset, a point on any rank has
 * moved half of what the cell's change leaves of the width, the number of points on a rank has
 * changed or the tree has, or if there has been no reset; or else to 0. With 0, the halos filled
 * since the tree last changed take the cell as it is now set. Positions are compared as given, so a
 * point that the caller wraps into a periodic cell has moved far, and its shifts in the lists are
 * indeed out of date. */
FSP_API fsp_status fsp_skin_check(fsp_skin *skin, const fsp_points *points, int *expired);

#ifdef __cplusplus
}
#endif
#endif
