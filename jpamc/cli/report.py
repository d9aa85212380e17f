"""What the command line shows: progress, the result, and the run's plot."""

import math
import sys
from typing import Any, Self

from jpamc.analysis import plots
from jpamc.api.progress_bar import ProgressBar
from jpamc.api.result import Result
from jpamc.errors import printable
from jpamc.io import gset, solution
from jpamc.problem.base import Problem
from jpamc.search.progress import GainLog, Progress

_MOST_SHOWN = 200  # An assignment of more variables is printed only with --json.
_MOST_NAMED = 10  # broken constraints


class Watcher:
    """The callback of a run: a progress bar or else a log, and the history that a plot needs."""

    def __init__(self, plot: str | None, shown: bool, time_limit: float | None) -> None:
        self._plot = plot
        self._bar = ProgressBar(time_limit, shown and sys.stderr.isatty())
        self._history: list[Progress] = []
        self._log = GainLog(sys.stderr) if shown and not sys.stderr.isatty() else None
        if plot:
            plots.check_can_draw(plot)

    def __enter__(self) -> Self:
        self._bar.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.__exit__()

    def __call__(self, progress: Progress) -> None:
        self._bar(progress)
        if self._log:
            self._log(progress)
        if self._plot:
            self._history.append(progress)

    def plot(self, problem: Problem, bound: float) -> None:
        """Draws the run, if that was asked for."""
        if self._plot:
            plots.draw_run(self._history, problem, bound, self._plot)


def comparison(problem: Problem, value: float) -> dict[str, Any]:
    """What is known of this problem's optimum, and how `value` stands to it."""
    known = gset.identify(problem)
    if known is None or problem.k not in known.best_known:
        return problem.remarks(value)
    best = known.best_known[problem.k]
    return {"instance": known.name, "best_known": best, "gap": best - value}


def feasibility(violations: dict[Any, Any]) -> dict[str, Any]:
    """An answer's standing with the hard constraints."""
    return {
        "feasible": not violations,
        "violations": {str(name): x for name, x in violations.items()},
    }


def record(problem: Problem, result: Result) -> dict[str, Any]:
    """The object that --json prints and --output writes."""
    labels = solution.own_labels(problem)
    others = [
        {"value": value, "assignment": list(found.values())} for value, found in result.answers
    ]
    names = (
        "stop_reason",
        "seconds",
        "search_seconds",
        "steps",
        "spin_updates",
        "backend",
        "settings",
        "proven",
        "rounding_error",
        "structure",
    )
    return {
        "format": solution.FORMAT,
        "version": solution.VERSION,
        "problem": problem.kind,
        "k": problem.k,
        "value": result.value,
        **feasibility(result.violations),
        "bound": _finite(result.bound),
        "bound_gap": _finite(result.gap),
        "gap": _finite(result.gap),  # For a G-set graph, the released meaning replaces this.
        "conflict": [str(name) for name in result.conflict],
        **comparison(problem, result.value),
        **{name: getattr(result, name) for name in names},
        **({} if labels is None else {"labels": labels}),
        "assignment": others[0]["assignment"],
        **({"answers": others} if result.settings["answers"] > 1 else {}),
    }


def _finite(number: float) -> float | None:
    """JSON has no infinity."""
    return number if math.isfinite(number) else None


def value_lines(problem: Problem, record: dict[str, Any]) -> str:
    """The value, and how it compares."""
    lines = [f"{problem.value_name:12}{record['value']}"]
    if broken := list(record.get("violations", {}).items()):
        shown = ", ".join(f"{name} by {excess:g}" for name, excess in broken[:_MOST_NAMED])
        lines.append(
            f"infeasible  it breaks {len(broken):,}: {shown}"
            + ", ..." * (len(broken) > _MOST_NAMED)
        )
    if "instance" in record:
        gap = record["gap"]
        standing = f"gap {gap}" if gap >= 0 else f"this is {-gap} above it"
        lines.append(f"best known  {record['best_known']} for {record['instance']}; {standing}")
    if "ground_state_fraction" in record:
        lines.append(
            f"energy      {record['ground_state_fraction']:.2%} of the estimated ground state"
        )
    return "\n".join(map(printable, lines))


def summary(problem: Problem, record: dict[str, Any], saved: bool) -> str:
    """The result for people."""
    lines = [
        *value_lines(problem, record).split("\n"),
        f"stopped     {record['stop_reason']}, after {record['search_seconds']:.2f} s of search "
        f"({record['seconds']:.2f} s with compiling)",
        f"work        {record['steps']:,} steps, {record['spin_updates']:.3g} "
        f"spin updates, {record['backend']} back end",
    ]
    if record["proven"]:
        lines.insert(1, "proven      optimal")
    elif record["bound"] is not None:
        gap = "" if record["bound_gap"] is None else f", a gap of {100 * record['bound_gap']:.3g}%"
        lines.insert(1, f"bound       {record['bound']}{gap}")
    if conflict := record["conflict"]:
        shown = ", ".join(conflict[:_MOST_NAMED]) + ", ..." * (len(conflict) > _MOST_NAMED)
        lines.insert(2, f"conflict    these {len(conflict):,} cannot all hold: {shown}")
    if record["structure"]:
        found = ", ".join(f"{name}: {count:,}" for name, count in record["structure"].items())
        lines.append(f"recognised  {found}")
    if record["rounding_error"]:
        lines.append(
            "rounding    the search used rounded weights, which can hide a gain of at most "
            f"{record['rounding_error']:.2g}"
        )
    if "answers" in record:
        lines.append(
            f"answers     {' '.join(str(answer['value']) for answer in record['answers'])}"
        )
    if len(problem.labels) <= _MOST_SHOWN:
        names = (
            [f"{label}=" for label in record["labels"]]
            if "labels" in record
            else [""] * len(problem.labels)
        )
        lines.append(
            "assignment  "
            + " ".join(f"{a}{b}" for a, b in zip(names, record["assignment"], strict=True))
        )
    elif not saved:
        lines.append("assignment  not shown; add --output=FILE or --json")
    return "\n".join(map(printable, lines))
