#include "fairsplit/nearest_face.h"

#include "api/range_options.h"
#include "comm/agreement.h"
#include "domain/intake.h"
#include "mesh/nearest.h"

#include <math.h>

typedef fsp_status (*face_search)(fsp_mesh *, const fsp_face_index *, const fsp_face_queries *,
                                  fsp_mesh_pairs *);

static fsp_bad_row find_bad_radius(const fsp_reals *radii, int64_t count)
{
    for (int64_t row = 0; radii->data && row < count; ++row) {
        const double radius = fsp_real_at(radii, row);
        if (!(radius >= 0 && radius <= FSP_MAX_COORDINATE))
            return fsp_bad_row_of("radius of the sphere", row, "is %s: %g",
                                  !isfinite(radius) ? "not finite"
                                  : radius < 0      ? "negative"
                                                    : "too large",
                                  radius);
    }
    return (fsp_bad_row){0};
}

static fsp_status require_arguments(const fsp_mesh *mesh, const fsp_points *points,
                                    const char *noun, const fsp_mesh_pairs *pairs)
{
    fsp_context *ctx = mesh->ctx;
    if (!pairs)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the handle for the pairs is NULL");
    if (points && points->view.dim != mesh->dim)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "each %s has %d coordinates, but the mesh has %d",
                        noun, points->view.dim, mesh->dim);
    FSP_TRY(fsp_require_points(ctx, points, mesh->dim, noun));
    return fsp_mesh_require_placed(mesh);
}

static fsp_status run(face_search search, fsp_mesh *mesh, const fsp_points *points,
                      const char *noun, fsp_face_queries queries, fsp_mesh_pairs *pairs)
{
    fsp_context *ctx = mesh->ctx;
    FSP_TRY(require_arguments(mesh, points, noun, pairs));
    fsp_expect_same_options(ctx, &queries.reach, sizeof queries.reach,
                            search == fsp_find_nearest ? "the greatest distance" : "the margin");
    const fsp_bad_row bad = find_bad_radius(&queries.radii, points->view.count);
    int64_t any_bad = bad.noun != NULL;
    fsp_piggyback_int64(ctx, &any_bad, 1, FSP_GREATEST);

    fsp_intake intake;
    fsp_status status =
        fsp_intake_points(ctx, &intake, points, mesh->dim, &mesh->faces.tree.options.cell, noun);
    if (status == FSP_OK && any_bad)
        status = fsp_refuse_any_row(ctx, &bad, points->view.count, points->view.ids);
    if (status == FSP_OK)
        status = fsp_index_faces(mesh, &mesh->face_index);
    queries.points = &intake.view;
    if (status == FSP_OK)
        status = search(mesh, &mesh->face_index, &queries, pairs);
    fsp_intake_free(ctx, &intake);
    return status;
}

fsp_status fsp_mesh_nearest(fsp_mesh *mesh, const fsp_points *queries, const int64_t *bodies,
                            double max_distance, fsp_mesh_pairs *pairs)
{
    FSP_BEGIN(mesh, mesh->ctx);
    if (max_distance >= 0)
        run(fsp_find_nearest, mesh, queries, "query",
            (fsp_face_queries){.bodies = bodies, .reach = fabs(max_distance)}, pairs);
    else
        fsp_record_failure(mesh->ctx, FSP_ERROR_ARGUMENT,
                           "the greatest distance must be 0 or more, not %g", max_distance);
    return fsp_pairs_close(pairs, fsp_finish(mesh->ctx));
}

fsp_status fsp_mesh_touching(fsp_mesh *mesh, const fsp_points *centers, const int64_t *bodies,
                             fsp_type type, const void *radii, int64_t stride, double margin,
                             fsp_mesh_pairs *pairs)
{
    FSP_BEGIN(mesh, mesh->ctx);
    fsp_face_queries spheres = {.bodies = bodies};
    if (fsp_set_length(mesh->ctx, &spheres.reach, margin, "margin") == FSP_OK &&
        fsp_describe_reals(mesh->ctx, &spheres.radii, type, radii, stride, "radii") == FSP_OK)
        run(fsp_find_touching, mesh, centers, "sphere", spheres, pairs);
    return fsp_pairs_close(pairs, fsp_finish(mesh->ctx));
}
