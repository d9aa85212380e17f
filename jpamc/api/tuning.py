"""How an experiment or a test replaces the tuned numbers and the tasks. It is not public."""

import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

from jpamc.search.parameters import Parameters
from jpamc.search.task import Task
from jpamc.search.tasks.registry import AUTO_TASKS


@dataclasses.dataclass(frozen=True)
class Tuning:
    """The shared parameters, and the default method's tasks, which hold their own."""

    parameters: Parameters = Parameters()
    tasks: tuple[Task, ...] = AUTO_TASKS

    def without(self, *names: str) -> "Tuning":
        """The same tuning with some tasks left out."""
        left_out = [self._task(name) for name in names]
        kept = tuple(task for task in self.tasks if task not in left_out)
        return dataclasses.replace(self, tasks=kept)

    def with_task(self, name: str, **changes: Any) -> "Tuning":
        """The same tuning with other values in some fields of one task."""
        old = self._task(name)
        new = dataclasses.replace(old, **changes)
        return dataclasses.replace(self, tasks=tuple(new if t is old else t for t in self.tasks))

    def with_parameters(self, group: str, **changes: Any) -> "Tuning":
        """The same tuning with other values in one group, such as "presolve.reductions"."""
        path = ["parameters", *group.split(".")]
        changed: Any = changes
        while path:
            holder = functools.reduce(getattr, path, self)
            changed = {path.pop(): dataclasses.replace(holder, **changed)}
        return dataclasses.replace(self, **changed)

    def _task(self, name: str) -> Task:
        return {task.name: task for task in self.tasks}[name]


_USUAL = Tuning()
_IN_USE = contextvars.ContextVar("tuning", default=_USUAL)


@contextlib.contextmanager
def using(tuning: Tuning) -> Iterator[None]:
    """Within the block, this thread's calls of `solve`, `sample` and the samplers use `tuning`."""
    token = _IN_USE.set(tuning)
    try:
        yield
    finally:
        _IN_USE.reset(token)


def in_use() -> Tuning:
    """The usual tuning, unless `using` has replaced it. A call reads it once, at its start."""
    return _IN_USE.get()
