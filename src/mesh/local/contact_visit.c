#include "mesh/local/contact_visit.h"

#include "base/memory.h"

#include <math.h>

typedef struct visit {
    const fsp_contact_search *search;
    fsp_contact_worker *worker;
    const fsp_probe *probe;
    int rank;
    fsp_contact_member nodes[4], edges[4]; /* those that the probe owns */
} visit;

static fsp_status settle(const fsp_contact_search *search, fsp_contact_worker *worker,
                         const fsp_meeting *meeting, const fsp_verdict *verdict)
{
    const fsp_contact_kind kind = meeting->kind;
    int64_t *count = &worker->pair_counts[kind];
    FSP_TRY(FSP_RESIZE(search->ctx, worker->pairs[kind], *count + 1));
    *count +=
        fsp_judge_as_visitor(&search->surface, meeting, verdict, &worker->pairs[kind][*count]);
    return FSP_OK;
}

fsp_status fsp_settle_referral(const fsp_contact_search *search, fsp_contact_worker *worker,
                               const fsp_referral *referral)
{
    fsp_probe probe;
    fsp_contact_member part;
    fsp_probe_of(search, referral->source, &probe);
    if (referral->kind == FSP_NODE_FACE)
        fsp_member_of_corner(&probe.member, referral->corner, &part);
    else if (referral->kind == FSP_EDGE_EDGE)
        fsp_member_of_edge(&probe.member, referral->corner, &part);
    else
        part = probe.member;
    const fsp_meeting meeting = fsp_meeting_of(referral->kind, &part, &referral->resident);
    return settle(search, worker, &meeting, &referral->verdict);
}

/* Whether the members stay farther apart than `reach` along `axis`. Each lies in the hull of its
 * corners, and the difference of two corners is linear in time, so its two ends decide. */
static bool stay_apart(const fsp_meeting *meeting, bool moving, const double *axis, double reach)
{
    double least = INFINITY, greatest = -INFINITY, size = reach;
    for (int end = 0; end <= moving; ++end) {
        const fsp_sweep *first = &meeting->members[0]->sweep, *second = &meeting->members[1]->sweep;
        const fsp_corners *a = end ? &first->end : &first->start;
        const fsp_corners *b = end ? &second->end : &second->start;
        for (int i = 0; i < a->count; ++i)
            for (int j = 0; j < b->count; ++j) {
                double apart[3];
                fsp_subtract3(a->x[i], b->x[j], apart);
                const double along = fsp_dot3(apart, axis);
                least = FSP_MIN(least, along);
                greatest = FSP_MAX(greatest, along);
                size += fabs(apart[0]) + fabs(apart[1]) + fabs(apart[2]);
            }
    }
    const double room = FSP_MAX(least, -greatest), needed = reach + 0x1p-40 * size;
    return room > 0 && room * room > needed * needed * fsp_dot3(axis, axis);
}

/* Tries two axes that part most of the pairs whose boxes overlap only because they are tilted: the
 * normal of the second member, or the common one of two edges, and a line between the members. */
static bool are_separated(const fsp_meeting *meeting, bool moving, double reach)
{
    const fsp_corners *a = &meeting->members[0]->sweep.start;
    const fsp_corners *b = &meeting->members[1]->sweep.start;
    double along[3], other[3] = {0, 0, 1}, axis[3];
    fsp_subtract3(b->x[b->count == 4 ? 2 : 1], b->x[0], along);
    if (meeting->kind == FSP_EDGE_EDGE)
        fsp_subtract3(a->x[1], a->x[0], other);
    else if (b->count > 2)
        fsp_subtract3(b->x[b->count - 1], b->x[1], other);
    fsp_cross3(along, other, axis);
    if (stay_apart(meeting, moving, axis, reach))
        return true;
    for (int k = 0; k < 3; ++k) {
        axis[k] = 0;
        for (int i = 0; i < a->count; ++i)
            for (int j = 0; j < b->count; ++j)
                axis[k] += a->x[i][k] - b->x[j][k];
    }
    return stay_apart(meeting, moving, axis, reach);
}

static bool share_node(const fsp_contact_member *a, const fsp_contact_member *b)
{
    bool shared = false;
    for (int i = 0; i < fsp_member_size(a); ++i)
        for (int j = 0; j < fsp_member_size(b); ++j)
            shared |= a->node_ids[i] == b->node_ids[j];
    return shared;
}

static fsp_status meet(const visit *v, fsp_contact_kind kind, int corner,
                       const fsp_contact_member *visitor, const fsp_contact_member *resident)
{
    const fsp_contact_search *search = v->search;
    if (share_node(visitor, resident))
        return FSP_OK;
    const fsp_meeting meeting = fsp_meeting_of(kind, visitor, resident);
    const double reach = search->capture + (visitor->half_thickness + resident->half_thickness);
    fsp_verdict verdict;
    if (are_separated(&meeting, search->surface.moving, reach) ||
        !fsp_judge_as_resident(&search->surface, search->capture, &meeting, &verdict))
        return FSP_OK;
    fsp_contact_worker *worker = v->worker;
    if (v->rank == search->ctx->rank)
        return settle(search, worker, &meeting, &verdict);
    FSP_TRY(FSP_RESIZE(search->ctx, worker->referrals, worker->referral_count + 1));
    worker->referrals[worker->referral_count++] =
        (fsp_referral){*resident, verdict, v->probe->source, corner, kind, v->rank};
    return FSP_OK;
}

/* Two edges of one face meet once, since those of a quadrilateral need not share a node. */
static fsp_status meet_edges(const visit *v, const fsp_contact_member *face, unsigned owned)
{
    const unsigned visitors = v->probe->owned >> FSP_FIRST_EDGE_BIT;
    for (int j = 0; j < 4 && visitors; ++j) {
        if (!(owned >> (FSP_FIRST_EDGE_BIT + j) & 1))
            continue;
        fsp_contact_member edge;
        fsp_member_of_edge(face, j, &edge);
        for (int i = 0; i < (face->id == v->probe->member.id ? j : 4); ++i)
            if (visitors >> i & 1)
                FSP_TRY(meet(v, FSP_EDGE_EDGE, i, &v->edges[i], &edge));
    }
    return FSP_OK;
}

static fsp_status visit_face(const visit *v, int32_t cell)
{
    const fsp_contact_search *search = v->search;
    const fsp_patch *patch = search->surface.patch;
    const fsp_probe *probe = v->probe;
    const bool leads = probe->source >= 0 && probe->member.id <= patch->ids[cell];
    if ((!leads && !(probe->owned & FSP_OWNED_NODES)) ||
        !fsp_bodies_touch(search->filter, probe->member.body, fsp_patch_body(patch, cell)))
        return FSP_OK;
    fsp_contact_member face;
    fsp_member_of_face(&search->surface, cell, &face);
    for (int k = 0; k < 4; ++k)
        if (probe->owned >> k & 1)
            FSP_TRY(meet(v, FSP_NODE_FACE, k, &v->nodes[k], &face));
    if (!leads)
        return FSP_OK;
    FSP_TRY(meet_edges(v, &face, search->surface.owned[cell]));
    return search->wanted[FSP_FACE_FACE] ? meet(v, FSP_FACE_FACE, 0, &probe->member, &face)
                                         : FSP_OK;
}

fsp_status fsp_visit_faces(const fsp_contact_search *search, fsp_contact_worker *worker,
                           const fsp_probe *probe, int rank, const int32_t *faces, int32_t count)
{
    visit v;
    v.search = search, v.worker = worker, v.probe = probe, v.rank = rank;
    for (int k = 0; k < 4; ++k) {
        if (probe->owned >> k & 1)
            fsp_member_of_corner(&probe->member, k, &v.nodes[k]);
        if (probe->owned >> (FSP_FIRST_EDGE_BIT + k) & 1)
            fsp_member_of_edge(&probe->member, k, &v.edges[k]);
    }
    for (int32_t i = 0; i < count; ++i)
        FSP_TRY(visit_face(&v, faces[i]));
    return FSP_OK;
}
