"""A Gaussian filter that keeps past states linked to the present one (see cpf_links.h)."""

from cpf.core._core cimport data_of
from cpf.core.kernels cimport real_at
from cpf.filters.kalman._kalman cimport GaussianFilter

import copy

from cpf.core.validation import check_memory
from cpf.filters.base.reruns import Rerun


cdef class LinkedFilter(GaussianFilter):
    """The base of the Gaussian smoothers."""

    cdef int follow(self, filter, Py_ssize_t n_links, dict options) except -1:
        if not isinstance(filter, GaussianFilter) or isinstance(filter, LinkedFilter):
            raise TypeError(
                "this smoother takes a KalmanFilter, ExtendedKalmanFilter or "
                f"UnscentedKalmanFilter, not {type(filter).__name__}"
            )
        cdef GaussianFilter source = <GaussianFilter?>copy.copy(filter)
        source.check()
        self.setup(source.model, source.dtype, 0, options)
        self.compiled = source.compiled
        self.source, self.n_links, n = source, n_links, self.n_states
        self.build(source, linked=True)
        check_memory(2 * n_links * (1 + 2 * n) * n * self.dtype.itemsize, f"{n_links} past states")
        self.links = self.keep("links", (n_links, 1 + 2 * n, n))
        self.chain_work = data_of(self.allocate((1 + 3 * n, n)))
        self.cost *= 1 + n_links
        self.start()

        def take_over(before):
            self._restore({**before, **source._state()})
            self._begin()

        return self.replace_state(take_over)

    cdef void* link(self, Py_ssize_t number) noexcept nogil:
        cdef Py_ssize_t n = self.n_states
        return real_at(self.kernels, self.links.data, number * (1 + 2 * n) * n)

    cdef Py_ssize_t _shown(self) noexcept nogil:
        return 0

    cdef Py_ssize_t _renewed(self) noexcept nogil:
        return -1

    cdef void _begin(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_links):
            self.algebra.link_state(self.state.data, self.n_states, self.link(i))
        self.show()

    cdef int _predict(self) noexcept nogil:
        return GaussianFilter._predict(self) or carry_links(self, self._renewed())

    cdef int _update(self, int sensor) noexcept nogil:
        return GaussianFilter._update(self, sensor) or carry_links(self, -1)

    cdef void show(self) noexcept nogil:
        self.algebra.link_mean(
            self.link(self._shown()), self.n_states, self.is_angle, self.mean_buffer.data
        )

    cdef void _estimate_covariance(self) noexcept nogil:
        self.read_link(self.link(self._shown()), self.mean_buffer.data, self.cov_buffer.data)

    cdef void read_link(self, const void* link, void* mean, void* cov) noexcept nogil:
        cdef int n = self.n_states
        self.algebra.link_mean(link, n, self.is_angle, mean)
        self.algebra.square(real_at(self.kernels, link, n), n, 2 * n, cov)

    def _rerun(self):
        state = self._state()
        state["mean"] = state["gaussian"][0]
        return Rerun(self.source, 0, self.parameters.array, state)

    def _identity(self):
        own = GaussianFilter._identity(self)
        return {**self.source._identity(), "smoother": own["filter"], **self._options}

    def __reduce__(self):
        state = self.__getstate__()
        return rebuild, (type(self), self.source, self._options), state


def rebuild(kind, source, options):
    return kind(source, **options)


cdef int carry_links(LinkedFilter owner, Py_ssize_t renewed) noexcept nogil:
    cdef Py_ssize_t i, n = owner.n_states
    for i in range(owner.n_links):
        if i == renewed:
            owner.algebra.link_state(owner.state.data, n, owner.link(i))
        else:
            owner.algebra.chain(owner.link(i), owner.gaussian.link, n, owner.chain_work)
    owner.show()
    return 0
