#include "mesh/local/nearest_answers.h"

#include <math.h>

static double clearance_of(const fsp_patch *patch, const fsp_face_hit *hit)
{
    return hit->distance - 0.5 * fsp_patch_thickness(patch, hit->cell);
}

static fsp_status add_answer(const fsp_patch *patch, const fsp_cell_query *query,
                             const fsp_face_hit *hit, fsp_cell_answers *answers)
{
    fsp_face_answer *answer = fsp_cell_answers_add(answers, query);
    if (!answer)
        return FSP_ERROR_MEMORY;
    fsp_corners face;
    fsp_patch_face(patch, patch->positions, hit->cell, &face);
    const int32_t *nodes = fsp_patch_corners(patch, hit->cell);
    for (int k = 0; k < FSP_MOST_FACE_CORNERS; ++k) {
        answer->nodes[k] = k < face.count ? patch->node_ids[nodes[k]] : -1;
        answer->homes[k] = k < face.count ? patch->node_homes[nodes[k]] : -1;
    }
    answer->id = patch->ids[hit->cell];
    answer->body = fsp_patch_body(patch, hit->cell);
    answer->distance = hit->distance;
    answer->clearance = clearance_of(patch, hit);
    answer->gap = fsp_signed_gap(patch, hit->cell, &face, &hit->closest, answer->normal);
    memcpy(answer->closest, hit->closest.point, sizeof answer->closest);
    memcpy(answer->coordinates, hit->closest.coordinates, sizeof answer->coordinates);
    return FSP_OK;
}

fsp_status fsp_answer_nearest(const fsp_face_index *index, const fsp_cell_query *queries, int count,
                              fsp_cell_answers *answers)
{
    fsp_context *ctx = answers->ctx;
    fsp_face_hit *hits = fsp_alloc(ctx, count, sizeof *hits);
    fsp_status status = FSP_ERROR_MEMORY;
    if (hits)
        status = FSP_DISPATCH(ctx->isa, fsp_find_nearest_faces)(ctx, index, queries, count, hits);
    for (int i = 0; status == FSP_OK && i < count; ++i)
        if (hits[i].cell >= 0)
            status = add_answer(index->patch, &queries[i], &hits[i], answers);
    fsp_free(ctx, hits);
    return status;
}

static void measure(const fsp_patch *patch, const fsp_cell_query *query, int32_t cell,
                    fsp_face_hit *hit)
{
    fsp_corners face;
    fsp_patch_face(patch, patch->positions, cell, &face);
    fsp_closest_on_face(query->x, &face, &hit->closest);
    hit->cell = cell;
    hit->distance = sqrt(hit->closest.distance2);
}

static bool has_edge(const fsp_patch *patch, int32_t cell, int32_t from, int32_t to)
{
    const int32_t *nodes = fsp_patch_corners(patch, cell);
    const int count = fsp_patch_corner_count(patch, cell);
    for (int k = 0, before = count - 1; k < count; before = k++)
        if ((nodes[before] == from && nodes[k] == to) || (nodes[before] == to && nodes[k] == from))
            return true;
    return false;
}

/* Whether a neighbour stands for this contact. The order is total, so one face always remains. */
static bool yields(const fsp_patch *patch, const fsp_cell_query *query, const fsp_face_hit *hit)
{
    if (hit->closest.feature == FSP_IN_FACE)
        return false;
    const int32_t *nodes = fsp_patch_corners(patch, hit->cell);
    const int32_t from = nodes[hit->closest.corner];
    const int32_t to = nodes[(hit->closest.corner + 1) % fsp_patch_corner_count(patch, hit->cell)];
    const double clearance = clearance_of(patch, hit);
    for (int32_t i = patch->first_adjacent[from]; i < patch->first_adjacent[from + 1]; ++i) {
        const int32_t cell = patch->adjacent[i];
        if (cell == hit->cell || fsp_query_skips(query, patch, cell) ||
            (hit->closest.feature == FSP_ON_EDGE && !has_edge(patch, cell, from, to)))
            continue;
        fsp_face_hit other;
        measure(patch, query, cell, &other);
        const double rival = clearance_of(patch, &other);
        if (rival < clearance || (rival == clearance && patch->ids[cell] < patch->ids[hit->cell]))
            return true;
    }
    return false;
}

static fsp_status answer_sphere(const fsp_face_index *index, const fsp_cell_query *query,
                                fsp_walk_level *levels, fsp_ints *cells, fsp_cell_answers *answers)
{
    fsp_context *ctx = answers->ctx;
    const fsp_patch *patch = index->patch;
    FSP_TRY(FSP_DISPATCH(ctx->isa, fsp_list_near_faces)(ctx, index, query, levels, cells));
    for (int64_t i = 0; i < cells->count; ++i) {
        fsp_face_hit hit;
        measure(patch, query, cells->items[i], &hit);
        if (clearance_of(patch, &hit) <= query->reach && !yields(patch, query, &hit))
            FSP_TRY(add_answer(patch, query, &hit, answers));
    }
    return FSP_OK;
}

fsp_status fsp_answer_touching(const fsp_face_index *index, const fsp_cell_query *queries,
                               int count, fsp_cell_answers *answers)
{
    fsp_context *ctx = answers->ctx;
    fsp_walk_level *levels = fsp_alloc(ctx, index->depth + 1, sizeof *levels);
    fsp_ints cells = {0};
    for (int i = 0; levels && i < count; ++i)
        if (answer_sphere(index, &queries[i], levels, &cells, answers) != FSP_OK)
            break;
    fsp_free(ctx, levels);
    fsp_free(ctx, cells.items);
    return ctx->status;
}
