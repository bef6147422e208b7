/* cpf_poisson, cpf_binomial and cpf_gamma over columns, with the same bits. The usual case runs in
 * vectors, and the few particles that it leaves open are redone one at a time. */
#ifndef CPF_COLUMN_DRAWS_H
#define CPF_COLUMN_DRAWS_H

#include "cpf_column_math.h"
#include "cpf_counts.h"
#include "cpf_gamma.h"

/* These loops are long enough as they are, and slow to build if unrolled. */
#define CPF_EACH_ONCE CPF_NO_OVERLAP for (ptrdiff_t i = 0; i < (n & -CPF_GROUP); i++)

typedef struct {
    cpf_real mean[CPF_BLOCK], p[CPF_BLOCK], n[CPF_BLOCK], uniform[CPF_BLOCK];
} cpf_count_columns;

#define CPF_LAW(laws, i) ((cpf_counts){(laws)->mean[i], (laws)->p[i], (laws)->n[i]})

/* Whether a group has a negative entry. */
CPF_INLINE int cpf_any_negative(const cpf_real *group) {
    cpf_bits signs = 0;
    CPF_KEEP_LOOP
    for (int i = 0; i < CPF_GROUP; i++)
        signs |= cpf_to_bits(group[i]);
    return (signs & CPF_SIGN_BIT) != 0;
}

CPF_OUTLINE void cpf_exp_in_place(cpf_real *values, int32_t n) {
    cpf_real rests[CPF_BLOCK];
    CPF_EACH_ONCE values[i] = cpf_exp_reduce(values[i], rests + i);
    CPF_EACH_ONCE values[i] = cpf_exp_finish(rests[i], values[i]);
}

/* Leaves `out` as it is where the mean is not small. */
CPF_INLINE void cpf_search_count_column(const cpf_count_columns *laws, int is_binomial,
                                        cpf_real *restrict out, int32_t n) {
    enum { STEPS = 4 }; /* for each trip through memory */
    cpf_real terms[CPF_BLOCK], left[CPF_BLOCK], counts[CPF_BLOCK], closest[CPF_BLOCK];
    cpf_real inverses[CPF_BLOCK];
    CPF_EACH_ONCE {
        int is_few = laws->mean[i] < CPF_FEW_COUNTS;
        terms[i] = is_few ? -laws->mean[i] : 0;
        left[i] = is_few ? laws->uniform[i] : 0;
        counts[i] = 0;
        closest[i] = inverses[i] = 1;
    }
    if (is_binomial) {
        CPF_EACH_ONCE {
            cpf_real log_of_none = cpf_log_of_none(CPF_LAW(laws, i));
            terms[i] = left[i] > 0 ? log_of_none : 0;
            inverses[i] = 1 / (1 - laws->p[i]);
        }
    }
    cpf_exp_in_place(terms, n);
    /* The last few searches are quicker one at a time. */
    cpf_bits n_open = CPF_BLOCK;
    for (int32_t passed = 0; passed < CPF_LONGEST_SEARCH && n_open > 1; passed += STEPS) {
        n_open = 0;
        CPF_EACH_ONCE {
            cpf_count_search search = {terms[i], left[i], counts[i], closest[i]};
            CPF_EACH_IN_GROUP
            for (int32_t step = 0; step < STEPS; step++)
                cpf_search_counts(&search, laws->mean[i] * inverses[i], laws->p[i] * inverses[i],
                                  passed + step);
            terms[i] = search.term;
            left[i] = search.left;
            counts[i] = search.count;
            closest[i] = search.closest;
            n_open += search.left > 0 ? 1 : 0;
        }
    }
    CPF_EACH_ONCE {
        cpf_real found = cpf_count_found((cpf_count_search){0, left[i], counts[i], closest[i]});
        out[i] = laws->mean[i] < CPF_FEW_COUNTS ? found : out[i];
    }
}

CPF_OUTLINE void cpf_count_column(cpf_count_columns *laws, int is_binomial, cpf_real *restrict out,
                                  int32_t count) {
    const int32_t n = cpf_padded(count);
    cpf_bits n_few = 0;
    CPF_EACH_ONCE n_few += laws->mean[i] < CPF_FEW_COUNTS ? 1 : 0;
    if (n_few < (cpf_bits)n) {
        CPF_EACH_ONCE out[i] = cpf_quantile_reduce(laws->uniform[i]);
        CPF_EACH_ONCE out[i] = cpf_quantile_finish(out[i], laws->uniform[i]);
        CPF_EACH_ONCE out[i] = cpf_count_by_expansion(CPF_LAW(laws, i), laws->uniform[i], out[i]);
    }
    if (n_few)
        cpf_search_count_column(laws, is_binomial, out, n);
    for (int32_t first = 0; first < count; first += CPF_GROUP) {
        const int32_t end = cpf_any_negative(out + first) ? first + CPF_GROUP : first;
        for (int32_t i = first; i < end && i < count; i++)
            if (out[i] < 0)
                out[i] = cpf_count(CPF_LAW(laws, i), laws->uniform[i]);
    }
}

CPF_INLINE void cpf_set_count_law(cpf_count_columns *laws, ptrdiff_t i, cpf_counts law,
                                  cpf_real uniform) {
    laws->mean[i] = law.mean;
    laws->p[i] = law.p;
    laws->n[i] = law.n;
    laws->uniform[i] = uniform;
}

CPF_OUTLINE void cpf_poisson_column(const cpf_real *rates, const cpf_real *uniforms,
                                    cpf_real *restrict out, int32_t count) {
    const int32_t n = cpf_padded(count);
    cpf_count_columns laws;
    CPF_EACH_ONCE cpf_set_count_law(&laws, i, cpf_poisson_law(rates[i]), uniforms[i]);
    cpf_count_column(&laws, 0, out, count);
}

CPF_OUTLINE void cpf_binomial_column(const cpf_real *trials, const cpf_real *p,
                                     const cpf_real *uniforms, cpf_real *restrict out,
                                     int32_t count) {
    const int32_t n = cpf_padded(count);
    cpf_count_columns laws;
    CPF_EACH_ONCE cpf_set_count_law(&laws, i, cpf_binomial_law(trials[i], p[i]),
                                    p[i] > CPF_R(0.5) ? 1 - uniforms[i] : uniforms[i]);
    cpf_count_column(&laws, 1, out, count);
    CPF_EACH_ONCE out[i] = p[i] > CPF_R(0.5) ? trials[i] - out[i] : out[i];
}

/* A group of the particles whose first try was not sure: that try's full test, and a second try. */
CPF_INLINE void cpf_settle_gammas(const cpf_real *shapes, const cpf_real *z,
                                  const cpf_real *uniforms, const cpf_real *spares,
                                  const int32_t open[CPF_GROUP], cpf_real *restrict out) {
    cpf_real centres[CPF_GROUP], normals[CPF_GROUP], newer[CPF_GROUP], older[CPF_GROUP];
    cpf_real draws[CPF_GROUP];
    CPF_KEEP_LOOP
    for (int i = 0; i < CPF_GROUP; i++) {
        centres[i] = cpf_gamma_centre(shapes[open[i]]);
        normals[i] = z[open[i]];
        newer[i] = uniforms[open[i]];
        older[i] = spares[open[i]];
    }
    CPF_KEEP_LOOP
    for (int i = 0; i < CPF_GROUP; i++) {
        cpf_real centre = centres[i], root = cpf_sqrt(9 * centre), first = normals[i] / root;
        int is_accepted = cpf_gamma_accepts(centre, first, newer[i]);
        cpf_real again = cpf_gamma_retry(older + i, newer + i), second = again / root;
        cpf_real draw = cpf_gamma_candidate(centre, is_accepted ? first : second);
        cpf_real if_rejected =
            cpf_gamma_surely_accepts(centre, again, second, newer[i]) ? draw : -1;
        draws[i] = is_accepted ? draw : if_rejected;
    }
    CPF_KEEP_LOOP
    for (int i = 0; i < CPF_GROUP; i++)
        out[open[i]] = draws[i];
}

CPF_OUTLINE void cpf_gamma_column(const cpf_real *shapes, const cpf_real *z,
                                  const cpf_real *uniforms, const cpf_real *spares,
                                  cpf_real *restrict out, int32_t count) {
    const int32_t n = cpf_padded(count);
    cpf_bits n_raised = 0;
    CPF_EACH_ONCE {
        cpf_real centre = cpf_gamma_centre(shapes[i]), t = z[i] / cpf_sqrt(9 * centre);
        cpf_real candidate = cpf_gamma_candidate(centre, t);
        out[i] = cpf_gamma_surely_accepts(centre, z[i], t, uniforms[i]) ? candidate : -1;
        n_raised += shapes[i] < 1 ? 1 : 0;
    }
    int32_t open[CPF_BLOCK + CPF_GROUP], n_open = 0;
    for (int32_t i = 0; i < count; i++) {
        open[n_open] = i;
        n_open += out[i] < 0;
    }
    /* A group is filled up with its first particle, and one or two are not worth it. */
    for (int32_t i = n_open; n_open && i < cpf_padded(n_open); i++)
        open[i] = open[i & -CPF_GROUP];
    for (int32_t first = 0; first + 2 < n_open; first += CPF_GROUP)
        cpf_settle_gammas(shapes, z, uniforms, spares, open + first, out);
    for (const int32_t *at = open; at < open + n_open; at++)
        if (out[*at] < 0)
            out[*at] =
                cpf_gamma_tries(cpf_gamma_centre(shapes[*at]), z[*at], uniforms[*at], spares[*at]);
    if (n_raised) {
        cpf_real factors[CPF_BLOCK];
        CPF_EACH_ONCE factors[i] = cpf_log_core(spares[i]) / shapes[i];
        cpf_exp_in_place(factors, n);
        CPF_EACH_ONCE out[i] = shapes[i] < 1 ? out[i] * factors[i] : out[i];
    }
}

#endif
