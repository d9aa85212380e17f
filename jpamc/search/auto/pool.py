"""Good answers that were found independently, kept for reheating and recombining."""

import numpy as np

SIZE = 24


class Pool:
    """A view of the arrays in the session's memory that start with `name`, sorted by energy."""

    def __init__(self, memory: dict[str, np.ndarray], name: str, n: int) -> None:
        self._memory, self._name = memory, name
        if f"{name}_answers" not in memory:
            self._set(answers=np.zeros((0, n), np.uint8), energies=np.zeros(0), tries=np.zeros(0))
            self.mark_recombined()

    @property
    def answers(self) -> np.ndarray:
        """uint8[at most SIZE, n]."""
        return self._get("answers")

    @property
    def energies(self) -> np.ndarray:
        """Theirs, lowest first."""
        return self._get("energies")

    @property
    def worth_recombining(self) -> bool:
        """Whether there are enough answers, and a new one since the last recombination."""
        return bool(self._get("is_new")) and len(self.answers) > 2

    def mark_recombined(self) -> None:
        """Notes that the present answers have been recombined."""
        self._set(is_new=np.array(False))

    def most_promising(self) -> int:
        """The best first, but each less eagerly the more often reheating it has failed."""
        return int(np.argmin(np.arange(len(self.answers)) + self._get("tries")))

    def admit(self, labels: np.ndarray, energy: float, replacing: int = -1) -> None:
        """Adds an answer, if it is among the best; perhaps in place of its origin."""
        tries = 0
        if replacing >= 0 and energy >= self.energies[replacing]:
            tries = self._get("tries")[replacing] + 1
        stay = np.arange(len(self.answers)) != replacing
        energies = np.append(energy, self.energies[stay])
        order = np.argsort(energies, kind="stable")[:SIZE]
        self._set(
            answers=np.vstack([labels[None], self.answers[stay]])[order],
            energies=energies[order],
            tries=np.append(tries, self._get("tries")[stay])[order],
            is_new=self._get("is_new") | (0 in order),
        )

    def _get(self, field: str) -> np.ndarray:
        return self._memory[f"{self._name}_{field}"]

    def _set(self, **fields: np.ndarray) -> None:
        self._memory.update({f"{self._name}_{field}": value for field, value in fields.items()})
