#include "mesh/cells.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "mesh/local/boxes.h"
#include "mesh/local/patch_order.h"
#include "mesh/ring.h"

/* A move sorts anew once some rank's boxes are so many times as loose as after the last sort. */
static const double most_loosening = 1.5;

FSP_INLINE void find_center(const fsp_patch *patch, int32_t cell, int dim, double *center)
{
    const int32_t *corners = fsp_patch_corners(patch, cell);
    const int count = fsp_patch_corner_count(patch, cell);
    double sum[3] = {0};
    for (int c = 0; c < count; ++c) {
#pragma GCC unroll 3
        for (int a = 0; a < dim; ++a)
            sum[a] += patch->positions[(int64_t)corners[c] * dim + a];
    }
    const double share = 1.0 / count;
#pragma GCC unroll 3
    for (int a = 0; a < dim; ++a)
        center[a] = sum[a] * share;
}

/* Sets `view` to the centres, with the cells' ids and origins. They lie in a new block. */
static double *find_centers(fsp_context *ctx, const fsp_patch *source, fsp_view *view)
{
    const int dim = source->dim;
    double *centers = fsp_alloc(ctx, source->count, dim * sizeof *centers);
    if (!centers)
        return NULL;
    FSP_PARALLEL_FOR(ctx, source->count > FSP_PARALLEL_ITEMS)
    for (int32_t cell = 0; cell < source->count; ++cell) {
        if (dim == 3)
            find_center(source, cell, 3, centers + 3 * (int64_t)cell);
        else
            find_center(source, cell, 2, centers + 2 * (int64_t)cell);
    }
    *view = fsp_view_of_rows(centers, dim, source->count);
    view->ids = fsp_column_of(source->ids);
    view->origins.first = fsp_origin(ctx->rank, 0);
    return centers;
}

/* The top tree of one rank is just the root. */
static fsp_status plant_root(fsp_context *ctx, fsp_tree *tree, int64_t count)
{
    fsp_top_tree *top = &tree->top;
    tree->total_count = count;
    top->nodes.dim = tree->options.dim;
    FSP_TRY(FSP_RESERVE(ctx, top->info, 1));
    FSP_TRY(fsp_nodes_resize(ctx, &top->nodes, 1));
    top->nodes.node[0] = (fsp_node){.parent = -1};
    top->info[0] = (fsp_top_node){.count = count};
    return fsp_top_tree_prepare(ctx, top);
}

/* On one rank, which has some cells. Fills the patch's tree and cells, and numbers their corners in
 * `nodes`. */
static fsp_status sort_alone(fsp_mesh *mesh, fsp_cells *cells, const fsp_patch *source,
                             fsp_numbering *nodes)
{
    fsp_context *ctx = mesh->ctx;
    FSP_TRY(plant_root(ctx, &cells->tree, source->count));
    fsp_view view;
    fsp_ordering order = {0};
    double *centers = find_centers(ctx, source, &view);
    if (centers)
        fsp_patch_order(ctx, &cells->patch, &view, &order);
    fsp_free(ctx, centers);
    fsp_free(ctx, order.scratch);
    order.scratch = NULL;
    if (ctx->status == FSP_OK && fsp_numbering_bound(ctx, nodes, mesh->nodes.count) == FSP_OK)
        fsp_patch_gather(ctx, &cells->patch, source, &order, nodes);
    fsp_ordering_free(ctx, &order);
    return ctx->status;
}

/* Collective. */
static fsp_status ship_cells(fsp_context *ctx, const fsp_patch *source, const int64_t *origins,
                             fsp_patch *patch, fsp_numbering *nodes)
{
    const size_t size = fsp_cell_record_size(source);
    int64_t *sent = fsp_alloc(ctx, source->count, size);
    int64_t *received = fsp_alloc(ctx, patch->count, size);
    fsp_route route = {0};
    if (sent && received && fsp_route_from_origins(ctx, &route, origins, patch->count) == FSP_OK) {
        FSP_PARALLEL_FOR(ctx, source->count > FSP_PARALLEL_ITEMS)
        for (int32_t cell = 0; cell < source->count; ++cell)
            fsp_cell_pack(source, cell, sent + cell * (size / sizeof *sent));
        fsp_route_forward(ctx, &route, sent, received, size);
    }
    fsp_route_free(ctx, &route);
    fsp_free(ctx, sent);
    if (ctx->status == FSP_OK)
        fsp_patch_unpack(ctx, patch, 0, received, patch->count, nodes);
    fsp_free(ctx, received);
    return ctx->status;
}

/* Collective. The same as sort_alone, on any ranks. */
static fsp_status partition(fsp_context *ctx, fsp_cells *cells, const fsp_patch *source,
                            fsp_numbering *nodes)
{
    fsp_view view;
    double *centers = find_centers(ctx, source, &view);
    if (centers && fsp_agree(ctx) == FSP_OK)
        fsp_domain_build(&cells->tree, &view, NULL);
    fsp_free(ctx, centers);
    fsp_ordering_free(ctx, &cells->tree.order);
    FSP_TRY(ctx->status);

    fsp_local_tree local = cells->tree.local;
    cells->tree.local = (fsp_local_tree){0};
    fsp_free(ctx, local.coordinates);
    fsp_patch *patch = &cells->patch;
    patch->count = local.count;
    patch->ids = local.ids;
    patch->tree = local.nodes;
    patch->leaves = local.leaves;
    patch->leaf_count = local.leaf_count;
    patch->depth = local.depth;
    if (fsp_patch_resize(ctx, patch, patch->count, source->bodies, source->thicknesses) == FSP_OK)
        ship_cells(ctx, source, local.origins, patch, nodes);
    fsp_free(ctx, local.origins);
    return ctx->status;
}

/* Collective. Fills the patch's tree, cells and ring, and numbers their corners in `nodes`. */
static fsp_status take_cells(fsp_mesh *mesh, fsp_cells *cells, const fsp_patch *source,
                             fsp_numbering *nodes)
{
    fsp_context *ctx = mesh->ctx;
    fsp_patch *patch = &cells->patch;
    *patch = (fsp_patch){.dim = source->dim, .width = source->width};
    cells->tree.ctx = ctx;
    cells->tree.options = (fsp_tree_options){.dim = source->dim, .leaf_size = FSP_CELLS_PER_LEAF};
    FSP_TRY(ctx->ranks == 1 && source->count > 0 ? sort_alone(mesh, cells, source, nodes)
                                                 : partition(ctx, cells, source, nodes));
    patch->first_ring_node = nodes->count;
    const bool has_ring = cells == &mesh->faces && ctx->ranks > 1;
    return has_ring ? fsp_import_ring(ctx, patch, nodes, mesh->nodes.count) : FSP_OK;
}

/* Adds the nodes whose homes are here, and which no patch has asked for. */
static fsp_status add_loose_nodes(const fsp_mesh *mesh, const fsp_route *route, fsp_patch *patch)
{
    fsp_context *ctx = mesh->ctx;
    const fsp_host_nodes *host = &mesh->nodes;
    uint8_t *loose = fsp_alloc(ctx, host->count, sizeof *loose);
    if (!loose)
        return FSP_ERROR_MEMORY;
    for (int32_t row = 0; row < host->count; ++row)
        loose[row] = host->homes[row] == fsp_origin(ctx->rank, row);
    for (int64_t i = 0; i < route->to.items; ++i)
        loose[route->sources[i]] = 0;
    int64_t count = patch->node_count;
    for (int32_t row = 0; row < host->count; ++row)
        count += loose[row];
    if (FSP_RESIZE(ctx, patch->node_homes, count) == FSP_OK) {
        for (int32_t row = 0; row < host->count; ++row) {
            if (loose[row])
                patch->node_homes[patch->node_count++] = host->homes[row];
        }
    }
    fsp_free(ctx, loose);
    return ctx->status;
}

/* A field of the host's nodes, on its way to the same field of a patch's. */
static fsp_route_field node_field(const void *of_host, void *of_patch, size_t size)
{
    const int64_t bytes = (int64_t)size;
    return (fsp_route_field){of_host, of_patch, bytes, bytes, .target_stride = bytes};
}

static void copy_loose_nodes(const fsp_context *ctx, const fsp_patch *patch,
                             const fsp_route_field *field)
{
    const int64_t size = field->size;
    FSP_PARALLEL_FOR(ctx, patch->node_count - patch->first_loose_node > FSP_PARALLEL_ITEMS)
    for (int32_t n = patch->first_loose_node; n < patch->node_count; ++n)
        memcpy(field->target + n * size,
               field->source + fsp_origin_row(patch->node_homes[n]) * size, (size_t)size);
}

/* Collective. */
static fsp_status share_body_sets(fsp_context *ctx, fsp_cells *cells)
{
    const fsp_top_tree *top = &cells->tree.top;
    FSP_TRY(fsp_patch_sum_bodies(ctx, &cells->patch));
    FSP_TRY(FSP_RESERVE(ctx, cells->top_body_sets, top->nodes.count));
    fsp_body_set *sets = cells->top_body_sets;
    memset(sets, 0, (size_t)top->nodes.count * sizeof *sets);
    for (int32_t t = fsp_top_first_leaf(top); t >= 0; t = fsp_top_next_leaf(top, t)) {
        if (top->info[t].local >= 0)
            sets[t] = cells->patch.body_sets[top->info[t].local];
    }
    FSP_TRY(fsp_allreduce_int64(ctx, (int64_t *)sets, 2 * (int64_t)top->nodes.count, FSP_OR));
    fsp_merge_body_sets(&top->nodes, sets);
    return FSP_OK;
}

/* Collective, and cannot fail after its last agreement. Fills the rest of the table of nodes. */
static fsp_status take_nodes(fsp_mesh *mesh, fsp_cells *cells)
{
    fsp_context *ctx = mesh->ctx;
    fsp_patch *patch = &cells->patch;
    FSP_TRY(fsp_route_from_origins(ctx, &cells->route, patch->node_homes, patch->node_count));
    if (cells == &mesh->faces) {
        FSP_TRY(add_loose_nodes(mesh, &cells->route, patch));
        FSP_TRY(fsp_patch_link(ctx, patch));
    }
    const size_t size = patch->dim * sizeof *patch->positions;
    FSP_TRY(FSP_RESERVE(ctx, patch->node_ids, patch->node_count));
    FSP_TRY(fsp_reserve(ctx, &patch->positions, patch->node_count, size));
    const fsp_route_field ids = node_field(mesh->nodes.ids, patch->node_ids, sizeof(int64_t));
    fsp_route_field positions = node_field(mesh->nodes.positions, patch->positions, size);
    positions.next = &ids;
    copy_loose_nodes(ctx, patch, &ids);
    copy_loose_nodes(ctx, patch, &positions);
    return fsp_route_move(ctx, &cells->route, &positions);
}

fsp_status fsp_cells_sort(fsp_mesh *mesh, fsp_cells *cells, const fsp_patch *source)
{
    fsp_context *ctx = mesh->ctx;
    fsp_patch *patch = &cells->patch;
    ++cells->sorts;
    fsp_enter_phase(ctx, FSP_PHASE_PARTITION);
    fsp_numbering nodes = {0};
    take_cells(mesh, cells, source, &nodes);
    patch->node_count = patch->first_loose_node = nodes.count;
    patch->node_homes = nodes.keys;
    nodes.keys = NULL;
    fsp_numbering_free(ctx, &nodes);
    FSP_TRY(ctx->status);
    fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    if (patch->bodies)
        FSP_TRY(share_body_sets(ctx, cells));
    FSP_TRY(take_nodes(mesh, cells));
    cells->fresh_looseness = fsp_patch_fit(ctx, patch, false);
    return fsp_top_tree_share(ctx, &cells->tree.top, &patch->tree, &(fsp_rank_report){0});
}

/* Collective, with no agreement. Sets `too_loose`, which is the same on all ranks. */
static fsp_status refit(fsp_mesh *mesh, fsp_cells *cells, const double *of_host, bool swept,
                        bool *too_loose)
{
    fsp_context *ctx = mesh->ctx;
    fsp_patch *patch = &cells->patch;
    const fsp_route_field field =
        node_field(of_host, swept ? patch->next : patch->positions, patch->dim * sizeof *of_host);
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    fsp_passage passage = {0};
    fsp_passage_announce(ctx, &passage, &cells->route, &field, mesh->stamp, "the mesh");
    const bool whole = passage.whole;
    copy_loose_nodes(ctx, patch, &field);
    fsp_passage_end(ctx, &passage);
    fsp_passage_free(ctx, &passage);
    fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    /* If the passage is not whole, some rank has failed, and says so in its report. */
    fsp_rank_report report = {0};
    if (whole)
        report.overlap = fsp_patch_fit(ctx, patch, swept) > most_loosening * cells->fresh_looseness;
    FSP_TRY(fsp_top_tree_share(ctx, &cells->tree.top, &patch->tree, &report));
    *too_loose = report.overlap > 0;
    fsp_enter_phase(ctx, phase);
    return FSP_OK;
}

fsp_status fsp_cells_move(fsp_mesh *mesh, fsp_cells *cells)
{
    fsp_context *ctx = mesh->ctx;
    bool too_loose;
    FSP_TRY(refit(mesh, cells, mesh->nodes.positions, false, &too_loose));
    if (!too_loose)
        return FSP_OK;
    fsp_patch old = cells->patch;
    cells->patch = (fsp_patch){0};
    const fsp_status status = fsp_cells_sort(mesh, cells, &old);
    /* The loose nodes are the same, and in the same order. */
    cells->patch.loose_bodies = old.loose_bodies;
    old.loose_bodies = NULL;
    fsp_patch_free(ctx, &old);
    /* Elements can be sorted again from the host's, but the only copy of the faces is lost. */
    mesh->built &= status == FSP_OK || cells != &mesh->faces;
    return status;
}

fsp_status fsp_cells_sweep(fsp_mesh *mesh, const double *next)
{
    return refit(mesh, &mesh->faces, next, true, &(bool){false});
}

void fsp_cells_free(fsp_context *ctx, fsp_cells *cells)
{
    fsp_patch_free(ctx, &cells->patch);
    cells->tree.ctx = ctx;
    fsp_domain_free(&cells->tree);
    fsp_free(ctx, cells->top_body_sets);
    fsp_route_free(ctx, &cells->route);
    *cells = (fsp_cells){.tree.ctx = ctx, .sorts = cells->sorts};
}
