"""Restates a graph as the program that its modeller probably meant.

Wherever the program's constraints hold, its objective is the graph's energy less a constant. That
is so whatever was guessed, since only penalties that vanish there are taken out.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jpamc.exact.enumeration import never
from jpamc.forms.graph import Graph
from jpamc.forms.groups import find_grid, find_groups
from jpamc.forms.program import Program
from jpamc.presolve.penalties.cliques import find_cliques
from jpamc.presolve.penalties.colours import as_colours
from jpamc.presolve.penalties.constraints import Found, as_program
from jpamc.presolve.penalties.parameters import PenaltyParameters
from jpamc.presolve.penalties.single_sum import find_single_sum, is_one_block
from jpamc.presolve.penalties.slack_sums import find_slack_sums, may_have_slack_bits
from jpamc.presolve.penalties.terms import LinearTerms, QuadraticTerms, Square
from jpamc.presolve.penalties.triangles import may_have_squares
from jpamc.presolve.propagate import FREE
from jpamc.presolve.simplify import simplify
from jpamc.presolve.transform import Chain, Keep

_GLANCED = 256  # weights, which mostly show that they differ


class Guess(NamedTuple):
    """What a graph's penalties seem to stand for."""

    chain: Chain  # From the graph to a program, or to a colouring.
    counts: dict[str, int]  # How many constraints there are of each kind.


def guess_penalties(
    graph: Graph, parameters: PenaltyParameters, should_stop: Callable[[], bool] = never
) -> Guess | None:
    """None if the graph shows no penalties, or if the look was stopped."""
    if not _may_have_penalties(graph, parameters):
        return None
    found = _take_apart(graph, parameters, should_stop)
    if found is None:
        return None
    program = as_program(found, graph.anchored, parameters)
    if program is None:
        return None
    program = dataclasses.replace(program, error=graph.error)
    stated = Chain(graph, (found.linear.leading_to(program),))

    attempts = [np.full(graph.n, FREE, np.int8)]
    if found.others:
        attempts.insert(0, _ruled_out_bits(program, found.others, parameters))
    for given in attempts:
        chain, contradiction = simplify(stated, given, Keep.OPTIMUM)
        assert isinstance(chain.form, Program)
        if not contradiction:
            return Guess(chain.then(as_colours(chain.form)), _count_kinds(program, chain.form))
    return None


def _may_have_penalties(graph: Graph, parameters: PenaltyParameters) -> bool:
    """The looks that cost little."""
    if graph.k != 2 or graph.n < parameters.fewest_bits:
        return False
    # With no field, every penalty asks for half of its sum. Only one on all the bits is usual.
    if not graph.anchored and not is_one_block(graph.n, len(graph.w), parameters.sums):
        return False
    # If all weights have one size, fields included, then nothing outweighs an objective.
    size = np.abs(graph.w[:1])
    if (np.abs(graph.w[:_GLANCED]) == size).all() and (np.abs(graph.w) == size).all():
        return False
    return may_have_squares(graph, parameters.triangles)


def _take_apart(
    graph: Graph, parameters: PenaltyParameters, should_stop: Callable[[], bool]
) -> Found | None:
    """The graph's penalties and what they leave; None if there are none, or if it was stopped."""
    terms = QuadraticTerms.of(graph)
    linear = None  # Most graphs never need them.
    with_slack_bits: list[Square] = []
    if may_have_slack_bits(terms, parameters.sums):
        linear = LinearTerms.of(graph, terms)
        squares = find_slack_sums(terms, linear.values, parameters.sums, should_stop)
        if squares is None:
            return None
        rest = terms.without(squares)
        if squares and rest.total_size <= parameters.sums.most_unexplained * terms.total_size:
            with_slack_bits = squares
            terms = rest

    others: list[Square] | None = []
    if not with_slack_bits and (single := find_single_sum(terms, parameters.sums)):
        others = [single]
    elif graph.anchored:
        others = find_cliques(terms, parameters.cliques, should_stop)
    if others is None or not (with_slack_bits or others):
        return None
    linear = linear or LinearTerms.of(graph, terms)
    return Found(with_slack_bits, others, linear, terms.without(others))


def _ruled_out_bits(
    program: Program, squares: list[Square], parameters: PenaltyParameters
) -> np.ndarray:
    """0 for each bit whose cost is a penalty's and dwarfs all else, as beside a Sudoku's givens."""
    sums = program.sums
    in_groups = sums.matrix[find_groups(sums)[0]].indices
    weakest = min(square.weight for square in squares)
    costly = in_groups[program.linear[in_groups] >= weakest / 2]
    objective = np.abs(np.append(np.delete(program.linear, costly), program.quadratic.data))
    values = np.full(program.n, FREE, np.int8)
    if (program.linear[costly] > parameters.dwarfing * objective.max(initial=0)).all():
        values[costly] = 0
    return values


def _count_kinds(stated: Program, simplified: Program) -> dict[str, int]:
    """What `Result.structure` reports."""
    sums = stated.sums
    is_count = (np.bincount(sums.owner, sums.matrix.data != 1, len(sums)) == 0) & sums.hard
    is_equality = sums.low == sums.high
    kinds = {
        "permutations": np.array(find_grid(simplified) is not None),
        "one-hot groups": is_count & is_equality & (sums.high == 1),
        "fixed counts": is_count & is_equality & (sums.high != 1),
        "groups of at most one": ~is_equality & (sums.sizes > 2),
        "forbidden pairs": ~is_equality & (sums.sizes == 2),
        "squared sums": ~is_count,
    }
    return {name: int(marked.sum()) for name, marked in kinds.items() if marked.any()}
