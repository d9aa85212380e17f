"""The fully connected instance of 100,000 spins: value against time."""

import resource

import numpy as np
from absl import flags

import jpamc
from experiments.common import harness
from experiments.common.harness import Results, Row
from jpamc.analysis import plots
from jpamc.hashing import host_hash32
from jpamc.problem.generators import PackedMaxCut

_LIMIT = flags.DEFINE_float("time_limit", 1800, "Seconds of search.")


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


def _run(n: int, seed: int, time_limit: float) -> Row:
    problem, trace = jpamc.generate(f"dense:{n}"), [(0.0, 0.0)]
    assert isinstance(problem, PackedMaxCut)

    def note(progress: object) -> None:
        fraction = round(problem.fraction(progress.value), 6)  # type: ignore[attr-defined]
        if fraction > trace[-1][1]:
            trace.append((round(progress.search_seconds, 1), fraction))  # type: ignore[attr-defined]
            print(trace[-1], flush=True)

    result = jpamc.solve(problem, seed, time_limit, callback=note)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    recounted = recount(np.array(list(result.assignment.values())))
    if recounted != result.value:
        raise RuntimeError(f"the solver's cut is {result.value}, but the recount is {recounted}")
    return {
        "cut": recounted,
        "fraction": problem.fraction(recounted),
        "seconds": result.search_seconds,
        "peak_bytes": peak,
        "trace": trace[1:],
    }


def measure(results: Results) -> None:
    results.measure(
        _run, n=harness.scaled(100_000, 300), seed=0, time_limit=harness.scaled(_LIMIT.value, 0.3)
    )


def report(results: Results) -> None:
    figure, body = plots.new_figure(6, 3.6), []
    axes = figure.subplots()
    for row in sorted(results.rows, key=lambda row: row["time_limit"]):
        seconds, fraction = np.array([*row["trace"], (row["seconds"], row["fraction"])]).T
        reached = [float(seconds[fraction >= level].min(initial=np.inf)) for level in (0.99, 0.995)]
        limit, commit = f"{row['time_limit']:,g}", row["machine"]["commit"]
        last = [f"{row['fraction']:.2%}", f"{row['cut']:,}", row["peak_bytes"] / 1e9]
        body.append([limit, *reached, *last, commit])
        axes.semilogx(
            np.maximum(seconds, 0.01), 100 * fraction, drawstyle="steps-post", label=f"{limit} s"
        )
    head = ["Limit (s)", "To 99% (s)", "To 99.5% (s)", "At the end", "Its cut, recounted"]
    results.table([*head, "Peak memory (GB)", "Commit"], body)
    axes.legend(title="time limit", loc="lower right")
    axes.axhline(99, color="grey", linestyle=":")
    axes.set(
        xlabel="seconds on two cores",
        ylabel="% of the estimated ground state",
        ylim=(96, 100),
        title=f"{row['n']:,} fully connected spins",
    )
    results.save(figure)


if __name__ == "__main__":
    harness.run("dense_100k", measure, report)
