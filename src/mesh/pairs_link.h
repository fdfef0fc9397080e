/* How a result learns that the mesh which filled it has been built again or destroyed. The mesh and
 * its results share a link, which lasts until the last of them lets go. The mesh holds a member
 * `fsp_mesh_link *link`, at first NULL, and cuts it when a build begins and when it is freed. */
#ifndef FSP_MESH_PAIRS_LINK_H
#define FSP_MESH_PAIRS_LINK_H

#include "base/memory.h"

typedef struct fsp_mesh_link {
    struct fsp_mesh *mesh; /* NULL once it is cut */
    int64_t holders;
} fsp_mesh_link;

static inline void fsp_mesh_link_release(fsp_context *ctx, fsp_mesh_link **link)
{
    if (*link && --(*link)->holders == 0)
        fsp_free(ctx, *link);
    *link = NULL;
}

static inline void fsp_mesh_link_cut(fsp_context *ctx, fsp_mesh_link **link)
{
    if (*link)
        (*link)->mesh = NULL;
    fsp_mesh_link_release(ctx, link);
}

#endif
