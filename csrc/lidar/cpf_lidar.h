/* The data of the lidar localizer. cpf_lidar_update.h has the algorithm.
 *
 * Poses have the axes of the map frame but are measured from an anchor at the map's corner, so that
 * float32 suffices for a map at UTM coordinates. Callers add the anchor. */
#ifndef CPF_LIDAR_H
#define CPF_LIDAR_H

#include "cpf_weights.h"

enum { CPF_DIFFERENTIAL_DRIVE, CPF_OMNIDIRECTIONAL };
enum { CPF_SCORE_FIELD, CPF_DISTANCE_FIELD, CPF_BEAM_MODEL };
enum { CPF_NO_RECOVERY, CPF_SEARCH, CPF_INJECTION };

enum { CPF_TRACKING, CPF_UNCERTAIN, CPF_LOST };

/* What an update did, as bits. */
enum { CPF_CLOUD_MOVED = 1, CPF_SCAN_USED = 2 };

enum { CPF_MOST_LASERS = 4, CPF_MOST_CHALLENGERS = 8 };

/* The settings, which cpf.localization fills in by name. */
/* clang-format off */
#define CPF_LIDAR_INTEGERS(X)                                                                      \
    X(min_particles) X(max_particles) X(max_beams) X(resample_interval) X(max_refinements)         \
    X(max_repeats) X(match_scans) X(learn_odometry) X(max_points)                                  \
    X(motion) X(sensor) X(sums_cubes) X(recovery) X(max_attempts)                                  \
    X(columns) X(rows) X(n_free) X(coarse_shift) X(coarse_columns) X(n_coarse) X(n_strips)
#define CPF_LIDAR_REALS(X)                                                                         \
    X(resolution) X(corner_x) X(corner_y) X(corner_yaw)                                            \
    X(update_min_distance) X(update_min_angle) X(kld_error) X(kld_z) X(bin_size)                   \
    X(rotation_noise_from_rotation) X(rotation_noise_from_translation)                             \
    X(translation_noise_from_translation) X(translation_noise_from_rotation)                       \
    X(strafe_noise_from_translation) X(slip_probability) X(slip_scale) X(reversal_probability)     \
    X(std) X(independent_beams) X(patch_length) X(thinning_range) X(min_range) X(max_range)        \
    X(table_step) X(clutter_score) X(hit_weight) X(short_weight) X(max_weight) X(random_weight)    \
    X(short_rate) X(slow_rate) X(fast_rate) X(threshold) X(margin) X(penalty)                      \
    X(object_size) X(independent_distance) X(clear_fit)                                            \
    X(skip_distance) X(skip_threshold) X(skip_limit)
#define CPF_LIDAR_INTEGER(name) int32_t name;
#define CPF_LIDAR_REAL(name) cpf_real name;
/* clang-format on */

typedef struct {
    CPF_LIDAR_INTEGERS(CPF_LIDAR_INTEGER)
} cpf_lidar_options;

typedef struct {
    /* A byte for each of (rows + 2) x (columns + 2) cells; the rim stands for all that is off the
     * map. It holds a score, a distance or a clearance, as the sensor model needs. */
    const uint8_t *table;
    const uint32_t *free_bits;   /* bit i % 32 of word i / 32: cell i, by rows, is free */
    const uint32_t *free_before; /* the number of free cells in all earlier words */
    const uint32_t *wall_bits;   /* likewise, for occupied cells */
    const uint8_t *coarse;       /* see cpf_lidar_walls.h */
    const uint32_t *strips;      /* where each run of coarse cells that a search tries begins */
} cpf_lidar_map;

typedef struct {
    uint64_t seed, streams;
    int32_t count;          /* 0 until the cloud has been placed */
    int32_t wanted, needed; /* the next resampling draws the larger number */
    int32_t until_resampling;
    int32_t has_odometry, is_scattered, is_ambiguous, has_averages;
    int32_t status, is_proven, is_shaken; /* see cpf_lidar_status.h */
    int32_t is_fresh;                     /* the cloud is as set_pose drew it */
    int32_t is_matched; /* the belief's estimate is finer than its heaviest cluster */
    int32_t repeats;    /* how many more scans may be used without moving */
    int32_t n_blind;    /* scans in a row with nothing to use */
    int32_t n_lasers, n_challengers;
    int32_t next_strip, n_searched; /* the strips searched since the pose was shaken or replaced */
    int32_t is_pinned;              /* see cpf_matched */
    int32_t side;                   /* which of the two sets of columns holds the cloud */
    int32_t n_bins;                 /* see cpf_lidar_clusters.h */
} cpf_lidar_state;

/* A set of columns. The prior is the part of a log weight that is not from the present scan. */
enum { CPF_X, CPF_Y, CPF_YAW, CPF_PRIOR, CPF_LIDAR_COLUMNS };

/* The sizes of the two work arrays. The histogram's hash table needs a spare group. */
#define CPF_LIDAR_STRIDE(particles) (((particles) + 2 * CPF_GROUP - 1) / CPF_GROUP * CPF_GROUP)
#define CPF_LIDAR_BLOCKS(particles) (((particles) + CPF_BLOCK - 1) / CPF_BLOCK)
#define CPF_LIDAR_N_REALS(particles, beams, points)                                                \
    ((2 * CPF_LIDAR_COLUMNS + 2) * (ptrdiff_t)CPF_LIDAR_STRIDE(particles) + 3 * (beams) +          \
     4 * (points) + CPF_BLOCK_FIELDS * CPF_LIDAR_BLOCKS(particles) + CPF_SUMMARY_FIELDS)
#define CPF_LIDAR_N_INTEGERS(particles, beams, points)                                             \
    (5 * (ptrdiff_t)CPF_LIDAR_STRIDE(particles) + (beams) + (points))

typedef struct cpf_lidar_parameters cpf_lidar_parameters;
typedef struct cpf_lidar_belief cpf_lidar_belief;
typedef struct cpf_lidar_reading cpf_lidar_reading;
typedef struct cpf_hypothesis cpf_hypothesis;

/* Pointers to all that a localizer has. The caller owns the memory, which starts as zeros. */
typedef struct {
    const cpf_lidar_options *options;
    const cpf_lidar_parameters *parameters;
    cpf_lidar_map map;
    cpf_lidar_state *state;
    cpf_lidar_belief *belief;
    cpf_real *reals;
    int32_t *integers;
    cpf_tally *tallies; /* CPF_LIDAR_BLOCKS of them */
    void *team;         /* threads, on a host */
} cpf_lidar;

#ifdef CPF_WIDTH
#include "cpf_random.h"

struct cpf_lidar_parameters {
    CPF_LIDAR_REALS(CPF_LIDAR_REAL)
};

struct cpf_hypothesis {
    cpf_real mass, pose[3], cov[9];
};

/* See cpf_lidar_lasers.h. */
typedef struct {
    cpf_real mount[4], spacing;
    cpf_real since[3]; /* the motion from its last use until the cloud last moved */
    cpf_real has_been_used;
    cpf_real support, centre[2]; /* of its scan at that use */
    cpf_real usual_fit;
    cpf_real crowd_length, wall_length; /* see cpf_lidar_crowd.h */
} cpf_laser;

/* One kind of error in odometry; see cpf_lidar_odometry.h. */
typedef struct {
    cpf_real level, n_legs;
    cpf_real error, variance, first_doubt, extent, slopes[2]; /* of the present leg */
} cpf_noise;

typedef struct {
    cpf_real velocity[3], paced[3], paced_time;
    cpf_real biases[4], bias_variances[4];
    cpf_noise noises[3];
} cpf_odometer;

/* A pose that a search found, and by how many nats it is ahead of the tracked one. */
typedef struct {
    cpf_real pose[3], lead;
} cpf_challenger;

struct cpf_lidar_belief {
    cpf_hypothesis estimate; /* when the cloud last moved */
    cpf_real step[3];        /* the odometry since then, in the robot's frame */
    cpf_real pose[3];        /* the estimate, carried on by that step */
    cpf_real fit, fast_average, slow_average;
    cpf_real cov[9];                 /* of `pose` */
    cpf_real trust, probation, drag; /* see cpf_lidar_status.h */
    cpf_real second[3];              /* from the heaviest cluster to the next */
    cpf_real depth, depth_variance;  /* see cpf_lidar_match.h */
    cpf_odometer odometer;
    cpf_laser lasers[CPF_MOST_LASERS];
    cpf_challenger challengers[CPF_MOST_CHALLENGERS];
};

/* The arguments of an update, ranges aside. */
struct cpf_lidar_reading {
    cpf_real change[3]; /* odometry, less the odometry when the cloud last moved */
    cpf_real heading;   /* the yaw of that earlier odometry */
    cpf_real angle_min, angle_increment, range_min, range_max;
    cpf_real mount[3], handedness; /* -1 for a laser that is upside down, else 1 */
    cpf_real interval;             /* seconds since the scan before, or NaN */
    cpf_real time_increment;
};

/* Particles worked on at a time. No result depends on it; firmware has little stack. */
#ifdef CPF_PATH
enum { CPF_LIDAR_TILE = CPF_BLOCK };
#else
enum { CPF_LIDAR_TILE = 2 * CPF_GROUP };
#endif

/* Runs task(context, worker, first, end) over the blocks of `count` particles. */
#ifndef CPF_LIDAR_RUN
#define CPF_LIDAR_RUN(lidar, task, context, count) task(context, 0, 0, cpf_block_count(count))
#endif

/* A run of particles in one of the two sets of columns, with its weights. */
typedef struct {
    const cpf_lidar *lidar;
    int32_t side, offset;
    cpf_weights weights;
} cpf_lidar_cloud;

static inline ptrdiff_t cpf_lidar_stride(const cpf_lidar *lidar) {
    return CPF_LIDAR_STRIDE(lidar->options->max_particles);
}

/* After the columns of both sides come log weights, scaled weights, beams, points and sums. */
static inline cpf_real *cpf_lidar_beams(const cpf_lidar *lidar) {
    return lidar->reals + (2 * CPF_LIDAR_COLUMNS + 2) * cpf_lidar_stride(lidar);
}

static inline cpf_real *cpf_lidar_points(const cpf_lidar *lidar) {
    return cpf_lidar_beams(lidar) + 3 * lidar->options->max_beams;
}

/* After the histogram's integers come one for each beam, and one for each point. */
static inline int32_t *cpf_lidar_tags(const cpf_lidar *lidar) {
    return lidar->integers + 5 * cpf_lidar_stride(lidar);
}

static inline cpf_lidar_cloud cpf_cloud_at(const cpf_lidar *lidar, int32_t offset, int32_t count) {
    ptrdiff_t stride = cpf_lidar_stride(lidar);
    cpf_real *logs = lidar->reals + 2 * CPF_LIDAR_COLUMNS * stride + offset;
    cpf_real *summary = cpf_lidar_points(lidar) + 4 * lidar->options->max_points;
    cpf_weights weights = {logs,    logs + stride,  summary + CPF_SUMMARY_FIELDS,
                           summary, lidar->tallies, count};
    cpf_lidar_cloud cloud = {lidar, lidar->state->side, offset, weights};
    return cloud;
}

static inline cpf_real *cpf_column(const cpf_lidar_cloud *cloud, int column) {
    ptrdiff_t stride = cpf_lidar_stride(cloud->lidar);
    return cloud->lidar->reals + (cloud->side * CPF_LIDAR_COLUMNS + column) * stride +
           cloud->offset;
}

/* The other side's column: the target of a resampling, and scratch at other times. */
static inline cpf_real *cpf_spare_column(const cpf_lidar_cloud *cloud, int column) {
    cpf_lidar_cloud other = *cloud;
    other.side = !cloud->side;
    return cpf_column(&other, column);
}

static inline void cpf_read_pose(const cpf_lidar_cloud *cloud, int32_t i, cpf_real pose[3]) {
    for (int column = 0; column < 3; column++)
        pose[column] = cpf_column(cloud, column)[i];
}

static inline cpf_key cpf_lidar_next_key(const cpf_lidar *lidar) {
    return cpf_make_key(lidar->state->seed, lidar->state->streams++);
}

/* The padded end of blocks [0, end) of a cloud. */
static inline int32_t cpf_end_of_blocks(const cpf_lidar_cloud *cloud, int32_t end) {
    int32_t padded = cpf_padded(cloud->weights.count);
    return end * CPF_BLOCK < padded ? end * CPF_BLOCK : padded;
}

/* The size of the tile at `first`. The mask tells the compiler that it is whole groups. */
CPF_INLINE int32_t cpf_tile_size(int32_t first, int32_t end) {
    return (end - first < CPF_LIDAR_TILE ? end - first : CPF_LIDAR_TILE) & -CPF_GROUP;
}

CPF_INLINE cpf_real cpf_clamp(cpf_real x, cpf_real least, cpf_real most) {
    x = x > least ? x : least;
    return x < most ? x : most;
}

CPF_INLINE cpf_real cpf_length(cpf_real x, cpf_real y) {
    return cpf_sqrt(x * x + y * y);
}

#endif
#endif
