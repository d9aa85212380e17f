"""The largest independent set that is found, for each way in which a user may state the problem."""

import functools

import jpamc
from experiments.common import constrained, harness, instances
from experiments.common.harness import Results, Row

_TUNED_ON = ("frb45-21-3", "R_1000_005_1", "brock400-1")
_GRAPHS = (*_TUNED_ON, "brock200-2", "C500-9")
_STATEMENTS = ("QUBO", "Max-Cut", "constraints", "Max-Cut, `sa`")
_SECONDS, _SEEDS = 3, 5


@functools.lru_cache(1)
def _load(instance: str, statement: str) -> jpamc.Problem:
    """A problem whose value is the size of the set, less 2 for each edge inside it."""
    if instance == instances.STAND_IN:
        n, edges = 40, [(vertex, vertex + 1) for vertex in range(39)]
    else:
        n, edges = constrained.edges(constrained.FOLDER / f"mis/{instance}.gph")
    own_terms = {(vertex, vertex): 1 for vertex in range(n)}
    if statement == "QUBO":
        return jpamc.qubo(own_terms | dict.fromkeys(edges, -2), maximize=True)
    if statement == "constraints":
        rules = (jpamc.Constraint(edge, high=1) for edge in edges)
        return jpamc.qubo(own_terms, maximize=True).subject_to(rules)
    to_hub = [(vertex, n, 1) for vertex in range(n)]
    to_hub += [(vertex, n, -1) for edge in edges for vertex in edge]
    return jpamc.maxcut([*((u, v, 1) for u, v in edges), *to_hub])


def _run(instance: str, statement: str, seed: int) -> Row:
    method = "sa" if "`sa`" in statement else "auto"
    limit = harness.scaled(_SECONDS, 0.05)
    return {"value": jpamc.solve(_load(instance, statement), seed, limit, method=method).value}


def measure(results: Results) -> None:
    for instance in harness.chosen(harness.scaled(_GRAPHS, [instances.STAND_IN])):
        for statement in _STATEMENTS:
            for seed in harness.seeds(_SEEDS):
                results.measure(_run, instance=instance, statement=statement, seed=seed)


def report(results: Results) -> None:
    def cell(instance: str, statement: str) -> str:
        values = sorted(results.column("value", instance=instance, statement=statement))
        return f"{values[len(values) // 2]} ({values[0]} to {values[-1]})"

    body = [
        [
            name,
            "yes" if name in _TUNED_ON else "no",
            int(constrained.best_known(f"mis/{name}.gph")) if name in _GRAPHS else None,
            *(cell(name, statement) for statement in _STATEMENTS),
        ]
        for name in results.distinct("instance")
    ]
    results.table(["Graph", "Tuned on", "Best known", *_STATEMENTS], body)


if __name__ == "__main__":
    harness.run("independent_sets", measure, report)
