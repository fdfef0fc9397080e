/* Smooth spheres settle on a floor under gravity, in a cell that is periodic in x and y.
 *
 * Each contact is worked out once, on one rank, and the forces on ghosts are summed back. The lists
 * have a Verlet skin; when it expires, the tree is moved and the spheres migrate. Horizontal
 * momentum must be conserved, and in the end the floor must bear the spheres' weight.
 */
#include "../example.h"

#include <math.h>
#include <string.h>

enum { ROW = 7, LAYERS = 6, STEPS = 2000, LAST_STEPS = 400 };

static const double spacing = 1.05, skin_width = 0.3;
static const double gravity = 10, stiffness = 2e4, damping = 40, time_step = 2e-3;

typedef struct sphere {
    double x[3], v[3], force[3], radius, mass;
} sphere;

typedef struct bed {
    fsp_context *ctx;
    sphere *spheres; /* the owned ones, then the ghosts */
    int64_t count;
    fsp_points *points;
    fsp_tree *tree;
    fsp_radius *search;
    fsp_halo *halo;
    fsp_skin *skin;
    int searches;
} bed;

static void describe(const bed *b)
{
    check(b->ctx,
          fsp_points_set_coordinates(b->points, b->count, FSP_DOUBLE, b->spheres, sizeof(sphere)));
}

/* A loose lattice of unequal spheres, drifting along x. */
static void set_up(bed *b)
{
    const int total = ROW * ROW * LAYERS;
    b->spheres = resize(NULL, total, sizeof(sphere));
    for (int i = fsp_context_rank(b->ctx); i < total; i += fsp_context_ranks(b->ctx)) {
        sphere s = {.v = {1 + sin(i * 7.0), sin(i * 11.0), 0}, .radius = 0.45 + 0.05 * sin(i)};
        for (int a = 0, rest = i; a < 3; ++a, rest /= ROW)
            s.x[a] = (rest % ROW + 0.5) * spacing;
        s.mass = 8 * pow(s.radius, 3);
        b->spheres[b->count++] = s;
    }
    const double cell[9] = {ROW * spacing, 0, 0, 0, ROW * spacing, 0, 0, 0, 1};
    const int periodic[3] = {1, 1, 0};
    check(b->ctx, fsp_points_create(b->ctx, 3, &b->points));
    describe(b);
    check(b->ctx, fsp_tree_create(b->ctx, 3, &b->tree));
    check(b->ctx, fsp_tree_set_cell(b->tree, cell, NULL, periodic));
    check(b->ctx, fsp_tree_build(b->tree, b->points));
    check(b->ctx, fsp_radius_create(b->tree, &b->search));
    check(b->ctx, fsp_radius_set_order(b->search, FSP_ORDER_TREE));
    check(b->ctx, fsp_radius_set_sort(b->search, FSP_SORT_NONE));
    check(b->ctx, fsp_radius_set_half(b->search, 1));
    check(b->ctx, fsp_radius_set_half_rule(b->search, FSP_HALF_ANY));
    check(b->ctx, fsp_radius_set_margin(b->search, skin_width));
    check(b->ctx, fsp_halo_create(b->ctx, &b->halo));
    check(b->ctx, fsp_skin_create(b->tree, skin_width, &b->skin));
}

static void renew_lists(bed *b)
{
    check(b->ctx, fsp_tree_move(b->tree, b->points));
    b->spheres = migrate(b->ctx, b->tree, b->spheres, sizeof(sphere));
    b->count = fsp_tree_owned_count(b->tree);
    check(b->ctx, fsp_radius_set_strided_radii(b->search, FSP_RULE_SUM, FSP_DOUBLE,
                                               &b->spheres->radius, sizeof(sphere), 1));
    check(b->ctx, fsp_radius_halo(b->search, NULL, b->halo));
    ++b->searches;

    sphere *s = resize(b->spheres, b->count + fsp_halo_ghost_count(b->halo), sizeof *s);
    b->spheres = s;
    check(b->ctx, fsp_halo_forward_begin(b->halo, &s->radius, sizeof s->radius, sizeof *s));
    check(b->ctx, fsp_halo_end(b->halo));
    describe(b);
    check(b->ctx, fsp_skin_reset(b->skin, b->points));
}

/* A spring and a dashpot, which only push. */
static double push(double overlap, double closing_speed)
{
    return overlap > 0 ? fmax(stiffness * overlap + damping * closing_speed, 0) : 0;
}

static void collide(sphere *p, sphere *q)
{
    const double d[3] = {q->x[0] - p->x[0], q->x[1] - p->x[1], q->x[2] - p->x[2]};
    const double r = sqrt(d[0] * d[0] + d[1] * d[1] + d[2] * d[2]);
    double closing_speed = 0;
    for (int a = 0; a < 3; ++a)
        closing_speed += (p->v[a] - q->v[a]) * d[a] / r;
    const double force = push(p->radius + q->radius - r, closing_speed);
    for (int a = 0; a < 3; ++a) {
        p->force[a] -= force * d[a] / r;
        q->force[a] += force * d[a] / r;
    }
}

/* Returns the floor's force on this rank's spheres. */
static double take_step(bed *b)
{
    int expired = 0;
    check(b->ctx, fsp_skin_check(b->skin, b->points, &expired));
    if (expired)
        renew_lists(b);

    sphere *s = b->spheres;
    check(b->ctx, fsp_halo_group(b->halo));
    check(b->ctx, fsp_halo_positions_begin(b->halo, s->x, FSP_DOUBLE, -1, sizeof *s));
    check(b->ctx, fsp_halo_forward_begin(b->halo, s->v, sizeof s->v, sizeof *s));
    check(b->ctx, fsp_halo_end(b->halo));
    for (int64_t i = 0; i < b->count + fsp_halo_ghost_count(b->halo); ++i)
        memset(s[i].force, 0, sizeof s->force);
    const int64_t *offsets = fsp_halo_offsets(b->halo);
    const int32_t *neighbors = fsp_halo_neighbors(b->halo);
    for (int64_t i = 0; i < b->count; ++i) {
        for (int64_t n = offsets[i]; n < offsets[i + 1]; ++n)
            collide(&s[i], &s[neighbors[n]]);
    }
    check(b->ctx, fsp_halo_reverse_begin(b->halo, s->force, FSP_FIELD_DOUBLE, 3, sizeof *s));
    check(b->ctx, fsp_halo_end(b->halo));

    double floor_force = 0;
    for (sphere *p = s; p < s + b->count; ++p) {
        const double support = push(p->radius - p->x[2], -p->v[2]);
        floor_force += support;
        p->force[2] += support - p->mass * gravity;
        for (int a = 0; a < 3; ++a) {
            p->v[a] += p->force[a] / p->mass * time_step;
            p->x[a] += p->v[a] * time_step;
        }
    }
    return floor_force;
}

/* Over all ranks: the mass, the momentum along x, and the part of the space that is filled, which
 * follows from the mean height. */
typedef struct totals {
    double mass, momentum, packing;
} totals;

static totals add_up(const bed *b)
{
    double sums[3] = {0};
    for (const sphere *p = b->spheres; p < b->spheres + b->count; ++p) {
        sums[0] += p->mass;
        sums[1] += p->mass * p->v[0];
        sums[2] += p->mass * p->x[2];
    }
    MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    const double bed_volume = pow(ROW * spacing, 2) * 2 * sums[2] / sums[0];
    return (totals){sums[0], sums[1], sums[0] * M_PI / 6 / bed_volume};
}

int main(int argc, char **argv)
{
    bed b = {.ctx = start(&argc, &argv)};
    set_up(&b);
    const totals before = add_up(&b);
    double floor_force = 0;
    for (int step = 0; step < STEPS; ++step) {
        const double force = take_step(&b);
        floor_force += step >= STEPS - LAST_STEPS ? force / LAST_STEPS : 0;
    }
    const totals after = add_up(&b);
    const double borne = over_ranks(MPI_SUM, floor_force) / (before.mass * gravity);
    const double drift = fabs(after.momentum / before.momentum - 1);
    if (fsp_context_rank(b.ctx) == 0)
        printf("%d steps, %d searches; packing %.3f; the floor bears %.4f of the weight; momentum "
               "changed by %.1e\n",
               STEPS, b.searches, after.packing, borne, drift);
    require(drift < 1e-10, "momentum is not conserved");
    require(fabs(borne - 1) < 0.01, "the floor does not bear the weight");
    require(after.packing > 0.55 && after.packing < 0.66, "the bed is not a random packing");
    require(b.searches < STEPS / 10, "the skin saves too few searches");

    free(b.spheres);
    fsp_skin_destroy(b.skin);
    fsp_halo_destroy(b.halo);
    fsp_radius_destroy(b.search);
    fsp_tree_destroy(b.tree);
    fsp_points_destroy(b.points);
    return finish(b.ctx);
}
