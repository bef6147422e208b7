/* Where people outnumber the walls in view, some particle always takes them for a wall. So in a
 * crowd, only what is straight counts. Whether there is a crowd is judged from earlier scans, at
 * their corrected poses, since from a poor prediction the map's own objects seem to stand in the
 * open. */
#ifndef CPF_LIDAR_CROWD_H
#define CPF_LIDAR_CROWD_H

#include "cpf_lidar_walls.h"

#define CPF_CROWD_SHARE CPF_R(0.3) /* the length of objects in the open, over that of walls */
#define CPF_CROWD_RATE CPF_R(0.2)  /* the weight of a scan in those two averages */

/* An object is the map's own if this share of its points is within this many metres of a wall. */
#define CPF_MAPPED_SHARE CPF_R(0.9)
#define CPF_MAPPED_DISTANCE CPF_R(0.15)

CPF_OUTLINE void cpf_measure_crowd(const cpf_lidar *lidar, const cpf_points *points,
                                   const cpf_real pose[3], cpf_laser *laser) {
    const cpf_view view = cpf_view_from(lidar, pose);
    const cpf_real rate = laser->has_been_used ? CPF_CROWD_RATE : 1;
    cpf_real crowd = 0, walls = 0;
    for (int32_t i = 0; i < points->count; i++) {
        const cpf_spot spot = cpf_seen(&view, points->x[i], points->y[i]);
        const int32_t column = cpf_whole(spot.x), row = cpf_whole(spot.y);
        if (cpf_is_inside(lidar, column, row) && cpf_clearance(lidar, column, row) <= 1)
            walls += cpf_width(points, i);
        else if (cpf_kind(points, i) == CPF_OBJECT)
            crowd += cpf_width(points, i);
    }
    laser->crowd_length += rate * (crowd - laser->crowd_length);
    laser->wall_length += rate * (walls - laser->wall_length);
}

/* Makes plain the objects that stand where the map has a wall, as seen from `pose`. */
static inline void cpf_keep_mapped_objects(const cpf_lidar *lidar, const cpf_points *points,
                                           const cpf_real pose[3]) {
    const cpf_view view = cpf_view_from(lidar, pose);
    const int32_t reach = cpf_cells_in(lidar, CPF_MAPPED_DISTANCE);
    for (int32_t first = 0, last = 0, n_near = 0; last < points->count; last++) {
        if (cpf_kind(points, last) == CPF_OBJECT) {
            n_near +=
                cpf_is_near_wall(lidar, cpf_seen(&view, points->x[last], points->y[last]), reach);
            if (last + 1 < points->count && cpf_kind(points, last + 1) == CPF_OBJECT &&
                cpf_apart(points, last, last + 1) < CPF_MAPPED_DISTANCE)
                continue;
            if ((cpf_real)n_near >= CPF_MAPPED_SHARE * (cpf_real)(last - first + 1))
                for (int32_t i = first; i <= last; i++)
                    cpf_set_kind(points, i, CPF_PLAIN);
        }
        first = last + 1, n_near = 0;
    }
}

static inline int cpf_is_mostly_objects(const cpf_points *points) {
    cpf_real balance = 0;
    for (int32_t i = 0; i < points->count; i++) {
        const int32_t kind = cpf_kind(points, i);
        balance += (cpf_real)((kind == CPF_OBJECT) - (kind == CPF_PLAIN)) * cpf_width(points, i);
    }
    return balance > 0;
}

/* While the pose is in doubt the averages stand still, so half as many will do if they fill the
 * scan. */
static inline void cpf_allow_for_crowd(const cpf_lidar *lidar, cpf_points *points, cpf_laser *laser,
                                       int is_doubted) {
    if (!laser->has_been_used && !lidar->state->is_scattered)
        cpf_measure_crowd(lidar, points, lidar->belief->pose, laser);

    const cpf_real enough = CPF_CROWD_SHARE * laser->wall_length;
    points->is_crowded =
        laser->crowd_length > enough ||
        (is_doubted && laser->crowd_length > enough / 2 && cpf_is_mostly_objects(points));
    if (points->is_crowded)
        cpf_keep_mapped_objects(lidar, points, lidar->belief->pose);
}

#endif
