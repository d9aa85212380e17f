"""Compiles the real step for eight A100s with no GPU present, and reads the compiler's analysis.

It needs jax-cuda13-plugin and jax-cuda13-pjrt at jaxlib's version, installed with --no-deps, and
JAX_PLATFORMS=cpu. Nothing runs on a GPU.
"""

import dataclasses
import math
import re
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import NamedSharding, PartitionSpec

import jpamc
from experiments.common import harness, launches
from experiments.common.harness import Results, Row
from jpamc.api.check_cases import CHECK_CASES
from jpamc.forms.packed import padded_size
from jpamc.runtime.devices import AXIS, replica_mesh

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
_SWEEPS = 7919  # A step's. No other loop has this length, so it marks the loop over sweeps.
_OPERATIONS = r"all-gather|all-reduce|all-to-all|collective-\w+|reduce-scatter"
_COLLECTIVE = re.compile(rf"= (.*?) (?:{_OPERATIONS})(?:-start)?\(")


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


def _model(instance: str) -> Any:
    """The model; for the largest only its shapes, which is all that compiling needs."""
    if instance in CHECK_CASES:
        return CHECK_CASES[instance].model()
    if not instance.startswith("dense"):
        return jpamc.make_model(jpamc.generate(instance), platform="cuda")
    n = int(instance.partition(":")[2])
    sites, shaped = padded_size(n), jax.ShapeDtypeStruct
    arrays: dict[str, Any] = {
        "matrix": shaped((sites, sites // 32), np.uint32),
        "linear": shaped((sites,), np.int32),
        "site_of": shaped((n,), np.int32),
    }
    return dataclasses.replace(
        jpamc.make_model(jpamc.generate("dense:64")), arithmetic="int32", **arrays
    )


def _run(instance: str, replicas: int) -> Row:
    mesh, model, whole = replica_mesh(_devices()), _model(instance), PartitionSpec()
    case = CHECK_CASES.get(instance, CHECK_CASES["unit2"])
    config = jpamc.Config.paper(
        replicas=replicas, sweeps=_SWEEPS, order=case.order, rule=case.rule, axis_name=AXIS
    )
    specs = jpamc.state_specs(AXIS)

    def placed(spec: PartitionSpec, tree: Any) -> Any:
        return jax.tree.map(
            lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=NamedSharding(mesh, spec)),
            tree,
        )

    init = jax.shard_map(
        lambda key, m: jpamc.init(key, m, config), mesh=mesh, in_specs=whole, out_specs=specs
    )
    step = jax.shard_map(
        lambda s, m: jpamc.step(s, m, config),
        mesh=mesh,
        in_specs=(specs, whole),
        out_specs=(specs, whole),
    )
    model = placed(whole, model)
    state = jax.tree.map(
        placed, specs, jax.eval_shape(init, placed(whole, np.zeros(2, np.uint32)), model)
    )
    program: Any = jax.jit(step).lower(state, model).compile()
    memory, text = program.memory_analysis(), program.as_text()
    moved = [
        int(bits) // 8 * math.prod(int(side) for side in sides.split(",") if side)
        for shapes in _COLLECTIVE.findall(text)
        for bits, sides in re.findall(r"[a-z](\d+)\[([\d,]*)\]", shapes)
    ]
    sweep = launches.in_loop(text, _SWEEPS)
    read = jax.tree.leaves(dataclasses.replace(model, template=None))  # A step needs no template.
    return {
        **sweep._asdict(),
        "products": sorted(sweep.products),
        "sites": model.sites,
        "model_bytes": sum(leaf.size * leaf.dtype.itemsize for leaf in read if leaf.size > 10**6),
        "population_bytes": 4 * state.spins.size,
        "device_bytes": memory.argument_size_in_bytes
        + memory.output_size_in_bytes
        + memory.temp_size_in_bytes,
        "largest_collective_bytes": max(moved),
        "calls_the_cpu": "jpamc_" in " ".join(re.findall(r'custom_call_target="(.*?)"', text)),
    }


def measure(results: Results) -> None:
    for instance in harness.chosen(["dense:100000", "torus:100x200", *CHECK_CASES]):
        results.measure(_run, instance=instance, replicas=512)


def report(results: Results) -> None:
    body = [
        [
            f"`{row['instance']}`",
            f"{row['sites']:,}",
            *(f"{row[name]:,}" + "+" * bool(row["waits"]) for name in ("launches", "waits")),
            ", ".join(row["products"]) or None,
            row["device_bytes"] / 1e6,
            row["largest_collective_bytes"] / 1e6,
        ]
        for row in results.rows
    ]
    head = ["Problem", "Sites", "Launches a sweep", "Waits a sweep", "Products"]
    results.table([*head, "Memory a device (MB)", "Largest collective (MB)"], body)


if __name__ == "__main__":
    harness.run("compile_for_gpus", measure, report)
