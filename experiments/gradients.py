"""The gradients of `log_z` against enumeration, and what both layers' gradients cost."""

import functools
from typing import Any

import jax
import numpy as np
from scipy.special import softmax

import jpamc
from experiments.common import harness, quadratic_cases
from experiments.common.exact_thermodynamics import ising, lattice_pairs
from experiments.common.harness import Results, Row
from experiments.common.jax_timing import median_seconds

_BETA, _KEYS, _PROBLEMS, _VARIABLES = 0.7, 40, 10, 9
_KINDS = (*quadratic_cases.KINDS, "ising, dense", "maximised qubo, dense", "cut, dense")
_TIMED = {
    "32² lattice": lambda: lattice_pairs(32, 32),
    "200 spins, all pairs": lambda: np.transpose(np.triu_indices(200, 1)),
    "784 × 256 machine": lambda: np.array([(u, 784 + v) for u in range(784) for v in range(256)]),
}


@jax.jit
def _gradients(keys: jax.Array, stated: Any, linear: jax.Array, quadratic: jax.Array) -> Any:
    """For each key: those of ln Z, by the coefficients and by beta; and that of the optimum."""

    def log_z(key: jax.Array, linear: jax.Array, quadratic: jax.Array, beta: float) -> jax.Array:
        return jpamc.log_z(key, stated.with_coefficients(linear, quadratic), beta, steps=20)

    def optimum(key: jax.Array, linear: jax.Array, quadratic: jax.Array) -> jax.Array:
        return jpamc.optimum(key, stated.with_coefficients(linear, quadratic), steps=20)[0]

    def both(key: jax.Array) -> Any:
        soft = jax.grad(log_z, (1, 2, 3))(key, linear, quadratic, _BETA)
        return jax.numpy.hstack(soft), jax.numpy.hstack(
            jax.grad(optimum, (1, 2))(key, linear, quadratic)
        )

    return jax.vmap(both)(keys)


def _checked(kind: str) -> Row:
    """The sampling error of a derivative's mean over the keys comes from their spread."""
    name, _, dense = kind.partition(", ")
    stated = jpamc.make_model(quadratic_cases.draw(name, n=_VARIABLES).problem, dense=bool(dense))
    deviations, exact_optima = [], 0
    for seed in range(harness.scaled(_PROBLEMS, 1)):
        case = quadratic_cases.draw(name, n=_VARIABLES)
        linear, quadratic = (np.random.RandomState([seed, len(x)]).randn(len(x)) for x in case[2:4])
        case = case._replace(linear=linear, quadratic=quadratic)
        keys = jax.random.split(jax.random.key(seed), harness.scaled(_KEYS, 4))
        soft, hard = map(np.float64, _gradients(keys, stated, linear, quadratic))
        chance = softmax(-_BETA * case.energies)
        true = np.append(-_BETA * chance @ case.slopes, -chance @ case.energies)
        error = soft.std(axis=0, ddof=1) / np.sqrt(len(keys))
        deviations += (np.abs(soft.mean(axis=0) - true) / error).tolist()
        exact_optima += int((hard == case.terms[np.argmin(case.energies)]).all(axis=1).sum())
    return {
        "derivatives": len(deviations),
        "within_two_errors": sum(deviation <= 2 for deviation in deviations),
        "largest_deviation": max(deviations),
        "optima": (seed + 1) * len(keys),
        "exact_optima": exact_optima,
    }


def _timed(model: str) -> Row:
    pairs = harness.scaled(_TIMED[model](), lattice_pairs(3, 3))
    stated = jpamc.make_model(ising(pairs, np.arange(len(pairs)) + 0.5))
    n = int(pairs.max()) + 1
    couplings = jax.random.normal(jax.random.key(1), (len(pairs),)) * np.sqrt(n / len(pairs) / 2)
    layers = {
        "log_z": lambda own: jpamc.log_z(jax.random.key(0), own, 1.0),
        "optimum": lambda own: jpamc.optimum(jax.random.key(0), own)[0],
    }
    programs = {}
    for name, layer in layers.items():

        def value(couplings: jax.Array, stated: Any, layer: Any = layer) -> jax.Array:
            return layer(stated.with_coefficients(None, couplings))

        for key, function in ((name, value), (f"{name} gradient", jax.value_and_grad(value))):
            programs[key] = functools.partial(jax.jit(function), couplings, stated)
    return {"seconds": median_seconds(programs)}


def measure(results: Results) -> None:
    for kind in harness.chosen(_KINDS):
        results.measure(_checked, kind=kind)
    for model in harness.chosen(_TIMED):
        results.measure(_timed, model=model)


def report(results: Results) -> None:
    results.table(
        ["Problem", "Derivatives", "Within two errors", "Most errors off", "Exact for `optimum`"],
        (
            [
                row["kind"],
                row["derivatives"],
                f"{row['within_two_errors'] / row['derivatives']:.0%}",
                f"{row['largest_deviation']:.1f}",
                f"{row['exact_optima']} of {row['optima']}",
            ]
            for row in results.rows
            if "kind" in row
        ),
    )
    body = []
    for row in (row for row in results.rows if "model" in row):
        body.append([row["model"]])
        for name in ("log_z", "optimum"):
            alone = row["seconds"][name]
            body[-1] += [alone, f"{row['seconds'][name + ' gradient'] / alone:.2f}"]
    head = ["Model", "`log_z` (s)", "With its gradient", "`optimum` (s)", "With its gradient"]
    results.table(head, body, part="cost")


if __name__ == "__main__":
    harness.run("gradients", measure, report)
