/* Compares the ids that a batch names with those in the tree, wherever either are.
 *
 * Equal ids meet on the rank that their hash names. The tree's ids first pass a Bloom filter of the
 * batch, so that few of them travel. The filter is never larger than a few bytes for each of a
 * rank's points; a batch too large for it just lets more ids through.
 */
#ifndef FSP_DOMAIN_UPDATE_ID_MATCH_H
#define FSP_DOMAIN_UPDATE_ID_MATCH_H

#include "domain/domain.h"
#include "tree/selection.h"

/* Collective. Selects the owned points that any rank names. Fails unless each id is named once and
 * is in the tree. */
fsp_status fsp_select_ids(const fsp_tree *tree, const int64_t *ids, int64_t count,
                          fsp_selection *selection);

/* Collective. Fails if one of `ids` is in the tree. */
fsp_status fsp_require_new_ids(const fsp_tree *tree, fsp_column ids, int64_t count);

#endif
