/* The operations of a traced model that are neither C operators nor in cpf_math.h. */
#ifndef CPF_OPERATIONS_H
#define CPF_OPERATIONS_H

#include "cpf_math.h"

/* The model checks the index; the clamp is for padding, which may hold anything. */
CPF_INLINE cpf_real cpf_lookup(const cpf_real *table, int32_t size, cpf_real index) {
    cpf_real last = (cpf_real)(size - 1);
    int32_t entry = (int32_t)(index > 0 ? (index < last ? index : last) : 0);
    return table[entry < size ? entry : size - 1];
}

/* The number of entries of a sorted table that are at most x. */
CPF_INLINE cpf_real cpf_search(const cpf_real *table, int32_t size, cpf_real x) {
    int32_t first = 0;
    while (size > 1) {
        int32_t half = size / 2;
        first += table[first + half - 1] <= x ? half : 0;
        size -= half;
    }
    return (cpf_real)(first + (table[first] <= x));
}

/* Inverts the Poisson distribution within eight deviations of its mean. Only ratios of neighbouring
 * probabilities are used, since exp(-rate) underflows. */
static inline cpf_real cpf_poisson(cpf_real rate, cpf_real uniform) {
    if (!(rate >= 0 && rate <= CPF_R(1e6)))
        return CPF_NAN;
    cpf_real reach = 8 * cpf_sqrt(rate);
    cpf_real least = rate > reach ? cpf_floor(rate - reach) : 0, most = rate + reach + 8;
    cpf_real term = 1, total = 1, count = least;
    while (++count < most)
        total += term *= rate / count;
    cpf_real target = uniform * total, sum = term = 1;
    for (count = least; sum < target && count < most; sum += term)
        term *= rate / ++count;
    return count;
}

#endif
