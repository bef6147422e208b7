/* One step of the filter: the cloud moves by odometry, and a scan corrects it. */
#ifndef CPF_LIDAR_STEP_H
#define CPF_LIDAR_STEP_H

#include "cpf_lidar_amcl.h"
#include "cpf_lidar_crowd.h"
#include "cpf_lidar_estimate.h"
#include "cpf_lidar_lasers.h"
#include "cpf_lidar_recovery.h"
#include "cpf_lidar_sweep.h"

/* The power of the weights that a cloud with rivals is resampled by. */
#define CPF_RIVALS_POWER CPF_R(0.25)
#define CPF_BROAD_STD CPF_R(0.07)      /* metres; a broader cloud gets an ample count */
#define CPF_REPEAT_JITTER CPF_R(0.05)  /* metres */
#define CPF_LEAST_NOVELTY CPF_R(0.01)  /* of a scan that was taken where the last one was */
#define CPF_LEAST_CLEARNESS CPF_R(0.2) /* of a scan of nothing but clutter */
#define CPF_USUAL_FIT_RATE CPF_R(0.01) /* as it falls; it rises at once */

/* A scan that is to be used. */
typedef struct {
    const cpf_points *points;
    cpf_scan scan;
    cpf_laser *laser;
    cpf_real step[3]; /* since the cloud last moved */
    cpf_real travel;  /* since this laser was last used */
    int is_repeat;    /* the robot has not moved, and the cloud is only to settle */
} cpf_sighting;

static inline cpf_motion cpf_proposal(const cpf_lidar *lidar, cpf_motion motion) {
    cpf_apply_levels(&lidar->belief->odometer, &motion);
    cpf_oversample_reversals(&motion);
    return motion;
}

/* The jitter makes up for the evidence that is counted again, so that the cloud keeps its width. */
static inline cpf_motion cpf_settling(cpf_motion motion) {
    cpf_motion jitter = cpf_round_jitter(CPF_REPEAT_JITTER);
    jitter.first_turn = motion.first_turn;
    jitter.distance = motion.distance;
    jitter.second_turn = motion.second_turn;
    return jitter;
}

/* Resamples, if that is due, and moves the cloud. */
static inline void cpf_lidar_predict(cpf_lidar_cloud *cloud, const cpf_motion *motion,
                                     int is_repeat) {
    const cpf_lidar *lidar = cloud->lidar;
    const cpf_lidar_options *options = lidar->options;
    const cpf_real *cov = lidar->belief->estimate.cov;
    cpf_lidar_state *state = lidar->state;
    if (state->until_resampling > 0 && !is_repeat) {
        cpf_keep_weights(cloud, 1);
        cpf_move(cloud, NULL, motion);
        return;
    }
    /* Resampling by a root of the weights, and keeping the rest as weights, gives light hypotheses
     * enough particles to last until the scans tell them apart. A repeat gives the rest anew. */
    const int keeps_rivals = state->is_ambiguous && (options->recovery == CPF_SEARCH || is_repeat);
    cpf_keep_weights(cloud, keeps_rivals && !is_repeat ? 1 - CPF_RIVALS_POWER : 0);
    if (keeps_rivals)
        cpf_temper(cloud, CPF_RIVALS_POWER);
    const cpf_real spread =
        (state->has_odometry ? cov[0] + cov[4] : 0) + motion->along_std * motion->along_std;
    const int is_broad = options->max_refinements && spread > CPF_BROAD_STD * CPF_BROAD_STD;
    int32_t n = state->wanted > state->needed ? state->wanted : state->needed;
    n = (keeps_rivals || is_broad) && n < cpf_ample_count(lidar) ? cpf_ample_count(lidar) : n;
    n = n < cpf_most_particles(lidar) ? n : cpf_most_particles(lidar);
    const int32_t injected = cpf_injected_count(lidar);
    cpf_resample_and_move(cloud, injected ? options->max_particles - injected : n, motion);
    if (injected)
        cpf_inject(cloud, injected);
    state->until_resampling = options->resample_interval;
}

/* With no scan to pick among them, slips and reversals are drawn only as often as they happen. */
static inline void cpf_lidar_drift(cpf_lidar_cloud *cloud, const cpf_real step[3]) {
    const cpf_lidar *lidar = cloud->lidar;
    cpf_lidar_belief *belief = lidar->belief;
    cpf_motion motion = cpf_odometry_motion(lidar, step);
    cpf_apply_levels(&belief->odometer, &motion);
    motion.slip_probability *= cpf_exp(motion.slip_log_weight);
    motion.reversal_probability *= cpf_exp(motion.reversal_log_weight);
    cpf_move(cloud, NULL, &motion);
    cpf_lidar_summarise(cloud, &belief->estimate);
    lidar->state->is_matched = 0;
    for (int32_t i = 0; i < lidar->state->n_challengers; i++)
        cpf_compose(belief->challengers[i].pose, step, belief->challengers[i].pose);
    if (lidar->options->learn_odometry)
        cpf_learn_odometry(lidar, step);
}

/* The share of a scan's evidence that counts. Scans from nearly one place make the same mistakes,
 * and where most beams meet clutter, a wrong pose that puts some of it on a wall is soon found. */
static inline cpf_real cpf_novelty(const cpf_lidar_parameters *p, const cpf_sighting *seen) {
    cpf_real share = 1;
    if (!seen->laser->has_been_used || seen->is_repeat)
        return share;
    if (seen->travel < p->independent_distance)
        share *= cpf_max(seen->travel / p->independent_distance, CPF_LEAST_NOVELTY);
    if (seen->laser->usual_fit < p->clear_fit)
        share *= cpf_max(seen->laser->usual_fit / p->clear_fit, CPF_LEAST_CLEARNESS);
    return share;
}

static inline void cpf_straighten(const cpf_lidar *lidar, cpf_scorer *scorer, cpf_sighting *seen) {
    if (cpf_abs(seen->points->duration) < CPF_SLOW_SWEEP || !cpf_has_had_scan(lidar) ||
        seen->is_repeat)
        return;
    const cpf_real bend[3] = {0, 0, cpf_find_bend(scorer, seen->points, lidar->belief->pose)};
    if (bend[2] != 0) {
        cpf_apply_sweep(seen->points, bend);
        seen->scan = cpf_choose_beams(lidar, seen->points);
    }
}

/* Weighs the cloud, and returns whether that has left time for a search. One that is surely coming
 * limits the refinement. */
static inline int cpf_lidar_weigh(cpf_lidar_cloud *cloud, const cpf_scorer *scorer,
                                  cpf_sighting *seen) {
    const cpf_lidar *lidar = cloud->lidar;
    cpf_lidar_state *state = lidar->state;
    const int skips = lidar->parameters->skip_distance > 0 && cpf_has_converged(cloud);
    const int is_hurried = cpf_can_search(lidar) && cpf_is_doubted(lidar) && !state->is_scattered;
    const int32_t most = lidar->options->max_refinements;
    if (skips)
        cpf_skip_beams(cloud, &seen->scan);
    cpf_score(cloud, scorer, 1);
    if (lidar->options->recovery == CPF_INJECTION)
        cpf_follow_likelihood(lidar, cloud->weights.summary[CPF_LOG_MEAN]);
    state->needed = cpf_needed_count(cloud);
    const int32_t passes = cpf_refine(cloud, scorer, is_hurried && most > 1 ? 1 : most);
    if (skips)
        seen->scan = cpf_choose_beams(lidar, seen->points);
    const int has_time = passes <= 1 || state->is_scattered;
    state->until_resampling--;
    state->is_scattered = 0;
    return has_time;
}

CPF_OUTLINE cpf_verdict cpf_restart_at(cpf_lidar_cloud *cloud, const cpf_scorer *scorer,
                                       const cpf_sighting *seen, const cpf_real pose[3]) {
    cpf_draw_about(cloud, pose);
    cpf_score(cloud, scorer, 1);
    return cpf_lidar_estimate(cloud, seen->points, &seen->scan);
}

/* Keeps what later scans are judged by. Nothing is learned from a pose that is in doubt. */
static inline void cpf_remember(const cpf_lidar *lidar, const cpf_sighting *seen,
                                cpf_verdict verdict, int is_first) {
    cpf_lidar_belief *belief = lidar->belief;
    cpf_laser *laser = seen->laser;
    const cpf_real fit = belief->fit / seen->scan.kept;
    if (lidar->options->learn_odometry && !is_first && !seen->is_repeat && !cpf_is_doubted(lidar) &&
        cpf_abs(belief->drag) < CPF_SUSPECT_DRAG)
        cpf_learn_odometry(lidar, seen->step);
    else
        cpf_forget_leg(&belief->odometer, belief->estimate.cov);
    if (!laser->has_been_used || !cpf_is_doubted(lidar))
        cpf_measure_crowd(lidar, seen->points, belief->estimate.pose, laser);
    laser->usual_fit =
        cpf_max(fit, laser->usual_fit + CPF_USUAL_FIT_RATE * (fit - laser->usual_fit));
    laser->support = verdict.support;
    laser->since[0] = laser->since[1] = laser->since[2] = 0;
    laser->has_been_used = 1;
    cpf_centre(seen->points, laser->centre);
}

static inline void cpf_lidar_correct(cpf_lidar_cloud *cloud, cpf_sighting *seen) {
    const cpf_lidar *lidar = cloud->lidar;
    cpf_lidar_belief *belief = lidar->belief;
    const int is_first = !cpf_has_had_scan(lidar);
    cpf_scorer scorer;
    cpf_real found[3];

    const cpf_motion modelled = cpf_odometry_motion(lidar, seen->step);
    const cpf_motion motion =
        seen->is_repeat ? cpf_settling(modelled) : cpf_proposal(lidar, modelled);
    cpf_lidar_predict(cloud, &motion, seen->is_repeat);

    cpf_open_scorer(&scorer, lidar, &seen->scan);
    cpf_straighten(lidar, &scorer, seen);
    seen->scan.exponent *= cpf_novelty(lidar->parameters, seen);
    int has_time = cpf_lidar_weigh(cloud, &scorer, seen);
    cpf_verdict verdict = cpf_lidar_estimate(cloud, seen->points, &seen->scan);
    if (cpf_can_search(lidar) && cpf_may_be_nearby(seen->laser, &seen->scan, verdict)) {
        has_time = 0;
        if (cpf_find_nearby(lidar, seen->points, &scorer, verdict, seen->step, found))
            verdict = cpf_restart_at(cloud, &scorer, seen, found);
    }

    if (lidar->state->is_proven && is_first)
        cpf_judge_start(lidar, &seen->scan, verdict);
    else if (lidar->state->is_proven && lidar->options->match_scans)
        cpf_follow_drag(lidar, &modelled);
    if (is_first ||
        (!lidar->state->is_proven && !cpf_is_same_pose(belief->pose, belief->estimate.pose)))
        belief->trust = seen->scan.substance * cpf_credit(lidar, verdict);
    else
        cpf_follow_trust(lidar, seen->laser, &seen->scan, verdict, seen->travel, seen->is_repeat);

    if (cpf_can_search(lidar)) {
        cpf_follow_fit(lidar);
        cpf_hold_contest(lidar, seen->points, &scorer, &modelled, verdict.quality, seen->travel,
                         has_time);
        if (cpf_take_over(lidar, found)) {
            verdict = cpf_restart_at(cloud, &scorer, seen, found);
            belief->trust = seen->scan.substance * verdict.quality;
        }
    }
    cpf_remember(lidar, seen, verdict, is_first);
}

#endif
