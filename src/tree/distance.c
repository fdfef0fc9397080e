#include "tree/distance.h"

#include <float.h>
#include <math.h>

/* The neighbouring double, for a finite value that is not negative. */
static double step_ulps(double value, int64_t steps)
{
    int64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits += steps;
    memcpy(&value, &bits, sizeof bits);
    return value;
}

double fsp_squared_bound(double radius)
{
    double bound = radius * radius;
    if (!(bound < DBL_MAX))
        return INFINITY;
    while (bound > 0 && sqrt(bound) > radius)
        bound = step_ulps(bound, -1);
    while (sqrt(step_ulps(bound, 1)) <= radius)
        bound = step_ulps(bound, 1);
    return bound;
}
