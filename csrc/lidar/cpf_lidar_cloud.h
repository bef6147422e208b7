/* Passes over a cloud of poses: tempering, resampling with a move, and refinement. */
#ifndef CPF_LIDAR_CLOUD_H
#define CPF_LIDAR_CLOUD_H

#include "cpf_lidar_motion.h"
#include "cpf_lidar_sensors.h"
#include "cpf_systematic.h"

typedef struct {
    const cpf_lidar_cloud *cloud;
    cpf_real power;
} cpf_tempering;

CPF_OUTLINE int cpf_temper_blocks(void *context, int worker, int32_t first, int32_t end) {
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
CPF_OUTLINE void cpf_temper(const cpf_lidar_cloud *cloud, cpf_real power) {
    cpf_tempering job = {cloud, power};
    CPF_LIDAR_RUN(cloud->lidar, cpf_temper_blocks, &job, cloud->weights.count);
    cpf_normalise(&cloud->weights);
}

CPF_OUTLINE int cpf_keep_blocks(void *context, int worker, int32_t first, int32_t end) {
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
CPF_OUTLINE void cpf_keep_weights(const cpf_lidar_cloud *cloud, cpf_real power) {
    cpf_tempering job = {cloud, power};
    CPF_LIDAR_RUN(cloud->lidar, cpf_keep_blocks, &job, cloud->weights.count);
}

typedef struct {
    const cpf_lidar_cloud *cloud;
    const int32_t *ancestors; /* in the spare columns; NULL to move particles where they are */
    const cpf_motion *motion;
    cpf_key key;
} cpf_moving;

#ifndef cpf_gather
static inline void cpf_gather(const cpf_real *restrict from, const int32_t *restrict ancestors,
                              int32_t count, cpf_real *restrict to) {
    for (int32_t i = 0; i < count; i++)
        to[i] = from[ancestors[i]];
}
#endif

CPF_OUTLINE int cpf_move_blocks(void *context, int worker, int32_t first, int32_t end) {
    const cpf_moving *job = (const cpf_moving *)context;
    const cpf_lidar_cloud *cloud = job->cloud;
    cpf_rng normal_lanes, uniform_lanes;
    for (int32_t at = first * CPF_BLOCK, n; at < cpf_end_of_blocks(cloud, end); at += n) {
        n = cpf_tile_size(at, cpf_end_of_blocks(cloud, end));
        if (at % CPF_BLOCK == 0) {
            cpf_seed(&normal_lanes, &job->key, (uint32_t)(at / CPF_BLOCK), CPF_NORMAL_LANES);
            cpf_seed(&uniform_lanes, &job->key, (uint32_t)(at / CPF_BLOCK), CPF_UNIFORM_LANES);
        }
        for (int column = 0; job->ancestors && column < CPF_LIDAR_COLUMNS; column++)
            cpf_gather(cpf_spare_column(cloud, column), job->ancestors + at, n,
                       cpf_column(cloud, column) + at);
        cpf_move_tile(job->motion, &normal_lanes, &uniform_lanes, cpf_column(cloud, CPF_X) + at,
                      cpf_column(cloud, CPF_Y) + at, cpf_column(cloud, CPF_YAW) + at,
                      cpf_column(cloud, CPF_PRIOR) + at, n);
    }
    (void)worker;
    return 0;
}

CPF_OUTLINE void cpf_move(const cpf_lidar_cloud *cloud, const int32_t *ancestors,
                          const cpf_motion *motion) {
    cpf_moving job = {cloud, ancestors, motion, cpf_lidar_next_key(cloud->lidar)};
    CPF_LIDAR_RUN(cloud->lidar, cpf_move_blocks, &job, cloud->weights.count);
}

/* Draws `n` particles, each with its ancestor's prior, and moves them. They await weights. */
CPF_OUTLINE void cpf_resample_and_move(cpf_lidar_cloud *cloud, int32_t n,
                                       const cpf_motion *motion) {
    const cpf_lidar *lidar = cloud->lidar;
    int32_t *ancestors = lidar->integers;
    cpf_resampling job;
    job.weights = &cloud->weights, job.n = n, job.ancestors = ancestors, job.team = lidar->team;
    cpf_open_words(&job.words, cpf_lidar_next_key(lidar));
    cpf_systematic(&job);
    for (int32_t i = n; i < cpf_padded(n); i++)
        ancestors[i] = 0;
    cloud->side = !cloud->side;
    cloud->weights.count = n;
    cpf_move(cloud, ancestors, motion);
}

enum {
    CPF_LEAST_ESS_TRACKING = 10, /* below which a cloud is refined, */
    CPF_SMALL_CLOUD_DIVISOR = 8, /* or its count over this, if that is less, */
    CPF_SCATTERED_DIVISOR = 50,  /* or, if it was scattered, its count over this if that is more */
    CPF_MOST_HALVINGS = 8,       /* of the evidence that one refinement takes in */
    CPF_JITTERS_A_RADIAN = 50,   /* a heading's jitter, when a position's is half a beam's std */
    CPF_AMPLE_FACTOR = 4,        /* over min_particles */
    CPF_BOUNDED_COUNT = 2500,
};

#define CPF_FOUND_POSITION_STD CPF_R(0.1)
#define CPF_FOUND_HEADING_STD CPF_R(0.03)

/* A scattered cloud has gaps between its particles to cover. */
#define CPF_SCATTERED_JITTER CPF_R(1.5)

static inline cpf_real cpf_least_ess(cpf_real count, int is_scattered) {
    const cpf_real tracking = cpf_min(CPF_LEAST_ESS_TRACKING, count / CPF_SMALL_CLOUD_DIVISOR);
    return is_scattered ? cpf_max(tracking, count / CPF_SCATTERED_DIVISOR) : tracking;
}

/* Progressive correction (Musso, Oudjane and Le Gland, 2001) of a cloud that has been scored. While
 * too few particles carry the weight, take in as much of the evidence as the cloud can bear,
 * resample, jitter by about the width of the posterior so far, and weigh by the rest. Returns
 * how many more passes that took. */
CPF_OUTLINE int32_t cpf_refine(cpf_lidar_cloud *cloud, const cpf_scorer *scorer, int32_t passes) {
    const cpf_lidar *lidar = cloud->lidar;
    const int is_scattered = lidar->state->is_scattered;
    const cpf_real *ess = cloud->weights.summary + CPF_ESS;
    const cpf_real least = cpf_least_ess((cpf_real)cloud->weights.count, is_scattered);
    cpf_real width = is_scattered ? CPF_SCATTERED_JITTER : 1, rest = 1;
    int32_t done = 0;
    for (; done < passes && *ess < least; done++) {
        cpf_real taken = rest;
        for (int halvings = 0; halvings < CPF_MOST_HALVINGS && *ess < 2 * least; halvings++) {
            cpf_temper(cloud, CPF_R(0.5));
            taken /= 2;
        }
        rest -= taken;
        cpf_real scale = width / cpf_sqrt(1 - rest);
        cpf_motion jitter =
            cpf_jitter(scale * lidar->parameters->std / 2, scale / CPF_JITTERS_A_RADIAN);
        cpf_resample_and_move(cloud, cloud->weights.count, &jitter);
        cpf_score(cloud, scorer, rest);
    }
    return done;
}

/* With a search to fall back on, a cloud need not grow without bound, and so neither does an
 * update. */
static inline int32_t cpf_most_particles(const cpf_lidar *lidar) {
    const cpf_lidar_options *options = lidar->options;
    const int32_t bound =
        options->min_particles > CPF_BOUNDED_COUNT ? options->min_particles : CPF_BOUNDED_COUNT;
    const int is_bounded = options->recovery == CPF_SEARCH && !lidar->state->is_scattered;
    return is_bounded && bound < options->max_particles ? bound : options->max_particles;
}

/* The count for a cloud that is tracking, but is hard pressed. */
static inline int32_t cpf_ample_count(const cpf_lidar *lidar) {
    const int32_t ample = CPF_AMPLE_FACTOR * lidar->options->min_particles,
                  most = cpf_most_particles(lidar);
    return ample < most ? ample : most;
}

/* Replaces the cloud by one about a pose that a search found. It awaits weights. */
CPF_OUTLINE void cpf_draw_about(cpf_lidar_cloud *cloud, const cpf_real pose[3]) {
    const cpf_motion jitter = cpf_jitter(CPF_FOUND_POSITION_STD, CPF_FOUND_HEADING_STD);
    cloud->weights.count = cpf_ample_count(cloud->lidar);
    for (int column = 0; column < CPF_LIDAR_COLUMNS; column++)
        for (int32_t i = 0; i < cpf_padded(cloud->weights.count); i++)
            cpf_column(cloud, column)[i] = column < 3 ? pose[column] : 0;
    cpf_move(cloud, NULL, &jitter);
}

/* KLD sampling sees only the posterior, which stays narrow however poor the odometry is. This is
 * the count that would have spared a scored cloud its refinement, if that is not too many. */
static inline int32_t cpf_needed_count(const cpf_lidar_cloud *cloud) {
    const cpf_lidar_options *options = cloud->lidar->options;
    int32_t most = options->max_refinements ? cpf_ample_count(cloud->lidar) : 0;
    const int32_t wanted_ess = 2 * CPF_LEAST_ESS_TRACKING;
    int32_t needed = wanted_ess * cloud->weights.count / (int32_t)cloud->weights.summary[CPF_ESS];
    return needed < most ? needed : most;
}

/* The first of the particles of greatest weight. */
CPF_OUTLINE int32_t cpf_best_particle(const cpf_lidar_cloud *cloud) {
    const cpf_weights *weights = &cloud->weights;
    cpf_real top = cpf_largest(weights->log, cpf_padded(weights->count), -CPF_INFINITY);
    int32_t best = 0;
    while (weights->log[best] < top)
        best++;
    return best;
}

#endif
