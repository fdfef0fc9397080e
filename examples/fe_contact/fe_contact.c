/* Node-to-face contact: a slanted rod strikes a rising plate, and its nodes stick where they hit.
 *
 * Each step, the box that a face sweeps, grown by the farthest a node can go, gives that face's
 * candidates. Nodes and faces are dealt to the ranks with no regard to place. If one contact were
 * missed, a node would pass through the plate, and the plate would not take all the rod's momentum.
 */
#include "../example.h"

#include <math.h>

enum { PLATE = 40, ACROSS = 6, ALONG = 40, STEPS = 60 };
enum { PLATE_NODES = (PLATE + 1) * (PLATE + 1), ROD_NODES = ACROSS * ACROSS * ALONG };
enum { BODY_PLATE, BODY_ROD };

static const double plate_speed = 0.5, rod_velocity[3] = {-1, -0.5, -2}, time_step = 0.01;

/* What the faces' ranks send back to a node. */
typedef struct hit {
    double count, time;
} hit;

typedef struct node {
    double x[3], v[3];
    hit hit;
    int64_t body;
} node;

/* A square of the plate, as its box now and after the step. */
typedef struct face {
    double lower[3], upper[3], next_lower[3], next_upper[3];
    int64_t body;
} face;

typedef struct mesh {
    fsp_context *ctx;
    node *nodes; /* this rank's, then the ghosts */
    face *faces;
    int64_t node_count, face_count;
    fsp_points *points;
    fsp_boxes *boxes;
    fsp_tree *tree;
    fsp_box *search;
    fsp_halo *halo;
    double candidates, impulse;
} mesh;

static node make_node(int i)
{
    if (i < PLATE_NODES) {
        const div_t at = div(i, PLATE + 1);
        return (node){.x = {(double)at.rem / PLATE, (double)at.quot / PLATE, 0},
                      .v = {0, 0, plate_speed},
                      .body = BODY_PLATE};
    }
    const div_t section = div(i - PLATE_NODES, ACROSS * ACROSS);
    const div_t at = div(section.rem, ACROSS);
    node n = {.x = {0.4 + 0.031 * at.rem, 0.4 + 0.031 * at.quot, 0.2 - 0.013 * at.rem}};
    n.body = BODY_ROD;
    for (int a = 0; a < 3; ++a) {
        n.v[a] = rod_velocity[a];
        n.x[a] -= 0.011 * section.quot * rod_velocity[a];
    }
    return n;
}

static void make_mesh(mesh *m)
{
    const int rank = fsp_context_rank(m->ctx);
    const int ranks = fsp_context_ranks(m->ctx);
    m->nodes = resize(NULL, PLATE_NODES + ROD_NODES, sizeof(node));
    for (int i = rank; i < PLATE_NODES + ROD_NODES; i += ranks)
        m->nodes[m->node_count++] = make_node(i);
    m->faces = resize(NULL, PLATE_NODES, sizeof(face));
    for (int i = rank; i < PLATE * PLATE; i += ranks) {
        const node first = make_node(i + i / PLATE);
        const node last = make_node(i + i / PLATE + PLATE + 2);
        face *f = &m->faces[m->face_count++];
        for (int a = 0; a < 3; ++a) {
            f->lower[a] = first.x[a];
            f->upper[a] = last.x[a];
            f->next_lower[a] = first.x[a] + first.v[a] * time_step;
            f->next_upper[a] = last.x[a] + last.v[a] * time_step;
        }
        f->body = BODY_PLATE;
    }
}

static void describe_nodes(const mesh *m)
{
    check(m->ctx,
          fsp_points_set_coordinates(m->points, m->node_count, FSP_DOUBLE, m->nodes, sizeof(node)));
}

static void set_up_search(mesh *m)
{
    fsp_context *ctx = m->ctx;
    check(ctx, fsp_points_create(ctx, 3, &m->points));
    describe_nodes(m);
    check(ctx, fsp_tree_create(ctx, 3, &m->tree));
    check(ctx, fsp_tree_build(m->tree, m->points));

    const face *f = m->faces;
    check(ctx, fsp_boxes_create(ctx, 3, &m->boxes));
    check(ctx, fsp_boxes_set_corners(m->boxes, m->face_count, FSP_DOUBLE, f->lower, f->upper,
                                     sizeof *f));
    check(ctx, fsp_boxes_set_sweep(m->boxes, f->next_lower, f->next_upper));
    check(ctx, fsp_boxes_set_strided_bodies(m->boxes, &f->body, sizeof *f));

    check(ctx, fsp_box_create(m->tree, &m->search));
    check(ctx, fsp_box_set_margin(m->search, 1.01 * fabs(rod_velocity[2]) * time_step));
    check(ctx, fsp_halo_create(ctx, &m->halo));
}

/* The exact test of a candidate. A face has two of its four edges, so only one face is hit. */
static void try_contact(mesh *m, const face *f, node *n)
{
    const double closing_speed = plate_speed - n->v[2];
    const double time = closing_speed > 0 ? (n->x[2] - f->lower[2]) / closing_speed : INFINITY;
    int hits = time <= time_step;
    for (int a = 0; a < 2 && hits; ++a) {
        const double x = n->x[a] + n->v[a] * time;
        hits = f->lower[a] <= x && x < f->upper[a];
    }
    if (hits) {
        n->hit = (hit){n->hit.count + 1, time};
        m->impulse += closing_speed;
    }
}

static void find_contacts(mesh *m)
{
    check(m->ctx, fsp_box_set_strided_bodies(m->search, &m->nodes->body, sizeof(node)));
    check(m->ctx, fsp_box_halo(m->search, m->boxes, m->halo));
    const int64_t items = m->node_count + fsp_halo_ghost_count(m->halo);
    node *n = resize(m->nodes, items, sizeof *n);
    m->nodes = n;
    for (int64_t i = 0; i < m->node_count; ++i)
        n[i].hit = (hit){0, 0};
    check(m->ctx, fsp_halo_forward_begin(m->halo, n, sizeof *n, 0));
    check(m->ctx, fsp_halo_end(m->halo));

    const int64_t *offsets = fsp_halo_offsets(m->halo);
    for (int64_t f = 0; f < m->face_count; ++f) {
        for (int64_t c = offsets[f]; c < offsets[f + 1]; ++c)
            try_contact(m, &m->faces[f], &n[fsp_halo_neighbors(m->halo)[c]]);
    }
    m->candidates += (double)offsets[m->face_count];
    check(m->ctx, fsp_halo_reverse_begin(m->halo, &n->hit, FSP_FIELD_DOUBLE, 2, sizeof *n));
    check(m->ctx, fsp_halo_end(m->halo));
}

/* Returns how far the deepest of this rank's nodes is below `plate_height` afterwards. */
static double advance(mesh *m, double plate_height)
{
    double depth = 0;
    for (node *n = m->nodes; n < m->nodes + m->node_count; ++n) {
        for (int a = 0; a < 3; ++a) {
            const double v = n->hit.count == 0 ? n->v[a] : (a == 2) * plate_speed;
            n->x[a] += n->v[a] * n->hit.time + v * (time_step - n->hit.time);
            n->v[a] = v;
        }
        depth = fmax(depth, plate_height - n->x[2]);
    }
    for (face *f = m->faces; f < m->faces + m->face_count; ++f) {
        f->lower[2] = f->upper[2] = plate_height;
        f->next_lower[2] = f->next_upper[2] = plate_height + plate_speed * time_step;
    }
    describe_nodes(m);
    check(m->ctx, fsp_tree_move(m->tree, m->points));
    return depth;
}

int main(int argc, char **argv)
{
    mesh m = {.ctx = start(&argc, &argv)};
    make_mesh(&m);
    set_up_search(&m);
    double depth = 0;
    for (int step = 1; step <= STEPS; ++step) {
        find_contacts(&m);
        depth = fmax(depth, advance(&m, plate_speed * time_step * step));
    }
    depth = over_ranks(MPI_MAX, depth);
    const double momentum = ROD_NODES * (plate_speed - rod_velocity[2]);
    const double taken = over_ranks(MPI_SUM, m.impulse) / momentum;
    const double candidates = over_ranks(MPI_SUM, m.candidates) / STEPS;
    if (fsp_context_rank(m.ctx) == 0)
        printf("%.0f candidates a step for %d faces; deepest node %.1e; the plate took %.6f of the "
               "rod's momentum\n",
               candidates, PLATE * PLATE, depth, taken);
    require(depth < 1e-12, "a node passed through the plate");
    require(fabs(taken - 1) < 1e-12, "the plate did not take the rod's momentum");

    fsp_halo_destroy(m.halo);
    fsp_box_destroy(m.search);
    fsp_tree_destroy(m.tree);
    fsp_boxes_destroy(m.boxes);
    fsp_points_destroy(m.points);
    free(m.nodes);
    free(m.faces);
    return finish(m.ctx);
}
