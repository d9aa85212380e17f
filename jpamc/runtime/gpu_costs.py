"""A fixed rule for whether a GPU sweeps a model faster than the native kernels do.

A GPU's sweep is a row of *rounds*, each of which launches a handful of kernels for sites that share
no edge. Unless the population is huge, those launches set its time. The numbers are estimates from
the compiled programs' launches, at 4 µs each. No GPU has measured them.
"""

from jpamc.kernels.xla import chain
from jpamc.model.arrays import SparseModel
from jpamc.runtime.job import Loaded

SITES_A_ROUND = 100  # A dense sweep decides so many flips, one after another, in a round's time.
# Without Triton, `chain.by_guesses` settles 512 sites in about a dozen guesses. With its wait for
# the host, each guess takes two rounds' time.
_SITES_A_ROUND_WITHOUT_TRITON = 20
_WORK_A_ROUND = 1.5e5  # what the native kernels do in that time, on a few cores
_LEAST_WORK = 2e6  # of a native sweep. With less, a run seldom earns back the GPU's compiling.


def is_large(at_home: Loaded, replicas: int) -> bool:
    """Whether a GPU is worth a look for sweeps of so many replicas."""
    return at_home.sweep_cost(replicas) >= _LEAST_WORK


def is_faster(on_gpu: Loaded, at_home: Loaded, replicas: int) -> bool:
    """Whether the GPU's rounds take less time than the native sweep."""
    return _rounds(on_gpu) * _WORK_A_ROUND <= at_home.sweep_cost(replicas)


def _rounds(on_gpu: Loaded) -> float:
    model = on_gpu.host.model
    if not isinstance(model, SparseModel):
        sites_a_round = SITES_A_ROUND if chain.has_triton() else _SITES_A_ROUND_WITHOUT_TRITON
        return model.sites / sites_a_round
    assert model.tiles
    return model.bands[0].rounds if model.bands else len(model.tiles.entry)
