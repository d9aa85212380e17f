"""Runs the pure core from the host: compiled once for each shape, on one device or a mesh."""

import dataclasses
import functools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from jpamc import kernels, memory
from jpamc.anneal.config import METHODS, Config
from jpamc.anneal.schedules import Schedule, through
from jpamc.anneal.state import State, init, state_specs, sweep
from jpamc.anneal.step import Info, close_step, open_step
from jpamc.errors import InputError, check_choice, check_count
from jpamc.kernels.native import host
from jpamc.model import tiles
from jpamc.model.arrays import DenseModel, Model
from jpamc.model.build import Layout

AXIS = "replicas"
MOST_STEPS = 64  # in one call, so that their figures fit a buffer of fixed size
NO_TARGET = -(2**31)
_NO_SLACK = through(np.zeros(2), 1)  # Unlike None, it shares a program with runs that have some.


class Position(NamedTuple):
    """A state, perhaps in the middle of a step."""

    state: State
    swept: Any  # int32[]: the sweeps of the step that are done; -1 before it has been opened


def advance(
    position: Position, model: Model, config: Config, limits: jax.Array
) -> tuple[Position, Any]:
    """Steps on until one of the limits: (sweeps in this call, step number, best energy).

    A step can stop between any two sweeps, with no effect on the result. That keeps the host in
    touch however long a step is. Returns the finished steps' `Info` as rows of float32.
    """
    quota, last_step, target = limits
    first_step = position.state.step

    def going(carry: tuple[Position, jax.Array, jax.Array]) -> jax.Array:
        (state, _), left, _ = carry
        return (left > 0) & (state.step < last_step) & (state.best_energy > target)

    def body(carry: tuple[Position, jax.Array, jax.Array]) -> tuple[Position, jax.Array, jax.Array]:
        (state, swept), left, rows = carry
        state = lax.cond(swept < 0, lambda: open_step(state, model, config), lambda: state)
        swept = jnp.maximum(swept, 0)
        count = jnp.clip(config.sweeps - swept, 0, left)
        state = sweep(state, model, config, swept, count)

        def close() -> tuple[Position, jax.Array]:
            closed, info = close_step(state, model, config)
            row = jnp.stack([figure.astype(jnp.float32) for figure in info])
            return Position(closed, jnp.int32(-1)), rows.at[state.step - first_step].set(row)

        done = swept + count >= config.sweeps
        position, rows = lax.cond(done, close, lambda: (Position(state, swept + count), rows))
        return position, left - jnp.maximum(count, 1), rows

    rows = jnp.zeros((MOST_STEPS, len(Info._fields)), jnp.float32)
    position, _, rows = lax.while_loop(going, body, (position, quota, rows))
    return position, rows


def replica_mesh(devices: list[Any]) -> Mesh:
    """A mesh with the one axis of replicas."""
    return Mesh(np.array(devices), (AXIS,), axis_types=(AxisType.Auto,))


def sharded(function: Callable[..., Any], mesh: Mesh) -> Callable[..., Any]:
    """`init` or `advance` under `shard_map`."""
    state, whole = state_specs(AXIS), PartitionSpec()
    if function is init:
        return jax.shard_map(init, mesh=mesh, in_specs=whole, out_specs=state)
    position = Position(state, whole)
    specs = (position, whole, whole, whole)
    return jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=(position, whole))


def fetch(array: Any) -> np.ndarray:
    """An array on the host, even if other processes hold parts of it."""
    if isinstance(array, jax.Array) and not array.is_fully_addressable:
        if array.is_fully_replicated:
            return np.asarray(array.addressable_data(0))
        from jax.experimental import multihost_utils

        return multihost_utils.process_allgather(array, tiled=True)
    return np.asarray(array)


class Engine:
    """A back end and its devices. It counts the time spent compiling, which is not search."""

    def __init__(
        self, backend: str = "auto", threads: int | None = None, devices: int | None = None
    ):
        check_choice("backend", backend, kernels.BACKENDS)
        for name, count in (("threads", threads), ("devices", devices)):
            if count is not None:
                check_count(name, count, 1)
        self.backend = kernels.resolve(backend)
        self.on_cpu = jax.default_backend() == "cpu"
        found = jax.devices()
        self.devices = devices or (1 if self.on_cpu and jax.process_count() == 1 else len(found))
        if self.devices > len(found) or (jax.process_count() > 1 and self.devices != len(found)):
            raise InputError(
                f"devices is {self.devices}, but JAX has {len(found)}. For virtual CPU devices set "
                f"JAX_NUM_CPU_DEVICES={self.devices} before Python starts"
            )
        self.mesh = replica_mesh(found[: self.devices]) if self.devices > 1 else None
        self.threads = threads
        self.compile_seconds = 0.0

    @property
    def native(self) -> bool:
        """Whether the C++ kernels are in use."""
        return self.backend != "xla"

    def layout(self, **changes: Any) -> Layout:
        """How this back end wants its models."""
        if self.native:
            return Layout(colouring=host.greedy_colours, **changes)
        return Layout(tile_rows=tiles.CPU_ROWS if self.on_cpu else tiles.GPU_ROWS, **changes)

    def configure(self, **settings: Any) -> Config:
        """A config that runs here."""
        axis_name = AXIS if self.mesh else None
        return Config(**settings, backend=self.backend, threads=self.threads, axis_name=axis_name)

    def plain(
        self,
        schedule: Schedule,
        replicas: int,
        sweeps: int,
        slack: Schedule = _NO_SLACK,
        **changes: Any,
    ) -> Config:
        """One pass through a schedule, with resampling but no controller."""
        settings = {**METHODS["pamc"], "cycle": 2**31 - 1, "rule": "metropolis", **changes}
        if settings["rule"] == "metropolis":
            settings["slack"] = slack
        return self.configure(schedule=schedule, replicas=replicas, sweeps=sweeps, **settings)

    def require_memory(self, model: Model, replicas: int) -> None:
        """Refuses a population that would not fit, by a generous estimate."""
        arrays = sum(leaf.nbytes for leaf in jax.tree.leaves(model))
        own = max(32, replicas / self.devices)
        packed = model.sites * model.planes * (replicas + 3 * own) / 8
        unpacked = (
            0 if self.native else model.sites * own * (10 if isinstance(model, DenseModel) else 3)
        )
        shared_by = len(self.mesh.local_devices) if self.mesh and self.on_cpu else 1
        what = f"a population of {replicas:,} replicas of {int(fetch(model.free)):,} spins"
        memory.require(what, shared_by * (arrays + packed + unpacked), _device_bytes())

    def place(self, tree: Any, specs: Any = None) -> Any:
        """Puts arrays on the devices: whole on each, unless `specs` splits them."""
        if self.mesh is None:
            return jax.device_put(tree)
        mesh = self.mesh

        def put(spec: PartitionSpec, part: Any) -> Any:
            def one(array: Any) -> jax.Array:
                whole = fetch(array)
                return jax.make_array_from_callback(
                    whole.shape, NamedSharding(mesh, spec), whole.__getitem__
                )

            return jax.tree.map(one, part)

        return jax.tree.map(put, PartitionSpec() if specs is None else specs, tree)

    def start(self, seed: int, model: Model, config: Config, start: np.ndarray | None) -> Position:
        """The first population. `start` has a row of labels for each of some replicas."""
        self.require_memory(model, config.replicas)
        key = np.array(divmod(seed % 2**64, 2**32), np.uint32)
        if start is not None:  # Padded, so that the shape does not depend on the problem.
            start = np.pad(start, ((0, 0), (0, len(model.site_of) - start.shape[1])))
        return Position(self._call(init, key, model, _typed(config), start), np.int32(-1))

    def advance(
        self, position: Position, model: Model, config: Config, limits: tuple[int, int, int]
    ) -> tuple[Position, Info]:
        """See `advance`. The `Info` holds NumPy arrays over the finished steps."""
        before = int(fetch(position.state.step))
        bounds = np.array([limits[0], min(limits[1], before + MOST_STEPS), limits[2]], np.int32)
        position, rows = self._call(advance, position, model, _typed(config), bounds)
        return position, Info(*fetch(rows)[: int(fetch(position.state.step)) - before].T)

    def restore(self, position: Position) -> Position:
        """Places a position that was saved from any number of devices."""
        state = position.state
        words = -(-len(state.energy) // 32)
        spins: Any = np.pad(
            state.spins[:words], ((0, -words % self.devices), (0, 0), (0, 0)), mode="edge"
        )
        specs = Position(state_specs(AXIS), PartitionSpec())
        return self.place(position._replace(state=state._replace(spins=spins)), specs)

    def agree(self, values: list[float]) -> np.ndarray:
        """The largest of each value over the processes, whose loops must all decide alike."""
        if jax.process_count() == 1:
            return np.array(values)
        from jax.experimental import multihost_utils

        return multihost_utils.process_allgather(np.array(values, np.float32)).max(axis=0)

    def compiled(self, function: Callable[..., Any], mesh: Mesh | None, *arguments: Any) -> Any:
        """`function` compiled for arguments like these."""
        leaves, structure = jax.tree.flatten(arguments)
        key = (function, mesh, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
        if key not in _PROGRAMS:
            began = time.perf_counter()
            lowered = jax.jit(sharded(function, mesh) if mesh else function).lower(*arguments)
            if len(_PROGRAMS) >= 256:
                del _PROGRAMS[next(iter(_PROGRAMS))]
            _PROGRAMS[key] = lowered.compile(compile_options(self.backend))
            self.compile_seconds += time.perf_counter() - began
        return _PROGRAMS[key]

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.compiled(function, self.mesh, *arguments)(*arguments)


_PROGRAMS: dict[Any, Any] = {}  # Like jit's own cache, but a miss can be timed.
_device_bytes = functools.cache(memory.device_bytes)


def _typed(config: Config) -> Config:
    """Python numbers become arrays of a fixed type."""
    numbers = {name: np.int32(getattr(config, name)) for name in ("sweeps", "cycle", "cooldown")}
    reals = {name: np.float32(getattr(config, name)) for name in ("selection", "gamma")}
    changes: dict[str, Any] = numbers | reals
    return dataclasses.replace(config, **changes)


@functools.cache
def compile_options(backend: str) -> dict[str, Any]:
    """XLA's older CPU emitters, where they exist, compile the core's glue in half the time.

    They are for the native back end only: they make XLA's own sweeps many times slower.
    """
    if backend == "xla":
        return {}
    options: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda x: x).lower(np.int32(0)).compile(options)
    except jax.errors.JaxRuntimeError:
        return {}
    return options
