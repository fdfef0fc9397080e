/* A binary max-heap, whose root is the last entry in some order: it keeps the k first of a stream.
 *
 *     FSP_DEFINE_HEAP(nearest, neighbor, is_nearer)
 *
 * defines these on an array of `neighbor`, given bool is_nearer(const neighbor *, const neighbor
 * *):
 *
 *     nearest_make(heap, count)                   makes a heap of any array
 *     nearest_sift_down(heap, count, at, entry)   replaces heap[at], usually the root, by `entry`
 *     nearest_sort(heap, count)                   sorts a heap into ascending order
 */
#ifndef FSP_BASE_HEAP_H
#define FSP_BASE_HEAP_H

#include "base/util.h"

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and names.

/* The same on any storage, through get(heap, at), put(heap, at, entry) and precedes(heap, a, b). */
#define FSP_DEFINE_HEAP_ON(name, storage, type, get, put, precedes)                                \
    static void name##_sift_down(storage *heap, int64_t count, int64_t at, type entry)             \
    {                                                                                              \
        for (int64_t child = 2 * at + 1; child < count; at = child, child = 2 * at + 1) {          \
            if (child + 1 < count)                                                                 \
                child += precedes(heap, get(heap, child), get(heap, child + 1));                   \
            if (!precedes(heap, entry, get(heap, child)))                                          \
                break;                                                                             \
            put(heap, at, get(heap, child));                                                       \
        }                                                                                          \
        put(heap, at, entry);                                                                      \
    }                                                                                              \
    __attribute__((unused)) static void name##_make(storage *heap, int64_t count)                  \
    {                                                                                              \
        for (int64_t at = count / 2 - 1; at >= 0; --at)                                            \
            name##_sift_down(heap, count, at, get(heap, at));                                      \
    }                                                                                              \
    __attribute__((unused)) static void name##_sort(storage *heap, int64_t count)                  \
    {                                                                                              \
        for (int64_t last = count - 1; last > 0; --last) {                                         \
            const type displaced = get(heap, last);                                                \
            put(heap, last, get(heap, 0));                                                         \
            name##_sift_down(heap, last, 0, displaced);                                            \
        }                                                                                          \
    }

#define FSP_ARRAY_GET(array, at) (array)[at]
#define FSP_ARRAY_PUT(array, at, entry) ((array)[at] = (entry))

/* Makes the comparison precedes(&a, &b), since copying large entries for it is slow. */
#define FSP_BY_ADDRESS(array, a, b) (&(a), &(b))
#define FSP_DEFINE_HEAP(name, type, precedes)                                                      \
    FSP_DEFINE_HEAP_ON(name, type, type, FSP_ARRAY_GET, FSP_ARRAY_PUT, precedes FSP_BY_ADDRESS)

// NOLINTEND(bugprone-macro-parentheses)

#endif
