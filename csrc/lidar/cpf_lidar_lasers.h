/* Whose turn it is. Each laser has its own distance to go before a scan of its is used, so that
 * every one contributes. A laser is known by its mount and the spacing of its rays. */
#ifndef CPF_LIDAR_LASERS_H
#define CPF_LIDAR_LASERS_H

#include "cpf_lidar_motion.h"
#include "cpf_lidar_points.h"

#define CPF_SAME_MOUNT CPF_R(0.03)  /* metres and radians */
#define CPF_SAME_VIEW CPF_R(0.05)   /* metres */
#define CPF_SAME_SPACING CPF_R(0.2) /* as a share, since some lasers vary their count of rays */

static inline int cpf_is_same_laser(const cpf_laser *laser, const cpf_lidar_reading *reading) {
    return cpf_abs(laser->mount[0] - reading->mount[0]) <= CPF_SAME_MOUNT &&
           cpf_abs(laser->mount[1] - reading->mount[1]) <= CPF_SAME_MOUNT &&
           cpf_abs(cpf_wrap(laser->mount[2] - reading->mount[2])) <= CPF_SAME_MOUNT &&
           laser->mount[3] == reading->handedness &&
           cpf_abs(laser->spacing - reading->angle_increment) <=
               CPF_SAME_SPACING * cpf_abs(laser->spacing);
}

/* The reading's laser. If there is no room for a new one, as when a laser keeps moving on the
 * robot, it carries on from the one that was used longest ago. */
static inline cpf_laser *cpf_laser_of(const cpf_lidar *lidar, const cpf_lidar_reading *reading) {
    cpf_laser *lasers = lidar->belief->lasers, *laser = lasers;
    for (int32_t i = 0; i < lidar->state->n_lasers; i++) {
        if (cpf_is_same_laser(lasers + i, reading))
            return lasers + i;
        laser = cpf_travel(lasers[i].since) > cpf_travel(laser->since) ? lasers + i : laser;
    }
    if (lidar->state->n_lasers < CPF_MOST_LASERS) {
        laser = lasers + lidar->state->n_lasers++;
        *laser = (cpf_laser){0};
    }
    for (int i = 0; i < 3; i++)
        laser->mount[i] = reading->mount[i];
    laser->mount[3] = reading->handedness;
    laser->spacing = reading->angle_increment;
    return laser;
}

static inline void cpf_carry_lasers(const cpf_lidar *lidar, const cpf_real step[3]) {
    for (int32_t i = 0; i < lidar->state->n_lasers; i++) {
        cpf_real *since = lidar->belief->lasers[i].since;
        cpf_compose(since, step, since);
    }
}

/* The mean of a scan's points, which shows when the view has changed. */
static inline void cpf_centre(const cpf_points *points, cpf_real centre[2]) {
    centre[0] = centre[1] = 0;
    for (int32_t i = 0; i < points->count; i++)
        centre[0] += points->x[i], centre[1] += points->y[i];
    centre[0] /= (cpf_real)points->count, centre[1] /= (cpf_real)points->count;
}

static inline int cpf_has_new_view(const cpf_laser *laser, const cpf_points *points) {
    cpf_real centre[2];
    cpf_centre(points, centre);
    return cpf_length(centre[0] - laser->centre[0], centre[1] - laser->centre[1]) > CPF_SAME_VIEW;
}

#endif
