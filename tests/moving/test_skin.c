/* When a Verlet skin expires, and that no pair is missed until then. */
#include "model.h"

#include <math.h>
#include <stdlib.h>

static const model_options options = {SET_UNIFORM, 3, 16, SPREAD_EVEN, true, false};
static const double cut_off = 0.1;
static const double width = 0.04;

static int is_expired(model *m, fsp_skin *skin)
{
    int expired = -1;
    CHECK_OK(m->ctx, fsp_skin_check(skin, model_describe(m, m->all, m->count, false), &expired));
    return expired;
}

static void test_expiry(model *m, fsp_skin *skin)
{
    test_case("expiry");
    fsp_context *ctx = m->ctx;
    CHECK(is_expired(m, skin) == 1);
    CHECK_OK(ctx, fsp_skin_reset(skin, m->points));
    particle *last = &m->all[m->count - 1];
    last->x[0] += 0.6 * width / 2;
    last->x[2] -= 0.799 * width / 2;
    CHECK(is_expired(m, skin) == 0);
    last->x[2] -= 0.001 * width / 2;
    CHECK(is_expired(m, skin) == 1);

    CHECK_OK(ctx, fsp_skin_reset(skin, m->points));
    --m->count;
    CHECK(is_expired(m, skin) == 1);
    ++m->count;
    CHECK(is_expired(m, skin) == 0);
    model_move(m, false);
    CHECK(is_expired(m, skin) == 1);

    int expired;
    CHECK_OK(ctx, fsp_skin_reset(skin, m->points));
    if (fsp_context_rank(ctx) == 0)
        m->rows[2].x[1] = NAN;
    CHECK_FAILS(ctx, fsp_skin_check(skin, m->points, &expired), FSP_ERROR_INPUT, "row 2");
    CHECK_FAILS(ctx, fsp_skin_reset(skin, m->points), FSP_ERROR_INPUT, "row 2");
    CHECK(is_expired(m, skin) == 1);
    CHECK_FAILS(ctx, fsp_skin_check(skin, NULL, &expired), FSP_ERROR_ARGUMENT, "NULL");
    fsp_skin *bad;
    CHECK_FAILS(ctx, fsp_skin_create(m->tree, -1, &bad), FSP_ERROR_ARGUMENT, "width");
}

/* The pairs within the cut-off that the halo's lists hold are all that there are. */
static void check_no_pair_is_missed(const model *m, fsp_halo *halo)
{
    particle *items = test_alloc(m->row_count + fsp_halo_ghost_count(halo), sizeof *items);
    for (int64_t i = 0; i < m->row_count; ++i)
        items[i] = m->rows[i];
    CHECK_OK(m->ctx, fsp_halo_positions_begin(halo, items->x, FSP_DOUBLE, -1, sizeof *items));
    CHECK_OK(m->ctx, fsp_halo_end(halo));
    const int64_t *offsets = fsp_halo_offsets(halo);
    for (int64_t i = 0; i < m->row_count; ++i) {
        const double *x = items[i].x;
        int found = 1;
        for (int64_t n = offsets[i]; n < offsets[i + 1]; ++n) {
            const double *y = items[fsp_halo_neighbors(halo)[n]].x;
            found += hypot(hypot(y[0] - x[0], y[1] - x[1]), y[2] - x[2]) <= cut_off;
        }
        int32_t shift[3];
        for (const particle *p = m->all; p < m->all + m->count; ++p)
            found -= model_distance(m, &items[i], p, shift) <= cut_off;
        CHECK(found == 0);
    }
    free(items);
}

static void test_free_flight(model *m, fsp_skin *skin)
{
    fsp_context *ctx = m->ctx;
    fsp_radius *search;
    fsp_halo *halo;
    CHECK_OK(ctx, fsp_radius_create(m->tree, &search));
    CHECK_OK(ctx, fsp_radius_set_radius(search, cut_off));
    CHECK_OK(ctx, fsp_radius_set_margin(search, width));
    CHECK_OK(ctx, fsp_halo_create(ctx, &halo));
    int searches = 0;
    for (int step = 0; step < 20; ++step) {
        test_case("free flight, step %d", step);
        if (is_expired(m, skin)) {
            model_move(m, false);
            CHECK_OK(ctx, fsp_radius_halo(search, NULL, halo));
            CHECK_OK(ctx, fsp_skin_reset(skin, m->points));
            ++searches;
        }
        check_no_pair_is_missed(m, halo);
        /* Head on, by 0.24 of half the width. */
        for (int64_t i = 0; i < m->count; ++i)
            m->all[i].x[0] += (i % 2 ? 0.12 : -0.12) * width;
    }
    CHECK(searches == 4);
    fsp_halo_destroy(halo);
    fsp_radius_destroy(search);
}

static fsp_status make_skin(fsp_context *ctx, void *user)
{
    (void)ctx;
    const model *m = user;
    fsp_skin *skin;
    fsp_status status = test_agree(fsp_skin_create(m->tree, width, &skin));
    if (status == FSP_OK)
        status = fsp_skin_reset(skin, m->points);
    fsp_skin_destroy(skin);
    return status;
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    model m = model_create(ctx, options, 500);
    fsp_skin *skin;
    CHECK_OK(ctx, fsp_skin_create(m.tree, width, &skin));
    test_expiry(&m, skin);
    test_free_flight(&m, skin);
    fsp_skin_destroy(skin);
    test_each_allocation_failing(ctx, make_skin, &m);
    model_destroy(&m);
    return test_end(ctx);
}
