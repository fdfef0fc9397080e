// knn_nanoflann POINTS DIM K [QUERIES]
// The answer is the sum of all distances. Taking their square roots is not timed.
#include "nanoflann_tree.hpp"

#include <cmath>

template <int Dim> void run(const char *points, size_t k, const char *query_path)
{
    const Cloud<Dim> cloud = read_in_tree_order<Dim>(points);
    const Cloud<Dim> queries = query_path ? read_in_tree_order<Dim>(query_path) : cloud;
    const size_t rows = queries.kdtree_get_point_count();
    const size_t width = k + !query_path; // a stored point finds itself too
    auto *neighbors = static_cast<uint32_t *>(driver_alloc(rows * width, sizeof(uint32_t)));
    auto *squares = static_cast<double *>(driver_alloc(rows * width, sizeof(double)));
    const size_t leaf_size = k < 8 ? 16 : 32; // the best of 10, 16, 32 and 64
    driver_times times = {};
    while (driver_wants_call(&times)) {
        const double start = driver_now();
        const Tree<Dim> tree(Dim, cloud, {leaf_size});
        for (size_t i = 0; i < rows; ++i)
            tree.knnSearch(&queries.x[i * Dim], width, neighbors + i * width, squares + i * width);
        driver_add_call(&times, driver_now() - start);
    }
    double sum = 0;
    for (size_t i = 0; i < rows * width; ++i)
        sum += std::sqrt(squares[i]);
    driver_report(&times, sum, "");
    free(neighbors);
    free(squares);
}

int main(int argc, char **argv)
{
    driver_require(argc >= 4, "usage: knn_nanoflann POINTS DIM K [QUERIES]");
    const int dim = atoi(argv[2]);
    driver_require(dim == 2 || dim == 3 || dim == 8, "DIM is 2, 3 or 8");
    (dim == 2 ? run<2> : dim == 3 ? run<3> : run<8>)(argv[1], atoi(argv[3]), argv[4]);
}
