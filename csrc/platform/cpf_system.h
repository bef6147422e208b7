/* All that cpf's C asks of the operating system. The two headers define the same names.
 *
 *   cpf_allocate_aligned  Returns NULL if there is no room. A large buffer may get huge pages.
 *   cpf_start_thread      Calls the thread's function with its argument. Returns 0 on success.
 *   cpf_bell              A lock and a condition. Hold the lock to await or to ring it.
 *   cpf_after_fork        Has a forked child call a function.
 */
#ifndef CPF_SYSTEM_H
#define CPF_SYSTEM_H

#ifdef _WIN32
#include "cpf_windows.h"
#else
#include "cpf_posix.h"
#endif

#endif
