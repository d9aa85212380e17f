"""The formats that state a whole model."""

import itertools
import json

import pytest

import jpamc
from experiments.common import constrained, sample_files
from jpamc.cli.main import main

FILES = sample_files.files()


def every(problem, *ranges):
    """Each assignment with its value, and the names of the constraints that it breaks."""
    for row in itertools.product(*ranges):
        yield row, problem.value(row), list(problem.violations(problem.variables.encode(row, "")))


@pytest.mark.parametrize("name", ["lp", "mps", "qplib", "lp, quadratic constraint"])
def test_one_model_in_three_formats(read, name):
    problem = read(FILES[name][0])
    assert (list(problem.labels), problem.maximize) == (["a", "b", "n"], True)
    for (a, b, n), value, broken in every(problem, (0, 1), (0, 1), range(-1, 4)):
        assert value == 3 * a + 2 * b - 4 * n + 2 * a * n + 5
        assert broken == ["pick"] * (a + b > 1) + ["need"] * (2 * a + b + n < 2)
    assert jpamc.solve(problem).assignment == {"a": 1, "b": 0, "n": 0}


def test_opb(read):
    for (a, b, c, _), value, broken in every(read(FILES["opb"][0]), *[(0, 1)] * 4):
        assert value == -3 * a + 2 * b * (1 - c) - 5 * a * b * c
        assert broken == [0] * (a + b + 1 - c < 2) + [1] * (2 * a * b - c != 1)


def test_cnf_and_both_dialects_of_wcnf(read):
    for (a, b, c), value, broken in every(read(FILES["cnf"][0]), *[(0, 1)] * 3):
        assert (value, broken) == ((not a and b) + (not b and not c and a) + c, [])
    for name in ("cnf, weighted", "cnf, no header"):
        for (a, b, c), value, broken in every(read(FILES[name][0]), *[(0, 1)] * 3):
            assert (value, broken) == (4 * (not b and not c) + 2 * a, [0] * (not a and b))
    odd = read(
        "p wcnf 2 4\n0 1 0\n3 0\n5 1 1 2 0\n7 1 -1 0\n"
    )  # No weight, no literal, a repeat, a truth.
    assert [value for _, value, _ in every(odd, (0, 1), (0, 1))] == [8, 3, 3, 3]


def test_qs_metis_and_qaplib(read):
    assert read(FILES["qs"][0]).value([1, 1, 0, 0, 0]) == 7 + 2 * 3
    graph = FILES["metis"][0]
    assert read(graph, format="metis").value([1, 0, 0, 0]) == 6
    assert jpamc.solve(read(graph, format="metis", problem="bisection")).value == 3
    assert read(FILES["qaplib"][0]).value([2, 0, 1]) == 2 * 1 + 4 * 7 + 7 * 5


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("lp", "End", "", "line 12: expected End"),
        ("lp", "General\n n\n", "", "'n' is continuous"),
        ("lp", " -1 <= n <= 3", "", "'n' is unbounded"),
        ("lp", "<= 1", "<= one", "line 5: expected a number, found 'one'"),
        ("lp", "pick: ", "pick: a = 2 -> ", "line 5: .*indicator"),
        ("lp", "need: 2 a", "need: [ a * b ] + 1e999 a", "line 6: the number 1e999 is too large"),
        ("mps", "a need 2", "a need 2x", "line 11: expected a number, found '2x'"),
        ("mps", "a need 2", "a want 2", "want"),
        ("mps", "ENDATA", "", "cut off"),
        ("mps", "QUADOBJ", "CSECTION", "section 'CSECTION'"),
        ("opb", "= 1;", "= 1", "line 4: expected a term or a semicolon"),
        ("opb", "#constraint= 2", "#constraint= 3", "promises 3"),
        ("cnf", "2 3\n", "2 4\n", "line 4: variable 4 is outside 1 to 3"),
        ("cnf", "-3 0\n%\n0", "-3", "does not end with 0"),
        ("cnf", "3 3", "3 4", "promises 4"),
        ("cnf", "3 3", "99999999999 3", "more than the limit"),
        ("qplib", "QIL", "QCL", "'a' is continuous"),
        ("qplib", "3 1 4.0", "4 1 4.0", "line 7: expected a whole number from 1 to 3"),
        ("metis", "1 1 2 2", "1 1", "line 3: vertex 3 does not list this one back"),
        ("metis", "1 1 2 2", "1 1 2 9", "another weight"),
        ("qaplib", "1 7 0", "1 7", "need 18 numbers, found 17"),
    ],
)
def test_errors_name_the_place_and_the_cause(read, name, old, new, message):
    text = FILES[name][0].decode()
    assert old in text
    with pytest.raises(jpamc.InputError, match=f"file.*{message}"):
        read(text.replace(old, new), format=name)


def test_the_command_line_reports_and_verifies_constraints(tmp_path, capsys):
    model, impossible, answer = (
        str(tmp_path / name) for name in ("model.lp", "impossible.lp", "answer.json")
    )
    (tmp_path / "model.lp").write_text(sample_files.LP)
    (tmp_path / "impossible.lp").write_text(sample_files.LP.replace(">= 2", ">= 7"))
    assert main(["solve", model, f"--output={answer}", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert [record[key] for key in ("value", "feasible", "violations", "proven")] == [
        8,
        True,
        {},
        True,
    ]
    assert (main(["verify", model, answer]), main(["verify", impossible, answer])) == (0, 3)
    assert "it breaks 1: need by 5" in capsys.readouterr().out
    assert main(["solve", impossible, "--json"]) == 3
    assert json.loads(capsys.readouterr().out)["feasible"] is False


def test_every_benchmark_file_reads(data):
    names = [
        name
        for name in constrained.known_values()
        if name.split("/")[0] in ("qaplib", "qplib", "qoblib_models", "sat", "bisection")
    ]
    assert len(names) == 48
    for name in names:
        assert len(jpamc.read(constrained.FOLDER / name).labels) >= 12


@pytest.mark.parametrize(
    "name",
    [
        *("qaplib/nug12.dat", "qaplib/bur26a.dat", "sat/uf100-01.cnf", "sat/s2v140c2000-1.cnf"),
        *("qplib/QPLIB_0067.opb", "qplib/QPLIB_2512.opb", "qplib/QPLIB_0067.qplib"),
        *("qplib/QPLIB_0633.qplib", "qplib/QPLIB_0752.qplib", "qplib/QPLIB_3705.qplib"),
        *("qoblib_models/mis_C125-9.qs.xz", "qoblib_models/mis_C125-9.lp.xz"),
        "qoblib_models/bqp_a010_t10_orig_b004_l0.lp.xz",
    ],
)
def test_published_values(data, name):
    problem, best = constrained.load(name), constrained.best_known(name)
    result = jpamc.solve(problem, target=best + 1e-7 * problem.value_line[0], steps=20_000)
    assert (result.value, result.feasible) == (pytest.approx(best, abs=1e-6), True)


@pytest.mark.parametrize("suffix", ["lp", "mps", "opb", "cnf", "wcnf", "qplib", "qs", "graph"])
def test_an_empty_file_is_no_model(tmp_path, suffix):
    (path := tmp_path / f"empty.{suffix}").write_text("")
    with pytest.raises(jpamc.InputError):
        jpamc.read(path)


def test_a_long_npy_header_is_refused_unparsed(tmp_path, monkeypatch):
    parsed = []
    monkeypatch.setattr("ast.literal_eval", parsed.append)
    (path := tmp_path / "long.npy").write_bytes(b"\x93NUMPY\x01\x00\x00\x20" + b" " * 2**13)
    with pytest.raises(jpamc.InputError):
        jpamc.read(path)
    assert not parsed
