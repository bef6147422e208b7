/* Passes over a cloud of poses: tempering, resampling with a move, and refinement. */
#ifndef CPF_LIDAR_CLOUD_H
#define CPF_LIDAR_CLOUD_H

#include "cpf_lidar_motion.h"
#include "cpf_lidar_sensors.h"
#include "cpf_resample.h"

/* Systematic resampling, for which a host has a faster way to the same ancestors. */
#ifndef CPF_LIDAR_COMB
#define CPF_LIDAR_COMB(lidar, weights, offset, spacing, n, ancestors)                              \
    for (int32_t block = 0, slot = 0; block < cpf_block_count((weights)->count); block++)          \
    slot = cpf_comb_block(weights, block, offset, spacing, slot, n, ancestors)
#endif

enum { CPF_MOST_HALVINGS = 8 };

typedef struct {
    const cpf_lidar_cloud *cloud;
    cpf_real power;
} cpf_tempering;

static inline int cpf_temper_blocks(void *context, int worker, int32_t first, int32_t end) {
    const cpf_tempering *job = (const cpf_tempering *)context;
    cpf_real *logs = job->cloud->weights.log, power = job->power;
    for (int32_t i = first * CPF_BLOCK, stop = cpf_end_of_blocks(job->cloud, end); i < stop; i++)
        logs[i] *= power;
    for (int32_t block = first; block < end; block++)
        cpf_weigh_block(&job->cloud->weights, block);
    (void)worker;
    return 0;
}

/* Raises the weights to a positive power. With 1, this derives all else from the log weights. */
static inline void cpf_temper(const cpf_lidar_cloud *cloud, cpf_real power) {
    cpf_tempering job = {cloud, power};
    CPF_LIDAR_RUN(cloud->lidar, cpf_temper_blocks, &job, cloud->weights.count);
    cpf_normalise(&cloud->weights);
}

static inline int cpf_keep_blocks(void *context, int worker, int32_t first, int32_t end) {
    const cpf_tempering *job = (const cpf_tempering *)context;
    const cpf_weights *weights = &job->cloud->weights;
    const cpf_real *logs = weights->log, log_mean = weights->summary[CPF_LOG_MEAN],
                   power = job->power;
    cpf_real *restrict priors = cpf_column(job->cloud, CPF_PRIOR);
    for (int32_t i = first * CPF_BLOCK, stop = cpf_end_of_blocks(job->cloud, end); i < stop; i++)
        priors[i] = power > 0 ? power * (logs[i] - log_mean) : 0;
    (void)worker;
    return 0;
}

/* Keeps the weights, raised to this power, as the prior for the next scan. */
static inline void cpf_keep_weights(const cpf_lidar_cloud *cloud, cpf_real power) {
    cpf_tempering job = {cloud, power};
    CPF_LIDAR_RUN(cloud->lidar, cpf_keep_blocks, &job, cloud->weights.count);
}

typedef struct {
    const cpf_lidar_cloud *cloud;
    const int32_t *ancestors; /* in the spare columns; NULL to move particles where they are */
    const cpf_motion *motion;
    cpf_key key;
} cpf_moving;

static inline int cpf_move_blocks(void *context, int worker, int32_t first, int32_t end) {
    const cpf_moving *job = (const cpf_moving *)context;
    const cpf_lidar_cloud *cloud = job->cloud;
    cpf_rng normal_lanes, uniform_lanes;
    for (int32_t at = first * CPF_BLOCK, n; at < cpf_end_of_blocks(cloud, end); at += n) {
        n = cpf_tile_size(at, cpf_end_of_blocks(cloud, end));
        if (at % CPF_BLOCK == 0) {
            cpf_seed(&normal_lanes, &job->key, (uint32_t)(at / CPF_BLOCK), CPF_NORMAL_LANES);
            cpf_seed(&uniform_lanes, &job->key, (uint32_t)(at / CPF_BLOCK), CPF_UNIFORM_LANES);
        }
        for (int column = 0; job->ancestors && column < CPF_LIDAR_COLUMNS; column++) {
            const cpf_real *from = cpf_spare_column(cloud, column);
            cpf_real *restrict to = cpf_column(cloud, column) + at;
            for (int32_t i = 0; i < n; i++)
                to[i] = from[job->ancestors[at + i]];
        }
        cpf_move_tile(job->motion, &normal_lanes, &uniform_lanes, cpf_column(cloud, CPF_X) + at,
                      cpf_column(cloud, CPF_Y) + at, cpf_column(cloud, CPF_YAW) + at,
                      cpf_column(cloud, CPF_PRIOR) + at, n);
    }
    (void)worker;
    return 0;
}

static inline void cpf_move(const cpf_lidar_cloud *cloud, const int32_t *ancestors,
                            const cpf_motion *motion) {
    cpf_moving job = {cloud, ancestors, motion, cpf_lidar_next_key(cloud->lidar)};
    CPF_LIDAR_RUN(cloud->lidar, cpf_move_blocks, &job, cloud->weights.count);
}

/* Draws `n` particles, each with its ancestor's prior, and moves them. They await weights. */
static inline void cpf_resample_and_move(cpf_lidar_cloud *cloud, int32_t n,
                                         const cpf_motion *motion) {
    const cpf_lidar *lidar = cloud->lidar;
    int32_t *ancestors = lidar->integers;
    cpf_key key = cpf_lidar_next_key(lidar);
    cpf_rng lanes;
    uint32_t words[CPF_GROUP];
    cpf_seed(&lanes, &key, 0, CPF_UNIFORM_LANES);
    cpf_draw_words(&lanes, words, CPF_GROUP);
    uint64_t spacing = cpf_tally_weights(&cloud->weights) / (uint64_t)n;
    uint64_t offset = cpf_scale_word(words[0], spacing);
    CPF_LIDAR_COMB(lidar, &cloud->weights, offset, spacing, n, ancestors);
    for (int32_t i = n; i < cpf_padded(n); i++)
        ancestors[i] = 0;
    cloud->side = !cloud->side;
    cloud->weights.count = n;
    cpf_move(cloud, ancestors, motion);
}

/* Progressive correction (Musso, Oudjane and Le Gland, 2001) of a cloud that has been scored. While
 * too few particles carry the weight, take in as much of the evidence as the cloud can bear,
 * resample, jitter by about the width of the posterior so far, and weigh by the rest. */
static inline void cpf_refine(cpf_lidar_cloud *cloud, const cpf_scan *scan, int is_scattered) {
    const cpf_lidar *lidar = cloud->lidar;
    const cpf_real *ess = cloud->weights.summary + CPF_ESS, count = (cpf_real)cloud->weights.count;
    cpf_real least = cpf_clamp(is_scattered ? count / 50 : 0, cpf_min(10, count / 8), count);
    cpf_real width = is_scattered ? CPF_R(1.5) : 1, rest = 1;
    for (int32_t pass = 0; pass < lidar->options->max_refinements && *ess < least; pass++) {
        cpf_real taken = rest;
        for (int halvings = 0; halvings < CPF_MOST_HALVINGS && *ess < 2 * least; halvings++) {
            cpf_temper(cloud, CPF_R(0.5));
            taken /= 2;
        }
        rest -= taken;
        cpf_real scale = width / cpf_sqrt(1 - rest);
        cpf_motion jitter = cpf_jitter(scale * lidar->parameters->std / 2, scale / 50);
        cpf_resample_and_move(cloud, cloud->weights.count, &jitter);
        cpf_score(cloud, scan, rest);
    }
}

/* The count for a cloud that is tracking, but is hard pressed. */
static inline int32_t cpf_ample_count(const cpf_lidar_options *options) {
    int32_t ample = 4 * options->min_particles;
    return ample < options->max_particles ? ample : options->max_particles;
}

/* KLD sampling sees only the posterior, which stays narrow however poor the odometry is. This is
 * the count that would have spared a scored cloud its refinement, if that is not too many. */
static inline int32_t cpf_needed_count(const cpf_lidar_cloud *cloud) {
    const cpf_lidar_options *options = cloud->lidar->options;
    int32_t most = options->max_refinements ? cpf_ample_count(options) : 0;
    int32_t needed = 20 * cloud->weights.count / (int32_t)cloud->weights.summary[CPF_ESS];
    return needed < most ? needed : most;
}

/* The first of the particles of greatest weight. */
static inline int32_t cpf_best_particle(const cpf_lidar_cloud *cloud) {
    const cpf_weights *weights = &cloud->weights;
    cpf_real top = cpf_largest(weights->log, cpf_padded(weights->count), -CPF_INFINITY);
    int32_t best = 0;
    while (weights->log[best] < top)
        best++;
    return best;
}

#endif
