/* The auxiliary filter's test of its first stage, for the library and for exports alike. */
#ifndef CPF_AUXILIARY_H
#define CPF_AUXILIARY_H

#include "cpf_clouds.h"
#include "cpf_weights.h"

/* Ends a look ahead from the held cloud, which gave `status` and the first-stage weights `logs`.
 * If it rules out any particle, whose offspring might yet explain y, it is not usable, and the held
 * cloud is current again. Returns the step's status. */
static inline int cpf_settle_first_stage(cpf_clouds *clouds, int status, const cpf_real *logs,
                                         int32_t count, int *is_usable) {
    int rules_out = status == CPF_DEGENERATE;
    for (int32_t i = 0; i < (status == CPF_OK ? count : 0); i++)
        rules_out |= logs[i] == -CPF_INFINITY;
    if (rules_out)
        cpf_return_to_held(clouds);
    cpf_release(clouds);
    *is_usable = !rules_out;
    return rules_out ? CPF_OK : status;
}

#endif
