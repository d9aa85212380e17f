"""Sets the temperatures of a formulation, as well as the time allows."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from jpamc.checkpoint.snapshot import Temperatures
from jpamc.search import temperatures
from jpamc.search.formulation import Formulation
from jpamc.search.policies import balanced_cuts, formulations
from jpamc.search.search import Search
from jpamc.search.task import Computation, Outcome, Priority, Task
from jpamc.search.temperatures import PilotRun
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Pilot(Task):
    """It takes the user's range if there is one, a pilot run if it can, and else the estimate."""

    name = "pilot"
    priority = Priority.URGENT
    main_only = False

    # Where the estimate is good, it waits until the jobs have done this multiple of its own work.
    waiting: float = 1.0
    # A large program's pilot can take far longer than its work says. Against the clock, it gives
    # up after this share of the limit, or after these seconds if they are more.
    most_share: float = 0.1
    most_seconds: float = 0.5

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        if formulation.temperatures or balanced_cuts.holds_back_restarts(search, formulation):
            return False
        return not self._can_wait(search, formulation)

    def plan(self, turn: Turn) -> Computation:
        search = turn.search
        loaded = turn.whole
        pilot = turn.parameters.pilots.of(loaded)
        # The default method's pilot has the population of its jobs, to share their programs.
        replicas = loaded.population if turn.settings.is_auto else 0
        work = pilot.work(loaded, replicas)
        deadline = self._deadline(search, turn.formulation)

        def adopt(schedule: np.ndarray) -> Outcome:
            turn.formulation.temperatures = Temperatures(schedule, loaded.quantum)
            return Outcome()

        def finish(run: PilotRun) -> Outcome:
            search.runner.spin_updates += run.spin_updates
            if run.schedule is None and search.budget.now >= deadline:
                return adopt(turn.formulation.estimate)
            if run.schedule is None:
                return Outcome([run.best], unfinished=True)
            return adopt(run.schedule)._replace(work=work)

        if beta_range := turn.settings.beta_range:
            return Computation.at_once(lambda: adopt(temperatures.given(loaded, beta_range)))
        # On a sidelined formulation a pilot would take more than its whole share of the work.
        is_sidelined = formulations.is_sidelined(search, turn.formulation)
        if is_sidelined or work >= search.budget.side_work_left() or not pilot.is_useful(loaded):
            return Computation.at_once(lambda: adopt(turn.formulation.estimate))

        def compute(should_stop: Callable[[], bool]) -> PilotRun:
            def is_over() -> bool:
                return should_stop() or search.budget.seconds >= deadline

            return pilot.run(loaded, replicas, is_over)

        return Computation(compute, finish)

    def _deadline(self, search: Search, formulation: Formulation) -> float:
        """Only where jumps give answers in the meantime is the estimate good enough."""
        budget = search.budget
        if formulation is not search.main or not search.has_run("jump"):
            return math.inf
        return budget.seconds + max(self.most_share * (budget.time_limit or 0), self.most_seconds)

    def _can_wait(self, search: Search, formulation: Formulation) -> bool:
        """Against the clock, the estimate serves at first if the weights are of about one size."""
        settings = search.settings
        loaded = formulation.loaded
        if not settings.is_auto or settings.beta_range or not search.budget.by_the_clock:
            return False
        if loaded.host.model.arithmetic != "unit":
            return False
        work = search.parameters.pilots.graph.work(loaded, loaded.population)
        return formulation.memory.work < self.waiting * work
