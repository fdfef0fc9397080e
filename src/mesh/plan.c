#include "mesh/plan.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/agreement.h"
#include "mesh/mesh.h"
#include "mesh/pairs.h"
#include "mesh/plan_sums.h"

/* Stencils name their nodes in any order, so a node's data is fetched this many entries early. */
enum { LOOK_AHEAD = 24 };

FSP_INLINE bool is_in(fsp_span share, int32_t node)
{
    return node >= share.begin && node - share.begin < share.count;
}

/* Eight consecutive rows share a cache line of a hash table. */
FSP_INLINE uint64_t slot_of(int64_t key)
{
    return fsp_mix((uint64_t)key >> 3) << 3 | ((uint64_t)key & 7);
}

/* Numbers the distinct keys in the order in which they are met, by an open hash table. */
static fsp_status find_groups(fsp_context *ctx, fsp_key_groups *groups, const int64_t *keys,
                              int64_t count)
{
    if (count > INT32_MAX)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "the plan has %lld entries on rank %d, more than %d",
                        (long long)count, ctx->rank, INT32_MAX);
    FSP_TRY(FSP_RESERVE(ctx, groups->keys, count));
    FSP_TRY(FSP_RESERVE(ctx, groups->of_item, count));
    const uint64_t mask = (UINT64_C(1) << fsp_bit_width((uint64_t)(count + count / 2))) - 1;
    int32_t *table = fsp_alloc_zeroed(ctx, (int64_t)mask + 1, sizeof *table); /* a group, plus 1 */
    if (!table)
        return FSP_ERROR_MEMORY;
    groups->count = 0;
    for (int64_t i = 0; i < count; ++i) {
        groups->of_item[i] = -1;
        if (keys[i] < 0)
            continue;
        __builtin_prefetch(&table[slot_of(keys[FSP_MIN(i + LOOK_AHEAD, count - 1)]) & mask]);
        uint64_t at = slot_of(keys[i]) & mask;
        while (table[at] && groups->keys[table[at] - 1] != keys[i])
            at = (at + 1) & mask;
        if (!table[at]) {
            groups->keys[groups->count] = keys[i];
            table[at] = ++groups->count;
        }
        groups->of_item[i] = table[at] - 1;
    }
    fsp_free(ctx, table);
    return FSP_OK;
}

static fsp_status check(const fsp_mesh_pairs *pairs, const fsp_mesh *mesh, fsp_nodal_transfer *t)
{
    fsp_context *ctx = pairs->ctx;
    const int64_t size = t->components * (int64_t)sizeof(double);
    t->stride = t->stride ? t->stride : size;
    if (t->components < 1)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "a field needs at least 1 component, not %d",
                        t->components);
    if (t->stride < size)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "the field's stride of %lld bytes is less than its %d components",
                        (long long)t->stride, t->components);
    if (!t->field && mesh->nodes.count > 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the field is NULL on rank %d", ctx->rank);
    if (!t->values && pairs->count > 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the values are NULL on rank %d", ctx->rank);
    fsp_expect_same(ctx, FSP_TERM_PLAN, pairs->stamp, "the pairs");
    fsp_expect_same(ctx, FSP_TERM_SIZE, size, "the number of components");
    return FSP_OK;
}

/* Checks a transfer, and makes the route if there is none. That can fail on some ranks only, so the
 * plan counts as made only after the next agreement. */
static fsp_status prepare(fsp_mesh_pairs *pairs, const fsp_mesh *mesh, fsp_nodal_transfer *t)
{
    fsp_context *ctx = pairs->ctx;
    fsp_mesh_plan *plan = &pairs->plan;
    FSP_TRY(mesh ? check(pairs, mesh, t) : FSP_ERROR_ARGUMENT);
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    if (t->weighted)
        fsp_pairs_provide(pairs, FSP_PAIRS_WEIGHTS);
    if (plan->made)
        return FSP_OK;
    plan->can_add = false;
    FSP_TRY(find_groups(ctx, &plan->nodes, pairs->homes, pairs->count * pairs->layout.width));
    FSP_TRY(fsp_route_from_origins(ctx, &plan->route, plan->nodes.keys, plan->nodes.count));
    /* The nodes take the order of the route, which a reduction needs. Their keys are done with. */
    int64_t *places = plan->nodes.keys;
    for (int32_t i = 0; i < plan->nodes.count; ++i)
        places[plan->route.targets[i]] = i;
    for (int32_t i = 0; i < plan->nodes.count; ++i)
        plan->route.targets[i] = i;
    int32_t *nodes = plan->nodes.of_item;
    FSP_PARALLEL_FOR(ctx, pairs->count > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < pairs->count * pairs->layout.width; ++i)
        nodes[i] = nodes[i] < 0 ? -1 : (int32_t)places[nodes[i]];
    return FSP_OK;
}

static fsp_status move(fsp_context *ctx, fsp_mesh_plan *plan, const fsp_route *route,
                       const fsp_route_field *field)
{
    const fsp_status status = fsp_passage_begin(ctx, &plan->passage, route, field);
    fsp_passage_end(ctx, &plan->passage);
    plan->made = plan->made || status == FSP_OK;
    return status;
}

static void read_stencil(const fsp_mesh_pairs *pairs, const fsp_nodal_transfer *t, int64_t pair)
{
    const int64_t width = pairs->layout.width, components = t->components;
    const int32_t *nodes = pairs->plan.nodes.of_item + pair * width;
    for (int c = 0; c < components; ++c) {
        const double *at_nodes = (const double *)pairs->plan.at_nodes + c;
        double sum = 0;
        for (int k = 0; k < width; ++k) {
            const double value = nodes[k] >= 0 ? at_nodes[nodes[k] * components] : 0;
            if (t->weighted)
                sum += pairs->weights[pair * width + k] * value;
            else
                t->values[(pair * width + k) * components + c] = value;
        }
        if (t->weighted)
            t->values[pair * components + c] = sum;
    }
}

fsp_status fsp_plan_read(fsp_mesh_pairs *pairs, fsp_nodal_transfer t)
{
    fsp_context *ctx = pairs->ctx;
    fsp_mesh_plan *plan = &pairs->plan;
    FSP_TRY(prepare(pairs, fsp_pairs_mesh(pairs), &t));
    const int64_t size = t.components * (int64_t)sizeof(double);
    FSP_TRY(fsp_reserve(ctx, &plan->at_nodes, plan->nodes.count, (size_t)size));
    FSP_TRY(
        move(ctx, plan, &plan->route,
             &(fsp_route_field){t.field, plan->at_nodes, size, t.stride, .target_stride = size}));
    FSP_PARALLEL_FOR(ctx, pairs->count > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < pairs->count; ++i)
        read_stencil(pairs, &t, i);
    return FSP_OK;
}

/* Local. Turns the plan around. */
static fsp_status prepare_to_add(fsp_mesh_pairs *pairs, const fsp_route *copies)
{
    fsp_context *ctx = pairs->ctx;
    fsp_mesh_plan *plan = &pairs->plan;
    const int64_t sums = plan->route.to.items, count = sums + copies->to.items;
    FSP_TRY(fsp_reserve(ctx, &plan->at_homes, count, sizeof(int64_t)));
    int64_t *rows = plan->at_homes;
    for (int64_t i = 0; i < count; ++i)
        rows[i] = i < sums ? plan->route.sources[i] : copies->sources[i - sums];
    FSP_TRY(find_groups(ctx, &plan->homes, rows, count));
    plan->can_add = true;
    return FSP_OK;
}

/* Adds the terms for a `share` of the nodes. */
static void sum_at_nodes(const fsp_mesh_pairs *pairs, const fsp_nodal_transfer *t, fsp_span share)
{
    const int64_t width = pairs->layout.width, components = t->components;
    const int64_t entries = pairs->count * width;
    const int32_t *nodes = pairs->plan.nodes.of_item;
    fsp_binned_sum *all = pairs->plan.at_nodes;
    memset(all + share.begin * components, 0, (size_t)(share.count * components) * sizeof *all);
    for (int64_t pair = 0, entry = 0; pair < pairs->count; ++pair) {
        for (int k = 0; k < width; ++k, ++entry) {
            const int32_t later = nodes[FSP_MIN(entry + LOOK_AHEAD, entries - 1)];
            if (is_in(share, later)) {
                __builtin_prefetch(all + later * components, 1);
                __builtin_prefetch(all + (later + 1) * components - 1, 1);
            }
            if (!is_in(share, nodes[entry]))
                continue;
            const double weight = t->weighted ? pairs->weights[entry] : 1;
            const double *row = t->values + (t->weighted ? pair : entry) * components;
            fsp_binned_sum *sums = all + nodes[entry] * components;
            for (int c = 0; c < components; ++c)
                fsp_binned_merge(&sums[c], fsp_binned_term(weight * row[c]));
        }
    }
}

/* An fsp_row_reduction, for rows that are aligned. */
static void merge_sums(fsp_row_set to, fsp_row_set from, int64_t count, int64_t size,
                       fsp_span share)
{
    for (int64_t i = 0; i < count; ++i) {
        if (!is_in(share, to.list[i]))
            continue;
        fsp_binned_sum *sums = (void *)(to.array + to.list[i] * to.stride);
        const fsp_binned_sum *others = (const void *)(from.array + i * from.stride);
        for (size_t c = 0; c < (size_t)size / sizeof *sums; ++c)
            fsp_binned_merge(&sums[c], others[c]);
    }
}

/* Sets `totals`, after making the room that the copies need, while a failure can be agreed on. */
static fsp_status find_totals(fsp_mesh_pairs *pairs, const fsp_nodal_transfer *t, int64_t copies)
{
    fsp_context *ctx = pairs->ctx;
    fsp_mesh_plan *plan = &pairs->plan;
    const int64_t size = t->components * (int64_t)sizeof(fsp_binned_sum);
    const int64_t nodes = plan->nodes.count, homes = plan->homes.count;
    FSP_TRY(fsp_reserve(ctx, &plan->at_nodes, nodes, (size_t)size));
    FSP_TRY(fsp_reserve(ctx, &plan->at_homes, homes, (size_t)size));
    FSP_TRY(FSP_RESERVE(ctx, plan->totals, (homes + copies) * t->components));
    const int parts = pairs->count > FSP_PARALLEL_ITEMS ? ctx->threads : 1;
    FSP_PARALLEL_FOR(ctx, parts > 1)
    for (int part = 0; part < parts; ++part) {
        const int32_t first = (int32_t)fsp_share(nodes, part, parts);
        sum_at_nodes(pairs, t,
                     (fsp_span){first, (int32_t)fsp_share(nodes, part + 1, parts) - first});
    }
    memset(plan->at_homes, 0, (size_t)(homes * size));
    const fsp_route back = {plan->route.from, plan->route.to, NULL, plan->homes.of_item};
    const fsp_route_field field = {plan->at_nodes,       plan->at_homes,      size, size, size,
                                   .reduce = merge_sums, .target_rows = homes};
    FSP_TRY(move(ctx, plan, &back, &field));
    /* A shared node that no pair names gets -0, the one number whose addition changes no bit. */
    const fsp_binned_sum *sums = plan->at_homes;
    FSP_PARALLEL_FOR(ctx, homes > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < homes * t->components; ++i)
        plan->totals[i] = sums[i].top ? fsp_binned_value(sums[i]) : -0.0;
    return FSP_OK;
}

/* A reduction reads packed items, so those for the copies are laid out after the totals. */
static fsp_status add_to_copies(fsp_context *ctx, fsp_mesh_plan *plan, const fsp_host_nodes *nodes,
                                const fsp_nodal_transfer *t)
{
    const int64_t size = t->components * (int64_t)sizeof(double);
    char *packed = (char *)plan->totals + plan->homes.count * size;
    const fsp_row_set totals = {(char *)plan->totals, size,
                                plan->homes.of_item + plan->route.to.items};
    fsp_copy_rows(ctx, (fsp_row_set){packed, size, NULL}, totals, nodes->copies.to.items, size,
                  (fsp_item_shifts){0});
    fsp_route route = nodes->copies;
    route.sources = NULL;
    const fsp_route_field field = {packed,
                                   t->field,
                                   size,
                                   size,
                                   t->stride,
                                   .reduce = fsp_row_reduction_of(FSP_OP_SUM, FSP_FIELD_DOUBLE),
                                   .target_rows = nodes->count};
    return move(ctx, plan, &route, &field);
}

fsp_status fsp_plan_add(fsp_mesh_pairs *pairs, fsp_nodal_transfer t)
{
    fsp_context *ctx = pairs->ctx;
    fsp_mesh_plan *plan = &pairs->plan;
    const fsp_mesh *mesh = fsp_pairs_mesh(pairs);
    FSP_TRY(prepare(pairs, mesh, &t));
    if (!plan->can_add)
        FSP_TRY(prepare_to_add(pairs, &mesh->nodes.copies));
    FSP_TRY(find_totals(pairs, &t, mesh->nodes.copies.to.items));
    if (mesh->nodes.any_shared)
        FSP_TRY(add_to_copies(ctx, plan, &mesh->nodes, &t));
    FSP_PARALLEL_FOR(ctx, plan->homes.count > FSP_PARALLEL_ITEMS)
    for (int32_t home = 0; home < plan->homes.count; ++home) {
        char *at = t.field + plan->homes.keys[home] * t.stride;
        for (int c = 0; c < t.components; ++c, at += sizeof(double)) {
            double value;
            memcpy(&value, at, sizeof value);
            value += plan->totals[(int64_t)home * t.components + c];
            memcpy(at, &value, sizeof value);
        }
    }
    return FSP_OK;
}

void fsp_plan_free(fsp_context *ctx, fsp_mesh_plan *plan)
{
    const fsp_key_groups *both[] = {&plan->nodes, &plan->homes};
    for (int i = 0; i < 2; ++i) {
        fsp_free(ctx, both[i]->keys);
        fsp_free(ctx, both[i]->of_item);
    }
    fsp_route_free(ctx, &plan->route);
    fsp_passage_free(ctx, &plan->passage);
    fsp_free(ctx, plan->at_nodes);
    fsp_free(ctx, plan->at_homes);
    fsp_free(ctx, plan->totals);
    *plan = (fsp_mesh_plan){0};
}
