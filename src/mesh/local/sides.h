/* The sides of elements, numbered as in docs/meshes.md. */
#ifndef FSP_MESH_LOCAL_SIDES_H
#define FSP_MESH_LOCAL_SIDES_H

#include "mesh/local/patch.h"

enum { FSP_MOST_SIDES = 6 };

/* Writes the nodes of a side, [FSP_MOST_FACE_CORNERS] and padded with -1, in the order that turns
 * it outward unless the element is inverted. A node that the element repeats, as a wedge given as a
 * hexahedron does, appears once. Returns their number, or 0 if there is no such side, or if it has
 * collapsed to an edge or a point. */
int fsp_element_side(const fsp_patch *elements, int32_t element, int side, int32_t *nodes);

/* Whether the determinant of the element's Jacobian is negative at its centre. */
bool fsp_element_is_inverted(const fsp_patch *elements, int32_t element);

#endif
