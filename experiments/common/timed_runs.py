"""Runs under a time limit, which any released commit can make.

As a script, it reads the arguments of `run` as a line of JSON, answers with a line, and so on.
"""

import json
import sys
import warnings
from pathlib import Path
from typing import Any

import jpamc

if __name__ == "__main__":  # Last on the path, so that the interpreter's own jpamc is the one used.
    sys.path.append(str(Path(__file__).resolve().parents[2]))

from experiments.common import constrained, instances, penalty_set


def _load(group: str, instance: str, seed: int) -> tuple[jpamc.Problem, float | None]:
    """The problem, and the value at which to stop."""
    if instance == instances.STAND_IN:
        return jpamc.generate(instance), None
    if group == "constrained":
        known = constrained.best_known(instance.replace("cqm/", "qaplib/"))
        return constrained.load(instance), known
    if group == "penalties":
        return penalty_set.load(instance, 1, seed)
    if group == "short limits":
        return instances.load(instance), None
    column = "sbm_cut" if group == "G-set, the paper's targets" else "cut2_best_known"
    return instances.load(instance), instances.gset()[instance][column]


def run(group: str, instance: str, time_limit: float, seed: int) -> dict[str, Any]:
    """One run's violation, its value as a cost, whether it met its target, and its seconds."""
    problem, target = _load(group, instance, seed)
    with warnings.catch_warnings(action="ignore"):
        result = jpamc.solve(problem, seed, time_limit, target)
    return {
        "violation": sum(result.violations.values()),
        "cost": -result.value if problem.maximize else result.value,
        "reached": result.stop_reason == "target",
        "seconds": round(result.search_seconds, 4),
    }


if __name__ == "__main__":
    from absl import flags

    flags.FLAGS.mark_as_parsed()
    for line in sys.stdin:
        print(json.dumps(run(**json.loads(line))), flush=True)
