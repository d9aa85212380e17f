"""A second formulation, in which penalties and constraints have changed places.

For a graph that holds penalties, it has the constraints that were guessed from them. If none were,
but the graph turns out to be rugged, it has none and moves several bits at once. For a packing, it
is the graph of the conflicts. Its answers are lifted to the main form, whose energy alone judges
them.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jpamc.anneal.state import State
from jpamc.checkpoint.snapshot import Arrays, Temperatures
from jpamc.forms.descent import descend_once
from jpamc.forms.graph import Graph
from jpamc.presolve.transform import Transform
from jpamc.runtime.engine import Engine
from jpamc.search.formulation import Formulation

_STORED_AS = "guide."  # In a checkpoint: the key of its notes, and the prefix of its pools.


class Restated(Formulation):
    """What `transform` makes of the main formulation's form."""

    def __init__(self, main: Formulation, transform: Transform, engine: Engine) -> None:
        load = functools.partial(engine.load, transform.form)
        super().__init__(transform.form, load, main.parameters, has_start=False)
        self.transform = transform
        self._main = main
        self.lowest_lifted = math.inf  # The main form's energy at its best answer...
        self.lowest_descended = math.inf  # ...and the lowest that single changes made of one.

    @property
    def is_exhausted(self) -> bool:
        """Whether propagation has fixed every variable, and left nothing to anneal."""
        return not self.form.n

    def lift_answer(
        self, labels: np.ndarray, energy: float, is_pressed: Callable[[], bool]
    ) -> Iterator[tuple[np.ndarray, float]]:
        """The main form's answers, with their energies, that one of its own best leads to.

        Where a penalty is too weak to hold, single changes improve on the lifted answer.
        """
        if energy > self.memory.lowest:
            return
        form = self._main.form
        labels = self.transform.lift(labels)
        energy = form.energy(labels)
        yield labels, energy
        if energy >= self.lowest_lifted:
            return
        self.lowest_lifted = energy
        if not isinstance(form, Graph):
            return
        for _ in range(self.parameters.restated.descent_rounds):
            lower = None if is_pressed() else descend_once(form, labels)
            if lower is None:
                break
            labels = lower
            energy = form.energy(labels)
            yield labels, energy
        self.lowest_descended = min(self.lowest_descended, energy)

    def runners_up(self, state: State, wanted: int) -> np.ndarray:
        """The best distinct replicas of one of its populations, as labels of the main form."""
        loaded = self.loaded
        distinct = loaded.distinct(state, np.argsort(loaded.energies(state), kind="stable"))
        couplings_each = self._main.loaded.host.entries + 1
        affordable = 1 + int(self.parameters.restated.counted_couplings / couplings_each)
        return self.transform.lift(np.array(distinct[: min(wanted, affordable)]))

    def saved(self) -> tuple[Arrays, dict[str, Any]]:
        """Its pools as labels of the main form, and its notes, to go beside that form's own."""
        pools, notes = self.memory.saved()
        notes |= {
            "betas": self.betas.tolist() if self.temperatures else None,
            "best": self.lowest_lifted,
            "descended": self.lowest_descended,
        }
        lifted = {_STORED_AS + name: self.transform.lift(rows) for name, rows in pools.items()}
        return lifted, {_STORED_AS: notes}

    def resume(self, pools: Arrays, notes: dict[str, Any]) -> None:
        """Takes its own from among all the pools and notes that were saved."""
        own_pools = {
            name.removeprefix(_STORED_AS): self.transform.project(rows)
            for name, rows in pools.items()
            if name.startswith(_STORED_AS)
        }
        own_notes = notes.get(_STORED_AS, {})
        self.memory.resume(own_pools, own_notes)
        if own_notes.get("betas"):
            self.temperatures = Temperatures(np.array(own_notes["betas"]), 1.0)
        self.lowest_lifted = own_notes.get("best", math.inf)
        self.lowest_descended = own_notes.get("descended", math.inf)
