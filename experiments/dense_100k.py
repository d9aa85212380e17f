"""The fully connected instance of 100,000 spins: value against time, and on eight devices."""

import hashlib
import json
import resource
import subprocess
import sys
import tempfile

import numpy as np

import jpamc
from experiments.common import harness
from experiments.common.harness import Results, Row
from jpamc.figures import new_figure
from jpamc.hashing import host_hash32
from jpamc.problem.generators import PackedMaxCut

# Two cores would make too few sweeps of the paper's 512 replicas, so `augmented` has fewer.
_RUNS = (("auto", None, 300.0), ("augmented", 32, 1800.0))  # method, replicas and seconds
_SHARDED = ("--method=augmented", "--replicas=256", "--sweeps=2", "--steps=3")


def recount(parts: np.ndarray) -> int:
    """The cut from the generator's definition alone, with neither its matrix nor a kernel."""
    n = len(parts)

    def words(bits: np.ndarray) -> np.ndarray:
        return np.packbits(np.pad(bits, (0, -n % 32)), bitorder="little").view(np.uint32)

    across, cut = [words(parts != part) for part in (0, 1)], 0
    for i, row_seed in enumerate(host_hash32(0, np.arange(n))):
        later = across[parts[i]][i // 32 :].copy()
        later[0] &= ~np.uint32((2 << i % 32) - 1)
        minus = host_hash32(row_seed, np.arange(i // 32, i // 32 + len(later))) & later
        cut += int(np.bitwise_count(later).sum()) - 2 * int(np.bitwise_count(minus).sum())
    return cut


def _checked(parts: list[int], cut: float) -> int:
    recounted = recount(np.array(parts))
    if recounted != cut:
        raise RuntimeError(f"the solver's cut is {cut}, but the recount is {recounted}")
    return recounted


def _run(n: int, method: str, replicas: int | None, time_limit: float) -> Row:
    problem, trace = jpamc.generate(f"dense:{n}"), [(0.0, 0.0)]
    assert isinstance(problem, PackedMaxCut)

    def note(progress: object) -> None:
        fraction = round(problem.fraction(progress.value), 6)  # type: ignore[attr-defined]
        if fraction > trace[-1][1]:
            trace.append((round(progress.search_seconds, 1), fraction))  # type: ignore[attr-defined]
            print(trace[-1], flush=True)

    result = jpamc.solve(problem, 0, time_limit, method=method, replicas=replicas, callback=note)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    cut = _checked(list(result.assignment.values()), result.value)
    return {
        "cut": cut,
        "fraction": problem.fraction(cut),
        "seconds": result.search_seconds,
        "steps": result.steps,
        "population": result.settings["replicas"],
        "peak_bytes": peak,
        "trace": trace[1:],
    }


def _sharded(n: int, devices: int) -> Row:
    """A few steps in a process of its own, since the number of virtual devices is set at start."""
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/run.npz"
        options = (f"--generate=dense:{n}", f"--devices={devices}", f"--checkpoint={path}")
        command = [sys.executable, "-m", "jpamc", "solve", *options, *_SHARDED, "--json"]
        result = json.loads(subprocess.check_output(command))
        with np.load(path) as saved:
            spins = saved["population.bits"]
    return {
        "cut": _checked(result["assignment"], result["value"]),
        "steps": result["steps"],
        "population": len(spins),
        "spins": hashlib.sha256(spins.tobytes()).hexdigest()[:16],
        "backend": result["backend"],
        "seconds": result["search_seconds"],
    }


def measure(results: Results) -> None:
    n = harness.scaled(100_000, 300)
    for method, replicas, seconds in harness.scaled(_RUNS, [("auto", None, 0.3)]):
        results.measure(_run, n=n, method=method, replicas=replicas, time_limit=seconds)
    for devices in harness.scaled((1, 8), ()):
        results.measure(_sharded, n=n, devices=devices)


def report(results: Results) -> None:
    figure, body = new_figure(6, 3.6), []
    axes = figure.subplots()
    for row in results.where(devices=None):
        seconds, fraction = np.array([*row["trace"], (row["seconds"], row["fraction"])]).T
        reached = [float(seconds[fraction >= level].min(initial=np.inf)) for level in (0.99, 0.995)]
        run = [f"`{row['method']}`", row["population"], f"{row['time_limit']:,g}"]
        last = [f"{row['fraction']:.2%}", f"{row['cut']:,}", row["peak_bytes"] / 1e9]
        body.append([*run, *reached, *last])
        axes.semilogx(
            np.maximum(seconds, 0.01), 100 * fraction, drawstyle="steps-post", label=row["method"]
        )
    head = ["Method", "Replicas", "Limit (s)", "To 99% (s)", "To 99.5% (s)", "At the end"]
    results.table([*head, "Its cut, recounted", "Peak memory (GB)"], body)
    axes.legend(loc="upper left")
    axes.axhline(99, color="grey", linestyle=":")
    axes.set(
        xlabel="seconds on two cores",
        ylabel="% of the estimated ground state",
        ylim=(96, 100),
        title=f"{row['n']:,} fully connected spins",
    )
    results.save(figure)
    keys = ("devices", "population", "steps", "cut", "spins", "seconds")
    results.table(
        ["Devices", "Replicas", "Steps", "Best cut", "SHA-256 of all spins", "Seconds"],
        [[row[key] for key in keys] for row in results.rows if "devices" in row],
        part="devices",
    )


if __name__ == "__main__":
    harness.run("dense_100k", measure, report)
