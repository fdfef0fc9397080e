/* The result of a search of a mesh (fairsplit/mesh_pairs.h), as the search fills it:
 *
 *     FSP_TRY(fsp_pairs_open(pairs, mesh, layout, count));
 *     ... write ids, nodes, homes and the columns of each pair, in any order, on any threads ...
 *
 * and in the public function, whether or not the search got that far:
 *
 *     return fsp_pairs_close(pairs, fsp_finish(ctx));
 */
#ifndef FSP_MESH_PAIRS_H
#define FSP_MESH_PAIRS_H

#include "fairsplit/mesh_pairs.h"
#include "mesh/pairs_link.h"
#include "mesh/plan.h"

struct fsp_mesh;

typedef enum fsp_pairs_kind {
    FSP_PAIRS_NONE,
    FSP_PAIRS_NEAREST,
    FSP_PAIRS_TOUCHING,
    FSP_PAIRS_LOCATED,
    FSP_PAIRS_NODE_FACE,
    FSP_PAIRS_EDGE_EDGE,
    FSP_PAIRS_FACE_FACE
} fsp_pairs_kind;

/* The arrays that a search may write, besides ids, nodes and homes. Two are derived when they are
 * first asked for, if the search leaves them out:
 *
 *   - the rows of FSP_PAIRS_NEAREST and FSP_PAIRS_LOCATED, where pair i is that of query i;
 *   - the weights of a stencil that is one cell's nodes, from the coordinates. */
enum {
    FSP_PAIRS_ROWS = 1 << 0,
    FSP_PAIRS_DISTANCES = 1 << 1,
    FSP_PAIRS_GAPS = 1 << 2,
    FSP_PAIRS_NORMALS = 1 << 3,
    FSP_PAIRS_CLOSEST = 1 << 4,
    FSP_PAIRS_COORDINATES = 1 << 5,
    FSP_PAIRS_TIMES = 1 << 6,
    FSP_PAIRS_WEIGHTS = 1 << 7
};

/* The same on all ranks. */
typedef struct fsp_pairs_layout {
    fsp_pairs_kind kind;
    int width;
    unsigned columns; /* those that the search writes */
} fsp_pairs_layout;

struct fsp_mesh_pairs {
    fsp_context *ctx;
    fsp_pairs_layout layout;
    int dim;
    int64_t count;

    /* As in the public header. */
    int64_t *ids, *rows, *nodes;
    double *distances, *gaps, *normals, *closest, *coordinates, *times, *weights;

    /* [count][width]: each node's home as an origin (base/origin.h), or -1 in the padding, which
     * may be anywhere in a stencil whose weights the search writes. */
    int64_t *homes;

    /* The rest is not the search's concern. */
    _Atomic unsigned derived; /* the columns that have been derived so far */
    int64_t stamp;
    fsp_mesh_link link;
    fsp_mesh_plan plan;
};

/* Local. Empties `pairs`, and makes room for `count` pairs of a mesh that is built. The arrays are
 * not cleared. It refuses a handle of another context. Every rank calls it, even with no pairs. */
fsp_status fsp_pairs_open(fsp_mesh_pairs *pairs, struct fsp_mesh *mesh, fsp_pairs_layout layout,
                          int64_t count);

/* Local, after the call's last agreement, whose `status` it returns. The pairs are ready if that is
 * FSP_OK, and otherwise empty. `pairs` may be NULL. */
fsp_status fsp_pairs_close(fsp_mesh_pairs *pairs, fsp_status status);

/* Local. Whether there is such a column, which is derived now if need be. Any thread may ask. */
bool fsp_pairs_provide(const fsp_mesh_pairs *pairs, unsigned column);

/* Local. The mesh that filled `pairs`, as it was built then. If there is none, it records why and
 * returns NULL. */
struct fsp_mesh *fsp_pairs_mesh(const fsp_mesh_pairs *pairs);

/* Frees all but the handle. */
void fsp_pairs_free(fsp_mesh_pairs *pairs);

#endif
