/* The shapes that a scan's points form, which need no map.
 *
 * The points are split into runs at their gaps. A run that is about as wide as a person, and not
 * straight, is an object. Points on a straight stretch are plain, and so are specks, such as all
 * that a far or sparse ray sees. The rest are rough. */
#ifndef CPF_LIDAR_SHAPES_H
#define CPF_LIDAR_SHAPES_H

#include "cpf_lidar_points.h"

#define CPF_LEAST_GAP CPF_R(0.1)  /* metres between two runs, */
#define CPF_GAP_FACTOR CPF_R(5.0) /* beyond this many times the distance between their rays */

/* A point is judged by the chord from this many metres before it to as many after. */
#define CPF_HALF_CHORD CPF_R(0.15)
#define CPF_LONGEST_CHORD CPF_R(1.5)   /* where points are far apart */
#define CPF_FLAT_OFFSET CPF_R(0.06)    /* from the chord, for that to give the point's normal */
#define CPF_STRAIGHT_CHORD CPF_R(0.25) /* at least, with an offset of at most */
#define CPF_STRAIGHT_OFFSET CPF_R(0.1) /* this share of it; a person bulges by more */
#define CPF_OBJECT_STRAIGHTNESS                                                                    \
    CPF_R(0.3) /* the share of its points that noise may make straight */
#define CPF_SPECK_SIZE CPF_R(0.15)
#define CPF_CROWD_RANGE CPF_R(5.0) /* within which a half-hidden speck may be part of a person */
enum { CPF_LONGEST_SPAN = 63 };

/* Sets a point's normal if it has one, and tells whether it lies on a straight stretch. */
CPF_INLINE int cpf_fit_chord(const cpf_points *points, int32_t i, int32_t most) {
    const cpf_real *x = points->x, *y = points->y;
    const cpf_real wanted = CPF_HALF_CHORD / cpf_max(cpf_width(points, i), CPF_EPSILON);
    int32_t span = (int32_t)cpf_clamp(wanted + CPF_R(0.5), 1, CPF_LONGEST_SPAN);
    span = span < most ? span : most;
    const cpf_real dx = x[i + span] - x[i - span], dy = y[i + span] - y[i - span];
    const cpf_real chord = cpf_length(dx, dy);
    const cpf_real area = cpf_abs(dx * (y[i] - y[i - span]) - dy * (x[i] - x[i - span]));
    if (chord > CPF_HALF_CHORD && chord < CPF_LONGEST_CHORD && area < CPF_FLAT_OFFSET * chord) {
        const cpf_real facing = dy * (x[i] - points->laser[0]) - dx * (y[i] - points->laser[1]);
        const cpf_real scale = (facing < 0 ? -1 : 1) / chord;
        points->normal_x[i] = scale * dy;
        points->normal_y[i] = -scale * dx;
    }
    return chord > CPF_STRAIGHT_CHORD && area < CPF_STRAIGHT_OFFSET * chord * chord;
}

/* Whether `other` is the end of the very next ray, and nearer. */
static inline int cpf_is_hidden_by(const cpf_points *points, int32_t i, int32_t other) {
    if (other < 0 || other == points->count)
        return 0;
    const cpf_real *x = points->x, *y = points->y, *laser = points->laser;
    const cpf_real range = cpf_range(points, i), nearer = cpf_range(points, other);
    const cpf_real area =
        (x[i] - laser[0]) * (y[other] - laser[1]) - (y[i] - laser[1]) * (x[other] - laser[0]);
    return nearer < range && cpf_abs(area) < CPF_R(1.5) * points->spacing * range * nearer;
}

static inline void cpf_sort_run(const cpf_points *points, int32_t first, int32_t last,
                                cpf_real object_size) {
    const cpf_real size = cpf_apart(points, first, last), range = cpf_range(points, first);
    int32_t n_straight = 0, kind;
    for (int32_t i = first; i <= last; i++) {
        const int is_straight =
            cpf_fit_chord(points, i, i - first < last - i ? i - first : last - i);
        cpf_set_kind(points, i, is_straight ? CPF_PLAIN : CPF_ROUGH);
        n_straight += is_straight;
    }
    if (size < CPF_SPECK_SIZE)
        kind = range < CPF_CROWD_RANGE && (cpf_is_hidden_by(points, first, first - 1) ||
                                           cpf_is_hidden_by(points, last, last + 1))
                   ? CPF_ROUGH
                   : CPF_PLAIN;
    else if (size + (range + cpf_range(points, last)) * points->spacing < object_size &&
             (cpf_real)n_straight <= CPF_OBJECT_STRAIGHTNESS * (cpf_real)(last - first + 1))
        kind = CPF_OBJECT;
    else
        return;
    for (int32_t i = first; i <= last; i++)
        cpf_set_kind(points, i, kind);
}

/* Sets the points' kinds and normals. */
CPF_OUTLINE void cpf_find_shapes(const cpf_points *all, cpf_real object_size) {
    const cpf_points copy = *all, *points = &copy;
    for (int32_t first = 0, last = 0; last < points->count; last++) {
        const cpf_real gap =
            CPF_LEAST_GAP + CPF_GAP_FACTOR * points->spacing * cpf_range(points, last);
        if (cpf_kind(points, last) != CPF_NO_RETURN) {
            if (last + 1 < points->count && cpf_kind(points, last + 1) != CPF_NO_RETURN &&
                cpf_apart(points, last, last + 1) < gap)
                continue;
            cpf_sort_run(points, first, last, object_size);
        }
        first = last + 1;
    }
}

#endif
