"""How close each native sweep kernel comes to what one core's vector units and caches allow."""

import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jpamc
from experiments.common import harness, instances
from experiments.common.harness import Results, Row
from jpamc import analysis
from jpamc.anneal import schedules
from jpamc.anneal.state import sweep
from jpamc.model.arrays import DenseModel

REPLICAS = 512
# (kernel, instance, k): the vector operations that one neighbour takes for all the replicas. A full
# adder is two, and a sign one more. A masked addition covers 32 or 16 replicas. `potts` compares
# and adds for each label.
CASES = {
    ("unit", "G22", 2): 2,
    ("unit", "G63", 2): 2,
    ("unit", "G63", 3): 4,
    ("one-hot", "G22", 4): 8,
    ("int16", "forms/chimera/droplet2048_001.txt", 2): 16,
    ("int32", "dimacs/torusg3-15.dat", 2): 32,
    ("potts", "dimacs/torusg3-8.dat", 4): 256,
    ("dense", "K2000.rud.gz", 2): 3,
}


def _limits(size: int) -> tuple[float, float]:
    """The nanoseconds of a vector operation, and of a random line among `size` bytes."""
    with tempfile.TemporaryDirectory() as folder:
        program, source = (
            Path(folder, "limits"),
            harness.ROOT / "experiments/common/kernel_limits.cc",
        )
        strict = "-Werror=vector-operation-performance"  # An emulated vector would give no floor.
        subprocess.run(["g++", "-O2", "-march=native", strict, source, "-o", program], check=True)
        operation, line = subprocess.check_output([program, str(size)], text=True).split()
    return float(operation), float(line)


def _run(kernel: str, instance: str, k: int) -> Row:
    problem = instances.load(instance, k)
    model: Any = jpamc.make_model(problem)
    beta = np.sqrt(np.prod(jpamc.solve(problem, steps=1).beta_range))
    config = jpamc.Config(
        schedule=schedules.linear(beta, 0), rule="metropolis", backend="native", threads=1
    )
    swept = jax.jit(lambda state, first, count: sweep(state, model, config, first, count))
    dense, n = isinstance(model, DenseModel), len(problem.labels)
    count = 10 if dense or kernel == "potts" else 100
    state = swept(jax.jit(jpamc.init)(jax.random.key(0), model, config), 0, 5 * count)

    def fastest(count: int) -> float:
        seconds = []
        for _ in range(harness.scaled(7, 1)):
            began = time.perf_counter()
            jax.block_until_ready(swept(state, 1000, count))
            seconds.append(time.perf_counter() - began)
        return min(seconds)

    # The difference leaves out what a call costs besides its sweeps.
    measured = (fastest(2 * count) - fastest(count)) / count / n * 1e9
    if dense:  # Only a flip reaches the other sites' fields, and reads its row of the matrix.
        before, after = (analysis.population(x, model) for x in (state, swept(state, 1000, 1)))
        neighbours = float((before != after).mean()) * n
        lines, size = neighbours, model.matrix.nbytes
    else:
        neighbours = int(model.start[-1]) / n
        # Lines in all for a neighbour, and bytes that one pass holds for a site.
        planes = k if kernel == "one-hot" else k - 1
        each, held = {"potts": (16, 32), "int16": (2, 32), "int32": (2, 32)}.get(
            kernel, (planes, 64 * planes)
        )
        lines, size = neighbours * each, n * held
    operation, line = _limits(size)
    return {
        "measured": measured,
        "arithmetic": neighbours * CASES[kernel, instance, k] * operation,
        "cache": lines * line,
        "operation": operation,
        "line": line,
    }


def measure(results: Results) -> None:
    for kernel, instance, k in list(CASES)[: harness.scaled(None, 1)]:
        results.measure(_run, kernel=kernel, instance=instance, k=k)


def report(results: Results) -> None:
    times = ("measured", "arithmetic", "cache")
    results.table(
        ["Kernel", "Instance", "K", "Measured", "Arithmetic", "Cache", "Over the limit"],
        (
            [
                *(row["kernel"], row["instance"].rpartition("/")[2], row["k"]),
                *(row[name] for name in times),
                f"{row['measured'] / max(row['arithmetic'], row['cache']):.1f}×",
            ]
            for row in results.rows
        ),
    )


if __name__ == "__main__":
    harness.run("kernel_limits", measure, report)
