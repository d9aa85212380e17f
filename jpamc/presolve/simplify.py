"""Brings a program into its plainest shape."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jpamc.exact.enumeration import never
from jpamc.forms.program import Program, upper_triangle
from jpamc.forms.sums import Sums
from jpamc.presolve.propagate import FREE, propagate
from jpamc.presolve.restrict import Restriction
from jpamc.presolve.slack_bits import drop_slack_bits
from jpamc.presolve.tighten import tighten
from jpamc.presolve.transform import Chain, Exactness, Keep


class Simplified(NamedTuple):
    """A chain that ends in a program."""

    chain: Chain
    contradiction: bool  # Whether propagation has ruled every assignment out.


def simplify(
    chain: Chain, given: np.ndarray, keep: Keep, should_stop: Callable[[], bool] = never
) -> Simplified:
    """Adds the steps that fix forced bits, drop slack bits and tighten sums to a program's chain.

    `given` holds each bit's value, or FREE. If it is stopped, it fixes fewer bits.
    """
    program = chain.form
    assert isinstance(program, Program)
    forced = propagate(program.sums, given, should_stop)
    if forced.contradiction or keep is Keep.EVERYTHING:
        # The least violated assignment need not have the bits that a feasible one would.
        return Simplified(chain.then(_fix_bits(program, given)), forced.contradiction)
    chain = chain.then(_fix_bits(program, forced.values))
    assert isinstance(chain.form, Program)
    if not chain.form.sums.hard.any():
        return Simplified(chain, False)
    if keep is Keep.OPTIMUM and (dropped := drop_slack_bits(chain.form)):
        tidied = _fix_bits(dropped.form, np.full(dropped.form.n, FREE))
        chain = chain.then(dropped).then(tidied)
    assert isinstance(chain.form, Program)
    return Simplified(chain.then(tighten(chain.form)), False)


def _fix_bits(program: Program, values: np.ndarray) -> Restriction:
    """The program on the bits that `values` leaves free, without the sums that no longer bind."""
    kept = np.flatnonzero(values == FREE)
    frozen = (values == 1).astype(np.uint8)
    if len(kept) < program.n:
        program = program.restrict(kept, frozen)
    sums = program.sums
    least, most = sums.extent
    # A hard sum is dropped only if neither its tolerance nor rounding could be hiding an excess.
    doubt = np.where(sums.hard, sums.rounding, 0)
    binding = sums.parity | (least - doubt < sums.low) | (most + doubt > sums.high)
    quadratic = ~sums.hard & sums.linear & (sums.sizes <= 2)
    program = _with_sums_in_objective(program, sums.take(binding & quadratic))
    rest = sums.take(binding & ~quadratic & (sums.weight != 0))
    return Restriction(dataclasses.replace(program, sums=rest), kept, frozen, Exactness.EXACT)


def _with_sums_in_objective(program: Program, sums: Sums) -> Program:
    """Adds the costs of soft sums of at most two bits, `a x[u] + b x[v]`, to the objective."""
    if not len(sums):
        return program
    first = sums.matrix.indptr[:-1]
    coefficients = np.append(sums.matrix.data, [0, 0])
    bits = np.append(sums.matrix.indices, [0, 0])
    a = np.where(sums.sizes > 0, coefficients[first], 0)
    b = np.where(sums.sizes > 1, coefficients[first + 1], 0)
    u = bits[first]
    v = bits[first + 1]

    # The cost with neither bit set, with one, and with both.
    neither = sums.weight * sums.excess_at(0 * a)
    only_u = sums.weight * sums.excess_at(a)
    only_v = sums.weight * sums.excess_at(b)
    both = sums.weight * sums.excess_at(a + b)

    n = program.n
    linear = np.bincount(np.append(u, v), np.append(only_u - neither, only_v - neither), n)[:n]
    pairs = sums.sizes == 2
    products = (both - only_u - only_v + neither)[pairs]
    return dataclasses.replace(
        program,
        linear=program.linear + linear,
        quadratic=program.quadratic + upper_triangle(n, u[pairs], v[pairs], products),
        offset=program.offset + float(neither.sum()),
        error=program.error + program.tolerance,
    )
