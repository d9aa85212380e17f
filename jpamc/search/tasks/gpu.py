"""Under a time limit, gives a GPU the work that it is measured to be good for.

A search begins on the host's CPU. If the GPU then turns out to sweep sooner, the whole graph's jobs
move there. If it only sweeps more replicas a second, it makes restarts beside the host's jobs.
"""

import dataclasses
from collections.abc import Callable

from jpamc.anneal import schedules
from jpamc.anneal.config import ENDLESS, METHODS
from jpamc.anneal.state import State
from jpamc.isolation import isolated
from jpamc.runtime import devices, gpu_costs
from jpamc.runtime.budget import Budget
from jpamc.runtime.job import Loaded, plain_config
from jpamc.runtime.runner import Runner
from jpamc.runtime.slices import NO_TARGET
from jpamc.search.cooling import Cooling
from jpamc.search.formulation import Formulation
from jpamc.search.request import AUTO_RULE
from jpamc.search.search import Search, SpareGpu
from jpamc.search.task import Computation, Outcome, Priority, Task
from jpamc.search.tasks import paper
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Placement(Task):
    """It times a few sweeps on each processor, once."""

    name = "placement"
    priority = Priority.URGENT

    # Unless the graph is large, the default method has to have searched for this long, since most
    # runs that can end early do so by then...
    waiting_seconds: float = 2.0
    least_seconds_left: float = 20.0  # ...and about as long has to be left as compiling can take.
    timed_seconds: float = 0.02  # Beside so long a call, starting it costs little.
    ample_seconds: float = 1.0  # One sweep of this length is timing enough.
    growth: int = 4  # of the sweeps, from one call to the next

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        budget = search.budget
        if search.engine.gpu is None or not budget.by_the_clock or search.has_run(self.name):
            return False
        at_home = formulation.loaded
        if gpu_costs.is_large(at_home.sweep_cost(search.settings.usual_replicas(at_home))):
            return True
        has_lasted = budget.seconds >= self.waiting_seconds or not search.settings.is_auto
        return has_lasted and budget.seconds_left >= self.least_seconds_left

    def plan(self, turn: Turn) -> Computation:
        return Computation.at_once(lambda: self._place(turn.search))

    def _place(self, search: Search) -> Outcome:
        at_home = search.main.loaded
        on_gpu = None if search.restated else search.engine.on_gpu(at_home, search.settings.order)
        if on_gpu is None:
            return Outcome()
        replicas = search.settings.usual_replicas(on_gpu)
        if on_gpu.processor.memory_share(on_gpu.model, replicas) > 1:
            return Outcome()
        # The default method makes up for a small population, and the paper's methods do not.
        home_replicas = replicas
        if search.settings.is_auto:
            home_replicas = search.settings.usual_replicas(at_home)
        home_seconds_each = self._seconds_a_replica(search, at_home, home_replicas)
        gpu_seconds = self._sweep_seconds(search, on_gpu, replicas)

        if gpu_seconds <= home_seconds_each * home_replicas:
            search.main.loaded = on_gpu
        elif gpu_seconds <= home_seconds_each * replicas and search.has_spare_core:
            budget = search.budget
            own = Budget(search.engine, budget.time_limit, began=budget.began)
            search.spare_gpu = SpareGpu(on_gpu, gpu_seconds, Runner(own))
        return Outcome()

    def _seconds_a_replica(self, search: Search, at_home: Loaded, replicas: int) -> float:
        """Its share of a sweep on the host. No more are timed than fill the cores."""
        filling = at_home.population // at_home.spread * search.engine.pairs_of_cores
        timed = min(replicas, filling)
        return float(devices.agree([self._sweep_seconds(search, at_home, timed) / timed])[0])

    def _sweep_seconds(self, search: Search, loaded: Loaded, replicas: int) -> float:
        """The time of a sweep in the middle of the range, by the programs that jobs will use."""
        settings = search.settings
        budget = search.budget
        betas = search.main.betas * loaded.quantum
        config = plain_config(
            schedules.through(betas[: len(betas) // 2], 1),
            replicas,
            ENDLESS,
            rule=settings.rule or (AUTO_RULE if settings.is_auto else paper.RULE),
            order=settings.order,
            **METHODS.get(settings.method, {}),
        )
        processor = loaded.processor
        position = processor.start(0, loaded.model, config, None)
        position, _ = processor.advance(position, loaded.model, config, (1, 1, NO_TARGET))
        sweeps = 1
        while True:
            budget.tick()
            position, _ = processor.advance(position, loaded.model, config, (sweeps, 1, NO_TARGET))
            seconds = budget.tick()
            # A call's own cost must not pass for that of a single sweep.
            is_long = seconds >= self.timed_seconds and (sweeps > 1 or seconds > self.ample_seconds)
            if is_long or budget.stopping or budget.seconds_left <= 0:
                return seconds / sweeps
            sweeps *= self.growth


@dataclasses.dataclass(frozen=True)
class GpuRestart(Task):
    """Anneals from random spins, one after another, while the host goes on with its own jobs."""

    name = "gpu_restart"
    priority = Priority.BESIDE

    share_of_past: float = 0.5  # Each takes this share of the search's time so far.
    fewest_sweeps: int = 100  # With time for less, it would only be a quench.

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        spare = search.spare_gpu
        if spare is None:
            return False
        return search.budget.seconds_left >= self.fewest_sweeps * spare.sweep_seconds

    def plan(self, turn: Turn) -> Computation:
        search = turn.search
        assert search.spare_gpu
        loaded, sweep_seconds, runner = search.spare_gpu
        sweeps = max(self.share_of_past * search.budget.seconds / sweep_seconds, self.fewest_sweeps)
        # Slack is measured differently in a matrix and in lists.
        cooling = turn.cooling() if loaded.dense == turn.whole.dense else Cooling.plain(turn.betas)
        job = turn.job(loaded, cooling, sweeps)
        number = search.history.tasks[self.name].runs  # The host's job has drawn the same seed.
        job = dataclasses.replace(job, seed=job.seed + 2**32 * number, spared=search.budget.reserve)
        updates_before = runner.spin_updates

        @isolated
        def anneal(should_stop: Callable[[], bool]) -> State:
            run = runner.start(job)
            while run.made < job.steps and not should_stop():
                run, _ = runner.advance(run, job.steps)
            return run.state

        def finish(state: State) -> Outcome:
            search.runner.spin_updates += runner.spin_updates - updates_before
            return Outcome([turn.memory.admit(turn.merger.harvest(loaded, state))], work=job.work)

        return Computation(anneal, finish, one_core=True)
