"""Limits, and life beside the rest of a process."""

import socket
import subprocess
import sys
import textwrap

import jax
import numpy as np
import pytest
from jax.sharding import AxisType

import jpamc
from jpamc import limits
from jpamc.runtime.budget import Budget
from jpamc.search.archive import Archive
from tests.support import ROOT, finish, start

PROBLEM = jpamc.generate("random:60:300")


def script(code):
    return finish(start("-c", textwrap.dedent(code)))


def test_work_on_many_answers_ends_with_the_time_limit(monkeypatch):
    """The clock is one that moves a millisecond with each answer that is offered."""
    offers, offer = [], Archive.offer
    monkeypatch.setattr(Archive, "offer", lambda *given: offers.append(None) or offer(*given))
    monkeypatch.setattr(Budget, "now", property(lambda _: len(offers) / 1000))
    result = jpamc.solve(jpamc.generate("random:200:1000"), time_limit=1, answers=5000)
    assert 400 < len(offers) < 1100
    assert len(result.answers) > 100


@pytest.mark.parametrize("version", [1, 2])
def test_a_job_s_own_cgroup_limits_memory_and_cores(tmp_path, monkeypatch, request, version):
    files = {
        1: {
            "membership": "4:memory:/slurm/job\n3:cpu,cpuacct:/slurm/job",
            "memory/slurm/memory.limit_in_bytes": "5000000",
            "cpu,cpuacct/slurm/job/cpu.cfs_quota_us": "50000",
            "cpu,cpuacct/slurm/job/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
        },
        2: {
            "membership": "0::/slurm/job",
            "slurm/job/memory.max": "max",
            "slurm/memory.max": "5000000",
            "slurm/job/cpu.max": "50000 100000",
            "slurm/cpu.max": "max 100000",
        },
    }
    for name, text in files[version].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    problem = jpamc.generate("torus:100x100", 256)
    monkeypatch.setattr(limits, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(limits, "CGROUPS", tmp_path)
    limits.cgroup_limits.cache_clear()
    request.addfinalizer(limits.cgroup_limits.cache_clear)
    assert (limits.available_cores(), limits.host_bytes()) == (1, 5_000_000)
    with pytest.raises(jpamc.InputError, match="k = 256 needs about .* and there is 5.0 MB"):
        jpamc.solve(problem)


def test_ulimit_is_counted():
    out = script("""
        import resource, jax, psutil, jpamc
        problem, _ = jpamc.generate("torus:500x400", 256), jax.devices()
        cap = psutil.Process().memory_info().vms + 400_000_000
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        try:
            jpamc.solve(problem)
        except jpamc.InputError as error:
            print(error)
    """)
    assert "MB of memory" in out


def test_a_forked_child_is_told_to_use_spawn():
    out = script("""
        import multiprocessing, jpamc
        problem = jpamc.generate("random:8:12")
        with multiprocessing.get_context("fork").Pool(1) as pool:  # Before JAX starts, it works.
            early = pool.apply_async(jpamc.solve, [problem]).get(100)
        print(early.value == jpamc.solve(problem).value)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            try:
                pool.apply_async(jpamc.solve, [problem]).get(100)
            except RuntimeError as error:
                print(error)
    """)
    assert out.startswith("True\n")
    assert "spawn" in out


def test_a_handler_that_python_cannot_see_survives():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    out = script(f"""
        import os, signal, jax, jpamc
        jax.distributed.initialize(
            "{address}", 1, 0, coordinator_bind_address="{address}",
            cluster_detection_method="deactivate"
        )
        jpamc.solve(jpamc.generate("random:8:12"))
        signal.raise_signal(signal.SIGTERM)
        print("alive", flush=True)
        os._exit(0)
    """)
    assert out.endswith("alive\n")


def test_a_full_disk_is_one_line():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "jpamc", "solve", "--generate=random:8:12", "--quiet"]
        ended = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, cwd=ROOT)
    assert ended.stderr == "jpamc: cannot write standard output: No space left on device\n"
    assert ended.returncode == 2


def a_mesh(kind):
    return jax.set_mesh(jax.make_mesh((4,), ("mine",), axis_types=(kind,)))


@pytest.mark.parametrize(
    "switch",
    [
        lambda: jax.debug_nans(True),
        lambda: jax.debug_infs(True),
        jax.disable_jit,
        jax.checking_leaks,
        lambda: jax.transfer_guard("disallow"),
        lambda: jax.numpy_dtype_promotion("strict"),
        lambda: a_mesh(AxisType.Auto),
        lambda: a_mesh(AxisType.Explicit),
    ],
    ids=["nans", "infs", "no jit", "leaks", "transfers", "strict", "auto mesh", "explicit mesh"],
)
def test_jax_s_switches_change_no_result(switch):
    def results():
        solved = [jpamc.solve(PROBLEM, steps=12, devices=devices).assignment for devices in (1, 2)]
        return solved, jpamc.sample(PROBLEM, 0.5, steps=3).log_z

    with switch():
        switched = results()
    np.testing.assert_equal(switched, results())
