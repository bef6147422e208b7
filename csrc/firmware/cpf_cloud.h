/* The weighted cloud of an exported particle filter, and the passes over it.
 *
 * The including file defines cpf_cloud, cpf_clouds and cpf_weight_buffer, the constants
 * CPF_PARTICLES, CPF_STATES, CPF_COLUMNS, CPF_SUMS and CPF_STRIDE, and CPF_IS_ANGLE. */
#ifndef CPF_CLOUD_H
#define CPF_CLOUD_H

#include "cpf_clouds.h"
#include "cpf_filter.h"
#include "cpf_moments.h"
#include "cpf_resample.h"
#include "cpf_trace.h"

enum { CPF_BLOCKS = (CPF_PARTICLES + CPF_BLOCK - 1) / CPF_BLOCK };

/* What a formula reads and writes. `from` and `to` may be the same. */
typedef struct {
    const cpf_real *from;
    const int32_t *ancestors;
    cpf_real *to, *log_weights;
    const char *name;
    cpf_key key;
    cpf_rng lanes[2];
} cpf_pass;

typedef struct {
    int (*run)(const cpf_filter *f, cpf_pass *pass);
    const char *name;
    uint8_t moves, weighs;
} cpf_formula;

static inline cpf_key cpf_next_stream(cpf_filter *f) {
    return cpf_make_key(f->now.seed, f->now.streams++);
}

static inline int32_t cpf_group_end(int32_t first, int32_t end) {
    return end - first < CPF_GROUP ? end : first + CPF_GROUP;
}

/* Draws for the group of particles from `first` on: normals or uniforms, by `lane_set`. */
static inline void cpf_draw_group(cpf_pass *pass, int32_t first, uint32_t lane_set,
                                  cpf_real *columns, int32_t n_columns) {
    cpf_rng *rng = pass->lanes + lane_set;
    int normal = lane_set == CPF_NORMAL_LANES;
    if (first % CPF_BLOCK == 0)
        cpf_seed(rng, &pass->key, (uint32_t)first / CPF_BLOCK, lane_set);
#ifdef CPF_TRACE
    cpf_rng ahead = *rng;
    for (int32_t column = 0; column < n_columns; column++) {
        uint32_t words[CPF_GROUP];
        cpf_draw_words(&ahead, words, CPF_GROUP);
        CPF_TRACE_VALUES(pass->name, normal ? "_normal_words" : "_uniform_words", words, CPF_GROUP);
    }
#endif
    if (normal)
        cpf_draw_normals(rng, columns, CPF_GROUP, n_columns, CPF_GROUP);
    else
        cpf_draw_uniforms(rng, columns, CPF_GROUP, n_columns, CPF_GROUP);
    CPF_TRACE_COLUMNS(pass->name, normal ? "_normals" : "_uniforms", columns,
                      CPF_PARTICLES - first < CPF_GROUP ? CPF_PARTICLES - first : CPF_GROUP,
                      n_columns, CPF_GROUP);
}

/* The kernels take pointers to non-const data, also where they only read. */
static inline cpf_weights cpf_weights_in(const cpf_filter *f, uint8_t buffer) {
    cpf_weight_buffer *w = (cpf_weight_buffer *)&f->weights[buffer];
    _Static_assert(sizeof w->tallies == CPF_BLOCKS * sizeof(cpf_tally), "tallies have changed");
    _Static_assert(sizeof w->blocks == sizeof(cpf_real[CPF_BLOCKS][CPF_BLOCK_FIELDS]), "blocks");
    _Static_assert(sizeof w->summary == sizeof(cpf_real[CPF_SUMMARY_FIELDS]), "summary");
    return (cpf_weights){
        w->log, w->scaled, w->blocks, w->summary, (cpf_tally *)(void *)w->tallies, CPF_PARTICLES};
}

static inline cpf_columns cpf_current_columns(const cpf_filter *f, int32_t count) {
    return (cpf_columns){(cpf_real *)f->columns[f->now.clouds.current.columns], CPF_STRIDE, count};
}

/* The current columns if they may be overwritten, else a buffer that nothing refers to. */
static inline uint8_t cpf_writable_columns(const cpf_filter *f) {
    const cpf_clouds *clouds = &f->now.clouds;
    const int is_free =
        !clouds->current.chosen && !cpf_columns_are_kept(clouds, clouds->current.columns);
    return is_free ? clouds->current.columns : cpf_spare_columns(clouds);
}

static inline uint8_t cpf_writable_weights(const cpf_filter *f) {
    const cpf_clouds *clouds = &f->now.clouds;
    const uint8_t buffer = clouds->current.weights;
    const int is_free = buffer != CPF_NO_BUFFER && !cpf_weights_are_kept(clouds, buffer);
    return is_free ? buffer : cpf_spare_weights(clouds);
}

/* Where a pass leaves the logs of its factors: beside the weights, if it is about to replace them.
 */
static inline cpf_real *cpf_log_factors(cpf_filter *f, uint8_t buffer) {
    const cpf_cloud *cloud = &f->now.clouds.current;
    const int is_needed = !cloud->even && buffer == cloud->weights;
    return is_needed ? f->weights[buffer].scaled : f->weights[buffer].log;
}

/* Derives everything from a buffer's log weights, and makes it the cloud's. */
static inline int cpf_adopt_weights(cpf_filter *f, uint8_t buffer) {
    const cpf_weights weights = cpf_weights_in(f, buffer);
    for (int32_t block = 0; block < CPF_BLOCKS; block++)
        cpf_weigh_block(&weights, block);
    f->now.clouds.current.weights = buffer;
    return cpf_normalise(&weights);
}

/* Multiplies the cloud's weights by a pass's factors, into `buffer`. The weight that this leaves
 * counts towards the log-likelihood. */
static inline int cpf_reweigh(cpf_filter *f, uint8_t buffer) {
    const cpf_weights weights = cpf_weights_in(f, buffer);
    const int even = f->now.clouds.current.even;
    if (!even) {
        const cpf_weight_buffer *prior = &f->weights[f->now.clouds.current.weights];
        const cpf_real *factors = cpf_log_factors(f, buffer);
        const cpf_real log_total = prior->summary[CPF_LOG_TOTAL];
        for (int32_t i = 0; i < CPF_PARTICLES; i++)
            weights.log[i] = factors[i] + (prior->log[i] - log_total);
    }
    CPF_TRY(cpf_adopt_weights(f, buffer));
    f->now.clouds.current.even = 0;
    cpf_add_to_running_total(f->now.log_likelihood,
                             weights.summary + (even ? CPF_LOG_MEAN : CPF_LOG_TOTAL));
    return CPF_OK;
}

/* One pass, on a stream of its own. A formula that follows a resampling must move the particles. */
static inline int cpf_run(cpf_filter *f, const cpf_formula *formula) {
    cpf_cloud *cloud = &f->now.clouds.current;
    const uint8_t columns = formula->moves ? cpf_writable_columns(f) : cloud->columns;
    const uint8_t weights = formula->weighs ? cpf_writable_weights(f) : 0;
    cpf_pass pass;
    pass.from = cloud->columns == CPF_NO_BUFFER ? NULL : f->columns[cloud->columns];
    pass.ancestors = cloud->chosen ? f->ancestors : NULL;
    pass.to = f->columns[columns];
    pass.log_weights = cpf_log_factors(f, weights);
    pass.name = formula->name;
    pass.key = cpf_next_stream(f);
    CPF_TRACE_VALUES(pass.name, "_key", pass.key.word, 4);
    CPF_TRY(formula->run(f, &pass));
    cloud->columns = columns;
    cloud->chosen = 0;
    return formula->weighs ? cpf_reweigh(f, weights) : CPF_OK;
}

static inline cpf_real cpf_cloud_ess(const cpf_filter *f) {
    const cpf_cloud *cloud = &f->now.clouds.current;
    return cloud->even ? (cpf_real)CPF_PARTICLES : f->weights[cloud->weights].summary[CPF_ESS];
}

/* Copies the chosen ancestors into place, a column at a time, through the weights that they have
 * made obsolete. A filter with a second cloud reads through them instead. */
static inline void cpf_gather_in_place(cpf_filter *f) {
    cpf_real *spare = f->weights[0].scaled, *column = f->columns[0];
    for (int32_t j = 0; j < CPF_COLUMNS; j++, column += CPF_STRIDE) {
        cpf_copy(spare, column, CPF_PARTICLES);
        for (int32_t i = 0; i < CPF_PARTICLES; i++)
            column[i] = spare[f->ancestors[i]];
    }
    f->now.clouds.current.chosen = 0;
}

/* Renews the mean and the ESS. */
static inline int cpf_estimate(cpf_filter *f) {
    if (f->now.clouds.current.weights == CPF_NO_BUFFER) {
        const uint8_t buffer = cpf_spare_weights(&f->now.clouds);
        for (int32_t i = 0; i < CPF_PARTICLES; i++)
            f->weights[buffer].log[i] = 0;
        CPF_TRY(cpf_adopt_weights(f, buffer));
    }
    const cpf_weights weights = cpf_weights_in(f, f->now.clouds.current.weights);
    const cpf_columns columns = cpf_current_columns(f, CPF_COLUMNS);
    CPF_TRACE_COLUMNS("", "particles", columns.data, CPF_PARTICLES, CPF_COLUMNS, CPF_STRIDE);
    CPF_TRACE_VALUES("", "log_weights", weights.log, CPF_PARTICLES);
    cpf_real sums[CPF_SUMS], totals[2 * CPF_SUMS] = {0};
    for (int32_t block = 0; block < CPF_BLOCKS; block++) {
        cpf_mean_block(&weights, &columns, CPF_IS_ANGLE, block, sums);
        cpf_add_blocks(&weights, block, block + 1, sums, CPF_SUMS, totals);
    }
    f->now.ess = cpf_cloud_ess(f);
    return cpf_finish_mean(totals, CPF_IS_ANGLE, CPF_COLUMNS, f->now.mean);
}

static const cpf_real *cpf_mean(const cpf_filter *f) {
    return f->now.mean;
}

/* The weighted covariance of the particles' states. */
static inline void cpf_cloud_covariance(const cpf_filter *f, cpf_real *cov) {
    enum { PRODUCTS = CPF_STATES * (CPF_STATES + 1) / 2 };
    const cpf_weights weights = cpf_weights_in(f, f->now.clouds.current.weights);
    const cpf_columns columns = cpf_current_columns(f, CPF_STATES);
    cpf_real sums[PRODUCTS], totals[2 * PRODUCTS] = {0};
    for (int32_t block = 0; block < CPF_BLOCKS; block++) {
        cpf_covariance_block(&weights, &columns, CPF_IS_ANGLE, f->now.mean, block, sums);
        cpf_add_blocks(&weights, block, block + 1, sums, PRODUCTS, totals);
    }
    cpf_finish_covariance(totals, CPF_STATES, cov);
}

static void cpf_prepare_memory(cpf_filter *f) {
    cpf_forget_clouds(&f->now.clouds);
}

static inline void cpf_read_particles(const cpf_filter *f, cpf_real *rows) {
    const cpf_real *columns = f->columns[f->now.clouds.current.columns];
    for (int32_t i = 0; i < CPF_PARTICLES; i++)
        for (int32_t j = 0; j < CPF_STATES; j++)
            *rows++ = columns[j * CPF_STRIDE + i];
}

#endif
