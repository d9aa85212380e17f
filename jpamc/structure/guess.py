"""Restates a graph as the program that its modeller probably meant.

Wherever the program's constraints hold, its objective is the graph's energy less a constant. That
is so whatever was guessed, since only penalties that vanish there are taken out.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.graph import Graph
from jpamc.forms.groups import find_grid, find_groups
from jpamc.forms.program import Program
from jpamc.forms.sums import Sums
from jpamc.structure.cliques import find_cliques
from jpamc.structure.squares import find_single_sum, find_slack_sums, is_one_block, may_have_slack
from jpamc.structure.terms import Check, Couplings, Square, linear_terms, matrix_of
from jpamc.structure.totals import fit_totals
from jpamc.structure.triangles import may_have_squares
from jpamc.transform.base import Chain
from jpamc.transform.colours import as_colours
from jpamc.transform.orient import restate
from jpamc.transform.simplify import simplify

_FEWEST_BITS = 6
_GLANCED = 256  # weights, which mostly show that they differ
_MOST_LEFT = 0.5  # Penalties with slack bits account for the rest of the couplings' total size.
# Cliques of mixed signs are a glass's, by chance, unless their totals are this near whole.
_DOUBT = 0.3
_CONFLICT = 8  # Couplings that are so many times all else in the objective forbid their pairs.


class Guess(NamedTuple):
    """A chain from a graph to a program or a colouring, and the constraints of each kind."""

    chain: Chain
    found: dict[str, int]


def guess_structure(graph: Graph, check: Check = lambda: None) -> Guess | None:
    """None if the graph shows no penalties."""
    n = graph.n
    # With no field, every penalty asks for half of its sum. Only one on all the bits is usual.
    if graph.k != 2 or n < _FEWEST_BITS or not (graph.anchored or is_one_block(n, len(graph.w))):
        return None
    if _all_of_one_size(graph.w):  # Fields included, so nothing outweighs an objective.
        return None
    if not may_have_squares(graph):
        return None
    couplings, terms, slack = Couplings.of(graph), None, []
    if may_have_slack(couplings):
        terms = linear_terms(graph, couplings)
        slack = find_slack_sums(couplings, terms[0], check)
    left = couplings.less(slack)
    if slack and _size(left) > _MOST_LEFT * _size(couplings):
        slack, left = [], couplings
    single = None if slack else find_single_sum(left)
    others = [single] if single else find_cliques(left, check) if graph.anchored else []
    if not slack and not others:
        return None
    linear, residue, turned = terms or linear_terms(graph, couplings)
    program = _program(left.less(others), linear, residue, slack, others, graph.anchored)
    if program is None:
        return None
    program = dataclasses.replace(program, error=graph.error)
    stated = Chain(graph, (restate(program, turned),))
    free = np.full(n, -1, np.int8)
    for given in [_ruled_out(program, others), free] if others else [free]:
        chain, contradiction = simplify(stated, given, optimum_only=True)
        assert isinstance(chain.form, Program)
        if not contradiction:
            return Guess(chain.then(as_colours(chain.form)), _describe(program, chain.form))
    return None


def _all_of_one_size(w: np.ndarray) -> bool:
    return all((np.abs(some) == np.abs(w[:1])).all() for some in (w[:_GLANCED], w))


def _size(couplings: Couplings) -> float:
    return float(np.abs(couplings.upper.data).sum())


def _program(
    left: Couplings,
    linear: np.ndarray,
    residue: np.ndarray,
    slack: list[Square],
    others: list[Square],
    anchored: bool,
) -> Program | None:
    """The couplings that are left, under the penalties as constraints."""
    n, conflicts = left.n, Sums.none(left.n)
    linear, at_most = linear - _own_terms(slack, n), np.zeros(len(slack), bool)
    if others:
        sums, weights = matrix_of(others, n), np.array([square.weight for square in others])
        totals = fit_totals(sums, weights, linear)
        if len(others) > 1 and totals.doubt[sums.min(axis=1).toarray() < 0].max(initial=0) > _DOUBT:
            return None
        total = totals.total if anchored else np.floor(sums.sum(axis=1) / 2)
        if (sums.data % 1).any():  # A sum of real numbers never meets a total, so it is objective.
            total = (weights @ sums.power(2) - linear - totals.objective).sum() / (
                2 * weights * sums.sum()
            )
        others = [square._replace(total=t) for square, t in zip(others, total, strict=True)]
        exact = [s for s, loose in zip(others, totals.at_most, strict=True) if not loose]
        linear, at_most = linear - _own_terms(exact, n), np.append(at_most, totals.at_most)
        left, conflicts = _without_conflicts(left, totals.objective, weights.min())
    linear = np.where(np.abs(linear) > residue, linear, 0)
    squares = slack + others
    sums, total = matrix_of(squares, n), np.array([square.total for square in squares])
    if len(squares) == 1 and ((sums.data % 1).any() or not (left.upper.nnz or linear.any())):
        # The sum is all of the objective, unless real terms are left that it does not drown.
        if _size(left) > 1e-6 * squares[0].weight * abs(sums).sum() ** 2:
            return None
        return Program(np.zeros(n), csr_array((n, n)), Sums.of(sums, total, total, 1.0))
    rules = Sums.of(sums, np.where(at_most, -np.inf, total), total)
    # What all the bits of a group cost is a constant. With slack bits, it is to stay where it is.
    for group in find_groups(rules.take(np.arange(len(rules)) >= len(slack)))[0].tolist():
        bits = others[group].bits
        linear[bits] -= linear[bits].min()
    return Program(linear, left.upper, Sums.join([rules, conflicts]))


def _own_terms(squares: list[Square], n: int) -> np.ndarray:
    """What some penalties add to each bit's own term."""
    sums = matrix_of(squares, n)
    weights, totals = np.array([(s.weight, s.total) for s in squares]).reshape(-1, 2).T
    return weights @ sums.power(2) - 2 * (weights * totals) @ sums


def _without_conflicts(
    couplings: Couplings, linear: np.ndarray, penalty: float
) -> tuple[Couplings, Sums]:
    """Turns the couplings that are of a penalty's size, and dwarf the others, into constraints."""
    u, v, w = couplings.listed
    large = w >= penalty / 2
    rest = max(np.abs(w[~large]).max(initial=0), np.abs(linear).max())
    large &= (
        1e-9 * penalty < rest < w[large].min(initial=0 if not large.any() else np.inf) / _CONFLICT
    )
    pairs = np.column_stack([u[large], v[large]]).ravel()
    matrix = csr_array(
        (np.ones(len(pairs)), pairs, np.arange(0, len(pairs) + 1, 2)),
        (len(pairs) // 2, couplings.n),
    )
    return couplings.only(~large) if large.any() else couplings, Sums.of(matrix, -np.inf, 1)


def _ruled_out(program: Program, cliques: list[Square]) -> np.ndarray:
    """0 for each bit whose cost is a penalty's and dwarfs all else, as beside a Sudoku's givens."""
    sums, values = program.sums, np.full(program.n, -1, np.int8)
    grouped = sums.matrix[find_groups(sums)[0]].indices
    large = grouped[program.linear[grouped] >= min(clique.weight for clique in cliques) / 2]
    rest = np.abs(np.append(np.delete(program.linear, large), program.quadratic.data))
    if (program.linear[large] > _CONFLICT * rest.max(initial=0)).all():
        values[large] = 0
    return values


def _describe(stated: Program, simplified: Program) -> dict[str, int]:
    sums = stated.sums
    counts = (np.bincount(sums.owner, sums.matrix.data != 1, len(sums)) == 0) & sums.hard
    equal = sums.low == sums.high
    kinds = {
        "permutations": np.array(find_grid(simplified) is not None),
        "one-hot groups": counts & equal & (sums.high == 1),
        "fixed counts": counts & equal & (sums.high != 1),
        "groups of at most one": ~equal & (sums.sizes > 2),
        "forbidden pairs": ~equal & (sums.sizes == 2),
        "squared sums": ~counts,
    }
    return {name: int(marked.sum()) for name, marked in kinds.items() if marked.any()}
