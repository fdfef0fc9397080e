/* Gathers the candidates of a batch of queries. */
#include "knn/local/leaves.h"

#include <math.h>

enum { BLOCK_VECTORS = 64 };

/* The gathering must miss no point within the radius. Its test of boxes widens that by this factor,
 * a hundred times the rounding that FSP_LEAST_RADIUS_PER_OFFSET allows. */
static const double box_widening = 1 + 1e-6;

/* Its test of points sums squares of floats that are about 1 or less. This is 32 of their
 * roundings. */
static const double gap2_error = 0x1p-19;

/* With the squared half-diagonal and farthest distance scaled to a sum of `score_range`, scores run
 * from `score_clearance` above 16 to as much below 17, which is far more than their error. */
static const double score_range = 0.99, score_clearance = 0.005;

/* The batch's box widened by the radius, as one image of a tree sees it. */
typedef struct gather_region {
    search_box box;
    /* Scaled by a power of two, which is exact, so that floats can hold any coordinates. */
    double power, centre[FSP_BATCH_DIM];
    float half[FSP_BATCH_DIM], reach2;
} gather_region;

/* Cuts the leaves into vectors of points, so that one loop can run over them all. Returns how many,
 * or -1 for too many. */
static int list_vectors(fsp_knn_batch *batch, const fsp_node *node, int leaf_count)
{
    int count = 0;
    for (int l = 0; l < leaf_count; ++l) {
        const fsp_node leaf = node[batch->leaves[l]];
        const int vectors = (leaf.count + VF_LANES - 1) / VF_LANES;
        if (count + vectors > FSP_SLOTS)
            return -1;
        for (int v = 0; v < vectors; v += VF_LANES) {
            vi_store(batch->firsts + count + v, (vi_iota() + v) * VF_LANES + leaf.begin);
            vi_store(batch->lanes + count + v, vi_set((1 << VF_LANES) - 1));
        }
        count += vectors;
        batch->lanes[count - 1] = (int32_t)fsp_first_lanes(leaf.count - (vectors - 1) * VF_LANES);
    }
    return count;
}

/* Some vectors of points, on their way through three short loops. One long loop would be slower: it
 * is a single chain of dependent steps, and the CPU cannot overlap enough of its iterations. */
typedef struct vector_block {
    vf u[FSP_BATCH_DIM][BLOCK_VECTORS];
    unsigned near[BLOCK_VECTORS];
} vector_block;

FSP_INLINE void narrow_block(vector_block *b, const gather_region *r, const fsp_local_tree *tree,
                             const int32_t *firsts, int64_t count, int dim)
{
    const vd power = vd_set(r->power);
    const double *x[FSP_BATCH_DIM];
    vd centre[FSP_BATCH_DIM];
    for (int a = 0; a < dim; ++a) {
        x[a] = fsp_axis(tree, a);
        centre[a] = vd_set(-r->centre[a]);
    }
    for (int64_t v = 0; v < count; ++v) {
        const int64_t first = firsts[v];
        for (int a = 0; a < dim; ++a)
            b->u[a][v] = vf_narrow(vd_fma(vd_load(x[a] + first), power, centre[a]),
                                   vd_fma(vd_load(x[a] + first + VD_LANES), power, centre[a]));
    }
}

FSP_INLINE void test_block(vector_block *b, const gather_region *r, const int32_t *lanes,
                           int64_t count, int dim)
{
    const vf reach2 = vf_set(r->reach2);
    vf half[FSP_BATCH_DIM];
    for (int a = 0; a < dim; ++a)
        half[a] = vf_set(r->half[a]);
    for (int64_t v = 0; v < count; ++v) {
        vf gap2 = vf_set(0);
        for (int a = 0; a < dim; ++a) {
            const vf gap = vf_max(vf_abs(b->u[a][v]), half[a]) - half[a];
            gap2 = a ? vf_fma(gap, gap, gap2) : gap * gap;
        }
        b->near[v] = vf_le(gap2, reach2) & (unsigned)lanes[v];
    }
}

FSP_INLINE void append_block(fsp_knn_batch *batch, const vector_block *b, const int64_t *ids,
                             const int32_t *firsts, int64_t count, int dim)
{
    uint64_t wanted = 0;
    for (int64_t v = 0; v < count; v += VF_LANES)
        wanted |= (uint64_t)vi_lt(vi_set(0), vi_load((const int32_t *)b->near + v)) << v;
    int64_t slot = batch->count;
    for (wanted &= UINT64_MAX >> (64 - count); wanted && slot < FSP_SPARE_SLOT;
         wanted &= wanted - 1) {
        const int v = __builtin_ctzll(wanted);
        const unsigned near = b->near[v];
        __builtin_prefetch(ids + firsts[v] + VF_LANES - 1);
        for (int a = 0; a < dim; ++a)
            vf_store(batch->u[a] + slot, vf_compress(b->u[a][v], near));
        vi_store(batch->points + slot, vi_compress(vi_iota() + firsts[v], near));
        slot += __builtin_popcountll(near);
    }
    batch->count = (int)slot;
}

/* Appends the points that lie within the radius of the box; false if there is no room. */
FSP_INLINE bool pack_vectors(fsp_knn_batch *batch, const gather_region *r,
                             const fsp_local_tree *tree, int vectors, int dim)
{
    vector_block b;
    memset(b.near, 0, sizeof b.near);
    for (int first = 0; first < vectors; first += BLOCK_VECTORS) {
        const int count = FSP_MIN(BLOCK_VECTORS, vectors - first);
        narrow_block(&b, r, tree, batch->firsts + first, count, dim);
        test_block(&b, r, batch->lanes + first, count, dim);
        append_block(batch, &b, tree->ids, batch->firsts + first, count, dim);
    }
    return batch->count < FSP_SPARE_SLOT;
}

FSP_INLINE double half_side(const fsp_knn_batch *batch, int axis)
{
    return FSP_MAX(batch->upper[axis] - batch->centre[axis],
                   batch->centre[axis] - batch->lower[axis]);
}

/* Rounds a positive value down to `bits` significant bits. */
FSP_INLINE double keep_bits(double value, int bits)
{
    return ((vd)((vl)vd_set(value) >> (53 - bits) << (53 - bits)))[0];
}

FSP_INLINE bool pack_source_as(fsp_knn_batch *batch, const fsp_local_tree *tree,
                               const fsp_image *image, int32_t start, int dim)
{
    gather_region r = {.power = keep_bits(batch->scale, 1)};
    r.reach2 = (float)(batch->radius * r.power * batch->radius * r.power + gap2_error);
    const double reach = batch->radius * box_widening;
    for (int a = 0; a < dim; ++a) {
        const double offset = image->shifted ? image->offset[a] : 0;
        const double magnitude = fabs(offset) + fabs(batch->centre[a]);
        if (image->shifted && batch->radius < FSP_LEAST_RADIUS_PER_OFFSET * magnitude)
            return false;
        set_search_axis(&r.box, a, batch->lower[a] - offset - reach,
                        batch->upper[a] - offset + reach, dim);
        r.centre[a] = (batch->centre[a] - offset) * r.power;
        r.half[a] = (float)(half_side(batch, a) * r.power);
    }
    const int leaves = list_leaves(batch, &tree->nodes, &r.box, start, dim);
    const int vectors = leaves < 0 ? -1 : list_vectors(batch, tree->nodes.node, leaves);
    return vectors >= 0 && pack_vectors(batch, &r, tree, vectors, dim);
}

static bool pack_source(fsp_knn_batch *batch, const fsp_local_tree *tree, const fsp_image *image,
                        int32_t start)
{
    if (!tree || tree->count == 0)
        return true;
    const int before = batch->count;
    const bool packed = tree->dim == 3   ? pack_source_as(batch, tree, image, start, 3)
                        : tree->dim == 2 ? pack_source_as(batch, tree, image, start, 2)
                                         : pack_source_as(batch, tree, image, start, 1);
    if (!packed || batch->source_count == FSP_BATCH_SOURCES)
        return false;
    if (batch->count > before)
        batch->sources[batch->source_count++] = (fsp_knn_source){tree, *image, batch->count};
    return true;
}

static bool pack_sources(const fsp_knn_task *task, fsp_knn_batch *batch, int32_t home_leaf)
{
    const fsp_image unshifted = {.shifted = false};
    batch->count = batch->source_count = 0;
    if (!pack_source(batch, task->trees[0], &unshifted, home_leaf) ||
        !pack_source(batch, task->trees[1], &unshifted, 0))
        return false;
    if (!fsp_cell_is_periodic(task->cell))
        return true;
    if (fsp_cell_image_count(task->cell, batch->radius) > FSP_BATCH_SOURCES)
        return false;
    fsp_images images;
    fsp_images_begin(&images, task->cell, batch->lower, batch->upper, batch->radius);
    while (fsp_images_next(&images)) {
        for (int t = 0; t < 2 && images.image.shifted; ++t) {
            if (!pack_source(batch, task->trees[t], &images.image, 0))
                return false;
        }
    }
    return true;
}

static void set_scale(fsp_knn_batch *batch, int dim)
{
    double corner2 = 0;
    for (int a = 0; a < dim; ++a) {
        batch->centre[a] = (batch->lower[a] + batch->upper[a]) / 2;
        corner2 += half_side(batch, a) * half_side(batch, a);
    }
    const double farthest = FSP_RADIUS_STRETCH * batch->radius;
    /* A scale with few bits, so that candidates and queries are scaled alike in floats. */
    const double scale = sqrt(score_range / (corner2 + farthest * farthest));
    batch->scale = keep_bits(scale, 20);
    const double scale2 = batch->scale * batch->scale;
    batch->bias = (float)(FSP_SCORE_FLOOR + score_clearance + corner2 * scale2);
}

/* Brings the candidates to their final scale, and pads them with ones that no query takes. */
static void set_norms(fsp_knn_batch *batch, int dim)
{
    const int count = batch->count;
    const float rest = (float)(batch->scale / keep_bits(batch->scale, 1));
    const float bias = (float)batch->bias;
    for (int v = 0; v < FSP_SCAN_VECTORS; ++v) {
        for (int a = 0; a < dim; ++a)
            vf_store(&batch->u[a][count + v * VF_LANES], vf_set(0));
    }
    for (int slot = 0; slot < count; slot += VF_LANES) {
        vf sum = vf_set(0);
        for (int a = 0; a < dim; ++a) {
            const vf u = vf_load(batch->u[a] + slot) * rest;
            vf_store(batch->u[a] + slot, u);
            sum = vf_fma(u, u, sum);
        }
        vf_store(batch->norm + slot, sum + bias);
    }
    for (int v = 0; v < FSP_SCAN_VECTORS; ++v)
        vf_store(&batch->norm[count + v * VF_LANES], vf_set(FSP_SCORE_HIDDEN));
    batch->points[FSP_SPARE_SLOT] = 0;
}

static void copy_source(fsp_knn_batch *batch, const fsp_knn_source *source, int begin, int dim)
{
    for (int a = 0; a < dim; ++a) {
        const double *x = fsp_axis(source->tree, a);
        for (int slot = begin; slot < source->end; ++slot)
            batch->copied[a][slot] = x[batch->points[slot]];
        for (int slot = begin; batch->shifted && slot < source->end; ++slot)
            batch->offsets[a][slot] = source->image.offset[a];
    }
    for (int slot = begin; slot < source->end; ++slot)
        batch->copied_ids[slot] = source->tree->ids[batch->points[slot]];
}

static void locate_exact_values(fsp_knn_batch *batch, int dim)
{
    const fsp_knn_source *sources = batch->sources;
    batch->shifted = batch->source_count > 0 && sources[batch->source_count - 1].image.shifted;
    const bool in_place = batch->source_count == 1 && !batch->shifted;
    for (int s = 0; s < batch->source_count && !in_place; ++s)
        copy_source(batch, &sources[s], s ? sources[s - 1].end : 0, dim);
    for (int a = 0; a < dim; ++a)
        batch->exact[a] = in_place ? fsp_axis(sources->tree, a) : batch->copied[a];
    batch->exact_ids = in_place ? sources->tree->ids : batch->copied_ids;
    batch->index = in_place ? batch->points : batch->identity;
}

bool FSP_KERNEL(fsp_knn_gather)(const fsp_knn_task *task, fsp_knn_batch *batch, int32_t home_leaf)
{
    const int dim = FSP_MIN(task->queries->dim, FSP_BATCH_DIM);
    if (!(batch->radius > FSP_LEAST_RADIUS && batch->radius < FSP_MAX_COORDINATE))
        return false;
    set_scale(batch, dim);
    if (!pack_sources(task, batch, home_leaf))
        return false;
    set_norms(batch, dim);
    locate_exact_values(batch, dim);
    return true;
}
