"""The best Max-K-Cut of one run a graph, beside the paper's and the best published."""

from absl import flags

from experiments.common import harness, instances, runs
from experiments.common.harness import Results, Row
from jpamc.analysis import plots

_K = flags.DEFINE_integer("k", 2, "The number of parts.")
_METHOD = flags.DEFINE_enum("method", "auto", ["auto", "augmented"], "The method to measure.")
_SMALL = flags.DEFINE_float("small_seconds", 60, "The budget up to 3,000 vertices.")
_LARGE = flags.DEFINE_float("large_seconds", 300, "The budget above that.")
_STOP = flags.DEFINE_bool("stop_at_best_known", False, "End a run once it has the best-known cut.")


def _run(instance: str, k: int, method: str, seed: int, budget: float) -> Row:
    target = {"target": instances.gset()[instance][f"cut{k}_best_known"]} if _STOP.value else {}
    row = runs.solve(instance, k, method=method, seed=seed, time_limit=budget, **target)
    return row | {"trace": row["trace"][-4:]}


def measure(results: Results) -> None:
    k, known = _K.value, instances.gset()
    for name in harness.chosen(name for name in known if f"cut{k}_best_known" in known[name]):
        budget = harness.scaled(_SMALL.value if known[name]["n"] <= 3000 else _LARGE.value, 0.2)
        results.measure(_run, instance=name, k=k, method=_METHOD.value, seed=0, budget=budget)


def _longest(results: Results, **key: object) -> Row:
    """The one run that counts: that with the largest budget."""
    return max(results.where(**key), key=lambda row: row["budget"], default={})


def report(results: Results) -> None:
    parts = sorted(results.distinct("k", method="auto"))
    figure = plots.new_figure(10, 1 + 1.8 * len(parts))
    for k, (axes,) in zip(parts, figure.subplots(len(parts), squeeze=False), strict=True):
        body, gaps, against_paper = [], {}, []
        for name, known in instances.gset().items():
            if auto := _longest(results, instance=name, k=k, method="auto"):
                augmented = _longest(results, instance=name, k=k, method="augmented")
                best, paper = (
                    known[f"cut{k}_best_known"],
                    known.get({2: "paper_cut_best_run", 3: "cut3_paper"}.get(k, "")),
                )
                gaps[name] = (auto["value"] - best, best)
                against_paper += [auto["value"] >= paper] if paper else []
                found = augmented and f"{augmented['value']} ({augmented['budget']:g} s)" or None
                lead = f"{auto['value'] - best:+d}".replace("+0", "0")
                body.append(
                    [
                        name,
                        best,
                        paper,
                        found,
                        auto["value"],
                        lead,
                        auto["trace"][-1][0],
                        f"{auto['budget']:g}",
                    ]
                )
        leads = [lead for lead, _ in gaps.values()]
        note = (
            f"Of {len(leads)} graphs, `auto` is above the best published value "
            f"on {sum(x > 0 for x in leads)}, equal on "
            f"{leads.count(0)} and below on {sum(x < 0 for x in leads)}, by at most "
            f"{max(0, *(-lead / best for lead, best in gaps.values())):.3%}."
        )
        note += (
            f" It is at least the paper's on {sum(against_paper)} of {len(against_paper)}."
            * bool(against_paper)
        )
        head = [
            "Graph",
            "Best published",
            "Paper",
            "`augmented`",
            "`auto`",
            "Lead",
            "Found at (s)",
            "Budget (s)",
        ]
        results.table(head, body, note, part=f"k{k}")
        axes.bar(list(gaps), leads)
        axes.locator_params("y", integer=True)
        axes.axhline(0, color="k", linewidth=0.6)
        axes.tick_params("x", rotation=90, labelsize=6)
        axes.set(ylabel="cut − best published", title=f"K = {k}")
    results.save(figure)


if __name__ == "__main__":
    harness.run("fixed_budget", measure, report)
