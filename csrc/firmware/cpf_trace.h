/* With CPF_TRACE defined, an exported filter hands each stage's values to the application. */
#ifndef CPF_TRACE_H
#define CPF_TRACE_H

#include <stddef.h>

/* The stage's name is `prefix` and `stage` joined. Its `rows * columns` values of `size` bytes lie
 * a column at a time, with the columns `stride` values apart. The self-test defines this. */
void cpf_trace(const char *prefix, const char *stage, const void *values, size_t size, long rows,
               long columns, long stride);

#ifdef CPF_TRACE
#define CPF_TRACE_COLUMNS(prefix, stage, values, rows, columns, stride)                            \
    cpf_trace(prefix, stage, values, sizeof *(values), rows, columns, stride)
#else
#define CPF_TRACE_COLUMNS(prefix, stage, values, rows, columns, stride) ((void)0)
#endif
#define CPF_TRACE_VALUES(prefix, stage, values, count)                                             \
    CPF_TRACE_COLUMNS(prefix, stage, values, count, 1, 0)

#endif
