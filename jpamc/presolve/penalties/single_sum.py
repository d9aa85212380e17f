"""Finds one penalty on a weighted sum of all the bits. Its couplings are a matrix of rank one."""

import numpy as np

from jpamc.forms.quantum import common_quantum
from jpamc.presolve.penalties.parameters import SumParameters
from jpamc.presolve.penalties.terms import QuadraticTerms, Square, sampled

_LARGEST_TOTAL = 2**28  # of a sum's coefficients, as the kernels take


def is_one_block(n: int, couplings: int, parameters: SumParameters) -> bool:
    """Whether so many couplings could be those of one sum of all `n` bits."""
    return couplings >= parameters.least_density * n * (n - 1) / 2


def find_single_sum(terms: QuadraticTerms, parameters: SumParameters) -> Square | None:
    """The penalty, if there is one that outweighs the objective. Its total is still unknown."""
    n = terms.n
    if n > parameters.most_bits or not is_one_block(n, terms.upper.nnz, parameters):
        return None
    if _rank_one(terms.block(sampled(n, parameters.sampled_for_single)), parameters) is None:
        return None
    bits = np.arange(n)
    block = terms.block(bits)
    coefficients = _rank_one(block, parameters)
    if coefficients is None or not coefficients.all():
        return None
    whole = whole_numbers(coefficients, parameters)
    if whole is not None:
        coefficients = whole
    largest = np.argsort(np.abs(coefficients))[-parameters.sampled_for_single :]
    ratios = block[largest] / np.outer(2 * coefficients[largest], coefficients)
    return Square(bits, coefficients, float(np.median(ratios[block[largest] != 0])))


def whole_numbers(numbers: np.ndarray, parameters: SumParameters) -> np.ndarray | None:
    """The smallest whole numbers in about these proportions; None if there are none."""
    size = np.abs(numbers)
    if quantum := common_quantum(size, float(size.sum()), _LARGEST_TOTAL):
        return np.rint(numbers / quantum)
    largest = np.arange(1, parameters.largest_noisy_coefficient)
    scaled = np.outer(np.sort(np.append(largest / size.max(), 1 / size.min())), numbers)
    nearly_whole = np.abs(scaled - np.rint(scaled)) < parameters.noise
    fits = (nearly_whole & (np.abs(scaled) > parameters.noise)).all(axis=1)
    return np.rint(scaled[np.argmax(fits)]) if fits.any() else None


def _rank_one(block: np.ndarray, parameters: SumParameters) -> np.ndarray | None:
    """A vector whose outer product is close to the block, off the diagonal; or None."""
    if not block.any():
        return None
    vector = block[np.argmax(np.abs(block).sum(axis=1))] / np.sqrt(np.abs(block).max())
    for _ in range(parameters.fit_iterations):
        fitted = block @ vector / np.maximum(vector @ vector - vector**2, 1e-300)
        vector = (vector + fitted) / 2
    rows = sampled(len(block), parameters.sampled_for_single)
    error = np.abs(block[rows] - np.outer(vector[rows], vector))
    if np.median(error) < parameters.noise * np.median(np.abs(block[rows])):
        return vector
    return None
