"""Each method of bounding alone, on small seeded problems, against enumeration in fractions."""

import collections
import itertools

from experiments.common import bounding, harness
from experiments.common.harness import Results, Row

_BATCH, _BATCHES = 1000, 20  # --seeds gives another number of batches.
_SEEDS_A_BATCH = 10_000  # Some seeds give a problem that the method does not take.
_JUDGES = {"graphs": bounding.judge_graph, "programs": bounding.judge_program}


def _batch(method: str, problems: str, batch: int) -> Row:
    judged = (
        (seed, _JUDGES[problems](method, seed)) for seed in itertools.count(batch * _SEEDS_A_BATCH)
    )
    taken = list(itertools.islice((pair for pair in judged if pair[1]), harness.scaled(_BATCH, 2)))
    faulty = [seed for seed, outcome in taken if str(outcome).startswith("false")]
    return {**collections.Counter(str(outcome) for _, outcome in taken), "faulty_seeds": faulty}


def measure(results: Results) -> None:
    kinds = {"graphs": list(bounding.GRAPH_METHODS), "programs": list(bounding.PROGRAM_METHODS)}
    for batch in harness.scaled(harness.seeds(_BATCHES), [0]):
        for problems, methods in kinds.items():
            for method in harness.chosen(methods):
                results.measure(_batch, method=method, problems=problems, batch=batch)


def report(results: Results) -> None:
    body = []
    for method, problems in dict.fromkeys((row["method"], row["problems"]) for row in results.rows):
        rows = results.where(method=method, problems=problems)
        counts = [sum(row.get(name, 0) for row in rows) for name in bounding.OUTCOMES]
        body.append([f"`{method}`, on {problems}", *(f"{x:,}" for x in (sum(counts), *counts))])
    results.table(
        ["Method", "Problems", "Proven", "Only bounded", "False bounds", "False proofs"], body
    )


if __name__ == "__main__":
    harness.run("false_bounds", measure, report)
