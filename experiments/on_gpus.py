"""The whole picture of a machine's GPUs in eight minutes: checks, hard graphs, and kernels' rates.

The most telling rows come first. A row is begun only if its time limit and an allowance for
compiling still fit, and the same command goes on from there.
"""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
from absl import flags

import jpamc
from experiments.common import harness, instances
from experiments.common.harness import Results, Row
from jpamc.api.check import check
from jpamc.api.check_cases import CHECK_CASES
from jpamc.api.check_solves import SOLVE_CASES, check_solve
from jpamc.problem.generators import PackedMaxCut
from jpamc.runtime.devices import Devices

_MINUTES = flags.DEFINE_float("minutes", 8, "The time that the command may take.")
_DENSE_SPINS = flags.DEFINE_integer("dense_spins", 100_000, "The size of the dense instance.")
_REPLICAS = flags.DEFINE_list(
    "replicas", ["256", "4096", "32768"], "The populations on each device, for the kernels' rates."
)
_HARD_GRAPHS = ("G35", "G63", "G70", "G81")  # small and large with hubs, very sparse, and a torus
_BACKENDS = {"xla": "All on the devices", "native": "All on the CPU", "auto": "By default"}
_GRAPH_SECONDS, _DENSE_SECONDS = 5.0, 20.0
_HOST_ONLY = ("sums", "permutation", "tabu", "unit2_random_order")  # `solve` keeps them on the CPU.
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
    differing, rate = check(CHECK_CASES[instance], _devices(), -(-replicas // 32))
    return {"is_good": not differing, "differing": differing, "updates_a_second": rate}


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
        for backend in ("xla", "native"):
            key = {"part": "dense", "instance": name, "backend": backend}
            yield _Measurement(_dense, key, _DENSE_SECONDS)
    for name in harness.chosen(harness.scaled(_hard_graphs, lambda: (instances.STAND_IN,))()):
        for backend in _BACKENDS:
            key = {"part": "graph", "instance": name, "backend": backend}
            yield _Measurement(_graph, key, _GRAPH_SECONDS)

    for replicas in more:
        for name in (name for name in kernels if name not in _HOST_ONLY):
            yield _Measurement(_kernel, {"part": "kernel", "instance": name, "replicas": replicas})


def _hard_graphs() -> tuple[str, ...]:
    if not (instances.DATA / "gset").exists():
        print(f"The G-set is left out, since {instances.DATA} does not have it.")
        return ()
    return _HARD_GRAPHS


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


def _rate_cell(rows: list[Row]) -> Any:
    if not rows:
        return None
    (row,) = rows
    if "error" in row:
        return "failed"
    return row["updates_a_second"] / 1e6 if row["is_good"] else "differs"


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


def report(results: Results) -> None:
    """The tables are those of the hardware that was measured last."""
    own = {"hardware": results.rows[-1]["hardware"]}
    populations = sorted(results.distinct("replicas", part="kernel", **own))
    checks = results.where(part="kernel", **own) + results.where(part="solve", **own)
    results.table(
        ["Kernel", *(f"{replicas:,} replicas a device" for replicas in populations)],
        (
            [name]
            + [_rate_cell(results.where(instance=name, replicas=n, **own)) for n in populations]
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
        *(f"{row['instance']}: {row['error']}" for row in results.where(**own) if "error" in row),
        part="runs",
    )


if __name__ == "__main__":
    harness.run("on_gpus", measure, report)
