/* The rows of a cluster-pair list.
 *
 * The fewer candidates a cluster reaches, the shorter the host's loop, so clusters should be
 * compact, and eight points in a row of Morton order are not. A batch is instead sorted along its
 * longest axis and cut into slabs about as thick as a cluster, and so on along the other axes: the
 * sort-tile-recursive packing of an R-tree.
 */
#include "range/local/probe.h"
#include "simd/sort_network.h"

/* The candidates are narrowed once for a piece of the batch that has at most so many queries. */
enum { NARROWED_QUERIES = 8 * FSP_CLUSTER_SIZE };

/* A sort key is a coordinate, scaled to an integer, above a place in the batch. */
enum { PLACE_BITS = 10, COORDINATE_STEPS = 1 << 20 };
_Static_assert(FSP_MAX_LEAF_SIZE <= 1 << PLACE_BITS, "a key must hold any place in a batch");

/* Only so many leading axes shape the clusters. */
enum { SHAPED_AXES = 3 };

typedef struct packing {
    _Alignas(FSP_ALIGNMENT) int32_t keys[2 * FSP_MAX_LEAF_SIZE + VF_LANES];
    float coordinates[SHAPED_AXES][FSP_MAX_LEAF_SIZE]; /* from 0 to COORDINATE_STEPS */
    fsp_worker *worker;
    fsp_nearby nearby;
    int axes;
} packing;

FSP_INLINE int32_t list_reached(const fsp_worker *worker, const fsp_nearby *n,
                                const int32_t *members, int32_t *restrict row, test_form kind,
                                int terms)
{
    float_probe probes[FSP_CLUSTER_SIZE];
    for (int k = 0; k < FSP_CLUSTER_SIZE; ++k)
        make_probe(worker, members[k], n->error, &probes[k], kind, terms);
    const float *restrict columns = n->columns;
    const int32_t *restrict handles = n->handles;
    const int64_t stride = n->stride, count = n->count;
    int32_t listed = 0;
    for (int64_t i = 0; i < count; i += VF_LANES) {
        vi signs = vi_set(0);
#pragma GCC unroll 8
        for (int k = 0; k < FSP_CLUSTER_SIZE; ++k)
            signs |= (vi)test(columns + i, stride, &probes[k], kind, terms);
        listed += vi_append_negative(row + listed, vi_load(handles + i), signs,
                                     fsp_first_lanes(VF_LANES));
    }
    return listed;
}

static int32_t list_cluster(const fsp_worker *worker, const fsp_nearby *n, const int32_t *members,
                            int32_t *row)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const int terms = criterion->dims + (criterion->query_sized && criterion->target_sized);
    if (criterion->largest)
        return criterion->dims == 3
                   ? list_reached(worker, n, members, row, LARGEST, 3)
                   : list_reached(worker, n, members, row, LARGEST, criterion->dims);
    return terms == 3 ? list_reached(worker, n, members, row, BALL, 3)
                      : list_reached(worker, n, members, row, BALL, terms);
}

/* Earlier subtrees were never gathered, so only those of this one have to be left out. */
static int32_t keep_later(fsp_worker *worker, const int32_t *members, int32_t *row, int32_t count)
{
    const fsp_span searched = worker->searched;
    for (int k = 0; k < FSP_CLUSTER_SIZE; ++k)
        worker->clustered[members[k] - searched.begin] = true;
    int32_t kept = 0;
    for (int32_t i = 0; i < count; ++i) {
        const int32_t handle = row[i];
        row[kept] = handle;
        kept += !worker->clustered[FSP_MIN((uint32_t)(handle - searched.begin),
                                           (uint32_t)searched.count)];
    }
    return kept;
}

static fsp_status make_row(packing *p, const int32_t *picks, int32_t count)
{
    fsp_worker *worker = p->worker;
    FSP_TRY(fsp_worker_begin_row(worker, FSP_CLUSTER_HEADER + p->nearby.count));
    int32_t *members = worker->arena.next, *row = members + FSP_CLUSTER_HEADER;
    for (int k = 0; k < FSP_CLUSTER_SIZE; ++k)
        members[k] = worker->batch.queries[picks[k < count ? k : 0]];
    members[FSP_CLUSTER_SIZE] = count;
    int32_t listed = list_cluster(worker, &p->nearby, members, row);
    if (worker->task->range->half_by_place)
        listed = keep_later(worker, members, row, listed);
    for (int k = 1; k < count; ++k)
        *fsp_task_row(worker->task, members[k]) = (fsp_row){0};
    *fsp_task_row(worker->task, members[0]) = (fsp_row){row, -1, listed};
    fsp_label(worker->task->labels, members, FSP_CLUSTER_SIZE);
    fsp_label(worker->task->labels, row, listed);
    worker->arena.next = row + listed;
    worker->entries += listed;
    return FSP_OK;
}

static void narrow(packing *p, const int32_t *picks, int32_t count)
{
    const fsp_batch *batch = &p->worker->batch;
    const fsp_local_tree *tree = batch->shapes->tree;
    double box[2 * FSP_MAX_DIM];
    for (int a = 0; a < p->worker->task->range->criterion.dims; ++a) {
        double lower = INFINITY, upper = -INFINITY;
        for (int32_t k = 0; k < count; ++k) {
            const double x = fsp_axis(tree, a)[batch->queries[picks[k]]];
            lower = FSP_MIN(lower, x);
            upper = FSP_MAX(upper, x);
        }
        box[a] = lower;
        box[tree->dim + a] = upper;
    }
    FSP_KERNEL(fsp_narrow_candidates)(p->worker, &p->nearby, box, picks, count);
}

static void sort_along(packing *p, int32_t *picks, int32_t count, int axis)
{
    for (int32_t k = 0; k < count; ++k)
        p->keys[k] = (int32_t)p->coordinates[axis][picks[k]] << PLACE_BITS | picks[k];
    const int levels = network_sort(p->keys, count);
    for (int32_t k = 0; k < count; ++k)
        picks[k] = network_key(p->keys, levels, k) & ((1 << PLACE_BITS) - 1);
}

/* How many slabs along `axis` make the `clusters` in a box with these sides nearest to cubes. */
static int32_t count_slabs(const float *sides, int axes, int axis, int32_t clusters)
{
    int32_t slabs = 2;
    for (; slabs < clusters; ++slabs) {
        const float per_side = ((float)slabs + 0.5F) / FSP_MAX(sides[axis], 1);
        float cubes = 1;
        for (int a = 0; a < axes; ++a)
            cubes *= FSP_MAX(sides[a] * per_side, 1);
        if (cubes >= (float)clusters)
            break;
    }
    return slabs;
}

/* Each level at least halves the clusters, so the recursion is at most 7 deep. */
// NOLINTNEXTLINE(misc-no-recursion)
static fsp_status pack(packing *p, int32_t *picks, int32_t count, const float *sides, bool narrowed)
{
    const bool narrows = !narrowed && count <= NARROWED_QUERIES;
    if (narrows)
        narrow(p, picks, count);
    if (count <= FSP_CLUSTER_SIZE)
        return make_row(p, picks, count);
    int axis = 0;
    for (int a = 1; a < p->axes; ++a)
        axis = sides[a] > sides[axis] ? a : axis;
    sort_along(p, picks, count, axis);
    const int32_t clusters = (int32_t)fsp_ceil_div(count, FSP_CLUSTER_SIZE);
    const int32_t slabs = count_slabs(sides, p->axes, axis, clusters);
    float slab_sides[SHAPED_AXES];
    memcpy(slab_sides, sides, sizeof slab_sides);
    for (int32_t slab = 0; slab < slabs; ++slab) {
        const int32_t begin = clusters * slab / slabs * FSP_CLUSTER_SIZE;
        const int32_t end = FSP_MIN(clusters * (slab + 1) / slabs * FSP_CLUSTER_SIZE, count);
        slab_sides[axis] =
            p->coordinates[axis][picks[end - 1]] - p->coordinates[axis][picks[begin]];
        FSP_TRY(pack(p, picks + begin, end - begin, slab_sides, narrowed || narrows));
    }
    return FSP_OK;
}

fsp_status FSP_KERNEL(fsp_scan_clusters)(fsp_worker *worker)
{
    const fsp_batch *batch = &worker->batch;
    packing p;
    p.worker = worker;
    p.axes = FSP_MIN(worker->task->range->criterion.dims, SHAPED_AXES);
    FSP_TRY(fsp_nearby_begin(worker, &p.nearby, 0));
    double longest = 1 / FSP_MAX_COORDINATE;
    for (int a = 0; a < p.axes; ++a)
        longest = FSP_MAX(longest, batch->reach[a].upper - batch->reach[a].lower);
    const double scale = COORDINATE_STEPS / longest;
    float sides[SHAPED_AXES] = {0};
    for (int a = 0; a < p.axes; ++a) {
        const double *x = fsp_axis(batch->shapes->tree, a), lower = batch->reach[a].lower;
        sides[a] = (float)((batch->reach[a].upper - lower) * scale);
        for (int32_t k = 0; k < batch->count; ++k)
            p.coordinates[a][k] = (float)((x[batch->queries[k]] - lower) * scale);
    }
    int32_t picks[FSP_MAX_LEAF_SIZE] = {0};
    for (int32_t k = 0; k < batch->count; ++k)
        picks[k] = k;
    return pack(&p, picks, batch->count, sides, false);
}
