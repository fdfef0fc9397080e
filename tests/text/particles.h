/* What the tests and the fuzz targets of the text readers share. */
#ifndef TESTS_TEXT_PARTICLES_H
#define TESTS_TEXT_PARTICLES_H

#include "base/memory.h"
#include "io/reader.h"

static inline void free_particles(fsp_context *ctx, fsp_particles *particles)
{
    void *arrays[] = {particles->positions, particles->lower, particles->upper,
                      particles->ids,       particles->radii, particles->charges};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; ++i)
        fsp_free(ctx, arrays[i]);
}

#endif
