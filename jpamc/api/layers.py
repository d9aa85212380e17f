"""`log_z` and `optimum`: whole anneals as differentiable functions of a model's coefficients."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jpamc.anneal import gradients
from jpamc.anneal.clamping import Fixed, checked
from jpamc.anneal.config import Config
from jpamc.anneal.start import init_from
from jpamc.anneal.state import State
from jpamc.anneal.step import Info, run
from jpamc.derivatives import held_constant, is_traced
from jpamc.errors import InputError, check_count, check_number
from jpamc.meshes import on_any_mesh
from jpamc.model.arrays import Model
from jpamc.model.coefficients import Coefficients

# Inverse temperatures, times the spread of a site's field among random spins.
_FREEZING = 0.3  # For each label, at the strongest site: spins start to order.
_FROZEN = 10.0  # At a weak site: nearly no move goes uphill.
_WEAK_QUANTILE = 0.1
_QUENCH = 1e4  # A last step is so many times colder, to end in local minima.


def log_z(
    key: jax.Array,
    model: Model,
    beta: ArrayLike,
    *,
    fixed: Fixed | None = None,
    replicas: int = 1024,
    steps: int = 100,
    sweeps: int = 4,
    backend: str = "auto",
    threads: int | None = None,
) -> jax.Array:
    """Estimates ln Z, where Z sums exp(-beta * energy) over all assignments.

        def free_energy(couplings):
            return -jpamc.log_z(key, model.with_coefficients(None, couplings), beta=1.0)

        correlations = jax.grad(free_energy)(couplings)

    It is a pure function, with derivatives of every order by the coefficients and by `beta`. They
    are moments of the last population, so they cost little and have its sampling error. It cannot
    tell whether its effort was enough, as `thermodynamics` can.

    Args:
        key: A JAX random key.
        model: From `make_model` or `with_coefficients`, of an Ising problem, a QUBO or a cut. The
            energy is the value of a minimised problem, and minus the value of a maximised one. For
            a cut it is the total weight less twice the cut.
        beta: The inverse temperature, at least 0. A traced one that is negative gives NaN.
        fixed: `(mask, values)`, as for `init`. Z then sums over the other variables.
        replicas: The size of the population. The error falls with its square root.
        steps: How many temperatures to pass through, at least 2.
        sweeps: How often each variable is updated at each temperature.
        backend: "native", "xla" or "auto", as for `Config`.
        threads: The CPU threads of the native back end. The default is all that it may use.

    Returns:
        A float32 scalar.

    Raises:
        InputError: If an argument cannot be used, or the problem is of another kind.
    """
    _require_quadratic("log_z", model)
    if not is_traced(beta):
        beta = check_number("beta", beta, 0)
    elif jnp.ndim(beta):
        raise InputError(f"beta must be one number, got shape {jnp.shape(beta)}; use jax.vmap")
    beta = jnp.asarray(beta).astype(jnp.float32)
    settings = {"replicas": replicas, "sweeps": sweeps, "backend": backend, "threads": threads}
    betas = on_any_mesh(
        functools.partial(_cooling_to, steps=check_count("steps", steps, 2)),
        *held_constant((model, beta)),
    )
    config = Config.plain(betas, **settings)
    state, info = _anneal(key, held_constant(model), config, checked(model, None, fixed), steps)
    estimate = info.log_z[-1] + 0 * jnp.sqrt(held_constant(beta))  # NaN if beta is negative.
    return gradients.attach(estimate, beta, state, model, config)


def optimum(
    key: jax.Array,
    model: Model,
    *,
    fixed: Fixed | None = None,
    replicas: int = 256,
    steps: int = 100,
    sweeps: int = 10,
    backend: str = "auto",
    threads: int | None = None,
) -> tuple[jax.Array, jax.Array]:
    """The best assignment that one anneal finds, and its value.

        value, assignment = jpamc.optimum(key, model.with_coefficients(fields, couplings))

    It is a pure function. The value's gradient by the coefficients is the terms at that assignment.
    Nothing proves the assignment optimal, and `solve` finds better ones on hard problems.

    Args:
        key: A JAX random key.
        model: From `make_model` or `with_coefficients`, of an Ising problem, a QUBO or a cut.
        fixed: `(mask, values)`, as for `init`.
        replicas: The size of the population.
        steps: How many temperatures to pass through, at least 2.
        sweeps: How often each variable is updated at each temperature.
        backend: "native", "xla" or "auto", as for `Config`.
        threads: The CPU threads of the native back end. The default is all that it may use.

    Returns:
        The value, recounted in float32 in the problem's own units and sense; and int32[variables]
        with the spins, bits or parts, in the order of `problem.labels`.

    Raises:
        InputError: If an argument cannot be used, or the problem is of another kind.
    """
    stated = _require_quadratic("optimum", model)
    settings = {"replicas": replicas, "sweeps": sweeps, "backend": backend, "threads": threads}
    schedule = functools.partial(_freezing, steps=check_count("steps", steps, 2))
    config = Config.plain(on_any_mesh(schedule, held_constant(model)), **settings)
    state, info = _anneal(key, held_constant(model), config, checked(model, None, fixed), steps)

    def recount(coefficients: Any, labels: jax.Array, energy: jax.Array) -> jax.Array:
        return coefficients.value(labels) + 0 * energy  # NaN if `fixed` was impossible.

    value = on_any_mesh(recount, model.coefficients, state.best, info.best_energy[-1])
    return value, stated.values_of(state.best)


def _require_quadratic(name: str, model: Any) -> Coefficients:
    if not isinstance(model, Model):
        raise InputError(f"{name} needs a model from make_model, got {type(model).__name__}")
    return model.stated(name)


@functools.partial(jax.jit, static_argnames="steps")
def _anneal(
    key: jax.Array, model: Model, config: Config, given: Any, steps: int
) -> tuple[State, Info]:
    return run(init_from(key, model, config, given), model, config, steps)


@functools.partial(jax.jit, static_argnames="steps")
def _cooling_to(model: Model, beta: jax.Array, steps: int) -> jax.Array:
    """Betas from 0 to `beta`: in even steps until freezing starts, and in even ratios after it."""
    knee = _FREEZING * model.states / _field_spreads(model).max(initial=1e-30)
    shares = jnp.linspace(0, 1, steps, dtype=jnp.float32)
    return (knee * jnp.sinh(shares * jnp.arcsinh(beta / knee))).at[-1].set(beta)


@functools.partial(jax.jit, static_argnames="steps")
def _freezing(model: Model, steps: int) -> jax.Array:
    """Betas in even ratios over the range in which the model freezes, and then a quench."""
    spreads = jnp.sort(jnp.append(_field_spreads(model), jnp.float32(0)))
    idle = (spreads == 0).sum(dtype=jnp.int32)
    place = idle + (_WEAK_QUANTILE * (len(spreads) - idle).astype(jnp.float32)).astype(jnp.int32)
    strong = jnp.maximum(spreads[-1], 1e-20)
    weak = jnp.maximum(spreads.at[place].get(mode="clip"), 1e-20)
    hot, cold = _FREEZING * model.states / strong, _FROZEN * model.states / weak
    betas = hot * (cold / hot) ** jnp.linspace(0, 1, steps - 1, dtype=jnp.float32)
    return jnp.append(betas, _QUENCH * cold)


def _field_spreads(model: Model) -> jax.Array:
    """Each variable's root mean square field among random spins."""
    assert model.coefficients is not None
    u, v, w = (part[:-1] for part in model.coefficients.edges())
    squares = jnp.square(w / model.quantum)
    sums = jnp.zeros(len(model.site_of) + 1, jnp.float32).at[u].add(squares).at[v].add(squares)
    return model.quantum * jnp.sqrt(sums[:-1])
