#include "fairsplit/pairs.h"

#include "comm/agreement.h"
#include "range/balls.h"

fsp_status fsp_radius_clusters(fsp_radius *search, fsp_halo *halo)
{
    FSP_BEGIN(search, search->ctx);
    if (fsp_range_prepare_balls(&search->range, &search->radii, NULL) == FSP_OK)
        fsp_neighborhood_clusters(&search->range, halo);
    return fsp_halo_finish(search->ctx, halo);
}

const int32_t *fsp_halo_cluster_members(const fsp_halo *halo)
{
    return halo && halo->clustered ? halo->members : NULL;
}

const int32_t *fsp_halo_cluster_sizes(const fsp_halo *halo)
{
    return halo && halo->clustered ? halo->sizes : NULL;
}

fsp_status fsp_radius_ghosts(fsp_radius *search, fsp_halo *halo)
{
    FSP_BEGIN(search, search->ctx);
    if (fsp_range_prepare_balls(&search->range, &search->radii, NULL) == FSP_OK)
        fsp_neighborhood_ghosts(&search->range, halo);
    FSP_TRY(fsp_halo_finish(search->ctx, halo));
    search->range.near.stamp = halo->stamp;
    search->range.near.generation = search->range.tree->generation;
    return FSP_OK;
}

fsp_status fsp_radius_pairs(fsp_radius *search, const fsp_halo *halo, fsp_pairs_fn visit,
                            void *user)
{
    FSP_BEGIN(search, search->ctx);
    fsp_neighborhood_visit(&search->range, halo, visit, user);
    return fsp_finish(search->ctx);
}
