"""Independent runs of plain simulated annealing, as a population that is never resampled."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.config import DRAWN, ENDLESS, METHODS, Config
from jpamc.forms.colouring import sequential_colours
from jpamc.hashing import host_hash32
from jpamc.isolation import isolated
from jpamc.problem.base import Problem
from jpamc.runtime.budget import Budget
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Job, Loaded
from jpamc.runtime.loading import warn_of_rounding
from jpamc.runtime.runner import Runner

_MOST_BITS = 2**28  # of one batch of reads
_MOST_REPLICAS = 4096  # More at once gain nothing.


class Chains(NamedTuple):
    """What each read goes through."""

    betas: np.ndarray
    sweeps: int  # at each beta
    rule: str
    drawn: bool  # Whether each update draws its variable, and does not take the next one.


def independent_reads(
    problem: Problem,
    chains: Chains,
    reads: int,
    seed: int,
    start: np.ndarray | None,
    small_batches: bool,
) -> Iterator[np.ndarray]:
    """The reads' last states, in batches. `start` has a row for each read."""
    engine, loaded = _load(problem, reads)
    most = loaded.population
    if not small_batches:
        most = max(most, min(_MOST_REPLICAS, 1 << (_MOST_BITS // (loaded.form.n + 1)).bit_length()))
    # Powers of two, so that there are few programs. Lanes that are not asked for cost nothing.
    replicas = min(most, max(1 << (reads - 1).bit_length(), 2 if loaded.dense else 32))
    for first in range(0, reads, replicas):
        wanted = min(replicas, reads - first)
        own = None if start is None else start[first + np.arange(replicas) % wanted]
        key = seed ^ int(host_hash32(0, first)[0]) << 32
        yield _batch(engine, loaded, chains, replicas, key, own)[:wanted]


@isolated
def _load(problem: Problem, reads: int) -> tuple[Engine, Loaded]:
    engine = Engine()
    error = problem.printing_error
    loaded = engine.load(problem.lower(), colouring=sequential_colours, printing_error=error)
    warn_of_rounding(problem, loaded)
    return engine, engine.placed_by_rule(loaded, min(reads, _MOST_REPLICAS))


@isolated
def _batch(
    engine: Engine,
    loaded: Loaded,
    chains: Chains,
    replicas: int,
    seed: int,
    start: np.ndarray | None,
) -> np.ndarray:
    config = Config(
        schedule=schedules.listed(np.minimum(chains.betas * loaded.quantum, 1e30)),
        replicas=replicas,
        sweeps=chains.sweeps,
        rule=chains.rule,
        order=DRAWN if chains.drawn else "colour",
        cycle=ENDLESS,
        **METHODS["sa"],
    )
    state, _ = Runner(Budget(engine)).finish(Job(loaded, config, len(chains.betas), seed, start))
    return loaded.replicas(state, np.arange(replicas))
