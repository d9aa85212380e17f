"""A warm start from annealed magnetisations, which needs only matrix products."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jpamc.errors import InputError
from jpamc.hashing import hash32, uniform
from jpamc.kernels.dense import LARGE
from jpamc.kernels.xla import dense
from jpamc.model.arrays import DenseModel, Model, SparseModel
from jpamc.runtime.job import Loaded
from jpamc.runtime.processor import Processor
from jpamc.search.formulation import Formulation
from jpamc.search.search import Search
from jpamc.search.task import Computation, Outcome, Priority, Task
from jpamc.search.tasks.start import begin_from
from jpamc.search.turn import Turn

_SHORT_CALL = 0.02  # seconds. After a shorter call of the descent, the next makes twice the steps.
_LARGEST_SUM = 2.0**30  # A site's field is counted in such units that it is at most this.


@dataclasses.dataclass(frozen=True)
class MeanField(Task):
    """Starts from the signs of magnetisations that an optax optimiser has annealed.

    It descends E(m) + t * |m|^2 over the box [-1, 1]^n, with the fields scaled to unit spread. The
    second term stands for the entropy, and `t` falls from where m = 0 turns unstable to zero.
    """

    name = "mean_field"
    priority = Priority.URGENT

    starts: int = 32
    steps: int = 200
    first_t: float = 0.8

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        is_wanted = bool(search.request.mean_field) and formulation.form.n > 0
        return is_wanted and not search.has_run(self.name)

    def plan(self, turn: Turn) -> Computation:
        search = turn.search
        with search.engine.home.compiler.compiling():  # It may import optax.
            optimizer = _checked_optimizer(turn.whole, search.request.mean_field)

        def compute(_: object) -> np.ndarray:
            # A resumed run has its start already.
            return self._descend(turn, optimizer) if search.start is None else search.start

        def finish(starts: np.ndarray) -> Outcome:
            return begin_from(search, starts)

        return Computation(compute, finish)

    def _descend(self, turn: Turn, optimizer: Any) -> np.ndarray:
        """Labels, uint8[starts, n]. A step budget does not stop it, since it makes no steps."""
        loaded = turn.whole
        budget = turn.search.budget
        processor = _processor_for(turn)
        model = processor.devices.place_on_first(loaded.host.model)
        # JAX compiles each of these small operations.
        with processor.compiler.compiling(), jax.default_device(processor.devices.first):
            keys = hash32(turn.settings.seed % 2**32, np.arange(self.starts))
            m = (uniform(keys[None, :], np.arange(model.sites)[:, None]) - 0.5) / 5
            carry = (m, optimizer.init(m))
        scale = np.float32(1 / np.sqrt(max(loaded.host.variance.mean(), 1)))
        fixed = (model, scale, np.linspace(self.first_t, 0, self.steps, dtype=np.float32))
        span = np.array([0, 1], np.int32)  # The steps of the next call.
        advance = processor.compiler.program(_stepper(optimizer), (carry, *fixed, span))
        while span[0] < self.steps and not (budget.pressed() or budget.stopping):
            carry = jax.block_until_ready(advance(carry, *fixed, span))
            count = (span[1] - span[0]) * (2 if budget.tick() < _SHORT_CALL else 1)
            span = np.array([span[1], min(span[1] + count, self.steps)], np.int32)
        return (np.asarray(carry[0])[loaded.site_of].T < 0).astype(np.uint8)


def _processor_for(turn: Turn) -> Processor:
    """That of the anneals. But products with a large matrix suit a GPU, even if sweeps do not."""
    gpu = turn.search.engine.gpu
    if gpu and turn.whole.dense and turn.whole.form.n > LARGE:
        return gpu
    return turn.whole.processor


def _checked_optimizer(loaded: Loaded, optimizer: Any) -> Any:
    """Requires a model that has magnetisations, and True or an optax optimiser."""
    if loaded.form.k != 2:
        raise InputError(f"a mean-field start needs k = 2, got k = {loaded.form.k}")
    if not isinstance(loaded.model, DenseModel | SparseModel):
        raise InputError("a mean-field start needs a quadratic problem with no constraints")
    if optimizer is True:
        return _default_optimizer()
    if not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError(f"mean_field must be True or an optax optimiser, got {optimizer!r}")
    return optimizer


@functools.cache
def _default_optimizer() -> Any:
    import optax

    return optax.sgd(0.3, momentum=0.9)


@functools.lru_cache(16)
def _stepper(optimizer: Any) -> Any:
    def advance(carry: Any, model: Model, scale: jax.Array, ts: jax.Array, span: jax.Array) -> Any:
        def step(number: jax.Array, carry: tuple[jax.Array, Any]) -> tuple[jax.Array, Any]:
            m, moments = carry
            slope = scale * fields(model, m) + 2 * ts[number] * m
            updates, moments = optimizer.update(slope, moments, m)
            return jnp.clip(m + updates, -1, 1), moments

        return jax.lax.fori_loop(span[0], span[1], step, carry)

    return advance


def fields(model: Model, m: jax.Array) -> jax.Array:
    """Each site's field under the magnetisations `m`, float32[sites, starts]."""
    site = jnp.arange(model.sites, dtype=jnp.int32)[:, None]
    if isinstance(model, DenseModel):
        return dense.multiply(model, jnp.where(site < model.free, m, 0))
    assert isinstance(model, SparseModel)
    m = jnp.where(site < model.free, m, 1)  # The anchor is the spin +1.
    owner = jnp.searchsorted(model.start, jnp.arange(len(model.neighbours)), side="right") - 1
    terms = model.weights.astype(jnp.float32)[:, None] * m[model.neighbours]
    # A GPU adds in no fixed order, and only among integers does the order not matter.
    add = functools.partial(jax.ops.segment_sum, segment_ids=owner, num_segments=model.sites)
    strength = add(jnp.abs(model.weights)).astype(jnp.float32)[:, None]
    scale = _LARGEST_SUM / jnp.maximum(strength, 1)
    whole = jnp.rint(terms * scale.at[owner].get(mode="clip")).astype(jnp.int32)
    return add(whole).astype(jnp.float32) / scale
