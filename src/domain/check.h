/* The collective halves of fsp_tree_check and fsp_tree_checksum. */
#ifndef FSP_DOMAIN_CHECK_H
#define FSP_DOMAIN_CHECK_H

#include "domain/domain.h"

fsp_status fsp_domain_check(const fsp_tree *tree);
fsp_status fsp_domain_checksum(const fsp_tree *tree, uint64_t *checksum);

#endif
