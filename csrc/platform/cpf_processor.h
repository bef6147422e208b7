/* Which of the instruction sets that were built this processor can run. */
#ifndef CPF_PROCESSOR_H
#define CPF_PROCESSOR_H

#include "cpf_builds.h"

#define CPF_RUNS_portable 1
#define CPF_RUNS_neon 1 /* every 64-bit Arm has it */
#define CPF_RUNS_avx2 __builtin_cpu_supports("avx2")
#define CPF_RUNS_avx512                                                                            \
    (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&                    \
     __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw"))

#define CPF_RUNS(name) CPF_RUNS_##name,
#define CPF_PATH_NAME(name) #name " "
#define CPF_PATH_NAMES CPF_PATHS(CPF_PATH_NAME)

static inline int cpf_can_run(int path) {
    const int runs[] = {CPF_PATHS(CPF_RUNS)};
    return runs[path];
}

#endif
