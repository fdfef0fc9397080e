#include "remote/queries.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "domain/intake.h"
#include "remote/top_walk.h"

static fsp_status send_mail(fsp_context *ctx, const fsp_shipment *queries, fsp_addresses addresses,
                            fsp_mailbox *mail, fsp_route *route)
{
    fsp_shipment_open(queries, mail);
    FSP_TRY(fsp_mailbox_address(ctx, mail, addresses.count));
    for (int64_t i = 0; i < addresses.count; ++i)
        mail->places[i] = addresses.ranks[i];
    FSP_TRY(fsp_shipment_pack(ctx, queries, mail, addresses.rows));
    if (route)
        FSP_TRY(FSP_RESERVE(ctx, route->sources, addresses.count));
    for (int32_t i = 0; route && i < addresses.count; ++i)
        route->sources[mail->places[i]] = addresses.rows ? addresses.rows[i] : i;
    FSP_TRY(fsp_mailbox_send(ctx, mail));
    fsp_free(ctx, mail->sent);
    mail->sent = NULL;
    return FSP_OK;
}

fsp_status fsp_send_queries(fsp_context *ctx, const fsp_shipment *queries, fsp_addresses addresses,
                            fsp_local_tree *arrived, fsp_ordering *order, fsp_route *route)
{
    fsp_mailbox mail = {0};
    fsp_status status = send_mail(ctx, queries, addresses, &mail, route);
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    if (status == FSP_OK)
        status = fsp_shipment_unpack(ctx, queries, &mail, arrived, order, route);
    fsp_enter_phase(ctx, phase);
    fsp_mailbox_free(ctx, &mail);
    return status;
}

static fsp_status place(const fsp_tree *tree, const fsp_view *view, fsp_local_tree *placed,
                        fsp_ordering *order, fsp_route *route)
{
    fsp_context *ctx = tree->ctx;
    if (ctx->ranks == 1) {
        fsp_enter_phase(ctx, FSP_PHASE_BUILD);
        return fsp_local_tree_build(ctx, placed, view, FSP_DEFAULT_LEAF_SIZE, order);
    }
    int32_t *ranks = fsp_alloc(ctx, view->count, sizeof *ranks);
    if (!ranks)
        return FSP_ERROR_MEMORY;
    FSP_PARALLEL_FOR(ctx, true)
    for (int64_t i = 0; i < view->count; ++i) {
        double position[FSP_MAX_DIM];
        for (int a = 0; a < view->dim; ++a)
            position[a] = fsp_view_coordinate(view, i, a);
        ranks[i] = fsp_rank_near(tree, position);
    }
    const fsp_shipment queries = {*view, .wrapped = fsp_cell_is_periodic(&tree->options.cell)};
    const fsp_status status = fsp_send_queries(
        ctx, &queries, (fsp_addresses){NULL, ranks, view->count}, placed, order, route);
    fsp_free(ctx, ranks);
    return status;
}

fsp_status fsp_place_queries(const fsp_tree *tree, const fsp_points *queries, const char *noun,
                             fsp_local_tree *placed, fsp_ordering *order, fsp_route *route)
{
    fsp_context *ctx = tree->ctx;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_PARTITION);
    fsp_intake intake = {0};
    fsp_status status =
        fsp_intake_points(ctx, &intake, queries, tree->options.dim, &tree->options.cell, noun);
    if (status == FSP_OK)
        status = place(tree, &intake.view, placed, order, route);
    fsp_intake_free(ctx, &intake);
    fsp_enter_phase(ctx, phase);
    return status;
}
