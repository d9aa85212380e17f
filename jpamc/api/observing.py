"""A user's function of one assignment, applied to a whole population."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jpamc.anneal.state import State
from jpamc.api.exact_sampling import Sampled
from jpamc.errors import InputError

_MOST_VALUES = 2**24  # of the assignments that are unpacked at once


class Observer:
    """It maps the function with `vmap` where JAX can trace it, and else with a loop."""

    def __init__(self, observe: Callable[[Any], Any], sampled: Sampled) -> None:
        if not callable(observe):
            raise InputError(f"observe must be a function of an assignment, got {observe!r:.60}")
        self._observe = observe
        self._sampled = sampled
        self._traced: Callable[[Any], Any] | None = jax.jit(jax.vmap(observe))

    def __call__(self, state: State) -> Any:
        """What the function returns, with a first axis over the replicas on each array."""
        replicas = len(state.energy)
        variables = self._sampled.presolved.problem.variables
        batch = max(1, _MOST_VALUES // max(len(variables.labels), 1))
        found = []
        for first in range(0, replicas, batch):
            states = self._sampled.states(state, np.arange(first, min(first + batch, replicas)))
            # In the bytes that they come in, a sum of products would overflow.
            found.append(self._of_rows(variables.decode(states).astype(np.int32)))
        return jax.tree.map(_joined, *found)

    def _of_rows(self, assignments: np.ndarray) -> Any:
        if self._traced:
            try:
                return self._traced(assignments)
            except (TypeError, jax.errors.JAXIndexError):  # It needs NumPy's own arrays.
                self._traced = None
        return jax.tree.map(lambda *rows: np.stack(rows), *map(self._observe, assignments))


def _joined(*batches: Any) -> np.ndarray:
    values = np.concatenate(batches)
    if values.dtype.kind not in "biuf":
        raise InputError(f"observe must return real numbers, got {values.dtype}")
    return values
