/* The batch method: the candidates around some nearby queries, and how floats rank them.
 *
 * Each candidate has a slot. Positions are taken from the centre of the queries' box and scaled: u
 * for a candidate, q for a query. Their score, which takes one multiply-add for each axis, is
 *
 *     norm - 2 q . u  =  bias + |u - q|^2 - |q|^2,    where norm = bias + |u|^2.
 *
 * The scale and bias put every score that matters in [16, 17). Floats there differ only in their
 * low 19 bits, so a 32-bit sort key has room for those bits and, after them, the slot.
 */
#ifndef FSP_KNN_LOCAL_BATCH_H
#define FSP_KNN_LOCAL_BATCH_H

#include "knn/local/knn.h"

enum {
    FSP_BATCH_DIM = 3, /* the method's largest dimension, and its largest k */
    FSP_BATCH_K = 1000,
    FSP_SLOT_BITS = 12,
    FSP_SLOTS = 1 << FSP_SLOT_BITS,
    FSP_SPARE_SLOT = FSP_SLOTS - 1, /* named by the keys that pad a sort */
    FSP_SCAN_VECTORS = 2,
    FSP_BATCH_SOURCES = 64,
    /* Vectors are stored past the last slot. This also staggers the arrays over cache sets. */
    FSP_SLOT_ROOM = FSP_SLOTS + 144
};

/* One image of one tree. Its candidates are the slots below `end`, after the last source's. */
typedef struct fsp_knn_source {
    const fsp_local_tree *tree;
    fsp_image image;
    int end;
} fsp_knn_source;

typedef struct fsp_knn_batch {
    /* Candidates relative to the queries' centre, in units of 1 / scale. */
    _Alignas(64) float u[FSP_BATCH_DIM][FSP_SLOT_ROOM];
    float norm[FSP_SLOT_ROOM]; /* bias + |u|^2 */
    int32_t points[FSP_SLOT_ROOM];
    int32_t keys[2 * FSP_SLOT_ROOM];

    /* The gathering's lists: nodes, and then vectors of points with their valid lanes. */
    int32_t queue[FSP_SLOT_ROOM], leaves[FSP_SLOT_ROOM];
    int32_t firsts[FSP_SLOT_ROOM], lanes[FSP_SLOT_ROOM];

    /* One query's nearest candidates. */
    double distances[FSP_SLOT_ROOM];
    int64_t ids[FSP_SLOT_ROOM];
    int32_t order[FSP_SLOT_ROOM]; /* which of those is first, second, ..., if keys could not tell */

    /* Exact copies of the candidates, made only if they have several sources. */
    double copied[FSP_BATCH_DIM][FSP_SLOT_ROOM], offsets[FSP_BATCH_DIM][FSP_SLOT_ROOM];
    int64_t copied_ids[FSP_SLOT_ROOM];

    /* The exact values of the candidate in a slot are exact[a][index[slot]]. */
    const double *exact[FSP_BATCH_DIM];
    const int64_t *exact_ids;
    const int32_t *index;
    int32_t identity[FSP_SLOT_ROOM];
    bool shifted;

    int count, source_count;
    fsp_knn_source sources[FSP_BATCH_SOURCES];

    double lower[FSP_BATCH_DIM], upper[FSP_BATCH_DIM], centre[FSP_BATCH_DIM];
    double radius, scale, bias;
    int16_t pending[FSP_MAX_LEAF_SIZE]; /* positions in the worker's lists */
} fsp_knn_batch;

#define FSP_SCORE_FLOOR 16.0
#define FSP_SCORE_HIDDEN 1e30F /* the norm of a candidate that no query may take */

/* A rounding in [16, 32) is at most 2^-20, half a unit in the last place (ulp). A score has at most
 * seven of those and a few far smaller ones, so it is off by less than eight: 4 ulps. */
#define FSP_SCORE_ERROR 0x1p-17

/* Candidates are in the order of their exact distances if their scores differ by twice that error.
 * One more ulp allows for the low bits of their keys. */
enum { FSP_CERTAIN_ULPS = 9 };

/* The least radius whose square is far from underflow. */
#define FSP_LEAST_RADIUS 1e-140

/* An image's offset rounds by 2^-53 of its size. At this ratio that is 1e-8 of the radius, still
 * less than a float's own rounding. */
#define FSP_LEAST_RADIUS_PER_OFFSET 1e-8

/* A query well inside the box has all its candidates up to this multiple of the radius. */
#define FSP_RADIUS_STRETCH 1.25

/* Gathers the points within `radius` of the batch's box, going up from `home_leaf`, whose points
 * come first and in order. False if they are too many, or floats cannot rank them. */
FSP_DECLARE_KERNEL(bool, fsp_knn_gather,
                   (const fsp_knn_task *task, fsp_knn_batch *batch, int32_t home_leaf));

/* For k = 1, with no window, shifts or points. Answers those of the `pending` queries whose nearest
 * candidate is beyond doubt. Moves the others to the front, and returns how many they are. */
FSP_DECLARE_KERNEL(int, fsp_knn_answer_nearest,
                   (const fsp_knn_task *task, fsp_knn_worker *worker, int16_t *pending, int count));

/* Also for k = 1 alone, and with no gathering: answers all the stored points of a leaf into the
 * worker's rows. False, with nothing written, if the leaf does not suit this method. */
FSP_DECLARE_KERNEL(bool, fsp_knn_answer_own_leaf,
                   (const fsp_knn_task *task, fsp_knn_worker *worker, int32_t leaf));

#endif
