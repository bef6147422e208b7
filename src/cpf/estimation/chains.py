"""What `sample_posterior` returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cpf.core._core import evaluate_formula
from cpf.display import entries_of, text_table
from cpf.estimation import diagnostics
from cpf.estimation.likelihood import Likelihood
from cpf.estimation.metropolis import Chain
from cpf.estimation.space import Vector, places_of
from cpf.extras import require
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import symbols

_WORST_R_HAT, _LEAST_ESS, _LEAST_ACCEPTANCE = 1.01, 400, 0.05


@dataclass(frozen=True, repr=False, eq=False)
class Chains:
    """Draws from a posterior. Printing it gives a table.

    Attributes
    ----------
    draws : dict
        By name, of shape ``(n_chains, n_draws)`` and then the parameter's own.
    r_hat, ess : dict
        By name: the split, rank-normalised R-hat, and the effective sample size of the bulk.
    acceptance : ndarray
        The share of each chain's proposals that were accepted.
    accepted, log_likelihoods : ndarray
        Of each draw.
    log_likelihood_std : float
        Between runs of the filter at a typical draw, and so 0 if it is not random.
    problems : list of str
        Why the draws should not be trusted, if so.
    interrupted : bool
    seed : int
    """

    draws: dict[str, Vector]
    accepted: Any
    log_likelihoods: Vector
    log_likelihood_std: float
    interrupted: bool
    seed: int
    problems: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        chains: Sequence[Chain],
        likelihood: Likelihood,
        seed: int,
        noise: float,
        interrupted: bool,
    ) -> "Chains":
        """As far as all have come."""
        space, kept = likelihood.space, slice(chains[0].n_warmup, min(c.n_done for c in chains))
        points, accepted, log_likelihoods = (
            np.array([getattr(chain, name)[kept] for chain in chains])
            for name in ("points", "accepted", "log_likelihoods")
        )
        formula = Formula(space.parameters(symbols("x", space.size)))
        flat = evaluate_formula(formula, accepted.size, {"x": points.reshape(-1, space.size)})
        places = places_of(space.model)
        draws = {name: flat.reshape(*accepted.shape, -1)[..., places[name]] for name in space.names}
        result = cls(draws, accepted, log_likelihoods, noise, interrupted, seed)
        result.problems.extend(result._faults() + likelihood.doubts(flat[-1]))
        return result

    @property
    def acceptance(self) -> Vector:
        return self.accepted.mean(axis=1)

    @property
    def r_hat(self) -> dict[str, Any]:
        return self._of_each(diagnostics.r_hat)

    @property
    def ess(self) -> dict[str, Any]:
        return self._of_each(diagnostics.effective_size)

    def _of_each(self, statistic: Callable[[Vector], float]) -> dict[str, Any]:
        values = {}
        for name, draws in self.draws.items():
            each = [statistic(entry) for entry in entries_of({name: draws}, 2).values()]
            values[name] = np.reshape(each, draws.shape[2:]) if draws.ndim > 2 else each[0]
        return values

    def _faults(self) -> list[str]:
        faults, n_draws = [], self.accepted.shape[1]
        if self.interrupted:
            faults.append(f"interrupted after {n_draws} draws of {len(self.accepted)} chains")
        r_hats, sizes = entries_of(self.r_hat), entries_of(self.ess)
        if poor := [f"{key} {r:.3f}" for key, r in r_hats.items() if not r <= _WORST_R_HAT]:
            faults.append(
                f"the chains disagree: R-hat is above {_WORST_R_HAT} for {', '.join(poor)}; "
                "take more draws, and if it stays so, look at the traces for several modes"
            )
        if poor := [f"{key} {n:.0f}" for key, n in sizes.items() if not n >= _LEAST_ESS]:
            faults.append(
                f"the effective sample size is below {_LEAST_ESS} for {', '.join(poor)}; "
                "take more draws"
            )
        if (least := self.acceptance.min()) < _LEAST_ACCEPTANCE:
            remedy = "more particles, or " * (self.log_likelihood_std > 0)
            faults.append(f"a chain's acceptance is only {least:.1%}; use {remedy}a longer warm-up")
        return faults

    def to_arviz(self) -> Any:
        """The draws as ArviZ's ``InferenceData``, or as its ``DataTree`` from ArviZ 1.0 on."""
        arviz = require("arviz")
        statistics = {"accepted": self.accepted, "total_log_likelihood": self.log_likelihoods}
        groups = {"posterior": self.draws, "sample_stats": statistics}
        is_old = arviz.__version__.startswith("0.")
        return arviz.from_dict(**groups) if is_old else arviz.from_dict(groups)

    def __repr__(self) -> str:
        r_hats, sizes = entries_of(self.r_hat), entries_of(self.ess)
        rows = [["", "mean", "std", "5%", "95%", "R-hat", "ESS"]]
        for label, draws in entries_of(self.draws, 2).items():
            low, high = np.quantile(draws, [0.05, 0.95])
            figures = [f"{draws.mean():.6g}", f"{draws.std():.4g}", f"{low:.6g}", f"{high:.6g}"]
            rows.append([label, *figures, f"{r_hats[label]:.3f}", f"{sizes[label]:.0f}"])
        summary = "{} x {} draws".format(*self.accepted.shape)
        summary += f", acceptance {self.accepted.mean():.0%}, seed {self.seed}"
        if self.log_likelihood_std:
            summary += f"; the log-likelihood varies by {self.log_likelihood_std:.2f} between runs"
        return f"{text_table(rows)}\n{summary}"
