/* The closest point of one face, against a search of its reference coordinates. */
#include "mesh/local/normals.h"
#include "near_faces.h"

#include <math.h>

/* Kinds 0 to 2 are arbitrary, and for quadrilaterals nearly flat or flat. Then come slivers,
 * needles, a collapsed edge, a line and a point. */
static fsp_corners random_face(int count, int kind)
{
    fsp_corners face = {.count = count};
    double axes[3][3];
    for (int k = 0; k < 9; ++k)
        axes[k / 3][k % 3] = uniform();
    const double thin = pow(10, -7 + 6 * uniform());
    for (int k = 0; k < count; ++k) {
        double x[3] = {(k == 1 || k == 2) + 0.4 * uniform(), (k >= 2) + 0.4 * uniform(), uniform()};
        x[0] = kind == 0 ? uniform() : kind == 4 ? (k == 1 || k == 2) : kind == 7 ? 0 : x[0];
        x[1] *= kind == 3 || kind == 4 ? thin : kind >= 6 ? 0 : 1;
        x[2] *= kind == 1 ? 0.05 : kind == 3 || kind == 4 ? thin : kind == 2 || kind >= 6 ? 0 : 1;
        for (int a = 0; a < 3; ++a)
            face.x[k][a] = x[0] * axes[0][a] + x[1] * axes[1][a] + x[2] * axes[2][a];
    }
    if (kind == 5) {
        const int k = (int)(fsp_mix(++seed) % (unsigned)count);
        memcpy(face.x[k], face.x[(k + 1) % count], sizeof face.x[k]);
    }
    return face;
}

static void check_face(const fsp_corners *face)
{
    double at[2] = {uniform(), face->count > 2 ? uniform() : 0}, query[3], x[3];
    position(face, at, query);
    const double away = pow(10, -5 + 7 * uniform());
    for (int a = 0; a < 3; ++a)
        query[a] += (seed % 3 ? away : 1) * uniform();

    fsp_closest closest;
    fsp_closest_on_face(query, face, &closest);
    const double distance = sqrt(closest.distance2), error = FSP_CLOSEST_ERROR * (1 + distance);
    const double expected = searched_distance(face, query);
    CHECK_THAT(distance <= expected + error, "%.17g, but %.17g exists", distance, expected);
    position(face, closest.coordinates, x);
    CHECK(distance_between(x, closest.point) <= error);
    CHECK(fabs(distance_between(x, query) - distance) <= error);
    const double u = closest.coordinates[0], v = closest.coordinates[1];
    CHECK(face->count == 4 ? fabs(u) <= 1 && fabs(v) <= 1 : u >= 0 && v >= 0 && u + v <= 1 + 1e-15);

    /* Any other face on the same edge sees it from the other end. */
    if (closest.feature != FSP_IN_FACE) {
        const int to = (closest.corner + (closest.feature == FSP_ON_EDGE)) % face->count;
        fsp_closest shared;
        fsp_closest_on_segment(query, face->x[to], face->x[closest.corner], &shared);
        CHECK(shared.distance2 == closest.distance2);
    }
    double normal[3];
    const bool has_normal = fsp_face_normal(face, closest.coordinates, normal);
    CHECK(fabs(fsp_dot3(normal, normal) - has_normal) < 1e-15 * 2);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    for (int trial = ctx->rank; trial < 24000; trial += ctx->ranks) {
        test_case("trial %d, kind %d", trial, trial / 3 % 8);
        seed = (uint64_t)trial << 20;
        const fsp_corners face = random_face(2 + trial % 3, trial / 3 % 8);
        check_face(&face);
    }
    return test_end(ctx);
}
