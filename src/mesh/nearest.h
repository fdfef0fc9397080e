/* The searches of fairsplit/nearest_face.h, once their arguments and queries have been checked. */
#ifndef FSP_MESH_NEAREST_H
#define FSP_MESH_NEAREST_H

#include "mesh/cell_queries.h"
#include "mesh/local/nearest_answers.h"
#include "mesh/pairs.h"

typedef struct fsp_face_queries {
    const fsp_view *points;
    const int64_t *bodies;
    fsp_reals radii;
    double reach; /* the greatest distance, or the margin */
} fsp_face_queries;

/* Local. Makes `index` that of the mesh's faces at their present positions. It does no more than
 * the moves and partitions since it was last passed here call for. */
fsp_status fsp_index_faces(const fsp_mesh *mesh, fsp_face_index *index);

/* Collective. `index` is that of the mesh's faces, fitted to their present positions. */
fsp_status fsp_find_nearest(fsp_mesh *mesh, const fsp_face_index *index,
                            const fsp_face_queries *queries, fsp_mesh_pairs *pairs);
fsp_status fsp_find_touching(fsp_mesh *mesh, const fsp_face_index *index,
                             const fsp_face_queries *queries, fsp_mesh_pairs *pairs);

enum {
    FSP_FACE_COLUMNS = FSP_PAIRS_DISTANCES | FSP_PAIRS_GAPS | FSP_PAIRS_NORMALS |
                       FSP_PAIRS_CLOSEST | FSP_PAIRS_COORDINATES
};

/* Writes pair i, but for the query's id and row. */
void fsp_store_face_answer(fsp_mesh_pairs *pairs, int64_t i, const fsp_face_answer *answer);

#endif
