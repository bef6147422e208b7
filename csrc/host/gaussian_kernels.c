#include "cpf_simd.h"

#include "gaussian_kernels.h"

CPF_DEFINE_KERNELS(gaussian) = {
    .predict = cpf_gaussian_predict,
    .update = cpf_gaussian_update,
    .settle = cpf_settle,
    .square = cpf_square,
    .place_sigma_points = cpf_place_sigma_points,
    .fit_sigma_points = cpf_fit_sigma_points,
    .link_state = cpf_link_state,
    .chain = cpf_chain,
    .link_mean = cpf_link_mean,
};
