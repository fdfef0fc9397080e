/* A bilinear surface is swept by straight lines: x(u, v) = x0 + v b + u e(v), with e = a + v w.
 * With r(v) = query - x0 - v b and m = r x e, the squared distance to line v is g = m.m / e.e, and
 * g' has the sign of the quintic (m.m)' e.e - m.m (e.e)'. Its Bernstein coefficients change sign at
 * least as often as it does, so halving [0, 1] isolates every minimum of g, and Newton's method
 * refines each within its bracket. Most faces need no halving.
 */
#include "mesh/local/closest_warped.h"

#include <float.h>
#include <math.h>

enum { DEGREE = 5, MAX_HALVINGS = 40, MAX_STEPS = 60 };

/* The face and the query about corner 0, in units in which neither is far from it. */
typedef struct ruled_face {
    double a[3], b[3], w[3], r[3];

    double distance; /* of the closest point so far */
    bool found;      /* it is inside the face, and the rest describes it */
    double u, v, offset[3];
} ruled_face;

/* The closest point of one line. The derivatives are those of g / 2. */
typedef struct line_foot {
    double u, offset[3], slope, curvature;
    double u_width2, v_width2; /* of the face there, at right angles to the other direction */
} line_foot;

static bool foot_on_line(const ruled_face *face, double v, line_foot *foot)
{
    double e[3], r[3], tangent[3], across[3];
    fsp_add_scaled3(face->a, v, face->w, e);
    fsp_add_scaled3(face->r, -v, face->b, r);
    const double length2 = fsp_dot3(e, e);
    if (length2 <= FSP_SNAP2)
        return false;
    const double inverse = 1 / length2;
    foot->u = fsp_dot3(r, e) * inverse;
    fsp_add_scaled3(r, -foot->u, e, foot->offset);
    fsp_add_scaled3(face->b, foot->u, face->w, tangent);
    const double skew = fsp_dot3(tangent, e), twist = fsp_dot3(foot->offset, face->w);
    fsp_add_scaled3(tangent, -skew * inverse, e, across);
    foot->v_width2 = fsp_dot3(across, across);
    foot->u_width2 = length2 * foot->v_width2 / FSP_MAX(fsp_dot3(tangent, tangent), DBL_MIN);
    foot->slope = -fsp_dot3(foot->offset, across);
    foot->curvature = foot->v_width2 + (2 * skew - twist) * twist * inverse;
    return true;
}

/* Finds the minimum of g between `low` and `high`, starting at `v`, and keeps it if it is best. */
static void refine(ruled_face *face, double low, double high, double v)
{
    line_foot foot;
    for (int step = 0;; ++step) {
        if (!foot_on_line(face, v, &foot))
            return;
        *(foot.slope < 0 ? &low : &high) = v;
        const bool converges = fabs(foot.slope) < foot.curvature;
        const double change = converges ? foot.slope / foot.curvature : 1;
        if (step == MAX_STEPS || high - low <= DBL_EPSILON ||
            (converges && change * change * foot.v_width2 <= FSP_SNAP2 / 64))
            break;
        v = v - change > low && v - change < high ? v - change : 0.5 * (low + high);
    }
    const double u_margin = FSP_MIN(foot.u, 1 - foot.u), v_margin = FSP_MIN(v, 1 - v);
    const bool clear_of_edges = u_margin * u_margin * foot.u_width2 > FSP_SNAP2 &&
                                v_margin * v_margin * foot.v_width2 > FSP_SNAP2;

    /* Rounding may hide a true gain, or feign one. A fold has no width, but a gain beyond doubt. */
    const double distance = sqrt(fsp_dot3(foot.offset, foot.offset)), doubt = sqrt(FSP_SNAP2);
    if (u_margin <= 0 || distance > face->distance + (clear_of_edges ? doubt : -2 * doubt))
        return;
    face->found = true;
    face->u = foot.u;
    face->v = v;
    face->distance = distance;
    memcpy(face->offset, foot.offset, sizeof face->offset);
}

/* `c` are the quintic's Bernstein coefficients on [low, high]. A zero counts as positive. */
// NOLINTNEXTLINE(misc-no-recursion): at most MAX_HALVINGS deep.
static void isolate(ruled_face *face, const double *c, double low, double high, int halvings)
{
    int changes = 0;
    for (int k = 0; k < DEGREE; ++k)
        changes += (c[k] < 0) != (c[k + 1] < 0);
    if (changes <= 1 || halvings == MAX_HALVINGS) {
        if (c[0] < 0 && c[DEGREE] >= 0)
            refine(face, low, high, low + (high - low) * (c[0] / (c[0] - c[DEGREE])));
        return;
    }
    double left[DEGREE + 1], right[DEGREE + 1]; /* by de Casteljau's algorithm */
    memcpy(right, c, sizeof right);
    for (int level = 0; level <= DEGREE; ++level) {
        left[level] = right[0];
        for (int k = 0; k < DEGREE - level; ++k)
            right[k] = 0.5 * (right[k] + right[k + 1]);
    }
    isolate(face, left, low, 0.5 * (low + high), halvings + 1);
    isolate(face, right, 0.5 * (low + high), high, halvings + 1);
}

static void quintic_of(const ruled_face *face, double *c)
{
    double m0[3], m1[3], m2[3], other[3]; /* m = m0 + v m1 + v^2 m2 */
    fsp_cross3(face->r, face->a, m0);
    fsp_cross3(face->r, face->w, m1);
    fsp_cross3(face->b, face->a, other);
    fsp_subtract3(m1, other, m1);
    fsp_cross3(face->w, face->b, m2);
    const double mm[5] = {fsp_dot3(m0, m0), 2 * fsp_dot3(m0, m1),
                          2 * fsp_dot3(m0, m2) + fsp_dot3(m1, m1), 2 * fsp_dot3(m1, m2),
                          fsp_dot3(m2, m2)};
    const double ee[3] = {fsp_dot3(face->a, face->a), 2 * fsp_dot3(face->a, face->w),
                          fsp_dot3(face->w, face->w)};
    c[0] = mm[1] * ee[0] - mm[0] * ee[1];
    c[1] = 2 * (mm[2] * ee[0] - mm[0] * ee[2]) / 5;
    c[2] = (3 * mm[3] * ee[0] + mm[2] * ee[1] - mm[1] * ee[2]) / 10;
    c[3] = (4 * mm[4] * ee[0] + 2 * mm[3] * ee[1]) / 10;
    c[4] = (3 * mm[4] * ee[1] + mm[3] * ee[2]) / 5;
    c[5] = 2 * mm[4] * ee[2];

    /* Those are the powers' coefficients over the binomials. Pascal's triangle does the rest. */
    for (int level = 1; level <= DEGREE; ++level)
        for (int k = DEGREE; k >= level; --k)
            c[k] += c[k - 1];
}

void fsp_closest_inside_quadrilateral(const double *query, const fsp_corners *face,
                                      fsp_closest *closest)
{
    double side[2][2][3], shorter2[2], r[3]; /* the two edges along each reference axis */
    fsp_subtract3(query, face->x[0], r);
    double scale2 = fsp_dot3(r, r);
    for (int axis = 0; axis < 2; ++axis) {
        fsp_subtract3(face->x[1 + 2 * axis], face->x[0], side[axis][0]);
        fsp_subtract3(face->x[2], face->x[3 - 2 * axis], side[axis][1]);
        const double first2 = fsp_dot3(side[axis][0], side[axis][0]);
        const double second2 = fsp_dot3(side[axis][1], side[axis][1]);
        shorter2[axis] = FSP_MIN(first2, second2);
        scale2 += FSP_MAX(first2, second2);
    }
    if (scale2 < DBL_MIN)
        return;

    /* The lines run the long way, so that none is a point where an edge has collapsed. */
    const int axis = shorter2[1] > shorter2[0];
    const double scale = sqrt(scale2), inverse = 1 / scale;
    ruled_face ruled = {.distance = sqrt(closest->distance2) * inverse};
    for (int k = 0; k < 3; ++k) {
        ruled.a[k] = side[axis][0][k] * inverse;
        ruled.b[k] = side[!axis][0][k] * inverse;
        ruled.w[k] = (side[axis][1][k] - side[axis][0][k]) * inverse;
        ruled.r[k] = r[k] * inverse;
    }
    double c[DEGREE + 1];
    quintic_of(&ruled, c);
    isolate(&ruled, c, 0, 1, 0);
    if (!ruled.found)
        return;

    for (int k = 0; k < 3; ++k) {
        const double e = side[axis][0][k] + ruled.v * (side[axis][1][k] - side[axis][0][k]);
        closest->point[k] = face->x[0][k] + (ruled.v * side[!axis][0][k] + ruled.u * e);
        closest->offset[k] = ruled.offset[k] * scale;
    }
    closest->distance2 = fsp_dot3(closest->offset, closest->offset);
    closest->coordinates[axis] = 2 * ruled.u - 1;
    closest->coordinates[!axis] = 2 * ruled.v - 1;
    closest->feature = FSP_IN_FACE;
    closest->corner = 0;
}
