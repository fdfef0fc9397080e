/* Contact within a mesh and between its bodies: node to face, edge to edge, and face to face. A
 * step of a penalty method is
 *
 *     fsp_mesh_move(mesh, nodes);
 *     fsp_contact_find(contact, NULL, pairs, NULL, NULL);
 *     for (i = 0; i < fsp_mesh_pairs_count(pairs); ++i)
 *         for (a = 0; a < 3; ++a)
 *             push[3 * i + a] = gaps[i] < 0 ? -stiffness * gaps[i] * normals[3 * i + a] : 0;
 *     fsp_mesh_pairs_spread(pairs, push, forces, 3, 0);
 *
 * Two members are a pair if their bodies may touch, they share no node, and their distance is at
 * most the capture distance plus half of each one's thickness. A node or an edge has the body and
 * thickness of its thickest face, or among equals of the one with the lowest id.
 *
 * Members that are connected through the mesh must also *face each other*. At each end, the line
 * between their closest points must make an angle of over 55 degrees with the faces there, or be
 * shorter than half the way out of those faces. So a node's neighbours on a smooth surface are no
 * contacts at any capture distance, but a fold is.
 */
#ifndef FAIRSPLIT_CONTACT_H
#define FAIRSPLIT_CONTACT_H

#include "fairsplit/mesh.h"
#include "fairsplit/mesh_pairs.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fsp_contact fsp_contact;

/* Local. The options of a search of `mesh`, and its work space. The mesh may be moved and built
 * again, and must last as long as the handle is used for anything but its destruction. */
FSP_API fsp_status fsp_contact_create(fsp_mesh *mesh, fsp_contact **contact);
FSP_API void fsp_contact_destroy(fsp_contact *contact);

/* Local, and the same on all ranks. The capture distance is finite, and at first 0. It must exceed
 * the deepest penetration that is to be found. */
FSP_API fsp_status fsp_contact_set_capture(fsp_contact *contact, double distance);

/* Whether two bodies may touch, or one may touch itself. By default different bodies may, and a
 * body may touch itself only if it is negative. */
FSP_API fsp_status fsp_contact_set_body_pair(fsp_contact *contact, int64_t first, int64_t second,
                                             int touch);

/* By default a node is paired with every face in range. With this it keeps one, as a penalty force
 * needs: the nearest, or in a continuous search the earliest. Faces that point the same way as the
 * surface at the node come last, so that the rim of a bar meets the end of another, not its side.
 */
FSP_API fsp_status fsp_contact_set_nearest_only(fsp_contact *contact, int nearest);

/* Collective. Fills the results that are not NULL, which are the same ones on all ranks. Each pair
 * is on one rank, where the pairs are sorted by their ids.
 *
 *   node_face   Every node is tried, even one that no face uses. The gap is negative if the node is
 *               behind the nearest face of the same connected surface.
 *   edge_edge   None in 2-D. An edge's lower node id comes first, and so does the lower edge. The
 *               ids are those of each edge's first node, and there are no coordinates.
 *   face_face   The lower id comes first. Faces that cross have distance 0.
 *
 * Edges and faces have a negative gap if each is behind the other. A shell has no back: its gap is
 * the distance less the half thicknesses.
 *
 * `next` is NULL, or has the same rows as the mesh's nodes, at the end of a step in which they move
 * in straight lines. The result then has the pairs that come into range during the step, each with
 * a time that is never later than the true one. Connected members must face each other at the
 * start, at that time or at the end, or else collide. All other arrays describe the start. */
FSP_API fsp_status fsp_contact_find(fsp_contact *contact, const fsp_points *next,
                                    fsp_mesh_pairs *node_face, fsp_mesh_pairs *edge_edge,
                                    fsp_mesh_pairs *face_face);

#ifdef __cplusplus
}
#endif
#endif
