/* Tests each query of a batch against the candidates near its leaf, and makes its row.
 *
 * A group of queries first marks its hits, a word for each vector of candidates. Most words are
 * zero. The others are picked out and listed in one loop for the whole group, so no branch depends
 * on a single query's hits.
 */
#include "range/local/probe.h"

/* A cluster is the queries of a leaf, or of a larger node if that has at most CLUSTER points or, in
 * a batch of a few large queries, about SPARSE_CLUSTER of those queries. */
enum { CLUSTER = 64, SPARSE_CLUSTER = 24 };

/* A group has at most so many queries, and unless it is one alone, so many words. */
enum { GROUP_QUERIES = 32, GROUP_WORDS = 2048 };

/* A cluster is scanned as two if its largest queries widen its reach by this much. */
static const double size_ratio = 1.15;

/* How many of the batch's candidates before `place` are nearby. */
FSP_INLINE uint32_t kept_before(const fsp_nearby *n, int32_t place)
{
    const uint64_t kept = n->kept[(uint32_t)place / VF_LANES];
    return (uint32_t)(kept >> 32) +
           (uint32_t)__builtin_popcount((unsigned)kept & ((1U << (uint32_t)place % VF_LANES) - 1));
}

typedef struct query_hits {
    int32_t query;
    uint32_t first;      /* the first candidate that is tested */
    uint32_t begin, end; /* the candidates that it skips */
    int32_t *hits;       /* a word of lanes for each vector of candidates */
} query_hits;

/* Sets the bits of the candidates that pass. Returns whether any of them is in doubt. */
FSP_INLINE bool mark_hits(const fsp_nearby *n, const float_probe *p, const query_hits *m,
                          test_form kind, int terms)
{
    const int64_t stride = n->stride;
    const float *end = n->columns + n->count;
    fsp_lanes *hits = (fsp_lanes *)m->hits + m->first / VF_LANES;
    vi nearest = vi_set(0);
    for (const float *columns = n->columns + m->first; columns < end; columns += FSP_SCAN_BLOCK) {
#pragma GCC unroll 4
        for (int lane = 0; lane < FSP_SCAN_BLOCK; lane += VF_LANES) {
            const vi tests = (vi)test(columns + lane, stride, p, kind, terms);
            *hits++ = vi_lt(tests, vi_set(0));
            nearest = vi_min(nearest, tests);
        }
    }
    vi_store((int32_t *)hits, vi_set(0));
    return in_doubt(nearest, p) != 0;
}

FSP_INLINE void clear_hits(int32_t *hits, uint32_t begin, uint32_t end)
{
    for (uint32_t next = begin; begin < end; begin = next) {
        next = FSP_MIN(end, (begin / VF_LANES + 1) * VF_LANES);
        hits[begin / VF_LANES] &= ~(((1 << (next - begin)) - 1) << begin % VF_LANES);
    }
}

/* Clears the hits at `count` places that are out of reach in double precision. */
static void test_exactly(const fsp_worker *worker, const fsp_nearby *n, const query_hits *m,
                         const int32_t *places, int32_t count)
{
    int32_t handles[FSP_MOST_MEASURED];
    for (int32_t i = 0; i < count; ++i)
        handles[i] = n->handles[places[i]];
    const int32_t kept = fsp_keep_in_reach(worker->task->range, worker->task->queries, m->query,
                                           worker->far, handles, count);
    for (int32_t i = 0, next = 0; i < count && kept < count; ++i) {
        if (next < kept && handles[next] == n->handles[places[i]])
            ++next;
        else
            clear_hits(m->hits, (uint32_t)places[i], (uint32_t)places[i] + 1);
    }
}

FSP_INLINE void test_doubtful_hits(const fsp_worker *worker, const fsp_nearby *n,
                                   const float_probe *p, const query_hits *m, test_form kind,
                                   int terms)
{
    int32_t places[FSP_MOST_MEASURED];
    int32_t count = 0;
    for (int32_t i = (int32_t)m->first; i < n->count; i += VF_LANES) {
        const unsigned bits = in_doubt((vi)test(n->columns + i, n->stride, p, kind, terms), p);
        vi_store(places + count, vi_compress(vi_iota() + i, bits));
        count += __builtin_popcount(bits);
        if (count > FSP_MOST_MEASURED - VF_LANES || i + VF_LANES >= n->count) {
            test_exactly(worker, n, m, places, count);
            count = 0;
        }
    }
}

FSP_INLINE void mark_as(const fsp_worker *worker, const fsp_nearby *n, query_hits *m, int count,
                        test_form kind, int terms)
{
    float_probe probes[GROUP_QUERIES];
    for (int k = 0; k < count; ++k)
        make_probe(worker, m[k].query, n->error, &probes[k], kind, terms);
    for (int k = 0; k < count; ++k) {
        if (mark_hits(n, &probes[k], &m[k], kind, terms))
            test_doubtful_hits(worker, n, &probes[k], &m[k], kind, terms);
        clear_hits(m[k].hits, m[k].begin, m[k].end);
    }
}

/* The common numbers of terms get loops of their own. */
FSP_INLINE void mark_form(const fsp_worker *worker, const fsp_nearby *n, query_hits *m, int count,
                          test_form kind, int terms)
{
    if (terms == 3)
        mark_as(worker, n, m, count, kind, 3);
    else if (terms == 2 && kind != BOX_IN_BOX)
        mark_as(worker, n, m, count, kind, 2);
    else if (terms == 4 && kind == BALL)
        mark_as(worker, n, m, count, kind, 4);
    else
        mark_as(worker, n, m, count, kind, terms);
}

static __attribute__((noinline)) void mark(const fsp_worker *worker, fsp_nearby n, query_hits *m,
                                           int count)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const int dims = criterion->dims;
    if (criterion->boxes && criterion->target_sized)
        mark_form(worker, &n, m, count, BOX_IN_BOX, dims);
    else if (criterion->boxes)
        mark_form(worker, &n, m, count, POINT_IN_BOX, dims);
    else if (criterion->largest)
        mark_form(worker, &n, m, count, LARGEST, dims);
    else
        mark_form(worker, &n, m, count, BALL,
                  dims + (criterion->query_sized && criterion->target_sized));
}

/* Lists the places in `work` of the words with hits, and where each query's end in that list. */
FSP_INLINE int32_t pick_words(const fsp_nearby *n, const query_hits *m, int count,
                              int32_t *restrict words, int32_t *restrict ends)
{
    const int32_t vectors = (n->count + VF_LANES - 1) / VF_LANES;
    int64_t picked = 0;
    for (int k = 0; k < count; ++k) {
        const int32_t first = (int32_t)(m[k].first / VF_LANES);
        vi places = vi_iota() + (int32_t)(m[k].hits - n->work) + first;
        for (int64_t v = first; v < vectors; v += VF_LANES, places += VF_LANES) {
            const unsigned any = vi_lt(vi_set(0), vi_load(m[k].hits + v));
            vi_store(words + picked, vi_compress(places, any));
            picked += __builtin_popcount(any);
        }
        ends[k] = (int32_t)picked;
    }
    return (int32_t)picked;
}

/* Replaces each of `words` by the number of hits so far. Unless `rows` is NULL, writes their
 * handles there. A query has `width` words, a power of two. */
FSP_INLINE void list_hits(const fsp_nearby *n, int32_t *restrict words, int64_t count,
                          int64_t width, int32_t *restrict rows)
{
    const int32_t *restrict work = n->work;
    const int32_t *restrict handles = n->handles;
    int64_t listed = 0;
#pragma GCC unroll 2
    for (int64_t j = 0; j < count; ++j) {
        const int64_t word = words[j];
        const unsigned lanes = (unsigned)work[word];
        if (rows)
            vi_store(rows + listed,
                     vi_compress(vi_load(handles + (word & (width - 1)) * VF_LANES), lanes));
        listed += __builtin_popcount(lanes);
        words[j] = (int32_t)listed;
    }
}

static __attribute__((noinline)) fsp_status make_rows(fsp_worker *worker, fsp_nearby n,
                                                      const query_hits *m, int count, int64_t width)
{
    int32_t *words = n.work + count * width + 1;
    int32_t ends[GROUP_QUERIES];
    const int64_t picked = pick_words(&n, m, count, words, ends);
    FSP_TRY(fsp_worker_begin_row(worker, picked * VF_LANES));
    int32_t *rows = worker->arena.next;
    /* This takes the test of `rows` out of the loop that lists them. */
    if (!rows)
        __builtin_unreachable();
    if (!fsp_task_only_counts(worker->task) || worker->task->range->criterion.tagged)
        list_hits(&n, words, picked, width, rows);
    else
        list_hits(&n, words, picked, width, NULL);
    words[-1] = 0;
    for (int32_t k = 0, begin = 0; k < count; ++k) {
        const int32_t end = words[ends[k] - 1];
        FSP_TRY(fsp_worker_end_row(worker, m[k].query, rows + begin, end - begin));
        begin = end;
    }
    return FSP_OK;
}

/* Makes the rows of `count` queries in a node's box, given by their places in the batch. */
static fsp_status scan_cluster(fsp_worker *worker, fsp_nearby *n, const double *box,
                               const int32_t *picks, int32_t count)
{
    const bool half = worker->task->range->criterion.half;
    const bool skips = fsp_skips_some(&worker->task->range->criterion);
    FSP_KERNEL(fsp_narrow_candidates)(worker, n, box, picks, count);
    /* A query's words are followed by a vector of zeros. */
    const int level =
        fsp_bit_width((uint64_t)(n->count + FSP_SCAN_BLOCK) / VF_LANES + VF_LANES - 1);
    const int64_t width = INT64_C(1) << level;
    const int most = FSP_MAX(FSP_MIN(GROUP_WORDS >> level, GROUP_QUERIES), 1);
    for (; count > 0; count -= most, picks += most) {
        query_hits m[GROUP_QUERIES];
        const int together = FSP_MIN(count, most);
        for (int k = 0; k < together; ++k) {
            m[k] =
                (query_hits){.query = worker->batch.queries[picks[k]], .hits = n->work + k * width};
            if (!skips)
                continue;
            const fsp_span skipped = worker->skipped[picks[k]];
            m[k].end = kept_before(n, skipped.begin + skipped.count);
            m[k].first = half ? m[k].end / FSP_SCAN_BLOCK * FSP_SCAN_BLOCK : 0;
            m[k].begin = half ? m[k].first : kept_before(n, skipped.begin);
        }
        mark(worker, *n, m, together);
        FSP_TRY(make_rows(worker, *n, m, together, width));
    }
    return FSP_OK;
}

/* Sets `picks` to the places [first, first + count) of the batch. If sizes vary much, those up to
 * the mean come first, and it returns how many they are. */
static int32_t pick_by_size(const fsp_worker *worker, const double *box, int32_t first,
                            int32_t count, int32_t *picks)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const fsp_batch *batch = &worker->batch;
    for (int32_t k = 0; k < count; ++k)
        picks[k] = first + k;
    if (criterion->boxes || batch->reach->least == batch->reach->greatest ||
        count < SPARSE_CLUSTER / 2)
        return count;
    const double *radii = batch->shapes->sizes;
    double mean = 0;
    double greatest = 0;
    for (int32_t k = first; k < first + count; ++k) {
        mean += radii[batch->queries[k]];
        greatest = FSP_MAX(greatest, radii[batch->queries[k]]);
    }
    mean /= count;
    const double shared = 0.5 * (box[batch->shapes->tree->dim] - box[0]) + criterion->margin;
    if (shared + greatest <= size_ratio * (shared + mean))
        return count;
    int32_t small = 0;
    for (int32_t k = 0; k < count; ++k) {
        picks[small] = picks[count - 1 - (k - small)] = first + k;
        small += radii[batch->queries[first + k]] <= mean;
    }
    return small;
}

/* Going down from node `n`, the first that has at most `points`, or else the last that holds the
 * queries from `first` to `last`. */
static int32_t descend(const fsp_node *node, int32_t n, int32_t first, int32_t last, int32_t points)
{
    while (node[n].child && node[n].count > points) {
        const int32_t upper = node[node[n].child + 1].begin;
        if (first < upper && last >= upper)
            break;
        n = node[n].child + (first >= upper);
    }
    return n;
}

fsp_status FSP_KERNEL(fsp_scan_candidates)(fsp_worker *worker)
{
    const fsp_batch *batch = &worker->batch;
    const fsp_nodes *nodes = &batch->shapes->tree->nodes;
    /* A lone query's words and their list are each at most half as many as the candidates. */
    fsp_nearby n;
    FSP_TRY(fsp_nearby_begin(worker, &n, 2 * (int64_t)(GROUP_WORDS + FSP_RANGE_PADDING)));
    const int32_t last = batch->queries[batch->count - 1];
    const int32_t spread = last - batch->queries[0] + 1;
    const int32_t points = FSP_MAX(CLUSTER, SPARSE_CLUSTER * spread / batch->count);
    const int32_t root = descend(nodes->node, 0, batch->queries[0], last, points);
    for (int32_t first = 0, end = 0; first < batch->count; first = end) {
        const int32_t query = batch->queries[first];
        const int32_t node = descend(nodes->node, root, query, query, points);
        const int32_t after = nodes->node[node].begin + nodes->node[node].count;
        while (end < batch->count && batch->queries[end] < after)
            ++end;
        const double *box = fsp_node_box(nodes, node);
        int32_t picks[FSP_MAX_LEAF_SIZE];
        const int32_t small = pick_by_size(worker, box, first, end - first, picks);
        FSP_TRY(scan_cluster(worker, &n, box, picks, small));
        if (small < end - first)
            FSP_TRY(scan_cluster(worker, &n, box, picks + small, end - first - small));
    }
    return FSP_OK;
}
