/* How much memory is left, as far as the operating system tells. */
#include "base/memory.h"
#include "base/util.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { LINE_BYTES = 512 };

/* Copies the rest of the first line of a file that starts with `label`. */
static bool find_line(const char *path, const char *label, char rest[LINE_BYTES])
{
    FILE *file = fopen(path, "r");
    if (!file)
        return false;
    char line[LINE_BYTES];
    bool found = false;
    while (!found && fgets(line, sizeof line, file))
        found = strncmp(line, label, strlen(label)) == 0;
    fclose(file);
    if (found) {
        line[strcspn(line, "\n")] = '\0';
        snprintf(rest, LINE_BYTES, "%s", line + strlen(label));
    }
    return found;
}

/* The number after `label` in a file, or -1. */
static int64_t find_number(const char *path, const char *label)
{
    char text[LINE_BYTES];
    if (!find_line(path, label, text))
        return -1;
    char *end;
    const int64_t value = strtoll(text, &end, 10);
    return end == text ? -1 : value;
}

static int64_t left_on_node(void)
{
    const int64_t kilobytes = find_number("/proc/meminfo", "MemAvailable:");
    return kilobytes >= 0 ? kilobytes * 1024 : sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
}

/* SLURM and containers set their limit on some ancestor of the process's control group. */
static int64_t left_in_control_group(void)
{
    int64_t left = INT64_MAX;
    char group[LINE_BYTES];
    if (!find_line("/proc/self/cgroup", "0::", group))
        return left;
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        *end = '\0';
        char path[2 * LINE_BYTES];
        snprintf(path, sizeof path, "/sys/fs/cgroup%s/memory.max", group);
        const int64_t limit = find_number(path, "");
        if (limit < 0)
            continue;
        snprintf(path, sizeof path, "/sys/fs/cgroup%s/memory.stat", group);
        const int64_t used = find_number(path, "anon ");
        left = FSP_MIN(left, limit - FSP_MAX(used, 0));
    }
    return left;
}

static int64_t left_under_limit(int resource, const char *usage_label)
{
    struct rlimit limit;
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur > (rlim_t)INT64_MAX)
        return INT64_MAX;
    const int64_t kilobytes = find_number("/proc/self/status", usage_label);
    return (int64_t)limit.rlim_cur - FSP_MAX(kilobytes, 0) * 1024;
}

int64_t fsp_memory_available(const fsp_context *ctx)
{
    if (ctx->memory_limit > 0)
        return ctx->memory_limit;
    const int64_t bounds[] = {
        left_on_node() / ctx->node_ranks, left_in_control_group() / ctx->node_ranks,
        left_under_limit(RLIMIT_AS, "VmSize:"), left_under_limit(RLIMIT_DATA, "VmData:")};
    int64_t left = INT64_MAX;
    for (size_t i = 0; i < sizeof bounds / sizeof *bounds; ++i)
        left = FSP_MIN(left, bounds[i]);
    return FSP_MAX(left, 0);
}
