/* The tables that make a mesh of a file in fairsplit's own layout. Their rows are not those of the
 * positions, so they are read apart from the plan. */
#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"
#include "fairsplit/io.h"
#include "io/copies.h"
#include "io/hdf5/plan.h"
#include "io/hdf5/slab.h"

#include <inttypes.h>

enum { ITEM_BYTES = 8, WIDEST_TABLE = 4096 };

typedef struct table_plan {
    char path[FSP_NAME_BYTES]; /* empty if the file has no such table */
    int64_t rows;
    int width;
} table_plan;

/* The table that has as many rows. The field follows the nodes. */
static const fsp_table_kind parents[FSP_TABLE_NODES] = {FSP_TABLE_FACES, FSP_TABLE_ELEMENTS,
                                                        FSP_TABLE_FACES, FSP_TABLE_ELEMENTS,
                                                        FSP_TABLE_FACES, FSP_TABLE_NODES};

static bool holds_integers(int kind)
{
    return kind != FSP_TABLE_THICKNESSES && kind != FSP_TABLE_FIELD;
}

static fsp_status check_shape(fsp_context *ctx, const table_plan *plans, int kind,
                              const fsp_h5_shape *shape)
{
    const table_plan *plan = &plans[kind];
    const bool is_cells = (int)parents[kind] == kind;
    const bool is_wide = is_cells || kind == FSP_TABLE_FIELD;
    const int64_t width = shape->rank == 2 ? shape->extent[1] : 1;
    if (shape->rank < 1 + is_cells || shape->rank > 2 || width < 1 ||
        width > (is_wide ? WIDEST_TABLE : 1))
        return fsp_fail(ctx, FSP_ERROR_INPUT, "the shape of dataset %s is %s, not %s", plan->path,
                        shape->text,
                        is_cells  ? "[N][nodes of each]"
                        : is_wide ? "[N] or [N][components]"
                                  : "[N]");
    if (holds_integers(kind) && !shape->is_integer)
        return fsp_fail(ctx, FSP_ERROR_INPUT, "dataset %s holds real numbers: store it as integers",
                        plan->path);
    if (!is_cells && shape->extent[0] != plans[parents[kind]].rows)
        return fsp_fail(ctx, FSP_ERROR_INPUT,
                        "dataset %s has %" PRId64 " rows, not %" PRId64 " like the %s", plan->path,
                        shape->extent[0], plans[parents[kind]].rows,
                        fsp_table_names[parents[kind]]);
    return fsp_check_claim(ctx, shape->extent[0], width * ITEM_BYTES);
}

static fsp_status plan_table(fsp_h5_file file, const char *name, table_plan *plans, int kind)
{
    table_plan *plan = &plans[kind];
    char path[FSP_NAME_BYTES];
    if (!fsp_h5_is_dataset(file, fsp_h5_join(path, "/", name))) {
        if (kind != FSP_TABLE_FIELD)
            return FSP_OK;
        return fsp_fail(file.ctx, FSP_ERROR_INPUT, "there is no dataset %s (its fields: %.400s)",
                        path, file.particles->fields);
    }
    memcpy(plan->path, path, sizeof path);
    if (kind != FSP_TABLE_FIELD && !*plans[parents[kind]].path)
        return FSP_OK;
    fsp_h5_shape shape;
    FSP_TRY(fsp_h5_get_shape(file, path, &shape));
    FSP_TRY(check_shape(file.ctx, plans, kind, &shape));
    plan->rows = shape.extent[0];
    plan->width = shape.rank == 2 ? (int)shape.extent[1] : 1;
    return FSP_OK;
}

static fsp_status plan_tables(fsp_h5_file file, const fsp_request *request, table_plan *plans)
{
    fsp_report_progress(file.ctx, FSP_TASK_LAYOUT, 0, 1);
    fsp_status status = FSP_OK;
    for (int kind = 0; kind < FSP_TABLE_NODES && status == FSP_OK; ++kind) {
        const char *name = kind == FSP_TABLE_FIELD ? request->field : fsp_table_names[kind];
        status = name ? plan_table(file, name, plans, kind) : FSP_OK;
    }
    fsp_report_progress(file.ctx, FSP_TASK_LAYOUT, 1, 1);
    return status;
}

static fsp_status read_table(fsp_h5_file file, const table_plan *plan, int kind)
{
    fsp_context *ctx = file.ctx;
    fsp_mesh_table *table = &file.particles->tables[kind];
    table->first = fsp_share(plan->rows, ctx->rank, ctx->ranks);
    table->count = fsp_share(plan->rows, ctx->rank + 1, ctx->ranks) - table->first;
    table->width = plan->width;
    FSP_TRY(fsp_reserve(ctx, &table->items, table->count * table->width, ITEM_BYTES));
    const fsp_h5_slab slab = {.frame = -1,
                              .first = table->first,
                              .rows = table->count,
                              .width = table->width,
                              .type = holds_integers(kind) ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE};
    fsp_h5_object dataset = fsp_h5_open_object(file, plan->path);
    char *holes = NULL;
    fsp_status status = fsp_h5_require_numbers(&dataset);
    if (status == FSP_OK)
        status = fsp_h5_list_storage(&dataset);
    if (status == FSP_OK && table->count > 0)
        status = fsp_h5_read_slab(&dataset, &slab, table->items, &holes);
    const char *hole = holes ? memchr(holes, 1, (size_t)(table->count * table->width)) : NULL;
    if (status == FSP_OK && hole)
        status = fsp_fail(ctx, FSP_ERROR_IO,
                          "row %" PRId64 " of dataset %s was never written: no chunk, virtual part "
                          "or raw file holds it",
                          table->first + (hole - holes) / table->width, plan->path);
    fsp_free(ctx, holes);
    fsp_h5_close_object(&dataset);
    return status;
}

static fsp_status read_tables(fsp_h5_file *file, const fsp_request *request, int64_t nodes)
{
    fsp_context *ctx = file->ctx;
    const fsp_strings *files = &file->particles->files;
    const int64_t known = files->bytes;
    char cause[FSP_NAME_BYTES];
    if (!fsp_h5_open_file(file, request->path, cause))
        return fsp_fail(ctx, FSP_ERROR_IO, "cannot open it as HDF5: %s", cause);
    table_plan plans[FSP_TABLES] = {[FSP_TABLE_NODES].rows = nodes};
    if (ctx->rank == 0)
        FSP_TRY(plan_tables(*file, request, plans));
    FSP_TRY(fsp_broadcast(ctx, plans, sizeof plans, 0));
    for (int kind = 0; kind < FSP_TABLE_NODES; ++kind) {
        if (plans[kind].width > 0)
            FSP_TRY(read_table(*file, &plans[kind], kind));
        else if (*plans[kind].path &&
                 (*plans[FSP_TABLE_FACES].path || *plans[FSP_TABLE_ELEMENTS].path))
            fsp_add_warning(file->particles, "%s is not used, since there is no /%s",
                            plans[kind].path, fsp_table_names[parents[kind]]);
    }
    fsp_expect_same(ctx, FSP_TERM_SIZE, files->bytes, "the files that hold the mesh");
    FSP_TRY(fsp_agree(ctx));
    return fsp_compare_copies(
        ctx, &(fsp_strings){.text = files->text + known, .bytes = files->bytes - known});
}

fsp_status fsp_h5_read_mesh(fsp_context *ctx, const fsp_request *request, int64_t nodes,
                            fsp_particles *particles)
{
    fsp_h5_file file = {ctx, particles, H5I_INVALID_HID, 0};
    const fsp_status status = read_tables(&file, request, nodes);
    fsp_h5_close_file(&file);
    return status;
}
