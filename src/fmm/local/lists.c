#include "fmm/local/lists.h"

#include "base/memory.h"

#include <math.h>
#include <string.h>

/* A leaf opens a node for the sake of speed alone only if that is at least this part of its size.
 */
static const double smallest_opened = 0.5;

/* Besides the kinds of interaction, what may become of a partner: its children take its place, the
 * target's children take it over, or it has no effect. */
enum { OPEN = FSP_INTERACTIONS, PASS_DOWN, DROP };

typedef struct walk {
    fsp_context *ctx;
    const fsp_fmm_tree *tree;
    const fsp_fmm_shape *shape;
    fsp_fmm_lists *lists;
} walk;

/* A node of radius r is opened for one that is not separated from it and has a radius of at most
 * r / smallest_opened, or for a leaf that is too near for its multipole. The first bound is the
 * larger, and has room for a target node that is larger than this rank's part of it. The
 * extra 0.01 covers rounding. */
double fsp_fmm_reach(const void *shape, const double *box, int dim)
{
    const double theta = ((const fsp_fmm_shape *)shape)->opening_angle;
    return fsp_ball_of_box(box, dim).radius * (1.01 + 1 / (smallest_opened * theta));
}

/* The angle bin of radius / room, or -1 if that is not under the opening angle. */
FSP_INLINE int angle_bin_of(const walk *w, double radius, double room)
{
    return radius < w->shape->opening_angle * room ? (int)(FSP_ANGLE_BINS * radius / room) : -1;
}

/* The same for the expansion of one node, and the points of a leaf. */
static int angle_bin_at_points(const walk *w, int32_t expanded, int32_t leaf)
{
    const fsp_ball *ball = &w->tree->balls[expanded];
    const fsp_nodes *nodes = w->tree->nodes;
    const double gap2 = fsp_node_gap2(nodes, leaf, ball->center, ball->center, NULL, nodes->dim);
    return angle_bin_of(w, ball->radius, sqrt(gap2 + w->shape->softening * w->shape->softening));
}

/* A target of radius 0 has no local expansion, so its leaves settle all its partners. */
static int judge_for_one_place(const walk *w, int32_t a, int32_t b, int *angle_bin)
{
    const fsp_fmm_node *info = w->tree->info;
    if (!info[a].leaf)
        return *angle_bin >= 0 || info[b].leaf ? PASS_DOWN : OPEN;
    if (!info[b].leaf)
        return *angle_bin >= 0 ? FSP_M2P : OPEN;
    const bool pays = *angle_bin >= 0 && w->shape->point_costs[*angle_bin] < info[b].count;
    return pays ? FSP_M2P : FSP_P2P;
}

/* Whether the expansion of the smaller node should meet the points of the larger one, a leaf. */
FSP_INLINE bool meets_points(const walk *w, int32_t small, int32_t large, int *angle_bin)
{
    const fsp_fmm_node *info = &w->tree->info[small];
    const fsp_ball *balls = w->tree->balls;
    const bool must = !info->leaf && balls[small].radius < smallest_opened * balls[large].radius;
    *angle_bin = angle_bin_at_points(w, small, large);
    return *angle_bin >= 0 && (must || w->shape->point_costs[*angle_bin] < info->count);
}

/* What target `a` does with source `b`, which is another node. Unless one has radius 0, `b` does
 * the same with `a`. */
FSP_INLINE int judge(const walk *w, int32_t a, int32_t b, int *angle_bin)
{
    const fsp_fmm_node *info = w->tree->info;
    const fsp_ball *balls = w->tree->balls;
    double distance2 = w->shape->softening * w->shape->softening;
    for (int axis = 0; axis < FSP_FMM_MAX_DIM; ++axis) {
        const double d = balls[a].center[axis] - balls[b].center[axis];
        distance2 += d * d;
    }
    const bool a_is_larger = balls[a].radius == balls[b].radius
                                 ? info[a].position < info[b].position
                                 : balls[a].radius > balls[b].radius;
    const int32_t large = a_is_larger ? a : b;
    const int32_t small = a_is_larger ? b : a;
    if (!info[b].has_sources || distance2 + balls[large].radius == 0)
        return DROP;
    *angle_bin = angle_bin_of(w, balls[large].radius, sqrt(distance2) - balls[small].radius);
    if (balls[a].radius == 0)
        return judge_for_one_place(w, a, b, angle_bin);

    const bool leaves = info[a].leaf && info[b].leaf;
    if (*angle_bin >= 0) {
        const bool few = info[a].count * info[b].count < w->shape->m2l_costs[*angle_bin];
        return leaves && few ? FSP_P2P : FSP_M2L;
    }
    if (!info[large].leaf)
        return a_is_larger ? PASS_DOWN : OPEN;
    if (meets_points(w, small, large, angle_bin))
        return a_is_larger ? FSP_M2P : FSP_P2L;
    return leaves ? FSP_P2P : a_is_larger ? OPEN : PASS_DOWN;
}

FSP_INLINE int clearance_of(const walk *w, int32_t a, int32_t b)
{
    const fsp_nodes *nodes = w->tree->nodes;
    const double large = FSP_MAX(w->tree->balls[a].radius, w->tree->balls[b].radius);
    const double small = FSP_MIN(w->tree->balls[a].radius, w->tree->balls[b].radius);
    if (small <= FSP_MAX(large / 8, 1e-100) || w->shape->softening >= 1e4 * large)
        return 0;
    const double *box = fsp_node_box(nodes, a);
    const double gap2 = fsp_node_gap2(nodes, b, box, box + 3, NULL, 3) / (large * large);
    return gap2 < 1e8 ? fsp_fmm_clearance(gap2) : 0;
}

static float cost_of(const walk *w, int32_t a)
{
    const fsp_fmm_node *info = w->tree->info;
    const int32_t *counts = w->lists->of_node[a].counts;
    const fsp_partner *partner = fsp_fmm_partners(w->lists, a, FSP_M2L);
    float cost = 0;
    for (int32_t i = 0; i < counts[FSP_M2L]; ++i, ++partner)
        cost += w->shape->m2l_costs[partner->angle_bin];
    for (int32_t i = 0; i < counts[FSP_P2L]; ++i, ++partner)
        cost += w->shape->point_costs[partner->angle_bin] * info[partner->node].count;
    for (int32_t i = 0; i < counts[FSP_M2P]; ++i, ++partner)
        cost += w->shape->point_costs[partner->angle_bin] * info[a].count;
    for (int32_t i = 0; i < counts[FSP_P2P]; ++i, ++partner)
        cost += info[a].count * info[partner->node].count;
    return cost;
}

/* The order of a node's lists: first the M2L by falling angle bin, then each other kind. */
FSP_INLINE int sort_key_of(int32_t code)
{
    return FSP_ANGLE_BINS - 1 + (code < FSP_ANGLE_BINS ? -code : code / FSP_ANGLE_BINS);
}

/* Moves the settled partners, pairs of a node and kind * FSP_ANGLE_BINS + angle bin, to the node's
 * lists.
 */
static fsp_status store_lists(const walk *w, int thread, int32_t a)
{
    fsp_list_store *store = &w->lists->stores[thread];
    const int32_t *settled = store->settled.items;
    const int64_t count = store->settled.count / 2;
    FSP_TRY(fsp_ints_reserve(w->ctx, &store->partners, 2 * count));
    fsp_node_lists *lists = &w->lists->of_node[a];
    *lists = (fsp_node_lists){.first = store->partners.count / 2, .thread = thread};
    store->partners.count += 2 * count;

    int32_t places[FSP_ANGLE_BINS + FSP_INTERACTIONS] = {0};
    for (int64_t i = 0; i < count; ++i)
        ++places[sort_key_of(settled[2 * i + 1]) + 1];
    for (int bin = 1; bin < FSP_ANGLE_BINS + FSP_INTERACTIONS; ++bin)
        places[bin] += places[bin - 1];
    for (int kind = 0; kind < FSP_INTERACTIONS; ++kind)
        lists->counts[kind] =
            places[FSP_ANGLE_BINS + kind] - (kind ? places[FSP_ANGLE_BINS + kind - 1] : 0);
    for (int64_t i = 0; i < count; ++i) {
        const int32_t code = settled[2 * i + 1];
        const fsp_partner partner = {settled[2 * i], {code % FSP_ANGLE_BINS}};
        ((fsp_partner *)store->partners.items)[lists->first + places[sort_key_of(code)]++] =
            partner;
    }
    lists->cost = cost_of(w, a);
    return FSP_OK;
}

static fsp_status visit(void *user, int thread, int32_t a, const int32_t *inherited, int64_t count,
                        fsp_ints *kept)
{
    const walk *w = user;
    if (!w->tree->info[a].has_targets)
        return FSP_OK;
    const fsp_node *node = w->tree->nodes->node;
    fsp_ints *queue = &w->lists->stores[thread].queue;
    fsp_ints *settled = &w->lists->stores[thread].settled;
    queue->count = settled->count = 0;
    FSP_TRY(fsp_ints_append(w->ctx, queue, inherited, count));
    for (int64_t i = 0; i < queue->count; ++i) {
        const int32_t b = queue->items[i];
        int angle_bin = 0;
        const int verdict = b != a ? judge(w, a, b, &angle_bin) : node[a].child ? OPEN : FSP_P2P;
        if (verdict == OPEN) {
            fsp_ints *next = b == a ? kept : queue;
            FSP_TRY(fsp_ints_push(w->ctx, next, node[b].child));
            FSP_TRY(fsp_ints_push(w->ctx, next, node[b].child + 1));
        } else if (verdict == PASS_DOWN) {
            FSP_TRY(fsp_ints_push(w->ctx, kept, b));
        } else if (verdict != DROP) {
            if (verdict == FSP_P2P)
                angle_bin = w->lists->mutual ? clearance_of(w, a, b) : 0;
            FSP_TRY(fsp_ints_push(w->ctx, settled, b));
            FSP_TRY(
                fsp_ints_push(w->ctx, settled, verdict * FSP_ANGLE_BINS + FSP_MAX(angle_bin, 0)));
        }
    }
    return store_lists(w, thread, a);
}

fsp_status fsp_fmm_make_lists(fsp_context *ctx, const fsp_fmm_tree *tree,
                              const fsp_fmm_shape *shape, bool separate_targets,
                              fsp_fmm_lists *lists)
{
    lists->mutual = tree->nodes->dim == 3 && !separate_targets;
    FSP_TRY(FSP_RESERVE(ctx, lists->of_node, tree->nodes->count));
    memset(lists->of_node, 0, (size_t)tree->nodes->count * sizeof *lists->of_node);
    FSP_TRY(FSP_RESIZE(ctx, lists->stores, ctx->threads));
    for (; lists->store_count < ctx->threads; ++lists->store_count)
        lists->stores[lists->store_count] = (fsp_list_store){0};
    for (int thread = 0; thread < lists->store_count; ++thread) {
        lists->stores[thread].partners.count = 0;
        FSP_TRY(fsp_ints_reserve(ctx, &lists->stores[thread].partners, 1));
    }
    walk w = {ctx, tree, shape, lists};
    const int32_t root = 0;
    return fsp_pair_walk(ctx, tree->nodes, &root, 1, visit, &w, "interaction lists");
}

void fsp_fmm_lists_free(fsp_context *ctx, fsp_fmm_lists *lists)
{
    for (int thread = 0; thread < lists->store_count; ++thread) {
        fsp_free(ctx, lists->stores[thread].partners.items);
        fsp_free(ctx, lists->stores[thread].queue.items);
        fsp_free(ctx, lists->stores[thread].settled.items);
    }
    fsp_free(ctx, lists->stores);
    fsp_free(ctx, lists->of_node);
    *lists = (fsp_fmm_lists){0};
}

double fsp_fmm_weigh_points(const fsp_fmm_tree *tree, const fsp_fmm_lists *lists,
                            const fsp_fmm_shape *shape, double *shares, double *weights)
{
    const double p2m_and_l2p = 2 * shape->point_costs[(int)(shape->opening_angle * FSP_ANGLE_BINS)];
    double total = 0;
    for (int32_t n = 0; n < tree->nodes->count; ++n) {
        const fsp_node node = tree->nodes->node[n];
        shares[n] =
            (n ? shares[node.parent] : p2m_and_l2p) + lists->of_node[n].cost / tree->info[n].count;
        for (int32_t i = 0; !node.child && i < node.count; ++i)
            total += weights[node.begin + i] = shares[n];
    }
    return total;
}
