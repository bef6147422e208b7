/* Monte Carlo localization with a planar laser. The library and exported firmware both run this.
 * Callers check the arguments, after which nothing here can fail. */
#ifndef CPF_LIDAR_UPDATE_H
#define CPF_LIDAR_UPDATE_H

#include "cpf_lidar_clusters.h"
#include "cpf_lidar_recovery.h"

/* A rival is within this many nats of the best particle, and this many bins or radians from it. */
enum { CPF_RIVAL_NATS = 20, CPF_RIVAL_BINS = 2, CPF_RIVAL_RADIANS = 1 };

/* The power of the weights that a cloud with rivals is resampled by. */
#define CPF_RIVALS_POWER CPF_R(0.25)

/* Whether a particle far from the best has a weight that a few scans could still make up for. */
static inline int cpf_has_rival(const cpf_lidar_cloud *cloud) {
    const int32_t best = cpf_best_particle(cloud);
    const cpf_real *x = cpf_column(cloud, CPF_X), *y = cpf_column(cloud, CPF_Y);
    const cpf_real *yaw = cpf_column(cloud, CPF_YAW), *logs = cloud->weights.log;
    const cpf_real apart = CPF_RIVAL_BINS * cloud->lidar->parameters->bin_size;
    for (int32_t i = 0; i < cloud->weights.count; i++)
        if (logs[i] > logs[best] - CPF_RIVAL_NATS &&
            (cpf_abs(x[i] - x[best]) > apart || cpf_abs(y[i] - y[best]) > apart ||
             cpf_abs(cpf_wrap(yaw[i] - yaw[best])) > CPF_RIVAL_RADIANS))
            return 1;
    return 0;
}

/* Derives the estimate, and what the next resampling needs, from a cloud with weights. */
CPF_OUTLINE void cpf_lidar_summarise(const cpf_lidar_cloud *cloud) {
    cpf_lidar_state *state = cloud->lidar->state;
    cpf_lidar_belief *belief = cloud->lidar->belief;
    state->side = cloud->side;
    state->count = cloud->weights.count;
    cpf_histogram histogram = cpf_histogram_of(cloud);
    cpf_find_clusters(&histogram);
    int32_t heaviest = cpf_next_cluster(&histogram, CPF_NO_BIN);
    int32_t second = cpf_next_cluster(&histogram, heaviest);
    cpf_describe_cluster(&histogram, heaviest, &belief->heaviest);
    cpf_compose(belief->heaviest.pose, belief->step, belief->pose);
    if (second != CPF_NO_BIN && histogram.cluster_mass[second] > CPF_NEGLIGIBLE_MASS)
        state->is_ambiguous = 1;
    else if (state->is_ambiguous)
        state->is_ambiguous = cpf_has_rival(cloud);
    state->wanted = cpf_kld_count(&histogram);
}

/* Carries on from the poses and log weights that the caller has put in the columns. */
CPF_OUTLINE void cpf_lidar_resume(const cpf_lidar *lidar) {
    cpf_lidar_cloud cloud = cpf_cloud_at(lidar, 0, lidar->state->count);
    cpf_temper(&cloud, 1);
    cpf_lidar_summarise(&cloud);
}

/* Starts from a Gaussian (see cpf_draw_gaussian), or with no `mean`, from all of the free space.
 * A start draws from a stream that updates never reach, so repeating it changes nothing. */
static inline void cpf_lidar_start(const cpf_lidar *lidar, const cpf_real *mean,
                                   const cpf_real *factor) {
    cpf_lidar_state *state = lidar->state;
    *state = (cpf_lidar_state){.seed = state->seed,
                               .streams = state->streams,
                               .count = lidar->options->max_particles,
                               .needs_scan = 1,
                               .is_scattered = !mean};
    *lidar->belief = (cpf_lidar_belief){.fit = CPF_NAN};
    cpf_lidar_cloud cloud = cpf_cloud_at(lidar, 0, state->count);
    cpf_key key = cpf_make_key(state->seed, state->streams | UINT64_C(1) << 63);
    if (mean)
        cpf_draw_gaussian(&cloud, key, mean, factor);
    else
        cpf_scatter(&cloud, key);
    for (int32_t i = 0; i < state->count; i++)
        cloud.weights.log[i] = 0;
    cpf_lidar_resume(lidar);
}

/* Resamples, if that is due, and moves the cloud. A search gets at least half of the buffer. */
static inline void cpf_lidar_predict(cpf_lidar_cloud *cloud, const cpf_motion *motion,
                                     int will_search) {
    const cpf_lidar *lidar = cloud->lidar;
    const cpf_lidar_options *options = lidar->options;
    cpf_lidar_state *state = lidar->state;
    if (state->until_resampling > 0 && !will_search) {
        cpf_keep_weights(cloud, 1);
        cpf_move(cloud, NULL, motion);
        return;
    }
    /* Resampling by a root of the weights, and keeping the rest as weights, gives light
     * hypotheses enough particles to last until the scans tell them apart. */
    int keeps_rivals = options->recovery == CPF_SEARCH && (will_search || state->is_ambiguous);
    cpf_keep_weights(cloud, keeps_rivals ? 1 - CPF_RIVALS_POWER : 0);
    if (keeps_rivals)
        cpf_temper(cloud, CPF_RIVALS_POWER);
    int32_t n = state->wanted > state->needed ? state->wanted : state->needed;
    int32_t injected = cpf_injected_count(lidar);
    if (keeps_rivals && n < cpf_ample_count(options))
        n = cpf_ample_count(options);
    if (will_search && n > options->max_particles / 2)
        n = options->max_particles / 2;
    cpf_resample_and_move(cloud, injected ? options->max_particles - injected : n, motion);
    if (injected)
        cpf_inject(cloud, injected);
    state->until_resampling = options->resample_interval;
}

static inline void cpf_lidar_correct(cpf_lidar_cloud *cloud, const cpf_scan *scan,
                                     int will_search) {
    const cpf_lidar *lidar = cloud->lidar;
    cpf_score(cloud, scan, 1);
    if (lidar->options->recovery == CPF_INJECTION)
        cpf_follow_likelihood(lidar, cloud->weights.summary[CPF_LOG_MEAN]);
    lidar->state->needed = cpf_needed_count(cloud);
    cpf_refine(cloud, scan, lidar->state->is_scattered);
    if (will_search)
        cpf_search_map(cloud, scan);
    cpf_lidar_summarise(cloud);
    lidar->belief->fit = cpf_fit(lidar, scan, lidar->belief->pose);
    if (lidar->options->recovery == CPF_SEARCH)
        cpf_follow_fit(lidar);
    lidar->state->is_scattered = 0;
    lidar->state->until_resampling--;
}

/* Unless this returns CPF_LIDAR_CARRIED, the cloud has moved, and the caller is to measure the
 * next change in odometry from here. The first update after a start takes no motion. */
static inline int cpf_lidar_update(const cpf_lidar *lidar, const cpf_lidar_reading *reading,
                                   const cpf_real *ranges, int32_t n_ranges, int force) {
    const cpf_lidar_parameters *p = lidar->parameters;
    cpf_lidar_state *state = lidar->state;
    cpf_lidar_belief *belief = lidar->belief;
    if (state->has_odometry)
        cpf_odometry_step(reading, belief->step);
    if (!force && !state->needs_scan && cpf_step_length(belief->step) < p->update_min_distance &&
        cpf_abs(belief->step[2]) < p->update_min_angle) {
        cpf_compose(belief->heaviest.pose, belief->step, belief->pose);
        return CPF_LIDAR_CARRIED;
    }
    cpf_lidar_cloud cloud = cpf_cloud_at(lidar, 0, state->count);
    cpf_motion motion = cpf_odometry_motion(lidar, belief->step);
    cpf_scan scan = cpf_choose_beams(lidar, reading, ranges, n_ranges);
    belief->step[0] = belief->step[1] = belief->step[2] = 0;
    state->has_odometry = 1;
    state->needs_scan = scan.count == 0;
    if (scan.count == 0) {
        cpf_move(&cloud, NULL, &motion);
        cpf_lidar_summarise(&cloud);
        return CPF_LIDAR_PREDICTED;
    }
    int will_search = cpf_should_search(lidar);
    cpf_oversample_reversals(&motion);
    cpf_lidar_predict(&cloud, &motion, will_search);
    cpf_lidar_correct(&cloud, &scan, will_search);
    return CPF_LIDAR_CORRECTED;
}

/* Goes through the clusters, heaviest first, from a `cluster` of CPF_NO_BIN until it returns 0.
 * Poses are carried on by odometry. */
static inline int cpf_lidar_next_hypothesis(const cpf_lidar *lidar, int32_t *cluster,
                                            cpf_hypothesis *out) {
    cpf_lidar_cloud cloud = cpf_cloud_at(lidar, 0, lidar->state->count);
    cpf_histogram histogram = cpf_histogram_of(&cloud);
    *cluster = cpf_next_cluster(&histogram, *cluster);
    if (*cluster == CPF_NO_BIN)
        return 0;
    cpf_describe_cluster(&histogram, *cluster, out);
    const cpf_real pose[3] = {out->pose[0], out->pose[1], out->pose[2]};
    cpf_compose(pose, lidar->belief->step, out->pose);
    return 1;
}

#endif
