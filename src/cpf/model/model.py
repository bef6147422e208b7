"""The state-space model."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.errors import ModelError
from cpf.model.cloning import Cloned, previous_entries
from cpf.model.distributions import Distribution, as_distribution
from cpf.model.graph.functions import wrap_at
from cpf.model.graph.nodes import Expr
from cpf.model.noise import Noise
from cpf.model.sensors import Sensor, TracedSensor, check_angles, check_size
from cpf.model.traced_function import PREVIOUS, FixedDistribution, TracedFunction

Function = Callable[..., Any]


class Model:
    """A state-space model, traced once from functions that describe one particle.

    Each function gets the state ``x``, a scalar if `initial` is scalar and else a vector. It asks
    by name for what else it needs: ``k`` (the step, from 1), ``u``, ``dt``, ``p`` and ``draw``
    (``draw(distribution)`` is a sample). A model never changes, so filters may share one.

    Parameters
    ----------
    initial : distribution, or a function of ``p`` or ``draw`` that returns one
        The state at step 0.
    transition : callable
        From the last state to the distribution of the next, or to the next state itself.
    observation : callable, optional
        From the state to the distribution of the measurement. If a sensor also asks for
        ``x_prev``, the entries of it that are read become further states, after the others.
    log_likelihood : callable, optional
        In place of `observation`: from ``(y, x)`` to a log density.
    sensors : mapping, optional
        More sensors by name, each an observation function or a `Sensor`.
    n_inputs : int
        The length of ``u``.
    n_observations : int, optional
        The length of ``y``, where it does not show in how `log_likelihood` uses it.
    angles, observation_angles : sequence of int
        The entries of the state, and of the measurement, that wrap at plus and minus pi.
    params : mapping, optional
        Numbers or arrays by name, read as ``p.name`` and changed by a filter's ``set_params``.
    dt : float, optional
        The interval of steps that are not given one.
    names : sequence of str, optional
        Of the states, for results, plots, tables and exports.

    Attributes
    ----------
    n_states, n_inputs : int
    angles : tuple of int
    params : mapping
    dt : float or None
    names : tuple of str, or None
    """

    def __init__(
        self,
        initial: Any,
        transition: Function,
        observation: Function | Sensor | Mapping[str, Function | Sensor] | None = None,
        *,
        log_likelihood: Function | None = None,
        sensors: Mapping[str, Function | Sensor] | None = None,
        n_inputs: int = 0,
        n_observations: int | None = None,
        angles: Sequence[int] = (),
        observation_angles: Sequence[int] = (),
        params: Mapping[str, Any] | None = None,
        dt: float | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        self.n_inputs = check_size(n_inputs, "n_inputs", 0)
        self._params = _check_params({} if params is None else params)
        # Where the functions are tried on real numbers.
        self.trial_states = None
        self.trial_dt = _default_dt(dt, [])
        if not callable(initial):
            initial = FixedDistribution(as_distribution(initial, "initial"))
        self.initial = TracedFunction(initial, "initial", self, {}, context=("p", "draw"))
        self.state_shape = self.initial.result.shape
        if len(self.state_shape) > 1:
            raise ModelError(f"the state must be a scalar or a vector, not {self.state_shape}")
        self.n_states = check_size(self.initial.result.size, "the number of states", 1)
        self.trial_states = self.initial.trial_values
        self.transition = TracedFunction(transition, "transition", self, {"x": self.state_shape})
        following = self.transition.result
        if following.size != self.n_states or len(following.shape) > 1:
            raise ModelError(
                f"transition gives shape {following.shape}, but initial has {self.state_shape}"
            )
        if self.transition.trial_values is not None:
            self.trial_states = self.transition.trial_values
        marked = check_angles(angles, self.n_states, "angles")
        self.angles = tuple(sorted({*marked, *self.initial.result.angles, *following.angles}))

        named = dict(sensors or {})
        if isinstance(observation, Mapping):
            named, observation = {**observation, **named}, None
        has_default = observation is not None or log_likelihood is not None or not named
        if has_default and not isinstance(observation, Sensor):
            observation = Sensor(
                observation,
                log_likelihood=log_likelihood,
                size=n_observations,
                angles=observation_angles,
            )
        elif log_likelihood is not None:
            raise ModelError("give exactly one of observation and log_likelihood")
        elif n_observations is not None or np.size(observation_angles):
            raise ModelError("with sensors, give sizes and angles in each cpf.Sensor")
        if observation is not None:
            if "default" in named:
                raise ModelError("the name 'default' is taken by observation or log_likelihood")
            named = {"default": observation, **named}
        self.sensors = tuple(self._trace_sensor(name, sensor) for name, sensor in named.items())
        self.dt = _default_dt(dt, [self.transition, *(sensor.traced for sensor in self.sensors)])
        self.names = None if names is None else _check_names(names, self.n_states)
        if any(PREVIOUS in sensor.traced.shapes for sensor in self.sensors):
            self._keep_previous()

    def _keep_previous(self) -> None:
        n, shape = self.n_states, self.state_shape
        entries = previous_entries([sensor.traced for sensor in self.sensors], n)
        self.initial = Cloned(self.initial, shape, entries)
        self.transition = Cloned(self.transition, shape, entries)
        for sensor in self.sensors:
            sensor.traced = Cloned(sensor.traced, shape, entries)
        self.n_states = check_size(n + len(entries), "the number of states, with x_prev's", 1)
        self.state_shape = (self.n_states,) if entries else shape
        self.angles += tuple(n + j for j, i in enumerate(entries) if i in self.angles)
        if self.trial_states is not None:
            self.trial_states = self.trial_states[[*range(n), *entries]]
        if self.names:
            copies = [f"{self.names[i]}_prev" for i in entries]
            self.names = _check_names([*self.names, *copies], self.n_states)

    def _trace_sensor(self, name: str, sensor: Function | Sensor) -> TracedSensor:
        if not isinstance(name, str):
            raise TypeError(f"a sensor's name must be a string, not {name!r}")
        label = "" if name == "default" else f" of sensor {name!r}"
        return TracedSensor(
            name, sensor if isinstance(sensor, Sensor) else Sensor(sensor), self, label
        )

    @property
    def params(self) -> Mapping[str, NDArray[np.float64]]:
        return MappingProxyType(self._params)

    def simulate(
        self,
        n_steps: int,
        seed: int | None = None,
        *,
        u: Any = None,
        dt: Any = None,
        sensor: str | None = None,
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Draw the states (T, n) and observations (T, m) of steps 1 to T.

        `u` and `dt` are one value for all steps, or one for each. A seed gives the same states
        for every `sensor`. Detections have shape (T, most, m), with NaN beyond each scan's.
        """
        from cpf.core._core import simulate

        return simulate(self, n_steps, seed, u, dt, sensor)

    def reads(self, name: str) -> bool:
        """Whether the transition or a sensor asks for `name`, such as ``"dt"``."""
        functions = [self.transition, *(sensor.traced for sensor in self.sensors)]
        return any(name in function.request.names for function in functions)

    def __deepcopy__(self, _memo: Any) -> "Model":
        return self

    def __repr__(self) -> str:
        sensors = ", ".join(f"{sensor.name} ({sensor.size})" for sensor in self.sensors)
        return f"<Model: {self.n_states} states, {self.n_inputs} inputs; sensors {sensors}>"

    # What the filters build their formulas from. These take and give graphs, and are not public.

    def wrapped(self, x: Sequence[Expr]) -> list[Expr]:
        return wrap_at(x, self.angles)

    def sample_initial(self, noise: Noise) -> list[Expr]:
        return self.wrapped(self.initial.given(noise).sample(noise))

    def transition_given(self, x: Sequence[Expr], noise: Noise) -> Distribution:
        return self.transition.given(noise, x=x)

    def sample_transition(self, x: Sequence[Expr], noise: Noise) -> list[Expr]:
        return self.wrapped(self.transition_given(x, noise).sample(noise))

    def transition_log_density(self, following: Sequence[Expr], x: Sequence[Expr]) -> Expr:
        try:
            if self.transition.draws:
                raise ModelError("it uses draw; return a distribution with all the noise in it")
            return self.transition_given(x, Noise()).log_density(following, None, self.angles)
        except ModelError as error:
            raise ModelError(f"this filter needs the transition's density, but {error}") from None


def _check_params(params: Mapping[str, Any]) -> dict[str, NDArray[np.float64]]:
    if not (isinstance(params, Mapping) and all(isinstance(name, str) for name in params)):
        raise TypeError("params must map names to numbers or arrays, as in params={'q': 0.1}")
    checked = {}
    for name, value in params.items():
        try:
            checked[name] = array = np.array(value, np.float64)
        except (TypeError, ValueError):
            raise TypeError(f"params[{name!r}] must be a number or an array of numbers") from None
        if not np.isfinite(array).all():
            raise ModelError(f"params[{name!r}] must be finite, but is {value!r}")
        array.flags.writeable = False
    return checked


def _check_names(names: Any, n_states: int) -> tuple[str, ...]:
    checked = (names,) if isinstance(names, str) else tuple(names)
    for name in checked:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise ModelError(f"a state's name must be one line of text, not {name!r}")
        if checked.count(name) > 1:
            raise ModelError(f"two states have the name {name!r}")
    if len(checked) != n_states:
        raise ModelError(f"names has {len(checked)} entries, but there are {n_states} states")
    return tuple(map(str, checked))


def _default_dt(dt: Any, functions: Sequence[TracedFunction]) -> float | None:
    """Failing Model(dt=), a default in a function's own signature counts."""
    if dt is None:
        defaults = {function.request.defaults.get("dt") for function in functions} - {None}
        if len(defaults) > 1:
            raise ModelError(f"the functions default to dt={defaults}; choose with Model(dt=...)")
        dt = next(iter(defaults), None)
    if dt is not None and not (isinstance(dt, int | float | np.number) and 0 <= dt < np.inf):
        raise ModelError(f"dt must be a finite number and not negative, but is {dt!r}")
    return None if dt is None else float(dt)
