import io
import json
import sys

import pytest

from jpamc.cli import flags
from jpamc.cli.main import main
from tests.support import FIXTURES, ROOT, finish, start

TRIANGLE = "4 4\n1 2 1\n2 3 1\n1 3 1\n3 4 -1\n"


@pytest.fixture
def jpamc(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "graph").write_text(TRIANGLE)

    def call(*arguments, status=0):
        found = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert found == status, err
        return out, err

    return call


def test_json_is_one_object_and_messages_go_elsewhere(jpamc):
    out, err = jpamc("solve", "graph", "--json", "--method", "sa", "--steps=50", "--time-limit=100")
    record = json.loads(out)
    assert (
        record["value"],
        record["stop_reason"],
        record["backend"],
        len(record["assignment"]),
    ) == (2, "steps", "native", 4)
    assert 0 < record["search_seconds"] <= record["seconds"]
    assert record["spin_updates"] >= 50 * 100 * 512 * 4
    assert record["settings"]["replicas"] == 512
    assert "labels" not in record
    assert err.startswith("read graph as gset") and all(
        " s: best " in x for x in err.splitlines()[1:]
    )


def test_a_gap_ends_the_run_and_the_bound_is_shown(jpamc):
    command = ("solve", "--generate=random:300:3000", "--gap=0.18", "--steps=3000")
    record = json.loads(jpamc(*command, "--json")[0])
    assert record["stop_reason"] == "gap"
    assert 0 < record["bound_gap"] == pytest.approx(1 - record["value"] / record["bound"])
    assert record["bound_gap"] <= 0.18
    assert f"bound       {record['bound']}, a gap of" in jpamc(*command)[0]


def test_standard_input(jpamc, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TRIANGLE.encode())))
    assert jpamc("solve", "-", "--k=3")[0].split()[:2] == ["cut", "3"]


@pytest.mark.parametrize("name", ["best.json", "best.csv"])
def test_an_output_verifies_and_keeps_labels_as_text(jpamc, tmp_path, name):
    (tmp_path / "named.csv").write_text('source,target\n007,=1+1\n=1+1,"a,b"\n')
    record = json.loads(jpamc("solve", "named.csv", f"--output={name}", "--json")[0])
    assert record["labels"] == ["007", "=1+1", "a,b"]
    assert jpamc("verify", "named.csv", name)[0].split() == ["cut", "2"]
    assert jpamc("solve", "named.csv", f"--start={name}", "--steps=0")[0].split()[:2] == [
        "cut",
        "2",
    ]
    assert name != "best.csv" or '"\'=1+1",' in (tmp_path / name).read_text()


@pytest.mark.parametrize("name", ["solution_v1.json", "solution_v1.csv"])
def test_version_1_solutions_open(jpamc, name):
    assert jpamc("verify", "graph", FIXTURES / name, "--k=3")[0].split() == ["cut", "3"]


@pytest.mark.parametrize("text", ["0110", "0 1 1 0", "1\n-1\n-1\n1\n", "[0, 1, 1, 0]"])
def test_verify_reads_bare_lists(jpamc, tmp_path, text):
    (tmp_path / "answer").write_text(text)
    assert json.loads(jpamc("verify", "graph", "answer", "--json")[0]) == {"value": 1}


def test_verify_notices_a_false_claim(jpamc, tmp_path):
    (tmp_path / "answer").write_text('{"value": 9, "assignment": [0, 1, 1, 1]}')
    assert "claims the value 9" in jpamc("verify", "graph", "answer", status=1)[1]


def test_verify_recounts_the_published_solutions(jpamc, data):
    paths = sorted((data / "solutions").glob("*.bits"))
    for path in paths:
        name, cut = path.stem.split("_")
        record = json.loads(jpamc("verify", data / "gset" / name, path, "--json")[0])
        assert (record["value"], record["instance"], record["gap"]) == (
            int(cut),
            name,
            record["best_known"] - int(cut),
        )
    assert len(paths) == 6


def test_every_record_is_above_the_best_published_value(jpamc, data):
    paths = sorted((ROOT / "experiments" / "records").glob("*.json"))
    for path in paths:
        claim = json.loads(path.read_text())
        parts, lines = (
            claim["assignment"],
            (data / "gset" / claim["instance"]).read_text().splitlines(),
        )
        edges = [tuple(map(int, line.split())) for line in lines[1:]]
        assert set(parts) <= set(range(claim["k"]))
        assert claim["value"] == sum(w for u, v, w in edges if parts[u - 1] != parts[v - 1])
        assert (
            json.loads(jpamc("verify", data / "gset" / claim["instance"], path, "--json")[0])["gap"]
            < 0
        )
    assert paths


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "expected a command"),
        ("solve", "expected jpamc solve FILE"),
        ("solve missing", "cannot read missing"),
        ("solve .", "cannot read"),
        ("solve graph --generate=torus:3x3", "expected jpamc solve"),
        ("solve graph --bogus", "bogus"),
        ("solve graph --seed=x", "seed"),
        ("solve graph --k=1", "k must be"),
        ("solve graph --time_limit=nan", "time_limit"),
        ("solve graph --devices=0", "devices"),
        ("solve graph --beta_range=a,b", "beta_range"),
        ("solve graph --output=missing/out", "cannot write"),
        ("solve graph --output=graph", "would overwrite"),
        ("solve graph --plot=run.doc", "must end in"),
        ("verify graph graph", "must have 4 values"),
        ("verify graph graph --steps=1", "does not apply"),
        ("fetch G99", "no G-set instance"),
    ],
)
def test_bad_input_is_one_line_and_status_2(jpamc, arguments, message):
    out, err = jpamc(*arguments.split(), *["--quiet"] * ("graph" in arguments), status=2)
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_help_names_every_flag_and_is_short(jpamc):
    text = jpamc("--help")[0]
    assert all(name in text for name in flags.define())
    assert text.count("\n") < 40


def test_info(jpamc, builds):
    assert json.loads(jpamc("info", "--json")[0])["instruction_set"] == builds[-1]


def test_plot(jpamc, tmp_path):
    jpamc(
        "solve",
        "--generate=torus:6x6",
        "--method=augmented",
        "--steps=120",
        "--sweeps=1",
        "--plot=run.svg",
    )
    drawing = (tmp_path / "run.svg").read_text()
    assert all(label in drawing for label in ("best cut", "reheat", "families"))


@pytest.mark.slow
def test_files_are_written_even_if_nobody_reads_the_output(tmp_path):
    files = [f"--plot={tmp_path}/run.png", f"--output={tmp_path}/best.json"]
    with start("-m", "jpamc", "solve", "--generate=torus:6x6", "--steps=5", *files) as process:
        process.stdout.close()
        assert "Traceback" not in process.stderr.read()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["best.json", "run.png"]


@pytest.mark.slow
def test_eight_virtual_devices_set_themselves_up():
    record = json.loads(
        finish(
            start(
                "-m",
                "jpamc",
                "solve",
                "--generate=dense:100",
                "--devices=8",
                "--steps=20",
                "--json",
            )
        )
    )
    assert record["settings"]["devices"] == 8
    assert 0.9 < record["ground_state_fraction"] < 1.1


def test_importing_does_no_work_and_changes_no_setting():
    code = "import jax; a = dict(jax.config.values); from jpamc import *; "
    code += "print(a == jax.config.values, jax._src.xla_bridge._backends)"
    assert finish(start("-c", code)) == "True {}\n"


def test_help_and_bad_flags_import_neither_jax_nor_numpy():
    script = """
import sys
from jpamc.cli.main import main
statuses = [main(words) for words in (["--help"], ["--version"], ["solve", "--nonsense"])]
print(statuses, {"jax", "numpy"} & sys.modules.keys())
"""
    assert finish(start("-c", script)).endswith("[0, 0, 2] set()\n")


def test_labels_cannot_command_the_terminal(jpamc, tmp_path):
    name = "a\x1b[2J"
    model = f"NAME\nROWS\n G {name}\nCOLUMNS\n {name} {name} 1\nRHS\n r {name} 2\nBOUNDS\n"
    (tmp_path / "odd.mps").write_text(f"{model} BV b {name}\nENDATA\n")
    (tmp_path / "bad.mps").write_text(f"{model} SC b {name} 4\nENDATA\n")
    for file, status in (("odd.mps", 3), ("bad.mps", 2), (name, 2)):
        printed = "".join(jpamc("solve", file, status=status))
        assert "\x1b" not in printed and "a\\x1b[2J" in printed


@pytest.mark.parametrize("name", ["best.mst", "best.npy", "best.json.gz"])
def test_an_output_is_never_of_another_format_than_its_suffix(jpamc, tmp_path, name):
    _, err = jpamc("solve", "graph", f"--output={name}", status=2)
    assert "end the name in .json, .csv or .sol" in err and not (tmp_path / name).exists()


MIXED = "Minimize\n 3 n + y\nSubject To\n need: 2 n + y >= 4.5\nBounds\n y <= 1\nGeneral\n n\nEnd\n"


@pytest.mark.parametrize("name", ["best.sol", "best.json", "best.csv"])
def test_an_answer_with_continuous_values_verifies_and_starts_a_run(jpamc, tmp_path, name):
    (tmp_path / "model.lp").write_text(MIXED)
    assert json.loads(jpamc("solve", "model.lp", f"--output={name}", "--json")[0])["value"] == 6.5
    record = json.loads(jpamc("verify", "model.lp", name, "--json")[0])
    assert (record["value"], record["feasible"]) == (6.5, True)
    again = json.loads(jpamc("solve", "model.lp", f"--start={name}", "--steps=0", "--json")[0])
    assert again["assignment"] == [2, 0.5]


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("=obj= 9\nn 3\n", 0),
        ("# Objective value = 9.0000001\nn 2.9999999\ny -1e-9\n", 0),
        ("solution status: optimal\nobjective value:  9\nn   3 \t(obj:3)\n", 0),
        ("=obj= 8\nn 3\n", 1),
        ("n 1\n", 3),
        ("n 2.5\n", 2),
        ("n 3\nn 3\n", 2),
        ("m 3\n", 2),
        ("n three\n", 2),
    ],
)
def test_other_solvers_sol_files(jpamc, tmp_path, text, status):
    (tmp_path / "model.lp").write_text(MIXED)
    (tmp_path / "theirs.sol").write_text(text)
    out, err = jpamc("verify", "model.lp", "theirs.sol", status=status)
    assert "theirs.sol" in err if status in (1, 2) else out.startswith("value")


def test_a_sol_file_of_a_graph_verifies_and_one_that_could_not_is_refused(jpamc, tmp_path):
    jpamc("solve", "graph", "--output=cut.sol")
    assert jpamc("verify", "graph", "cut.sol")[0].split() == ["cut", "2"]
    (tmp_path / "named.csv").write_text("source,target\nNew York,Rome\n")
    assert "'New York'" in jpamc("solve", "named.csv", "--output=cut.sol", status=2)[1]


def test_gains_are_logged_where_there_is_no_terminal(jpamc):
    command = ("solve", "--generate=random:300:3000", "--steps=50")
    lines = [line for line in jpamc(*command)[1].splitlines() if " s: best " in line]
    standings = [line.partition(" s: ")[2] for line in lines]
    assert standings and len(set(standings)) == len(standings)
    assert not jpamc(*command, "--quiet")[1]
