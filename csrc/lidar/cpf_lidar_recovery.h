/* Looking for a robot that may be lost, without giving up a pose that is merely in clutter.
 *
 * An update searches one slice of the map. What fits well becomes a challenger, which is followed
 * from scan to scan beside the cloud. It takes over only while the tracked pose is in doubt, and
 * from a proven pose only after fitting both better and well for several scans. */
#ifndef CPF_LIDAR_RECOVERY_H
#define CPF_LIDAR_RECOVERY_H

#include "cpf_lidar_climb.h"
#include "cpf_lidar_search.h"
#include "cpf_lidar_status.h"

#define CPF_NATS_A_QUALITY CPF_R(10.0)
#define CPF_MOST_GAIN CPF_R(6.0)    /* nats in one scan; twice as many may be lost */
#define CPF_FAIR_QUALITY CPF_R(0.5) /* below which a challenger loses ground to a proven pose */
#define CPF_WINNING_LEAD CPF_R(3.0) /* over a proven pose; a third of it will do otherwise */
#define CPF_FRESH_TRAVEL CPF_R(0.5) /* after less, a scan says little that is new, */
#define CPF_LEAST_WEIGHT CPF_R(0.3) /* but it has at least this weight */

#define CPF_BUMP CPF_R(0.2)          /* a fall in support that calls for a look nearby */
#define CPF_BUMP_QUALITY CPF_R(0.6)  /* which a pose there must have, and the tracked one lack */
#define CPF_BUMP_DISTANCE CPF_R(0.8) /* metres; after a longer step, up to twice that */

enum {
    CPF_PARTICLES_A_STRIP = 40, /* a slice grows with max_particles, as the usual update does, */
    CPF_FEWEST_STRIPS = 8,      /* between these limits for each of max_attempts */
    CPF_MOST_STRIPS = 32,
    CPF_NEARBY_FINDS = 6,
    CPF_MOTION_ROUNDS = 4,
};

/* One scan, as a test of the challengers. */
typedef struct {
    const cpf_lidar *lidar;
    const cpf_points *points;
    cpf_climber climber;
    cpf_real quality; /* of the tracked pose */
} cpf_contest;

static inline void cpf_follow_fit(const cpf_lidar *lidar) {
    cpf_lidar_belief *belief = lidar->belief;
    if (!lidar->state->has_averages)
        belief->slow_average = belief->fast_average = belief->fit;
    lidar->state->has_averages = 1;
    belief->slow_average += lidar->parameters->slow_rate * (belief->fit - belief->slow_average);
    belief->fast_average += lidar->parameters->fast_rate * (belief->fit - belief->fast_average);
}

/* A fall in the fit starts the search early, so that challengers are ready if doubt comes. */
static inline int cpf_should_search(const cpf_lidar *lidar) {
    const cpf_lidar_belief *belief = lidar->belief;
    return cpf_is_doubted(lidar) ||
           belief->fast_average < lidar->parameters->threshold * belief->slow_average;
}

static inline cpf_real cpf_handicap(const cpf_lidar *lidar) {
    return lidar->state->is_proven ? lidar->parameters->penalty : 0;
}

static inline cpf_real cpf_quality_at(const cpf_contest *contest, const cpf_real pose[3]) {
    return cpf_check(contest->lidar, contest->points, contest->climber.scorer->scan, pose).quality;
}

/* The nats that a scan gives a challenger. Between unproven poses, a difference within the margin
 * counts for nothing, so that chance does not decide between places that look alike. */
static inline cpf_real cpf_gain(const cpf_contest *contest, cpf_real quality) {
    const cpf_real margin = contest->lidar->parameters->margin, ahead = quality - contest->quality;
    const cpf_real counted = contest->lidar->state->is_proven
                                 ? cpf_min(ahead - margin, 2 * (quality - CPF_FAIR_QUALITY))
                                 : ahead - cpf_clamp(ahead, -margin, margin);
    const cpf_scan *scan = contest->climber.scorer->scan;
    const int may_be_hemmed_in = contest->lidar->state->is_proven && contest->quality > CPF_REFUTED;
    return (may_be_hemmed_in && counted > 0 ? scan->outlook : scan->substance) *
           cpf_clamp(CPF_NATS_A_QUALITY * counted, -2 * CPF_MOST_GAIN, CPF_MOST_GAIN);
}

/* Keeps the challengers that lead most, and that are apart from each other. */
CPF_OUTLINE void cpf_admit(const cpf_lidar *lidar, cpf_challenger entrant) {
    cpf_challenger *all = lidar->belief->challengers;
    int32_t *count = &lidar->state->n_challengers, at = 0, last = 0;
    for (; at < *count && !cpf_is_same_pose(all[at].pose, entrant.pose); at++)
        last = all[at].lead < all[last].lead ? at : last;
    if (at == *count && at < CPF_MOST_CHALLENGERS)
        all[(*count)++] = entrant;
    else if (entrant.lead > all[at < *count ? at : last].lead)
        all[at < *count ? at : last] = entrant;
}

static inline void cpf_follow_challengers(cpf_contest *contest, const cpf_motion *motion,
                                          cpf_real travel) {
    const cpf_lidar *lidar = contest->lidar;
    cpf_lidar_state *state = lidar->state;
    const int32_t count = state->n_challengers;
    const cpf_real weight = state->is_shaken || !state->is_proven
                                ? 1
                                : cpf_clamp(travel / CPF_FRESH_TRAVEL, CPF_LEAST_WEIGHT, 1);
    state->n_challengers = 0;
    for (int32_t i = 0; i < count; i++) {
        cpf_challenger challenger = lidar->belief->challengers[i];
        cpf_climb(&contest->climber, motion, CPF_MOTION_ROUNDS, challenger.pose);
        cpf_polish(&contest->climber, 3, challenger.pose);
        challenger.lead += weight * cpf_gain(contest, cpf_quality_at(contest, challenger.pose));
        if (!cpf_is_doubted(lidar))
            challenger.lead = cpf_min(challenger.lead, CPF_RIVAL_LEAD - cpf_handicap(lidar) / 4);
        if (challenger.lead > 2 * CPF_RIVAL_LEAD - cpf_handicap(lidar) &&
            !cpf_is_same_pose(challenger.pose, lidar->belief->estimate.pose))
            cpf_admit(lidar, challenger);
    }
}

/* Slices are of even size, and the last ends with the map. */
static inline int32_t cpf_slice_size(const cpf_lidar *lidar) {
    const cpf_lidar_options *options = lidar->options;
    int32_t most = options->max_particles / CPF_PARTICLES_A_STRIP;
    most = most < CPF_FEWEST_STRIPS ? CPF_FEWEST_STRIPS
           : most < CPF_MOST_STRIPS ? most
                                    : CPF_MOST_STRIPS;
    most *= options->max_attempts;
    const int32_t left = options->n_strips - lidar->state->next_strip;
    const int32_t n_slices = (left + most - 1) / most;
    return (left + n_slices - 1) / n_slices;
}

/* The headings tried are shifted at random, so that no pose always falls between two. */
static inline void cpf_search_slice(cpf_contest *contest) {
    const cpf_lidar *lidar = contest->lidar;
    const cpf_real margin = lidar->parameters->margin;
    cpf_lidar_state *state = lidar->state;
    const int32_t n = cpf_slice_size(lidar);
    cpf_real uniforms[CPF_GROUP];
    cpf_draw_uniforms(&contest->climber.uniform_lanes, uniforms, CPF_GROUP, 1, CPF_GROUP);
    cpf_finds best = {.room = CPF_MOST_FINDS, .first_heading = uniforms[0] * CPF_HEADING_STEP};
    cpf_search_strips(lidar, contest->climber.scorer->scan, lidar->map.strips + state->next_strip,
                      n, CPF_HEADINGS, CPF_STRIP, &best);
    state->next_strip = (state->next_strip + n) % lidar->options->n_strips;
    state->n_searched += cpf_awaits_search(lidar) ? n : 0;
    for (int32_t i = 0; i < best.count; i++) {
        cpf_challenger entrant;
        cpf_pose_of_find(lidar, &best, i, entrant.pose);
        cpf_polish(&contest->climber, state->is_proven ? 2 : 3, entrant.pose);
        const cpf_real quality = cpf_quality_at(contest, entrant.pose);
        entrant.lead = cpf_gain(contest, quality) - cpf_handicap(lidar);
        if (quality - contest->quality > (state->is_proven ? margin : -2 * margin) &&
            !cpf_is_same_pose(entrant.pose, lidar->belief->estimate.pose))
            cpf_admit(lidar, entrant);
    }
}

/* Follows the challengers through a scan, and searches if that is due and there is time for it. */
CPF_OUTLINE void cpf_hold_contest(const cpf_lidar *lidar, const cpf_points *points,
                                  const cpf_scorer *scorer, const cpf_motion *motion,
                                  cpf_real quality, cpf_real travel, int has_time) {
    const int will_search = has_time && cpf_should_search(lidar);
    if (!will_search && lidar->state->n_challengers == 0)
        return;
    cpf_contest contest = {.lidar = lidar, .points = points, .quality = quality};
    cpf_open_climber(&contest.climber, lidar, scorer);
    cpf_follow_challengers(&contest, motion, travel);
    if (will_search)
        cpf_search_slice(&contest);
}

/* If a challenger has won, gives its pose. That has yet to be proven, and the loser may come back.
 */
static inline int cpf_take_over(const cpf_lidar *lidar, cpf_real pose[3]) {
    cpf_lidar_state *state = lidar->state;
    cpf_challenger *all = lidar->belief->challengers;
    const cpf_real least = state->is_proven ? CPF_WINNING_LEAD : CPF_WINNING_LEAD / 3;
    const cpf_real *loser = lidar->belief->estimate.pose;
    cpf_challenger winner = {.lead = least};
    for (int32_t i = 0; i < state->n_challengers; i++)
        winner = all[i].lead > winner.lead ? all[i] : winner;
    if (!(winner.lead > least && cpf_is_doubted(lidar)))
        return 0;
    cpf_admit(lidar, (cpf_challenger){{loser[0], loser[1], loser[2]}, 0});
    for (int32_t i = 0; i < state->n_challengers; i++)
        all[i].lead -= winner.lead;
    for (int i = 0; i < 3; i++)
        pose[i] = winner.pose[i];
    state->is_proven = state->is_shaken = state->n_searched = state->has_averages = 0;
    lidar->belief->probation = lidar->belief->drag = 0;
    return 1;
}

/* Whether the robot may have been bumped, or was started roughly. */
static inline int cpf_may_be_nearby(const cpf_laser *laser, const cpf_scan *scan,
                                    cpf_verdict verdict) {
    const cpf_real before = laser->has_been_used ? laser->support : 1;
    return scan->substance == 1 && before >= CPF_STILL_TRUSTED &&
           verdict.quality < CPF_BUMP_QUALITY && before - verdict.support > CPF_BUMP;
}

/* Looks near the predicted pose for one that is plainly better than the tracked one. */
CPF_OUTLINE int cpf_find_nearby(const cpf_lidar *lidar, const cpf_points *points,
                                const cpf_scorer *scorer, cpf_verdict tracked,
                                const cpf_real step[3], cpf_real found[3]) {
    const cpf_real distance =
        cpf_clamp(cpf_step_length(step), CPF_BUMP_DISTANCE, 2 * CPF_BUMP_DISTANCE);
    const cpf_real least = cpf_max(tracked.quality + CPF_BUMP, CPF_BUMP_QUALITY),
                   *predicted = lidar->belief->pose;
    cpf_real top = least, pose[3];
    cpf_climber climber;
    cpf_finds best = {.room = CPF_NEARBY_FINDS};
    cpf_open_climber(&climber, lidar, scorer);
    cpf_search_nearby(lidar, scorer->scan, predicted, distance > CPF_BUMP_DISTANCE, &best);
    for (int32_t i = 0; i < best.count; i++) {
        cpf_pose_of_find(lidar, &best, i, pose);
        cpf_polish(&climber, 3, pose);
        const cpf_verdict verdict = cpf_check(lidar, points, scorer->scan, pose);
        if (verdict.quality > top && verdict.hits > tracked.hits + CPF_BUMP &&
            cpf_length(pose[0] - predicted[0], pose[1] - predicted[1]) < distance) {
            top = verdict.quality;
            found[0] = pose[0], found[1] = pose[1], found[2] = pose[2];
        }
    }
    return top > least;
}

#endif
