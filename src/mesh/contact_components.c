/* The connected components of a mesh, in a fixed number of exchanges.
 *
 * Each rank joins what it knows by union-find: the host's rows by its elements, the patch's nodes
 * by its faces, and either with its home if that is here. The origin of a root labels such a local
 * component. The homes then learn which labels of other ranks meet theirs. That leaves a graph with
 * one vertex for each local component that crosses a rank's boundary, which rank 0 solves. */
#include "base/memory.h"
#include "base/sort.h"
#include "mesh/contact.h"

#include <stdlib.h>

typedef struct label_pair {
    int64_t first, second;
} label_pair;

typedef struct labeller {
    const fsp_mesh *mesh;
    int64_t count;    /* of vertices: the host's rows, and then the patch's nodes */
    int32_t *parents; /* [count] */
    int64_t *labels;  /* [count]: that of each root */
    label_pair *links;
    uint64_t *words; /* on rank 0: the labels in the links, and room to sort them */
    int32_t *word_parents;
    fsp_mailbox claims, meetings, answers;
} labeller;

static int32_t find_root(int32_t *parents, int32_t vertex)
{
    while (parents[vertex] != vertex) {
        parents[vertex] = parents[parents[vertex]];
        vertex = parents[vertex];
    }
    return vertex;
}

static void join(int32_t *parents, int32_t a, int32_t b)
{
    a = find_root(parents, a);
    b = find_root(parents, b);
    parents[FSP_MAX(a, b)] = FSP_MIN(a, b);
}

static void join_cells(int32_t *parents, const fsp_patch *cells, int32_t first_vertex)
{
    for (int32_t cell = 0; cell < cells->count; ++cell) {
        const int32_t *corners = fsp_patch_corners(cells, cell);
        for (int k = 1; k < cells->width && corners[k] >= 0; ++k)
            join(parents, first_vertex + corners[0], first_vertex + corners[k]);
    }
}

static int64_t home_of(const labeller *l, int32_t vertex)
{
    const fsp_host_nodes *nodes = &l->mesh->nodes;
    return vertex < nodes->count ? nodes->homes[vertex]
                                 : l->mesh->faces.patch.node_homes[vertex - nodes->count];
}

static fsp_status join_locally(labeller *l)
{
    const fsp_mesh *mesh = l->mesh;
    fsp_context *ctx = mesh->ctx;
    if (l->count > INT32_MAX)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "a rank has too many nodes for a contact search");
    FSP_TRY(FSP_RESERVE(ctx, l->parents, l->count));
    FSP_TRY(FSP_RESERVE(ctx, l->labels, l->count));
    for (int32_t v = 0; v < l->count; ++v) {
        l->parents[v] = v;
        l->labels[v] = fsp_origin(ctx->rank, v);
    }
    join_cells(l->parents, &mesh->host_elements, 0);
    join_cells(l->parents, &mesh->faces.patch, mesh->nodes.count);
    for (int32_t v = 0; v < l->count; ++v)
        if (fsp_origin_rank(home_of(l, v)) == ctx->rank)
            join(l->parents, v, fsp_origin_row(home_of(l, v)));
    return FSP_OK;
}

/* Tells the home of each node on another rank the label that the node has here. */
static fsp_status claim_homes(labeller *l)
{
    fsp_context *ctx = l->mesh->ctx;
    fsp_mailbox_open(&l->claims, sizeof(label_pair));
    for (int32_t v = 0; v < l->count; ++v) {
        const int64_t home = home_of(l, v);
        const label_pair claim = {home, l->labels[find_root(l->parents, v)]};
        if (fsp_origin_rank(home) != ctx->rank)
            FSP_TRY(fsp_mailbox_post(ctx, &l->claims, fsp_origin_rank(home), &claim));
    }
    return fsp_mailbox_send(ctx, &l->claims);
}

static int compare_links(const void *left, const void *right)
{
    const label_pair *a = left, *b = right;
    const int64_t x = a->first != b->first ? a->first : a->second;
    const int64_t y = a->first != b->first ? b->first : b->second;
    return (x > y) - (x < y);
}

/* Tells rank 0 of each two labels that meet at a home here, once. */
static fsp_status report_meetings(labeller *l)
{
    fsp_context *ctx = l->mesh->ctx;
    FSP_TRY(FSP_RESERVE(ctx, l->links, l->claims.from.items + 1));
    int64_t count = 0;
    for (int64_t i = 0; i < l->claims.from.items; ++i) {
        const label_pair *claim = fsp_mailbox_received(&l->claims, i);
        const int32_t root = find_root(l->parents, fsp_origin_row(claim->first));
        l->links[count] = (label_pair){l->labels[root], claim->second};
        count += count == 0 || compare_links(&l->links[count - 1], &l->links[count]);
    }
    qsort(l->links, (size_t)count, sizeof *l->links, compare_links);
    fsp_mailbox_open(&l->meetings, sizeof(label_pair));
    for (int64_t i = 0; i < count; ++i)
        if (i == 0 || compare_links(&l->links[i - 1], &l->links[i]))
            FSP_TRY(fsp_mailbox_post(ctx, &l->meetings, 0, &l->links[i]));
    return fsp_mailbox_send(ctx, &l->meetings);
}

/* Joins the labels that have been reported, and tells each one's rank what it has become. A label
 * is the vertex at its first place among the sorted ones. */
static fsp_status answer_meetings(labeller *l)
{
    fsp_context *ctx = l->mesh->ctx;
    const int64_t count = 2 * l->meetings.from.items;
    const uint64_t *ends = l->meetings.received;
    FSP_TRY(FSP_RESERVE(ctx, l->words, 2 * count + 1));
    FSP_TRY(FSP_RESERVE(ctx, l->word_parents, count));
    for (int32_t i = 0; i < count; ++i) {
        l->words[i] = ends[i];
        l->word_parents[i] = i;
    }
    fsp_sort_words(l->words, l->words + count, count, 0, 63);
    for (int64_t i = 0; i < count; i += 2)
        join(l->word_parents, (int32_t)fsp_lower_bound(l->words, count, ends[i]),
             (int32_t)fsp_lower_bound(l->words, count, ends[i + 1]));
    fsp_mailbox_open(&l->answers, sizeof(label_pair));
    for (int32_t i = 0; i < count; ++i) {
        const int32_t root = find_root(l->word_parents, i);
        const label_pair answer = {(int64_t)l->words[i], (int64_t)l->words[root]};
        if (root != i)
            FSP_TRY(fsp_mailbox_post(ctx, &l->answers, fsp_origin_rank(answer.first), &answer));
    }
    return fsp_mailbox_send(ctx, &l->answers);
}

static fsp_status label(labeller *l, int64_t *labels)
{
    FSP_TRY(join_locally(l));
    if (l->mesh->ctx->ranks > 1) {
        FSP_TRY(claim_homes(l));
        FSP_TRY(report_meetings(l));
        FSP_TRY(answer_meetings(l));
    }
    for (int64_t i = 0; i < l->answers.from.items; ++i) {
        const label_pair *answer = fsp_mailbox_received(&l->answers, i);
        l->labels[fsp_origin_row(answer->first)] = answer->second;
    }
    for (int32_t node = 0; node < l->mesh->faces.patch.node_count; ++node)
        labels[node] = l->labels[find_root(l->parents, l->mesh->nodes.count + node)];
    return FSP_OK;
}

fsp_status fsp_label_components(const fsp_mesh *mesh, int64_t *labels)
{
    fsp_context *ctx = mesh->ctx;
    labeller l = {.mesh = mesh, .count = (int64_t)mesh->nodes.count + mesh->faces.patch.node_count};
    const fsp_status status = label(&l, labels);
    fsp_free(ctx, l.parents);
    fsp_free(ctx, l.labels);
    fsp_free(ctx, l.links);
    fsp_free(ctx, l.words);
    fsp_free(ctx, l.word_parents);
    fsp_mailbox_free(ctx, &l.claims);
    fsp_mailbox_free(ctx, &l.meetings);
    fsp_mailbox_free(ctx, &l.answers);
    return status;
}
