"""On the large graphs: jpamc for 10 s against the annealing peers for 100 s, a core each."""

from experiments.common import harness, instances, peer_solvers, runs
from experiments.common.harness import Results, Row


def _run(instance: str) -> Row:
    peers, seconds = list(peer_solvers.PEERS[: harness.scaled(2, 1)]), harness.scaled(10, 0.05)
    row = {"jpamc": runs.solve(instance, time_limit=seconds)["value"]}
    for peer, ((taken, value),) in zip(
        peers, peer_solvers.race(peers, instances.load(instance), 10 * seconds), strict=True
    ):
        row |= {peer: value, f"{peer} seconds": round(taken)}
    return row


def measure(results: Results) -> None:
    for name in harness.chosen(
        name for name, known in instances.gset().items() if known["n"] >= harness.scaled(5000, 0)
    ):
        results.measure(_run, instance=name)


def report(results: Results) -> None:
    peers = [peer for peer in peer_solvers.PEERS if peer in results.rows[0]]
    body = [
        [
            row["instance"],
            row["jpamc"],
            *(f"{row[peer]} ({row[f'{peer} seconds']} s)" for peer in peers),
        ]
        for row in results.rows
    ]
    results.table(["Graph", "jpamc (10 s)", *peers], body)


if __name__ == "__main__":
    harness.run("tenfold", measure, report)
