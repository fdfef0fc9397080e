/* What all benchmark drivers share, ours in C and the peers' in C++: see frame.py. */
#ifndef BENCHMARK_DRIVER_H
#define BENCHMARK_DRIVER_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static inline void driver_require(int condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "%s\n", what);
        exit(EXIT_FAILURE);
    }
}

static inline double driver_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static inline void *driver_alloc(int64_t count, size_t size)
{
    void *block = malloc((size_t)(count + 1) * size);
    driver_require(block != NULL, "out of memory");
    return block;
}

/* Part `part` of `parts` of a file of bare doubles, `width` to a row. */
static inline double *driver_read(const char *path, int width, int part, int parts, int64_t *rows)
{
    FILE *file = fopen(path, "rb");
    driver_require(file && fseek(file, 0, SEEK_END) == 0, "cannot open the input");
    const int64_t row_bytes = width * (int64_t)sizeof(double);
    const int64_t total = ftell(file) / row_bytes;
    const int64_t first = total * part / parts;
    *rows = total * (part + 1) / parts - first;
    double *values = (double *)driver_alloc(*rows, (size_t)row_bytes);
    driver_require(fseek(file, first * row_bytes, SEEK_SET) == 0 &&
                       fread(values, (size_t)row_bytes, (size_t)*rows, file) == (size_t)*rows,
                   "cannot read the input");
    fclose(file);
    return values;
}

/* The first call, and the best of the later ones. */
typedef struct driver_times {
    int calls;
    double first, best, total;
} driver_times;

/* Slow methods get two calls, and quick ones up to five. */
static inline int driver_wants_call(const driver_times *times)
{
    return times->calls < 2 || (times->calls < 5 && times->total < 1);
}

static inline void driver_add_call(driver_times *times, double seconds)
{
    if (times->calls == 0)
        times->first = seconds;
    if (times->calls <= 1 || seconds < times->best)
        times->best = seconds;
    times->total += seconds;
    ++times->calls;
}

/* getrusage would also count the peak of the process that started this one. */
static inline double driver_peak_bytes(void)
{
    FILE *file = fopen("/proc/self/status", "r");
    driver_require(file != NULL, "cannot read the peak memory");
    char line[256];
    double kilobytes = 0;
    while (fgets(line, sizeof line, file)) {
        if (strncmp(line, "VmHWM:", 6) == 0)
            kilobytes = strtod(line + 6, NULL);
    }
    fclose(file);
    return 1024 * kilobytes;
}

/* `more` is empty, or further members of the JSON object, each after a comma. */
static inline void driver_report(const driver_times *times, double answer, const char *more)
{
    printf("{\"seconds\": %.6g, \"first\": %.6g, \"answer\": %.17g%s}\n", times->best, times->first,
           answer, more);
}

#endif
