/* The files and their fields are those of the kernel's Documentation folder: cgroup-v2.rst,
 * cgroup-v1/memory.rst and sched-bwc.rst. */
#include "base/cgroup.h"

#include "base/system_file.h"
#include "base/util.h"

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define MOUNTS "/sys/fs/cgroup"

typedef struct cgroup {
    char folder[PATH_MAX];
    bool version_1;
    bool is_ancestor; /* of the process's own group */
} cgroup;

/* The limit that one group sets, or INT64_MAX. */
typedef int64_t (*limit_fn)(const cgroup *group);

static int64_t number_in(const cgroup *group, const char *file, const char *label, int skipped)
{
    char path[PATH_MAX + NAME_MAX];
    snprintf(path, sizeof path, "%s/%s", group->folder, file);
    return fsp_system_number(path, label, skipped);
}

static int64_t memory_left_in(const cgroup *group)
{
    const bool v1 = group->version_1;
    const int64_t limit = number_in(group, v1 ? "memory.limit_in_bytes" : "memory.max", "", 0);
    /* Version 1 writes the absence of a limit as a number just under 2^63. */
    if (limit < 0 || limit > INT64_MAX / 2)
        return INT64_MAX;
    /* Older kernels let a group of version 1 exempt its descendants. */
    if (v1 && group->is_ancestor && number_in(group, "memory.use_hierarchy", "", 0) == 0)
        return INT64_MAX;
    /* The group's usage includes cached files, which the kernel drops to make room. It cannot drop
     * anonymous memory, nor shared memory and files on a tmpfs, so only those count. */
    const int64_t anonymous = number_in(group, "memory.stat", v1 ? "total_rss " : "anon ", 0);
    const int64_t shared = number_in(group, "memory.stat", v1 ? "total_shmem " : "shmem ", 0);
    return limit - FSP_MAX(anonymous, 0) - FSP_MAX(shared, 0);
}

static int64_t cpus_of(const cgroup *group)
{
    const bool v1 = group->version_1;
    const int64_t quota = number_in(group, v1 ? "cpu.cfs_quota_us" : "cpu.max", "", 0);
    if (quota <= 0)
        return INT64_MAX;
    const int64_t period =
        v1 ? number_in(group, "cpu.cfs_period_us", "", 0) : number_in(group, "cpu.max", "", 1);
    return period > 0 ? fsp_ceil_div(quota, period) : INT64_MAX;
}

/* Sets the folder of the group at `path`. A container may have mounted only its own part of the
 * hierarchy, and the path then begins with names that lie above the `mount`. */
static void find_folder(cgroup *group, const char *mount, const char *path)
{
    for (const char *rest = path; rest; rest = strchr(rest + 1, '/')) {
        snprintf(group->folder, sizeof group->folder, "%s%s", mount, rest);
        if (access(group->folder, F_OK) == 0)
            return;
    }
    snprintf(group->folder, sizeof group->folder, "%s", mount);
}

/* The tightest limit from the group at `path` up to the root of its hierarchy. */
static int64_t tightest_on_path(const char *mount, const char *path, bool version_1, limit_fn limit)
{
    cgroup group = {.version_1 = version_1};
    find_folder(&group, mount, strcmp(path, "/") == 0 ? NULL : path);
    int64_t tightest = limit(&group);
    group.is_ancestor = true;
    for (char *end; (end = strrchr(group.folder + strlen(mount), '/'));) {
        *end = '\0';
        const int64_t found = limit(&group);
        tightest = FSP_MIN(tightest, found);
    }
    return tightest;
}

/* A `line` of /proc/self/cgroup is "ID:CONTROLLERS:PATH", and that of version 2 lists no
 * controllers. In the hybrid layout both kinds occur, and version 2 is mounted as "unified". */
static int64_t tightest_of_line(char *line, const char *controller, limit_fn limit)
{
    line[strcspn(line, "\n")] = '\0';
    char *controllers = strchr(line, ':');
    char *path = controllers ? strchr(++controllers, ':') : NULL;
    if (!path || path[1] != '/')
        return INT64_MAX;
    *path++ = '\0';
    if (!*controllers) {
        const bool hybrid = access(MOUNTS "/unified", F_OK) == 0;
        return tightest_on_path(hybrid ? MOUNTS "/unified" : MOUNTS, path, false, limit);
    }
    const char *listed = strsep(&controllers, ",");
    while (listed && strcmp(listed, controller) != 0)
        listed = strsep(&controllers, ",");
    if (!listed)
        return INT64_MAX;
    char mount[64];
    snprintf(mount, sizeof mount, MOUNTS "/%s", controller);
    return tightest_on_path(mount, path, true, limit);
}

static int64_t tightest_limit(const char *controller, limit_fn limit)
{
    int64_t tightest = INT64_MAX;
    FILE *file = fopen("/proc/self/cgroup", "r");
    if (!file)
        return tightest;
    char line[PATH_MAX];
    while (fgets(line, sizeof line, file)) {
        const int64_t found = tightest_of_line(line, controller, limit);
        tightest = FSP_MIN(tightest, found);
    }
    fclose(file);
    return tightest;
}

int64_t fsp_cgroup_memory_left(void)
{
    return tightest_limit("memory", memory_left_in);
}

int64_t fsp_cgroup_cpus(void)
{
    return tightest_limit("cpu", cpus_of);
}
