#include "base/memory.h"
#include "comm/comm.h"
#include "domain/check.h"
#include "domain/update/update.h"

fsp_status fsp_tree_create(fsp_context *context, int dim, fsp_tree **tree)
{
    FSP_BEGIN(context && tree, context);
    *tree = NULL;
    FSP_TRY(fsp_require_dim(context, dim));
    *tree = fsp_alloc_zeroed(context, 1, sizeof **tree);
    if (!*tree)
        return FSP_ERROR_MEMORY;
    (*tree)->ctx = context;
    (*tree)->options.dim = (*tree)->next_options.dim = dim;
    (*tree)->next_options.leaf_size = FSP_DEFAULT_LEAF_SIZE;
    return FSP_OK;
}

void fsp_tree_destroy(fsp_tree *tree)
{
    if (!tree)
        return;
    fsp_domain_free(tree);
    fsp_free(tree->ctx, tree);
}

fsp_status fsp_tree_set_cell(fsp_tree *tree, const double *vectors, const double *origin,
                             const int *periodic)
{
    FSP_BEGIN(tree, tree->ctx);
    fsp_tree_options *options = &tree->next_options;
    return fsp_cell_set(tree->ctx, &options->cell, options->dim, vectors, origin, periodic);
}

fsp_status fsp_tree_set_leaf_size(fsp_tree *tree, int leaf_size)
{
    FSP_BEGIN(tree, tree->ctx);
    if (leaf_size < 1 || leaf_size > FSP_MAX_LEAF_SIZE)
        return fsp_fail(tree->ctx, FSP_ERROR_ARGUMENT, "the leaf size must be from 1 to %d, not %d",
                        FSP_MAX_LEAF_SIZE, leaf_size);
    tree->next_options.leaf_size = leaf_size;
    return FSP_OK;
}

fsp_status fsp_tree_build(fsp_tree *tree, const fsp_points *points)
{
    FSP_BEGIN(tree, tree->ctx);
    fsp_enter_phase(tree->ctx, FSP_PHASE_PARTITION);
    fsp_domain_fill(tree, points);
    const fsp_status status = fsp_finish_agreed(tree->ctx);
    tree->built = status == FSP_OK;
    return status;
}

int64_t fsp_tree_total_count(const fsp_tree *tree)
{
    return tree && tree->built ? tree->total_count : 0;
}

int64_t fsp_tree_caller_count(const fsp_tree *tree)
{
    return tree && tree->built ? tree->caller_count : 0;
}

int64_t fsp_tree_owned_count(const fsp_tree *tree)
{
    return tree && tree->built ? tree->local.count : 0;
}

fsp_status fsp_tree_get_owned(const fsp_tree *tree, int64_t *ids, double *coordinates)
{
    FSP_BEGIN(tree, tree->ctx);
    FSP_TRY(fsp_domain_require_built(tree));
    const fsp_local_tree *local = &tree->local;
    if (ids)
        memcpy(ids, local->ids, (size_t)local->count * sizeof *ids);
    for (int64_t i = 0; coordinates && i < local->count; ++i) {
        for (int a = 0; a < local->dim; ++a)
            coordinates[i * local->dim + a] = fsp_axis(local, a)[i];
    }
    return FSP_OK;
}

fsp_status fsp_tree_check(const fsp_tree *tree)
{
    FSP_BEGIN(tree, tree->ctx);
    if (fsp_domain_require_built(tree) == FSP_OK)
        fsp_domain_check(tree);
    return fsp_finish(tree->ctx);
}

fsp_status fsp_tree_checksum(const fsp_tree *tree, uint64_t *checksum)
{
    FSP_BEGIN(tree, tree->ctx);
    if (!checksum)
        fsp_record_failure(tree->ctx, FSP_ERROR_ARGUMENT, "the place for the checksum is NULL");
    else if (fsp_domain_require_built(tree) == FSP_OK)
        fsp_domain_checksum(tree, checksum);
    return fsp_finish(tree->ctx);
}
