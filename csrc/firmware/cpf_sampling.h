/* The step of an exported particle filter: resample if it is due, move, weigh, estimate.
 *
 * The including file defines CPF_GUIDED, CPF_PERIOD and CPF_LEAST_ESS, and, further down, the
 * stages and the two functions that are declared here. */
#ifndef CPF_SAMPLING_H
#define CPF_SAMPLING_H

#include "cpf_cloud.h"
#include "cpf_resamplers.h"

/* Fills in the ancestors, and gives the cloud the offspring's weights. */
static int cpf_choose(cpf_filter *f, cpf_resampling *job);
/* Takes the cloud from one step to the next with a measurement in hand. */
static int cpf_advance(cpf_filter *f, int sensor);

static const cpf_stage *cpf_initial(int i);
static const cpf_stage *cpf_transition(int i);
static const cpf_stage *cpf_likelihood(int sensor);

static inline int cpf_even_out(cpf_filter *f) {
    f->now.cloud.weights = CPF_NO_BUFFER;
    f->now.cloud.even = 1;
    return CPF_OK;
}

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
    const cpf_weights weights = cpf_weights_in(f, f->now.cloud.weights);
    cpf_resampling job;
    job.weights = &weights;
    job.ancestors = f->ancestors;
    job.cumulative = CPF_CUMULATIVE(f);
    job.words.key = cpf_next_stream(f);
    job.words.position = 0;
    cpf_trace_resampling(trace_prefix, &job);
    f->now.cloud.chosen = 1;
    CPF_TRY(cpf_choose(f, &job));
    CPF_TRACE_VALUES(trace_prefix, "ancestors", f->ancestors, CPF_PARTICLES);
    return CPF_OK;
}

static inline int cpf_resampling_is_due(const cpf_filter *f) {
    if (f->now.cloud.even)
        return 0;
#if CPF_PERIOD
    if ((f->now.k - 1) % CPF_PERIOD == 0)
        return 1;
#endif
    return cpf_cloud_ess(f) < CPF_LEAST_ESS;
}

static inline int cpf_resample_if_due(cpf_filter *f) {
    return cpf_resampling_is_due(f) ? cpf_resample(f, "") : CPF_OK;
}

/* A guided filter keeps the cloud from before a predict, since an update will take it back. */
static inline int cpf_commit(cpf_filter *f, int only_predicted) {
    CPF_TRY(cpf_estimate(f));
    f->now.before_predict = CPF_GUIDED && only_predicted ? f->now.committed : cpf_no_cloud;
    f->now.committed = f->now.cloud;
    return CPF_OK;
}

static int cpf_initialize(cpf_filter *f) {
    f->now.cloud = f->now.committed = f->now.before_predict = cpf_no_cloud;
    /* Passes carry the padding of the log weights along, so it must start out as a number. */
    for (size_t buffer = 0; buffer < sizeof f->weights / sizeof *f->weights; buffer++)
        for (int32_t i = CPF_PARTICLES; i < CPF_STRIDE; i++)
            f->weights[buffer].log[i] = 0;
    CPF_TRY(cpf_run(f, cpf_initial(0)));
    return cpf_commit(f, 0);
}

static int cpf_predict(cpf_filter *f) {
    f->now.streams_before_predict = f->now.streams;
    CPF_TRY(cpf_resample_if_due(f));
    CPF_TRY(cpf_run(f, cpf_transition(0)));
    return cpf_commit(f, 1);
}

static int cpf_step(cpf_filter *f, int sensor) {
    CPF_TRY(cpf_advance(f, sensor));
    return cpf_commit(f, 0);
}

static int cpf_update(cpf_filter *f, int sensor) {
    if (CPF_GUIDED && f->now.before_predict.columns != CPF_NO_BUFFER) {
        f->now.cloud = f->now.before_predict;
        f->now.streams = f->now.streams_before_predict;
        return cpf_step(f, sensor);
    }
    CPF_TRY(cpf_run(f, cpf_likelihood(sensor)));
    return cpf_commit(f, 0);
}

#endif
