/* Poisson and binomial draws, as the quantile of one uniform.
 *
 * A quick estimate comes first: a short search from zero if the mean is small, and else an
 * expansion about the normal quantile (after Giles, "Approximation of the inverse Poisson
 * cumulative distribution function"). Only if that is too near a step of the distribution to be
 * sure is the distribution summed. The sum grows as the deviation, but its chance falls as the
 * cube, and at the largest variances the expansion is finer than the uniform. */
#ifndef CPF_COUNTS_H
#define CPF_COUNTS_H

#include "cpf_math.h"

/* A binomial whose p is at most a half. A Poisson is the limit, with p zero and n infinite. */
typedef struct {
    cpf_real mean, p, n;
} cpf_counts;

#define CPF_FEW_COUNTS 8          /* a smaller mean is searched from zero, */
enum { CPF_LONGEST_SEARCH = 24 }; /* at most this far */
#define CPF_MOST_SUMMED_VARIANCE CPF_BY_WIDTH(1024.0f, 1e6)
/* How far rounding may move a cumulative probability. */
#define CPF_SUM_ERROR CPF_BY_WIDTH(5e-6f, 1e-11)
#define CPF_UNSURE CPF_R(-1.0)

/* The probability of `count`, over that of the one before. */
CPF_INLINE cpf_real cpf_count_ratio(cpf_counts law, cpf_real count) {
    return (law.mean - law.p * (count - 1)) / ((1 - law.p) * count);
}

/* Within eight deviations of the mean. It uses only ratios, since the chance of zero underflows. */
CPF_OUTLINE cpf_real cpf_count_by_sum(cpf_counts law, cpf_real uniform) {
    cpf_real reach = 8 * cpf_sqrt(law.mean * (1 - law.p));
    cpf_real least = law.mean > reach ? cpf_floor(law.mean - reach) : 0;
    cpf_real most = cpf_min(law.mean + reach + 8, law.n + 1), term = 1, total = 1, count = least;
    while (++count < most)
        total += term *= cpf_count_ratio(law, count);
    cpf_real target = uniform * total, sum = term = 1;
    for (count = least; sum < target && count < most; sum += term)
        term *= cpf_count_ratio(law, ++count);
    return cpf_min(count, law.n);
}

/* A search from zero. `left` is what the counts so far have not covered of the uniform. */
typedef struct {
    cpf_real term, left, count, closest;
} cpf_count_search;

/* The logarithm of a binomial's chance of zero, with the rounding of 1 - p made good. */
CPF_INLINE cpf_real cpf_log_of_none(cpf_counts law) {
    cpf_real q = 1 - law.p;
    return law.n * (cpf_log_core(q) + ((1 - q) - law.p) * (1 + law.p));
}

/* Passes `count`. The next term is this one times (lead - odds count) / (count + 1). */
CPF_INLINE void cpf_search_counts(cpf_count_search *search, cpf_real lead, cpf_real odds,
                                  int32_t count) {
    search->left -= search->term;
    search->count += search->left > 0 ? CPF_R(1.0) : CPF_R(0.0);
    cpf_real distance = cpf_abs(search->left);
    search->closest = distance < search->closest ? distance : search->closest;
    search->term *= (lead - odds * (cpf_real)count) * (1 / (cpf_real)(count + 1));
}

CPF_INLINE cpf_real cpf_count_found(cpf_count_search search) {
    cpf_real count = search.closest > CPF_SUM_ERROR ? search.count : CPF_UNSURE;
    return search.left > 0 ? CPF_UNSURE : count;
}

CPF_INLINE cpf_real cpf_quantile_reduce(cpf_real uniform) {
    return cpf_log_core(4 * uniform * (1 - uniform)) * -CPF_QUANTILE_SCALE - 1;
}

/* The standard normal's quantile, summed in four chains. */
CPF_INLINE cpf_real cpf_quantile_finish(cpf_real t, cpf_real uniform) {
    static const cpf_real terms[] = {CPF_QUANTILE_TERMS};
    cpf_real t2 = t * t, t4 = t2 * t2, a = terms[0], b = terms[1], c = terms[2], d = terms[3];
    CPF_EACH_IN_GROUP
    for (size_t i = 4; i < sizeof terms / sizeof *terms; i += 4) {
        a = a * t4 + terms[i];
        b = b * t4 + terms[i + 1];
        c = c * t4 + terms[i + 2];
        d = d * t4 + terms[i + 3];
    }
    return (2 * uniform - 1) * ((a * t + b) * t2 + (c * t + d));
}

/* Cornish and Fisher's expansion in the normal quantile `w`, to the inverse of the variance. */
CPF_INLINE cpf_real cpf_count_by_expansion(cpf_counts law, cpf_real uniform, cpf_real w) {
    const cpf_real variance = law.mean * (1 - law.p), deviation = cpf_sqrt(variance);
    const cpf_real inverse = 1 / deviation, pq = law.p * (1 - law.p), skew = 1 - 2 * law.p;
    const cpf_real w2 = w * w, whole = cpf_floor(law.mean);
    cpf_real first = (2 + 2 * law.p + skew * w2) * (CPF_R(1.0) / 6);
    cpf_real second = w * ((14 * pq - 2) - (1 + 2 * pq) * w2) * (CPF_R(1.0) / 72);
    cpf_real third = skew * (2 + pq) * ((3 * w2 + 7) * w2 - 16) * (CPF_R(1.0) / 1620);
    cpf_real offset =
        deviation * w + ((law.mean - whole) + first + (second + third * inverse) * inverse);
    cpf_real count = whole + cpf_floor(offset);

    cpf_real truncation = (12 + w2 * w2 * w2) * CPF_R(0.002) * (inverse * inverse * inverse);
    cpf_real room = CPF_R(0.5) - cpf_abs(offset - cpf_floor(offset) - CPF_R(0.5)) - truncation;
    /* At most the normal density at w, by Mills's ratio. */
    cpf_real density = (CPF_R(0.5) - cpf_abs(uniform - CPF_R(0.5))) *
                       (cpf_abs(w) > CPF_R(0.79) ? cpf_abs(w) : CPF_R(0.79));
    cpf_real checked = room * density > CPF_SUM_ERROR * deviation ? count : CPF_UNSURE;
    checked = count < 1 ? CPF_UNSURE : checked;
    checked = count > law.n - 2 ? CPF_UNSURE : checked;
    return variance <= CPF_MOST_SUMMED_VARIANCE ? checked : count;
}

CPF_OUTLINE cpf_real cpf_count(cpf_counts law, cpf_real uniform) {
    cpf_real count;
    if (law.mean < CPF_FEW_COUNTS) {
        cpf_real none = cpf_exp(law.n < CPF_INFINITY ? cpf_log_of_none(law) : -law.mean);
        cpf_real inverse = 1 / (1 - law.p);
        cpf_count_search search = {none, uniform, 0, 1};
        for (int32_t passed = 0; passed < CPF_LONGEST_SEARCH && search.left > 0; passed++)
            cpf_search_counts(&search, law.mean * inverse, law.p * inverse, passed);
        count = cpf_count_found(search);
    } else {
        cpf_real w = cpf_quantile_finish(cpf_quantile_reduce(uniform), uniform);
        count = cpf_count_by_expansion(law, uniform, w);
    }
    return count < 0 ? cpf_count_by_sum(law, uniform) : count;
}

CPF_INLINE cpf_counts cpf_poisson_law(cpf_real rate) {
    return (cpf_counts){rate >= 0 ? rate : CPF_NAN, 0, CPF_INFINITY};
}

/* Counts whichever of successes and failures is the rarer. */
CPF_INLINE cpf_counts cpf_binomial_law(cpf_real n, cpf_real p) {
    cpf_real rarer = p > CPF_R(0.5) ? 1 - p : p;
    return (cpf_counts){cpf_min(n, rarer) >= 0 ? n * rarer : CPF_NAN, rarer, n};
}

static inline cpf_real cpf_poisson(cpf_real rate, cpf_real uniform) {
    return cpf_count(cpf_poisson_law(rate), uniform);
}

static inline cpf_real cpf_binomial(cpf_real n, cpf_real p, cpf_real uniform) {
    cpf_real count = cpf_count(cpf_binomial_law(n, p), p > CPF_R(0.5) ? 1 - uniform : uniform);
    return p > CPF_R(0.5) ? n - count : count;
}

#endif
