"""Branch and bound on a block, always at the node of the lowest bound."""

import abc
import heapq
import itertools
import math
from collections.abc import Sequence
from typing import Generic, TypeVar

from jpamc.exact.block import Block, Working

Node = TypeVar("Node")


class Tree(abc.ABC, Generic[Node]):
    """A node stands for some of the block's assignments. A subclass bounds and splits nodes."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self._open: list[tuple[float, int, Node]] = []  # A heap; the number breaks ties by age.
        self._lowest_closed = math.inf  # The lowest bound of a node that needs no more work.

    @abc.abstractmethod
    def expand(self, node: Node, bound: float) -> Working[tuple[float, list[Node]]]:
        """Given its parent's bound: a node's own, and its parts, or none if it is not split."""

    def search(self, root: Node, most_open: float) -> Working[None]:
        """Raises the block's bound until it is closed, or until too many nodes are open."""
        numbers = itertools.count()
        self._open = [(-math.inf, next(numbers), root)]
        while self._open and len(self._open) < most_open and not self.block.is_closed:
            bound, _, node = heapq.heappop(self._open)
            children: list[Node] = []
            if not self.block.rules_out(bound):
                bound, children = yield from self.expand(node, bound)
            if not children:
                self._lowest_closed = min(self._lowest_closed, bound)
            for child in children:
                heapq.heappush(self._open, (bound, next(numbers), child))
            self.report(math.inf)

    def report(self, present: float) -> float:
        """Tells the block the lowest bound of all nodes, given the present one's; returns it."""
        lowest_open = self._open[0][0] if self._open else math.inf
        lowest = min(present, self._lowest_closed, lowest_open)
        self.block.raise_bound(lowest)
        return lowest


def recent_gain(bounds: Sequence[float], rounds: int) -> float:
    """How much each of its last rounds has raised a node's bound; infinite after too few."""
    if len(bounds) <= rounds:
        return math.inf
    return (bounds[-1] - bounds[-1 - rounds]) / rounds
