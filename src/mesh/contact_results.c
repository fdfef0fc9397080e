#include "base/parallel.h"
#include "mesh/contact.h"
#include "mesh/pairs.h"

/* How many places of the stencil each member has. */
static void stencil_widths(fsp_contact_kind kind, int face_width, int widths[2])
{
    widths[1] = kind == FSP_EDGE_EDGE ? 2 : face_width;
    widths[0] = kind == FSP_NODE_FACE ? 1 : widths[1];
}

static void write_pair(const fsp_contact_pair *pair, const int *widths, fsp_mesh_pairs *result,
                       int64_t row)
{
    const int dim = result->dim;
    const double sign = pair->behind && pair->flips ? -1 : 1;
    result->distances[row] = pair->distance;
    result->gaps[row] = sign * pair->distance - pair->half_thicknesses;
    for (int a = 0; a < dim; ++a) {
        result->normals[row * dim + a] = sign * pair->normal[a] + 0.0; /* no negative zero */
        result->closest[row * dim + a] = pair->closest[a];
    }
    for (int a = 0; result->layout.columns & FSP_PAIRS_COORDINATES && a < dim - 1; ++a)
        result->coordinates[row * (dim - 1) + a] = pair->coordinates[a];
    if (result->layout.columns & FSP_PAIRS_TIMES)
        result->times[row] = pair->time;
    int64_t at = row * result->layout.width;
    for (int m = 0; m < 2; ++m) {
        result->ids[2 * row + m] = pair->ids[m];
        for (int k = 4 * m; k < 4 * m + widths[m]; ++k, ++at) {
            result->nodes[at] = pair->nodes[k];
            result->homes[at] = pair->homes[k];
            result->weights[at] = pair->weights[k];
        }
    }
}

fsp_status fsp_contact_deliver(fsp_contact *contact, fsp_contact_kind kind, bool timed,
                               fsp_mesh_pairs *result)
{
    static const fsp_pairs_kind kinds[] = {FSP_PAIRS_NODE_FACE, FSP_PAIRS_EDGE_EDGE,
                                           FSP_PAIRS_FACE_FACE};
    fsp_context *ctx = contact->ctx;
    fsp_contact_order *order = &contact->order;
    FSP_TRY(fsp_order_contacts(ctx, contact->workers, contact->worker_count, kind, order));
    if (kind == FSP_NODE_FACE)
        fsp_settle_nodes(ctx, &contact->mesh->faces.patch, order, contact->nearest_only);

    int widths[2];
    stencil_widths(kind, contact->mesh->faces.patch.width, widths);
    const unsigned columns = FSP_PAIRS_DISTANCES | FSP_PAIRS_GAPS | FSP_PAIRS_NORMALS |
                             FSP_PAIRS_CLOSEST | FSP_PAIRS_WEIGHTS | (timed ? FSP_PAIRS_TIMES : 0) |
                             (kind != FSP_EDGE_EDGE ? FSP_PAIRS_COORDINATES : 0);
    const fsp_pairs_layout layout = {kinds[kind], widths[0] + widths[1], columns};
    FSP_TRY(fsp_pairs_open(result, contact->mesh, layout, order->count));
    FSP_PARALLEL_FOR(ctx, order->count > FSP_PARALLEL_ITEMS, schedule(static))
    for (int64_t row = 0; row < order->count; ++row)
        write_pair(order->pairs[row], widths, result, row);
    return FSP_OK;
}
