/* Aligned memory, which free() gives back. */
#ifndef CPF_MEMORY_H
#define CPF_MEMORY_H

#include <stdlib.h>
#include <sys/mman.h>

/* Returns NULL if there is no room. A large buffer asks for huge pages. */
static inline void *cpf_allocate(size_t bytes) {
    const size_t cache_line = 64, huge_page = (size_t)2 << 20;
    const int is_large = bytes >= 4 * huge_page;
    void *memory;
    if (posix_memalign(&memory, is_large ? huge_page : cache_line, bytes ? bytes : 1))
        return NULL;
#ifdef MADV_HUGEPAGE
    if (is_large)
        madvise(memory, bytes - bytes % huge_page, MADV_HUGEPAGE);
#endif
    return memory;
}

#endif
