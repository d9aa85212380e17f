"""Which shared task goes next, and for how long: weighted fair queueing over their work."""

import functools
from collections.abc import Sequence

from jpamc.search.formulation import Formulation
from jpamc.search.memory import Account
from jpamc.search.search import Search
from jpamc.search.task import Outcome, Report, SharedTask
from jpamc.search.turn import Effort, Turn


class FairShare:
    """Keeps the accounts of one attempt on one formulation, in that formulation's memory."""

    def __init__(
        self, search: Search, formulation: Formulation, tasks: Sequence[SharedTask]
    ) -> None:
        self._search = search
        self._formulation = formulation
        self._tasks = tasks
        self._memory = formulation.memory
        for place, task in enumerate(tasks):  # Their first jobs run in this order.
            goes_first = task.takes_start and formulation.builds_on_start
            opening = Account(task.first_sweeps, service=-1 if goes_first else place)
            self._memory.accounts.setdefault(task.name, opening)

    def choose(self) -> tuple[SharedTask, Effort]:
        """The task that is ready and has had the least of its share."""
        accounts = self._memory.accounts
        ready = [task for task in self._tasks if task.is_ready(self._search, self._formulation)]
        if len(ready) > 1:  # The first job has no rival, so it need not wait for the shares.
            ready = [task for task in ready if self._shares[task.name]]
        task = min(ready, key=lambda task: accounts[task.name].service)
        return task, Effort(accounts[task.name].sweeps)

    def settle(self, task: SharedTask, turn: Turn, outcome: Outcome, report: Report) -> None:
        """Charges a task for a finished turn, and sets the length of every task's next job."""
        memory = self._memory
        sharing = self._search.parameters.sharing
        lengths = {each.name: each.next_sweeps(self._formulation, report) for each in self._tasks}
        for name, sweeps in lengths.items():
            sweeps = min(sweeps, sharing.most_sweeps)
            memory.accounts[name] = memory.accounts[name]._replace(sweeps=sweeps)

        work = self._with_host_work(turn, outcome.work)
        account = memory.accounts[task.name]
        success = account.success + (report.gained - account.success) * task.success_weight
        share = self._shares[task.name] * (1 + sharing.success_bonus * success)
        memory.accounts[task.name] = Account(
            account.sweeps, account.service + work / share, success
        )
        memory.jobs += 1
        memory.work += work
        if report.gained:
            memory.attempt = memory.attempt._replace(gained=memory.work)

    @functools.cached_property
    def _shares(self) -> dict[str, float]:
        return {task.name: task.share(self._search, self._formulation) for task in self._tasks}

    def _with_host_work(self, turn: Turn, work: float) -> float:
        """A turn's own work, with that of planning it, merging its answers and comparing them."""
        parameters = self._search.parameters
        compared = parameters.sharing.recount_passes * turn.whole.host.entries
        couplings = turn.merger.couplings_read + compared
        return work + parameters.sharing.job_work + parameters.merging.work_a_coupling * couplings
