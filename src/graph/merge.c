/* Joins components along their exits. Each hangs from its target, its parent. Edges are strictly
 * ordered, so the only cycles are of two components that chose one edge; the lower becomes a root.
 * Paths are then followed within a rank, and halved across ranks, until all parents are roots. */
#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "graph/components.h"

typedef struct merger {
    fsp_components *components;
    int64_t *parents; /* for each slot, a label */
    int32_t *renamed; /* for each slot, its next one */

    /* The distinct labels that some slots name and whose home is elsewhere, ascending. */
    int64_t *remote, *answers;
    int64_t remote_count;
    fsp_route route; /* from their slots at home */
} merger;

/* Collective. Lists the remote parents of the first `slots` slots, and plans a route from them. */
static fsp_status find_remote_parents(merger *m, int32_t slots, fsp_route *route)
{
    const fsp_components *c = m->components;
    const fsp_tree *tree = c->tree;
    fsp_context *ctx = tree->ctx;
    if (ctx->ranks == 1)
        return FSP_OK;
    int64_t count = 0;
    for (int32_t s = 0; s < slots; ++s) {
        m->remote[count] = m->parents[s];
        count += !fsp_is_home(c, m->parents[s]);
    }
    fsp_sort_words((uint64_t *)m->remote, (uint64_t *)m->answers, count, 0,
                   fsp_bit_width(tree->total_count));
    m->remote_count = 0;
    for (int64_t i = 0; i < count; ++i)
        if (i == 0 || m->remote[i] != m->remote[i - 1])
            m->remote[m->remote_count++] = m->remote[i];

    fsp_run *runs = fsp_alloc(ctx, m->remote_count, sizeof *runs);
    if (!runs)
        return FSP_ERROR_MEMORY;
    for (int64_t i = 0; i < m->remote_count; ++i)
        runs[i] = (fsp_run){m->remote[i], 1};
    const fsp_status status = fsp_route_from_runs(tree, route, runs, m->remote_count);
    fsp_free(ctx, runs);
    return status;
}

static void points_to_slots(const fsp_components *c, fsp_route *route)
{
    for (int64_t i = 0; i < route->to.items; ++i)
        route->sources[i] = c->slots[route->sources[i]];
}

/* Collective. Learns the parents of the remote parents of the slots at home. */
static fsp_status ask_for_grandparents(merger *m)
{
    FSP_TRY(find_remote_parents(m, m->components->homes, &m->route));
    points_to_slots(m->components, &m->route);
    return fsp_route_forward(m->components->tree->ctx, &m->route, m->parents, m->answers,
                             sizeof *m->answers);
}

FSP_INLINE int64_t parent_of(const merger *m, int64_t label)
{
    return fsp_is_home(m->components, label)
               ? m->parents[fsp_home_slot(m->components, label)]
               : m->answers[fsp_find_label(m->remote, m->remote_count, label)];
}

static fsp_status hang(merger *m, fsp_edges *edges)
{
    const fsp_components *c = m->components;
    for (int32_t s = 0; s < c->homes; ++s)
        m->parents[s] = c->exits[s].target < 0 ? c->labels[s] : c->exits[s].target;
    FSP_TRY(ask_for_grandparents(m));
    for (int32_t s = 0; s < c->homes; ++s) {
        const int64_t label = c->labels[s], parent = m->parents[s];
        const bool root = (label <= parent) & (parent_of(m, parent) == label);
        m->parents[s] = root ? label : parent;
        edges->items[edges->count] = c->exits[s].edge;
        edges->count += !root;
    }
    return FSP_OK;
}

/* Makes the parent of each slot at home a root, or else a remote component. */
static void follow_at_home(merger *m)
{
    const fsp_components *c = m->components;
    for (int32_t s = 0; s < c->homes; ++s) {
        int64_t top = m->parents[s];
        while (fsp_is_home(c, top) && parent_of(m, top) != top)
            top = parent_of(m, top);
        for (int32_t at = s; m->parents[at] != top;) {
            const int32_t next = fsp_home_slot(c, m->parents[at]);
            m->parents[at] = top;
            at = next;
        }
    }
}

static fsp_status find_roots(merger *m)
{
    const fsp_components *c = m->components;
    fsp_context *ctx = c->tree->ctx;
    for (int64_t moved = 1; moved;) {
        follow_at_home(m);
        FSP_TRY(ask_for_grandparents(m));
        moved = 0;
        for (int32_t s = 0; m->remote_count > 0 && s < c->homes; ++s) {
            const int64_t parent = m->parents[s];
            m->parents[s] = fsp_is_home(c, parent) ? parent : parent_of(m, parent);
            moved |= m->parents[s] != parent;
        }
        FSP_TRY(fsp_allreduce_int64(ctx, &moved, 1, FSP_GREATEST));
    }
    return fsp_route_forward(ctx, &c->route, m->parents, m->parents + c->homes, sizeof *m->parents);
}

/* Gives each root one slot. The new slots are no more than the old, so the arrays have room. */
static fsp_status rename_slots(merger *m)
{
    fsp_components *c = m->components;
    fsp_context *ctx = c->tree->ctx;
    FSP_TRY(find_remote_parents(m, c->count, &c->route));
    int32_t homes = 0;
    for (int32_t s = 0; s < c->homes; ++s) {
        const bool root = m->parents[s] == c->labels[s];
        c->labels[homes] = c->labels[s];
        m->renamed[s] = homes;
        homes += root;
    }
    memcpy(c->labels + homes, m->remote, m->remote_count * sizeof *c->labels);
    int64_t *sizes = m->answers;
    memset(sizes, 0, (homes + m->remote_count) * sizeof *sizes);
    for (int32_t s = 0; s < c->count; ++s) {
        const int64_t root = m->parents[s];
        m->renamed[s] = fsp_is_home(c, root)
                            ? m->renamed[fsp_home_slot(c, root)]
                            : homes + (int32_t)fsp_find_label(m->remote, m->remote_count, root);
        sizes[m->renamed[s]] += c->sizes[s];
    }
    c->homes = homes;
    c->count = homes + (int32_t)m->remote_count;
    for (int32_t s = 0; s < c->count; ++s)
        c->sizes[s] = (int32_t)sizes[s];
    FSP_PARALLEL_FOR(ctx, true, schedule(static))
    for (int32_t p = 0; p < c->tree->local.count; ++p)
        c->slots[p] = m->renamed[c->slots[p]];
    points_to_slots(c, &c->route);
    c->total = homes;
    return fsp_allreduce_int64(ctx, &c->total, 1, FSP_SUM);
}

static fsp_status merge(merger *m, fsp_edges *edges)
{
    fsp_context *ctx = m->components->tree->ctx;
    const int32_t count = m->components->count;
    FSP_TRY(FSP_RESERVE(ctx, m->parents, count));
    FSP_TRY(FSP_RESERVE(ctx, m->renamed, count));
    FSP_TRY(FSP_RESERVE(ctx, m->remote, count));
    FSP_TRY(FSP_RESERVE(ctx, m->answers, count));
    FSP_TRY(hang(m, edges));
    FSP_TRY(find_roots(m));
    return rename_slots(m);
}

fsp_status fsp_components_merge(fsp_components *components, fsp_edges *edges)
{
    fsp_context *ctx = components->tree->ctx;
    merger m = {.components = components};
    const fsp_status status = merge(&m, edges);
    fsp_free(ctx, m.parents);
    fsp_free(ctx, m.renamed);
    fsp_free(ctx, m.remote);
    fsp_free(ctx, m.answers);
    fsp_route_free(ctx, &m.route);
    return status;
}
