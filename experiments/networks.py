"""Max-Cut on graphs from applications and on planted ones, beside two annealers."""

from typing import Any

import jpamc
from experiments.common import broad_set, families, harness, instances, peer_solvers
from experiments.common.harness import Results, Row

_SECONDS = 3
# simulated-bifurcation holds a dense matrix, which the larger graphs would not fit.
_PEERS = ("dwave-samplers", "openjij")
_ROUNDING = 1e-9  # Cuts that differ by this share are equal.


def _load(instance: str) -> broad_set.Instance:
    if instance == instances.STAND_IN:
        return broad_set.Instance(instances.load(instance))
    loaded = broad_set.load(instance)
    assert loaded
    return loaded


def _run(instance: str) -> Row:
    loaded = _load(instance)
    seconds = harness.scaled(_SECONDS, 0.05)
    result = jpamc.solve(loaded.problem, time_limit=seconds)
    row = {
        "vertices": len(loaded.problem.labels),
        "known": loaded.known,
        "jpamc": {"value": result.value, "seconds": round(result.search_seconds, 2)},
        "proven": result.proven,
    }
    for peer in _PEERS[: harness.scaled(None, 1)]:
        row[peer] = peer_solvers.best_on_both_cores(peer, loaded.problem, seconds)
    return row


def measure(results: Results) -> None:
    names = harness.scaled(broad_set.networks, lambda: [instances.STAND_IN])()
    for instance in harness.chosen(names):
        results.measure(_run, instance=instance)


def _shortfall(row: Row, solver: str) -> float:
    """How far a solver's cut is below the best of the known one and those of this row."""
    best = max(row["known"] or 0, *(row[one]["value"] for one in ("jpamc", *_PEERS) if one in row))
    short = best - row[solver]["value"]
    return float(short) if short > _ROUNDING * best else 0


def _cells(row: Row, peers: list[str]) -> list[Any]:
    graph = [families.title(row["instance"]), f"{row['vertices']:,}"]
    answer = [f"{row['jpamc']['value']:.10g}", "yes" if row["proven"] else ""]
    return [*graph, *answer, *(_shortfall(row, solver) for solver in ("jpamc", *peers))]


def report(results: Results) -> None:
    rows = results.rows
    peers = [peer for peer in _PEERS if peer in rows[0]]
    leads = [
        min(_shortfall(row, peer) for peer in peers) - _shortfall(row, "jpamc") for row in rows
    ]
    seconds = [row[peer]["seconds"] for row in rows for peer in peers]
    results.table(
        ["Graph", "Vertices", "jpamc's cut", "Proven", "jpamc", *peers],
        (_cells(row, peers) for row in rows),
        f"jpamc is ahead of both on {sum(lead > 0 for lead in leads)}, level with the better one "
        f"on {leads.count(0)}, and behind on {sum(lead < 0 for lead in leads)}. "
        f"The peers' runs took {min(seconds):.1f} to {max(seconds):.1f} s.",
    )


if __name__ == "__main__":
    harness.run("networks", measure, report)
