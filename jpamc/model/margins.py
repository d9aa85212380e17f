"""A program's sums as one-sided margins with integer amounts.

A *margin* is how far a sum lies inside one of its bounds. It is to be at least 0.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.rows import entries_of
from jpamc.forms.sums import Sums
from jpamc.model import program as arrays
from jpamc.model.layout import bucket, pad

_MOST_TOTAL = 2**28  # A margin's amounts add up to at most this...
_MOST_SOFT_TOTAL = 2**22  # ...and a rounded soft one's to this, which float32 still holds.
_DECIMALS = 6
_FEW_TERMS = 16  # A sum of so few that ends within rounding of its bound is meant to be on it.
_MOST_VIOLATION = 2**29


class MarginTerms(NamedTuple):
    """The margins, hard ones first, and their terms. A pair is a term at each of its two bits."""

    hard: int  # How many are hard.
    exact: bool  # Whether no soft sum was rounded.
    # For each margin:
    base: np.ndarray  # Its value with no bit set.
    kind: np.ndarray  # SOFT_UP if all its amounts are 1 or -1; else PARITY or GENERAL.
    unit: np.ndarray  # Its unit, in the sum's own.
    weight: np.ndarray  # The energy for a unit of a soft margin's shortfall.
    reach: np.ndarray  # The largest shortfall that there can be.
    # For each term:
    margin: np.ndarray
    bit: np.ndarray
    partner: np.ndarray  # The other bit of a pair, or -1.
    amount: np.ndarray


class _WholeSums(NamedTuple):
    """Sums that have been multiplied by `scale`, and rounded."""

    scale: np.ndarray
    exact: np.ndarray  # Which lost nothing.
    amount: np.ndarray  # For each term, in the order of `Sums.coefficients`.
    low: np.ndarray
    high: np.ndarray


def margins_of(sums: Sums) -> MarginTerms:
    """A margin for each bound that an assignment can break."""
    whole = _rounded(sums)
    row = sums.coefficients[0]
    least = np.bincount(row, np.minimum(whole.amount, 0), len(sums))
    most = np.bincount(row, np.maximum(whole.amount, 0), len(sums))

    # Each margin's sum, and its sign, which is 1 for a lower bound and -1 for an upper one.
    lower = np.flatnonzero((whole.low > least) | sums.parity)
    upper = np.flatnonzero((whole.high < most) & ~sums.parity)
    source = np.append(lower, upper)
    hard_first = np.argsort(~sums.hard[source], kind="stable")
    source = source[hard_first]
    sign = np.repeat([1, -1], [len(lower), len(upper)])[hard_first]

    base = np.where(sign > 0, -whole.low[source], whole.high[source])
    base = np.maximum(base, -2 * _MOST_TOTAL)
    largest_fall = np.where(sign > 0, -least[source], most[source])
    is_parity = sums.parity[source]
    is_unit = (np.bincount(row, np.abs(whole.amount) != 1, len(sums)) == 0) & sums.linear
    kind = np.where(is_unit[source], arrays.SOFT_UP, arrays.GENERAL)

    margin, bit, partner, amount = _terms(sums, whole.amount, source)
    return MarginTerms(
        hard=int(sums.hard[source].sum()),
        exact=bool(whole.exact[~sums.hard].all()),
        base=np.where(is_parity, base % 2, base),
        kind=np.where(is_parity, arrays.PARITY, kind),
        unit=1 / whole.scale[source],
        weight=np.where(sums.hard, 0, sums.weight / whole.scale)[source],
        reach=np.where(is_parity, 1, largest_fall - base),
        margin=margin,
        bit=bit,
        partner=partner,
        amount=sign[margin] * amount,
    )


def _rounded(sums: Sums) -> _WholeSums:
    """The sums in whole numbers, with bounds that allow for the rounding."""
    row, w = sums.coefficients
    scale, exact = _scales(sums)
    amount = np.rint(w * scale[row])
    error = np.where(exact, 0, np.bincount(row, np.abs(w * scale[row] - amount), len(sums)))
    low = (sums.low - sums.tolerance) * scale
    high = (sums.high + sums.tolerance) * scale

    # A rounded inequality is tightened, so that what passes is feasible. An equality has no room.
    has_room = (high - low > 4 * error) & (np.bincount(row, minlength=len(sums)) > _FEW_TERMS)
    inward = np.where(has_room, error, -error)
    low = np.where(sums.hard, np.ceil(low + inward - 1e-9 * exact), np.rint(low))
    high = np.where(sums.hard, np.floor(high - inward + 1e-9 * exact), np.rint(high))
    return _WholeSums(scale, exact, amount, low, high)


def _scales(sums: Sums) -> tuple[np.ndarray, np.ndarray]:
    """For each sum: the factor that makes its coefficients small integers; and whether exactly.

    It tries powers of ten, and then one over the smallest coefficient. If none fits, the factor is
    the largest that the kernels have room for.
    """
    m = len(sums)
    row, w = sums.coefficients
    bounds = np.append(sums.low, sums.high)
    if (np.abs(w) == 1).all() and sums.is_whole.all() and _are_small(sums, bounds):
        return np.ones(m), np.ones(m, bool)  # Clauses and counts, of which there can be millions.
    for bound in (sums.low, sums.high):  # A soft sum's excess has to come out whole as well.
        rows = np.flatnonzero(~sums.hard & ~sums.parity & np.isfinite(bound) & (bound != 0))
        row = np.append(row, rows)
        w = np.append(w, bound[rows])
    size = np.abs(w)
    total = np.bincount(row, size, m)
    smallest = np.full(m, np.inf)
    np.minimum.at(smallest, row, size)

    scale = np.where(sums.hard, _MOST_TOTAL, _MOST_SOFT_TOTAL) / np.where(total > 0, total, 1)
    exact = total == 0
    scale[exact] = 1
    powers_of_ten = (np.full(m, 10.0**digits) for digits in range(_DECIMALS + 1))
    for factor in (*powers_of_ten, 1 / smallest):
        if exact.all():
            break
        scaled = size * factor[row]
        fits = np.bincount(row, np.abs(scaled - np.rint(scaled)) > 1e-14 * scaled, m) == 0
        fits &= ~exact & (total * factor < 2**53)
        divisor = np.zeros(m, np.int64)
        np.gcd.at(divisor, row[fits[row]], np.rint(scaled[fits[row]]).astype(np.int64))
        fits &= total * factor <= _MOST_TOTAL * divisor.astype(np.float64)
        scale[fits] = factor[fits] / divisor[fits]
        exact |= fits
    return scale, exact


def _are_small(sums: Sums, bounds: np.ndarray) -> bool:
    """Whether sums with coefficients of 1 and -1 fit the kernels as they are."""
    largest_bound = np.abs(bounds[np.isfinite(bounds)]).max(initial=0)
    largest_total = sums.term_counts.max(initial=0) + 2 * largest_bound
    return bool(sums.term_counts.all() and largest_total <= _MOST_TOTAL)


def _terms(sums: Sums, amount: np.ndarray, source: np.ndarray) -> tuple[np.ndarray, ...]:
    """The terms of the sums `source`: each one's place in `source`, bit, partner and amount."""
    linear_terms = sums.matrix.nnz
    pairs = sums.pairs
    if not len(pairs.row):
        margin, terms = entries_of(sums.matrix.indptr, source)
        return margin, sums.matrix.indices[terms], np.full(len(terms), -1), amount[terms]
    row = np.append(sums.coefficients[0], pairs.row)
    bit = np.concatenate([sums.matrix.indices, pairs.u, pairs.v])
    partner = np.concatenate([np.full(linear_terms, -1), pairs.v, pairs.u])
    amount = np.append(amount, amount[linear_terms:])

    by_row = np.argsort(row, kind="stable")
    start = np.searchsorted(row[by_row], np.arange(len(sums) + 1))
    margin, places = entries_of(start, source)
    terms = by_row[places]
    return margin, bit[terms], partner[terms], amount[terms]


def lay_out_margins(
    terms: MarginTerms, site_of: np.ndarray, sites: int, least_entries: int
) -> arrays.Margins:
    """The margins by site. All of a site's terms in one margin make one *entry*."""
    count = len(terms.base)
    margins = bucket(count + 1, least_entries // 4)
    # Entries are sorted by site, then by kind, then by margin.
    slot = arrays.KINDS * site_of[terms.bit].astype(np.int64) + _kinds_of_entries(terms)
    slots = arrays.KINDS * sites
    is_paired = terms.partner >= 0
    by_slot = csr_array((terms.amount * ~is_paired, (slot, terms.margin)), (slots, margins))
    entries = bucket(by_slot.nnz + 1, least_entries)

    paired = np.flatnonzero(is_paired)
    entry_of = _places(by_slot, slot[paired], terms.margin[paired])
    paired = paired[np.argsort(entry_of, kind="stable")]
    partners = bucket(len(paired) + 1, 32)
    partner_counts = np.bincount(entry_of, minlength=entries)
    used: Any = np.array([terms.hard, count], np.int32)
    return arrays.Margins(
        used=used,
        base=pad(terms.base, margins),
        kind=pad(terms.kind, margins),
        size=pad(_violation_sizes(terms), margins, dtype=np.float32),
        start=pad(by_slot.indptr, slots + 1),
        margin=pad(by_slot.indices, entries),
        amount=pad(by_slot.data, entries),
        partner_start=pad(np.append(0, partner_counts.cumsum()), entries + 1),
        partner=pad(site_of[terms.partner[paired]], partners),
        partner_amount=pad(terms.amount[paired], partners),
    )


def _places(matrix: csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Where some stored cells lie among a matrix's entries."""
    if not len(rows):
        return np.zeros(0, np.int64)
    numbered = csr_array((np.arange(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    return numbered[rows, columns]


def _kinds_of_entries(terms: MarginTerms) -> np.ndarray:
    """For each term: its margin's kind, which in a unit margin also tells hardness and sign."""
    kind = terms.kind[terms.margin]
    rising = np.where(terms.margin < terms.hard, arrays.HARD_UP, arrays.SOFT_UP)
    return np.where(kind == arrays.SOFT_UP, rising + (terms.amount < 0), kind)


def _violation_sizes(terms: MarginTerms) -> np.ndarray:
    """For each hard margin: what a unit of its shortfall counts in an answer's violation."""
    unit = terms.unit[: terms.hard]
    largest_violation = (unit * terms.reach[: terms.hard]).sum()
    size = unit / max(unit.min(initial=np.inf), largest_violation / _MOST_VIOLATION)
    is_general = terms.kind[: terms.hard] == arrays.GENERAL
    return np.where(is_general, size, np.maximum(np.rint(size), 1))
