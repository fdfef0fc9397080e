#include "remote/essential.h"

#include "base/memory.h"
#include "comm/comm.h"
#include "comm/requests.h"

#include <float.h>

/* A node in a message. Siblings travel together. */
typedef struct node_record {
    fsp_essential_node info;
    int64_t min_id;
    int64_t parent; /* a top node, or the number of top nodes plus a place in this message */
    double box[];
} node_record;

typedef struct importer {
    const fsp_tree *tree;
    const fsp_opening *opening;
    fsp_essential *essential;
    size_t box_size, record_size;
    fsp_requests requests;
    fsp_peers asked, askers, to, from;
    char *regions, *sent, *received;
} importer;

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

/* Sends a region to each rank with a subtree that it opens. */
static fsp_status ask_for_region(importer *im, const double *region)
{
    fsp_context *ctx = im->tree->ctx;
    const fsp_top_tree *top = &im->tree->top;
    const int dim = top->nodes.dim;
    int last = im->opening->later_only ? ctx->rank : -1;
    for (int32_t n = 0; n >= 0;) {
        const double *box = fsp_node_box(&top->nodes, n);
        const int32_t child = top->nodes.node[n].child, owner = top->info[n].owner;
        const bool open =
            fsp_boxes_within(box, region, dim, im->opening->reach(im->opening->user, box, dim));
        if (open && !child && owner > last && owner != ctx->rank) {
            FSP_TRY(fsp_requests_add(ctx, &im->requests, owner, region));
            last = owner;
        }
        n = open && child ? child : fsp_node_skip(top->nodes.node, n, 0);
    }
    return FSP_OK;
}

static fsp_status exchange_regions(importer *im)
{
    fsp_context *ctx = im->tree->ctx;
    const fsp_top_tree *top = &im->tree->top;
    for (int32_t n = 0; n < top->nodes.count; ++n)
        if (top->info[n].local >= 0)
            FSP_TRY(ask_for_region(im, fsp_node_box(&top->nodes, n)));
    return fsp_requests_send(ctx, &im->requests, &im->asked, &im->askers, &im->regions);
}

static bool is_opened(const importer *im, int32_t node, const fsp_peer *asker)
{
    const fsp_nodes *nodes = &im->essential->nodes;
    const double *box = fsp_node_box(nodes, node);
    const double reach = im->opening->reach(im->opening->user, box, nodes->dim);
    for (int64_t r = asker->first; r < asker->first + asker->count; ++r)
        if (fsp_boxes_within(box, (const double *)(im->regions + r * im->box_size), nodes->dim,
                             reach))
            return true;
    return false;
}

static node_record *record_at(const importer *im, char *records, int64_t i)
{
    return (node_record *)(records + i * im->record_size);
}

/* Appends the children of `node` to the `*end` records there are, if the asker opens it. */
static fsp_status export_children(importer *im, const fsp_peer *asker, int32_t node,
                                  int64_t name_in_message, int64_t *end)
{
    const fsp_nodes *nodes = &im->essential->nodes;
    const int32_t child = nodes->node[node].child;
    if (!child || !is_opened(im, node, asker))
        return FSP_OK;
    FSP_TRY(fsp_resize(im->tree->ctx, &im->sent, *end + 2, im->record_size));
    for (int32_t n = child; n <= child + 1; ++n) {
        node_record *record = record_at(im, im->sent, (*end)++);
        record->info = im->essential->info[n];
        record->min_id = nodes->min_ids[n];
        record->parent = name_in_message;
        memcpy(record->box, fsp_node_box(nodes, n), im->box_size);
    }
    return FSP_OK;
}

/* Breadth first, with the message itself as the queue. */
static fsp_status export_to(importer *im, const fsp_peer *asker)
{
    const fsp_top_tree *top = &im->tree->top;
    const int64_t begin = im->to.items;
    int64_t end = begin;
    for (int32_t n = 0; n < top->nodes.count; ++n)
        if (top->info[n].local >= 0)
            FSP_TRY(export_children(im, asker, n, n, &end));
    for (int64_t i = begin; i < end; ++i)
        FSP_TRY(export_children(im, asker, record_at(im, im->sent, i)->info.at_owner,
                                top->nodes.count + i - begin, &end));
    return fsp_peers_add(im->tree->ctx, &im->to, asker->rank, end - begin);
}

static fsp_status attach_received(importer *im)
{
    fsp_context *ctx = im->tree->ctx;
    fsp_essential *essential = im->essential;
    fsp_nodes *nodes = &essential->nodes;
    const int64_t base = essential->first_imported, total = base + im->from.items;
    const int32_t top_count = im->tree->top.nodes.count;

    /* Resizing keeps only the links. */
    fsp_nodes old = *nodes;
    *nodes = (fsp_nodes){.dim = old.dim};
    const fsp_status status = fsp_nodes_resize(ctx, nodes, total);
    for (int32_t n = 0; status == FSP_OK && n < base; ++n) {
        nodes->node[n] = old.node[n];
        copy_extent(nodes, n, &old, n);
    }
    fsp_nodes_free(ctx, &old);
    FSP_TRY(status);
    FSP_TRY(FSP_RESIZE(ctx, essential->info, total));

    for (const fsp_peer *peer = im->from.list; peer < im->from.list + im->from.count; ++peer)
        for (int64_t i = peer->first; i < peer->first + peer->count; ++i) {
            const node_record *record = record_at(im, im->received, i);
            const int32_t n = (int32_t)(base + i);
            const int64_t shift = record->parent < top_count ? 0 : base + peer->first - top_count;
            const int32_t parent = (int32_t)(record->parent + shift);
            nodes->node[n] = (fsp_node){.parent = parent};
            if (n & 1)
                nodes->node[parent].child = n;
            essential->info[n] = record->info;
            nodes->min_ids[n] = record->min_id;
            memcpy(fsp_node_box(nodes, n), record->box, im->box_size);
        }
    nodes->count = (int32_t)total;
    return FSP_OK;
}

static fsp_status import_nodes(importer *im)
{
    fsp_context *ctx = im->tree->ctx;
    FSP_TRY(copy_own_nodes(im->tree, im->essential));
    if (ctx->ranks == 1 || im->tree->total_count == 0)
        return FSP_OK;
    FSP_TRY(exchange_regions(im));
    for (int p = 0; p < im->askers.count; ++p)
        FSP_TRY(export_to(im, &im->askers.list[p]));
    FSP_TRY(fsp_exchange(ctx, &im->to, im->sent, &im->from, &im->received, im->record_size));
    ctx->statistics.partners = FSP_MAX(ctx->statistics.partners, im->from.count);
    return im->from.items ? attach_received(im) : FSP_OK;
}

fsp_status fsp_essential_import(const fsp_tree *tree, const fsp_opening *opening,
                                fsp_essential *essential)
{
    fsp_context *ctx = tree->ctx;
    const size_t box_size = sizeof(double) * 2 * tree->options.dim;
    importer im = {.tree = tree,
                   .opening = opening,
                   .essential = essential,
                   .box_size = box_size,
                   .record_size = sizeof(node_record) + box_size,
                   .requests.size = box_size};
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    const fsp_status status = import_nodes(&im);
    fsp_enter_phase(ctx, phase);
    fsp_requests_free(ctx, &im.requests);
    fsp_peers_free(ctx, &im.asked);
    fsp_peers_free(ctx, &im.askers);
    fsp_peers_free(ctx, &im.to);
    fsp_peers_free(ctx, &im.from);
    fsp_free(ctx, im.regions);
    fsp_free(ctx, im.sent);
    fsp_free(ctx, im.received);
    return status;
}

void fsp_essential_free(fsp_context *ctx, fsp_essential *essential)
{
    fsp_nodes_free(ctx, &essential->nodes);
    fsp_free(ctx, essential->info);
    *essential = (fsp_essential){0};
}
