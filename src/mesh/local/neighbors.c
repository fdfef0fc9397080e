#include "mesh/local/neighbors.h"

#include "mesh/local/normals_patch.h"
#include "mesh/local/shape.h"

#include <math.h>

static const double COSINE2_OF_55_DEGREES = 0.3289899283371656;

/* A point with a smaller weight is on the opposite edge, but for rounding. */
static const double LEAST_WEIGHT = 0x1p-30;

/* A direction at a smaller angle to a face is in its plane. */
static const double LEAST_SINE = 0x1p-20;

fsp_spot fsp_spot_of(const fsp_contact_member *member, const double *weights)
{
    fsp_spot spot = {0};
    for (int k = 0; k < fsp_member_size(member); ++k) {
        if (weights[k] < LEAST_WEIGHT)
            continue;
        int at = 0;
        while (at < spot.count && spot.nodes[at] != member->nodes[k])
            ++at;
        spot.count += at == spot.count;
        spot.nodes[at] = member->nodes[k];
        spot.weights[at] += weights[k];
    }
    return spot;
}

/* Whether `face` has all the nodes of the spot. If so, `places` says at which corners. */
static bool surrounds(const fsp_patch *patch, int32_t face, const fsp_spot *spot, int *places)
{
    const int32_t *corners = fsp_patch_corners(patch, face);
    for (int i = 0; i < spot->count; ++i) {
        places[i] = 0;
        while (places[i] < patch->width && corners[places[i]] != spot->nodes[i])
            ++places[i];
        if (places[i] == patch->width)
            return false;
    }
    return true;
}

/* Whether `direction` is within the angle of a line strictly between `from` and `to`. */
static bool is_over_wedge(const double *from, const double *to, const double *direction)
{
    double normal[3], turn[3];
    fsp_cross3(from, to, normal);
    const double area2 = fsp_dot3(normal, normal), height = fsp_dot3(normal, direction);
    if (area2 <= 0x1p-80 * fsp_dot3(from, from) * fsp_dot3(to, to) ||
        height * height > (1 - COSINE2_OF_55_DEGREES) * area2)
        return false;
    fsp_cross3(from, direction, turn);
    if (fsp_dot3(turn, normal) <= 0)
        return false;
    fsp_cross3(direction, to, turn);
    return fsp_dot3(turn, normal) > 0;
}

static bool runs_along(const fsp_corners *face, const fsp_spot *spot, const int *places,
                       const double *direction)
{
    const double *base = face->x[places[0]];
    double point[3] = {0}, rays[4][3];
    for (int k = 0; k < face->count; ++k)
        fsp_subtract3(face->x[k], base, rays[k]);
    for (int i = 1; i < spot->count; ++i)
        fsp_add_scaled3(point, spot->weights[i], rays[places[i]], point);
    for (int k = 0; k < face->count; ++k) {
        fsp_subtract3(rays[k], point, rays[k]);
        const double along = fsp_dot3(rays[k], direction);
        if (along > 0 && along * along >= COSINE2_OF_55_DEGREES * fsp_dot3(rays[k], rays[k]))
            return true;
    }
    for (int k = 0; face->count > 2 && k < face->count; ++k)
        if (is_over_wedge(rays[k], rays[k + 1 < face->count ? k + 1 : 0], direction))
            return true;
    return false;
}

bool fsp_leaves_surface(const fsp_surface *surface, const fsp_spot *spot, double time,
                        const double *direction)
{
    const fsp_patch *patch = surface->patch;
    const int32_t *first = patch->first_adjacent + spot->nodes[0];
    for (int32_t i = first[0]; i < first[1]; ++i) {
        int places[4] = {0};
        if (!surrounds(patch, patch->adjacent[i], spot, places))
            continue;
        fsp_sweep sweep;
        fsp_corners face;
        fsp_patch_face(patch, time == 1 ? patch->next : patch->positions, patch->adjacent[i],
                       &face);
        if (time > 0 && time < 1) {
            sweep.start = face;
            fsp_patch_face(patch, patch->next, patch->adjacent[i], &sweep.end);
            fsp_sweep_at(&sweep, time, &face);
        }
        if (runs_along(&face, spot, places, direction))
            return false;
    }
    return first[0] < first[1];
}

/* The spot as a point of a face that surrounds it. Only a quadrilateral needs its coordinates. */
static fsp_closest place_on_face(const fsp_spot *spot, const int *places, int corners)
{
    fsp_closest point = {.feature = spot->count == 1 ? FSP_AT_CORNER : FSP_IN_FACE,
                         .corner = places[0]};
    for (int k = 0; k < spot->count; ++k)
        for (int a = 0; a < 2; ++a)
            point.coordinates[a] += spot->weights[k] * fsp_shape_corner(places[k], a);
    for (int k = 0; k < 2 && spot->count == 2 && corners > 2; ++k)
        if ((places[k] + 1) % corners == places[!k])
            point.feature = FSP_ON_EDGE, point.corner = places[k];
    return point;
}

fsp_side fsp_side_of_surface(const fsp_surface *surface, const fsp_spot *spot,
                             const double *direction)
{
    const fsp_patch *patch = surface->patch;
    const int32_t *first = patch->first_adjacent + spot->nodes[0];
    fsp_side side = {0};
    bool in_front = false, has_normal = false;
    for (int32_t i = first[0]; i < first[1] && (direction || !has_normal); ++i) {
        const int32_t cell = patch->adjacent[i];
        int places[4] = {0};
        if (!surrounds(patch, cell, spot, places))
            continue;
        const fsp_closest point = place_on_face(spot, places, fsp_patch_corner_count(patch, cell));
        if (!has_normal)
            has_normal = fsp_pseudo_normal(patch, cell, &point, side.normal) &&
                         fsp_patch_thickness(patch, cell) == 0;
        if (!direction)
            continue;
        fsp_corners face;
        double normal[3];
        fsp_patch_face(patch, patch->positions, cell, &face);
        fsp_face_normal(&face, point.coordinates, normal);
        side.behind |= fsp_dot3(normal, direction) < -LEAST_SINE;
        in_front |= fsp_dot3(normal, direction) > LEAST_SINE;
    }
    side.behind &= !in_front;
    return side;
}
