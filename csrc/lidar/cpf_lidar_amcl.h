/* What only AMCL's settings use: random injection, and beam skipping. */
#ifndef CPF_LIDAR_AMCL_H
#define CPF_LIDAR_AMCL_H

#include "cpf_lidar_cloud.h"

/* Augmented MCL (Thrun, Burgard and Fox, 2005): the share of random poses is 1 - fast / slow. */
static inline int32_t cpf_injected_count(const cpf_lidar *lidar) {
    const cpf_lidar_belief *belief = lidar->belief;
    if (lidar->options->recovery != CPF_INJECTION || lidar->options->n_free == 0 ||
        !lidar->state->has_averages || belief->fast_average >= belief->slow_average)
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

/* Whether every particle is within this many metres of their mean, on both axes. */
#define CPF_CONVERGED CPF_R(0.5)

static inline int cpf_has_converged(const cpf_lidar_cloud *cloud) {
    for (int axis = CPF_X; axis <= CPF_Y; axis++) {
        const cpf_real *values = cpf_column(cloud, axis);
        cpf_real offset = 0;
        for (int32_t i = 0; i < cloud->weights.count; i++)
            offset += (values[i] - values[0]) / (cpf_real)cloud->weights.count;
        for (int32_t i = 0; i < cloud->weights.count; i++)
            if (cpf_abs(values[i] - values[0] - offset) > CPF_CONVERGED)
                return 0;
    }
    return 1;
}

enum { CPF_COUNTED_AT_ONCE = 64 };

/* For how many particles each of `n` beams ends near a wall. */
static inline void cpf_count_near(const cpf_lidar_cloud *cloud, const cpf_scan *scan, int32_t first,
                                  int32_t n, int32_t counts[CPF_COUNTED_AT_ONCE]) {
    const cpf_lidar_parameters *p = scan->parameters;
    const int32_t count = cloud->weights.count;
    const int32_t far = (int32_t)cpf_clamp(-cpf_floor(-p->skip_distance / p->table_step), 0, 256);
    cpf_placements placed;
    uint32_t cells[CPF_LIDAR_TILE];
    for (int32_t at = 0, size; at < count; at += size) {
        size = cpf_tile_size(at, cpf_padded(count));
        cpf_place(scan, cpf_column(cloud, CPF_X) + at, cpf_column(cloud, CPF_Y) + at,
                  cpf_column(cloud, CPF_YAW) + at, size, &placed);
        for (int32_t beam = 0; beam < n; beam++) {
            cpf_beam_ends(scan, first + beam, &placed, size, cells);
            for (int32_t i = 0; i < size && at + i < count; i++)
                counts[beam] += scan->table[cells[i]] < far;
        }
    }
}

/* Drops the beams that end near a wall for too few particles, unless that is nearly all of them,
 * which suggests that the cloud is wrong. Either way, the beams no longer know their points. */
CPF_OUTLINE void cpf_skip_beams(const cpf_lidar_cloud *cloud, cpf_scan *scan) {
    const cpf_lidar_parameters *p = scan->parameters;
    int32_t *kept = scan->point, n_kept = 0;
    for (int32_t first = 0; first < scan->count; first += CPF_COUNTED_AT_ONCE) {
        const int32_t left = scan->count - first;
        const int32_t n = left < CPF_COUNTED_AT_ONCE ? left : CPF_COUNTED_AT_ONCE;
        int32_t counts[CPF_COUNTED_AT_ONCE] = {0};
        cpf_count_near(cloud, scan, first, n, counts);
        for (int32_t beam = 0; beam < n; beam++)
            if ((cpf_real)counts[beam] > p->skip_threshold * (cpf_real)cloud->weights.count)
                kept[n_kept++] = first + beam;
    }
    if ((cpf_real)(scan->count - n_kept) >= p->skip_limit * (cpf_real)scan->count)
        return;
    for (int32_t i = 0; i < n_kept; i++) {
        scan->x[i] = scan->x[kept[i]];
        scan->y[i] = scan->y[kept[i]];
        scan->length[i] = scan->length[kept[i]];
    }
    scan->count = n_kept;
}

#endif
