/* The work space of the batch method: the candidates around some nearby queries. */
#ifndef FSP_KNN_LOCAL_BATCH_H
#define FSP_KNN_LOCAL_BATCH_H

#include "knn/local/knn.h"

enum {
    FSP_BATCH_DIM = 3,
    FSP_BATCH_K = 1000,
    FSP_SLOT_BITS = 12,
    FSP_SLOTS = 1 << FSP_SLOT_BITS,
    FSP_SPARE_SLOT = FSP_SLOTS - 1, /* named by the keys that pad a sort */
    FSP_SCAN_VECTORS = 2,
    FSP_BATCH_SOURCES = 64,
    /* Room to store vectors past the last slot; it also keeps the arrays in different cache sets.
     */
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

/* A query ranks a candidate by norm - 2 q . u in floats, which is bias + d^2 - |q|^2. The scale and
 * bias put that in [16, 17) for all that matter, where the low 19 bits of a float are a fixed-point
 * number; shifted up, they leave room for the slot. The score is off by at most seven roundings of
 * 2^-20 and a few far smaller ones. */
#define FSP_SCORE_FLOOR 16.0
#define FSP_SCORE_HIDDEN 1e30F
#define FSP_SCORE_ERROR 0x1p-17

/* Below these radii, squares underflow or the rounding of an image's offset shows in the floats. */
#define FSP_LEAST_RADIUS 1e-140
#define FSP_LEAST_RADIUS_PER_OFFSET 1e-8

/* A query well inside the box has all its candidates up to this multiple of the radius. */
#define FSP_RADIUS_STRETCH 1.25

/* Gathers the points within `radius` of the batch's box, going up from `home_leaf`, whose points
 * come first and in order. False if they are too many, or floats cannot rank them. */
FSP_DECLARE_KERNEL(bool, fsp_knn_gather,
                   (const fsp_knn_task *task, fsp_knn_batch *batch, int32_t home_leaf));

/* For k = 1, with no window and no shifts. Answers those of the `pending` queries whose nearest
 * candidate is beyond doubt. Moves the others to the front, and returns how many they are. */
FSP_DECLARE_KERNEL(int, fsp_knn_answer_nearest,
                   (const fsp_knn_task *task, fsp_knn_worker *worker, int16_t *pending, int count));

/* Also for k = 1 alone, and with no gathering: answers all the stored points of a leaf into the
 * worker's rows. False, with nothing written, if the leaf does not suit this method. */
FSP_DECLARE_KERNEL(bool, fsp_knn_answer_own_leaf,
                   (const fsp_knn_task *task, fsp_knn_worker *worker, int32_t leaf));

#endif
