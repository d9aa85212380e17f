"""Finds the penalties that stand for inequalities, by their slack bits.

A slack bit lies in one penalty and in no other term, so its row of couplings spells that penalty
out. The slack bits of one penalty have *parallel* rows, which are multiples of one another.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components

from jpamc.presolve.penalties.parameters import SumParameters
from jpamc.presolve.penalties.single_sum import whole_numbers
from jpamc.presolve.penalties.terms import QuadraticTerms, Square, rows_among, sampled

_PARALLEL = 1e-9  # Parallel rows are multiples of one another to within this share.
_WHOLE = 1e-6  # The total that a slack bit's own term gives is this close to a whole number.
_PIECE = 2**14  # couplings that stay in the cache


def may_have_slack_bits(terms: QuadraticTerms, parameters: SumParameters) -> bool:
    """A quick look. The largest coupling of a bit in an inequality leads to a slack bit."""
    if terms.upper.nnz <= parameters.most_couplings_unsampled:
        return True
    starts = sampled(terms.n, parameters.sampled_for_slack).tolist()
    return any(_leads_to_slack_bit(terms, bit) for bit in starts)


def find_slack_sums(
    terms: QuadraticTerms,
    linear: np.ndarray,
    parameters: SumParameters,
    should_stop: Callable[[], bool],
) -> list[Square] | None:
    """The penalties that have slack bits, with their totals; None if it was stopped."""
    found: list[Square] = []
    misses = 0
    unmatched = np.ones(terms.n, bool)  # The bits whose rows are parallel to no other.
    taken = np.zeros(terms.n, bool)
    for slack_bits in _bits_with_parallel_rows(terms):
        if should_stop():
            return None
        unmatched[slack_bits] = False
        if taken[slack_bits].any():
            continue
        if square := _read_off(terms.symmetric, linear, slack_bits, parameters):
            found.append(square)
            taken[square.bits] = True
            continue
        misses += 1
        if misses > parameters.most_misses + len(found):
            break
    found += _with_one_slack_bit(terms, linear, unmatched, parameters)
    return list({square.bits.tobytes(): square for square in found}.values())


def _leads_to_slack_bit(terms: QuadraticTerms, bit: int) -> bool:
    """Follows the largest coupling twice, and looks for a parallel row or one of a single size."""
    neighbours, w = terms.row(bit)
    if len(w) < 2:
        return False
    for _ in range(2):
        next_bit = neighbours[np.argmax(np.abs(w))]
        next_neighbours, next_w = terms.row(next_bit)
        others = neighbours != next_bit
        next_others = next_neighbours != bit
        if np.array_equal(neighbours[others], next_neighbours[next_others]):
            ratios = w[others] / next_w[next_others]
        else:
            ratios = np.abs(next_w)
        if len(ratios) and np.ptp(ratios) <= _PARALLEL * np.abs(ratios[0]):
            return True
        bit, neighbours, w = next_bit, next_neighbours, next_w
    return False


def _bits_with_parallel_rows(terms: QuadraticTerms) -> list[np.ndarray]:
    """Sets of such bits. Slack bits differ in size, so sets of mere twins come last."""
    parallel = _joins_parallel_rows(terms)
    if not parallel.any():
        return []
    component = connected_components(terms.only(parallel).upper, directed=False)[1]
    bits = np.flatnonzero(np.bincount(component)[component] > 1)
    bits = bits[np.argsort(component[bits], kind="stable")]
    sets = np.split(bits, np.flatnonzero(np.diff(component[bits])) + 1)
    size = terms.at_bits(np.abs(terms.upper.data))
    return sorted(sets, key=lambda members: size[members].min() / size[members].max())


def _joins_parallel_rows(terms: QuadraticTerms) -> np.ndarray:
    """For each coupling: whether its two bits have parallel rows, apart from that coupling.

    Each row is hashed twice, as its product with a random vector. The hashes of parallel rows are
    in the same proportion.
    """
    first_probe, second_probe = np.random.RandomState(0).randn(2, terms.n)
    first_hash = terms.upper @ first_probe + first_probe @ terms.upper
    second_hash = terms.upper @ second_probe + second_probe @ terms.upper
    parallel = np.zeros(terms.upper.nnz, bool)
    for start in range(0, len(parallel), _PIECE):
        piece = slice(start, start + _PIECE)
        u, v, w = (column[piece] for column in terms.listed)
        one = (first_hash[u] - w * first_probe[v]) * (second_hash[v] - w * second_probe[u])
        other = (first_hash[v] - w * first_probe[u]) * (second_hash[u] - w * second_probe[v])
        parallel[piece] = np.abs(one - other) < _PARALLEL * np.abs(one)
    return parallel


def _read_off(
    couplings: csr_array, linear: np.ndarray, slack_bits: np.ndarray, parameters: SumParameters
) -> Square | None:
    """The penalty that these would be the slack bits of; None if the couplings do not bear it out.

    It reads their rows, and those of a few of the penalty's other bits, as witnesses.
    """
    first, end = couplings.indptr[slack_bits[0] : slack_bits[0] + 2]
    bits = np.sort(np.append(couplings.indices[first:end], slack_bits[0]))
    if len(bits) > parameters.most_bits or not np.isin(slack_bits, bits).all():
        return None
    # From here on a bit is known by its place in `bits`.
    slack = np.searchsorted(bits, slack_bits)
    others = np.delete(np.arange(len(bits)), slack)
    witnesses = others[:: 1 + len(others) // parameters.witnesses]
    rows = rows_among(couplings, bits[np.append(slack, witnesses)], bits)
    slack_rows, witness_rows = np.split(rows, [len(slack)])

    coefficients = _coefficients(slack_rows, slack[0], parameters)
    if coefficients is None:
        return None
    weight = _weight(slack_rows, slack, coefficients)
    expected = 2 * coefficients[witnesses, None] * coefficients
    expected[np.arange(len(witnesses)), witnesses] = 0
    seen = (witness_rows[:, others] * expected[:, others]).sum()
    if weight <= 0 or seen < parameters.least_present * weight * (expected[:, others] ** 2).sum():
        return None
    total = _total(linear, slack_bits, coefficients[slack], weight)
    return None if total is None else Square(bits, coefficients, weight, total)


def _coefficients(slack_rows: np.ndarray, own: int, parameters: SumParameters) -> np.ndarray | None:
    """Whole coefficients in the proportions of the first row, whose own bit has the place `own`."""
    first_row, second_row = slack_rows[:2]
    third_bit = np.argmax(np.abs(first_row * second_row))
    if not second_row[third_bit]:
        return None
    proportions = first_row.copy()
    # A row has no entry for its own bit, but the second row shows what that would be.
    proportions[own] = second_row[own] * first_row[third_bit] / second_row[third_bit]
    return whole_numbers(proportions, parameters)


def _weight(slack_rows: np.ndarray, slack: np.ndarray, coefficients: np.ndarray) -> float:
    """The penalty's weight, from the row that fits it most evenly, which no objective moves."""
    ratios = slack_rows / (2 * coefficients[slack, None] * coefficients)
    each = np.arange(len(slack))
    ratios[each, slack] = ratios[each, slack - 1]  # Fills the gap at each row's own bit.
    evenest = ratios[np.argmin(np.ptp(ratios, axis=1))]
    return float(np.sort(evenest)[len(evenest) // 2])


def _total(
    linear: np.ndarray, slack_bits: np.ndarray, coefficients: np.ndarray, weight: float
) -> float | None:
    """The total on which the own terms of at least two slack bits agree; or None."""
    doubled = coefficients - linear[slack_bits] / (weight * coefficients)
    whole = np.abs(doubled - np.rint(doubled)) < _WHOLE
    candidates, votes = np.unique(np.rint(doubled[whole]), return_counts=True)
    if votes.max(initial=0) < 2:
        return None
    total = float(candidates[np.argmax(votes)]) / 2
    # Only a sum that is all of the objective, as in splitting numbers evenly, can miss its total.
    if total % 1 == 0 or votes.max() == len(linear):
        return total
    return None


def _with_one_slack_bit(
    terms: QuadraticTerms, linear: np.ndarray, candidates: np.ndarray, parameters: SumParameters
) -> list[Square]:
    """The penalties for rules such as x + y <= 1. Their slack bit has couplings of one size."""
    w = terms.upper.data
    degree = terms.at_bits(np.ones(len(w)))
    size = terms.at_bits(np.abs(w))
    of_one_size = degree * terms.at_bits(w * w) <= size**2 * (1 + _PARALLEL)
    slack = np.flatnonzero(candidates & (degree > 1) & of_one_size)

    weights = size / np.maximum(2 * degree, 1)
    doubled = 1 - linear[slack] / weights[slack]  # Twice the total, which has to be whole.
    slack = slack[np.abs(doubled - 2 * np.rint(doubled / 2)) < _WHOLE]
    if not len(slack) or degree[slack].sum() * degree.mean() > parameters.most_products:
        return []

    signs = terms.symmetric[slack].sign()
    pairs = degree[slack] * (degree[slack] - 1)
    among_others = (signs @ terms.upper * signs).sum(axis=1)
    present = among_others >= parameters.least_present * weights[slack] * pairs
    sums = (signs + eye_array(terms.n, format="csr")[slack])[present]
    sums.sort_indices()
    slack = slack[present]

    bits = np.split(sums.indices.astype(int), sums.indptr[1:-1])
    coefficients = np.split(sums.data, sums.indptr[1:-1])
    totals = np.rint((1 - linear[slack] / weights[slack]) / 2)
    return list(map(Square, bits, coefficients, weights[slack].tolist(), totals.tolist()))
