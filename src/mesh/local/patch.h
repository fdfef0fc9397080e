/* A patch: the part of a mesh that one rank searches.
 *
 * A *cell* is a face or an element. A patch has the cells that its rank owns, in tree order, a tree
 * of boxes over them, and a table of their nodes. A patch of faces also has the *ring*: the faces
 * of other ranks that share a node with an owned one. So it knows all the faces around each node
 * and edge of an owned face, and lists them by id, which is the same order on any partition.
 *
 * Here "node" is a node of the mesh, and a node of the tree is called a "box".
 */
#ifndef FSP_MESH_LOCAL_PATCH_H
#define FSP_MESH_LOCAL_PATCH_H

#include "tree/nodes.h"

enum { FSP_MOST_FACE_CORNERS = 4, FSP_MOST_CORNERS = 8, FSP_CELLS_PER_LEAF = 8 };

/* The bodies of the cells in a box. */
typedef struct fsp_body_set {
    uint64_t mask; /* the union of their fsp_body_bit */
    int64_t sole;  /* their body if they have just one, or else FSP_MIXED_BODIES */
} fsp_body_set;

#define FSP_MIXED_BODIES INT64_MIN

/* Bodies 0 to 62 have a bit each. All others, the negative ones too, share the last. */
FSP_INLINE uint64_t fsp_body_bit(int64_t body)
{
    return UINT64_C(1) << FSP_MIN((uint64_t)body, 63);
}

/* Zero it before the first use. */
typedef struct fsp_patch {
    int dim;
    int width; /* of a row of `corners`; the same on all ranks */

    /* Cells [0, count) are owned, and the `ring_count` after them are the ring. */
    int32_t count, ring_count;
    int32_t *corners; /* [cells][width]: nodes in the host's order, padded with -1 */
    int64_t *ids;
    int64_t *bodies;     /* NULL on all ranks or on none */
    double *thicknesses; /* likewise */

    /* Nodes [0, first_ring_node) are corners of owned cells, and those up to `first_loose_node` of
     * the ring alone. The rest, in a patch of faces only, are the *loose* nodes: those that no face
     * of any rank uses, each on the rank of its home. */
    int32_t node_count, first_ring_node, first_loose_node;
    int64_t *node_ids;
    int64_t *node_homes;   /* as origins: see mesh/mesh.h */
    double *positions;     /* [node_count][dim] */
    double *next;          /* the same at the end of a step, after fsp_mesh_sweep */
    int64_t *loose_bodies; /* NULL, or see fsp_loose_body */

    /* For faces only, as in CSR: the faces around each node, once each, by ascending id. The lists
     * of the nodes from `first_ring_node` on are empty. */
    int32_t *first_adjacent; /* [node_count + 1] */
    int32_t *adjacent;

    /* `begin` and `count` of a box are its owned cells, and `min_ids` their least id. It holds
     * their corners, each widened by half its face's thickness, to within rounding. */
    fsp_nodes tree;
    int32_t *leaves; /* in tree order */
    int32_t leaf_count, depth;
    fsp_body_set *body_sets; /* [tree.count]; NULL if `bodies` is */
} fsp_patch;

FSP_INLINE const int32_t *fsp_patch_corners(const fsp_patch *patch, int32_t cell)
{
    return patch->corners + (int64_t)cell * patch->width;
}

/* 2, 3 or 4 for a face; 3 or 4 for an element in 2-D, and 4 or 8 in 3-D. */
FSP_INLINE int fsp_patch_corner_count(const fsp_patch *patch, int32_t cell)
{
    const int32_t *corners = fsp_patch_corners(patch, cell);
    int count = patch->width;
    while (corners[count - 1] < 0)
        --count;
    return count;
}

FSP_INLINE const double *fsp_patch_position(const fsp_patch *patch, int32_t node)
{
    return patch->positions + (int64_t)node * patch->dim;
}

FSP_INLINE int64_t fsp_patch_body(const fsp_patch *patch, int32_t cell)
{
    return patch->bodies ? patch->bodies[cell] : -1;
}

FSP_INLINE double fsp_patch_thickness(const fsp_patch *patch, int32_t cell)
{
    return patch->thicknesses ? patch->thicknesses[cell] : 0;
}

/* A loose node under a skin has the greatest body of the elements that use it. Any other has -1. */
FSP_INLINE int64_t fsp_loose_body(const fsp_patch *patch, int32_t node)
{
    return patch->loose_bodies ? patch->loose_bodies[node - patch->first_loose_node] : -1;
}

/* True for each node of the mesh in just one rank's patch of faces: the one that owns the face of
 * least id around it, or that has it as a loose node. */
FSP_INLINE bool fsp_patch_owns_node(const fsp_patch *patch, int32_t node)
{
    return node < patch->first_ring_node
               ? patch->adjacent[patch->first_adjacent[node]] < patch->count
               : node >= patch->first_loose_node;
}

/* Whether a query of `body` skips all that is in a box, as being of its own body. */
FSP_INLINE bool fsp_body_set_is_own(const fsp_body_set *sets, int32_t box, int64_t body)
{
    return sets && body >= 0 && sets[box].sole == body;
}

/* Sets `first_adjacent` and `adjacent` from the corners and ids. */
fsp_status fsp_patch_link(fsp_context *ctx, fsp_patch *patch);

void fsp_patch_free(fsp_context *ctx, fsp_patch *patch);

#endif
