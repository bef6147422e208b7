/* Drawing poses: by odometry, by jitter, from a Gaussian, and over the map's free space. */
#ifndef CPF_LIDAR_MOTION_H
#define CPF_LIDAR_MOTION_H

#include "cpf_lidar.h"

/* One step of any motion model: turn, move along and across the new direction, and turn again. A
 * differential drive has no noise across, and an omnidirectional one none in its first turn. */
typedef struct {
    cpf_real first_turn, distance, second_turn;
    cpf_real first_turn_std, along_std, across_std, second_turn_std;
    cpf_real slip_probability, slip_scale, reversal_probability;
    cpf_real slip_log_weight,
        reversal_log_weight;  /* for drawing them more often than they happen */
    cpf_real usual_scales[3]; /* of the errors along, across and in the turn, with no slip */
} cpf_motion;

/* `pose`, moved by a `step` that is given in its own frame. `out` may be either. */
CPF_OUTLINE void cpf_compose(const cpf_real pose[3], const cpf_real step[3], cpf_real out[3]) {
    const cpf_real forward = step[0], left = step[1];
    cpf_real sine, cosine;
    cpf_sincos(pose[2], &sine, &cosine);
    out[0] = pose[0] + (cosine * forward - sine * left);
    out[1] = pose[1] + (sine * forward + cosine * left);
    out[2] = cpf_wrap(pose[2] + step[2]);
}

/* The step that takes `from` to `to`. */
CPF_OUTLINE void cpf_step_between(const cpf_real from[3], const cpf_real to[3], cpf_real step[3]) {
    const cpf_real east = to[0] - from[0], north = to[1] - from[1];
    cpf_real sine, cosine;
    cpf_sincos(from[2], &sine, &cosine);
    step[0] = cosine * east + sine * north;
    step[1] = cosine * north - sine * east;
    step[2] = cpf_wrap(to[2] - from[2]);
}

/* The change in odometry, in the frame of the robot before it. */
static inline void cpf_odometry_step(const cpf_lidar_reading *reading, cpf_real step[3]) {
    cpf_real sine, cosine;
    cpf_sincos(cpf_wrap(reading->heading), &sine, &cosine);
    step[0] = cosine * reading->change[0] + sine * reading->change[1];
    step[1] = cosine * reading->change[1] - sine * reading->change[0];
    step[2] = cpf_wrap(reading->change[2]);
}

static inline cpf_real cpf_step_length(const cpf_real step[3]) {
    return cpf_length(step[0], step[1]);
}

/* Metres and radians together, since a radian moves what is a metre away by a metre. */
static inline cpf_real cpf_travel(const cpf_real step[3]) {
    return cpf_step_length(step) + cpf_abs(step[2]);
}

/* Driving in reverse is half a turn on paper, but is no noisier than driving forwards. */
static inline cpf_real cpf_squared_turn(cpf_real turn) {
    cpf_real size = cpf_min(cpf_abs(turn), CPF_PI - cpf_abs(turn));
    return size * size;
}

/* Past the cap a heading is uniform anyway, and angles stay small enough to wrap. */
static inline cpf_real cpf_turn_std(const cpf_lidar_parameters *p, cpf_real squared_turn,
                                    cpf_real squared_distance) {
    return cpf_min(10, cpf_sqrt(p->rotation_noise_from_rotation * squared_turn +
                                p->rotation_noise_from_translation * squared_distance));
}

CPF_OUTLINE cpf_motion cpf_odometry_motion(const cpf_lidar *lidar, const cpf_real step[3]) {
    const cpf_lidar_parameters *p = lidar->parameters;
    cpf_motion motion = {.distance = cpf_step_length(step),
                         .first_turn = cpf_atan2(step[1], step[0]),
                         .slip_probability = p->slip_probability,
                         .slip_scale = p->slip_scale,
                         .reversal_probability = p->reversal_probability,
                         .usual_scales = {1, 1, 1}};
    int is_differential = lidar->options->motion == CPF_DIFFERENTIAL_DRIVE;
    if (is_differential && motion.distance < CPF_R(0.01)) { /* too short to have a direction */
        motion.first_turn = 0;
        motion.distance = step[0];
    }
    motion.second_turn = cpf_wrap(step[2] - motion.first_turn);
    cpf_real moved = motion.distance * motion.distance, turned = step[2] * step[2];
    if (is_differential) {
        cpf_real first = cpf_squared_turn(motion.first_turn);
        cpf_real second = cpf_squared_turn(motion.second_turn);
        motion.first_turn_std = cpf_turn_std(p, first, moved);
        motion.second_turn_std = cpf_turn_std(p, second, moved);
        turned = first + second;
    } else {
        motion.second_turn_std = cpf_turn_std(p, turned, moved);
        motion.across_std = cpf_sqrt(p->strafe_noise_from_translation * moved +
                                     p->translation_noise_from_rotation * turned);
    }
    motion.along_std = cpf_sqrt(p->translation_noise_from_translation * moved +
                                p->translation_noise_from_rotation * turned);
    return motion;
}

/* A reversal is so rare that a small cloud would not cover it, so draw more and weigh them down. */
static inline void cpf_oversample_reversals(cpf_motion *motion) {
    const cpf_real p = motion->reversal_probability, drawn = CPF_R(0.04);
    if (p > 0 && p < drawn) {
        motion->reversal_probability = drawn;
        motion->reversal_log_weight += cpf_log(p / drawn * (1 - drawn) / (1 - p));
    }
}

static inline cpf_motion cpf_jitter(cpf_real position_std, cpf_real heading_std) {
    cpf_motion motion = {.along_std = position_std,
                         .across_std = position_std,
                         .second_turn_std = heading_std,
                         .usual_scales = {1, 1, 1}};
    return motion;
}

/* Moves `n` particles, each with three normals and a uniform. */
CPF_OUTLINE void cpf_move_tile(const cpf_motion *motion, cpf_rng *normal_lanes,
                               cpf_rng *uniform_lanes, cpf_real *restrict x, cpf_real *restrict y,
                               cpf_real *restrict yaw, cpf_real *restrict priors, int32_t count) {
    const int32_t n = cpf_tile_size(0, count);
    const cpf_motion m = *motion;
    cpf_real normals[3 * CPF_LIDAR_TILE], uniforms[CPF_LIDAR_TILE];
    cpf_draw_normals(normal_lanes, normals, CPF_LIDAR_TILE, 3, n);
    cpf_draw_uniforms(uniform_lanes, uniforms, CPF_LIDAR_TILE, 1, n);
    for (int32_t i = 0; i < n; i++) {
        int is_slip = uniforms[i] < m.slip_probability;
        int is_reversed = 1 - uniforms[i] < m.reversal_probability;
        cpf_real distance = is_reversed ? -m.distance : m.distance;
        cpf_real aside = (is_slip ? m.slip_scale : m.usual_scales[1]) * normals[i], sine, cosine;
        cpf_real direction = yaw[i] + m.first_turn + m.first_turn_std * aside;
        cpf_real along = distance + m.along_std * ((is_slip ? m.slip_scale : m.usual_scales[0]) *
                                                   normals[CPF_LIDAR_TILE + i]);
        cpf_real across = m.across_std * aside;
        cpf_real turn =
            m.second_turn + m.second_turn_std * ((is_slip ? m.slip_scale : m.usual_scales[2]) *
                                                 normals[2 * CPF_LIDAR_TILE + i]);
        cpf_sincos_near(direction, &sine, &cosine);
        x[i] += cosine * along - sine * across;
        y[i] += sine * along + cosine * across;
        yaw[i] = cpf_wrap(direction + turn);
        priors[i] += (is_reversed ? m.reversal_log_weight : 0) + (is_slip ? m.slip_log_weight : 0);
    }
}

/* Draws a whole cloud as mean + factor * normals, where `factor` is 3 x 3, by rows. */
static inline void cpf_draw_gaussian(const cpf_lidar_cloud *cloud, cpf_key key,
                                     const cpf_real mean[3], const cpf_real factor[9]) {
    cpf_real *x = cpf_column(cloud, CPF_X), *y = cpf_column(cloud, CPF_Y);
    cpf_real *yaw = cpf_column(cloud, CPF_YAW);
    int32_t count = cloud->weights.count;
    for (int32_t block = 0; block < cpf_block_count(count); block++) {
        cpf_rng lanes;
        cpf_seed(&lanes, &key, (uint32_t)block, CPF_NORMAL_LANES);
        cpf_draw_normals(&lanes, x + block * CPF_BLOCK, y - x, 3, cpf_block_size(count, block));
    }
    for (int32_t i = 0; i < count; i++) {
        cpf_real a = x[i], b = y[i], c = yaw[i];
        x[i] = mean[0] + (factor[0] * a + factor[1] * b + factor[2] * c);
        y[i] = mean[1] + (factor[3] * a + factor[4] * b + factor[5] * c);
        yaw[i] = cpf_wrap(mean[2] + (factor[6] * a + factor[7] * b + factor[8] * c));
    }
}

/* The index, by rows, of the free cell that has `rank` free cells before it. */
static inline int32_t cpf_free_cell(const cpf_lidar *lidar, uint32_t rank) {
    int32_t word = 0, bit = 0;
    for (int32_t left = (lidar->options->rows * lidar->options->columns + 31) / 32; left > 1;) {
        int32_t half = left / 2;
        word += lidar->map.free_before[word + half] <= rank ? half : 0;
        left -= half;
    }
    uint32_t bits = lidar->map.free_bits[word], seen = lidar->map.free_before[word];
    for (int shift = 0; shift < 32; shift++)
        bit += (seen += bits >> shift & 1) <= rank;
    return 32 * word + bit;
}

typedef struct {
    const cpf_lidar_cloud *cloud;
    cpf_key key;
} cpf_scattering;

/* A group takes 16 words for its cells, then 16 each for x and y within them, and for headings. */
CPF_OUTLINE int cpf_scatter_blocks(void *context, int worker, int32_t first, int32_t end) {
    const cpf_scattering *job = (const cpf_scattering *)context;
    const cpf_lidar *lidar = job->cloud->lidar;
    const cpf_lidar_parameters *p = lidar->parameters;
    const cpf_real corner[3] = {p->corner_x, p->corner_y, p->corner_yaw};
    cpf_rng lanes;
    uint32_t words[4 * CPF_GROUP];
    for (int32_t i = first * CPF_BLOCK; i < end * CPF_BLOCK && i < job->cloud->weights.count; i++) {
        if (i % CPF_BLOCK == 0)
            cpf_seed(&lanes, &job->key, (uint32_t)(i / CPF_BLOCK), CPF_UNIFORM_LANES);
        if (i % CPF_GROUP == 0)
            cpf_draw_words(&lanes, words, 4 * CPF_GROUP);
        const uint32_t *word = words + i % CPF_GROUP;
        uint32_t rank = (uint32_t)cpf_scale_word(word[0], (uint64_t)lidar->options->n_free);
        int32_t cell = cpf_free_cell(lidar, rank), columns = lidar->options->columns;
        cpf_real pose[3],
            on_grid[3] = {
                ((cpf_real)(cell % columns) + cpf_uniform(word[CPF_GROUP])) * p->resolution,
                ((cpf_real)(cell / columns) + cpf_uniform(word[2 * CPF_GROUP])) * p->resolution,
                (2 * cpf_uniform(word[3 * CPF_GROUP]) - 1) * CPF_PI};
        cpf_compose(corner, on_grid, pose);
        for (int column = 0; column < 3; column++)
            cpf_column(job->cloud, column)[i] = pose[column];
        cpf_column(job->cloud, CPF_PRIOR)[i] = 0;
    }
    (void)worker;
    return 0;
}

/* Spreads a cloud evenly over the free cells, of which the map must have one. */
CPF_OUTLINE void cpf_scatter(const cpf_lidar_cloud *cloud, cpf_key key) {
    cpf_scattering job = {cloud, key};
    CPF_LIDAR_RUN(cloud->lidar, cpf_scatter_blocks, &job, cloud->weights.count);
}

#endif
