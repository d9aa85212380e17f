"""Means over a population, with errors that allow for related replicas.

The first replicas are divided into blocks, and a later replica belongs to its ancestor's block.
Blocks share no history, so they are nearly independent. An error is the jackknife's: it comes from
how far a figure moves if each block in turn is left out.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

BLOCKS = 64  # With fewer, an error itself is uncertain; with more, resampling ties them together.


class Measured(NamedTuple):
    """A figure of one population."""

    mean: np.ndarray
    moves: np.ndarray  # [BLOCKS, ...]: how it changes without each block

    @property
    def error(self) -> np.ndarray:
        """The standard error. It is infinite if one block is all that is left."""
        if not np.isfinite(self.moves).all():
            return np.where(np.isnan(self.mean), np.nan, np.inf)
        return np.sqrt((BLOCKS - 1) * self.moves.var(axis=0))


class Blocks:
    """The blocks of a population whose replicas have these ancestors."""

    def __init__(self, family: np.ndarray) -> None:
        replicas = len(family)
        block = family.astype(np.int64) * BLOCKS // replicas
        self._shares = np.bincount(block, minlength=BLOCKS) / replicas
        entries = (np.full(replicas, 1 / replicas), (block, np.arange(replicas)))
        self._parts_of_mean = csr_array(entries, (BLOCKS, replicas))

    @property
    def effective(self) -> float:
        """About how many blocks make up the population."""
        return float(1 / (self._shares**2).sum())

    def mean(self, values: np.ndarray) -> Measured:
        """The mean of values[replicas, ...]."""
        rows = values.reshape(len(values), -1).astype(np.float64)
        mean = rows.mean(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            moves = -(self._parts_of_mean @ (rows - mean)) / (1 - self._shares)[:, None]
        return Measured(mean.reshape(values.shape[1:]), moves.reshape(BLOCKS, *values.shape[1:]))

    def log_z(self, estimate: float) -> Measured:
        """A block's share of the population is the share of Z that its ancestors have found."""
        with np.errstate(divide="ignore"):
            return Measured(np.array(estimate), np.log1p(-self._shares))
