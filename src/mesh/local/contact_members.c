#include "mesh/local/contact_members.h"

#include "base/parallel.h"

/* The first corner of `face` that starts an edge between `node` and `other`, or -1. */
static int find_edge(const fsp_patch *patch, int32_t face, int32_t node, int32_t other)
{
    const int32_t *corners = fsp_patch_corners(patch, face);
    const int count = fsp_patch_corner_count(patch, face);
    for (int k = 0; k < count; ++k) {
        const int32_t a = corners[k], b = corners[k + 1 < count ? k + 1 : 0];
        if ((a == node && b == other) || (a == other && b == node))
            return k;
    }
    return -1;
}

/* The owner of the edge from `node` to `other`, or if that is -1, of the node. */
static int32_t find_owner(const fsp_patch *patch, int32_t node, int32_t other)
{
    int32_t owner = -1;
    for (int32_t i = patch->first_adjacent[node]; i < patch->first_adjacent[node + 1]; ++i) {
        const int32_t face = patch->adjacent[i];
        if (owner >= 0 && fsp_patch_thickness(patch, face) <= fsp_patch_thickness(patch, owner))
            continue;
        if (other < 0 || find_edge(patch, face, node, other) >= 0)
            owner = face;
    }
    return owner;
}

/* A degenerate face can have a node or an edge twice, and owns it at its first corner. */
static uint8_t owned_by(const fsp_patch *patch, int32_t face)
{
    const int32_t *corners = fsp_patch_corners(patch, face);
    const int count = fsp_patch_corner_count(patch, face);
    unsigned owned = 0;
    for (int k = 0; k < count; ++k) {
        const int32_t node = corners[k], next = corners[k + 1 < count ? k + 1 : 0];
        int first = 0;
        while (corners[first] != node)
            ++first;
        if (first == k && find_owner(patch, node, -1) == face)
            owned |= 1U << k;
        if (count > 2 && next != node && find_owner(patch, node, next) == face &&
            find_edge(patch, face, node, next) == k)
            owned |= 1U << (FSP_FIRST_EDGE_BIT + k);
    }
    return (uint8_t)owned;
}

void fsp_find_owned(const fsp_context *ctx, const fsp_patch *patch, uint8_t *owned)
{
    FSP_PARALLEL_FOR(ctx, patch->count > FSP_PARALLEL_ITEMS, schedule(static))
    for (int32_t face = 0; face < patch->count; ++face)
        owned[face] = owned_by(patch, face);
}

static void load_sweep(const fsp_surface *surface, const int32_t *nodes, int count,
                       fsp_sweep *sweep)
{
    const fsp_patch *patch = surface->patch;
    const double *next = surface->moving ? patch->next : patch->positions;
    sweep->start.count = sweep->end.count = count;
    for (int k = 0; k < count; ++k) {
        fsp_load_position(patch->positions, patch->dim, nodes[k], sweep->start.x[k]);
        fsp_load_position(next, patch->dim, nodes[k], sweep->end.x[k]);
    }
}

static void load_nodes(const fsp_surface *surface, const int32_t *nodes, int count,
                       fsp_contact_member *member)
{
    load_sweep(surface, nodes, count, &member->sweep);
    member->component = surface->components[nodes[0]];
    for (int k = 0; k < count; ++k) {
        member->nodes[k] = nodes[k];
        member->node_ids[k] = surface->patch->node_ids[nodes[k]];
        member->homes[k] = surface->patch->node_homes[nodes[k]];
    }
}

void fsp_member_of_face(const fsp_surface *surface, int32_t face, fsp_contact_member *member)
{
    const fsp_patch *patch = surface->patch;
    load_nodes(surface, fsp_patch_corners(patch, face), fsp_patch_corner_count(patch, face),
               member);
    member->id = patch->ids[face];
    member->body = fsp_patch_body(patch, face);
    member->half_thickness = 0.5 * fsp_patch_thickness(patch, face);
}

void fsp_member_of_loose_node(const fsp_surface *surface, int32_t node, fsp_contact_member *member)
{
    load_nodes(surface, &node, 1, member);
    member->id = member->node_ids[0];
    member->body = fsp_loose_body(surface->patch, node);
    member->half_thickness = 0;
}

static void take_corners(const fsp_contact_member *face, const int *corners, int count,
                         fsp_contact_member *part)
{
    part->sweep.start.count = part->sweep.end.count = count;
    for (int k = 0; k < count; ++k) {
        const int from = corners[k];
        memcpy(part->sweep.start.x[k], face->sweep.start.x[from], sizeof part->sweep.start.x[k]);
        memcpy(part->sweep.end.x[k], face->sweep.end.x[from], sizeof part->sweep.end.x[k]);
        part->nodes[k] = face->nodes[from];
        part->node_ids[k] = face->node_ids[from];
        part->homes[k] = face->homes[from];
    }
    part->id = part->node_ids[0];
    part->body = face->body;
    part->component = face->component;
    part->half_thickness = face->half_thickness;
}

void fsp_member_of_corner(const fsp_contact_member *face, int corner, fsp_contact_member *node)
{
    take_corners(face, &corner, 1, node);
}

void fsp_member_of_edge(const fsp_contact_member *face, int corner, fsp_contact_member *edge)
{
    const int next = corner + 1 < fsp_member_size(face) ? corner + 1 : 0;
    const bool ascends = face->node_ids[corner] < face->node_ids[next];
    take_corners(face, (const int[]){ascends ? corner : next, ascends ? next : corner}, 2, edge);
}
