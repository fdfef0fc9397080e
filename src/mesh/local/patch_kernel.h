/* The passes over a patch that gain from vectors. */
#ifndef FSP_MESH_LOCAL_PATCH_KERNEL_H
#define FSP_MESH_LOCAL_PATCH_KERNEL_H

#include "base/span.h"
#include "mesh/local/patch.h"
#include "simd/isa.h"

/* Fits the boxes of a span of `leaves`, and returns the sum of the sides of their cells' boxes. */
FSP_DECLARE_KERNEL(double, fsp_fit_patch_leaves,
                   (const fsp_patch *patch, fsp_span leaves, bool swept));

/* Sorts the faces around each of these nodes by id. */
FSP_DECLARE_KERNEL(void, fsp_sort_adjacent, (const fsp_patch *patch, fsp_span nodes));

#endif
