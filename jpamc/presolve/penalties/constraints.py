"""Turns the penalties that were found into the constraints of a program."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.groups import find_groups
from jpamc.forms.program import Program
from jpamc.forms.sums import Sums
from jpamc.presolve.penalties.parameters import PenaltyParameters
from jpamc.presolve.penalties.terms import LinearTerms, QuadraticTerms, Square, matrix_of
from jpamc.presolve.penalties.totals import Totals, fit_totals

_DROWNED = 1e-6  # Beside one squared sum, terms that add up to this share of it are rounding.
_NO_OBJECTIVE = 1e-9  # Terms below this share of a penalty are rounding, and no objective.


class Found(NamedTuple):
    """A QUBO, taken apart."""

    with_slack_bits: list[Square]  # Their totals are known.
    others: list[Square]  # Their totals are not.
    linear: LinearTerms  # All of the bits' own terms, those of the penalties included.
    rest: QuadraticTerms  # The couplings that no penalty explains.


def as_program(found: Found, has_fields: bool, parameters: PenaltyParameters) -> Program | None:
    """The objective under the penalties as constraints; None if they do not make sense as such."""
    rest = found.rest
    n = rest.n
    linear = found.linear.values - _own_terms(found.with_slack_bits, n)
    squares = list(found.with_slack_bits)
    at_most = np.zeros(len(squares), bool)
    forbidden_pairs = Sums.none(n)
    if found.others:
        fitted = _with_totals(found.others, linear, has_fields, parameters)
        if fitted is None:
            return None
        others, totals = fitted
        squares += others
        at_most = np.append(at_most, totals.at_most)
        equalities = [others[i] for i in np.flatnonzero(~totals.at_most)]
        linear = linear - _own_terms(equalities, n)
        weakest = min(square.weight for square in others)
        rest, forbidden_pairs = _split_off_pairs(rest, totals.objective, weakest, parameters)
    linear = np.where(np.abs(linear) > found.linear.rounding, linear, 0)

    if len(squares) == 1:
        is_real = (squares[0].coefficients % 1).any()
        if is_real or not (rest.upper.nnz or linear.any()):
            return _distance_to_total(squares[0], rest)

    total = np.array([square.total for square in squares])
    rules = Sums.of(matrix_of(squares, n), np.where(at_most, -np.inf, total), total)
    # What all the bits of a group cost is a constant. With slack bits, it is to stay where it is.
    without_slack_bits = rules.take(np.arange(len(rules)) >= len(found.with_slack_bits))
    for group in find_groups(without_slack_bits)[0].tolist():
        bits = found.others[group].bits
        linear[bits] -= linear[bits].min()
    return Program(linear, rest.upper, Sums.join([rules, forbidden_pairs]))


def _own_terms(squares: list[Square], n: int) -> np.ndarray:
    """What some penalties add to each bit's own term."""
    sums = matrix_of(squares, n)
    weights = np.array([square.weight for square in squares], np.float64)
    totals = np.array([square.total for square in squares], np.float64)
    return weights @ sums.power(2) - 2 * (weights * totals) @ sums


def _with_totals(
    squares: list[Square], linear: np.ndarray, has_fields: bool, parameters: PenaltyParameters
) -> tuple[list[Square], Totals] | None:
    """The penalties with their totals, and the fit that gave those; None if it is too poor."""
    sums = matrix_of(squares, len(linear))
    weights = np.array([square.weight for square in squares])
    totals = fit_totals(sums, weights, linear, parameters)
    of_mixed_signs = sums.min(axis=1).toarray() < 0
    if len(squares) > 1 and totals.misfit[of_mixed_signs].max(initial=0) > parameters.most_misfit:
        return None
    if (sums.data % 1).any():  # A sum of real numbers never meets a total, so it is not rounded.
        explained = weights @ sums.power(2) - linear - totals.objective
        total = explained.sum() / (2 * weights * sums.sum())
    elif has_fields:
        total = totals.total
    else:  # With no field, every penalty asks for half of its sum.
        total = np.floor(sums.sum(axis=1) / 2)
    return [one._replace(total=own) for one, own in zip(squares, total, strict=True)], totals


def _split_off_pairs(
    terms: QuadraticTerms, linear: np.ndarray, penalty: float, parameters: PenaltyParameters
) -> tuple[QuadraticTerms, Sums]:
    """Turns the couplings that are of a penalty's size, and dwarf the objective, into constraints.

    Returns the other couplings, and an "at most one" for each of those pairs.
    """
    u, v, w = terms.listed
    large = w >= penalty / 2
    objective = max(np.abs(w[~large]).max(initial=0), np.abs(linear).max())
    if not large.any() or not (
        _NO_OBJECTIVE * penalty < objective < w[large].min() / parameters.dwarfing
    ):
        return terms, Sums.none(terms.n)
    bits = np.column_stack([u[large], v[large]]).ravel()
    start = np.arange(0, len(bits) + 1, 2)
    pairs = csr_array((np.ones(len(bits)), bits, start), (len(bits) // 2, terms.n))
    return terms.only(~large), Sums.of(pairs, -np.inf, 1)


def _distance_to_total(square: Square, rest: QuadraticTerms) -> Program | None:
    """The program whose whole objective is to bring one sum near its total.

    None if couplings are left that the squared sum does not drown.
    """
    n = rest.n
    sums = matrix_of([square], n)
    if rest.total_size > _DROWNED * square.weight * abs(sums).sum() ** 2:
        return None
    return Program(np.zeros(n), csr_array((n, n)), Sums.of(sums, square.total, square.total, 1.0))
