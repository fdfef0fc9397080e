#include "graph/local/components.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "base/sort.h"

#include <assert.h>

fsp_status fsp_components_begin(fsp_context *ctx, fsp_components *c, int64_t first_position,
                                int32_t points, int64_t total)
{
    *c = (fsp_components){first_position, total, points, points, .homes = points};
    FSP_TRY(FSP_RESERVE(ctx, c->slots, points));
    FSP_TRY(FSP_RESERVE(ctx, c->labels, points));
    FSP_TRY(FSP_RESERVE(ctx, c->sizes, points));
    FSP_TRY(FSP_RESERVE(ctx, c->lightest, points));
    FSP_TRY(FSP_RESERVE(ctx, c->parents, points));
    FSP_TRY(FSP_RESERVE(ctx, c->remote, points));
    FSP_TRY(FSP_RESERVE(ctx, c->scratch, points));
    FSP_TRY(FSP_RESERVE(ctx, c->renamed, points));
    FSP_PARALLEL_FOR(ctx, points > FSP_PARALLEL_ITEMS, schedule(static))
    for (int32_t p = 0; p < points; ++p) {
        c->slots[p] = p;
        c->labels[p] = first_position + p;
        c->sizes[p] = 1;
    }
    return FSP_OK;
}

void fsp_components_free(fsp_context *ctx, fsp_components *c)
{
    void *blocks[] = {c->slots,   c->labels, c->sizes,   c->lightest,
                      c->parents, c->remote, c->scratch, c->renamed};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
}

/* The place of a label among sorted ones. */
FSP_INLINE int32_t find_label(const int64_t *labels, int32_t count, int64_t label)
{
    return (int32_t)fsp_lower_bound((const uint64_t *)labels, count, (uint64_t)label);
}

int32_t fsp_components_slot(const fsp_components *c, int64_t label)
{
    if (fsp_is_home(c, label))
        return fsp_home_slot(c, label);
    const int32_t slot = c->homes + find_label(c->labels + c->homes, c->count - c->homes, label);
    return slot < c->count && c->labels[slot] == label ? slot : -1;
}

/* Sets `remote` from the known roots, or else from the parents whose roots are not known. */
static void list_remote(fsp_components *c, bool roots)
{
    int32_t count = 0;
    for (int32_t s = 0; c->points < c->total && s < c->count; ++s) {
        const int64_t label = c->remote[count] = roots ? ~c->parents[s] : c->parents[s];
        count += (label >= 0) & !fsp_is_home(c, label);
    }
    fsp_sort_words((uint64_t *)c->remote, (uint64_t *)c->scratch, count, 0,
                   fsp_bit_width(c->total));
    c->remote_count = 0;
    for (int32_t i = 0; i < count; ++i)
        if (i == 0 || c->remote[i] != c->remote[i - 1])
            c->remote[c->remote_count++] = c->remote[i];
}

/* Edges are strictly ordered, so the only cycles are of two components that chose the same edge.
 * Each finds itself as its grandparent, and the lower label becomes the root. */
FSP_INLINE void jump(fsp_components *c, int32_t slot, int64_t grandparent)
{
    const int64_t label = c->labels[slot], root = FSP_MIN(label, c->parents[slot]);
    c->parents[slot] = grandparent == label ? ~root : grandparent;
}

/* Path compression: afterwards each slot knows its root, or has a remote parent. */
static void compress_paths(fsp_components *c)
{
    for (int32_t s = 0; s < c->count; ++s) {
        int64_t top = c->parents[s];
        while (fsp_is_home(c, top))
            top = c->parents[fsp_home_slot(c, top)];
        for (int32_t at = s; c->parents[at] != top;) {
            const int32_t next = fsp_home_slot(c, c->parents[at]);
            c->parents[at] = top;
            at = next;
        }
    }
    list_remote(c, false);
}

void fsp_components_hook(fsp_components *c)
{
    for (int32_t s = 0; s < c->count; ++s)
        c->parents[s] = c->lightest[s].target < 0 ? ~c->labels[s] : c->lightest[s].target;
    for (int32_t s = 0; s < c->count; ++s)
        if (fsp_is_home(c, c->parents[s]))
            jump(c, s, c->parents[fsp_home_slot(c, c->parents[s])]);
    compress_paths(c);
}

void fsp_components_jump(fsp_components *c, const int64_t *grandparents)
{
    for (int32_t s = 0; s < c->count; ++s)
        if (c->parents[s] >= 0)
            jump(c, s, grandparents[find_label(c->remote, c->remote_count, c->parents[s])]);
    compress_paths(c);
}

/* The new slots are no more than the old, so the arrays have room. */
void fsp_components_contract(fsp_context *ctx, fsp_components *c, fsp_edges *edges)
{
    assert(c->remote_count == 0);
    list_remote(c, true);
    int32_t homes = 0;
    for (int32_t s = 0; s < c->homes; ++s) {
        const bool is_root = ~c->parents[s] == c->labels[s];
        edges->items[edges->count] = c->lightest[s].edge;
        edges->count += !is_root;
        c->labels[homes] = c->labels[s];
        c->renamed[s] = homes;
        homes += is_root;
    }
    const int32_t count = homes + c->remote_count;
    assert(count <= c->count);
    memcpy(c->labels + homes, c->remote, c->remote_count * sizeof *c->labels);
    int64_t *sizes = memset(c->scratch, 0, count * sizeof *sizes);
    for (int32_t s = 0; s < c->count; ++s) {
        const int64_t root = ~c->parents[s];
        c->renamed[s] = fsp_is_home(c, root) ? c->renamed[fsp_home_slot(c, root)]
                                             : homes + find_label(c->remote, c->remote_count, root);
        sizes[c->renamed[s]] += c->sizes[s];
    }
    c->homes = homes;
    c->count = count;
    for (int32_t s = 0; s < count; ++s)
        c->sizes[s] = (int32_t)sizes[s];
    FSP_PARALLEL_FOR(ctx, c->points > FSP_PARALLEL_ITEMS, schedule(static))
    for (int32_t p = 0; p < c->points; ++p)
        c->slots[p] = c->renamed[c->slots[p]];
}
