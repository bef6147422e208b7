"""Partitioned sampling (MacCormick and Blake; Arulampalam et al., section V-A4)."""

from cpf.core._core cimport Buffer, Routine

import numpy as np

from cpf.filters.particle.partitions import (
    check_partitions,
    find_partitions,
    partition_formulas,
    warn_if_whole,
)
from cpf.model.formulas import initial_formula, likelihood_formulas, transition_formula


cdef class PartitionedFilter(SamplingFilter):
    """Moves and weighs the state a part at a time, and resamples between the parts.

    It suits a peaked likelihood that is a product of broad factors, each of which reads only some
    of the states, as with several targets or the joints of an arm. The factors are found in the
    model. The posterior is the same as any particle filter's.

    Parameters
    ----------
    model, n_particles, seed, resampler, ess_threshold, dtype, threads, compiled
        As for `ParticleFilter`. The threshold holds between the parts too.
    partitions : sequence of sequences, optional
        The states of each part in turn, by position or by name. By default each part is the fewest
        further states that let another factor be weighed.
    """

    cdef const Routine* passes
    cdef const int* first_passes  # by sensor, and then the end

    def __init__(
        self, model, n_particles, seed=None, *, partitions=None, resampler="systematic",
        ess_threshold=None, dtype="float64", threads=1, compiled=False,
    ):
        """See the class."""
        options = dict(
            n_particles=n_particles, resampler=resampler, ess_threshold=ess_threshold, dtype=dtype,
            threads=threads, compiled=compiled,
        )
        self.setup(model, dtype, seed, options)
        options["partitions"] = groups = check_partitions(model, partitions)
        by_sensor = [find_partitions(model, sensor, groups) for sensor in model.sensors]
        warn_if_whole(by_sensor)
        self.choose_resampling(resampler, ess_threshold, None)
        transition = transition_formula(model)
        self.build_cloud(
            n_particles, threads, initial_formula(model), transition, likelihood_formulas(model),
            guided=True, extra_columns=transition.n_normals + transition.n_uniforms,
            extra_clouds=1, extra_weights=1,
        )
        self.passes = self.compile(
            "partition", [one for found in by_sensor for one in partition_formulas(model, found)]
        )
        cdef Buffer starts = self.allocate(len(by_sensor) + 1, np.intc)
        starts.array[1:] = np.cumsum([len(found) for found in by_sensor])
        self.first_passes = <int*>starts.data
        self.start()

    cdef int _step(self, int sensor) noexcept nogil:
        cdef int part, status = 0
        for part in range(self.first_passes[sensor], self.first_passes[sensor + 1]):
            # Draw this part's noise, and w *= its factor of p(y | x).
            status = status or self.resample_if_due() or self.run_pass(self.passes + part, NULL)
        return status
