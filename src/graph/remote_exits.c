/* A point that is nearer to another rank's subtrees than its component's exit is long asks that
 * rank for a better one. No points are imported, so a long exit costs no memory.
 *
 * A component far from all others has a poor exit, or none, until it has looked at another rank. So
 * it first sends a single probe, from its nearest leaf, and only then all questions that remain.
 */
#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "comm/requests.h"
#include "graph/exits.h"

typedef struct question {
    fsp_end asker;
    int64_t label;
    double bound;
    double x[];
} question;

typedef struct probe {
    double gap2;
    int32_t point, rank;
} probe;

typedef struct enquiry {
    fsp_boruvka *b;
    int64_t *top_labels; /* of all points of a top node, or FSP_MIXED */
    fsp_requests questions;
    fsp_peers owners, askers;
    char *received;
    fsp_exit *given, *answers;
    probe *probes;
} enquiry;

static fsp_status label_top_tree(enquiry *e)
{
    const fsp_components *c = &e->b->components;
    const fsp_top_tree *top = &c->tree->top;
    FSP_TRY(FSP_RESERVE(c->tree->ctx, e->top_labels, top->nodes.count));
    int64_t *labels = e->top_labels;
    for (int32_t n = 0; n < top->nodes.count; ++n) {
        const int32_t local = top->info[n].local;
        const int32_t slot = local < 0 ? FSP_MIXED : e->b->coloured.nodes[local];
        labels[n] = slot == FSP_MIXED ? FSP_MIXED : c->labels[slot];
    }
    FSP_TRY(fsp_allreduce_int64(c->tree->ctx, labels, top->nodes.count, FSP_GREATEST));
    for (int32_t n = top->nodes.count - 1; n >= 0; --n) {
        const int32_t child = top->nodes.node[n].child;
        if (child && labels[child] == labels[child + 1])
            labels[n] = labels[child];
    }
    return FSP_OK;
}

/* A walk over the remote top leaves that have points of other components within `bound` of a box.
 */
typedef struct top_walk {
    const double *lower, *upper;
    int64_t label; /* -1 if the box has several */
    double bound;
    int32_t next;
    double gap2; /* of the last leaf returned */
} top_walk;

/* The owner of the next such leaf, or -1. */
static int next_owner(const enquiry *e, top_walk *walk)
{
    const fsp_tree *tree = e->b->components.tree;
    const fsp_top_tree *top = &tree->top;
    while (walk->next >= 0) {
        const int32_t n = walk->next, child = top->nodes.node[n].child;
        bool near = top->info[n].owner != tree->ctx->rank && e->top_labels[n] != walk->label;
        if (near) {
            walk->gap2 =
                fsp_node_gap2(&top->nodes, n, walk->lower, walk->upper, NULL, top->nodes.dim);
            near = sqrt(walk->gap2) <= walk->bound;
        }
        walk->next = near && child ? child : fsp_node_skip(top->nodes.node, n, 0);
        if (near && !child)
            return top->info[n].owner;
    }
    return -1;
}

static top_walk walk_from(const enquiry *e, int32_t point, double *x)
{
    const fsp_components *c = &e->b->components;
    const int32_t slot = c->slots[point];
    fsp_own_position(&c->tree->local, point, x);
    return (top_walk){.lower = x,
                      .upper = x,
                      .label = c->labels[slot],
                      .bound = c->exits[slot].edge.length,
                      .next = slot == e->b->resting_slot ? -1 : 0};
}

static fsp_status ask(enquiry *e, int32_t point, int rank)
{
    const fsp_tree *tree = e->b->components.tree;
    union {
        question q;
        char room[sizeof(question) + FSP_MAX_DIM * sizeof(double)];
    } message;
    const top_walk walk = walk_from(e, point, message.q.x);
    message.q.asker = fsp_own_end(&tree->local, point);
    message.q.label = walk.label;
    message.q.bound = walk.bound;
    fsp_status status;
#pragma omp critical(fsp_exit_questions)
    status = fsp_requests_add(tree->ctx, &e->questions, rank, &message);
    return status;
}

static fsp_status ask_probes(enquiry *e)
{
    const fsp_components *c = &e->b->components;
    const fsp_local_tree *local = &c->tree->local;
    FSP_TRY(FSP_RESERVE(c->tree->ctx, e->probes, c->count));
    for (int32_t s = 0; s < c->count; ++s)
        e->probes[s] = (probe){INFINITY, -1, -1};
    double x[FSP_MAX_DIM] = {0};
    for (int32_t i = 0; i < local->leaf_count; ++i) {
        const int32_t slot = e->b->coloured.nodes[local->leaves[i]];
        const int32_t point = local->nodes.node[local->leaves[i]].begin;
        if (slot == FSP_MIXED)
            continue;
        top_walk walk = walk_from(e, point, x);
        walk.bound = FSP_MIN(walk.bound, sqrt(e->probes[slot].gap2));
        for (int rank; (rank = next_owner(e, &walk)) >= 0; walk.bound = sqrt(walk.gap2))
            e->probes[slot] = (probe){walk.gap2, point, rank};
    }
    for (int32_t s = 0; s < c->count; ++s)
        if (e->probes[s].point >= 0)
            FSP_TRY(ask(e, e->probes[s].point, e->probes[s].rank));
    return FSP_OK;
}

static fsp_status ask_from_leaf(enquiry *e, int32_t leaf)
{
    const fsp_components *c = &e->b->components;
    const fsp_nodes *nodes = &c->tree->local.nodes;
    const fsp_node node = nodes->node[leaf];
    const int32_t colour = e->b->coloured.nodes[leaf];
    top_walk walk = {.lower = fsp_node_box(nodes, leaf),
                     .upper = fsp_node_box(nodes, leaf) + nodes->dim,
                     .label = colour == FSP_MIXED ? -1 : c->labels[colour],
                     .bound = -1};
    for (int32_t p = node.begin; p < node.begin + node.count; ++p)
        if (c->slots[p] != e->b->resting_slot)
            walk.bound = FSP_MAX(walk.bound, c->exits[c->slots[p]].edge.length);
    if (next_owner(e, &walk) < 0)
        return FSP_OK;
    double x[FSP_MAX_DIM] = {0};
    for (int32_t p = node.begin; p < node.begin + node.count; ++p) {
        top_walk own = walk_from(e, p, x);
        for (int last = -1, rank; (rank = next_owner(e, &own)) >= 0; last = rank)
            if (rank != last)
                FSP_TRY(ask(e, p, rank));
    }
    return FSP_OK;
}

static fsp_exit answer(const fsp_boruvka *b, const question *q)
{
    const fsp_components *c = &b->components;
    fsp_foreign_query query = {q->x, q->x, fsp_components_slot(c, q->label), 0, q->bound, -1};
    FSP_DISPATCH(c->tree->ctx->isa, fsp_find_foreign)(&b->coloured, &query);
    if (query.found < 0)
        return FSP_NO_EXIT;
    const fsp_end end = fsp_own_end(&c->tree->local, query.found);
    return (fsp_exit){fsp_edge_between(q->asker, end, query.distance),
                      c->labels[c->slots[query.found]]};
}

/* Collective. Has the questions answered, and shares the exits that result. */
static fsp_status settle_questions(enquiry *e)
{
    fsp_components *c = &e->b->components;
    fsp_context *ctx = c->tree->ctx;
    fsp_requests *questions = &e->questions;
    const size_t size = questions->size;
    FSP_TRY(fsp_requests_send(ctx, questions, &e->owners, &e->askers, &e->received));
    FSP_TRY(FSP_RESERVE(ctx, e->given, e->askers.items));
    FSP_TRY(FSP_RESERVE(ctx, e->answers, questions->count));
    FSP_PARALLEL_FOR(ctx, true, schedule(dynamic, 64))
    for (int64_t i = 0; i < e->askers.items; ++i)
        e->given[i] = answer(e->b, (const question *)(e->received + i * size));
    FSP_TRY(fsp_transfer_now(ctx, &e->askers, e->given, &e->owners, e->answers, sizeof *e->given));
    for (int64_t i = 0; i < questions->count; ++i) {
        const question *q = (const question *)(questions->data + i * size);
        fsp_offer_exit(&c->exits[fsp_components_slot(c, q->label)],
                       e->answers[questions->ranks[i]]);
    }
    questions->count = 0;
    return fsp_components_share_exits(c);
}

static fsp_status enquire(enquiry *e)
{
    fsp_components *c = &e->b->components;
    const fsp_local_tree *local = &c->tree->local;
    FSP_TRY(label_top_tree(e));
    FSP_TRY(fsp_components_share_exits(c));
    FSP_TRY(ask_probes(e));
    FSP_TRY(settle_questions(e));
    FSP_PARALLEL_FOR(c->tree->ctx, true, schedule(dynamic, 64))
    for (int32_t i = 0; i < local->leaf_count; ++i)
        ask_from_leaf(e, local->leaves[i]);
    FSP_TRY(c->tree->ctx->status);
    return settle_questions(e);
}

fsp_status fsp_find_remote_exits(fsp_boruvka *b)
{
    const fsp_tree *tree = b->components.tree;
    fsp_context *ctx = tree->ctx;
    enquiry e = {.b = b, .questions.size = sizeof(question) + tree->options.dim * sizeof(double)};
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    const fsp_status status = enquire(&e);
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    fsp_requests_free(ctx, &e.questions);
    fsp_peers_free(ctx, &e.owners);
    fsp_peers_free(ctx, &e.askers);
    fsp_free(ctx, e.top_labels);
    fsp_free(ctx, e.received);
    fsp_free(ctx, e.given);
    fsp_free(ctx, e.answers);
    fsp_free(ctx, e.probes);
    return status;
}
