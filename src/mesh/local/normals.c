#include "mesh/local/normals.h"

#include "mesh/local/shape.h"

#include <float.h>
#include <math.h>

/* Tangents at a smaller angle are parallel but for rounding, and span no plane. */
static const double LEAST_SINE = 0x1p-47;

FSP_INLINE double longest_component(const double *v)
{
    const double x = fabs(v[0]), y = fabs(v[1]), z = fabs(v[2]);
    return FSP_MAX(FSP_MAX(x, y), z);
}

bool fsp_normalize3(double *vector)
{
    const double longest = longest_component(vector);
    if (longest < DBL_MIN) {
        vector[0] = vector[1] = vector[2] = 0;
        return false;
    }
    if (longest < 1e-100 || longest > 1e100) /* the square would be out of range */
        for (int a = 0; a < 3; ++a)
            vector[a] /= longest;
    const double length = sqrt(fsp_dot3(vector, vector));
    for (int a = 0; a < 3; ++a)
        vector[a] /= length;
    return true;
}

FSP_INLINE bool normal_of_tangents(const double *first, const double *second, double *normal)
{
    double across[3];
    fsp_cross3(first, second, across);
    const double longest = longest_component(across);
    const bool spans = longest > LEAST_SINE * longest_component(first) * longest_component(second);
    if (spans && longest >= 1e-100 && longest <= 1e100) { /* the usual case stays in registers */
        const double length = sqrt(fsp_dot3(across, across));
        normal[0] = across[0] / length;
        normal[1] = across[1] / length;
        normal[2] = across[2] / length;
        return true;
    }
    for (int a = 0; a < 3; ++a)
        normal[a] = spans ? across[a] : 0;
    return fsp_normalize3(normal);
}

static bool bilinear_normal(const fsp_corners *face, double u, double v, double *normal)
{
    const double(*x)[3] = face->x;
    double along_u[3], along_v[3];
    for (int a = 0; a < 3; ++a) {
        along_u[a] = (1 - v) * (x[1][a] - x[0][a]) + (1 + v) * (x[2][a] - x[3][a]);
        along_v[a] = (1 - u) * (x[3][a] - x[0][a]) + (1 + u) * (x[2][a] - x[1][a]);
    }
    return normal_of_tangents(along_u, along_v, normal);
}

bool fsp_face_normal(const fsp_corners *face, const double *coordinates, double *normal)
{
    if (face->count == 4)
        return bilinear_normal(face, coordinates[0], coordinates[1], normal) ||
               bilinear_normal(face, 0, 0, normal);
    double first[3], second[3] = {0, 0, 1};
    fsp_subtract3(face->x[1], face->x[0], first);
    if (face->count == 3)
        fsp_subtract3(face->x[2], face->x[0], second);
    return normal_of_tangents(first, second, normal);
}

bool fsp_edge_normal(const fsp_corners *face, int from, int to, double t, double *normal)
{
    double coordinates[2];
    for (int a = 0; a < 2; ++a) {
        const double start = fsp_shape_corner(from, a);
        coordinates[a] = start + t * (fsp_shape_corner(to, a) - start);
    }
    return fsp_face_normal(face, coordinates, normal);
}

double fsp_corner_weight(const fsp_corners *face, int corner)
{
    const int count = face->count;
    if (count == 2)
        return 1;
    double before[3], after[3], across[3];
    fsp_subtract3(face->x[(corner + count - 1) % count], face->x[corner], before);
    if (!fsp_normalize3(before))
        return 0;
    fsp_subtract3(face->x[(corner + 1) % count], face->x[corner], after);
    if (!fsp_normalize3(after)) {
        fsp_subtract3(face->x[(corner + 2) % count], face->x[corner], after);
        fsp_normalize3(after);
    }
    fsp_cross3(before, after, across);
    return atan2(sqrt(fsp_dot3(across, across)), fsp_dot3(before, after));
}
