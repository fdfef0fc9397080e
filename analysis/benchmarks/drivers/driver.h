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

/* The times of calls that may be too quick for a few to tell, to be summed up by their median. */
enum { DRIVER_MAX_SAMPLES = 512 };
typedef struct driver_samples {
    int calls;
    double first, total, later[DRIVER_MAX_SAMPLES];
} driver_samples;

/* The first call is followed by at least two, and by as many as fit in a twentieth of a second. */
static inline int driver_wants_sample(const driver_samples *samples)
{
    return samples->calls < 3 || (samples->calls <= DRIVER_MAX_SAMPLES && samples->total < 0.05);
}

static inline void driver_add_sample(driver_samples *samples, double seconds)
{
    int place = samples->calls++ - 1;
    if (place < 0) {
        samples->first = seconds;
        return;
    }
    for (; place > 0 && samples->later[place - 1] > seconds; --place)
        samples->later[place] = samples->later[place - 1];
    samples->later[place] = seconds;
    samples->total += seconds;
}

/* The first call, and in place of the best of the later ones their lower median. */
static inline driver_times driver_median(const driver_samples *samples)
{
    const driver_times times = {samples->calls, samples->first,
                                samples->later[(samples->calls - 2) / 2], samples->total};
    return times;
}

/* A line of the process's status, such as "VmRSS:" for the memory that is resident now. */
static inline double driver_status_bytes(const char *name)
{
    FILE *file = fopen("/proc/self/status", "r");
    driver_require(file != NULL, "cannot read the process's status");
    char line[256];
    double kilobytes = 0;
    while (fgets(line, sizeof line, file)) {
        if (strncmp(line, name, strlen(name)) == 0)
            kilobytes = strtod(line + strlen(name), NULL);
    }
    fclose(file);
    return 1024 * kilobytes;
}

/* getrusage would also count the peak of the process that started this one. */
static inline double driver_peak_bytes(void)
{
    return driver_status_bytes("VmHWM:");
}

/* `more` is empty, or further members of the JSON object, each after a comma. */
static inline void driver_report(const driver_times *times, double answer, const char *more)
{
    printf("{\"seconds\": %.6g, \"first\": %.6g, \"answer\": %.17g%s}\n", times->best, times->first,
           answer, more);
}

#endif
