"""Bad input, guards, allocation, threads and instruction sets."""

import array
import dataclasses
import os
import pickle
import threading

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cpf.localization as parts
from cpf.core._core import available_instruction_sets
from cpf.localization import AmclField, BeamModel, LikelihoodField, Localizer, Mount, OccupancyGrid
from support.allocations import count_allocations, with_bound_methods
from support.robots import halls, rooms
from support.robots.rooms import GEOMETRY

SENSORS = [LikelihoodField(), AmclField(), BeamModel()]
SCAN = {"odometry": (1, 0, 0), "ranges": [1.0, 2.0], **GEOMETRY}


def tracking(**options):
    drive = rooms.drive()
    localizer = drive.localizer(1, **options)
    localizer.set_pose(drive.truth[0])
    drive[:2].poses(localizer)
    return localizer


def frozen(localizer):
    return pickle.dumps(localizer.__getstate__())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[
            ("odometry", bad)
            for bad in ((np.nan, 0, 0), (0, 1e256, 0), (0, 0, np.inf), (1, 2), "abc")
        ],
        *[("range_max", bad) for bad in (0, -1, np.nan, None)],
        *[("range_min", bad) for bad in (-1, 20, np.nan)],
        *[("angle_min", bad) for bad in (np.nan, np.inf, -90, "0")],
        *[("angle_increment", bad) for bad in (np.nan, 10)],
        *[("stamp", bad) for bad in (np.nan, np.inf, "now")],
        *[("time_increment", bad) for bad in (1e-3, np.nan, 1.5)],
        *[("mount", bad) for bad in ((0, 0), (0.0, np.nan, 0.0), (0, 0, 0, 2), (1e4, 0, 0))],
        *[("ranges", bad) for bad in (np.ones((2, 2)), 1.0, ["a"], np.ones(100_001), [1j])],
    ],
)
def test_a_bad_update_is_named_and_changes_nothing(name, value):
    localizer = tracking()
    before = frozen(localizer)
    with pytest.raises((ValueError, TypeError), match=name):
        localizer.update(**SCAN | {name: value})
    assert frozen(localizer) == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda one: one.set_pose((12.1, 3, 0)),
            "off the map, which spans x from 0 to 12 and y from 0 to 9",
        ),
        (lambda one: one.set_pose((3, np.nan, 0)), "pose must be finite"),
        (lambda one: one.set_pose((3, 3, 0), std=(1, -1, 1)), "std"),
        (lambda one: one.set_pose((3, 3, 0), std=(1, 1, 1), cov=np.eye(3)), "not both"),
        (lambda one: one.set_pose((3, 3, 0), cov=np.diag([1, -1, 1])), "semi-definite"),
        (lambda one: one.set_pose((3, 3, 0), cov=np.triu(np.ones((3, 3)))), "symmetric"),
        (lambda one: one.set_pose((3, 3, 0), cov=np.eye(6)), "3 x 3"),
        (lambda one: one.reset(particles=np.zeros((2001, 3))), "max_particles"),
        (lambda one: one.reset(particles=[(0, 0, np.nan)]), "particles must be finite"),
        (lambda one: one.reset(particles=[(1, 1, 0)], weights=[0]), "all zero"),
        (lambda one: one.reset(weights=[1]), "need particles"),
        (lambda one: one.reset(-1), "seed"),
        (lambda one: one.update_points((0, 0, 0), np.ones((4, 3))), r"shape \(n, 2\)"),
        (lambda one: one.update_points((0, 0, 0), [1.0, 2.0]), r"shape \(n, 2\)"),
        (lambda one: one.update_points((0, np.nan, 0), [(1, 2)]), "odometry"),
        (lambda one: one.set_map(OccupancyGrid([[0]], 1e-9)), "resolution"),
        (lambda one: setattr(one, "mount", (0, np.nan, 0)), "mount's y"),
    ],
)
def test_a_bad_call_is_named_and_changes_nothing(call, message):
    localizer = tracking()
    before = frozen(localizer)
    with pytest.raises(ValueError, match=message):
        call(localizer)
    assert frozen(localizer) == before


def test_every_option_refuses_nan_by_name():
    for name in Localizer(rooms.building()).options:
        with pytest.raises((ValueError, TypeError), match=name):
            Localizer(rooms.building(), **{name: np.nan})
    for kind in filter(dataclasses.is_dataclass, (getattr(parts, name) for name in parts.__all__)):
        for field in dataclasses.fields(kind):
            with pytest.raises((ValueError, TypeError), match=field.name):
                kind(**{field.name: np.nan})


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        (None, {"max_particles": 10**9}, "max_particles must be from 1 to 16777216"),
        (None, {"max_beams": 10**6}, "max_beams"),
        (None, {"min_particles": 9, "max_particles": 8}, "exceeds"),
        (None, {"sensor": "beam"}, r"BeamModel\(...\)"),
        (np.zeros((3, 3)), {}, "OccupancyGrid"),
        (OccupancyGrid([[0]], 1e-9), {}, "resolution"),
        (OccupancyGrid([[0]], 1, (1e300, 0)), {}, "origin"),
        (OccupancyGrid(np.zeros((1, 1_000_001), bool), 1), {}, "along a side"),
    ],
)
def test_limits(grid, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Localizer(rooms.building() if grid is None else grid, **options)


def test_a_map_with_no_free_cell_tracks_but_cannot_be_searched():
    localizer = Localizer(OccupancyGrid(np.full((9, 9), -1), 1), seed=1)
    with pytest.raises(ValueError, match="no free cell"):
        localizer.relocalize()
    localizer.set_pose((4, 4, 0))
    assert all(localizer.update(**SCAN, force=True) for _ in range(5))


def test_without_a_pose_it_says_what_to_call():
    localizer = Localizer(rooms.building())
    assert (localizer.initialized, repr(localizer)) == (False, "<Localizer with no pose>")
    for name in "pose", "cov", "status", "fit", "hypotheses", "particles", "weights":
        with pytest.raises(RuntimeError, match="set_pose or relocalize"):
            getattr(localizer, name)
    with pytest.raises(RuntimeError, match="set_pose or relocalize"):
        localizer.update(**SCAN)


def test_an_object_that_was_never_built_or_is_built_twice_is_refused(tmp_path):
    shell = Localizer.__new__(Localizer)
    for call in (
        lambda: shell.update(**SCAN),
        lambda: shell.set_pose((0, 0, 0)),
        lambda: shell.save(tmp_path / "state.npz"),
        lambda: pickle.dumps(shell),
        lambda: (shell.pose, shell.nbytes),
        shell.relocalize,
        shell.reset,
    ):
        with pytest.raises(RuntimeError, match="not initialised"):
            call()
    with pytest.raises(RuntimeError, match="only once"):
        tracking().__init__(rooms.building())


def test_an_argument_cannot_re_enter_and_another_thread_gets_an_error():
    localizer, errors = tracking(), []

    def intrude():
        with pytest.raises(RuntimeError, match="in use") as caught:
            localizer.relocalize()
        errors.append(caught.value)

    class Ranges:
        def __array__(self, dtype=None, copy=None):
            intrude()
            thread = threading.Thread(target=intrude)
            thread.start()
            thread.join()
            return np.ones(3)

    assert localizer.update(**SCAN | {"ranges": Ranges()})
    assert len(errors) == 2


@settings(max_examples=60)
@given(
    st.sampled_from(SENSORS),
    st.sampled_from([None, parts.Search(margin=0), parts.RandomInjection(fast_rate=1)]),
    st.sampled_from([1e-4, 0.05, 1e3]),
    st.lists(st.sampled_from([1, 2, 3, 15, 17, 255, 257, 530]), min_size=2, max_size=2).map(sorted),
    st.sampled_from([1e-3, 5, np.inf]),
    st.lists(
        st.tuples(st.tuples(*[st.floats(-1e9, 1e9)] * 3), st.lists(st.floats(), max_size=9)),
        max_size=6,
    ),
)
def test_any_accepted_input_leaves_a_valid_cloud(sensor, recovery, resolution, sizes, reach, scans):
    grid = OccupancyGrid(np.eye(5, 7, dtype=bool), resolution, (1, 2, 3))
    options = {"min_particles": sizes[0], "max_particles": sizes[1], "max_beams": 5}
    localizer = Localizer(grid, sensor=sensor, recovery=recovery, seed=1, **options)
    localizer.relocalize()
    for stamp, (odometry, ranges) in enumerate(scans):
        if stamp % 3 == 2:
            localizer.update_points(odometry, np.reshape(ranges * 2, (-1, 2)), force=True)
        else:
            timing = {"stamp": stamp / 10, "time_increment": 0.01}
            localizer.update(
                odometry, ranges, **GEOMETRY | {"range_max": reach}, **timing, force=True
            )
        assert 1 <= localizer.n_particles <= sizes[1]
        assert localizer.weights.sum() == pytest.approx(1, abs=1e-4)
        assert np.isfinite([*localizer.pose, *localizer.cov.ravel()]).all()
    assert frozen(pickle.loads(pickle.dumps(localizer))) == frozen(localizer)


def bits_after_a_kidnapping(**options):
    drive = rooms.kidnapped(rooms.drive(), 3, 30, 6)
    localizer = drive.localizer(1, min_particles=4200, max_particles=9000, max_beams=11, **options)
    localizer.relocalize()
    return drive.poses(localizer).tobytes(), frozen(localizer)


@pytest.mark.parametrize("sensor", SENSORS)
def test_threads_and_instruction_sets_give_the_same_bits(sensor, dtype, monkeypatch):
    expected = bits_after_a_kidnapping(sensor=sensor, dtype=dtype)
    for threads, path in enumerate(available_instruction_sets(), 2):
        monkeypatch.setenv("CPF_KERNELS", path)
        assert bits_after_a_kidnapping(sensor=sensor, dtype=dtype, threads=threads) == expected


@pytest.mark.parametrize(
    ("shape", "place", "std"),
    [
        ((90, 70), (35, 45), 1),
        ((90, 70), (35, 45), 5),
        ((90, 70), (1, 88), 2),  # windows stop at the map's edges
        ((90, 70), (69, 1), 2),
        ((15, 40), (20, 7), 1),  # the least that holds one
        ((9, 400), (200, 4), 1),
        ((20, 32_760), (32_750, 10), 2),  # the most
        ((20, 66_000), (65_540, 10), 2),
    ],
)
def test_close_clouds_score_alike_on_every_instruction_set(monkeypatch, shape, place, std):
    """A map of specks tells every cell from its neighbours. Places are in cells."""
    rng = np.random.default_rng(0)
    grid = OccupancyGrid(100 * (rng.random(shape) < 0.03), 0.1, (0, 0, 0))
    ranges, scores = rng.uniform(0.2, 3, 180) ** 2, set()
    for path in available_instruction_sets():
        monkeypatch.setenv("CPF_KERNELS", path)
        localizer = Localizer(grid, min_particles=1237, max_particles=1237, max_beams=63, seed=1)
        localizer.set_pose((*np.divide(place, 10), 1), std=np.multiply(std, (0.1, 0.1, 0.02)))
        localizer.update((0, 0, 0), ranges, **GEOMETRY)
        scores.add(localizer.weights.tobytes() + localizer.particles.tobytes())
    assert len(scores) == 1


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.linux
def test_threads_work_after_a_fork():
    localizer = tracking(min_particles=9000, threads=2)
    expected = rooms.drive()[2:4].poses(tracking(min_particles=9000))
    if (child := os.fork()) == 0:
        try:
            os._exit(int(not np.array_equal(rooms.drive()[2:4].poses(localizer), expected)))
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0


def updates():
    drive = rooms.drive()
    forms = {
        "ndarray": lambda ranges: ranges,
        "float32": lambda ranges: ranges.astype("f4"),
        "list": lambda ranges: ranges.tolist(),
        "array.array": lambda ranges: array.array("f", ranges),
    }
    cases = {name: (form, {}) for name, form in forms.items()}
    cases["beam model"] = forms["ndarray"], {"sensor": BeamModel(), "max_beams": 9}
    cases["injection"] = (
        forms["ndarray"],
        {"sensor": AmclField(), "recovery": parts.RandomInjection()},
    )
    cases["threads"] = (
        forms["ndarray"],
        {"min_particles": 5000, "max_particles": 9000, "threads": 2},
    )
    for name, (form, options) in cases.items():
        # Scans in random order keep the robot lost, so refinement and the search run too.
        order = np.random.default_rng(0).integers(len(drive), size=100)
        scans = [
            (tuple(drive.odometry[t % 60]), form(drive.ranges[i])) for t, i in enumerate(order)
        ]

        def update(localizer=with_bound_methods(tracking(**options)), scans=iter(scans)):  # noqa: B008
            odometry, ranges = next(scans)
            localizer.update(odometry, ranges, angle_min=-2.0, angle_increment=0.02, range_max=20)

        yield name, update

    run, _ = halls.fast_lap()
    mounts = (0.2, 0.0, 0.0), Mount(-0.2, 0.0, 3.0, True)
    lasers = [
        dataclasses.replace(one, laser_pose=mounts[i % 2][:3]) for i, one in enumerate(run.scans)
    ]
    swept, points = with_bound_methods(tracking()), with_bound_methods(tracking())
    scans, clouds = iter(lasers), iter(list(np.random.default_rng(0).uniform(-3, 3, (100, 300, 2))))
    yield "swept scans", lambda: swept.update_scan(next(scans))
    yield (
        "points",
        lambda: points.update_points((0, 0, 0), next(clouds), mount=mounts[1], force=True),
    )


def test_an_update_allocates_nothing():
    counts = count_allocations(updates)
    assert counts == dict.fromkeys(counts, 0)
    assert len(counts) == 9


def test_the_limit_on_rays_holds_after_points_have_made_room():
    localizer = tracking()
    localizer.update_points((0, 0, 0), np.ones((30_000, 2)))
    with pytest.raises(ValueError, match="the limit is 100,000"):
        localizer.update(**SCAN | {"ranges": np.ones(100_001), "angle_increment": 1e-5})
