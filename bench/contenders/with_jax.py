"""JAX in float32: the whole run is one compiled ``lax.scan``, with O(N) resampling."""

import os
from importlib.metadata import version

import jax
import jax.numpy as jnp
import numpy as np
import problems as p
from contenders.array_models import array_models

VERSION = version("jax")
if VERSION.startswith("0.10."):  # its library fusions make this filter nearly three times slower
    os.environ["XLA_FLAGS"] = "--xla_cpu_experimental_ynn_fusion_type="


def systematic(w, uniform):
    """Each parent marks the slot after its last, and a running sum numbers the slots."""
    n = len(w)
    cumulative = jnp.cumsum(w)
    ends = (cumulative * (n / cumulative[-1]) + uniform).astype(jnp.int32)
    marks = jnp.zeros(n, jnp.int32).at[ends[:-1]].add(1, mode="drop")
    return jnp.cumsum(marks)


def lorenz_step(*state):
    """Unrolled, its fusions repeat so much work that a step takes minutes."""
    return jax.lax.fori_loop(0, p.LORENZ_SUBSTEPS, lambda _, v: p.lorenz_substep(*v), state)


def prepare(problem, n, ys):
    model = array_models(jnp, lorenz_step)[problem]
    shape = (n, len(model.start))

    def step(x, inputs):
        key, y, k = inputs
        move_key, resample_key = jax.random.split(key)
        x = model.move(x, jax.random.normal(move_key, shape), k)
        w = jax.nn.softmax(model.log_likelihood(x, y))
        return x[systematic(w, jax.random.uniform(resample_key))], w @ x

    @jax.jit
    def bootstrap(seed, ys):
        keys = jax.random.split(jax.random.key(seed), len(ys) + 1)
        x = model.start + model.start_std * jax.random.normal(keys[0], shape)
        return jax.lax.scan(step, x, (keys[1:], ys, jnp.arange(1.0, len(ys) + 1)))[1]

    on_device = jnp.asarray(ys, jnp.float32)
    return lambda seed: np.asarray(bootstrap(seed, on_device))
