"""jpamc beside CP-SAT, tabu search and OpenJij, on one constrained instance of each family."""

import warnings
from typing import Any

import jpamc
from experiments.common import constrained, harness, peer_solvers, program_peers
from experiments.common.harness import Results, Row

INSTANCES = (
    "qaplib/kra30a.dat",
    "tsplib/berlin52.tsp",
    "qkp/jeu_300_50_1.txt",
    "mkp/cb10.250-00.txt",
    "setcover/scpa1.txt",
    "sat/s3v90c1200-1.cnf",
    "labs/30",
    "qplib/QPLIB_3587.opb",
    "qoblib_models/bqp_a010_t10_orig_b004_l0.0001.lp.xz",
    "mis/brock200-2.gph",
    "marketsplit/ms_04_050_001.dat",
    "colouring/DSJC125.5.col",
    "bisection/add20.graph",
)
_SOLVERS = ("jpamc", "CP-SAT", "tabu", "OpenJij")
_ON_QUBO = "jpamc on the QUBO"


def _counted(instance: str, states: Any) -> Row:
    problem = constrained.load(instance)
    feasible = states is not None and not problem.violations(states)
    return {"value": problem.evaluate(states) if feasible else None}


def _run(instance: str, solver: str, budget: float) -> Row:
    if solver == "CP-SAT":
        states, proof = program_peers.cp_sat(instance, budget)
        return _counted(instance, states) | {"proof_seconds": proof}
    with warnings.catch_warnings(action="ignore"):  # The row says if the answer is infeasible.
        if solver == "jpamc":
            result = jpamc.solve(
                constrained.load(instance), 0, budget, constrained.best_known(instance)
            )
            return {"value": result.value if result.feasible else None}
        if solver == _ON_QUBO:
            result = jpamc.solve(program_peers.as_bqm(instance), 0, budget)
            counted = _counted(instance, program_peers.bits_of(instance, result.assignment))
            return counted | {"energy": result.value, "seconds": round(result.search_seconds, 2)}
    if (
        solver == "OpenJij"
        and program_peers.as_bqm(instance).num_interactions > program_peers.MOST_FOR_OPENJIJ
    ):
        return {"skipped": True}
    peer = program_peers.tabu if solver == "tabu" else program_peers.openjij
    runs = [peer_solvers.workers().submit(peer, instance, budget, seed) for seed in range(2)]
    energy, states = min((run.result() for run in runs), key=lambda found: found[0])
    return _counted(instance, states) | {"energy": energy}


def measure(results: Results) -> None:
    long, short = harness.scaled((10, 1), (0.2, 0.1))
    for instance in harness.chosen(harness.scaled(INSTANCES, [constrained.STAND_IN])):
        for solver in (*harness.scaled(_SOLVERS, _SOLVERS[::2]), _ON_QUBO):
            for budget in (long, short) if solver in ("tabu", _ON_QUBO) else (long,):
                results.measure(_run, instance=instance, solver=solver, budget=budget)


def _value(results: Results, **key: Any) -> str | None:
    for row in results.where(**key):
        if "skipped" in row:
            break
        proof = f" (proven in {row['proof_seconds']:.1f} s)" if row.get("proof_seconds") else ""
        return "none feasible" if row["value"] is None else f"{row['value']:.10g}{proof}"
    return None


def report(results: Results) -> None:
    names, (long, short) = results.distinct("instance"), results.distinct("budget")
    results.table(
        ["Instance", "Aim", "Best known", *_SOLVERS],
        (
            [
                name,
                "max" if constrained.load(name).maximize else "min",
                f"{constrained.best_known(name):.10g}",
                *(_value(results, instance=name, solver=s, budget=long) for s in _SOLVERS),
            ]
            for name in names
        ),
    )
    results.table(
        ["Instance", *(f"{who}, {t:g} s" for t in (short, long) for who in ("jpamc", "tabu"))],
        (
            [
                name,
                *(
                    f"{results.column('energy', instance=name, solver=s, budget=t)[0]:.10g}"
                    for t in (short, long)
                    for s in (_ON_QUBO, "tabu")
                ),
            ]
            for name in names
        ),
        part="qubo",
    )


if __name__ == "__main__":
    harness.run("constrained_peers", measure, report)
