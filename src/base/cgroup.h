/* The limits that Linux control groups set on this process, as batch systems and containers do.
 * A limit may be on the process's own group or on any ancestor, and the tightest one counts. Both
 * versions of the interface are read, where they are mounted under /sys/fs/cgroup. */
#ifndef FSP_BASE_CGROUP_H
#define FSP_BASE_CGROUP_H

#include <stdint.h>

/* The bytes that the processes of the group may still take, or INT64_MAX. */
int64_t fsp_cgroup_memory_left(void);

/* The CPUs' worth of time that they may use, rounded up, or INT64_MAX. */
int64_t fsp_cgroup_cpus(void);

#endif
