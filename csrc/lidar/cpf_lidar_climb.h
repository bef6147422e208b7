/* Improving one pose by random trials about it. */
#ifndef CPF_LIDAR_CLIMB_H
#define CPF_LIDAR_CLIMB_H

#include "cpf_lidar_motion.h"
#include "cpf_lidar_sensors.h"

enum { CPF_TRIALS = 2 * CPF_GROUP };

#define CPF_POLISH_STD CPF_R(0.1)   /* metres, which is half of a coarse cell */
#define CPF_JITTER_LEVER CPF_R(4.0) /* metres of a jitter for each radian */

typedef struct {
    const cpf_scorer *scorer;
    cpf_rng normal_lanes, uniform_lanes;
} cpf_climber;

CPF_OUTLINE void cpf_open_climber(cpf_climber *climber, const cpf_lidar *lidar,
                                  const cpf_scorer *scorer) {
    const cpf_key key = cpf_lidar_next_key(lidar);
    climber->scorer = scorer;
    cpf_seed(&climber->normal_lanes, &key, 0, CPF_NORMAL_LANES);
    cpf_seed(&climber->uniform_lanes, &key, 0, CPF_UNIFORM_LANES);
}

static inline cpf_motion cpf_round_jitter(cpf_real std) {
    return cpf_jitter(std, std / CPF_JITTER_LEVER);
}

/* Moves `pose` to the best of `rounds` times CPF_TRIALS draws of a motion. If that is only a
 * jitter, staying put is one of them. */
CPF_OUTLINE void cpf_climb(cpf_climber *climber, const cpf_motion *motion, int rounds,
                           cpf_real pose[3]) {
    const cpf_real from[3] = {pose[0], pose[1], pose[2]};
    cpf_real trials[CPF_LIDAR_COLUMNS][CPF_TRIALS], logs[CPF_TRIALS], top = -CPF_INFINITY;
    for (int round = 0; round < rounds; round++) {
        for (int i = 0; i < CPF_TRIALS; i++)
            for (int column = 0; column < CPF_LIDAR_COLUMNS; column++)
                trials[column][i] = column < 3 ? from[column] : 0;
        cpf_move_tile(motion, &climber->normal_lanes, &climber->uniform_lanes, trials[CPF_X],
                      trials[CPF_Y], trials[CPF_YAW], trials[CPF_PRIOR], CPF_TRIALS);
        for (int column = 0; motion->distance == 0 && motion->second_turn == 0 && column < 3;
             column++)
            trials[column][0] = from[column];
        cpf_score_poses(climber->scorer, trials[CPF_X], trials[CPF_Y], trials[CPF_YAW], CPF_TRIALS,
                        logs);
        for (int i = 0; i < CPF_TRIALS; i++)
            if (logs[i] > top) {
                top = logs[i];
                for (int column = 0; column < 3; column++)
                    pose[column] = trials[column][i];
            }
    }
}

/* Climbs so many times, each with half of the jitter before. */
CPF_OUTLINE void cpf_polish(cpf_climber *climber, int times, cpf_real pose[3]) {
    for (cpf_real std = CPF_POLISH_STD; times > 0; times--, std /= 2) {
        const cpf_motion jitter = cpf_round_jitter(std);
        cpf_climb(climber, &jitter, 1, pose);
    }
}

#endif
