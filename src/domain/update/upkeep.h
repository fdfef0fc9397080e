/* The steps that all updates share: changing the ranks' subtrees, and deciding when to rebuild. */
#ifndef FSP_DOMAIN_UPDATE_UPKEEP_H
#define FSP_DOMAIN_UPDATE_UPKEEP_H

#include "domain/domain.h"
#include "tree/selection.h"

/* Collective. Ends an update's checks. From here the tree counts as not built, until one of the
 * calls below succeeds. */
fsp_status fsp_upkeep_begin(fsp_tree *tree);

/* Local. The same, if no rank can have failed since the last agreement. */
void fsp_upkeep_begin_agreed(fsp_tree *tree);

/* Collective. Inserts the points of `batch` on the ranks that own their places. */
fsp_status fsp_upkeep_insert(fsp_tree *tree, const fsp_view *batch);

/* Collective. Removes these owned points. */
fsp_status fsp_upkeep_remove(fsp_tree *tree, const fsp_selection *removed);

/* Collective. Ends a move, after fsp_local_tree_move: takes the strays to their new leaves. */
fsp_status fsp_upkeep_relocate(fsp_tree *tree, const fsp_selection *strays);

/* Collective. Builds anew from the points in the local trees' arrays, whatever their nodes say. */
fsp_status fsp_upkeep_rebuild(fsp_tree *tree);

#endif
