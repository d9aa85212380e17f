"""One population, and one result, on any mesh."""

import json
import socket

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import PartitionSpec

import jpamc
from jpamc import analysis
from jpamc.anneal.step import open_step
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


@pytest.mark.slow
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
