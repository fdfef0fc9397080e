/* The regions that can open a node are the leaves of the top tree, which every rank has. So an
 * owner works out what each other rank needs, and sends it unasked. */
#include "remote/essential.h"

#include "base/memory.h"
#include "domain/update/update.h"
#include "remote/top_walk.h"

#include <assert.h>
#include <float.h>

/* A node in a message. Siblings travel together. */
typedef struct node_record {
    fsp_essential_node info;
    int64_t min_id;
    int64_t parent; /* a top node, or the number of top nodes plus a place in this message */
    double box[];
} node_record;

typedef struct exporter {
    const fsp_tree *tree;
    const fsp_opening *opening;
    const fsp_essential *essential;
    fsp_ints own_leaves; /* of the top tree */
    fsp_ints regions;    /* the other ranks' top leaves that open one of those, by owner */
    fsp_mailbox mail;
} exporter;

fsp_status fsp_require_open_and_fair(fsp_tree *tree, const char *what)
{
    FSP_TRY(fsp_domain_require_built(tree));
    if (fsp_cell_is_periodic(&tree->options.cell))
        return fsp_fail(tree->ctx, FSP_ERROR_UNSUPPORTED, "%s does not take a periodic cell", what);
    return fsp_domain_restore(tree);
}

bool fsp_boxes_within(const double *a, const double *b, int dim, double reach)
{
    const double scale = 1 / FSP_MAX(reach, DBL_MIN);
    double sum = 0;
    for (int axis = 0; axis < dim; ++axis) {
        const double gap = FSP_MAX(b[axis] - a[dim + axis], a[axis] - b[dim + axis]);
        const double part = FSP_MAX(gap, 0) * scale;
        sum += part * part;
    }
    return sum <= 1;
}

static void copy_extent(fsp_nodes *to, int32_t at, const fsp_nodes *from, int32_t node)
{
    memcpy(fsp_node_box(to, at), fsp_node_box(from, node), sizeof(double) * 2 * to->dim);
    to->min_ids[at] = from->min_ids[node];
}

/* Until its children are copied, the `child` of an own node is that of the local tree. */
static void copy_top_tree(const fsp_tree *tree, fsp_essential *essential)
{
    const fsp_top_tree *top = &tree->top;
    fsp_node *node = essential->nodes.node;
    for (int32_t n = top->nodes.count - 1; n >= 0; --n) {
        const fsp_top_node info = top->info[n];
        const int32_t child = top->nodes.node[n].child;
        node[n] = info.local >= 0 ? tree->local.nodes.node[info.local] : (fsp_node){.child = child};
        node[n].parent = top->nodes.node[n].parent;
        if (child) {
            node[n].begin = node[node[child].count ? child : child + 1].begin;
            node[n].count = node[child].count + node[child + 1].count;
        }
        essential->info[n] = (fsp_essential_node){{info.first, info.count}, info.owner, n};
        copy_extent(&essential->nodes, n, &top->nodes, n);
    }
}

static fsp_status copy_own_nodes(const fsp_tree *tree, fsp_essential *essential)
{
    fsp_context *ctx = tree->ctx;
    const fsp_nodes *local = &tree->local.nodes;
    fsp_nodes *nodes = &essential->nodes;
    const int32_t top_count = tree->top.nodes.count;
    nodes->dim = tree->options.dim;
    FSP_TRY(fsp_nodes_resize(ctx, nodes, (int64_t)top_count + local->count));
    FSP_TRY(FSP_RESERVE(ctx, essential->info, (int64_t)top_count + local->count));
    copy_top_tree(tree, essential);

    int32_t end = top_count;
    for (int32_t n = 0; n < end; ++n) {
        const fsp_node parent = nodes->node[n];
        if (!parent.child || (n < top_count && tree->top.info[n].local < 0))
            continue;
        nodes->node[n].child = end;
        for (int32_t from = parent.child; from <= parent.child + 1; ++from, ++end) {
            fsp_node node = local->node[from];
            node.parent = n;
            nodes->node[end] = node;
            const int64_t first = essential->info[n].points.first + node.begin - parent.begin;
            essential->info[end] = (fsp_essential_node){{first, node.count}, ctx->rank, end};
            copy_extent(nodes, end, local, from);
        }
    }
    nodes->count = essential->first_imported = end;
    return FSP_OK;
}

/* Whether one of `count` top nodes is within the reach of an own node. */
static bool is_opened(const exporter *ex, int32_t node, const int32_t *regions, int64_t count)
{
    const fsp_nodes *nodes = &ex->essential->nodes;
    const double *box = fsp_node_box(nodes, node);
    const double reach = ex->opening->reach(ex->opening->user, box, nodes->dim);
    for (int64_t r = 0; r < count; ++r)
        if (fsp_boxes_within(box, fsp_node_box(nodes, regions[r]), nodes->dim, reach))
            return true;
    return false;
}

static bool opens_own_leaf(void *user, int32_t region, const double *offset)
{
    (void)offset;
    const exporter *ex = user;
    for (int64_t i = 0; i < ex->own_leaves.count; ++i)
        if (is_opened(ex, ex->own_leaves.items[i], &region, 1))
            return true;
    return false;
}

static bool list_region(void *user, int32_t region, const double *offset)
{
    (void)offset;
    exporter *ex = user;
    fsp_context *ctx = ex->tree->ctx;
    if (ex->opening->later_only && ex->tree->top.info[region].owner > ctx->rank)
        return false;
    return fsp_ints_push(ctx, &ex->regions, region) == FSP_OK;
}

static node_record *sent_record(const exporter *ex, int64_t i)
{
    return (node_record *)((char *)ex->mail.sent + (size_t)i * ex->mail.size);
}

/* Appends the children of `node` to the mail for the owner of `regions`, if those open it. */
static fsp_status export_children(exporter *ex, const int32_t *regions, int64_t count, int32_t node,
                                  int64_t name_in_message)
{
    fsp_context *ctx = ex->tree->ctx;
    const fsp_nodes *nodes = &ex->essential->nodes;
    const int32_t child = nodes->node[node].child;
    if (!child || !is_opened(ex, node, regions, count))
        return FSP_OK;
    FSP_TRY(fsp_resize(ctx, &ex->mail.sent, ex->mail.to.items + 2, ex->mail.size));
    for (int32_t n = child; n <= child + 1; ++n) {
        node_record *record = sent_record(ex, ex->mail.to.items + n - child);
        *record = (node_record){ex->essential->info[n], nodes->min_ids[n], name_in_message};
        memcpy(record->box, fsp_node_box(nodes, n), ex->mail.size - sizeof *record);
    }
    return fsp_peers_add(ctx, &ex->mail.to, ex->tree->top.info[*regions].owner, 2);
}

/* Exports what the `regions` of one rank open: breadth first, with the message as the queue. */
static fsp_status export_to(exporter *ex, const int32_t *regions, int64_t count)
{
    const int64_t begin = ex->mail.to.items;
    for (int64_t i = 0; i < ex->own_leaves.count; ++i)
        FSP_TRY(
            export_children(ex, regions, count, ex->own_leaves.items[i], ex->own_leaves.items[i]));
    for (int64_t i = begin; i < ex->mail.to.items; ++i)
        FSP_TRY(export_children(ex, regions, count, sent_record(ex, i)->info.at_owner,
                                ex->tree->top.nodes.count + i - begin));
    return FSP_OK;
}

static fsp_status export_nodes(exporter *ex)
{
    fsp_context *ctx = ex->tree->ctx;
    const fsp_top_tree *top = &ex->tree->top;
    for (int32_t n = 0; n < top->nodes.count; ++n)
        if (top->info[n].local >= 0)
            FSP_TRY(fsp_ints_push(ctx, &ex->own_leaves, n));
    fsp_walk_top_tree(ex->tree, NULL, opens_own_leaf, list_region, ex);
    FSP_TRY(ctx->status);

    fsp_mailbox_open(&ex->mail, sizeof(node_record) + sizeof(double) * 2 * ex->tree->options.dim);
    const int32_t *regions = ex->regions.items;
    for (int64_t first = 0, end = 0; first < ex->regions.count; first = end) {
        while (end < ex->regions.count &&
               top->info[regions[end]].owner == top->info[regions[first]].owner)
            ++end;
        FSP_TRY(export_to(ex, regions + first, end - first));
    }
    return fsp_mailbox_send(ctx, &ex->mail);
}

static fsp_status attach_received(const fsp_tree *tree, const fsp_mailbox *mail,
                                  fsp_essential *essential)
{
    fsp_context *ctx = tree->ctx;
    fsp_nodes *nodes = &essential->nodes;
    const int32_t base = essential->first_imported, top_count = tree->top.nodes.count;
    FSP_TRY(fsp_nodes_resize(ctx, nodes, base + mail->from.items));
    FSP_TRY(FSP_RESIZE(ctx, essential->info, base + mail->from.items));
    for (const fsp_peer *peer = mail->from.list; peer != fsp_peers_end(&mail->from); ++peer)
        for (int64_t i = peer->first; i < peer->first + peer->count; ++i) {
            const node_record *record = fsp_mailbox_received(mail, i);
            const int32_t n = (int32_t)(base + i);
            const int64_t shift = record->parent < top_count ? 0 : base + peer->first - top_count;
            const int32_t parent = (int32_t)(record->parent + shift);
            assert(parent < n && essential->info[parent].owner == peer->rank);
            nodes->node[n] = (fsp_node){.parent = parent};
            if (n & 1)
                nodes->node[parent].child = n;
            essential->info[n] = record->info;
            nodes->min_ids[n] = record->min_id;
            memcpy(fsp_node_box(nodes, n), record->box, mail->size - sizeof *record);
        }
    ctx->statistics.partners = FSP_MAX(ctx->statistics.partners, mail->from.count);
    return FSP_OK;
}

fsp_status fsp_essential_import(const fsp_tree *tree, const fsp_opening *opening,
                                fsp_essential *essential)
{
    fsp_context *ctx = tree->ctx;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    exporter ex = {.tree = tree, .opening = opening, .essential = essential};
    if (copy_own_nodes(tree, essential) == FSP_OK && ctx->ranks > 1 && export_nodes(&ex) == FSP_OK)
        attach_received(tree, &ex.mail, essential);
    fsp_free(ctx, ex.own_leaves.items);
    fsp_free(ctx, ex.regions.items);
    fsp_mailbox_free(ctx, &ex.mail);
    fsp_enter_phase(ctx, phase);
    return ctx->status;
}

void fsp_essential_free(fsp_context *ctx, fsp_essential *essential)
{
    fsp_nodes_free(ctx, &essential->nodes);
    fsp_free(ctx, essential->info);
    *essential = (fsp_essential){0};
}
