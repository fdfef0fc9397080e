#include "fairsplit/mesh_pairs.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "mesh/pairs.h"

fsp_status fsp_mesh_pairs_create(fsp_context *context, fsp_mesh_pairs **pairs)
{
    FSP_BEGIN(context && pairs, context);
    *pairs = fsp_alloc_zeroed(context, 1, sizeof **pairs);
    if (!*pairs)
        return FSP_ERROR_MEMORY;
    (*pairs)->ctx = context;
    return FSP_OK;
}

void fsp_mesh_pairs_destroy(fsp_mesh_pairs *pairs)
{
    if (!pairs)
        return;
    fsp_pairs_free(pairs);
    fsp_free(pairs->ctx, pairs);
}

int64_t fsp_mesh_pairs_count(const fsp_mesh_pairs *pairs)
{
    return pairs ? pairs->count : 0;
}

int fsp_mesh_pairs_width(const fsp_mesh_pairs *pairs)
{
    return pairs ? pairs->layout.width : 0;
}

const int64_t *fsp_mesh_pairs_ids(const fsp_mesh_pairs *pairs)
{
    return pairs && pairs->layout.kind != FSP_PAIRS_NONE ? pairs->ids : NULL;
}

const int64_t *fsp_mesh_pairs_rows(const fsp_mesh_pairs *pairs)
{
    return fsp_pairs_provide(pairs, FSP_PAIRS_ROWS) ? pairs->rows : NULL;
}

const double *fsp_mesh_pairs_distances(const fsp_mesh_pairs *pairs)
{
    return fsp_pairs_provide(pairs, FSP_PAIRS_DISTANCES) ? pairs->distances : NULL;
}

const double *fsp_mesh_pairs_gaps(const fsp_mesh_pairs *pairs)
{
    return fsp_pairs_provide(pairs, FSP_PAIRS_GAPS) ? pairs->gaps : NULL;
}

const double *fsp_mesh_pairs_normals(const fsp_mesh_pairs *pairs)
{
    return fsp_pairs_provide(pairs, FSP_PAIRS_NORMALS) ? pairs->normals : NULL;
}

const double *fsp_mesh_pairs_closest(const fsp_mesh_pairs *pairs)
{
    return fsp_pairs_provide(pairs, FSP_PAIRS_CLOSEST) ? pairs->closest : NULL;
}

const double *fsp_mesh_pairs_coordinates(const fsp_mesh_pairs *pairs)
{
    return fsp_pairs_provide(pairs, FSP_PAIRS_COORDINATES) ? pairs->coordinates : NULL;
}

const double *fsp_mesh_pairs_times(const fsp_mesh_pairs *pairs)
{
    return fsp_pairs_provide(pairs, FSP_PAIRS_TIMES) ? pairs->times : NULL;
}

const int64_t *fsp_mesh_pairs_nodes(const fsp_mesh_pairs *pairs)
{
    return pairs && pairs->layout.kind != FSP_PAIRS_NONE ? pairs->nodes : NULL;
}

const double *fsp_mesh_pairs_weights(const fsp_mesh_pairs *pairs)
{
    return fsp_pairs_provide(pairs, FSP_PAIRS_WEIGHTS) ? pairs->weights : NULL;
}

fsp_status fsp_mesh_pairs_gather(fsp_mesh_pairs *pairs, const double *field, int components,
                                 int64_t stride, double *values)
{
    FSP_BEGIN(pairs, pairs->ctx);
    fsp_plan_read(pairs, (fsp_nodal_transfer){(char *)field, values, components, stride, false});
    return fsp_finish_agreed(pairs->ctx);
}

fsp_status fsp_mesh_pairs_interpolate(fsp_mesh_pairs *pairs, const double *field, int components,
                                      int64_t stride, double *values)
{
    FSP_BEGIN(pairs, pairs->ctx);
    fsp_plan_read(pairs, (fsp_nodal_transfer){(char *)field, values, components, stride, true});
    return fsp_finish_agreed(pairs->ctx);
}

fsp_status fsp_mesh_pairs_scatter(fsp_mesh_pairs *pairs, const double *values, double *field,
                                  int components, int64_t stride)
{
    FSP_BEGIN(pairs, pairs->ctx);
    fsp_plan_add(pairs,
                 (fsp_nodal_transfer){(char *)field, (double *)values, components, stride, false});
    return fsp_finish_agreed(pairs->ctx);
}

fsp_status fsp_mesh_pairs_spread(fsp_mesh_pairs *pairs, const double *values, double *field,
                                 int components, int64_t stride)
{
    FSP_BEGIN(pairs, pairs->ctx);
    fsp_plan_add(pairs,
                 (fsp_nodal_transfer){(char *)field, (double *)values, components, stride, true});
    return fsp_finish_agreed(pairs->ctx);
}
