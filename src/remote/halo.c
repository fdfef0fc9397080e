#include "remote/halo.h"

#include "base/memory.h"
#include "comm/agreement.h"

fsp_status fsp_halo_open(fsp_tree *tree, fsp_halo *halo, int64_t owned)
{
    fsp_context *ctx = tree->ctx;
    if (!halo || halo->ctx != ctx)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the halo is NULL, or of another context");
    if (halo->pending > 0 || halo->queued.grouped)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "end the halo's exchanges before it is refilled");
    halo->dim = tree->options.dim;
    halo->owned = owned;
    halo->ghost_offset = halo->next_ghost_offset;
    halo->images.count = 0;
    halo->rows = 0;
    halo->clustered = false;
    return fsp_ghost_cell_hold(tree, &halo->periodic);
}

fsp_status fsp_halo_reserve_ghosts(fsp_halo *halo, int64_t ghosts)
{
    fsp_context *ctx = halo->ctx;
    if (halo->owned + halo->ghost_offset + ghosts > INT32_MAX)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "the halo has too many ghosts: use more ranks");
    FSP_TRY(FSP_RESERVE(ctx, halo->shifts, halo->periodic ? ghosts * halo->dim : 0));
    return FSP_RESERVE(ctx, halo->ids, ghosts);
}

/* Merges the ranks that this one sends to with those that it receives from. */
static fsp_status make_plan(fsp_halo *halo)
{
    fsp_context *ctx = halo->ctx;
    fsp_halo_plan *plan = &halo->plan;
    const fsp_peers *to = &halo->route.to, *from = &halo->route.from;
    const int most = to->count + from->count;
    FSP_TRY(FSP_RESERVE(ctx, plan->partners, most));
    FSP_TRY(FSP_RESERVE(ctx, plan->send_offsets, most + 1));
    FSP_TRY(FSP_RESERVE(ctx, plan->receive_offsets, most + 1));
    FSP_TRY(FSP_RESERVE(ctx, plan->owners, from->items));
    int64_t *sent = plan->send_offsets, *received = plan->receive_offsets;
    sent[0] = received[0] = 0;
    int k = 0;
    for (int t = 0, f = 0; t < to->count || f < from->count; ++k) {
        const int target = t < to->count ? to->list[t].rank : ctx->ranks;
        const int source = f < from->count ? from->list[f].rank : ctx->ranks;
        plan->partners[k] = FSP_MIN(target, source);
        sent[k + 1] = sent[k] + (t < to->count && target <= source ? to->list[t++].count : 0);
        received[k + 1] =
            received[k] + (f < from->count && source <= target ? from->list[f++].count : 0);
        for (int64_t ghost = received[k]; ghost < received[k + 1]; ++ghost)
            plan->owners[ghost] = source;
    }
    plan->count = k;
    return FSP_OK;
}

fsp_status fsp_halo_finish(fsp_context *ctx, fsp_halo *halo)
{
    if (halo && ctx->status == FSP_OK)
        make_plan(halo);
    const fsp_status status = fsp_finish(ctx);
    if (halo)
        halo->stamp = status == FSP_OK ? fsp_stamp(ctx) : 0;
    if (status != FSP_OK && halo) {
        fsp_halo_wait(halo, false);
        halo->owned = halo->rows = halo->ghost_offset = 0;
        halo->plan.count = 0;
        halo->clustered = false;
        fsp_peers_clear(&halo->route.to);
        fsp_peers_clear(&halo->route.from);
    }
    return status;
}

void fsp_halo_free(fsp_halo *halo)
{
    fsp_context *ctx = halo->ctx;
    for (int i = 0; i < halo->exchange_count; ++i) {
        fsp_passage_free(ctx, &halo->exchanges[i].passage);
        fsp_free(ctx, halo->exchanges[i].fields.list);
    }
    fsp_ghost_cell_release(ctx, &halo->periodic);
    fsp_route_free(ctx, &halo->route);
    fsp_halo_images_free(ctx, &halo->images);
    const fsp_halo_plan *plan = &halo->plan;
    void *blocks[] = {halo->exchanges, halo->queued.list,  halo->offsets,         halo->neighbors,
                      halo->members,   halo->sizes,        halo->shifts,          halo->ids,
                      plan->partners,  plan->send_offsets, plan->receive_offsets, plan->owners};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
}
