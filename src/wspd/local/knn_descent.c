/* The queries of a node are those of its parent and the points of its stored partners, pruned. */
#include "base/memory.h"
#include "wspd/local/knn.h"

typedef struct descent_pass {
    const fsp_descent *descent;
    double cone_threshold;
    fsp_ints *stack; /* in the copy that a visit makes */
} descent_pass;

FSP_INLINE void keep_if_in_reach(const fsp_pair_queries *queries, int32_t slot,
                                 const double *centre, double radius, fsp_ints *list)
{
    const fsp_pair_query *query = fsp_pair_query_at(queries, slot);
    const double bound = fsp_pair_query_bound(query);
    list->items[list->count] = slot;
    list->count += (bound >= 0) & fsp_may_reach(query->x, centre, queries->dim, bound + radius);
}

/* Finds a node's queries, and if it is a single point, offers that to them. */
static inline fsp_status pass_down(void *user, int32_t node, int32_t sibling, fsp_wide_span *span)
{
    (void)sibling;
    const descent_pass *p = user;
    const fsp_descent *d = p->descent;
    fsp_ints *stack = p->stack;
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
    *span = (fsp_wide_span){begin, stack->count - begin};
    if ((double)span->count >= p->cone_threshold)
        FSP_TRY(fsp_prune_by_cones(ctx, &d->queries, centre, radius, stack->items + begin,
                                   &span->count));
    if (!fsp_upper_child(&d->refined, node))
        for (int64_t i = begin; i < begin + span->count; ++i)
            fsp_offer_point(&d->queries, stack->items[i],
                            fsp_pair_query_at(&d->queries, d->slots[node]));
    return FSP_OK;
}

static fsp_status visit(void *user, int thread, int32_t node, const int32_t *inherited,
                        int64_t count, fsp_ints *kept)
{
    (void)thread;
    descent_pass p = *(const descent_pass *)user;
    p.stack = kept;
    return fsp_refined_visit(&p.descent->refined, node, inherited, count, kept, pass_down, &p);
}

fsp_status fsp_descend(const fsp_descent *descent)
{
    const fsp_refined *refined = &descent->refined;
    descent_pass p = {descent, fsp_cone_threshold(&descent->queries), NULL};
    return fsp_pair_walk(refined->ctx, &refined->coarse, NULL, 0, visit, &p, "nearest neighbours");
}
