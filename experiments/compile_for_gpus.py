"""Compiles the programs of a job for eight A100s with no GPU present, and reads the result.

It needs jax-cuda13-plugin and jax-cuda13-pjrt at jaxlib's version, installed with --no-deps, and
JAX_PLATFORMS=cpu. Nothing runs on a GPU.
"""

import math
import re
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

import jpamc
from experiments.common import harness, launches
from experiments.common.harness import Results, Row
from jpamc.anneal import schedules
from jpamc.anneal.config import METHODS
from jpamc.api.check_cases import CHECK_CASES
from jpamc.forms.base import Form
from jpamc.forms.packed import PackedGraph, padded_size
from jpamc.kernels.base import Hardware
from jpamc.kernels.registry import kernel_for
from jpamc.runtime import queued, slices
from jpamc.runtime.devices import Devices, replica_mesh
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import plain_config
from jpamc.runtime.processor import Processor
from jpamc.runtime.programs import Compiler

# NVIDIA's figures for the A100-SXM4-80GB, under the names of XLA's GpuTargetConfigProto.
_A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 163 * 1024,
    "shared_memory_per_core": 164 * 1024,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "l2_cache_size": 40 * 2**20,
    "memory_bandwidth": 2_039_040_000_000,
    "device_memory_size": 85_100_068_864,
}
_OPERATIONS = r"all-gather|all-reduce|all-to-all|collective-\w+|reduce-scatter"
_COLLECTIVE = re.compile(rf"= (.*?) (?:{_OPERATIONS})(?:-start)?\(")
_QUBO = "qubo:1000"  # of density 0.2
# The first three have the sizes of G1, G22 and G81.
PROBLEMS = ("random:800:19176", "random:2000:19990", "torus:100x200", _QUBO, "dense:100000")
_AUGMENTED = ("unit2", "dense8")  # These check cases get the paper's cluster move too.


class _Absent(Devices):
    """Devices that hold nothing."""

    def place(self, tree: Any, specs: Any = None) -> Any:
        return tree


class _Recorder(Compiler):
    """Keeps what it compiles. In place of each program it gives a function that returns zeros."""

    def __init__(self, devices: Devices) -> None:
        super().__init__("xla", devices)
        self.compiled: dict[Callable[..., Any], Any] = {}

    def program(self, function: Any, arguments: Any, specs: Any = None) -> Any:
        program = self.compiled[function] = super().program(function, arguments, specs)
        return lambda *_: jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), program.out_info)


def _devices() -> list[Any]:
    figures = " ".join(f"{name}: {value}" for name, value in _A100.items())
    target = (
        f"gpu_device_info {{ {figures} cuda_compute_capability {{ major: 8 }} }} "
        'platform_name: "CUDA" device_description_str: "NVIDIA A100-SXM4-80GB" '
        "dnn_version_info { major: 9 minor: 7 } runtime_version { major: 13 }"
    )
    return topologies.get_topology_desc(
        platform="cuda", target_config=target, topology="1x1x8"
    ).devices


def _form(instance: str) -> Form:
    if instance == _QUBO:
        random = np.random.RandomState(0)
        matrix = random.randint(-100, 101, (1000, 1000)) * (random.rand(1000, 1000) < 0.2)
        return jpamc.qubo(np.triu(matrix)).lower()
    if not instance.startswith("dense"):
        return jpamc.generate(instance).lower()
    n = int(instance.partition(":")[2])
    sites = padded_size(n)
    bits: Any = np.broadcast_to(np.uint32(0), (sites, sites // 32))  # Only its shape matters.
    return PackedGraph(n, bits)


def _run(instance: str, method: str) -> Row:
    devices = _Absent(jax.devices()[0], replica_mesh(_devices()), on_cpu=False)
    processor = Processor("xla", devices)
    recorder = processor.compiler = _Recorder(devices)
    settings: dict[str, Any] = dict(METHODS.get(method, {}))
    if case := CHECK_CASES.get(instance):
        model = case.model()
        settings |= {"rule": case.rule, "order": case.order}
    else:
        engine = Engine()
        engine.home = processor
        model = engine.load(_form(instance)).model
    replicas = devices.count * kernel_for(model).population(int(model.free), Hardware.GPU)
    config = plain_config(schedules.through(np.ones(2), 2), replicas, 1, **settings)
    position = processor.start(0, model, config, None)
    processor.advance(position, model, config, (1, 1, slices.NO_TARGET))

    texts = {function: program.as_text() for function, program in recorder.compiled.items()}
    counts = {function: launches.in_call(text) for function, text in texts.items()}
    sweeping = counts.get(queued.some_sweeps) or counts[slices.advance]
    between = counts.get(queued.between_sweeps, launches.Count())
    whole = "\n".join(texts.values())
    moved = [
        int(bits) // 8 * math.prod(int(side) for side in sides.split(",") if side)
        for shapes in _COLLECTIVE.findall(whole)
        for bits, sides in re.findall(r"[a-z](\d+)\[([\d,]*)\]", shapes)
    ]
    return {
        "replicas": replicas,
        "launches_a_sweep": math.ceil(sweeping.launches / queued.sweeps_a_call(model, config)),
        "launches_between": between.launches,
        "waits": sweeping.waits + between.waits,
        "products": sorted(sweeping.products),
        "population_bytes": position.state.spins.nbytes,
        "device_bytes": max(map(_bytes, recorder.compiled.values())),
        "largest_collective_bytes": max(moved),
        "calls_the_cpu": "jpamc_" in " ".join(re.findall(r'custom_call_target="(.*?)"', whole)),
    }


def _bytes(program: Any) -> int:
    memory = program.memory_analysis()
    return memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes


def measure(results: Results) -> None:
    harness.compile_afresh()
    for instance in harness.chosen([*PROBLEMS, *CHECK_CASES]):
        results.measure(_run, instance=instance, method="auto")
    for instance in harness.chosen(_AUGMENTED):
        results.measure(_run, instance=instance, method="augmented")


def report(results: Results) -> None:
    def cells(row: Row) -> list[Any]:
        more = "+" * bool(row["waits"])
        return [
            f"`{row['instance']}`" + ", `augmented`" * (row["method"] == "augmented"),
            f"{row['replicas']:,}",
            f"{row['launches_a_sweep']:,}",
            f"{row['launches_between']:,}" if row["launches_between"] else None,
            f"{row['waits']}{more}",
            row["device_bytes"] / 1e6,
            row["largest_collective_bytes"] / 1e6,
        ]

    head = ["Problem", "Replicas", "Launches a sweep", "More launches a step", "Waits a step"]
    head += ["Memory a device (MB)", "Largest collective (MB)"]
    results.table(head, map(cells, results.rows))


if __name__ == "__main__":
    harness.run("compile_for_gpus", measure, report)
