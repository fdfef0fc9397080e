// A C++ host. The last point of each rank is nearest to the first point of the next.
#include <fairsplit/fairsplit.h>

#include <array>
#include <iostream>

int main(int argc, char **argv)
{
    MPI_Init(&argc, &argv);
    fsp_context *context = nullptr;
    fsp_points *points = nullptr;
    fsp_tree *tree = nullptr;
    if (fsp_context_create(MPI_COMM_WORLD, &context) != FSP_OK)
        return 1;
    const double start = 10.0 * fsp_context_rank(context);
    const std::array<double, 2> x = {start, start + 9};
    std::array<int64_t, 2> pair = {};
    double distance = 0;
    if (fsp_points_create(context, 1, &points) ||
        fsp_points_set_coordinates(points, 2, FSP_DOUBLE, x.data(), 0) ||
        fsp_tree_create(context, 1, &tree) || fsp_tree_build(tree, points) ||
        fsp_closest_pair(tree, pair.data(), &distance))
        return 1;
    if (fsp_context_rank(context) == 0)
        std::cout << pair[0] << ' ' << pair[1] << ' ' << distance << '\n';
    fsp_tree_destroy(tree);
    fsp_points_destroy(points);
    fsp_context_destroy(context);
    return MPI_Finalize();
}
