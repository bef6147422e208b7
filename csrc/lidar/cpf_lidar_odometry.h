/* What the localizer learns of the odometry: its velocity, its biases and how noisy it is.
 *
 * The scans' corrections are summed over legs of a drive, since over one step the error of matching
 * would hide that of good odometry. A leg ends only at a matched pose that is sure enough to show
 * the error, so a corridor is one leg. */
#ifndef CPF_LIDAR_ODOMETRY_H
#define CPF_LIDAR_ODOMETRY_H

#include "cpf_lidar_motion.h"

/* Errors in proportion: of distances, of the direction of travel, of turns, and a turn a metre. */
enum { CPF_STRETCH, CPF_SKEW, CPF_OVERTURN, CPF_DRIFT, CPF_BIASES };
enum { CPF_ALONG, CPF_ACROSS, CPF_TURN };

#define CPF_STILL CPF_R(1e-3)         /* travel from one scan to the next */
#define CPF_SHORTEST_PACE CPF_R(0.05) /* seconds over which a velocity is taken */
#define CPF_LONGEST_PACE CPF_R(1.0)
#define CPF_LEG CPF_R(1.0)         /* metres or radians, at least */
#define CPF_MOST_DOUBT CPF_R(1.5)  /* a variance at a leg's end, over the model's for the leg */
#define CPF_BIAS_STD CPF_R(0.03)   /* before any leg */
#define CPF_BIAS_WALK CPF_R(0.003) /* with each leg */
#define CPF_MOST_BIAS CPF_R(0.5)
#define CPF_OUTLIER_STDS CPF_R(3.0)

/* A level is a variance, as a share of the motion model's. */
#define CPF_LEAST_LEVEL CPF_R(0.02)
#define CPF_MOST_LEVEL CPF_R(4.0)   /* of one leg */
#define CPF_LEVEL_MARGIN CPF_R(2.0) /* over the level that was measured */
enum { CPF_REMEMBERED_LEGS = 10 };

/* The variances of a pose along a direction, across it, and of its heading. */
static inline void cpf_doubts(const cpf_real cov[9], cpf_real direction, cpf_real doubts[3]) {
    cpf_real sine, cosine;
    cpf_sincos(direction, &sine, &cosine);
    doubts[CPF_ALONG] =
        cosine * cosine * cov[0] + 2 * cosine * sine * cov[1] + sine * sine * cov[4];
    doubts[CPF_ACROSS] = cov[0] + cov[4] - doubts[CPF_ALONG];
    doubts[CPF_TURN] = cov[8];
}

static inline void cpf_begin_leg(cpf_noise *noise, cpf_real doubt) {
    *noise = (cpf_noise){.level = noise->level, .n_legs = noise->n_legs, .first_doubt = doubt};
}

static inline void cpf_forget_leg(cpf_odometer *odometer, const cpf_real cov[9]) {
    for (int kind = 0; kind < 3; kind++)
        cpf_begin_leg(odometer->noises + kind, kind == CPF_TURN ? cov[8] : (cov[0] + cov[4]) / 2);
}

static inline void cpf_start_odometer(cpf_odometer *odometer) {
    *odometer = (cpf_odometer){.noises = {{.level = 1}, {.level = 1}, {.level = 1}}};
    for (int i = 0; i < CPF_BIASES; i++)
        odometer->bias_variances[i] = CPF_BIAS_STD * CPF_BIAS_STD;
}

static inline void cpf_remove_biases(const cpf_odometer *odometer, cpf_real step[3]) {
    const cpf_real *biases = odometer->biases, forward = step[0], left = step[1];
    step[0] += biases[CPF_STRETCH] * forward - biases[CPF_SKEW] * left;
    step[1] += biases[CPF_STRETCH] * left + biases[CPF_SKEW] * forward;
    step[2] = cpf_wrap(step[2] + (biases[CPF_OVERTURN] * step[2] + biases[CPF_DRIFT] * forward));
}

/* Takes in the motion since the scan before. With several lasers, `interval` may be negative. */
static inline void cpf_follow_velocity(cpf_odometer *odometer, const cpf_real motion[3],
                                       cpf_real interval) {
    cpf_real paced[3], sine, cosine;
    cpf_compose(odometer->paced, motion, paced);
    const cpf_real time = odometer->paced_time + interval;
    const int is_early = cpf_abs(time) < CPF_SHORTEST_PACE;
    const cpf_real rate = cpf_abs(time) <= CPF_LONGEST_PACE && !is_early ? 1 / time : 0;
    odometer->paced_time = is_early ? time : 0;
    for (int i = 0; i < 3; i++)
        odometer->paced[i] = is_early ? paced[i] : 0;
    if (is_early)
        return;
    cpf_sincos(paced[2] / 2, &sine, &cosine); /* a chord points half way round its arc */
    odometer->velocity[0] = rate * (cosine * paced[0] + sine * paced[1]);
    odometer->velocity[1] = rate * (cosine * paced[1] - sine * paced[0]);
    odometer->velocity[2] = rate * paced[2];
}

/* Along, across and in the turn, as the motion model has them with no slip. */
static inline void cpf_model_variances(const cpf_motion *motion, cpf_real variances[3]) {
    const cpf_real first = motion->first_turn_std * motion->first_turn_std;
    variances[CPF_ALONG] = motion->along_std * motion->along_std;
    variances[CPF_ACROSS] =
        motion->across_std * motion->across_std + first * motion->distance * motion->distance;
    variances[CPF_TURN] = first + motion->second_turn_std * motion->second_turn_std;
}

/* Narrows a motion to the learned levels. Slips keep their size, and are still drawn as often, so
 * that a bump finds particles ready; but they weigh less. */
CPF_OUTLINE void cpf_apply_levels(const cpf_odometer *odometer, cpf_motion *motion) {
    cpf_real variances[3], levels[3];
    cpf_model_variances(motion, variances);
    for (int kind = 0; kind < 3; kind++)
        levels[kind] = cpf_max(CPF_LEVEL_MARGIN * odometer->noises[kind].level, CPF_LEAST_LEVEL);
    motion->slip_log_weight = motion->reversal_log_weight =
        cpf_log(cpf_min(1, (levels[0] + levels[1] + levels[2]) / 3));
    if (variances[CPF_ALONG] > 0) /* an unknown stretch adds up with the leg's length squared */
        levels[CPF_ALONG] += 2 * odometer->bias_variances[CPF_STRETCH] *
                             odometer->noises[CPF_ALONG].slopes[0] * cpf_abs(motion->distance) /
                             variances[CPF_ALONG];
    for (int kind = 0; kind < 3; kind++)
        motion->usual_scales[kind] = cpf_sqrt(cpf_clamp(levels[kind], 0, 1));
}

/* A Kalman update of the biases on which a leg's error depends, and a step of its level. */
static inline void cpf_end_leg(cpf_odometer *odometer, int kind, cpf_real doubt) {
    cpf_noise *noise = odometer->noises + kind;
    cpf_real *biases = odometer->biases + kind, *variances = odometer->bias_variances + kind;
    const cpf_real *slopes = noise->slopes, doubts = noise->first_doubt + doubt;
    const int n_biases = kind == CPF_TURN ? 2 : 1;
    cpf_real total = cpf_max(noise->level, CPF_LEAST_LEVEL) * noise->variance + doubts;
    for (int i = 0; i < n_biases; i++)
        total += slopes[i] * slopes[i] * variances[i];
    const cpf_real most = CPF_OUTLIER_STDS * cpf_sqrt(total),
                   error = cpf_clamp(noise->error, -most, most);
    for (int i = 0; i < n_biases; i++) {
        const cpf_real gain = slopes[i] * variances[i] / total;
        biases[i] = cpf_clamp(biases[i] + gain * error, -CPF_MOST_BIAS, CPF_MOST_BIAS);
        variances[i] =
            variances[i] * cpf_clamp(1 - gain * slopes[i], 0, 1) + CPF_BIAS_WALK * CPF_BIAS_WALK;
    }
    const cpf_real level = (noise->error * noise->error - doubts) / noise->variance;
    noise->n_legs = cpf_clamp(noise->n_legs + 1, 1, CPF_REMEMBERED_LEGS - 1);
    noise->level +=
        (cpf_clamp(level, -noise->level / 2, CPF_MOST_LEVEL) - noise->level) / (noise->n_legs + 1);
    cpf_begin_leg(noise, doubt);
}

/* How the belief's estimate differs from its pose, which a motion had led to. */
static inline void cpf_corrections(const cpf_lidar_belief *belief, const cpf_motion *motion,
                                   cpf_real errors[3]) {
    const cpf_real *predicted = belief->pose;
    const cpf_real onward[3] = {predicted[0], predicted[1], predicted[2] - motion->second_turn};
    cpf_step_between(onward, belief->estimate.pose, errors);
    errors[CPF_TURN] = cpf_wrap(belief->estimate.pose[2] - predicted[2]);
}

CPF_OUTLINE void cpf_learn_odometry(const cpf_lidar *lidar, const cpf_real step[3]) {
    cpf_odometer *odometer = &lidar->belief->odometer;
    const cpf_hypothesis *estimate = &lidar->belief->estimate;
    const cpf_motion motion = cpf_odometry_motion(lidar, step);
    const cpf_real length = cpf_abs(motion.distance);
    cpf_real variances[3], errors[3], doubts[3];
    cpf_model_variances(&motion, variances);
    cpf_corrections(lidar->belief, &motion, errors);
    cpf_doubts(estimate->cov, lidar->belief->pose[2] - motion.second_turn, doubts);
    for (int kind = 0; kind < 3; kind++) {
        cpf_noise *noise = odometer->noises + kind;
        noise->error += errors[kind];
        noise->variance += variances[kind];
        noise->extent += cpf_max(length, cpf_abs(step[2]));
        noise->slopes[0] += kind == CPF_TURN ? step[2] : length;
        noise->slopes[1] += step[0];
        if (lidar->state->is_matched && noise->extent >= CPF_LEG && doubts[kind] > 0 &&
            doubts[kind] < CPF_MOST_DOUBT * noise->variance)
            cpf_end_leg(odometer, kind, doubts[kind]);
    }
}

/* Sets the belief's step and pose from a reading. Returns whether the wheels have stood still. */
static inline int cpf_follow_odometry(const cpf_lidar *lidar, const cpf_lidar_reading *reading) {
    cpf_lidar_belief *belief = lidar->belief;
    cpf_real step[3] = {0, 0, 0}, latest[3];
    if (lidar->state->has_odometry)
        cpf_odometry_step(reading, step);
    cpf_remove_biases(&belief->odometer, step);
    cpf_step_between(belief->step, step, latest);
    cpf_follow_velocity(&belief->odometer, latest,
                        lidar->state->has_odometry ? reading->interval : CPF_NAN);
    for (int i = 0; i < 3; i++)
        belief->step[i] = step[i];
    cpf_compose(belief->estimate.pose, step, belief->pose);
    return cpf_travel(latest) < CPF_STILL;
}

#endif
