/* How far the pose is to be believed.
 *
 * Trust is an average of the scans' support over the last few metres, which falls faster than it
 * rises. While it is poor a probation builds up, to be driven off in good agreement, since a
 * wrong pose fits any corridor for a while. Furniture comes into view by degrees, but a kidnapping
 * does not: a sudden collapse of support shakes the pose, until the scans agree again. A pose is
 * proven if it was given, unless its first scan refutes it, or once it has been tracked with no
 * rival. */
#ifndef CPF_LIDAR_STATUS_H
#define CPF_LIDAR_STATUS_H

#include "cpf_lidar_odometry.h"
#include "cpf_lidar_walls.h"

#define CPF_TRUSTED CPF_R(0.65)      /* the trust that begins "tracking", */
#define CPF_STILL_TRUSTED CPF_R(0.5) /* and that keeps it */
#define CPF_DOUBTED CPF_R(-0.1)      /* below which a challenger may take over */
#define CPF_REFUTED CPF_R(-0.3)      /* below which the robot is lost */

#define CPF_FALL_RATE CPF_R(0.5) /* for each metre of travel */
#define CPF_RISE_RATE CPF_R(0.2)
#define CPF_FASTEST_RATE CPF_R(0.5) /* for one scan */

#define CPF_POOR_TRUST CPF_R(0.45)     /* for each metre at a unit below this, */
#define CPF_PROBATION_RATE CPF_R(40.0) /* so many metres of probation are added */
#define CPF_LONGEST_PROBATION CPF_R(20.0)
#define CPF_BEYOND_DOUBT CPF_R(0.9) /* a support that waives it, for a robot that settles */
#define CPF_START_STDS CPF_R(3.0)   /* from a given pose, */
#define CPF_START_PLAY CPF_R(0.1)   /* and so many metres or radians more */

#define CPF_COLLAPSE CPF_R(0.5)  /* a fall in support from one scan to the next, */
#define CPF_COLLAPSED CPF_R(0.4) /* to below this */

#define CPF_DRAG_MEMORY CPF_R(5.0)       /* metres driven */
#define CPF_DISCREDITING_DRAG CPF_R(2.0) /* metres, at which a scan earns no trust */
#define CPF_SUSPECT_DRAG CPF_R(1.0)      /* beyond which nothing is learned */

#define CPF_UNCERTAIN_STD CPF_R(0.5) /* metres */
#define CPF_LOST_STD CPF_R(2.0)
#define CPF_LEAST_MASS CPF_R(0.9)  /* of the heaviest cluster */
#define CPF_RIVAL_LEAD CPF_R(-5.0) /* above which a challenger is a rival */
#define CPF_SAME_PLACE CPF_R(0.5)
#define CPF_SAME_HEADING CPF_R(0.25)
enum { CPF_BLIND_SCANS_OF_SEVERAL = 8 }; /* one laser of several may well see nothing */

/* The deviations that no number of scans removes, since they are the map's and the mount's. */
#define CPF_MAP_ERROR CPF_R(0.3) /* cells */
#define CPF_POSITION_ERROR CPF_R(0.005)
#define CPF_HEADING_ERROR CPF_R(0.003)

/* Further deviations, for each unit by which trust falls short. */
#define CPF_MISFIT_POSITION CPF_R(0.3)
#define CPF_MISFIT_HEADING CPF_R(0.05)

/* The chance that a proven pose, when in doubt, is really anywhere on the map. */
#define CPF_DOUBTFUL_CHANCE CPF_R(0.1)

static inline int cpf_is_same_pose(const cpf_real a[3], const cpf_real b[3]) {
    return cpf_length(a[0] - b[0], a[1] - b[1]) < CPF_SAME_PLACE &&
           cpf_abs(cpf_wrap(a[2] - b[2])) < CPF_SAME_HEADING;
}

static inline int cpf_has_had_scan(const cpf_lidar *lidar) {
    return lidar->belief->fit == lidar->belief->fit;
}

static inline int cpf_is_doubted(const cpf_lidar *lidar) {
    return !lidar->state->is_proven || lidar->state->is_shaken ||
           lidar->belief->trust < CPF_DOUBTED;
}

static inline int cpf_can_search(const cpf_lidar *lidar) {
    return lidar->options->recovery == CPF_SEARCH && lidar->options->n_strips > 0;
}

static inline int cpf_awaits_search(const cpf_lidar *lidar) {
    return cpf_can_search(lidar) && lidar->state->n_searched < lidar->options->n_strips;
}

/* Where the map has an obstacle that is gone, the cloud can hang back before it, in a stretch of
 * corridor that fits every scan. The drag is a fading sum of the corrections along the way that no
 * surface in view called for. */
static inline void cpf_follow_drag(const cpf_lidar *lidar, const cpf_motion *motion) {
    cpf_lidar_belief *belief = lidar->belief;
    cpf_real errors[3];
    cpf_corrections(belief, motion, errors);
    belief->drag *= cpf_max(1 - cpf_abs(motion->distance) / CPF_DRAG_MEMORY, 0);
    belief->drag = lidar->state->is_pinned ? belief->drag / 2 : belief->drag + errors[CPF_ALONG];
}

/* Clutter excuses only a pose that is already proven. */
static inline cpf_real cpf_credit(const cpf_lidar *lidar, cpf_verdict verdict) {
    const cpf_real most = cpf_max(1 - cpf_abs(lidar->belief->drag) / CPF_DISCREDITING_DRAG, -1);
    return cpf_min(lidar->state->is_proven ? verdict.support : verdict.quality, most);
}

/* A given pose that its first scan fits poorly, or only somewhere else, starts on probation. */
static inline void cpf_judge_start(const cpf_lidar *lidar, const cpf_scan *scan,
                                   cpf_verdict verdict) {
    cpf_lidar_belief *belief = lidar->belief;
    int is_contradicted = verdict.support < CPF_POOR_TRUST;
    for (int i = 0; i < 3; i++) {
        const cpf_real moved = belief->estimate.pose[i] - belief->pose[i];
        is_contradicted |= cpf_abs(i == CPF_YAW ? cpf_wrap(moved) : moved) >
                           CPF_START_STDS * cpf_sqrt(belief->cov[4 * i]) + CPF_START_PLAY;
    }
    if (is_contradicted && verdict.support < CPF_BEYOND_DOUBT)
        belief->probation = CPF_LONGEST_PROBATION;
    if (scan->substance * verdict.quality < CPF_REFUTED)
        lidar->state->is_proven = 0;
}

static inline void cpf_shake(cpf_lidar_state *state) {
    state->n_searched = state->is_shaken ? state->n_searched : 0;
    state->is_shaken = 1;
}

/* Takes in a scan that came `travel` after the last one used from its laser. While a robot at rest
 * settles, trust follows its scans at once. */
CPF_OUTLINE void cpf_follow_trust(const cpf_lidar *lidar, const cpf_laser *laser,
                                  const cpf_scan *scan, cpf_verdict verdict, cpf_real travel,
                                  int is_settling) {
    cpf_lidar_state *state = lidar->state;
    cpf_lidar_belief *belief = lidar->belief;
    if (laser->has_been_used && verdict.support < CPF_COLLAPSED &&
        scan->substance * (laser->support - verdict.support) > CPF_COLLAPSE)
        cpf_shake(state);
    const cpf_real change = cpf_credit(lidar, verdict) - belief->trust;
    const int was_trusted = belief->trust >= CPF_STILL_TRUSTED;
    const cpf_real rate =
        state->is_shaken || is_settling ? 1 : travel * (change < 0 ? CPF_FALL_RATE : CPF_RISE_RATE);
    belief->trust += scan->substance * cpf_min(rate, CPF_FASTEST_RATE) * change;
    if (is_settling && was_trusted && belief->trust < CPF_STILL_TRUSTED)
        cpf_shake(state); /* the wheels have stood still, so nothing should have changed */
    state->is_shaken &= cpf_min(verdict.support, belief->trust) < CPF_TRUSTED;
    const cpf_real shortfall = CPF_POOR_TRUST - belief->trust;
    if (is_settling && verdict.support >= CPF_BEYOND_DOUBT)
        belief->probation = 0;
    else if (shortfall > 0)
        belief->probation = cpf_min(belief->probation + CPF_PROBATION_RATE * shortfall * travel,
                                    CPF_LONGEST_PROBATION);
    else if (belief->trust >= CPF_TRUSTED)
        belief->probation = cpf_max(belief->probation - travel, 0);
}

static inline int cpf_is_rival(const cpf_lidar *lidar, const cpf_challenger *challenger) {
    return challenger->lead > CPF_RIVAL_LEAD &&
           !cpf_is_same_pose(challenger->pose, lidar->belief->estimate.pose);
}

CPF_OUTLINE int32_t cpf_judge(const cpf_lidar *lidar) {
    const cpf_lidar_state *state = lidar->state;
    const cpf_lidar_belief *belief = lidar->belief;
    const cpf_real spread = belief->estimate.cov[0] + belief->estimate.cov[4];
    if (state->is_scattered || belief->trust < CPF_REFUTED || spread > CPF_LOST_STD * CPF_LOST_STD)
        return CPF_LOST;
    int is_ambiguous = belief->estimate.mass < CPF_LEAST_MASS ||
                       spread > CPF_UNCERTAIN_STD * CPF_UNCERTAIN_STD ||
                       (!state->is_proven && cpf_awaits_search(lidar));
    for (int32_t i = 0; i < state->n_challengers; i++)
        is_ambiguous |= cpf_is_rival(lidar, belief->challengers + i);
    const int is_blind = state->n_blind >= (state->n_lasers > 1 ? CPF_BLIND_SCANS_OF_SEVERAL : 1);
    const int is_trusted =
        !state->is_shaken && belief->probation == 0 &&
        belief->trust >= (state->status == CPF_TRACKING ? CPF_STILL_TRUSTED : CPF_TRUSTED);
    return is_trusted && !is_ambiguous && !is_blind ? CPF_TRACKING : CPF_UNCERTAIN;
}

static inline void cpf_add_variances(cpf_real cov[9], cpf_real position, cpf_real heading) {
    cov[0] += position, cov[4] += position, cov[8] += heading;
}

static inline void cpf_add_offset(cpf_real cov[9], const cpf_real offset[3], cpf_real chance) {
    for (int i = 0; i < 9; i++)
        cov[i] += chance * (offset[i / 3] * offset[i % 3]);
}

/* The estimate's covariance, carried on by the step since. */
static inline void cpf_carry_cov(const cpf_lidar *lidar, cpf_real cov[9]) {
    const cpf_lidar_belief *belief = lidar->belief;
    const cpf_real *before = belief->estimate.cov;
    const cpf_real lever[3] = {belief->estimate.pose[1] - belief->pose[1],
                               belief->pose[0] - belief->estimate.pose[0], 0};
    for (int i = 0; i < 9; i++)
        cov[i] = before[i] + (lever[i / 3] * before[6 + i % 3] + lever[i % 3] * before[6 + i / 3]);
    cpf_add_offset(cov, lever, before[8]);
    cpf_motion motion = cpf_odometry_motion(lidar, belief->step);
    cpf_real variances[3];
    cpf_apply_levels(&belief->odometer, &motion);
    cpf_model_variances(&motion, variances);
    for (int kind = 0; kind < 3; kind++)
        variances[kind] *= motion.usual_scales[kind] * motion.usual_scales[kind];
    cpf_add_variances(cov, cpf_max(variances[CPF_ALONG], variances[CPF_ACROSS]),
                      variances[CPF_TURN]);
}

/* Derives the status, the pose and its covariance from the rest of the belief. */
CPF_OUTLINE void cpf_lidar_report(const cpf_lidar *lidar) {
    cpf_lidar_state *state = lidar->state;
    cpf_lidar_belief *belief = lidar->belief;
    const cpf_real cell = lidar->parameters->resolution, map_error = CPF_MAP_ERROR * cell;
    state->status = cpf_judge(lidar);
    state->is_proven |= state->status == CPF_TRACKING;
    cpf_compose(belief->estimate.pose, belief->step, belief->pose);
    cpf_carry_cov(lidar, belief->cov);
    if (!cpf_has_had_scan(lidar))
        return;
    cpf_add_variances(belief->cov, map_error * map_error + CPF_POSITION_ERROR * CPF_POSITION_ERROR,
                      CPF_HEADING_ERROR * CPF_HEADING_ERROR);
    const cpf_real misfit = cpf_max(CPF_TRUSTED - belief->trust, 0);
    const cpf_real position =
        CPF_MISFIT_POSITION * misfit + cpf_max(cpf_abs(belief->drag) - CPF_SUSPECT_DRAG, 0);
    const cpf_real heading = CPF_MISFIT_HEADING * misfit;
    cpf_add_variances(belief->cov, position * position, heading * heading);
    cpf_add_offset(belief->cov, belief->second, 1 - belief->estimate.mass);
    if (cpf_is_doubted(lidar)) {
        const cpf_real chance =
            belief->trust < CPF_REFUTED || !state->is_proven ? 1 : CPF_DOUBTFUL_CHANCE;
        const cpf_real diagonal =
            cell * cpf_length((cpf_real)lidar->options->columns, (cpf_real)lidar->options->rows);
        /* The mean squares of the distance between two random points, and of a random turn. */
        cpf_add_variances(belief->cov, chance * diagonal * diagonal / 6,
                          chance * CPF_PI * CPF_PI / 3);
    }
}

#endif
