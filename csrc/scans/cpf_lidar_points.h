/* A scan as points in the frame of the base at its stamp, in order of their bearings. */
#ifndef CPF_LIDAR_POINTS_H
#define CPF_LIDAR_POINTS_H

#include "cpf_lidar.h"

/* A point's tag is its ray's number times CPF_KINDS, plus its kind: see cpf_lidar_shapes.h. */
enum { CPF_PLAIN, CPF_ROUGH, CPF_OBJECT, CPF_NO_RETURN, CPF_KINDS };

/* Points within this many metres of each other share their errors. */
#define CPF_PATCH CPF_R(0.25)

#define CPF_LONGEST_MOVE                                                                           \
    CPF_R(10.0) /* metres or radians in a sweep; more is a jump in odometry                        \
                 */

typedef struct {
    int32_t count, n_returns;
    int32_t is_crowded; /* if so, only plain points count */
    cpf_real *x, *y;
    cpf_real *normal_x, *normal_y; /* into the surface, or zero if that is not flat */
    int32_t *tags;
    cpf_real laser[2];
    cpf_real spacing;           /* the angle from one point to the next */
    cpf_real reach;             /* the longest range */
    cpf_real duration, per_ray; /* of the sweep, in seconds; and each ray's share of it */
    cpf_real sweep[3];          /* the velocity times that duration */
} cpf_points;

CPF_INLINE int32_t cpf_kind(const cpf_points *points, int32_t i) {
    return points->tags[i] & (CPF_KINDS - 1);
}

CPF_INLINE void cpf_set_kind(const cpf_points *points, int32_t i, int32_t kind) {
    points->tags[i] += kind - cpf_kind(points, i);
}

CPF_INLINE int cpf_is_ignored(const cpf_points *points, int32_t i) {
    const int32_t kind = cpf_kind(points, i);
    return points->is_crowded && (kind == CPF_ROUGH || kind == CPF_OBJECT);
}

/* When a point was taken, from 0 at the stamp to 1 at the end of the sweep. */
CPF_INLINE cpf_real cpf_phase(const cpf_points *points, int32_t i) {
    return (cpf_real)(points->tags[i] / CPF_KINDS) * points->per_ray;
}

CPF_INLINE cpf_real cpf_range(const cpf_points *points, int32_t i) {
    return cpf_length(points->x[i] - points->laser[0], points->y[i] - points->laser[1]);
}

/* The length of surface that a point stands for. */
CPF_INLINE cpf_real cpf_width(const cpf_points *points, int32_t i) {
    return cpf_clamp(cpf_range(points, i) * points->spacing, 0, CPF_PATCH);
}

CPF_INLINE cpf_real cpf_apart(const cpf_points *points, int32_t i, int32_t j) {
    return cpf_length(points->x[j] - points->x[i], points->y[j] - points->y[i]);
}

/* Old drivers report no return as exactly range_max, or as 0. NaN fails every comparison. */
static inline int cpf_is_return(cpf_real range, cpf_real least, cpf_real most) {
    return range > 0 && range >= least && range < most;
}

static inline cpf_points cpf_no_points(const cpf_lidar *lidar, const cpf_lidar_reading *reading) {
    cpf_real *columns = cpf_lidar_points(lidar);
    const int32_t room = lidar->options->max_points;
    cpf_points points = {.x = columns,
                         .y = columns + room,
                         .normal_x = columns + 2 * room,
                         .normal_y = columns + 3 * room,
                         .tags = cpf_lidar_tags(lidar) + lidar->options->max_beams,
                         .laser = {reading->mount[0], reading->mount[1]},
                         .reach = cpf_min(reading->range_max, lidar->parameters->max_range)};
    return points;
}

/* Moves each point by the motion of the base until its time: along an arc, to first order. */
CPF_OUTLINE void cpf_apply_sweep(const cpf_points *points, const cpf_real sweep[3]) {
    const cpf_points s = *points;
    const cpf_real forward = sweep[0], left = sweep[1], whole_turn = sweep[2];
    for (int32_t i = 0; i < s.count; i++) {
        cpf_real phase = cpf_phase(&s, i), turn = phase * whole_turn, sine, cosine;
        cpf_real x = s.x[i], y = s.y[i];
        cpf_sincos_near(turn, &sine, &cosine);
        s.x[i] = (cosine * x - sine * y) + phase * (forward - left * (turn / 2));
        s.y[i] = (sine * x + cosine * y) + phase * (left + forward * (turn / 2));
        x = s.normal_x[i], y = s.normal_y[i];
        s.normal_x[i] = cosine * x - sine * y;
        s.normal_y[i] = sine * x + cosine * y;
    }
}

/* Turns ranges in x, and angles in the laser's frame in y, into points. */
CPF_OUTLINE void cpf_leave_polar(const cpf_points *points, const cpf_lidar_reading *reading) {
    const cpf_points s = *points;
    const cpf_real yaw = reading->mount[2], handedness = reading->handedness;
    for (int32_t i = 0; i < s.count; i++) {
        cpf_real range = s.x[i], sine, cosine;
        cpf_sincos_near(cpf_wrap(yaw + handedness * s.y[i]), &sine, &cosine);
        s.x[i] = s.laser[0] + range * cosine;
        s.y[i] = s.laser[1] + range * sine;
        s.normal_x[i] = s.normal_y[i] = 0;
    }
}

/* The valid rays, thinned evenly if there is no room for all. Only the beam model has a use for
 * rays with no return. */
static inline cpf_points cpf_points_of_ranges(const cpf_lidar *lidar,
                                              const cpf_lidar_reading *reading,
                                              const cpf_real *ranges, int32_t n_ranges) {
    const cpf_lidar_parameters *p = lidar->parameters;
    cpf_points points = cpf_no_points(lidar, reading);
    const cpf_real least = cpf_max(reading->range_min, p->min_range);
    const int keeps_misses = lidar->options->sensor == CPF_BEAM_MODEL && p->max_weight > 0;
    int32_t n_valid = 0, owed = 0;
    for (int32_t i = 0; i < n_ranges; i++)
        n_valid += cpf_is_return(ranges[i], least, points.reach) ||
                   (keeps_misses && ranges[i] >= points.reach);
    const int32_t room = lidar->options->max_points, wanted = n_valid < room ? n_valid : room;
    for (int32_t i = 0; i < n_ranges; i++) {
        const int is_return = cpf_is_return(ranges[i], least, points.reach);
        if (!(is_return || (keeps_misses && ranges[i] >= points.reach)) ||
            (owed += wanted) < n_valid)
            continue;
        owed -= n_valid;
        points.n_returns += is_return;
        points.x[points.count] = is_return ? ranges[i] : points.reach;
        points.y[points.count] = reading->angle_min + (cpf_real)i * reading->angle_increment;
        points.tags[points.count++] = i * CPF_KINDS + (is_return ? CPF_PLAIN : CPF_NO_RETURN);
    }
    if (points.n_returns == 0)
        return points;
    cpf_leave_polar(&points, reading);
    points.spacing = cpf_abs(reading->angle_increment) * ((cpf_real)n_valid / (cpf_real)wanted);
    points.duration = reading->time_increment * (cpf_real)n_ranges;
    points.per_ray = 1 / (cpf_real)n_ranges;
    for (int j = 0; j < 3; j++)
        points.sweep[j] = cpf_clamp(lidar->belief->odometer.velocity[j] * points.duration,
                                    -CPF_LONGEST_MOVE, CPF_LONGEST_MOVE);
    if (points.duration != 0)
        cpf_apply_sweep(&points, points.sweep);
    return points;
}

/* Pairs (x, y) in any order become a scan: the nearest of them in each of max_points directions. */
static inline cpf_points cpf_points_of_pairs(const cpf_lidar *lidar,
                                             const cpf_lidar_reading *reading,
                                             const cpf_real *pairs, int32_t n_pairs) {
    cpf_points points = cpf_no_points(lidar, reading);
    const int32_t n_directions = lidar->options->max_points;
    const cpf_real per_radian = (cpf_real)n_directions / (2 * CPF_PI);
    for (int32_t i = 0; i < n_directions; i++)
        points.x[i] = CPF_INFINITY;
    for (const cpf_real *pair = pairs; pair < pairs + 2 * n_pairs; pair += 2) {
        const cpf_real range = cpf_length(pair[0], pair[1]);
        if (!cpf_is_return(range, lidar->parameters->min_range, points.reach))
            continue;
        const cpf_real angle = cpf_atan2(pair[1], pair[0]);
        const int32_t i =
            (int32_t)cpf_clamp((angle + CPF_PI) * per_radian, 0, (cpf_real)(n_directions - 1));
        if (range < points.x[i])
            points.x[i] = range, points.y[i] = angle;
    }
    for (int32_t i = 0; i < n_directions; i++)
        if (points.x[i] < CPF_INFINITY) {
            points.x[points.count] = points.x[i];
            points.y[points.count] = points.y[i];
            points.tags[points.count++] = CPF_PLAIN;
        }
    /* The lesser of the angles to either side leaves out the gaps between things. */
    for (int32_t i = 1; i + 1 < points.count; i++)
        points.spacing += cpf_min(points.y[i] - points.y[i - 1], points.y[i + 1] - points.y[i]) /
                          (cpf_real)(points.count - 2);
    points.n_returns = points.count;
    cpf_leave_polar(&points, reading);
    return points;
}

#endif
