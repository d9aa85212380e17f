"""The paper's three methods: one run of the core, with parts switched on or off."""

from typing import Any

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.config import METHODS
from jpamc.search import temperature
from jpamc.search.budget import Stop
from jpamc.search.job import Arena, Job
from jpamc.search.session import Session
from jpamc.search.settings import Settings, default_replicas

REPLICAS, SWEEPS, CYCLE, STEPS = 512, 100, 400, 2000
COOLDOWN = 25


def defaults(arena: Arena, session: Session, settings: Settings) -> dict[str, Any]:
    """The paper's population and sweeps; but fewer replicas where each is dear."""
    dear = arena.dense and arena.graph.n > 8000
    replicas = default_replicas(arena, session.engine) if dear else REPLICAS
    return {
        "replicas": settings.replicas or replicas,
        "sweeps": settings.sweeps or SWEEPS,
        "rule": settings.rule or "gibbs",
    }


def search(
    arena: Arena, session: Session, settings: Settings, betas: np.ndarray, start: np.ndarray | None
) -> None:
    """Cools through `betas` in every cycle until the session stops it."""
    if settings.method == "augmented":
        # Under lasting stagnation beta settles near 4 * COOLDOWN * its increment. So the schedule
        # crosses the range in a quarter of a cycle, then keeps the pace that settles inside it.
        beyond = 1 + np.arange(1, 3 * len(betas)) * (0.8 / len(betas))
        betas = np.append(betas, betas[-1] * beyond)
    elif settings.beta_range is None:
        betas = temperature.quenched(betas)
    config = session.engine.configure(
        schedule=schedules.through(betas, CYCLE),
        cycle=CYCLE,
        cooldown=COOLDOWN,
        gamma=float(settings.gamma),
        order=settings.order,
        **METHODS[settings.method],
        **defaults(arena, session, settings),
    )
    session.offer(arena.best(session.run(Job(arena, config, 2**31 - 1, settings.seed, start))))
    raise Stop("steps")
