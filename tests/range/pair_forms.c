#include "pair_forms.h"

#include "base/util.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

fsp_radius *pair_search(fsp_context *ctx, const scene *s, const double *radii)
{
    fsp_radius *search = NULL;
    CHECK_OK(ctx, fsp_radius_create(s->tree, &search));
    CHECK_OK(ctx, fsp_radius_set_radius(search, s->radius));
    if (s->per_point)
        CHECK_OK(ctx, fsp_radius_set_radii(search, s->rule, radii, s->scale));
    CHECK_OK(ctx, fsp_radius_set_margin(search, s->margin));
    CHECK_OK(ctx, fsp_radius_set_half(search, s->half));
    CHECK_OK(ctx, fsp_radius_set_half_rule(search, FSP_HALF_ANY));
    CHECK_OK(ctx, fsp_radius_set_window(search, s->window));
    CHECK_OK(ctx, fsp_radius_set_dims(search, s->dims));
    CHECK_OK(ctx, fsp_radius_set_order(search, s->order));
    CHECK_OK(ctx, fsp_radius_set_sort(search, s->sort));
    return search;
}

/* What each index of a halo stands for, as a host learns it by a forward copy. */
typedef struct halo_items {
    int64_t owned, first_ghost, count;
    entry *entries;
} halo_items;

static halo_items read_items(fsp_context *ctx, const scene *s, fsp_halo *halo)
{
    halo_items h = {s->given_count, .first_ghost = s->given_count + fsp_halo_ghost_offset(halo)};
    CHECK(fsp_halo_owned_count(halo) == h.owned);
    h.count = h.first_ghost + fsp_halo_ghost_count(halo);
    h.entries = test_alloc(h.count, sizeof *h.entries);
    for (int64_t i = 0; i < h.owned; ++i)
        h.entries[i] = (entry){item_id(&s->targets, s->given[i]), .target = s->given[i]};
    CHECK_OK(ctx, fsp_halo_forward_begin(halo, h.entries, sizeof *h.entries, 0));
    CHECK_OK(ctx, fsp_halo_end(halo));
    for (int64_t g = 0; g < h.count - h.first_ghost; ++g) {
        entry *ghost = &h.entries[h.first_ghost + g];
        CHECK(fsp_halo_ghost_ids(halo)[g] == ghost->id);
        if (s->has_cell)
            memcpy(ghost->shift, fsp_halo_ghost_shifts(halo) + g * s->dim,
                   (size_t)s->dim * sizeof *ghost->shift);
    }
    return h;
}

static entry item_at(const halo_items *h, int32_t index)
{
    CHECK(index >= 0 && index < h->count && (index < h->owned || index >= h->first_ghost));
    return h->entries[index];
}

static int compare(const entry *a, const entry *b)
{
    int order = (a->id > b->id) - (a->id < b->id);
    for (int v = 0; v < 3 && order == 0; ++v)
        order = a->shift[v] - b->shift[v];
    return order;
}

static int compare_entries(const void *a, const void *b)
{
    return compare(a, b);
}

/* A pair as seen from its lower end, so that it has one name in both of its rows. */
static uint64_t pair_hash(int64_t id, const entry *other)
{
    const bool flipped = compare(other, &(entry){.id = id}) < 0;
    int64_t words[5] = {flipped ? other->id : id, flipped ? id : other->id};
    for (int v = 0; v < 3; ++v)
        words[2 + v] = flipped ? -other->shift[v] : other->shift[v];
    return fsp_hash(words, sizeof words);
}

typedef struct row_check {
    const scene *s;
    const answer *full;
    halo_items items;
    int *calls;
    uint64_t *balance; /* of each row: the hashes of the pairs that it has, less those it lacks */
} row_check;

/* A half row holds pairs of the full one, each once and in the scene's order. */
static void check_half_row(const row_check *c, int64_t row, entry *got, int64_t count,
                           bool has_distances)
{
    const int64_t id = c->items.entries[row].id;
    if (c->s->sort == FSP_SORT_NONE)
        sort_entries(got, count, FSP_SORT_ID);
    int64_t k = 0;
    for (int64_t e = c->full->offsets[row]; e < c->full->offsets[row + 1]; ++e) {
        const entry *expected = &c->full->entries[e];
        const bool listed = k < count && compare(&got[k], expected) == 0;
        c->balance[row] += listed ? pair_hash(id, expected) : -pair_hash(id, expected);
        CHECK(!listed || !has_distances || fabs(got[k].distance - expected->distance) <= 1e-12);
        k += listed;
    }
    CHECK_THAT(k == count, "entry %lld of row %lld is no pair", (long long)k, (long long)row);
}

static void check_one_row(const row_check *c, int64_t row, const int32_t *neighbors, int64_t count,
                          const double *distances)
{
    CHECK(row >= 0 && row < c->items.owned);
    ++c->calls[row];
    entry *got = test_alloc(count, sizeof *got);
    for (int64_t k = 0; k < count; ++k) {
        got[k] = item_at(&c->items, neighbors[k]);
        got[k].distance = distances ? distances[k] : 0;
    }
    if (c->s->half)
        check_half_row(c, row, got, count, distances);
    else
        check_row(c->s, c->full, row, got, count, distances);
    free(got);
}

static int check_block(void *user, int64_t rows, const int32_t *points, const int32_t *offsets,
                       int64_t count, const int32_t *neighbors, const double *separations,
                       const double *distances)
{
    const row_check *c = user;
    const scene *s = c->s;
    CHECK(rows > 0 && offsets[0] == 0 && offsets[rows] == count);
    for (int64_t k = 0; k < rows; ++k) {
        check_one_row(c, points[k], neighbors + offsets[k], offsets[k + 1] - offsets[k],
                      distances + offsets[k]);
        const double *x = s->targets.lower + s->given[points[k]] * s->dim;
        for (int64_t e = offsets[k]; e < offsets[k + 1]; ++e) {
            const entry other = item_at(&c->items, neighbors[e]);
            for (int a = 0; a < s->dims; ++a) {
                const double d = s->targets.lower[other.target * s->dim + a] - x[a] +
                                 scene_offset(s, other.shift, a);
                CHECK(fabs(separations[a * count + e] - d) <= (s->has_cell ? 1e-12 : 0));
            }
        }
    }
    return 0;
}

static row_check begin_check(fsp_context *ctx, const scene *s, const answer *full, fsp_halo *halo)
{
    return (row_check){s, full, read_items(ctx, s, halo), test_alloc(s->row_count, sizeof(int)),
                       test_alloc(s->row_count, sizeof(uint64_t))};
}

static void end_check(const row_check *c)
{
    /* A pair that is in both of its rows, or in neither, leaves twice its hash. */
    uint64_t balance = 0;
    for (int64_t row = 0; row < c->s->row_count; ++row) {
        CHECK(c->calls[row] == 1);
        balance += c->balance[row];
    }
    MPI_Allreduce(MPI_IN_PLACE, &balance, 1, MPI_UINT64_T, MPI_SUM, MPI_COMM_WORLD);
    CHECK_THAT(balance == 0, "some pair is not in exactly one row");
    free(c->items.entries);
    free(c->calls);
    free(c->balance);
}

void check_rows_or_blocks(fsp_context *ctx, const scene *s, const answer *full, fsp_radius *search,
                          fsp_halo *halo, bool blocks)
{
    CHECK_OK(ctx, blocks ? fsp_radius_ghosts(search, halo) : fsp_radius_halo(search, NULL, halo));
    CHECK(fsp_halo_rows(halo) == (blocks ? 0 : s->row_count) && !fsp_halo_cluster_members(halo));
    row_check c = begin_check(ctx, s, full, halo);
    if (blocks)
        CHECK_OK(ctx, fsp_radius_pairs(search, halo, check_block, &c));
    const int64_t *offsets = fsp_halo_offsets(halo);
    for (int64_t row = 0; row < fsp_halo_rows(halo); ++row)
        check_one_row(&c, row, fsp_halo_neighbors(halo) + offsets[row],
                      offsets[row + 1] - offsets[row], NULL);
    end_check(&c);
}

/* Finds `wanted` in a sorted row, and marks it as used. */
static bool find_entry(const entry *row, int64_t count, bool *used, const entry *wanted)
{
    const entry *found = bsearch(wanted, row, (size_t)count, sizeof *row, compare_entries);
    if (found)
        used[found - row] = true;
    return found != NULL;
}

static bool is_member(const row_check *c, const int32_t *members, const entry *point)
{
    bool found = false;
    for (int k = 0; k < FSP_CLUSTER_SIZE; ++k)
        found |= compare(&c->items.entries[members[k]], point) == 0;
    return found;
}

static void check_member(const row_check *c, const int32_t *members, int32_t i, const entry *row,
                         int64_t count, bool *used)
{
    const entry *self = &c->items.entries[i];
    ++c->calls[i];
    CHECK(find_entry(row, count, used, self) == !c->s->half);
    for (int64_t e = c->full->offsets[i]; e < c->full->offsets[i + 1]; ++e) {
        const entry *other = &c->full->entries[e];
        const bool listed = find_entry(row, count, used, other);
        CHECK_THAT(listed || c->s->half, "a cluster's row lacks id %lld", (long long)other->id);
        if (c->s->half && !is_member(c, members, other))
            c->balance[i] += listed ? pair_hash(self->id, other) : -pair_hash(self->id, other);
    }
}

static int64_t check_cluster(const row_check *c, const fsp_halo *halo, int64_t cluster)
{
    const int64_t *offsets = fsp_halo_offsets(halo) + cluster, count = offsets[1] - offsets[0];
    const int32_t *members = fsp_halo_cluster_members(halo) + cluster * FSP_CLUSTER_SIZE;
    const int32_t size = fsp_halo_cluster_sizes(halo)[cluster];
    entry *row = test_alloc(count, sizeof *row);
    bool *used = test_alloc(count, sizeof *used);
    for (int64_t k = 0; k < count; ++k)
        row[k] = item_at(&c->items, fsp_halo_neighbors(halo)[offsets[0] + k]);
    if (c->s->sort == FSP_SORT_NONE)
        sort_entries(row, count, FSP_SORT_ID);
    for (int64_t k = 1; k < count; ++k)
        CHECK(compare(&row[k - 1], &row[k]) < 0);
    CHECK(size >= 1 && size <= FSP_CLUSTER_SIZE);
    for (int k = 0; k < FSP_CLUSTER_SIZE; ++k) {
        const int32_t i = members[k];
        CHECK(i >= 0 && i < c->items.owned && (k < size || i == members[0]));
        if (k < size)
            check_member(c, members, i, row, count, used);
    }
    int64_t unused = 0;
    for (int64_t k = 0; k < count; ++k)
        unused += !used[k];
    free(row);
    free(used);
    return unused;
}

int64_t check_clusters(fsp_context *ctx, const scene *s, const answer *full, fsp_radius *search,
                       fsp_halo *halo)
{
    CHECK_OK(ctx, fsp_radius_clusters(search, halo));
    CHECK(fsp_halo_cluster_members(halo) && fsp_halo_cluster_sizes(halo));
    const row_check c = begin_check(ctx, s, full, halo);
    int64_t unused = 0;
    for (int64_t cluster = 0; cluster < fsp_halo_rows(halo); ++cluster)
        unused += check_cluster(&c, halo, cluster);
    end_check(&c);
    return unused;
}
