/* How much memory is left, as far as the operating system tells. */
#include "base/cgroup.h"
#include "base/memory.h"
#include "base/system_file.h"
#include "base/util.h"

#include <sys/resource.h>
#include <unistd.h>

static int64_t left_on_node(void)
{
    const int64_t kilobytes = fsp_system_number("/proc/meminfo", "MemAvailable:", 0);
    return kilobytes >= 0 ? kilobytes * 1024 : sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
}

static int64_t left_under_limit(int resource, const char *usage_label)
{
    struct rlimit limit;
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur > (rlim_t)INT64_MAX)
        return INT64_MAX;
    const int64_t kilobytes = fsp_system_number("/proc/self/status", usage_label, 0);
    return (int64_t)limit.rlim_cur - FSP_MAX(kilobytes, 0) * 1024;
}

int64_t fsp_memory_available(const fsp_context *ctx)
{
    if (ctx->memory_limit > 0)
        return ctx->memory_limit;
    const int64_t bounds[] = {
        left_on_node() / ctx->node_ranks, fsp_cgroup_memory_left() / ctx->node_ranks,
        left_under_limit(RLIMIT_AS, "VmSize:"), left_under_limit(RLIMIT_DATA, "VmData:")};
    int64_t left = INT64_MAX;
    for (size_t i = 0; i < sizeof bounds / sizeof *bounds; ++i)
        left = FSP_MIN(left, bounds[i]);
    return FSP_MAX(left, 0);
}
