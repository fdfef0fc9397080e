#include "mesh/contact.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/agreement.h"
#include "remote/top_walk.h"

#include <assert.h>
#include <omp.h>

/* Fewer than these are not worth a team of threads. */
enum { PARALLEL_BATCHES = 16, PARALLEL_PROBES = 64, PARALLEL_REFERRALS = 256 };

typedef struct contact_call {
    fsp_contact *contact;
    fsp_contact_search search;
} contact_call;

/* A walk of the top tree. */
typedef struct rank_finder {
    const contact_call *call;
    const fsp_contact_region *region;
    fsp_ints *ranks; /* or NULL to stop at the first */
} rank_finder;

static bool reaches_top(void *user, int32_t box, const double *offset)
{
    (void)offset;
    const rank_finder *finder = user;
    const fsp_cells *faces = &finder->call->contact->mesh->faces;
    return fsp_region_reaches(&finder->call->search, finder->region, &faces->tree.top.nodes,
                              faces->top_body_sets, box);
}

static bool note_rank(void *user, int32_t leaf, const double *offset)
{
    (void)offset;
    const rank_finder *finder = user;
    fsp_ints *ranks = finder->ranks;
    const int32_t rank = finder->call->contact->mesh->faces.tree.top.info[leaf].owner;
    if (ranks && (!ranks->count || ranks->items[ranks->count - 1] != rank))
        ranks->items[ranks->count++] = rank;
    return ranks;
}

/* Lists the other ranks that a region reaches. With NULL `ranks`, says whether there is any. */
static bool find_ranks(const contact_call *call, const fsp_contact_region *region, fsp_ints *ranks)
{
    rank_finder finder = {call, region, ranks};
    return call->search.ctx->ranks > 1 && !fsp_walk_top_tree(&call->contact->mesh->faces.tree, NULL,
                                                             reaches_top, note_rank, &finder);
}

static bool reaches_any(const contact_call *call, const fsp_contact_region *region)
{
    return fsp_next_leaf_in_reach(&call->search, region, -1) >= 0 || find_ranks(call, region, NULL);
}

/* Whole subtrees that reach nothing are passed over, so the cost follows the area in contact. Small
 * ones are left to the threads. */
static fsp_status list_leaves(const contact_call *call)
{
    const fsp_nodes *tree = &call->search.surface.patch->tree;
    for (int32_t box = tree->count ? 0 : -1; box >= 0;) {
        const fsp_node *node = &tree->node[box];
        bool active = node->count > 0;
        if (node->count > 8 * FSP_CELLS_PER_LEAF) {
            const fsp_contact_region region = fsp_region_of_box(&call->search, box);
            active = reaches_any(call, &region);
        }
        if (active && !node->child)
            FSP_TRY(fsp_ints_push(call->search.ctx, &call->contact->batches, box));
        box = active && node->child ? node->child : fsp_node_skip(tree->node, box, 0);
    }
    return FSP_OK;
}

/* Loose nodes are in the host's order, in which a run of them is often compact, and of one body. */
static fsp_status list_loose_nodes(const contact_call *call)
{
    enum { RUN = 64 };
    const fsp_patch *patch = call->search.surface.patch;
    for (int64_t first = patch->first_loose_node; first < patch->node_count; first += RUN) {
        const int32_t end = (int32_t)FSP_MIN(first + RUN, patch->node_count);
        const fsp_contact_region region = fsp_region_of_nodes(&call->search, (int32_t)first, end);
        if (!reaches_any(call, &region))
            continue;
        for (int32_t node = (int32_t)first; node < end; ++node)
            FSP_TRY(fsp_ints_push(call->search.ctx, &call->contact->batches, ~node));
    }
    return FSP_OK;
}

static fsp_contact_region region_of(const fsp_contact_search *search, int32_t batch)
{
    return batch < 0 ? fsp_region_of_nodes(search, ~batch, ~batch + 1)
                     : fsp_region_of_box(search, batch);
}

static int make_probes(const fsp_contact_search *search, int32_t batch, fsp_probe *probes)
{
    if (batch < 0)
        return fsp_probe_of(search, batch, probes);
    const fsp_node *leaf = &search->surface.patch->tree.node[batch];
    assert(leaf->count <= FSP_CELLS_PER_LEAF);
    int count = 0;
    for (int32_t face = leaf->begin; face < leaf->begin + leaf->count; ++face)
        if (fsp_probe_of(search, face, &probes[count]))
            probes[count++].batch = batch;
    return count;
}

static fsp_status search_own_patch(const contact_call *call)
{
    const fsp_contact_search *search = &call->search;
    fsp_context *ctx = search->ctx;
    const fsp_ints *batches = &call->contact->batches;
    FSP_PARALLEL_FOR(ctx, batches->count > PARALLEL_BATCHES, schedule(dynamic, 8))
    for (int64_t b = 0; b < batches->count; ++b) {
        const fsp_contact_region region = region_of(search, batches->items[b]);
        if (ctx->status != FSP_OK || fsp_next_leaf_in_reach(search, &region, -1) < 0)
            continue;
        fsp_probe probes[FSP_CELLS_PER_LEAF];
        const int count = make_probes(search, batches->items[b], probes);
        if (count)
            fsp_visit_patch(search, &call->contact->workers[omp_get_thread_num()], probes, count,
                            ctx->rank);
    }
    return ctx->status;
}

static fsp_status post_probes(const contact_call *call)
{
    fsp_contact *contact = call->contact;
    fsp_context *ctx = contact->ctx;
    contact->ranks.count = 0;
    FSP_TRY(fsp_ints_reserve(ctx, &contact->ranks, ctx->ranks));
    for (int64_t b = 0; b < contact->batches.count; ++b) {
        fsp_contact_region region = region_of(&call->search, contact->batches.items[b]);
        if (!find_ranks(call, &region, NULL))
            continue;
        fsp_probe probes[FSP_CELLS_PER_LEAF];
        const int count = make_probes(&call->search, contact->batches.items[b], probes);
        for (int p = 0; p < count; ++p) {
            region = fsp_region_of_probe(&call->search, &probes[p]);
            contact->ranks.count = 0;
            find_ranks(call, &region, &contact->ranks);
            for (int64_t r = 0; r < contact->ranks.count; ++r)
                FSP_TRY(
                    fsp_mailbox_post(ctx, &contact->probes, contact->ranks.items[r], &probes[p]));
        }
    }
    return FSP_OK;
}

static void serve_rank(const contact_call *call, const fsp_probe *probes, int64_t count, int rank)
{
    fsp_context *ctx = call->search.ctx;
    FSP_PARALLEL_FOR(ctx, count > PARALLEL_PROBES, schedule(dynamic, 32))
    for (int64_t first = 0; first < count; ++first) {
        if (ctx->status != FSP_OK || (first > 0 && probes[first - 1].batch == probes[first].batch))
            continue;
        int size = 1;
        while (first + size < count && probes[first + size].batch == probes[first].batch)
            ++size;
        fsp_visit_patch(&call->search, &call->contact->workers[omp_get_thread_num()],
                        probes + first, size, rank);
    }
}

/* The patch's own probes are searched here too, so that no rank waits for another's in between. */
static fsp_status serve(void *user, const fsp_mailbox *requests, fsp_mailbox *answers)
{
    const contact_call *call = user;
    fsp_context *ctx = call->search.ctx;
    FSP_TRY(search_own_patch(call));
    for (const fsp_peer *peer = requests->from.list; peer != fsp_peers_end(&requests->from); ++peer)
        if (peer->count)
            serve_rank(call, fsp_mailbox_received(requests, peer->first), peer->count, peer->rank);
    FSP_TRY(ctx->status);
    for (int w = 0; w < call->contact->worker_count; ++w) {
        const fsp_contact_worker *worker = &call->contact->workers[w];
        for (int64_t i = 0; i < worker->referral_count; ++i)
            FSP_TRY(
                fsp_mailbox_post(ctx, answers, worker->referrals[i].rank, &worker->referrals[i]));
    }
    return FSP_OK;
}

static fsp_status search_all_patches(contact_call *call)
{
    fsp_contact *contact = call->contact;
    fsp_context *ctx = contact->ctx;
    fsp_mailbox *referrals = &contact->referrals;
    fsp_mailbox_open(&contact->probes, sizeof(fsp_probe));
    fsp_mailbox_open(referrals, sizeof(fsp_referral));
    FSP_TRY(post_probes(call));
    const fsp_status status = fsp_mailbox_ask(ctx, &contact->probes, serve, call, referrals, 1);
    fsp_mailbox_wait(ctx, referrals);
    FSP_TRY(status);
    FSP_TRY(ctx->status);
    FSP_PARALLEL_FOR(ctx, referrals->from.items > PARALLEL_REFERRALS, schedule(static))
    for (int64_t i = 0; i < referrals->from.items; ++i)
        fsp_settle_referral(&call->search, &contact->workers[omp_get_thread_num()],
                            fsp_mailbox_received(referrals, i));
    return ctx->status;
}

static fsp_status prepare_surface(fsp_contact *contact)
{
    fsp_context *ctx = contact->ctx;
    const fsp_mesh *mesh = contact->mesh;
    const fsp_patch *patch = &mesh->faces.patch;
    FSP_TRY(FSP_RESERVE(ctx, contact->owned, patch->count));
    FSP_TRY(FSP_RESERVE(ctx, contact->components, patch->node_count));
    fsp_find_owned(ctx, patch, contact->owned);
    FSP_TRY(fsp_label_components(mesh, contact->components));
    contact->stamp = mesh->stamp;
    contact->sorts = mesh->faces.sorts;
    return FSP_OK;
}

static fsp_status prepare_workers(fsp_contact *contact)
{
    fsp_context *ctx = contact->ctx;
    FSP_TRY(FSP_RESIZE(ctx, contact->workers, ctx->threads));
    while (contact->worker_count < ctx->threads)
        contact->workers[contact->worker_count++] = (fsp_contact_worker){0};
    for (int w = 0; w < contact->worker_count; ++w) {
        memset(contact->workers[w].pair_counts, 0, sizeof contact->workers[w].pair_counts);
        contact->workers[w].referral_count = 0;
    }
    return FSP_OK;
}

static void expect_same_options(const contact_call *call, bool prepared)
{
    const fsp_contact *contact = call->contact;
    const fsp_body_filter *filter = &contact->filter;
    uint64_t options[4 + FSP_CONTACT_KINDS] = {
        fsp_hash(&contact->capture, sizeof contact->capture),
        fsp_hash(filter->rules, (size_t)filter->count * sizeof *filter->rules),
        2U * contact->nearest_only + call->search.surface.moving, prepared};
    for (int kind = 0; kind < FSP_CONTACT_KINDS; ++kind)
        options[4 + kind] = call->search.wanted[kind];
    fsp_expect_same_options(contact->ctx, options, sizeof options,
                            "the contact handle, its options, or which arguments are NULL");
}

fsp_status fsp_contact_run(fsp_contact *contact, const fsp_points *next,
                           fsp_mesh_pairs *const *results)
{
    fsp_context *ctx = contact->ctx;
    fsp_mesh *mesh = contact->mesh;
    contact_call call = {contact,
                         {ctx,
                          {&mesh->faces.patch, next != NULL, NULL, NULL},
                          &contact->filter,
                          contact->capture,
                          {results[0], results[1], results[2]}}};
    FSP_TRY(fsp_mesh_require_placed(mesh));
    const bool prepared = contact->stamp == mesh->stamp && contact->sorts == mesh->faces.sorts;
    expect_same_options(&call, prepared);
    if (!prepared)
        FSP_TRY(prepare_surface(contact));
    call.search.surface.components = contact->components;
    call.search.surface.owned = contact->owned;
    if (next)
        FSP_TRY(fsp_mesh_sweep(mesh, next));

    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    FSP_TRY(prepare_workers(contact));
    contact->batches.count = 0;
    FSP_TRY(list_leaves(&call));
    if (results[FSP_NODE_FACE])
        FSP_TRY(list_loose_nodes(&call));
    FSP_TRY(ctx->ranks > 1 ? search_all_patches(&call) : search_own_patch(&call));
    for (int kind = 0; kind < FSP_CONTACT_KINDS; ++kind)
        if (results[kind])
            FSP_TRY(fsp_contact_deliver(contact, kind, next != NULL, results[kind]));
    return FSP_OK;
}

void fsp_contact_free(fsp_contact *contact)
{
    fsp_context *ctx = contact->ctx;
    for (int w = 0; w < contact->worker_count; ++w)
        fsp_contact_worker_free(ctx, &contact->workers[w]);
    fsp_free(ctx, contact->workers);
    fsp_free(ctx, contact->filter.rules);
    fsp_free(ctx, contact->components);
    fsp_free(ctx, contact->owned);
    fsp_free(ctx, contact->batches.items);
    fsp_free(ctx, contact->ranks.items);
    fsp_mailbox_free(ctx, &contact->probes);
    fsp_mailbox_free(ctx, &contact->referrals);
    fsp_contact_order_free(ctx, &contact->order);
}
