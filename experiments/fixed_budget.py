"""The best Max-K-Cut of one run a graph, beside the paper's and the best published."""

from collections.abc import Iterable
from typing import Any

from absl import flags

from experiments.common import harness, instances, runs
from experiments.common.harness import Results, Row
from jpamc.figures import new_figure

_PARTS = flags.DEFINE_multi_integer("k", [2, 3, 4, 5], "The numbers of parts to measure.")
_LONG = flags.DEFINE_bool("long", False, "Try instead to pass the five hardest Max-Cut records.")
_REPEAT = flags.DEFINE_bool("repeat", False, "Time instead more seeds to the Max-5-Cut records.")

_BUDGET = {2: 300.0, 3: 120.0, 4: 120.0, 5: 120.0}  # seconds, by K
# With more than two parts, a run on a small graph that has the best published cut ends after this
# long. One on a large graph, where that cut is often easy to pass, takes its whole budget.
_SMALL, _SMALL_SECONDS = 3000, 20.0
_HARDEST, _LONG_BUDGET, _LONG_SEED = ("G56", "G58", "G59", "G63", "G64"), 1200.0, 1
_REPEATED_PARTS, _FIRST_REPEATED_SEED = 5, 2
_PAPER = {2: "paper_cut_best_run", 3: "cut3_paper"}


def _run(instance: str, k: int, seed: int, budget: float) -> Row:
    known = instances.gset()[instance]
    best, ending = known[f"cut{k}_best_known"], dict[str, Any]()
    if k == 2 or seed >= _FIRST_REPEATED_SEED:
        ending["target"] = best + (seed == _LONG_SEED)
    elif known["n"] <= _SMALL:
        ending["enough"] = lambda now: now.value >= best and now.search_seconds >= _SMALL_SECONDS
    row = runs.solve(instance, k, seed=seed, time_limit=budget, **ending)
    return row | {"trace": row["trace"][-6:]}


def _published(k: int) -> list[str]:
    return [name for name, known in instances.gset().items() if f"cut{k}_best_known" in known]


def measure(results: Results) -> None:
    def each(names: Iterable[str], k: int, seed: int, budget: float) -> None:
        for name in harness.chosen(names):
            results.measure(_run, instance=name, k=k, seed=seed, budget=harness.scaled(budget, 0.2))

    if _LONG.value:
        each(_HARDEST, 2, _LONG_SEED, _LONG_BUDGET)
    elif _REPEAT.value:
        k = harness.scaled(_REPEATED_PARTS, 3)
        for seed in harness.seeds(5):
            each(_published(k), k, _FIRST_REPEATED_SEED + seed, _BUDGET[k])
    else:
        for k in harness.scaled(_PARTS.value, [2]):
            each(_published(k), k, 0, _BUDGET[k])


def _known(row: Row, column: str = "") -> Any:
    return instances.gset()[row["instance"]].get(column or f"cut{row['k']}_best_known")


def _table(results: Results, rows: list[Row], part: str) -> list[int]:
    """Writes the table of runs that share a K, and returns their leads."""
    leads = [row["value"] - _known(row) for row in rows]
    papers = [_known(row, _PAPER.get(row["k"], "none")) for row in rows]
    columns = {
        "Graph": [row["instance"] for row in rows],
        "Best published": [_known(row) for row in rows],
        "Paper": papers,
        "`auto`": [row["value"] for row in rows],
        "Lead": [harness.signed(lead) for lead in leads],
        "Found at (s)": [_found_at(row) for row in rows],
        "Ran for (s)": [row["seconds"] for row in rows],
    }
    note = (
        f"Of {len(leads)} graphs, `auto` is above the best published value on "
        f"{sum(lead > 0 for lead in leads)}, equal on {leads.count(0)} and below on "
        f"{sum(lead < 0 for lead in leads)}."
    )
    if reached := [row["value"] >= paper for row, paper in zip(rows, papers, strict=True) if paper]:
        note += f" It is at least the paper's on {sum(reached)} of {len(reached)}."
    else:
        del columns["Paper"]
    results.table(list(columns), zip(*columns.values(), strict=True), note, part=part)
    return leads


def _found_at(row: Row) -> float:
    return row["trace"][-1][0]


def _repeats_table(results: Results, rows: list[Row]) -> None:
    body = []
    for name in dict.fromkeys(row["instance"] for row in rows):
        body.append((name, *runs.target_cells([row for row in rows if row["instance"] == name])))
    head = ["Graph", "Runs that reach it", "Median (s)", "Slowest (s)"]
    results.table(head, body, part="repeat")


def report(results: Results) -> None:
    parts, order = sorted(results.distinct("k", seed=0)), list(instances.gset())
    figure = new_figure(10, 1 + 1.8 * len(parts))
    for place, k in enumerate(parts, 1):
        rows = sorted(results.where(k=k, seed=0), key=lambda row: order.index(row["instance"]))
        axes = figure.add_subplot(len(parts), 1, place)
        axes.bar([row["instance"] for row in rows], _table(results, rows, f"k{k}"))
        axes.locator_params("y", integer=True)
        axes.axhline(0, color="k", linewidth=0.6)
        axes.tick_params("x", rotation=90, labelsize=6)
        axes.set(ylabel="cut − best published", title=f"K = {k}")
    if rows := results.where(seed=_LONG_SEED):
        _table(results, rows, "long")
    if rows := [row for row in results.rows if row["seed"] >= _FIRST_REPEATED_SEED]:
        _repeats_table(results, rows)
    results.save(figure)


if __name__ == "__main__":
    harness.run("fixed_budget", measure, report)
