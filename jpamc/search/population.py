"""A running job's population, into a checkpoint and out of one."""

from typing import Any

import jax
import numpy as np

from jpamc.anneal import controller
from jpamc.anneal.state import State
from jpamc.checkpoint.snapshot import Arrays, Population, pack_states
from jpamc.kernels.bits import pack_on_host
from jpamc.presolve.presolved import Presolved
from jpamc.runtime.devices import to_host
from jpamc.runtime.job import Job
from jpamc.runtime.runner import Run
from jpamc.runtime.slices import Position

_BATCH = 32  # replicas that are lifted at once, which are those of one word of spins


def capture(run: Run, presolved: Presolved) -> Population:
    """The population in the problem's own variables."""
    job = run.job
    position = jax.tree.map(to_host, run.position)
    state = position.state
    replicas = np.arange(job.config.replicas)
    batches = (
        presolved.lift(job.lift(job.loaded.replicas(state, replicas[first : first + _BATCH])))
        for first in replicas[::_BATCH]
    )
    return Population(
        bits=pack_states(batches, presolved.problem.variables.states),
        best=presolved.lift(job.lift(job.loaded.best(state))),
        family=state.family,
        beta=float(state.controller.beta) / job.loaded.quantum,
        job=job.digest(),
        core=_core(position),
    )


def restore(saved: Population, run: Run, presolved: Presolved) -> tuple[Run, bool]:
    """Puts a saved population into a job that has just started, and says whether it is its own.

    Its own job goes on exactly as if it had never stopped. Any other takes the replicas, and goes
    on from the step at which its schedule is as cold as they are.
    """
    job = run.job
    processor = job.loaded.processor
    fresh = jax.tree.map(to_host, run.position)
    position = fresh._replace(state=_with_replicas(fresh.state, saved, job, presolved))
    if saved.job == job.digest() and saved.core.keys() == _core(fresh).keys():
        return run._replace(position=processor.place(_with_core(position, saved.core))), True
    position = position._replace(state=_as_cold_as(position.state, saved.beta, job))
    position = processor.remeasure(processor.place(position), job.loaded.model, job.config)
    return run._replace(position=position), False


def _with_replicas(state: State, saved: Population, job: Job, presolved: Presolved) -> State:
    """A state on the host with the saved replicas, stretched or thinned to the job's number."""
    replicas = job.config.replicas
    site_of = job.loaded.site_of
    spins: Any = state.spins.copy()
    lanes = np.minimum(np.arange(_BATCH * len(spins)), replicas - 1)
    source = lanes * len(saved.bits) // replicas
    for word, chosen in zip(spins, source.reshape(-1, _BATCH), strict=True):
        labels = job.project(presolved.project(saved.states(chosen)))
        word[:, site_of] = pack_on_host(labels, len(word))
    best: Any = state.best.copy()
    best[: len(site_of)] = job.project(presolved.project(saved.best))
    family: Any = saved.family[source[:replicas]]
    return state._replace(spins=spins, best=best, family=family)


def _as_cold_as(state: State, beta: float, job: Job) -> State:
    """The state at that step of the job whose beta is nearest to one in the problem's units."""
    in_model: Any = np.float32(beta * job.loaded.quantum)
    phases = np.arange(min(job.steps, job.config.cycle), dtype=np.int32)
    betas = jax.vmap(lambda phase: controller.beta_at(job.config, phase))(phases)
    phase: Any = phases[np.argmin(np.abs(np.asarray(betas) - in_model))]
    control = state.controller._replace(beta=in_model, phase=phase)
    return state._replace(step=phase, controller=control)


def _core(position: Position) -> Arrays:
    """All of a position but its assignments and their families."""
    named = {_name(path): leaf for path, leaf in jax.tree.leaves_with_path(position)}
    return {name: leaf for name, leaf in named.items() if name not in ("spins", "best", "family")}


def _with_core(position: Position, core: Arrays) -> Position:
    return jax.tree.map_with_path(lambda path, leaf: core.get(_name(path), leaf), position)


def _name(path: Any) -> str:
    """A leaf's name in the file format."""
    name = jax.tree_util.keystr(path, simple=True, separator=".").removeprefix("state.")
    return name.replace("price_state.", "market.")
