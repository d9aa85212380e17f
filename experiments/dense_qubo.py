"""The default method on dense QUBOs with random weights: its rate, and its time to the best."""

import functools

import numpy as np

import jpamc
from experiments.common import harness
from experiments.common.harness import Results, Row

# name: (bits, density, whether the weights are whole numbers)
_INSTANCES = {
    "3,000 bits, density 0.5": (3000, 0.5, True),
    "3,000 bits, density 0.5, real weights": (3000, 0.5, False),
    "3,000 bits, density 0.1": (3000, 0.1, True),
    "3,000 bits, density 1": (3000, 1.0, True),
    "7,000 bits, density 0.5": (7000, 0.5, True),
}
_SECONDS, _SOON, _SEEDS = 10, 2, 10
_LONG_SECONDS, _LONG_SEED = 30, 1000


@functools.lru_cache(maxsize=1)
def _problem(instance: str) -> jpamc.Problem:
    n, density, whole = harness.scaled(_INSTANCES[instance], (130, 0.5, True))
    random = np.random.RandomState(0)
    weights = random.uniform(-100.5, 100.5, (n, n)) * (random.rand(n, n) < density)
    return jpamc.qubo(np.triu(np.rint(weights) if whole else weights))


def _long(instance: str, seed: int) -> Row:
    result = jpamc.solve(_problem(instance), seed, harness.scaled(_LONG_SECONDS, 0.1))
    return {"value": result.value, "rate": result.spin_updates / result.search_seconds / 1e6}


def _to_target(instance: str, seed: int, target: float) -> Row:
    result = jpamc.solve(_problem(instance), seed, harness.scaled(_SECONDS, 0.1), target)
    return {"value": result.value, "seconds": round(result.search_seconds, 3)}


def _best(results: Results, instance: str) -> float:
    return min(results.column("value", instance=instance))


def measure(results: Results) -> None:
    for instance in harness.chosen(_INSTANCES):
        results.measure(_long, instance=instance, seed=_LONG_SEED)
        target = None
        while target != (target := _best(results, instance)):  # A short run can beat the long one.
            for seed in harness.seeds(_SEEDS):
                results.measure(_to_target, instance=instance, seed=seed, target=target)


def _summary(results: Results, instance: str) -> list[object]:
    rows = results.where(instance=instance, target=(best := _best(results, instance)))
    times = [row["seconds"] if row["value"] <= best else np.inf for row in rows]
    reached = (
        f"{sum(t <= limit for t in times)} of {len(times)}" for limit in (_SOON, 2 * _SECONDS)
    )
    (rate,) = results.column("rate", instance=instance, seed=_LONG_SEED)
    return [instance, rate, *reached, float(np.median(times))]


def report(results: Results) -> None:
    results.table(
        ["Instance", "Updates a µs", f"Within {_SOON} s", f"Within {_SECONDS} s", "Median (s)"],
        (_summary(results, instance) for instance in results.distinct("instance")),
    )


if __name__ == "__main__":
    harness.run("dense_qubo", measure, report)
