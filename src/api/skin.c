#include "domain/update/skin.h"

#include "base/memory.h"
#include "comm/agreement.h"

#include <math.h>

fsp_status fsp_skin_create(fsp_tree *tree, double width, fsp_skin **skin)
{
    FSP_BEGIN(tree && skin, tree->ctx);
    *skin = NULL;
    if (!(width >= 0 && isfinite(width)))
        return fsp_fail(tree->ctx, FSP_ERROR_ARGUMENT,
                        "the skin's width must be finite and not negative, not %g", width);
    *skin = fsp_alloc(tree->ctx, 1, sizeof **skin);
    if (!*skin)
        return FSP_ERROR_MEMORY;
    **skin = (fsp_skin){.tree = tree, .width = fabs(width)};
    return FSP_OK;
}

void fsp_skin_destroy(fsp_skin *skin)
{
    if (!skin)
        return;
    fsp_free(skin->tree->ctx, skin->positions);
    fsp_free(skin->tree->ctx, skin);
}

fsp_status fsp_skin_reset(fsp_skin *skin, const fsp_points *points)
{
    FSP_BEGIN(skin, skin->tree->ctx);
    fsp_skin_record(skin, points);
    const fsp_status status = fsp_finish_agreed(skin->tree->ctx);
    skin->set = status == FSP_OK;
    return status;
}

fsp_status fsp_skin_check(fsp_skin *skin, const fsp_points *points, int *expired)
{
    FSP_BEGIN(skin, skin->tree->ctx);
    if (!expired)
        fsp_record_failure(skin->tree->ctx, FSP_ERROR_ARGUMENT, "the place for the answer is NULL");
    else
        fsp_skin_compare(skin, points, expired);
    return fsp_finish_agreed(skin->tree->ctx);
}
