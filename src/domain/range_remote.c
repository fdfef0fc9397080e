/* What a range search needs from other ranks: their targets as ghosts, or their counts. */
#include "base/memory.h"
#include "base/parallel.h"
#include "domain/range_search.h"

#include <omp.h>

enum { PARALLEL_JOBS = 16 };

/* A rank in reach of a batch. */
typedef struct contact {
    int rank;
    bool crossed; /* some of its targets have to be tested */
    int64_t held; /* or else so many are in reach of every query */
} contact;

/* One thread's walks of the top tree. */
typedef struct survey {
    fsp_range_search *search;
    bool counting;
    contact *contacts;
    int contact_count;
    bool crossed;
    double extents[FSP_MAX_DIM]; /* the greatest in the subtrees crossed */
} survey;

static fsp_status find_contact(survey *s, int rank, contact **found)
{
    int c = s->contact_count - 1;
    while (c >= 0 && s->contacts[c].rank != rank)
        --c;
    if (c < 0) {
        FSP_TRY(FSP_RESIZE(s->search->tree->ctx, s->contacts, FSP_MAX(s->contact_count + 1, 32)));
        c = s->contact_count++;
        s->contacts[c] = (contact){.rank = rank};
    }
    *found = &s->contacts[c];
    return FSP_OK;
}

static fsp_status survey_image(survey *s, const fsp_reach *reach, const double *offset)
{
    const fsp_top_tree *top = &s->search->tree->top;
    const fsp_criterion *criterion = &s->search->range.criterion;
    const int axes = fsp_extent_axes(criterion);
    for (int32_t t = top->nodes.count ? 0 : -1; t >= 0;) {
        const double *lower = fsp_node_box(&top->nodes, t);
        const double *upper = lower + top->nodes.dim;
        const double *extents = fsp_extents_at(s->search->top_extents, t, axes);
        const bool wanted = top->info[t].owner != s->search->tree->ctx->rank &&
                            fsp_reach_touches(reach, criterion, lower, upper, extents, offset,
                                              criterion->boxes, criterion->dims);
        if (wanted && top->nodes.node[t].child) {
            t = top->nodes.node[t].child;
            continue;
        }
        if (wanted) {
            contact *c;
            FSP_TRY(find_contact(s, top->info[t].owner, &c));
            if (s->counting && fsp_counts_whole_nodes(criterion) &&
                fsp_reach_holds(reach, criterion, lower, upper, extents, offset)) {
                c->held += top->info[t].count;
            } else {
                c->crossed = s->crossed = true;
                for (int a = 0; a < axes; ++a)
                    s->extents[a] = FSP_MAX(s->extents[a], extents[a]);
            }
        }
        t = fsp_node_skip(top->nodes.node, t, 0);
    }
    return FSP_OK;
}

static fsp_status survey_batch(survey *s, const fsp_batch *batch)
{
    s->contact_count = 0;
    s->crossed = false;
    for (int a = 0; a < s->search->range.criterion.dims; ++a)
        s->extents[a] = 0;
    fsp_images images;
    for (fsp_reach_images(batch->reach, &s->search->range, &images); fsp_images_next(&images);)
        FSP_TRY(survey_image(s, batch->reach, fsp_image_offset(&images.image)));
    return FSP_OK;
}

/* A request for ghosts is the batch's reach. One for counts is the number of a query. */
static void add_requests(const survey *s, const fsp_batch *batch)
{
    fsp_range_search *search = s->search;
    fsp_context *ctx = search->tree->ctx;
    for (const contact *c = s->contacts; c < s->contacts + s->contact_count; ++c) {
        if (!s->counting)
            fsp_requests_add(ctx, &search->requests, c->rank, batch->reach);
        for (int32_t i = 0; s->counting && i < batch->count; ++i) {
            const int64_t query = batch->queries[i];
            if (c->crossed)
                fsp_requests_add(ctx, &search->requests, c->rank, &query);
            else
                search->counts[query] += c->held;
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
    while (fsp_batch_next(batch, range) && survey_batch(s, batch) == FSP_OK) {
        if (s->contact_count == 0 ||
            (s->crossed && (fsp_batch_split_sizes(batch, range) ||
                            fsp_batch_split_wide(batch, range, s->extents))))
            continue;
        reaches = true;
#pragma omp critical(fsp_range_requests)
        add_requests(s, batch);
    }
    return reaches;
}

static fsp_status make_requests(fsp_range_search *search, bool counting)
{
    fsp_context *ctx = search->tree->ctx;
    const int32_t jobs = search->job_count;
    search->requests.count = 0;
    search->requests.size =
        counting ? sizeof(int64_t) : (size_t)search->range.criterion.dims * sizeof(fsp_reach);
    FSP_PARALLEL(ctx, jobs > PARALLEL_JOBS)
    {
        survey s = {.search = search, .counting = counting};
#pragma omp for schedule(dynamic, PARALLEL_JOBS)
        for (int32_t job = 0; job < jobs; ++job)
            search->jobs[job].boundary = survey_job(&s, search->jobs[job]);
        fsp_free(ctx, s.contacts);
    }
    return ctx->status;
}

static int64_t mark_targets(void *user, const void *request, _Atomic uint64_t *marks)
{
    const fsp_range_search *search = user;
    fsp_worker *worker = &search->workers[omp_get_thread_num()];
    const fsp_candidates *c = &worker->candidates;
    if (FSP_DISPATCH(search->tree->ctx->isa, fsp_gather_candidates)(worker, request, false))
        return 0;
    for (int32_t i = 0; i < c->count; ++i)
        fsp_mark(marks, fsp_target_of(c->handles[i], worker->far).point);
    worker->far_count = 0;
    return 0;
}

fsp_status fsp_range_import_begin(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(make_requests(search, false));
    fsp_enter_phase(ctx, phase);
    return fsp_ghosts_begin(search->tree, &search->ghosts, &search->requests, mark_targets, search);
}

/* Gives the points of `to`, which have come along `route`, the sizes and tags they had. */
static fsp_status forward_shapes(fsp_context *ctx, const fsp_route *route, const fsp_shapes *from,
                                 fsp_shapes *to)
{
    to->size_width = from->size_width;
    to->tag_width = from->tag_width;
    FSP_TRY(FSP_RESERVE(ctx, to->sizes, route->from.items * to->size_width));
    FSP_TRY(FSP_RESERVE(ctx, to->tags, route->from.items * to->tag_width));
    if (to->size_width > 0)
        FSP_TRY(fsp_route_forward(ctx, route, from->sizes, to->sizes,
                                  (size_t)to->size_width * sizeof *to->sizes));
    if (to->tag_width > 0)
        FSP_TRY(fsp_route_forward(ctx, route, from->tags, to->tags,
                                  (size_t)to->tag_width * sizeof *to->tags));
    return FSP_OK;
}

fsp_status fsp_range_import_end(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_range *range = &search->range;
    fsp_shapes *ghosts = &range->targets[FSP_GHOSTS];
    FSP_TRY(fsp_ghosts_end(search->tree, &search->ghosts));
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(forward_shapes(ctx, &search->ghosts.route, &range->targets[FSP_OWNED], ghosts));
    fsp_enter_phase(ctx, phase);
    if (range->criterion.swegle)
        FSP_TRY(fsp_swegle_build(ctx, &search->swegle[FSP_GHOSTS], ghosts->tree));
    return fsp_shapes_fit(ctx, ghosts, &range->criterion);
}

/* Sends the queries that the requests name. `buffers` are for the records, out and in. */
static fsp_status send_records(fsp_range_search *search, char *buffers[2])
{
    fsp_context *ctx = search->tree->ctx;
    const fsp_requests *requests = &search->requests;
    fsp_arrivals *visitors = &search->visitors;
    fsp_route *route = &visitors->route;
    const fsp_view queries = fsp_local_tree_view(search->queries->tree);
    const bool wrapped = fsp_cell_is_periodic(search->range.cell);
    const size_t size = fsp_record_size(queries.dim, wrapped);
    FSP_TRY(fsp_peers_group(ctx, &route->to, requests->ranks, requests->count));
    FSP_TRY(FSP_RESERVE(ctx, route->sources, requests->count));
    FSP_TRY(fsp_reserve(ctx, &buffers[0], requests->count, size));
    for (int64_t i = 0; i < requests->count; ++i) {
        const int32_t place = requests->ranks[i];
        route->sources[place] = (int32_t)((const int64_t *)requests->data)[i];
        fsp_record_pack(&queries, route->sources[place], buffers[0] + (size_t)place * size);
    }
    FSP_TRY(fsp_exchange(ctx, &route->to, buffers[0], &route->from, &buffers[1], size));
    const fsp_view view = fsp_view_of_records(buffers[1], queries.dim, wrapped, route->from.items);
    FSP_TRY(fsp_local_tree_build(ctx, &visitors->tree, &view, FSP_DEFAULT_LEAF_SIZE,
                                 &search->ordering));
    FSP_TRY(FSP_RESERVE(ctx, route->targets, view.count));
    for (int32_t i = 0; i < view.count; ++i)
        route->targets[fsp_word_index(search->ordering.words[i])] = i;
    return forward_shapes(ctx, route, search->queries, &visitors->shapes);
}

static fsp_status send_queries(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    char *buffers[2] = {NULL, NULL};
    const fsp_status status = send_records(search, buffers);
    fsp_free(ctx, buffers[0]);
    fsp_free(ctx, buffers[1]);
    fsp_enter_phase(ctx, phase);
    return status;
}

fsp_status fsp_range_send_out(fsp_range_search *search)
{
    FSP_TRY(make_requests(search, true));
    return send_queries(search);
}

fsp_status fsp_range_collect_counts(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    /* A query may have gone to several ranks, so each reply needs a place of its own. */
    fsp_route route = search->visitors.route;
    const int32_t *queries = route.sources;
    route.sources = NULL;
    int64_t *replies = fsp_alloc(ctx, route.to.items, sizeof *replies);
    if (!replies)
        return FSP_ERROR_MEMORY;
    const fsp_status status =
        fsp_route_backward(ctx, &route, search->visitors.counts, replies, sizeof *replies);
    for (int64_t i = 0; status == FSP_OK && i < route.to.items; ++i)
        search->counts[queries[i]] += replies[i];
    fsp_free(ctx, replies);
    return status;
}

fsp_status fsp_range_send_home(fsp_range_search *search)
{
    const fsp_local_tree *queries = search->queries->tree;
    search->requests.count = 0;
    search->requests.size = sizeof(int64_t);
    for (int64_t query = 0; query < queries->count; ++query)
        FSP_TRY(fsp_requests_add(search->tree->ctx, &search->requests,
                                 fsp_origin_rank(queries->origins[query]), &query));
    return send_queries(search);
}
