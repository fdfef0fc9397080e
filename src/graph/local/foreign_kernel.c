#include "graph/local/foreign.h"
#include "simd/vector.h"

#include <float.h>
#include <math.h>

typedef struct search {
    const fsp_coloured_tree *coloured;
    fsp_foreign_query *query;
    double limit2; /* generous by a few roundings: it filters, and square roots decide */
    int64_t id;    /* of the point found */
} search;

FSP_INLINE void set_limit(search *s, double distance, int32_t found, int64_t id)
{
    s->query->distance = distance;
    s->query->found = found;
    s->limit2 = distance * distance * (1 + 4 * DBL_EPSILON) + DBL_MIN;
    s->id = id;
}

FSP_INLINE bool improves(const search *s, double distance, int64_t id)
{
    return distance < s->query->distance || (distance == s->query->distance && id < s->id);
}

FSP_INLINE void scan_leaf(search *s, fsp_node leaf, int dim)
{
    const fsp_local_tree *tree = s->coloured->tree;
    const int32_t end = leaf.begin + leaf.count;
    for (int32_t first = leaf.begin; first < end; first += VF_LANES) {
        vd sums[2] = {vd_set(0), vd_set(0)};
        for (int a = 0; a < dim; ++a)
            for (int64_t v = 0; v < 2; ++v) {
                const vd d = vd_load(fsp_axis(tree, a) + first + v * VD_LANES) - s->query->lower[a];
                sums[v] += d * d;
            }
        const vd limit = vd_set(s->limit2);
        unsigned hits = vd_le(sums[0], limit) | vd_le(sums[1], limit) << VD_LANES;
        hits &= vi_lt(vi_load(s->coloured->points + first) != s->query->slot, vi_set(0));
        for (hits &= fsp_first_lanes(end - first); hits; hits &= hits - 1) {
            const int lane = __builtin_ctz(hits);
            const double distance = sqrt(sums[lane / VD_LANES][lane % VD_LANES]);
            if (improves(s, distance, tree->ids[first + lane]))
                set_limit(s, distance, first + lane, tree->ids[first + lane]);
        }
    }
}

FSP_INLINE double gap2_to(const search *s, int32_t node, int dim)
{
    return fsp_node_gap2(&s->coloured->tree->nodes, node, s->query->lower, s->query->upper, NULL,
                         dim);
}

/* The child to visit first. Among many points at one distance, it leads to the least id. */
FSP_INLINE int32_t first_child(const search *s, int32_t child, int dim)
{
    const int64_t *min_ids = s->coloured->tree->nodes.min_ids;
    const double lower = gap2_to(s, child, dim), upper = gap2_to(s, child + 1, dim);
    return child + (upper == lower ? min_ids[child + 1] < min_ids[child] : upper < lower);
}

/* Returns whether the node's children have to be visited. */
FSP_INLINE bool visit(search *s, int32_t n, int dim)
{
    const fsp_nodes *nodes = &s->coloured->tree->nodes;
    if (s->coloured->nodes[n] == s->query->slot)
        return false;
    const double gap2 = gap2_to(s, n, dim);
    if (gap2 > s->limit2 || !improves(s, sqrt(gap2), nodes->min_ids[n]))
        return false;
    if (nodes->node[n].child)
        return true;
    if (s->query->lower == s->query->upper)
        scan_leaf(s, nodes->node[n], dim);
    else
        set_limit(s, sqrt(gap2), n, -1);
    return false;
}

/* Trees can be too deep for a stack, so the way back asks again which child came first. */
FSP_INLINE void search_subtree(search *s, int32_t root, int dim)
{
    const fsp_node *node = s->coloured->tree->nodes.node;
    for (int32_t n = root;;) {
        if (visit(s, n, dim)) {
            n = first_child(s, node[n].child, dim);
            continue;
        }
        while (n != root && n != first_child(s, node[node[n].parent].child, dim))
            n = node[n].parent;
        if (n == root)
            return;
        n = fsp_node_sibling(n);
    }
}

/* Planes part a node from all others, so no other point is nearer than the walls of its box. */
FSP_INLINE bool holds_the_ball(const search *s, int32_t node, int dim)
{
    const double *box = fsp_node_box(&s->coloured->tree->nodes, node);
    double inset = INFINITY;
    for (int a = 0; a < dim; ++a)
        inset =
            FSP_MIN(inset, FSP_MIN(s->query->lower[a] - box[a], box[dim + a] - s->query->upper[a]));
    return inset * inset > s->limit2;
}

FSP_INLINE void find(const fsp_coloured_tree *coloured, fsp_foreign_query *query, int dim)
{
    search s = {.coloured = coloured, .query = query};
    set_limit(&s, query->distance, -1, INT64_MAX);
    for (int32_t done = query->home, next = done;;) {
        search_subtree(&s, next, dim);
        if (done == 0 || holds_the_ball(&s, done, dim))
            return;
        next = fsp_node_sibling(done);
        done = coloured->tree->nodes.node[done].parent;
    }
}

void FSP_KERNEL(fsp_find_foreign)(const fsp_coloured_tree *coloured, fsp_foreign_query *query)
{
    if (coloured->tree->dim == 3)
        find(coloured, query, 3);
    else
        find(coloured, query, coloured->tree->dim);
}
