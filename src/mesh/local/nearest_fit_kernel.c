/* Fits the groups of a face index to the positions. */
#include "mesh/local/nearest_index.h"
#include "simd/reduce.h"

#include <math.h>

typedef struct lane_box {
    vd lower[3], upper[3];
} lane_box;

FSP_INLINE lane_box empty_box(void)
{
    const vd far = vd_set(INFINITY);
    return (lane_box){{far, far, far}, {-far, -far, -far}};
}

FSP_INLINE void set_child_box(fsp_face_group *group, int child, const lane_box *box)
{
    for (int a = 0; a < 3; ++a) {
        const double lower = vd_least(box->lower[a]), upper = vd_greatest(box->upper[a]);
        group->centers[a][child] = 0.5 * (lower + upper);
        group->half_sides[a][child] = 0.5 * (upper - lower) + FSP_INDEX_MARGIN * group->size;
    }
}

FSP_INLINE vd along(const double *axis, const vd *x)
{
    return vd_fma(x[0], vd_set(axis[0]), vd_fma(x[1], vd_set(axis[1]), x[2] * axis[2]));
}

/* The corners of a run's faces, as [width][3][FSP_FAN_OUT]. Lanes past the run repeat its last. */
FSP_INLINE void gather_run(const fsp_patch *patch, int32_t first, int count, int width, int dim,
                           double (*corners)[3][FSP_FAN_OUT])
{
    for (int lane = 0; lane < FSP_FAN_OUT; ++lane) {
        const int32_t *nodes = patch->corners + (int64_t)(first + FSP_MIN(lane, count - 1)) * width;
#pragma GCC unroll 4
        for (int k = 0; k < width; ++k) {
            const int32_t node = k == 3 && nodes[k] < 0 ? nodes[2] : nodes[k];
            const double *x = patch->positions + (int64_t)node * dim;
            corners[k][0][lane] = x[0];
            corners[k][1][lane] = x[1];
            corners[k][2][lane] = dim == 3 ? x[2] : 0;
        }
    }
}

static void fit_run(const fsp_face_index *index, fsp_face_group *group, int child)
{
    const fsp_patch *patch = index->patch;
    const int32_t first = group->children[child], count = group->run_lengths[child];
    float staged[(3 * FSP_MOST_FACE_CORNERS + 1) * FSP_FAN_OUT]; /* since whole vectors overrun */
    _Alignas(FSP_ALIGNMENT) double corners[FSP_MOST_FACE_CORNERS][3][FSP_FAN_OUT];
    if (patch->dim == 2)
        gather_run(patch, first, count, 2, 2, corners);
    else if (patch->width == 3)
        gather_run(patch, first, count, 3, 3, corners);
    else
        gather_run(patch, first, count, 4, 3, corners);
    lane_box box = empty_box();
    for (int corner = 0; corner < patch->width; ++corner) {
        vd turned[3][FSP_FAN_OUT / VD_LANES];
#pragma GCC unroll 2
        for (int part = 0; part < FSP_FAN_OUT / VD_LANES; ++part) {
            vd x[3];
#pragma GCC unroll 3
            for (int a = 0; a < 3; ++a)
                x[a] = vd_load(corners[corner][a] + (int64_t)part * VD_LANES) - group->origin[a];
#pragma GCC unroll 3
            for (int a = 0; a < 3; ++a) {
                turned[a][part] = along(group->axes[a], x);
                box.lower[a] = vd_min(box.lower[a], turned[a][part]);
                box.upper[a] = vd_max(box.upper[a], turned[a][part]);
            }
        }
#pragma GCC unroll 3
        for (int a = 0; a < 3; ++a)
            for (int lane = 0; lane < FSP_FAN_OUT; lane += VF_LANES)
                vf_store(&staged[(3 * corner + a) * count + lane],
                         vf_narrow(turned[a][lane / VD_LANES] * group->scale,
                                   turned[a][lane / VD_LANES + 1] * group->scale));
    }
    const int64_t floats = (int64_t)3 * patch->width;
    memcpy(index->corners + floats * first, staged, (size_t)(floats * count) * sizeof *staged);
    set_child_box(group, child, &box);
    for (int32_t cell = first; patch->thicknesses && cell < first + count; ++cell)
        group->half_thickness = FSP_MAX(group->half_thickness, 0.5 * patch->thicknesses[cell]);
}

void FSP_KERNEL(fsp_fit_runs)(const fsp_face_index *index, fsp_face_group *group)
{
    group->half_thickness = 0;
    for (int child = 0; child < group->count; ++child)
        if (group->run_lengths[child])
            fit_run(index, group, child);
    for (int a = 0; a < 3; ++a) {
        for (int child = group->count; child < FSP_FAN_OUT; ++child) {
            group->centers[a][child] = 0;
            group->half_sides[a][child] = -10 * FSP_BEYOND_REACH;
        }
    }
}

/* Bounds the boxes of the subgroup's children, which is much tighter than turning its own. */
static void fit_subgroup(const fsp_face_group *subgroup, fsp_face_group *group, int child)
{
    double shift[3];
    fsp_subtract3(subgroup->origin, group->origin, shift);
    lane_box box = empty_box();
    for (int a = 0; a < 3; ++a) {
        double cosines[3], sizes[3];
        for (int b = 0; b < 3; ++b) {
            cosines[b] = fsp_dot3(group->axes[a], subgroup->axes[b]);
            sizes[b] = fabs(cosines[b]);
        }
        for (int lane = 0; lane < FSP_FAN_OUT; lane += VD_LANES) {
            vd centers[3], half_sides[3]; /* the negative sides of unused children add nothing */
            for (int b = 0; b < 3; ++b) {
                centers[b] = vd_load(subgroup->centers[b] + lane);
                half_sides[b] = vd_load(subgroup->half_sides[b] + lane);
            }
            const vd center = along(cosines, centers) + fsp_dot3(group->axes[a], shift);
            const vd half_side = along(sizes, half_sides);
            box.lower[a] = vd_min(box.lower[a], center - half_side);
            box.upper[a] = vd_max(box.upper[a], center + half_side);
        }
    }
    set_child_box(group, child, &box);
    group->half_thickness = FSP_MAX(group->half_thickness, subgroup->half_thickness);
}

void FSP_KERNEL(fsp_fit_subgroups)(const fsp_face_index *index, fsp_face_group *group)
{
    for (int child = 0; child < group->count; ++child)
        if (!group->run_lengths[child])
            fit_subgroup(&index->groups[group->children[child]], group, child);
}
