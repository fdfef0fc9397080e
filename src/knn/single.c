/* One query among this rank's own points. */
#include "base/memory.h"
#include "knn/search.h"

#include <math.h>

/* A query this small needs no allocation. */
enum { STACK_ENTRIES = 128 };

static fsp_status walk_from(const fsp_tree *tree, fsp_knn_options options, fsp_knn_walk *walk,
                            const double *position, fsp_knn_row *row)
{
    const fsp_knn_task task = {options, &tree->options.cell, .trees = {&tree->local}};
    for (int a = 0; a < options.dims; ++a) {
        if (!(fabs(position[a]) <= FSP_MAX_COORDINATE))
            return FSP_ERROR_INPUT;
        walk->position[a] = position[a];
    }
    fsp_shift wrap;
    if (!fsp_cell_wrap(task.cell, walk->position, &wrap))
        return FSP_ERROR_INPUT;
    if (!FSP_DISPATCH(tree->ctx->isa, fsp_knn_walk_trees)(&task, walk))
        return FSP_ERROR_LIMIT;
    fsp_knn_row_from_walk(&task, walk, walk->id, wrap, row);
    return FSP_OK;
}

fsp_status fsp_knn_search_single(fsp_context *own, const fsp_tree *tree, fsp_knn_options options,
                                 const double *position, int64_t self, fsp_knn_row row)
{
    fsp_neighbor found[STACK_ENTRIES];
    fsp_pending_node stack[STACK_ENTRIES];
    const int32_t height = tree->local.depth + 1;
    fsp_knn_walk walk;
    walk.id = self;
    walk.radius = options.max_radius;
    walk.wanted = (int32_t)options.k + (self >= 0);
    walk.found = walk.wanted <= STACK_ENTRIES ? found : fsp_alloc(own, walk.wanted, sizeof *found);
    walk.stack = height <= STACK_ENTRIES ? stack : fsp_alloc(own, height, sizeof *stack);
    fsp_status status = FSP_ERROR_MEMORY;
    if (walk.found && walk.stack)
        status = walk_from(tree, options, &walk, position, &row);
    fsp_free(own, walk.found == found ? NULL : walk.found);
    fsp_free(own, walk.stack == stack ? NULL : walk.stack);
    return status;
}
