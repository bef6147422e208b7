/* Run-time choice among the builds of a family of kernels.
 *
 * A family's header declares a struct of function pointers `cpf_NAME_kernels` and then
 * CPF_DECLARE_KERNELS(NAME). Its NAME_kernels.c, built once for each float width and instruction
 * set, fills in CPF_DEFINE_KERNELS(NAME). Callers get a table from cpf_NAME_table(path, width). */
#ifndef CPF_HOST_H
#define CPF_HOST_H

#include "cpf_real.h"

enum { CPF_PATH_PORTABLE, CPF_PATH_AVX2 };

#ifdef CPF_HAVE_AVX2
#define CPF_BEST_TABLE(name, width) cpf_##name##_avx2##width
#define CPF_CPU_HAS_AVX2() __builtin_cpu_supports("avx2")
#else
#define CPF_BEST_TABLE(name, width) cpf_##name##_portable##width
#define CPF_CPU_HAS_AVX2() 0
#endif

#define CPF_DECLARE_KERNELS(name)                                                                  \
    extern const cpf_##name##_kernels cpf_##name##_portable32, cpf_##name##_portable64,            \
        CPF_BEST_TABLE(name, 32), CPF_BEST_TABLE(name, 64);                                        \
    static inline const cpf_##name##_kernels *cpf_##name##_table(int path, int width) {            \
        if (path == CPF_PATH_AVX2)                                                                 \
            return width == 32 ? &CPF_BEST_TABLE(name, 32) : &CPF_BEST_TABLE(name, 64);            \
        return width == 32 ? &cpf_##name##_portable32 : &cpf_##name##_portable64;                  \
    }

#define CPF_JOIN(name, path, width) cpf_##name##_##path##width
#define CPF_TABLE_NAME(name, path, width) CPF_JOIN(name, path, width)
#define CPF_DEFINE_KERNELS(name)                                                                   \
    const cpf_##name##_kernels CPF_TABLE_NAME(name, CPF_PATH, CPF_WIDTH)

#endif
