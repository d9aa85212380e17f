"""Walks over an integer program, in which a variable jumps straight to its best value.

The walk lowers the excesses of the margins and the objective, each times its price. Where no jump
gains, it raises the price of every broken margin, and of an objective that is no better than the
record. Then it mends one margin, whatever that costs. The objective has no price until something
is feasible. This follows Feasibility Jump (Luteberget and Sartor, 2023) and NuPBO (Chu et al.,
2023). Each move depends on the last, so the kernel is native only.
"""

import jax
import jax.numpy as jnp

from jpamc.forms.digits import Digits
from jpamc.kernels.backend import Backend
from jpamc.kernels.base import Hardware, Kernel, Records, Swept
from jpamc.kernels.native.calls import Target, like
from jpamc.kernels.noise import POOL_SIZE, Sweeps
from jpamc.model import integer
from jpamc.model.arrays import Model
from jpamc.model.integer import IntegerModel
from jpamc.model.layout import HostModel, Request

# These were tuned on two thirds of the integer programs of docs/results/programs.md.
_OBJECTIVE_STEP = 0.3  # See `integer.lay_out`. With more, large programs seldom get feasible.
_COMPARED = 50  # A move is the best of so many that gain. More cost time, and gain little.
_MOST_REST = 3  # A variable rests for 1 to so many moves. With no rest, the walk runs in circles.
_BLIND_EVERY = 200  # Of the moves that mend a margin, one in so many is drawn blindly.
_READ_WORK = 7  # in units of work, as measured
_WORKING_BYTES = 130  # for each site, on each thread


class Jump(Kernel[IntegerModel]):
    """A sweep is a walk of a fixed amount of work. It ignores beta."""

    def suits(self, request: Request) -> bool:
        return isinstance(request.form, Digits)

    def lay_out(self, request: Request) -> HostModel:
        assert isinstance(request.form, Digits)
        return integer.lay_out(request.form, _OBJECTIVE_STEP)

    def runs(self, model: Model, rule: str) -> bool:
        return isinstance(model, IntegerModel)

    def sweep_cost(self, host: HostModel, replicas: int) -> float:
        assert isinstance(host.model, IntegerModel)
        return replicas * _READ_WORK * float(host.model.arrays.counts[-1])

    def population(self, n: int, hardware: Hardware) -> int:
        return 1

    def working_bytes(
        self, model: IntegerModel, replicas: float, hardware: Hardware, threads: int
    ) -> float:
        return _WORKING_BYTES * model.sites * threads

    def noise(self, model: IntegerModel, sweeps: Sweeps) -> jax.Array:
        """A walk makes its own random numbers."""
        return jnp.zeros((1, POOL_SIZE), jnp.float32)

    def native(
        self,
        target: Target,
        spins: jax.Array,
        model: IntegerModel,
        sweeps: Sweeps,
        noise: jax.Array,
    ) -> Swept:
        assert sweeps.prices is not None and sweeps.record is not None
        lanes = 32 * len(spins)
        shapes = ((lanes,), (3, lanes), (model.sites,))
        swept, energy, kept, fine, rank, raised = target.sweep(
            "jump",
            *(spins, sweeps, noise, sweeps.prices, sweeps.record),
            *(*model.arrays, *model.by_margin, *model.by_integer),
            more_results=(like(spins), *(like(spins, shape, jnp.int32) for shape in shapes)),
            compared=_COMPARED,
            most_rest=_MOST_REST,
            blind_every=_BLIND_EVERY,
        )
        return Swept(swept, energy, fine, Records(kept, rank, raised))

    def xla(self, spins: jax.Array, model: IntegerModel, sweeps: Sweeps, noise: jax.Array) -> Swept:
        raise NotImplementedError("only the native back end makes jumps")

    def cluster(
        self,
        backend: Backend,
        labels: jax.Array,
        model: IntegerModel,
        seeds: jax.Array,
        trials: int,
    ) -> jax.Array:
        """A digit cannot change alone."""
        return labels
