/* The members of contact pairs: nodes, edges and faces, with all that another rank needs of them.
 *
 * Each node and edge is *owned* by one face, its thickest or among equals the one of lowest id. It
 * takes part only when that face does, so each pair is met once, and lies inside that face's box.
 */
#ifndef FSP_MESH_LOCAL_CONTACT_MEMBERS_H
#define FSP_MESH_LOCAL_CONTACT_MEMBERS_H

#include "mesh/local/pair_distance.h"
#include "mesh/local/patch.h"

typedef struct fsp_contact_member {
    fsp_sweep sweep; /* in a static search the end is the start */
    int64_t id;      /* of a node or face, or of an edge's first node */
    int64_t body, component;
    double half_thickness;
    int64_t node_ids[4], homes[4];
    int32_t nodes[4]; /* in the patch that it comes from */
} fsp_contact_member;

/* A patch as a contact search sees it. */
typedef struct fsp_surface {
    const fsp_patch *patch;
    bool moving;               /* the search is continuous, and `patch->next` is set */
    const int64_t *components; /* [node_count]: equal for nodes that are connected */
    const uint8_t *owned;      /* [count]: see below */
} fsp_surface;

/* Bit k says that a face owns corner k, and bit FSP_FIRST_EDGE_BIT + k the edge that starts there.
 */
enum { FSP_FIRST_EDGE_BIT = 4, FSP_OWNED_NODES = 15 };
void fsp_find_owned(const fsp_context *ctx, const fsp_patch *patch, uint8_t *owned);

void fsp_member_of_face(const fsp_surface *surface, int32_t face, fsp_contact_member *member);
void fsp_member_of_loose_node(const fsp_surface *surface, int32_t node, fsp_contact_member *member);

/* The node at a corner of `face`, and the edge that starts there, with its lower node id first. */
void fsp_member_of_corner(const fsp_contact_member *face, int corner, fsp_contact_member *node);
void fsp_member_of_edge(const fsp_contact_member *face, int corner, fsp_contact_member *edge);

FSP_INLINE int fsp_member_size(const fsp_contact_member *member)
{
    return member->sweep.start.count;
}

/* The position of a node of a patch, from `positions` or `next`, with z = 0 in 2-D. */
FSP_INLINE void fsp_load_position(const double *positions, int dim, int32_t node, double *x)
{
    const double *from = positions + (int64_t)node * dim;
    x[0] = from[0];
    x[1] = from[1];
    x[2] = dim == 3 ? from[2] : 0;
}

#endif
