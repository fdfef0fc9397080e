/* The time at which two faces meet, by conservative advancement: measure their distance, go forward
 * by a time in which they cannot close it, and repeat. The tests of nodes and edges would not do,
 * since an edge can first touch a warped quadrilateral in the interior of both. */
#include "mesh/local/pair_distance.h"

#include <math.h>

enum { MOST_ADVANCES = 400 };

void fsp_sweep_at(const fsp_sweep *sweep, double time, fsp_corners *corners)
{
    *corners = time == 1 ? sweep->end : sweep->start;
    for (int k = 0; time > 0 && time < 1 && k < corners->count; ++k)
        for (int a = 0; a < 3; ++a)
            corners->x[k][a] += time * (sweep->end.x[k][a] - sweep->start.x[k][a]);
}

/* Takes the sweep into the frame of the first corner of `frame`, so that the rounding is that of
 * the pair's size. Returns the greatest coordinate. */
static double recenter(const fsp_sweep *sweep, const fsp_sweep *frame, fsp_sweep *local)
{
    double size = 0;
    *local = *sweep;
    for (int k = 0; k < sweep->start.count; ++k)
        for (int a = 0; a < 3; ++a) {
            local->start.x[k][a] -= frame->start.x[0][a];
            local->end.x[k][a] -= frame->end.x[0][a];
            size = FSP_MAX(size, FSP_MAX(fabs(local->start.x[k][a]), fabs(local->end.x[k][a])));
        }
    return size;
}

/* A time for which the faces stay farther apart than `reach`: the longer of two. No point of one
 * moves faster, relative to a point of the other, than some corner does. And each face is in the
 * hull of its corners, so they are apart while all corners are, along the line of the approach. */
static double safe_step(const fsp_sweep *sweeps, const fsp_corners *now,
                        const fsp_approach *approach, double reach)
{
    const double distance = sqrt(approach->distance2);
    double speed2 = 0, separated = INFINITY;
    for (int i = 0; i < now[0].count; ++i)
        for (int j = 0; j < now[1].count; ++j) {
            double velocity[3], other[3], apart[3];
            fsp_subtract3(sweeps[0].end.x[i], sweeps[0].start.x[i], velocity);
            fsp_subtract3(sweeps[1].end.x[j], sweeps[1].start.x[j], other);
            fsp_subtract3(velocity, other, velocity);
            fsp_subtract3(now[0].x[i], now[1].x[j], apart);
            speed2 = FSP_MAX(speed2, fsp_dot3(velocity, velocity));
            const double room = fsp_dot3(apart, approach->offset) / distance - reach;
            const double closing = -fsp_dot3(velocity, approach->offset) / distance;
            if (room <= 0)
                separated = 0;
            else if (closing > 0)
                separated = FSP_MIN(separated, room / closing);
        }
    return FSP_MAX(separated, (distance - reach) / sqrt(speed2));
}

double fsp_face_face_time(const fsp_sweep *first, const fsp_sweep *second, double reach)
{
    fsp_sweep sweeps[2];
    const double size = recenter(first, first, &sweeps[0]) + recenter(second, first, &sweeps[1]);
    const double margin = 0x1p-34 * (size + reach);
    double time = 0;
    for (int advance = 0; advance < MOST_ADVANCES; ++advance) {
        fsp_corners now[2];
        fsp_approach approach;
        fsp_sweep_at(&sweeps[0], time, &now[0]);
        fsp_sweep_at(&sweeps[1], time, &now[1]);
        fsp_pair_distance(&now[0], &now[1], &approach);
        if (sqrt(approach.distance2) <= reach + 2 * margin)
            break;
        time += safe_step(sweeps, now, &approach, reach + margin);
        if (time > 1)
            return INFINITY;
    }
    return time;
}
