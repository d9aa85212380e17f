"""One population, and one result, on any mesh."""

import json
import os
import socket

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import PartitionSpec

import jpamc
from jpamc import analysis
from jpamc.anneal.step import open_step
from jpamc.api.check_cases import CHECK_CASES
from jpamc.runtime.devices import AXIS, replica_mesh
from tests.support import PLAIN, constant, finish, start

AUGMENTED = {"method": "augmented", "steps": 75, "sweeps": 1, "replicas": 300, "beta_range": (1, 4)}


@pytest.mark.parametrize(
    ("spec", "k", "backend"),
    [
        ("random:90:200", 2, "native"),
        ("random:90:200", 3, "native"),
        ("dense:71", 2, "native"),
        ("random:90:200", 3, "xla"),
        ("dense:71", 2, "xla"),
    ],
)
@pytest.mark.slow
def test_one_two_and_eight_devices_agree(spec, k, backend):
    problem, runs = jpamc.generate(spec, k), []
    for devices in (1, 2, 8) if backend == "native" else (1, 2):
        seen = []
        settings = AUGMENTED | ({"replicas": 70} if backend == "xla" else {})
        # One device on the native back end is the reference for all.
        result = jpamc.solve(
            problem,
            **settings,
            backend=backend if devices > 1 else "native",
            devices=devices,
            callback=seen.append,
        )
        trace = [
            np.concatenate([getattr(p.info, name) for p in seen]).tolist()
            for name in ("mean_energy", "families", "event")
        ]
        runs.append((result.assignment, trace))
    assert 2 in runs[0][1][2]  # The controller reheated, so the cluster move ran.
    assert all(run == runs[0] for run in runs)


def test_the_default_method_agrees_across_devices():
    problem = jpamc.generate("torus:18x18")
    one, eight = (jpamc.solve(problem, steps=90, devices=devices) for devices in (1, 8))
    assert one.assignment == eight.assignment


def test_every_survivor_can_come_from_one_device(backend):
    model = jpamc.make_model(jpamc.generate("random:90:200"))
    config = jpamc.Config(
        schedule=constant(1),
        replicas=256,
        backend=backend,
        axis_name=AXIS,
        **PLAIN | {"resample": True},
    )

    def resampled(key, model):
        before = jpamc.init(key, model, config)
        energy = jnp.where(jnp.arange(256) // 32 == 5, 0, 10_000)
        forced = before._replace(
            energy=energy, controller=before.controller._replace(delta=jnp.float32(1))
        )
        return before, open_step(forced, model, config)

    specs = (jpamc.state_specs(AXIS),) * 2
    program = jax.shard_map(
        resampled, mesh=replica_mesh(jax.devices()), in_specs=PartitionSpec(), out_specs=specs
    )
    before, after = jax.device_get(jax.jit(program)(jax.random.key(0), model))
    np.testing.assert_array_equal(after.family, np.repeat(np.arange(160, 192), 8))
    np.testing.assert_array_equal(
        analysis.population(after, model), analysis.population(before, model)[after.family]
    )


def test_two_processes_agree_with_one(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"localhost:{probe.getsockname()[1]}"
    command = [
        "-m",
        "jpamc",
        "solve",
        "--generate=random:300:900",
        "--steps=70",
        "--json",
        "--devices=4",
    ]
    command += [f"--coordinator={address}", "--processes=2", f"--checkpoint={tmp_path}/run.npz"]
    processes = [
        start(*command, f"--process_id={i}", f"--output={tmp_path}/{i}.json") for i in range(2)
    ]
    expected = jpamc.solve(jpamc.generate("random:300:900"), steps=70)
    leader, follower = map(finish, processes)
    assert json.loads(leader)["assignment"] == list(expected.assignment.values())
    assert follower == ""
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0.json", "run.npz"]


def test_the_real_steps_compile_for_eight_a100s(tmp_path):
    if not os.environ.get("JPAMC_CUDA_PLUGIN"):
        pytest.skip("needs JAX's CUDA plugin in the folder JPAMC_CUDA_PLUGIN; .ci/run sets it up")
    finish(
        start(
            "-m",
            "experiments.compile_for_gpus",
            f"--out={tmp_path}",
            env={"PYTHONPATH": os.environ["JPAMC_CUDA_PLUGIN"]},
        )
    )
    rows = [
        json.loads(line) for line in (tmp_path / "compile_for_gpus.jsonl").read_text().splitlines()
    ]
    by_name = {row["instance"]: row for row in rows}
    assert list(by_name) == ["dense:100000", "torus:100x200", *CHECK_CASES]
    for name, row in by_name.items():
        assert row["model_bytes"] < row["device_bytes"] < 8e9
        assert not row["calls_the_cpu"]
        if name in ("sums", "permutation", "tabu", "unit2_random_order"):  # The data ends a loop.
            assert 1 <= row["waits"] <= 5, name
        else:
            assert row["waits"] == 0, name
            # The largest thing that moves is the packed population itself.
            assert row["largest_collective_bytes"] == row["population_bytes"]
        assert 10 < row["launches"] < (2000 if name == "dense:100000" else 200), name
        assert row["products"] == ["s8"] or not name.startswith("dense")
    assert rows[0]["model_bytes"] > 100 * rows[0]["largest_collective_bytes"]
