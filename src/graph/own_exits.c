#include "base/parallel.h"
#include "graph/exits.h"

/* A leaf of one component is tested as a whole if so many of its points would have to search. */
enum { WORTH_A_LEAF_TEST = 4 };

enum { POINTS_AHEAD = 128 };

FSP_INLINE double bound_of(const fsp_boruvka *b, int32_t slot)
{
    return atomic_load_explicit(&b->bounds[slot], memory_order_relaxed);
}

FSP_INLINE void lower_bound(fsp_boruvka *b, int32_t slot, double distance)
{
    double bound = bound_of(b, slot);
    while (distance < bound && !atomic_compare_exchange_weak(&b->bounds[slot], &bound, distance))
        continue;
}

/* Moves a lead on to the first listed point of another component. Which one that is cannot be
 * predicted, so nothing here branches. */
FSP_INLINE void follow_list(const fsp_boruvka *b, int32_t p)
{
    const fsp_local_tree *local = b->coloured.tree;
    const int32_t *slots = b->components.slots;
    const fsp_neighbor_list *list = &b->lists[p];
    unsigned foreign = 1U << (FSP_LISTED - 1);
    for (int j = 0; j < FSP_LISTED - 1; ++j)
        foreign |= (unsigned)(slots[list->points[j]] != slots[p]) << j;
    const int32_t target = list->points[__builtin_ctz(foreign)];
    const bool exhausted = slots[target] == slots[p];
    double sum = 0;
    for (int a = 0; a < local->dim; ++a) {
        const double d = fsp_axis(local, a)[target] - fsp_axis(local, a)[p];
        sum += d * d;
    }
    const double distances[2] = {sqrt(sum), FSP_MAX(b->leads.distances[p], list->reach)};
    b->leads.distances[p] = distances[exhausted];
    b->leads.targets[p] = target | -(int32_t)exhausted;
}

/* Lists and coordinates are read with gaps, which the CPU does not take for a stream. */
FSP_INLINE void prefetch_ahead(const fsp_boruvka *b, fsp_node leaf)
{
    const fsp_local_tree *local = b->coloured.tree;
    const int32_t end = FSP_MIN(leaf.begin + leaf.count + POINTS_AHEAD, local->count);
    for (int32_t p = leaf.begin + POINTS_AHEAD; p < end; p += 8) {
        for (int a = 0; a < local->dim; ++a)
            __builtin_prefetch(fsp_axis(local, a) + p);
        for (int32_t q = p; q < FSP_MIN(p + 8, end); q += 2)
            __builtin_prefetch(&b->lists[q]);
    }
}

/* The analyser cannot see that a list filled without branches is set up to its count. */
// NOLINTBEGIN(clang-analyzer-core.uninitialized.Assign,clang-analyzer-core.CallAndMessage)

/* Colours a leaf, and brings its points' leads up to date. */
static void refresh_leaf(fsp_boruvka *b, int32_t leaf)
{
    const int32_t *slots = b->components.slots, *targets = b->leads.targets;
    const fsp_node node = b->coloured.tree->nodes.node[leaf];
    int32_t led[FSP_MAX_LEAF_SIZE + 1], stale[FSP_MAX_LEAF_SIZE + 1];
    int32_t differences = 0, led_count = 0, stale_count = 0;
    for (int32_t p = node.begin; p < node.begin + node.count; ++p) {
        differences |= slots[p] ^ slots[node.begin];
        led[led_count] = p;
        led_count += (targets[p] >= 0) & (slots[p] != b->resting_slot);
    }
    b->coloured.nodes[leaf] = differences ? FSP_MIXED : slots[node.begin];
    for (int32_t i = 0; i < led_count; ++i) {
        stale[stale_count] = led[i];
        stale_count += slots[targets[led[i]]] == slots[led[i]];
    }
    if (stale_count > 2)
        prefetch_ahead(b, node);
    for (int32_t i = 0; i < stale_count; ++i)
        follow_list(b, stale[i]);
    for (int32_t i = 0; i < led_count; ++i) {
        const double distances[2] = {b->leads.distances[led[i]], INFINITY};
        lower_bound(b, slots[led[i]], distances[targets[led[i]] < 0]);
    }
}

FSP_INLINE bool must_search(const fsp_boruvka *b, int32_t p)
{
    const int32_t slot = b->components.slots[p];
    return (b->leads.targets[p] < 0) & (b->leads.distances[p] <= bound_of(b, slot)) &
           (slot != b->resting_slot);
}

/* How near another component can be to a leaf of one. */
static double clearance(const fsp_boruvka *b, int32_t leaf)
{
    const fsp_nodes *nodes = &b->coloured.tree->nodes;
    const double *box = fsp_node_box(nodes, leaf);
    fsp_foreign_query query = {box, box + nodes->dim, b->coloured.nodes[leaf], leaf, INFINITY, -1};
    FSP_DISPATCH(b->components.tree->ctx->isa, fsp_find_foreign)(&b->coloured, &query);
    return query.distance;
}

static void search_leaf(fsp_boruvka *b, int32_t leaf)
{
    const fsp_local_tree *local = b->coloured.tree;
    const fsp_node node = local->nodes.node[leaf];
    int32_t pending[FSP_MAX_LEAF_SIZE + 1];
    int count = 0;
    for (int32_t p = node.begin; p < node.begin + node.count; ++p) {
        pending[count] = p;
        count += must_search(b, p);
    }
    const bool whole = count >= WORTH_A_LEAF_TEST && b->coloured.nodes[leaf] != FSP_MIXED;
    const double least = whole ? clearance(b, leaf) : 0;
    for (int i = 0; i < count; ++i) {
        const int32_t p = pending[i], slot = b->components.slots[p];
        b->leads.distances[p] = FSP_MAX(b->leads.distances[p], least);
        if (!must_search(b, p) || isinf(least))
            continue;
        double x[FSP_MAX_DIM];
        fsp_own_position(local, p, x);
        fsp_foreign_query query = {x, x, slot, leaf, bound_of(b, slot), -1};
        FSP_DISPATCH(b->components.tree->ctx->isa, fsp_find_foreign)(&b->coloured, &query);
        b->leads.distances[p] = FSP_MAX(b->leads.distances[p], query.distance);
        b->leads.targets[p] = query.found;
        lower_bound(b, slot, query.distance);
    }
}

FSP_INLINE fsp_edge edge_of(const fsp_boruvka *b, int32_t p)
{
    const fsp_local_tree *local = b->coloured.tree;
    return fsp_edge_between(fsp_own_end(local, p), fsp_own_end(local, b->leads.targets[p]),
                            b->leads.distances[p]);
}

/* Of the points whose lead is as short as the bound, ids choose the winner. */
static void choose_winners(fsp_boruvka *b, int32_t leaf)
{
    const int32_t *slots = b->components.slots;
    const fsp_node node = b->coloured.tree->nodes.node[leaf];
    int32_t shortest[FSP_MAX_LEAF_SIZE + 1];
    int count = 0;
    for (int32_t p = node.begin; p < node.begin + node.count; ++p) {
        shortest[count] = p;
        count += (b->leads.targets[p] >= 0) & (b->leads.distances[p] == bound_of(b, slots[p]));
    }
    for (int i = 0; i < count; ++i) {
        const int32_t p = shortest[i];
        for (int32_t rival = -1;
             !atomic_compare_exchange_strong(&b->winners[slots[p]], &rival, p);) {
            const fsp_edge own = edge_of(b, p), other = edge_of(b, rival);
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

void fsp_find_own_exits(fsp_boruvka *b)
{
    fsp_components *c = &b->components;
    const fsp_local_tree *local = b->coloured.tree;
    FSP_PARALLEL(c->tree->ctx, true)
    {
#pragma omp for schedule(static)
        for (int32_t s = 0; s < c->count; ++s) {
            atomic_init(&b->bounds[s], INFINITY);
            atomic_init(&b->winners[s], -1);
        }
#pragma omp for schedule(static)
        for (int32_t i = 0; i < local->leaf_count; ++i)
            refresh_leaf(b, local->leaves[i]);
#pragma omp single
        colour_inner_nodes(&b->coloured);
#pragma omp for schedule(dynamic, 64)
        for (int32_t i = 0; i < local->leaf_count; ++i)
            search_leaf(b, local->leaves[i]);
#pragma omp for schedule(static)
        for (int32_t i = 0; i < local->leaf_count; ++i)
            choose_winners(b, local->leaves[i]);
#pragma omp for schedule(static)
        for (int32_t s = 0; s < c->count; ++s) {
            const int32_t p = b->winners[s];
            c->exits[s] = p < 0
                              ? FSP_NO_EXIT
                              : (fsp_exit){edge_of(b, p), c->labels[c->slots[b->leads.targets[p]]]};
        }
    }
}
