"""What a file lists, and how that becomes a problem."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import NoReturn

import numpy as np

from jpamc import limits
from jpamc.forms.rounding import accurate_sum
from jpamc.io.document import Options
from jpamc.problem.base import Problem
from jpamc.problem.bisection import bisection
from jpamc.problem.generators import BYTES_PER_EDGE
from jpamc.problem.quadratic import KINDS, MaxCut

REPEATS = ("sum", "once")


@dataclasses.dataclass
class Listing:
    """Terms with indices from 0. In an Ising problem a term with u = v is a field."""

    format: str
    kind: str
    labels: Sequence[Hashable]
    u: np.ndarray
    v: np.ndarray
    w: np.ndarray
    fail: Callable[[int | None, str], NoReturn]  # Takes the number of a term.
    repeats: str | None = None  # The format's own rule for a pair that is listed again.
    triangle: bool = False  # Whether a term off the diagonal stands for its mirror image too.
    whole_matrix: bool = False  # Whether it means just what the same matrix does in Python.
    maximize: bool = False
    offset: float = 0
    notes: tuple[str, ...] = ()

    def build(self, name: str, options: Options) -> tuple[Problem, str]:
        """The problem, and one line that says how the file was read."""
        needed = BYTES_PER_EDGE * (len(self.w) + len(self.labels))
        limits.require_memory(name, needed, limits.host_bytes())
        kept, said = self._settle_repeats(options.repeats or self.repeats)
        u, v, w, notes = self.u[kept], self.v[kept], self.w[kept], [said, *self.notes]
        if w.dtype.kind in "iub":
            w = w.astype(np.int64 if np.abs(w, dtype=np.float64).sum() < 2**60 else np.float64)
        if self.triangle and (self.kind == "qubo" or (self.kind == "ising" and self.whole_matrix)):
            w = np.where(u == v, w, 2 * w)
            notes.append("entries off the diagonal count twice")
        offset = self.offset
        if self.whole_matrix and self.kind == "ising":  # s * s = 1
            offset, u, v, w = offset + accurate_sum(w[u == v]), u[u != v], v[u != v], w[u != v]
        problem: Problem
        problem, size, aim = KINDS[self.kind].listed(
            self.labels, (u, v, w), options.k, offset, options.maximize or self.maximize
        )
        if options.bisection and isinstance(problem, MaxCut):
            problem, aim = bisection(problem), f"{aim}, between parts of equal size"
        objective = f"{'maximise' if problem.maximize else 'minimise'} {aim}"
        return problem, "; ".join([f"{self.format}, {size}", objective, *notes])

    def _settle_repeats(self, rule: str | None) -> tuple[np.ndarray | slice, str]:
        """Which terms to keep, and what to say about it."""
        n, u, v, w = len(self.labels), self.u.astype(np.int64), self.v.astype(np.int64), self.w
        pair = np.minimum(u, v) * n + np.maximum(u, v)
        if np.diff(np.sort(pair)).all():
            return slice(None), "no entry is repeated or mirrored"
        order = np.argsort(pair, kind="stable")
        again = np.flatnonzero(np.diff(pair[order]) == 0)
        earlier, later = order[again], order[again + 1]
        if rule == "sum":
            return slice(None), f"{len(later):,} repeated or mirrored entries were added up"
        differs = w[earlier] != w[later]
        # A list in which every pair stands exactly once in each direction is a symmetric matrix.
        mirrored = (u[earlier] != u[later]).all() and not (np.diff(again) == 1).any()
        symmetric = mirrored and not differs.any() and 2 * len(later) == np.count_nonzero(u != v)
        if differs.any() or not (rule == "once" or (symmetric and self.kind == "maxcut")):
            term = int((later[differs] if differs.any() else later).min())
            ends = f"{self.labels[u[term]]!r} and {self.labels[v[term]]!r}"
            if differs.any():
                self.fail(
                    term, f"{ends} are listed again with another weight; --repeats=sum adds them up"
                )
            self.fail(
                term,
                f"{ends} are listed again; say --repeats=sum to add such entries or --repeats=once",
            )
        kept = np.ones(len(u), bool)
        kept[later] = False
        return (
            kept,
            f"{len(later):,} {'mirrored' if mirrored else 'repeated'} entries were counted once",
        )
