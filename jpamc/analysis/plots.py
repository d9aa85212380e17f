"""The picture of a run."""

from pathlib import Path
from typing import Any

import numpy as np

from jpamc.anneal.controller import Event
from jpamc.errors import InputError
from jpamc.figures import new_figure
from jpamc.files import PathLike, atomic_write
from jpamc.problem.base import Problem
from jpamc.search.progress import Progress

_FORMATS = ("png", "pdf", "svg")
_BOUND_REACH = 4  # times the spread of the values
_MARKS = {
    Event.REVERSE: ("reverse", "v", "C1"),
    Event.REHEAT: ("reheat", "o", "C3"),
    Event.RESET: ("reset", "s", "k"),
}


def check_can_draw(path: PathLike) -> None:
    """Raises before a search what would otherwise fail after it."""
    if Path(path).suffix[1:].lower() not in _FORMATS:
        raise InputError(f"cannot draw {path}: its name must end in .{', .'.join(_FORMATS)}")
    new_figure(1, 1)


def save(figure: Any, path: PathLike) -> None:
    """Writes a figure atomically, in the format that its name says."""
    try:
        with atomic_write(path) as stream:
            figure.savefig(stream, format=Path(path).suffix[1:].lower())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def draw_run(history: list[Progress], problem: Problem, bound: float, path: PathLike) -> None:
    """Best value and bound, beta with the controller's events, and diversity, against the step."""
    figure = new_figure(8, 7)
    top, middle, bottom = figure.subplots(3, sharex=True)

    def joined(name: str) -> np.ndarray:
        return np.concatenate(
            [np.zeros(0), *(getattr(progress.info, name) for progress in history)]
        )

    beta, event = joined("beta"), joined("event")
    step = np.arange(len(beta)) + (history[-1].steps - len(beta) + 1 if history else 0)
    # Each step's best is known where the whole graph was annealed; merged answers come in between.
    a, b = problem.value_line
    reported = np.repeat([(p.value - b) / a for p in history], [len(p.info.beta) for p in history])
    before = np.append(np.nan, reported[:-1])[: len(reported)]
    ends = np.cumsum([len(p.info.beta) for p in history], dtype=int)
    starts = np.isin(np.arange(len(beta)), np.append(0, ends))
    best = (
        a * np.fmin.accumulate(np.fmin(joined("best_energy"), np.where(starts, before, np.nan))) + b
    )
    top.plot(step, best, drawstyle="steps-post")
    if len(best) > 20 and (spread := abs(best[-1] - best[len(best) // 12])) > 0:
        # A bound that lies far off would flatten the curve, so then only the legend has it.
        reach = abs(best[-1] - bound) if abs(best[-1] - bound) <= _BOUND_REACH * spread else 0
        better = best[-1] - np.sign(a) * (reach + 0.1 * spread)
        top.set_ylim(sorted([better, best[-1] + np.sign(a) * 1.2 * spread]))
    if np.isfinite(bound):
        top.axhline(bound, color="k", linestyle="--", linewidth=0.8, label=f"bound: {bound:.12g}")
        top.legend(loc="center right")
    top.ticklabel_format(useOffset=False)
    top.set_ylabel(f"best {problem.value_name}")
    middle.plot(step, beta, linewidth=0.8)
    for kind, (name, marker, colour) in _MARKS.items():
        if (event == kind).any():
            middle.plot(
                step[event == kind],
                beta[event == kind],
                marker,
                color=colour,
                markersize=3,
                label=name,
            )
            middle.legend(loc="lower right", ncols=3)
    middle.set_ylabel("inverse temperature β")
    bottom.plot(step, joined("families"), linewidth=0.8, label="families")
    bottom.plot(
        step, joined("effective_size"), linewidth=0.8, label="effective size of a resampling"
    )
    bottom.set(
        xlabel="step", ylabel="diversity (replicas)", yscale="log" if len(step) else "linear"
    )
    bottom.legend(loc="center right")
    save(figure, path)
