/* A halo's exchanges and their plan, against what follows from the ghosts' ids and shifts. Those
 * are checked against a brute force first. */
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_DIM = 3, UNTOUCHED = 0x5a, TYPES = 4, OPS = 4 };

typedef struct scene {
    int dim;
    int64_t count;
    double radius;
    bool periodic;
    test_spread spread;
} scene;

typedef struct ghost {
    int64_t row; /* of its point, over all ranks */
    int32_t shift[MAX_DIM];
    int32_t holder;
} ghost;

/* Every rank knows all points and, after a search, all ranks' ghosts. */
typedef struct host {
    fsp_context *ctx;
    scene scene;
    double *x, cell[MAX_DIM * MAX_DIM];
    int64_t *ids;
    test_slice slice;
    fsp_points *points;
    fsp_tree *tree;
    fsp_radius *search;
    fsp_halo *halo;
    ghost *all, *ghosts;
    int64_t all_count, ghost_count, first_ghost, items;
} host;

static int64_t id_of(int64_t row)
{
    return 1000 - 3 * row;
}

static int64_t row_of(int64_t id)
{
    return (1000 - id) / 3;
}

static bool owns(const host *h, int64_t row)
{
    return row >= h->slice.first && row < h->slice.first + h->slice.count;
}

/* Gathers each rank's `bytes` at `own`, of which `before` come from lower ranks. */
static void *gather(const host *h, const void *own, int bytes, int *before, int *total)
{
    int *sizes = test_alloc(h->ctx->ranks, sizeof *sizes);
    int *firsts = test_alloc(h->ctx->ranks + 1, sizeof *firsts);
    MPI_Allgather(&bytes, 1, MPI_INT, sizes, 1, MPI_INT, MPI_COMM_WORLD);
    for (int rank = 0; rank < h->ctx->ranks; ++rank)
        firsts[rank + 1] = firsts[rank] + sizes[rank];
    *before = firsts[h->ctx->rank];
    *total = firsts[h->ctx->ranks];
    void *all = test_alloc(*total, 1);
    MPI_Allgatherv(own, bytes, MPI_BYTE, all, sizes, firsts, MPI_BYTE, MPI_COMM_WORLD);
    free(sizes);
    free(firsts);
    return all;
}

static void fill_halo(host *h, int64_t offset)
{
    CHECK_OK(h->ctx, fsp_halo_set_ghost_offset(h->halo, offset));
    CHECK_OK(h->ctx, fsp_radius_halo(h->search, NULL, h->halo));
    CHECK(fsp_halo_ghost_offset(h->halo) == offset);
    h->ghost_count = fsp_halo_ghost_count(h->halo);
    h->first_ghost = h->slice.count + offset;
    h->items = h->first_ghost + h->ghost_count;
    ghost *own = test_alloc(h->ghost_count, sizeof *own);
    for (int64_t g = 0; g < h->ghost_count; ++g) {
        own[g] = (ghost){row_of(fsp_halo_ghost_ids(h->halo)[g]), .holder = h->ctx->rank};
        CHECK(own[g].row >= 0 && own[g].row < h->scene.count);
        for (int a = 0; h->scene.periodic && a < h->scene.dim; ++a)
            own[g].shift[a] = fsp_halo_ghost_shifts(h->halo)[g * h->scene.dim + a];
    }
    int before = 0, total = 0;
    free(h->all);
    h->all = gather(h, own, (int)(h->ghost_count * (int64_t)sizeof *own), &before, &total);
    h->all_count = total / (int)sizeof *own;
    h->ghosts = h->all + before / (int)sizeof *own;
    free(own);
}

/* The cell is sheared. One point lies eight cells outside it, and one has a coordinate of -0. */
static host host_create(fsp_context *ctx, scene s)
{
    host h = {ctx, s, test_points(SET_UNIFORM, s.count, s.dim, 11),
              .slice = test_slice_of(ctx, s.count, s.spread)};
    h.x[0] = -0.0;
    h.x[(s.count - 1) * s.dim] += s.periodic ? 8 : 0;
    for (int a = 0; a < s.dim; ++a) {
        for (int b = 0; b <= a; ++b)
            h.cell[a * s.dim + b] = a == b ? 1 + 0.03 * a : 0.1 / (a + b);
    }
    h.ids = test_alloc(h.slice.count, sizeof *h.ids);
    for (int64_t i = 0; i < h.slice.count; ++i)
        h.ids[i] = id_of(h.slice.first + i);
    h.points = test_describe(ctx, h.x, s.dim, h.slice);
    CHECK(!fsp_points_set_ids(h.points, h.ids) && !fsp_tree_create(ctx, s.dim, &h.tree) &&
          !fsp_radius_create(h.tree, &h.search) && !fsp_radius_set_radius(h.search, s.radius) &&
          !fsp_halo_create(ctx, &h.halo));
    CHECK_OK(ctx, fsp_tree_set_cell(h.tree, s.periodic ? h.cell : NULL, NULL, NULL));
    CHECK_OK(ctx, fsp_tree_build(h.tree, h.points));
    return h;
}

static void host_destroy(host *h)
{
    fsp_halo_destroy(h->halo);
    fsp_radius_destroy(h->search);
    fsp_tree_destroy(h->tree);
    fsp_points_destroy(h->points);
    free(h->x);
    free(h->ids);
    free(h->all);
}

/* Coordinate `axis` of an image of a point that has `x` there. */
static double placed(const host *h, const ghost *g, int axis, double x)
{
    double offset = 0;
    for (int a = 0; a < h->scene.dim; ++a)
        offset += g->shift[a] * h->cell[a * h->scene.dim + axis];
    return g->shift[0] || g->shift[1] || g->shift[2] ? x + offset : x;
}

static bool in_reach(const host *h, int64_t row, const ghost *g)
{
    const int dim = h->scene.dim;
    double d2 = 0;
    for (int a = 0; a < dim; ++a) {
        const double d = placed(h, g, a, h->x[g->row * dim + a]) - h->x[row * dim + a];
        d2 += d * d;
    }
    return sqrt(d2) <= h->scene.radius;
}

static uint64_t hash_of(const ghost *g, uint64_t salt)
{
    const int64_t words[] = {g->row, g->shift[0], g->shift[1], g->shift[2], g->holder};
    for (size_t i = 0; i < sizeof words / sizeof *words; ++i) {
        salt = (salt + (uint64_t)words[i]) * UINT64_C(0x9e3779b97f4a7c15) + 1;
        salt ^= salt >> 29;
    }
    return salt;
}

/* The sum of the hashes of the images in reach of a point, but for itself. */
static uint64_t brute_row(const host *h, int64_t row)
{
    const int most = h->scene.periodic ? (int)h->scene.radius + 2 : 0;
    const int32_t last[MAX_DIM] = {most ? most + 8 : 0, h->scene.dim > 1 ? most : 0,
                                   h->scene.dim > 2 ? most : 0};
    uint64_t sum = 0;
    ghost g = {.holder = h->ctx->rank};
    int32_t *s = g.shift;
    for (g.row = 0; g.row < h->scene.count; ++g.row)
        for (s[0] = -last[0]; s[0] <= last[0]; ++s[0])
            for (s[1] = -last[1]; s[1] <= last[1]; ++s[1])
                for (s[2] = -last[2]; s[2] <= last[2]; ++s[2])
                    if ((g.row != row || s[0] || s[1] || s[2]) && in_reach(h, row, &g))
                        sum += hash_of(&g, 0);
    return sum;
}

static void check_rows(const host *h)
{
    const int64_t *offsets = fsp_halo_offsets(h->halo);
    for (int64_t i = 0; i < h->slice.count; ++i) {
        uint64_t sum = 0;
        for (int64_t e = offsets[i]; e < offsets[i + 1]; ++e) {
            const int32_t j = fsp_halo_neighbors(h->halo)[e];
            const ghost own = {h->slice.first + j, .holder = h->ctx->rank};
            CHECK(j < h->slice.count || (j >= h->first_ghost && j < h->items));
            sum += hash_of(j < h->slice.count ? &own : &h->ghosts[j - h->first_ghost], 0);
        }
        CHECK(sum == brute_row(h, h->slice.first + i));
    }
}

/* A host's own MPI calls, by the plan, bring each ghost its id and owner. */
static void check_plan(const host *h)
{
    const int count = fsp_halo_partner_count(h->halo);
    const int32_t *partners = fsp_halo_partners(h->halo);
    const int64_t *send = fsp_halo_send_offsets(h->halo);
    const int64_t *receive = fsp_halo_receive_offsets(h->halo);
    CHECK(send[0] == 0 && receive[0] == 0 && receive[count] == h->ghost_count);
    int64_t *sent = test_alloc(send[count], sizeof *sent);
    int64_t *received = test_alloc(h->ghost_count, sizeof *received);
    MPI_Request *requests = test_alloc(count, sizeof(MPI_Request));
    for (int64_t e = 0; e < send[count]; ++e)
        sent[e] = h->ids[fsp_halo_send_indices(h->halo)[e]];
    for (int k = 0; k < count; ++k) {
        CHECK(k == 0 || partners[k] > partners[k - 1]);
        CHECK(send[k + 1] > send[k] || receive[k + 1] > receive[k]);
        MPI_Irecv(received + receive[k], (int)(receive[k + 1] - receive[k]), MPI_INT64_T,
                  partners[k], 0, MPI_COMM_WORLD, &requests[k]);
    }
    for (int k = 0; k < count; ++k)
        MPI_Send(sent + send[k], (int)(send[k + 1] - send[k]), MPI_INT64_T, partners[k], 0,
                 MPI_COMM_WORLD);
    for (int k = 0; k < count; ++k) {
        MPI_Wait(&requests[k], MPI_STATUS_IGNORE);
        for (int64_t g = receive[k]; g < receive[k + 1]; ++g)
            CHECK(received[g] == id_of(h->ghosts[g].row) &&
                  fsp_halo_ghost_owners(h->halo)[g] == partners[k]);
    }
    free(sent);
    free(received);
    free(requests);
}

typedef enum kind { PLAIN, POSITIONS, REVERSE } kind;

/* A field, and all the bytes that it should have after its exchange. */
typedef struct field {
    kind kind;
    fsp_field_type type;
    int width; /* bytes if plain, or else numbers */
    int axis;
    fsp_field_op op;
    int64_t stride;
    char *items, *expected;
} field;

static size_t unit_of(const field *f)
{
    return f->kind == PLAIN ? 1 : f->type == FSP_FIELD_DOUBLE || f->type == FSP_FIELD_INT64 ? 8 : 4;
}

typedef union number {
    double d;
    float f;
    int32_t i;
    int64_t l;
} number;

static number load(const field *f, const char *item, int k)
{
    number n = {0};
    memcpy(&n, item + (size_t)k * unit_of(f), unit_of(f));
    return n;
}

static void store(const field *f, char *item, int k, number n)
{
    memcpy(item + (size_t)k * unit_of(f), &n, unit_of(f));
}

static number real(const field *f, double value)
{
    return f->type == FSP_FIELD_FLOAT ? (number){.f = (float)value} : (number){.d = value};
}

/* Terms of a sum of reals differ widely, so its bits tell their order. The other operations get
 * few values, with ties, zeros of both signs, infinities and NaNs. */
static void make_item(const field *f, const ghost *g, char *item)
{
    static const double reals[] = {NAN, -NAN, 0.0, -0.0, INFINITY, -INFINITY, 1.5, -2.5};
    static const int64_t integers[] = {INT64_MIN, INT64_MAX, INT32_MIN, INT32_MAX, 0, -1, 1, 7};
    for (int k = 0; k < f->width; ++k) {
        const uint64_t hash = hash_of(g, (uint64_t)k + 1) >> 8;
        const uint64_t pick = hash % (uint64_t)(2 + (g->row + k) % 7);
        number n = {.l = (int64_t)hash};
        if (f->kind == REVERSE && f->type <= FSP_FIELD_FLOAT)
            n = real(f, f->op == FSP_OP_SUM ? 1 / ((double)(hash % 1000) - 499.5) : reals[pick]);
        else if (f->kind == REVERSE && f->type == FSP_FIELD_INT64)
            n.l = integers[pick];
        else if (f->kind == REVERSE)
            n.i = (int32_t)integers[pick + 2 < 8 ? pick + 2 : 4];
        store(f, item, k, n);
    }
}

static void make_position(const host *h, const field *f, const ghost *g, char *item)
{
    for (int k = 0; k < f->width; ++k) {
        const int axis = f->axis < 0 ? k : f->axis;
        const double x = h->x[g->row * h->scene.dim + axis];
        store(f, item, k, real(f, placed(h, g, axis, f->type == FSP_FIELD_FLOAT ? (float)x : x)));
    }
}

/* Whether `a` beats `b`. Between NaNs any fixed rule would do. */
static bool beats(const field *f, number a, number b, bool greatest)
{
    if (f->type == FSP_FIELD_INT32)
        return greatest ? a.i > b.i : a.i < b.i;
    if (f->type == FSP_FIELD_INT64)
        return greatest ? a.l > b.l : a.l < b.l;
    const double x = f->type == FSP_FIELD_FLOAT ? a.f : a.d;
    const double y = f->type == FSP_FIELD_FLOAT ? b.f : b.d;
    if (isnan(x) || isnan(y))
        return !isnan(x) || (isnan(y) && !signbit(x) != greatest && !signbit(y) == greatest);
    if (x == y)
        return !signbit(x) == greatest && !signbit(y) != greatest;
    return greatest ? x > y : x < y;
}

static number sum_of(const field *f, number a, number b)
{
    return f->type == FSP_FIELD_DOUBLE  ? (number){.d = a.d + b.d}
           : f->type == FSP_FIELD_FLOAT ? (number){.f = a.f + b.f}
           : f->type == FSP_FIELD_INT32 ? (number){.i = (int32_t)((uint32_t)a.i + (uint32_t)b.i)}
                                        : (number){.l = (int64_t)((uint64_t)a.l + (uint64_t)b.l)};
}

static void combine(const field *f, char *owned, const char *item)
{
    for (int k = 0; k < f->width; ++k) {
        const number kept = load(f, owned, k), offered = load(f, item, k);
        const bool wins = f->op != FSP_OP_SUM && beats(f, offered, kept, f->op == FSP_OP_MAX);
        if (f->op != FSP_OP_MIN_BY_KEY) {
            store(f, owned, k,
                  f->op == FSP_OP_SUM ? sum_of(f, kept, offered)
                  : wins              ? offered
                                      : kept);
        } else if (wins || beats(f, kept, offered, false)) {
            memcpy(owned, item, wins ? (size_t)f->width * unit_of(f) : 0);
            return;
        }
    }
}

/* The item of a point, or in a forward copy of its image. */
static void make_copy(const host *h, const field *f, const ghost *g, char *item)
{
    if (f->kind == POSITIONS)
        make_position(h, f, g, item);
    else
        make_item(f, &(ghost){g->row, .holder = -1}, item);
}

/* Odd ranks leave a gap after each item. The owned items of a reverse exchange are set only after
 * it has begun. */
static void field_create(const host *h, field *f)
{
    f->stride = (f->width + h->ctx->rank % 2) * (int64_t)unit_of(f);
    const size_t bytes = (size_t)(h->items * f->stride);
    f->items = memset(test_alloc(h->items, (size_t)f->stride), UNTOUCHED, bytes);
    for (int64_t i = 0; f->kind != REVERSE && i < h->slice.count; ++i)
        make_copy(h, f, &(ghost){.row = h->slice.first + i}, f->items + i * f->stride);
    for (int64_t g = 0; f->kind == REVERSE && g < h->ghost_count; ++g)
        make_item(f, &h->ghosts[g], f->items + (h->first_ghost + g) * f->stride);
    f->expected = memcpy(test_alloc(h->items, (size_t)f->stride), f->items, bytes);
}

static fsp_status field_begin(const host *h, const field *f)
{
    const int64_t stride = h->ctx->rank % 2 ? f->stride : 0;
    if (f->kind == PLAIN)
        return fsp_halo_forward_begin(h->halo, f->items, f->width, stride);
    if (f->kind == POSITIONS)
        return fsp_halo_positions_begin(h->halo, f->items,
                                        f->type == FSP_FIELD_FLOAT ? FSP_FLOAT : FSP_DOUBLE,
                                        f->axis, stride);
    return f->op == FSP_OP_SUM && h->ctx->rank == 0
               ? fsp_halo_reverse_begin(h->halo, f->items, f->type, f->width, stride)
               : fsp_halo_reduce_begin(h->halo, f->items, f->op, f->type, f->width, stride);
}

/* Changes the owned items, as a host may until the end call. */
static void field_use(const host *h, const field *f)
{
    for (int64_t i = 0; i < h->slice.count; ++i) {
        char *item = f->items + i * f->stride;
        if (f->kind == REVERSE)
            make_copy(h, f, &(ghost){.row = h->slice.first + i}, item);
        else
            memset(item, 0, (size_t)f->stride);
        memcpy(f->expected + i * f->stride, item, (size_t)f->stride);
    }
}

static void field_free(const host *h, field *f, bool check)
{
    CHECK_THAT(!check || memcmp(f->items, f->expected, (size_t)(h->items * f->stride)) == 0,
               "kind %d, type %d, width %d, axis %d, operation %d", f->kind, f->type, f->width,
               f->axis, f->op);
    free(f->items);
    free(f->expected);
}

/* A sum takes the ghosts by rank, and then in their order. */
static void field_expect(const host *h, const field *f)
{
    for (int64_t g = 0; f->kind != REVERSE && g < h->ghost_count; ++g)
        make_copy(h, f, &h->ghosts[g], f->expected + (h->first_ghost + g) * f->stride);
    for (const ghost *g = h->all; f->kind == REVERSE && g < h->all + h->all_count; ++g) {
        char item[8 * sizeof(number)];
        if (!owns(h, g->row))
            continue;
        make_item(f, g, item);
        combine(f, f->expected + (g->row - h->slice.first) * f->stride, item);
    }
}

static void exchange(const host *h, field *fields, int count, bool grouped)
{
    fsp_context *ctx = h->ctx;
    fsp_context_reset_statistics(ctx);
    CHECK_OK(ctx, grouped ? fsp_halo_group(h->halo) : FSP_OK);
    for (field *f = fields; f < fields + count; ++f) {
        field_create(h, f);
        CHECK_OK(ctx, field_begin(h, f));
    }
    CHECK(!grouped || fsp_context_counter(ctx, "messages") == 0);
    CHECK_OK(ctx, grouped ? fsp_halo_group_begin(h->halo) : FSP_OK);
    for (const field *f = fields; f < fields + count; ++f)
        field_use(h, f);
    CHECK_OK(ctx, fsp_halo_end(h->halo));
    for (field *f = fields; f < fields + count; ++f) {
        field_expect(h, f);
        field_free(h, f, true);
    }
}

/* A group costs what one field does. */
static void check_group_cost(const host *h)
{
    const int others = h->ctx->ranks - 1, deferred = h->ctx->defers_errors;
    CHECK(fsp_context_counter(h->ctx, "collectives") == (others > 0 && !deferred));
    CHECK(fsp_context_counter(h->ctx, "messages") <= (int64_t)others * (1 + deferred));
}

static void check_exchanges(const host *h, bool grouped, bool counts)
{
    const int dim = h->scene.dim;
    field forward[] = {{PLAIN, .width = 3},
                       {POSITIONS, FSP_FIELD_DOUBLE, dim, .axis = -1},
                       {POSITIONS, FSP_FIELD_FLOAT, dim, .axis = -1},
                       {POSITIONS, FSP_FIELD_DOUBLE, 1, .axis = dim - 1},
                       {POSITIONS, FSP_FIELD_FLOAT, 1, .axis = dim / 2},
                       {PLAIN, .width = 4},
                       {PLAIN, .width = 8},
                       {PLAIN, .width = 12},
                       {PLAIN, .width = 16},
                       {PLAIN, .width = 24},
                       {PLAIN, .width = 32}};
    exchange(h, forward, sizeof forward / sizeof *forward, grouped);
    if (grouped && counts)
        check_group_cost(h);
    field reverse[OPS * TYPES];
    for (int i = 0; i < OPS * TYPES; ++i)
        reverse[i] = (field){REVERSE, (fsp_field_type)(i % TYPES), 1 + (i + dim + grouped) % 4,
                             .op = (fsp_field_op)(i / TYPES)};
    exchange(h, reverse, OPS * TYPES, grouped);
    if (grouped && counts)
        check_group_cost(h);
}

static void test_scenes(fsp_context *ctx)
{
    static const scene scenes[] = {{3, 120, 0.3, true, SPREAD_EVEN},
                                   {2, 60, 0.6, true, SPREAD_GAPS},
                                   {1, 9, 1.7, true, SPREAD_LAST},
                                   {3, 150, 0.2, false, SPREAD_GAPS}};
    for (int i = 0; i < 4; ++i) {
        test_case("scene %d", i);
        const int variant = i % test_variant_count();
        test_variant(ctx, variant);
        host h = host_create(ctx, scenes[i]);
        for (int deferred = 0; deferred < 2; ++deferred) {
            CHECK_OK(ctx, fsp_context_set_deferred_errors(ctx, deferred));
            fill_halo(&h, (i + deferred) % 2 ? 5 + ctx->rank : 0);
            check_rows(&h);
            check_plan(&h);
            check_exchanges(&h, true, variant != 1);
            if (ctx->ranks <= 3 || i == 0)
                check_exchanges(&h, false, false);
        }
        CHECK_OK(ctx, fsp_context_set_deferred_errors(ctx, 0));
        host_destroy(&h);
    }
    test_variant(ctx, 0);
}

static void test_threads(fsp_context *ctx)
{
    test_case("enough ghosts for threads");
    host h = host_create(ctx, (scene){1, 8, 2500, true, SPREAD_EVEN});
    fill_halo(&h, 1);
    CHECK(h.ghost_count > INT64_C(16384) * ctx->ranks);
    CHECK_OK(ctx, fsp_context_set_threads(ctx, 3));
    field fields[] = {{POSITIONS, FSP_FIELD_DOUBLE, 1, .axis = -1},
                      {PLAIN, .width = 5},
                      {REVERSE, FSP_FIELD_DOUBLE, .width = 3},
                      {REVERSE, FSP_FIELD_FLOAT, 2, .op = FSP_OP_MIN_BY_KEY}};
    exchange(&h, fields, 4, false);
    CHECK_OK(ctx, fsp_context_set_threads(ctx, 1));
    host_destroy(&h);
}

/* The payload's integer settles a tie between real keys. */
static void test_least_id(const host *h)
{
    test_case("the least id among equal keys");
    struct {
        double gap;
        int64_t id;
    } *best = test_alloc(h->items, sizeof *best);
    for (int64_t i = 0; i < h->items; ++i) {
        best[i].gap = i < h->slice.count ? INFINITY : 0.25;
        best[i].id =
            i < h->first_ghost ? -1 : (int64_t)(hash_of(&h->ghosts[i - h->first_ghost], 0) >> 1);
    }
    CHECK_OK(h->ctx,
             fsp_halo_reduce_begin(h->halo, best, FSP_OP_MIN_BY_KEY, FSP_FIELD_DOUBLE, 2, 0));
    CHECK_OK(h->ctx, fsp_halo_end(h->halo));
    for (int64_t i = 0; i < h->slice.count; ++i) {
        int64_t least = -1;
        for (const ghost *g = h->all; g < h->all + h->all_count; ++g) {
            const int64_t id = (int64_t)(hash_of(g, 0) >> 1);
            least = g->row == h->slice.first + i && (least < 0 || id < least) ? id : least;
        }
        CHECK(best[i].id == least && best[i].gap == (least < 0 ? INFINITY : 0.25));
    }
    free(best);
}

static void test_shared_array(host *first)
{
    test_case("two halos in one array");
    fsp_context *ctx = first->ctx;
    host second = host_create(ctx, first->scene);
    CHECK_OK(ctx, fsp_radius_set_radius(second.search, second.scene.radius /= 2));
    fill_halo(&second, first->items - first->slice.count);
    /* A new offset waits for the next search. */
    CHECK_OK(ctx, fsp_halo_set_ghost_offset(second.halo, 0));
    CHECK(fsp_halo_ghost_offset(second.halo) == second.first_ghost - second.slice.count);
    check_rows(&second);
    field f = {POSITIONS, FSP_FIELD_DOUBLE, first->scene.dim, .axis = -1};
    field_create(&second, &f);
    CHECK_OK(ctx, field_begin(&second, &f));
    CHECK_OK(ctx, field_begin(first, &f));
    CHECK_OK(ctx, fsp_halo_end(second.halo));
    CHECK_OK(ctx, fsp_halo_end(first->halo));
    field_expect(first, &f);
    field_expect(&second, &f);
    field_free(&second, &f, true);
    host_destroy(&second);
}

static void stretch_cell(host *h, fsp_skin *skin)
{
    int expired = 1;
    h->cell[0] *= 1.0001;
    CHECK_OK(h->ctx, fsp_tree_set_cell(h->tree, h->cell, NULL, NULL));
    CHECK_OK(h->ctx, fsp_skin_check(skin, h->points, &expired));
    CHECK(!expired);
}

/* Ghosts follow a cell that is accepted before an exchange, or during it. If their owners change
 * during it too, they may differ by rounding. */
static void test_changing_cell(host *h)
{
    fsp_skin *skin = NULL;
    CHECK_OK(h->ctx, fsp_skin_create(h->tree, 0.2, &skin));
    CHECK_OK(h->ctx, fsp_skin_reset(skin, h->points));
    for (int way = 0; way < 5; ++way) {
        test_case("a changing cell, way %d", way);
        field f = {POSITIONS, way % 2 ? FSP_FIELD_FLOAT : FSP_FIELD_DOUBLE, h->scene.dim,
                   .axis = -1};
        field_create(h, &f);
        stretch_cell(h, skin);
        CHECK_OK(h->ctx, field_begin(h, &f));
        if (way >= 2)
            stretch_cell(h, skin);
        if (way == 4)
            field_use(h, &f);
        CHECK_OK(h->ctx, fsp_halo_end(h->halo));
        field_expect(h, &f);
        for (int64_t at = h->first_ghost * f.stride; way == 4 && at < h->items * f.stride; at += 8)
            CHECK(fabs(load(&f, f.items + at, 0).d - load(&f, f.expected + at, 0).d) < 1e-14);
        field_free(h, &f, way < 4);
    }
    fsp_skin_destroy(skin);
}

typedef enum mistake { NULL_FIELD, BOTH_WAYS, BAD_OP, OTHER_OP, ONE_MORE, MISTAKES } mistake;

/* The last rank makes a mistake in a group, which the end call begins. */
static void make_mistake(const host *h, mistake which)
{
    static const char *const causes[] = {
        "the field is NULL (field 1 of the group)", "all forward or all reverse",
        "9 is no operation", "must be the same on all ranks", "must be the same on all ranks"};
    fsp_context *ctx = h->ctx;
    const bool errs = ctx->rank == ctx->ranks - 1;
    field good = {REVERSE, FSP_FIELD_INT32, .width = 1}, other = good;
    field_create(h, &good);
    field_create(h, &other);
    field bad = other;
    bad.items = errs && which == NULL_FIELD ? NULL : bad.items;
    bad.kind = errs && which == BOTH_WAYS ? PLAIN : REVERSE;
    bad.op = errs && which == BAD_OP ? 9 : errs && which == OTHER_OP ? FSP_OP_MAX : FSP_OP_MIN;
    CHECK_OK(ctx, fsp_halo_group(h->halo));
    CHECK_OK(ctx, field_begin(h, &good));
    CHECK_OK(ctx, errs || which != ONE_MORE ? field_begin(h, &bad) : FSP_OK);
    fsp_status status = fsp_halo_end(h->halo);
    if (ctx->defers_errors)
        status = status == FSP_OK ? fsp_context_agree(ctx, FSP_OK, NULL) : FSP_OK;
    CHECK_FAILS(ctx, status, FSP_ERROR_ARGUMENT, causes[which]);
    field_free(h, &good, errs || !ctx->defers_errors);
    field_free(h, &other, errs || !ctx->defers_errors);
}

static void test_mistakes(host *h)
{
    fsp_context *ctx = h->ctx;
    for (int deferred = 1; deferred >= 0; --deferred) {
        CHECK_OK(ctx, fsp_context_set_deferred_errors(ctx, deferred));
        for (int which = 0; which < (ctx->ranks > 1 ? MISTAKES : OTHER_OP); ++which) {
            test_case("mistake %d, deferred %d", which, deferred);
            make_mistake(h, (mistake)which);
        }
        exchange(h, (field[]){{PLAIN, .width = 1}}, 0, true);
        exchange(h, (field[]){{PLAIN, .width = 1}}, 1, true);
    }
    test_case("other mistakes");
    CHECK_FAILS(ctx, fsp_halo_set_ghost_offset(h->halo, -1), FSP_ERROR_ARGUMENT, "offset");
    CHECK_FAILS(ctx, fsp_halo_forward_begin(h->halo, h->x, INT64_MAX, 0), FSP_ERROR_ARGUMENT,
                "range");
    CHECK_OK(ctx, fsp_halo_set_ghost_offset(h->halo, ctx->rank == 0 ? INT32_MAX : 0));
    CHECK_FAILS(ctx, fsp_radius_halo(h->search, NULL, h->halo), FSP_ERROR_LIMIT, "too many ghosts");
    CHECK(fsp_halo_partner_count(h->halo) == 0 && fsp_halo_send_offsets(h->halo)[0] == 0 &&
          fsp_halo_receive_offsets(h->halo)[0] == 0 && fsp_halo_ghost_offset(h->halo) == 0);
    CHECK_OK(ctx, fsp_halo_set_ghost_offset(h->halo, 0));
    CHECK_OK(ctx, fsp_halo_group(h->halo));
    CHECK_FAILS(ctx, fsp_radius_halo(h->search, NULL, h->halo), FSP_ERROR_ARGUMENT, "end the halo");
    fill_halo(h, 0);
    exchange(h, (field[]){{PLAIN, .width = 1}}, 1, false);
}

/* A group on a new halo has all its memory to get. */
static void test_allocations(host *h, int deferred)
{
    fsp_context *ctx = h->ctx;
    const int last = ctx->ranks - 1;
    CHECK_OK(ctx, fsp_context_set_deferred_errors(ctx, deferred));
    for (int failing = 1, fired = true; fired; ++failing) {
        test_case("allocation %d fails, deferred %d", failing, deferred);
        fsp_halo_destroy(h->halo);
        CHECK_OK(ctx, fsp_halo_create(ctx, &h->halo));
        fill_halo(h, 0);
        field fields[] = {{POSITIONS, FSP_FIELD_DOUBLE, h->scene.dim, .axis = -1},
                          {PLAIN, .width = 2}};
        ctx->fault_countdown = ctx->rank == last ? failing : 0;
        CHECK_OK(ctx, fsp_halo_group(h->halo));
        for (int i = 0; i < 2; ++i) {
            field_create(h, &fields[i]);
            CHECK_OK(ctx, field_begin(h, &fields[i]));
        }
        const fsp_status ended = fsp_halo_end(h->halo);
        fired = ctx->fault_countdown <= 0;
        ctx->fault_countdown = 0;
        MPI_Bcast(&fired, 1, MPI_INT, last, MPI_COMM_WORLD);
        CHECK((deferred ? fsp_context_agree(ctx, FSP_OK, NULL) : ended) ==
              (fired ? FSP_ERROR_MEMORY : FSP_OK));
        CHECK((!deferred || ended == FSP_OK) && (fired || failing > 1));
        for (int i = 0; i < 2; ++i) {
            if (!fired)
                field_expect(h, &fields[i]);
            field_free(h, &fields[i], !fired || !deferred || ctx->rank == last);
        }
    }
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_scenes(ctx);
    if (ctx->ranks <= 2)
        test_threads(ctx);
    host h = host_create(ctx, (scene){3, 80, 0.35, true, SPREAD_EVEN});
    fill_halo(&h, 2);
    test_least_id(&h);
    test_shared_array(&h);
    test_mistakes(&h);
    for (int deferred = 1; deferred >= 0 && ctx->ranks <= 3; --deferred)
        test_allocations(&h, deferred);
    test_changing_cell(&h);
    host_destroy(&h);
    return test_end(ctx);
}
