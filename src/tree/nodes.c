#include "tree/nodes.h"

#include "base/memory.h"

fsp_status fsp_nodes_resize(fsp_context *ctx, fsp_nodes *nodes, int64_t count)
{
    FSP_TRY(FSP_RESIZE(ctx, nodes->node, count));
    FSP_TRY(FSP_RESIZE(ctx, nodes->boxes, count * 2 * nodes->dim));
    FSP_TRY(FSP_RESIZE(ctx, nodes->min_ids, count));
    nodes->count = (int32_t)count;
    return FSP_OK;
}

void fsp_nodes_free(fsp_context *ctx, fsp_nodes *nodes)
{
    fsp_free(ctx, nodes->node);
    fsp_free(ctx, nodes->boxes);
    fsp_free(ctx, nodes->min_ids);
    *nodes = (fsp_nodes){0};
}

FSP_INLINE void merge_children(fsp_nodes *nodes, int32_t node, int dim)
{
    const int32_t child = nodes->node[node].child;
    const double *first = fsp_node_box(nodes, child);
    const double *second = fsp_node_box(nodes, child + 1);
    double *restrict box = fsp_node_box(nodes, node);
    for (int a = 0; a < dim; ++a) {
        box[a] = FSP_MIN(first[a], second[a]);
        box[dim + a] = FSP_MAX(first[dim + a], second[dim + a]);
    }
    nodes->min_ids[node] = FSP_MIN(nodes->min_ids[child], nodes->min_ids[child + 1]);
}

void fsp_nodes_merge_children(fsp_nodes *nodes, int32_t node)
{
    if (nodes->dim == 3)
        merge_children(nodes, node, 3);
    else
        merge_children(nodes, node, nodes->dim);
}
