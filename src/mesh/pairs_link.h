/* How a result learns that the mesh which filled it has been built again or destroyed. The mesh
 * heads a list of its results' links, and cuts them all when it is cleared. */
#ifndef FSP_MESH_PAIRS_LINK_H
#define FSP_MESH_PAIRS_LINK_H

#include <stdbool.h>

/* All zero before it is joined. */
typedef struct fsp_mesh_link {
    struct fsp_mesh *mesh;
    struct fsp_mesh_link *next, **from; /* `from` is the pointer to this link */
    bool cut;                           /* by the mesh */
} fsp_mesh_link;

static inline void fsp_mesh_link_join(fsp_mesh_link *link, struct fsp_mesh *mesh,
                                      fsp_mesh_link **head)
{
    *link = (fsp_mesh_link){mesh, *head, head, false};
    if (link->next)
        link->next->from = &link->next;
    *head = link;
}

static inline void fsp_mesh_link_leave(fsp_mesh_link *link)
{
    if (link->from)
        *link->from = link->next;
    if (link->next)
        link->next->from = link->from;
    *link = (fsp_mesh_link){0};
}

static inline void fsp_mesh_links_cut(fsp_mesh_link **head)
{
    while (*head) {
        fsp_mesh_link *link = *head;
        *head = link->next;
        *link = (fsp_mesh_link){.cut = true};
    }
}

#endif
