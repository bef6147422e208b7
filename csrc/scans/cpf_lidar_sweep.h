/* Odometry tells the velocity before a sweep, not during it. So a turn that begins or ends bends
 * the scan, by more than the cloud can bear. This finds the bend from the scan itself. */
#ifndef CPF_LIDAR_SWEEP_H
#define CPF_LIDAR_SWEEP_H

#include "cpf_lidar_sensors.h"

enum { CPF_SECTORS = 6, CPF_TURNS = 2 * CPF_GROUP, CPF_NO_TURN = CPF_GROUP };

#define CPF_SLOW_SWEEP CPF_R(0.05)      /* seconds; a quicker one cannot bend much */
#define CPF_TURN_RATE_STEP CPF_R(0.125) /* rad/s, between the changes of rate that are tried */
#define CPF_BEND_NATS CPF_R(2.0)        /* by which a bend must fit better than none, */
#define CPF_TURN_NATS                                                                              \
    CPF_R(0.5) /* and more for each step by which it starts off the predicted heading */

/* Scores each sector of the sweep at a range of headings about `pose`, and returns the turn over
 * the whole sweep that adds up best, with any heading at its start. */
CPF_OUTLINE cpf_real cpf_find_bend(cpf_scorer *scorer, const cpf_points *points,
                                   const cpf_real pose[3]) {
    const cpf_scan *whole = scorer->scan;
    const cpf_real step = CPF_TURN_RATE_STEP * cpf_min(cpf_abs(points->duration), 1);
    cpf_real x[CPF_TURNS], y[CPF_TURNS], yaw[CPF_TURNS], scores[CPF_SECTORS][CPF_TURNS];
    for (int i = 0; i < CPF_TURNS; i++)
        x[i] = pose[0], y[i] = pose[1], yaw[i] = pose[2] + (cpf_real)(i - CPF_NO_TURN) * step;
    cpf_scan part = *whole;
    scorer->scan = &part;
    for (int32_t sector = 0, first = 0, end = 0; sector < CPF_SECTORS; sector++, first = end) {
        while (end < whole->count &&
               cpf_phase(points, whole->point[end]) * CPF_SECTORS < (cpf_real)(sector + 1))
            end++;
        part.x = whole->x + first, part.y = whole->y + first, part.length = whole->length + first;
        part.count = end - first;
        cpf_score_poses(scorer, x, y, yaw, CPF_TURNS, scores[sector]);
    }
    scorer->scan = whole;
    cpf_real top = -CPF_INFINITY;
    int best = 0;
    for (int start = 1; start < CPF_TURNS; start++)
        for (int end = 1; end < CPF_TURNS; end++) {
            const int off = start < CPF_NO_TURN ? CPF_NO_TURN - start : start - CPF_NO_TURN;
            cpf_real total = (end == start ? 0 : -CPF_BEND_NATS) - CPF_TURN_NATS * (cpf_real)off;
            for (int sector = 0; sector < CPF_SECTORS; sector++)
                total += scores[sector][(start * 2 * CPF_SECTORS +
                                         (end - start) * (2 * sector + 1) + CPF_SECTORS) /
                                        (2 * CPF_SECTORS)];
            if (total > top)
                top = total, best = end - start;
        }
    return (cpf_real)best * step;
}

#endif
