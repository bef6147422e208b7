/* Noticing that the robot is lost, and looking for it. Both ways compare a fast and a slow running
 * average: of the fit for a search, and of the log of the mean likelihood for injection. */
#ifndef CPF_LIDAR_RECOVERY_H
#define CPF_LIDAR_RECOVERY_H

#include "cpf_lidar_cloud.h"

enum { CPF_AMPLE_SEARCH = 8000 }; /* poses tried on one scan */

/* The averages start as if the fit had been at least this, or, for a scattered cloud, had halved.
 */
#define CPF_FAIR_FIT CPF_R(0.75)
#define CPF_SCATTERED_FIT CPF_R(0.5)

static inline int cpf_can_recover(const cpf_lidar *lidar, int32_t recovery) {
    const cpf_lidar_options *options = lidar->options;
    return options->recovery == recovery && options->n_free > 0 && options->max_particles > 1 &&
           lidar->state->has_averages;
}

static inline int cpf_should_search(const cpf_lidar *lidar) {
    const cpf_lidar_belief *belief = lidar->belief;
    return cpf_can_recover(lidar, CPF_SEARCH) &&
           belief->fast_average < lidar->parameters->threshold * belief->slow_average;
}

/* A start must earn trust: a given pose by a fair fit, and a scattered cloud by a very good one. */
static inline void cpf_follow_fit(const cpf_lidar *lidar) {
    cpf_lidar_belief *belief = lidar->belief;
    if (!lidar->state->has_averages) {
        int is_scattered = lidar->state->is_scattered;
        belief->slow_average = is_scattered ? 1 : cpf_max(belief->fit, CPF_FAIR_FIT);
        belief->fast_average = is_scattered ? CPF_SCATTERED_FIT : belief->fit;
        lidar->state->has_averages = 1;
    }
    belief->slow_average += lidar->parameters->slow_rate * (belief->fit - belief->slow_average);
    belief->fast_average += lidar->parameters->fast_rate * (belief->fit - belief->fast_average);
}

CPF_OUTLINE cpf_real cpf_best_fit(const cpf_lidar_cloud *cloud, const cpf_scan *scan) {
    cpf_real pose[3];
    cpf_read_pose(cloud, cpf_best_particle(cloud), pose);
    return cpf_fit(cloud->lidar, scan, pose);
}

/* Appends a cloud that lies just behind this one, with its log weights shifted. */
static inline void cpf_merge(cpf_lidar_cloud *cloud, const cpf_lidar_cloud *other, cpf_real shift) {
    for (int32_t i = 0; i < other->weights.count; i++) {
        for (int column = 0; column < 3; column++)
            cpf_column(cloud, column)[cloud->weights.count] = cpf_column(other, column)[i];
        cloud->weights.log[cloud->weights.count++] = other->weights.log[i] + shift;
    }
}

/* Localizes afresh in the room that the cloud leaves, and if that is small, again until something
 * fits as scans usually do. What fits clearly better than the cloud joins it with a tiny weight: it
 * was picked for fitting this scan, so it must prove itself on later ones. */
static inline void cpf_search_map(cpf_lidar_cloud *cloud, const cpf_scan *scan) {
    const cpf_lidar *lidar = cloud->lidar;
    const cpf_lidar_parameters *p = lidar->parameters;
    int32_t room = lidar->options->max_particles - cloud->weights.count;
    cpf_real to_beat = cpf_best_fit(cloud, scan) + p->margin, fit;
    cpf_real good_enough = cpf_max(to_beat, p->threshold * lidar->belief->slow_average);
    cpf_real log_total = cloud->weights.summary[CPF_LOG_TOTAL];
    if (to_beat >= 1)
        return;
    cpf_lidar_cloud found = cpf_cloud_at(lidar, cpf_padded(cloud->weights.count), room);
    int32_t attempts = 0;
    do {
        cpf_scatter(&found, cpf_lidar_next_key(lidar));
        cpf_score(&found, scan, 1);
        cpf_refine(&found, scan, 1);
        fit = cpf_best_fit(&found, scan);
    } while (fit <= good_enough && ++attempts < lidar->options->max_attempts &&
             attempts * room < CPF_AMPLE_SEARCH);
    if (fit > to_beat)
        cpf_merge(cloud, &found, log_total - found.weights.summary[CPF_LOG_TOTAL] - p->penalty);
    cpf_temper(cloud, 1); /* the two shared their block sums */
}

/* Augmented MCL (Thrun, Burgard and Fox, 2005): the share of random poses is 1 - fast / slow. */
static inline int32_t cpf_injected_count(const cpf_lidar *lidar) {
    const cpf_lidar_belief *belief = lidar->belief;
    if (!cpf_can_recover(lidar, CPF_INJECTION) || belief->fast_average >= belief->slow_average)
        return 0;
    cpf_real share = 1 - cpf_exp(belief->fast_average - belief->slow_average);
    return (int32_t)(share * (cpf_real)(lidar->options->max_particles - 1));
}

/* Adds random poses to a cloud that awaits weights, and starts the averages afresh, as AMCL does.
 */
static inline void cpf_inject(cpf_lidar_cloud *cloud, int32_t n) {
    cpf_lidar_cloud added = cpf_cloud_at(cloud->lidar, cloud->weights.count, n);
    added.side = cloud->side;
    cpf_scatter(&added, cpf_lidar_next_key(cloud->lidar));
    cloud->weights.count += n;
    cloud->lidar->state->has_averages = 0;
}

/* log((1 - rate) exp(average) + rate exp(value)), since likelihoods underflow. */
CPF_OUTLINE cpf_real cpf_blend_logs(cpf_real average, cpf_real value, cpf_real rate) {
    if (rate == 0 || rate == 1)
        return rate == 0 ? average : value;
    cpf_real top = cpf_max(average, value);
    return top + cpf_log((1 - rate) * cpf_exp(average - top) + rate * cpf_exp(value - top));
}

static inline void cpf_follow_likelihood(const cpf_lidar *lidar, cpf_real log_mean) {
    const cpf_lidar_parameters *p = lidar->parameters;
    cpf_lidar_belief *belief = lidar->belief;
    int has_averages = lidar->state->has_averages;
    belief->slow_average =
        cpf_blend_logs(belief->slow_average, log_mean, has_averages ? p->slow_rate : 1);
    belief->fast_average =
        cpf_blend_logs(belief->fast_average, log_mean, has_averages ? p->fast_rate : 1);
    lidar->state->has_averages = 1;
}

#endif
