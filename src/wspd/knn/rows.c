#include "graph/edges.h"
#include "wspd/knn/knn.h"

FSP_INLINE bool is_nearer(fsp_found a, fsp_found b)
{
    return (a.distance < b.distance) | ((a.distance == b.distance) & (a.id < b.id));
}

/* Puts `entry` in the place of the farthest of a heap. */
static void replace_farthest(fsp_found *heap, int64_t count, fsp_found entry)
{
    int64_t at = 0;
    for (int64_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && is_nearer(heap[child], heap[child + 1]);
        if (!is_nearer(entry, heap[child]))
            break;
        heap[at] = heap[child];
    }
    heap[at] = entry;
}

void fsp_clear_row(const fsp_seekers *seekers, int64_t slot, double bound)
{
    for (int64_t j = 0; j < seekers->k; ++j)
        seekers->rows[slot * seekers->k + j] = (fsp_found){bound, FSP_NOBODY};
    atomic_store_explicit(&fsp_seeker_at(seekers, slot)->bound, bound, memory_order_relaxed);
    atomic_flag_clear_explicit(&seekers->locks[slot], memory_order_relaxed);
}

void fsp_offer_found(const fsp_seekers *seekers, int64_t slot, fsp_found found)
{
    fsp_seeker *seeker = fsp_seeker_at(seekers, slot);
    fsp_found *row = seekers->rows + slot * seekers->k;
    if (found.distance > fsp_seeker_bound(seeker))
        return;
    while (atomic_flag_test_and_set_explicit(&seekers->locks[slot], memory_order_acquire))
        continue;
    if (is_nearer(found, row[0])) {
        replace_farthest(row, seekers->k, found);
        atomic_store_explicit(&seeker->bound, row[0].distance, memory_order_relaxed);
    }
    atomic_flag_clear_explicit(&seekers->locks[slot], memory_order_release);
}

void fsp_offer_point(const fsp_seekers *seekers, int64_t slot, const fsp_seeker *point)
{
    const fsp_seeker *seeker = fsp_seeker_at(seekers, slot);
    if (__builtin_llabs(point->id - seeker->id) >= seekers->window)
        fsp_offer_found(seekers, slot,
                        (fsp_found){fsp_distance(seeker->x, point->x, seekers->dim), point->id});
}

void fsp_write_row(const fsp_seekers *seekers, int64_t slot, int64_t *ids, double *distances)
{
    fsp_found *row = seekers->rows + slot * seekers->k;
    for (int64_t j = seekers->k - 1; j >= 0; --j) {
        const bool empty = row[0].id == FSP_NOBODY;
        ids[j] = empty ? -1 : (int64_t)row[0].id;
        if (distances)
            distances[j] = empty ? INFINITY : row[0].distance;
        replace_farthest(row, j, row[j]);
    }
}
