#include "domain/update/cell_change.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "domain/update/upkeep.h"

static bool has_new_cell(const fsp_tree *tree)
{
    return !fsp_cells_are_equal(&tree->options.cell, &tree->next_options.cell);
}

void fsp_expect_same_cell(const fsp_tree *tree)
{
    fsp_expect_same_options(tree->ctx, &tree->next_options.cell, sizeof(fsp_cell), "the cell");
}

/* Where the caller put stored point i: exactly so if that was inside `cell`, and otherwise to
 * within the rounding of the wrap. */
static void position_as_given(const fsp_local_tree *local, const fsp_cell *cell, int32_t i,
                              double *x)
{
    double offset[FSP_MAX_CELL_DIM] = {0};
    if (fsp_cell_is_periodic(cell))
        fsp_cell_offset(cell, local->wraps[i], offset);
    for (int a = 0; a < local->dim; ++a)
        x[a] = fsp_axis(local, a)[i] + offset[a];
}

fsp_status fsp_check_next_cell(const fsp_tree *tree)
{
    fsp_expect_same_cell(tree);
    const fsp_local_tree *local = &tree->local;
    const int32_t count = has_new_cell(tree) ? local->count : 0;
    for (int32_t i = 0; i < count; ++i) {
        double x[FSP_MAX_CELL_DIM];
        fsp_shift wrap;
        position_as_given(local, &tree->options.cell, i, x);
        if (!fsp_cell_wrap(&tree->next_options.cell, x, &wrap))
            return fsp_fail(tree->ctx, FSP_ERROR_INPUT,
                            "the point with id %lld is more than %d cells from the new periodic "
                            "cell",
                            (long long)local->ids[i], FSP_MAX_WRAP);
    }
    return FSP_OK;
}

fsp_status fsp_switch_cell(fsp_tree *tree)
{
    fsp_local_tree *local = &tree->local;
    /* The caller sets the wraps of the new cell. */
    if (has_new_cell(tree))
        local->any_wrapped = fsp_cell_is_periodic(&tree->next_options.cell);
    tree->options.cell = tree->next_options.cell;
    if (fsp_cell_is_periodic(&tree->options.cell))
        return FSP_RESIZE(tree->ctx, local->wraps, local->count);
    fsp_free(tree->ctx, local->wraps);
    local->wraps = NULL;
    return FSP_OK;
}

fsp_status fsp_rewrap_points(fsp_tree *tree)
{
    if (!has_new_cell(tree))
        return FSP_OK;
    fsp_local_tree *local = &tree->local;
    const fsp_cell old = tree->options.cell;
    const fsp_cell *next = &tree->next_options.cell;
    FSP_TRY(fsp_upkeep_begin(tree));
    FSP_TRY(FSP_RESIZE(tree->ctx, local->wraps, local->count));
    FSP_PARALLEL_FOR(tree->ctx, local->count > FSP_PARALLEL_ITEMS)
    for (int32_t i = 0; i < local->count; ++i) {
        double x[FSP_MAX_CELL_DIM];
        position_as_given(local, &old, i, x);
        fsp_cell_wrap(next, x, &local->wraps[i]);
        for (int a = 0; a < local->dim; ++a)
            local->coordinates[a * local->stride + i] = x[a];
    }
    FSP_TRY(fsp_switch_cell(tree));
    return fsp_upkeep_rebuild(tree);
}

fsp_status fsp_ghost_cell_hold(fsp_tree *tree, fsp_ghost_cell **held)
{
    fsp_ghost_cell_release(tree->ctx, held);
    if (!fsp_cell_is_periodic(&tree->options.cell))
        return FSP_OK;
    if (!tree->ghost_cell) {
        tree->ghost_cell = fsp_alloc(tree->ctx, 1, sizeof *tree->ghost_cell);
        if (!tree->ghost_cell)
            return FSP_ERROR_MEMORY;
        *tree->ghost_cell = (fsp_ghost_cell){tree->options.cell, 1};
    }
    *held = tree->ghost_cell;
    ++(*held)->holders;
    return FSP_OK;
}

void fsp_ghost_cell_release(fsp_context *ctx, fsp_ghost_cell **held)
{
    if (*held && --(*held)->holders == 0)
        fsp_free(ctx, *held);
    *held = NULL;
}
