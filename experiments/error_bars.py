"""How often the figures of `thermodynamics` lie within two of their errors of the exact ones."""

import functools
import time
import warnings
from typing import Any

import numpy as np

import jpamc
from experiments.common import exact_thermodynamics as exact
from experiments.common import harness
from experiments.common.harness import Results, Row

_SEEDS, _GLASSES = 200, 10
_MAGNET_BETAS = (0.2, 0.3, 0.4, 0.44, 0.5, 0.6, 0.8, 1.0)
_GLASS_BETAS = (0.3, 0.6, 1.0, 1.5, 2.0, 3.0)
_FIGURES = {
    "log_z": "ln Z",
    "energy": "Energy",
    "heat_capacity": "Heat capacity",
    "entropy": "Entropy",
}
# The lattice, its couplings, and the arguments that differ from the defaults.
_CASES: dict[str, tuple[tuple[int, ...], str, dict[str, Any]]] = {
    "32² magnet": ((32, 32), "equal", {}),
    "8² glasses, ±1": ((8, 8), "signs", {}),
    "8² glasses, Gaussian": ((8, 8), "Gaussian", {}),
    "3² × 4 glasses, Gaussian": ((4, 3, 3), "Gaussian", {}),
    "32² magnet, 5 sweeps": ((32, 32), "equal", {"sweeps": 5}),
    "32² magnet, 1 sweep, 1,024 replicas": ((32, 32), "equal", {"sweeps": 1, "replicas": 1024}),
}


def _solved(case: str, number: int) -> tuple[jpamc.Problem, dict[float, dict[str, float]]]:
    """One of a case's problems, and its exact figures at each beta."""
    sides, kind, _ = _CASES[case]
    if kind == "equal":
        problem, log_z = exact.magnet(harness.scaled(sides[0], 4))
        return problem, {beta: exact.figures(log_z, beta) for beta in _MAGNET_BETAS}
    pairs = exact.lattice_pairs(*sides)
    couplings = np.random.RandomState(number).randn(len(pairs))
    couplings = np.sign(couplings) if kind == "signs" else couplings
    log_z = exact.by_elimination(pairs, couplings)
    return exact.ising(pairs, couplings), {b: exact.figures(log_z, b) for b in _GLASS_BETAS}


def _coverage(case: str) -> Row:
    solved = functools.cache(functools.partial(_solved, case))
    deviations, reliable, seconds = [], [], []
    for seed in harness.seeds(_SEEDS):
        problem, true = solved(seed % _GLASSES)
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            curve = jpamc.thermodynamics(problem, list(true), seed=seed, **_CASES[case][2])
        seconds.append(time.perf_counter() - began)
        estimates = (getattr(curve, name) for name in _FIGURES)
        means, errors = np.transpose(list(estimates), (1, 2, 0))
        deviations.append(np.abs(means - [list(each.values()) for each in true.values()]) / errors)
        reliable.append(curve.reliable)
    is_reliable = np.array(reliable)[:, :, None]  # [seeds, betas, figures], as the next
    is_within = np.array(deviations) <= 2
    return {
        "seeds": len(seconds),
        "seconds": round(float(np.median(seconds)), 3),
        "reliable": is_reliable.sum(axis=(0, 2)).tolist(),
        "within": (is_within & is_reliable).sum(axis=0).tolist(),
        "beyond_five": int(((np.array(deviations) > 5) & is_reliable).sum()),
    }


def measure(results: Results) -> None:
    for case in harness.chosen(_CASES):
        results.measure(_coverage, case=case)


def report(results: Results) -> None:
    body = []
    for row in results.rows:
        reliable = sum(row["reliable"])
        share = reliable / (row["seeds"] * len(row["reliable"]))
        within = (f"{count / reliable:.1%}" for count in np.sum(row["within"], axis=0))
        body.append([row["case"], f"{row['seconds']:.2f}", f"{share:.0%}", *within])
    figures = len(_FIGURES) * sum(sum(row["reliable"]) for row in results.rows)
    far = sum(results.column("beyond_five"))
    usual = [row for row in results.rows if not _CASES[row["case"]][2]]
    shares = [count / row["seeds"] for row in usual for count in np.ravel(row["within"])]
    results.table(
        ["Problem", "Seconds", "Reliable", *_FIGURES.values()],
        body,
        f"{far} of those {figures:,} figures are off by more than five errors. With the defaults, "
        f"the share for one figure at one β is from {min(shares):.1%} to {max(shares):.1%}.",
    )


if __name__ == "__main__":
    harness.run("error_bars", measure, report)
