#include "wspd/emst/exits.h"

/* A leaf of one component is tested as a whole if so many of its points would have to search. */
enum { WORTH_A_LEAF_TEST = 4 };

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

/* Moves a lead on to the next listed point of another component. */
FSP_INLINE void follow_list(fsp_boruvka *b, int32_t p)
{
    const fsp_local_tree *local = b->coloured.tree;
    const int32_t *slots = b->components.slots;
    const fsp_neighbor_list *list = &b->lists[p];
    fsp_lead *lead = &b->leads[p];
    int32_t next = lead->next;
    while (list->points[next] >= 0 && slots[list->points[next]] == slots[p])
        ++next;
    lead->next = next;
    lead->target = list->points[next];
    if (lead->target < 0) {
        lead->distance = FSP_MAX(lead->distance, list->reach);
        return;
    }
    double sum = 0;
    for (int a = 0; a < local->dim; ++a) {
        const double d = fsp_axis(local, a)[lead->target] - fsp_axis(local, a)[p];
        sum += d * d;
    }
    lead->distance = sqrt(sum);
}

/* Colours a leaf, and brings its points' leads up to date. */
static void refresh_leaf(fsp_boruvka *b, int32_t leaf)
{
    const int32_t *slots = b->components.slots;
    const fsp_node node = b->coloured.tree->nodes.node[leaf];
    int32_t differences = 0;
    for (int32_t p = node.begin; p < node.begin + node.count; ++p) {
        const fsp_lead *lead = &b->leads[p];
        differences |= slots[p] ^ slots[node.begin];
        if (lead->target < 0)
            continue;
        if (slots[lead->target] == slots[p])
            follow_list(b, p);
        if (lead->target >= 0)
            lower_bound(b, slots[p], lead->distance);
    }
    b->coloured.nodes[leaf] = differences ? FSP_MIXED : slots[node.begin];
}

FSP_INLINE bool must_search(const fsp_boruvka *b, int32_t p)
{
    const int32_t slot = b->components.slots[p];
    return (b->leads[p].target < 0) & (b->leads[p].distance <= bound_of(b, slot)) &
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
        b->leads[p].distance = FSP_MAX(b->leads[p].distance, least);
        if (!must_search(b, p) || isinf(least))
            continue;
        double x[FSP_MAX_DIM];
        fsp_own_position(local, p, x);
        fsp_foreign_query query = {x, x, slot, leaf, bound_of(b, slot), -1};
        FSP_DISPATCH(b->components.tree->ctx->isa, fsp_find_foreign)(&b->coloured, &query);
        b->leads[p].distance = FSP_MAX(b->leads[p].distance, query.distance);
        b->leads[p].target = query.found;
        lower_bound(b, slot, query.distance);
    }
}

FSP_INLINE fsp_edge edge_of(const fsp_boruvka *b, int32_t p)
{
    const fsp_local_tree *local = b->coloured.tree;
    return fsp_edge_between(fsp_own_end(local, p), fsp_own_end(local, b->leads[p].target),
                            b->leads[p].distance);
}

/* Of the points whose lead is as short as the bound, ids choose the winner. */
FSP_INLINE void contend(fsp_boruvka *b, int32_t p)
{
    const int32_t slot = b->components.slots[p];
    if ((b->leads[p].target < 0) | (b->leads[p].distance != bound_of(b, slot)))
        return;
    for (int32_t rival = -1; !atomic_compare_exchange_strong(&b->winners[slot], &rival, p);) {
        const fsp_edge own = edge_of(b, p), other = edge_of(b, rival);
        if (!fsp_edge_precedes(&own, &other))
            return;
    }
}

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
#pragma omp parallel num_threads(c->tree->ctx->threads)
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
        for (int32_t p = 0; p < local->count; ++p)
            contend(b, p);
#pragma omp for schedule(static)
        for (int32_t s = 0; s < c->count; ++s) {
            const int32_t p = b->winners[s];
            c->exits[s] = p < 0 || s == b->resting_slot
                              ? FSP_NO_EXIT
                              : (fsp_exit){edge_of(b, p), c->labels[c->slots[b->leads[p].target]]};
        }
    }
}
