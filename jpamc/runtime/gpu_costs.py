"""What a sweep costs on a GPU, and a fixed rule for whether that beats the native kernels.

A GPU's sweep is a row of *rounds*, each of which launches a handful of kernels for sites that share
no edge. Its cost is the work that a pair of cores does in the same time, so that jobs on both can
be compared. The numbers are from an H200 beside 16 cores with AVX-512.
"""

from jpamc.kernels.xla import chain
from jpamc.model.arrays import DenseModel, Model, SparseModel

_WORK_A_ROUND = 3e4  # 15 µs, however few the replicas are
SITES_A_ROUND = 100  # A dense sweep decides so many flips, one after another, in a round's time.
_SITES_A_ROUND_WITHOUT_TRITON = 15  # The host then waits after each of `chain.by_guesses`' guesses.
# Beside its rounds, a GPU does the work of so many pairs of cores.
_PAIRS_ON_A_MATRIX = 250
_PAIRS_ON_WORDS = 12
_PAIRS_ON_BYTES = 25
_PAIRS_ON_SPLIT_LISTS = 1  # A cautious guess, for sites whose rows have to be added up.
# The rule takes every host to be like that one, since the cores must not change a seeded result.
_PAIRS_OF_THE_HOST = 12  # Its eight pairs did about this much.
_LEAST_WORK = 2e6  # of a native sweep. With less, a run seldom earns back the GPU's compiling.


def sweep_cost(model: Model, native_cost: float) -> float:
    """The cost on one GPU of a sweep that would take the native kernels so much work."""
    if isinstance(model, DenseModel):
        sites_a_round = SITES_A_ROUND if chain.has_triton() else _SITES_A_ROUND_WITHOUT_TRITON
        return model.sites / sites_a_round * _WORK_A_ROUND + native_cost / _PAIRS_ON_A_MATRIX
    if not isinstance(model, SparseModel):
        return native_cost
    if model.bands:
        return model.bands[0].rounds * _WORK_A_ROUND + native_cost / _PAIRS_ON_WORDS
    assert model.tiles
    pairs = _PAIRS_ON_BYTES if model.tiles.owner is None else _PAIRS_ON_SPLIT_LISTS
    return len(model.tiles.entry) * _WORK_A_ROUND + native_cost / pairs


def is_large(native_cost: float) -> bool:
    """Whether a GPU is worth a look for sweeps of this cost."""
    return native_cost >= _LEAST_WORK


def is_faster(gpu_cost: float, native_cost: float) -> bool:
    """Whether the GPUs are expected to finish a sweep before the host's cores do."""
    return gpu_cost < native_cost / _PAIRS_OF_THE_HOST
