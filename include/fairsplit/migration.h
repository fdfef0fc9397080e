/* Moves a host code's own fields to the tree's partition and order.
 *
 * A host that keeps its particles where the tree does has its neighbours near in memory, few
 * ghosts, and no results to be sent back:
 *
 *     fsp_migration_create(tree, &plan);
 *     ... for each field, fsp_migration_forward into an array of fsp_tree_owned_count rows ...
 *     fsp_tree_adopt_order(tree);
 */
#ifndef FAIRSPLIT_MIGRATION_H
#define FAIRSPLIT_MIGRATION_H

#include "fairsplit/tree.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fsp_migration fsp_migration;

/* Collective. A plan from the caller's order, fsp_tree_caller_count rows, to tree order,
 * fsp_tree_owned_count rows, both as they are now. It stays the same whatever becomes of the tree.
 * The caller destroys it. On failure it is NULL. */
FSP_API fsp_status fsp_migration_create(fsp_tree *tree, fsp_migration **migration);

/* Local. */
FSP_API void fsp_migration_destroy(fsp_migration *migration);

/* Collective. Copies a field from the caller's order to tree order. Each array is the caller's,
 * with packed rows of `row_bytes`, which may hold anything, such as a whole particle structure.
 * The two must not overlap; one without rows may be NULL. */
FSP_API fsp_status fsp_migration_forward(fsp_migration *migration, const void *caller_rows,
                                         void *tree_rows, int64_t row_bytes);

/* Collective. The same, from tree order back to the caller's. */
FSP_API fsp_status fsp_migration_reverse(fsp_migration *migration, const void *tree_rows,
                                         void *caller_rows, int64_t row_bytes);

/* Collective. Declares that the caller has migrated: the present tree order becomes the caller's
 * order, for results and for updates. Ids stay as they are. */
FSP_API fsp_status fsp_tree_adopt_order(fsp_tree *tree);

#ifdef __cplusplus
}
#endif
#endif
