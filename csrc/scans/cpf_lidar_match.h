/* A pose finer than the cloud: robust Gauss-Newton steps that put every flat point on a wall's
 * face, with the heaviest cluster as the prior.
 *
 * Beside the pose, they find how deep in the face's cells the true surface lies, which depends on
 * how the map was drawn, and how the turn during a sweep differed from what odometry foretold. */
#ifndef CPF_LIDAR_MATCH_H
#define CPF_LIDAR_MATCH_H

#include "cpf_lidar_walls.h"

enum { CPF_DEPTH = 3, CPF_BEND, CPF_CURL, CPF_UNKNOWNS };
enum { CPF_MATCH_STEPS = 3, CPF_FEWEST_MATCHES = 8 };
enum { CPF_FIRST_POINTS = 45 }; /* at least; the next step has twice as many, and the last all */

#define CPF_MATCH_REACH CPF_R(0.16)  /* metres from a point to its face, beyond one cell */
#define CPF_SURFACE_STD CPF_R(0.02)  /* of a patch of wall, before the cells' own coarseness */
#define CPF_KERNEL_STDS CPF_R(2.0)   /* the miss at which a point has a quarter of its weight */
#define CPF_MOST_PATCHES CPF_R(15.0) /* beyond which a map's errors no longer average out */
#define CPF_WEAK_SHARE                                                                             \
    CPF_R(0.05)                   /* what noise in the normals alone seems to tell along a wall    \
                                   */
#define CPF_WIDE_CLOUD CPF_R(0.1) /* a deviation at which a point may find the wrong face */

/* Deviations of the priors. Those of the pose are added to the cloud's own. */
#define CPF_POSITION_PLAY CPF_R(0.02)
#define CPF_HEADING_PLAY CPF_R(0.003)
#define CPF_DEPTH_STD CPF_R(0.01)        /* at first, beyond half a cell */
#define CPF_DEPTH_WALK CPF_R(0.001)      /* with each scan */
#define CPF_TURN_ACCELERATION CPF_R(2.0) /* rad/s^2 */
#define CPF_LEAST_BEND CPF_R(1e-6)

typedef cpf_real cpf_square_matrix[CPF_UNKNOWNS][CPF_UNKNOWNS];

typedef struct {
    cpf_square_matrix information; /* its lower triangle */
    cpf_real gradient[CPF_UNKNOWNS], patches;
    int32_t n_matches;
} cpf_normal_equations;

/* Inverts a matrix in place. Returns 0 unless it is positive definite. */
CPF_OUTLINE int cpf_invert(cpf_square_matrix a) {
    const int n = CPF_UNKNOWNS;
    for (int k = 0; k < n; k++) {
        if (!(a[k][k] > 0 && a[k][k] < CPF_INFINITY))
            return 0;
        const cpf_real inverse = 1 / a[k][k];
        a[k][k] = 1;
        for (int j = 0; j < n; j++)
            a[k][j] *= inverse;
        for (int i = 0; i < n; i++) {
            const cpf_real factor = a[i][k];
            if (i == k)
                continue;
            a[i][k] = 0;
            for (int j = 0; j < n; j++)
                a[i][j] -= factor * a[k][j];
        }
    }
    return 1;
}

/* The nearest cell at which a wall begins, going the normal's way along the nearer of the map's
 * axes. Sets the spot's distance from that cell's centre along the normal, in cells. */
CPF_INLINE int cpf_find_face(const cpf_lidar *lidar, cpf_spot spot, cpf_spot normal, int32_t reach,
                             cpf_real *distance) {
    const int is_steep = cpf_abs(normal.y) > cpf_abs(normal.x);
    const int32_t dx = is_steep ? 0 : normal.x > 0 ? 1 : -1;
    const int32_t dy = !is_steep ? 0 : normal.y > 0 ? 1 : -1;
    const int32_t column = cpf_whole(spot.x), row = cpf_whole(spot.y);
    for (int32_t k = 0; k >= -reach; k = k < 0 ? -k : -k - 1) {
        const int32_t x = column + k * dx, y = row + k * dy;
        if (cpf_is_wall(lidar, x, y) && !cpf_is_wall(lidar, x - dx, y - dy)) {
            *distance = normal.x * ((cpf_real)x + CPF_R(0.5) - spot.x) +
                        normal.y * ((cpf_real)y + CPF_R(0.5) - spot.y);
            return 1;
        }
    }
    return 0;
}

static inline cpf_real cpf_patch_variance(const cpf_lidar *lidar) {
    const cpf_real cell = lidar->parameters->resolution;
    return CPF_SURFACE_STD * CPF_SURFACE_STD + cell * cell / 6;
}

CPF_INLINE void cpf_add_match(cpf_normal_equations *sums, const cpf_real *slopes, int n,
                              cpf_real weight, cpf_real miss) {
    CPF_EACH_IN_GROUP
    for (int row = 0; row < n; row++) {
        const cpf_real weighted = weight * slopes[row];
        sums->gradient[row] += weighted * miss;
        CPF_EACH_IN_GROUP
        for (int column = 0; column <= row; column++)
            sums->information[row][column] += weighted * slopes[column];
    }
    sums->patches += weight;
    sums->n_matches++;
}

/* Sums over every `stride`th point, weighed by its share of a patch and by Geman and McClure's
 * kernel. */
static inline cpf_normal_equations cpf_linearise(const cpf_lidar *lidar, const cpf_points *points,
                                                 int32_t stride, const cpf_real *unknowns) {
    const cpf_real resolution = lidar->parameters->resolution;
    const cpf_real softness = 1 / (CPF_KERNEL_STDS * CPF_KERNEL_STDS * cpf_patch_variance(lidar));
    const cpf_view view = cpf_view_from(lidar, unknowns);
    const int32_t reach = 1 + cpf_cells_in(lidar, CPF_MATCH_REACH);
    cpf_normal_equations sums = {0};
    cpf_real sine, cosine, miss;
    cpf_sincos(cpf_wrap(unknowns[CPF_YAW]), &sine, &cosine);
    for (int32_t i = 0; i < points->count; i += stride) {
        const cpf_real x = points->x[i], y = points->y[i], phase = cpf_phase(points, i);
        const cpf_real nx = points->normal_x[i], ny = points->normal_y[i];
        const cpf_real bend = phase * (unknowns[CPF_BEND] + phase * unknowns[CPF_CURL]);
        const cpf_spot normal = {(view.cosine * nx - view.sine * ny) * resolution,
                                 (view.sine * nx + view.cosine * ny) * resolution};
        if ((nx == 0 && ny == 0) || cpf_is_ignored(points, i) ||
            !cpf_find_face(lidar, cpf_seen(&view, x - bend * y, y + bend * x), normal, reach,
                           &miss))
            continue;
        miss = miss * resolution + unknowns[CPF_DEPTH];
        const cpf_real lever = ny * x - nx * y, kernel = 1 / (1 + softness * miss * miss);
        const cpf_real slopes[CPF_UNKNOWNS] = {
            cosine * nx - sine * ny, sine * nx + cosine * ny, lever, -1,
            phase * lever,           phase * phase * lever};
        const cpf_real weight =
            (cpf_real)stride / CPF_PATCH * cpf_width(points, i) * kernel * kernel;
        if (points->duration == 0)
            cpf_add_match(&sums, slopes, CPF_BEND, weight, miss);
        else
            cpf_add_match(&sums, slopes, CPF_UNKNOWNS, weight, miss);
    }
    return sums;
}

/* The direction in which a pose's position is least sure, and the variance along it. */
static inline cpf_real cpf_major_axis(const cpf_real cov[9], cpf_real axis[2]) {
    const cpf_real half = (cov[0] - cov[4]) / 2;
    cpf_sincos(cpf_atan2(cov[1], half) / 2, axis + 1, axis);
    return (cov[0] + cov[4]) / 2 + cpf_length(half, cov[1]);
}

/* Along a corridor a scan tells nothing, so in that direction the cloud's mean and doubt stand. */
static inline void cpf_keep_axis(const cpf_hypothesis *cloud, const cpf_real axis[2],
                                 cpf_real variance, cpf_hypothesis *fine) {
    const cpf_real slid =
        axis[0] * (fine->pose[0] - cloud->pose[0]) + axis[1] * (fine->pose[1] - cloud->pose[1]);
    cpf_real along[3];
    for (int i = 0; i < 3; i++) {
        along[i] = cloud->cov[3 * i] * axis[0] + cloud->cov[3 * i + 1] * axis[1];
        fine->pose[i] -= slid * along[i] / variance;
    }
    for (int i = 0; i < 9; i++)
        fine->cov[i] += along[i / 3] * along[i % 3] / variance;
}

static inline int cpf_tells_little(const cpf_normal_equations *sums, const cpf_real axis[2]) {
    const cpf_real xx = sums->information[0][0], xy = sums->information[1][0],
                   yy = sums->information[1][1];
    return axis[0] * axis[0] * xx + 2 * axis[0] * axis[1] * xy + axis[1] * axis[1] * yy <
           CPF_WEAK_SHARE * (xx + yy);
}

static inline int cpf_prior_information(const cpf_lidar *lidar, const cpf_points *points,
                                        const cpf_real cov[9], cpf_square_matrix information) {
    const cpf_lidar_belief *belief = lidar->belief;
    const cpf_real bend =
        CPF_TURN_ACCELERATION * points->duration * points->duration + CPF_LEAST_BEND;
    const cpf_real depth = belief->depth_variance > 0
                               ? CPF_DEPTH_WALK
                               : CPF_DEPTH_STD + lidar->parameters->resolution / 2;
    const cpf_real stds[CPF_UNKNOWNS] = {
        CPF_POSITION_PLAY, CPF_POSITION_PLAY, CPF_HEADING_PLAY, depth, bend, bend};
    for (int i = 0; i < CPF_UNKNOWNS; i++)
        for (int j = 0; j < CPF_UNKNOWNS; j++)
            information[i][j] =
                (i < 3 && j < 3 ? cov[3 * i + j] : 0) + (i == j ? stds[i] * stds[i] : 0);
    information[CPF_DEPTH][CPF_DEPTH] += belief->depth_variance;
    return cpf_invert(information);
}

/* Takes one step, and leaves the posterior's covariance. Returns 0 if too little matched. */
static inline int cpf_newton_step(const cpf_lidar *lidar, const cpf_normal_equations *sums,
                                  cpf_square_matrix prior, const cpf_real *start,
                                  cpf_real *unknowns, cpf_square_matrix posterior) {
    if (sums->n_matches < CPF_FEWEST_MATCHES || !(sums->patches > 0))
        return 0;
    const cpf_real scale = cpf_min(1, CPF_MOST_PATCHES / sums->patches) / cpf_patch_variance(lidar);
    cpf_real gradient[CPF_UNKNOWNS];
    for (int i = 0; i < CPF_UNKNOWNS; i++) {
        gradient[i] = scale * sums->gradient[i];
        for (int j = 0; j < CPF_UNKNOWNS; j++) {
            posterior[i][j] =
                prior[i][j] + scale * (i < j ? sums->information[j][i] : sums->information[i][j]);
            gradient[i] -= prior[i][j] * (unknowns[j] - start[j]);
        }
    }
    int is_sound = cpf_invert(posterior);
    for (int i = 0; i < CPF_UNKNOWNS; i++) {
        for (int j = 0; j < CPF_UNKNOWNS; j++)
            unknowns[i] += posterior[i][j] * gradient[j];
        is_sound &= cpf_abs(unknowns[i] - start[i]) < 1; /* metres or radians */
    }
    return is_sound;
}

typedef struct {
    cpf_hypothesis estimate;
    cpf_real depth, depth_variance;
    int is_pinned; /* in every direction, by surfaces that the scan saw */
} cpf_matched;

/* Refines an estimate and returns 1, if the scan supports that. */
CPF_OUTLINE int cpf_match(const cpf_lidar *lidar, const cpf_points *points,
                          const cpf_hypothesis *cloud, cpf_matched *out) {
    const cpf_lidar_belief *belief = lidar->belief;
    const cpf_real start[CPF_UNKNOWNS] = {cloud->pose[0], cloud->pose[1], cloud->pose[2],
                                          belief->depth};
    cpf_real axis[2], unknowns[CPF_UNKNOWNS] = {start[0], start[1], start[2], start[3]};
    const cpf_real widest = cpf_major_axis(cloud->cov, axis),
                   wide = CPF_WIDE_CLOUD * CPF_WIDE_CLOUD;
    cpf_square_matrix prior, posterior;
    cpf_normal_equations sums;
    if (cloud->cov[0] + cloud->cov[4] - widest > wide ||
        !cpf_prior_information(lidar, points, cloud->cov, prior))
        return 0;
    for (int step = 1; step <= CPF_MATCH_STEPS; step++) {
        const int32_t stride =
            step < CPF_MATCH_STEPS ? points->count / (step * CPF_FIRST_POINTS) : 1;
        sums = cpf_linearise(lidar, points, stride > 1 ? stride : 1, unknowns);
        if (!cpf_newton_step(lidar, &sums, prior, start, unknowns, posterior))
            return 0;
    }
    cpf_hypothesis fine = {cloud->mass, {unknowns[0], unknowns[1], unknowns[2]}, {0}};
    for (int i = 0; i < 9; i++)
        fine.cov[i] = (posterior[i / 3][i % 3] + posterior[i % 3][i / 3]) / 2;
    const int is_pinned = !cpf_tells_little(&sums, axis);
    if (widest > wide || (widest > 0 && !is_pinned))
        cpf_keep_axis(cloud, axis, widest, &fine);
    fine.pose[2] = cpf_wrap(fine.pose[2]);
    *out = (cpf_matched){fine, unknowns[CPF_DEPTH], posterior[CPF_DEPTH][CPF_DEPTH], is_pinned};
    return 1;
}

#endif
