"""Good answers that were found independently, kept for reheating and recombining."""

import numpy as np

SIZE = 24


class Pool:
    """A view of the session's memory. The answers are sorted by energy."""

    def __init__(self, memory: dict[str, np.ndarray], n: int) -> None:
        self._memory = memory
        if "pool" not in memory:
            memory.update(pool=np.zeros((0, n), np.uint8), pool_is_new=np.array(False))
            memory.update(pool_energy=np.zeros(0), pool_tries=np.zeros(0))

    @property
    def answers(self) -> np.ndarray:
        """uint8[at most SIZE, n]."""
        return self._memory["pool"]

    @property
    def energies(self) -> np.ndarray:
        """Theirs, lowest first."""
        return self._memory["pool_energy"]

    @property
    def worth_recombining(self) -> bool:
        """Whether there are enough answers, and a new one since the last recombination."""
        return bool(self._memory["pool_is_new"]) and len(self.answers) > 2

    def mark_recombined(self) -> None:
        """Notes that the present answers have been recombined."""
        self._memory["pool_is_new"] = np.array(False)

    def most_promising(self) -> int:
        """The best first, but each less eagerly the more often reheating it has failed."""
        return int(np.argmin(np.arange(len(self.answers)) + self._memory["pool_tries"]))

    def admit(self, labels: np.ndarray, energy: float, replacing: int = -1) -> None:
        """Adds an answer, if it is among the best; perhaps in place of its origin."""
        memory, tries = self._memory, 0
        if replacing >= 0 and energy >= self.energies[replacing]:
            tries = memory["pool_tries"][replacing] + 1
        stay = np.arange(len(self.answers)) != replacing
        energies = np.append(energy, self.energies[stay])
        order = np.argsort(energies, kind="stable")[:SIZE]
        memory.update(
            pool=np.vstack([labels[None], self.answers[stay]])[order],
            pool_energy=energies[order],
            pool_tries=np.append(tries, memory["pool_tries"][stay])[order],
            pool_is_new=memory["pool_is_new"] | (0 in order),
        )
