/* Products of a transition matrix and a distribution over finitely many states.
 *
 * Sums are first taken over plain probabilities, which is quick. One that comes out too faint to
 * trust is taken again over logarithms, so no state is lost to underflow. */
#ifndef MARKOV_KERNELS_H
#define MARKOV_KERNELS_H

#include "cpf_dispatch.h"

/* A distribution in both forms. Each array has room for padding. */
typedef struct {
    cpf_real *log;
    cpf_real *plain;    /* zero where it would be near underflow; set only from `first` to `end` */
    int32_t first, end; /* at the edges of groups */
    double total;       /* what it summed to before it was normalised */
} cpf_masses;

/* The sums over the sources, one for each target. */
typedef struct {
    cpf_real *log;
    cpf_real *plain;
    int32_t *faint; /* the starts of the groups to sum again */
    int32_t count, n_faint;
} cpf_inflow;

typedef struct {
    int (*normalise)(cpf_masses *, int32_t count);

    void (*add_row)(const cpf_inflow *, const cpf_masses *row, double weight);
    void (*take_logs)(cpf_inflow *);
    void (*find_faint_peaks)(const cpf_inflow *, const cpf_masses *row, double log_weight);
    void (*add_faint_row)(const cpf_inflow *, const cpf_masses *row, double log_weight);
    void (*take_faint_logs)(const cpf_inflow *);

    double (*log_dot)(const cpf_masses *, const cpf_masses *, int32_t count);
    int32_t (*best_pair)(const cpf_real *, const cpf_real *, int32_t count, cpf_real *best);
} cpf_markov_kernels;

CPF_DECLARE_KERNELS(markov)

#endif
