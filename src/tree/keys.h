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
#include "tree/cell.h"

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

void fsp_frame_clear(fsp_frame *frame, int dim);
void fsp_frame_add(fsp_frame *frame, const fsp_frame *other, int dim);
bool fsp_frame_is_one_place(const fsp_frame *frame, int dim);

/* The threads that a pass over so many points is worth: 1 inside a parallel region. */
int fsp_threads_for_points(const fsp_context *ctx, int64_t count);

/* The spare room lets points arrive or be inserted in place, and is not touched until then. */
FSP_INLINE int64_t fsp_room_for_points(int64_t count)
{
    return count + count / 16;
}

/* Zero it before the first use. */
typedef struct fsp_ordering {
    const fsp_view *view;
    const fsp_cell *cell;     /* NULL, or the cell that the view's points have to be wrapped into */
    const fsp_view *arrivals; /* NULL, or more points, whose indices follow those of the view */
    bool untouched;           /* until the first sort, word i is not stored, and names point i */
    uint64_t *words, *scratch;
} fsp_ordering;

/* The view that holds the point with this `index`, which becomes its row there. */
FSP_INLINE const fsp_view *fsp_ordering_view_of(const fsp_ordering *order, int64_t *index)
{
    const bool arrived = *index >= order->view->count;
    *index -= arrived ? order->view->count : 0;
    return arrived ? order->arrivals : order->view;
}

/* The id of the point that a word names. */
FSP_INLINE int64_t fsp_ordering_id(const fsp_ordering *order, uint64_t word)
{
    int64_t row = fsp_word_index(word);
    const fsp_view *view = fsp_ordering_view_of(order, &row);
    return fsp_column_at(&view->ids, row);
}

/* One word for each point of `view`, in the view's order. The first sort must be of all. */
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

/* Finds where the upper child of a node with the sorted words [begin, begin + count) begins: at the
 * first key with the highest bit in which they differ. Points that all share a key first get new
 * keys, in their own bounding box. */
fsp_status fsp_ordering_split(fsp_context *ctx, fsp_ordering *order, int32_t begin, int32_t count,
                              int32_t *split);

/* How one axis enters a key: its `bits` bits move up to their places in five steps. In step s, the
 * bits under `moves[s]` go up by 2^s places. */
typedef struct fsp_key_axis {
    int axis, bits;
    double lower, side;
    uint32_t moves[5];
} fsp_key_axis;

/* These work on words [begin, begin + count) too. The second widens the frame's box to hold their
 * points, and returns what it has met (tree/read.h). */
FSP_DECLARE_KERNEL(void, fsp_compute_keys,
                   (const fsp_ordering *order, int64_t begin, int64_t count,
                    const fsp_key_axis *axes, int axis_count));
FSP_DECLARE_KERNEL(int, fsp_widen_frame,
                   (const fsp_ordering *order, int64_t begin, int64_t count, fsp_frame *frame));

/* Whether any word has the key of the one before it. */
FSP_DECLARE_KERNEL(bool, fsp_has_tie, (const uint64_t *words, int64_t count));

#endif
