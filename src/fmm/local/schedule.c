#include "base/memory.h"
#include "fmm/local/passes.h"

fsp_status fsp_fmm_make_schedule(fsp_context *ctx, const fsp_nodes *nodes,
                                 fsp_fmm_schedule *schedule)
{
    const fsp_node *node = nodes->node;
    FSP_TRY(FSP_RESERVE(ctx, schedule->inner, nodes->count / 2));
    FSP_TRY(FSP_RESERVE(ctx, schedule->levels, nodes->count / 2 + 1));
    FSP_TRY(FSP_RESERVE(ctx, schedule->places, nodes->count));
    FSP_TRY(FSP_RESERVE(ctx, schedule->leaves, nodes->count / 2 + 1));
    schedule->depth = schedule->leaf_count = schedule->levels[0] = 0;
    if (nodes->count == 0 || node[0].count == 0)
        return FSP_OK;

    for (int32_t n = 0; n >= 0;) {
        if (node[n].count && !node[n].child)
            schedule->leaves[schedule->leaf_count++] = n;
        n = node[n].count && node[n].child ? node[n].child : fsp_node_skip(node, n, 0);
    }

    int32_t end = 0;
    if (node[0].child)
        schedule->inner[end++] = 0;
    for (int32_t i = 0; i < end;) {
        for (schedule->levels[++schedule->depth] = end; i < schedule->levels[schedule->depth];
             ++i) {
            const int32_t parent = schedule->inner[i];
            schedule->places[parent] = i;
            for (int32_t n = node[parent].child; n <= node[parent].child + 1; ++n)
                if (node[n].count && node[n].child)
                    schedule->inner[end++] = n;
        }
    }
    return FSP_OK;
}

void fsp_fmm_schedule_free(fsp_context *ctx, fsp_fmm_schedule *schedule)
{
    fsp_free(ctx, schedule->inner);
    fsp_free(ctx, schedule->levels);
    fsp_free(ctx, schedule->places);
    fsp_free(ctx, schedule->leaves);
    *schedule = (fsp_fmm_schedule){0};
}
