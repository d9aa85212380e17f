"""Whether short time limits are kept, and whether their answers are local optima."""

import numpy as np

import jpamc
from experiments.common import harness, instances, peer_solvers
from experiments.common.harness import Results, Row
from jpamc.forms.descent import descend_once

_LIMITS = (0.01, 0.1, 0.3, 1.0)


def _run(instance: str, time_limit: float, seed: int) -> Row:
    problem = instances.load(instance)
    result = jpamc.solve(problem, seed, time_limit)
    states = problem.variables.encode_several(result.assignment, "the answer")[0]
    lower = descend_once(peer_solvers.listed(problem), states)
    settled = lower is None or np.isclose(problem.evaluate(lower), result.value, rtol=1e-12)
    return {"value": result.value, "seconds": result.search_seconds, "local_optimum": bool(settled)}


def measure(results: Results) -> None:
    for instance in harness.chosen(instances.FAMILIES):
        for limit in harness.scaled(_LIMITS, _LIMITS[:1]):
            for seed in harness.seeds(5):
                results.measure(_run, instance=instance, time_limit=limit, seed=seed)


def report(results: Results) -> None:
    limits, optima = results.distinct("time_limit"), results.column("local_optimum")

    def slowest(name: str, limit: float) -> int:
        return round(1000 * max(results.column("seconds", instance=name, time_limit=limit)))

    results.table(
        ["Instance", *(f"Limit of {1000 * limit:,.0f} ms" for limit in limits)],
        (
            [instances.FAMILIES[name], *(slowest(name, limit) for limit in limits)]
            for name in results.distinct("instance")
        ),
        f"Of the {len(optima)} answers, {sum(optima)} are local optima.",
    )


if __name__ == "__main__":
    harness.run("short_limits", measure, report)
