"""The model of an integer program, which kernels/native/src/kernels/jump.cc reads."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from jpamc.forms.digits import Digits
from jpamc.forms.integer import IntegerProgram
from jpamc.model.arrays import Model
from jpamc.model.fixed_point import Rounding
from jpamc.model.layout import HostModel, common_fields, pad

_FINE_BITS = 30
_LARGEST_ENERGY = 2.0**29  # in quanta
_DRIFT = 1e-11  # of a sum's largest term: what adding up numbers that are not whole can lose
# Every model is padded to one of a few sizes, so that a compiled program serves many.
_LEAST_SITES, _SIZE_FACTOR, _ENTRIES_A_SITE = 2**13, 4, 8
# A sweep reads each entry so many times, within these bounds. Setting it up is then a small part.
_PASSES, _FEWEST_READS, _MOST_READS = 15, 2_000_000, 10_000_000


class Lists(NamedTuple):
    """A compressed sparse matrix. JAX has no float64 by default, so one takes two uint32."""

    start: jax.Array  # int32[sites + 1]
    member: jax.Array  # int32[entries]
    amount: jax.Array  # float64[entries]


class IntegerArrays(NamedTuple):
    """A variable runs from 0 to its range. A margin is a sum that is to be at most its bound."""

    counts: jax.Array  # int32[4]: the variables, the hard margins, all margins, a sweep's reads
    digit_start: jax.Array  # int32[sites + 1]
    ranges: jax.Array  # float64[sites]
    costs: jax.Array  # float64[sites], in quanta. The last is the constant.
    bounds: jax.Array  # float64[sites]: those of the margins, of which the hard ones come first
    # float64[sites]: a soft margin's cost for a unit of excess. For a hard one, and in the last
    # place for the objective: the weight that a price of 1 gives it.
    weights: jax.Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, repr=False)
class IntegerModel(Model):
    """Its sites are the variables' digits."""

    arrays: IntegerArrays
    by_margin: Lists
    by_integer: Lists
    first_prices: jax.Array  # float32[sites]: those of the hard margins, and last the objective's

    @property
    def sites(self) -> int:
        return self.first_prices.shape[-1]


def lay_out(digits: Digits, objective_step: float) -> HostModel:
    """`objective_step` is what a price of 1 makes a typical cost weigh, beside a typical excess."""
    program = digits.program
    matrix, bounds, soft_weights = _margins(program)
    is_hard = np.isinf(soft_weights)
    ranges = program.high - program.low
    largest = abs(matrix).max(axis=1).toarray().ravel() if matrix.nnz else np.zeros(len(bounds))
    largest = np.where(largest > 0, largest, 1)

    soft_terms = np.where(is_hard, 0, soft_weights)
    constant = float(program.costs @ program.low)
    most = abs(constant) + np.abs(program.costs) @ ranges
    most += soft_terms @ (abs(matrix) @ ranges + np.abs(bounds))
    quantum = 2.0 ** math.ceil(math.log2((most or 1) / _LARGEST_ENERGY))
    steps = np.append(np.abs(program.costs), soft_terms * largest)
    typical_cost = steps[steps > 0].mean() if steps.any() else 1

    needed = max(digits.n + 2, program.n + 1, len(bounds) + 1, matrix.nnz / _ENTRIES_A_SITE)
    sites = _LEAST_SITES
    while sites < needed:
        sites *= _SIZE_FACTOR
    costs = pad(program.costs / quantum, sites, dtype=np.float64)
    costs[-1] = constant / quantum
    weights = pad(np.where(is_hard, 1 / largest, soft_terms / quantum), sites, dtype=np.float64)
    weights[-1] = objective_step * quantum / typical_cost
    reads = np.clip(_PASSES * matrix.nnz, _FEWEST_READS, _MOST_READS)
    counts: Any = np.array([program.n, is_hard.sum(), len(bounds), reads], np.int32)
    arrays = IntegerArrays(
        counts,
        pad(digits.start, sites + 1, digits.n),
        *(_doubles(values, sites) for values in (ranges, costs, bounds, weights)),
    )
    model = IntegerModel(
        **common_fields(digits.n, np.arange(sites), 0, _FINE_BITS),
        states=2,
        arithmetic="jump",
        arrays=arrays,
        by_margin=_lists(matrix, sites),
        by_integer=_lists(csr_array(matrix.T), sites),
        first_prices=pad(is_hard, sites, dtype=np.float32),  # The objective's is 0.
    )
    return HostModel(model, quantum, Rounding(), np.zeros(0), matrix.nnz)


def _margins(program: IntegerProgram) -> tuple[csr_array, np.ndarray, np.ndarray]:
    """Each finite bound of each sum, over variables that count from 0: terms, bound and weight."""
    sums = program.sums
    shift = sums.totals(program.low)
    terms = sums.with_coefficients(np.abs).totals(program.high - program.low) / (1 + sums.sizes)
    room = np.where(sums.hard & ~sums.is_whole, sums.tolerance + _DRIFT * terms, 0)
    bounds = np.append(sums.high - shift + room, shift - sums.low + room)
    weights = np.tile(sums.weight, 2)
    used = np.flatnonzero(np.isfinite(bounds))
    used = used[np.argsort(np.isfinite(weights[used]), kind="stable")]
    matrix = scipy.sparse.vstack([sums.matrix, -sums.matrix], "csr")
    return matrix[used], bounds[used], weights[used]


def _lists(matrix: csr_array, sites: int) -> Lists:
    entries = _ENTRIES_A_SITE * sites
    start = pad(matrix.indptr, sites + 1, matrix.nnz)
    return Lists(start, pad(matrix.indices, entries), _doubles(matrix.data, entries))


def _doubles(values: np.ndarray, size: int) -> Any:
    return pad(values, size, dtype=np.float64).view(np.uint32).reshape(size, 2)
