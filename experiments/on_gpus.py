"""The whole picture of a machine's GPUs in eight minutes: checks, kernels' rates, the G-set.

The most telling rows come first. A row is begun only if its time limit and an allowance for
compiling still fit, and the same command goes on from there.
"""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from absl import flags

import jpamc
from experiments.common import harness, instances
from experiments.common.harness import Results, Row
from jpamc.api.check import check, random_start, sweeps_a_second
from jpamc.api.check_cases import CHECK_CASES, CheckCase
from jpamc.api.check_solves import SOLVE_CASES, check_solve
from jpamc.kernels.backend import Backend
from jpamc.kernels.registry import kernel_for
from jpamc.problem.generators import PackedMaxCut
from jpamc.runtime.devices import Devices

_MINUTES = flags.DEFINE_float("minutes", 8, "The time that the command may take.")
_DENSE_SPINS = flags.DEFINE_integer("dense_spins", 100_000, "The size of the dense instance.")
_REPLICAS = flags.DEFINE_list(
    "replicas", ["512", "8192"], "The populations on each device, for the kernels' rates."
)
_HARD_GRAPHS = ("G35", "G63", "G70", "G81")  # small and large with hubs, very sparse, and a torus
_BACKENDS = {"xla": "All on the devices", "native": "All on the CPU", "auto": "By default"}
_SIDES = {"GPU": "updates_a_second", "CPU": "on_the_cpu"}
_GRAPH_SECONDS, _DENSE_SECONDS = 5.0, 20.0
_HOST_ONLY = ("sums", "permutation", "tabu", "unit2_random_order")  # `solve` keeps them on the CPU.
_SHORT_ANNEAL: dict[str, Any] = {"method": "pamc", "replicas": 4096, "steps": 400, "sweeps": 8}
_ALLOWANCE = 30.0  # seconds that are kept in hand for a row's compiling and set-up


class _Measurement(NamedTuple):
    """One row that is to be measured."""

    function: Callable[..., Row]
    key: Row
    time_limit: float = 0  # Only a solve of a graph or of the dense instance has one.


@functools.cache
def _devices() -> Devices:
    return Devices.default(jax.device_count())


def _kernel(instance: str, replicas: int, **_: Any) -> Row:
    case = CHECK_CASES[instance]
    differing, rate = check(case, _devices(), -(-replicas // 32))
    return {
        "is_good": not differing,
        "differing": differing,
        "updates_a_second": rate,
        "on_the_cpu": _rate_on_the_cpu(case, replicas),
    }


def _rate_on_the_cpu(case: CheckCase, replicas: int) -> float:
    """The spin updates a second of the same sweeps on all the host's cores."""
    with jax.default_device(jax.devices("cpu")[0]):
        model = case.model()
        spins, sweeps, _ = random_start(case, model, replicas)
        kernel = kernel_for(model, case.rule)

        @jax.jit
        def sweep(spins: jax.Array, model: Any, number: Any) -> Any:
            return kernel.sweep(Backend("auto"), spins, model, sweeps._replace(number=number))

        sweeping = functools.partial(sweep, *jax.device_put((spins, model)))
        jax.block_until_ready(sweeping(np.int32(1)))
        return replicas * int(model.free) * sweeps_a_second(sweeping)


def _solve_check(instance: str, **_: Any) -> Row:
    solved = check_solve(SOLVE_CASES[instance], _devices().count)
    return {"is_good": solved.is_good, "value": solved.value, "expected": solved.expected}


def _solve(problem: jpamc.Problem, backend: str, time_limit: float, target: Any = None) -> Row:
    result = jpamc.solve(
        problem,
        time_limit=harness.scaled(time_limit, 0.1),
        target=target,
        backend=backend,
        devices=_devices().count if backend == "xla" else None,
    )
    return {
        "value": result.value,
        "seconds": round(result.search_seconds, 2),
        "compiling_seconds": round(result.seconds - result.search_seconds, 2),
        "spin_updates": result.spin_updates,
        "ran_on": result.backend,
    }


def _graph(instance: str, backend: str, **_: Any) -> Row:
    known = instances.gset()[instance]["cut2_best_known"]
    return _solve(instances.load(instance), backend, _GRAPH_SECONDS, known) | {"known": known}


def _short_anneal(instance: str, **_: Any) -> Row:
    settings = _SHORT_ANNEAL | harness.scaled({}, {"replicas": 32, "steps": 2})
    problem = instances.load(instance)
    result = jpamc.solve(problem, **settings, backend="xla", devices=_devices().count)
    return {"value": result.value, "known": instances.gset()[instance]["cut2_best_known"]}


def _dense(instance: str, backend: str, **_: Any) -> Row:
    problem = jpamc.generate(instance)
    assert isinstance(problem, PackedMaxCut)
    row = _solve(problem, backend, _DENSE_SECONDS)
    return row | {"fraction": problem.fraction(row["value"])}


def _measurements() -> Iterator[_Measurement]:
    fewest, *more = map(int, harness.scaled(_REPLICAS.value, [32, 64]))
    kernels = harness.chosen(CHECK_CASES)
    for name in kernels:
        yield _Measurement(_kernel, {"part": "kernel", "instance": name, "replicas": fewest})
    for name in harness.chosen(SOLVE_CASES):
        yield _Measurement(_solve_check, {"part": "solve", "instance": name})

    for name in harness.chosen([f"dense:{harness.scaled(_DENSE_SPINS.value, 300)}"]):
        for backend in _BACKENDS:
            key = {"part": "dense", "instance": name, "backend": backend}
            yield _Measurement(_dense, key, _DENSE_SECONDS)
    gset = _gset()
    for name in harness.chosen(harness.scaled(_HARD_GRAPHS, gset) if gset else ()):
        for backend in _BACKENDS:
            key = {"part": "graph", "instance": name, "backend": backend}
            yield _Measurement(_graph, key, _GRAPH_SECONDS)

    for replicas in more:
        for name in (name for name in kernels if name not in _HOST_ONLY):
            yield _Measurement(_kernel, {"part": "kernel", "instance": name, "replicas": replicas})
    for name in harness.chosen(gset):
        yield _Measurement(_short_anneal, {"part": "gset", "instance": name})


def _gset() -> list[str]:
    try:
        return [name for name, row in instances.gset().items() if "cut2_best_known" in row]
    except FileNotFoundError:
        print(f"The G-set is left out, since {instances.DATA} does not have it.")
        return []


def measure(results: Results) -> None:
    deadline = time.monotonic() + 60 * _MINUTES.value
    hardware = f"{_devices().count} × {jax.devices()[0].device_kind}"
    left = 0
    for function, key, time_limit in _measurements():
        if time.monotonic() + time_limit + _ALLOWANCE < deadline:
            results.measure(functools.partial(_or_its_error, function), hardware=hardware, **key)
        else:
            left += not results.where(hardware=hardware, **key)
    if left:
        print(f"The time is up with {left} rows left. Give the command again to measure them.")


def _or_its_error(function: Callable[..., Row], **key: Any) -> Row:
    """A row that fails, as by running out of memory, must not cost the others."""
    try:
        return function(**key)
    except (jpamc.InputError, jax.errors.JaxRuntimeError) as error:
        return {"error": f"{error!s:.300}"}


def _rate_cell(rows: list[Row], column: str) -> Any:
    if not rows:
        return None
    (row,) = rows
    if "error" in row:
        return "failed"
    return row[column] / 1e6 if row["is_good"] else "differs"


def _run_cell(rows: list[Row]) -> str | None:
    if not rows:
        return None
    (row,) = rows
    if "error" in row:
        return "failed"
    if "fraction" in row:
        value = f"{row['fraction']:.2%}"
    else:
        value = harness.signed(row["value"] - row["known"])
    return f"{value} in {row['seconds']:.1f} s (+{row['compiling_seconds']:.0f} s)"


def _short_anneals_note(rows: list[Row]) -> list[str]:
    if not rows:
        return []
    shortfalls = [1 - row["value"] / row["known"] for row in rows]
    reached = sum(shortfall <= 0 for shortfall in shortfalls)
    return [
        f"One short anneal on the devices reaches the best known cut on {reached} of {len(rows)} "
        f"G-set graphs. It falls short by {np.mean(shortfalls):.2%} on average, and by at most "
        f"{max(shortfalls):.2%}."
    ]


def report(results: Results) -> None:
    """The tables are those of the hardware that was measured last."""
    own = {"hardware": results.rows[-1]["hardware"]}
    populations = sorted(results.distinct("replicas", part="kernel", **own))
    checks = results.where(part="kernel", **own) + results.where(part="solve", **own)
    results.table(
        ["Kernel", *(f"{side}, {n:,} replicas" for n in populations for side in _SIDES)],
        (
            [f"`{name}`"]
            + [
                _rate_cell(results.where(instance=name, replicas=n, **own), column)
                for n in populations
                for column in _SIDES.values()
            ]
            for name in results.distinct("instance", part="kernel", **own)
        ),
        f"These are spin updates a microsecond on {own['hardware']}. "
        f"Of {len(checks)} checks, {sum(row.get('is_good', False) for row in checks)} pass.",
    )
    results.table(
        ["Instance", *_BACKENDS.values()],
        (
            [name] + [_run_cell(results.where(instance=name, backend=b, **own)) for b in _BACKENDS]
            for part in ("graph", "dense")
            for name in results.distinct("instance", part=part, **own)
        ),
        "A cell has the distance to the best known cut, or the share of the estimated ground-state "
        "energy. The time to compile is in brackets.",
        *_short_anneals_note(results.where(part="gset", error=None, **own)),
        *(f"{row['instance']}: {row['error']}" for row in results.where(**own) if "error" in row),
        part="runs",
    )


if __name__ == "__main__":
    harness.run("on_gpus", measure, report)
