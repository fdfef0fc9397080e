#include "mesh/locate.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/agreement.h"
#include "domain/intake.h"
#include "mesh/cell_queries.h"
#include "mesh/local/locate.h"

typedef struct answer {
    int64_t origin;
    fsp_location location;
    int64_t stencil[]; /* [2][width]: the nodes' ids, then their homes */
} answer;

typedef struct locator {
    const fsp_patch *patch;
    fsp_locate_reach reach;
    size_t answer_size;
    fsp_mesh_pairs *pairs;
    double *excesses; /* of each query's best answer so far */
} locator;

static fsp_status serve(void *user, const fsp_cell_query *queries, int count,
                        fsp_cell_answers *answers)
{
    const locator *l = user;
    const fsp_patch *patch = l->patch;
    for (int i = 0; i < count; ++i) {
        fsp_location location;
        const int32_t cell = fsp_locate_in_patch(patch, queries[i].x, l->reach, &location);
        if (cell < 0)
            continue;
        answer *a = fsp_cell_answers_add(answers, &queries[i]);
        if (!a)
            return FSP_ERROR_MEMORY;
        a->location = location;
        for (int k = 0; k < patch->width; ++k) {
            const int32_t node = fsp_patch_corners(patch, cell)[k];
            a->stencil[k] = node < 0 ? -1 : patch->node_ids[node];
            a->stencil[patch->width + k] = node < 0 ? -1 : patch->node_homes[node];
        }
    }
    return FSP_OK;
}

static void store(const locator *l, int64_t row, const fsp_location *location,
                  const int64_t *stencil)
{
    fsp_mesh_pairs *pairs = l->pairs;
    const int width = pairs->layout.width;
    l->excesses[row] = location->excess;
    pairs->ids[2 * row + 1] = location->id;
    for (int a = 0; a < pairs->dim; ++a)
        pairs->coordinates[row * pairs->dim + a] = location->coordinates[a];
    for (int k = 0; k < width; ++k) {
        pairs->nodes[row * width + k] = stencil ? stencil[k] : -1;
        pairs->homes[row * width + k] = stencil ? stencil[width + k] : -1;
    }
}

static fsp_status take(void *user, const void *answers, int64_t count)
{
    const locator *l = user;
    for (int64_t i = 0; i < count; ++i) {
        const answer *a = (const answer *)((const char *)answers + (size_t)i * l->answer_size);
        const int64_t row = fsp_origin_row(a->origin);
        const fsp_location best = {.excess = l->excesses[row], .id = l->pairs->ids[2 * row + 1]};
        if (fsp_location_wins(&a->location, &best))
            store(l, row, &a->location, a->stencil);
    }
    return FSP_OK;
}

/* A bound on the diagonal of any element's box. */
static double greatest_size(const fsp_patch *patch)
{
    double greatest = 0;
    for (int32_t i = 0; i < patch->leaf_count; ++i) {
        const double *box = fsp_node_box(&patch->tree, patch->leaves[i]);
        double size = 0;
        for (int a = 0; a < patch->dim; ++a)
            size += box[patch->dim + a] - box[a];
        greatest = FSP_MAX(greatest, size);
    }
    return greatest;
}

static fsp_status search(fsp_mesh *mesh, const fsp_cells *elements, const fsp_view *points,
                         double size, locator *l)
{
    const fsp_pairs_layout layout = {FSP_PAIRS_LOCATED, l->patch->width, FSP_PAIRS_COORDINATES};
    FSP_TRY(fsp_pairs_open(l->pairs, mesh, layout, points->count));
    FSP_TRY(FSP_RESERVE(mesh->ctx, l->excesses, points->count));
    FSP_PARALLEL_FOR(mesh->ctx, points->count > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < points->count; ++i) {
        l->pairs->ids[2 * i] = fsp_column_at(&points->ids, i);
        store(l, i, &FSP_NO_LOCATION, NULL);
    }
    l->answer_size = sizeof(answer) + 2 * (size_t)layout.width * sizeof(int64_t);
    const fsp_cell_search cells = {.cells = elements,
                                   .points = points,
                                   .reach = l->reach.growth * size,
                                   .answer_size = l->answer_size,
                                   .serve = serve,
                                   .take = take,
                                   .user = l};
    return fsp_ask_cells(&cells, FSP_ASK_ALL);
}

fsp_status fsp_locate_points(fsp_mesh *mesh, const fsp_points *queries, double tolerance,
                             fsp_mesh_pairs *pairs)
{
    fsp_context *ctx = mesh->ctx;
    const fsp_cells *elements;
    FSP_TRY(fsp_mesh_require_placed(mesh));
    if (!mesh->has_skin && mesh->element_total == 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the mesh has faces but no elements to search");
    FSP_TRY(fsp_mesh_elements(mesh, &elements));
    double size = ctx->ranks > 1 ? greatest_size(&elements->patch) : 0;
    fsp_piggyback_double(ctx, &size, 1, FSP_GREATEST);
    locator l = {&elements->patch, fsp_locate_reach_of(mesh->dim, tolerance), .pairs = pairs};
    fsp_intake intake = {0};
    fsp_status status =
        fsp_intake_points(ctx, &intake, queries, mesh->dim, &(fsp_cell){0}, "query");
    if (status == FSP_OK)
        status = search(mesh, elements, &intake.view, size, &l);
    fsp_intake_free(ctx, &intake);
    fsp_free(ctx, l.excesses);
    return status;
}
