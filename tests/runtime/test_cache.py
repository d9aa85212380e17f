"""The cache of compiled programs saves time, and can change nothing else."""

import contextlib
import os

import jax
import numpy as np
import pytest

from jpamc.runtime import cache, programs
from jpamc.runtime.devices import Devices
from tests.support import finish, start

SCRIPT = """
import jax, jpamc
from jpamc.runtime.programs import Compiler
compiled, usual = [], Compiler._compile
Compiler._compile = lambda *given: compiled.append(0) or usual(*given)
result = jpamc.solve(jpamc.generate("torus:8x8"), method="sa", steps=3, devices=jax.device_count())
print(result.assignment, len(compiled))
"""


@pytest.mark.parametrize("devices", ["1", "2"])
@pytest.mark.slow
def test_processes_share_programs(tmp_path, devices):
    def launch():
        env = {"JPAMC_CACHE": str(tmp_path), "JAX_NUM_CPU_DEVICES": devices}
        return start("-c", SCRIPT, env=env)

    together = [finish(process).rsplit(maxsplit=1) for process in [launch(), launch()]]
    answer, compiled = finish(launch()).rsplit(maxsplit=1)
    assert together[0][0] == together[1][0] == answer
    assert int(together[0][1]) + int(together[1][1]) >= 2 and compiled == "0"


def double(x):
    return 2 * x


def triple(x):
    return 3 * x


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JPAMC_CACHE", str(tmp_path))
    monkeypatch.setattr(programs, "PROGRAMS", {})
    return tmp_path / "programs"


def apply(function):
    programs.PROGRAMS.clear()
    x = np.int32(7)
    return int(programs.Compiler("xla", Devices.default()).program(function, (x,))(x))


def double_if_odd(x):
    return jax.lax.cond(x % 2 == 1, lambda: 2 * x, lambda: x)


def test_a_stored_program_s_result_can_be_the_argument_of_a_new_one(folder):
    apply(triple)
    programs.PROGRAMS.clear()
    compiler, x = programs.Compiler("xla", Devices.default()), np.int32(7)
    tripled = compiler.program(triple, (x,))(x)
    assert compiler.program(double_if_odd, (tripled,))(tripled) == 42


@pytest.mark.parametrize("damage", ["cut", "flipped", "empty", "swapped"])
def test_a_damaged_entry_is_compiled_again(folder, damage):
    assert (apply(double), apply(triple)) == (14, 21)
    entries = {path: path.read_bytes() for path in folder.iterdir()}
    assert len(entries) == 2
    for (path, own), other in zip(entries.items(), reversed(entries.values()), strict=True):
        flipped = own[:-9] + bytes([own[-9] ^ 1]) + own[-8:]
        path.write_bytes({"cut": own[:99], "flipped": flipped, "empty": b""}.get(damage, other))
    assert (apply(double), apply(triple)) == (14, 21)


def test_other_code_and_closures_get_programs_of_their_own(folder, monkeypatch):
    assert [apply(lambda x, by=by: by * x) for by in (1, 2)] == [7, 14]
    apply(double)
    monkeypatch.setattr(cache, "_installation", lambda: "another")
    apply(double)
    assert len(list(folder.iterdir())) == 2


@pytest.mark.parametrize("state", ["off", "a file", "open to all"])
def test_a_cache_that_cannot_be_used_is_left_alone(folder, monkeypatch, state):
    if state == "off":
        monkeypatch.setenv(cache.SWITCH, "0")
    elif state == "a file":
        folder.touch()
    else:
        folder.mkdir()
        folder.chmod(0o777)
    assert apply(double) == 14
    assert not list(folder.parent.rglob("*.program"))


def test_the_oldest_entries_go_first(folder, monkeypatch):
    monkeypatch.setenv(cache.SWITCH, "1")
    folder.mkdir(0o700)
    for age in (1, 2):
        (folder / f"{age}.program").write_bytes(bytes(600_000))
        os.utime(folder / f"{age}.program", (1000 - age, 1000 - age))
    apply(double)
    assert [(folder / f"{age}.program").exists() for age in (1, 2)] == [True, False]


@pytest.mark.skipif(not os.path.exists("/proc/self/maps"), reason="needs Linux's list of mappings")
@pytest.mark.slow
def test_a_program_that_is_dropped_gives_its_memory_mappings_back():
    """Otherwise a process that solves hundreds of shapes runs out of them, and crashes."""
    script = """
import gc, os, jpamc
from jpamc.runtime import programs
os.environ["JPAMC_PROGRAM_CACHE_MB"] = "0"
def mappings():
    gc.collect()
    return len(open("/proc/self/maps").readlines())
counts = []
for replicas in (32, 64):
    jpamc.solve(jpamc.generate("torus:8x8"), 0, None, None, "sa", steps=1, replicas=replicas)
    held = mappings()
    programs.PROGRAMS.clear()
    counts.append(mappings())
assert counts[1] - counts[0] < (held - counts[0]) / 2, (counts, held)
"""
    finish(start("-c", script))


def test_freeing_a_program_counts_as_compiling(monkeypatch):
    """Otherwise each run of a process that has met many shapes loses milliseconds of its limit."""
    compiler, counted_when_freed = programs.Compiler("xla", Devices.default()), []

    class Old:
        def __del__(self):
            counted_when_freed.append(compiler.is_counting)

    @contextlib.contextmanager
    def compiling():
        compiler.is_counting = True
        yield
        compiler.is_counting = False

    compiler.compiling, compiler.is_counting = compiling, False
    monkeypatch.setattr(programs, "PROGRAMS", {number: Old() for number in range(1000)})
    compiler.program(lambda x: x + 1, (np.zeros(3, np.float32),))
    assert counted_when_freed == [True]
