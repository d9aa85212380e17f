"""Each experiment's quick mode runs, writes its rows, and resumes."""

import json
import re

import pytest

from tests.support import ROOT, finish, start

TESTED_ELSEWHERE = ("compile_for_gpus", "damaged_files")
BINARIES = [
    path.stem
    for path in sorted((ROOT / "experiments").glob("*.py"))
    if "harness.run(" in path.read_text()
]


# Importing and tracing are most of a quick run, so several share a process.
SCRIPT = """
import runpy, sys
from absl import flags
from experiments.common import harness
shared = set(flags.FLAGS)
out, *names = sys.argv[1:]
for name in names:
    module, *more = name.split()
    sys.argv = [module, "--quick", f"--out={out}", *more]
    try:
        runpy.run_module(f"experiments.{module}", run_name="__main__")
    except SystemExit as ending:
        assert not ending.code, name
    for own in set(flags.FLAGS) - shared:
        delattr(flags.FLAGS, own)
    print("finished", name)
"""


@pytest.mark.parametrize("share", range(3))
@pytest.mark.slow
def test_quick_modes(share, tmp_path):
    names = [name for name in BINARIES if name not in TESTED_ELSEWHERE][share::3]
    printed = finish(start("-c", SCRIPT, tmp_path, *names)).split("finished")
    for name, text in zip(names, printed[:-1], strict=True):
        rows = (tmp_path / f"{name}.jsonl").read_text().splitlines()
        assert "| --- |" in text and all(json.loads(row)["machine"]["cores"] >= 1 for row in rows)
        draws = "results.save(" in (ROOT / f"experiments/{name}.py").read_text()
        assert (tmp_path / f"{name}.png").exists() == draws, name


@pytest.mark.slow
def test_an_experiment_resumes(tmp_path):
    printed = finish(start("-c", SCRIPT, tmp_path, "planted", "planted --seeds=3"))
    assert re.findall(r"^{'seed': (\d)", printed, re.M) == ["0", "1", "2"]
    assert (tmp_path / "planted.jsonl").read_text().count("\n") == 3


SWITCHING = """
import networkx, jpamc
from experiments.ablation import SWITCHES
from jpamc.api import tuning
from jpamc.problem.bisection import bisection
graph = jpamc.maxcut([(u, v, 1) for u, v in networkx.random_regular_graph(5, 400, 0).edges])
for name, switch in SWITCHES.items():
    with tuning.using(switch.off):
        results = [jpamc.solve(problem, steps=4) for problem in (graph, bisection(graph))]
    assert all(result.feasible and result.steps for result in results), name
"""


@pytest.mark.slow
def test_the_search_still_runs_with_each_part_switched_off():
    finish(start("-c", SWITCHING))


def test_every_file_at_the_top_is_a_command_and_is_listed():
    assert {path.stem for path in (ROOT / "experiments").glob("[a-z]*.py")} == set(BINARIES)
    listed = re.findall(r"^\| `(\w+)`", (ROOT / "experiments/README.md").read_text(), re.M)
    assert sorted(listed) == BINARIES
