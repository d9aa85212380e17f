"""The paper's methods on G62 and G63, and the controller and the cluster move apart."""

from typing import Any

import numpy as np
from absl import flags

import jpamc
from experiments.common import harness, runs
from experiments.common.harness import Results, Row
from jpamc import analysis
from jpamc.figures import new_figure

_STEPS = flags.DEFINE_integer("steps", 800, "The paper has 2000.")
_SWEEPS = flags.DEFINE_integer("sweeps", 10, "The paper has 10 to 400.")
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "sa": ("sa", {}),
    "pamc": ("pamc", {}),
    "cluster move only": ("pamc", {"cluster_move": True}),
    "controller only": ("pamc", {"control": True}),
    "augmented": ("augmented", {}),
}
_BINS, _SNAPSHOTS = np.linspace(0, 0.5, 26), (40, 100, 200, 380)


def _observe(state: jpamc.State, info: jpamc.Info, model: Any) -> Any:
    # One replica of each word, which is 16 from all over the population.
    return info.best_energy, (state.spins[:, 0, model.site_of] & 1).astype("uint8")


def _run(instance: str, variant: str, seed: int, steps: int, sweeps: int) -> Row:
    method, changes = VARIANTS[variant]
    cut, _, (energy, sample) = runs.anneal(
        instance, seed, jpamc.Config.paper(method, sweeps=sweeps, **changes), steps, _observe
    )
    distances = [analysis.hamming_distances(sample[min(step, steps - 1)]) for step in _SNAPSHOTS]
    return {
        "cut": cut,
        "course": runs.cut_of(instance, energy[::20]).astype(int).tolist(),
        "histograms": [np.histogram(d, _BINS)[0].tolist() for d in distances],
    }


def measure(results: Results) -> None:
    size = {"steps": harness.scaled(_STEPS.value, 45), "sweeps": _SWEEPS.value}
    for instance, count in (("G62", 10), ("G63", 2)):
        for variant in (
            harness.scaled(VARIANTS, ["pamc", "augmented"]) if harness.chosen([instance]) else ()
        ):
            for seed in harness.seeds(count if "only" not in variant else min(count, 4)):
                results.measure(_run, instance=instance, variant=variant, seed=seed, **size)


def report(results: Results) -> None:
    figure = new_figure(12, 3.4)
    *panels, course = figure.subplots(1, 3)
    for axes, variant in zip(panels, ("pamc", "augmented"), strict=True):
        for step, counts in zip(
            _SNAPSHOTS,
            np.sum(results.column("histograms", instance="G62", variant=variant), axis=0),
            strict=True,
        ):
            axes.stairs(counts / counts.sum(), _BINS, label=f"step {step}")
        axes.set(xlabel="Hamming distance", ylabel="share of pairs", title=f"G62, {variant}")
        axes.legend(fontsize=8)
    body, finals = [], []
    for variant in results.distinct("variant"):
        cuts = [results.column("cut", instance=name, variant=variant) for name in ("G62", "G63")]
        body.append(
            [
                variant,
                *(
                    f"{np.mean(c):.1f} ± {np.std(c, ddof=1) / len(c) ** 0.5:.1f} ({len(c)})"
                    if len(c) > 1
                    else None
                    for c in cuts
                ),
            ]
        )
        if courses := results.column("course", instance="G63", variant=variant):
            course.plot(20 * np.arange(len(courses[0])), np.mean(courses, axis=0), label=variant)
            finals += cuts[1]
    course.set(xlabel="step", ylabel="mean best cut", title="G63")
    if finals:
        course.set_ylim(min(finals) - 40, max(finals) + 5)
        course.legend(fontsize=8)
    results.save(figure)
    results.table(["Variant", "G62", "G63"], body)


if __name__ == "__main__":
    harness.run("augmentations", measure, report)
