/* Spheres strike a free elastic plate, which bends and recoils.
 *
 * The plate is a layer of hexahedra, each with a spring between every two of its corners. Its
 * elements are cut over the ranks, and the spheres, which ignore each other, are dealt with no
 * regard to place. Momentum must be conserved, and every sphere must end above the plate.
 */
#include "../example.h"

#include <math.h>
#include <string.h>

enum { SIDE = 12, ELEMENTS = SIDE * SIDE, NODES = 2 * (SIDE + 1) * (SIDE + 1) };
enum { SPHERES = 40, STEPS = 250 };

static const double element_mass = 8, spring = 100, sphere_mass = 1;
static const double stiffness = 200, damping = 1, time_step = 0.02;

/* In VTK's order. The elements are unit cubes, and the plate's top is at z = 1. */
static const int corners[8][3] = {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0},
                                  {0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1}};

typedef struct node {
    double x[3], v[3], force[3], rest[3], mass;
    double own_mass; /* the part that comes from this rank's elements */
    int64_t id;
} node;

typedef struct sphere {
    double x[3], v[3], radius;
} sphere;

typedef struct scene {
    fsp_context *ctx;
    node nodes[NODES];
    int32_t elements[ELEMENTS][8];
    sphere spheres[SPHERES];
    int node_count, element_count, sphere_count;
    fsp_points *points, *centers;
    fsp_mesh *mesh;
    fsp_mesh_pairs *pairs;
    double strain; /* the greatest of any spring so far */
} scene;

/* The row of the node at a place of the grid, which is added if this rank lacks it. */
static int node_row(scene *s, int i, int j, int k)
{
    const int id = i + (SIDE + 1) * (j + (SIDE + 1) * k);
    for (int row = 0; row < s->node_count; ++row) {
        if (s->nodes[row].id == id)
            return row;
    }
    s->nodes[s->node_count] = (node){.x = {i, j, k}, .rest = {i, j, k}, .id = id};
    return s->node_count++;
}

static void make_scene(scene *s)
{
    const int rank = fsp_context_rank(s->ctx);
    const int ranks = fsp_context_ranks(s->ctx);
    for (int e = ELEMENTS * rank / ranks; e < ELEMENTS * (rank + 1) / ranks; ++e) {
        int32_t *element = s->elements[s->element_count++];
        for (int c = 0; c < 8; ++c) {
            const int *at = corners[c];
            element[c] = node_row(s, e % SIDE + at[0], e / SIDE + at[1], at[2]);
            node *n = &s->nodes[element[c]];
            n->mass = n->own_mass += element_mass / 8;
        }
    }
    for (int i = rank; i < SPHERES; i += ranks) {
        s->spheres[s->sphere_count++] =
            (sphere){.x = {6 + 2.5 * sin(7.0 * i), 5 + 2.5 * sin(11.0 * i), 1.6 + 0.02 * i},
                     .v = {0.1, 0.2, -2},
                     .radius = 0.4 + 0.1 * sin(i)};
    }
}

static void describe_scene(scene *s)
{
    fsp_context *ctx = s->ctx;
    check(ctx, fsp_points_create(ctx, 3, &s->points));
    check(ctx, fsp_points_set_coordinates(s->points, s->node_count, FSP_DOUBLE, s->nodes->x,
                                          sizeof(node)));
    check(ctx, fsp_points_set_strided_ids(s->points, &s->nodes->id, sizeof(node)));
    check(ctx, fsp_mesh_create(ctx, 3, &s->mesh));
    check(ctx, fsp_mesh_set_elements(s->mesh, s->element_count, 8, FSP_INDEX_32, s->elements, 0));
    check(ctx, fsp_mesh_build(s->mesh, s->points));
    check(ctx, fsp_mesh_assemble(s->mesh, &s->nodes->mass, 1, sizeof(node)));

    check(ctx, fsp_points_create(ctx, 3, &s->centers));
    check(ctx, fsp_points_set_coordinates(s->centers, s->sphere_count, FSP_DOUBLE, s->spheres->x,
                                          sizeof(sphere)));
    check(ctx, fsp_mesh_pairs_create(ctx, &s->pairs));
}

static double distance(const double *p, const double *q)
{
    return sqrt(pow(p[0] - q[0], 2) + pow(p[1] - q[1], 2) + pow(p[2] - q[2], 2));
}

static void add_spring(scene *s, node *p, node *q)
{
    const double length = distance(p->x, q->x);
    const double strain = length / distance(p->rest, q->rest) - 1;
    for (int a = 0; a < 3; ++a) {
        const double pull = spring * strain * (q->x[a] - p->x[a]) / length;
        p->force[a] += pull;
        q->force[a] -= pull;
    }
    s->strain = fmax(s->strain, fabs(strain));
}

static void find_elastic_forces(scene *s)
{
    for (int i = 0; i < s->node_count; ++i)
        memset(s->nodes[i].force, 0, sizeof s->nodes[i].force);
    for (int e = 0; e < s->element_count; ++e) {
        for (int c = 0; c < 8; ++c) {
            for (int d = 0; d < c; ++d)
                add_spring(s, &s->nodes[s->elements[e][c]], &s->nodes[s->elements[e][d]]);
        }
    }
    check(s->ctx, fsp_mesh_assemble(s->mesh, s->nodes->force, 3, sizeof(node)));
}

/* A spring and a dashpot act at each contact. The pairs are on the spheres' ranks; their plan
 * brings the plate's velocity there, and takes the reactions to the nodes, wherever those are. */
static void collide(scene *s)
{
    fsp_context *ctx = s->ctx;
    check(ctx, fsp_mesh_move(s->mesh, s->points));
    check(ctx, fsp_mesh_touching(s->mesh, s->centers, NULL, FSP_DOUBLE, &s->spheres->radius,
                                 sizeof(sphere), 0, s->pairs));
    const int64_t count = fsp_mesh_pairs_count(s->pairs);
    const int64_t *rows = fsp_mesh_pairs_rows(s->pairs);
    const double *gaps = fsp_mesh_pairs_gaps(s->pairs);
    const double *normals = fsp_mesh_pairs_normals(s->pairs);
    double *wall = resize(NULL, 3 * count, sizeof *wall);
    double *reactions = resize(NULL, 3 * count, sizeof *reactions);
    check(ctx, fsp_mesh_pairs_interpolate(s->pairs, s->nodes->v, 3, sizeof(node), wall));
    for (int64_t i = 0; i < count; ++i) {
        sphere *p = &s->spheres[rows[i]];
        double push = -stiffness * gaps[i];
        for (int a = 0; a < 3; ++a)
            push -= damping * (p->v[a] - wall[3 * i + a]) * normals[3 * i + a];
        for (int a = 0; a < 3; ++a) {
            reactions[3 * i + a] = -fmax(push, 0) * normals[3 * i + a];
            p->v[a] -= time_step * reactions[3 * i + a] / sphere_mass;
        }
    }
    check(ctx, fsp_mesh_pairs_spread(s->pairs, reactions, s->nodes->force, 3, sizeof(node)));
    free(wall);
    free(reactions);
}

static void advance(scene *s)
{
    for (int a = 0; a < 3; ++a) {
        for (node *n = s->nodes; n < s->nodes + s->node_count; ++n) {
            n->v[a] += time_step * n->force[a] / n->mass;
            n->x[a] += time_step * n->v[a];
        }
        for (sphere *p = s->spheres; p < s->spheres + s->sphere_count; ++p)
            p->x[a] += time_step * p->v[a];
    }
}

static void find_momentum(const scene *s, double momentum[3])
{
    for (int a = 0; a < 3; ++a) {
        double sum = 0;
        for (int i = 0; i < s->node_count; ++i)
            sum += s->nodes[i].own_mass * s->nodes[i].v[a];
        for (int i = 0; i < s->sphere_count; ++i)
            sum += sphere_mass * s->spheres[i].v[a];
        momentum[a] = over_ranks(MPI_SUM, sum);
    }
}

/* The height of the lowest sphere above the highest node. */
static double clearance(const scene *s)
{
    double lowest = INFINITY;
    double highest = -INFINITY;
    for (int i = 0; i < s->sphere_count; ++i)
        lowest = fmin(lowest, s->spheres[i].x[2] - s->spheres[i].radius);
    for (int i = 0; i < s->node_count; ++i)
        highest = fmax(highest, s->nodes[i].x[2]);
    return over_ranks(MPI_MIN, lowest) - over_ranks(MPI_MAX, highest);
}

int main(int argc, char **argv)
{
    static scene s;
    s.ctx = start(&argc, &argv);
    make_scene(&s);
    describe_scene(&s);
    double before[3];
    double after[3];
    find_momentum(&s, before);
    for (int step = 0; step < STEPS; ++step) {
        find_elastic_forces(&s);
        collide(&s);
        advance(&s);
    }
    find_momentum(&s, after);
    const double drift = distance(before, after) / fabs(before[2]);
    const double strain = over_ranks(MPI_MAX, s.strain);
    const double height = clearance(&s);
    if (fsp_context_rank(s.ctx) == 0)
        printf("momentum drift %.1e; greatest strain %.4f; the spheres end %.4f above the plate\n",
               drift, strain, height);
    require(drift < 1e-13, "momentum is not conserved");
    require(strain > 0.01, "the plate did not deform");
    require(height > 0, "a sphere passed through the plate");

    fsp_mesh_pairs_destroy(s.pairs);
    fsp_mesh_destroy(s.mesh);
    fsp_points_destroy(s.centers);
    fsp_points_destroy(s.points);
    return finish(s.ctx);
}
