"""A program's sums as one-sided margins with integer amounts."""

from typing import Any, NamedTuple

import numpy as np

from jpamc.forms.rows import entries_of
from jpamc.forms.sums import Sums
from jpamc.model import program as arrays
from jpamc.model.layout import bucket, pad

_MOST_TOTAL = 2**28  # A margin's amounts add up to at most this...
_MOST_SOFT_TOTAL = 2**22  # ...and a rounded soft one's to this, which float32 still holds.
_DECIMALS = 6
_FEW_TERMS = 16  # A sum of so few that ends within rounding of its bound is meant to be on it.
_MOST_VIOLATION = 2**29


class Sides(NamedTuple):
    """The margins, hard ones first, and their terms. A pair is a term at each of its two bits."""

    hard: int
    base: np.ndarray
    kind: np.ndarray
    worth: np.ndarray  # The sum's own units for a unit of the margin.
    weight: np.ndarray  # The energy for a unit of a soft margin's shortfall.
    reach: np.ndarray  # The largest shortfall that there can be.
    exact: bool  # Whether no soft sum was rounded.
    margin: np.ndarray
    bit: np.ndarray
    partner: np.ndarray  # -1 for a linear term
    amount: np.ndarray


def sides_of(sums: Sums) -> Sides:
    """A margin for each bound that an assignment can break."""
    (row, w), m = sums.coefficients, len(sums)
    scale, exact = _scales(sums)
    amount = np.rint(w * scale[row])
    error = np.where(exact, 0, np.bincount(row, np.abs(w * scale[row] - amount), m))
    low, high = (sums.low - sums.tolerance) * scale, (sums.high + sums.tolerance) * scale
    # A rounded inequality is tightened, so that what passes is feasible. An equality has no room.
    tightened = (high - low > 4 * error) & (np.bincount(row, minlength=m) > _FEW_TERMS)
    error = np.where(tightened, error, -error)
    low = np.where(sums.hard, np.ceil(low + error - 1e-9 * exact), np.rint(low))
    high = np.where(sums.hard, np.floor(high - error + 1e-9 * exact), np.rint(high))
    least, most = (np.bincount(row, part(amount, 0), m) for part in (np.minimum, np.maximum))

    below, above = (
        np.flatnonzero((low > least) | sums.parity),
        np.flatnonzero((high < most) & ~sums.parity),
    )
    source, sign = np.append(below, above), np.repeat([1, -1], [len(below), len(above)])
    order = np.argsort(~sums.hard[source], kind="stable")
    source, sign = source[order], sign[order]
    base = np.clip(np.where(sign > 0, -low[source], high[source]), -2 * _MOST_TOTAL, None)
    parity = sums.parity[source]
    unit = ((np.bincount(row, np.abs(amount) != 1, m) == 0) & sums.linear)[source]
    reach = np.where(parity, 1, np.where(sign > 0, -least[source], most[source]) - base)

    bit = np.concatenate([sums.matrix.indices, sums.pairs.u, sums.pairs.v])
    partner = np.concatenate([np.full(sums.matrix.nnz, -1), sums.pairs.v, sums.pairs.u])
    row, amount = (np.append(x, x[sums.matrix.nnz :]) for x in (row, amount))
    by_row = np.argsort(row, kind="stable")
    margin, terms = entries_of(np.searchsorted(row[by_row], np.arange(m + 1)), source)
    terms = by_row[terms]
    return Sides(
        hard=int(sums.hard[source].sum()),
        base=np.where(parity, base % 2, base),
        kind=np.where(parity, arrays.PARITY, np.where(unit, arrays.SOFT_UP, arrays.GENERAL)),
        worth=1 / scale[source],
        weight=np.where(sums.hard, 0, sums.weight / scale)[source],
        reach=reach,
        exact=bool(exact[~sums.hard].all()),
        margin=margin,
        bit=bit[terms],
        partner=partner[terms],
        amount=sign[margin] * amount[terms],
    )


def _scales(sums: Sums) -> tuple[np.ndarray, np.ndarray]:
    """For each sum: the factor that makes its coefficients small integers; and whether exactly."""
    (row, w), m = sums.coefficients, len(sums)
    for bound in (sums.low, sums.high):  # A soft sum's excess has to come out whole as well.
        rows = np.flatnonzero(~sums.hard & ~sums.parity & np.isfinite(bound) & (bound != 0))
        row, w = np.append(row, rows), np.append(w, bound[rows])
    size, least = np.abs(w), np.full(m, np.inf)
    total = np.bincount(row, size, m)
    np.minimum.at(least, row, size)
    scale = np.where(sums.hard, _MOST_TOTAL, _MOST_SOFT_TOTAL) / np.where(total > 0, total, 1)
    exact = total == 0
    scale[exact] = 1
    for factor in (*(np.full(m, 10.0**digits) for digits in range(_DECIMALS + 1)), 1 / least):
        if exact.all():
            break
        scaled = size * factor[row]
        fits = np.bincount(row, np.abs(scaled - np.rint(scaled)) > 1e-14 * scaled, m) == 0
        fits &= ~exact & (total * factor < 2**53)
        divisor = np.zeros(m, np.int64)
        np.gcd.at(divisor, row[fits[row]], np.rint(scaled[fits[row]]).astype(np.int64))
        fits &= total * factor <= _MOST_TOTAL * divisor.astype(np.float64)
        scale[fits], exact = factor[fits] / divisor[fits], exact | fits
    return scale, exact


def lay_out_margins(sides: Sides, site_of: np.ndarray, sites: int, least: int) -> arrays.Margins:
    """The margins by site, padded to at least `least` entries."""
    count, margins = len(sides.base), bucket(len(sides.base) + 1, least // 4)
    kind, hard = sides.kind[sides.margin], sides.margin < sides.hard
    unit_kind = np.where(hard, arrays.HARD_UP, arrays.SOFT_UP) + (sides.amount < 0)
    slot = arrays.KINDS * site_of[sides.bit].astype(np.int64) + np.where(
        kind == arrays.SOFT_UP, unit_kind, kind
    )
    keys, entry = np.unique(slot * margins + sides.margin, return_inverse=True)
    entries, paired = bucket(len(keys) + 1, least), np.flatnonzero(sides.partner >= 0)
    paired = paired[np.argsort(entry[paired], kind="stable")]
    partners = bucket(len(paired) + 1, 32)
    worth = sides.worth[: sides.hard]
    size = worth / max(
        worth.min(initial=np.inf), (worth * sides.reach[: sides.hard]).sum() / _MOST_VIOLATION
    )
    size = np.where(sides.kind[: sides.hard] == arrays.GENERAL, size, np.maximum(np.rint(size), 1))
    used: Any = np.array([sides.hard, count], np.int32)
    return arrays.Margins(
        used=used,
        base=pad(sides.base, margins),
        kind=pad(sides.kind, margins),
        size=pad(size, margins, dtype=np.float32),
        start=pad(
            np.searchsorted(keys // margins, np.arange(arrays.KINDS * sites + 1)),
            arrays.KINDS * sites + 1,
        ),
        margin=pad(keys % margins, entries),
        amount=pad(np.bincount(entry, sides.amount * (sides.partner < 0), len(keys)), entries),
        partner_start=pad(np.searchsorted(entry[paired], np.arange(entries + 1)), entries + 1),
        partner=pad(site_of[sides.partner[paired]], partners),
        partner_amount=pad(sides.amount[paired], partners),
    )
