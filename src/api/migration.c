#include "fairsplit/migration.h"

#include "base/memory.h"
#include "comm/comm.h"
#include "domain/update/caller_rows.h"

struct fsp_migration {
    fsp_context *ctx;
    fsp_route route;
    int64_t stamp;
};

static fsp_status plan(fsp_tree *tree, fsp_migration **migration)
{
    FSP_TRY(fsp_domain_require_built(tree));
    *migration = fsp_alloc_zeroed(tree->ctx, 1, sizeof **migration);
    if (!*migration)
        return FSP_ERROR_MEMORY;
    (*migration)->ctx = tree->ctx;
    FSP_TRY(fsp_route_from_origins(tree->ctx, &(*migration)->route, tree->local.origins,
                                   tree->local.count));
    (*migration)->stamp = fsp_stamp(tree->ctx);
    return FSP_OK;
}

fsp_status fsp_migration_create(fsp_tree *tree, fsp_migration **migration)
{
    FSP_BEGIN(tree, tree->ctx);
    fsp_enter_phase(tree->ctx, FSP_PHASE_EXCHANGE);
    fsp_migration *made = NULL;
    if (migration)
        plan(tree, &made);
    else
        fsp_record_failure(tree->ctx, FSP_ERROR_ARGUMENT, "the place for the plan is NULL");
    const fsp_status status = fsp_finish(tree->ctx);
    if (status != FSP_OK)
        fsp_migration_destroy(made);
    if (migration)
        *migration = status == FSP_OK ? made : NULL;
    return status;
}

void fsp_migration_destroy(fsp_migration *migration)
{
    if (!migration)
        return;
    fsp_route_free(migration->ctx, &migration->route);
    fsp_free(migration->ctx, migration);
}

static fsp_status check_field(const fsp_migration *migration, const void *caller_rows,
                              const void *tree_rows, int64_t row_bytes)
{
    fsp_context *ctx = migration->ctx;
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    if (row_bytes < 1 || row_bytes > INT32_MAX)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "a row must have from 1 to %d bytes, not %lld",
                        INT32_MAX, (long long)row_bytes);
    const uintptr_t caller_bytes = (uintptr_t)(migration->route.to.items * row_bytes);
    const uintptr_t tree_bytes = (uintptr_t)(migration->route.from.items * row_bytes);
    if ((caller_bytes && !caller_rows) || (tree_bytes && !tree_rows))
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "an array of the field is NULL");
    const uintptr_t caller = (uintptr_t)caller_rows;
    const uintptr_t tree = (uintptr_t)tree_rows;
    if (FSP_MAX(caller, tree) < FSP_MIN(caller + caller_bytes, tree + tree_bytes))
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the two arrays of the field overlap");
    fsp_expect_same(ctx, FSP_TERM_PLAN, migration->stamp, "the migration plan");
    fsp_expect_same(ctx, FSP_TERM_SIZE, row_bytes, "the size of a row");
    return FSP_OK;
}

fsp_status fsp_migration_forward(fsp_migration *migration, const void *caller_rows, void *tree_rows,
                                 int64_t row_bytes)
{
    FSP_BEGIN(migration, migration->ctx);
    if (check_field(migration, caller_rows, tree_rows, row_bytes) == FSP_OK)
        fsp_route_forward(migration->ctx, &migration->route, caller_rows, tree_rows,
                          (size_t)row_bytes);
    return fsp_finish_agreed(migration->ctx);
}

fsp_status fsp_migration_reverse(fsp_migration *migration, const void *tree_rows, void *caller_rows,
                                 int64_t row_bytes)
{
    FSP_BEGIN(migration, migration->ctx);
    if (check_field(migration, caller_rows, tree_rows, row_bytes) == FSP_OK)
        fsp_route_backward(migration->ctx, &migration->route, tree_rows, caller_rows,
                           (size_t)row_bytes);
    return fsp_finish_agreed(migration->ctx);
}

fsp_status fsp_tree_adopt_order(fsp_tree *tree)
{
    FSP_BEGIN(tree, tree->ctx);
    fsp_enter_phase(tree->ctx, FSP_PHASE_EXCHANGE);
    if (fsp_domain_require_built(tree) == FSP_OK)
        fsp_rows_adopt_tree_order(tree);
    return fsp_finish_agreed(tree->ctx);
}
