/* What a patch answers to queries for their nearest faces, and for the faces that spheres touch. */
#ifndef FSP_MESH_LOCAL_NEAREST_ANSWERS_H
#define FSP_MESH_LOCAL_NEAREST_ANSWERS_H

#include "mesh/local/nearest_index.h"

typedef struct fsp_face_answer {
    int64_t origin, id, body;
    int64_t nodes[FSP_MOST_FACE_CORNERS], homes[FSP_MOST_FACE_CORNERS]; /* padded with -1 */
    double distance, gap;
    double clearance; /* the distance less half the thickness */
    double normal[3], closest[3], coordinates[2];
} fsp_face_answer;

/* At most one answer for each query. */
fsp_status fsp_answer_nearest(const fsp_face_index *index, const fsp_cell_query *queries, int count,
                              fsp_cell_answers *answers);

/* The faces whose clearance is within the reach, but for those whose closest point is on an edge or
 * a corner that they share with a face of less clearance, or of the same and a lower id. */
fsp_status fsp_answer_touching(const fsp_face_index *index, const fsp_cell_query *queries,
                               int count, fsp_cell_answers *answers);

#endif
