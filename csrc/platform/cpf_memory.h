/* Aligned memory. The system's headers stay out of the modules, whose names they would clash with.
 */
#ifndef CPF_MEMORY_H
#define CPF_MEMORY_H

#include <stddef.h>

/* Returns NULL if there is no room. */
void *cpf_allocate(size_t bytes);
void cpf_deallocate(void *memory);

#endif
