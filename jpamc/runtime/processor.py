"""A back end with its devices. It runs the pure core on models."""

import copy
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import PartitionSpec

from jpamc import limits
from jpamc.anneal.config import Config
from jpamc.anneal.start import init
from jpamc.anneal.state import state_specs
from jpamc.anneal.step import Info
from jpamc.kernels.base import Hardware
from jpamc.kernels.registry import kernel_for
from jpamc.model.arrays import DenseModel, Model, SparseModel
from jpamc.runtime import queued, slices
from jpamc.runtime.devices import AXIS, Devices, to_host
from jpamc.runtime.programs import Compiler
from jpamc.runtime.slices import MOST_STEPS, Position

_WHOLE = PartitionSpec()
_POSITION = Position(state_specs(AXIS), _WHOLE)
# What each function takes and gives on a mesh.
_SPECS: dict[Callable[..., Any], tuple[Any, Any]] = {
    init: (_WHOLE, _POSITION.state),
    slices.advance: ((_POSITION, _WHOLE, _WHOLE, _WHOLE), (_POSITION, _WHOLE)),
    slices.remeasure: ((_POSITION, _WHOLE, _WHOLE), _POSITION),
    queued.between_sweeps: ((_POSITION, _WHOLE, _WHOLE, _WHOLE, _WHOLE), (_POSITION, _WHOLE)),
    queued.some_sweeps: (
        (_POSITION, _WHOLE, _WHOLE, _WHOLE),
        (_POSITION.state.spins, _WHOLE, _WHOLE),
    ),
}
_STARTS_ON_A_GPU = 32  # Fewer are repeated up to this number, so that they share one program.


class Processor:
    """The native kernels on a CPU, or the JAX kernels on any devices."""

    def __init__(self, backend: str, devices: Devices, threads: int | None = None) -> None:
        self.backend = backend
        self.devices = devices
        self.threads = threads  # of the native kernels; None for one on each core
        self.free_threads: int | None = None  # Fewer for its slices, while some cores are lent.
        self.compiler = Compiler(backend, devices)
        with_xla = Hardware.XLA_CPU if devices.on_cpu else Hardware.GPU
        self.hardware = with_xla if backend == "xla" else Hardware.NATIVE

    @property
    def is_native(self) -> bool:
        """Whether its sweeps are those of the C++."""
        return self.hardware is Hardware.NATIVE

    @property
    def is_gpu(self) -> bool:
        """Whether its devices are accelerators."""
        return self.hardware is Hardware.GPU

    def memory_share(self, model: Model, replicas: int) -> float:
        """The share of a device's memory that a population takes, by a generous estimate."""
        return self._bytes(model, replicas) / limits.device_bytes(self.devices.first)

    def require_memory(self, model: Model, replicas: int) -> None:
        """Refuses a population that would not fit."""
        what = f"a population of {replicas:,} replicas of {int(to_host(model.free)):,} spins"
        available = limits.device_bytes(self.devices.first)
        limits.require_memory(what, self._bytes(model, replicas), available)

    def start(self, seed: int, model: Model, config: Config, start: np.ndarray | None) -> Position:
        """The first population. `start` has a row of labels for each of some replicas."""
        self.require_memory(model, config.replicas)
        key = np.array(divmod(seed % 2**64, 2**32), np.uint32)
        if start is not None:  # Padded, so that the shape does not depend on the problem.
            start = np.pad(start, ((0, 0), (0, len(model.site_of) - start.shape[1])))
            if self.is_gpu and _STARTS_ON_A_GPU % len(start) == 0:
                start = np.tile(start, (_STARTS_ON_A_GPU // len(start), 1))
        return Position(self._call(init, key, model, self._fitted(config), start), np.int32(-1))

    def advance(
        self, position: Position, model: Model, config: Config, until: tuple[int, int, int]
    ) -> tuple[Position, Info]:
        """See `slices.advance`. The `Info` holds NumPy arrays over the finished steps."""
        before = int(to_host(position.state.step))
        quota, last_step, target = until
        bounds = np.array([quota, min(last_step, before + MOST_STEPS), target], np.int32)
        config = self._fitted(config, self.free_threads)
        if self.is_gpu and isinstance(model, SparseModel | DenseModel):
            queue = queued.Queue(self._program, self.devices.place)
            position, rows = queue.advance(position, model, config, bounds)
        else:
            position, rows = self._call(slices.advance, position, model, config, bounds)
        finished = int(to_host(position.state.step)) - before
        return position, Info(*to_host(rows)[:finished].T)

    def place(self, position: Position) -> Position:
        """Puts a position of NumPy arrays on the devices."""
        return self.devices.place(position, _POSITION)

    def remeasure(self, position: Position, model: Model, config: Config) -> Position:
        """See `slices.remeasure`."""
        return self._call(slices.remeasure, position, model, self._fitted(config))

    def _fitted(self, config: Config, threads: int | None = None) -> Config:
        """The config as it runs here. Its numbers have fixed types, so that they share programs."""
        config = copy.copy(config)  # A new one would check them, and make them Python's again.
        settings = vars(config)
        settings["backend"] = self.backend
        settings["threads"] = threads or self.threads
        settings["axis_name"] = AXIS if self.devices.mesh else None
        for name in ("sweeps", "cycle", "cooldown"):
            settings[name] = np.int32(settings[name])
        for name in ("selection", "gamma"):
            settings[name] = np.float32(settings[name])
        return config

    def _bytes(self, model: Model, replicas: int) -> float:
        arrays = sum(leaf.nbytes for leaf in jax.tree.leaves(model))
        own = max(32, replicas / self.devices.count)
        packed = model.sites * model.planes * (replicas + 3 * own) / 8
        threads = self.threads or limits.available_cores()
        working = kernel_for(model).working_bytes(model, own, self.hardware, threads)
        return self.devices.sharing_memory * (arrays + packed + working)

    def _program(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.compiler.program(function, arguments, _SPECS[function])

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._program(function, *arguments)(*arguments)
