/* Choosing a scan's beams, and placing them and the particles on the map's table. */
#ifndef CPF_LIDAR_SCAN_H
#define CPF_LIDAR_SCAN_H

#include "cpf_lidar_points.h"

/* In cells. With ranges of at most 2^24 cells, a beam's end then always converts to an integer. */
#define CPF_FAR_OFF CPF_R(0x1p26)

/* Metres of surface. A scan of less says less for or against a pose. */
#define CPF_TELLING_LENGTH CPF_R(4.0)
/* Metres within which people may stand shoulder to shoulder, and look like a small room. */
#define CPF_CROWD_RADIUS CPF_R(1.5)

/* The chosen beams. Lengths are in cells, and vectors are in the robot's frame but turned back by
 * the map's yaw, so that turning them by a particle's yaw gives the table's axes. */
typedef struct {
    const uint8_t *table;
    uint32_t last_column, last_row;
    cpf_real cosine, sine; /* of the map's yaw, divided by the resolution */
    const cpf_lidar_parameters *parameters;
    int32_t count;
    cpf_real *x, *y, *length; /* unit directions, and ranges */
    int32_t *point;           /* that each beam ends at */
    cpf_real laser_x, laser_y;
    cpf_real substance; /* the surface that the beams stand for, over CPF_TELLING_LENGTH, up to 1 */
    cpf_real outlook;   /* the same, of what is beyond CPF_CROWD_RADIUS */
    cpf_real kept;      /* the share of the scan that was not ignored */
    cpf_real reach;     /* range_max, in metres */
    cpf_real exponent;  /* the power to which each beam's likelihood is raised */
} cpf_scan;

/* Poses as positions on the table, with the cosines and sines of their headings. */
typedef struct {
    cpf_real x[CPF_LIDAR_TILE], y[CPF_LIDAR_TILE], cosine[CPF_LIDAR_TILE], sine[CPF_LIDAR_TILE];
} cpf_placements;

/* A ray's claim to be chosen grows with its range, which spaces the beams' ends evenly. Otherwise
 * a few people beside the robot would outvote all the walls. */
static inline uint32_t cpf_ray_claim(cpf_real range, cpf_real thinning_range) {
    enum { STEPS = 1024 };
    return 1 + (range < thinning_range ? (uint32_t)(STEPS * range / thinning_range) : STEPS);
}

/* A scan counts as one beam for each patch of surface that its rays end on. Otherwise one person in
 * an empty hall would weigh as much as all the walls of a room, and be taken for one. Shares of a
 * patch are integers, so that the order of the rays does not matter. */
enum { CPF_WHOLE_PATCH = 1 << 14, CPF_FEWEST_PATCHES = 3 };

static inline uint32_t cpf_patch_share(cpf_real range, cpf_real patches_per_metre) {
    cpf_real share = range * patches_per_metre;
    return share < 1 ? (uint32_t)(share * CPF_WHOLE_PATCH + CPF_R(0.5)) : CPF_WHOLE_PATCH;
}

static inline cpf_real cpf_patches(uint32_t shares, cpf_real kept) {
    return cpf_max((cpf_real)shares / CPF_WHOLE_PATCH, CPF_FEWEST_PATCHES * kept);
}

static inline cpf_scan cpf_empty_scan(const cpf_lidar *lidar, const cpf_points *points) {
    const cpf_lidar_options *options = lidar->options;
    const cpf_lidar_parameters *p = lidar->parameters;
    cpf_real *beams = cpf_lidar_beams(lidar), sine, cosine;
    cpf_sincos(p->corner_yaw, &sine, &cosine);
    sine /= p->resolution;
    cosine /= p->resolution;
    cpf_scan scan = {.table = lidar->map.table,
                     .last_column = (uint32_t)options->columns + 1,
                     .last_row = (uint32_t)options->rows + 1,
                     .cosine = cosine,
                     .sine = sine,
                     .parameters = p,
                     .x = beams,
                     .y = beams + options->max_beams,
                     .length = beams + 2 * options->max_beams,
                     .point = cpf_lidar_tags(lidar),
                     .laser_x = cosine * points->laser[0] + sine * points->laser[1],
                     .laser_y = cosine * points->laser[1] - sine * points->laser[0],
                     .reach = points->reach};
    return scan;
}

static inline uint32_t cpf_point_claim(const cpf_points *points, int32_t i, cpf_real thinning) {
    return cpf_ray_claim(cpf_kind(points, i) == CPF_NO_RETURN ? 0 : cpf_range(points, i), thinning);
}

static inline void cpf_add_beam(cpf_scan *scan, const cpf_points *points, int32_t i) {
    const cpf_real x = points->x[i] - points->laser[0], y = points->y[i] - points->laser[1];
    const cpf_real range = cpf_length(x, y), resolution = scan->parameters->resolution;
    const cpf_real scale = resolution / cpf_max(range, CPF_EPSILON);
    scan->x[scan->count] = (scan->cosine * x + scan->sine * y) * scale;
    scan->y[scan->count] = (scan->cosine * y - scan->sine * x) * scale;
    scan->length[scan->count] =
        (cpf_kind(points, i) == CPF_NO_RETURN ? scan->reach : cpf_min(range, scan->reach)) /
        resolution;
    scan->point[scan->count++] = i;
}

/* Thins the points to max_beams at even steps of their claims. With no return, there are none. */
CPF_OUTLINE cpf_scan cpf_choose_beams(const cpf_lidar *lidar, const cpf_points *all) {
    const cpf_points copy = *all, *points = &copy;
    const cpf_lidar_parameters *p = lidar->parameters;
    cpf_scan scan = cpf_empty_scan(lidar, points);
    const int counts_patches = p->patch_length > 0;
    const cpf_real patches_per_metre = counts_patches ? points->spacing / p->patch_length : 0;
    uint32_t total = 0, ignored = 0, claimed = 0, shares = 0;
    int32_t n_returns = 0, left = 0;
    cpf_real surface = 0, far = 0;
    for (int32_t i = 0; i < points->count; i++) {
        const uint32_t claim = cpf_point_claim(points, i, p->thinning_range);
        if (cpf_is_ignored(points, i)) {
            ignored += claim;
            continue;
        }
        if (cpf_kind(points, i) != CPF_NO_RETURN) {
            shares += cpf_patch_share(cpf_range(points, i), patches_per_metre);
            surface += cpf_width(points, i);
            far += cpf_range(points, i) > CPF_CROWD_RADIUS ? cpf_width(points, i) : 0;
            n_returns++;
        }
        total += claim;
        left++;
    }
    if (n_returns == 0)
        return scan;
    const int32_t wanted = left < lidar->options->max_beams ? left : lidar->options->max_beams;
    for (int32_t i = 0; scan.count < wanted; i++) {
        if (cpf_is_ignored(points, i))
            continue;
        claimed += cpf_point_claim(points, i, p->thinning_range);
        const int is_due =
            claimed * (uint64_t)(2 * wanted) > total * (uint64_t)(2 * scan.count + 1);
        if (left-- == wanted - scan.count || is_due)
            cpf_add_beam(&scan, points, i);
    }
    scan.substance = cpf_min(surface / CPF_TELLING_LENGTH, 1);
    scan.outlook = cpf_min(far / CPF_TELLING_LENGTH, 1);
    scan.kept = (cpf_real)total / (cpf_real)(total + ignored);
    const cpf_real independent = cpf_min(
        p->independent_beams, counts_patches ? cpf_patches(shares, scan.kept) : CPF_INFINITY);
    scan.exponent = cpf_min(1, independent / (cpf_real)wanted);
    return scan;
}

/* Places the lasers of `n` poses. */
CPF_OUTLINE void cpf_place(const cpf_scan *scan, const cpf_real *x, const cpf_real *y,
                           const cpf_real *yaw, int32_t n, cpf_placements *restrict placed) {
    const cpf_scan s = *scan;
    const cpf_real corner_x = s.parameters->corner_x, corner_y = s.parameters->corner_y;
    for (int32_t i = 0; i < n; i++) {
        cpf_real east = x[i] - corner_x, north = y[i] - corner_y, sine, cosine;
        cpf_sincos_near(yaw[i], &sine, &cosine);
        cpf_real column =
            (s.cosine * east + s.sine * north + 1) + (cosine * s.laser_x - sine * s.laser_y);
        cpf_real row =
            (s.cosine * north - s.sine * east + 1) + (sine * s.laser_x + cosine * s.laser_y);
        placed->x[i] = cpf_clamp(column, -CPF_FAR_OFF, CPF_FAR_OFF);
        placed->y[i] = cpf_clamp(row, -CPF_FAR_OFF, CPF_FAR_OFF);
        placed->cosine[i] = cosine;
        placed->sine[i] = sine;
    }
}

/* The index in the table for a point. A negative coordinate wraps, and so lands on the far rim. */
CPF_INLINE uint32_t cpf_cell_at(const cpf_scan *scan, cpf_real x, cpf_real y) {
    uint32_t column = (uint32_t)(int32_t)x, row = (uint32_t)(int32_t)y;
    return (row < scan->last_row ? row : scan->last_row) * (scan->last_column + 1) +
           (column < scan->last_column ? column : scan->last_column);
}

/* Whose entries are added up before a sum goes back to memory. */
enum { CPF_BEAMS_AT_ONCE = 6 };

/* The cells at which one beam ends, for `n` poses. */
CPF_INLINE void cpf_beam_ends(const cpf_scan *scan, int32_t beam, const cpf_placements *placed,
                              int32_t n, uint32_t *restrict cells) {
    const cpf_scan s = *scan;
    cpf_real x = s.x[beam] * s.length[beam], y = s.y[beam] * s.length[beam];
    for (int32_t i = 0; i < n; i++)
        cells[i] = cpf_cell_at(&s, placed->x[i] + (placed->cosine[i] * x - placed->sine[i] * y),
                               placed->y[i] + (placed->sine[i] * x + placed->cosine[i] * y));
}

#endif
