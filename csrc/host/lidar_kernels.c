#include "cpf_simd.h"

#include "cpf_comb.h"
#include "cpf_fast_normals.h"
#include "cpf_fast_weights.h"
#include "cpf_gather.h"

/* Clouds of under four claims stay on one thread. */
enum { BLOCKS_A_CLAIM = 4 };

#define CPF_LIDAR_RUN(lidar, task, context, count)                                                 \
    cpf_team_run((lidar)->team, task, context, cpf_block_count(count), BLOCKS_A_CLAIM)

#if CPF_WIDTH == 32
#include "cpf_fast_field.h"
#ifdef CPF_WINDOW_HEADER
#include "cpf_field_windows.h"
#endif
#endif

#include "cpf_lidar_update.h"
#include "lidar_kernels.h"

#define CHECK_OFFSET(type, field, index)                                                           \
    _Static_assert(offsetof(type, field) == (index) * sizeof(cpf_real), #type "." #field)
CHECK_OFFSET(cpf_hypothesis, cov, CPF_HYPOTHESIS_COV);
CHECK_OFFSET(cpf_lidar_belief, step, CPF_BELIEF_STEP);
CHECK_OFFSET(cpf_lidar_belief, pose, CPF_BELIEF_POSE);
CHECK_OFFSET(cpf_lidar_belief, fit, CPF_BELIEF_FIT);
CHECK_OFFSET(cpf_lidar_belief, cov, CPF_BELIEF_COV);
CHECK_OFFSET(cpf_lidar_belief, challengers[CPF_MOST_CHALLENGERS - 1].lead, CPF_BELIEF_SIZE - 1);
CHECK_OFFSET(cpf_lidar_reading, angle_min, CPF_READING_SCAN);
CHECK_OFFSET(cpf_lidar_reading, mount, CPF_READING_MOUNT);
CHECK_OFFSET(cpf_lidar_reading, interval, CPF_READING_TIMES);
CHECK_OFFSET(cpf_lidar_reading, time_increment, CPF_READING_SIZE - 1);

static int32_t hypotheses(const cpf_lidar *lidar, cpf_hypothesis *out, int32_t most) {
    int32_t n = 0, cluster = CPF_NO_BIN;
    while (n < most && cpf_lidar_next_hypothesis(lidar, &cluster, out + n))
        n++;
    return n;
}

static void read_weights(const cpf_lidar *lidar, cpf_real *out) {
    cpf_lidar_cloud cloud = cpf_cloud_at(lidar, 0, lidar->state->count);
    cpf_read_weights(&cloud.weights, out);
}

CPF_DEFINE_KERNELS(lidar) = {
    .start = cpf_lidar_start,
    .resume = cpf_lidar_resume,
    .update = cpf_lidar_update,
    .hypotheses = hypotheses,
    .read_weights = read_weights,
};
