/* The part of mesh/local/contact_search.h between the boxes and the narrow phase. */
#ifndef FSP_MESH_LOCAL_CONTACT_VISIT_H
#define FSP_MESH_LOCAL_CONTACT_VISIT_H

#include "mesh/local/contact_search.h"

/* Meets a probe from `rank`, and its nodes and edges, with some `faces` of the patch and theirs. */
fsp_status fsp_visit_faces(const fsp_contact_search *search, fsp_contact_worker *worker,
                           const fsp_probe *probe, int rank, const int32_t *faces, int32_t count);

#endif
