"""The paper's tables of time to solution, whose target is the simulated bifurcation cut."""

import numpy as np
from absl import flags

from experiments.common import harness, instances, runs
from experiments.common.harness import Results, Row
from jpamc import analysis
from jpamc.figures import new_figure

_LIMIT = flags.DEFINE_float("time_limit", 60, "Seconds after which a run counts as a miss.")


def _run(instance: str, seed: int) -> Row:
    target = instances.gset()[instance]["sbm_cut"]
    row = runs.solve(instance, seed=seed, target=target, time_limit=_LIMIT.value)
    return row | {"trace": row["trace"][-1:]}


def measure(results: Results) -> None:
    for seed in harness.seeds(10):
        for name in harness.chosen(instances.gset()):
            results.measure(_run, instance=name, seed=seed)


def report(results: Results) -> None:
    figure = new_figure(6, 4.6)
    axes, overall = figure.subplots(), []
    for part, hard in (("hard", True), ("other", False)):
        body, ratios, points = [], [], []
        for name, known in instances.gset().items():
            if ("paper_cut_best_run" in known) != hard or not results.where(instance=name):
                continue
            times = [runs.time_to_target(row) for row in results.where(instance=name)]
            auto, hits = (
                analysis.time_to_solution(times),
                f"{np.isfinite(times).sum()}/{len(times)}",
            )
            paper = known.get("paper_tts_s") and float(known["paper_tts_s"])
            ratio = paper and paper / auto.seconds
            interval = f"{auto.low:.2g} to {auto.high:.2g}" if np.isfinite(auto.seconds) else None
            body.append([name, known["sbm_cut"], paper, auto.seconds, interval, hits, ratio])
            if paper:
                ratios.append(paper / auto.seconds)
                points.append((paper, auto.seconds))
        if not ratios:
            continue
        head = [
            "Graph",
            "Target",
            "Paper (s)",
            "`auto` (s)",
            "95% interval",
            "Hits",
            "Paper / `auto`",
        ]
        mean = np.exp(np.mean(np.log(np.maximum(ratios, 1e-9))))
        note = f"Paper / `auto` over the {len(ratios)} graphs that the paper reached: "
        note += f"geometric mean {mean:,.0f}, least {min(ratios):,.1f}."
        overall += ratios
        if not hard:
            mean = np.exp(np.mean(np.log(np.maximum(overall, 1e-9))))
            note += f" Over all {len(overall)}, the hard ones included, it is {mean:,.0f}."
        results.table(head, body, note, part=part)
        axes.loglog(
            *zip(*points, strict=True),
            "o",
            markersize=4,
            label="the hard graphs" if hard else "the others",
        )
    for factor, style in ((1, "-"), (100, "--"), (10_000, ":")):
        axes.axline(
            (factor, 1),
            (10 * factor, 10),
            color="grey",
            linestyle=style,
            linewidth=0.8,
            label=f"{factor:,}×",
        )
    axes.set(
        xlabel="the paper, on an RTX A6000 (s)",
        ylabel="jpamc, on two CPU cores (s)",
        title="Time to solution on the G-set",
    )
    axes.legend(loc="upper left")
    results.save(figure)


if __name__ == "__main__":
    harness.run("time_to_solution", measure, report)
