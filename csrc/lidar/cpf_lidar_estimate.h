/* From a weighted cloud to its hypotheses, and to the one pose that is reported. */
#ifndef CPF_LIDAR_ESTIMATE_H
#define CPF_LIDAR_ESTIMATE_H

#include "cpf_lidar_cloud.h"
#include "cpf_lidar_clusters.h"
#include "cpf_lidar_match.h"
#include "cpf_lidar_status.h"

/* A rival is within this many nats of the best particle, and this many bins or radians from it. */
enum { CPF_RIVAL_NATS = 20, CPF_RIVAL_BINS = 2, CPF_RIVAL_RADIANS = 1 };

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

/* Derives the heaviest cluster, and what the next resampling needs, from a cloud with weights. */
CPF_OUTLINE void cpf_lidar_summarise(const cpf_lidar_cloud *cloud, cpf_hypothesis *heaviest) {
    cpf_lidar_state *state = cloud->lidar->state;
    cpf_real *offset = cloud->lidar->belief->second;
    state->side = cloud->side;
    state->count = cloud->weights.count;
    cpf_histogram histogram = cpf_histogram_of(cloud);
    cpf_find_clusters(&histogram);
    const int32_t first = cpf_next_cluster(&histogram, CPF_NO_BIN);
    const int32_t second = cpf_next_cluster(&histogram, first);
    histogram.is_only_cluster = second == CPF_NO_BIN;
    cpf_describe_cluster(&histogram, first, heaviest);
    for (int column = 0; column < 3; column++)
        offset[column] =
            second == CPF_NO_BIN ? 0 : cpf_column(cloud, column)[second] - heaviest->pose[column];
    offset[CPF_YAW] = cpf_wrap(offset[CPF_YAW]);
    if (second != CPF_NO_BIN && histogram.cluster_mass[second] > CPF_NEGLIGIBLE_MASS)
        state->is_ambiguous = 1;
    else if (state->is_ambiguous)
        state->is_ambiguous = cpf_has_rival(cloud);
    state->wanted = cpf_kld_count(&histogram);
}

/* Sets the estimate and the fit from a cloud that a scan has weighed, and checks that estimate. */
CPF_OUTLINE cpf_verdict cpf_lidar_estimate(const cpf_lidar_cloud *cloud, const cpf_points *points,
                                           const cpf_scan *scan) {
    const cpf_lidar *lidar = cloud->lidar;
    cpf_lidar_belief *belief = lidar->belief;
    cpf_lidar_summarise(cloud, &belief->estimate);
    cpf_matched fine;
    lidar->state->is_matched =
        lidar->options->match_scans && cpf_match(lidar, points, &belief->estimate, &fine);
    lidar->state->is_pinned = lidar->state->is_matched && fine.is_pinned;
    if (lidar->state->is_matched) {
        belief->estimate = fine.estimate;
        belief->depth = fine.depth;
        belief->depth_variance = fine.depth_variance;
    }
    belief->fit = cpf_fit(lidar, scan, belief->estimate.pose);
    return cpf_check(lidar, points, scan, belief->estimate.pose);
}

/* Goes through the clusters, heaviest first, from a `cluster` of CPF_NO_BIN until it returns 0.
 * Poses are carried on by odometry. */
static inline int cpf_lidar_next_hypothesis(const cpf_lidar *lidar, int32_t *cluster,
                                            cpf_hypothesis *out) {
    cpf_lidar_cloud cloud = cpf_cloud_at(lidar, 0, lidar->state->count);
    cpf_histogram histogram = cpf_histogram_of(&cloud);
    const int is_heaviest = *cluster == CPF_NO_BIN;
    *cluster = cpf_next_cluster(&histogram, *cluster);
    if (*cluster == CPF_NO_BIN)
        return 0;
    if (is_heaviest)
        *out = lidar->belief->estimate;
    else
        cpf_describe_cluster(&histogram, *cluster, out);
    cpf_compose(out->pose, lidar->belief->step, out->pose);
    return 1;
}

#endif
