"""One turn of a task: what it may read, and the tools with which it plans an anneal."""

import functools
from typing import NamedTuple

import numpy as np

from jpamc.anneal import schedules
from jpamc.forms.program import Program
from jpamc.presolve.transform import Transform
from jpamc.runtime.job import Job, Loaded, plain_config
from jpamc.search import cooling, temperatures
from jpamc.search.cooling import Cooling
from jpamc.search.formulation import Formulation, Structure
from jpamc.search.merging import Merger, draw_seed
from jpamc.search.request import AUTO_RULE
from jpamc.search.search import Search


class Effort(NamedTuple):
    """What the scheduler grants to a task that shares the work."""

    sweeps: float
    is_only_job: bool = False  # See policies/short_limit.py.


class Turn:
    """It has random numbers of its own, which follow from the seed and the jobs so far."""

    def __init__(
        self, search: Search, formulation: Formulation, effort: Effort | None = None
    ) -> None:
        self.search = search
        self.settings = search.settings
        self.parameters = search.parameters
        self.formulation = formulation
        self.memory = formulation.memory
        self.effort = effort or Effort(0)
        self.slack_has_paid = self.memory.slack_has_paid  # As it will be if this turn gains.
        self.recipe = self.memory.recipe
        if effort and isinstance(formulation.form, Program):
            jobs = self.memory.jobs
            self.recipe = self.recipe.varied(jobs, self.random, self.parameters.recipes)

    @property
    def whole(self) -> Loaded:
        """The formulation's model, as opposed to that of a part of it."""
        return self.formulation.loaded

    @functools.cached_property
    def random(self) -> np.random.RandomState:
        """The turn's random numbers."""
        return np.random.RandomState([*divmod(self.settings.seed, 2**32), self.memory.jobs])

    @functools.cached_property
    def merger(self) -> Merger:
        """What turns a job's population into an answer."""
        return Merger(self.search.budget, self.random, self.parameters.merging)

    @functools.cached_property
    def betas(self) -> np.ndarray:
        """The range to cool through, in the problem's units, which all parts share."""
        betas = self.formulation.betas
        if self.effort.is_only_job and self.settings.beta_range is None:
            return betas[: int(self.parameters.short_limit.range_share * len(betas))]
        return betas

    def population(self, loaded: Loaded) -> int:
        """The usual number of replicas. The only job of a search trades some for sweeps."""
        return loaded.least_population if self.effort.is_only_job else loaded.population

    def load(self, part: Transform, dense: bool = False) -> Loaded:
        """The model of a part of the formulation's graph."""
        return self.search.engine.load(
            part.form,
            dense=dense,
            printing_error=self.search.request.problem.printing_error,
            least_sites=self.parameters.jobs.part_sites,
            least_entries=self.parameters.jobs.part_entries,
        )

    def cooling(self, skipped: float = 0.0) -> Cooling:
        """How the next anneal is to cool. It leaves out at least a share at the hot end."""
        settings = self.settings
        as_given = settings.beta_range is not None or settings.rule not in (None, AUTO_RULE)
        if isinstance(self.formulation.form, Program):
            return self._program_cooling(as_given).after(skipped)
        if as_given:
            return Cooling.plain(self.betas).after(skipped)
        return self._graph_cooling(skipped)

    def job(
        self,
        loaded: Loaded,
        cooling: Cooling,
        sweeps: float,
        *,
        replicas: int | None = None,
        selection: float = 1.0,
        start: np.ndarray | None = None,
        part: Transform | None = None,
    ) -> Job:
        """An anneal of `sweeps` sweeps in all, unless the user's settings say otherwise.

        `part` is the transform that made the loaded form, if that is not the whole formulation.
        """
        settings = self.settings
        steps = self._steps(loaded, sweeps)
        betas = cooling.betas
        if settings.beta_range is None:
            betas = temperatures.quenched(betas)
        slack = np.pad(cooling.slack, (0, len(betas) - len(cooling.slack)))
        config = plain_config(
            schedules.through(np.minimum(betas * loaded.quantum, 1e30), steps),
            settings.replicas or replicas or self.population(loaded),
            settings.sweeps or max(1, round(sweeps / steps)),
            schedules.through(slack, steps),
            selection=float(selection * cooling.selection),
            rule=settings.rule or AUTO_RULE,
            gamma=float(settings.gamma),
            order=settings.order,
        )
        seed = draw_seed(self.random)
        return Job(loaded, config, steps, seed, start, part, elastic=settings.sweeps is None)

    def _steps(self, loaded: Loaded, sweeps: float) -> int:
        shape = self.parameters.jobs
        factor = shape.steps_factor
        if loaded.dense:
            factor = shape.dense_steps_factor
        elif loaded.hard_margins:
            factor = shape.priced_steps_factor
        if self.effort.is_only_job:
            factor *= self.parameters.short_limit.steps_share
        return int(np.clip(factor * np.sqrt(sweeps), shape.fewest_steps, shape.most_steps))

    def _program_cooling(self, as_given: bool) -> Cooling:
        breaking = self.parameters.pilots.program.breaking_share(self.whole)
        varied = self.recipe.cooling(self.whole, self.betas, breaking, self.parameters.recipes)
        return varied._replace(betas=self.betas) if as_given else varied

    def _graph_cooling(self, skipped: float) -> Cooling:
        """One with slack; but once restarts stall, now and then a plain one."""
        random = self.random
        slack = self.parameters.slack
        dwelling = self.parameters.dwelling
        betas = self.betas
        if self._freezes_suddenly() and random.rand() < dwelling.share:
            betas = cooling.dwelling(betas, random, dwelling)
        if not self.memory.restarts.improving and random.rand() < slack.plain_share:
            return Cooling.plain(betas).after(skipped)
        if self.formulation.has_cancelling_fields and not self._tries_slack():
            return Cooling.plain(betas).after(skipped)
        if self.whole.dense:
            return cooling.with_dense_slack(self.whole, betas, slack)
        hold = slack.usual_hold if self.memory.hub_hold is None else self.memory.hub_hold
        return cooling.with_hub_slack(self.whole, betas, skipped, hold, random, slack)

    def _tries_slack(self) -> bool:
        """Slack as large as the penalties melts some graphs, and gets others over their walls.

        So most jobs do as the one that last gained, and the second and some others do not.
        """
        jobs = self.memory.jobs
        differs = jobs == 1 or (jobs > 1 and self.random.rand() < self.parameters.slack.other_share)
        self.slack_has_paid = self.memory.slack_has_paid != differs
        return self.slack_has_paid

    def _freezes_suddenly(self) -> bool:
        """Whether the graph has many labels and no locality, and is far from being coloured."""
        form = self.formulation.form
        dwelling = self.parameters.dwelling
        incumbent = self.memory.incumbent
        if not incumbent or form.k < dwelling.fewest_labels:
            return False
        if self.formulation.structure is not Structure.SPARSE:
            return False
        return incumbent.energy - form.bound > dwelling.nearly_coloured * abs(form.bound)
