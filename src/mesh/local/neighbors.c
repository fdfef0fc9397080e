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

/* The corners of a face at `time`, as seen from a spot that it surrounds. */
static void cast_rays(const fsp_patch *patch, int32_t cell, const fsp_spot *spot, const int *places,
                      double time, fsp_corners *rays)
{
    fsp_patch_face(patch, time == 1 ? patch->next : patch->positions, cell, rays);
    if (time > 0 && time < 1) {
        fsp_sweep sweep = {.start = *rays};
        fsp_patch_face(patch, patch->next, cell, &sweep.end);
        fsp_sweep_at(&sweep, time, rays);
    }
    double base[3], point[3] = {0};
    memcpy(base, rays->x[places[0]], sizeof base);
    for (int k = 0; k < rays->count; ++k)
        fsp_subtract3(rays->x[k], base, rays->x[k]);
    for (int i = 1; i < spot->count; ++i)
        fsp_add_scaled3(point, spot->weights[i], rays->x[places[i]], point);
    for (int k = 0; k < rays->count; ++k)
        fsp_subtract3(rays->x[k], point, rays->x[k]);
}

static bool is_steep(const fsp_corners *rays, const double *direction)
{
    for (int k = 0; k < rays->count; ++k) {
        const double along = fsp_dot3(rays->x[k], direction);
        if (along > 0 && along * along >= COSINE2_OF_55_DEGREES * fsp_dot3(rays->x[k], rays->x[k]))
            return false;
    }
    for (int k = 0; rays->count > 2 && k < rays->count; ++k)
        if (is_over_wedge(rays->x[k], rays->x[k + 1 < rays->count ? k + 1 : 0], direction))
            return false;
    return true;
}

/* The "edges" of a segment are its ends. */
static bool is_short(const fsp_corners *rays, const int32_t *corners, const fsp_spot *spot,
                     double length)
{
    for (int k = 0; k < rays->count; ++k) {
        const int next = rays->count == 2 ? k : k + 1 < rays->count ? k + 1 : 0;
        bool on_edge = true;
        for (int i = 0; i < spot->count; ++i)
            on_edge &= spot->nodes[i] == corners[k] || spot->nodes[i] == corners[next];
        if (on_edge)
            continue;
        if (fsp_dot3(rays->x[k], rays->x[k]) <= 4 * length * length)
            return false;
        fsp_closest closest;
        fsp_closest_on_segment((const double[3]){0}, rays->x[k], rays->x[next], &closest);
        if (closest.distance2 <= 4 * length * length)
            return false;
    }
    return true;
}

bool fsp_leaves_surface(const fsp_surface *surface, const fsp_spot *spot, double time,
                        const double *direction, double length)
{
    const fsp_patch *patch = surface->patch;
    const int32_t *first = patch->first_adjacent + spot->nodes[0];
    bool steep = first[0] < first[1], brief = steep;
    for (int32_t i = first[0]; i < first[1] && (steep || brief); ++i) {
        const int32_t cell = patch->adjacent[i];
        int places[4] = {0};
        if (!surrounds(patch, cell, spot, places))
            continue;
        fsp_corners rays;
        cast_rays(patch, cell, spot, places, time, &rays);
        steep = steep && is_steep(&rays, direction);
        brief = brief && is_short(&rays, fsp_patch_corners(patch, cell), spot, length);
    }
    return steep || brief;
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

/* A shell gives only its own normal, so any other face is better. */
void fsp_spot_normal(const fsp_patch *patch, const fsp_spot *spot, double *normal)
{
    const int32_t *first = patch->first_adjacent + spot->nodes[0];
    normal[0] = normal[1] = normal[2] = 0;
    for (int32_t i = first[0]; i < first[1]; ++i) {
        const int32_t cell = patch->adjacent[i];
        int places[4] = {0};
        if (!surrounds(patch, cell, spot, places))
            continue;
        const fsp_closest point = place_on_face(spot, places, fsp_patch_corner_count(patch, cell));
        if (fsp_pseudo_normal(patch, cell, &point, normal) && fsp_patch_thickness(patch, cell) == 0)
            return;
    }
}

bool fsp_points_behind(const fsp_patch *patch, const fsp_spot *spot, const double *direction)
{
    const int32_t *first = patch->first_adjacent + spot->nodes[0];
    bool behind = false;
    for (int32_t i = first[0]; i < first[1]; ++i) {
        int places[4] = {0};
        if (!surrounds(patch, patch->adjacent[i], spot, places))
            continue;
        fsp_corners face;
        double normal[3];
        fsp_patch_face(patch, patch->positions, patch->adjacent[i], &face);
        const fsp_closest point = place_on_face(spot, places, face.count);
        fsp_face_normal(&face, point.coordinates, normal);
        if (fsp_dot3(normal, direction) > LEAST_SINE)
            return false;
        behind |= fsp_dot3(normal, direction) < -LEAST_SINE;
    }
    return behind;
}
