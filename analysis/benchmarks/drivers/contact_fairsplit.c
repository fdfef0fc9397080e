/* contact_fairsplit FACES HEIGHT CAPTURE LETTERS
 *
 * Times the contact search of a step. With a HEIGHT there are two sheets, each a body, and else
 * one. The letters are n, e and f for the kinds of pairs; c for a step in which the upper sheet
 * passes through the lower; t to tilt the sheets; and b to make a lone sheet a body too. */
#include "fairsplit_driver.h"

#include <math.h>

/* A rank's strip of each sheet. */
typedef struct strips {
    int64_t node_count, face_count;
    double *positions, *next;
    int64_t *ids, *faces, *bodies;
} strips;

static void place(double *to, double x, double y, double z, int tilted)
{
    to[0] = tilted ? (2 * x - y + 2 * z) / 3 : x;
    to[1] = tilted ? (2 * x + 2 * y - z) / 3 : y;
    to[2] = tilted ? (2 * y - x + 2 * z) / 3 : z;
}

static void add_strip(strips *s, int64_t side, int64_t from, int64_t to, double height, int tilted)
{
    const int body = height > 0;
    for (int64_t j = from; j <= to; ++j) {
        for (int64_t i = 0; i <= side; ++i) {
            const int64_t a = s->node_count++, b = a + side + 1;
            const double x = (double)i + 0.27 * body, y = (double)j + 0.31 * body;
            const double z = 3 * sin(0.05 * (double)i) * cos(0.04 * (double)j);
            place(s->positions + 3 * a, x, y, z + height, tilted);
            place(s->next + 3 * a, x + 0.05 * sin(0.3 * y), y, z - height, tilted);
            s->ids[a] = (body * (side + 1) + j) * (side + 1) + i;
            if (i == side || j == to)
                continue;
            const int64_t corners[6] = {a, a + 1, b + 1, a, b + 1, b};
            memcpy(s->faces + 3 * s->face_count, corners, sizeof corners);
            s->bodies[s->face_count++] = body;
            s->bodies[s->face_count++] = body;
        }
    }
}

static strips make_strips(const fsp_context *context, double faces, double height, int tilted)
{
    const int64_t side = llround(sqrt(faces / (height > 0 ? 4 : 2)));
    const int64_t room = 2 * (side + 1) * (side + 1);
    strips s = {.positions = driver_alloc(3 * room, sizeof(double)),
                .next = driver_alloc(3 * room, sizeof(double)),
                .ids = driver_alloc(room, sizeof(int64_t)),
                .faces = driver_alloc(6 * room, sizeof(int64_t)),
                .bodies = driver_alloc(2 * room, sizeof(int64_t))};
    const int rank = fsp_context_rank(context), ranks = fsp_context_ranks(context);
    for (int sheet = 0; sheet <= (height > 0); ++sheet)
        add_strip(&s, side, side * rank / ranks, side * (rank + 1) / ranks, sheet * height, tilted);
    return s;
}

static fsp_points *describe(fsp_context *context, const strips *s, const double *positions)
{
    fsp_points *points;
    driver_check(context, fsp_points_create(context, 3, &points));
    driver_check(context,
                 fsp_points_set_coordinates(points, s->node_count, FSP_DOUBLE, positions, 0));
    driver_check(context, fsp_points_set_ids(points, s->ids));
    return points;
}

static void time_steps(fsp_context *context, fsp_mesh *mesh, fsp_contact *contact,
                       const fsp_points *nodes, const fsp_points *next,
                       fsp_mesh_pairs *const *pairs)
{
    driver_times finds = {0}, moves = {0};
    while (driver_wants_call(&finds)) {
        fsp_context_reset_statistics(context);
        const double start = driver_now_together();
        driver_check(context, fsp_mesh_move(mesh, nodes));
        const double moved = driver_now_together();
        driver_check(context, fsp_contact_find(contact, next, pairs[0], pairs[1], pairs[2]));
        driver_add_call(&finds, driver_now_together() - moved);
        driver_add_call(&moves, moved - start);
    }
    int64_t count = 0;
    for (int kind = 0; kind < 3; ++kind)
        count += pairs[kind] ? fsp_mesh_pairs_count(pairs[kind]) : 0;
    MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    if (fsp_context_rank(context) == 0)
        printf("{\"seconds\": %g, \"first\": %g, \"move\": %g, \"answer\": %lld, \"pairs\": %lld, "
               "\"collectives\": %lld}\n",
               finds.best, finds.first, moves.best, (long long)count, (long long)count,
               (long long)fsp_context_counter(context, "collectives"));
}

int main(int argc, char **argv)
{
    fsp_context *context = driver_begin(&argc, &argv);
    driver_require(argc == 5, "usage: contact_fairsplit FACES HEIGHT CAPTURE LETTERS");
    const char *letters = argv[4];
    const double height = strtod(argv[2], NULL);
    const strips s = make_strips(context, strtod(argv[1], NULL), height, !!strchr(letters, 't'));
    const fsp_points *nodes = describe(context, &s, s.positions);

    fsp_mesh *mesh;
    fsp_contact *contact;
    fsp_mesh_pairs *pairs[3] = {0};
    driver_check(context, fsp_mesh_create(context, 3, &mesh));
    driver_check(context, fsp_mesh_set_faces(mesh, s.face_count, 3, FSP_INDEX_64, s.faces, 0));
    driver_check(context,
                 fsp_mesh_set_bodies(mesh, height > 0 || strchr(letters, 'b') ? s.bodies : NULL));
    driver_check(context, fsp_mesh_build(mesh, nodes));
    driver_check(context, fsp_contact_create(mesh, &contact));
    driver_check(context, fsp_contact_set_capture(contact, strtod(argv[3], NULL)));
    for (int kind = 0; kind < 3; ++kind)
        if (strchr(letters, "nef"[kind]))
            driver_check(context, fsp_mesh_pairs_create(context, &pairs[kind]));
    time_steps(context, mesh, contact, nodes,
               strchr(letters, 'c') ? describe(context, &s, s.next) : NULL, pairs);
    free(s.positions);
    free(s.next);
    free(s.ids);
    free(s.faces);
    free(s.bodies);
    MPI_Finalize();
    return 0;
}
