"""The default method on a graph and on the program that was guessed from it, by turns.

The graph's energy alone judges both. Whichever holds the best answer gets most of the work, so a
wrong guess, or a penalty too weak to hold, only costs some time.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from jpamc.anneal.state import State
from jpamc.checkpoint.snapshot import Arrays
from jpamc.forms.descent import descend_once
from jpamc.runtime.budget import Stop
from jpamc.runtime.job import Loaded
from jpamc.search.search import Plan, Search
from jpamc.strategies import temperature, thermometer
from jpamc.strategies.auto.strategy import Auto
from jpamc.strategies.auto.subject import Subject
from jpamc.strategies.settings import Settings
from jpamc.transform.base import Transform

_PREFIX = "guide."  # of the program's pools and notes in a checkpoint
_LEADING, _TRAILING = 12, 1 / 4  # The program's work, as a multiple of the graph's.
_HEAD_START = 0.3  # The graph starts as if it had spent this share of its pilot's work.
_FEWEST_PLAIN = 2  # jobs on the graph, before the program may be said to have converged
_MOST_DESCENT = 30  # rounds
_COUNTED = 2e6  # couplings, for the runners-up of one job


class Guided:
    """Each of the two has a state of its own."""

    def __init__(
        self,
        search: Search,
        settings: Settings,
        start: np.ndarray | None,
        patience: float,
        guide: tuple[Loaded, Transform],
    ) -> None:
        self._search, self._settings, self._patience = search, settings, patience
        self._loaded, self._part = guide
        notes = search.notes.get(_PREFIX, {})
        self._betas: list[float] | None = notes.get("betas")
        self._lowest: float = notes.get("best", math.inf)  # The program's, in the graph's energy.
        pools = {
            name.removeprefix(_PREFIX): self._part.project(rows)
            for name, rows in search.pools.items()
            if name.startswith(_PREFIX)
        }
        subject = Subject(self._loaded, self._temperatures, self._offer, pools, notes)
        self._plain = Auto(search, settings, start, math.inf)
        self._guide = Auto(search, settings, None, math.inf, subject)

    def plan(self) -> Plan:
        search, plain, guide = self._search, self._plain, self._guide
        leads = self._lowest <= search.archive.lowest + search.loaded.form.tolerance
        if (guide if leads else plain).converged(self._patience):
            if plain.jobs >= _FEWEST_PLAIN:
                raise Stop("converged")
            return plain.plan()
        head_start = _HEAD_START * temperature.pilot_work(search.loaded)
        if guide.work > (_LEADING if leads else _TRAILING) * (plain.work + head_start * leads):
            return plain.plan()
        job, absorb = guide.plan()

        def absorb_all(state: State) -> None:
            absorb(state)
            self._offer_runners_up(state)

        return Plan(dataclasses.replace(job, part=self._part), absorb_all)

    def saved(self) -> tuple[Arrays, dict[str, Any]]:
        (pools, notes), (own_pools, own_notes) = self._plain.saved(), self._guide.saved()
        pools |= {_PREFIX + name: self._part.lift(rows) for name, rows in own_pools.items()}
        return pools, notes | {_PREFIX: own_notes | {"betas": self._betas, "best": self._lowest}}

    def _temperatures(self) -> np.ndarray:
        if self._betas is None:
            betas = thermometer.measure(self._search, self._settings, self._loaded, self._part)
            self._betas = (betas / self._loaded.quantum).tolist()
        return np.array(self._betas)

    def _offer(self, labels: np.ndarray, energy: float) -> None:
        """Where a penalty is too weak, single changes improve on the program's best."""
        if energy > self._guide.lowest:
            return
        graph, archive, labels = self._search.route.graph, self._search.archive, self._part.lift(labels)
        archive.offer(labels, energy := graph.energy(labels))
        if energy >= self._lowest:
            return
        self._lowest = energy
        for _ in range(_MOST_DESCENT):
            if self._search.budget.pressed() or (lower := descend_once(graph, labels)) is None:
                break
            archive.offer(labels := lower)

    def _offer_runners_up(self, state: State) -> None:
        archive = self._search.archive
        if archive.size > 1:
            rows = self._loaded.replicas(state, np.argsort(self._loaded.energies(state), kind="stable"))
            distinct = list({row.tobytes(): row for row in rows}.values())
            most = min(archive.size, 1 + int(_COUNTED / (self._search.loaded.host.entries + 1)))
            for labels in self._part.lift(np.array(distinct[:most])):
                archive.offer(labels)
