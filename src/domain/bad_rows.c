#include "domain/bad_rows.h"

#include "comm/comm.h"

#include <stdarg.h>
#include <stdio.h>

enum { NO_ID = -1, PART_BYTES = 96 };

fsp_bad_row fsp_bad_row_of(const char *noun, int64_t row, const char *format, ...)
{
    fsp_bad_row bad = {.noun = noun, .row = row};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(bad.fault, sizeof bad.fault, format, arguments);
    va_end(arguments);
    return bad;
}

static fsp_status fail(fsp_context *ctx, const char *subject, const char *fault, int64_t row,
                       int64_t id)
{
    char named[PART_BYTES] = "";
    if (id >= 0)
        snprintf(named, sizeof named, ", id %lld", (long long)id);
    return fsp_fail(ctx, FSP_ERROR_INPUT, "%s %s (rank %d, local row %lld%s)", subject, fault,
                    ctx->rank, (long long)row + ctx->index_base, named);
}

static fsp_status fail_at_row(fsp_context *ctx, const fsp_bad_row *bad, int64_t first_row,
                              int64_t id)
{
    char subject[PART_BYTES];
    snprintf(subject, sizeof subject, "the %s in row %lld", bad->noun,
             (long long)first_row + bad->row + ctx->index_base);
    return fail(ctx, subject, bad->fault, bad->row, id);
}

fsp_status fsp_refuse_id(fsp_context *ctx, int64_t id, int64_t row, const char *fault)
{
    char subject[PART_BYTES];
    snprintf(subject, sizeof subject, "id %lld", (long long)id);
    return fail(ctx, subject, fault, row, NO_ID);
}

/* Collective. Sets `any` if a row is bad on some rank, and only then counts the rows. */
static fsp_status find_first_row(fsp_context *ctx, const fsp_bad_row *bad, int64_t count, bool *any,
                                 int64_t *first_row)
{
    *any = bad->noun != NULL;
    FSP_TRY(fsp_agree_on_any(ctx, any));
    int64_t total;
    return *any ? fsp_prefix_sum(ctx, count, first_row, &total) : FSP_OK;
}

fsp_status fsp_refuse_any_row(fsp_context *ctx, const fsp_bad_row *bad, int64_t count,
                              fsp_column ids)
{
    bool any;
    int64_t first_row = 0;
    FSP_TRY(find_first_row(ctx, bad, count, &any, &first_row));
    if (bad->noun)
        fail_at_row(ctx, bad, first_row, ids.data ? fsp_column_at(&ids, bad->row) : NO_ID);
    return any ? fsp_agree(ctx) : FSP_OK;
}

/* Collective. The id in the bad row of the lowest rank that has one, whose message all will get.
 * Only the point's owner knows it. */
static fsp_status find_caller_id(const fsp_tree *tree, const fsp_bad_row *bad, int64_t *id)
{
    fsp_context *ctx = tree->ctx;
    int64_t origin = bad->noun ? fsp_origin(ctx->rank, bad->row) : INT64_MAX;
    FSP_TRY(fsp_allreduce_int64(ctx, &origin, 1, FSP_LEAST));
    for (int32_t i = 0; i < tree->local.count; ++i) {
        if (tree->local.origins[i] == origin)
            *id = tree->local.ids[i];
    }
    return fsp_allreduce_int64(ctx, id, 1, FSP_GREATEST);
}

fsp_status fsp_refuse_tree_row(const fsp_tree *tree, fsp_order order, const fsp_bad_row *bad)
{
    fsp_context *ctx = tree->ctx;
    const bool owned = order == FSP_ORDER_TREE;
    bool any;
    int64_t first_row = 0;
    FSP_TRY(
        find_first_row(ctx, bad, owned ? tree->local.count : tree->caller_count, &any, &first_row));
    if (!any)
        return FSP_OK;
    int64_t id = owned && bad->noun ? tree->local.ids[bad->row] : NO_ID;
    if (!owned)
        FSP_TRY(find_caller_id(tree, bad, &id));
    if (bad->noun)
        fail_at_row(ctx, bad, first_row, id == first_row + bad->row + ctx->index_base ? NO_ID : id);
    return fsp_agree(ctx);
}
