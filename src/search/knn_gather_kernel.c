/* Gathers the candidates of a batch of queries. */
#include "search/knn_batch.h"
#include "simd/vector.h"

#include <math.h>

/* Below these radii, squares underflow or the rounding of an image's offset shows in the floats. */
static const double least_radius = 1e-140;
static const double least_radius_per_offset = 1e-8;

typedef struct region {
    double lower[FSP_BATCH_DIM],
        upper[FSP_BATCH_DIM]; /* the batch's box, less the image's offset */
    double centre[FSP_BATCH_DIM];
    double reach2;
    vf half[FSP_BATCH_DIM], scaled_reach2;
} region;

/* Appends the points of a leaf that lie in the region; false if there may be no room. */
FSP_INLINE bool pack_leaf(fsp_knn_batch *batch, const region *r, const fsp_local_tree *tree,
                          fsp_node leaf, int dim)
{
    int64_t count = batch->count;
    if (count + leaf.count > FSP_SLOTS)
        return false;
    const double *x[FSP_BATCH_DIM];
    for (int a = 0; a < dim; ++a)
        x[a] = fsp_axis(tree, a);
    const vd scale = vd_set(batch->scale);
    const int32_t end = leaf.begin + leaf.count;
    vi points = vi_iota() + leaf.begin;
    for (int64_t i = leaf.begin; i < end; i += VF_LANES, points += VF_LANES) {
        vf u[FSP_BATCH_DIM];
        vf gap2 = vf_set(0);
        for (int a = 0; a < dim; ++a) {
            u[a] = vf_narrow((vd_load(x[a] + i) - r->centre[a]) * scale,
                             (vd_load(x[a] + i + VD_LANES) - r->centre[a]) * scale);
            const vf gap = vf_max(vf_abs(u[a]) - r->half[a], vf_set(0));
            gap2 = vf_fma(gap, gap, gap2);
        }
        const unsigned near = vf_le(gap2, r->scaled_reach2) & fsp_first_lanes(end - i);
        for (int a = 0; a < dim; ++a)
            vf_store(batch->u[a] + count, vf_compress(u[a], near));
        vi_store(batch->points + count, vi_compress(points, near));
        count += __builtin_popcount(near);
    }
    batch->count = (int)count;
    return true;
}

FSP_INLINE bool pack_subtree(fsp_knn_batch *batch, const region *r, const fsp_local_tree *tree,
                             int32_t root, int dim)
{
    const fsp_node *node = tree->nodes.node;
    for (int32_t n = root; n >= 0;) {
        const double *box = tree->nodes.boxes + (int64_t)n * 2 * dim;
        if (fsp_box_gap2(r->lower, r->upper, box, box + dim, NULL, dim) <= r->reach2) {
            if (node[n].child) {
                n = node[n].child;
                continue;
            }
            if (!pack_leaf(batch, r, tree, node[n], dim))
                return false;
        }
        n = fsp_node_skip(node, n, root);
    }
    return true;
}

/* Gathers from one image of a tree: `start` first, then the siblings on the way up from it. */
FSP_INLINE bool pack_source_as(fsp_knn_batch *batch, const fsp_local_tree *tree,
                               const fsp_image *image, int32_t start, int dim)
{
    const double scaled = batch->radius * batch->scale;
    region r = {.reach2 = batch->radius * batch->radius * (1 + 1e-6),
                .scaled_reach2 = vf_set((float)(scaled * scaled + FSP_SCORE_ERROR))};
    for (int a = 0; a < dim; ++a) {
        const double offset = image->shifted ? image->offset[a] : 0;
        const double magnitude = fabs(offset) + fabs(batch->centre[a]);
        if (image->shifted && batch->radius < least_radius_per_offset * magnitude)
            return false;
        r.lower[a] = batch->lower[a] - offset;
        r.upper[a] = batch->upper[a] - offset;
        r.centre[a] = batch->centre[a] - offset;
        const double half =
            FSP_MAX(batch->upper[a] - batch->centre[a], batch->centre[a] - batch->lower[a]);
        r.half[a] = vf_set((float)(half * batch->scale));
    }
    for (int32_t root = start, above = start;; above = tree->nodes.node[above].parent) {
        if (!pack_subtree(batch, &r, tree, root, dim))
            return false;
        if (above == 0)
            return true;
        root = fsp_node_sibling(above);
    }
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
        const double half =
            FSP_MAX(batch->upper[a] - batch->centre[a], batch->centre[a] - batch->lower[a]);
        corner2 += half * half;
    }
    const double farthest = FSP_RADIUS_STRETCH * batch->radius;
    const double scale2 = 0.99 / (corner2 + farthest * farthest);
    batch->scale = sqrt(scale2);
    batch->bias = (float)(FSP_SCORE_FLOOR + 0.005 + corner2 * scale2);
}

/* Also fills the last vector with candidates that no query takes. */
static void set_norms(fsp_knn_batch *batch, int dim)
{
    const int count = batch->count;
    for (int a = 0; a < dim; ++a)
        vf_store(batch->u[a] + count, vf_set(0));
    for (int slot = 0; slot < count; slot += VF_LANES) {
        vf sum = vf_set(0);
        for (int a = 0; a < dim; ++a)
            sum = vf_fma(vf_load(batch->u[a] + slot), vf_load(batch->u[a] + slot), sum);
        vf_store(batch->norm + slot, sum + (float)batch->bias);
    }
    vf_store(batch->norm + count, vf_set(INFINITY));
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
    if (!(batch->radius > least_radius))
        return false;
    set_scale(batch, dim);
    if (!pack_sources(task, batch, home_leaf))
        return false;
    set_norms(batch, dim);
    locate_exact_values(batch, dim);
    return true;
}
