/* A tree, and beside it a plain list of what it should hold. Every rank has the whole list. */
#ifndef TESTS_MOVING_MODEL_H
#define TESTS_MOVING_MODEL_H

#include "support/harness.h"
#include "support/point_sets.h"

enum { MODEL_MAX_DIM = 5 };

typedef struct particle {
    double x[MODEL_MAX_DIM];
    double weight;
    int64_t id;
    int home;    /* the rank that has its row; a rank's rows are in the list's order */
    bool doomed; /* see model_delete */
} particle;

typedef struct model_options {
    test_set set;
    int dim, leaf_size;
    test_spread spread;
    bool periodic; /* in the unit cube */
    bool weighted;
} model_options;

typedef struct model {
    fsp_context *ctx;
    model_options options;
    fsp_tree *tree;
    particle *all;
    int64_t count, max_id;

    /* The last result of model_describe, and its arrays. */
    fsp_points *points;
    particle *rows;
    int64_t row_count, *ids;
    double *weights;
} model;

/* All of these are collective. */
model model_create(fsp_context *ctx, model_options options, int64_t count);
void model_destroy(model *m);

/* This rank's rows among `count` particles. */
fsp_points *model_describe(model *m, const particle *particles, int64_t count, bool with_ids);

/* A new tree of the list. */
fsp_tree *model_fresh_tree(model *m);

/* Without ids, the batch is numbered as the tree should number it. */
void model_insert(model *m, particle *batch, int64_t count, bool with_ids);

/* Deletes the doomed particles. Each is named by a rank that its id picks. */
void model_delete(model *m);

/* Tells the tree the positions that are in the list. */
void model_move(model *m, bool with_ids);

/* Migrates to tree order. */
void model_adopt(model *m);

/* Checks the tree, the caller's order, and against brute force the nearest neighbours of every
 * `every`-th row, and the points within a radius of some. */
void model_verify(model *m, int every);

/* The distance from a to the nearest image of b, and that image's shift, [dim]. */
double model_distance(const model *m, const particle *a, const particle *b, int32_t *shift);

#endif
