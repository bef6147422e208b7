/* Monte Carlo localization with a planar laser: starting, and deciding what a scan is used for. The
 * library and exported firmware both run this. Callers check the arguments, after which nothing
 * here can fail. */
#ifndef CPF_LIDAR_UPDATE_H
#define CPF_LIDAR_UPDATE_H

#include "cpf_lidar_shapes.h"
#include "cpf_lidar_step.h"

#define CPF_SAME_SPOT CPF_R(0.01) /* travel, within which a scan is a repeat */
#define CPF_SETTLED CPF_R(0.02)   /* a correction, below which repeats have no more to tell */
#define CPF_NUDGE CPF_R(0.25)     /* a fall in support that a robot at rest looks into */
#define CPF_PUSH CPF_R(0.06)      /* and a correction, in metres, that it does */

/* Carries on from the poses and log weights that the caller has put in the columns. */
CPF_OUTLINE void cpf_lidar_resume(const cpf_lidar *lidar) {
    cpf_lidar_cloud cloud = cpf_cloud_at(lidar, 0, lidar->state->count);
    cpf_hypothesis heaviest;
    if (lidar->belief->odometer.bias_variances[0] == 0)
        cpf_start_odometer(&lidar->belief->odometer);
    cpf_temper(&cloud, 1);
    cpf_lidar_summarise(&cloud, &heaviest);
    if (!lidar->state->is_matched)
        lidar->belief->estimate = heaviest;
    cpf_lidar_report(lidar);
}

/* Starts from a Gaussian (see cpf_draw_gaussian), or with no `mean`, from all of the free space.
 * A start draws from a stream that updates never reach, so repeating it changes nothing. */
static inline void cpf_lidar_start(const cpf_lidar *lidar, const cpf_real *mean,
                                   const cpf_real *factor) {
    cpf_lidar_state *state = lidar->state;
    *state = (cpf_lidar_state){.seed = state->seed,
                               .streams = state->streams,
                               .count = lidar->options->max_particles,
                               .status = CPF_UNCERTAIN,
                               .is_scattered = !mean,
                               .is_fresh = !!mean,
                               .is_proven = !!mean};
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

static inline int cpf_passes_thresholds(const cpf_lidar_parameters *p, const cpf_real step[3]) {
    return cpf_step_length(step) >= p->update_min_distance ||
           cpf_abs(step[2]) >= p->update_min_angle;
}

/* Whether a robot at rest has been moved by too little for its support to fall. */
static inline int cpf_has_been_pushed(const cpf_lidar *lidar, const cpf_points *points) {
    cpf_hypothesis carried = lidar->belief->estimate;
    cpf_matched fine;
    cpf_real push[3];
    for (int i = 0; i < 3; i++)
        carried.pose[i] = lidar->belief->pose[i];
    if (!lidar->state->is_matched || !cpf_match(lidar, points, &carried, &fine))
        return 0;
    cpf_step_between(carried.pose, fine.estimate.pose, push);
    return cpf_step_length(push) + CPF_JITTER_LEVER * cpf_abs(push[2]) > CPF_PUSH;
}

/* Checks a scan that brings no new evidence, so that the status is never stale. Returns whether it
 * is to be used after all, as a repeat. */
static inline int cpf_lidar_watch(const cpf_lidar *lidar, const cpf_sighting *seen, int is_still) {
    const cpf_verdict verdict = cpf_check(lidar, seen->points, &seen->scan, lidar->belief->pose);
    cpf_follow_trust(lidar, seen->laser, &seen->scan, verdict, 0, 0);
    if (!is_still || lidar->options->max_repeats == 0)
        return 0;
    if (seen->scan.substance * (seen->laser->support - verdict.support) > CPF_NUDGE ||
        (cpf_is_doubted(lidar) ? cpf_has_new_view(seen->laser, seen->points)
                               : cpf_has_been_pushed(lidar, seen->points)))
        lidar->state->repeats = lidar->options->max_repeats;
    return lidar->state->repeats > 0;
}

/* Repeats go on while the pose moves or is in doubt. They are not counted until the map has been
 * searched for a better one. */
static inline void cpf_count_repeats(const cpf_lidar *lidar, const cpf_sighting *seen,
                                     int is_first) {
    cpf_lidar_state *state = lidar->state;
    cpf_real correction[3];
    cpf_step_between(lidar->belief->pose, lidar->belief->estimate.pose, correction);
    const int is_moving = is_first || (seen->is_repeat && cpf_travel(correction) > CPF_SETTLED);
    if (cpf_judge(lidar) == CPF_TRACKING || !(is_moving || cpf_is_doubted(lidar)))
        state->repeats = 0;
    else if (!seen->is_repeat)
        state->repeats = lidar->options->max_repeats;
    else if (!(cpf_is_doubted(lidar) && cpf_awaits_search(lidar)))
        state->repeats--;
}

/* Moves the cloud by the step so far, and corrects it if the scan has any beams. */
static inline void cpf_lidar_advance(const cpf_lidar *lidar, cpf_sighting *seen) {
    cpf_lidar_state *state = lidar->state;
    const int is_first = !cpf_has_had_scan(lidar);
    /* Fresh draws are alike, so the first so many will do for all. */
    const int32_t most = state->is_fresh ? cpf_most_particles(lidar) : state->count;
    cpf_lidar_cloud cloud = cpf_cloud_at(lidar, 0, most < state->count ? most : state->count);
    if (most < state->count)
        cpf_temper(&cloud, 1);
    for (int i = 0; i < 3; i++)
        seen->step[i] = lidar->belief->step[i], lidar->belief->step[i] = 0;
    cpf_carry_lasers(lidar, seen->step);
    if (seen->scan.count == 0) {
        cpf_lidar_drift(&cloud, seen->step);
    } else {
        cpf_lidar_correct(&cloud, seen);
        cpf_count_repeats(lidar, seen, is_first);
    }
    state->has_odometry = 1;
    state->is_fresh = 0;
}

/* Takes `count` ranges, or as many pairs (x, y). If the result has CPF_CLOUD_MOVED, the caller is
 * to measure the next change in odometry from here. The first update after a start takes no motion.
 */
static inline int cpf_lidar_update(const cpf_lidar *lidar, const cpf_lidar_reading *reading,
                                   const cpf_real *values, int32_t count, int are_pairs,
                                   int force) {
    const cpf_lidar_parameters *p = lidar->parameters;
    cpf_lidar_state *state = lidar->state;
    const int is_still = cpf_follow_odometry(lidar, reading);
    cpf_points points = are_pairs ? cpf_points_of_pairs(lidar, reading, values, count)
                                  : cpf_points_of_ranges(lidar, reading, values, count);
    if (!state->has_odometry && !force && cpf_abs(points.duration) >= CPF_SLOW_SWEEP) {
        state->has_odometry = 1; /* a slow sweep needs a velocity, which takes two scans */
        return CPF_CLOUD_MOVED;
    }
    cpf_sighting seen = {.points = &points, .laser = cpf_laser_of(lidar, reading)};
    if (points.n_returns) {
        cpf_find_shapes(&points, p->object_size);
        cpf_allow_for_crowd(lidar, &points, seen.laser, cpf_is_doubted(lidar));
        seen.scan = cpf_choose_beams(lidar, &points);
    }
    const int is_blind = seen.scan.count == 0;
    state->n_blind = is_blind ? state->n_blind + (state->n_blind < CPF_BLIND_SCANS_OF_SEVERAL) : 0;

    cpf_real since[3];
    cpf_compose(seen.laser->since, lidar->belief->step, since);
    seen.travel = cpf_travel(since);
    const int is_new = is_blind ? !state->has_odometry : !seen.laser->has_been_used;
    const int is_due =
        force || is_new || cpf_passes_thresholds(p, is_blind ? lidar->belief->step : since);
    const int is_stale = lidar->options->max_repeats > 0 && !is_new && seen.travel < CPF_SAME_SPOT;
    int advances = is_due;
    if (!is_blind && (!is_due || is_stale)) {
        advances = seen.is_repeat = cpf_lidar_watch(lidar, &seen, is_still);
        seen.travel = 0;
    }
    if (advances)
        cpf_lidar_advance(lidar, &seen);
    cpf_lidar_report(lidar);
    return (advances ? CPF_CLOUD_MOVED : 0) |
           (!is_blind && (advances || is_due) ? CPF_SCAN_USED : 0);
}

#endif
