#include "mesh/pairs.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "mesh/local/shape.h"
#include "mesh/mesh.h"

static int reference_axes(const fsp_mesh_pairs *pairs)
{
    return pairs->layout.kind == FSP_PAIRS_LOCATED ? pairs->dim : pairs->dim - 1;
}

/* The columns that are written, and those that can be derived. */
static unsigned available(const fsp_mesh_pairs *pairs)
{
    const fsp_pairs_kind kind = pairs->layout.kind;
    const bool by_query = kind == FSP_PAIRS_NEAREST || kind == FSP_PAIRS_LOCATED;
    return pairs->layout.columns | (by_query ? FSP_PAIRS_ROWS : 0) |
           (kind != FSP_PAIRS_NONE ? FSP_PAIRS_WEIGHTS : 0);
}

static void empty(fsp_mesh_pairs *pairs)
{
    pairs->layout = (fsp_pairs_layout){.kind = FSP_PAIRS_NONE};
    pairs->count = 0;
    pairs->derived = 0;
    pairs->plan.made = false;
    fsp_mesh_link_leave(&pairs->link);
}

/* A derived column gets its room now, so that asking for it cannot fail. Until then its pages are
 * not touched. */
static fsp_status make_room(fsp_context *ctx, fsp_mesh_pairs *p)
{
    const int width = p->layout.width;
    const struct {
        void *array;
        unsigned column; /* 0 for those of every search */
        int numbers;
    } arrays[] = {
        {&p->ids, 0, 2},
        {&p->nodes, 0, width},
        {&p->homes, 0, width},
        {&p->rows, FSP_PAIRS_ROWS, 1},
        {&p->distances, FSP_PAIRS_DISTANCES, 1},
        {&p->gaps, FSP_PAIRS_GAPS, 1},
        {&p->normals, FSP_PAIRS_NORMALS, p->dim},
        {&p->closest, FSP_PAIRS_CLOSEST, p->dim},
        {&p->coordinates, FSP_PAIRS_COORDINATES, reference_axes(p)},
        {&p->times, FSP_PAIRS_TIMES, 1},
        {&p->weights, FSP_PAIRS_WEIGHTS, width},
    };
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; ++i) {
        if (!(arrays[i].column & ~available(p)))
            FSP_TRY(fsp_reserve(ctx, arrays[i].array, p->count * arrays[i].numbers, 8));
    }
    return FSP_OK;
}

fsp_status fsp_pairs_open(fsp_mesh_pairs *pairs, fsp_mesh *mesh, fsp_pairs_layout layout,
                          int64_t count)
{
    fsp_context *ctx = mesh->ctx;
    if (pairs->ctx != ctx)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the pairs and the mesh have different contexts");
    empty(pairs);
    fsp_mesh_link_join(&pairs->link, mesh, &mesh->results);
    pairs->layout = layout;
    pairs->dim = mesh->dim;
    pairs->count = count;
    return make_room(ctx, pairs);
}

fsp_status fsp_pairs_close(fsp_mesh_pairs *pairs, fsp_status status)
{
    if (pairs && status != FSP_OK)
        empty(pairs);
    else if (pairs) /* One call may fill several handles, of different kinds. */
        pairs->stamp = fsp_stamp(pairs->ctx) * 8 + pairs->layout.kind;
    return status;
}

fsp_mesh *fsp_pairs_mesh(const fsp_mesh_pairs *pairs)
{
    if (pairs->link.cut)
        fsp_record_failure(pairs->ctx, FSP_ERROR_ARGUMENT,
                           "the mesh has been built again or destroyed since the pairs were found");
    else if (!pairs->link.mesh)
        fsp_record_failure(pairs->ctx, FSP_ERROR_ARGUMENT, "no search has filled the pairs");
    return pairs->link.mesh;
}

static void derive_weights(const fsp_mesh_pairs *pairs)
{
    FSP_DEFAULT_FP_ENV;
    const int width = pairs->layout.width, axes = reference_axes(pairs);
    for (int64_t i = 0; i < pairs->count; ++i) {
        double *weights = pairs->weights + i * width;
        int nodes = width;
        while (nodes > 0 && pairs->homes[i * width + nodes - 1] < 0)
            weights[--nodes] = 0;
        fsp_shape_weights(axes, nodes, pairs->coordinates + i * axes, weights);
    }
}

bool fsp_pairs_provide(const fsp_mesh_pairs *pairs, unsigned column)
{
    if (!pairs || !(available(pairs) & column))
        return false;
    if ((pairs->layout.columns | pairs->derived) & column)
        return true;
#pragma omp critical(fsp_derived_columns)
    if (!(pairs->derived & column)) {
        if (column == FSP_PAIRS_WEIGHTS)
            derive_weights(pairs);
        for (int64_t i = 0; column == FSP_PAIRS_ROWS && i < pairs->count; ++i)
            pairs->rows[i] = i;
        ((fsp_mesh_pairs *)pairs)->derived |= column;
    }
    return true;
}

void fsp_pairs_free(fsp_mesh_pairs *p)
{
    empty(p);
    fsp_plan_free(p->ctx, &p->plan);
    void *arrays[] = {p->ids,     p->nodes,   p->homes,       p->rows,  p->distances, p->gaps,
                      p->normals, p->closest, p->coordinates, p->times, p->weights};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; ++i)
        fsp_free(p->ctx, arrays[i]);
}
