#include "range/local/tiles.h"

#include "base/memory.h"

/* The most queries in a tile. Larger ones spend less on their surface, but a rank needs several for
 * its threads, and their points and rows should fit a second-level cache. */
enum { LEAST_EVEN = 128, MOST_UNEVEN = 512, SMALL_EVEN = 4096, LARGE_EVEN = 16384 };
static const double most_tile_crowding = 2e5; /* queries, times the points in a cell */

/* Densities are measured on subtrees of this many points. */
enum { PATCH = 64 };

/* A grid has about this many points in a cell or more, so that a row of cells fills a vector. If it
 * has to widen its cells for that, or for a few large radii, a point may not share its cell with
 * more than `most_crowding` others on average. */
static const double least_per_cell = 1.8, most_crowding = 6;

/* Cells no wider than this many of the least bound test few enough candidates for each hit. */
static const double widest_cell = 1.6;

/* Floats have to tell the cells apart. */
enum { MOST_CELLS_ALONG = 256 };

static double count_cells(const double *sides, int dims, double side)
{
    double cells = 1;
    for (int a = 0; a < dims; ++a)
        cells *= FSP_MAX(sides[a] / side, 1);
    return cells;
}

double fsp_grid_side(const double *sides, int dims, int32_t count, double reach)
{
    double side = FSP_MAX(reach, 1 / FSP_MAX_COORDINATE);
    for (int a = 0; a < dims; ++a)
        side = FSP_MAX(side, sides[a] / MOST_CELLS_ALONG);
    while (count_cells(sides, dims, side) > FSP_MAX(count / least_per_cell, 1))
        side *= 1.1;
    return side;
}

static void measure_sides(const fsp_nodes *nodes, int32_t node, int dims, double *sides)
{
    const double *box = fsp_node_box(nodes, node);
    for (int a = 0; a < dims; ++a)
        sides[a] = box[nodes->dim + a] - box[a];
}

/* About how many points share a point's cell, on average over those below `root`. It is too low
 * where that is more than a patch. */
static double crowding(const fsp_nodes *nodes, int32_t root, int dims, double side)
{
    const fsp_node *node = nodes->node;
    double pairs = 0;
    for (int32_t n = root; n >= 0; n = fsp_node_skip(node, n, root)) {
        while (node[n].child && node[n].count > PATCH)
            n = node[n].child;
        double sides[FSP_MAX_CELL_DIM];
        measure_sides(nodes, n, dims, sides);
        pairs += (double)node[n].count * node[n].count / count_cells(sides, dims, side);
    }
    return pairs / node[root].count;
}

/* The greatest bound between two points below a node, or with `which` = 1 the least. */
static double node_bound(const fsp_tiles *tiles, const fsp_range *range, int32_t node, int which)
{
    return fsp_bound(&range->criterion, fsp_extents_at(tiles->radii, node, 1)[which],
                     fsp_extents_at(range->targets[FSP_OWNED].node_extents, node, 1)[which]);
}

/* Whether cells that are at least `reach` wide suit a node. */
static bool suits_grid(const fsp_tiles *tiles, const fsp_range *range, int32_t node, double reach)
{
    const fsp_nodes *nodes = &range->targets[FSP_OWNED].tree->nodes;
    const int dims = range->criterion.dims;
    double sides[FSP_MAX_CELL_DIM];
    measure_sides(nodes, node, dims, sides);
    const double side = fsp_grid_side(sides, dims, nodes->node[node].count, reach);
    return side <= widest_cell * node_bound(tiles, range, node, 1) ||
           crowding(nodes, node, dims, side) <= most_crowding;
}

static fsp_tile judge(const fsp_tiles *tiles, const fsp_range *range, int32_t node)
{
    const fsp_local_tree *tree = range->targets[FSP_OWNED].tree;
    const int32_t count = tree->nodes.node[node].count;
    const int dims = range->criterion.dims;
    fsp_tile tile = {.node = node};
    if (dims < 2 || dims > FSP_MAX_CELL_DIM || count < LEAST_EVEN ||
        count > FSP_MIN(FSP_MAX(tree->count / 3, SMALL_EVEN), LARGE_EVEN))
        return tile;
    double sides[FSP_MAX_CELL_DIM];
    measure_sides(&tree->nodes, node, dims, sides);
    const double reach = node_bound(tiles, range, node, 0);
    const double cells = count_cells(sides, dims, fsp_grid_side(sides, dims, INT32_MAX, reach));
    tile.even = (count <= MOST_UNEVEN || count / cells * count <= most_tile_crowding) &&
                suits_grid(tiles, range, node, reach);
    tile.dense = tile.even && cells <= 2.0 * count;
    return tile;
}

static fsp_status fit_radii(fsp_context *ctx, fsp_tiles *tiles, const fsp_range *range)
{
    const fsp_shapes *own = &range->targets[FSP_OWNED];
    tiles->radii = range->criterion.query_sized ? own->node_extents : NULL;
    if (!range->criterion.query_sized || range->criterion.target_sized)
        return FSP_OK;
    fsp_shapes *fitted = &tiles->fitted;
    fitted->tree = own->tree;
    fitted->size_width = own->size_width;
    fitted->sizes = own->sizes;
    const fsp_status status = fsp_shapes_fit(ctx, fitted, &(fsp_criterion){.target_sized = true});
    fitted->sizes = NULL;
    tiles->radii = fitted->node_extents;
    return status;
}

fsp_status fsp_tiles_make(fsp_context *ctx, fsp_tiles *tiles, const fsp_range *range)
{
    const fsp_local_tree *tree = range->targets[FSP_OWNED].tree;
    const fsp_node *node = tree->nodes.node;
    tiles->count = 0;
    FSP_TRY(fit_radii(ctx, tiles, range));
    FSP_TRY(FSP_RESERVE(ctx, tiles->list, tree->leaf_count));
    for (int32_t n = tree->count ? 0 : -1; n >= 0;) {
        const fsp_tile tile = judge(tiles, range, n);
        if (!tile.even && node[n].child && node[n].count > MOST_UNEVEN) {
            n = node[n].child;
            continue;
        }
        tiles->list[tiles->count++] = tile;
        n = fsp_node_skip(node, n, 0);
    }
    return FSP_OK;
}

void fsp_tiles_free(fsp_context *ctx, fsp_tiles *tiles)
{
    fsp_free(ctx, tiles->list);
    fsp_shapes_free(ctx, &tiles->fitted);
}

void fsp_node_reach(const fsp_tiles *tiles, const fsp_range *range, int32_t node, fsp_reach *reach)
{
    const fsp_nodes *nodes = &range->targets[FSP_OWNED].tree->nodes;
    const double *box = fsp_node_box(nodes, node);
    for (int a = 0; a < range->criterion.dims; ++a)
        reach[a] = (fsp_reach){.lower = box[a], .upper = box[nodes->dim + a]};
    reach->greatest = fsp_extents_at(tiles->radii, node, 1)[0];
    reach->least = fsp_extents_at(tiles->radii, node, 1)[1];
    fsp_reach_set_slack(reach, range);
}

static bool grid_can_answer(const fsp_task *task)
{
    const fsp_criterion *criterion = &task->range->criterion;
    return !task->clusters && criterion->sort == FSP_SORT_NONE && criterion->window == 0 &&
           (!criterion->half || task->range->half_by_place);
}

fsp_status fsp_worker_search_tile(fsp_worker *worker, const fsp_tiles *tiles, fsp_tile tile)
{
    const fsp_range *range = worker->task->range;
    const fsp_isa isa = worker->task->ctx->isa;
    const fsp_node *node = range->targets[FSP_OWNED].tree->nodes.node;
    worker->sets = 1 + tile.boundary;
    if (tile.even && grid_can_answer(worker->task)) {
        const fsp_span queries = {node[tile.node].begin, node[tile.node].count};
        fsp_reach reach[FSP_MAX_CELL_DIM];
        fsp_node_reach(tiles, range, tile.node, reach);
        FSP_TRY(FSP_DISPATCH(isa, fsp_gather_candidates)(
            worker, reach, range->half_by_place ? queries.begin : 0, false));
        /* A neighbour outside the tile may be much larger than any point in it. */
        const double bound = fsp_bound(&range->criterion, reach->greatest, worker->extents[0]);
        if (bound == node_bound(tiles, range, tile.node, 0) ||
            suits_grid(tiles, range, tile.node, bound))
            return FSP_DISPATCH(isa, fsp_scan_grid)(worker, reach, queries);
    }
    for (int32_t n = tile.node; n >= 0; n = fsp_node_skip(node, n, tile.node)) {
        while (node[n].child && node[n].count > MOST_UNEVEN)
            n = node[n].child;
        FSP_TRY(fsp_worker_search(worker, node[n].begin, node[n].count));
    }
    return FSP_OK;
}
