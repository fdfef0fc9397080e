/* Counts, stores or visits the rows of a prepared range search. */
#include "range/search.h"
#include "base/memory.h"
#include "base/parallel.h"
#include "base/sort.h"

#include <omp.h>

enum {
    JOB_QUERIES = 512, /* the most in a job, unless one leaf has more */
    JOBS_AT_ONCE = 8,  /* that a thread takes, and between its looks at the messages */
    SAMPLES = 128,     /* rows that are counted to estimate the size of a result */
    TRIMMED = SAMPLES / 16
};

typedef enum job_filter { ALL, INTERIOR, BOUNDARY } job_filter;

/* One pass of all threads over a tree of queries. */
typedef struct query_pass {
    fsp_range_search *search;
    fsp_task task;
    bool reports;    /* its progress */
    double expected; /* entries, from a sample */
    atomic_llong entries;
} query_pass;

/* The jobs are small subtrees of the queries, or with a `step`, every step-th query alone. */
static fsp_status list_jobs(fsp_range_search *search, const fsp_local_tree *queries, int32_t step)
{
    const fsp_node *node = queries->nodes.node;
    search->job_count = 0;
    FSP_TRY(FSP_RESERVE(search->tree->ctx, search->jobs, step ? SAMPLES : queries->leaf_count));
    for (int32_t first = step / 2; step && first < queries->count; first += step)
        search->jobs[search->job_count++] = (fsp_job){.first = first, .count = 1};
    for (int32_t n = 0; !step && queries->count > 0 && n >= 0; n = fsp_node_skip(node, n, 0)) {
        while (node[n].child && node[n].count > JOB_QUERIES)
            n = node[n].child;
        search->jobs[search->job_count++] =
            (fsp_job){.first = node[n].begin, .count = node[n].count};
    }
    return FSP_OK;
}

static fsp_status begin_pass(query_pass *pass, fsp_range_search *search, const fsp_shapes *queries,
                             int64_t *counts, int32_t step)
{
    pass->reports = step == 0 && queries == search->queries;
    pass->search = search;
    pass->task.ctx = search->tree->ctx;
    pass->task.range = &search->range;
    pass->task.swegle = search->swegle;
    pass->task.queries = queries;
    pass->task.counts = counts;
    for (int w = 0; w < search->worker_count; ++w) {
        search->workers[w].task = &pass->task;
        fsp_worker_reset(&search->workers[w], w);
    }
    FSP_TRY(list_jobs(search, queries->tree, step));
    for (const fsp_job *job = search->jobs; job < search->jobs + search->job_count; ++job)
        memset(counts + job->first, 0, (size_t)job->count * sizeof *counts);
    return FSP_OK;
}

static void do_job(query_pass *pass, fsp_job job)
{
    fsp_range_search *search = pass->search;
    fsp_worker *worker = &search->workers[omp_get_thread_num()];

    if (fsp_worker_search(worker, job.first, job.count) != FSP_OK || !pass->task.rows)
        return;
    const int64_t stored = atomic_fetch_add(&pass->entries, worker->entries) + worker->entries;
    worker->entries = 0;
    if (stored > search->most_entries)
        fsp_range_require_room(search, FSP_MAX((double)stored, pass->expected));
}

static fsp_status do_jobs(query_pass *pass, job_filter which)
{
    fsp_range_search *search = pass->search;
    fsp_context *ctx = pass->task.ctx;
    const int32_t jobs = search->job_count;
    // NOLINTNEXTLINE(clang-analyzer-deadcode.DeadStores): the schedule reads it
    const int32_t chunk = FSP_MIN(JOBS_AT_ONCE, 1 + jobs / (JOBS_AT_ONCE * ctx->threads));
    FSP_PARALLEL_FOR(ctx, jobs > 1, schedule(dynamic, chunk))
    for (int32_t job = 0; job < jobs; ++job) {
        if (ctx->status != FSP_OK ||
            (which != ALL && search->jobs[job].boundary != (which == BOUNDARY)))
            continue;
        do_job(pass, search->jobs[job]);
        if (job % JOBS_AT_ONCE != 0 || omp_get_thread_num() != 0)
            continue;
        fsp_ghosts_poll(&search->ghosts);
        if (which != BOUNDARY && pass->reports)
            fsp_report_progress(ctx, "search", job, jobs);
    }
    return ctx->status;
}

/* The interior leaves are searched while the ghosts are on their way. */
static fsp_status search_with_ghosts(query_pass *pass, fsp_range_search *search)
{
    FSP_TRY(begin_pass(pass, search, search->queries, search->counts, 0));
    if (pass->task.ctx->ranks == 1)
        return do_jobs(pass, ALL);
    FSP_TRY(fsp_range_import_begin(search));
    do_jobs(pass, INTERIOR);
    FSP_TRY(fsp_range_import_end(search));
    for (int w = 0; w < search->worker_count; ++w)
        search->workers[w].sets = 2;
    return do_jobs(pass, BOUNDARY);
}

/* Sets `counts` for all the queries. With a `step`, sets lower bounds for a sample of them, and
 * involves no other rank. */
static fsp_status count_rows(fsp_range_search *search, int32_t step)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_criterion *criterion = &search->range.criterion;
    /* It is cheaper to count a point in its own ball than to look for it. */
    const bool counts_self = criterion->skips_self && fsp_counts_whole_nodes(criterion);
    criterion->skips_self &= !counts_self;
    criterion->sort = FSP_SORT_NONE;
    query_pass pass = {0};
    FSP_TRY(begin_pass(&pass, search, search->queries, search->counts, step));
    FSP_TRY(do_jobs(&pass, ALL));
    for (const fsp_job *job = search->jobs; job < search->jobs + search->job_count; ++job) {
        for (int32_t i = 0; i < job->count; ++i)
            search->counts[job->first + i] -= counts_self;
    }
    if (ctx->ranks == 1)
        return FSP_OK;
    if (step)
        return fsp_range_count_whole_subtrees(search);

    fsp_arrivals *visitors = &search->visitors;
    FSP_TRY(fsp_range_send_out(search));
    FSP_TRY(FSP_RESERVE(ctx, visitors->counts, visitors->tree.count));
    FSP_TRY(begin_pass(&pass, search, &visitors->shapes, visitors->counts, 0));
    FSP_TRY(do_jobs(&pass, ALL));
    return fsp_range_collect_counts(search);
}

fsp_status fsp_range_count(fsp_range_search *search, int64_t *counts)
{
    if (!counts && search->row_count > 0)
        return fsp_fail(search->tree->ctx, FSP_ERROR_ARGUMENT, "the place for the counts is NULL");
    FSP_TRY(count_rows(search, 0));
    return fsp_deliver_counts(search, counts, NULL);
}

fsp_status fsp_range_require_room(const fsp_range_search *search, double entries)
{
    if (entries <= (double)search->most_entries)
        return FSP_OK;
    fsp_context *ctx = search->tree->ctx;
    const double gigabytes = (double)search->entry_bytes / 1e9;
    return fsp_fail(ctx, FSP_ERROR_MEMORY,
                    "the lists are too large: rank %d would hold about %.3g entries, which need "
                    "%.3g GB, and it has room for %.3g GB. Ask for counts alone, use the callback "
                    "form, or use more nodes",
                    ctx->rank, entries, entries * gigabytes,
                    (double)search->most_entries * gigabytes);
}

/* Counts a sample of the rows, so that a result far too large is refused before any work on it. The
 * longest few are left out of that judgement, since a sampled large sphere may be the only one. */
static fsp_status estimate_entries(fsp_range_search *search, int sharing, double *expected)
{
    fsp_criterion *criterion = &search->range.criterion;
    const fsp_criterion asked = *criterion;
    const fsp_local_tree *queries = search->queries->tree;
    const int32_t step = (int32_t)fsp_ceil_div(FSP_MAX(queries->count, 1), SAMPLES);
    criterion->half = false;
    criterion->window = 0;
    const fsp_status status = count_rows(search, step);
    *criterion = asked;
    FSP_TRY(status);

    uint64_t lengths[SAMPLES];
    uint64_t scratch[SAMPLES];
    int32_t samples = 0;
    for (int32_t query = step / 2; query < queries->count; query += step) {
        const int64_t length = search->counts[query];
        lengths[samples++] = (uint64_t)(length / 2 > asked.window ? length - 2 * asked.window : 0);
    }
    fsp_sort_words(lengths, scratch, samples, 0, 64);
    double trimmed = 0;
    *expected = 0;
    for (int32_t s = 0; s < samples; ++s) {
        *expected += (double)lengths[s] * queries->count / samples / (asked.half ? 2 : 1) / sharing;
        trimmed = s < samples - TRIMMED ? *expected : trimmed;
    }
    return trimmed > 2 * (double)search->most_entries ? fsp_range_require_room(search, *expected)
                                                      : FSP_OK;
}

/* A limit that the caller has set is on the result alone. Free memory has to hold the stored rows
 * too. */
static void set_room(fsp_range_search *search, int64_t entry_bytes, int64_t reused)
{
    const fsp_context *ctx = search->tree->ctx;
    int64_t room = fsp_memory_available(ctx);
    search->entry_bytes = entry_bytes;
    if (ctx->memory_limit == 0) {
        search->entry_bytes += (int64_t)sizeof(int32_t);
        room += reused;
        for (int w = 0; w < search->worker_count; ++w)
            room += fsp_worker_arena_bytes(&search->workers[w]);
    }
    search->most_entries = room / search->entry_bytes;
}

fsp_status fsp_range_estimate(fsp_range_search *search, int64_t entry_bytes, int64_t reused,
                              int sharing, double *expected)
{
    set_room(search, entry_bytes, reused);
    return estimate_entries(search, sharing, expected);
}

fsp_status fsp_range_store(fsp_range_search *search, int64_t entry_bytes, int64_t reused)
{
    query_pass pass = {0};
    FSP_TRY(fsp_range_estimate(search, entry_bytes, reused, 1, &pass.expected));
    FSP_TRY(FSP_RESERVE(search->tree->ctx, search->rows, search->queries->tree->count));
    pass.task.rows = search->rows;
    return search_with_ghosts(&pass, search);
}

fsp_status fsp_range_visit(fsp_range_search *search, fsp_row_fn take, void *user)
{
    fsp_context *ctx = search->tree->ctx;
    if (search->routed && ctx->ranks > 1) {
        FSP_TRY(fsp_range_send_home(search));
        search->queries = &search->visitors.shapes;
        FSP_TRY(FSP_RESERVE(ctx, search->counts, search->queries->tree->count));
    }
    query_pass pass = {.task = {.take = take, .user = user}};
    return search_with_ghosts(&pass, search);
}
