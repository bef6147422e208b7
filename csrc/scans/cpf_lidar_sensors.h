/* The log-likelihood of a scan at each pose, and how well it fits at one.
 *
 * Beams are the outer loop: poses are close together, so one beam's cells stay in cache. */
#ifndef CPF_LIDAR_SENSORS_H
#define CPF_LIDAR_SENSORS_H

#include "cpf_lidar_rays.h"

#ifndef cpf_sum_entries
/* Adds the table's entries at the ends of all beams to the sums of `n` poses. */
CPF_INLINE void cpf_sum_entries(const cpf_scan *scan, const cpf_placements *placed, int32_t n,
                                int32_t *restrict sums) {
    const uint8_t *table = scan->table;
    uint32_t cells[CPF_BEAMS_AT_ONCE][CPF_LIDAR_TILE];
    int32_t beam = 0;
    for (; beam + CPF_BEAMS_AT_ONCE <= scan->count; beam += CPF_BEAMS_AT_ONCE) {
        for (int j = 0; j < CPF_BEAMS_AT_ONCE; j++)
            cpf_beam_ends(scan, beam + j, placed, n, cells[j]);
        for (int32_t i = 0; i < n; i++) {
            int32_t sum = 0;
            CPF_EACH_IN_GROUP
            for (int j = 0; j < CPF_BEAMS_AT_ONCE; j++)
                sum += table[cells[j][i]];
            sums[i] += sum;
        }
    }
    for (; beam < scan->count; beam++) {
        cpf_beam_ends(scan, beam, placed, n, cells[0]);
        for (int32_t i = 0; i < n; i++)
            sums[i] += table[cells[0][i]];
    }
}
#endif

/* The likelihood field. The table holds each cell's log-likelihood in steps of table_step. */
CPF_OUTLINE void cpf_score_field(const cpf_scan *scan, const cpf_placements *placed, int32_t count,
                                 cpf_real *restrict scores) {
    const int32_t n = cpf_tile_size(0, count);
    int32_t sums[CPF_LIDAR_TILE] = {0};
    cpf_sum_entries(scan, placed, n, sums);
    cpf_real scale = scan->exponent * scan->parameters->table_step;
    for (int32_t i = 0; i < n; i++)
        scores[i] = scale * (cpf_real)sums[i];
}

/* exp(-miss^2 / 2 std^2), for a miss in metres. The cap keeps slow subnormals away. */
CPF_INLINE cpf_real cpf_closeness(cpf_real miss, cpf_real std) {
    cpf_real deviations = miss / std;
    return cpf_exp(CPF_R(-0.5) * cpf_clamp(deviations * deviations, 0, 50));
}

/* What a beam of probability p adds to a pose's sum, and the log-likelihood for that sum. */
CPF_INLINE cpf_real cpf_beam_term(cpf_real p, int sums_cubes) {
    return sums_cubes ? p * p * p : cpf_log(p);
}

static inline void cpf_finish_scores(const cpf_scan *scan, int sums_cubes, int32_t n,
                                     cpf_real *scores) {
    for (int32_t i = 0; i < n; i++)
        scores[i] = sums_cubes ? cpf_log(1 + scores[i]) : scan->exponent * scores[i];
}

/* AMCL's field depends on each scan's range_max, so its table holds distances, in steps of
 * table_step, and these are the terms for them. */
static inline void cpf_distance_terms(const cpf_scan *scan, int sums_cubes, cpf_real terms[256]) {
    const cpf_lidar_parameters *p = scan->parameters;
    for (int byte = 0; byte < 256; byte++) {
        cpf_real hit = p->hit_weight * cpf_closeness((cpf_real)byte * p->table_step, p->std);
        terms[byte] = cpf_beam_term(hit + p->random_weight / scan->reach, sums_cubes);
    }
}

static inline void cpf_sum_distance_terms(const cpf_scan *scan, const cpf_real terms[256],
                                          const cpf_placements *placed, int32_t n,
                                          cpf_real *restrict sums) {
    uint32_t cells[CPF_LIDAR_TILE];
    for (int32_t i = 0; i < n; i++)
        sums[i] = 0;
    for (int32_t beam = 0; beam < scan->count; beam++) {
        cpf_beam_ends(scan, beam, placed, n, cells);
        for (int32_t i = 0; i < n; i++)
            sums[i] += terms[scan->table[cells[i]]];
    }
}

/* The beam model: a hit, something nearer than the map says, no return, or noise. */
static inline void cpf_sum_beam_terms(const cpf_scan *scan, int sums_cubes,
                                      const cpf_placements *placed, int32_t n,
                                      cpf_real *restrict sums) {
    const cpf_lidar_parameters p = *scan->parameters;
    cpf_real expected[CPF_LIDAR_TILE];
    for (int32_t i = 0; i < n; i++)
        sums[i] = 0;
    for (int32_t beam = 0; beam < scan->count; beam++) {
        cpf_real length = scan->length[beam], range = length * p.resolution;
        cpf_real cut_short = p.short_weight * p.short_rate * cpf_exp(-p.short_rate * range);
        cpf_real noise =
            length < scan->reach / p.resolution ? p.random_weight / scan->reach : p.max_weight;
        cpf_cast_rays(scan, beam, placed, n, expected);
        for (int32_t i = 0; i < n; i++) {
            cpf_real miss = (length - expected[i]) * p.resolution;
            expected[i] =
                p.hit_weight * cpf_closeness(miss, p.std) + (miss < 0 ? cut_short : 0) + noise;
        }
        if (sums_cubes)
            for (int32_t i = 0; i < n; i++)
                sums[i] += cpf_beam_term(expected[i], 1);
        else
            for (int32_t i = 0; i < n; i++)
                sums[i] += cpf_beam_term(expected[i], 0);
    }
}

/* A scan, ready to be scored at any pose. */
typedef struct {
    const cpf_lidar_options *options;
    const cpf_scan *scan;
    cpf_real terms[256];
} cpf_scorer;

CPF_OUTLINE void cpf_open_scorer(cpf_scorer *scorer, const cpf_lidar *lidar, const cpf_scan *scan) {
    scorer->options = lidar->options;
    scorer->scan = scan;
    if (lidar->options->sensor == CPF_DISTANCE_FIELD)
        cpf_distance_terms(scan, lidar->options->sums_cubes, scorer->terms);
}

/* The log-likelihoods of at most a tile of poses, in whole groups. */
CPF_OUTLINE void cpf_score_poses(const cpf_scorer *scorer, const cpf_real *x, const cpf_real *y,
                                 const cpf_real *yaw, int32_t count, cpf_real *restrict logs) {
    const cpf_lidar_options *options = scorer->options;
    const int32_t n = cpf_tile_size(0, count);
    cpf_placements placed;
    cpf_place(scorer->scan, x, y, yaw, n, &placed);
    if (options->sensor == CPF_SCORE_FIELD) {
        cpf_score_field(scorer->scan, &placed, n, logs);
        return;
    }
    if (options->sensor == CPF_DISTANCE_FIELD)
        cpf_sum_distance_terms(scorer->scan, scorer->terms, &placed, n, logs);
    else
        cpf_sum_beam_terms(scorer->scan, options->sums_cubes, &placed, n, logs);
    cpf_finish_scores(scorer->scan, options->sums_cubes, n, logs);
}

#ifndef cpf_score_many_poses
#define cpf_score_many_poses(scan, x, y, yaw, count, scores) 0
#endif

typedef struct {
    const cpf_lidar_cloud *cloud;
    const cpf_scorer *scorer;
    cpf_real power;
} cpf_scoring;

CPF_OUTLINE int cpf_score_blocks(void *context, int worker, int32_t first, int32_t end) {
    const cpf_scoring *job = (const cpf_scoring *)context;
    const cpf_lidar_cloud *cloud = job->cloud;
    for (int32_t at = first * CPF_BLOCK, n; at < cpf_end_of_blocks(cloud, end); at += n) {
        cpf_real *logs = cloud->weights.log + at;
        const cpf_real *priors = cpf_column(cloud, CPF_PRIOR) + at, power = job->power;
        const cpf_real *x = cpf_column(cloud, CPF_X) + at, *y = cpf_column(cloud, CPF_Y) + at;
        const cpf_real *yaw = cpf_column(cloud, CPF_YAW) + at;
        const int32_t left = cpf_end_of_blocks(cloud, end) - at;
        n = job->scorer->options->sensor == CPF_SCORE_FIELD
                ? cpf_score_many_poses(job->scorer->scan, x, y, yaw, left, logs)
                : 0;
        if (n == 0) {
            n = cpf_tile_size(0, left);
            cpf_score_poses(job->scorer, x, y, yaw, n, logs);
        }
        for (int32_t i = 0; i < n; i++)
            logs[i] = power * (priors[i] + logs[i]);
    }
    for (int32_t block = first; block < end; block++)
        cpf_weigh_block(&cloud->weights, block);
    (void)worker;
    return 0;
}

/* Sets each weight to (prior * likelihood)^power. No likelihood is zero, so this cannot fail. */
CPF_OUTLINE void cpf_score(const cpf_lidar_cloud *cloud, const cpf_scorer *scorer, cpf_real power) {
    cpf_scoring job = {cloud, scorer, power};
    CPF_LIDAR_RUN(cloud->lidar, cpf_score_blocks, &job, cloud->weights.count);
    cpf_normalise(&cloud->weights);
}

/* The mean over beams of a number that is 1 for an end on a wall and 0 for one far from any. */
CPF_OUTLINE cpf_real cpf_fit(const cpf_lidar *lidar, const cpf_scan *scan, const cpf_real pose[3]) {
    const cpf_lidar_parameters *p = lidar->parameters;
    cpf_placements placed;
    cpf_real sum = 0, expected;
    uint32_t cell;
    cpf_place(scan, pose, pose + 1, pose + 2, 1, &placed);
    for (int32_t beam = 0; beam < scan->count; beam++) {
        if (lidar->options->sensor == CPF_BEAM_MODEL) {
            cpf_cast_rays(scan, beam, &placed, 1, &expected);
            sum += cpf_closeness((scan->length[beam] - expected) * p->resolution, p->std);
            continue;
        }
        cpf_beam_ends(scan, beam, &placed, 1, &cell);
        cpf_real byte = (cpf_real)scan->table[cell];
        if (lidar->options->sensor == CPF_DISTANCE_FIELD)
            sum += cpf_closeness(byte * p->table_step, p->std);
        else if (byte > p->clutter_score)
            sum += (byte - p->clutter_score) / (255 - p->clutter_score);
    }
    return scan->kept * sum / (cpf_real)scan->count;
}

#endif
