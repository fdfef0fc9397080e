#include "mesh/local/contact_search.h"

#include "base/memory.h"
#include "mesh/local/contact_visit.h"

#include <math.h>

void fsp_contact_worker_free(fsp_context *ctx, fsp_contact_worker *worker)
{
    fsp_free(ctx, worker->faces.items);
    fsp_free(ctx, worker->blocks);
    fsp_free(ctx, worker->overlaps);
    for (int kind = 0; kind < FSP_CONTACT_KINDS; ++kind)
        fsp_free(ctx, worker->pairs[kind]);
    fsp_free(ctx, worker->referrals);
}

bool fsp_probe_of(const fsp_contact_search *search, int32_t source, fsp_probe *probe)
{
    unsigned owned = source < 0 ? 1 : search->surface.owned[source];
    if (!search->wanted[FSP_NODE_FACE])
        owned &= ~(unsigned)FSP_OWNED_NODES;
    if (!search->wanted[FSP_EDGE_EDGE])
        owned &= FSP_OWNED_NODES;
    if (!owned && (source < 0 || !search->wanted[FSP_FACE_FACE]))
        return false;
    *probe = (fsp_probe){.source = source, .batch = source, .owned = owned};
    if (source < 0)
        fsp_member_of_loose_node(&search->surface, ~source, &probe->member);
    else
        fsp_member_of_face(&search->surface, source, &probe->member);
    return true;
}

static fsp_contact_region empty_region(int64_t body)
{
    return (fsp_contact_region){.lower = {INFINITY, INFINITY, INFINITY},
                                .upper = {-INFINITY, -INFINITY, -INFINITY},
                                .bodies = fsp_set_of_body(body)};
}

FSP_INLINE void add_point(const double *x, double *lower, double *upper)
{
    for (int a = 0; a < 3; ++a) {
        lower[a] = FSP_MIN(lower[a], x[a]);
        upper[a] = FSP_MAX(upper[a], x[a]);
    }
}

FSP_INLINE void add_node(const fsp_surface *surface, int32_t node, double *lower, double *upper)
{
    const fsp_patch *patch = surface->patch;
    double x[3];
    fsp_load_position(patch->positions, patch->dim, node, x);
    add_point(x, lower, upper);
    if (surface->moving) {
        fsp_load_position(patch->next, patch->dim, node, x);
        add_point(x, lower, upper);
    }
}

/* Widens a box by `reach`, and by `margins` times an allowance for the rounding of distances and of
 * the boxes. A probe's own region has one, and depends on nothing but the probe. Those that stand
 * for it in a walk have more, so that no pair hangs on the shape of a tree. */
static void widen(fsp_contact_region *region, double reach, double margins)
{
    double size = reach, magnitude = 0;
    for (int a = 0; a < 3; ++a) {
        size += region->upper[a] - region->lower[a];
        magnitude += FSP_MAX(fabs(region->lower[a]), fabs(region->upper[a]));
    }
    reach += margins * (0x1p-36 * size + 0x1p-49 * magnitude);
    for (int a = 0; a < 3; ++a) {
        region->lower[a] -= reach;
        region->upper[a] += reach;
    }
}

fsp_contact_region fsp_region_of_box(const fsp_contact_search *search, int32_t box)
{
    const fsp_patch *patch = search->surface.patch;
    fsp_contact_region region = {.bodies = fsp_set_of_box(patch->body_sets, box)};
    region.touchable = fsp_touchable_bits(search->filter, region.bodies);
    for (int a = 0; a < patch->dim; ++a) {
        region.lower[a] = fsp_node_box(&patch->tree, box)[a];
        region.upper[a] = fsp_node_box(&patch->tree, box)[patch->dim + a];
    }
    widen(&region, search->capture, 4);
    return region;
}

static void add_body(fsp_body_set *set, int64_t body)
{
    set->mask |= fsp_body_bit(body);
    if (set->sole != body)
        set->sole = FSP_MIXED_BODIES;
}

fsp_contact_region fsp_region_of_nodes(const fsp_contact_search *search, int32_t first, int32_t end)
{
    const fsp_patch *patch = search->surface.patch;
    fsp_contact_region region = empty_region(fsp_loose_body(patch, first));
    for (int32_t node = first; node < end; ++node) {
        add_body(&region.bodies, fsp_loose_body(patch, node));
        add_node(&search->surface, node, region.lower, region.upper);
    }
    region.touchable = fsp_touchable_bits(search->filter, region.bodies);
    widen(&region, search->capture, 4);
    return region;
}

/* The box of the parts of a probe that take part, which in a search for nodes alone is small. */
static fsp_contact_region bound_probe(const fsp_contact_search *search, const fsp_probe *probe,
                                      double margins)
{
    const fsp_contact_member *member = &probe->member;
    const bool whole = search->wanted[FSP_FACE_FACE] || probe->owned > FSP_OWNED_NODES;
    fsp_contact_region region = empty_region(member->body);
    for (int k = 0; k < fsp_member_size(member); ++k)
        if (whole || probe->owned >> k & 1) {
            add_point(member->sweep.start.x[k], region.lower, region.upper);
            add_point(member->sweep.end.x[k], region.lower, region.upper);
        }
    widen(&region, search->capture + member->half_thickness, margins);
    return region;
}

fsp_contact_region fsp_region_of_probe(const fsp_contact_search *search, const fsp_probe *probe)
{
    fsp_contact_region region = bound_probe(search, probe, 2);
    region.touchable = fsp_touchable_bits(search->filter, region.bodies);
    return region;
}

static fsp_contact_region region_of_batch(const fsp_contact_search *search, const fsp_probe *probes,
                                          int count)
{
    fsp_contact_region all = bound_probe(search, &probes[0], 2);
    for (int p = 1; p < count; ++p) {
        const fsp_contact_region one = bound_probe(search, &probes[p], 2);
        add_point(one.lower, all.lower, all.upper);
        add_point(one.upper, all.lower, all.upper);
        add_body(&all.bodies, probes[p].member.body);
    }
    all.touchable = fsp_touchable_bits(search->filter, all.bodies);
    return all;
}

int32_t fsp_next_leaf_in_reach(const fsp_contact_search *search, const fsp_contact_region *region,
                               int32_t after)
{
    const fsp_patch *patch = search->surface.patch;
    const fsp_node *node = patch->tree.node;
    int32_t box = after >= 0 ? fsp_node_skip(node, after, 0) : patch->tree.count ? 0 : -1;
    while (box >= 0) {
        if (!fsp_region_reaches(search, region, &patch->tree, patch->body_sets, box))
            box = fsp_node_skip(node, box, 0);
        else if (node[box].child)
            box = node[box].child;
        else
            break;
    }
    return box;
}

/* Writes the box of a face at the end of the list, and keeps it there if it is in the region. */
static void list_face(const fsp_surface *surface, const fsp_contact_region *region, int32_t face,
                      fsp_contact_worker *worker)
{
    const fsp_patch *patch = surface->patch;
    double lower[3] = {INFINITY, INFINITY, INFINITY}, upper[3] = {-INFINITY, -INFINITY, -INFINITY};
    const int32_t *corners = fsp_patch_corners(patch, face);
    for (int k = 0; k < patch->width && corners[k] >= 0; ++k)
        add_node(surface, corners[k], lower, upper);
    const double half = 0.5 * fsp_patch_thickness(patch, face);
    fsp_box_block *block = &worker->blocks[worker->faces.count / FSP_BLOCK_BOXES];
    const int64_t lane = worker->faces.count % FSP_BLOCK_BOXES;
    bool inside = true;
    for (int a = 0; a < 3; ++a) {
        block->lower[a][lane] = lower[a] - half;
        block->upper[a][lane] = upper[a] + half;
        inside &= (lower[a] - half <= region->upper[a]) & (upper[a] + half >= region->lower[a]);
    }
    worker->faces.items[worker->faces.count] = face;
    worker->faces.count += inside;
}

static fsp_status list_faces(const fsp_contact_search *search, const fsp_contact_region *region,
                             fsp_contact_worker *worker)
{
    fsp_context *ctx = search->ctx;
    fsp_ints *faces = &worker->faces;
    faces->count = 0;
    for (int32_t leaf = -1; (leaf = fsp_next_leaf_in_reach(search, region, leaf)) >= 0;) {
        const fsp_node *node = &search->surface.patch->tree.node[leaf];
        FSP_TRY(fsp_ints_reserve(ctx, faces, node->count));
        FSP_TRY(
            FSP_RESIZE(ctx, worker->blocks, (faces->count + node->count) / FSP_BLOCK_BOXES + 1));
        for (int32_t face = node->begin; face < node->begin + node->count; ++face)
            list_face(&search->surface, region, face, worker);
    }
    for (int64_t i = faces->count; i % FSP_BLOCK_BOXES; ++i)
        for (int a = 0; a < 3; ++a) {
            worker->blocks[i / FSP_BLOCK_BOXES].lower[a][i % FSP_BLOCK_BOXES] = NAN;
            worker->blocks[i / FSP_BLOCK_BOXES].upper[a][i % FSP_BLOCK_BOXES] = NAN;
        }
    return FSP_RESIZE(ctx, worker->overlaps, faces->count);
}

fsp_status fsp_visit_patch(const fsp_contact_search *search, fsp_contact_worker *worker,
                           const fsp_probe *probes, int count, int rank)
{
    const fsp_contact_region batch = region_of_batch(search, probes, count);
    FSP_TRY(list_faces(search, &batch, worker));
    for (int p = 0; p < count && worker->faces.count; ++p) {
        const fsp_contact_region region = bound_probe(search, &probes[p], 1);
        const int32_t found = FSP_DISPATCH(search->ctx->isa, fsp_list_overlaps)(
            worker->blocks, (int32_t)worker->faces.count, region.lower, region.upper,
            worker->overlaps);
        for (int32_t i = 0; i < found; ++i)
            worker->overlaps[i] = worker->faces.items[worker->overlaps[i]];
        if (found)
            FSP_TRY(fsp_visit_faces(search, worker, &probes[p], rank, worker->overlaps, found));
    }
    return FSP_OK;
}
