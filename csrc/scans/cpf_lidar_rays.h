/* Casting rays through the map. The table holds the distance to the nearest obstacle in quarters
 * of a cell, which is how far a ray may stride. One beam's rays for many poses advance together, so
 * their loads overlap. */
#ifndef CPF_LIDAR_RAYS_H
#define CPF_LIDAR_RAYS_H

#include "cpf_lidar_scan.h"

typedef struct {
    cpf_real x[CPF_LIDAR_TILE], y[CPF_LIDAR_TILE], dx[CPF_LIDAR_TILE], dy[CPF_LIDAR_TILE];
    cpf_real length[CPF_LIDAR_TILE];
    uint32_t owner[CPF_LIDAR_TILE], is_moving[CPF_LIDAR_TILE];
} cpf_rays;

/* Takes a stride along each of `n` rays, and returns how many are still moving. */
CPF_INLINE int32_t cpf_stride_rays(const cpf_scan *scan, cpf_rays *restrict rays, int32_t n,
                                   cpf_real limit) {
    uint32_t cells[CPF_LIDAR_TILE], n_moving = 0;
    for (int32_t i = 0; i < n; i++)
        cells[i] = cpf_cell_at(scan, rays->x[i] + rays->length[i] * rays->dx[i],
                               rays->y[i] + rays->length[i] * rays->dy[i]);
    for (int32_t i = 0; i < n; i += CPF_LANES)
        for (int j = 0; j < CPF_LANES; j++)
            cells[i + j] = scan->table[cells[i + j]];
    for (int32_t i = 0; i < n; i++) {
        cpf_real length = rays->length[i] + CPF_R(0.25) * (cpf_real)(int32_t)cells[i];
        n_moving += rays->is_moving[i] = (cells[i] > 0) & (length < limit);
        rays->length[i] = length < limit ? length : limit;
    }
    return (int32_t)n_moving;
}

/* Moves the rays that have not stopped to the front. */
CPF_INLINE void cpf_drop_stopped_rays(cpf_rays *restrict rays, int32_t n) {
    uint32_t kept[CPF_LIDAR_TILE], n_kept = 0;
    for (int32_t i = 0; i < n; i++) {
        kept[n_kept] = (uint32_t)i;
        n_kept += rays->is_moving[i];
    }
    for (uint32_t to = 0; to < n_kept; to++) {
        uint32_t from = kept[to];
        rays->x[to] = rays->x[from];
        rays->y[to] = rays->y[from];
        rays->dx[to] = rays->dx[from];
        rays->dy[to] = rays->dy[from];
        rays->length[to] = rays->length[from];
        rays->owner[to] = rays->owner[from];
    }
}

/* How far one beam goes from each of `n` poses, in cells. Well past the measured range the
 * likelihood no longer changes, so a ray is followed no further. */
CPF_OUTLINE void cpf_cast_rays(const cpf_scan *scan, int32_t beam, const cpf_placements *placed,
                               int32_t n, cpf_real *restrict lengths) {
    const cpf_scan s = *scan;
    const cpf_real x = s.x[beam], y = s.y[beam], resolution = s.parameters->resolution;
    const cpf_real limit =
        cpf_min(s.length[beam] + 5 * s.parameters->std / resolution, s.reach / resolution);
    cpf_rays rays;
    for (int32_t i = 0; i < n; i++) {
        rays.x[i] = placed->x[i];
        rays.y[i] = placed->y[i];
        rays.dx[i] = placed->cosine[i] * x - placed->sine[i] * y;
        rays.dy[i] = placed->sine[i] * x + placed->cosine[i] * y;
        rays.length[i] = 0;
        rays.owner[i] = (uint32_t)i;
    }
    while (n > 0) {
        int32_t n_moving, padded = (n + CPF_LANES - 1) & -CPF_LANES;
        for (int32_t i = n; i < padded; i++) /* rays on the rim never move */
            rays.x[i] = rays.y[i] = rays.dx[i] = rays.dy[i] = rays.length[i] = 0;
        do
            n_moving = cpf_stride_rays(&s, &rays, padded, limit);
        while (n_moving > n * 3 / 8);
        for (int32_t i = 0; i < n; i++)
            lengths[rays.owner[i]] = rays.length[i];
        cpf_drop_stopped_rays(&rays, n);
        n = n_moving;
    }
}

#endif
