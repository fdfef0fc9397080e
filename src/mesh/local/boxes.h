/* Fits the tree of a patch to its cells. */
#ifndef FSP_MESH_LOCAL_BOXES_H
#define FSP_MESH_LOCAL_BOXES_H

#include "mesh/local/patch.h"

/* Sets the boxes from `positions`, and if `swept` from `next` too. Returns their *looseness*: the
 * sum of the sides of all boxes, over that of the cells' own boxes. It does not change when the
 * mesh is shifted or scaled, and grows as the cells of a box drift apart. */
double fsp_patch_fit(const fsp_context *ctx, fsp_patch *patch, bool swept);

/* Sets `body_sets`, if the patch has bodies. */
fsp_status fsp_patch_sum_bodies(fsp_context *ctx, fsp_patch *patch);

/* Sets the body sets of the inner boxes of a tree from those of its leaves. */
void fsp_merge_body_sets(const fsp_nodes *tree, fsp_body_set *sets);

#endif
