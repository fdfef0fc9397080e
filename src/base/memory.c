#include "base/memory.h"

#include "base/util.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { HUGE_PAGE = 2 << 20 };

/* It lies FSP_ALIGNMENT bytes before its block. */
typedef struct header {
    size_t capacity;
    void *allocation; /* what the C library gave */
} header;

static header *header_of(const void *block)
{
    return (header *)((const char *)block - FSP_ALIGNMENT);
}

size_t fsp_capacity(const void *block)
{
    return block ? header_of(block)->capacity : 0;
}

static bool fault_is_due(fsp_context *ctx)
{
    return ctx->fault_countdown > 0 && atomic_fetch_sub(&ctx->fault_countdown, 1) == 1;
}

static bool is_addressable(int64_t count, size_t size)
{
    size_t bytes;
    return count >= 0 && !__builtin_mul_overflow((uint64_t)count, size, &bytes) &&
           bytes <= SIZE_MAX / 4;
}

/* Large blocks ask for huge pages, since their 4 kB page faults cost as much as a search. A huge
 * page is the cheaper from about half full, so such a last one is asked for too.
 *
 * Aligning by hand costs only address space. It lets malloc serve small blocks from its caches,
 * which posix_memalign bypasses, and lets calloc leave fresh pages untouched. */
static header *allocate_aligned(size_t bytes, bool zeroed)
{
    const size_t huge_bytes = (bytes + HUGE_PAGE / 2) / HUGE_PAGE * HUGE_PAGE;
    const size_t alignment = huge_bytes > 0 ? HUGE_PAGE : FSP_ALIGNMENT;
    const size_t whole = FSP_MAX(bytes, huge_bytes) + alignment - 1;
    char *allocation = zeroed ? calloc(whole, 1) : malloc(whole);
    if (!allocation)
        return NULL;
    header *start = (header *)(allocation + (-(uintptr_t)allocation & (alignment - 1)));
#ifdef MADV_HUGEPAGE
    if (huge_bytes > 0)
        madvise(start, huge_bytes, MADV_HUGEPAGE);
#endif
    start->allocation = allocation;
    return start;
}

static void *allocate(fsp_context *ctx, int64_t count, size_t size, bool zeroed)
{
    header *start = NULL;
    if (is_addressable(count, size) && !fault_is_due(ctx))
        start = allocate_aligned((size_t)count * size + (size_t)2 * FSP_ALIGNMENT, zeroed);
    if (!start) {
        fsp_record_failure(ctx, FSP_ERROR_MEMORY, "out of memory: rank %d could not get %.3g MB",
                           ctx->rank, (double)count * (double)size / 1e6);
        return NULL;
    }
    start->capacity = (size_t)count * size;
    ++ctx->live_blocks;
    return (char *)start + FSP_ALIGNMENT;
}

void *fsp_alloc(fsp_context *ctx, int64_t count, size_t size)
{
    return allocate(ctx, count, size, false);
}

void *fsp_alloc_zeroed(fsp_context *ctx, int64_t count, size_t size)
{
    return allocate(ctx, count, size, true);
}

void fsp_free(fsp_context *ctx, void *block)
{
    if (!block)
        return;
    --ctx->live_blocks;
    free(header_of(block)->allocation);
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
