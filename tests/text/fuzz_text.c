/* Any bytes are read or refused, in the same way whatever the size of the pieces they come in. */
#include "io/reader.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require(bool condition)
{
    if (!condition)
        abort();
}

/* A last byte outside ASCII is no part of the file: its bits choose the options. */
static fsp_request request_for(const uint8_t *data, size_t *size)
{
    static const char *const positions[] = {NULL,  "1", "2,3",   "x,y,z",
                                            "pos", "v", "ys,xs", "3,1,2"};
    const unsigned bits = *size > 0 && data[*size - 1] >= 0x80 ? data[--*size] : 0;
    return (fsp_request){.positions = positions[bits & 7],
                         .radii = bits & 8 ? "4" : NULL,
                         .frame = bits & 16 ? 1 : FSP_LAST_FRAME,
                         .want_radii = !(bits & 32),
                         .want_charges = !(bits & 32),
                         .want_boxes = bits & 64,
                         .accept_boxes = true};
}

static void require_same(const void *a, const void *b, int64_t count)
{
    require(!a == !b && (!a || memcmp(a, b, (size_t)count * 8) == 0));
}

static void compare(const fsp_particles *a, const fsp_particles *b)
{
    require(a->count == b->count && a->dim == b->dim && a->dim >= 1);
    require(strcmp(a->notes, b->notes) == 0 && (a->positions || (a->lower && a->upper)));
    require_same(a->positions, b->positions, a->count * a->dim);
    require_same(a->lower, b->lower, a->count * a->dim);
    require_same(a->upper, b->upper, a->count * a->dim);
    require_same(a->ids, b->ids, a->count);
    require_same(a->radii, b->radii, a->count);
    require_same(a->charges, b->charges, a->count);
    for (int64_t i = 0; a->radii && i < a->count; ++i)
        require(isfinite(a->radii[i]));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fsp_request request = request_for(data, &size);
    const int file = memfd_create("input", 0);
    require(file >= 0 && write(file, data, size) == (ssize_t)size);
    char path[64];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    request.path = path;

    fsp_context contexts[2] = {{.serial = true, .ranks = 1, .message_cap = 1 << 30},
                               {.serial = true, .ranks = 1, .message_cap = 60}};
    fsp_particles results[2] = {{0}, {0}};
    for (int i = 0; i < 2; ++i)
        fsp_read_text(&contexts[i], &request, &results[i]);
    close(file);

    const fsp_status status = contexts[0].status;
    require(status == FSP_OK || status == FSP_ERROR_INPUT || status == FSP_ERROR_LIMIT);
    require(status == contexts[1].status && strcmp(contexts[0].message, contexts[1].message) == 0);
    require(!strchr(contexts[0].message, '\n'));
    if (status == FSP_OK)
        compare(&results[0], &results[1]);
    for (int i = 0; i < 2; ++i) {
        fsp_particles_clear(&contexts[i], &results[i]);
        require(contexts[i].live_blocks == 0);
    }
    return 0;
}
