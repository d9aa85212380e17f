"""A bar that shows a run's time, its best value and its bound."""

import math
from typing import Self

from jpamc.search.progress import Progress


class ProgressBar:
    """A callback. In a notebook with widgets the bar is one, and otherwise it is text."""

    def __init__(self, time_limit: float | None, shown: bool = True, kept: bool = False) -> None:
        """With `kept`, the bar stays on the screen after the run."""
        self._time_limit = time_limit
        self._shown = shown
        self._kept = kept

    def __enter__(self) -> Self:
        from tqdm.auto import tqdm  # It looks for a notebook, which no other run should pay for.

        shape = "{desc} |{bar}| {n:.1f}/{total:g} s" if self._time_limit else "{desc}, {n:.1f} s"
        self._bar = tqdm(
            desc="compiling",
            total=self._time_limit or None,
            bar_format=shape,
            leave=self._kept,
            disable=not self._shown,
        )
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def __call__(self, progress: Progress) -> None:
        self.show(progress.value, progress.bound, progress.steps, progress.search_seconds)

    def show(self, value: float, bound: float, steps: int, seconds: float) -> None:
        """Updates the bar."""
        text = f"best {value:.12g}, bound {bound:.12g}, step {steps:,}"
        self._bar.set_description_str(text, refresh=False)
        self._bar.update(min(seconds, self._time_limit or math.inf) - self._bar.n)
