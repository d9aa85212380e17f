"""The best distinct answers of a run."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jpamc.forms.program import Program
from jpamc.presolve.presolved import Presolved


class _Entry(NamedTuple):
    """An answer in a heap that has the worst on top, and among equals the latest."""

    minus_energy: float
    minus_arrival: int
    key: bytes
    labels: bytes


class Archive:
    """Keeps the `size` assignments of lowest energy; the first found wins a tie."""

    def __init__(self, presolved: Presolved, size: int) -> None:
        self.form = form = presolved.form
        self.size = size
        self.best: np.ndarray = np.zeros(form.n, form.dtype)
        self.lowest = math.inf  # The energy of `best`.
        self._presolved = presolved
        self._up_to_renaming = presolved.interchangeable
        self._heap: list[_Entry] = []
        self._keys: set[bytes] = set()
        self._arrivals = itertools.count()

    def __len__(self) -> int:
        return len(self._heap)

    def __contains__(self, labels: np.ndarray) -> bool:
        return self.key(labels) in self._keys

    @property
    def labels(self) -> np.ndarray:
        """[len(self), n], best first."""
        rows = bytearray().join(entry.labels for entry in sorted(self._heap, reverse=True))
        return np.frombuffer(rows, self.form.dtype).reshape(len(self), self.form.n)

    @property
    def bar(self) -> float:
        """The energy that a newcomer has to beat."""
        return -self._heap[0].minus_energy if len(self) == self.size else math.inf

    def offer(self, labels: np.ndarray, energy: float | None = None) -> bool:
        """Keeps `labels` if they are new and good enough, and says whether it did."""
        if (key := self.key(labels)) in self._keys:
            return False
        energy = self.form.energy(labels) if energy is None else energy
        if energy < self.bar and self._is_falsely_feasible(labels, energy):
            energy += 2 * self.form.ceiling  # As an assignment of the least possible violation.
        if energy >= self.bar:
            return False
        self._keys.add(key)
        heapq.heappush(self._heap, _Entry(-energy, -next(self._arrivals), key, labels.tobytes()))
        if len(self) > self.size:
            self._keys.remove(heapq.heappop(self._heap).key)
        if energy < self.lowest:
            self.best = labels.copy()
            self.lowest = energy
        return True

    def key(self, labels: np.ndarray) -> bytes:
        """The same for two assignments exactly if they count as one answer."""
        if self.size > 1 and self._presolved.problem.variables.redundant:
            return self._presolved.identity(labels)
        if self.form.k == 2:
            return np.packbits(labels ^ labels[:1] if self._up_to_renaming else labels).tobytes()
        if not self._up_to_renaming:
            return labels.tobytes()
        used, first = np.unique(labels, return_index=True)
        names = np.zeros(self.form.k, np.uint8)
        names[used[np.argsort(first)]] = np.arange(len(used))
        return names[labels].tobytes()

    def widen(self, out_of_time: Callable[[], bool]) -> None:
        """Adds the answers' best neighbours, and theirs: a cold population holds few runners-up."""
        # Beside an infeasible assignment's energy, a difference of two has lost its last digits.
        is_program = isinstance(self.form, Program)
        waiting = sorted((-entry.minus_energy, entry.labels) for entry in self._heap)
        while waiting and waiting[0][0] <= self.bar and not out_of_time():
            energy, stored = heapq.heappop(waiting)
            labels = np.frombuffer(stored, np.uint8)
            for variable, label, new_energy in self._good_moves(labels, energy):
                if new_energy >= self.bar or out_of_time():
                    break
                moved = labels.copy()
                moved[variable] = label
                if self.offer(moved, None if is_program else new_energy):
                    heapq.heappush(waiting, (new_energy, moved.tobytes()))

    def _is_falsely_feasible(self, labels: np.ndarray, energy: float) -> bool:
        """Whether the form's tolerance lets an assignment pass that the problem's rule does not."""
        presolved = self._presolved
        seems_feasible = presolved.is_relaxed and energy <= self.form.ceiling
        return seems_feasible and not presolved.is_feasible(labels)

    def _good_moves(self, labels: np.ndarray, energy: float) -> Iterator[tuple[int, int, float]]:
        """The single changes that end below the bar, best first: variable, label and energy."""
        costs = self.form.label_costs(labels)
        energies = energy + 2 * (costs - costs[np.arange(self.form.n), labels][:, None])
        is_change = labels[:, None] != np.arange(self.form.k)
        variables, new_labels = np.nonzero((energies < self.bar) & is_change)
        energies = energies[variables, new_labels]
        order = np.argsort(energies, kind="stable")
        return zip(variables[order], new_labels[order], energies[order], strict=True)
