"""The best distinct answers of a run."""

import heapq

import numpy as np

from jpamc.forms.base import Form


class Archive:
    """Keeps the `size` assignments of lowest energy; the first found wins a tie."""

    def __init__(self, form: Form, size: int, up_to_renaming: bool) -> None:
        self.form, self.size = form, size
        self._up_to_renaming = up_to_renaming
        self._entries: dict[bytes, tuple[float, np.ndarray]] = {}  # In order of energy.

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, labels: np.ndarray) -> bool:
        return self.key(labels) in self._entries

    @property
    def labels(self) -> np.ndarray:
        """uint8[len(self), n], best first."""
        rows = [labels for _, labels in self._entries.values()]
        return np.array(rows, np.uint8).reshape(len(rows), self.form.n)

    @property
    def best(self) -> np.ndarray:
        """The first of `labels`."""
        return next(iter(self._entries.values()))[1]

    @property
    def lowest(self) -> float:
        """The best energy."""
        return next(iter(self._entries.values()))[0] if self._entries else np.inf

    @property
    def bar(self) -> float:
        """The energy that a newcomer has to beat."""
        return next(reversed(self._entries.values()))[0] if len(self) == self.size else np.inf

    def offer(self, labels: np.ndarray, energy: float | None = None) -> bool:
        """Keeps `labels` if they are new and good enough, and says whether it did."""
        energy = self.form.energy(labels) if energy is None else energy
        if energy >= self.bar or (key := self.key(labels)) in self._entries:
            return False
        entries = [*self._entries.items(), (key, (energy, labels.copy()))]
        self._entries = dict(sorted(entries, key=lambda entry: entry[1][0])[: self.size])
        return True

    def key(self, labels: np.ndarray) -> bytes:
        """The same for two assignments exactly if they count as one answer."""
        if not self._up_to_renaming:
            return labels.tobytes()
        used, first = np.unique(labels, return_index=True)
        names = np.zeros(self.form.k, np.uint8)
        names[used[np.argsort(first)]] = np.arange(len(used))
        return names[labels].tobytes()

    def widen(self) -> None:
        """Adds the answers' best neighbours, and theirs: a cold population holds few runners-up."""
        n, k = self.form.n, self.form.k
        waiting = [(energy, labels.tobytes()) for energy, labels in self._entries.values()]
        while waiting and waiting[0][0] <= self.bar:
            energy, stored = heapq.heappop(waiting)
            labels = np.frombuffer(stored, np.uint8)
            costs = self.form.label_costs(labels)
            change = 2 * (costs - costs[np.arange(n), labels][:, None]).ravel()
            for move in np.argsort(change, kind="stable"):
                if energy + change[move] >= self.bar:
                    break
                moved = labels.copy()
                moved[move // k] = move % k
                if self.offer(moved, energy + change[move]):
                    heapq.heappush(waiting, (energy + change[move], moved.tobytes()))
