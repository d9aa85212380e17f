"""Small random problems against enumeration, with the exact search switched off and on."""

import collections
import contextlib

import jpamc
from experiments.common import harness, small_problems
from experiments.common.harness import Results, Row

_BATCH, _BATCHES = 1000, 20
_FAULTS = ("miscounted", "not optimal", "falsely proven")


def _batch(exact_search: bool, first_seed: int) -> Row:
    counts: collections.Counter[str] = collections.Counter()
    faulty = []
    with contextlib.nullcontext() if exact_search else small_problems.without_exact_search():
        for seed in range(first_seed, first_seed + harness.scaled(_BATCH, 3)):
            case = small_problems.draw(seed)
            result = jpamc.solve(case.problem, seed, fixed=case.fixed)
            counts.update(problems=1, annealed=int(result.steps > 0), proven=int(result.proven))
            if fault := small_problems.fault(case, result):
                counts[fault] += 1
                faulty.append(seed)
    return {**counts, "faulty_seeds": faulty}


def measure(results: Results) -> None:
    for exact_search in (True, False):
        for batch in harness.chosen(map(str, range(_BATCHES))):
            results.measure(_batch, exact_search=exact_search, first_seed=int(batch) * _BATCH)


def report(results: Results) -> None:
    names = ("problems", "annealed", "proven", *_FAULTS)
    results.table(
        ["Exact search", *(name.capitalize() for name in names)],
        (
            [
                word,
                *(
                    f"{sum(row.get(name, 0) for row in results.where(exact_search=on)):,}"
                    for name in names
                ),
            ]
            for word, on in (("off", False), ("on", True))
        ),
    )


if __name__ == "__main__":
    harness.run("exactness", measure, report)
