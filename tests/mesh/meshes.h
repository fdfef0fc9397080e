/* Seeded meshes. Every rank makes the whole mesh, and hands the library its own part.
 *
 *     test_mesh whole = test_mesh_make(MESH_SPHERE, 6, 1);
 *     test_part part = test_part_cut(ctx, &whole, CUT_SCATTERED);
 *     CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
 *     ... a node's id is its row in `whole`, and so is a face's or an element's ...
 *     test_part_free(&part);
 *     test_mesh_free(&whole);
 */
#ifndef TESTS_MESHES_H
#define TESTS_MESHES_H

#include "fairsplit/fairsplit.h"

#include <stdbool.h>

/* Rows count from 0 and are padded with -1. The arrays are from test_alloc, or NULL; a test may
 * change them, or fill in a mesh of its own. */
typedef struct test_mesh {
    int dim, face_width, element_width;
    int64_t node_count, face_count, element_count;
    double *positions;
    int64_t *faces, *elements;
    int64_t *face_ids; /* NULL, for the rows, except in a skin */
    int64_t *bodies;   /* of the faces, or if there are none, of the elements */
    double *thicknesses;
} test_mesh;

/* All lie within about [-1, 1] on each axis. n is the size that is asked for. */
typedef enum test_mesh_kind {
    MESH_SPHERE,     /* 12 n^2 triangles: closed, bumpy and turned outward */
    MESH_CUBE,       /* 6 n^2 flat quadrilaterals: closed, aligned with the axes, full of ties */
    MESH_WARPED,     /* an open sheet of n^2 warped quadrilaterals, some cut into triangles */
    MESH_SLIVERS,    /* a tilted open drum of 2 n^2 long thin triangles */
    MESH_SHELLS,     /* three crossing sheets with thicknesses, of the bodies 0, 70 and -1 */
    MESH_SOUP,       /* 4 n^2 random faces, some degenerate, with coincident and unused nodes */
    MESH_LOOP,       /* 2-D: a closed wavy curve of 4 n^2 segments, turned outward */
    MESH_TETRAHEDRA, /* a jittered block of 6 n^3; this and the rest have elements and no faces */
    MESH_HEXAHEDRA,  /* a jittered block of n^3 */
    MESH_PLANE,      /* 2-D: n^2 jittered quadrilaterals, some cut into triangles */
    MESH_KIND_COUNT
} test_mesh_kind;

const char *test_mesh_name(test_mesh_kind kind);
test_mesh test_mesh_make(test_mesh_kind kind, int n, uint64_t seed);
void test_mesh_free(test_mesh *mesh);

/* Adds `other`, moved by `shift`, [dim], as the body `body`. It must have the same widths, unless
 * `mesh` is all zero. Faces or elements that had no body get -1. */
void test_mesh_append(test_mesh *mesh, const test_mesh *other, const double *shift, int64_t body);

/* By brute force, the skin of a mesh of elements: the same nodes, with faces by ascending id. */
test_mesh test_mesh_skin(const test_mesh *mesh);

/* The nodes in a row that is `width` wide. */
int test_corner_count(const int64_t *row, int width);

typedef enum test_cut {
    CUT_BLOCKS,    /* runs of cells; 64 bits, from 0 */
    CUT_SCATTERED, /* each cell on a random rank, and nodes in random order; 32 bits, from 1 */
    CUT_GAPS,      /* every other rank has nothing; 32 bits, from 0 */
    CUT_LAST,      /* the last rank has everything; 64 bits, from 1 */
    CUT_COUNT
} test_cut;

/* A rank's faces or elements. */
typedef struct test_cells {
    int64_t count;
    int64_t *rows, *ids; /* in the whole mesh */
    void *nodes;
} test_cells;

/* A rank's cells, and the nodes that they use. A node that none uses is on some rank. */
typedef struct test_part {
    fsp_mesh *mesh;    /* described, but not built */
    fsp_points *nodes; /* of `positions` and `node_ids` */
    int dim;
    int64_t node_count;
    int64_t *node_ids; /* their rows in the whole mesh */
    double *positions;
    test_cells faces, elements;
    int64_t *bodies;
    double *thicknesses;
} test_part;

/* Local. */
test_part test_part_cut(fsp_context *ctx, const test_mesh *whole, test_cut cut);
void test_part_free(test_part *part);

/* This rank's rows of a field of the whole mesh's nodes, to be freed with free. */
double *test_part_field(const test_part *part, const double *whole, int components);

/* Sets `positions` from those of the whole mesh's nodes. A move or a build comes next. */
void test_part_place(test_part *part, const double *positions);

#endif
