#include "mesh/local/contact_order.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "base/sort.h"

#include <stdlib.h>

/* Normals with a greater dot product point the same way. */
static const double ALIGNED_COSINE = 0.1;

static int compare(int64_t a, int64_t b)
{
    return (a > b) - (a < b);
}

static int by_second_id(const void *left, const void *right)
{
    const fsp_contact_pair *a = *(fsp_contact_pair *const *)left;
    const fsp_contact_pair *b = *(fsp_contact_pair *const *)right;
    return a->ids[0] != b->ids[0] ? compare(a->ids[0], b->ids[0]) : compare(a->ids[1], b->ids[1]);
}

static int by_nodes(const void *left, const void *right)
{
    const fsp_contact_pair *a = *(fsp_contact_pair *const *)left;
    const fsp_contact_pair *b = *(fsp_contact_pair *const *)right;
    int k = 0;
    while (k < 7 && a->nodes[k] == b->nodes[k])
        ++k;
    return compare(a->nodes[k], b->nodes[k]);
}

/* Sorts by as many leading bits of the first id as fit in a word above an index. */
static fsp_status sort_roughly(fsp_context *ctx, fsp_contact_order *order, int index_bits)
{
    int64_t least = INT64_MAX, greatest = INT64_MIN;
    for (int64_t i = 0; i < order->count; ++i) {
        const int64_t id = order->unsorted[i]->ids[0];
        order->words[i] = (uint64_t)id;
        least = FSP_MIN(least, id);
        greatest = FSP_MAX(greatest, id);
    }
    const int bits = index_bits + fsp_bit_width((uint64_t)greatest - (uint64_t)least);
    const int dropped = FSP_MAX(bits - 63, 0);
    for (int64_t i = 0; i < order->count; ++i)
        order->words[i] =
            (order->words[i] - (uint64_t)least) >> dropped << index_bits | (uint64_t)i;
    FSP_TRY(fsp_sort_words_parallel(ctx, order->words, order->scratch, order->count, index_bits,
                                    bits - dropped));
    for (int64_t i = 0; i < order->count; ++i)
        order->pairs[i] = order->unsorted[order->words[i] & ((UINT64_C(1) << index_bits) - 1)];
    return FSP_OK;
}

fsp_status fsp_order_contacts(fsp_context *ctx, const fsp_contact_worker *workers, int worker_count,
                              fsp_contact_kind kind, fsp_contact_order *order)
{
    int64_t count = 0;
    for (int w = 0; w < worker_count; ++w)
        count += workers[w].pair_counts[kind];
    order->count = 0;
    if (count == 0)
        return FSP_OK;
    FSP_TRY(fsp_reserve(ctx, (void *)&order->pairs, count, sizeof(fsp_contact_pair *)));
    FSP_TRY(fsp_reserve(ctx, (void *)&order->unsorted, count, sizeof(fsp_contact_pair *)));
    FSP_TRY(FSP_RESERVE(ctx, order->words, count));
    FSP_TRY(FSP_RESERVE(ctx, order->scratch, count));
    for (int w = 0; w < worker_count; ++w)
        for (int64_t i = 0; i < workers[w].pair_counts[kind]; ++i)
            order->unsorted[order->count++] = &workers[w].pairs[kind][i];
    const int index_bits = fsp_bit_width((uint64_t)count);
    FSP_TRY(sort_roughly(ctx, order, index_bits));

    const uint64_t *words = order->words;
    FSP_PARALLEL_FOR(ctx, count > FSP_PARALLEL_ITEMS, schedule(static))
    for (int64_t first = 0; first < count; ++first) {
        if (first > 0 && (words[first - 1] ^ words[first]) >> index_bits == 0)
            continue;
        int64_t end = first + 1;
        while (end < count && (words[end] ^ words[first]) >> index_bits == 0)
            ++end;
        qsort((void *)(order->pairs + first), (size_t)(end - first), sizeof(fsp_contact_pair *),
              kind == FSP_EDGE_EDGE ? by_nodes : by_second_id);
    }
    return FSP_OK;
}

static bool is_nearer(const fsp_contact_pair *a, const fsp_contact_pair *b)
{
    if (a->time != b->time)
        return a->time < b->time;
    return a->distance - a->half_thicknesses < b->distance - b->half_thicknesses;
}

/* The functions below take the pairs of one node. A face is *aligned* if it points the same way
 * as the surface at the node. That matters only to a choice of faces, or to a level one. */
static void mark_aligned(const fsp_patch *patch, fsp_contact_pair **pairs, int64_t count,
                         bool nearest_only)
{
    bool matters = nearest_only && count > 1;
    for (int64_t i = 0; i < count; ++i)
        matters |= pairs[i]->level;
    if (!matters || pairs[0]->node < 0)
        return;
    double normal[3];
    fsp_spot_normal(patch, &(fsp_spot){1, {pairs[0]->node}, {1}}, normal);
    for (int64_t i = 0; i < count; ++i)
        pairs[i]->aligned =
            !pairs[i]->two_sided && fsp_dot3(normal, pairs[i]->face_normal) > ALIGNED_COSINE;
}

/* A node that has entered a body flush with its side lies on that side, which says nothing. */
static bool tells_side(const fsp_contact_pair *pair)
{
    return !pair->two_sided && !(pair->aligned && pair->level);
}

static void settle_sides(fsp_contact_pair **pairs, int64_t count)
{
    for (int64_t first = 0; first < count; ++first) {
        if (pairs[first]->settled)
            continue;
        const int64_t component = pairs[first]->component;
        const fsp_contact_pair *nearest = NULL;
        for (int64_t i = first; i < count; ++i)
            if (pairs[i]->component == component && tells_side(pairs[i]) &&
                (!nearest || is_nearer(pairs[i], nearest)))
                nearest = pairs[i];
        const bool behind = nearest && nearest->behind;
        for (int64_t i = first; i < count; ++i)
            if (pairs[i]->component == component) {
                pairs[i]->behind = behind && tells_side(pairs[i]);
                pairs[i]->settled = true;
            }
    }
}

static fsp_contact_pair *choose_nearest(fsp_contact_pair **pairs, int64_t count)
{
    fsp_contact_pair *best = pairs[0];
    for (int64_t i = 1; i < count; ++i)
        if (pairs[i]->aligned != best->aligned ? best->aligned : is_nearer(pairs[i], best))
            best = pairs[i];
    return best;
}

void fsp_settle_nodes(const fsp_context *ctx, const fsp_patch *patch, fsp_contact_order *order,
                      bool nearest_only)
{
    fsp_contact_pair **pairs = order->pairs, **chosen = order->unsorted;
    FSP_PARALLEL_FOR(ctx, order->count > FSP_PARALLEL_ITEMS, schedule(static))
    for (int64_t first = 0; first < order->count; ++first) {
        chosen[first] = NULL;
        if (first > 0 && pairs[first - 1]->ids[0] == pairs[first]->ids[0])
            continue;
        int64_t count = 1;
        while (first + count < order->count && pairs[first + count]->ids[0] == pairs[first]->ids[0])
            ++count;
        mark_aligned(patch, pairs + first, count, nearest_only);
        settle_sides(pairs + first, count);
        chosen[first] = choose_nearest(pairs + first, count);
    }
    if (!nearest_only)
        return;
    int64_t nodes = 0;
    for (int64_t i = 0; i < order->count; ++i)
        if (chosen[i])
            pairs[nodes++] = chosen[i];
    order->count = nodes;
}

void fsp_contact_order_free(fsp_context *ctx, fsp_contact_order *order)
{
    fsp_free(ctx, (void *)order->pairs);
    fsp_free(ctx, (void *)order->unsorted);
    fsp_free(ctx, order->words);
    fsp_free(ctx, order->scratch);
}
