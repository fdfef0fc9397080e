/* Updates that are refused, allocations that fail, and faults that the checker must find. */
#include "domain/domain.h"
#include "model.h"

#include <math.h>

static const model_options options = {SET_UNIFORM, 3, 8, SPREAD_EVEN, true, true};

static bool is_last(const fsp_context *ctx)
{
    return ctx->rank == ctx->ranks - 1;
}

static void refuse_deletions(model *m)
{
    fsp_context *ctx = m->ctx;
    const int64_t count = is_last(ctx) ? 3 : 0;
    CHECK_FAILS(ctx, fsp_tree_delete(m->tree, count, (int64_t[]){3, 4, 6}), FSP_ERROR_INPUT,
                "id 4 is not in the tree");
    CHECK_FAILS(ctx, fsp_tree_delete(m->tree, count, (int64_t[]){3, -7, 6}), FSP_ERROR_INPUT,
                "id -7 is not in the tree");
    CHECK_FAILS(ctx, fsp_tree_delete(m->tree, count, (int64_t[]){3, 6, 3}), FSP_ERROR_INPUT,
                "id 3 is named more than once");
    if (ctx->ranks > 1)
        CHECK_FAILS(ctx, fsp_tree_delete(m->tree, 1, (int64_t[]){9}), FSP_ERROR_INPUT,
                    "id 9 is named more than once");
    CHECK_FAILS(ctx, fsp_tree_delete(m->tree, count, NULL), FSP_ERROR_ARGUMENT, "NULL");
    CHECK_FAILS(ctx, fsp_tree_delete(m->tree, -count, NULL), FSP_ERROR_ARGUMENT, "negative");
}

static void refuse_insertions(model *m)
{
    fsp_context *ctx = m->ctx;
    particle batch[2] = {{.id = 1}, {.id = 12, .home = ctx->ranks - 1}};
    CHECK_FAILS(ctx, fsp_tree_insert(m->tree, model_describe(m, batch, 2, true)), FSP_ERROR_INPUT,
                "id 12 is in the tree already");
    batch[1].id = 1;
    CHECK_FAILS(ctx, fsp_tree_insert(m->tree, model_describe(m, batch, 2, true)), FSP_ERROR_INPUT,
                "id 1 is given to more than one");
    batch[1].weight = -1;
    CHECK_FAILS(ctx, fsp_tree_insert(m->tree, model_describe(m, batch, 2, false)), FSP_ERROR_INPUT,
                "weight in row 1");
    batch[1].x[2] = NAN;
    CHECK_FAILS(ctx, fsp_tree_insert(m->tree, model_describe(m, batch, 2, false)), FSP_ERROR_INPUT,
                "new point in row 1 is not finite");
    CHECK_FAILS(ctx, fsp_tree_insert(m->tree, NULL), FSP_ERROR_ARGUMENT, "NULL");
}

static void refuse_moves(model *m)
{
    fsp_context *ctx = m->ctx;
    CHECK_FAILS(ctx, fsp_tree_move(m->tree, model_describe(m, m->all, m->count - 1, false)),
                FSP_ERROR_ARGUMENT, "rows");
    model_describe(m, m->all, m->count, true);
    if (is_last(ctx)) {
        m->ids[0] = m->rows[1].id;
        m->ids[1] = m->rows[0].id;
    }
    CHECK_FAILS(ctx, fsp_tree_move(m->tree, m->points), FSP_ERROR_INPUT, "not those of the tree");
    if (is_last(ctx))
        m->rows[m->row_count - 1].x[1] = INFINITY;
    CHECK_FAILS(ctx, fsp_tree_move(m->tree, m->points), FSP_ERROR_INPUT, "row 399 is not finite");
    model_describe(m, m->all, m->count, false);
    if (is_last(ctx))
        m->rows[m->row_count - 1].x[2] = -1e9;
    CHECK_FAILS(ctx, fsp_tree_move(m->tree, m->points), FSP_ERROR_INPUT, "row 399 is more than");
    CHECK_FAILS(ctx, fsp_tree_move(m->tree, NULL), FSP_ERROR_ARGUMENT, "NULL");
}

static void test_refusals_change_nothing(fsp_context *ctx)
{
    test_case("refusals");
    model m = model_create(ctx, options, 400);
    uint64_t before;
    uint64_t after;
    CHECK_OK(ctx, fsp_tree_checksum(m.tree, &before));
    const uint64_t generation = m.tree->generation;
    refuse_deletions(&m);
    refuse_insertions(&m);
    refuse_moves(&m);
    CHECK_OK(ctx, fsp_tree_checksum(m.tree, &after));
    CHECK(after == before && m.tree->generation == generation && !m.tree->updated);
    model_verify(&m, 1);

    test_case("a deleted id is unknown, and free again");
    particle gone = m.all[7];
    m.all[7].doomed = true;
    model_delete(&m);
    CHECK_FAILS(ctx, fsp_tree_delete(m.tree, is_last(ctx), &gone.id), FSP_ERROR_INPUT, "not in");
    model_insert(&m, &gone, 1, true);

    test_case("the largest id");
    gone.id = INT64_MAX;
    gone.x[0] += 0.25;
    model_insert(&m, &gone, 1, true);
    CHECK_FAILS(ctx, fsp_tree_insert(m.tree, model_describe(&m, &gone, 1, false)), FSP_ERROR_LIMIT,
                "no ids are left");
    model_verify(&m, 1);
    m.all[m.count - 1].doomed = true;
    model_delete(&m);
    model_verify(&m, 1);
    model_destroy(&m);
}

static void test_tree_not_built(fsp_context *ctx)
{
    test_case("not built");
    fsp_tree *tree;
    fsp_migration *plan;
    CHECK_OK(ctx, fsp_tree_create(ctx, 3, &tree));
    CHECK_FAILS(ctx, fsp_tree_move(tree, NULL), FSP_ERROR_ARGUMENT, "not built");
    CHECK_FAILS(ctx, fsp_tree_insert(tree, NULL), FSP_ERROR_ARGUMENT, "not built");
    CHECK_FAILS(ctx, fsp_tree_delete(tree, 0, NULL), FSP_ERROR_ARGUMENT, "not built");
    CHECK_FAILS(ctx, fsp_tree_rebalance(tree), FSP_ERROR_ARGUMENT, "not built");
    CHECK_FAILS(ctx, fsp_tree_adopt_order(tree), FSP_ERROR_ARGUMENT, "not built");
    CHECK_FAILS(ctx, fsp_migration_create(tree, &plan), FSP_ERROR_ARGUMENT, "not built");
    fsp_tree_destroy(tree);
}

static void test_checker_after_update(fsp_context *ctx)
{
    test_case("checker");
    model m = model_create(ctx, options, 400);
    m.all[0].doomed = true;
    model_delete(&m);
    CHECK(m.tree->updated);
    fsp_local_tree *local = &m.tree->local;
    const int64_t origin = local->origins[0];
    local->origins[0] = is_last(ctx) ? local->origins[1] : origin;
    CHECK_FAILS(ctx, fsp_tree_check(m.tree), FSP_ERROR_INVARIANT, "not one to one");
    local->origins[0] = origin;
    local->coordinates[0] += is_last(ctx);
    CHECK_FAILS(ctx, fsp_tree_check(m.tree), FSP_ERROR_INVARIANT, "box");
    model_destroy(&m);
}

typedef enum operation { INSERT, DELETE, MOVE, REBALANCE, ADOPT, OPERATIONS } operation;

static fsp_status run_operation(model *m, operation chosen)
{
    if (chosen == INSERT) {
        particle batch[12];
        for (int i = 0; i < 12; ++i)
            batch[i] = (particle){.x = {0.5, 0.5, i * 1e-3}, .id = 3 * i + 1};
        return fsp_tree_insert(m->tree, model_describe(m, batch, 12, true));
    }
    if (chosen == DELETE)
        return fsp_tree_delete(m->tree, 1, &(int64_t){3 * (int64_t)m->ctx->rank});
    if (chosen == MOVE) {
        m->all[0].x[0] += 0.5;
        return fsp_tree_move(m->tree, model_describe(m, m->all, m->count, true));
    }
    return chosen == REBALANCE ? fsp_tree_rebalance(m->tree) : fsp_tree_adopt_order(m->tree);
}

/* After a failure the tree is as it was, or not built on any rank. */
static fsp_status attempt(fsp_context *ctx, void *user)
{
    const long long countdown = atomic_exchange(&ctx->fault_countdown, 0);
    model m = model_create(ctx, options, 200);
    m.tree->updated = true;
    const uint64_t generation = m.tree->generation;
    ctx->fault_countdown = countdown;
    const fsp_status status = run_operation(&m, *(operation *)user);
    CHECK(test_agree((fsp_status)m.tree->built) == (fsp_status)m.tree->built);
    CHECK(status == FSP_OK ? m.tree->built : !m.tree->built || m.tree->generation == generation);
    model_destroy(&m);
    return status;
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_refusals_change_nothing(ctx);
    test_tree_not_built(ctx);
    test_checker_after_update(ctx);
    /* On one rank, adopting the order allocates nothing. */
    for (operation chosen = INSERT; chosen < (ctx->ranks > 1 ? OPERATIONS : ADOPT); ++chosen)
        test_each_allocation_failing(ctx, attempt, &chosen);
    return test_end(ctx);
}
