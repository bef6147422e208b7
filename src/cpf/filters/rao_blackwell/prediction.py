"""The time update: the joint Gaussian of the next state, given the noise that must be sampled."""

import itertools
import math

from cpf.filters.rao_blackwell.hypotheses import Hypothesis, check_count
from cpf.filters.rao_blackwell.moves import Move
from cpf.filters.rao_blackwell.structure import Structure
from cpf.model.graph.derivatives import jacobian
from cpf.model.graph.functions import log, total
from cpf.model.graph.nodes import ZERO, constant, replace_nodes, substitute
from cpf.model.noise import Noise


def predictions(
    structure: Structure, move: Move, before: Hypothesis, noise: Noise, enumerated: bool = False
) -> list[Hypothesis]:
    """One; or, if `enumerated`, one for each outcome of the finite draws, with its probability."""
    normals = []
    for j in range(len(move.normals)):
        if j in move.scaled:
            normals.append(before.draw_noise(move.scaled[j], noise))
            before = before.having_seen(move.scaled[j], normals[j] * normals[j])
        else:
            normals.append(ZERO if j in move.gaussian else noise.normal())
    choices = move.choices if enumerated else []
    spared = {id(choice.uniform) for choice in choices}
    uniforms = [ZERO if id(uniform) in spared else noise.uniform() for uniform in move.uniforms]
    inputs = {"x": before.point, "normal": normals, "uniform": uniforms}

    n = len(move.outputs)
    joint = before.belief.with_standard_normals(len(move.gaussian))
    variables = [move.variables[i] for i in (*structure.linear, *move.positions(move.gaussian))]
    entries = [*structure.linear, *range(n, len(joint))]

    check_count(math.prod(len(choice.probs) for choice in choices))
    hypotheses = []
    for outcomes in itertools.product(*(range(len(choice.probs)) for choice in choices)):
        pairs = list(zip(choices, outcomes, strict=True))
        log_prior = total([log(choice.probs[i] / total(choice.probs)) for choice, i in pairs])
        fixed = {id(choice.outcome): constant(i) for choice, i in pairs}
        log_prior, *outputs = replace_nodes([log_prior, *move.outputs], fixed)
        slopes = [substitute(row, inputs) for row in jacobian(outputs, variables)]
        log_prior, *mean = substitute([log_prior, *outputs], inputs)
        for state in before.shapes:
            mean[state] = before.belief.mean[state]
        following = joint.with_functions(mean, slopes, entries).part(len(joint))
        hypotheses.append(before.believing(following).weighed(log_prior))
    return hypotheses
