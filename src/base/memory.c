#include "base/memory.h"

#include "base/util.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { HUGE_PAGE = 2 << 20 };

/* A block is preceded by FSP_ALIGNMENT bytes that begin with its capacity. */
static size_t *header_of(const void *block)
{
    return (size_t *)((const char *)block - FSP_ALIGNMENT);
}

size_t fsp_capacity(const void *block)
{
    return block ? *header_of(block) : 0;
}

static bool fault_is_due(fsp_context *ctx)
{
    return ctx->fault_countdown > 0 && atomic_fetch_sub(&ctx->fault_countdown, 1) == 1;
}

static bool is_addressable(int64_t count, size_t size)
{
    return count >= 0 && (size == 0 || (uint64_t)count <= (SIZE_MAX / 4) / size);
}

/* Large blocks ask for huge pages, since their 4 kB page faults cost as much as a search. */
static void *allocate_aligned(size_t bytes)
{
    const bool large = bytes >= HUGE_PAGE;
    void *start = NULL;
    if (posix_memalign(&start, large ? HUGE_PAGE : FSP_ALIGNMENT, bytes) != 0)
        return NULL;
#ifdef MADV_HUGEPAGE
    if (large)
        madvise(start, bytes, MADV_HUGEPAGE);
#endif
    return start;
}

void *fsp_alloc(fsp_context *ctx, int64_t count, size_t size)
{
    size_t *start = NULL;
    if (is_addressable(count, size) && !fault_is_due(ctx))
        start = allocate_aligned((size_t)count * size + (size_t)2 * FSP_ALIGNMENT);
    if (!start) {
        fsp_record_failure(ctx, FSP_ERROR_MEMORY, "out of memory: rank %d could not get %.3g MB",
                           ctx->rank, (double)count * (double)size / 1e6);
        return NULL;
    }
    *start = (size_t)count * size;
    ++ctx->live_blocks;
    return (char *)start + FSP_ALIGNMENT;
}

void *fsp_alloc_zeroed(fsp_context *ctx, int64_t count, size_t size)
{
    void *block = fsp_alloc(ctx, count, size);
    if (block)
        memset(block, 0, fsp_capacity(block));
    return block;
}

void fsp_free(fsp_context *ctx, void *block)
{
    if (!block)
        return;
    --ctx->live_blocks;
    free(header_of(block));
}

static bool holds(const void *block, int64_t count, size_t size)
{
    return block && is_addressable(count, size) && (size_t)count * size <= fsp_capacity(block);
}

fsp_status fsp_resize(fsp_context *ctx, void *pointer, int64_t count, size_t size)
{
    void *old;
    memcpy(&old, pointer, sizeof old);
    if (holds(old, count, size))
        return FSP_OK;
    const int64_t grown = (int64_t)(fsp_capacity(old) / FSP_MAX(size, 1) * 3 / 2);
    void *block = fsp_alloc(ctx, count < 0 ? count : FSP_MAX(count, grown), size);
    if (!block)
        return FSP_ERROR_MEMORY;
    if (old)
        memcpy(block, old, fsp_capacity(old));
    fsp_free(ctx, old);
    memcpy(pointer, &block, sizeof block);
    return FSP_OK;
}

fsp_status fsp_reserve(fsp_context *ctx, void *pointer, int64_t count, size_t size)
{
    void *block;
    memcpy(&block, pointer, sizeof block);
    if (holds(block, count, size))
        return FSP_OK;
    /* A block that grows once will grow again as points drift, so it gets some room. */
    const int64_t room = block && is_addressable(count, size) ? count / 16 : 0;
    fsp_free(ctx, block);
    block = fsp_alloc(ctx, count + room, size);
    memcpy(pointer, &block, sizeof block);
    return block ? FSP_OK : FSP_ERROR_MEMORY;
}
