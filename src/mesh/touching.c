/* The owners of the faces drop the contacts that a neighbour stands for (local/nearest_answers.h).
 * The sphere's rank then merges those that only rounding has kept apart, and sorts the rest. */
#include "base/parallel.h"
#include "mesh/nearest.h"

#include <math.h>
#include <stdlib.h>

/* Two contacts are one if their closest points are within this fraction of their distance. Their
 * normals then differ by as many radians: enough for a flat wall whose nodes were once floats. */
static const double SAME_PLACE = 1e-5;

typedef struct touching_search {
    fsp_context *ctx;
    const fsp_face_index *index;
    fsp_face_answer *found;
    int64_t count;
} touching_search;

static fsp_status serve(void *user, const fsp_cell_query *queries, int count,
                        fsp_cell_answers *answers)
{
    return fsp_answer_touching(((const touching_search *)user)->index, queries, count, answers);
}

static fsp_status take(void *user, const void *answers, int64_t count)
{
    touching_search *search = user;
    fsp_status status = FSP_OK;
    if (count == 0)
        return FSP_OK;
#pragma omp critical(fsp_touching_found)
    {
        status = FSP_RESIZE(search->ctx, search->found, search->count + count);
        if (status == FSP_OK) {
            memcpy(search->found + search->count, answers, (size_t)count * sizeof *search->found);
            search->count += count;
        }
    }
    return status;
}

/* One of a sphere's contacts. */
typedef struct contact_entry {
    const fsp_face_answer *answer;
    bool merged;
} contact_entry;

/* The position along a unit vector that no wall is likely to be at right angles to. */
static double height_of(const contact_entry *entry)
{
    static const double SKEW[3] = {0.48, 0.6, 0.64};
    return fsp_dot3(entry->answer->closest, SKEW);
}

static int by_height(const void *first, const void *second)
{
    const double a = height_of(first), b = height_of(second);
    return (a > b) - (a < b);
}

static int kept_by_id(const void *first, const void *second)
{
    const contact_entry *a = first, *b = second;
    return a->merged != b->merged
               ? a->merged - b->merged
               : (a->answer->id > b->answer->id) - (a->answer->id < b->answer->id);
}

static bool are_one_wall(const fsp_face_answer *a, const fsp_face_answer *b)
{
    bool shared = a->body == b->body;
    for (int j = 0; j < FSP_MOST_FACE_CORNERS; ++j)
        for (int k = 0; k < FSP_MOST_FACE_CORNERS; ++k)
            shared |= a->homes[j] >= 0 && a->homes[j] == b->homes[k];
    return shared;
}

static void merge_if_same(contact_entry *first, contact_entry *second)
{
    const fsp_face_answer *a = first->answer, *b = second->answer;
    double apart[3];
    fsp_subtract3(a->closest, b->closest, apart);
    if (sqrt(fsp_dot3(apart, apart)) > SAME_PLACE * FSP_MIN(a->distance, b->distance) ||
        !are_one_wall(a, b))
        return;
    const bool first_wins =
        a->clearance != b->clearance ? a->clearance < b->clearance : a->id < b->id;
    (first_wins ? second : first)->merged = true;
}

/* Puts the contacts of one sphere that remain first, by id, and returns their number. */
static int64_t settle(contact_entry *entries, int64_t count)
{
    if (count < 2)
        return count;
    qsort(entries, (size_t)count, sizeof *entries, by_height);
    for (int64_t i = 0; i < count; ++i) {
        const double limit = height_of(&entries[i]) + 2 * SAME_PLACE * entries[i].answer->distance;
        for (int64_t j = i + 1; j < count && height_of(&entries[j]) <= limit; ++j)
            merge_if_same(&entries[i], &entries[j]);
    }
    qsort(entries, (size_t)count, sizeof *entries, kept_by_id);
    while (entries[count - 1].merged)
        --count;
    return count;
}

/* The contacts by row, as in CSR. */
typedef struct contact_rows {
    contact_entry *entries;
    int64_t *firsts; /* of the entries */
    int64_t *starts; /* of the pairs that remain of them */
} contact_rows;

static void sort_contacts(const touching_search *search, int64_t rows, const contact_rows *sorted)
{
    int64_t *firsts = sorted->firsts, *starts = sorted->starts;
    for (int64_t i = 0; i < search->count; ++i)
        ++firsts[fsp_origin_row(search->found[i].origin)];
    for (int64_t row = 0; row < rows; ++row)
        firsts[row + 1] += firsts[row];
    for (int64_t i = 0; i < search->count; ++i)
        sorted->entries[--firsts[fsp_origin_row(search->found[i].origin)]] =
            (contact_entry){&search->found[i], false};

    FSP_PARALLEL_FOR(search->ctx, search->count > FSP_PARALLEL_ITEMS, schedule(dynamic, 1024))
    for (int64_t row = 0; row < rows; ++row)
        starts[row + 1] = settle(sorted->entries + firsts[row], firsts[row + 1] - firsts[row]);
    starts[0] = 0;
    for (int64_t row = 0; row < rows; ++row)
        starts[row + 1] += starts[row];
}

static fsp_status write_pairs(fsp_mesh *mesh, const fsp_face_queries *queries,
                              const contact_rows *sorted, fsp_mesh_pairs *pairs)
{
    const int64_t rows = queries->points->count, *starts = sorted->starts;
    const fsp_pairs_layout layout = {FSP_PAIRS_TOUCHING, mesh->faces.patch.width,
                                     FSP_FACE_COLUMNS | FSP_PAIRS_ROWS};
    FSP_TRY(fsp_pairs_open(pairs, mesh, layout, starts[rows]));
    FSP_PARALLEL_FOR(mesh->ctx, rows > FSP_PARALLEL_ITEMS)
    for (int64_t row = 0; row < rows; ++row) {
        const contact_entry *entry = sorted->entries + sorted->firsts[row];
        for (int64_t i = starts[row]; i < starts[row + 1]; ++i, ++entry) {
            fsp_store_face_answer(pairs, i, entry->answer);
            pairs->ids[2 * i] = fsp_column_at(&queries->points->ids, row);
            pairs->rows[i] = row;
            pairs->gaps[i] -= queries->radii.data ? fsp_real_at(&queries->radii, row) : 0;
        }
    }
    return FSP_OK;
}

fsp_status fsp_find_touching(fsp_mesh *mesh, const fsp_face_index *index,
                             const fsp_face_queries *queries, fsp_mesh_pairs *pairs)
{
    fsp_context *ctx = mesh->ctx;
    const int64_t rows = queries->points->count;
    touching_search touching = {.ctx = ctx, .index = index};
    const fsp_cell_search search = {.cells = &mesh->faces,
                                    .points = queries->points,
                                    .bodies = queries->bodies,
                                    .reach = queries->reach,
                                    .radii = queries->radii,
                                    .answer_size = sizeof(fsp_face_answer),
                                    .serve = serve,
                                    .take = take,
                                    .user = &touching};
    contact_rows sorted = {0};
    if (fsp_ask_cells(&search, FSP_ASK_ALL) == FSP_OK) {
        sorted.entries = fsp_alloc(ctx, touching.count, sizeof *sorted.entries);
        sorted.firsts = fsp_alloc_zeroed(ctx, rows + 1, sizeof *sorted.firsts);
        sorted.starts = fsp_alloc(ctx, rows + 1, sizeof *sorted.starts);
    }
    if (sorted.entries && sorted.firsts && sorted.starts) {
        sort_contacts(&touching, rows, &sorted);
        write_pairs(mesh, queries, &sorted, pairs);
    }
    void *blocks[] = {sorted.entries, sorted.firsts, sorted.starts, touching.found};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    return ctx->status;
}
