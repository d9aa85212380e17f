import dataclasses
import errno
import json
import signal

import numpy as np
import pytest

import jpamc
from jpamc.api import tuning
from jpamc.search.task import SharedTask
from jpamc.search.tasks.restart import Restart
from tests.checkpoint.version1_runs import CONTENTS, RUNS
from tests.support import finish, start

PROBLEM = jpamc.generate("torus:18x18")


# The command, which sends itself a signal as soon as its third checkpoint is in place.
SIGNALLED = """
import os, sys
from jpamc.cli.main import run
number, path, replace = int(sys.argv.pop(1)), sys.argv.pop(1), os.replace
saves = []
def replace_and_signal(source, target):
    replace(source, target)
    saves.append(str(target) == path)
    if saves.count(True) == 3 and saves[-1]:
        os.kill(os.getpid(), number)
os.replace = replace_and_signal
run()
"""


class Renamed(Restart):
    name = "another"


def outcome(result):
    return result.answers, result.steps, result.spin_updates


@pytest.mark.parametrize("method", ["auto", "augmented", "pamc", "sa"])
def test_a_run_in_pieces_equals_an_unbroken_one(tmp_path, method):
    settings = {"method": method, "seed": 4, "sweeps": 3, "answers": 2}
    for steps in (7, 16, 45, 61, 100):
        pieces = jpamc.solve(PROBLEM, steps=steps, checkpoint=tmp_path / "run.npz", **settings)
    assert outcome(pieces) == outcome(jpamc.solve(PROBLEM, steps=100, **settings))
    assert [path.name for path in tmp_path.iterdir()] == ["run.npz"]


def test_a_budget_of_zero_steps_shares_its_checkpoint(tmp_path):
    reducible = jpamc.generate("random:100:220")
    for steps in (0, 20, 0, 40):
        pieces = jpamc.solve(reducible, steps=steps, checkpoint=tmp_path / "run.npz")
    assert pieces.answers == jpamc.solve(reducible, steps=40).answers


def test_resuming_on_other_numbers_of_devices(tmp_path):
    settings = {"method": "pamc", "sweeps": 3, "replicas": 70}
    for steps, devices in ((10, 8), (20, 1), (30, 2)):
        pieces = jpamc.solve(
            PROBLEM, steps=steps, devices=devices, checkpoint=tmp_path / "run", **settings
        )
    assert outcome(pieces) == outcome(jpamc.solve(PROBLEM, steps=30, **settings))


def test_resuming_in_the_middle_of_a_step(tmp_path):
    settings, path = {"method": "pamc", "sweeps": 40_000, "steps": 2}, tmp_path / "run.npz"
    assert jpamc.solve(PROBLEM, checkpoint=path, callback=lambda _: True, **settings).steps == 0
    assert np.load(path)["core.swept"] > 0
    assert outcome(jpamc.solve(PROBLEM, checkpoint=path, **settings)) == outcome(
        jpamc.solve(PROBLEM, **settings)
    )


@pytest.mark.parametrize(
    ("sent", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 143), (signal.SIGINT, 130)]
)
def test_a_signal_loses_nothing(tmp_path, sent, status):
    path = tmp_path / "run.npz"
    flags = [
        "--generate=torus:18x18",
        "--steps=100000000",
        f"--checkpoint={path}",
        "--checkpoint_interval=0",
        "--json",
    ]
    out = finish(start("-c", SIGNALLED, int(sent), path, "solve", *flags), status)
    steps = int(np.load(path)["steps"])
    if sent != signal.SIGKILL:
        record = json.loads(out)
        assert (record["stop_reason"], record["steps"]) == ("interrupted", steps)
        assert record["value"] == PROBLEM.value(record["assignment"])
    assert outcome(jpamc.solve(PROBLEM, steps=steps + 30, checkpoint=path)) == outcome(
        jpamc.solve(PROBLEM, steps=steps + 30)
    )


def test_a_full_disk_keeps_the_last_good_file_and_the_answer(tmp_path, monkeypatch):
    path = tmp_path / "run.npz"
    jpamc.solve(PROBLEM, steps=10, checkpoint=path)
    good = path.read_bytes()

    def fill_up(stream, **_):
        stream.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patched, pytest.warns(UserWarning, match="No space left"):
        patched.setattr(np, "savez", fill_up)
        unsaved = jpamc.solve(PROBLEM, steps=30, checkpoint=path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], good)
    assert outcome(jpamc.solve(PROBLEM, steps=30, checkpoint=path)) == outcome(unsaved)


def test_a_foreign_or_damaged_file_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "run.npz"
    jpamc.solve(PROBLEM, steps=5, checkpoint=path)
    good = path.read_bytes()
    flipped = good[:20_000] + bytes([good[20_000] ^ 1]) + good[20_001:]
    for contents, problem, settings, cause in [
        (good, jpamc.generate("torus:18x18", seed=1), {}, "another problem"),
        (good, PROBLEM, {"seed": 1}, "seed=0, not 1"),
        (good, PROBLEM, {"method": "sa"}, "method=auto, not sa"),
        (good, PROBLEM, {"fixed": {1: 0}}, "fixed variables"),
        (good[:-100], PROBLEM, {}, "damaged"),
        (flipped, PROBLEM, {}, "damaged"),
        (b"", PROBLEM, {}, "damaged"),
        (b"my notes", PROBLEM, {}, "not a checkpoint"),
    ]:
        path.write_bytes(contents)
        with pytest.raises(jpamc.InputError, match=cause):
            jpamc.solve(problem, steps=10, checkpoint=path, **settings)
        assert path.read_bytes() == contents


def test_an_unwritable_path_fails_before_the_search(tmp_path):
    with pytest.raises(jpamc.InputError, match="cannot write"):
        jpamc.solve(PROBLEM, checkpoint=tmp_path / "missing" / "run.npz", callback=pytest.fail)


@pytest.mark.parametrize(
    "name", ["window", "recombine", "refine", "three_parts_reduced", "fixed", "dense"]
)
def test_a_run_that_stops_inside_any_kind_of_job_resumes_exactly(tmp_path, name):
    make, settings, _ = RUNS[name]
    problem, inside = make(), CONTENTS[name]["steps"]
    for steps in (inside, inside + 60):
        pieces = jpamc.solve(problem, steps=steps, checkpoint=tmp_path / "run.npz", **settings)
    assert outcome(pieces) == outcome(jpamc.solve(problem, steps=inside + 60, **settings))


@pytest.mark.parametrize("name", ["window", "recombine", "real_qubo"])
@pytest.mark.parametrize("change", ["reductions", "tasks"])
def test_other_reductions_or_other_tasks_need_no_migration(tmp_path, name, change):
    make, settings, _ = RUNS[name]
    problem, steps = make(), CONTENTS[name]["steps"]
    settings = settings | {"checkpoint": tmp_path / "run.npz"}
    before = jpamc.solve(problem, steps=steps, **settings)
    usual = tuning.Tuning()
    if change == "reductions":
        changed = usual.with_parameters("presolve.reductions", most_rounds=0)
    else:
        opening = [task for task in usual.tasks if not isinstance(task, SharedTask)]
        changed = dataclasses.replace(usual, tasks=(*opening, Renamed()))
    with tuning.using(changed):
        same, after = (jpamc.solve(problem, steps=more, **settings) for more in (steps, steps + 30))
    assert (same.value, same.spin_updates) == (before.value, before.spin_updates)
    assert after.beta_range == pytest.approx(before.beta_range)
    assert (after.steps, after.value <= before.value) == (steps + 30, True)
