/* The lidar localizer's entry points. Each is described where it is defined. */
#ifndef LIDAR_KERNELS_H
#define LIDAR_KERNELS_H

#include "cpf_dispatch.h"
#include "cpf_lidar.h"

#define CPF_LIDAR_NAME(name) #name " "
#define CPF_LIDAR_INTEGER_NAMES CPF_LIDAR_INTEGERS(CPF_LIDAR_NAME)
#define CPF_LIDAR_REAL_NAMES CPF_LIDAR_REALS(CPF_LIDAR_NAME)

/* Callers that serve both widths see the structs of reals as arrays, with these offsets. */
enum { CPF_HYPOTHESIS_POSE = 1, CPF_HYPOTHESIS_COV = 4, CPF_HYPOTHESIS_SIZE = 13 };
enum { CPF_BELIEF_STEP = 13, CPF_BELIEF_POSE = 16, CPF_BELIEF_FIT = 19, CPF_BELIEF_COV = 22 };
enum { CPF_BELIEF_SIZE = 170 };
enum { CPF_READING_HEADING = 3, CPF_READING_SCAN, CPF_READING_MOUNT = 8 };
enum { CPF_READING_TIMES = 12, CPF_READING_SIZE = 14 };

typedef struct {
    void (*start)(const cpf_lidar *, const cpf_real *mean, const cpf_real *factor);
    void (*resume)(const cpf_lidar *);
    int (*update)(const cpf_lidar *, const cpf_lidar_reading *, const cpf_real *values,
                  int32_t count, int are_pairs, int force);
    int32_t (*hypotheses)(const cpf_lidar *, cpf_hypothesis *out, int32_t most);
    void (*read_weights)(const cpf_lidar *, cpf_real *out);
} cpf_lidar_kernels;

CPF_DECLARE_KERNELS(lidar)

#endif
