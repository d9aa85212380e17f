"""The path that a GPU takes. Virtual CPU devices stand in for it, or it is only compiled."""

import dataclasses
import json
import os

import jax
import numpy as np
import pytest

import jpamc
from experiments.compile_for_gpus import PROBLEMS
from jpamc.anneal import schedules
from jpamc.anneal.config import DRAWN, METHODS
from jpamc.api import tuning
from jpamc.api.check_cases import CHECK_CASES
from jpamc.kernels.sparse import SparseKernel
from jpamc.kernels.xla import chain
from jpamc.runtime import devices, gpu_costs, programs
from jpamc.runtime.budget import Budget
from jpamc.runtime.devices import Devices
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import plain_config
from jpamc.runtime.processor import Processor
from jpamc.runtime.slices import NO_TARGET
from jpamc.search.tasks.gpu import GpuRestart
from tests.search.watching import NO_BOUNDS, watched
from tests.support import assert_same_tree, finish, start

LONG = 300  # seconds. Every run here ends for another reason.
AT_ONCE = NO_BOUNDS.with_task("placement", waiting_seconds=0)
GRAPH = jpamc.generate("regular:1000:6")

MOST_LAUNCHES = {"dense:100000": 2500}  # Every other problem takes under 100 a sweep.
if jax.__version_info__ >= (0, 11):  # It takes one more launch for each block.
    MOST_LAUNCHES["dense:100000"] = 2600

# Without Triton, each block of a dense model has a loop that the data ends.
DENSE_BLOCKS = {"random:800:19176": 2, "qubo:1000": 2, "dense:100000": 196}
DENSE_BLOCKS |= {"dense_bits": 4, "dense8": 2, "dense16": 2}
if not chain.has_triton():
    MOST_LAUNCHES["dense:100000"] = 4000


@pytest.fixture(autouse=True)
def gpu(monkeypatch):
    monkeypatch.setattr(devices, "has_accelerator", lambda: True)


@pytest.fixture
def slowed(monkeypatch):
    """Each sweep adds some seconds to the run's clock: [0] on the host, and [1] on the GPU."""
    seconds, added, advance, now = [0, 0], [0], Processor.advance, Budget.now

    def slow(processor, position, model, config, until):
        after, info = advance(processor, position, model, config, until)
        if config.sweeps > 10**9:  # Only the sweeps that are timed.
            added[0] += until[0] * seconds[processor.is_gpu]
        return after, info

    monkeypatch.setattr(Processor, "advance", slow)
    monkeypatch.setattr(Budget, "now", property(lambda budget: now.fget(budget) + added[0]))
    return seconds


def where_jobs_ran(seen):
    return {(entry.task, entry.job.loaded.processor.is_gpu) for entry in seen}


@pytest.mark.parametrize(
    ("spec", "k", "count", "settings"),
    [
        ("regular:600:4", 2, 1, {}),
        ("regular:600:4", 3, 2, {}),
        ("dense:71", 2, 1, METHODS["augmented"]),
        ("regular:600:4", 2, 1, {"order": DRAWN}),
    ],
)
def test_queued_slices_repeat_the_native_ones(spec, k, count, settings):
    engine = Engine(devices=count)
    at_home = engine.load(jpamc.generate(spec, k).lower())
    config = plain_config(schedules.through(np.array([0.2, 2]), 9), 64, 6, **settings)
    ends = []
    for loaded in (at_home, engine.on_gpu(at_home)):
        processor, model = loaded.processor, loaded.model
        position, seen = processor.start(5, model, config, None), []
        # A slice ends within a step, at its end, at a target, and at the last step, whose sweeps
        # are cut short.
        for sweeps, quota, last_step in [(6, 1, 9), (6, 5, 9), (6, 99, 9), (6, 11, 9), (3, 99, 6)]:
            has_target = (quota, last_step) == (99, 9)
            target = int(position.state.best_energy) - 1 if has_target else NO_TARGET
            own = dataclasses.replace(config, sweeps=sweeps)
            position, info = processor.advance(position, model, own, (quota, last_step, target))
            state = jax.device_get(position.state)
            replicas = loaded.replicas(state, np.arange(64))
            seen.append((position.swept, state.step, state.energy, replicas, info.best_energy))
        ends.append(seen)
    assert [int(step) for _, step, *_ in ends[0]] == [0, 1, 2, 3, 6]
    assert_same_tree(*ends)


def test_small_jobs_and_programs_stay_on_the_host():
    knapsack = CHECK_CASES["sums"].make()
    for problem, replicas in ((GRAPH, None), (knapsack, 16384)):
        result = jpamc.solve(problem, steps=2, replicas=replicas, sweeps=1)
        assert (result.backend, result.settings["devices"]) == ("native", 1)


def test_native_is_taken_beside_a_gpu_unless_jax_has_no_cpu(monkeypatch):
    assert Engine("native").gpu is None
    with pytest.raises(jpamc.InputError, match="one CPU"):
        Engine("native", devices=2)
    monkeypatch.setattr(Devices, "host", lambda: None)
    with pytest.raises(jpamc.InputError, match="add cpu to JAX_PLATFORMS"):
        Engine("native")
    engine = Engine()
    assert engine.home.is_gpu and engine.native  # The merges are still those of the C++.


def test_the_rule_weighs_the_population_against_the_rounds():
    form = jpamc.generate("regular:20000:6").lower()
    one = Engine(devices=1)  # On words, it has no more than the host's rate.
    assert not one.placed_by_rule(one.load(form), 2**16).processor.is_gpu
    engine = Engine()
    at_home = engine.load(form)
    assert engine.placed_by_rule(at_home, 1024) is at_home
    assert engine.placed_by_rule(at_home, 8192).processor.is_gpu
    assert engine.placed_by_rule(at_home, 8192, "random") is at_home
    ladder = engine.load(at_home.form, colouring=lambda graph: np.arange(graph.n) % 5000)
    assert engine.placed_by_rule(ladder, 8192) is ladder


def test_the_rule_asks_more_of_a_dense_model_without_triton(monkeypatch):
    engine = Engine(devices=1)
    at_home = engine.load(jpamc.generate("dense:2000").lower())
    fewest = []
    for has_triton in (True, False):
        monkeypatch.setattr(chain, "has_triton", lambda answer=has_triton: answer)
        populations = (32 << power for power in range(16))
        moved = (n for n in populations if engine.placed_by_rule(at_home, n).processor.is_gpu)
        fewest.append(next(moved))
    assert fewest[1] >= 4 * fewest[0]


def test_the_population_grows_with_the_gpus_and_many_colours_make_a_matrix():
    one, eight = (Engine("xla", devices=count).load(GRAPH.lower()) for count in (1, None))
    assert eight.population == 8 * one.population and not one.dense
    assert Engine("xla").load(jpamc.generate("random:800:19176").lower()).dense


def test_a_gpu_s_sweeps_have_their_own_cost():
    engine = Engine(devices=1)
    at_home = engine.load(jpamc.generate("dense:2000").lower())
    on_gpu = engine.on_gpu(at_home)
    assert on_gpu.sweep_cost(1) > at_home.sweep_cost(1)
    assert on_gpu.sweep_cost(4096) < at_home.sweep_cost(4096) / 10


def test_no_scatter_of_rows_is_declared_sorted():
    """With that hint, a sweep of G63 with three parts took an H200 a second."""
    model = CHECK_CASES["unit3"].model()
    config = jpamc.Config.paper("augmented", replicas=32, order="colour", backend="xla")
    state = jax.eval_shape(jpamc.init, jax.random.key(0), model, config)
    lowered = jax.jit(jpamc.step).trace(state, model, config).lower(lowering_platforms=("cuda",))
    scatters = [line for line in lowered.as_text().splitlines() if "stablehlo.scatter" in line]
    of_rows = [line for line in scatters if "update_window_dims" in line]
    assert of_rows and not any("indices_are_sorted = true" in line for line in of_rows)


def test_a_slow_gpu_gets_no_job(slowed):
    slowed[1] = 2
    tuned, seen = watched(AT_ONCE)
    with tuning.using(tuned):
        result = jpamc.solve(
            GRAPH, time_limit=LONG, devices=1, replicas=64, callback=lambda _: len(seen) > 3
        )
    assert result.backend == "native" and not any(on_gpu for _, on_gpu in where_jobs_ran(seen))
    assert "gpu_restart" not in {gain.task for gain in result.history}


@pytest.mark.parametrize("method", ["auto", pytest.param("pamc", marks=pytest.mark.slow)])
def test_a_fast_gpu_gets_the_whole_graph(slowed, method):
    slowed[0] = 2
    with tuning.using(AT_ONCE):
        result = jpamc.solve(
            *(GRAPH, 0, LONG, None, method),
            devices=1,
            replicas=64,
            sweeps=4,
            beta_range=(0.3, 3),
            callback=lambda progress: progress.steps > 20,
        )
    assert result.backend == "xla" and result.value == GRAPH.value(result.assignment)


@pytest.mark.slow
def test_a_gpu_with_more_replicas_a_second_works_beside_the_host(slowed):
    slowed[:] = 2, 4  # It has at least twice the replicas.
    planned = []

    class Counted(GpuRestart):
        def plan(self, turn):
            planned.append(turn)
            return super().plan(turn)

    # The host only quenches, so the GPU's first answer is a gain.
    tuned = AT_ONCE.without("reanneal", "short_restart", "blend", "review", "gpu_restart")
    tuned = tuned.with_task("restart", first_sweeps=1, growth=1, fast_growth=1)
    tuned = tuned.with_parameters("jobs", fewest_steps=1)
    with tuning.using(dataclasses.replace(tuned, tasks=(*tuned.tasks, Counted(fewest_sweeps=40)))):
        result = jpamc.solve(
            GRAPH, time_limit=LONG, devices=1, threads=2, callback=lambda _: len(planned) > 1
        )
    assert result.backend == "native" and "gpu_restart" in {gain.task for gain in result.history}


@pytest.mark.slow
def test_a_run_on_a_torus_compiles_four_programs_for_the_gpu(monkeypatch):
    monkeypatch.setattr(gpu_costs, "is_large", lambda *_: True)
    monkeypatch.setattr(gpu_costs, "is_faster", lambda *_: True)
    monkeypatch.setattr(SparseKernel, "population", lambda *_: 32)
    monkeypatch.setattr(programs, "PROGRAMS", {})
    tuned, seen = watched(NO_BOUNDS)
    with tuning.using(tuned):
        jpamc.solve(jpamc.generate("torus:50x60"), steps=260, sweeps=2, devices=2)
    on_gpu = {("restart", True), ("crossover", True), ("reanneal", True)}
    assert where_jobs_ran(seen) >= on_gpu | {("window", False)}
    assert sum(isinstance(key[1], jax.sharding.Mesh) for key in programs.PROGRAMS) == 4


def test_triton_is_found_in_the_versions_of_jax_that_the_manual_names():
    assert chain.has_triton() == (jax.__version_info__ < (0, 12, 2))


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("removed", "0.12.2"), ("raises", "refused"), ("wrong", "wrong"), ("not lowered", "refused")],
)
def test_dense_flips_fall_back_if_the_triton_kernel_fails(monkeypatch, fault, reason):
    def broken(earlier, old, field, limit):
        if fault == "wrong":
            return old
        raise ValueError("refused")

    monkeypatch.setattr(chain, "has_triton", lambda: fault != "removed")
    monkeypatch.setattr(chain, "in_turn", broken)
    monkeypatch.setattr(chain, "_first_gpu", lambda: None if " " in fault else jax.devices()[0])
    monkeypatch.setattr(chain, "_passes_its_trial", chain._passes_its_trial.__wrapped__)
    random = np.random.RandomState(0)
    size = 16 + len(fault)  # JAX would not lower the same shapes again.
    earlier = np.tril(random.randint(-5, 6, (size, size), np.int8), -1)
    arrays = (earlier, np.ones((size, 4), np.int8), *random.randint(-9, 9, (2, size, 4), np.int32))
    with pytest.warns(UserWarning, match=f"Triton kernel fails: .*{reason}"):
        found = jax.jit(chain.in_turn_unless_exported)(*arrays)
    np.testing.assert_array_equal(found, chain.by_guesses(*arrays))


def test_the_command_line_does_not_take_the_cpu_for_a_missing_gpu():
    process = start("-m", "jpamc", "check", env={"JAX_PLATFORMS": "cuda"})
    assert process.communicate()[1].endswith(
        "JAX_PLATFORMS is cuda, but JAX finds no such device\n"
    )
    assert process.returncode == 2


def test_a_job_s_programs_compile_for_eight_a100s(tmp_path):
    if not os.environ.get("JPAMC_CUDA_PLUGIN"):
        pytest.skip("needs JAX's CUDA plugin in the folder JPAMC_CUDA_PLUGIN; .ci/run sets it up")
    env = {"PYTHONPATH": os.environ["JPAMC_CUDA_PLUGIN"]}
    if chain.has_triton():
        env["PYTHONWARNINGS"] = "error:dense sweeps"
    finish(start("-m", "experiments.compile_for_gpus", f"--out={tmp_path}", env=env))
    rows = list(map(json.loads, (tmp_path / "compile_for_gpus.jsonl").read_text().splitlines()))
    assert {row["instance"] for row in rows} == {*PROBLEMS, *CHECK_CASES}
    for row in rows:
        name = row["instance"]
        assert row["device_bytes"] < 8e9 and not row["calls_the_cpu"]
        if name in ("sums", "permutation", "tabu", "unit2_random_order") or row["method"] != "auto":
            assert row["waits"], name  # The data ends a loop.
            continue
        assert row["waits"] == (0 if chain.has_triton() else DENSE_BLOCKS.get(name, 0)), name
        # The largest thing that moves is the packed population itself.
        assert row["largest_collective_bytes"] == row["population_bytes"]
        most = MOST_LAUNCHES.get(name, 100)
        assert 10 < row["launches_a_sweep"] < most, name
        assert row["launches_between"] < max(most, 200), name
        assert row["products"] == ["s8"] or not name.startswith("dense")
