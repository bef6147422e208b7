/* The step of an exported particle filter: resample if it is due, move, weigh, estimate.
 *
 * The including file defines CPF_GUIDED, CPF_PERIOD and CPF_LEAST_ESS, and, further down, the
 * formulas and the two functions that are declared here. */
#ifndef CPF_SAMPLING_H
#define CPF_SAMPLING_H

#include "cpf_auxiliary.h"
#include "cpf_cloud.h"
#include "cpf_resamplers.h"

/* Fills in the ancestors, and gives the cloud the offspring's weights. */
static int cpf_choose(cpf_filter *f, cpf_resampling *job);
/* Takes the cloud from one step to the next with a measurement in hand. */
static int cpf_advance(cpf_filter *f, int sensor);

static const cpf_formula *cpf_initial(int i);
static const cpf_formula *cpf_transition(int i);
static const cpf_formula *cpf_likelihood(int sensor);

static inline void cpf_trace_resampling(const char *prefix, const cpf_resampling *job) {
#ifdef CPF_TRACE
    cpf_words words = job->words;
    const cpf_weights *weights = job->weights;
    uint64_t before = 0;
    uint32_t sum = 0;
    cpf_tally_weights(weights);
    for (int32_t i = 0; i < weights->count; i++) {
        sum = (i % CPF_BLOCK ? sum : 0) + (uint32_t)cpf_quantise(weights->scaled[i]);
        uint64_t weight = cpf_cumulative_weight(weights->tallies + i / CPF_BLOCK, sum) - before;
        CPF_TRACE_VALUES(prefix, "integer_weights", &weight, 1);
        before += weight;
    }
    CPF_TRACE_VALUES(prefix, "resampling_key", words.key.word, 4);
    for (int32_t j = 0; j < (job->cumulative ? weights->count : 1); j++) {
        uint32_t word = cpf_next_word(&words);
        CPF_TRACE_VALUES(prefix, "resampling_words", &word, 1);
    }
#endif
    (void)prefix;
    (void)job;
}

/* Only chooses the ancestors. The next pass reads its particles through them. */
static inline int cpf_resample(cpf_filter *f, const char *trace_prefix) {
    const cpf_weights weights = cpf_weights_in(f, f->now.clouds.current.weights);
    cpf_resampling job;
    job.weights = &weights;
    job.n = CPF_PARTICLES;
    job.ancestors = f->ancestors;
    job.cumulative = CPF_CUMULATIVE(f);
    if (job.cumulative)
        cpf_cumulate(&weights, job.cumulative);
    cpf_open_words(&job.words, cpf_next_stream(f));
    cpf_trace_resampling(trace_prefix, &job);
    f->now.clouds.current.chosen = 1;
    CPF_TRY(cpf_choose(f, &job));
    CPF_TRACE_VALUES(trace_prefix, "ancestors", f->ancestors, CPF_PARTICLES);
    return CPF_OK;
}

static inline int cpf_needs_resampling(const cpf_filter *f) {
    return cpf_resampling_is_due(&f->now.clouds, f->now.k, CPF_PERIOD,
                                 cpf_cloud_ess(f) < CPF_LEAST_ESS);
}

static inline int cpf_resample_if_due(cpf_filter *f) {
    return cpf_needs_resampling(f) ? cpf_resample(f, "") : CPF_OK;
}

/* A guided filter keeps the cloud from before a predict, since an update will take it back. */
static inline int cpf_finish(cpf_filter *f, int only_predicted) {
    CPF_TRY(cpf_estimate(f));
    cpf_commit(&f->now.clouds, CPF_GUIDED && only_predicted);
    return CPF_OK;
}

/* x ~ p(x | x_prev), and w *= p(y | x) */
static inline int cpf_propagate_and_reweigh(cpf_filter *f, int sensor) {
    CPF_TRY(cpf_run(f, cpf_transition(0)));
    return cpf_run(f, cpf_likelihood(sensor));
}

/* A look ahead leaves its log weights in the column after the state. One that is of no use is
 * taken back. */
static inline int cpf_try_first_stage(cpf_filter *f, const cpf_formula *look_ahead,
                                      int *is_usable) {
    const cpf_real log_likelihood[2] = {f->now.log_likelihood[0], f->now.log_likelihood[1]};
    cpf_hold(&f->now.clouds);
    const int status = cpf_run(f, look_ahead);
    const cpf_real *logs = f->columns[f->now.clouds.current.columns] + CPF_STATES * CPF_STRIDE;
    const int settled =
        cpf_settle_first_stage(&f->now.clouds, status, logs, CPF_PARTICLES, is_usable);
    if (!*is_usable)
        cpf_copy(f->now.log_likelihood, log_likelihood, 2);
    return settled;
}

static int cpf_initialize(cpf_filter *f) {
    cpf_forget_clouds(&f->now.clouds);
    /* Passes carry the padding of the log weights along, so it must start out as a number. */
    for (size_t buffer = 0; buffer < sizeof f->weights / sizeof *f->weights; buffer++)
        for (int32_t i = CPF_PARTICLES; i < CPF_STRIDE; i++)
            f->weights[buffer].log[i] = 0;
    CPF_TRY(cpf_run(f, cpf_initial(0)));
    return cpf_finish(f, 0);
}

static int cpf_predict(cpf_filter *f) {
    f->now.streams_before_predict = f->now.streams;
    CPF_TRY(cpf_resample_if_due(f));
    CPF_TRY(cpf_run(f, cpf_transition(0)));
    return cpf_finish(f, 1);
}

static int cpf_step(cpf_filter *f, int sensor) {
    CPF_TRY(cpf_advance(f, sensor));
    return cpf_finish(f, 0);
}

static int cpf_update(cpf_filter *f, int sensor) {
    if (CPF_GUIDED && cpf_predict_is_pending(&f->now.clouds)) {
        cpf_take_back_predict(&f->now.clouds);
        f->now.streams = f->now.streams_before_predict;
        return cpf_step(f, sensor);
    }
    CPF_TRY(cpf_run(f, cpf_likelihood(sensor)));
    return cpf_finish(f, 0);
}

#endif
