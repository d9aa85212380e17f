"""Tasks and helpers with which a test looks into a search, without patching it."""

import dataclasses
from typing import NamedTuple

import numpy as np

from experiments.common.small_problems import PROVING_TASKS
from jpamc.api import tuning
from jpamc.search.task import Anneal

USUAL = tuning.Tuning()
NO_BOUNDS = USUAL.without(*PROVING_TASKS)


class Seen(NamedTuple):
    """One turn that planned an anneal."""

    task: str
    steps: int  # The search's, when it was planned.
    attempt: int
    job: object
    is_only_job: bool
    gains: list  # The incumbent's energy less that of its answer, once the job has finished.


def watched(tuned=USUAL):
    """The same tuning, and a list to which its tasks add each anneal that they plan."""
    seen = []

    def watching(task):
        class Watching(type(task)):
            def plan(self, turn):
                plan = super().plan(turn)
                if not isinstance(plan, Anneal):
                    return plan
                steps, attempt = turn.search.runner.steps, turn.memory.attempt.number
                entry = Seen(self.name, steps, attempt, plan.job, turn.effort.is_only_job, [])
                seen.append(entry)

                def finish(state):
                    incumbent, outcome = turn.memory.incumbent, plan.finish(state)
                    for labels in outcome.answers if incumbent else ():
                        entry.gains.append(incumbent.energy - turn.formulation.form.energy(labels))
                    return outcome

                return Anneal(plan.job, finish)

        return Watching(**vars(task))

    return dataclasses.replace(tuned, tasks=tuple(map(watching, tuned.tasks))), seen


def gains_of(seen, task):
    return [gain for entry in seen if entry.task == task for gain in entry.gains]


def is_local_optimum(edges, labels, k=2, movable=None):
    """Whether no movable vertex has more weight in its own part than in another."""
    inside = np.zeros((len(labels), k))
    for u, v, w in edges:
        inside[u, labels[v]] += w
        inside[v, labels[u]] += w
    settled = inside[np.arange(len(labels)), labels] <= inside.min(axis=1) + 1e-9
    return bool(settled[slice(None) if movable is None else movable].all())
