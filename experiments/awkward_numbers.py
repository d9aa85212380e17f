"""Small constrained models with awkward numbers, against enumeration in exact fractions."""

import collections
import contextlib
import warnings

import jpamc
from experiments.common import awkward_models, harness, small_problems
from experiments.common.awkward_models import FAULTS
from experiments.common.harness import Results, Row

_BATCH = 1000
_MIXED = "HiGHS"  # The linear models get an idle continuous variable, and so are not annealed.
_TIMED = "off, under a time limit"  # Then jumps and HiGHS work beside the anneals.
_BATCHES = {True: 20, False: 2, _TIMED: 2, _MIXED: 5}  # by the column "Exact search"
_STEPS = 20  # An anneal of an infeasible model would otherwise take its full ten seconds.
_COUNTED = ("models", "refused", "feasible", "proven", "infeasible", "dimod disagrees")


def _judge(seed: int, mode: bool | str) -> list[str]:
    """The columns in which one model counts."""
    model = awkward_models.draw(seed)
    problem = (
        awkward_models.as_mixed_cqm(model) if mode == _MIXED else awkward_models.as_problem(model)
    )
    if problem is None:
        return []
    try:
        if mode == _TIMED:
            result = awkward_models.solve_against_the_clock(problem, seed)
        else:
            result = jpamc.solve(problem, seed, steps=_STEPS)
    except jpamc.InputError:
        return ["models", "refused"]
    holds = {
        "models": True,
        "feasible": result.feasible,
        "proven": result.proven,
        "infeasible": result.stop_reason == "infeasible",
        "dimod disagrees": result.feasible
        and not awkward_models.as_cqm(model).check_feasible(
            dict(enumerate(awkward_models.values_of(model, result)))
        ),
    }
    fault = awkward_models.fault(model, result)
    return [name for name in holds if holds[name]] + ([fault] if fault else [])


def _batch(exact_search: bool | str, first_seed: int) -> Row:
    counts: collections.Counter[str] = collections.Counter()
    faulty = []
    searching = contextlib.nullcontext() if exact_search else small_problems.without_exact_search()
    with searching, warnings.catch_warnings(action="ignore", category=UserWarning):
        for seed in range(first_seed, first_seed + harness.scaled(_BATCH, 2)):
            columns = _judge(seed, exact_search)
            counts.update(columns)
            if columns and columns[-1] in FAULTS:
                faulty.append(seed)
    return {**counts, "faulty_seeds": faulty}


def measure(results: Results) -> None:
    for exact_search, batches in _BATCHES.items():
        for batch in harness.chosen(map(str, range(batches))):
            results.measure(_batch, exact_search=exact_search, first_seed=int(batch) * _BATCH)


def report(results: Results) -> None:
    def total(on: bool | str, *names: str) -> str:
        rows = results.where(exact_search=on)
        return f"{sum(row.get(name, 0) for row in rows for name in names):,}"

    results.table(
        ["Exact search", *(name.capitalize() for name in _COUNTED), "False claims"],
        (
            [word, *(total(on, name) for name in _COUNTED), total(on, *FAULTS)]
            for word, on in (("on", True), ("off", False), (_TIMED, _TIMED), (_MIXED, _MIXED))
        ),
    )


if __name__ == "__main__":
    harness.run("awkward_numbers", measure, report)
