#include "cpf_memory.h"

#include "cpf_system.h"

enum { WIDEST_VECTOR = 64 };

void *cpf_allocate(size_t bytes) {
    return cpf_allocate_aligned(bytes ? bytes : 1, WIDEST_VECTOR);
}

void cpf_deallocate(void *memory) {
    cpf_free_aligned(memory);
}
