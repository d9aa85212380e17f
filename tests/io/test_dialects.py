"""Model files as people and tools write them. Each part is read as it is meant, or refused."""

import importlib.util
import itertools
import json
import random

import dimod
import pytest

import jpamc
from experiments.common.tool_writers import WRITERS

GAIN = "Maximize\n obj: 3 a + 4 b + 5 c\n"
BITS = "Binary\n a b c\nEnd\n"
MPS = """NAME base
ROWS
 N gain
 N other
 L pick
COLUMNS
 a gain 3 pick 1
 a other 9
 b gain 4 pick 1
 c gain 5 pick 1
RHS
 rhs pick 1
BOUNDS
 BV bound a
 BV bound b
 BV bound c
ENDATA
"""
MAX_MPS = MPS.replace("ROWS", "OBJSENSE\n MAX\nROWS")
LOOSE_MPS = MAX_MPS.replace("rhs pick 1", "rhs pick 3")


def best(problem):
    result = jpamc.solve(problem)
    assert result.feasible and result.proven
    return result.value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("Subject To\n q: [ a * b ] <= 0\nSOS\n s1: S1:: a:1 b:2 c:3\n", 5),
        ("Subject To\nSOS\n s: S2:: a:1 c:3 b:2\n", 9),
        ("Subject To\nSOS\n s: S2:: a:2 c:3 b:1\n", 8),
        ("Subject To\n a + b + c + 1 <= 2\n", 5),
        ("Subject To\n a + b + c + c <= 2\n", 7),
        ("Subject To\n a + b - [ a * c ] <= 1\n", 12),
        ("Subject To\n c:[ b * c ] <= 0\n", 8),
        ("s.t.\n\nc_u_x1_:\n+ [\n+1 b * c\n]\n<= 0\n", 8),
        ("  Subject To\n a + b + c <= 1\n", 5),
        ("Subject To\n a + b <= 1\nLazy Constraints\n b + c <= 1\n", 8),
        ("Subject To\n i: c = 1 -> a + b <= 0\n", 7),
        ("Subject To\n i: a = 0 -> b + c <= 0\n a + c <= 1\n", 7),
        ("Subject To\n r: 1 <= a + b + c <= 2\n", 9),
        ("Subject To\n c1: a + b + c - Rgc1 = 1\nBounds\n 0 <= Rgc1 <= 1\n", 9),
        ("Subject To\n a + b + c + Constant <= 2\nBounds\n Constant = 1\n", 5),
        ("Subject To\n a + b + c + ONE_VAR_CONSTANT <= 2\n c_e_1: ONE_VAR_CONSTANT = 1\n", 5),
        ("Subject To\n a + b + c - 2 k = 0\nGeneral\n k\n", 9),
        ("Subject To\nBounds\n a <= 5\n", 12),
    ],
)
def test_lp_rows(read, text, value):
    assert best(read(GAIN + text + BITS)) == value


def test_lp_objectives(read):
    assert best(read("Maximise\n 3 a + 4 b + 2 a\nst\n [ a * b ] <= 0\n" + BITS)) == 5
    problem = read("Maximize\n x[0] + 2 x[0,1]\nst\n x[0] + x[0,1] <= 1\nBin\n x[0] x[0,1]\nEnd")
    assert jpamc.solve(problem).assignment == {"x[0]": 0, "x[0,1]": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" a + b <= 1 - c\n a + c >= 0\n", "line 5: expected a new line"),
        (" a + b <= 1 ; a + c <= 1\n", "line 5: expected a new line"),
        (" a + b <= c\n", "line 5: expected a number"),
        (" a b <= 1\n", "line 5: expected a sign or a relation"),
        (" [ a * b * c ] <= 1\n", "line 5: expected a sign or ']'"),
        (" 9007199254740993 a <= 1\n", "line 5: .*exactly"),
        ("General Constraints\n a = AND ( b , c )\n", "line 5: .*section"),
        ("SOS\n s: S2:: a:1 b:1\n", "line 6: .*same weight"),
        (" a + y + b <= 1\n y >= 0.5\n", "'y' is continuous"),
        (" a - k <= 1\nGeneral\n k\n", "'k' is unbounded"),
        ("Bounds\n y <= 4\nSemi-Continuous\n y\n", "'y' is semi-continuous"),
    ],
)
def test_what_an_lp_file_cannot_mean_is_refused(read, text, message):
    with pytest.raises(jpamc.InputError, match=message):
        read(GAIN + "Subject To\n q: [ a * b ] <= 0\n" + text + BITS)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("*SENSE:Maximize\n" + MPS, 5),
        (MPS.replace("ROWS", "OBJSENSE MAXIMIZE\nROWS"), 5),
        (MPS.replace("ENDATA", "OBJSENSE\n MAX\nENDATA"), 5),
        (MPS.replace("ENDATA", "OBJSENSE MAX\nENDATA"), 5),
        (MAX_MPS.replace(" c ", " name ").replace(" c\n", " name\n"), 5),
        (MAX_MPS.replace(" c ", " objsense ").replace(" c\n", " objsense\n"), 5),
        (MAX_MPS.replace("ROWS", "OBJNAME other\nROWS"), 9),
        (MAX_MPS + "Written by hand.\n", 5),
        (LOOSE_MPS.replace("ENDATA", "QCMATRIX pick\n b c 1\n c b 1\nENDATA"), 8),
        (LOOSE_MPS.replace("ENDATA", "SOS\n S1 SOS s 1\n b 1\n c 2\nENDATA"), 8),
        (MAX_MPS.replace("ENDATA", "INDICATORS\n IF pick a 1\nENDATA"), 9),
    ],
    ids=range(11),
)
def test_mps(read, text, value):
    assert best(read(text, format="mps")) == value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("".join(f"h {i} 0\n4503599627370497 -{i} 0\n" for i in (1, 2, 3)), 13510798882111491),
        (f"p wcnf 1 2 {2**63 - 1}\n{2**63 - 1} 1 0\n4 -1 0\n", 4),
        ("p wcnf 1 2 9\n0.5 1 0\n1.25 -1 0\n", 0.5),
        ("p wcnf 2 4 2\n-3 1 0\n7 -1 0\n-3 2 0\n2 1 0\n", 4),  # PySAT's top is below a soft weight.
        ("p wcnf 2 2 9\n-3 1 2 0\n1 1 0\n", -2),
    ],
)
def test_weights_of_clauses(read, text, value):
    assert jpamc.solve(read(text)).value == value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("min: +1 x1 +2 x2 ;\n+1 x1 +1 x2 > 1 ;\n", 3),
        ("min: +1 x1 +2 x2 ;\n+1 x1 +1 x2 != 0 ;\n", 1),
        ("min: +1 x1 +2 x2 ;\n+1 x2 ≥ 1 ;\n", 2),
        ("min: +1 x1 +2 x2 +4 x3 +6 x4 ;\n+1 x1 x2 x3 +1 x4 ~x1 x2 >= 1 ;\n", 7),
        ("soft: ;\n[2] +3 x1 +2 x2 >= 5 ;\n[3] +1 ~x1 >= 1 ;\n", 2),
        ("soft: 6 ;\n[2] +1 x1 >= 1 ;\n[3] +1 x2 >= 1 ;\n+1 x1 +1 x2 = 1 ;\n", 2),
    ],
)
def test_pseudo_boolean(read, text, value):
    assert best(read(text)) == value


@pytest.mark.parametrize("seed", range(40))
def test_seeded_pseudo_boolean_files_mean_what_they_say(read, seed):
    chance = random.Random(seed)
    holds = {">=": int.__ge__, "<=": int.__le__, "=": int.__eq__, "!=": int.__ne__, ">": int.__gt__}
    top = chance.choice([None, 4, 7])
    text = f"* #variable= 4 #constraint= 3\nsoft: {top or ''} ;\n"
    rows = []
    for _ in range(3):
        terms = [
            (
                chance.randint(-4, 4),
                {i: chance.randint(0, 1) for i in chance.sample(range(4), size)},
            )
            for size in chance.choices([1, 1, 2, 3], k=3)
        ]
        weight, relation = chance.choice([None, 2, 5]), chance.choice(list(holds))
        rows.append((weight, terms, relation, bound := chance.randint(-2, 2)))
        text += f"[{weight}] " if weight else ""
        for w, literals in terms:
            text += f"{w:+} " + "".join(f"{'~' * (1 - v)}x{i + 1} " for i, v in literals.items())
        text += f"{relation} {bound} ;\n"
    problem = read(text)

    feasible_costs = []
    for x in itertools.product((0, 1), repeat=4):
        broken = [
            weight
            for weight, terms, relation, bound in rows
            if not holds[relation](
                sum(w * all(x[i] == v for i, v in literals.items()) for w, literals in terms), bound
            )
        ]
        cost = sum(filter(None, broken))
        is_feasible = None not in broken and (top is None or cost < top)
        assert problem.value(x) == cost
        assert (not problem.violations(problem.variables.encode(x, ""))) == is_feasible
        feasible_costs += [cost] * is_feasible
    if feasible_costs:
        assert best(problem) == min(feasible_costs)


def test_a_long_integer_is_refused(read):
    with pytest.raises(jpamc.InputError, match="line 2"):
        read(f"min: +1 x1;\n+{'1' * 35} x1 >= 1;\n")


def test_the_format_of_lp_solve_is_refused(read):
    with pytest.raises(jpamc.InputError, match="lp_solve"):
        read("max: 3 x + 2 y; 3 x + 2 y <= 12;")


def test_metis_with_no_vertex_weights(read):
    assert best(read("3 2 10 0\n1 2\n1 1 3\n1 2\n", format="metis")) == 2


def test_the_files_of_dimod(read):
    bqm = dimod.BQM({"a": 1, "b": -2}, {("a", "b"): -3}, 0.5, "SPIN")
    assert best(read(bqm.to_file().read())) == -3.5
    assert best(read(json.dumps(bqm.to_serializable()))) == -3.5
    cqm = dimod.CQM.from_bqm(bqm)
    cqm.add_constraint(dimod.Spin("a") + dimod.Spin("b") == 0)
    assert best(read(cqm.to_file().read())) == 0.5


@pytest.mark.parametrize("name", WRITERS)
def test_what_tools_write(name, tmp_path):
    writer = WRITERS[name]
    if not importlib.util.find_spec(writer.module):
        pytest.skip(f"needs {writer.module}, of the extra [writers]")
    for seed in range(30):
        assert writer.compare(seed, tmp_path) is None, seed
