/* Run-time choice among the builds of a family of kernels.
 *
 * A family's header declares a struct of function pointers `cpf_NAME_kernels` and then
 * CPF_DECLARE_KERNELS(NAME). Its NAME_kernels.c, built once for each float width and instruction
 * set, fills in CPF_DEFINE_KERNELS(NAME). Callers get a table from cpf_NAME_table(path, width). */
#ifndef CPF_DISPATCH_H
#define CPF_DISPATCH_H

#include "cpf_real.h"

#ifdef CPF_PATH
/* A build of the kernels does not depend on which others there are, so it can be reused. */
#define CPF_DECLARE_KERNELS(name)
#define CPF_JOIN(name, path, width) cpf_##name##_##path##width
#define CPF_TABLE_NAME(name, path, width) CPF_JOIN(name, path, width)
#define CPF_DEFINE_KERNELS(name)                                                                   \
    const cpf_##name##_kernels CPF_TABLE_NAME(name, CPF_PATH, CPF_WIDTH)

#else
/* The build writes this. CPF_PATHS(X) has X(instruction set) for each that it has, the fastest
 * last, and CPF_BUILDS_OF_NAME(X) has X(NAME, the build that serves it) in the same order. */
#include "cpf_builds.h"

#define CPF_DECLARE_BUILD(name, path)                                                              \
    extern const cpf_##name##_kernels cpf_##name##_##path##32, cpf_##name##_##path##64;
#define CPF_BOTH_WIDTHS(name, path) {&cpf_##name##_##path##32, &cpf_##name##_##path##64},

#define CPF_DECLARE_KERNELS(name)                                                                  \
    CPF_BUILDS_OF_##name(CPF_DECLARE_BUILD) static inline const cpf_##name##_kernels *             \
    cpf_##name##_table(int path, int width) {                                                      \
        static const cpf_##name##_kernels *const tables[][2] = {                                   \
            CPF_BUILDS_OF_##name(CPF_BOTH_WIDTHS)};                                                \
        return tables[path][width == 64];                                                          \
    }

#endif
#endif
