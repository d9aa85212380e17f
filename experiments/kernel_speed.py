"""Spin updates a second over the whole annealing loop, beside dwave-samplers in the same run."""

import dataclasses
import time
from typing import Any

import jax
import numpy as np

import jpamc
from experiments.common import harness, instances, peer_solvers
from experiments.common.harness import Results, Row
from jpamc.anneal import schedules
from jpamc.runtime.programs import compile_options

UNIT = ("G22", "G55", "G63", "G81")
REAL = ("dimacs/torusg3-15.dat", "forms/chimera/droplet2048_001.txt")
SWEEPS = 100
# name: (k, back end, replicas, steps)
VARIANTS = {
    "native": (2, "native", 512, 20),
    "wide": (2, "native", 1024, 20),
    "three": (3, "native", 512, 20),
    "xla": (2, "xla", 512, 1),
    "bytes": (2, "xla", 512, 1),  # The sweep that other weights get, with a byte for each spin.
}


def _loop(key: jax.Array, model: Any, config: jpamc.Config, steps: int) -> Any:
    return jpamc.run(jpamc.init(key, model, config), model, config, steps)[0].best


def _run(instance: str) -> Row:
    """The median of three turns, in each of which every contender runs once."""
    hot, cold = peer_solvers.fair_range(instances.load(instance))
    n, row, contenders = len(instances.load(instance).labels), {}, {}
    for name, (k, backend, replicas, steps) in list(VARIANTS.items())[
        : harness.scaled(None if instance in UNIT else 1, 1)
    ]:
        steps = steps if instance in UNIT else 4
        schedule = (
            schedules.through(np.geomspace(hot, cold), steps)
            if steps > 1
            else schedules.linear(hot, 0)
        )
        config = jpamc.Config(
            schedule=schedule, replicas=replicas, sweeps=SWEEPS, backend=backend, threads=2
        )
        model: Any = jpamc.make_model(instances.load(instance, k))
        model = dataclasses.replace(model, bands=None) if name == "bytes" else model
        arguments = (jax.random.key(0), model, config)
        began = time.perf_counter()
        program = (
            jax.jit(_loop, static_argnums=3)
            .lower(*arguments, steps)
            .compile(compile_options(backend))
        )
        row[f"{name} compile"] = round(time.perf_counter() - began, 2)
        contenders[name] = (
            lambda p=program, a=arguments: p(*a).block_until_ready(),
            n * replicas * SWEEPS * steps,
        )
    peer = peer_solvers.annealer(
        "dwave-samplers", peer_solvers.listed(instances.load(instance)), (hot, cold)
    )
    sweeps = harness.scaled(20_000_000, 10_000) // n
    contenders["peer"] = (lambda: peer(sweeps, 0), n * sweeps)  # type: ignore[assignment,misc]
    rates: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(3):
        for name, (contender, updates) in contenders.items():
            began = time.perf_counter()
            contender()
            rates[name].append(updates / (time.perf_counter() - began) / 1e9)
    return row | {name: float(np.median(found)) for name, found in rates.items()}


def measure(results: Results) -> None:
    for name in harness.chosen(UNIT + REAL):
        results.measure(_run, instance=name)


def report(results: Results) -> None:
    def cell(row: Row, name: str) -> str | None:
        return f"{row[name]:.3g} ({row[name] / row['peer']:,.0f}×)" if name in row else None

    body = [
        [
            row["instance"].rpartition("/")[2],
            row["peer"],
            cell(row, "native"),
            cell(row, "wide"),
            row.get("three"),
            cell(row, "xla"),
            row.get("bytes"),
            row.get("xla compile"),
        ]
        for instance in UNIT + REAL
        for row in results.where(instance=instance)
    ]

    def mean(name: str, other: str) -> float:
        rows = [row for row in results.rows if row["instance"] in UNIT and name in row]
        return float(np.exp(np.mean([np.log(row[name] / row[other]) for row in rows] or [0])))

    head = [
        "Instance",
        "dwave-samplers",
        "`native`",
        "`native`, 1,024 replicas",
        "`native`, K = 3",
        "`xla`",
        "`xla` on bytes",
        "`xla` compiles in (s)",
    ]
    note = (
        f"As a geometric mean over the G-set graphs, `native` is {mean('native', 'peer'):,.0f}× "
        f"the peer, and `xla` is {mean('xla', 'bytes'):.1f}× its own rate on bytes."
    )
    results.table(head, body, note)


if __name__ == "__main__":
    harness.run("kernel_speed", measure, report)
