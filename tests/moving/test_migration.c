/* The plan that takes a host's fields to tree order and back. */
#include "model.h"

#include <stdlib.h>
#include <string.h>

/* Rows of an odd size, made from the ids. */
enum { ROW_BYTES = 13 };

static unsigned char *field_of(const int64_t *ids, int64_t count)
{
    unsigned char *field = test_alloc(count, ROW_BYTES);
    for (int64_t i = 0; i < count * ROW_BYTES; ++i)
        field[i] = (unsigned char)((ids[i / ROW_BYTES] >> i % ROW_BYTES) + i % ROW_BYTES);
    return field;
}

static void test_round_trip(fsp_context *ctx, test_spread spread, int64_t count)
{
    test_case("spread %d, %d points", spread, (int)count);
    model m = model_create(ctx, (model_options){SET_PLUMMER, 3, 16, spread, false, false}, count);
    const int64_t rows = m.row_count;
    const int64_t owned = fsp_tree_owned_count(m.tree);
    int64_t *owned_ids = test_alloc(owned, sizeof *owned_ids);
    CHECK_OK(ctx, fsp_tree_get_owned(m.tree, owned_ids, NULL));
    unsigned char *given = field_of(m.ids, rows);
    unsigned char *expected = field_of(owned_ids, owned);
    unsigned char *got = test_alloc(rows + owned, ROW_BYTES);

    fsp_migration *plan;
    CHECK_OK(ctx, fsp_migration_create(m.tree, &plan));
    model_adopt(&m);
    model_verify(&m, 101);
    CHECK(m.row_count == owned && memcmp(m.ids, owned_ids, (size_t)owned * sizeof *m.ids) == 0);
    /* The plan outlives the tree. */
    model_destroy(&m);
    CHECK_OK(ctx, fsp_migration_forward(plan, rows ? given : NULL, got, ROW_BYTES));
    CHECK(memcmp(got, expected, (size_t)owned * ROW_BYTES) == 0);
    CHECK_OK(ctx, fsp_migration_reverse(plan, expected, got, ROW_BYTES));
    CHECK(memcmp(got, given, (size_t)rows * ROW_BYTES) == 0);
    fsp_migration_destroy(plan);
    free(owned_ids);
    free(given);
    free(expected);
    free(got);
}

static fsp_status migrate_ids(fsp_context *ctx, void *user)
{
    (void)ctx;
    const model *m = user;
    int64_t *moved = test_alloc(m->count, sizeof *moved);
    fsp_migration *plan;
    fsp_status status = fsp_migration_create(m->tree, &plan);
    if (status == FSP_OK)
        status = fsp_migration_forward(plan, m->ids, moved, sizeof *moved);
    fsp_migration_destroy(plan);
    free(moved);
    return status;
}

static void test_failures(fsp_context *ctx)
{
    test_case("bad arguments");
    model m = model_create(ctx, (model_options){SET_UNIFORM, 3, 4, SPREAD_EVEN, false, false}, 99);
    int64_t moved[99];
    fsp_migration *plan;
    CHECK_OK(ctx, fsp_migration_create(m.tree, &plan));
    CHECK_FAILS(ctx, fsp_migration_forward(plan, m.ids, moved, 0), FSP_ERROR_ARGUMENT, "bytes");
    CHECK_FAILS(ctx, fsp_migration_forward(plan, m.ids, NULL, 8), FSP_ERROR_ARGUMENT, "NULL");
    CHECK_FAILS(ctx, fsp_migration_reverse(plan, moved, moved, 8), FSP_ERROR_ARGUMENT, "overlap");
    if (fsp_context_ranks(ctx) > 1)
        CHECK_FAILS(ctx, fsp_migration_forward(plan, m.ids, moved, fsp_context_rank(ctx) ? 8 : 4),
                    FSP_ERROR_ARGUMENT, "same on all ranks");
    fsp_migration_destroy(plan);
    test_each_allocation_failing(ctx, migrate_ids, &m);
    model_destroy(&m);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    for (int variant = 0; test_variant(ctx, variant); ++variant)
        test_round_trip(ctx, (test_spread)(variant % SPREAD_COUNT), 5000);
    test_round_trip(ctx, SPREAD_EVEN, 0);
    test_round_trip(ctx, SPREAD_EVEN, 2);
    test_failures(ctx);
    return test_end(ctx);
}
