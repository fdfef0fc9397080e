/* A finite-element mesh as a host has it: each rank's nodes, and faces or elements that name them
 * by their rows. A node on several ranks has the same id and position on each. The domain is open.
 *
 *     fsp_mesh_create(context, 3, &mesh);
 *     fsp_mesh_set_elements(mesh, element_count, 8, FSP_INDEX_32, connectivity, 1);
 *     fsp_mesh_build(mesh, nodes);
 *     for (... each step ...) {
 *         fsp_mesh_move(mesh, nodes);
 *         ... search it ...
 *     }
 *
 * The setters copy nothing. Their arrays are read during each fsp_mesh_build, and never after it.
 */
#ifndef FAIRSPLIT_MESH_H
#define FAIRSPLIT_MESH_H

#include "fairsplit/points.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum fsp_index_type { FSP_INDEX_32 = 0, FSP_INDEX_64 = 1 } fsp_index_type;

typedef struct fsp_mesh fsp_mesh;

/* Local. An empty mesh in `dim` dimensions, 2 or 3. The caller destroys it. */
FSP_API fsp_status fsp_mesh_create(fsp_context *context, int dim, fsp_mesh **mesh);

/* Local. */
FSP_API void fsp_mesh_destroy(fsp_mesh *mesh);

/* Local. This rank's faces, as [count][width] rows of its nodes, which count from `base`, 0 or 1.
 * They are segments in 2-D, and triangles or bilinear quadrilaterals in 3-D. A triangle in a row of
 * 4 is padded with `base` - 1, or with -1. The normal follows the right-hand rule; a segment's
 * points to the right of the way from its first node to its second. */
FSP_API fsp_status fsp_mesh_set_faces(fsp_mesh *mesh, int64_t count, int width, fsp_index_type type,
                                      const void *nodes, int base);

/* Local. The same for elements: triangles or quadrilaterals in 2-D, and tetrahedra or hexahedra in
 * 3-D, in VTK's order of nodes. If no rank has faces, the elements' skin serves as the faces: the
 * sides that belong to just one element of any rank, turned outward. */
FSP_API fsp_status fsp_mesh_set_elements(fsp_mesh *mesh, int64_t count, int width,
                                         fsp_index_type type, const void *nodes, int base);

/* Local. One id for each face or element: not negative, and unique over all ranks. With NULL, the
 * default, it is the row, counted over all ranks. A face of the skin has the id 6 e + s, as side s
 * of the element with id e, so it keeps it through erosion and on any partition. */
FSP_API fsp_status fsp_mesh_set_face_ids(fsp_mesh *mesh, const int64_t *ids);
FSP_API fsp_status fsp_mesh_set_element_ids(fsp_mesh *mesh, const int64_t *ids);

/* Local. The body of each face, or if the skin serves, of each element. A body does not touch
 * itself unless its number is negative. NULL, the default, makes all -1. */
FSP_API fsp_status fsp_mesh_set_bodies(fsp_mesh *mesh, const int64_t *bodies);

/* Local. The thickness of each face, finite and not negative. A face that has one is a shell, with
 * two sides, each half the thickness from it. NULL, the default, makes all 0, as a skin's are. */
FSP_API fsp_status fsp_mesh_set_thicknesses(fsp_mesh *mesh, const double *thicknesses);

/* Local. A flag for each face and for each element. A build leaves out those whose flag is not 0,
 * and reads nothing else of them. Either array may be NULL, the default. */
FSP_API fsp_status fsp_mesh_set_eroded(fsp_mesh *mesh, const int32_t *faces,
                                       const int32_t *elements);

/* Collective. Reads the description. The ids of `nodes` are the global node ids, and rows with one
 * id are copies of one node; without ids no node is shared. Build again after faces or elements
 * erode or appear. After a failure the mesh is not built. */
FSP_API fsp_status fsp_mesh_build(fsp_mesh *mesh, const fsp_points *nodes);

/* Collective. Gives the nodes of the last build new positions, in the same rows; their ids are not
 * read. It refits the boxes, and sorts the faces anew when those have grown too loose. After bad
 * positions, the mesh cannot be searched until it has been moved or built. */
FSP_API fsp_status fsp_mesh_move(fsp_mesh *mesh, const fsp_points *nodes);

/* Local. The number of faces of the skin that belong to this rank's elements; 0 unless the mesh is
 * built and the skin serves. */
FSP_API int64_t fsp_mesh_skin_count(const fsp_mesh *mesh);

/* Local. Those faces, by element and side: their ids, the rows of their elements, and the rows of
 * their nodes, [count][4], padded with -1. Rows count from 0. Any array may be NULL. */
FSP_API fsp_status fsp_mesh_get_skin(const fsp_mesh *mesh, int64_t *ids, int64_t *elements,
                                     int64_t *nodes);

/* Collective. Replaces the values of each shared node by their sum over its copies, in the order of
 * the ranks, so that all copies get the same bits. The `components` doubles of node i are
 * `i * stride` bytes after `field`. A stride of 0 means a packed array. */
FSP_API fsp_status fsp_mesh_assemble(fsp_mesh *mesh, double *field, int components, int64_t stride);

#ifdef __cplusplus
}
#endif
#endif
