/* A point that is nearer to another rank's subtrees than its component's lightest edge is long
 * sends that rank a query for a lighter one. No points are imported, so a long edge costs no
 * memory.
 *
 * A component far from all others has a long edge, or none, until it has looked at another rank,
 * and all its points would send queries. So each slot first sends just one, a *probe*, from the
 * leaf that is nearest to a remote subtree with other components.
 */
#include "base/memory.h"
#include "base/parallel.h"
#include "graph/boruvka.h"
#include "remote/top_walk.h"

typedef struct edge_query {
    fsp_end from;
    int64_t label;
    double bound;
    double x[];
} edge_query;

/* A walk over the remote top leaves that have points of other components within `bound` of a box.
 */
typedef struct edge_walk {
    fsp_boruvka *b;
    const double *lower, *upper;
    int64_t label; /* -1 if the box has several */
    double bound;
    double gap;          /* to the node that was tested last */
    int32_t point, rank; /* the box, if it is a point; the owner of the leaf visited last, or -1 */
} edge_walk;

typedef struct edge_probe {
    double gap;
    int32_t point, rank;
} edge_probe;

static inline bool reaches_foreign(void *user, int32_t node, const double *offset)
{
    edge_walk *w = user;
    const fsp_nodes *top = &w->b->tree->top.nodes;
    if (w->b->top_labels[node] == w->label)
        return false;
    w->gap = sqrt(fsp_node_gap2(top, node, w->lower, w->upper, offset, top->dim));
    return w->gap <= w->bound;
}

/* `x` is room for the point's position. */
static edge_walk walk_from(fsp_boruvka *b, int32_t point, double *x)
{
    const fsp_components *c = &b->finder.components;
    const int32_t slot = c->slots[point];
    const double bound = slot == b->finder.idle_slot ? -1 : c->lightest[slot].edge.length;
    fsp_own_position(&b->tree->local, point, x);
    return (edge_walk){b, x, x, c->labels[slot], bound, .point = point, .rank = -1};
}

static fsp_status post_query(const edge_walk *w, int rank)
{
    const fsp_tree *tree = w->b->tree;
    union {
        edge_query query;
        char room[sizeof(edge_query) + FSP_MAX_DIM * sizeof(double)];
    } item;
    item.query = (edge_query){fsp_own_end(&tree->local, w->point), w->label, w->bound};
    fsp_own_position(&tree->local, w->point, item.query.x);
    fsp_status status;
#pragma omp critical(fsp_edge_queries)
    status = fsp_mailbox_post(tree->ctx, &w->b->requests, rank, &item);
    return status;
}

static void answer_queries(fsp_boruvka *b, void *replies)
{
    const fsp_components *c = &b->finder.components;
    fsp_outgoing_edge *edges = replies;
    FSP_PARALLEL_FOR(b->tree->ctx, true, schedule(dynamic, 64))
    for (int64_t i = 0; i < b->requests.from.items; ++i) {
        const edge_query *q = fsp_mailbox_received(&b->requests, i);
        fsp_foreign_query query = {q->x, q->x, fsp_components_slot(c, q->label), 0, q->bound, -1};
        FSP_DISPATCH(b->tree->ctx->isa, fsp_find_foreign)(&b->finder.coloured, &query);
        edges[i] = FSP_NO_OUTGOING_EDGE;
        if (query.found >= 0)
            edges[i] = (fsp_outgoing_edge){
                fsp_edge_between(q->from, fsp_own_end(&b->tree->local, query.found),
                                 query.distance),
                c->labels[c->slots[query.found]]};
    }
}

static void open_queries(fsp_boruvka *b)
{
    fsp_mailbox_open(&b->requests, sizeof(edge_query) + b->tree->options.dim * sizeof(double));
}

/* Collective. Sends the queries that have been posted, and keeps the lighter edges they find. */
static fsp_status send_queries(fsp_boruvka *b)
{
    const fsp_components *c = &b->finder.components;
    FSP_TRY(b->tree->ctx->status);
    FSP_TRY(fsp_boruvka_ask(b, answer_queries, sizeof(fsp_outgoing_edge)));
    const fsp_outgoing_edge *found = b->replies.received;
    for (int64_t i = 0; i < b->requests.count; ++i) {
        const edge_query *q = fsp_mailbox_item(&b->requests, i);
        fsp_keep_lighter(&c->lightest[fsp_components_slot(c, q->label)],
                         found[b->requests.places[i]]);
    }
    return FSP_OK;
}

static inline bool approach(void *user, int32_t leaf, const double *offset)
{
    (void)offset;
    edge_walk *w = user;
    w->bound = w->gap;
    w->rank = w->b->tree->top.info[leaf].owner;
    return true;
}

fsp_status fsp_probe_remote_edges(fsp_boruvka *b)
{
    const fsp_local_tree *local = &b->tree->local;
    const int32_t slots = b->finder.components.count;
    edge_probe *probes = fsp_alloc(b->tree->ctx, slots, sizeof *probes);
    if (!probes)
        return FSP_ERROR_MEMORY;
    for (int32_t s = 0; s < slots; ++s)
        probes[s] = (edge_probe){INFINITY, -1, -1};
    double x[FSP_MAX_DIM] = {0};
    for (int32_t i = 0; i < local->leaf_count; ++i) {
        const int32_t slot = b->finder.coloured.nodes[local->leaves[i]];
        if (slot == FSP_MIXED)
            continue;
        edge_walk w = walk_from(b, local->nodes.node[local->leaves[i]].begin, x);
        w.bound = FSP_MIN(w.bound, probes[slot].gap);
        fsp_walk_top_tree(b->tree, NULL, reaches_foreign, approach, &w);
        if (w.rank >= 0)
            probes[slot] = (edge_probe){w.bound, w.point, w.rank};
    }
    open_queries(b);
    for (const edge_probe *probe = probes; probe < probes + slots; ++probe)
        if (probe->rank >= 0) {
            const edge_walk w = walk_from(b, probe->point, x);
            post_query(&w, probe->rank);
        }
    fsp_free(b->tree->ctx, probes);
    return send_queries(b);
}

/* Stops at the first leaf if the walk is of a box. A point posts a query to each owner. */
static inline bool query_owner(void *user, int32_t leaf, const double *offset)
{
    (void)offset;
    edge_walk *w = user;
    const int32_t last = w->rank;
    w->rank = w->b->tree->top.info[leaf].owner;
    return w->point >= 0 && (w->rank == last || post_query(w, w->rank) == FSP_OK);
}

static void post_from_leaf(fsp_boruvka *b, int32_t leaf)
{
    const fsp_components *c = &b->finder.components;
    const fsp_nodes *nodes = &b->tree->local.nodes;
    const fsp_node node = nodes->node[leaf];
    const int32_t slot = b->finder.coloured.nodes[leaf];
    const double *box = fsp_node_box(nodes, leaf);
    edge_walk w = {
        b,           box,        box + nodes->dim, slot == FSP_MIXED ? -1 : c->labels[slot],
        .bound = -1, .point = -1};
    for (int32_t p = node.begin; p < node.begin + node.count; ++p)
        if (c->slots[p] != b->finder.idle_slot)
            w.bound = FSP_MAX(w.bound, c->lightest[c->slots[p]].edge.length);
    if (fsp_walk_top_tree(b->tree, NULL, reaches_foreign, query_owner, &w))
        return;
    double x[FSP_MAX_DIM] = {0};
    for (int32_t p = node.begin; p < node.begin + node.count; ++p) {
        w = walk_from(b, p, x);
        fsp_walk_top_tree(b->tree, NULL, reaches_foreign, query_owner, &w);
    }
}

fsp_status fsp_find_remote_edges(fsp_boruvka *b)
{
    open_queries(b);
    FSP_PARALLEL_FOR(b->tree->ctx, true, schedule(dynamic, 64))
    for (int32_t i = 0; i < b->tree->local.leaf_count; ++i)
        post_from_leaf(b, b->tree->local.leaves[i]);
    return send_queries(b);
}
