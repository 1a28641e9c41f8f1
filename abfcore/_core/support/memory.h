/* Large blocks of memory. The fault on a fresh page costs more than several passes over it, so a
   solver that ends leaves its blocks to the next, and the largest ask for huge pages. */
#ifndef ABF_MEMORY_H
#define ABF_MEMORY_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

#include "platform.h"

enum { ABF_MAX_SPARES = 64, ABF_PAGE = 4096 };
#define ABF_LEAST_SPARE ((size_t)16 << 10) /* bytes: malloc keeps smaller blocks well enough */
#define ABF_HUGE_FROM ((size_t)4 << 20)
#ifdef __SANITIZE_ADDRESS__ /* it has to see each block freed */
#define ABF_SPARE_BYTES ((size_t)0)
#else
#define ABF_SPARE_BYTES ((size_t)64 << 20) /* in all: as much as glibc's malloc may hold back */
#endif

typedef struct {
    void *start;
    size_t size;
} abf_memory;

/* Oldest first. Nobody waits for them: a thread that finds them in use turns to malloc, and so does
   a child that was forked meanwhile. */
static struct {
    abf_flag in_use;
    int count;
    size_t bytes;
    abf_memory blocks[ABF_MAX_SPARES];
} abf_spares;

static inline abf_memory abf_remove_spare(int k)
{
    abf_memory *blocks = abf_spares.blocks, removed = blocks[k];
    abf_spares.bytes -= removed.size;
    abf_spares.count--;
    memmove(blocks + k, blocks + k + 1, (size_t)(abf_spares.count - k) * sizeof *blocks);
    return removed;
}

/* The smallest that fits, if it is at most a quarter too large. */
static inline abf_memory abf_take_spare(size_t size)
{
    abf_memory taken = {NULL, 0};
    if (size < ABF_LEAST_SPARE || !abf_change(&abf_spares.in_use, 0, 1))
        return taken;
    size_t most = size + size / 4;
    int best = -1;
    for (int k = 0; k < abf_spares.count; k++)
        if (size <= abf_spares.blocks[k].size && abf_spares.blocks[k].size <= most)
            best = k, most = abf_spares.blocks[k].size;
    if (best >= 0)
        taken = abf_remove_spare(best);
    abf_set(&abf_spares.in_use, 0);
    return taken;
}

static inline void abf_ask_for_huge_pages(abf_memory block)
{
#ifdef MADV_HUGEPAGE
    size_t skipped = (size_t)(-(uintptr_t)block.start % ABF_PAGE);
    madvise((char *)block.start + skipped, block.size - skipped, MADV_HUGEPAGE);
#else
    (void)block;
#endif
}

/* Its start is null if there is no memory. `free` may release it. */
static inline abf_memory abf_obtain(size_t size, int zeroed)
{
    abf_memory block = abf_take_spare(size);
    if (block.start) {
        memset(block.start, 0, zeroed ? size : 0);
        return block;
    }
    block.start = zeroed ? calloc(1, size) : malloc(size);
    block.size = size;
    if (block.start && size >= ABF_HUGE_FROM)
        abf_ask_for_huge_pages(block);
    return block;
}

static inline void abf_hand_on(abf_memory block)
{
    if (block.size < ABF_LEAST_SPARE || block.size > ABF_SPARE_BYTES
        || !abf_change(&abf_spares.in_use, 0, 1)) {
        free(block.start);
        return;
    }
    while (abf_spares.count == ABF_MAX_SPARES || abf_spares.bytes + block.size > ABF_SPARE_BYTES)
        free(abf_remove_spare(0).start);
    abf_spares.blocks[abf_spares.count++] = block;
    abf_spares.bytes += block.size;
    abf_set(&abf_spares.in_use, 0);
}

#endif
