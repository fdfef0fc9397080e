/* The queries of a node are those of its parent and the points of its stored partners, pruned. */
#include "base/memory.h"
#include "wspd/local/knn.h"

typedef struct descent_pass {
    const fsp_descent *descent;
    double cone_threshold;
} descent_pass;

FSP_INLINE void keep_if_in_reach(const fsp_pair_queries *queries, int32_t slot,
                                 const double *centre, double radius, fsp_ints *list)
{
    const fsp_pair_query *query = fsp_pair_query_at(queries, slot);
    const double bound = fsp_pair_query_bound(query);
    list->items[list->count] = slot;
    list->count += (bound >= 0) & fsp_may_reach(query->x, centre, queries->dim, bound + radius);
}

/* Appends a node's queries to the stack. `*span` is its parent's, and becomes its own. */
static fsp_status gather_queries(const descent_pass *p, int32_t node, fsp_ints *stack,
                                 fsp_interval *span)
{
    const fsp_descent *d = p->descent;
    fsp_context *ctx = d->refined.ctx;
    const double *centre = fsp_centre(&d->refined, node);
    const double radius = fsp_refined_radius(&d->refined, node);
    const int64_t begin = stack->count = span->first + span->count;
    FSP_TRY(fsp_ints_reserve(ctx, stack, span->count + 1));
    for (int64_t i = span->first; i < begin; ++i)
        keep_if_in_reach(&d->queries, stack->items[i], centre, radius, stack);

    int32_t count = 0;
    const int32_t *partners = fsp_store_partners(&d->store, node, &count);
    for (int32_t i = 0; i < count; ++i) {
        const int32_t first = d->slots[partners[i]];
        const int32_t points = (int32_t)d->nodes[partners[i]].count;
        FSP_TRY(fsp_ints_reserve(ctx, stack, points));
        for (int32_t slot = first; slot < first + points; ++slot)
            keep_if_in_reach(&d->queries, slot, centre, radius, stack);
    }
    *span = (fsp_interval){begin, stack->count - begin};
    if ((double)span->count < p->cone_threshold)
        return FSP_OK;
    return fsp_prune_by_cones(ctx, &d->queries, centre, radius, stack->items + begin, &span->count);
}

/* `stack` begins with the list that a leaf inherits. */
static fsp_status descend_leaf(const descent_pass *p, fsp_coarse_place leaf, fsp_ints *stack)
{
    const fsp_descent *d = p->descent;
    fsp_interval waiting[FSP_MAX_LEAF_SIZE];
    fsp_interval span = {0, stack->count};
    int depth = 0;
    for (int32_t n = leaf.index; n < leaf.index + leaf.size; ++n) {
        FSP_TRY(gather_queries(p, n, stack, &span));
        if (fsp_upper_child(&d->refined, n)) {
            waiting[depth++] = span;
            continue;
        }
        const fsp_pair_query *point = fsp_pair_query_at(&d->queries, d->slots[n]);
        for (int64_t i = span.first; i < span.first + span.count; ++i)
            fsp_offer_point(&d->queries, stack->items[i], point);
        if (depth > 0)
            span = waiting[--depth];
    }
    return FSP_OK;
}

/* `kept` serves as the stack. */
static fsp_status visit(void *user, int thread, int32_t node, const int32_t *inherited,
                        int64_t count, fsp_ints *kept)
{
    (void)thread;
    const descent_pass *p = user;
    const fsp_refined *refined = &p->descent->refined;
    FSP_TRY(fsp_ints_append(refined->ctx, kept, inherited, count));
    if (!refined->coarse.node[node].child)
        return descend_leaf(p, refined->places[node], kept);
    fsp_interval span = {0, count};
    FSP_TRY(gather_queries(p, refined->places[node].index, kept, &span));
    memmove(kept->items, kept->items + span.first, span.count * sizeof *kept->items);
    kept->count = span.count;
    return FSP_OK;
}

fsp_status fsp_descend(const fsp_descent *descent)
{
    const fsp_refined *refined = &descent->refined;
    descent_pass p = {descent, fsp_cone_threshold(&descent->queries)};
    return fsp_pair_walk(refined->ctx, &refined->coarse, NULL, 0, visit, &p, "nearest neighbours");
}
