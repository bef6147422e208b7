"""The localizer's buffers, and its calls into csrc/lidar/cpf_lidar_update.h."""

from libc.math cimport M_PI, fabs, remainder
from libc.stdint cimport int32_t, uint8_t, uint32_t

from cpf.core._core cimport Buffer, Guarded, Team, active_path, array_data, kernels_for, read_vector
from cpf.core.kernels cimport Kernels, cpf_tally, get_real, real_at, set_real
from cpf.localization cimport kernels as c

import numpy as np

from cpf.core.validation import MAX_BEAMS, check_dtype, check_memory, check_seed
from cpf.localization import settings, state
from cpf.localization.plan import make_plan
from cpf.localization.poses import Hypothesis, as_mount

INTEGER_NAMES = tuple(c.CPF_LIDAR_INTEGER_NAMES.decode().split())
REAL_NAMES = tuple(c.CPF_LIDAR_REAL_NAMES.decode().split())

cdef enum:
    USUAL_RAYS = 4096  # room for longer scans is made when the first comes
    MOST_HYPOTHESES = 32
    START_SIZE = 13  # its kind, a mean, and the factor of a covariance
    # Getting the GIL back from a busy thread can take milliseconds, so short updates keep it.
    LONG_UPDATE_LOOKUPS = 20_000

cdef double MAX_COORDINATE = settings.MAX_COORDINATE


cdef class LidarEngine(Guarded):
    """The compiled part of `Localizer`."""

    cdef c.cpf_lidar lidar
    cdef const c.cpf_lidar_kernels* kernels
    cdef const Kernels* engine
    cdef const Kernels* doubles
    cdef Buffer record, belief, reals, reading, ranges, start
    cdef Team team
    cdef list owned
    cdef object mounted, map
    cdef double odometry[3]  # when the cloud last moved
    cdef int32_t capacity, max_beams
    cdef readonly object dtype, _settings, _plan

    def __init__(self, grid, options, mount, seed, dtype, threads):
        """See the class."""
        self.begin_construction()
        settings.check_grid(grid)
        self.map, self._settings, self.dtype = grid, options, check_dtype(dtype)
        self.engine, self.doubles = kernels_for(self.dtype), kernels_for(np.dtype(float))
        self.kernels = c.cpf_lidar_table(active_path(), 8 * self.dtype.itemsize)
        self.capacity, self.max_beams = options.max_particles, options.max_beams
        sizes = work_sizes(self.capacity, self.max_beams)
        nbytes = sizes["reals"] * self.dtype.itemsize + 4 * sizes["integers"]
        check_memory(nbytes, f"{self.capacity} particles")

        self.owned, self.team = [], Team(threads)
        self.record = self.allocate(sizes["state"], np.uint8)
        self.belief = self.allocate(sizes["belief"], self.dtype)
        self.reading = self.allocate(c.CPF_READING_SIZE, self.dtype)
        self.start = self.allocate(START_SIZE, self.dtype)
        self.reals = self.allocate(sizes["reals"], self.dtype)
        self.ranges = Buffer(USUAL_RAYS, self.dtype)
        self.lidar.state = <c.cpf_lidar_state*>self.record.data
        self.lidar.belief, self.lidar.reals = self.belief.data, self.reals.data
        cdef Buffer integers = self.allocate(sizes["integers"], np.int32)
        cdef Buffer tallies = self.allocate(sizes["tallies"], np.uint8)
        self.lidar.integers, self.lidar.tallies = <int32_t*>integers.data, <cpf_tally*>tallies.data
        self.lidar.team = self.team.handle
        self.lidar.state.seed = check_seed(seed)
        self.set_mount(as_mount(mount))
        self.follow(make_plan(grid, options, exact_exp, exact_log))
        self.ready = True

    cdef Buffer allocate(self, size, dtype):
        cdef Buffer buffer = Buffer(size, dtype)
        self.owned.append(buffer)
        return buffer

    cdef int follow(self, plan) except -1:
        cdef Buffer integers = self.allocate(len(INTEGER_NAMES), np.int32)
        cdef Buffer reals = self.allocate(len(REAL_NAMES), self.dtype)
        integers.array[:] = [plan.values.get(name, 0) for name in INTEGER_NAMES]
        reals.array[:] = [plan.values.get(name, 0) for name in REAL_NAMES]
        self.lidar.options, self.lidar.parameters, self._plan = integers.data, reals.data, plan
        self.lidar.map.table = <uint8_t*>array_data(plan.table)
        self.lidar.map.free_bits = <uint32_t*>array_data(plan.free_bits)
        self.lidar.map.free_before = <uint32_t*>array_data(plan.free_before)
        self.owned += [plan.table, plan.free_bits, plan.free_before]
        return 0

    cdef int set_mount(self, mount) except -1:
        self.reading.array[c.CPF_READING_MOUNT :] = [*mount[:3], -1 if mount.upside_down else 1]
        self.mounted = mount
        return 0

    cdef int claim(self) except -1:
        """`enter`, for what needs a cloud."""
        self.check()
        if self.lidar.state.count == 0:
            raise RuntimeError("the localizer has no pose yet: call set_pose or relocalize first")
        return self.enter()

    def update(
        self, odometry, ranges, *, angle_min, angle_increment, range_max, range_min=0.0,
        bint force=False,
    ):
        """Take in a scan, with the odometry at its time.

        Parameters
        ----------
        odometry : (x, y, yaw)
            The base's pose in the odometry frame. Only its changes count.
        ranges : array_like, shape (n,)
            In metres. NaN, infinities, 0, and what is outside [range_min, range_max) are no
            returns. A scan with no return only predicts.
        angle_min, angle_increment : float
            Ray ``i`` points at ``angle_min + i * angle_increment`` in the laser's frame.
        range_max, range_min : float
        force : bool
            Use the scan even if the robot has moved less than the update thresholds.

        Returns
        -------
        bool
            Whether the scan was used. Either way, `pose` is now the pose at this odometry.
        """
        cdef double now[3]
        cdef Py_ssize_t n
        cdef int outcome
        self.claim()
        try:
            self.read_odometry(odometry, now)
            self.read_geometry(angle_min, angle_increment, range_min, range_max)
            n = self.read_scan(ranges)
            if <double>self.capacity * self.max_beams > LONG_UPDATE_LOOKUPS:
                with nogil:
                    outcome = self.advance(n, force)
            else:
                outcome = self.advance(n, force)
            if outcome != c.CPF_LIDAR_CARRIED:
                self.odometry = now
            return outcome == c.CPF_LIDAR_CORRECTED
        finally:
            self.leave()

    cdef int advance(self, int32_t n, bint force) noexcept nogil:
        return self.kernels.update(&self.lidar, self.reading.data, self.ranges.data, n, force)

    cdef int read_odometry(self, odometry, double* now) except -1:
        """Subtracts in float64, since odometry may be far from its origin."""
        cdef int i
        read_vector(self.doubles, odometry, "odometry", 3, False, now)
        for i in range(3):
            if fabs(now[i]) > MAX_COORDINATE:
                raise ValueError(f"odometry must be within {MAX_COORDINATE:g}, not {odometry!r}")
        if fabs(now[2]) > 1000:
            now[2] = remainder(now[2], 2 * M_PI)
        for i in range(3):
            set_real(self.engine, self.reading.data, i, now[i] - self.odometry[i])
        set_real(self.engine, self.reading.data, c.CPF_READING_HEADING, self.odometry[2])
        return 0

    cdef int read_geometry(self, angle_min, angle_increment, range_min, range_max) except -1:
        cdef void* out = real_at(self.engine, self.reading.data, c.CPF_READING_SCAN)
        cdef double least = number(range_min, "range_min"), most = number(range_max, "range_max")
        cdef double first = number(angle_min, "angle_min")
        cdef double step = number(angle_increment, "angle_increment")
        if not fabs(first) <= 4 * M_PI:
            raise ValueError(f"angle_min must be in radians, within 4 pi, not {angle_min!r}")
        if not fabs(step) <= 2 * M_PI:
            raise ValueError(f"angle_increment must be in radians, within 2 pi, not {step!r}")
        if not most >= 1e-3:
            raise ValueError(f"range_max must be positive, at least 0.001, not {range_max!r}")
        if not 0 <= least < most:
            raise ValueError(f"range_min must be from 0 to below range_max, not {range_min!r}")
        set_real(self.engine, out, 0, first)
        set_real(self.engine, out, 1, step)
        set_real(self.engine, out, 2, least)
        set_real(self.engine, out, 3, most)
        return 0

    cdef Py_ssize_t read_scan(self, ranges) except -1:
        cdef Py_ssize_t n = read_ranges(self.engine, ranges, self.ranges)
        while n * self.engine.real_size > self.ranges.nbytes:
            if n > MAX_BEAMS:
                raise ValueError(f"ranges has {n:,} rays; the limit is {MAX_BEAMS:,}")
            self.ranges = Buffer(n, self.dtype)
            n = read_ranges(self.engine, ranges, self.ranges)
        return n

    # Estimates

    cdef in_map_frame(self, poses):
        poses = poses.astype(np.float64, order="C")
        poses[..., :2] += self._plan.anchor
        return poses

    cdef read_belief(self, int first, int size):
        cdef int i
        values = np.empty(size)
        self.claim()
        for i in range(size):
            (<double*>array_data(values))[i] = get_real(self.engine, self.belief.data, first + i)
        self.leave()
        return values

    cdef columns(self):
        """Both sides' columns, then log weights and scaled weights."""
        stride, n = c.CPF_LIDAR_STRIDE(self.capacity), 2 * c.CPF_LIDAR_COLUMNS + 2
        return self.reals.array[: n * stride].reshape(n, stride)

    cdef poses(self):
        first = self.lidar.state.side * c.CPF_LIDAR_COLUMNS
        return self.columns()[first : first + 3, : self.lidar.state.count].T

    @property
    def pose(self):
        """The base's (x, y, yaw) in the map frame: the heaviest cluster's mean."""
        pose = self.read_belief(c.CPF_BELIEF_POSE, 3)
        cdef double* entries = <double*>array_data(pose)
        entries[0] += <double>self._plan.anchor[0]
        entries[1] += <double>self._plan.anchor[1]
        return pose

    @property
    def cov(self):
        """The covariance (3, 3) of the heaviest cluster, when the particles last moved."""
        return self.read_belief(c.CPF_HYPOTHESIS_COV, 9).reshape(3, 3)

    @property
    def fit(self):
        """How well the last scan used fits the map, from 0 to 1; NaN before the first.

        It is roughly the share of beams that end on a wall.
        """
        return float(self.read_belief(c.CPF_BELIEF_FIT, 1)[0])

    @property
    def hypotheses(self):
        """A `Hypothesis` for each of the 32 heaviest clusters, heaviest first."""
        cdef Buffer out
        self.claim()
        try:
            out = Buffer((MOST_HYPOTHESES, c.CPF_HYPOTHESIS_SIZE), self.dtype)
            rows = out.array[: self.kernels.hypotheses(&self.lidar, out.data, MOST_HYPOTHESES)]
        finally:
            self.leave()
        poses = self.in_map_frame(rows[:, c.CPF_HYPOTHESIS_POSE : c.CPF_HYPOTHESIS_COV])
        covs = rows[:, c.CPF_HYPOTHESIS_COV :].astype(np.float64).reshape(-1, 3, 3)
        return list(map(Hypothesis, rows[:, 0].tolist(), poses, covs))

    @property
    def particles(self):
        """The poses (N, 3) of the weighted cloud, in the map frame."""
        self.claim()
        try:
            return self.in_map_frame(self.poses())
        finally:
            self.leave()

    @property
    def weights(self):
        """The normalised weights (N,) of `particles`."""
        self.claim()
        try:
            weights = np.empty(self.lidar.state.count, self.dtype)
            self.kernels.read_weights(&self.lidar, array_data(weights))
            return weights.astype(np.float64)
        finally:
            self.leave()

    @property
    def n_particles(self):
        """The present size of the cloud."""
        self.check()
        return self.lidar.state.count

    @property
    def mount(self):
        """The laser's `Mount`. It may be set between updates, as for a robot with two lasers."""
        self.check()
        return self.mounted

    @mount.setter
    def mount(self, mount):
        self.enter()
        try:
            self.set_mount(as_mount(mount))
        finally:
            self.leave()

    @property
    def grid(self):
        """The map."""
        self.check()
        return self.map

    @property
    def seed(self):
        """The seed in use, also when it was taken from entropy."""
        self.check()
        return self.lidar.state.seed

    @property
    def threads(self):
        self.check()
        return self.team.size

    @property
    def nbytes(self):
        """The size of all buffers and tables, the map's own cells included."""
        self.check()
        return sum([part.nbytes for part in (*self.owned, self.ranges, self.map.cells)])

    # State

    cdef flags(self):
        return self.record.array[16:].view(np.int32)[: len(state.FLAGS)]

    cdef dict read_state(self):
        count = self.lidar.state.count
        particles = np.zeros((self.capacity, 3), self.dtype)
        logs = np.zeros(self.capacity, self.dtype)
        particles[:count] = self.poses()
        logs[:count] = self.columns()[2 * c.CPF_LIDAR_COLUMNS, :count]
        return {
            "counters": np.array([self.lidar.state.seed, self.lidar.state.streams], np.uint64),
            "flags": self.flags().copy(),
            "belief": self.belief.array.copy(),
            "particles": particles,
            "log_weights": logs,
            "odometry": np.array(self.odometry),
            "mount": np.array(self.mounted, np.float64),
            "start": self.start.array.copy(),
        }

    def __getstate__(self):
        self.enter()
        try:
            return self.read_state()
        finally:
            self.leave()

    def __setstate__(self, saved):
        self.enter()
        try:
            saved = state.checked_state(saved, self.read_state(), self._plan.values["n_free"])
            self.lidar.state.seed, self.lidar.state.streams = saved["counters"].tolist()
            self.flags()[:], self.belief.array[:] = saved["flags"], saved["belief"]
            self.start.array[:], self.odometry = saved["start"], saved["odometry"].tolist()
            self.set_mount(as_mount(saved["mount"]))
            count = self.lidar.state.count
            self.poses()[:] = saved["particles"][:count]
            self.columns()[2 * c.CPF_LIDAR_COLUMNS, :count] = saved["log_weights"][:count]
            if count:
                self.kernels.resume(&self.lidar)
        finally:
            self.leave()

    def _start(self, start, seed=None):
        """Starts the cloud as `start` says, or as last time. A seed rewinds the random streams."""
        cdef const void* mean = NULL
        self.enter()
        try:
            if start is not None:
                self.start.array[:] = state.checked_start(start, self._plan.values["n_free"])
            if seed is not None:
                self.lidar.state.seed, self.lidar.state.streams = seed, 0
            self.odometry = [0, 0, 0]
            kind = self.start.array[0]
            if kind == state.NO_START:
                self.flags()[:] = 0
                return
            if kind == state.GAUSSIAN_START:
                mean = real_at(self.engine, self.start.data, 1)
            with nogil:
                self.kernels.start(&self.lidar, mean, real_at(self.engine, self.start.data, 4))
        finally:
            self.leave()


cdef double number(value, str name) except? -1:
    try:
        return value
    except TypeError:
        raise TypeError(f"{name} must be a number, not {value!r}") from None


def work_sizes(int32_t particles, int32_t beams):
    """The lengths of the arrays that a `cpf_lidar` points to; for the two of structs, in bytes."""
    return {
        "state": sizeof(c.cpf_lidar_state),
        "tallies": c.CPF_LIDAR_BLOCKS(particles) * sizeof(cpf_tally),
        "belief": c.CPF_BELIEF_SIZE,
        "reals": c.CPF_LIDAR_N_REALS(particles, beams),
        "integers": c.CPF_LIDAR_N_INTEGERS(particles),
    }


def exact_exp(values):
    """exp of an array, with the same bits on every machine."""
    out = np.array(values, np.float64, order="C")
    kernels_for(out.dtype).exp(array_data(out), out.size, array_data(out))
    return out


def exact_log(values):
    """log of an array, with the same bits on every machine."""
    out = np.array(values, np.float64, order="C")
    kernels_for(out.dtype).log(array_data(out), out.size, array_data(out))
    return out
