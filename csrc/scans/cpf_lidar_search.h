/* Finding poses that fit a scan, by trying every free coarse cell at every heading.
 *
 * At one heading, a beam's end is a fixed offset in the coarse table. So the scores of a strip of
 * neighbouring poses are sums of strips of bytes, which any processor adds several at a time. */
#ifndef CPF_LIDAR_SEARCH_H
#define CPF_LIDAR_SEARCH_H

#include <string.h>

#include "cpf_lidar_motion.h"
#include "cpf_lidar_walls.h"

enum {
    CPF_STRIP = 32,        /* coarse cells */
    CPF_SEARCH_BEAMS = 32, /* whose nearnesses fit in a byte */
    CPF_HEADINGS = 96,
    CPF_MOST_FINDS = 16,
    CPF_SAME_CELLS = 3, /* finds within this many coarse cells and headings of each other are one */
};

#define CPF_HEADING_STEP (2 * CPF_PI / CPF_HEADINGS)

typedef struct {
    int32_t column, row;
    int16_t heading, score;
} cpf_find;

typedef struct {
    cpf_find finds[CPF_MOST_FINDS];
    int32_t room, count, worst;
    cpf_real first_heading; /* in the map's own axes */
} cpf_finds;

static inline int cpf_is_within(int32_t difference, int32_t most) {
    return difference >= -most && difference <= most;
}

/* Keeps the best finds that are apart from each other. Returns the score that the next must beat.
 */
CPF_OUTLINE int32_t cpf_offer(cpf_finds *best, cpf_find find) {
    int32_t at = 0;
    for (; at < best->count; at++) {
        const cpf_find *other = best->finds + at;
        const int32_t turn = find.heading - other->heading;
        if (cpf_is_within(find.column - other->column, CPF_SAME_CELLS) &&
            cpf_is_within(find.row - other->row, CPF_SAME_CELLS) &&
            (turn <= CPF_SAME_CELLS || turn >= CPF_HEADINGS - CPF_SAME_CELLS))
            break;
    }
    if (at == best->count)
        best->finds[at < best->room ? best->count++ : best->worst] = find;
    else if (find.score > best->finds[at].score)
        best->finds[at] = find;
    for (int32_t i = best->worst = 0; i < best->count; i++)
        best->worst = best->finds[i].score < best->finds[best->worst].score ? i : best->worst;
    return best->count < best->room ? 0 : best->finds[best->worst].score;
}

/* The offsets of some beams' ends from the base, for a heading in the map's own axes. */
static inline int32_t cpf_coarse_offsets(const cpf_lidar *lidar, const cpf_scan *scan,
                                         cpf_real heading, uint32_t offsets[CPF_SEARCH_BEAMS]) {
    const int32_t n = scan->count < CPF_SEARCH_BEAMS ? scan->count : CPF_SEARCH_BEAMS;
    const cpf_real scale = 1 / (cpf_real)(1 << lidar->options->coarse_shift);
    cpf_real sine, cosine;
    cpf_sincos(heading + lidar->parameters->corner_yaw, &sine, &cosine);
    for (int32_t i = 0; i < n; i++) {
        const int32_t beam = (2 * i + 1) * scan->count / (2 * n);
        const cpf_real x = (scan->laser_x + scan->x[beam] * scan->length[beam]) * scale;
        const cpf_real y = (scan->laser_y + scan->y[beam] * scan->length[beam]) * scale;
        const int32_t column = cpf_whole(cosine * x - sine * y + CPF_R(0.5));
        const int32_t row = cpf_whole(sine * x + cosine * y + CPF_R(0.5));
        offsets[i] = (uint32_t)row * (uint32_t)lidar->options->coarse_columns + (uint32_t)column;
    }
    return n;
}

/* The widest word in which bytes are added. */
#ifndef cpf_strip_part
typedef uint32_t cpf_strip_part;
#endif

/* Scores the poses of one strip, a word at a time, and tells whether any may beat a score. The
 * table ends with a strip of zeros at `last`, which stands for all that is off it. */
CPF_INLINE int cpf_score_strip(const uint8_t *coarse, uint32_t last, uint32_t start,
                               const uint32_t *offsets, int32_t n, int32_t to_beat,
                               uint8_t *restrict scores) {
    enum { WORDS = CPF_STRIP / sizeof(cpf_strip_part) };
    cpf_strip_part sums[WORDS], word;
    memset(sums, 0, sizeof sums);
    for (int32_t beam = 0; beam < n; beam++) {
        const uint32_t first = start + offsets[beam];
        const uint8_t *cells = coarse + (first < last ? first : last);
        for (int i = 0; i < WORDS; i++) {
            memcpy(&word, cells + sizeof word * (size_t)i, sizeof word);
            sums[i] += word & CPF_NEARNESS_MASK * UINT32_C(0x01010101);
        }
    }
    memcpy(scores, sums, CPF_STRIP);
    uint8_t best = 0;
    CPF_KEEP_LOOP
    for (int i = 0; i < CPF_STRIP; i++)
        best = scores[i] > best ? scores[i] : best;
    return best > to_beat;
}

/* Tries `n_headings` from the first on, in the first `length` cells of each of `n` strips. */
CPF_OUTLINE void cpf_search_strips(const cpf_lidar *lidar, const cpf_scan *scan,
                                   const uint32_t *strips, int32_t n, int32_t n_headings,
                                   uint32_t length, cpf_finds *best) {
    const uint32_t last = (uint32_t)lidar->options->n_coarse - CPF_STRIP;
    const uint32_t width = (uint32_t)lidar->options->coarse_columns;
    uint32_t offsets[CPF_SEARCH_BEAMS];
    uint8_t scores[CPF_STRIP];
    int32_t to_beat = 0;
    for (int16_t heading = 0; heading < n_headings; heading++) {
        const cpf_real yaw = best->first_heading + heading * CPF_HEADING_STEP;
        const int32_t n_beams = cpf_coarse_offsets(lidar, scan, yaw, offsets);
        for (const uint32_t *start = strips; start < strips + n; start++) {
            if (!cpf_score_strip(lidar->map.coarse, last, *start, offsets, n_beams, to_beat,
                                 scores))
                continue;
            for (uint32_t i = 0; i < length; i++)
                if (scores[i] > to_beat && lidar->map.coarse[*start + i] & CPF_HAS_FREE)
                    to_beat = cpf_offer(best, (cpf_find){(int32_t)((*start + i) % width),
                                                         (int32_t)((*start + i) / width), heading,
                                                         scores[i]});
        }
    }
}

/* Searches the square about a pose, at headings near its own. */
static inline void cpf_search_nearby(const cpf_lidar *lidar, const cpf_scan *scan,
                                     const cpf_real pose[3], int is_wide, cpf_finds *best) {
    enum { MOST_CELLS = 8, HEADINGS_A_CELL = 3 }; /* to either side */
    const int32_t cells = is_wide ? MOST_CELLS : MOST_CELLS / 2, turns = HEADINGS_A_CELL * cells;
    const cpf_lidar_options *options = lidar->options;
    const cpf_view view = cpf_view_from(lidar, pose);
    const cpf_spot spot = cpf_seen(&view, 0, 0);
    uint32_t strips[2 * MOST_CELLS + 1];
    int32_t n = 0;
    if (!cpf_is_inside(lidar, cpf_whole(spot.x), cpf_whole(spot.y)))
        return;
    const int32_t column = cpf_whole(spot.x) >> options->coarse_shift;
    const int32_t middle = cpf_whole(spot.y) >> options->coarse_shift;
    for (int32_t row = middle - cells; row <= middle + cells; row++)
        if (row >= 0 && row <= (options->rows - 1) >> options->coarse_shift)
            strips[n++] =
                (uint32_t)(row * options->coarse_columns + (column > cells ? column - cells : 0));
    best->first_heading =
        pose[2] - lidar->parameters->corner_yaw - (cpf_real)turns * CPF_HEADING_STEP;
    cpf_search_strips(lidar, scan, strips, n, 2 * turns + 1, (uint32_t)(2 * cells + 1), best);
}

static inline void cpf_pose_of_find(const cpf_lidar *lidar, const cpf_finds *best, int32_t i,
                                    cpf_real pose[3]) {
    const cpf_lidar_parameters *p = lidar->parameters;
    const cpf_real size = p->resolution * (cpf_real)(1 << lidar->options->coarse_shift);
    const cpf_real corner[3] = {p->corner_x, p->corner_y, p->corner_yaw};
    const cpf_find *find = best->finds + i;
    const cpf_real place[3] = {((cpf_real)find->column + CPF_R(0.5)) * size,
                               ((cpf_real)find->row + CPF_R(0.5)) * size,
                               best->first_heading + find->heading * CPF_HEADING_STEP};
    cpf_compose(corner, place, pose);
}

#endif
