#include "mesh/host_nodes.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "comm/repeats.h"
#include "domain/intake.h"
#include "mesh/local/numbering.h"

#include <math.h>
#include <stdio.h>

static fsp_status require_nodes(const fsp_mesh *mesh, const fsp_points *points)
{
    if (!points)
        return fsp_fail(mesh->ctx, FSP_ERROR_ARGUMENT, "the node set is NULL");
    if (points->view.dim != mesh->dim)
        return fsp_fail(mesh->ctx, FSP_ERROR_ARGUMENT,
                        "each node has %d coordinates, but the mesh has %d", points->view.dim,
                        mesh->dim);
    return FSP_OK;
}

/* Returns whether all are in range. Adding zero turns -0 into 0, so that copies which compare equal
 * have the same bits, whichever of them is the home. */
static bool copy_positions(const fsp_context *ctx, const fsp_view *view, double *positions)
{
    const int dim = view->dim;
    bool in_range = true;
    FSP_PARALLEL_FOR(ctx, view->count > FSP_PARALLEL_ITEMS, reduction(& : in_range))
    for (int64_t i = 0; i < view->count; ++i) {
        for (int a = 0; a < dim; ++a) {
            const double x = fsp_view_coordinate(view, i, a);
            in_range &= fabs(x) <= FSP_MAX_COORDINATE;
            positions[i * dim + a] = x + 0.0;
        }
    }
    return in_range;
}

/* Collective: one agreement. */
static fsp_status refuse_bad_node(fsp_context *ctx, const fsp_view *view, bool all_good)
{
    fsp_bad_row bad = {0};
    if (!all_good)
        bad = fsp_find_bad_point(ctx, view, &(fsp_cell){0}, "node", &(fsp_survey){0});
    return fsp_refuse_any_row(ctx, &bad, view->count, view->ids);
}

fsp_status fsp_host_positions_read(const fsp_mesh *mesh, const fsp_points *points,
                                   double *positions)
{
    fsp_context *ctx = mesh->ctx;
    FSP_TRY(require_nodes(mesh, points));
    if (points->view.count != mesh->nodes.count)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "rank %d gives %lld nodes, but had %d when the mesh was built", ctx->rank,
                        (long long)points->view.count, mesh->nodes.count);
    fsp_view view = points->view;
    view.ids = fsp_column_of(mesh->nodes.ids);
    return refuse_bad_node(ctx, &view, copy_positions(ctx, &view, positions));
}

static void refuse_copy(const fsp_mesh *mesh, int32_t row, const double *here, const double *home)
{
    int a = 0;
    while (here[a] == home[a])
        ++a;
    char fault[FSP_FAULT_BYTES];
    snprintf(fault, sizeof fault,
             "is of a shared node with two positions: coordinate %d is %.17g on rank %d, and %.17g "
             "here",
             a + mesh->ctx->index_base, home[a], fsp_origin_rank(mesh->nodes.homes[row]), here[a]);
    fsp_refuse_id(mesh->ctx, mesh->nodes.ids[row], row, fault);
}

void fsp_host_positions_compare(const fsp_mesh *mesh, const double *positions)
{
    fsp_context *ctx = mesh->ctx;
    if (!mesh->nodes.any_shared)
        return;
    const int dim = mesh->dim;
    const int64_t size = dim * (int64_t)sizeof *positions;
    fsp_route to_list = mesh->nodes.copies;
    to_list.targets = NULL;
    double *at_homes = fsp_alloc(ctx, to_list.from.items, (size_t)size);
    const fsp_route_field field = {(const char *)positions, (char *)at_homes, size, size,
                                   .target_stride = size};
    fsp_passage passage = {0};
    fsp_passage_announce(ctx, &passage, &to_list, &field, mesh->stamp, "the mesh");
    const bool whole = at_homes && passage.whole;
    fsp_passage_end(ctx, &passage);
    fsp_passage_free(ctx, &passage);
    for (int64_t i = 0; whole && ctx->status == FSP_OK && i < to_list.from.items; ++i) {
        const int32_t row = mesh->nodes.copies.targets[i];
        const double *here = positions + (int64_t)row * dim, *home = at_homes + i * dim;
        for (int a = 0; a < dim; ++a) {
            if (here[a] != home[a])
                refuse_copy(mesh, row, here, home);
        }
    }
    fsp_free(ctx, at_homes);
}

typedef struct node_claim {
    int64_t id, origin;
} node_claim;

/* Claims arrive by rank and row, so the first for an id is its home. Answers each with that. */
static fsp_status settle_claims(fsp_context *ctx, const fsp_mailbox *mail, fsp_numbering *ids,
                                int64_t *homes)
{
    const int64_t count = mail->from.items;
    FSP_TRY(fsp_numbering_reserve(ctx, ids, count));
    int64_t *by_number = fsp_alloc(ctx, count, sizeof *by_number);
    if (!by_number)
        return FSP_ERROR_MEMORY;
    const node_claim *claims = mail->received;
    for (int64_t i = 0; i < count; ++i) {
        const int32_t known = ids->count, number = fsp_number_of(ids, claims[i].id);
        if (number == known)
            by_number[number] = claims[i].origin;
        homes[i] = by_number[number];
    }
    fsp_free(ctx, by_number);
    return FSP_OK;
}

/* Collective. The copies of a node meet on the rank that the hash of its id names. */
static fsp_status claim_homes(fsp_context *ctx, fsp_host_nodes *nodes, fsp_mailbox *mail,
                              int64_t **answers)
{
    fsp_mailbox_open(mail, sizeof(node_claim));
    FSP_TRY(fsp_mailbox_address(ctx, mail, nodes->count));
    for (int32_t i = 0; i < nodes->count; ++i)
        mail->places[i] = fsp_rank_of_key(ctx, nodes->ids[i]);
    FSP_TRY(fsp_mailbox_group(ctx, mail));
    for (int32_t i = 0; i < nodes->count; ++i)
        *(node_claim *)fsp_mailbox_item(mail, i) = (node_claim){nodes->ids[i], nodes->homes[i]};
    FSP_TRY(fsp_mailbox_send(ctx, mail));

    int64_t *homes = fsp_alloc(ctx, mail->from.items, sizeof *homes);
    fsp_numbering ids = {0};
    fsp_status status = homes ? settle_claims(ctx, mail, &ids, homes) : FSP_ERROR_MEMORY;
    fsp_numbering_free(ctx, &ids);
    if (status == FSP_OK)
        status = fsp_mailbox_reply(ctx, mail, homes, answers, sizeof *homes);
    fsp_free(ctx, homes);
    FSP_TRY(status);
    for (int32_t i = 0; i < nodes->count; ++i)
        nodes->homes[i] = (*answers)[mail->places[i]];
    return FSP_OK;
}

/* Collective. `homes` and `rows` are work space, with room for all nodes. */
static fsp_status route_copies(fsp_context *ctx, fsp_host_nodes *nodes, int64_t *homes,
                               int32_t *rows)
{
    int32_t count = 0;
    for (int32_t i = 0; i < nodes->count; ++i) {
        homes[count] = nodes->homes[i];
        rows[count] = i;
        count += nodes->homes[i] != fsp_origin(ctx->rank, i);
    }
    FSP_TRY(fsp_route_from_origins(ctx, &nodes->copies, homes, count));
    for (int32_t i = 0; i < count; ++i)
        nodes->copies.targets[i] = rows[nodes->copies.targets[i]];
    nodes->any_shared = count > 0;
    return fsp_agree_on_any(ctx, &nodes->any_shared);
}

static fsp_status find_homes(fsp_context *ctx, fsp_host_nodes *nodes)
{
    fsp_mailbox mail = {0};
    int64_t *answers = NULL;
    if (claim_homes(ctx, nodes, &mail, &answers) == FSP_OK)
        route_copies(ctx, nodes, answers, mail.places);
    fsp_mailbox_free(ctx, &mail);
    fsp_free(ctx, answers);
    return ctx->status;
}

fsp_status fsp_host_nodes_read(fsp_mesh *mesh, const fsp_points *points)
{
    fsp_context *ctx = mesh->ctx;
    fsp_host_nodes *nodes = &mesh->nodes;
    FSP_TRY(require_nodes(mesh, points));
    const fsp_view *view = &points->view;
    nodes->count = (int32_t)view->count;
    FSP_TRY(FSP_RESERVE(ctx, nodes->ids, view->count));
    FSP_TRY(FSP_RESERVE(ctx, nodes->homes, view->count));
    FSP_TRY(FSP_RESERVE(ctx, nodes->positions, view->count * mesh->dim));

    fsp_column ids = view->ids;
    int64_t total, given = ids.data ? view->count : 0;
    fsp_piggyback_int64(ctx, &given, 1, FSP_SUM);
    FSP_TRY(fsp_prefix_sum(ctx, view->count, &ids.first, &total));
    FSP_TRY(fsp_require_all_or_none(ctx, given, total, "node ids"));
    bool good = copy_positions(ctx, view, nodes->positions), ascending = true;
    for (int32_t i = 0; i < nodes->count; ++i) {
        nodes->ids[i] = fsp_column_at(&ids, i);
        nodes->homes[i] = fsp_origin(ctx->rank, i);
        good &= nodes->ids[i] >= 0;
        ascending &= i == 0 || nodes->ids[i - 1] < nodes->ids[i];
    }
    FSP_TRY(refuse_bad_node(ctx, view, good));
    if (given == 0 || (ctx->ranks == 1 && ascending))
        return FSP_OK;
    FSP_TRY(find_homes(ctx, nodes));
    fsp_host_positions_compare(mesh, nodes->positions);
    return ctx->status;
}

fsp_status fsp_reduce_to_homes(const fsp_mesh *mesh, void *field, int64_t size, int64_t stride,
                               fsp_row_reduction reduce)
{
    fsp_context *ctx = mesh->ctx;
    fsp_route route = fsp_route_reversed(&mesh->nodes.copies);
    char *packed = fsp_alloc(ctx, route.to.items, (size_t)size);
    if (!packed)
        return FSP_ERROR_MEMORY;
    /* A reduction takes its items packed. */
    fsp_copy_rows(ctx, (fsp_row_set){packed, size, NULL},
                  (fsp_row_set){field, stride, route.sources}, route.to.items, size,
                  (fsp_item_shifts){0});
    route.sources = NULL;
    const fsp_route_field moved = {
        packed, field, size, size, stride, reduce, .target_rows = mesh->nodes.count};
    const fsp_status status = fsp_route_move(ctx, &route, &moved);
    fsp_free(ctx, packed);
    return status;
}

fsp_status fsp_mesh_sum_copies(const fsp_mesh *mesh, double *field, int components, int64_t stride)
{
    if (!mesh->nodes.any_shared)
        return fsp_agree(mesh->ctx);
    const int64_t size = components * (int64_t)sizeof *field;
    FSP_TRY(fsp_reduce_to_homes(mesh, field, size, stride,
                                fsp_row_reduction_of(FSP_OP_SUM, FSP_FIELD_DOUBLE)));
    const fsp_route_field sums = {(char *)field, (char *)field, size, stride,
                                  .target_stride = stride};
    return fsp_route_move(mesh->ctx, &mesh->nodes.copies, &sums);
}

void fsp_host_nodes_free(fsp_context *ctx, fsp_host_nodes *nodes)
{
    fsp_free(ctx, nodes->ids);
    fsp_free(ctx, nodes->homes);
    fsp_free(ctx, nodes->positions);
    fsp_route_free(ctx, &nodes->copies);
    *nodes = (fsp_host_nodes){0};
}
