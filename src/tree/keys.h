/* Morton keys, and points sorted by them.
 *
 * Keys are taken in a frame: the bounding box of some set of points. Each bit, from the highest,
 * halves the longest side of the cell so far. In a cube this is the usual interleaving; a sheet or
 * a line spends no bits on its thin axes. If the frame is a single place, the keys are the leading
 * bits of the ids instead.
 *
 * A split is fair if its plane is at least a third of the node's longest side from both parallel
 * walls of its outer rectangle, the box that the ancestors' planes leave it (Callahan and Kosaraju,
 * "A Decomposition of Multi-Dimensional Point Sets with Applications to k-Nearest-Neighbors and
 * n-Body Potential Fields", section 3). A node's cell lies within that rectangle and holds its
 * points, so a bit's plane is at least half that side from the walls.
 */
#ifndef FSP_TREE_KEYS_H
#define FSP_TREE_KEYS_H

#include "simd/isa.h"
#include "tree/view.h"

/* A word has a key in its upper 32 bits, and the point's index in its view in the lower. Short keys
 * halve the bytes that are sorted; points that share a key get new ones in a smaller frame. */
enum { FSP_KEY_BITS = 30, FSP_KEY_SHIFT = 32 };

FSP_INLINE uint32_t fsp_word_key(uint64_t word)
{
    return (uint32_t)(word >> FSP_KEY_SHIFT);
}

FSP_INLINE int32_t fsp_word_index(uint64_t word)
{
    return (int32_t)(word & INT32_MAX);
}

/* Empty when a lower bound exceeds its upper one. */
typedef struct fsp_frame {
    int64_t min_id, max_id; /* set only when the box is a single place */
    double lower[FSP_MAX_DIM], upper[FSP_MAX_DIM];
} fsp_frame;

bool fsp_frame_is_one_place(const fsp_frame *frame, int dim);

/* Zero it before the first use. */
typedef struct fsp_ordering {
    const fsp_view *view;
    uint64_t *words, *scratch;
} fsp_ordering;

/* One word for each point of `view`, in the view's order. */
fsp_status fsp_ordering_begin(fsp_context *ctx, fsp_ordering *order, const fsp_view *view);
void fsp_ordering_free(fsp_context *ctx, fsp_ordering *order);

/* These work on words [begin, begin + count), on all threads, or inside a parallel region on the
 * calling one. The first finds the frame of those points; the second sorts them by their keys in a
 * frame that holds them, stably. */
void fsp_ordering_frame(const fsp_context *ctx, const fsp_ordering *order, int64_t begin,
                        int64_t count, fsp_frame *frame);
fsp_status fsp_ordering_sort(fsp_context *ctx, fsp_ordering *order, int64_t begin, int64_t count,
                             const fsp_frame *frame);

/* The first of the sorted words [begin, begin + count) whose key is at least `key`. */
int32_t fsp_ordering_find(const fsp_ordering *order, int32_t begin, int32_t count, uint64_t key);

/* How one axis enters a key: its `bits` bits move up to their places in five steps. In step s, the
 * bits under `moves[s]` go up by 2^s places. */
typedef struct fsp_key_axis {
    int axis, bits;
    double lower, side;
    uint32_t moves[5];
} fsp_key_axis;

FSP_DECLARE_KERNEL(void, fsp_compute_keys,
                   (const fsp_view *view, const fsp_key_axis *axes, int axis_count, uint64_t *words,
                    int64_t count));

/* Widens the frame's box to hold the points that `words` name. */
FSP_DECLARE_KERNEL(void, fsp_widen_frame,
                   (const fsp_view *view, const uint64_t *words, int64_t count, fsp_frame *frame));

#endif
