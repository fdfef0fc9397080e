// range_nanoflann radius|box POINTS LENGTH
// Unsorted rows of 32-bit indices, without distances, into memory that later calls reuse. A box has
// LENGTH as its half-width. The answer is the number of entries; a ball does not hold its own
// point.
#include "nanoflann_tree.hpp"

#include <string>

// The cheapest result set that nanoflann's search takes.
struct Row {
    std::vector<uint32_t> &entries;
    double bound;
    uint32_t self;

    bool full() const
    {
        return true;
    }
    double worstDist() const
    {
        return bound;
    }
    bool addPoint(double, uint32_t index)
    {
        if (index != self)
            entries.push_back(index);
        return true;
    }
};

// nanoflann has no box query, so this is one on its tree.
template <class Node>
void find_in_box(const Tree<3> &tree, const Node *node, const double *lower, const double *upper,
                 std::vector<uint32_t> &entries)
{
    while (node->child1) {
        const auto &split = node->node_type.sub;
        const bool below = lower[split.divfeat] <= split.divlow;
        const bool above = upper[split.divfeat] >= split.divhigh;
        if (below && above)
            find_in_box(tree, node->child1, lower, upper, entries);
        else if (!below && !above)
            return;
        node = above ? node->child2 : node->child1;
    }
    const auto &order = tree_order(tree);
    for (auto k = node->node_type.lr.left; k < node->node_type.lr.right; ++k) {
        const double *x = &tree.dataset.x[3 * size_t{order[k]}];
        if ((x[0] >= lower[0]) & (x[0] <= upper[0]) & (x[1] >= lower[1]) & (x[1] <= upper[1]) &
            (x[2] >= lower[2]) & (x[2] <= upper[2]))
            entries.push_back(order[k]);
    }
}

int main(int argc, char **argv)
{
    driver_require(argc == 4, "usage: range_nanoflann radius|box POINTS LENGTH");
    const bool boxes = std::string(argv[1]) == "box";
    const Cloud<3> cloud = read_in_tree_order<3>(argv[2]);
    const double r = atof(argv[3]);
    const uint32_t count = cloud.kdtree_get_point_count();
    const size_t leaf_size = 32; // neither 16 nor 64 is clearly faster
    std::vector<uint32_t> entries;
    std::vector<size_t> offsets(count + 1);
    driver_times times = {};
    while (driver_wants_call(&times)) {
        const double start = driver_now();
        const Tree<3> tree(3, cloud, {leaf_size});
        entries.clear();
        for (uint32_t i = 0; i < count; ++i) {
            const double *x = &cloud.x[3 * size_t{i}];
            const double lower[3] = {x[0] - r, x[1] - r, x[2] - r};
            const double upper[3] = {x[0] + r, x[1] + r, x[2] + r};
            Row row = {entries, r * r, i};
            if (boxes)
                find_in_box(tree, tree.root_node, lower, upper, entries);
            else
                tree.findNeighbors(row, x, {});
            offsets[i + 1] = entries.size();
        }
        driver_add_call(&times, driver_now() - start);
    }
    driver_report(&times, static_cast<double>(entries.size()), "");
}
