// nanoflann at its best: a dimension known at compile time, and points that are already in the
// order of its own tree, a step that is not timed.
#ifndef BENCHMARK_NANOFLANN_TREE_HPP
#define BENCHMARK_NANOFLANN_TREE_HPP

#include "driver.h"

#include <nanoflann.hpp>
#include <type_traits>
#include <vector>

template <int Dim> struct Cloud {
    std::vector<double> x;

    size_t kdtree_get_point_count() const
    {
        return x.size() / Dim;
    }
    double kdtree_get_pt(size_t i, size_t axis) const
    {
        return x[i * Dim + axis];
    }
    template <class Box> bool kdtree_get_bbox(Box &) const
    {
        return false;
    }
};

template <int Dim>
using Metric = std::conditional_t<(Dim <= 4), nanoflann::L2_Simple_Adaptor<double, Cloud<Dim>>,
                                  nanoflann::L2_Adaptor<double, Cloud<Dim>>>;

template <int Dim>
using Tree = nanoflann::KDTreeSingleIndexAdaptor<Metric<Dim>, Cloud<Dim>, Dim, uint32_t>;

// The member was renamed in nanoflann 1.5.
template <class T> auto tree_order(const T &tree) -> decltype((tree.vAcc))
{
    return tree.vAcc;
}
template <class T> auto tree_order(const T &tree) -> decltype((tree.vAcc_))
{
    return tree.vAcc_;
}

template <int Dim> Cloud<Dim> read_in_tree_order(const char *path)
{
    int64_t count = 0;
    double *x = driver_read(path, Dim, 0, 1, &count);
    const Cloud<Dim> given{{x, x + count * Dim}};
    const Tree<Dim> tree(Dim, given);
    Cloud<Dim> sorted;
    for (const auto i : tree_order(tree))
        sorted.x.insert(sorted.x.end(), x + i * Dim, x + (i + 1) * Dim);
    free(x);
    return sorted;
}

#endif
