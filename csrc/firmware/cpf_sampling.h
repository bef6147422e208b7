/* The step of an exported particle filter: resample if it is due, move, weigh, estimate.
 *
 * The including file defines CPF_GUIDED, CPF_REGULARISED, CPF_CUMULATIVE, CPF_PERIOD and
 * CPF_LEAST_ESS, and, further down, the formulas and the functions that are declared here. */
#ifndef CPF_SAMPLING_H
#define CPF_SAMPLING_H

#include "cpf_cloud.h"

/* Fills in the ancestors, and gives the cloud the offspring's weights. */
static int cpf_choose(cpf_filter *f, cpf_resampling *job);
/* Takes the cloud from one step to the next with a measurement in hand. */
static int cpf_advance(cpf_filter *f, int sensor);

static const cpf_formula *cpf_initial(int i);
static const cpf_formula *cpf_transition(int i);
static const cpf_formula *cpf_likelihood(int sensor);
#if CPF_REGULARISED
static const cpf_formula *cpf_jittered_transition(int i);
#else
#define cpf_jittered_transition cpf_transition
#endif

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
    if (sizeof f->columns == sizeof *f->columns)
        cpf_gather_in_place(f);
    return CPF_OK;
}

static inline int cpf_needs_resampling(const cpf_filter *f) {
    return cpf_resampling_is_due(&f->now.clouds, f->now.k, CPF_PERIOD,
                                 cpf_cloud_ess(f) < CPF_LEAST_ESS);
}

/* Runs `plain`, or if it is due, resamples and runs `after_resampling`. In a regularised filter
 * that starts with a jitter, whose shape is the cloud's from before. */
static inline int cpf_resample_and_run(cpf_filter *f, const cpf_formula *plain,
                                       const cpf_formula *after_resampling) {
    if (!cpf_needs_resampling(f))
        return cpf_run(f, plain);
#if CPF_REGULARISED
    cpf_cloud_covariance(f, f->cov);
#endif
    CPF_TRY(cpf_resample(f, ""));
    return cpf_run(f, after_resampling);
}

/* x ~ p(x | x_prev) */
static inline int cpf_propagate(cpf_filter *f) {
    return cpf_resample_and_run(f, cpf_transition(0), cpf_jittered_transition(0));
}

/* Without the undo copy, a call may overwrite the clouds that the last one left. */
static inline void cpf_give_up_undo(cpf_filter *f, int may_be_taken_back) {
    if (!CPF_UNDO)
        f->now.clouds.before_predict = cpf_no_cloud();
    if (!CPF_UNDO && !may_be_taken_back)
        f->now.clouds.committed = cpf_no_cloud();
}

/* A guided filter keeps the cloud from before a predict, since an update will take it back. */
static inline int cpf_finish(cpf_filter *f, int only_predicted) {
    CPF_TRY(cpf_estimate(f));
    cpf_commit(&f->now.clouds, CPF_GUIDED && only_predicted);
    return CPF_OK;
}

static inline int cpf_take_back_to(cpf_filter *f, cpf_cloud before_predict) {
    f->now.clouds.current = before_predict;
    f->now.streams = f->now.streams_before_predict;
    return CPF_REGULARISED ? cpf_estimate(f) : CPF_OK; /* the jitter reads the mean */
}

static int cpf_initialize(cpf_filter *f) {
    cpf_give_up_undo(f, 0);
    f->now.clouds.current = cpf_no_cloud();
    f->now.streams_before_predict = 0;
    CPF_TRY(cpf_run(f, cpf_initial(0)));
    return cpf_finish(f, 0);
}

static inline int cpf_predict(cpf_filter *f) {
    cpf_give_up_undo(f, CPF_GUIDED);
    f->now.streams_before_predict = f->now.streams;
    return cpf_propagate(f);
}

static int cpf_act(cpf_filter *f, int work, int sensor, cpf_gate *gate) {
    (void)gate;
    if (work == CPF_PREDICTS) {
        CPF_TRY(cpf_predict(f));
        return cpf_finish(f, 1);
    }
    if (CPF_GUIDED && work == CPF_UPDATES && cpf_predict_is_pending(&f->now.clouds)) {
        CPF_TRY(cpf_take_back_to(f, f->now.clouds.before_predict));
        work = CPF_STEPS;
    }
    cpf_give_up_undo(f, 0);
    CPF_TRY(work == CPF_STEPS ? cpf_advance(f, sensor) : cpf_run(f, cpf_likelihood(sensor)));
    return cpf_finish(f, 0);
}

#endif
