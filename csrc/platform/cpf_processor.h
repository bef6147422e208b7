/* Which of the instruction sets that were built this processor can run. */
#ifndef CPF_PROCESSOR_H
#define CPF_PROCESSOR_H

#include "cpf_builds.h"

#define CPF_RUNS_portable 1
#define CPF_RUNS_neon 1 /* every 64-bit Arm has it */
#define CPF_RUNS_avx2 cpf_has(bit_AVX2, CPF_AVX_REGISTERS)
#define CPF_RUNS_avx512                                                                            \
    cpf_has(bit_AVX512F | bit_AVX512VL | bit_AVX512DQ | bit_AVX512BW, CPF_AVX512_REGISTERS)

#ifdef __x86_64__
#include <cpuid.h>

enum { CPF_AVX_REGISTERS = 0x06, CPF_AVX512_REGISTERS = 0xe6 };

/* Whether the processor has these features, and the system saves these registers. The compiler's
 * own test needs a runtime library, which some toolchains lack and some never initialise. */
static inline int cpf_has(unsigned features, unsigned registers) {
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE))
        return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & registers) != registers)
        return 0;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & features) == features;
}
#endif

#define CPF_RUNS(name) CPF_RUNS_##name,
#define CPF_PATH_NAME(name) #name " "
#define CPF_PATH_NAMES CPF_PATHS(CPF_PATH_NAME)

static inline int cpf_can_run(int path) {
    const int runs[] = {CPF_PATHS(CPF_RUNS)};
    return runs[path];
}

#endif
