#include "mesh/local/nearest_index.h"

#include "base/parallel.h"

#include <assert.h>
#include <math.h>

_Static_assert((int)FSP_CELLS_PER_LEAF <= (int)FSP_FAN_OUT, "a leaf must fit in a run");

/* Sets `runs` to the number of runs in each box. */
static void count_runs(const fsp_nodes *tree, int32_t *runs)
{
    for (int32_t box = tree->count - 1; box >= 0; --box) {
        const int32_t child = tree->node[box].child;
        assert(child > box || tree->node[box].count <= FSP_FAN_OUT);
        runs[box] = tree->node[box].count <= FSP_FAN_OUT ? 1 : runs[child] + runs[child + 1];
    }
}

/* Halves the largest box while there is room. One that can be a group of runs alone is halved only
 * if all its runs fit here, which keeps the lowest groups, and so most of them, nearly full. */
static int choose_children(const fsp_node *node, const int32_t *runs, int32_t root, int32_t *boxes)
{
    int count = 1;
    boxes[0] = root;
    while (count < FSP_FAN_OUT) {
        int chosen = -1;
        for (int k = 0, most = 1; k < count; ++k) {
            const int32_t size = runs[boxes[k]];
            if (size > most && (size > FSP_FAN_OUT || count + size - 1 <= FSP_FAN_OUT)) {
                most = size;
                chosen = k;
            }
        }
        if (chosen < 0)
            break;
        const int32_t box = boxes[chosen];
        if (runs[box] > FSP_FAN_OUT) {
            boxes[chosen] = node[box].child;
            boxes[count++] = node[box].child + 1;
            continue;
        }
        boxes[chosen] = boxes[--count];
        for (int32_t b = box; b >= 0; b = runs[b] > 1 ? node[b].child : fsp_node_skip(node, b, box))
            if (runs[b] == 1)
                boxes[count++] = b;
    }
    return count;
}

/* Lists the children of a group, and appends those that are groups to the index. */
static void list_children(fsp_face_index *index, const int32_t *runs, fsp_face_group *group)
{
    const fsp_node *node = index->patch->tree.node;
    *group = (fsp_face_group){.box = group->box};
    group->count = choose_children(node, runs, group->box, group->boxes);
    for (int k = 0; k < group->count; ++k) {
        const int32_t box = group->boxes[k];
        const bool is_run = runs[box] == 1;
        group->runs |= (unsigned)is_run << k;
        group->run_lengths[k] = is_run ? (uint8_t)node[box].count : 0;
        group->children[k] = is_run ? node[box].begin : index->count;
        if (!is_run)
            index->groups[index->count++].box = box;
    }
}

static fsp_status list_groups(fsp_context *ctx, fsp_face_index *index, const int32_t *runs)
{
    FSP_TRY(FSP_RESERVE(ctx, index->groups, runs[0] / 8 + 1));
    index->groups[index->count++].box = 0;
    for (int32_t g = 0; g < index->count; ++index->depth) {
        for (const int32_t end = index->count; g < end; ++g) {
            FSP_TRY(FSP_RESIZE(ctx, index->groups, (int64_t)index->count + FSP_FAN_OUT));
            list_children(index, runs, &index->groups[g]);
        }
    }
    return FSP_OK;
}

fsp_status fsp_face_index_group(fsp_context *ctx, fsp_face_index *index, const fsp_patch *patch)
{
    index->patch = patch;
    index->count = index->depth = 0;
    if (patch->count == 0)
        return FSP_OK;
    const int64_t floats = (int64_t)patch->count * 3 * patch->width;
    FSP_TRY(FSP_RESERVE(ctx, index->corners, floats + FSP_FAN_OUT));
    memset(index->corners + floats, 0, FSP_FAN_OUT * sizeof *index->corners);
    int32_t *runs = fsp_alloc(ctx, patch->tree.count, sizeof *runs);
    if (!runs)
        return FSP_ERROR_MEMORY;
    count_runs(&patch->tree, runs);
    const fsp_status status = list_groups(ctx, index, runs);
    fsp_free(ctx, runs);
    if (status != FSP_OK)
        fsp_face_index_free(ctx, index);
    return status;
}

/* What a few faces of a group say about its axes. */
typedef struct face_sample {
    double normal[3]; /* the sum of unit normals, turned to one side */
    double length[3]; /* likewise, of the directions in which slivers are long */
} face_sample;

static void add_either_way(const double *vector, double *sum)
{
    fsp_add_scaled3(sum, fsp_dot3(vector, sum) < 0 ? -1 : 1, vector, sum);
}

static void sample_face(const fsp_corners *face, double scale, face_sample *sample)
{
    static const double CENTER[2] = {0, 0}, SLIVER_ASPECT = 3;
    double normal[3], longest[3] = {0}, longest2 = 0, width2 = 0;
    fsp_face_normal(face, CENTER, normal);
    add_either_way(normal, sample->normal);
    double edges[FSP_MOST_FACE_CORNERS][3];
    for (int k = 0; k < face->count; ++k) {
        for (int a = 0; a < 3; ++a)
            edges[k][a] = scale * (face->x[k][a] - face->x[k ? k - 1 : face->count - 1][a]);
        if (fsp_dot3(edges[k], edges[k]) > longest2) {
            longest2 = fsp_dot3(edges[k], edges[k]);
            memcpy(longest, edges[k], sizeof longest);
        }
    }
    fsp_normalize3(longest);
    for (int k = 0; k < face->count; ++k) {
        const double along = fsp_dot3(edges[k], longest);
        width2 = FSP_MAX(width2, fsp_dot3(edges[k], edges[k]) - along * along);
    }
    if (SLIVER_ASPECT * SLIVER_ASPECT * width2 < longest2)
        add_either_way(longest, sample->length);
}

/* Makes `axis` a unit vector at right angles to the unit vector `other`. If it is nearly parallel
 * to that, or zero, it starts from a coordinate axis, since the tree splits along those. */
static void set_across(const double *other, double *axis)
{
    if (!fsp_normalize3(axis) || fabs(fsp_dot3(axis, other)) > 0.9) {
        const int less = fabs(other[1]) < fabs(other[0]);
        axis[0] = axis[1] = axis[2] = 0;
        axis[fabs(other[2]) < fabs(other[less]) ? 2 : less] = 1;
    }
    fsp_add_scaled3(axis, -fsp_dot3(axis, other), other, axis);
    fsp_normalize3(axis);
}

/* Any orthonormal axes are correct. Where the faces disagree, those of the coordinates serve. */
static void choose_axes(const fsp_patch *patch, fsp_face_group *group)
{
    enum { SAMPLES = 4 };
    const fsp_node *box = &patch->tree.node[group->box];
    face_sample sample = {0};
    for (int i = 0; i < SAMPLES; ++i) {
        fsp_corners face = {0};
        const int64_t cell =
            box->begin + (int64_t)box->count * (2 * i + 1) / ((int64_t)2 * SAMPLES);
        fsp_patch_face(patch, patch->positions, (int32_t)cell, &face);
        sample_face(&face, group->scale, &sample);
    }
    const double agreed2 = 0.7 * SAMPLES * SAMPLES;
    double *length = group->axes[0], *normal = group->axes[2];
    const bool has_normal = fsp_dot3(sample.normal, sample.normal) > agreed2;
    const bool has_length = fsp_dot3(sample.length, sample.length) > agreed2 / 2;
    for (int a = 0; a < 3; ++a) {
        length[a] = has_length ? sample.length[a] : 0;
        normal[a] = has_normal ? sample.normal[a] : has_length ? 0 : a == 2;
    }
    fsp_normalize3(has_length ? length : normal);
    set_across(has_length ? length : normal, has_length ? normal : length);
    fsp_cross3(normal, length, group->axes[1]);
}

static void place_group(const fsp_patch *patch, fsp_face_group *group)
{
    const double *lower = fsp_node_box(&patch->tree, group->box), *upper = lower + patch->dim;
    double diagonal2 = 0;
    group->origin[2] = 0;
    for (int a = 0; a < patch->dim; ++a) {
        /* A thickness can widen the box beyond the range of the corners. */
        const double low = FSP_MAX(lower[a], -1e151), high = FSP_MIN(upper[a], 1e151);
        group->origin[a] = 0.5 * (low + high);
        diagonal2 += (high - low) * (high - low);
    }
    group->size = FSP_MAX(sqrt(diagonal2), 1e-140);
    group->scale = 1 / group->size;
    choose_axes(patch, group);
}

void fsp_face_index_fit(const fsp_context *ctx, fsp_face_index *index)
{
    FSP_PARALLEL_FOR(ctx, index->patch->count > FSP_PARALLEL_ITEMS, schedule(dynamic, 16))
    for (int32_t g = 0; g < index->count; ++g) {
        place_group(index->patch, &index->groups[g]);
        FSP_DISPATCH(ctx->isa, fsp_fit_runs)(index, &index->groups[g]);
    }
    for (int32_t g = index->count - 1; g >= 0; --g)
        FSP_DISPATCH(ctx->isa, fsp_fit_subgroups)(index, &index->groups[g]);
}

void fsp_face_index_free(fsp_context *ctx, fsp_face_index *index)
{
    fsp_free(ctx, index->groups);
    fsp_free(ctx, index->corners);
    *index = (fsp_face_index){0};
}
