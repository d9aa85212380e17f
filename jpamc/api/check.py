"""Holds each kernel on JAX's devices to the same kernel on one CPU, bit for bit."""

import functools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import PartitionSpec

from jpamc.anneal import pricing, schedules
from jpamc.anneal.config import Config
from jpamc.anneal.start import init
from jpamc.api.check_cases import CheckCase
from jpamc.kernels import bits
from jpamc.kernels.backend import Backend
from jpamc.kernels.base import Swept
from jpamc.kernels.gather import gather
from jpamc.kernels.noise import Sweeps
from jpamc.kernels.registry import kernel_for
from jpamc.model.arrays import Model
from jpamc.model.program import ProgramModel
from jpamc.runtime.devices import AXIS, Devices, replica_mesh

_COMPARED_SWEEPS, _CLUSTERED = 3, 4  # The cluster move is tried on so many replicas a device.
_TIMED_SECONDS = 0.3
_SPLIT, _WHOLE = PartitionSpec(AXIS), PartitionSpec()


class Comparison(NamedTuple):
    """How one case fared."""

    differing: list[str]  # The results that are not the CPU's.
    updates_a_second: float


def check(case: CheckCase, devices: Devices, words: int) -> Comparison:
    """Sweeps, resamples and moves clusters, with `words` of 32 replicas on each device.

    Both sides get the same pool of noise, because a device's logarithm may round differently.
    """
    cpu, replicas = jax.devices("cpu")[0], 32 * words * devices.count
    mesh = devices.mesh or replica_mesh(jax.devices()[:1])
    with jax.default_device(cpu):
        model = case.model()
        spins, sweeps, noise = random_start(case, model, replicas)
    kernel, free = kernel_for(model, case.rule), int(model.free)

    def sweep(name: str, own: jax.Array, model: Model, noise: jax.Array, number: Any) -> Any:
        first_word = words * jax.lax.axis_index(AXIS) if name == "xla" else sweeps.first_word
        wanted = sweeps._replace(number=number, first_word=first_word)
        return _by_replica(
            Backend(name).call(kernel.native, kernel.xla, own, model, wanted, noise), free
        )

    def move(name: str, own: jax.Array, model: Model, parents: jax.Array) -> Any:
        results = {"resampling": gather(Backend(name), own, parents)}
        if not isinstance(model, ProgramModel):
            some = jnp.arange(_CLUSTERED, dtype=jnp.int32)
            labels, seeds = bits.extract(own, some), some.astype(jnp.uint32)
            results["cluster move"] = kernel.cluster(Backend(name), labels, model, seeds, 4)
        return results

    def on_mesh(function: Callable[..., Any], *specs: PartitionSpec) -> Callable[..., Any]:
        each = functools.partial(function, "xla")
        return jax.jit(jax.shard_map(each, mesh=mesh, in_specs=specs, out_specs=_SPLIT))

    def put(tree: Any, spec: PartitionSpec = _WHOLE) -> Any:
        return jax.device_put(jax.device_get(tree), jax.NamedSharding(mesh, spec))

    number = np.int32(_COMPARED_SWEEPS)
    parents = np.random.RandomState(0).randint(0, 32 * words, 32 * words, np.int32)
    with jax.default_device(cpu):
        expected = jax.jit(functools.partial(sweep, "auto"))(spins, model, noise, number)
        moving = jax.jit(functools.partial(move, "auto"))
        moved = [moving(own, model, parents) for own in np.split(spins, devices.count)]
        expected |= jax.tree.map(lambda *parts: np.concatenate(parts), *moved)
    placed = put(spins, _SPLIT), put(model)
    sweeping = functools.partial(
        on_mesh(sweep, _SPLIT, _WHOLE, _WHOLE, _WHOLE), *placed, put(noise)
    )
    found = sweeping(number) | on_mesh(move, _SPLIT, _WHOLE, _WHOLE)(*placed, parents)
    differing = [name for name in found if not np.array_equal(found[name], expected[name])]
    return Comparison(differing, replicas * free * sweeps_a_second(sweeping))


def random_start(case: CheckCase, model: Model, replicas: int) -> tuple[Any, Sweeps, jax.Array]:
    """Random spins, and sweeps at a temperature at which many of them change."""
    config = Config(schedule=schedules.linear(0, 0), replicas=replicas)
    spins = np.asarray(jax.jit(init)(jax.random.key(0), model, config).spins)
    prices, beta = None, np.float32(0.5 / case.field * model.unit)
    if isinstance(model, ProgramModel):
        prices = np.asarray(pricing.quoted(pricing.init(model), model))
    numbers: Any = np.uint32(1), np.int32(0), np.int32(0), np.int32(0), beta, np.float32(1)
    sweeps = Sweeps(*numbers, replicas, case.rule, case.order == "random", prices=prices)  # type: ignore[arg-type,call-arg,misc]
    return spins, sweeps, kernel_for(model, case.rule).noise(model, sweeps)


def _by_replica(swept: Swept, free: int) -> dict[str, jax.Array]:
    results = {"spins": swept.spins[..., :free], "energies": swept.energy}
    if swept.fine is not None:
        results["fine energies"] = swept.fine
    if swept.records:
        results |= {"records": swept.records.spins, "ranks": swept.records.rank.T}
    return results


def sweeps_a_second(sweeping: Callable[[Any], Any]) -> float:
    """The rate of a compiled function, which takes the number of sweeps."""
    number = 1
    while True:
        began = time.perf_counter()
        jax.block_until_ready(sweeping(np.int32(number)))
        if (seconds := time.perf_counter() - began) >= _TIMED_SECONDS:
            return number / seconds
        number *= 4
