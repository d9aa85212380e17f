"""Files that a release wrote open whole."""

import json
import shutil

import numpy as np
import pytest

import jpamc
from jpamc.api import tuning
from tests.api.test_mixed import lot_sizes
from tests.checkpoint import version2_runs
from tests.checkpoint.version1_runs import CONTENTS, FOLDER, RUNS
from tests.search.watching import NO_BOUNDS
from tests.support import FIXTURES


def replicas_of(saved, n):
    """As docs/formats.md describes them."""
    planes = np.unpackbits(saved["population.bits"], axis=2, count=n, bitorder="little")
    return (planes << np.arange(planes.shape[1])[:, None]).sum(axis=1)


@pytest.mark.parametrize("name", RUNS)
def test_a_version_1_file_opens_whole(tmp_path, name):
    (make, settings, _), held = RUNS[name], CONTENTS[name]
    problem, path = make(), shutil.copy(FOLDER / f"{name}.npz", tmp_path)
    result = jpamc.solve(problem, steps=held["steps"], checkpoint=path, **settings)
    assert (result.steps, result.spin_updates) == (held["steps"], held["spin_updates"])
    assert result.value == pytest.approx(held["value"], rel=1e-12)
    assert result.beta_range == pytest.approx(held["beta_range"], rel=1e-12)

    def values(states):
        rows = 1 - 2 * np.asarray(states, int) if problem.kind == "ising" else states
        return pytest.approx([problem.value(row) for row in rows], rel=1e-12)

    saved = np.load(path)  # The run has written all of it again, as version 2.
    assert json.loads(saved["header"].tobytes())["version"] == 2
    for old, new in (("answers", "answers"), ("pool", "elite"), ("offspring", "offspring")):
        # A run that had no answer yet now has its population's best as one.
        assert held[old] == values(saved.get(f"pool.{new}", [])[: len(held[old])])
    assert held["replicas"] == values(replicas_of(saved, len(problem.labels)))
    assert saved["population.beta"] == pytest.approx(held["beta"], rel=1e-6)


@pytest.mark.parametrize("name", RUNS)
def test_a_version_1_run_goes_on_with_its_population(tmp_path, name):
    (make, settings, _), held, seen = RUNS[name], CONTENTS[name], []
    problem, path = make(), shutil.copy(FOLDER / f"{name}.npz", tmp_path)
    settings = settings | {"checkpoint": path, "callback": seen.append}
    result = jpamc.solve(problem, steps=held["steps"] + 1, **settings)
    assert result.steps == held["steps"] + 1
    assert seen[-1].info.beta[-1] == pytest.approx(held["beta"], rel=1e-5)
    sense = -1 if problem.maximize else 1
    assert sense * (result.value - held["value"]) <= 1e-9
    if "population.family" in (after := np.load(path)):
        families = np.load(FOLDER / f"{name}.npz")["job.family"]
        assert set(after["population.family"]) <= set(families)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("method", ["auto", "augmented"])
def test_each_version_resumes(tmp_path, version, method):
    """The fixtures are `solve(problem, method=method, replicas=32, sweeps=2, steps=30)`."""
    problem = jpamc.generate("torus:18x18")
    path = shutil.copy(FIXTURES / f"checkpoint_v{version}_{method}.npz", tmp_path)
    saved = int(np.load(path)["spin_updates"])
    settings = {"method": method, "replicas": 32, "sweeps": 2, "checkpoint": path}
    before, after = (jpamc.solve(problem, steps=steps, **settings) for steps in (30, 35))
    assert (before.steps, before.spin_updates, after.steps) == (30, saved, 35)
    assert after.spin_updates == saved + 5 * 2 * 32 * 324
    assert after.value >= 180


def test_a_constrained_run_resumes(tmp_path):
    """The fixture is `solve(knapsack(), sweeps=2, steps=25)`."""
    path = shutil.copy(FIXTURES / "checkpoint_v2_program.npz", tmp_path)
    held, knapsack = np.load(path)["pool.incumbent"][0], version2_runs.knapsack
    result = jpamc.solve(knapsack(), sweeps=2, steps=26, checkpoint=path)
    assert (result.steps, result.feasible) == (26, True)
    assert result.value >= knapsack().value(held) > 0


def test_a_run_with_continuous_variables_opens_whole(tmp_path):
    """The fixture is `solve(lot_sizes(), steps=1000)`. Its answers are floats."""
    path = shutil.copy(FIXTURES / "checkpoint_v2_mixed.npz", tmp_path)
    result = jpamc.solve(lot_sizes(), steps=0, checkpoint=path)
    assert result.value == pytest.approx(555) == result.bound
    assert result.history[0].task == "checkpoint"


def resume_version_2(tmp_path, name, more_steps):
    """The result, the arrays that the release wrote, and those that the resumed run wrote."""
    make, settings = version2_runs.RUNS[name]
    fixture = version2_runs.FOLDER / f"{name}.npz"
    path = shutil.copy(fixture, tmp_path)
    steps = version2_runs.CONTENTS[name]["budget"] + more_steps
    result = jpamc.solve(make(), steps=steps, checkpoint=path, **settings)
    return result, np.load(fixture), np.load(path)


@pytest.mark.parametrize("name", version2_runs.RUNS)
def test_a_version_2_file_opens_whole(tmp_path, name):
    result, released, written = resume_version_2(tmp_path, name, 0)
    held = version2_runs.CONTENTS[name]
    assert (result.steps, result.spin_updates) == (held["steps"], held["spin_updates"])
    assert result.value == pytest.approx(held["value"], rel=1e-12)
    if "temperatures.betas" in released:  # Otherwise the range is an estimate, and not stored.
        assert result.beta_range == pytest.approx(held["beta_range"], rel=1e-12)
    for array in set(released) - {"header"}:
        # A run that had no answer yet now has its population's best as one.
        if array != "pool.answers" or len(released[array]):
            np.testing.assert_array_equal(written[array], released[array], array)


@pytest.mark.parametrize("name", sorted(set(version2_runs.RUNS) - {"enumeration"}))
def test_a_version_2_run_goes_on_with_its_population(tmp_path, name):
    with tuning.using(NO_BOUNDS):  # A proof would leave nothing to go on with.
        result, released, written = resume_version_2(tmp_path, name, 1)
    assert result.steps == released["steps"] + 1
    assert set(written["population.family"]) <= set(released["population.family"])
    # A job that had started anew would be at its first step, with all of its families. One that
    # takes over replicas hotter than its own start is at that step too.
    had_lost_families = len(set(released["population.family"])) < len(released["population.family"])
    assert written["core.step"] > 1 or had_lost_families
