"""The reference shares some set-up with the code that it checks, so their agreement says nothing
about that. Here each shared part is held to answers that were worked out from the model alone.
"""

import ast
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cpf
from cpf import Bernoulli, Categorical, Independent, InverseGamma, Mixture, Normal
from cpf.core.series import calls, find_sensor, read_measurement, read_series
from cpf.core.validation import as_weights, check_seed
from cpf.filters.base.transitions import discrete_entries
from cpf.filters.finite.masses import leaves, outcomes
from cpf.filters.finite.state_sets import Grid, StateList
from cpf.filters.particle.partitions import check_partitions, find_partitions
from cpf.filters.proposals import proposal_for, resolve
from cpf.filters.proposals.custom import entries_read, windowed_angles
from cpf.filters.proposals.likelihood import measured_entries
from cpf.filters.rao_blackwell.observation import turned_entries
from cpf.filters.rao_blackwell.readings import parts, scaled_entries, states_in
from cpf.filters.rao_blackwell.structure import Structure
from cpf.fixed.circuits.evaluation import outputs
from cpf.fixed.circuits.program import Instruction, Program
from cpf.fixed.formats import Format
from cpf.localization import OccupancyGrid
from cpf.localization.poses import as_mount, pose_on_map, spread_factor
from cpf.localization.settings import particle_limits
from cpf.model.distributions import as_distribution
from cpf.model.graph.numeric import evaluate

# What a user passes in or gets back, which computes nothing that a twin does not redo.
RECORDS = """
    AmclField BackwardSimulationResult BeamModel DegenerateWeightsError DifferentialDrive
    ForwardBackwardResult Hypothesis LikelihoodField Mount Noise Omnidirectional Parameters
    RandomInjection RunResult Scope Search Settings ViterbiResult distributions indexing
    lazy_names Column Design Integers
"""
# Choices of the algorithms, which have no right answer.
CONSTANTS = """
    ESS_FRACTION_BITS GAMMA_TRIES LEAST_SHARE LOG_FRACTION_BITS RESAMPLING_GENERATOR TURNS
"""
PLANE = Normal([0.0, 0.0], std=1.0)


def walk(x):
    return Normal(x, std=1.0)


def test_every_shared_part_is_accounted_for():
    shared = {
        alias.name
        for path in Path(cpf.reference.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "cpf"
        if not node.module.startswith("cpf.reference")
        for alias in node.names
    }
    assert "Structure" in shared
    assert shared - {*RECORDS.split(), *CONSTANTS.split()} <= globals().keys()


def test_the_structure_of_a_model_with_every_kind_of_state():
    """A mode, a nonlinear state that a linear one drives, a level, and that level's variance."""

    def transition(x, draw):
        mode = draw(Bernoulli(0.2 + 0.6 * x[0]))
        bent = Normal(np.sin(x[1]) + x[2], std=0.3)
        linear = Normal((0.5 + 0.25 * mode) * x[2], std=0.2)
        return [mode, bent, linear, Normal(np.cos(x[3]), var=x[4]), x[4]]

    model = cpf.Model(
        [Bernoulli(0.5), Normal([0.0, 0.0, 0.0], std=1.0), InverseGamma(3, 1)],
        transition,
        sensors={
            "straight": lambda x: Normal(x[1] + x[2], std=1.0),
            "curved": lambda x: Normal(x[1] ** 2 + x[2], std=1.0),
        },
    )
    structure = Structure(model)
    move = structure.transition
    assert (structure.linear, structure.conjugate) == ((2,), (4,))
    assert (move.gaussian, move.scaled, move.coupled) == ([0, 1], {2: 4}, [1])
    assert (len(move.normals), len(move.uniforms), len(move.choices)) == (3, 1, 1)
    assert move.positions([0, 2]) == [5, 7]
    assert [structure.deferred(sensor) for sensor in model.sensors] == [[1], []]
    assert structure.spreads == [(2, 2), (4, 4)]
    assert discrete_entries(model) == [0]


def test_noise_that_is_not_linear_is_drawn():
    def transition(x, draw):
        heavy, light = draw(PLANE)
        return [x[0] + heavy**3, x[1] + light]

    move = Structure(cpf.Model(PLANE, transition, walk), (), ()).transition
    assert (move.gaussian, move.coupled) == ([1], [1])


def test_the_parts_of_a_distribution_and_their_places():
    mode, flags = Categorical([0.2, 0.3, 0.5]), Bernoulli([0.5, 0.5])
    narrow, wide = Normal(0.0, std=1.0), Normal(0.0, std=9.0)
    mixture = Mixture([0.5, 0.5], [narrow, wide])
    whole = as_distribution([flags, mixture, mode], "it")
    assert isinstance(whole, Independent)
    assert list(leaves(whole)) == [(flags, 0), (narrow, 2), (wide, 2), (mode, 3)]
    assert list(parts(whole)) == [(whole, 0), (flags, 0), (mixture, 2), *list(leaves(whole))[1:]]
    assert [outcomes(leaf) for leaf in (flags, mode, wide)] == [range(2), range(3), None]


def test_what_a_sensor_reads_of_the_state():
    def observation(x):
        return Normal([x[0], 1.0, x[0] + x[1]], var=[2 * x[2], 1.0, x[2]])

    model = cpf.Model([PLANE, InverseGamma(3, 1)], lambda x: x, observation)
    normal = model.sensors[0].traced.result
    assert scaled_entries(normal, 2) == [0, 2]
    assert [states_in([entry], 3) for entry in normal.moments()[0]] == [{0}, set(), {0, 1}]
    structure = Structure(model, (), ())
    assert turned_entries(structure, normal, [0, 1, 2], [1]) == [2]
    assert turned_entries(structure, normal, [0, 1, 2], [0]) == [0, 2]
    assert turned_entries(Structure(model, [1], (), True), normal, [2], [1]) == []


def test_the_entries_that_the_likelihood_proposal_inverts():
    def observation(x):
        return Normal([np.sin(x[0]), x[0] - x[1], x[1] ** 2 / 20, x[0] * x[1], 3.0], std=1.0)

    model = cpf.Model(PLANE, walk, observation)
    assert measured_entries(Structure(model, (), ()), model.sensors[0]) == [(1, None), (2, 1)]


def test_which_proposal_serves_a_sensor_and_what_it_reads():
    model = cpf.Model(PLANE, walk, sensors={"a": walk, "b": walk})
    first, second = model.sensors
    own = resolve(model, lambda x, y: Normal([x[0], y[1]], std=1.0))
    assert (proposal_for(model, first, own), proposal_for(model, second, own)) == (own, None)
    assert entries_read(own) == [1]
    named = resolve(model, {"b": "ekf"})
    assert [proposal_for(model, sensor, named) for sensor in model.sensors] == [None, "ekf"]
    assert proposal_for(model, second, resolve(model, "ukf")) == "ukf"
    line = Normal(0.0, std=1.0)
    q = Independent(line, cpf.WrappedNormal(0.0, std=1.0), Mixture([0.5, 0.5], [line, line]), line)
    assert windowed_angles(q, [0, 1, 2]) == [0]


def test_the_cells_of_a_grid():
    grid = Grid(cpf.Model(PLANE, walk, walk, angles=[1]), [(0, 3), (2, 4)], [3, 2])
    assert (grid.widths, grid.volume) == ([1, 1], 1)
    assert_allclose(grid.points, [[x, a] for x in (0.5, 1.5, 2.5) for a in (2.5, 3.5 - math.tau)])


def test_the_states_of_a_chain():
    start = [Bernoulli(0.5), Categorical([0.2, 0.3, 0.5])]
    model = cpf.Model(start, lambda x: [x[0], Categorical([0.5, 0.5])], walk)
    assert_array_equal(StateList(model, None).points, [[a, b] for a in (0, 1) for b in (0, 1, 2)])
    given = StateList(model, [[0, 5], [0.5, 9]])
    assert given.points.tolist() == [[0, 5], [0.5, 9]]
    assert given.tolerances == [0.0005, 0.001]


def test_the_rows_of_a_series():
    sensors = {"one": lambda x: walk(x[0]), "two": walk}
    model = cpf.Model(PLANE, walk, sensors=sensors, n_inputs=1, dt=0.5)
    assert [find_sensor(model, name) for name in (None, "one", "two")] == [0, 0, 1]
    series = read_series(model, [[1, 2], 3, None], [7, 8, 9], None, ["two", "one", "two"], float)
    assert_array_equal(series.ys, [[1, 2], [3, np.nan], [np.nan, np.nan]])
    assert series.sensors.tolist() == [1, 0, 1]
    assert (series.u.tolist(), series.dt.tolist()) == ([[7], [8], [9]], [0.5] * 3)
    assert [(len(y), *u, dt, name) for y, u, dt, name in calls(model, series)] == [
        (2, 7, 0.5, "two"),
        (1, 8, 0.5, "one"),
        (2, 9, 0.5, "two"),
    ]
    scanner = cpf.Model(PLANE, walk, lambda x: cpf.Detections(walk(x), most=2)).sensors[0]
    packed = read_measurement(scanner, [[np.nan, np.nan], [3, 4]], "y")
    assert_array_equal(packed, [1, 3, 4, np.nan, np.nan])


def test_the_partitions_of_an_arm():
    def joints(x):
        return Normal([x[0] + x[1] + x[2], x[1], x[0] + x[1]], std=1.0)

    model = cpf.Model(np.zeros(4), walk, joints, names=list("abcd"))
    found = find_partitions(model, model.sensors[0], None)
    assert [part.noises for part in found] == [[1], [0], [2, 3]]
    factors = evaluate([part.log_factor for part in found], {"x": [1, 2, 4, 0], "y": [0, 0, 0]})
    assert_allclose(factors, [-2 - 1.5 * math.log(math.tau), -4.5, -24.5])
    groups = check_partitions(model, [["a", 1], ["c"]])
    assert [part.noises for part in find_partitions(model, model.sensors[0], groups)] == [
        [0, 1],
        [2, 3],
    ]


def test_an_integer_program_rounds_down_saturates_and_wraps():
    def line(op, *args, detail=None, low=0):
        return Instruction(op, args, detail, low, low, False, None)

    lines = (
        line("input", detail=("x", 0)),
        line("input", detail=("y", 0)),
        *(line("const", low=value) for value in (1, -7, 7)),
        line("mul", 0, 1),
        line("shr", 5, 2),
        line("saturate", 6, 3, 4, 2, detail="half"),
        line("wrap", 6, detail=4),
    )
    given, counts = {"x": [-9, -1, 1, 5, 6], "y": [3]}, Counter()
    found = outputs(Program(lines, (6, 7, 8, 1)), 5, lambda name, _: given[name], counts)
    assert found == [[-14, -2, 1, 7, 9], [-7, -2, 1, 7, 7], [2, -2, 1, 7, -7], [3] * 5]
    assert counts == {"half": 2}


def test_numbers_as_integers():
    found = Format(8, 2).to_integers([0.37, 0.375, -0.375, 1e30, np.nan])
    assert found.tolist() == [1, 2, -1, 2**31 - 1, -(2**31)]
    turns = Format(4, 4, is_angle=True).to_integers([math.pi / 2, math.pi, -2.25 * math.pi])
    assert turns.tolist() == [4, -8, -2]


def test_checked_arguments_keep_their_values():
    assert check_seed(2**64 - 1) == 2**64 - 1
    assert as_weights([0, 3, 1]).tolist() == [0, 3, 1]
    assert as_mount((1, 2, 3)) == (1, 2, 3, False)
    assert particle_limits(None, 100) == {"min_particles": 100, "max_particles": 100}
    assert particle_limits(9000, None) == {"min_particles": 9000, "max_particles": 9000}


def test_a_start_on_a_turned_map():
    grid = OccupancyGrid(np.zeros((2, 4), np.int8), 1.0, (10, 20, math.pi / 2))
    assert pose_on_map((8.5, 23.5, 1), grid).tolist() == [8.5, 23.5, 1]
    with pytest.raises(ValueError, match="off the map"):
        pose_on_map((13.5, 21.5, 1), grid)  # on it only if it were not turned
    factor = np.array([[2.0, 0, 0], [1, 0, 0], [-1, 0, 0.5]])
    assert_allclose(spread_factor(None, factor @ factor.T), factor)
    assert_array_equal(spread_factor((1, 2, 3), None), np.diag([1, 2, 3]))
