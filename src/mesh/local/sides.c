#include "mesh/local/sides.h"

#include <math.h>

typedef struct element_shape {
    int side_count, side_corners;
    uint8_t sides[FSP_MOST_SIDES][FSP_MOST_FACE_CORNERS];
    /* The derivatives of the shape functions at the centre, up to a positive factor. */
    int8_t gradients[3][FSP_MOST_CORNERS];
} element_shape;

FSP_INLINE const element_shape *shape_of(const fsp_patch *elements, int32_t element)
{
    static const element_shape triangle = {
        3, 2, {{0, 1}, {1, 2}, {2, 0}}, {{-1, 1, 0}, {-1, 0, 1}}};
    static const element_shape quadrilateral = {
        4, 2, {{0, 1}, {1, 2}, {2, 3}, {3, 0}}, {{-1, 1, 1, -1}, {-1, -1, 1, 1}}};
    static const element_shape tetrahedron = {4,
                                              3,
                                              {{0, 1, 3}, {1, 2, 3}, {2, 0, 3}, {0, 2, 1}},
                                              {{-1, 1, 0, 0}, {-1, 0, 1, 0}, {-1, 0, 0, 1}}};
    static const element_shape hexahedron = {
        6,
        4,
        {{0, 4, 7, 3}, {1, 2, 6, 5}, {0, 1, 5, 4}, {3, 7, 6, 2}, {0, 3, 2, 1}, {4, 5, 6, 7}},
        {{-1, 1, 1, -1, -1, 1, 1, -1}, {-1, -1, 1, 1, -1, -1, 1, 1}, {-1, -1, -1, -1, 1, 1, 1, 1}}};
    const bool simplex = fsp_patch_corner_count(elements, element) == elements->dim + 1;
    if (elements->dim == 2)
        return simplex ? &triangle : &quadrilateral;
    return simplex ? &tetrahedron : &hexahedron;
}

int fsp_element_side(const fsp_patch *elements, int32_t element, int side, int32_t *nodes)
{
    const element_shape *shape = shape_of(elements, element);
    const int32_t *corners = fsp_patch_corners(elements, element);
    const int given = side < shape->side_count ? shape->side_corners : 0;
    int64_t homes[FSP_MOST_FACE_CORNERS];
    int count = 0;
#pragma GCC unroll 4
    for (int c = 0; c < FSP_MOST_FACE_CORNERS; ++c) {
        const int32_t node = corners[shape->sides[side][c]];
        homes[c] = elements->node_homes[node];
        bool kept = c < given;
#pragma GCC unroll 3
        for (int earlier = 0; earlier < c; ++earlier)
            kept &= homes[earlier] != homes[c];
        nodes[count] = node;
        count += kept;
    }
    for (int c = count; c < FSP_MOST_FACE_CORNERS; ++c)
        nodes[c] = -1;
    return count < elements->dim ? 0 : count;
}

bool fsp_element_is_inverted(const fsp_patch *elements, int32_t element)
{
    const element_shape *shape = shape_of(elements, element);
    const int32_t *corners = fsp_patch_corners(elements, element);
    const int dim = elements->dim, count = fsp_patch_corner_count(elements, element);
    const double *origin = fsp_patch_position(elements, corners[0]);
    double j[3][3] = {[2] = {[2] = dim == 2}};
    for (int r = 0; r < dim; ++r) {
        double largest = 0;
        for (int a = 0; a < dim; ++a) {
            for (int c = 1; c < count; ++c)
                j[r][a] += shape->gradients[r][c] *
                           (fsp_patch_position(elements, corners[c])[a] - origin[a]);
            largest = FSP_MAX(largest, fabs(j[r][a]));
        }
        /* Scaled, the determinant neither overflows nor vanishes for the element's size alone. */
        for (int a = 0; largest > 0 && a < dim; ++a)
            j[r][a] /= largest;
    }
    double determinant = 0;
    for (int a = 0; a < 3; ++a) {
        const int b = (a + 1) % 3, c = (a + 2) % 3;
        determinant += j[0][a] * (j[1][b] * j[2][c] - j[1][c] * j[2][b]);
    }
    return determinant < 0;
}
