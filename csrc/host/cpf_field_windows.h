/* The likelihood field with the same bits, where most poses are close together.
 *
 * One beam then ends within a window of 16 by 16 cells, which is looked up in registers, a pack of
 * poses at a time. Poses are sorted by how far they stray, so that a few do not spoil every pack.
 */
#ifndef CPF_FIELD_WINDOWS_H
#define CPF_FIELD_WINDOWS_H

#include "cpf_fast_field.h"

enum { CPF_SIDE = 16 };

#include CPF_WINDOW_HEADER

enum {
    CPF_SORTED_POSES = 4 * CPF_BLOCK,
    CPF_FEWEST_CLOSE = 4 * CPF_PACK, /* that repay loading a window */
    CPF_FAR = 24,                    /* in half cells */
    CPF_MOST_SPOILT = 2, /* packs, after which a beam's further poses are not worth trying */
};

typedef struct {
    _Alignas(64) cpf_placements tiles[CPF_SORTED_POSES / CPF_BLOCK];
    uint16_t places[CPF_SORTED_POSES]; /* here, of each pose as it was given */
    float middle[4];                   /* the medians of the four columns */
} cpf_sorted_poses;

/* Of a sample. */
CPF_OUTLINE void cpf_find_middle(const cpf_placements *tiles, int32_t n, float middle[4]) {
    enum { SAMPLE = 32 };
    float samples[4][SAMPLE];
    for (uint32_t i = 0; i < SAMPLE; i++) {
        const uint32_t at = i * (uint32_t)n / SAMPLE, j = at % CPF_BLOCK;
        const cpf_placements *tile = tiles + at / CPF_BLOCK;
        samples[0][i] = tile->x[j], samples[1][i] = tile->y[j];
        samples[2][i] = tile->cosine[j], samples[3][i] = tile->sine[j];
    }
    CPF_KEEP_LOOP
    for (int column = 0; column < 4; column++) {
        float *sample = samples[column];
        int32_t below[SAMPLE] = {0};
        CPF_KEEP_LOOP
        for (int32_t j = 0; j < SAMPLE; j++)
            for (int32_t i = 0; i < SAMPLE; i++)
                below[i] += sample[j] < sample[i];
        for (int32_t i = 0; i < SAMPLE; i++)
            sample[i] = below[i] <= SAMPLE / 2 ? sample[i] : -CPF_INFINITY;
        middle[column] = cpf_largest(sample, SAMPLE, -CPF_FAR_OFF);
    }
}

/* By how many half cells each pose may move the end of a usual beam, up to CPF_FAR. Returns how
 * many stay within a window. */
static inline int32_t cpf_measure_strays(const cpf_scan *scan, const cpf_placements *tiles,
                                         int32_t n, const float middle[4],
                                         int32_t *restrict strays) {
    float length = 0;
    for (int32_t beam = 0; beam < scan->count; beam++)
        length += scan->length[beam];
    length /= (float)scan->count;
    int32_t n_close = 0;
    for (int32_t at = 0; at < n; at += CPF_BLOCK, tiles++) {
        for (int32_t i = 0, size = cpf_tile_size(at, n); i < size; i++) {
            const float shift = cpf_length(tiles->x[i] - middle[0], tiles->y[i] - middle[1]);
            const float turn = cpf_length(tiles->cosine[i] - middle[2], tiles->sine[i] - middle[3]);
            const float halves = 2 * (shift + length * turn);
            strays[at + i] = (int32_t)(halves < CPF_FAR ? halves : CPF_FAR);
            n_close += halves < CPF_SIDE;
        }
    }
    return n_close;
}

static inline void cpf_sort_poses(const cpf_placements *tiles, const int32_t *strays, int32_t n,
                                  cpf_sorted_poses *restrict sorted) {
    uint32_t starts[CPF_FAR + 2] = {0};
    for (int32_t i = 0; i < n; i++)
        sorted->places[i] = (uint16_t)starts[strays[i] + 1]++;
    for (int stray = 0; stray < CPF_FAR; stray++)
        starts[stray + 1] += starts[stray];
    for (int32_t at = 0; at < n; at += CPF_BLOCK, tiles++) {
        for (int32_t i = 0, size = cpf_tile_size(at, n); i < size; i++) {
            const size_t to = sorted->places[at + i] += (uint16_t)starts[strays[at + i]];
            cpf_placements *tile = sorted->tiles + to / CPF_BLOCK;
            tile->x[to % CPF_BLOCK] = tiles->x[i];
            tile->y[to % CPF_BLOCK] = tiles->y[i];
            tile->cosine[to % CPF_BLOCK] = tiles->cosine[i];
            tile->sine[to % CPF_BLOCK] = tiles->sine[i];
        }
    }
}

/* A window has no cell that is outside the table. */
CPF_INLINE int32_t cpf_window_start(float middle, uint32_t last) {
    const int32_t start = (int32_t)(middle + 0.5f) - CPF_SIDE / 2,
                  most = (int32_t)last + 1 - CPF_SIDE;
    return start < 0 ? 0 : start < most ? start : most;
}

/* Adds one beam's entries to the sums of the first `n` poses, which are whole packs, or of as many
 * as have `most_spoilt` packs that leave the window. Returns how many poses that was. */
CPF_OUTLINE int32_t cpf_add_by_window(const cpf_scan *scan, int32_t beam,
                                      const cpf_sorted_poses *sorted, int32_t n,
                                      int32_t most_spoilt, uint16_t *restrict sums) {
    enum { VECTORS = CPF_PACK / CPF_VECTOR };
    const float x = scan->x[beam] * scan->length[beam], y = scan->y[beam] * scan->length[beam];
    const float *middle = sorted->middle;
    const int32_t left =
        cpf_window_start(middle[0] + (middle[2] * x - middle[3] * y), scan->last_column);
    const int32_t top =
        cpf_window_start(middle[1] + (middle[3] * x + middle[2] * y), scan->last_row);
    const ptrdiff_t stride = (ptrdiff_t)scan->last_column + 1;
    const cpf_window window = cpf_load_window(scan->table + top * stride + left, stride);
    cpf_bit_vector indices[CPF_SORTED_POSES / CPF_PACK][VECTORS];
    int32_t spoilt[CPF_SORTED_POSES / CPF_PACK], n_spoilt = 0, first = 0;
    for (; first < n && n_spoilt < most_spoilt; first += CPF_PACK) {
        const cpf_placements *tile = sorted->tiles + (uint32_t)first / CPF_BLOCK;
        cpf_cells ends[VECTORS];
        CPF_UNROLLED for (int v = 0; v < VECTORS; v++) ends[v] =
            cpf_ends_of(tile, (uint32_t)first % CPF_BLOCK + (uint32_t)v * CPF_VECTOR, x, y);
        if (cpf_add_from_window(&window, left, top, ends, sums + first))
            continue;
        CPF_UNROLLED for (int v = 0; v < VECTORS; v++) indices[n_spoilt][v] =
            cpf_indices_of(scan, ends[v]);
        spoilt[n_spoilt++] = first;
    }
    const uint8_t *table = scan->table;
    for (int32_t pack = 0; pack < n_spoilt; pack++) {
        uint8_t entries[CPF_PACK];
        _Pragma("GCC unroll 32") for (int i = 0; i < CPF_PACK; i++) {
            entries[i] = table[((const uint32_t *)indices[pack])[i]];
            __asm__(""
                    :
                    : "r"(entries)
                    : "memory"); /* integer moves beat the compiler's shuffles */
        }
        CPF_KEEP_LOOP
        for (int i = 0; i < CPF_PACK; i++)
            sums[spoilt[pack] + i] += entries[i];
    }
    return first;
}

/* The longest of a few beams shows how many poses are close enough for windows. */
static inline void cpf_sum_sorted(const cpf_scan *scan, const cpf_sorted_poses *sorted, int32_t n,
                                  int32_t *restrict totals) {
    for (int32_t first = 0; first < scan->count; first += CPF_BEAMS_AT_ONCE) {
        const int32_t end =
            first + CPF_BEAMS_AT_ONCE < scan->count ? first + CPF_BEAMS_AT_ONCE : scan->count;
        int32_t longest = first;
        for (int32_t beam = first; beam < end; beam++)
            longest = scan->length[beam] > scan->length[longest] ? beam : longest;
        _Alignas(64) uint16_t sums[CPF_SORTED_POSES] = {0};
        const int32_t n_close =
            cpf_add_by_window(scan, longest, sorted, n & -CPF_PACK, CPF_MOST_SPOILT, sums);
        for (int32_t beam = first; beam < end; beam++)
            if (beam != longest)
                cpf_add_by_window(scan, beam, sorted, n_close, n, sums);
        for (int32_t i = 0; i < (n_close & -CPF_PACK); i++)
            totals[i] += sums[i];
        for (int32_t at = n_close & -CPF_BLOCK; at < n; at += CPF_BLOCK)
            cpf_add_entries(scan, first, sorted->tiles + at / CPF_BLOCK,
                            at < n_close ? n_close - at : 0, cpf_tile_size(at, n), totals + at);
    }
}

/* Packing saturates at 16 bits, which must be outside every window. */
CPF_INLINE int cpf_has_windows(uint32_t last) {
    return last >= CPF_SIDE && last < INT16_MAX;
}

/* Scores the first of `count` poses, and returns how many, which may be none. */
#define cpf_score_many_poses cpf_score_many_poses
CPF_OUTLINE int32_t cpf_score_many_poses(const cpf_scan *scan, const float *x, const float *y,
                                         const float *yaw, int32_t count, float *restrict scores) {
    const int32_t n = (count < CPF_SORTED_POSES ? count : CPF_SORTED_POSES) & -CPF_GROUP;
    if (n < CPF_FEWEST_CLOSE || !cpf_has_windows(scan->last_column) ||
        !cpf_has_windows(scan->last_row))
        return 0;
    _Alignas(64) cpf_placements tiles[CPF_SORTED_POSES / CPF_BLOCK];
    int32_t strays[CPF_SORTED_POSES], totals[CPF_SORTED_POSES] = {0};
    cpf_sorted_poses sorted;
    for (int32_t at = 0; at < n; at += CPF_BLOCK)
        cpf_place(scan, x + at, y + at, yaw + at, cpf_tile_size(at, n), tiles + at / CPF_BLOCK);
    cpf_find_middle(tiles, n, sorted.middle);
    const int32_t n_close = cpf_measure_strays(scan, tiles, n, sorted.middle, strays) & -CPF_PACK;
    const float scale = scan->exponent * scan->parameters->table_step;
    if (n_close < CPF_FEWEST_CLOSE || n_close < n / 3) {
        for (int32_t at = 0; at < n; at += CPF_BLOCK)
            cpf_sum_entries(scan, tiles + at / CPF_BLOCK, cpf_tile_size(at, n), totals + at);
        for (int32_t i = 0; i < n; i++)
            scores[i] = scale * (float)totals[i];
        return n;
    }
    cpf_sort_poses(tiles, strays, n, &sorted);
    cpf_sum_sorted(scan, &sorted, n, totals);
    for (int32_t i = 0; i < n; i++)
        scores[i] = scale * (float)totals[sorted.places[i]];
    return n;
}

#endif
