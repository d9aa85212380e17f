"""What a file lists, and how that becomes a problem."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import NoReturn

import numpy as np

from jpamc.errors import InputError
from jpamc.problem.quadratic import Quadratic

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
    maximize: bool = False
    offset: float = 0
    notes: tuple[str, ...] = ()

    def build(self, k: int, maximize: bool, repeats: str | None) -> tuple[Quadratic, str]:
        """The problem, and one line that says how the file was read."""
        if k != 2 and self.kind != "maxcut":
            raise InputError(f"k = {k} needs a Max-Cut problem, but the file holds {self.kind}")
        kept, said = self._settle_repeats(repeats or self.repeats)
        u, v, w, n = self.u[kept], self.v[kept], self.w[kept], len(self.labels)
        notes, linear, own = [said, *self.notes], None, u == v
        if w.dtype.kind in "iub":
            w = w.astype(np.int64 if np.abs(w, dtype=np.float64).sum() < 2**60 else np.float64)
        if self.triangle and self.kind == "qubo":
            w = np.where(own, w, 2 * w)
            notes.append("entries off the diagonal count twice")
        if self.kind == "ising":
            linear = np.zeros(n, w.dtype)
            np.add.at(linear, u[own], w[own])
            u, v, w = u[~own], v[~own], w[~own]
            size, aim = (
                f"{n:,} spins, {len(w):,} couplings, {own.sum():,} fields",
                "sum h s + sum J s s",
            )
        elif self.kind == "qubo":
            size, aim = f"{n:,} bits, {len(w):,} terms", "x'Qx"
        else:
            size, aim = f"{n:,} vertices, {len(w):,} edges", "the cut" if k == 2 else f"the {k}-cut"
            notes += [f"{own.sum():,} self-loops are never cut"] * bool(own.any())
        problem = Quadratic(
            self.kind,
            self.labels,
            (u, v, w),
            linear=linear,
            offset=self.offset,
            k=k,
            maximize=maximize or self.maximize,
        )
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
