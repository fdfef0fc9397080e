#include "mesh/local/contact_pair.h"

#include "mesh/local/ccd.h"
#include "mesh/local/normals.h"

#include <math.h>

/* The instants of a continuous search at which connected members may face each other. */
enum { AT_START = 1, AT_TIME = 2, AT_END = 4 };

/* A node is level with a face if it is within this fraction of the face's size from its plane,
 * which allows for meshes that were stored in single precision. */
static const double LEVEL_FRACTION = 0x1p-16;

fsp_meeting fsp_meeting_of(fsp_contact_kind kind, const fsp_contact_member *visitor,
                           const fsp_contact_member *resident)
{
    /* Edges that share no node differ in their first. */
    if (kind == FSP_NODE_FACE || visitor->id < resident->id)
        return (fsp_meeting){kind, 1, {visitor, resident}};
    return (fsp_meeting){kind, 0, {resident, visitor}};
}

static void measure(const fsp_meeting *meeting, double time, fsp_approach *approach)
{
    const fsp_sweep *first = &meeting->members[0]->sweep, *second = &meeting->members[1]->sweep;
    if (time == 0) {
        fsp_pair_distance(&first->start, &second->start, approach);
        return;
    }
    fsp_corners now[2];
    fsp_sweep_at(first, time, &now[0]);
    fsp_sweep_at(second, time, &now[1]);
    fsp_pair_distance(&now[0], &now[1], approach);
}

static double first_time(const fsp_meeting *meeting, double reach)
{
    const fsp_sweep *first = &meeting->members[0]->sweep, *second = &meeting->members[1]->sweep;
    if (meeting->kind == FSP_FACE_FACE)
        return fsp_face_face_time(first, second, reach);
    double start[5][3], end[5][3];
    int rows = 0;
    for (int m = 0; m < 2; ++m) {
        const fsp_sweep *sweep = m ? second : first;
        for (int k = 0; k < sweep->start.count; ++k, ++rows) {
            memcpy(start[rows], sweep->start.x[k], sizeof *start);
            memcpy(end[rows], sweep->end.x[k], sizeof *end);
        }
    }
    const double(*from)[3] = (const double(*)[3])start, (*to)[3] = (const double(*)[3])end;
    return meeting->kind == FSP_EDGE_EDGE ? fsp_ccd_edge_edge(from, to, reach)
                                          : fsp_ccd_vertex_face(rows - 1, from, to, reach);
}

static double extent(const fsp_corners *corners)
{
    double size = 0;
    for (int k = 1; k < corners->count; ++k)
        for (int a = 0; a < 3; ++a)
            size = FSP_MAX(size, fabs(corners->x[k][a] - corners->x[0][a]));
    return size;
}

/* Sets the unit vector from member `from` to the other. Returns false, and makes it 0, if their
 * distance is no more than the rounding of their positions, so that it has no direction. */
static bool line_from(const fsp_meeting *meeting, const fsp_approach *approach, int from,
                      double *direction)
{
    const fsp_corners *second = &meeting->members[1]->sweep.start;
    const double *x = second->x[0];
    const double rounding =
        FSP_CLOSEST_ERROR * (extent(&meeting->members[0]->sweep.start) + extent(second)) +
        0x1p-51 * (fabs(x[0]) + fabs(x[1]) + fabs(x[2]));
    const double distance = sqrt(approach->distance2);
    const double scale = distance <= rounding ? 0 : (from ? 1 : -1) / distance;
    for (int a = 0; a < 3; ++a)
        direction[a] = scale * approach->offset[a];
    return scale != 0;
}

/* Of the `instants`, those at which the line between the members leaves the surface of one. */
static unsigned facing_instants(const fsp_surface *surface, const fsp_meeting *meeting, int member,
                                const fsp_verdict *verdict, unsigned instants)
{
    for (unsigned instant = AT_START; instant <= instants; instant *= 2) {
        if (!(instants & instant))
            continue;
        const double time = instant == AT_START ? 0 : instant == AT_END ? 1 : verdict->time;
        const fsp_approach *approach = &verdict->approach;
        fsp_approach later;
        if (instant != AT_START) {
            measure(meeting, time, &later);
            approach = &later;
        }
        double direction[3];
        const fsp_spot spot = fsp_spot_of(meeting->members[member], approach->weights[member]);
        if (line_from(meeting, approach, member, direction) &&
            !fsp_leaves_surface(surface, &spot, time, direction, sqrt(approach->distance2)))
            instants &= ~instant;
    }
    return instants;
}

static bool collides(const fsp_surface *surface, const fsp_meeting *meeting)
{
    return surface->moving && first_time(meeting, 0) <= 1;
}

/* Whether the other member, which is along `direction`, is behind this one. A shell leaves that to
 * the other to decide. */
static bool has_behind(const fsp_surface *surface, const fsp_meeting *meeting, int member,
                       const fsp_approach *approach, const double *direction)
{
    double pseudo_normal[3];
    const fsp_spot spot = fsp_spot_of(meeting->members[member], approach->weights[member]);
    if (meeting->members[member]->half_thickness > 0)
        return true;
    if (meeting->kind != FSP_NODE_FACE)
        return fsp_points_behind(surface->patch, &spot, direction);
    fsp_spot_normal(surface->patch, &spot, pseudo_normal);
    return fsp_dot3(pseudo_normal, direction) < -0x1p-30;
}

static void normal_of(const fsp_surface *surface, const fsp_meeting *meeting, int member,
                      const fsp_approach *approach, double *normal)
{
    const fsp_spot spot = fsp_spot_of(meeting->members[member], approach->weights[member]);
    fsp_spot_normal(surface->patch, &spot, normal);
}

bool fsp_judge_as_resident(const fsp_surface *surface, double capture, const fsp_meeting *meeting,
                           fsp_verdict *verdict)
{
    const fsp_contact_member *first = meeting->members[0], *second = meeting->members[1];
    const double reach = capture + (first->half_thickness + second->half_thickness);
    measure(meeting, 0, &verdict->approach);
    verdict->time = 0;
    if (!(sqrt(verdict->approach.distance2) <= reach)) {
        verdict->time = surface->moving ? first_time(meeting, reach) : INFINITY;
        if (verdict->time > 1)
            return false;
    }

    verdict->facing = 0;
    verdict->exempt = first->component != second->component || reach == 0;
    if (!verdict->exempt) {
        const unsigned instants =
            AT_START | (verdict->time > 0 ? AT_TIME : 0) | (surface->moving ? AT_END : 0);
        verdict->facing = facing_instants(surface, meeting, meeting->resident, verdict, instants);
        verdict->exempt = !verdict->facing && collides(surface, meeting);
        if (!verdict->facing && !verdict->exempt)
            return false;
    }
    const int resident = meeting->resident;
    const bool apart = line_from(meeting, &verdict->approach, resident, verdict->normal);
    verdict->behind =
        apart && has_behind(surface, meeting, resident, &verdict->approach, verdict->normal);
    if (!apart)
        normal_of(surface, meeting, resident, &verdict->approach, verdict->normal);
    return true;
}

static void describe(const fsp_meeting *meeting, const fsp_verdict *verdict, fsp_contact_pair *pair)
{
    const fsp_approach *approach = &verdict->approach;
    *pair = (fsp_contact_pair){.distance = sqrt(approach->distance2),
                               .time = verdict->time,
                               .coordinates = {approach->coordinates[0], approach->coordinates[1]}};
    for (int m = 0; m < 2; ++m) {
        const fsp_contact_member *member = meeting->members[m];
        pair->ids[m] = member->id;
        pair->half_thicknesses += member->half_thickness;
        for (int k = 0; k < 4; ++k) {
            const bool used = k < fsp_member_size(member);
            const double weight = used ? approach->weights[m][k] : 0;
            pair->nodes[4 * m + k] = used ? member->node_ids[k] : -1;
            pair->homes[4 * m + k] = used ? member->homes[k] : -1;
            pair->weights[4 * m + k] = m ? 0 - weight : weight;
            if (m && used)
                fsp_add_scaled3(pair->closest, weight, member->sweep.start.x[k], pair->closest);
        }
    }
}

/* The normal of members at no distance: that of a node's face, the common perpendicular of two
 * edges, or else the mean of the two surfaces' normals. Members without any get the last axis. */
static void choose_normal(const fsp_surface *surface, const fsp_meeting *meeting,
                          const fsp_verdict *verdict, fsp_contact_pair *pair)
{
    const fsp_corners *first = &meeting->members[0]->sweep.start;
    const fsp_corners *second = &meeting->members[1]->sweep.start;
    if (meeting->kind == FSP_NODE_FACE && fsp_face_normal(second, pair->coordinates, pair->normal))
        return;
    double sides[2][3], mean[3];
    memcpy(sides[meeting->resident], verdict->normal, sizeof *sides);
    normal_of(surface, meeting, !meeting->resident, &verdict->approach, sides[!meeting->resident]);
    fsp_subtract3(sides[1], sides[0], mean);
    if (meeting->kind == FSP_EDGE_EDGE) {
        double a[3], b[3];
        fsp_subtract3(first->x[1], first->x[0], a);
        fsp_subtract3(second->x[1], second->x[0], b);
        fsp_normalize3(a);
        fsp_normalize3(b);
        fsp_cross3(a, b, pair->normal);
        if (fsp_dot3(pair->normal, mean) < 0)
            fsp_cross3(b, a, pair->normal);
        if (fsp_dot3(pair->normal, pair->normal) > 0x1p-40 && fsp_normalize3(pair->normal))
            return;
    }
    memcpy(pair->normal, fsp_dot3(mean, mean) > 0x1p-40 ? mean : sides[1], sizeof mean);
    if (!fsp_normalize3(pair->normal))
        pair->normal[surface->patch->dim - 1] = 1;
}

static void describe_node(const fsp_meeting *meeting, const fsp_approach *approach,
                          fsp_contact_pair *pair)
{
    const fsp_contact_member *node = meeting->members[0], *face = meeting->members[1];
    fsp_face_normal(&face->sweep.start, pair->coordinates, pair->face_normal);
    pair->level = fabs(fsp_dot3(approach->offset, pair->face_normal)) <=
                  LEVEL_FRACTION * extent(&face->sweep.start);
    pair->two_sided = face->half_thickness > 0;
    pair->node = node->half_thickness > 0 ? -1 : node->nodes[0];
    pair->component = face->component;
}

bool fsp_judge_as_visitor(const fsp_surface *surface, const fsp_meeting *meeting,
                          const fsp_verdict *verdict, fsp_contact_pair *pair)
{
    const int visitor = !meeting->resident;
    if (!verdict->exempt && !facing_instants(surface, meeting, visitor, verdict, verdict->facing) &&
        !collides(surface, meeting))
        return false;

    describe(meeting, verdict, pair);
    pair->flips = line_from(meeting, &verdict->approach, 1, pair->normal);
    if (!pair->flips)
        choose_normal(surface, meeting, verdict, pair);
    if (meeting->kind == FSP_NODE_FACE) {
        describe_node(meeting, &verdict->approach, pair);
        pair->behind = verdict->behind && !pair->two_sided;
    } else if (verdict->behind && (meeting->members[0]->half_thickness == 0 ||
                                   meeting->members[1]->half_thickness == 0)) {
        double direction[3];
        line_from(meeting, &verdict->approach, visitor, direction);
        pair->behind = has_behind(surface, meeting, visitor, &verdict->approach, direction);
    }
    return true;
}
