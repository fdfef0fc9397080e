/* Compares each form of a result with the answer by brute force. */
#include "scene.h"

#include "base/util.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Wrapping into a cell rounds, except on a lattice. */
static double tolerance(const scene *s)
{
    return s->has_cell ? 1e-12 : 0;
}

void check_row(const scene *s, const answer *a, int64_t row, entry *got, int64_t count,
               bool has_distances)
{
    const entry *expected = a->entries + a->offsets[row];
    const int64_t length = a->offsets[row + 1] - a->offsets[row];
    CHECK_THAT(count == length, "row %lld has %lld entries, not %lld", (long long)row,
               (long long)count, (long long)length);
    if (s->sort == FSP_SORT_NONE)
        sort_entries(got, count, FSP_SORT_ID);
    for (int64_t k = 0; k < count; ++k) {
        CHECK_THAT(got[k].id == expected[k].id, "entry %lld of row %lld is %lld, not %lld",
                   (long long)k, (long long)row, (long long)got[k].id, (long long)expected[k].id);
        CHECK(memcmp(got[k].shift, expected[k].shift, sizeof got[k].shift) == 0);
        CHECK(!has_distances || fabs(got[k].distance - expected[k].distance) <= tolerance(s));
    }
}

static void copy_shift(const scene *s, entry *e, const int32_t *shifts, int64_t k)
{
    for (int v = 0; shifts && v < FSP_MIN(s->dim, 3); ++v)
        e->shift[v] = shifts[k * s->dim + v];
}

static void check_gaps(const scene *s, const answer *a, const fsp_list *list)
{
    const double *gaps = fsp_list_gaps(list);
    for (int64_t row = 0; gaps && s->sort != FSP_SORT_NONE && row < s->row_count; ++row) {
        for (int64_t k = a->offsets[row]; k < a->offsets[row + 1]; ++k) {
            const double gap = a->entries[k].distance - s->scale * s->queries->radii[s->rows[row]] -
                               s->scale * s->targets.radii[a->entries[k].target];
            CHECK(fabs(gaps[k] - gap) <= tolerance(s));
        }
    }
}

void check_list(fsp_context *ctx, const scene *s, const answer *a, const fsp_list *list)
{
    const int64_t *offsets = fsp_list_offsets(list);
    const double *distances = fsp_list_distances(list);
    CHECK(fsp_list_rows(list) == s->row_count && offsets[0] == 0);
    entry *got = test_alloc(fsp_list_entries(list), sizeof *got);
    int64_t *pairs = test_alloc(2 * fsp_list_entries(list), sizeof *pairs);
    CHECK_OK(ctx, fsp_list_get_pairs(list, pairs));
    for (int64_t row = 0; row < s->row_count; ++row) {
        for (int64_t k = offsets[row]; k < offsets[row + 1]; ++k) {
            got[k] = (entry){.id = fsp_list_ids(list)[k], .distance = distances ? distances[k] : 0};
            copy_shift(s, &got[k], fsp_list_shifts(list), k);
            CHECK(pairs[2 * k] == item_id(s->queries, s->rows[row]) &&
                  pairs[2 * k + 1] == got[k].id);
        }
        check_row(s, a, row, got + offsets[row], offsets[row + 1] - offsets[row], distances);
    }
    check_gaps(s, a, list);
    free(got);
    free(pairs);
}

void check_counts(const scene *s, const answer *a, const int64_t *counts)
{
    for (int64_t row = 0; row < s->row_count; ++row)
        CHECK_THAT(counts[row] == a->offsets[row + 1] - a->offsets[row],
                   "row %lld counts %lld, not %lld", (long long)row, (long long)counts[row],
                   (long long)(a->offsets[row + 1] - a->offsets[row]));
}

/* A host's particle: each member is a strided field. */
typedef struct particle {
    int64_t target, uses;
    double position[FSP_MAX_DIM], force[2];
    float last_axis, weight;
    int32_t touches;
} particle;

static void copy_to_ghosts(fsp_context *ctx, const scene *s, fsp_halo *halo, particle *p)
{
    for (int64_t i = 0; i < s->given_count; ++i) {
        p[i].target = s->given[i];
        memcpy(p[i].position, s->targets.lower + s->given[i] * s->dim, (size_t)s->dim * 8);
        p[i].last_axis = (float)p[i].position[s->dim - 1];
    }
    CHECK_OK(ctx, fsp_halo_forward_begin(halo, &p->target, sizeof p->target, sizeof *p));
    CHECK_OK(ctx, fsp_halo_positions_begin(halo, p->position, FSP_DOUBLE, -1, sizeof *p));
    CHECK_OK(ctx, fsp_halo_positions_begin(halo, &p->last_axis, FSP_FLOAT, s->dim - 1, sizeof *p));
    CHECK_OK(ctx, fsp_halo_end(halo));
}

static entry read_neighbor(const scene *s, const fsp_halo *halo, const particle *p, int32_t j)
{
    CHECK(j >= 0 && j < s->given_count + fsp_halo_ghost_count(halo));
    entry e = {.id = item_id(&s->targets, p[j].target)};
    if (j >= s->given_count)
        copy_shift(s, &e, fsp_halo_ghost_shifts(halo), j - s->given_count);
    const double *x = s->targets.lower + p[j].target * s->dim;
    for (int axis = 0; axis < s->dim; ++axis)
        CHECK(p[j].position[axis] == x[axis] + scene_offset(s, e.shift, axis));
    CHECK(p[j].last_axis == (float)((float)x[s->dim - 1] + scene_offset(s, e.shift, s->dim - 1)));
    return e;
}

/* Summed back, the uses of each item are the entries on all ranks that name its point. */
static void check_sums(fsp_context *ctx, const scene *s, const answer *a, fsp_halo *halo,
                       particle *p)
{
    CHECK_OK(ctx, fsp_halo_reverse_begin(halo, &p->uses, FSP_FIELD_INT64, 1, sizeof *p));
    CHECK_OK(ctx, fsp_halo_reverse_begin(halo, p->force, FSP_FIELD_DOUBLE, 2, sizeof *p));
    CHECK_OK(ctx, fsp_halo_reverse_begin(halo, &p->weight, FSP_FIELD_FLOAT, 1, sizeof *p));
    CHECK_OK(ctx, fsp_halo_reverse_begin(halo, &p->touches, FSP_FIELD_INT32, 1, sizeof *p));
    CHECK_OK(ctx, fsp_halo_end(halo));
    int64_t *uses = test_alloc(s->targets.count, sizeof *uses);
    for (int64_t k = 0; k < a->offsets[s->row_count]; ++k)
        ++uses[a->entries[k].target];
    MPI_Allreduce(MPI_IN_PLACE, uses, (int)s->targets.count, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    for (int64_t i = 0; i < s->given_count; ++i) {
        const int64_t n = uses[s->given[i]];
        CHECK(p[i].uses == n && p[i].touches == -n && p[i].weight == (float)n);
        CHECK(p[i].force[0] == 0 && p[i].force[1] == 0.5 * (double)n);
    }
    free(uses);
}

void check_halo(fsp_context *ctx, const scene *s, const answer *a, fsp_halo *halo)
{
    CHECK(fsp_halo_rows(halo) == s->row_count && fsp_halo_owned_count(halo) == s->given_count);
    const int64_t total = s->given_count + fsp_halo_ghost_count(halo);
    const int64_t *offsets = fsp_halo_offsets(halo);
    particle *p = test_alloc(total, sizeof *p);
    entry *got = test_alloc(offsets[s->row_count], sizeof *got);
    copy_to_ghosts(ctx, s, halo, p);
    for (int64_t row = 0; row < s->row_count; ++row) {
        for (int64_t k = offsets[row]; k < offsets[row + 1]; ++k) {
            const int32_t j = fsp_halo_neighbors(halo)[k];
            got[k] = read_neighbor(s, halo, p, j);
            ++p[j].uses;
            --p[j].touches;
            ++p[j].weight;
            p[j].force[1] += 0.5;
        }
        check_row(s, a, row, got + offsets[row], offsets[row + 1] - offsets[row], false);
    }
    for (int64_t ghost = s->given_count; ghost < total; ++ghost) {
        CHECK(p[ghost].uses > 0);
        CHECK(fsp_halo_ghost_ids(halo)[ghost - s->given_count] ==
              item_id(&s->targets, p[ghost].target));
    }
    check_sums(ctx, s, a, halo, p);
    free(p);
    free(got);
}
