#include "domain/queries.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "domain/intake.h"

typedef struct placement {
    fsp_intake intake;
    fsp_peers to, from;
    int32_t *places;
    char *sent, *received;
} placement;

/* Replaces the intake's view by one of the queries that arrive here. */
static fsp_status send_to_owners(const fsp_tree *tree, placement *p)
{
    fsp_context *ctx = tree->ctx;
    const fsp_view *view = &p->intake.view;
    const bool wrapped = fsp_cell_is_periodic(&tree->options.cell);
    const size_t size = fsp_record_size(view->dim, wrapped);
    FSP_TRY(FSP_RESERVE(ctx, p->places, view->count));
    FSP_TRY(fsp_reserve(ctx, &p->sent, view->count, size));
    FSP_PARALLEL_FOR(ctx, true)
    for (int64_t i = 0; i < view->count; ++i) {
        double position[FSP_MAX_DIM];
        for (int a = 0; a < view->dim; ++a)
            position[a] = fsp_view_coordinate(view, i, a);
        p->places[i] = fsp_domain_rank_near(tree, position);
    }
    FSP_TRY(fsp_peers_group(ctx, &p->to, p->places, view->count));
    FSP_PARALLEL_FOR(ctx, true)
    for (int64_t i = 0; i < view->count; ++i)
        fsp_record_pack(view, i, p->sent + (size_t)p->places[i] * size);
    FSP_TRY(fsp_exchange(ctx, &p->to, p->sent, &p->from, &p->received, size));
    p->intake.view = fsp_view_of_records(p->received, view->dim, wrapped, p->from.items);
    return FSP_OK;
}

fsp_status fsp_place_queries(const fsp_tree *tree, const fsp_points *queries, const char *noun,
                             fsp_local_tree *placed, fsp_ordering *order)
{
    fsp_context *ctx = tree->ctx;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_PARTITION);
    placement p = {0};
    fsp_status status =
        fsp_intake_points(ctx, &p.intake, queries, tree->options.dim, &tree->options.cell, noun);
    if (status == FSP_OK && ctx->ranks > 1)
        status = send_to_owners(tree, &p);
    fsp_free(ctx, p.sent);
    fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    if (status == FSP_OK)
        status = fsp_local_tree_build(ctx, placed, &p.intake.view, FSP_DEFAULT_LEAF_SIZE, order);
    fsp_intake_free(ctx, &p.intake);
    fsp_peers_free(ctx, &p.to);
    fsp_peers_free(ctx, &p.from);
    fsp_free(ctx, p.places);
    fsp_free(ctx, p.received);
    fsp_enter_phase(ctx, phase);
    return status;
}
