/* The frame of the functions that cpf.model.compiler.fusion prints for a compiled filter. */
#ifndef CPF_FUSED_H
#define CPF_FUSED_H

#include "cpf_hints.h"

#include "cpf_strict.h"

#include "cpf_gamma.h"
#include "cpf_operations.h"

#ifdef _WIN32
#define CPF_EXPORTED __declspec(dllexport)
#else
#define CPF_EXPORTED
#endif

/* `operands` has the numbers of the registers and scalars that this call works on. */
#define CPF_FUSED(number)                                                                          \
    CPF_EXPORTED void cpf_fused_##number(cpf_real *const *columns, cpf_real *scalars,              \
                                         const int32_t *operands, int32_t count)
#define CPF_GIVEN_COLUMN(name, place) cpf_real *const name = columns[operands[place]]
#define CPF_GIVEN_SCALAR(name, place) const cpf_real name = scalars[operands[place]]

#ifdef __clang__
#define CPF_COLUMNS_ARE_APART _Pragma("clang loop vectorize(assume_safety)")
#else
#define CPF_COLUMNS_ARE_APART _Pragma("GCC ivdep")
#endif
/* Whole groups, so that the compiler sees that no remainder loop is needed. */
#define CPF_EACH_PARTICLE                                                                          \
    CPF_COLUMNS_ARE_APART for (ptrdiff_t i = 0; i < ((count + CPF_GROUP - 1) & -CPF_GROUP); i++)

CPF_EXPORTED int cpf_is_strict(void) {
    return cpf_arithmetic_is_strict();
}

#endif
