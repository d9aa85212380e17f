"""Sweeps for a program that holds a permutation: swaps of two columns' rows."""

import jax

from jpamc.forms.program import Program
from jpamc.kernels.base import Hardware, Swept
from jpamc.kernels.noise import Sweeps
from jpamc.kernels.program import ProgramKernel
from jpamc.kernels.xla import permutation
from jpamc.model.layout import HostModel, Request
from jpamc.model.permutation import with_grid
from jpamc.model.program import PermutationModel

# In units of work, as measured: judging a swap; and, for the few that are made, each field.
_SWAP_WORK, _FIELD_WORK, _ENTRY_WORK = 3, 0.002, 0.3
_LARGE = 1200  # Beyond so many cells, longer runs of fewer replicas pay better.


class Permutation(ProgramKernel[PermutationModel]):
    """Each replica keeps every cell's field, so judging a swap takes four of them."""

    name = "permutation"

    def suits(self, request: Request) -> bool:
        return request.grid is not None

    def lay_out(self, request: Request) -> HostModel:
        assert isinstance(request.form, Program) and request.grid
        return with_grid(request.form, request.grid, request.layout)

    def sweep_cost(self, host: HostModel, replicas: int) -> float:
        assert isinstance(host.model, PermutationModel)
        cells = int(host.model.shape.prod())
        swap = _SWAP_WORK + _FIELD_WORK * cells * len(host.model.left)
        return replicas * (cells * swap + _ENTRY_WORK * host.entries)

    def population(self, n: int, hardware: Hardware) -> int:
        if hardware is Hardware.GPU:
            return 2048
        return 8 if hardware is Hardware.NATIVE and n > _LARGE else 32

    def operands(self, model: PermutationModel) -> tuple[jax.Array, ...]:
        return model.shape, model.allowed, model.matching, model.left, model.right

    def xla(
        self, spins: jax.Array, model: PermutationModel, sweeps: Sweeps, noise: jax.Array
    ) -> Swept:
        return permutation.sweep(spins, model, sweeps, noise)
