/* Checks contacts against all pairs of a whole mesh. Distances come from searches along the rulings
 * of the faces, and sides from winding numbers, so that no formula is the library's. */
#ifndef TESTS_CONTACT_BRUTE_H
#define TESTS_CONTACT_BRUTE_H

#include "meshes.h"

enum { NODE_FACE, EDGE_EDGE, FACE_FACE, KINDS };

/* All of a pair. It has no padding, so that two can be compared as bytes. */
typedef struct contact_row {
    int64_t key[4];      /* the ids, or for edges the nodes */
    int64_t nodes[2][4]; /* of each member, padded with -1 */
    double weights[2][4];
    double distance, gap, time, normal[3], closest[3], coordinates[2];
} contact_row;

typedef struct contact_rows {
    int64_t count;
    contact_row *rows; /* by key */
} contact_rows;

typedef struct contact_case {
    const test_mesh *mesh;
    double capture;
    const double *next; /* or NULL */
    int rule_count;
    int64_t rules[4][3]; /* two bodies, and whether they touch */
    bool nearest_only;
    bool closed; /* each part is a closed surface, so that a node is inside it or outside */
} contact_case;

int contact_compare_keys(const void *left, const void *right);

/* Fails the test unless `found` are the pairs of that kind. */
void contact_check(const contact_case *problem, int kind, const contact_rows *found);

#endif
