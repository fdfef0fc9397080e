/* All allocation goes through here, so that a failure is recorded and can be provoked by tests. */
#ifndef FSP_BASE_MEMORY_H
#define FSP_BASE_MEMORY_H

#include "base/context.h"

/* Every block is aligned to this many bytes, and a vector may be loaded or stored across its end
 * by as many. */
enum { FSP_ALIGNMENT = 64 };

/* A block of `count` items, which may be 0. On failure it records FSP_ERROR_MEMORY and returns
 * NULL. Any thread may call these. */
void *fsp_alloc(fsp_context *ctx, int64_t count, size_t size);
void *fsp_alloc_zeroed(fsp_context *ctx, int64_t count, size_t size);
void fsp_free(fsp_context *ctx, void *block);

/* `pointer` is the address of a pointer that is NULL or holds a block. Makes that block hold at
 * least `count` items; blocks remember their capacity and never shrink. fsp_resize keeps the
 * contents, and grows geometrically; fsp_reserve may discard them. */
fsp_status fsp_resize(fsp_context *ctx, void *pointer, int64_t count, size_t size);
fsp_status fsp_reserve(fsp_context *ctx, void *pointer, int64_t count, size_t size);

#define FSP_RESIZE(ctx, array, count) fsp_resize(ctx, &(array), count, sizeof *(array))
#define FSP_RESERVE(ctx, array, count) fsp_reserve(ctx, &(array), count, sizeof *(array))

/* The bytes that a block can hold; 0 for NULL. */
size_t fsp_capacity(const void *block);

/* The bytes that this rank may still take: the context's limit if it has one, or else its share of
 * the node's free memory, within the limits of its process and its control group. */
int64_t fsp_memory_available(const fsp_context *ctx);

#endif
