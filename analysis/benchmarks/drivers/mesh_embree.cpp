// mesh_embree NODES TRIANGLES QUERIES low|medium
// Embree's point queries, in floats, with the last word as the quality of its build. Embree leaves
// the distance to a triangle to a callback: this one goes by Voronoi regions, with early exits. It
// keeps only the face and the distance. The answer is the sum of the distances.
#include "driver.h"

#if __has_include(<embree4/rtcore.h>)
#include <embree4/rtcore.h>
#else
#include <embree3/rtcore.h>
#endif

#include <cmath>
#include <vector>

struct Vector {
    float x, y, z;
    Vector operator-(Vector v) const
    {
        return {x - v.x, y - v.y, z - v.z};
    }
    Vector operator*(float s) const
    {
        return {x * s, y * s, z * s};
    }
    float dot(Vector v) const
    {
        return x * v.x + y * v.y + z * v.z;
    }
};

// From the closest point of the triangle abc to p.
static Vector offset_from(Vector p, Vector a, Vector b, Vector c)
{
    const Vector u = b - a, v = c - a, pa = p - a;
    const float ua = u.dot(pa), va = v.dot(pa);
    if (ua <= 0 && va <= 0)
        return pa;
    const Vector pb = p - b;
    const float ub = u.dot(pb), vb = v.dot(pb);
    if (ub >= 0 && vb <= ub)
        return pb;
    const Vector pc = p - c;
    const float uc = u.dot(pc), vc = v.dot(pc);
    if (vc >= 0 && uc <= vc)
        return pc;
    const float weight_c = ua * vb - ub * va;
    if (weight_c <= 0 && ua >= 0 && ub <= 0)
        return pa - u * (ua / (ua - ub));
    const float weight_b = uc * va - ua * vc;
    if (weight_b <= 0 && va >= 0 && vc <= 0)
        return pa - v * (va / (va - vc));
    const float weight_a = ub * vc - uc * vb;
    if (weight_a <= 0 && vb >= ub && uc >= vc)
        return pb - (c - b) * ((vb - ub) / ((vb - ub) + (uc - vc)));
    const float inverse = 1 / (weight_a + weight_b + weight_c);
    return pa - u * (weight_b * inverse) - v * (weight_c * inverse);
}

static std::vector<float> nodes;
static std::vector<unsigned> triangles;

static Vector corner(unsigned triangle, unsigned k)
{
    const float *x = &nodes[3 * size_t(triangles[3 * size_t(triangle) + k])];
    return {x[0], x[1], x[2]};
}

static bool visit(RTCPointQueryFunctionArguments *call)
{
    RTCPointQuery *query = call->query;
    const unsigned t = call->primID;
    const Vector offset =
        offset_from({query->x, query->y, query->z}, corner(t, 0), corner(t, 1), corner(t, 2));
    if (!(offset.dot(offset) < query->radius * query->radius))
        return false;
    query->radius = std::sqrt(offset.dot(offset));
    *static_cast<unsigned *>(call->userPtr) = t;
    return true;
}

template <typename T> std::vector<T> read_as(const char *path)
{
    int64_t rows = 0;
    double *values = driver_read(path, 3, 0, 1, &rows);
    std::vector<T> converted(values, values + 3 * rows);
    free(values);
    return converted;
}

static RTCScene build_scene(RTCDevice device, RTCBuildQuality quality)
{
    RTCScene scene = rtcNewScene(device);
    rtcSetSceneBuildQuality(scene, quality);
    RTCGeometry mesh = rtcNewGeometry(device, RTC_GEOMETRY_TYPE_TRIANGLE);
    rtcSetGeometryBuildQuality(mesh, quality);
    rtcSetSharedGeometryBuffer(mesh, RTC_BUFFER_TYPE_VERTEX, 0, RTC_FORMAT_FLOAT3, nodes.data(), 0,
                               12, nodes.size() / 3);
    rtcSetSharedGeometryBuffer(mesh, RTC_BUFFER_TYPE_INDEX, 0, RTC_FORMAT_UINT3, triangles.data(),
                               0, 12, triangles.size() / 3);
    rtcCommitGeometry(mesh);
    rtcAttachGeometry(scene, mesh);
    rtcReleaseGeometry(mesh);
    rtcCommitScene(scene);
    return scene;
}

int main(int argc, char **argv)
{
    driver_require(argc == 5, "usage: mesh_embree NODES TRIANGLES QUERIES low|medium");
    nodes = read_as<float>(argv[1]);
    nodes.push_back(0); // Embree loads four floats at a time.
    triangles = read_as<unsigned>(argv[2]);
    const std::vector<float> queries = read_as<float>(argv[3]);
    const auto quality = strcmp(argv[4], "low") ? RTC_BUILD_QUALITY_MEDIUM : RTC_BUILD_QUALITY_LOW;
    std::vector<float> distances(queries.size() / 3);
    std::vector<unsigned> faces(distances.size());
    RTCDevice device = rtcNewDevice("threads=1");
    driver_times times = {};
    double build = INFINITY;
    while (driver_wants_call(&times)) {
        const double start = driver_now();
        RTCScene scene = build_scene(device, quality);
        build = std::fmin(build, driver_now() - start);
        for (size_t i = 0; i < distances.size(); ++i) {
            RTCPointQuery query = {queries[3 * i], queries[3 * i + 1], queries[3 * i + 2], 0,
                                   INFINITY};
            RTCPointQueryContext context;
            rtcInitPointQueryContext(&context);
            rtcPointQuery(scene, &query, &context, visit, &faces[i]);
            distances[i] = query.radius;
        }
        driver_add_call(&times, driver_now() - start);
        rtcReleaseScene(scene);
    }
    rtcReleaseDevice(device);
    double sum = 0;
    for (const float distance : distances)
        sum += distance;
    char more[64];
    snprintf(more, sizeof more, ", \"build\": %.4g", build);
    driver_report(&times, sum, more);
}
