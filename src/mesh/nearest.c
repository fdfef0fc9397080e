/* A query asks the rank that is likeliest to have its nearest face, and then all others that could
 * have one as near. The least distance wins, and then the least id. */
#include "mesh/nearest.h"

#include "base/parallel.h"

#include <math.h>

fsp_status fsp_index_faces(const fsp_mesh *mesh, fsp_face_index *index)
{
    fsp_context *ctx = mesh->ctx;
    const bool grouped = index->groups && index->sorts == mesh->faces.sorts;
    if (grouped && index->moves == mesh->moves)
        return FSP_OK;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    if (grouped || fsp_face_index_group(ctx, index, &mesh->faces.patch) == FSP_OK) {
        fsp_face_index_fit(ctx, index);
        index->sorts = mesh->faces.sorts;
        index->moves = mesh->moves;
    }
    fsp_enter_phase(ctx, phase);
    return ctx->status;
}

FSP_INLINE void store_as(fsp_mesh_pairs *pairs, int64_t i, const fsp_face_answer *answer, int dim,
                         int width)
{
    pairs->ids[2 * i + 1] = answer->id;
    pairs->distances[i] = answer->distance;
    pairs->gaps[i] = answer->gap;
    memcpy(pairs->nodes + i * width, answer->nodes, (size_t)width * sizeof(int64_t));
    memcpy(pairs->homes + i * width, answer->homes, (size_t)width * sizeof(int64_t));
    memcpy(pairs->normals + i * dim, answer->normal, (size_t)dim * sizeof(double));
    memcpy(pairs->closest + i * dim, answer->closest, (size_t)dim * sizeof(double));
    memcpy(pairs->coordinates + i * (dim - 1), answer->coordinates,
           (size_t)(dim - 1) * sizeof(double));
}

void fsp_store_face_answer(fsp_mesh_pairs *pairs, int64_t i, const fsp_face_answer *answer)
{
    if (pairs->dim == 3 && pairs->layout.width == 3)
        store_as(pairs, i, answer, 3, 3);
    else
        store_as(pairs, i, answer, pairs->dim, pairs->layout.width);
}

/* The answers come in Morton order, so their rows are scattered. */
FSP_INLINE void prefetch_pair(const fsp_mesh_pairs *pairs, int64_t i)
{
    __builtin_prefetch(pairs->ids + 2 * i, 1);
    __builtin_prefetch(pairs->distances + i, 1);
    __builtin_prefetch(pairs->gaps + i, 1);
    __builtin_prefetch(pairs->nodes + i * pairs->layout.width, 1);
    __builtin_prefetch(pairs->homes + i * pairs->layout.width, 1);
    __builtin_prefetch(pairs->normals + i * pairs->dim, 1);
    __builtin_prefetch(pairs->closest + i * pairs->dim, 1);
    __builtin_prefetch(pairs->coordinates + i * (pairs->dim - 1), 1);
}

typedef struct nearest_search {
    const fsp_face_index *index;
    fsp_mesh_pairs *pairs;
} nearest_search;

static fsp_status serve(void *user, const fsp_cell_query *queries, int count,
                        fsp_cell_answers *answers)
{
    return fsp_answer_nearest(((const nearest_search *)user)->index, queries, count, answers);
}

static fsp_status take(void *user, const void *answers, int64_t count)
{
    enum { AHEAD = 16 };
    fsp_mesh_pairs *pairs = ((const nearest_search *)user)->pairs;
    const fsp_face_answer *answer = answers;
    for (int64_t i = 0; i < count; ++i) {
        if (i + AHEAD < count)
            prefetch_pair(pairs, fsp_origin_row(answer[i + AHEAD].origin));
        const int64_t row = fsp_origin_row(answer[i].origin), id = pairs->ids[2 * row + 1];
        if (id < 0 || answer[i].distance < pairs->distances[row] ||
            (answer[i].distance == pairs->distances[row] && answer[i].id < id))
            fsp_store_face_answer(pairs, row, &answer[i]);
    }
    return FSP_OK;
}

/* Until a query has a face, its distance is its reach. */
static void begin_pairs(const fsp_face_queries *queries, fsp_mesh_pairs *pairs)
{
    FSP_PARALLEL_FOR(pairs->ctx, pairs->count > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < pairs->count; ++i) {
        pairs->ids[2 * i] = fsp_column_at(&queries->points->ids, i);
        pairs->ids[2 * i + 1] = -1;
        pairs->distances[i] = queries->reach;
    }
}

static void end_pairs(fsp_mesh_pairs *pairs)
{
    static const fsp_face_answer none = {.id = -1,
                                         .nodes = {-1, -1, -1, -1},
                                         .homes = {-1, -1, -1, -1},
                                         .distance = INFINITY,
                                         .gap = INFINITY};
    FSP_PARALLEL_FOR(pairs->ctx, pairs->count > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < pairs->count; ++i)
        if (pairs->ids[2 * i + 1] < 0)
            fsp_store_face_answer(pairs, i, &none);
}

fsp_status fsp_find_nearest(fsp_mesh *mesh, const fsp_face_index *index,
                            const fsp_face_queries *queries, fsp_mesh_pairs *pairs)
{
    fsp_context *ctx = mesh->ctx;
    const int64_t count = queries->points->count;
    const fsp_pairs_layout layout = {FSP_PAIRS_NEAREST, mesh->faces.patch.width, FSP_FACE_COLUMNS};
    FSP_TRY(fsp_pairs_open(pairs, mesh, layout, count));
    begin_pairs(queries, pairs);

    fsp_cell_search search = {.cells = &mesh->faces,
                              .points = queries->points,
                              .bodies = queries->bodies,
                              .radii = fsp_reals_of(pairs->distances),
                              .answer_size = sizeof(fsp_face_answer),
                              .serve = serve,
                              .take = take,
                              .user = &(nearest_search){index, pairs}};
    if (ctx->ranks > 1)
        FSP_TRY(FSP_RESERVE(ctx, search.first_ranks, count));
    fsp_cell_search first = search;
    first.radii.data = NULL;
    first.reach = queries->reach;
    fsp_status status = fsp_ask_cells(&first, FSP_ASK_NEAREST);
    if (status == FSP_OK)
        status = fsp_ask_cells(&search, FSP_ASK_REST);
    fsp_free(ctx, search.first_ranks);
    if (status == FSP_OK)
        end_pairs(pairs);
    return status;
}
