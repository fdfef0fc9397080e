/* The minimum spanning tree by Boruvka's algorithm. In each round, every component but one is
 * joined to another by its lightest outgoing edge, which about halves their number at the least.
 * The one that stays idle is a large one, since that saves the most searching. */
#include "graph/boruvka.h"

#include "base/memory.h"
#include "comm/comm.h"

typedef struct server {
    fsp_boruvka *b;
    fsp_reply_writer write;
} server;

static fsp_status serve(void *user, const fsp_mailbox *requests, fsp_mailbox *replies)
{
    const server *s = user;
    fsp_context *ctx = s->b->tree->ctx;
    FSP_TRY(fsp_peers_copy(ctx, &replies->to, &requests->from));
    FSP_TRY(fsp_reserve(ctx, &replies->sent, replies->to.items, replies->size));
    s->write(s->b, replies->sent);
    return FSP_OK;
}

fsp_status fsp_boruvka_ask(fsp_boruvka *b, fsp_reply_writer write, size_t reply_size)
{
    fsp_context *ctx = b->tree->ctx;
    fsp_mailbox_open(&b->replies, reply_size);
    const fsp_status status =
        fsp_mailbox_ask(ctx, &b->requests, serve, &(server){b, write}, &b->replies, 1);
    fsp_mailbox_wait(ctx, &b->replies);
    return status;
}

/* Collective. Counts the components, and makes the one with the most points on one rank idle. */
static fsp_status take_census(fsp_boruvka *b, int64_t *total)
{
    fsp_context *ctx = b->tree->ctx;
    const fsp_components *c = &b->finder.components;
    /* A size above a label in one word, with as many of the size's 31 bits as fit. */
    const int bits = fsp_bit_width(c->total), dropped = FSP_MAX(bits - 32, 0);
    int64_t largest = 0;
    for (int32_t s = 0; s < c->count; ++s) {
        const int64_t word = (int64_t)(c->sizes[s] >> dropped) << bits | c->labels[s];
        largest = FSP_MAX(largest, word);
    }
    *total = c->homes;
    fsp_piggyback_int64(ctx, &largest, 1, FSP_GREATEST);
    FSP_TRY(fsp_allreduce_int64(ctx, total, 1, FSP_SUM));
    b->finder.idle_slot = fsp_components_slot(c, largest & ((INT64_C(1) << bits) - 1));
    return FSP_OK;
}

/* Collective, with no agreement: nothing can have failed since the census. */
static void label_top_tree(fsp_boruvka *b)
{
    const fsp_top_tree *top = &b->tree->top;
    int64_t *labels = b->top_labels;
    for (int32_t n = 0; n < top->nodes.count; ++n) {
        const int32_t local = top->info[n].local;
        const int32_t slot = local < 0 ? FSP_MIXED : b->finder.coloured.nodes[local];
        labels[n] = slot == FSP_MIXED ? 0 : b->finder.components.labels[slot] - FSP_MIXED;
    }
    fsp_sum_unagreed(b->tree->ctx, labels, top->nodes.count);
    for (int32_t n = top->nodes.count - 1; n >= 0; --n) {
        const int32_t child = top->nodes.node[n].child;
        labels[n] =
            child && labels[child] == labels[child + 1] ? labels[child] : labels[n] + FSP_MIXED;
    }
}

typedef struct proposal {
    int64_t label;
    fsp_outgoing_edge lightest;
} proposal;

static void choose_among_proposals(fsp_boruvka *b, void *replies)
{
    const fsp_components *c = &b->finder.components;
    const proposal *proposals = b->requests.received;
    for (int64_t i = 0; i < b->requests.from.items; ++i)
        fsp_keep_lighter(&c->lightest[fsp_home_slot(c, proposals[i].label)], proposals[i].lightest);
    for (int64_t i = 0; i < b->requests.from.items; ++i)
        ((fsp_outgoing_edge *)replies)[i] = c->lightest[fsp_home_slot(c, proposals[i].label)];
}

/* Collective. Gives all slots of a component the lightest of their edges, by way of its home. Homes
 * ascend with labels, so here and in a merge the replies come in the order of posting. */
static fsp_status share_lightest(fsp_boruvka *b)
{
    const fsp_components *c = &b->finder.components;
    fsp_mailbox_open(&b->requests, sizeof(proposal));
    for (int32_t s = c->homes; s < c->count; ++s)
        FSP_TRY(fsp_mailbox_post(b->tree->ctx, &b->requests, fsp_owner_at(b->tree, c->labels[s]),
                                 &(proposal){c->labels[s], c->lightest[s]}));
    FSP_TRY(fsp_boruvka_ask(b, choose_among_proposals, sizeof *c->lightest));
    memcpy(c->lightest + c->homes, b->replies.received,
           (c->count - c->homes) * sizeof *c->lightest);
    return FSP_OK;
}

static void look_up_parents(fsp_boruvka *b, void *replies)
{
    const fsp_components *c = &b->finder.components;
    const int64_t *labels = b->requests.received;
    for (int64_t i = 0; i < b->requests.from.items; ++i)
        ((int64_t *)replies)[i] = c->parents[fsp_home_slot(c, labels[i])];
}

/* Collective. Pointer jumping: each round trip halves the paths that cross ranks. */
static fsp_status find_roots(fsp_boruvka *b)
{
    fsp_context *ctx = b->tree->ctx;
    fsp_components *c = &b->finder.components;
    for (int64_t asked = 1; asked > 0;) {
        fsp_mailbox_open(&b->requests, sizeof *c->remote);
        for (const int64_t *label = c->remote; label < c->remote + c->remote_count; ++label)
            FSP_TRY(fsp_mailbox_post(ctx, &b->requests, fsp_owner_at(b->tree, *label), label));
        asked = c->remote_count;
        fsp_piggyback_int64(ctx, &asked, 1, FSP_SUM);
        FSP_TRY(fsp_boruvka_ask(b, look_up_parents, sizeof *c->parents));
        if (c->remote_count > 0)
            fsp_components_jump(c, b->replies.received);
    }
    return FSP_OK;
}

/* Collective. Looks for lighter edges to other ranks, hooks, and finds the roots. */
static fsp_status hook_across_ranks(fsp_boruvka *b, bool first_round)
{
    fsp_enter_phase(b->tree->ctx, FSP_PHASE_EXCHANGE);
    label_top_tree(b);
    /* In the first round a component is one point, so it has one slot and needs no probe. */
    if (!first_round) {
        FSP_TRY(fsp_probe_remote_edges(b));
        FSP_TRY(share_lightest(b));
    }
    FSP_TRY(fsp_find_remote_edges(b));
    if (!first_round)
        FSP_TRY(share_lightest(b));
    fsp_components_hook(&b->finder.components);
    return find_roots(b);
}

static fsp_status grow_forest(fsp_boruvka *b, fsp_edges *edges)
{
    const fsp_tree *tree = b->tree;
    fsp_context *ctx = tree->ctx;
    fsp_components *c = &b->finder.components;
    FSP_TRY(fsp_components_begin(ctx, c, fsp_first_position(tree, ctx->rank), tree->local.count,
                                 tree->total_count));
    FSP_TRY(fsp_edge_finder_begin(ctx, &b->finder, &tree->local));
    FSP_TRY(FSP_RESERVE(ctx, b->top_labels, tree->top.nodes.count));
    /* A label dies when its component is joined to another, and leaves one edge at its home. */
    FSP_TRY(FSP_RESERVE(ctx, edges->items, (int64_t)tree->local.count + 1));
    for (int64_t total = 0;;) {
        FSP_TRY(take_census(b, &total));
        if (total <= 1)
            return FSP_OK;
        fsp_find_local_edges(&b->finder);
        if (ctx->ranks > 1)
            FSP_TRY(hook_across_ranks(b, total == tree->total_count));
        else
            fsp_components_hook(c);
        fsp_enter_phase(ctx, FSP_PHASE_QUERY);
        fsp_components_contract(ctx, c, edges);
    }
}

fsp_status fsp_spanning_tree(struct fsp_graph *graph)
{
    fsp_context *ctx = graph->tree->ctx;
    fsp_boruvka b = {.tree = graph->tree};
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    const fsp_status status = grow_forest(&b, &graph->edges);
    fsp_edge_finder_free(ctx, &b.finder);
    fsp_free(ctx, b.top_labels);
    fsp_mailbox_free(ctx, &b.requests);
    fsp_mailbox_free(ctx, &b.replies);
    return status == FSP_OK ? fsp_graph_deliver(graph) : status;
}
