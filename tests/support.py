"""Problems, and references that share no code with the solver."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import scipy.stats

import jpamc
from jpamc import analysis
from jpamc.anneal import schedules
from jpamc.forms.graph import Graph
from jpamc.runtime.programs import compile_options

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("JPAMC_DATA", ROOT.parent / "shared" / "data"))
FIXTURES = ROOT / "tests" / "fixtures"
PLAIN = {"resample": False, "control": False, "cluster_move": False}
# Degrees 4, 3, 3, 2, 3 and 1.
MIXED = [(0, 1, 1), (0, 2, -1), (0, 3, 1), (0, 4, 1), (1, 2, 1), (1, 4, -1), (2, 3, 1), (4, 5, -1)]


def random_edges(seed, n, m, weights=(-1, 1)):
    """`weights` is a list to draw from, or a scale for normal ones. Every vertex has an edge."""
    random = np.random.RandomState(seed)
    pairs = np.transpose(np.triu_indices(n, 1))
    chosen = {tuple(pair) for pair in random.permutation(pairs)[:m].tolist()}
    chosen |= {(i, i + 1) for i in range(0, n - 1, 2)} | {(n - 2, n - 1)}
    drawn = (
        random.choice(weights, len(chosen))
        if np.ndim(weights)
        else weights * random.randn(len(chosen))
    )
    return [(u, v, w) for (u, v), w in zip(sorted(chosen), drawn.tolist(), strict=True)]


def all_states(n, k=2):
    return np.array(list(itertools.product(range(k), repeat=n)), np.uint8).reshape(k**n, n)


def energies(edges, states):
    """Each edge counts +w inside a part and -w across."""
    return sum(np.where(states[..., u] == states[..., v], w, -w) for u, v, w in edges)


def cuts(edges, states):
    return sum(w * (states[..., u] != states[..., v]) for u, v, w in edges)


def constant(beta):
    return schedules.linear(beta, 0)


def jit(function, backend="native", **options):
    """`jax.jit` with the options of jpamc's own programs, which compile in half the time."""
    return jax.jit(function, compiler_options=compile_options(backend), **options)


def _anneal(key, model, config, steps, populations):
    observe = (lambda state, _: analysis.population(state, model)) if populations else None
    return jpamc.run(jpamc.init(key, model, config), model, config, steps, observe)


def anneal(model, config, steps, seed=0, populations=False):
    """The last state; and each step's `Info`, or its population."""
    jitted = jit(_anneal, config.backend, static_argnums=(3, 4))
    return jax.device_get(jitted(jax.random.key(seed), model, config, steps, populations))


def fit(samples, probabilities, k=2):
    """The p-value of a chi-squared test of rows of labels against each state's probability."""
    n = samples.shape[-1]
    index = samples.reshape(-1, n).astype(np.int64) @ k ** np.arange(n - 1, -1, -1)
    seen, expected = np.bincount(index, minlength=k**n), probabilities * len(index)
    rare = expected < 5
    if rare.any():
        seen = np.append(seen[~rare], seen[rare].sum())
        expected = np.append(expected[~rare], max(expected[rare].sum(), 1))
    return scipy.stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1)


def boltzmann(energy, beta):
    weight = np.exp(-beta * (energy - energy.min()))
    return weight / weight.sum()


def assert_same_tree(a, b):
    for x, y in zip(jax.tree.leaves(a), jax.tree.leaves(b), strict=True):
        np.testing.assert_array_equal(x, y)


def start(*arguments, env=None, **options):
    """A Python process that finds this checkout."""
    environment = {**os.environ, "JAX_PLATFORMS": "cpu", **(env or {})}
    command = [sys.executable, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=ROOT, env=environment, **pipes, **options)


def finish(process, status=0):
    try:
        out, err = process.communicate(timeout=400)
    finally:
        process.kill()
    assert process.returncode == status, err[-3000:]
    return out


WEIGHTS = [[1], [-1, 1], [-3, 1, 2, 9], 1.0]


def anchored_graph(seed, n, m, k):
    """A graph with some edges to anchors, and a function that gives energies without it."""
    edges = random_edges(seed, n + (k if seed % 3 else 0), m, WEIGHTS[seed % 4])
    u, v, w = map(np.array, zip(*edges, strict=True))

    def energy(states):
        anchors = np.broadcast_to(np.arange(k), (*states.shape[:-1], k))
        return energies(edges, np.concatenate([states, anchors], axis=-1))

    return Graph.from_edges(n, k, u, v, w), energy
