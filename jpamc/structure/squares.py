"""Finds the penalties on weighted sums. Each is a block of couplings of rank one."""

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components

from jpamc.forms.rows import entries_of
from jpamc.model.fixed_point import common_quantum
from jpamc.structure.terms import Check, Couplings, Square, sampled

_PARALLEL = 1e-9  # Rows of slack bits are multiples of one another, to within this share.
_WHOLE = 1e-6  # The total that a slack bit's own term gives is this close to a whole number.
_LOOKED_AT_WHOLE = 50_000  # Beyond so many couplings, a few rows have to show slack bits first.
_WALKS, _SAMPLED = 4, 16  # bits that are looked at first: for slack bits, and for a single sum
_PRESENT = 0.8  # A penalty is there if the couplings among its other bits hold this share of it.
_WITNESSES = 12  # of those bits are read
_MOST_MISSES = 8  # more than its finds, and the look for slack bits ends
_MOST_PRODUCTS = 5e7  # for checking all the sums with one slack bit: half a second
_LARGEST = 6000  # bits in one sum, whose couplings are laid out as a matrix
_DENSITY = 0.9  # of a model that is one sum
_NOISE = 0.2  # An objective may move a coupling by this share, and a coefficient by this much.
_LARGEST_NOISY, _LARGEST_TOTAL = (
    2000,
    2**28,
)  # coefficient under noise; sum of them, as kernels take
_PIECE = 2**14  # couplings that stay in the cache
_ITERATIONS = 25  # Each halves the error of a fit.


def may_have_slack(couplings: Couplings) -> bool:
    """A quick look. The largest coupling of a bit in an inequality leads to a slack bit."""
    if couplings.upper.nnz <= _LOOKED_AT_WHOLE:
        return True
    for bit in sampled(couplings.n, _WALKS).tolist():
        others, w = couplings.row(bit)
        for _ in range(2 * (len(w) > 1)):
            following = others[np.argmax(np.abs(w))]
            further, x = couplings.row(following)
            alike = np.array_equal(others[others != following], further[further != bit])
            ratios = w[others != following] / x[further != bit] if alike else np.abs(x)
            if len(ratios) and np.ptp(ratios) <= _PARALLEL * np.abs(ratios[0]):
                return True
            bit, others, w = following, further, x
    return False


def find_slack_sums(couplings: Couplings, linear: np.ndarray, check: Check) -> list[Square]:
    """Penalties with bits that lie in no other term. Such a bit's row spells out its penalty."""
    found, misses, alone, taken = [], 0, np.ones(couplings.n, bool), np.zeros(couplings.n, bool)
    for family in _families(couplings):
        check()
        alone[family] = False
        if taken[family].any():
            continue
        if square := _read_off(couplings.symmetric, linear, family):
            found.append(square)
            taken[square.bits] = True
        elif (misses := misses + 1) > _MOST_MISSES + len(found):
            break
    found += _with_one_slack_bit(couplings, linear, alone)
    return list({square.bits.tobytes(): square for square in found}.values())


def _families(couplings: Couplings) -> list[np.ndarray]:
    """Sets of bits with parallel rows. Slack bits differ in size, so mere twins come last."""
    (u, v, w), upper, n = couplings.listed, couplings.upper, couplings.n
    # Each bit hashes its row twice, leaving out its partner. Rows that are parallel hash in step.
    first, second = np.random.RandomState(0).randn(2, n)
    seen, also = (upper @ probe + probe @ upper for probe in (first, second))
    parallel = np.zeros(len(w), bool)
    for piece in range(0, len(w), _PIECE):
        i, j, x = (part[piece : piece + _PIECE] for part in (u, v, w))
        one = (seen[i] - x * first[j]) * (also[j] - x * second[i])
        other = (seen[j] - x * first[i]) * (also[i] - x * second[j])
        parallel[piece : piece + _PIECE] = np.abs(one - other) < _PARALLEL * np.abs(one)
    if not parallel.any():
        return []
    family = connected_components(couplings.only(parallel).upper, directed=False)[1]
    shared = np.flatnonzero(np.bincount(family)[family] > 1)
    shared = shared[np.argsort(family[shared], kind="stable")]
    found = np.split(shared, np.flatnonzero(np.diff(family[shared])) + 1)
    size = couplings.at_bits(np.abs(w))
    return sorted(found, key=lambda bits: size[bits].min() / size[bits].max())


def _with_one_slack_bit(
    couplings: Couplings, linear: np.ndarray, alone: np.ndarray
) -> list[Square]:
    """Such as x + y <= 1. The couplings of the slack bit are all of one size."""
    upper, w = couplings.upper, couplings.upper.data
    degree, size, power = (couplings.at_bits(x) for x in (np.ones(len(w)), np.abs(w), w * w))
    own = np.flatnonzero(alone & (degree > 1) & (degree * power <= size**2 * (1 + _PARALLEL)))
    weights = size / np.maximum(2 * degree, 1)
    twice = 1 - linear[own] / weights[own]
    own = own[np.abs(twice - 2 * np.rint(twice / 2)) < _WHOLE]
    if not len(own) or degree[own].sum() * degree.mean() > _MOST_PRODUCTS:
        return []
    signs = couplings.symmetric[own].sign()
    pairs = degree[own] * (degree[own] - 1)
    present = (signs @ upper * signs).sum(axis=1) >= _PRESENT * weights[own] * pairs
    own, sums = own[present], (signs + eye_array(couplings.n, format="csr")[own])[present]
    sums.sort_indices()
    bits, coefficients = (
        np.split(x, sums.indptr[1:-1]) for x in (sums.indices.astype(int), sums.data)
    )
    totals = np.rint((1 - linear[own] / weights[own]) / 2)
    return list(map(Square, bits, coefficients, weights[own].tolist(), totals.tolist()))


def _read_off(couplings: csr_array, linear: np.ndarray, family: np.ndarray) -> Square | None:
    """Reads the rows of a family, and of a few of its neighbours."""
    first, end = couplings.indptr[family[0] : family[0] + 2]
    bits = np.sort(np.append(couplings.indices[first:end], family[0]))
    place = np.full(len(linear), len(bits))
    place[bits] = np.arange(len(bits))
    if len(bits) > _LARGEST or (own := place[family]).max() == len(bits):
        return None
    outside = np.delete(np.arange(len(bits)), own)
    some = outside[:: 1 + len(outside) // _WITNESSES]
    read, count = np.append(own, some), len(own)
    row, entries = entries_of(couplings.indptr, bits[read])
    block = np.zeros((len(read), len(bits) + 1))
    block[row, place[couplings.indices[entries]]] = couplings.data[entries]
    block, sizes = block[:, :-1], block[0, :-1].copy()
    if not block[1, third := np.argmax(np.abs(sizes * block[1]))]:
        return None
    sizes[own[0]] = block[1, own[0]] * sizes[third] / block[1, third]
    if (whole := _whole_numbers(sizes)) is None:
        return None
    products = 2 * whole[read, None] * whole
    ratios = block[:count] / products[:count]
    ratios[np.arange(count), own] = ratios[np.arange(count), own - 1]
    evenest = np.sort(ratios[np.argmin(np.ptp(ratios, axis=1))])  # No objective moves its row.
    products[np.arange(len(read)), read] = 0
    weight, expected = float(evenest[len(bits) // 2]), products[count:, outside]
    present = (block[count:, outside] * expected).sum() >= _PRESENT * weight * (expected**2).sum()
    if weight <= 0 or not present:
        return None
    twice = whole[own] - linear[family] / (weight * whole[own])
    totals, votes = np.unique(
        np.rint(twice[np.abs(twice - np.rint(twice)) < _WHOLE]), return_counts=True
    )
    if votes.max(initial=0) < 2:
        return None
    total = float(totals[np.argmax(votes)]) / 2
    # Only a sum that is all of the objective, as in splitting numbers evenly, can miss its total.
    return (
        Square(bits, whole, weight, total) if total % 1 == 0 or votes.max() == len(linear) else None
    )


def is_one_block(n: int, couplings: int) -> bool:
    """Whether so many couplings could be those of one sum of all the bits."""
    return couplings >= _DENSITY * n * (n - 1) / 2


def find_single_sum(couplings: Couplings) -> Square | None:
    """One penalty on all of the bits, which outweighs the objective. Its total is unknown."""
    n = couplings.n
    if n > _LARGEST or not is_one_block(n, couplings.upper.nnz):
        return None
    if _rank_one(couplings.block(sampled(n, _SAMPLED))) is None:
        return None
    bits = np.arange(n)
    if (sizes := _rank_one(block := couplings.block(bits))) is None or not sizes.all():
        return None
    whole = _whole_numbers(sizes)
    sizes = sizes if whole is None else whole
    largest = np.argsort(np.abs(sizes))[-_SAMPLED:]
    ratios = (block[largest] / np.outer(2 * sizes[largest], sizes))[block[largest] != 0]
    return Square(bits, sizes, float(np.median(ratios)))


def _rank_one(block: np.ndarray) -> np.ndarray | None:
    """A vector whose outer product is close to the block, off the diagonal."""
    if not block.any():
        return None
    sizes = block[np.argmax(np.abs(block).sum(axis=1))] / np.sqrt(np.abs(block).max())
    for _ in range(_ITERATIONS):
        sizes = (sizes + block @ sizes / np.maximum(sizes @ sizes - sizes**2, 1e-300)) / 2
    some = sampled(len(block), _SAMPLED)
    error = np.abs(block[some] - np.outer(sizes[some], sizes))
    return sizes if np.median(error) < _NOISE * np.median(np.abs(block[some])) else None


def _whole_numbers(sizes: np.ndarray) -> np.ndarray | None:
    """The smallest whole numbers in about these proportions."""
    size = np.abs(sizes)
    if quantum := common_quantum(size, float(size.sum()), _LARGEST_TOTAL):
        return np.rint(sizes / quantum)
    scales = np.append(np.arange(1, _LARGEST_NOISY) / size.max(), 1 / size.min())
    scaled = np.outer(np.sort(scales), sizes)
    fits = ((np.abs(scaled - np.rint(scaled)) < _NOISE) & (np.abs(scaled) > _NOISE)).all(axis=1)
    return np.rint(scaled[np.argmax(fits)]) if fits.any() else None
