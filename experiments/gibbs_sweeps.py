"""Gibbs sweeps of the pure core, beside thrml's and those of a few lines of `jnp`."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jpamc
from experiments.common import harness
from experiments.common.exact_thermodynamics import ising, lattice_pairs
from experiments.common.harness import Results, Row
from experiments.common.jax_timing import median_seconds

_SIDE, _VISIBLE, _HIDDEN = 32, 784, 256
_MACHINE = f"{_VISIBLE} × {_HIDDEN} machine"
# The model, the chains and the sweeps of one call.
_CASES = (
    ("32² lattice, ±1", 512, 200),
    ("32² lattice, Gaussian", 512, 200),
    ("32² lattice, Gaussian", 64, 200),
    (_MACHINE, 512, 100),
    (_MACHINE, 64, 100),
    (_MACHINE, 512, 1),
    (_MACHINE, 64, 1),
)
Program = Callable[[], jax.Array]  # It gives the chains' last spins, as [chains, spins].


class Glass(NamedTuple):
    """The energy: sum of fields * s + sum of couplings * s * s, at a beta of 1."""

    pairs: np.ndarray
    fields: np.ndarray
    couplings: np.ndarray

    def energy(self, spins: Any) -> float:
        """The mean of some rows of spins, for each spin."""
        spins = np.asarray(spins, np.float32)[:64]
        products = spins[:, self.pairs[:, 0]] * spins[:, self.pairs[:, 1]]
        return float((spins @ self.fields + products @ self.couplings).mean() / spins.shape[1])


def _glass(name: str) -> Glass:
    random = np.random.RandomState(0)
    if name == _MACHINE:
        pairs = np.array([(u, _VISIBLE + v) for u in range(_VISIBLE) for v in range(_HIDDEN)])
        fields, couplings = 0.1 * random.randn(_VISIBLE + _HIDDEN), 0.03 * random.randn(len(pairs))
    else:
        pairs = lattice_pairs(_SIDE, _SIDE)
        fields, couplings = 0.1 * random.randn(_SIDE**2), 0.5 * random.randn(len(pairs))
    if name.endswith("±1"):
        fields, couplings = 0 * fields, 0.5 * np.sign(couplings)
    return Glass(pairs, fields.astype(np.float32), couplings.astype(np.float32))


def _jpamc(glass: Glass, chains: int, sweeps: int) -> Program:
    """The coefficients are traced, as in a loop that trains them."""
    config = jpamc.Config.plain(1.0, replicas=chains, sweeps=sweeps, resample=False)

    @jax.jit
    def run(key: jax.Array, stated: Any, fields: jax.Array, couplings: jax.Array) -> jax.Array:
        model = stated.with_coefficients(fields, couplings)
        state, _ = jpamc.step(jpamc.init(key, model, config), model, config)
        return 1 - 2 * jpamc.analysis.population(state, model).astype(jnp.int8)

    stated = jpamc.make_model(ising(glass.pairs, np.zeros(len(glass.pairs))))
    return functools.partial(run, jax.random.key(0), stated, *jax.device_put(glass[1:]))


def _jnp_lattice(glass: Glass, chains: int, sweeps: int) -> Program:
    """A chequerboard, with the neighbours from `roll`."""
    down, right = glass.couplings.reshape(2, 1, _SIDE, _SIDE)
    own = glass.fields.reshape(1, _SIDE, _SIDE)
    black = np.indices((1, _SIDE, _SIDE)).sum(0) % 2 == 0

    def sweep(spins: jax.Array, key: jax.Array) -> tuple[jax.Array, None]:
        noise = jax.random.uniform(key, spins.shape)
        for colour in (black, ~black):
            field = own + down * jnp.roll(spins, -1, 1) + jnp.roll(down * spins, 1, 1)
            field += right * jnp.roll(spins, -1, 2) + jnp.roll(right * spins, 1, 2)
            spins = jnp.where(colour, jnp.where(noise < jax.nn.sigmoid(-2 * field), 1, -1), spins)
        return spins, None

    @jax.jit
    def run(key: jax.Array) -> jax.Array:
        spins = jax.random.rademacher(key, (chains, _SIDE, _SIDE), jnp.float32)
        return jax.lax.scan(sweep, spins, jax.random.split(key, sweeps))[0].reshape(chains, -1)

    return functools.partial(run, jax.random.key(0))


def _jnp_machine(glass: Glass, chains: int, sweeps: int) -> Program:
    """Two matrix products a sweep."""

    def drawn(key: jax.Array, field: jax.Array) -> jax.Array:
        return jnp.where(jax.random.bernoulli(key, jax.nn.sigmoid(-2 * field)), 1.0, -1.0)

    @jax.jit
    def run(key: jax.Array, fields: jax.Array, weights: jax.Array) -> jax.Array:
        def sweep(spins: Any, keys: jax.Array) -> tuple[Any, None]:
            hidden = drawn(keys[0], spins[0] @ weights + fields[None, _VISIBLE:])
            return (drawn(keys[1], hidden @ weights.T + fields[None, :_VISIBLE]), hidden), None

        first = jax.random.rademacher(key, (chains, _VISIBLE), jnp.float32)
        spins = (first, jnp.zeros((chains, _HIDDEN)))
        return jnp.hstack(jax.lax.scan(sweep, spins, jax.random.split(key, (sweeps, 2)))[0])

    weights = glass.couplings.reshape(_VISIBLE, _HIDDEN)
    return functools.partial(run, jax.random.key(0), *jax.device_put((glass.fields, weights)))


def _thrml(glass: Glass, chains: int, sweeps: int) -> Program:
    """Its block Gibbs sampler on the two colours, as in its documentation."""
    import thrml
    from thrml.models import IsingEBM, IsingSamplingProgram, hinton_init

    nodes: list[Any] = [thrml.SpinNode() for _ in glass.fields]
    edges = [(nodes[u], nodes[v]) for u, v in glass.pairs.tolist()]
    model = IsingEBM(nodes, edges, *jax.device_put((-glass.fields, -glass.couplings, 1.0)))
    colour = np.indices((_SIDE, _SIDE)).sum(0).ravel() % 2
    blocks: Any = [thrml.Block([nodes[i] for i in np.flatnonzero(colour == c)]) for c in (0, 1)]
    program = IsingSamplingProgram(model, blocks, [])
    schedule = thrml.SamplingSchedule(n_warmup=sweeps, n_samples=1, steps_per_sample=1)
    no_batch: Any = ()

    def chain(keys: jax.Array) -> jax.Array:
        first = hinton_init(keys[0], model, blocks, no_batch)
        (up,) = thrml.sample_states(keys[1], program, schedule, first, [], [thrml.Block(nodes)])
        return jnp.where(up[0], 1, -1)

    keys = jax.random.split(jax.random.key(0), (chains, 2))
    return functools.partial(jax.jit(jax.vmap(chain)), keys)


def _compare(model: str, chains: int, sweeps: int) -> Row:
    glass = _glass(model)
    makers = {"jpamc": _jpamc, "jnp": _jnp_machine if model == _MACHINE else _jnp_lattice}
    if model != _MACHINE:
        makers |= harness.scaled({"thrml": _thrml}, {})
    programs = {name: make(glass, chains, sweeps) for name, make in makers.items()}
    return {
        "spins": len(glass.fields),
        "seconds": median_seconds(programs),
        "energies": {name: glass.energy(program()) for name, program in programs.items()},
    }


def measure(results: Results) -> None:
    for model, chains, sweeps in harness.scaled(_CASES, [(_CASES[0][0], 32, 20)]):
        results.measure(_compare, model=model, chains=chains, sweeps=sweeps)


def report(results: Results) -> None:
    body = []
    for row in results.rows:
        seconds = row["seconds"]
        rate = row["spins"] * row["chains"] * row["sweeps"] / seconds["jpamc"] / 1e6
        leads = (seconds.get(name, np.inf) / seconds["jpamc"] for name in ("jnp", "thrml"))
        body.append([row["model"], row["chains"], row["sweeps"], rate, *leads])
    spread = max(np.ptp([*row["energies"].values()]) for row in results.rows if row["sweeps"] > 1)
    results.table(
        ["Model", "Chains", "Sweeps", "Updates a microsecond", "Times `jnp`", "Times thrml"],
        body,
        f"After the long calls, the samplers' energies differ by at most {spread:.2g} a spin.",
    )


if __name__ == "__main__":
    harness.run("gibbs_sweeps", measure, report)
