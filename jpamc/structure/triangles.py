"""A first look at a small graph, which rules out most that have no penalties.

Any three bits of a squared sum have couplings whose product is positive. Among random couplings,
either sign is as likely.
"""

import numpy as np

from jpamc.structure.terms import Couplings, sampled

# In a larger graph, the other looks read only a few rows, and cost less.
_MOST_ENTRIES, _MOST_BITS = 20_000, 2500
_MOST_IN_FULL = 100  # bits. A full matrix of so few is faster than a sparse one.
_SAMPLED = 24  # bits
_SIGNIFICANT = 1.5  # standard deviations. A false alarm only costs the full look.


def may_have_squares(couplings: Couplings) -> bool:
    """Whether positive triangles prevail: at typical bits, or at those with the most coupling."""
    upper, size = couplings.upper, np.abs(couplings.upper.data)
    if not 0 < upper.nnz <= _MOST_ENTRIES or couplings.n > _MOST_BITS:
        return bool(upper.nnz)
    weight = np.cumsum(couplings.at_bits(size))
    heavy = np.searchsorted(weight, (np.arange(_SAMPLED) + 0.5) / _SAMPLED * weight[-1])
    upper = (upper.toarray() if couplings.n <= _MOST_IN_FULL else upper) / size.max()
    bits = np.append(heavy, sampled(couplings.n, _SAMPLED))
    chosen = (np.arange(couplings.n)[:, None] == bits).astype(np.float64)
    rows = upper @ chosen + upper.T @ chosen
    total = (upper @ rows * rows).sum(axis=0)
    spread = np.sqrt(((upper * upper) @ rows**2 * rows**2).sum(axis=0))
    scores = np.split(total / np.where(spread > 0, spread, 1), [_SAMPLED])
    repeats = 1 + 2 * min(_SAMPLED / couplings.n, 1)  # How many sampled bits see the same triangle.
    return any(s.sum() > _SIGNIFICANT * np.sqrt(repeats * np.count_nonzero(s)) for s in scores)
