/* Reads the small text files in which the kernel describes a process, under /proc and /sys. */
#ifndef FSP_BASE_SYSTEM_FILE_H
#define FSP_BASE_SYSTEM_FILE_H

#include <stdint.h>

/* Of the first line that starts with `label`, the number that is `skipped` numbers after the label.
 * It is -1 if there is no such file, line or number, as for a limit of "max". */
int64_t fsp_system_number(const char *path, const char *label, int skipped);

#endif
