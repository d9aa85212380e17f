"""The best distinct answers of a run."""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from jpamc.forms.base import Form


class Archive:
    """Keeps the `size` assignments of lowest energy; the first found wins a tie."""

    def __init__(self, form: Form, size: int, up_to_renaming: bool) -> None:
        self.form, self.size, self._up_to_renaming = form, size, up_to_renaming
        self.best, self.lowest = np.zeros(form.n, np.uint8), math.inf
        # A heap with the worst on top: (-energy, -when it came, key, labels).
        self._heap: list[tuple[float, int, bytes, bytes]] = []
        self._keys: set[bytes] = set()
        self._clock = itertools.count()

    def __len__(self) -> int:
        return len(self._heap)

    def __contains__(self, labels: np.ndarray) -> bool:
        return self.key(labels) in self._keys

    @property
    def labels(self) -> np.ndarray:
        """uint8[len(self), n], best first."""
        rows = bytearray().join(entry[3] for entry in sorted(self._heap, reverse=True))
        return np.frombuffer(rows, np.uint8).reshape(len(self), self.form.n)

    @property
    def bar(self) -> float:
        """The energy that a newcomer has to beat."""
        return -self._heap[0][0] if len(self) == self.size else math.inf

    def offer(self, labels: np.ndarray, energy: float | None = None) -> bool:
        """Keeps `labels` if they are new and good enough, and says whether it did."""
        if (key := self.key(labels)) in self._keys:
            return False
        energy = self.form.energy(labels) if energy is None else energy
        if energy >= self.bar:
            return False
        self._keys.add(key)
        heapq.heappush(self._heap, (-energy, -next(self._clock), key, labels.tobytes()))
        if len(self) > self.size:
            self._keys.remove(heapq.heappop(self._heap)[2])
        if energy < self.lowest:
            self.best, self.lowest = labels.copy(), energy
        return True

    def key(self, labels: np.ndarray) -> bytes:
        """The same for two assignments exactly if they count as one answer."""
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
        n, k = self.form.n, self.form.k
        waiting = sorted((-entry[0], entry[3]) for entry in self._heap)
        while waiting and waiting[0][0] <= self.bar and not out_of_time():
            energy, stored = heapq.heappop(waiting)
            labels = np.frombuffer(stored, np.uint8)
            costs = self.form.label_costs(labels)
            energies = energy + 2 * (costs - costs[np.arange(n), labels][:, None]).ravel()
            moves = np.flatnonzero(
                (energies < self.bar) & (labels[:, None] != np.arange(k)).ravel()
            )
            for move in moves[np.argsort(energies[moves], kind="stable")]:
                if energies[move] >= self.bar or out_of_time():
                    break
                moved = labels.copy()
                moved[move // k] = move % k
                if self.offer(moved, energies[move]):
                    heapq.heappush(waiting, (energies[move], moved.tobytes()))
