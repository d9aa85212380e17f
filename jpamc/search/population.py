"""A running job's population, into a checkpoint and out of one."""

from typing import Any

import jax
import numpy as np

from jpamc.anneal import controller
from jpamc.checkpoint.snapshot import Arrays, Population, pack_states
from jpamc.kernels.bits import pack_on_host
from jpamc.runtime.devices import to_host
from jpamc.runtime.engine import Engine
from jpamc.runtime.runner import Run
from jpamc.runtime.slices import Position
from jpamc.transform.route import Route


def capture(run: Run, route: Route) -> Population:
    """The population in the problem's own variables."""
    job, position = run.job, jax.tree.map(to_host, run.position)
    state, replicas = position.state, np.arange(job.config.replicas)
    batches = (
        route.lift(job.lift(job.loaded.replicas(state, replicas[first : first + 32])))
        for first in replicas[::32]
    )
    return Population(
        pack_states(batches, route.problem.variables.states),
        route.lift(job.lift(job.loaded.best(state))),
        state.family,
        float(state.controller.beta) / job.loaded.quantum,
        job.digest(),
        _core(position),
    )


def restore(saved: Population, run: Run, route: Route, engine: Engine) -> tuple[Run, bool]:
    """Puts a saved population into a job that has just started, and says whether it is its own.

    Its own job goes on exactly as if it had never stopped. Any other takes the replicas, and goes
    on from the step at which its schedule is as cold as they are.
    """
    job, fresh = run.job, jax.tree.map(to_host, run.position)
    spins, best, site_of = fresh.state.spins.copy(), fresh.state.best.copy(), job.loaded.site_of
    replicas = job.config.replicas
    source = np.minimum(np.arange(32 * len(spins)), replicas - 1) * len(saved.bits) // replicas
    for word, chosen in zip(spins, source.reshape(-1, 32), strict=True):
        word[:, site_of] = pack_on_host(job.project(route.project(saved.states(chosen))), len(word))
    best[: len(site_of)] = job.project(route.project(saved.best))
    state = fresh.state._replace(spins=spins, best=best, family=saved.family[source[:replicas]])
    if saved.job == job.digest() and saved.core.keys() == _core(fresh).keys():
        return run._replace(
            position=engine.place(_with_core(fresh._replace(state=state), saved.core))
        ), True

    beta = np.float32(saved.beta * job.loaded.quantum)
    phases = np.arange(min(job.steps, job.config.cycle), dtype=np.int32)
    betas = jax.vmap(lambda phase: controller.beta_at(job.config, phase))(phases)
    phase: Any = phases[np.argmin(np.abs(np.asarray(betas) - beta))]
    control = state.controller._replace(beta=beta, phase=phase)  # type: ignore[arg-type]
    position = engine.place(Position(state._replace(step=phase, controller=control), fresh.swept))
    return run._replace(position=engine.remeasure(position, job.loaded.model, job.config)), False


def _core(position: Position) -> Arrays:
    """All of a position but its assignments and their families."""
    named = {_name(path): leaf for path, leaf in jax.tree.leaves_with_path(position)}
    return {name: leaf for name, leaf in named.items() if name not in ("spins", "best", "family")}


def _with_core(position: Position, core: Arrays) -> Position:
    return jax.tree.map_with_path(lambda path, leaf: core.get(_name(path), leaf), position)


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".").removeprefix("state.")
