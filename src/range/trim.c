/* Drops the ghosts that no row names, which every later exchange would otherwise copy. */
#include "base/memory.h"
#include "base/parallel.h"
#include "range/local/entries.h"
#include "range/neighborhood.h"

enum { CHUNK = 4096 };

typedef struct trimming {
    fsp_halo *halo;
    int64_t entries;
    int32_t first;            /* the index of ghost 0 */
    _Atomic int32_t *indices; /* of each ghost: not 0 if it is named, and then its new index */
    bool *has_ghosts;         /* of each chunk of the entries */
} trimming;

static void visit_ghost_entries(const trimming *t, bool renumber)
{
    const fsp_context *ctx = t->halo->ctx;
    FSP_PARALLEL_FOR(ctx, t->entries > (int64_t)16 * CHUNK, schedule(dynamic, 16))
    for (int64_t begin = 0; begin < t->entries; begin += CHUNK) {
        if (renumber && !t->has_ghosts[begin / CHUNK])
            continue;
        int32_t *entries = t->halo->neighbors + begin;
        _Atomic int32_t *indices = t->indices;
        const int32_t first = t->first;
        int32_t places[CHUNK + FSP_RANGE_PADDING];
        const int32_t count = FSP_DISPATCH(ctx->isa, fsp_find_entries)(
            entries, (int32_t)FSP_MIN(t->entries - begin, CHUNK), first, places);
        t->has_ghosts[begin / CHUNK] = count > 0;
        for (int32_t k = 0; !renumber && k < count; ++k)
            atomic_store_explicit(&indices[entries[places[k]] - first], 1, memory_order_relaxed);
        for (int32_t k = 0; renumber && k < count; ++k)
            entries[places[k]] =
                atomic_load_explicit(&indices[entries[places[k]] - first], memory_order_relaxed);
    }
}

static int64_t close_up(const trimming *t, int64_t *addresses, int64_t ghosts)
{
    fsp_halo *halo = t->halo;
    const int shift_dim = halo->periodic ? halo->dim : 0;
    int64_t kept = 0;
    for (int64_t g = 0; g < ghosts; ++g) {
        const bool named = atomic_load_explicit(&t->indices[g], memory_order_relaxed) != 0;
        atomic_store_explicit(&t->indices[g], (int32_t)(t->first + kept), memory_order_relaxed);
        addresses[kept] = addresses[g];
        halo->ids[kept] = halo->ids[g];
        for (int a = 0; a < shift_dim; ++a)
            halo->shifts[kept * shift_dim + a] = halo->shifts[g * shift_dim + a];
        kept += named;
    }
    return kept;
}

fsp_status fsp_trim_ghosts(fsp_halo *halo, int64_t *addresses, int64_t *ghosts)
{
    fsp_context *ctx = halo->ctx;
    if (*ghosts == 0)
        return FSP_OK;
    trimming t = {halo, halo->offsets[halo->rows],
                  .first = (int32_t)(halo->owned + halo->ghost_offset)};
    t.indices = fsp_alloc_zeroed(ctx, *ghosts, sizeof *t.indices);
    t.has_ghosts = fsp_alloc(ctx, t.entries / CHUNK + 1, sizeof *t.has_ghosts);
    if (t.indices && t.has_ghosts) {
        visit_ghost_entries(&t, false);
        const int64_t kept = close_up(&t, addresses, *ghosts);
        if (kept < *ghosts)
            visit_ghost_entries(&t, true);
        *ghosts = kept;
    }
    fsp_free(ctx, t.indices);
    fsp_free(ctx, t.has_ghosts);
    return ctx->status;
}
