import pytest

from jpamc.api.check_cases import CHECK_CASES
from jpamc.cli.main import main
from jpamc.kernels.jump import Jump
from jpamc.kernels.registry import KERNELS, kernel_for
from jpamc.kernels.xla import packed, rounds
from jpamc.runtime import cache, programs


def test_every_kernel_has_a_case():
    checked = {kernel_for(case.model(), case.rule) for case in CHECK_CASES.values()}
    # Jumps have no JAX version to compare with, and never run on a GPU.
    assert checked == {kernel for kernel in KERNELS if not isinstance(kernel, Jump)}


@pytest.mark.slow
def test_check_passes_on_virtual_devices_and_catches_one_wrong_bit(capsys, monkeypatch):
    assert main(["check", "--devices=2", "weighted16"]) == 0
    assert "same bits" in capsys.readouterr().out
    sweep = rounds.sweep
    monkeypatch.setattr(
        rounds, "sweep", lambda *x: (y := sweep(*x)).at[0, 0, 7].set(y[0, 0, 7] ^ 4)
    )
    assert main(["check", "unit2"]) == 1
    assert "DIFFERS in its" in capsys.readouterr().out
    assert main(["check", "unit9"]) == 2


@pytest.mark.slow
def test_check_solves_and_catches_a_sweep_that_does_nothing(capsys, monkeypatch):
    monkeypatch.setenv(cache.SWITCH, "0")
    assert main(["check", "--devices=2", "solve_sparse"]) == 0
    monkeypatch.setattr(packed, "sweep", lambda spins, *_: spins)
    monkeypatch.setattr(programs, "PROGRAMS", {})
    assert main(["check", "solve_sparse"]) == 1
    assert "FALLS SHORT" in capsys.readouterr().out
