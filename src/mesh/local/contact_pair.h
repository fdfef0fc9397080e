/* The narrow phase: whether two members are a pair, and its geometry.
 *
 * The rule for connected members and the sign of a gap need the faces around each member, which
 * only its own rank has. So a pair is judged in two halves. A *visitor* meets a *resident* on the
 * resident's rank, and if that cannot rule the pair out, the visitor's rank settles it. Both ranks
 * measure the members in the pair's own order, so the result does not depend on which is which.
 */
#ifndef FSP_MESH_LOCAL_CONTACT_PAIR_H
#define FSP_MESH_LOCAL_CONTACT_PAIR_H

#include "mesh/local/neighbors.h"

typedef enum fsp_contact_kind {
    FSP_NODE_FACE,
    FSP_EDGE_EDGE,
    FSP_FACE_FACE,
    FSP_CONTACT_KINDS
} fsp_contact_kind;

/* What the resident's rank has found. */
typedef struct fsp_verdict {
    fsp_approach approach; /* at the start */
    double time;
    double normal[3]; /* the resident's pseudo-normal, if the members are at no distance */
    bool behind;      /* the visitor is behind the resident, or that is a shell */
    unsigned facing;  /* a bit for each instant at which the line leaves the resident's surface */
    bool exempt;      /* from that rule: they are not connected, or they collide */
} fsp_verdict;

typedef struct fsp_meeting {
    fsp_contact_kind kind;
    int resident;                         /* 0 or 1 */
    const fsp_contact_member *members[2]; /* in the pair's order */
} fsp_meeting;

typedef struct fsp_contact_pair {
    int64_t ids[2];
    int64_t nodes[8], homes[8]; /* the first member's, and from place 4 on the second's */
    double weights[8];
    double distance, half_thicknesses, time;
    double normal[3]; /* as if the gap were positive */
    double closest[3], coordinates[2];
    bool behind;
    bool flips; /* the normal is along the offset, and so is reversed if the pair is behind */

    /* For a node and a face, until fsp_settle_nodes. */
    bool two_sided;        /* the face is a shell */
    bool level;            /* the node is in the face's plane */
    bool aligned, settled; /* its work space */
    int32_t node;          /* in the patch; -1 if it is on a shell, and so points no way */
    int64_t component;     /* of the face */
    double face_normal[3];
} fsp_contact_pair;

/* A node visits a face. Of two edges or faces, either may be the visitor. */
fsp_meeting fsp_meeting_of(fsp_contact_kind kind, const fsp_contact_member *visitor,
                           const fsp_contact_member *resident);

/* The two halves, each on its own `surface`. They return false if there is no pair. The members
 * share no node, and their bodies may touch. */
bool fsp_judge_as_resident(const fsp_surface *surface, double capture, const fsp_meeting *meeting,
                           fsp_verdict *verdict);
bool fsp_judge_as_visitor(const fsp_surface *surface, const fsp_meeting *meeting,
                          const fsp_verdict *verdict, fsp_contact_pair *pair);

#endif
