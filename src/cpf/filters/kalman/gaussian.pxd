from libc.stdint cimport int32_t, uint8_t

from cpf.core._core cimport Buffer, Routine
from cpf.filters.base._base cimport Filter


cdef extern from "gaussian_kernels.h" nogil:
    ctypedef struct cpf_affine:
        const void* terms
        const uint8_t* is_angle
        int32_t size, n_noises, whitened

    ctypedef struct cpf_gaussian:
        void* state
        void* work
        int32_t n
        void* link
        void* innovation
        void* carry
        const void* gate

    ctypedef struct cpf_sigma:
        void* points
        void* images
        const void* weights
        int32_t n_axes, stride

    ctypedef struct Algebra "cpf_gaussian_kernels":
        int (*predict)(const cpf_gaussian*, const cpf_affine*) noexcept nogil
        int (*update)(
            const cpf_gaussian*, const cpf_affine*, const void*, const uint8_t*,
            void*) noexcept nogil
        int (*settle)(void*, int32_t, const uint8_t*) noexcept nogil
        void (*square)(const void*, int32_t, int32_t, void*) noexcept nogil
        void (*place_sigma_points)(const cpf_gaussian*, const cpf_sigma*) noexcept nogil
        void (*fit_sigma_points)(
            const cpf_sigma*, int32_t, int32_t, const void*, void*) noexcept nogil
        void (*link_state)(const void*, int32_t, void*) noexcept nogil
        void (*chain)(void*, const void*, int32_t, void*) noexcept nogil
        void (*link_mean)(const void*, int32_t, const uint8_t*, void*) noexcept nogil

    const Algebra* cpf_gaussian_table(int path, int width)
    Py_ssize_t CPF_GAUSSIAN_WORK(Py_ssize_t rows, Py_ssize_t n, Py_ssize_t n_noises)


# One of the model's functions, as the Kalman algebra sees it. This one linearises at the mean.
cdef class Transform:
    cdef cpf_affine affine
    cdef const Routine* at_mean
    cdef const void* carry  # what rounding leaves out of its value, if the filter keeps that

    # Brings `affine` up to date with the state. Returns a status.
    cdef int fit(self, const Algebra* algebra, const cpf_gaussian* gaussian) noexcept nogil


cdef class GaussianFilter(Filter):
    cdef const Algebra* algebra
    cdef cpf_gaussian gaussian
    cdef const uint8_t* is_angle
    cdef void** transforms  # initial, transition, and one for each sensor
    cdef Buffer state, innovation_buffer, innovation_size, scores
    cdef readonly bint compensated

    cdef int set_up_linearizing(self, model, dtype, compensated, compiled) except -1
    # For __init__, between setup() and start(). The transforms are those of `method`.
    cdef int build(self, GaussianFilter method, bint linked=*) except -1
    cdef Transform make_transform(self, GaussianFilter owner, function)
    # Makes mean_buffer current.
    cdef void show(self) noexcept nogil
    # The state has been set from outside.
    cdef void _begin(self) noexcept nogil
