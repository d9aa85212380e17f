"""Raises the matching's bound by one step, where no assignment can meet it.

On a torus, a lightest set of broken edges can have the wrong parity on the cycles that go round
it, and with tied weights there are very many such sets. An edge is *rigid* if all of them break it,
or none does. If a cycle of rigid edges has the wrong parity, no lightest set is an assignment's.

A cycle is tested by a matching that earns a large reward for changing any edge of it. A small
reward for changing other edges shows which ones the next cycle should avoid.
"""

import itertools

import numpy as np
from scipy.sparse import csr_array

from jpamc.exact import matching, signs
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.tools import Tools
from jpamc.exact.worker import Worker, expected_work_left

# A weight of 1 counts as so many large rewards. With too few, heavier sets win the rewards too, and
# rigid edges pass for loose ones.
_REWARDS_A_WEIGHT = 256
_USUAL_MATCHINGS = 8  # on tori of up to 10,000 vertices


def solve(block: Block, tools: Tools) -> Working[None]:
    """It takes only small, whole weights, and does nothing if the block has a better bound."""
    graph = block.graph
    if block.spacing is None or _large_reward(block) < 1:
        return
    faces = yield from matching.short_faces(graph, tools)
    if faces is None:
        return
    with matching.worker_for(graph, tools) as worker:
        lightest = yield from worker.call(matching.match, (faces, graph.w), _cost(block, 0))
        block.raise_bound(lightest.bound)
        matching.offer(block, lightest.cut)
        if block.bound > lightest.bound:
            return
        if (yield from _has_rigid_cycle(block, worker, faces, lightest.cut)):
            block.raise_bound(lightest.bound + 1)


def _has_rigid_cycle(
    block: Block, worker: Worker, faces: csr_array, cut: np.ndarray
) -> Working[bool]:
    """Whether it finds one with the wrong parity. `cut` is that of a lightest set."""
    graph = block.graph
    large = _large_reward(block)
    kept = np.arange(len(graph.w))  # The edges that may be rigid.
    matchings = itertools.count(1)
    while True:
        cycle = signs.contradiction(graph.n + 1, graph.u[kept], graph.v[kept], cut[kept])
        if cycle is None:
            return False
        reward = np.zeros(len(graph.w))
        reward[kept] = 1
        reward[kept[cycle]] = large + 1
        w = _REWARDS_A_WEIGHT * large * graph.w + np.where(cut, -reward, reward)
        best = yield from worker.call(matching.match, (faces, w), _cost(block, next(matchings)))
        # A lightest set that changed the cycle would have gained more.
        if w[best.cut].sum() - w[cut].sum() <= large:
            return True
        kept = kept[best.cut[kept] == cut[kept]]
        matching.offer(block, best.cut)


def _large_reward(block: Block) -> float:
    """The largest with which the matching rounds no weight."""
    return matching.LARGEST_WEIGHT // (_REWARDS_A_WEIGHT * np.abs(block.graph.w).max() + 2)


def _cost(block: Block, matchings_made: int) -> Next:
    work = matching.work(block.graph)
    return Next(work, work * expected_work_left(_USUAL_MATCHINGS, matchings_made))
