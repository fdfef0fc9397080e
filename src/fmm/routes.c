/* What a plan's ranks send each other in every evaluation. */
#include "base/memory.h"
#include "comm/comm.h"
#include "fmm/plan.h"

/* Vectors are loaded across the end of a column by at most this many points. */
enum { COLUMN_PADDING = 16 };

enum { WANTS_MULTIPOLE = 1, WANTS_POINTS = 2 };

/* Asks the holder of `node`, in its own numbers, for the multipole that `slot` takes in `round`. */
typedef struct multipole_request {
    int32_t node, slot, round;
} multipole_request;

typedef struct router {
    fsp_fmm_plan_data *plan;
    fsp_context *ctx;
    int64_t *origins;
    int32_t *rows;
    fsp_mailbox requests;
    uint8_t *wants;  /* of each node */
    int32_t *rounds; /* after which the multipole of each top node is ready */
    fsp_wide_span *runs;
    double *positions; /* of the points that are sent, then of those received */
} router;

static fsp_status route_from_caller(router *r)
{
    fsp_fmm_plan_data *plan = r->plan;
    const fsp_local_tree *local = &plan->tree.local;
    if (!plan->separate_targets)
        return fsp_route_from_origins(r->ctx, &plan->from_sources, local->origins, local->count);
    FSP_TRY(FSP_RESERVE(r->ctx, r->origins, local->count));
    FSP_TRY(FSP_RESERVE(r->ctx, r->rows, local->count));
    for (int targets = 0; targets < 2; ++targets) {
        int32_t count = 0;
        for (int32_t i = 0; i < local->count; ++i) {
            r->origins[count] = local->origins[i];
            r->rows[count] = i;
            count += fsp_fmm_is_target(&plan->points, i) == targets;
        }
        fsp_route *route = targets ? &plan->from_targets : &plan->from_sources;
        FSP_TRY(fsp_route_from_origins(r->ctx, route, r->origins, count));
        for (int32_t i = 0; i < count; ++i)
            route->targets[i] = r->rows[route->targets[i]];
    }
    return FSP_OK;
}

/* The nodes with points of this rank get the first slots. */
static fsp_status give_own_slots(fsp_fmm_plan_data *plan)
{
    const fsp_nodes *nodes = &plan->essential.nodes;
    FSP_TRY(FSP_RESERVE(plan->tree.ctx, plan->slots, nodes->count));
    plan->slot_count = 0;
    for (int32_t n = 0; n < nodes->count; ++n)
        plan->slots[n] = nodes->node[n].count ? plan->slot_count++ : -1;
    return FSP_OK;
}

/* Gives the node the next slot, if it has none. Ranks pick different holders of a shared node, by
 * their own positions. */
static fsp_status request_multipole(router *r, int32_t node, int round)
{
    fsp_fmm_plan_data *plan = r->plan;
    const fsp_essential_node *info = &plan->essential.info[node];
    if (plan->slots[node] >= 0)
        return FSP_OK;
    plan->slots[node] = plan->slot_count++;
    const int64_t position = info->points.first + plan->first_position % info->points.count;
    return fsp_mailbox_post(r->ctx, &r->requests, fsp_owner_at(&plan->tree, position),
                            &(multipole_request){info->at_owner, plan->slots[node], round});
}

/* One end of the route of a round, from the requests that this rank has sent or `received`. */
static fsp_status select_round(const router *r, int round, bool received, fsp_peers *peers,
                               int32_t **slots)
{
    const fsp_peers *all = received ? &r->requests.from : &r->requests.to;
    const multipole_request *request = received ? r->requests.received : r->requests.sent;
    for (int p = 0; p < all->count; ++p) {
        for (int64_t i = 0; i < all->list[p].count; ++i, ++request) {
            if (request->round != round)
                continue;
            FSP_TRY(FSP_RESIZE(r->ctx, *slots, peers->items + 1));
            (*slots)[peers->items] = received ? r->plan->slots[request->node] : request->slot;
            FSP_TRY(fsp_peers_add(r->ctx, peers, all->list[p].rank, 1));
        }
    }
    return FSP_OK;
}

static bool have_same_ranks(const fsp_tree *tree, int32_t a, int32_t b)
{
    const fsp_top_node x = tree->top.info[a], y = tree->top.info[b];
    return fsp_owner_at(tree, x.first) == fsp_owner_at(tree, y.first) &&
           fsp_owner_at(tree, x.first + x.count - 1) == fsp_owner_at(tree, y.first + y.count - 1);
}

static fsp_status count_rounds(router *r, int *count)
{
    const fsp_tree *tree = &r->plan->tree;
    const fsp_nodes *top = &tree->top.nodes;
    FSP_TRY(FSP_RESERVE(r->ctx, r->rounds, top->count));
    for (int32_t n = top->count - 1; n >= 0; --n) {
        r->rounds[n] = 0;
        for (int side = 0; side < 2 && tree->top.info[n].owner < 0; ++side) {
            const int32_t child = top->node[n].child + side;
            const int ready = r->rounds[child] + !have_same_ranks(tree, n, child);
            r->rounds[n] = FSP_MAX(r->rounds[n], ready);
        }
    }
    *count = top->count ? r->rounds[0] + 1 : 1;
    return FSP_OK;
}

/* Collective. The requests of all rounds travel together. */
static fsp_status route_multipoles(router *r)
{
    fsp_fmm_plan_data *plan = r->plan;
    const fsp_nodes *nodes = &plan->essential.nodes;
    int count = 0;
    FSP_TRY(give_own_slots(plan));
    FSP_TRY(count_rounds(r, &count));
    plan->rounds = fsp_alloc_zeroed(r->ctx, count, sizeof *plan->rounds);
    if (!plan->rounds)
        return FSP_ERROR_MEMORY;
    plan->round_count = count;
    fsp_mailbox_open(&r->requests, sizeof(multipole_request));
    for (int round = 0; round < count - 1; ++round) {
        for (int32_t n = plan->tree.top.nodes.count - 1; n >= 0; --n) {
            if (r->rounds[n] != round + 1 || nodes->node[n].count == 0)
                continue;
            FSP_TRY(request_multipole(r, nodes->node[n].child, round));
            FSP_TRY(request_multipole(r, nodes->node[n].child + 1, round));
            FSP_TRY(fsp_ints_push(r->ctx, &plan->rounds[round].merged, n));
        }
    }
    plan->first_awaited_slot = plan->slot_count;
    for (int32_t n = 0; n < nodes->count; ++n)
        if (r->wants[n] & WANTS_MULTIPOLE)
            FSP_TRY(request_multipole(r, n, count - 1));
    FSP_TRY(fsp_mailbox_send(r->ctx, &r->requests));
    for (int round = 0; round < count; ++round) {
        fsp_route *route = &plan->rounds[round].imports;
        FSP_TRY(select_round(r, round, true, &route->to, &route->sources));
        FSP_TRY(select_round(r, round, false, &route->from, &route->targets));
    }
    return FSP_OK;
}

static fsp_status mark_wanted(router *r)
{
    const fsp_fmm_plan_data *plan = r->plan;
    r->wants = fsp_alloc_zeroed(r->ctx, plan->essential.nodes.count, 1);
    if (!r->wants)
        return FSP_ERROR_MEMORY;
    for (int32_t n = 0; r->ctx->ranks > 1 && n < plan->essential.first_imported; ++n) {
        for (int kind = 0; kind < FSP_INTERACTIONS; ++kind) {
            const bool multipole = kind == FSP_M2L || kind == FSP_M2P;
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
    const int64_t filled = fsp_ceil_div(end, FSP_CHUNK) * FSP_CHUNK;
    FSP_TRY(FSP_RESIZE(r->ctx, r->runs, 1));
    r->runs[0] = (fsp_wide_span){end, FSP_MIN(filled, plan->tree.total_count) - end};
    int64_t count = 1;
    int64_t place = owned + r->runs[0].count;
    for (int32_t n = 0; r->wants && n < plan->essential.nodes.count; ++n) {
        if (!(r->wants[n] & WANTS_POINTS) || plan->nodes.info[n].owned)
            continue;
        FSP_TRY(FSP_RESIZE(r->ctx, r->runs, count + 1));
        const fsp_wide_span run = r->runs[count++] = plan->essential.info[n].points;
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
    }
    return FSP_OK;
}

/* Collective. All axes travel together. */
static fsp_status import_positions(router *r)
{
    const fsp_fmm_plan_data *plan = r->plan;
    const fsp_route *route = &plan->to_imported;
    const int dim = plan->options.dim;
    double *const *axes = (double *const *)plan->points.all.axes;
    FSP_TRY(FSP_RESERVE(r->ctx, r->positions, (route->to.items + route->from.items) * dim));
    double *sent = r->positions, *received = sent + route->to.items * dim;
    for (int64_t i = 0; i < route->to.items; ++i)
        for (int a = 0; a < dim; ++a)
            sent[i * dim + a] = axes[a][route->sources[i]];
    FSP_TRY(fsp_transfer_now(r->ctx, &route->to, sent, &route->from, received, dim * sizeof *sent));
    for (int64_t i = 0; i < route->from.items; ++i)
        for (int a = 0; a < dim; ++a)
            axes[a][plan->owned + route->targets[i]] = received[i * dim + a];
    return FSP_OK;
}

static fsp_status make_routes(router *r)
{
    fsp_fmm_plan_data *plan = r->plan;
    FSP_TRY(route_from_caller(r));
    if (plan->options.method == FSP_FMM_MULTIPOLE) {
        FSP_TRY(mark_wanted(r));
        FSP_TRY(route_multipoles(r));
    }
    FSP_TRY(route_points(r));
    FSP_TRY(fill_columns(plan));
    return import_positions(r);
}

fsp_status fsp_fmm_plan_routes(fsp_fmm_plan_data *plan)
{
    router r = {.plan = plan, .ctx = plan->tree.ctx};
    fsp_fmm_free_rounds(plan);
    const fsp_status status = make_routes(&r);
    fsp_mailbox_free(r.ctx, &r.requests);
    void *blocks[] = {r.origins, r.rows, r.wants, r.rounds, r.runs, r.positions};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(r.ctx, blocks[i]);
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
