/* What the tests of the searches for near faces share: geometry that is independent of the
 * library's, seeded queries, and the comparison of two results. */
#ifndef TESTS_NEAR_FACES_H
#define TESTS_NEAR_FACES_H

#include "mesh/local/closest.h"
#include "meshes.h"
#include "support/harness.h"

#include <math.h>
#include <stdlib.h>

static uint64_t seed;

static inline double uniform(void)
{
    return (double)(fsp_mix(++seed) >> 11) * 0x1p-52 - 1;
}

static inline void position(const fsp_corners *face, const double *at, double *x)
{
    const double u = at[0], v = at[1];
    const double simplex[4] = {1 - u - v, u, v, 0};
    const double bilinear[4] = {(1 - u) * (1 - v) / 4, (1 + u) * (1 - v) / 4, (1 + u) * (1 + v) / 4,
                                (1 - u) * (1 + v) / 4};
    for (int a = 0; a < 3; ++a) {
        x[a] = 0;
        for (int k = 0; k < face->count; ++k)
            x[a] += (face->count == 4 ? bilinear : simplex)[k] * face->x[k][a];
    }
}

static inline double distance_between(const double *x, const double *y)
{
    return hypot(hypot(x[0] - y[0], x[1] - y[1]), x[2] - y[2]);
}

/* From the query to the straight line across the face at the fraction `v`. */
static inline double distance_to_line(const fsp_corners *face, const double *query, double v)
{
    const double *end[2] = {face->x[face->count - 1], face->x[face->count == 2 ? 1 : 2]};
    double from[3], edge[3], along = 0, length2 = 0;
    for (int a = 0; a < 3; ++a) {
        from[a] = face->x[0][a] + v * (end[0][a] - face->x[0][a]);
        edge[a] = face->x[1][a] + v * (end[1][a] - face->x[1][a]) - from[a];
        along += (query[a] - from[a]) * edge[a];
        length2 += edge[a] * edge[a];
    }
    const double u = along <= 0 ? 0 : along >= length2 ? 1 : along / length2;
    for (int a = 0; a < 3; ++a)
        from[a] += u * edge[a];
    return distance_between(from, query);
}

static inline double searched_distance(const fsp_corners *face, const double *query)
{
    double best = INFINITY, best_v = 0.5, step = 1.0 / 64;
    for (int round = 0, reach = 32; round < 48; ++round, reach = 1, step /= 2) {
        const double center = best_v;
        for (int k = -reach; k <= reach; ++k) {
            const double v = fmin(1, fmax(0, center + k * step));
            const double distance = distance_to_line(face, query, v);
            if (distance < best) {
                best = distance;
                best_v = v;
            }
        }
    }
    return best;
}

static inline fsp_corners face_of(const test_mesh *mesh, int64_t f)
{
    const int64_t *nodes = mesh->faces + f * mesh->face_width;
    fsp_corners face = {.count = test_corner_count(nodes, mesh->face_width)};
    for (int k = 0; k < face.count; ++k)
        memcpy(face.x[k], mesh->positions + nodes[k] * mesh->dim, mesh->dim * sizeof(double));
    return face;
}

static inline double half_thickness_of(const test_mesh *mesh, int64_t f)
{
    return mesh->thicknesses ? mesh->thicknesses[f] / 2 : 0;
}

static inline bool is_skipped(const test_mesh *mesh, int64_t f, int64_t body)
{
    return body >= 0 && mesh->bodies && mesh->bodies[f] == body;
}

/* A mesh of the given faces, whose arrays are copied. */
static inline test_mesh mesh_of(int64_t nodes, const double *positions, int64_t count, int width,
                                const int64_t *faces)
{
    test_mesh mesh = {.dim = 3, .face_width = width, .node_count = nodes, .face_count = count};
    mesh.positions = memcpy(test_alloc(3 * nodes, 8), positions, (size_t)nodes * 24);
    mesh.faces = memcpy(test_alloc(count * width, 8), faces, (size_t)(count * width) * 8);
    return mesh;
}

typedef struct query {
    double x[3];
    float radius;
} query;

typedef struct query_set {
    int64_t count;
    query *items;
    int64_t *bodies, *ids;
    fsp_points *points;
} query_set;

/* This rank's share of `total` queries: at corners, on edges, on, near and far from the faces. Of
 * several ranks, the second has none. */
static inline query_set queries_near(fsp_context *ctx, const test_mesh *mesh, int64_t total)
{
    query_set set = {0, test_alloc(total, sizeof(query)), test_alloc(total, 8),
                     test_alloc(total, 8), NULL};
    for (int64_t i = 0; i < total; ++i) {
        if ((i % ctx->ranks == 1 ? 0 : i % ctx->ranks) != ctx->rank)
            continue;
        seed = (uint64_t)i << 20;
        const int64_t f = (int64_t)(fsp_mix(seed) % (uint64_t)mesh->face_count);
        const fsp_corners face = face_of(mesh, f);
        double at[2] = {uniform(), uniform()};
        at[0] = i % 5 == 0 ? 1 : face.count == 4 ? at[0] : fabs(at[0]);
        at[1] = i % 5 <= 1 || face.count == 2 ? -(face.count == 4)
                : face.count == 3             ? fabs(at[1]) * (1 - at[0])
                                              : at[1];
        query *q = &set.items[set.count];
        position(&face, at, q->x);
        static const double AWAY[11] = {0, 0, 1e-9, 0.01, 0.03, 0.1, 0.1, 0.2, 0.5, 2, 1e7};
        for (int a = i % 13 < 4 ? mesh->dim - 1 : 0; a < mesh->dim; ++a)
            q->x[a] += AWAY[i % 11] * uniform();
        q->radius = (float)(0.3 * fabs(uniform()));
        set.bodies[set.count] = mesh->bodies && i % 4 ? mesh->bodies[f] : -1;
        set.ids[set.count++] = 3 * i;
    }
    CHECK_OK(ctx, fsp_points_create(ctx, mesh->dim, &set.points));
    CHECK_OK(ctx, fsp_points_set_coordinates(set.points, set.count, FSP_DOUBLE, set.items,
                                             sizeof(query)));
    CHECK_OK(ctx, fsp_points_set_ids(set.points, set.ids));
    return set;
}

static inline void queries_free(query_set *set)
{
    fsp_points_destroy(set->points);
    free(set->items);
    free(set->bodies);
    free(set->ids);
}

static inline void check_same_column(const void *a, const void *b, int64_t numbers)
{
    CHECK(numbers == 0 || memcmp(a, b, (size_t)numbers * 8) == 0);
}

static inline void check_same_bits(const fsp_mesh_pairs *a, const fsp_mesh_pairs *b, int dim)
{
    const int64_t n = fsp_mesh_pairs_count(a), width = fsp_mesh_pairs_width(a);
    CHECK(n == fsp_mesh_pairs_count(b) && width == fsp_mesh_pairs_width(b));
    check_same_column(fsp_mesh_pairs_ids(a), fsp_mesh_pairs_ids(b), 2 * n);
    check_same_column(fsp_mesh_pairs_rows(a), fsp_mesh_pairs_rows(b), n);
    check_same_column(fsp_mesh_pairs_nodes(a), fsp_mesh_pairs_nodes(b), width * n);
    check_same_column(fsp_mesh_pairs_distances(a), fsp_mesh_pairs_distances(b), n);
    check_same_column(fsp_mesh_pairs_gaps(a), fsp_mesh_pairs_gaps(b), n);
    check_same_column(fsp_mesh_pairs_normals(a), fsp_mesh_pairs_normals(b), dim * n);
    check_same_column(fsp_mesh_pairs_closest(a), fsp_mesh_pairs_closest(b), dim * n);
    check_same_column(fsp_mesh_pairs_coordinates(a), fsp_mesh_pairs_coordinates(b), (dim - 1) * n);
}

/* Checks that the columns of pair i agree with each other and with the mesh. */
static inline void check_pair(const test_mesh *mesh, const fsp_mesh_pairs *pairs, int64_t i,
                              const double *x, double radius)
{
    const int dim = mesh->dim, width = fsp_mesh_pairs_width(pairs);
    const int64_t f = fsp_mesh_pairs_ids(pairs)[2 * i + 1];
    CHECK(dim == 2 || dim == 3);
    const double distance = fsp_mesh_pairs_distances(pairs)[i], error = 1e-11 * (1 + distance);
    const double gap = fsp_mesh_pairs_gaps(pairs)[i] + radius + half_thickness_of(mesh, f);
    const fsp_corners face = face_of(mesh, f);
    CHECK(fabs(distance - searched_distance(&face, x)) <= error);
    CHECK(fabs((half_thickness_of(mesh, f) > 0 ? gap : fabs(gap)) - distance) <= error);
    for (int k = 0; k < width; ++k)
        CHECK(fsp_mesh_pairs_nodes(pairs)[i * width + k] == mesh->faces[f * mesh->face_width + k]);

    double at[2] = {0}, point[3] = {0}, length2 = 0;
    memcpy(at, fsp_mesh_pairs_coordinates(pairs) + i * (dim - 1), (dim - 1) * sizeof(double));
    position(&face, at, point);
    for (int a = 0; a < dim; ++a) {
        const double normal = fsp_mesh_pairs_normals(pairs)[i * dim + a];
        CHECK(fabs(point[a] - fsp_mesh_pairs_closest(pairs)[i * dim + a]) <= 1e-12);
        CHECK_THAT(fabs(point[a] + gap * normal - x[a]) <= 1e-6 * distance + error,
                   "the normal of pair %lld does not lead to the query", (long long)i);
        length2 += normal * normal;
    }
    CHECK(fabs(length2 - 1) < 1e-12);
}

#endif
