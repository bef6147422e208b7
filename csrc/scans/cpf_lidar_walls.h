/* What the map's walls say of a scan at one pose, whichever sensor model weighs the cloud.
 *
 * A beam that ends on a wall is a hit. One that falls short, in free space, may have met a person,
 * furniture or the floor, and says little. A stray ends beyond a wall or where nothing is free, and
 * speaks against the pose. A hidden hit has passed through something first, such as an open door.
 */
#ifndef CPF_LIDAR_WALLS_H
#define CPF_LIDAR_WALLS_H

#include "cpf_lidar_scan.h"

/* A coarse cell is 2^coarse_shift cells wide, about 0.2 m. Its byte holds how well a beam that ends
 * in it fits, whether it has a free cell, and how many coarse cells away the nearest wall is. */
enum { CPF_NEARNESS_MASK = 7, CPF_HAS_FREE = 8, CPF_CLEARANCE_SHIFT = 4 };

#define CPF_HIT_DISTANCE CPF_R(0.1)     /* metres from a wall, */
#define CPF_HIT_ANGLE CPF_R(0.01)       /* and this share of the range */
#define CPF_THROUGH_DISTANCE CPF_R(0.4) /* beyond a wall, for a beam to have passed through it */
#define CPF_GRAZING_SHARE CPF_R(0.4)    /* of its length, by which a hit may enter its wall early */

/* What each kind of beam is worth, where a hit is 1 and a short one 0. */
#define CPF_HIDDEN_HIT CPF_R(0.5)
#define CPF_STRAY CPF_R(-2.0)
#define CPF_SHORT_EXCUSE CPF_R(0.6)

typedef struct {
    cpf_real hits;    /* the share of hits, hidden or not */
    cpf_real quality; /* the mean worth of a beam, but at least -1 */
    cpf_real support; /* the same, but if positive, with short beams partly left out of the count */
} cpf_verdict;

typedef struct {
    cpf_real x, y;
} cpf_spot;

/* A pose in cells from the map's corner. Its cosine and sine also turn metres into cells. */
typedef struct {
    cpf_real x, y, cosine, sine;
} cpf_view;

CPF_OUTLINE cpf_view cpf_view_from(const cpf_lidar *lidar, const cpf_real pose[3]) {
    const cpf_lidar_parameters *p = lidar->parameters;
    const cpf_real east = (pose[0] - p->corner_x) / p->resolution;
    const cpf_real north = (pose[1] - p->corner_y) / p->resolution;
    cpf_real sine, cosine;
    cpf_sincos(p->corner_yaw, &sine, &cosine);
    cpf_view view = {cosine * east + sine * north, cosine * north - sine * east, 0, 0};
    cpf_sincos(pose[2] - p->corner_yaw, &sine, &cosine);
    view.cosine = cosine / p->resolution;
    view.sine = sine / p->resolution;
    return view;
}

CPF_INLINE cpf_spot cpf_seen(const cpf_view *view, cpf_real x, cpf_real y) {
    const cpf_spot spot = {
        cpf_clamp(view->x + (view->cosine * x - view->sine * y), -CPF_FAR_OFF, CPF_FAR_OFF),
        cpf_clamp(view->y + (view->sine * x + view->cosine * y), -CPF_FAR_OFF, CPF_FAR_OFF)};
    return spot;
}

CPF_INLINE int32_t cpf_whole(cpf_real coordinate) {
    const int32_t truncated = (int32_t)coordinate;
    return truncated - (coordinate < (cpf_real)truncated);
}

CPF_INLINE int cpf_is_inside(const cpf_lidar *lidar, int32_t column, int32_t row) {
    return (uint32_t)column < (uint32_t)lidar->options->columns &&
           (uint32_t)row < (uint32_t)lidar->options->rows;
}

CPF_INLINE int cpf_bit_at(const cpf_lidar *lidar, const uint32_t *bits, int32_t column,
                          int32_t row) {
    const uint32_t cell = (uint32_t)row * (uint32_t)lidar->options->columns + (uint32_t)column;
    return cpf_is_inside(lidar, column, row) && bits[cell / 32] >> cell % 32 & 1;
}

CPF_INLINE int cpf_is_wall(const cpf_lidar *lidar, int32_t column, int32_t row) {
    return cpf_bit_at(lidar, lidar->map.wall_bits, column, row);
}

/* For a cell that is inside. */
CPF_INLINE int32_t cpf_clearance(const cpf_lidar *lidar, int32_t column, int32_t row) {
    const int32_t shift = lidar->options->coarse_shift, width = lidar->options->coarse_columns;
    return lidar->map.coarse[(row >> shift) * width + (column >> shift)] >> CPF_CLEARANCE_SHIFT;
}

/* A number of cells that is at least 1, and that keeps every loop over it short. */
static inline int32_t cpf_cells_in(const cpf_lidar *lidar, cpf_real metres) {
    enum { MOST = 64 };
    return (int32_t)cpf_clamp(metres / lidar->parameters->resolution + CPF_R(0.5), 1, MOST);
}

/* Whether the spot's row or column has a wall within `reach` cells. */
CPF_OUTLINE int cpf_is_near_wall(const cpf_lidar *lidar, cpf_spot spot, int32_t reach) {
    const int32_t x = cpf_whole(spot.x), y = cpf_whole(spot.y);
    for (int32_t k = 0; k <= reach; k++)
        if (cpf_is_wall(lidar, x + k, y) || cpf_is_wall(lidar, x - k, y) ||
            cpf_is_wall(lidar, x, y + k) || cpf_is_wall(lidar, x, y - k))
            return 1;
    return 0;
}

/* Whether a wall lies on the first `share` of a line. A step is a cell along the line's longer
 * axis. The cell behind is tested too, so that no diagonal wall is slipped through. */
CPF_INLINE int cpf_is_blocked(const cpf_lidar *lidar, cpf_spot from, cpf_spot to, cpf_real share) {
    const cpf_real length = cpf_max(cpf_max(cpf_abs(to.x - from.x), cpf_abs(to.y - from.y)), 1);
    const int32_t n_steps = (int32_t)(cpf_clamp(share, 0, 1) * length);
    const cpf_real dx = (to.x - from.x) / length, dy = (to.y - from.y) / length;
    const int is_steep = cpf_abs(dy) > cpf_abs(dx);
    const int32_t back_x = is_steep ? 0 : dx > 0 ? -1 : 1, back_y = !is_steep ? 0 : dy > 0 ? -1 : 1;
    for (int32_t step = 1; step <= n_steps;) {
        const cpf_real x = from.x + (cpf_real)step * dx, y = from.y + (cpf_real)step * dy;
        const int32_t column = (int32_t)x, row = (int32_t)y;
        if (x < 0 || y < 0 || !cpf_is_inside(lidar, column, row))
            return 0;
        const int32_t clearance = cpf_clearance(lidar, column, row);
        if (clearance > 1)
            step += (clearance - 1) << lidar->options->coarse_shift;
        else if (cpf_is_wall(lidar, column, row) ||
                 cpf_is_wall(lidar, column + back_x, row + back_y))
            return 1;
        else
            step++;
    }
    return 0;
}

CPF_OUTLINE cpf_verdict cpf_check(const cpf_lidar *lidar, const cpf_points *points,
                                  const cpf_scan *scan, const cpf_real pose[3]) {
    const cpf_view view = cpf_view_from(lidar, pose);
    cpf_real n_beams = 0, n_hits = 0, n_short = 0, worth = 0;
    for (int32_t beam = 0; beam < scan->count; beam++) {
        const int32_t i = scan->point[beam];
        if (cpf_kind(points, i) == CPF_NO_RETURN)
            continue;
        const cpf_real phase = cpf_phase(points, i), range = cpf_range(points, i);
        const cpf_spot end = cpf_seen(&view, points->x[i], points->y[i]);
        const cpf_spot laser = cpf_seen(&view, points->laser[0] + phase * points->sweep[0],
                                        points->laser[1] + phase * points->sweep[1]);
        const int is_hit = cpf_is_near_wall(
            lidar, end, cpf_cells_in(lidar, CPF_HIT_DISTANCE + CPF_HIT_ANGLE * range));
        const cpf_real slack =
            cpf_max(CPF_THROUGH_DISTANCE / range, is_hit ? CPF_GRAZING_SHARE : 0);
        const int is_astray = (!is_hit && !cpf_bit_at(lidar, lidar->map.free_bits, cpf_whole(end.x),
                                                      cpf_whole(end.y))) ||
                              cpf_is_blocked(lidar, laser, end, 1 - slack);
        n_beams += 1;
        n_hits += (cpf_real)is_hit;
        n_short += (cpf_real)(!is_hit && !is_astray);
        worth += is_hit ? (is_astray ? CPF_HIDDEN_HIT : 1) : is_astray ? CPF_STRAY : 0;
    }
    n_beams = cpf_max(n_beams, 1);
    const cpf_real quality = cpf_max(worth / n_beams, -1);
    return (cpf_verdict){n_hits / n_beams, quality,
                         worth > 0 ? worth / (n_beams - CPF_SHORT_EXCUSE * n_short) : quality};
}

#endif
