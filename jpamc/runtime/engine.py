"""The processors of a run: it loads forms onto them, and shares out the host's cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

from jpamc import limits
from jpamc.errors import InputError, check_choice, check_optional_count, warn
from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.forms.packed import PackedGraph
from jpamc.kernels.backend import BACKENDS, resolve
from jpamc.kernels.native import host
from jpamc.kernels.registry import lay_out
from jpamc.model import tiles
from jpamc.model.layout import Layout
from jpamc.model.parameters import ProgramParameters
from jpamc.runtime import gpu_costs
from jpamc.runtime.devices import Devices
from jpamc.runtime.job import Loaded
from jpamc.runtime.processor import Processor

T = TypeVar("T")
_SHARE_OF_MEMORY = 0.05  # for a population that fills the cores; a restart can be 16 times as wide


class Engine:
    """Forms are loaded at `home`. Beside a GPU that is the host's CPU, wherever it can be."""

    def __init__(
        self,
        backend: str = "auto",
        threads: int | None = None,
        devices: int | None = None,
        programs: ProgramParameters | None = None,
    ):
        check_choice("backend", backend, BACKENDS)
        self.threads = check_optional_count("threads", threads, 1)
        resolved = resolve(backend)
        self.native = resolved != "xla"  # Whether merges and descents are the C++'s.
        self.home, self.gpu = _processors(backend, resolved, self.threads, devices)
        self._spread = 1
        self._lent_cores = 0
        self._programs = programs or ProgramParameters()
        if self.threads and not self.home.is_native:
            warn(
                "threads cannot limit the xla back end; restrict the process's cores instead, as "
                "taskset does"
            )

    @property
    def compiling_seconds(self) -> float:
        """The time that all its processors have spent on compiling."""
        return self.home.compiler.seconds + (self.gpu.compiler.seconds if self.gpu else 0)

    @property
    def in_lockstep(self) -> bool:
        """Whether every job spans several devices or processes, so that none may act alone."""
        return self.home.devices.mesh is not None or jax.process_count() > 1

    @property
    def cores(self) -> int:
        """How many threads the native kernels and the merges use."""
        return self.threads or limits.available_cores()

    @property
    def pairs_of_cores(self) -> int:
        """So many usual populations fill the cores."""
        return -(-self.cores // 2)

    @property
    def free_cores(self) -> int:
        """Those of them that are not lent to other processes; but at least one."""
        return max(self.cores - self._lent_cores, 1)

    def fill_cores(self) -> None:
        """From now on, populations grow with the cores. So a seed no longer fixes a result."""
        if self.home.is_native and not self.in_lockstep:
            self._spread = self.pairs_of_cores

    def lend_cores(self, count: int) -> None:
        """From the next slice on, the native kernels leave so many cores to other processes."""
        self._lent_cores = count
        if self.home.is_native:
            self.home.free_threads = self.free_cores if count else None

    def each(self, task: Callable[[int], T], count: int) -> list[T]:
        """Runs the tasks 0 ... count - 1 on threads, which pays where they call the C++."""
        if (workers := min(count, self.cores) if self.native else 1) <= 1:
            return [task(number) for number in range(count)]
        with ThreadPoolExecutor(workers) as pool:
            return list(pool.map(task, range(count)))

    def load(self, form: Form, **layout: Any) -> Loaded:
        """Lays a form out for the home processor, and puts the model on its devices."""
        if self.native:
            layout.setdefault("colouring", host.greedy_colours)
        return self._load_on(self.home, form, Layout(programs=self._programs, **layout))

    def outline(self, form: Form, **layout: Any) -> Loaded:
        """For a form that is solved already: its model, which no kernel could run."""
        layout["colouring"] = lambda graph: np.arange(graph.n)
        wanted = Layout(programs=self._programs, **layout)
        laid_out = lay_out(form, wanted)
        return Loaded(form, wanted, laid_out, laid_out.model, self.home)

    def on_gpu(self, loaded: Loaded, order: str = "colour") -> Loaded | None:
        """The same form on the GPU; None unless that can sweep it without waiting for the host."""
        if self.gpu is None or not _is_graph(loaded.form):
            return None
        if order == "random" and not loaded.dense:
            return None
        try:
            return self._load_on(self.gpu, loaded.form, loaded.layout)
        except InputError:  # It does not fit there.
            return None

    def placed_by_rule(self, loaded: Loaded, replicas: int, order: str = "colour") -> Loaded:
        """A form from home, where sweeps of so many replicas are expected to be faster."""
        if self.gpu is None or not gpu_costs.is_large(cost := loaded.sweep_cost(replicas)):
            return loaded
        moved = self.on_gpu(loaded, order)
        return moved if moved and gpu_costs.is_faster(moved.sweep_cost(replicas), cost) else loaded

    def _load_on(self, processor: Processor, form: Form, layout: Layout) -> Loaded:
        spread = self._spread
        own = layout
        if processor.is_gpu:
            spread = processor.devices.count if _is_graph(form) else 1
            own = layout._replace(tile_rows=tiles.GPU_ROWS, sites_a_round=gpu_costs.SITES_A_ROUND)
        elif not processor.is_native:
            own = layout._replace(tile_rows=tiles.CPU_ROWS)
        laid_out = lay_out(form, own)
        processor.require_memory(laid_out.model, 1)
        model = processor.devices.place(laid_out.model)
        loaded = Loaded(form, layout, laid_out, model, processor, spread)
        while loaded.spread > 1 and _crowds_memory(loaded):
            loaded = loaded._replace(spread=loaded.spread // 2)
        return loaded


def _processors(
    backend: str, resolved: str, threads: int | None, count: int | None
) -> tuple[Processor, Processor | None]:
    """The home processor, and the GPUs if they stand beside it."""
    default = Devices.default(count)
    if resolved == "xla":
        return Processor("xla", default), None
    if default.on_cpu:
        return Processor(resolved, default, threads), None
    cpu = Devices.host()
    if backend == "auto":
        gpu = Processor("xla", default)
        return (Processor(resolved, cpu, threads), gpu) if cpu else (gpu, None)
    if cpu is None:
        raise InputError("the native back end needs JAX's CPU platform: add cpu to JAX_PLATFORMS")
    if count not in (None, 1):
        raise InputError(f"devices is {count}, but beside a GPU the native back end has one CPU")
    return Processor(resolved, cpu, threads), None


def _is_graph(form: Form) -> bool:
    return isinstance(form, Graph | PackedGraph)


def _crowds_memory(loaded: Loaded) -> bool:
    return loaded.processor.memory_share(loaded.model, loaded.population) > _SHARE_OF_MEMORY
