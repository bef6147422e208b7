/* Which slots of the resampled cloud a cumulative weight has filled, in systematic resampling. */
#ifndef CPF_SLOTS_H
#define CPF_SLOTS_H

#include "cpf_resample.h"

/* A block with more offspring than this has long runs, which the plain merge handles well. */
enum { CPF_MOST_SLOTS = 4096 };

/* The number of points below a cumulative weight is floor((weight + bias) * rate). The half in the
 * bias keeps the quotient further from a whole number than rounding can move it. */
typedef struct {
    double bias, rate;
} cpf_comb;

CPF_INLINE int32_t cpf_points_below(cpf_comb comb, uint64_t weight, int32_t n) {
    double points = ((double)(int64_t)weight + comb.bias) * comb.rate;
    return points < n ? (int32_t)points : n;
}

/* A block's quantised weights up to `sum` fill floor((sum >> dropped) * rate + start) of its slots,
 * and at most `last`. */
typedef struct {
    double rate, start;
    int32_t dropped, last;
} cpf_slot_map;

/* cpf_cumulative_weight, as a shift of 32-bit lanes and an exact product. */
CPF_INLINE cpf_slot_map cpf_map_slots(cpf_comb comb, const cpf_tally *tally, int32_t first_slot,
                                      int32_t n_slots) {
    cpf_slot_map map = {
        comb.rate * (double)(tally->shift > 31 ? 1 : INT64_C(1) << (31 - tally->shift)),
        ((double)(int64_t)tally->base + comb.bias) * comb.rate - first_slot,
        tally->shift > 31 ? (int32_t)tally->shift - 31 : 0,
        n_slots,
    };
    return map;
}

#endif
