/* Answers the requests for a neighbourhood's ghosts.
 *
 * All requests of one rank for one image are a *run*. It is answered by the points that any of them
 * reaches, each once and in tree order, and a rank's runs are in order of their images. So the
 * answer does not depend on the order of the requests.
 */
#include "base/memory.h"
#include "base/parallel.h"
#include "range/search.h"

#include <omp.h>
#include <stdlib.h>

/* Answers that grow past this many bytes are compared with the free memory first. */
enum { LARGE_ANSWER = 1 << 26 };

typedef struct image_run {
    int client, thread;
    fsp_shift image;
    int64_t first_request, request_count;
    int64_t first_marked, count; /* its points, in the thread's `marked` */
    int64_t first_item;
} image_run;

typedef struct image_service {
    fsp_range_search *search;
    fsp_route *route;
    const fsp_mailbox *requests;
    image_run *runs;
    int64_t run_count;
} image_service;

static int by_image(const void *a, const void *b)
{
    return fsp_compare_shifts(((const fsp_image_request *)a)->image,
                              ((const fsp_image_request *)b)->image);
}

static fsp_status list_runs(image_service *s)
{
    const fsp_mailbox *requests = s->requests;
    FSP_TRY(FSP_RESERVE(s->search->tree->ctx, s->runs, requests->from.items));
    for (int c = 0; c < requests->from.count; ++c) {
        const fsp_peer client = requests->from.list[c];
        qsort(fsp_mailbox_received(requests, client.first), (size_t)client.count, requests->size,
              by_image);
        for (int64_t i = client.first; i < client.first + client.count; ++i) {
            const fsp_image_request *request = fsp_mailbox_received(requests, i);
            if (i == client.first || by_image(fsp_mailbox_received(requests, i - 1), request) != 0)
                s->runs[s->run_count++] =
                    (image_run){client.rank, .image = request->image, .first_request = i};
            ++s->runs[s->run_count - 1].request_count;
        }
    }
    return FSP_OK;
}

static int64_t address_of(const fsp_range_search *search, int32_t point)
{
    return search->order == FSP_ORDER_TREE ? fsp_origin(search->tree->ctx->rank, point)
                                           : search->tree->local.origins[point];
}

FSP_INLINE fsp_shift shift_of(const fsp_local_tree *tree, int32_t point, fsp_shift image)
{
    return tree->any_wrapped ? fsp_shift_as_given(image, (fsp_shift){{0}}, tree->wraps[point])
                             : image;
}

/* Whether a point with this shift, whose item is on the rank `holder`, is a ghost of `client`. */
static bool is_wanted(const fsp_range *range, int client, int holder, fsp_shift shift)
{
    const int sign = fsp_shift_sign(shift), side = sign ? sign : holder - client;
    return range->half_by_place ? side > 0 : side != 0;
}

static fsp_status mark_run(const image_service *s, image_run *run)
{
    const fsp_range_search *search = s->search;
    fsp_context *ctx = search->tree->ctx;
    const fsp_neighborhood *near = &search->near;
    const fsp_local_tree *tree = &search->tree->local;
    const bool all_alike = near->at_home && !tree->any_wrapped;
    run->thread = omp_get_thread_num();
    if (all_alike && !is_wanted(&near->range, run->client, ctx->rank, run->image))
        return FSP_OK;
    fsp_marks *marks = &near->scratch[run->thread].marks;
    fsp_ints *marked = &near->scratch[run->thread].marked;
    double offset[FSP_MAX_CELL_DIM];
    fsp_cell_offset(search->range.cell, run->image, offset);
    marks->first = INT64_MAX;
    marks->end = 0;
    for (int64_t i = 0; i < run->request_count; ++i) {
        const fsp_image_request *request =
            fsp_mailbox_received(s->requests, run->first_request + i);
        FSP_DISPATCH(ctx->isa, fsp_mark_reached)
        (&search->range, request->reach, fsp_shift_sign(run->image) ? offset : NULL, marks);
    }
    run->first_marked = marked->count;
    for (int64_t word = marks->first; word < marks->end; ++word) {
        uint64_t bits = marks->words[word];
        marks->words[word] = 0;
        if (bits)
            FSP_TRY(fsp_ints_reserve(ctx, marked, 64));
        for (; bits; bits &= bits - 1) {
            const int32_t point = (int32_t)(word * 64 + __builtin_ctzll(bits));
            marked->items[marked->count] = point;
            marked->count += all_alike || is_wanted(&near->range, run->client,
                                                    fsp_origin_rank(address_of(search, point)),
                                                    shift_of(tree, point, run->image));
        }
    }
    run->count = marked->count - run->first_marked;
    if (marked->count > INT32_MAX)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "the halo has too many ghosts: use more ranks");
    return FSP_OK;
}

FSP_INLINE void pack_run(const image_service *s, const image_run *run, const fsp_mailbox *mail,
                         int dim)
{
    const fsp_range_search *search = s->search;
    const fsp_local_tree tree = search->tree->local;
    const double *radii =
        search->range.criterion.target_sized ? search->range.targets[FSP_OWNED].sizes : NULL;
    const int32_t *points = search->near.scratch[run->thread].marked.items + run->first_marked;
    const fsp_shift image = run->image;
    const size_t size = mail->size;
    char *item = (char *)mail->sent + (size_t)run->first_item * size;
    int32_t *sources = s->route->sources + run->first_item;
    for (int64_t i = 0, count = run->count; i < count; ++i, item += size) {
        fsp_ghost_image *ghost = (fsp_ghost_image *)item;
        const int32_t point = points[i];
        const int64_t address = address_of(search, point);
        ghost->id = tree.ids[point];
        ghost->address = address;
        ghost->image = image;
        ghost->shift = shift_of(&tree, point, image);
        for (int a = 0; a < dim; ++a)
            ghost->values[a] = fsp_axis(&tree, a)[point];
        if (radii)
            ghost->values[dim] = radii[point];
        sources[i] = fsp_origin_row(address);
    }
}

static fsp_status lay_out_answers(image_service *s, fsp_mailbox *answers)
{
    fsp_context *ctx = s->search->tree->ctx;
    for (image_run *run = s->runs; run < s->runs + s->run_count; ++run) {
        run->first_item = answers->to.items;
        FSP_TRY(fsp_peers_add(ctx, &answers->to, run->client, run->count));
    }
    const int64_t bytes = answers->to.items * (int64_t)answers->size;
    if (bytes > LARGE_ANSWER && (size_t)bytes > fsp_capacity(answers->sent) &&
        ctx->memory_limit == 0 && 3 * bytes > fsp_memory_available(ctx))
        return fsp_fail(ctx, FSP_ERROR_MEMORY,
                        "the halo is too large: rank %d would send %.3g ghosts, which need %.3g GB",
                        ctx->rank, (double)answers->to.items, 3e-9 * (double)bytes);
    FSP_TRY(FSP_RESERVE(ctx, s->route->sources, answers->to.items));
    return fsp_reserve(ctx, &answers->sent, answers->to.items, answers->size);
}

static fsp_status serve(void *user, const fsp_mailbox *requests, fsp_mailbox *answers)
{
    image_service *s = user;
    fsp_context *ctx = s->search->tree->ctx;
    const fsp_local_tree *tree = &s->search->tree->local;
    s->requests = requests;
    FSP_TRY(list_runs(s));
    const int64_t words = s->run_count ? tree->count / 64 + 2 : 0;
    for (int t = 0; t < ctx->threads; ++t) {
        fsp_neighborhood_scratch *own = &s->search->near.scratch[t];
        FSP_TRY(FSP_RESERVE(ctx, own->marks.words, words));
        memset(own->marks.words, 0, (size_t)words * sizeof *own->marks.words);
        own->marked.count = 0;
    }
    FSP_PARALLEL_FOR(ctx, s->run_count > 1 && tree->count > FSP_PARALLEL_ITEMS, schedule(dynamic))
    for (int64_t r = 0; r < s->run_count; ++r) {
        if (ctx->status == FSP_OK)
            mark_run(s, &s->runs[r]);
    }
    FSP_TRY(ctx->status);
    FSP_TRY(lay_out_answers(s, answers));
    FSP_PARALLEL_FOR(ctx, answers->to.items > FSP_PARALLEL_ITEMS, schedule(dynamic))
    for (int64_t r = 0; r < s->run_count; ++r) {
        if (s->runs[r].count > 0 && tree->dim == 3)
            pack_run(s, &s->runs[r], answers, 3);
        else if (s->runs[r].count > 0)
            pack_run(s, &s->runs[r], answers, tree->dim);
    }
    return FSP_OK;
}

fsp_status fsp_fetch_images(fsp_range_search *search, fsp_route *route)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_mailbox *answers = &search->near.answers;
    const int values = search->tree->options.dim + search->range.criterion.target_sized;
    fsp_mailbox_open(answers, sizeof(fsp_ghost_image) + (size_t)values * sizeof(double));
    image_service s = {.search = search, .route = route};
    fsp_mailbox_ask(ctx, &search->near.requests, serve, &s, answers, 1);
    fsp_mailbox_wait(ctx, answers);
    fsp_free(ctx, s.runs);
    FSP_TRY(ctx->status);
    const fsp_peer *own = fsp_peers_find(&answers->from, ctx->rank);
    ctx->statistics.ghosts += answers->from.items - (own ? own->count : 0);
    ctx->statistics.partners = FSP_MAX(ctx->statistics.partners, answers->from.count - !!own);
    return FSP_OK;
}
