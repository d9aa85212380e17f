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


@pytest.mark.parametrize("name", [name for name in BINARIES if name not in TESTED_ELSEWHERE])
def test_quick_mode(name, tmp_path):
    command = ("-m", f"experiments.{name}", "--quick", f"--out={tmp_path}")
    assert "| --- |" in finish(start(*command))
    rows = (tmp_path / f"{name}.jsonl").read_text()
    assert all(json.loads(line)["machine"]["cores"] >= 1 for line in rows.splitlines())
    assert (tmp_path / f"{name}.png").exists() == (
        "results.save(" in (ROOT / f"experiments/{name}.py").read_text()
    )
    if name == "lineages":
        finish(start(*command, "--seeds=3"))
        resumed = (tmp_path / f"{name}.jsonl").read_text()
        assert resumed.startswith(rows)
        assert resumed.count("\n") == rows.count("\n") + 2


def test_every_file_at_the_top_is_a_command_and_is_listed():
    assert {path.stem for path in (ROOT / "experiments").glob("[a-z]*.py")} == set(BINARIES)
    listed = re.findall(r"^\| `(\w+)`", (ROOT / "experiments/README.md").read_text(), re.M)
    assert sorted(listed) == BINARIES
