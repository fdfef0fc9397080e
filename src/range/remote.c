/* What a range search needs from other ranks: their targets as ghosts, or their counts. */
#include "base/memory.h"
#include "base/parallel.h"
#include "range/search.h"
#include "remote/queries.h"
#include "remote/top_walk.h"

#include <omp.h>

enum { PARALLEL_JOBS = 16 };

typedef enum purpose { IMPORTING, COUNTING, ESTIMATING } purpose;

/* A rank in reach of a batch of queries. */
typedef struct owner {
    int rank;
    bool crossed; /* some of its targets have to be tested */
    int64_t held; /* so many are in subtrees that are wholly in reach of every query */
} owner;

/* One thread's walks of the top tree. */
typedef struct survey {
    fsp_range_search *search;
    purpose purpose;
    const fsp_reach *reach; /* of the present batch */
    owner *owners;
    int owner_count;
    bool crossed;
    double extents[FSP_MAX_DIM]; /* the greatest in the subtrees crossed */
} survey;

/* NULL if out of memory. */
static owner *find_owner(survey *s, int rank)
{
    for (int i = s->owner_count - 1; i >= 0; --i) {
        if (s->owners[i].rank == rank)
            return &s->owners[i];
    }
    if (FSP_RESIZE(s->search->tree->ctx, s->owners, FSP_MAX(s->owner_count + 1, 32)) != FSP_OK)
        return NULL;
    s->owners[s->owner_count] = (owner){.rank = rank};
    return &s->owners[s->owner_count++];
}

static inline bool touches(void *user, int32_t node, const double *offset)
{
    const survey *s = user;
    return fsp_range_touches_top(s->search, s->reach, node, offset);
}

static inline bool note_owner(void *user, int32_t leaf, const double *offset)
{
    survey *s = user;
    const fsp_top_tree *top = &s->search->tree->top;
    const fsp_criterion *criterion = &s->search->range.criterion;
    const int axes = fsp_extent_axes(criterion);
    const double *lower = fsp_node_box(&top->nodes, leaf);
    const double *extents = fsp_extents_at(s->search->top_extents, leaf, axes);
    owner *found = find_owner(s, top->info[leaf].owner);
    if (!found)
        return false;
    if (s->purpose != IMPORTING && fsp_counts_whole_nodes(criterion) &&
        fsp_reach_holds(s->reach, criterion, lower, lower + top->nodes.dim, extents, offset)) {
        found->held += top->info[leaf].count;
        return true;
    }
    found->crossed = s->crossed = true;
    for (int a = 0; a < axes; ++a)
        s->extents[a] = FSP_MAX(s->extents[a], extents[a]);
    return true;
}

/* False if out of memory. */
static bool survey_batch(survey *s, const fsp_batch *batch)
{
    s->reach = batch->reach;
    s->owner_count = 0;
    s->crossed = false;
    for (int a = 0; a < s->search->range.criterion.dims; ++a)
        s->extents[a] = 0;
    fsp_images images;
    fsp_reach_images(batch->reach, &s->search->range, &images);
    return fsp_walk_top_tree(s->search->tree, &images, touches, note_owner, s);
}

static fsp_status address_query(fsp_range_search *search, int32_t query, int rank)
{
    FSP_TRY(fsp_ints_push(search->tree->ctx, &search->sent_queries, query));
    return fsp_ints_push(search->tree->ctx, &search->sent_ranks, rank);
}

/* A request for ghosts is the batch's reach. For a count, the queries go themselves. */
static void add_requests(const survey *s, const fsp_batch *batch)
{
    fsp_range_search *search = s->search;
    for (const owner *o = s->owners; o < s->owners + s->owner_count; ++o) {
        if (s->purpose == IMPORTING)
            fsp_mailbox_post(search->tree->ctx, &search->ghosts.requests, o->rank, batch->reach);
        for (int32_t i = 0; s->purpose != IMPORTING && i < batch->count; ++i) {
            if (o->crossed && s->purpose == COUNTING)
                address_query(search, batch->queries[i], o->rank);
            else
                search->counts[batch->queries[i]] += o->held;
        }
    }
}

/* Returns whether the queries reach another rank. A batch that does is made compact first, so that
 * it asks for little more than its queries need. */
static bool survey_job(survey *s, fsp_job job)
{
    const fsp_range *range = &s->search->range;
    fsp_batch *batch = &s->search->workers[omp_get_thread_num()].batch;
    bool reaches = false;
    fsp_batch_begin(batch, s->search->queries, job.first, job.count);
    while (fsp_batch_next(batch, range) && survey_batch(s, batch)) {
        if (s->owner_count == 0 || (s->crossed && (fsp_batch_split_sizes(batch, range) ||
                                                   fsp_batch_split_wide(batch, range, s->extents))))
            continue;
        reaches = true;
#pragma omp critical(fsp_range_requests)
        add_requests(s, batch);
    }
    return reaches;
}

static fsp_status survey_jobs(fsp_range_search *search, purpose why)
{
    fsp_context *ctx = search->tree->ctx;
    const int32_t jobs = search->job_count;
    FSP_PARALLEL(ctx, jobs > PARALLEL_JOBS)
    {
        survey s = {.search = search, .purpose = why};
#pragma omp for schedule(dynamic, PARALLEL_JOBS)
        for (int32_t job = 0; job < jobs; ++job)
            search->jobs[job].boundary = survey_job(&s, search->jobs[job]);
        fsp_free(ctx, s.owners);
    }
    return ctx->status;
}

/* Has the sizes and tags of `from` travel with its points, and become those of `to`. */
static void attach_shapes(fsp_attachment *attachments, const fsp_shapes *from, fsp_shapes *to)
{
    to->size_width = from->size_width;
    to->tag_width = from->tag_width;
    attachments[0] = (fsp_attachment){from->sizes, &to->sizes, from->size_width};
    attachments[1] = (fsp_attachment){from->tags, &to->tags, from->tag_width};
}

static int64_t mark_targets(void *user, const void *request, _Atomic uint64_t *marks)
{
    const fsp_range_search *search = user;
    fsp_worker *worker = &search->workers[omp_get_thread_num()];
    const fsp_candidates *c = &worker->candidates;
    if (FSP_DISPATCH(search->tree->ctx->isa, fsp_gather_candidates)(worker, request, 0, false))
        return 0;
    for (int32_t i = 0; i < c->count; ++i)
        fsp_mark(marks, fsp_target_of(c->handles[i], worker->far).point);
    worker->far_count = 0;
    return 0;
}

fsp_status fsp_range_import_begin(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_range *range = &search->range;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    fsp_mailbox_open(&search->ghosts.requests, (size_t)range->criterion.dims * sizeof(fsp_reach));
    FSP_TRY(survey_jobs(search, IMPORTING));
    fsp_enter_phase(ctx, phase);
    fsp_ghost_service service = {mark_targets, search,
                                 .in_tree_order = search->order == FSP_ORDER_TREE};
    attach_shapes(service.attachments, &range->targets[FSP_OWNED], &range->targets[FSP_GHOSTS]);
    return fsp_ghosts_begin(search->tree, &search->ghosts, &service);
}

fsp_status fsp_range_import_end(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_range *range = &search->range;
    fsp_shapes *ghosts = &range->targets[FSP_GHOSTS];
    FSP_TRY(fsp_ghosts_end(search->tree, &search->ghosts));
    if (range->criterion.swegle)
        FSP_TRY(fsp_swegle_build(ctx, &search->swegle[FSP_GHOSTS], ghosts->tree));
    return fsp_shapes_fit(ctx, ghosts, &range->criterion);
}

/* Sends the queries that have been addressed, which become the `visitors` of their ranks. */
static fsp_status send_queries(fsp_range_search *search, const int32_t *queries, fsp_route *route)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_arrivals *visitors = &search->visitors;
    fsp_shipment shipment = {fsp_local_tree_view(search->queries->tree),
                             .wrapped = fsp_cell_is_periodic(search->range.cell)};
    attach_shapes(shipment.attachments, search->queries, &visitors->shapes);
    const fsp_addresses addresses = {queries, search->sent_ranks.items, search->sent_ranks.count};
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(fsp_send_queries(ctx, &shipment, addresses, &visitors->tree, &search->ordering, route));
    fsp_enter_phase(ctx, phase);
    return FSP_OK;
}

fsp_status fsp_range_count_whole_subtrees(fsp_range_search *search)
{
    return survey_jobs(search, ESTIMATING);
}

fsp_status fsp_range_send_out(fsp_range_search *search)
{
    search->sent_queries.count = search->sent_ranks.count = 0;
    FSP_TRY(survey_jobs(search, COUNTING));
    return send_queries(search, search->sent_queries.items, &search->visitors.route);
}

fsp_status fsp_range_collect_counts(fsp_range_search *search)
{
    const int64_t size = sizeof *search->counts;
    const fsp_route back = fsp_route_reversed(&search->visitors.route);
    const fsp_route_field counts = {.source = (const char *)search->visitors.counts,
                                    .target = (char *)search->counts,
                                    .size = size,
                                    .source_stride = size,
                                    .target_stride = size,
                                    .reduce = fsp_sum_int64s,
                                    .target_rows = search->queries->tree->count};
    return fsp_route_move(search->tree->ctx, &back, &counts);
}

fsp_status fsp_range_send_home(fsp_range_search *search)
{
    const fsp_local_tree *queries = search->queries->tree;
    fsp_ints *ranks = &search->sent_ranks;
    ranks->count = 0;
    for (int32_t query = 0; query < queries->count; ++query)
        FSP_TRY(fsp_ints_push(search->tree->ctx, ranks, fsp_origin_rank(queries->origins[query])));
    return send_queries(search, NULL, NULL);
}
