/* The lists come from the nearest-neighbour kernel, on a tree whose ids are its points' places. */
#include "base/memory.h"
#include "base/parallel.h"
#include "graph/local/lightest.h"
#include "knn/local/knn.h"

enum { K = FSP_LISTED + 1 };

typedef struct lister {
    fsp_knn_worker worker;
    int64_t points[FSP_MAX_LEAF_SIZE][K];
    double distances[FSP_MAX_LEAF_SIZE][K];
} lister;

/* Ties are put in order of the true ids. Those with the last are dropped, as some may be missing.
 */
static void make_list(const int64_t *ids, int32_t self, const int64_t *points,
                      const double *distances, fsp_neighbor_list *list)
{
    list->reach = distances[K - 1];
    int count = 0;
    for (; distances[count] < list->reach; ++count) {
        int at = count;
        for (; at > 0 && distances[at - 1] == distances[count] &&
               ids[points[count]] < ids[list->points[at - 1]];
             --at)
            list->points[at] = list->points[at - 1];
        list->points[at] = (int32_t)points[count];
    }
    for (; count < FSP_LISTED; ++count)
        list->points[count] = self;
}

static void list_leaf(fsp_isa isa, const int64_t *ids, const fsp_knn_task *task, lister *self,
                      int32_t leaf, fsp_neighbor_list *lists)
{
    const fsp_node node = task->queries->nodes.node[leaf];
    for (int i = 0; i < node.count; ++i) {
        self->worker.queries[i] = node.begin + i;
        self->worker.rows[i] =
            (fsp_knn_row){.ids = self->points[i], .distances = self->distances[i]};
    }
    FSP_DISPATCH(isa, fsp_knn_answer)(task, &self->worker, leaf, node.count);
    for (int i = 0; i < node.count; ++i)
        make_list(ids, node.begin + i, self->points[i], self->distances[i], &lists[node.begin + i]);
}

static void list_leaves(fsp_context *ctx, const int64_t *ids, const fsp_local_tree *numbered,
                        fsp_neighbor_list *lists)
{
    const fsp_knn_task task = {.options = {.k = K, .dims = numbered->dim, .max_radius = INFINITY},
                               .cell = &(fsp_cell){0},
                               .trees = {numbered},
                               .queries = numbered};
    FSP_PARALLEL(ctx, true)
    {
        lister *self = fsp_alloc_zeroed(ctx, 1, sizeof *self);
        const bool ready = self && fsp_knn_worker_prepare(ctx, &self->worker, &task) == FSP_OK;
#pragma omp for schedule(dynamic, 32) nowait
        for (int32_t i = 0; i < numbered->leaf_count; ++i) {
            if (ready)
                list_leaf(ctx->isa, ids, &task, self, numbered->leaves[i], lists);
            if (i % 32 == 0)
                fsp_report_progress(ctx, "spanning tree", i, numbered->leaf_count);
        }
        if (self)
            fsp_knn_worker_free(ctx, &self->worker);
        fsp_free(ctx, self);
    }
}

fsp_status fsp_list_neighbors(fsp_context *ctx, const fsp_local_tree *tree,
                              fsp_neighbor_list *lists)
{
    fsp_local_tree numbered = *tree;
    numbered.ids = fsp_alloc(ctx, (int64_t)numbered.count + numbered.nodes.count, sizeof(int64_t));
    if (!numbered.ids)
        return FSP_ERROR_MEMORY;
    numbered.nodes.min_ids = numbered.ids + numbered.count;
    for (int32_t p = 0; p < numbered.count; ++p)
        numbered.ids[p] = p;
    for (int32_t n = 0; n < numbered.nodes.count; ++n)
        numbered.nodes.min_ids[n] = numbered.nodes.node[n].begin;
    list_leaves(ctx, tree->ids, &numbered, lists);
    fsp_free(ctx, numbered.ids);
    return ctx->status;
}
