// neighbors_vesin POINTS RADIUS
//
// vesin's half list of N points in a periodic cube of volume N, through its C interface: unsorted,
// with no distances or vectors, and into arrays that it reuses. It returns no shifts either, though
// a host would need them. The answer is the number of pairs.
#include "driver.h"

#include <cmath>
#include <vesin.h>

int main(int argc, char **argv)
{
    driver_require(argc == 3, "usage: neighbors_vesin POINTS RADIUS");
    int64_t count = 0;
    double *x = driver_read(argv[1], 3, 0, 1, &count);
    const double side = std::cbrt(double(count));
    const double cube[3][3] = {{side, 0, 0}, {0, side, 0}, {0, 0, side}};
    const bool periodic[3] = {true, true, true};
    VesinOptions options{};
    options.cutoff = std::strtod(argv[2], nullptr);
    options.algorithm = VesinCellList;
    options.n_threads = 1;

    VesinNeighborList list;
    driver_samples calls{};
    while (driver_wants_sample(&calls)) {
        const char *error = "vesin failed";
        const double start = driver_now();
        const int status =
            vesin_neighbors(reinterpret_cast<const double(*)[3]>(x), size_t(count), cube, periodic,
                            {VesinCPU, 0}, nullptr, options, &list, &error);
        driver_add_sample(&calls, driver_now() - start);
        driver_require(status == VESIN_SUCCESS, error);
    }
    const driver_times times = driver_median(&calls);
    driver_report(&times, double(list.length), "");
    vesin_free(&list);
    free(x);
}
