/* Run-time choice among the builds of a family of kernels.
 *
 * A family's header declares a struct of function pointers `cpf_NAME_kernels` and then
 * CPF_DECLARE_KERNELS(NAME, PATHS). Its NAME_kernels.c, built once for each float width and
 * instruction set, fills in CPF_DEFINE_KERNELS(NAME). Callers get a table from cpf_NAME_table(path,
 * width). */
#ifndef CPF_HOST_H
#define CPF_HOST_H

#include "cpf_real.h"

enum { CPF_PATH_PORTABLE, CPF_PATH_AVX2, CPF_PATH_AVX512 };

#define CPF_WIDTHS(name, path) cpf_##name##_##path##32, cpf_##name##_##path##64
#define CPF_ROW(name, path) {&cpf_##name##_##path##32, &cpf_##name##_##path##64}

#ifdef CPF_X86
#define CPF_UP_TO_AVX2(X, name) X(name, portable), X(name, avx2)
#define CPF_ALL_PATHS(X, name) CPF_UP_TO_AVX2(X, name), X(name, avx512)
#else
#define CPF_UP_TO_AVX2(X, name) X(name, portable)
#define CPF_ALL_PATHS CPF_UP_TO_AVX2
#endif

/* The last path that this processor can run. It can run all those before it too. */
static inline int cpf_best_path(void) {
#ifdef CPF_X86
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw"))
        return CPF_PATH_AVX512;
    if (__builtin_cpu_supports("avx2"))
        return CPF_PATH_AVX2;
#endif
    return CPF_PATH_PORTABLE;
}

#define CPF_DECLARE_KERNELS(name, PATHS)                                                           \
    extern const cpf_##name##_kernels PATHS(CPF_WIDTHS, name);                                     \
    static inline const cpf_##name##_kernels *cpf_##name##_table(int path, int width) {            \
        static const cpf_##name##_kernels *const tables[][2] = {PATHS(CPF_ROW, name)};             \
        const int last = (int)(sizeof tables / sizeof *tables) - 1;                                \
        return tables[path < last ? path : last][width == 64];                                     \
    }

#define CPF_JOIN(name, path, width) cpf_##name##_##path##width
#define CPF_TABLE_NAME(name, path, width) CPF_JOIN(name, path, width)
#define CPF_DEFINE_KERNELS(name)                                                                   \
    const cpf_##name##_kernels CPF_TABLE_NAME(name, CPF_PATH, CPF_WIDTH)

#endif
