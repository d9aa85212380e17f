"""Raises the matching's bound by one step, where no assignment can meet it.

On a torus, a lightest set of broken edges can have the wrong parity on the cycles that go round
it, and with tied weights there are very many such sets. An edge is *rigid* if all of them break it,
or none does. An assignment that meets the bound has to treat the rigid edges in the same way. So if
those contradict each other, there is no such assignment.

Some edges are rigid if one lightest set stays the lightest when each change to them earns a reward.
"""

import itertools

import numpy as np
from scipy.sparse import csr_array

from jpamc.exact import matching, signs
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.tools import Tools
from jpamc.exact.worker import Worker

# The reward is 1, and the weights are multiplied by up to this. With a factor of 8, heavier sets
# win so often that the edges which are left prove nothing.
_MOST_FACTOR = 1024
_USUAL_WORK = 50  # in matchings, on tori of up to 10,000 vertices
_OVERDUE_SHARE = 1 / 3  # Beyond that, it expects to need this much more.


def solve(block: Block, tools: Tools) -> Working[None]:
    """It takes only whole weights, and does nothing if the block has a better bound."""
    graph = block.graph
    if block.spacing is None:
        return
    factor = min(_MOST_FACTOR, (matching.LARGEST_WEIGHT - 1) // np.abs(graph.w).max())
    if factor < 2:  # The reward would cancel a weight.
        return
    cycles = yield from matching.short_faces(graph, tools)
    if cycles is None:
        return
    with matching.worker_for(graph, tools) as worker:
        lightest = yield from worker.call(matching.match, (cycles, graph.w), _cost(block, 0))
        block.raise_bound(lightest.bound)
        if block.bound > lightest.bound:
            return
        if (yield from _is_out_of_reach(block, worker, cycles, lightest.cut, factor)):
            block.raise_bound(lightest.bound + 1)


def _is_out_of_reach(
    block: Block, worker: Worker, cycles: csr_array, cut: np.ndarray, factor: float
) -> Working[bool]:
    """Whether the rigid edges contradict each other. `cut` is that of a lightest set."""
    graph = block.graph
    may_be_rigid = np.ones(len(graph.w), bool)
    matchings = itertools.count(1)
    while _contradict(block, may_be_rigid, cut):
        # A lower weight makes it better to leave an edge uncut, and a higher one to cut it.
        rewarding = factor * graph.w + may_be_rigid * np.where(cut, -1, 1)
        cost = _cost(block, next(matchings))
        other = yield from worker.call(matching.match, (cycles, rewarding), cost)
        if rewarding[other.cut].sum() <= rewarding[cut].sum():
            return True
        may_be_rigid &= other.cut == cut
        matching.offer(block, other.cut)
    matching.offer(block, cut)
    return False


def _contradict(block: Block, edges: np.ndarray, cut: np.ndarray) -> bool:
    graph = block.graph
    return signs.satisfying(graph.n + 1, graph.u[edges], graph.v[edges], cut[edges]) is None


def _cost(block: Block, matchings_made: int) -> Next:
    work = matching.work(block.graph)
    return Next(work, work * max(_USUAL_WORK - matchings_made, _OVERDUE_SHARE * matchings_made))
