/* The likelihood field of cpf_lidar_sensors.h in float32 vectors, with the same bits. */
#ifndef CPF_FAST_FIELD_H
#define CPF_FAST_FIELD_H

#include "cpf_lidar_scan.h"
#include "cpf_vectors.h"

typedef struct {
    cpf_whole_vector column, row;
} cpf_cells;

/* Where the beam (x, y) ends, for a vector of poses from the `i`th. */
CPF_INLINE cpf_cells cpf_ends_of(const cpf_placements *placed, size_t i, float x, float y) {
    const cpf_vector cosine = CPF_AT(placed->cosine, i), sine = CPF_AT(placed->sine, i);
    return (cpf_cells){
        __builtin_convertvector(CPF_AT(placed->x, i) + (cosine * x - sine * y), cpf_whole_vector),
        __builtin_convertvector(CPF_AT(placed->y, i) + (sine * x + cosine * y), cpf_whole_vector)};
}

/* cpf_cell_at. */
CPF_INLINE cpf_bit_vector cpf_indices_of(const cpf_scan *scan, cpf_cells cells) {
    return cpf_at_most(cells.row, scan->last_row) * (scan->last_column + 1) +
           cpf_at_most(cells.column, scan->last_column);
}

/* The lookups trail the arithmetic in the same loop, since the two keep different parts of a
 * processor busy. `n_beams` is a constant. */
CPF_INLINE void cpf_add_entries_of(const cpf_scan *scan, int32_t beam, int n_beams,
                                   const cpf_placements *placed, size_t first, size_t end,
                                   int32_t *restrict sums) {
    enum { LAG = 2 * CPF_VECTOR, RING = 4 };
    const cpf_scan s = *scan;
    float x[CPF_BEAMS_AT_ONCE], y[CPF_BEAMS_AT_ONCE];
    cpf_bit_vector ring[RING][CPF_BEAMS_AT_ONCE];
    CPF_UNROLLED for (int j = 0; j < n_beams; j++) {
        x[j] = s.x[beam + j] * s.length[beam + j];
        y[j] = s.y[beam + j] * s.length[beam + j];
    }
    CPF_KEEP_LOOP
    for (size_t i = first; i < end + LAG; i += CPF_VECTOR) {
        if (i < end) {
            CPF_UNROLLED for (int j = 0; j < n_beams; j++) ring[i / CPF_VECTOR % RING][j] =
                cpf_indices_of(&s, cpf_ends_of(placed, i, x[j], y[j]));
        }
        if (i >= first + LAG) {
            const uint32_t *indices = (const uint32_t *)ring[(i - LAG) / CPF_VECTOR % RING];
            CPF_UNROLLED for (size_t lane = 0; lane < CPF_VECTOR; lane += 2) {
                int32_t even = sums[i - LAG + lane], odd = sums[i - LAG + lane + 1];
                CPF_UNROLLED for (int j = 0; j < n_beams; j++) {
                    even += s.table[indices[j * CPF_VECTOR + lane]];
                    odd += s.table[indices[j * CPF_VECTOR + lane + 1]];
                }
                /* Or all loads go first, and spill. */
                __asm__("" : "+r"(even), "+r"(odd) : : "memory");
                sums[i - LAG + lane] = even;
                sums[i - LAG + lane + 1] = odd;
            }
        }
    }
}

/* Adds the table's entries for up to CPF_BEAMS_AT_ONCE beams to the sums of poses [first, end). */
CPF_OUTLINE void cpf_add_entries(const cpf_scan *scan, int32_t beam, const cpf_placements *placed,
                                 int32_t first, int32_t end, int32_t *restrict sums) {
    if (beam + CPF_BEAMS_AT_ONCE <= scan->count)
        cpf_add_entries_of(scan, beam, CPF_BEAMS_AT_ONCE, placed, (size_t)first, (size_t)end, sums);
    else
        for (; beam < scan->count; beam++)
            cpf_add_entries_of(scan, beam, 1, placed, (size_t)first, (size_t)end, sums);
}

#define cpf_sum_entries cpf_sum_entries
CPF_INLINE void cpf_sum_entries(const cpf_scan *scan, const cpf_placements *placed, int32_t n,
                                int32_t *restrict sums) {
    for (int32_t beam = 0; beam < scan->count; beam += CPF_BEAMS_AT_ONCE)
        cpf_add_entries(scan, beam, placed, 0, n, sums);
}

#endif
