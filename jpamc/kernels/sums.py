"""Sweeps for any program: single flips, pairs of them, and moves within groups."""

import jax
import numpy as np

from jpamc.forms.program import Program
from jpamc.kernels.base import Hardware, Swept
from jpamc.kernels.noise import Sweeps
from jpamc.kernels.program import ProgramKernel
from jpamc.kernels.xla import sums
from jpamc.model.layout import HostModel, Request
from jpamc.model.program import SumsModel
from jpamc.model.sums import with_groups

# In units of work for a word of replicas, as measured: a site, and an entry or a coupling.
_SITE_WORK, _ENTRY_WORK = 30, 4


class SumsKernel(ProgramKernel[SumsModel]):
    """Replicas lie across lanes, and each keeps every margin and every site's field."""

    name = "sums"

    def suits(self, request: Request) -> bool:
        return isinstance(request.form, Program)

    def lay_out(self, request: Request) -> HostModel:
        assert isinstance(request.form, Program)
        return with_groups(request.form, request.layout)

    def sweep_cost(self, host: HostModel, replicas: int) -> float:
        work = _SITE_WORK * (int(host.model.free) + 1) + _ENTRY_WORK * host.entries
        return float(np.ceil(replicas / 32)) * work

    def population(self, n: int, hardware: Hardware) -> int:
        return 2048 if hardware is Hardware.GPU else 64

    def operands(self, model: SumsModel) -> tuple[jax.Array, ...]:
        return *model.groups, *model.exchanges, model.lagrangian

    def xla(self, spins: jax.Array, model: SumsModel, sweeps: Sweeps, noise: jax.Array) -> Swept:
        return sums.sweep(spins, model, sweeps, noise)
