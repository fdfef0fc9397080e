/* What a plan's ranks send each other in every evaluation. */
#include "base/memory.h"
#include "comm/comm.h"
#include "domain/fmm_plan.h"

/* Vectors are loaded across the end of a column by at most this many points. */
enum { COLUMN_PADDING = 16 };

enum { WANTS_MULTIPOLE = 1, WANTS_POINTS = 2 };

typedef struct router {
    fsp_fmm_plan_data *plan;
    fsp_context *ctx;
    fsp_list rows; /* where the items of the next route go */
    int64_t *origins;
    uint8_t *wants;  /* of each node */
    int32_t *rounds; /* after which the multipole of each top node is ready */
    fsp_run *runs;
} router;

static fsp_status add_item(router *r, int64_t origin, int32_t row)
{
    FSP_TRY(FSP_RESIZE(r->ctx, r->origins, r->rows.count + 1));
    r->origins[r->rows.count] = origin;
    return fsp_list_push(r->ctx, &r->rows, row);
}

/* Collective. The route of the items added since the last one. */
static fsp_status close_route(router *r, fsp_route *route)
{
    FSP_TRY(fsp_route_from_origins(r->ctx, route, r->origins, r->rows.count));
    for (int64_t i = 0; i < r->rows.count; ++i)
        route->targets[i] = r->rows.items[route->targets[i]];
    r->rows.count = 0;
    return FSP_OK;
}

static fsp_status route_from_caller(router *r)
{
    fsp_fmm_plan_data *plan = r->plan;
    const fsp_local_tree *local = &plan->tree.local;
    if (!plan->separate_targets)
        return fsp_route_from_origins(r->ctx, &plan->from_sources, local->origins, local->count);
    for (int targets = 0; targets < 2; ++targets) {
        for (int32_t i = 0; i < local->count; ++i)
            if (fsp_fmm_is_target(&plan->points, i) == targets)
                FSP_TRY(add_item(r, local->origins[i], i));
        FSP_TRY(close_route(r, targets ? &plan->from_targets : &plan->from_sources));
    }
    return FSP_OK;
}

static int holder_of(const fsp_fmm_plan_data *plan, int32_t node)
{
    const fsp_essential_node *info = &plan->essential.info[node];
    return info->owner >= 0 ? info->owner : fsp_owner_at(&plan->tree, info->points.first);
}

static fsp_status import_multipole(router *r, int32_t node)
{
    const int holder = holder_of(r->plan, node);
    if (holder == r->ctx->rank)
        return FSP_OK;
    return add_item(r, fsp_origin(holder, r->plan->essential.info[node].at_owner), node);
}

static fsp_status count_rounds(router *r, int *count)
{
    const fsp_nodes *top = &r->plan->tree.top.nodes;
    FSP_TRY(FSP_RESERVE(r->ctx, r->rounds, top->count));
    for (int32_t n = top->count - 1; n >= 0; --n) {
        const int32_t child = top->node[n].child;
        r->rounds[n] = 0;
        if (r->plan->tree.top.info[n].owner < 0) {
            const int upper =
                r->rounds[child + 1] + (holder_of(r->plan, child + 1) != holder_of(r->plan, n));
            r->rounds[n] = FSP_MAX(r->rounds[child], upper);
        }
    }
    *count = top->count ? r->rounds[0] + 1 : 1;
    return FSP_OK;
}

static fsp_status route_multipoles(router *r)
{
    fsp_fmm_plan_data *plan = r->plan;
    const fsp_nodes *top = &plan->tree.top.nodes;
    int count = 0;
    FSP_TRY(count_rounds(r, &count));
    plan->rounds = fsp_alloc_zeroed(r->ctx, count, sizeof *plan->rounds);
    if (!plan->rounds)
        return FSP_ERROR_MEMORY;
    plan->round_count = count;
    for (int round = 1; round < count; ++round) {
        for (int32_t n = top->count - 1; n >= 0; --n) {
            if (r->rounds[n] != round || holder_of(plan, n) != r->ctx->rank)
                continue;
            FSP_TRY(import_multipole(r, top->node[n].child + 1));
            FSP_TRY(fsp_list_push(r->ctx, &plan->rounds[round - 1].merged, n));
        }
        FSP_TRY(close_route(r, &plan->rounds[round - 1].imports));
    }
    for (int32_t n = 0; n < plan->essential.nodes.count; ++n)
        if (r->wants[n] & WANTS_MULTIPOLE)
            FSP_TRY(import_multipole(r, n));
    return close_route(r, &plan->rounds[count - 1].imports);
}

static fsp_status mark_wanted(router *r)
{
    const fsp_fmm_plan_data *plan = r->plan;
    r->wants = fsp_alloc_zeroed(r->ctx, plan->essential.nodes.count, 1);
    if (!r->wants)
        return FSP_ERROR_MEMORY;
    for (int32_t n = 0; r->ctx->ranks > 1 && n < plan->essential.first_imported; ++n) {
        for (int kind = 0; kind < FSP_INTERACTIONS; ++kind) {
            const bool multipole =
                kind == FSP_MULTIPOLE_TO_LOCAL || kind == FSP_MULTIPOLE_TO_POINTS;
            const fsp_partner *partners = fsp_fmm_partners(&plan->lists, n, kind);
            for (int32_t i = 0; i < plan->lists.of_node[n].counts[kind]; ++i)
                r->wants[partners[i].node] |= multipole ? WANTS_MULTIPOLE : WANTS_POINTS;
        }
    }
    return FSP_OK;
}

static fsp_status route_points(router *r)
{
    fsp_fmm_plan_data *plan = r->plan;
    const int32_t owned = plan->owned;
    const int64_t end = plan->first_position + owned;
    const int64_t filled = fsp_ceil_div(end, FSP_LONGEST_RUN) * FSP_LONGEST_RUN;
    FSP_TRY(FSP_RESIZE(r->ctx, r->runs, 1));
    r->runs[0] = (fsp_run){end, FSP_MIN(filled, plan->tree.total_count) - end};
    int64_t count = 1;
    int64_t place = owned + r->runs[0].count;
    for (int32_t n = 0; r->wants && n < plan->essential.nodes.count; ++n) {
        if (!(r->wants[n] & WANTS_POINTS) || plan->nodes.info[n].owned)
            continue;
        FSP_TRY(FSP_RESIZE(r->ctx, r->runs, count + 1));
        const fsp_run run = r->runs[count++] = plan->essential.info[n].points;
        plan->nodes.info[n].points = (fsp_span){(int32_t)place, (int32_t)run.count};
        place += run.count;
    }
    r->ctx->statistics.ghosts += place - owned;
    return fsp_route_from_runs(&plan->tree, &plan->to_imported, r->runs, count);
}

static fsp_status fill_columns(fsp_fmm_plan_data *plan)
{
    fsp_context *ctx = plan->tree.ctx;
    const fsp_local_tree *local = &plan->tree.local;
    const int dim = plan->options.dim;
    const int64_t count = local->count + plan->to_imported.from.items;
    const int64_t stride = count + COLUMN_PADDING;
    FSP_TRY(FSP_RESERVE(ctx, plan->columns, (dim + 1) * stride));
    for (int i = 0; i <= dim; ++i) {
        FSP_TRY(FSP_RESERVE(ctx, plan->points.field.parts[i], local->count));
        memset(plan->columns + i * stride + count, 0, COLUMN_PADDING * sizeof(double));
    }
    plan->points.all.count = (int32_t)count;
    plan->points.all.charges = fsp_fmm_charges(plan);
    for (int a = 0; a < dim; ++a) {
        double *axis = plan->columns + (a + 1) * stride;
        plan->points.all.axes[a] = plan->points.all.axes[2] = axis;
        memcpy(axis, fsp_axis(local, a), (size_t)local->count * sizeof *axis);
        FSP_TRY(
            fsp_route_forward(ctx, &plan->to_imported, axis, axis + local->count, sizeof *axis));
    }
    return FSP_OK;
}

static fsp_status make_routes(router *r)
{
    fsp_fmm_plan_data *plan = r->plan;
    int64_t total = 0;
    FSP_TRY(fsp_prefix_sum(r->ctx, plan->owned, &plan->first_position, &total));
    FSP_TRY(route_from_caller(r));
    if (plan->options.method == FSP_FMM_MULTIPOLE) {
        FSP_TRY(mark_wanted(r));
        FSP_TRY(route_multipoles(r));
    }
    FSP_TRY(route_points(r));
    return fill_columns(plan);
}

fsp_status fsp_fmm_plan_routes(fsp_fmm_plan_data *plan)
{
    router r = {.plan = plan, .ctx = plan->tree.ctx};
    fsp_fmm_free_rounds(plan);
    const fsp_status status = make_routes(&r);
    fsp_free(r.ctx, r.rows.items);
    fsp_free(r.ctx, r.origins);
    fsp_free(r.ctx, r.wants);
    fsp_free(r.ctx, r.rounds);
    fsp_free(r.ctx, r.runs);
    return status;
}

void fsp_fmm_free_rounds(fsp_fmm_plan_data *plan)
{
    for (int round = 0; round < plan->round_count; ++round) {
        fsp_route_free(plan->tree.ctx, &plan->rounds[round].imports);
        fsp_free(plan->tree.ctx, plan->rounds[round].merged.items);
    }
    fsp_free(plan->tree.ctx, plan->rounds);
    plan->rounds = NULL;
    plan->round_count = 0;
}
