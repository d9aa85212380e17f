"""The loop of the default method."""

import numpy as np

from jpamc.search.auto import pool as pooling
from jpamc.search.auto.course import measure_grip
from jpamc.search.auto.ledger import Kind, Ledger
from jpamc.search.auto.moves import MERGE_WORK, Moves
from jpamc.search.budget import Stop
from jpamc.search.job import Arena, Job
from jpamc.search.session import Session
from jpamc.search.settings import Settings

_JOB_WORK, _STEP_WORK = 4e6, 3e5  # Overheads, in the unit of `Arena.sweep_cost`.


def search(
    arena: Arena,
    session: Session,
    settings: Settings,
    start: np.ndarray | None,
    patience: int | None,
) -> None:
    """Runs jobs until the session stops it, or `patience` fresh ones in a row tie with the best."""
    graph, memory = arena.graph, session.memory
    pool, offspring = (pooling.Pool(memory, name, graph.n) for name in ("pool", "offspring"))
    ledger = Ledger(memory, arena, warm=start is not None)
    if "job" not in memory:
        memory.update(job=np.array(0), confirmed=np.array(0))
        for labels in () if start is None else start[: pooling.SIZE]:
            pool.admit(labels, graph.energy(labels))
            memory.update(best=pool.answers[0], best_energy=pool.energies[0])

    while True:
        session.check()
        if patience and memory["confirmed"] >= patience:
            raise Stop("converged")
        kind, sweeps = ledger.choose(pool.worth_recombining, offspring.worth_recombining)
        moves = Moves(arena, session, settings, pool, offspring)
        job, absorb = getattr(moves, kind.name.lower())(sweeps)
        found = absorb(session.run(job))

        before, own = float(memory.get("best_energy", np.inf)), graph.energy(found)
        energy = own
        if "best" in memory and not job.lift and not arena.dense:
            found = moves.combine(arena, found, memory["best"])
            energy = graph.energy(found)
        if energy <= before + graph.tolerance:  # Ties too: drifting over a plateau opens new doors.
            memory.update(best=found, best_energy=np.array(min(energy, before)))
        session.offer(found, energy)
        if kind == Kind.FRESH and "grip" not in memory:
            memory["grip"] = np.array(measure_grip(arena, found))

        gained = energy < before - graph.tolerance
        ledger.enter(kind, _work(arena, job, moves.couplings_merged), gained)
        if gained:
            memory["confirmed"] = np.array(0)
        if kind == Kind.FRESH:
            ledger.compare_fresh(own, graph.tolerance)
            tied = own <= memory["best_energy"] + graph.tolerance
            memory["confirmed"] = tied * (memory["confirmed"] + 1)
        memory["job"] = memory["job"] + 1


def _work(arena: Arena, job: Job, couplings_merged: int) -> float:
    step = (job.config.sweeps + 4) * job.arena.sweep_cost(job.config.replicas) + _STEP_WORK
    return job.steps * step + _JOB_WORK + MERGE_WORK * (couplings_merged + 10 * arena.built.entries)
