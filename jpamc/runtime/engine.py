"""A back end with its devices: it loads forms, and runs the pure core on them."""

import copy
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import PartitionSpec

from jpamc import limits
from jpamc.anneal.config import ENDLESS, METHODS, Config
from jpamc.anneal.schedules import Schedule, through
from jpamc.anneal.start import init
from jpamc.anneal.state import state_specs
from jpamc.anneal.step import Info
from jpamc.errors import check_choice, check_optional_count, warn
from jpamc.forms.base import Form
from jpamc.kernels.backend import BACKENDS, resolve
from jpamc.kernels.base import Hardware
from jpamc.kernels.native import host
from jpamc.kernels.registry import kernel_for, lay_out
from jpamc.model import tiles
from jpamc.model.arrays import Model
from jpamc.model.layout import Layout
from jpamc.model.parameters import ProgramParameters
from jpamc.runtime.devices import AXIS, Devices, to_host
from jpamc.runtime.job import Loaded
from jpamc.runtime.programs import Compiler
from jpamc.runtime.slices import MOST_STEPS, Position, advance, remeasure

T = TypeVar("T")
_NO_SLACK = through(np.zeros(2), 1)  # Unlike None, it shares a program with runs that have some.
_SHARE_OF_MEMORY = 0.05  # for a population that fills the cores; a restart can be 16 times as wide
_WHOLE = PartitionSpec()
_POSITION = Position(state_specs(AXIS), _WHOLE)


class Engine:
    """Everything that depends on the back end or the devices goes through here."""

    def __init__(
        self,
        backend: str = "auto",
        threads: int | None = None,
        devices: int | None = None,
        programs: ProgramParameters | None = None,
    ):
        check_choice("backend", backend, BACKENDS)
        self.threads = check_optional_count("threads", threads, 1)
        self.backend = resolve(backend)
        self.devices, self.compiler = Devices(devices), Compiler(self.backend)
        self.native = self.backend != "xla"
        with_xla = Hardware.XLA_CPU if self.devices.on_cpu else Hardware.GPU
        self.hardware = Hardware.NATIVE if self.native else with_xla
        self._spread = 1
        self._lent_cores = 0
        self._programs = programs or ProgramParameters()
        if self.threads and not self.native:
            warn(
                "threads cannot limit the xla back end; restrict the process's cores instead, as "
                "taskset does"
            )

    @property
    def cores(self) -> int:
        """How many threads the native kernels and the merges use."""
        return self.threads or limits.available_cores()

    @property
    def free_cores(self) -> int:
        """Those of them that are not lent to other processes; but at least one."""
        return max(self.cores - self._lent_cores, 1)

    def fill_cores(self) -> None:
        """From now on, populations grow with the cores. So a seed no longer fixes a result."""
        if self.native and self.devices.mesh is None:
            self._spread = -(-self.cores // 2)

    def lend_cores(self, count: int) -> None:
        """From the next slice on, the native kernels leave so many cores to other processes."""
        self._lent_cores = count

    def each(self, task: Callable[[int], T], count: int) -> list[T]:
        """Runs the tasks 0 ... count - 1 on threads, which pays where they call the C++."""
        if (workers := min(count, self.cores) if self.native else 1) <= 1:
            return [task(number) for number in range(count)]
        with ThreadPoolExecutor(workers) as pool:
            return list(pool.map(task, range(count)))

    def load(self, form: Form, **layout: Any) -> Loaded:
        """Lays a form out as this back end wants it, and puts the model on the devices."""
        if self.native:
            layout.setdefault("colouring", host.greedy_colours)
        else:
            layout["tile_rows"] = tiles.CPU_ROWS if self.devices.on_cpu else tiles.GPU_ROWS
        laid_out = lay_out(form, Layout(programs=self._programs, **layout))
        self.require_memory(laid_out.model, 1)
        loaded = Loaded(form, laid_out, self.devices.place(laid_out.model), self._spread)
        while loaded.spread > 1 and self._crowds_memory(loaded):
            loaded = loaded._replace(spread=loaded.spread // 2)
        return loaded

    def outline(self, form: Form, **layout: Any) -> Loaded:
        """For a form that is solved already: its model, which no kernel could run."""
        layout["colouring"] = lambda graph: np.arange(graph.n)
        laid_out = lay_out(form, Layout(programs=self._programs, **layout))
        return Loaded(form, laid_out, laid_out.model)

    def population(self, loaded: Loaded) -> int:
        """The fewest replicas that keep the back end busy."""
        return loaded.spread * kernel_for(loaded.model).population(loaded.form.n, self.hardware)

    def least_population(self, loaded: Loaded) -> int:
        """The replicas with which a sweep is soonest done, though each costs more."""
        narrowing = kernel_for(loaded.model).narrowing(loaded.model) if self.native else 1
        return self.population(loaded) // narrowing

    def configure(self, **settings: Any) -> Config:
        """A config that runs here."""
        axis_name = AXIS if self.devices.mesh else None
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
        settings = {**METHODS["pamc"], "cycle": ENDLESS, "rule": "metropolis", **changes}
        if settings["rule"] == "metropolis":
            settings["slack"] = slack
        return self.configure(schedule=schedule, replicas=replicas, sweeps=sweeps, **settings)

    def require_memory(self, model: Model, replicas: int) -> None:
        """Refuses a population that would not fit, by a generous estimate."""
        what = f"a population of {replicas:,} replicas of {int(to_host(model.free)):,} spins"
        limits.require_memory(what, self._bytes(model, replicas), limits.device_bytes())

    def start(self, seed: int, model: Model, config: Config, start: np.ndarray | None) -> Position:
        """The first population. `start` has a row of labels for each of some replicas."""
        self.require_memory(model, config.replicas)
        key = np.array(divmod(seed % 2**64, 2**32), np.uint32)
        if start is not None:  # Padded, so that the shape does not depend on the problem.
            start = np.pad(start, ((0, 0), (0, len(model.site_of) - start.shape[1])))
        config = self._for_call(config)
        state = self._call(init, (_WHOLE, _POSITION.state), key, model, config, start)
        return Position(state, np.int32(-1))

    def advance(
        self, position: Position, model: Model, config: Config, until: tuple[int, int, int]
    ) -> tuple[Position, Info]:
        """See `slices.advance`. The `Info` holds NumPy arrays over the finished steps."""
        before = int(to_host(position.state.step))
        bounds = np.array([until[0], min(until[1], before + MOST_STEPS), until[2]], np.int32)
        specs = ((_POSITION, _WHOLE, _WHOLE, _WHOLE), (_POSITION, _WHOLE))
        position, rows = self._call(advance, specs, position, model, self._for_call(config), bounds)
        return position, Info(*to_host(rows)[: int(to_host(position.state.step)) - before].T)

    def place(self, position: Position) -> Position:
        """Puts a position of NumPy arrays on the devices."""
        return self.devices.place(position, _POSITION)

    def remeasure(self, position: Position, model: Model, config: Config) -> Position:
        """See `slices.remeasure`."""
        specs = ((_POSITION, _WHOLE, _WHOLE), _POSITION)
        return self._call(remeasure, specs, position, model, self._for_call(config))

    def _for_call(self, config: Config) -> Config:
        """The config with numbers of fixed types, and with the threads that are left."""
        config = _typed(config)
        if self.native and self._lent_cores:
            vars(config)["threads"] = self.free_cores
        return config

    def _bytes(self, model: Model, replicas: int) -> float:
        arrays = sum(leaf.nbytes for leaf in jax.tree.leaves(model))
        own = max(32, replicas / self.devices.count)
        packed = model.sites * model.planes * (replicas + 3 * own) / 8
        working = kernel_for(model).working_bytes(model, own, self.hardware, self.cores)
        return self.devices.sharing_memory * (arrays + packed + working)

    def _crowds_memory(self, loaded: Loaded) -> bool:
        needed = self._bytes(loaded.model, self.population(loaded))
        return needed > _SHARE_OF_MEMORY * limits.device_bytes()

    def _call(self, function: Callable[..., Any], specs: tuple[Any, Any], *arguments: Any) -> Any:
        return self.compiler.program(function, arguments, self.devices.mesh, specs)(*arguments)


def _typed(config: Config) -> Config:
    """Python numbers become arrays of a fixed type."""

    def typed(name: str, value: Any) -> Any:
        return np.float32(value) if name in ("selection", "gamma") else np.int32(value)

    config = copy.copy(config)  # A new one would check them, and make them Python's again.
    for name in ("sweeps", "cycle", "cooldown", "selection", "gamma"):
        vars(config)[name] = typed(name, vars(config)[name])
    return config
