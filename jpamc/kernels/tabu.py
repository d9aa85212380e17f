"""Tabu walks over a permutation whose couplings are all products of flows and distances.

Each move makes the cheapest swap, uphill or not, among the pairs of columns that have not swapped
lately. A sweep is one walk, which starts with no pair tabu. So the spins are all of its state.
"""

import jax
import jax.numpy as jnp

from jpamc.kernels.base import Swept
from jpamc.kernels.noise import TABU, Sweeps
from jpamc.kernels.permutation import Permutation
from jpamc.kernels.xla import tabu
from jpamc.model.arrays import Model
from jpamc.model.layout import HostModel, Request
from jpamc.model.program import PermutationModel

_MOVES_A_COLUMN = 20  # in a walk. Setting up its costs is then a small part of it.
# A pair stays tabu for a random number of moves, between the columns over each of these. Longer
# tenures keep a walk too high, and with shorter ones it runs in circles.
_TENURE_DIVISORS = (10, 3)
_SHORTEST_TENURE = 2
_FEWEST_COLUMNS = 3  # Then there is always a pair that is not tabu.
_MOVE_WORK, _CELL_WORK = 400, 0.2  # In units of work, as measured: a move, and each cell in it.


class Tabu(Permutation):
    """It runs the models of `Permutation` for which `can_walk` holds, and ignores beta."""

    def suits(self, request: Request) -> bool:
        return False

    def runs(self, model: Model, rule: str) -> bool:
        return model.arithmetic == self.name and rule == TABU

    def sweep_cost(self, host: HostModel, replicas: int) -> float:
        assert isinstance(host.model, PermutationModel)
        n, terms = int(host.model.shape[1]), len(host.model.left)
        return replicas * _MOVES_A_COLUMN * n * (_MOVE_WORK + _CELL_WORK * terms * n * n)

    def operands(self, model: PermutationModel) -> tuple[jax.Array, ...]:
        return *super().operands(model), _walk(model)

    def xla(
        self, spins: jax.Array, model: PermutationModel, sweeps: Sweeps, noise: jax.Array
    ) -> Swept:
        return tabu.sweep(spins, model, sweeps, _walk(model))


def can_walk(model: PermutationModel) -> bool:
    """Whether a model on the host is a whole square, with no sums, loose bits or listed terms."""
    (rows, columns), (first, end) = model.shape, model.loose
    others = model.couplings.start[model.sites] or model.margins.used[1] or end > first
    whole = _FEWEST_COLUMNS <= rows == columns and model.allowed.sum() == rows * columns
    return bool(whole and len(model.left) and not others)


def _walk(model: PermutationModel) -> jax.Array:
    """int32[3]: a walk's moves, the least tenure, and the number of tenures."""
    n = jnp.asarray(model.shape)[1]
    least, most = (jnp.maximum(n // divisor, _SHORTEST_TENURE) for divisor in _TENURE_DIVISORS)
    return jnp.stack([_MOVES_A_COLUMN * n, least, most - least + 1])
