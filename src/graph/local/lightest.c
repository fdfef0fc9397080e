#include "graph/local/lightest.h"

#include "base/memory.h"
#include "base/parallel.h"

/* A leaf of one component is tested as a whole if so many of its points would have to search. */
enum { WORTH_A_LEAF_TEST = 4 };

enum { POINTS_AHEAD = 128 };

FSP_INLINE double bound_of(const fsp_edge_finder *f, int32_t slot)
{
    return atomic_load_explicit(&f->bounds[slot], memory_order_relaxed);
}

FSP_INLINE void tighten_bound(fsp_edge_finder *f, int32_t slot, double distance)
{
    double bound = bound_of(f, slot);
    while (distance < bound && !atomic_compare_exchange_weak(&f->bounds[slot], &bound, distance))
        continue;
}

/* Moves a candidate on to the first listed point of another component. Which one that is cannot be
 * predicted, so nothing here branches. */
FSP_INLINE void follow_list(const fsp_edge_finder *f, int32_t p)
{
    const fsp_local_tree *local = f->coloured.tree;
    const int32_t *slots = f->components.slots;
    const fsp_neighbor_list *list = &f->lists[p];
    unsigned foreign = 1U << (FSP_LISTED - 1);
    for (int j = 0; j < FSP_LISTED - 1; ++j)
        foreign |= (unsigned)(slots[list->points[j]] != slots[p]) << j;
    const int32_t target = list->points[__builtin_ctz(foreign)];
    const bool exhausted = slots[target] == slots[p];
    const double sum =
        fsp_strided_distance2(local->coordinates + p, local->stride, local->coordinates + target,
                              local->stride, NULL, local->dim);
    const double distances[2] = {sqrt(sum), FSP_MAX(f->distances[p], list->reach)};
    f->distances[p] = distances[exhausted];
    f->candidates[p] = target | -(int32_t)exhausted;
}

/* Lists and coordinates are read with gaps, which the CPU does not take for a stream. */
FSP_INLINE void prefetch_ahead(const fsp_edge_finder *f, fsp_node leaf)
{
    const fsp_local_tree *local = f->coloured.tree;
    const int32_t end = FSP_MIN(leaf.begin + leaf.count + POINTS_AHEAD, local->count);
    for (int32_t p = leaf.begin + POINTS_AHEAD; p < end; p += 8) {
        for (int a = 0; a < local->dim; ++a)
            __builtin_prefetch(fsp_axis(local, a) + p);
        for (int32_t q = p; q < FSP_MIN(p + 8, end); q += 2)
            __builtin_prefetch(&f->lists[q]);
    }
}

/* The analyser cannot see that a list filled without branches is set up to its count. */
// NOLINTBEGIN(clang-analyzer-core.uninitialized.Assign,clang-analyzer-core.CallAndMessage)

/* Colours a leaf, and brings its points' candidates up to date. */
static void refresh_leaf(fsp_edge_finder *f, int32_t leaf)
{
    const int32_t *slots = f->components.slots, *candidates = f->candidates;
    const fsp_node node = f->coloured.tree->nodes.node[leaf];
    int32_t known[FSP_MAX_LEAF_SIZE + 1], stale[FSP_MAX_LEAF_SIZE + 1];
    int32_t differences = 0, known_count = 0, stale_count = 0;
    for (int32_t p = node.begin; p < node.begin + node.count; ++p) {
        differences |= slots[p] ^ slots[node.begin];
        known[known_count] = p;
        known_count += (candidates[p] >= 0) & (slots[p] != f->idle_slot);
    }
    f->coloured.nodes[leaf] = differences ? FSP_MIXED : slots[node.begin];
    for (int32_t i = 0; i < known_count; ++i) {
        stale[stale_count] = known[i];
        stale_count += slots[candidates[known[i]]] == slots[known[i]];
    }
    if (stale_count > 2)
        prefetch_ahead(f, node);
    for (int32_t i = 0; i < stale_count; ++i)
        follow_list(f, stale[i]);
    for (int32_t i = 0; i < known_count; ++i) {
        const double distances[2] = {f->distances[known[i]], INFINITY};
        tighten_bound(f, slots[known[i]], distances[candidates[known[i]] < 0]);
    }
}

FSP_INLINE bool must_search(const fsp_edge_finder *f, int32_t p)
{
    const int32_t slot = f->components.slots[p];
    return (f->candidates[p] < 0) & (f->distances[p] <= bound_of(f, slot)) & (slot != f->idle_slot);
}

/* How near another component can be to a leaf of one. */
static double clearance(const fsp_edge_finder *f, int32_t leaf)
{
    const fsp_nodes *nodes = &f->coloured.tree->nodes;
    const double *box = fsp_node_box(nodes, leaf);
    fsp_foreign_query query = {box, box + nodes->dim, f->coloured.nodes[leaf], leaf, INFINITY, -1};
    FSP_DISPATCH(f->ctx->isa, fsp_find_foreign)(&f->coloured, &query);
    return query.distance;
}

static void search_leaf(fsp_edge_finder *f, int32_t leaf)
{
    const fsp_local_tree *local = f->coloured.tree;
    const fsp_node node = local->nodes.node[leaf];
    int32_t pending[FSP_MAX_LEAF_SIZE + 1];
    int count = 0;
    for (int32_t p = node.begin; p < node.begin + node.count; ++p) {
        pending[count] = p;
        count += must_search(f, p);
    }
    const bool whole = count >= WORTH_A_LEAF_TEST && f->coloured.nodes[leaf] != FSP_MIXED;
    const double least = whole ? clearance(f, leaf) : 0;
    for (int i = 0; i < count; ++i) {
        const int32_t p = pending[i], slot = f->components.slots[p];
        f->distances[p] = FSP_MAX(f->distances[p], least);
        if (!must_search(f, p) || isinf(least))
            continue;
        double x[FSP_MAX_DIM];
        fsp_own_position(local, p, x);
        fsp_foreign_query query = {x, x, slot, leaf, bound_of(f, slot), -1};
        FSP_DISPATCH(f->ctx->isa, fsp_find_foreign)(&f->coloured, &query);
        f->distances[p] = FSP_MAX(f->distances[p], query.distance);
        f->candidates[p] = query.found;
        tighten_bound(f, slot, query.distance);
    }
}

FSP_INLINE fsp_edge edge_of(const fsp_edge_finder *f, int32_t p)
{
    const fsp_local_tree *local = f->coloured.tree;
    return fsp_edge_between(fsp_own_end(local, p), fsp_own_end(local, f->candidates[p]),
                            f->distances[p]);
}

/* Of the points whose candidate is as near as the bound, ids choose the winner. */
static void choose_winners(fsp_edge_finder *f, int32_t leaf)
{
    const int32_t *slots = f->components.slots;
    const fsp_node node = f->coloured.tree->nodes.node[leaf];
    int32_t shortest[FSP_MAX_LEAF_SIZE + 1];
    int count = 0;
    for (int32_t p = node.begin; p < node.begin + node.count; ++p) {
        shortest[count] = p;
        count += (f->candidates[p] >= 0) & (f->distances[p] == bound_of(f, slots[p]));
    }
    for (int i = 0; i < count; ++i) {
        const int32_t p = shortest[i];
        for (int32_t rival = -1;
             !atomic_compare_exchange_strong(&f->winners[slots[p]], &rival, p);) {
            const fsp_edge own = edge_of(f, p), other = edge_of(f, rival);
            if (!fsp_edge_precedes(&own, &other))
                break;
        }
    }
}

// NOLINTEND(clang-analyzer-core.uninitialized.Assign,clang-analyzer-core.CallAndMessage)

static void colour_inner_nodes(fsp_coloured_tree *coloured)
{
    const fsp_nodes *nodes = &coloured->tree->nodes;
    int32_t *colours = coloured->nodes;
    for (int32_t n = nodes->count - 1; n >= 0; --n) {
        const int32_t child = nodes->node[n].child;
        if (child)
            colours[n] = colours[child] == colours[child + 1] ? colours[child] : FSP_MIXED;
    }
}

void fsp_find_local_edges(fsp_edge_finder *f)
{
    fsp_components *c = &f->components;
    const fsp_local_tree *local = f->coloured.tree;
    FSP_PARALLEL(f->ctx, true)
    {
#pragma omp for schedule(static)
        for (int32_t s = 0; s < c->count; ++s) {
            atomic_init(&f->bounds[s], INFINITY);
            atomic_init(&f->winners[s], -1);
        }
#pragma omp for schedule(static)
        for (int32_t i = 0; i < local->leaf_count; ++i)
            refresh_leaf(f, local->leaves[i]);
#pragma omp single
        colour_inner_nodes(&f->coloured);
#pragma omp for schedule(dynamic, 64)
        for (int32_t i = 0; i < local->leaf_count; ++i)
            search_leaf(f, local->leaves[i]);
#pragma omp for schedule(static)
        for (int32_t i = 0; i < local->leaf_count; ++i)
            choose_winners(f, local->leaves[i]);
#pragma omp for schedule(static)
        for (int32_t s = 0; s < c->count; ++s) {
            const int32_t p = f->winners[s];
            c->lightest[s] =
                p < 0 ? FSP_NO_OUTGOING_EDGE
                      : (fsp_outgoing_edge){edge_of(f, p), c->labels[c->slots[f->candidates[p]]]};
        }
    }
}

fsp_status fsp_edge_finder_begin(fsp_context *ctx, fsp_edge_finder *f, const fsp_local_tree *tree)
{
    f->ctx = ctx;
    f->coloured = (fsp_coloured_tree){tree, f->components.slots, NULL};
    FSP_TRY(FSP_RESERVE(ctx, f->coloured.nodes, tree->nodes.count));
    FSP_TRY(FSP_RESERVE(ctx, f->lists, tree->count));
    FSP_TRY(FSP_RESERVE(ctx, f->distances, tree->count));
    FSP_TRY(FSP_RESERVE(ctx, f->candidates, tree->count));
    FSP_TRY(FSP_RESERVE(ctx, f->bounds, tree->count));
    FSP_TRY(FSP_RESERVE(ctx, f->winners, tree->count));
    /* A point is in its own component, so the first round takes each candidate from the list. */
    FSP_PARALLEL_FOR(ctx, tree->count > FSP_PARALLEL_ITEMS, schedule(static))
    for (int32_t p = 0; p < tree->count; ++p) {
        f->distances[p] = 0;
        f->candidates[p] = p;
    }
    return fsp_list_neighbors(ctx, tree, f->lists);
}

void fsp_edge_finder_free(fsp_context *ctx, fsp_edge_finder *f)
{
    fsp_components_free(ctx, &f->components);
    void *blocks[] = {f->coloured.nodes, f->lists,  f->distances,
                      f->candidates,     f->bounds, f->winners};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
}
