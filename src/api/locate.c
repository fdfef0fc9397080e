#include "fairsplit/locate.h"

#include "comm/agreement.h"
#include "mesh/locate.h"

fsp_status fsp_mesh_locate(fsp_mesh *mesh, const fsp_points *queries, double tolerance,
                           fsp_mesh_pairs *pairs)
{
    FSP_BEGIN(mesh, mesh->ctx);
    fsp_context *ctx = mesh->ctx;
    if (!pairs)
        return fsp_refuse_null(ctx, "the handle for the pairs");
    if (tolerance >= 0 && tolerance <= 1) {
        tolerance += 0.0; /* -0 is the same option as 0 */
        fsp_expect_same_options(ctx, &tolerance, sizeof tolerance, "the tolerance");
        fsp_locate_points(mesh, queries, tolerance, pairs);
    } else {
        fsp_record_failure(ctx, FSP_ERROR_ARGUMENT, "the tolerance must be from 0 to 1, not %g",
                           tolerance);
    }
    return fsp_pairs_close(pairs, fsp_finish(ctx));
}
