"""The localizer's buffers, and its calls into csrc/lidar/cpf_lidar_update.h."""

from cpython.tuple cimport PyTuple_GET_ITEM, PyTuple_GET_SIZE
from libc.math cimport M_PI, NAN, fabs, isfinite, remainder
from libc.stdint cimport int32_t, uint8_t, uint32_t

from cpf.core._core cimport Buffer, Guarded, Team, active_path, array_data, kernels_for, read_vector
from cpf.core.kernels cimport Kernels, cpf_tally, get_real, real_at, set_real
from cpf.localization cimport kernels as c

import numpy as np

from cpf.core.validation import LONGEST_SWEEP, MAX_BEAMS, check_dtype, check_memory, check_seed
from cpf.localization import poses, settings, state
from cpf.localization.plan import make_plan
from cpf.localization.poses import Hypothesis, Mount, as_mount

INTEGER_NAMES = tuple(c.CPF_LIDAR_INTEGER_NAMES.decode().split())
REAL_NAMES = tuple(c.CPF_LIDAR_REAL_NAMES.decode().split())
STATUSES = "tracking", "uncertain", "lost"

cdef enum:
    USUAL_RAYS = 4096  # room for longer scans is made when the first comes
    MOST_POINTS = 10_000_000
    MOST_HYPOTHESES = 32
    START_SIZE = 13  # its kind, a mean, and the factor of a covariance
    # Getting the GIL back from a busy thread can take milliseconds, so short updates keep it.
    LONG_UPDATE_LOOKUPS = 20_000

# Comparing with the Python number would allocate.
cdef Py_ssize_t MOST_RAYS = MAX_BEAMS

cdef double MAX_COORDINATE = settings.MAX_COORDINATE
cdef double FARTHEST_MOUNT = poses.FARTHEST_MOUNT
cdef object AT_THE_BASE = Mount(), UNLIMITED = np.inf


cdef class LidarEngine(Guarded):
    """The compiled part of `Localizer`."""

    cdef c.cpf_lidar lidar
    cdef const c.cpf_lidar_kernels* kernels
    cdef const Kernels* engine
    cdef const Kernels* doubles
    cdef Buffer record, belief, options, parameters, reals, reading, ranges, start
    cdef Team team
    cdef list owned
    cdef object mounted, map
    cdef double odometry[3]  # when the cloud last moved
    cdef double stamp  # of the last scan, or NaN
    cdef int32_t capacity, max_beams
    cdef readonly object dtype, _settings, _plan

    def __init__(self, grid, options, mount, seed, dtype, threads):
        """See the class."""
        self.begin_construction()
        settings.check_grid(grid)
        self._settings, self.dtype = options, check_dtype(dtype)
        self.engine, self.doubles = kernels_for(self.dtype), kernels_for(np.dtype(float))
        self.kernels = c.cpf_lidar_table(active_path(), 8 * self.dtype.itemsize)
        self.capacity, self.max_beams = options.max_particles, options.max_beams
        sizes = work_sizes(self.capacity, self.max_beams, options.max_points)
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
        self.options = self.allocate(len(INTEGER_NAMES), np.int32)
        self.parameters = self.allocate(len(REAL_NAMES), self.dtype)
        self.lidar.options, self.lidar.parameters = self.options.data, self.parameters.data
        self.mounted, self.stamp = as_mount(mount), NAN
        self.follow(grid, make_plan(grid, options, exact_exp, exact_log))
        self.ready = True

    cdef Buffer allocate(self, size, dtype):
        cdef Buffer buffer = Buffer(size, dtype)
        self.owned.append(buffer)
        return buffer

    cdef int follow(self, grid, plan) except -1:
        self.options.array[:] = [plan.values.get(name, 0) for name in INTEGER_NAMES]
        self.parameters.array[:] = [plan.values.get(name, 0) for name in REAL_NAMES]
        self.map, self._plan = grid, plan
        self.lidar.map.table = <uint8_t*>array_data(plan.tables["table"])
        self.lidar.map.free_bits = <uint32_t*>array_data(plan.tables["free_bits"])
        self.lidar.map.free_before = <uint32_t*>array_data(plan.tables["free_before"])
        self.lidar.map.wall_bits = <uint32_t*>array_data(plan.tables["wall_bits"])
        self.lidar.map.coarse = <uint8_t*>array_data(plan.tables["coarse"])
        self.lidar.map.strips = <uint32_t*>array_data(plan.tables["strips"])
        return 0

    cdef int claim(self) except -1:
        """`enter`, for what needs a cloud."""
        self.check()
        if self.lidar.state.count == 0:
            raise RuntimeError("the localizer has no pose yet: call set_pose or relocalize first")
        return self.enter()

    def update(
        self, odometry, ranges, *, angle_min, angle_increment, range_max, range_min=0.0,
        bint force=False, stamp=None, time_increment=0.0, mount=None,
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
            Use the scan even if the robot has moved less than the update thresholds. One from
            the same spot as the last only settles the pose, and renews `status`.
        stamp : float, optional
            The time of the first ray, and of `odometry`, in seconds.
        time_increment : float
            The seconds from one ray to the next. Each ray is then moved by the robot's motion
            until its time. It needs `stamp`.
        mount : Mount or (x, y, yaw), optional
            Where this scan's laser is, if not at `mount`. Each laser has its own thresholds.

        Returns
        -------
        bool
            Whether the scan was used. Either way, `pose` is now the pose at this odometry.
        """
        self.claim()
        try:
            self.read_geometry(angle_min, angle_increment, range_min, range_max)
            self.read_mount(self.mounted if mount is None else mount)
            return self.advance(
                odometry, self.read_scan(ranges), False, force, stamp, time_increment
            )
        finally:
            self.leave()

    def update_scan(self, scan, *, bint force=False):
        """`update` with a `cpf.io.Scan`, which brings its own odometry, mount and times."""
        try:
            odometry, ranges, laser_pose = scan.odometry, scan.ranges, scan.laser_pose
        except AttributeError:
            raise TypeError(f"scan must be a cpf.io.Scan, not {type(scan).__name__}") from None
        self.claim()
        try:
            self.read_geometry(scan.angle_min, scan.angle_increment, scan.range_min, scan.range_max)
            self.read_mount(laser_pose)
            if scan.upside_down:
                set_real(self.engine, self.reading.data, c.CPF_READING_MOUNT + 3, -1)
            return self.advance(
                odometry, self.read_scan(ranges), False, force, scan.stamp, scan.time_increment
            )
        finally:
            self.leave()

    def update_points(self, odometry, points, *, mount=None, bint force=False):
        """`update` with points, as from a depth camera or a slice of a 3-D lidar.

        `BeamModel` and `AmclField` spread their outliers over the range, so give them `max_range`.

        Parameters
        ----------
        odometry : (x, y, yaw)
        points : array_like, shape (n, 2)
            In metres, in any order. Those that are not finite are dropped, and of several in one
            direction, the nearest is kept.
        mount : Mount or (x, y, yaw), optional
            The sensor, in whose frame the points are. By default they are in the base's frame, and
            are taken as seen from there.
        force : bool
        """
        self.claim()
        try:
            self.read_geometry(0.0, 0.0, 0.0, UNLIMITED)
            self.read_mount(AT_THE_BASE if mount is None else mount)
            return self.advance(odometry, self.read_points(points), True, force, None, 0.0)
        finally:
            self.leave()

    cdef bint advance(
        self, odometry, int32_t n, bint are_pairs, bint force, stamp, time_increment
    ) except -1:
        cdef double now[3]
        cdef const void* reading = self.reading.data
        cdef int outcome
        self.read_odometry(odometry, now)
        self.stamp = self.read_times(stamp, time_increment, n)
        if <double>self.capacity * self.max_beams > LONG_UPDATE_LOOKUPS:
            with nogil:
                outcome = self.kernels.update(
                    &self.lidar, reading, self.ranges.data, n, are_pairs, force
                )
        else:
            outcome = self.kernels.update(
                &self.lidar, reading, self.ranges.data, n, are_pairs, force
            )
        if outcome & c.CPF_CLOUD_MOVED:
            self.odometry = now
        return outcome & c.CPF_SCAN_USED != 0

    cdef double read_times(self, stamp, time_increment, int32_t n_rays) except? -1:
        """Returns the stamp, or NaN. Subtracts in float64, since stamps are large."""
        cdef double step = number(time_increment, "time_increment")
        cdef double now = NAN if stamp is None else number(stamp, "stamp")
        if stamp is not None and not isfinite(now):
            raise ValueError(f"stamp must be finite, not {stamp!r}")
        if not fabs(step) * max(n_rays, 1) <= <double>LONGEST_SWEEP:
            raise ValueError(
                f"time_increment must be in seconds from ray to ray, for a sweep of at most "
                f"{LONGEST_SWEEP:g} s, not {time_increment!r}"
            )
        if stamp is None and step != 0:
            raise ValueError("time_increment needs a stamp, to tell how fast the robot moves")
        set_real(self.engine, self.reading.data, c.CPF_READING_TIMES, now - self.stamp)
        set_real(self.engine, self.reading.data, c.CPF_READING_TIMES + 1, step)
        return now

    cdef int read_mount(self, mount) except -1:
        cdef double values[4]
        cdef int i
        if not read_plain_mount(mount, values):
            read_plain_mount(as_mount(mount), values)
        for i in range(4):
            set_real(self.engine, self.reading.data, c.CPF_READING_MOUNT + i, values[i])
        return 0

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
        if n > MOST_RAYS:
            raise ValueError(f"ranges has {n:,} rays; the limit is {MAX_BEAMS:,}")
        while n * self.engine.real_size > self.ranges.nbytes:
            self.ranges = Buffer(n, self.dtype)
            n = read_ranges(self.engine, ranges, self.ranges)
        return n

    cdef Py_ssize_t read_points(self, points) except -1:
        cdef Py_ssize_t n = read_pairs(self.engine, points, self.ranges)
        if n > MOST_POINTS:
            raise ValueError(f"points has {n:,} rows; the limit is {MOST_POINTS:,}")
        while 2 * n * self.engine.real_size > self.ranges.nbytes:
            self.ranges = Buffer(4 * n, self.dtype)  # their number varies from scan to scan
            n = read_pairs(self.engine, points, self.ranges)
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
        """The base's (x, y, yaw) in the map frame, at the last scan's odometry."""
        pose = self.read_belief(c.CPF_BELIEF_POSE, 3)
        cdef double* entries = <double*>array_data(pose)
        entries[0] += <double>self._plan.anchor[0]
        entries[1] += <double>self._plan.anchor[1]
        return pose

    @property
    def cov(self):
        """The covariance (3, 3) of `pose`. While that is in doubt, it spans the map."""
        return self.read_belief(c.CPF_BELIEF_COV, 9).reshape(3, 3)

    @property
    def status(self):
        """One of "tracking", "uncertain" and "lost", as of the last scan, used or not."""
        self.claim()
        self.leave()
        return STATUSES[self.lidar.state.status]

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
        """The laser's `Mount`, for updates that give none. It may be set."""
        self.check()
        return self.mounted

    @mount.setter
    def mount(self, mount):
        self.enter()
        try:
            self.mounted = as_mount(mount)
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
        parts = *self.owned, self.ranges, self.map.cells, *self._plan.tables.values()
        return sum([part.nbytes for part in parts])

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
            "stamp": np.array(self.stamp),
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
            self.write_state(state.checked_state(saved, self.read_state(), self._plan))
        finally:
            self.leave()

    cdef int write_state(self, saved) except -1:
        self.lidar.state.seed, self.lidar.state.streams = saved["counters"].tolist()
        self.flags()[:], self.belief.array[:] = saved["flags"], saved["belief"]
        self.start.array[:], self.odometry = saved["start"], saved["odometry"].tolist()
        self.mounted, self.stamp = as_mount(saved["mount"]), saved["stamp"]
        count = self.lidar.state.count
        self.poses()[:] = saved["particles"][:count]
        self.columns()[2 * c.CPF_LIDAR_COLUMNS, :count] = saved["log_weights"][:count]
        if count:
            self.kernels.resume(&self.lidar)
        return 0

    def set_map(self, grid):
        """Change to another map of the same frame, and keep the pose and the cloud.

        The next scans tell whether the pose still fits. Making the tables takes as long as it
        does for a new localizer; only the change itself shuts other threads out.
        """
        self.check()
        settings.check_grid(grid)
        plan = make_plan(grid, self._settings, exact_exp, exact_log)
        self.enter()
        try:
            now = self.read_state()
            moved = state.checked_state(state.on_new_map(now, self._plan, plan), now, plan)
            self.follow(grid, plan)
            self.write_state(moved)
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
            self.odometry, self.stamp = [0, 0, 0], NAN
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


cdef bint read_plain_mount(mount, double* values) except -1:
    """Reads a tuple of numbers without allocating. Anything else is for `as_mount` to judge."""
    cdef int i
    if not isinstance(mount, tuple) or not 3 <= PyTuple_GET_SIZE(mount) <= 4:
        return False
    for i in range(3):
        item = <object>PyTuple_GET_ITEM(mount, i)
        if not isinstance(item, float) and type(item) is not int:
            return False
        values[i] = item
        if not fabs(values[i]) <= FARTHEST_MOUNT:
            return False
    item = <object>PyTuple_GET_ITEM(mount, 3) if PyTuple_GET_SIZE(mount) == 4 else False
    values[3] = -1 if item is True else 1
    return item is True or item is False


def work_sizes(int32_t particles, int32_t beams, int32_t points):
    """The lengths of the arrays that a `cpf_lidar` points to; for the two of structs, in bytes."""
    return {
        "state": sizeof(c.cpf_lidar_state),
        "tallies": c.CPF_LIDAR_BLOCKS(particles) * sizeof(cpf_tally),
        "belief": c.CPF_BELIEF_SIZE,
        "reals": c.CPF_LIDAR_N_REALS(particles, beams, points),
        "integers": c.CPF_LIDAR_N_INTEGERS(particles, beams, points),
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
