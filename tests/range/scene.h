/* Seeded inputs for the range searches, and their answers by brute force. Every rank makes the
 * whole scene, and hands the library its own slice. */
#ifndef TESTS_RANGE_SCENE_H
#define TESTS_RANGE_SCENE_H

#include "fairsplit/box.h"
#include "fairsplit/overlap.h"
#include "fairsplit/radius.h"
#include "support/harness.h"
#include "support/point_sets.h"

enum { NODES_PER_BOX = 3, KEPT_COPIES = 8 };

/* Points or boxes. An array that a scene does not use is NULL. */
typedef struct items {
    int64_t count;
    test_slice slice;
    double *lower, *upper; /* a point has only `lower` */
    double *later[2];      /* the corners at a second position */
    double *radii;
    int64_t *ids, *bodies, *nodes;
} items;

typedef struct scene {
    uint64_t random;
    test_set set;
    int dim, dims, leaf_size;
    bool has_cell;
    int periodic[3];
    double vectors[9], origin[3];
    double spacing; /* a length within which a point has some neighbours */

    items targets, separate;
    const items *queries; /* one of those two */

    /* What is asked. */
    bool boxes, per_point, half, skips_self;
    fsp_rule rule;
    fsp_order order;
    fsp_sort sort;
    double radius, margin, scale;
    int64_t window;

    fsp_tree *tree;
    int64_t given_count, row_count;
    int64_t *given,
        *rows; /* the targets of the search's order, and the queries of this rank's rows */

    void *copies[KEPT_COPIES]; /* a ring of the last strided arrays */
    int copy_count;
    uint64_t layouts; /* a random stream of this rank's own */
} scene;

/* A whole number from 0 to `count` - 1. */
int scene_pick(scene *s, int count);

/* Chooses the domain, the targets' points and perhaps separate queries. */
void scene_begin(scene *s, fsp_context *ctx, int seed);

/* Makes points into boxes of many shapes, perhaps swept. */
void scene_make_boxes(scene *s, items *set);
void scene_add_radii(scene *s, items *set);
void scene_add_tags(scene *s, items *set);

/* Descriptions of this rank's slice. */
fsp_points *scene_points(fsp_context *ctx, const scene *s, const items *set);
fsp_boxes *scene_boxes(fsp_context *ctx, scene *s, const items *set);

/* Builds the tree of point targets. Both set `given` and `rows`. */
void scene_build(scene *s, fsp_context *ctx);
void scene_list_rows(scene *s);

/* The targets' 8-byte values in the search's order, to be freed with free. */
void *scene_given(const scene *s, const void *values);

/* `count` rows of `width` integers, or of one real, spread out as in an array of structs. The scene
 * keeps the last few. Each rank and each call takes another stride, perhaps 0 or negative, and
 * reals are floats in half of the calls, if floats can hold them. */
typedef struct strided {
    const void *data;
    int64_t stride;
    fsp_type type;
} strided;

strided scene_stride_integers(scene *s, const int64_t *values, int64_t count, int width);
strided scene_stride_reals(scene *s, const double *values, int64_t count);

void scene_free(scene *s);

/* Runs scenes, each of which returns its entries on this rank. For a longer run, the program takes
 * the first seed and the number of scenes. */
int scene_main(int argc, char **argv,
               int64_t (*run)(fsp_context *ctx, int seed, fsp_list *list, fsp_halo *halo));

static inline int64_t item_id(const items *set, int64_t i)
{
    return set->ids ? set->ids[i] : i;
}

typedef struct entry {
    int64_t id, target;
    int32_t shift[3];
    double distance;
} entry;

typedef struct answer {
    int64_t *offsets; /* [row_count + 1] */
    entry *entries;
} answer;

/* shift . cell, on one axis. */
double scene_offset(const scene *s, const int32_t *shift, int axis);

/* By id and shift, or by distance first. */
void sort_entries(entry *entries, int64_t count, fsp_sort sort);

/* This rank's rows, by testing every pair in every image. */
answer expected_answer(const scene *s);
void answer_free(answer *a);

/* Each compares a whole result. `got` is one row, which may be reordered. */
void check_row(const scene *s, const answer *a, int64_t row, entry *got, int64_t count,
               bool has_distances);
void check_list(fsp_context *ctx, const scene *s, const answer *a, const fsp_list *list);
void check_counts(const scene *s, const answer *a, const int64_t *counts);
void check_halo(fsp_context *ctx, const scene *s, const answer *a, fsp_halo *halo);

#endif
