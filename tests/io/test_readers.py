"""Every format, as programs and as people write it."""

import csv
import gzip
import io
import logging
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import jpamc
from jpamc.io import gset, source
from tests.support import all_states, cuts, random_edges


def rows(terms, base, separator=" ", prefix=""):
    return "".join(f"{prefix}{u + base}{separator}{v + base}{separator}{w}\n" for u, v, w in terms)


def matrix_of(n, terms):
    matrix = np.zeros((n, n))
    for u, v, w in terms:
        matrix[u, v] = w
    return matrix


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def write_all(n, edges, diagonal):
    """name: (contents, options, what the value means)."""
    both, m, graph = diagonal + edges, len(edges), matrix_of(n, edges)
    return {
        "gset": (f"{n} {m}\n" + rows(edges, 1), {}, "cut"),
        "gset from 0": (f"{n} {m}\n" + rows(edges, 0), {}, "cut"),
        "dimacs": (f"c a graph\np edge {n} {m}\n" + rows(edges, 1, prefix="e "), {}, "cut"),
        "edges": (rows(edges, 5), {"problem": "maxcut"}, "cut"),
        "mirrored edges": (
            rows(edges + [(v, u, w) for u, v, w in edges], 0),
            {"format": "edges"},
            "cut",
        ),
        "csv": ("source,target,weight\n" + rows(edges, 0, ","), {}, "cut"),
        "bare csv": (rows(edges, 1, ","), {"problem": "maxcut"}, "cut"),
        "mtx": (saved(scipy.io.mmwrite, scipy.sparse.coo_array(graph + graph.T)), {}, "cut"),
        "mtx array": (saved(scipy.io.mmwrite, graph + graph.T), {}, "cut"),
        "mtx general": (
            saved(scipy.io.mmwrite, scipy.sparse.coo_array(matrix_of(n, both))),
            {"problem": "qubo"},
            "once",
        ),
        "npy": (saved(np.save, graph + graph.T), {}, "cut"),
        "npz": (saved(np.savez, Q=matrix_of(n, both)), {"problem": "qubo"}, "once"),
        "sparse npz": (saved(scipy.sparse.save_npz, scipy.sparse.csr_array(graph)), {}, "cut"),
        "triplets": ("#\n" + rows(both, 1), {"problem": "ising"}, "ising"),
        "coo": ("# vartype=SPIN\n" + rows(both, 0), {}, "ising"),
        "qbsolv": (f"c hello\np qubo 0 {n} {len(diagonal)} {m}\n" + rows(both, 0), {}, "once"),
        "biqmac": (f"{n} {len(both)}\n" + rows(both, 1), {"format": "biqmac"}, "twice"),
        "mqlib": (f"# hello\n{n} {len(both)}\n" + rows(both, 1), {"format": "mqlib"}, "twice"),
        "orlib": (f" 2\n 1 1\n 1 1 5\n {n} {len(both)}\n" + rows(both, 1), {"index": 2}, "twice"),
    }


def sample_files(seed):
    n = 6 + seed % 3
    edges = random_edges(seed, n, 10, [-2.5, 0.125, 3] if seed % 2 else [-1, 1, 40])
    diagonal = [(i, i, i - 2.5) for i in range(0, n, 2)]
    x = all_states(n)[::5].astype(np.int64)
    linear, pairs = (
        sum(w * x[:, u] for u, _, w in diagonal),
        sum(w * x[:, u] * x[:, v] for u, v, w in edges),
    )
    s = 1 - 2 * x
    spins = sum(w * s[:, u] for u, _, w in diagonal) + sum(
        w * s[:, u] * s[:, v] for u, v, w in edges
    )
    meanings = {
        "cut": (x, cuts(edges, x)),
        "once": (x, linear + pairs),
        "twice": (x, linear + 2 * pairs),
        "ising": (s, spins),
    }
    for name, (contents, options, meaning) in write_all(n, edges, diagonal).items():
        yield name, contents, options, meanings[meaning]


@pytest.mark.parametrize("seed", range(6))
def test_every_format_round_trips(read, seed):
    for name, contents, options, (states, values) in sample_files(seed):
        problem = read(contents, **options)
        assert [problem.value(state) for state in states] == values.tolist(), name
        assert problem.maximize == (problem.kind == "maxcut" or name in ("mqlib", "orlib")), name


HABITS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "legacy comment": lambda text: ("# déjà vu\n" + text).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "tabs": lambda text: text.replace(" ", "\t").replace(",", "\t"),
    "semicolons": lambda text: "\n".join(
        x if x.startswith("#") else x.strip().replace(" ", ";").replace(",", ";").replace(".", ",")
        for x in text.split("\n")
    ),
    "title": lambda text: "Results of my study, 2nd run\n" + text,
    "short title": lambda text: "G1\n" + text,
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("habit", HABITS)
def test_files_as_people_save_them(read, habit):
    for name, contents, options, (states, values) in sample_files(1):
        if isinstance(contents, str):
            problem = read(HABITS[habit](contents), **options)
            assert [problem.value(state) for state in states] == values.tolist(), name


def test_names_stay_text(read):
    problem = read('weight,from,to\n2,"Smith, J.",007\n1.5,007,7\n')
    assert problem.labels == ["Smith, J.", "007", "7"]
    assert problem.value({"Smith, J.": 0, "007": 1, "7": 1}) == 2
    assert read("007,7\n7,08\n").labels == ["007", "7", "08"]
    assert read("zo\u00eb,👨\u200d💻,1\nzoe\u0308,b,1\n").labels == ["zo\u00eb", "👨\u200d💻", "b"]
    assert read("ann bob\nbob cy\n").labels == ["ann", "bob", "cy"]
    assert read("source,target\nann,bob\n").labels == ["ann", "bob"]
    assert read("zoë,b,1\n".encode("cp1252"), encoding="cp1252").labels == ["zoë", "b"]


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        ("", {}, "no data"),
        ("3 2\n1 2 1\n", {}, "line 2: the file ends after 1 entries, but line 1 promises 2"),
        ("3 2\n", {}, "line 1: the file ends after 0"),
        ("3 2\n1 2 1\n2 3", {}, "line 3: expected 3 fields"),
        ("3 1\n1 2 1\n\n2 3 1\n", {}, "line 4: there are 2 entries"),
        ("3 2\n1 2 1\n2 4 1\n", {}, "line 3: index 4 is outside 1 to 3"),
        ("3 2\n0 2 1\n2 3 1\n", {}, "line 2: index 0 is outside"),
        ("3 2\n1 x 1\n2 3 1\n", {}, "line 2: expected a whole number"),
        ("3 2\nx 1 1\n2 3 1\n", {}, "line 2: expected a whole number"),
        ("3 2\n1 2.5 1\n2 3 1\n", {}, "line 2: expected a whole number"),
        ("3 2\n1 2 one\n2 3 1\n", {}, "line 2: expected a number"),
        ("3 2\n1 2 1\n2 3 nan\n", {}, "line 3: the weight nan is not finite"),
        ("3 2\n1 2 1\n2 3 1,234\n", {}, "line 3: '1,234' could have"),
        (
            "1000000000000 1\n1 2 1\n",
            {},
            "line 1: 1,000,000,000,000 variables are more than the limit",
        ),
        ("p edge 1000000000000 1\ne 1 2\n", {}, "more than the limit"),
        ("3 2\n1 2 1\n1 2 1\n", {}, "line 3: 1 and 2 are listed again; say --repeats=sum"),
        ("3 2\n1 2 1\n2 1 5\n", {"repeats": "once"}, "line 3: .* another weight"),
        ("0 1 4\n1 0 4\n", {"problem": "ising"}, "--repeats"),
        ("1 2 3\n2 3 1\n", {}, "--problem"),
        ("2 2\n1 1 3\n1 2 1\n", {}, "line 2: .*--format=biqmac"),
        ("3 2\n1 2\n2 3\n", {}, "--format=gset or --format=edges"),
        ("3 9\n1 2\n2 3\n", {}, "--format=gset or --format=edges"),
        ("u;v;w\n1;2;1,5\n2;3;1.250\n", {}, "line 3: a point before three digits"),
        ("u,v,w\n1,2,\n2,3,\n", {}, "line 2: expected 3 fields"),
        ("u,v,w\n3,1,\n2,3,5\n", {}, "line 2: expected 3 fields"),
        ("target,weight\nann,1\nbob,2\n", {}, "line 1: cannot tell which columns"),
        ("source,target\nann,bob\n#jazz,bob\n", {}, "line 3: is '#jazz,bob' a comment or an edge"),
        ("left,right\nann,bob\n", {}, "--header or --noheader"),
        ("2\n1 1\n1 1 5\n1 1\n1 1 5\n", {}, "--index=1 to 2"),
        ("# vartype=SPIN\n0 1 1\n", {"problem": "qubo"}, "holds ising"),
        ("zoë,b,1\n".encode("cp1252"), {}, "line 1: .*--encoding"),
        (gzip.compress(b"3 1\n1 2 1\n")[:-9], {}, "cut off"),
        (saved(np.save, np.ones((3, 3)))[:-20], {}, "cut off|not a whole"),
        (saved(np.save, np.array([{}], object)), {}, "never loaded"),
        (pickle.dumps(np.eye(2)), {}, "binary data"),
        (saved(np.save, np.array([[0, 1], [2, 0]])), {}, "neither symmetric"),
    ],
)
def test_errors_name_the_place_and_the_cause(read, contents, options, message):
    with pytest.raises(jpamc.InputError, match=f"file.*({message})"):
        read(contents, **options)


def test_what_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(source, "MOST_BYTES", 100_000)
    for bomb in (gzip.compress(b" " * 10**7), saved(np.savez_compressed, np.zeros((1000, 1000)))):
        with pytest.raises(jpamc.InputError, match="limit of 100,000 bytes"):
            read(bomb)


def test_one_line_says_how_the_file_was_read(read, caplog):
    with caplog.at_level(logging.INFO, "jpamc"):
        read("3 4\n1 2 1\n2 1 1\n2 3 -1\n3 2 -1\n")
    (line,) = caplog.messages
    assert line.endswith(
        "as gset, 3 vertices, 2 edges; maximise the cut; 2 mirrored entries were counted once"
    )


def test_every_benchmark_file_reads(data):
    needs = {
        "chimera": {"problem": "ising"},
        "pegasus": {"problem": "ising"},
        "ea3d": {"problem": "ising", "repeats": "once"},
    }
    needs |= {"orlib": {"index": 10}}
    paths = [
        path
        for path in data.rglob("*")
        if path.is_file() and path.suffix not in (".csv", ".md", ".bits")
    ]
    for path in paths:
        options = (
            {"format": "mqlib"}
            if path.name == "sampleQUBO.txt"
            else needs.get(path.parent.name, {})
        )
        problem = jpamc.read(path, **options)
        assert len(problem.labels) >= 3
        if path.parent.name == "gset":
            assert getattr(gset.identify(problem), "name", "G23b") == path.name
    assert len(paths) > 200
    assert gset.identify(jpamc.read(data / "forms/mtx/G1.mtx")).name == "G1"
    assert len(jpamc.read(data / "forms/snap/ca-GrQc.txt").labels) == 5242


def listed(data, folder):
    with open(data / folder / "values.csv") as stream:
        return list(csv.DictReader(stream))


def assert_reaches(problem, value, slack=0):
    result = jpamc.solve(problem, target=value + slack, steps=20_000)
    assert result.value == pytest.approx(value, abs=slack)


def test_published_optima(data):
    """Some of Biq Mac's and of the OR-Library's. `experiments.known_optima` runs them all."""
    for row in list(listed(data, "biqmac"))[::7]:
        assert_reaches(jpamc.read(data / "biqmac" / row["file"]), int(row["value"]))
    for row in list(listed(data, "orlib"))[::3]:
        assert_reaches(
            jpamc.read(data / "orlib" / row["file"], index=int(row["problem"])), int(row["value"])
        )


def test_published_values_of_the_other_forms(data):
    forms = data / "forms"
    for name, value in (("bqp50_1", 2098), ("bqp250_1", 45607), ("bqp1000_1", 371438)):
        assert_reaches(jpamc.read(forms / f"qbsolv/{name}.qubo", maximize=True), value)
    assert_reaches(jpamc.read(forms / "coo/bqp50_01.qubo", maximize=True), 2098)
    assert_reaches(jpamc.read(forms / "mtx/G1.mtx"), 11624)
    assert_reaches(jpamc.read(data / "dimacs/torusg3-8.dat"), 41684814)
    assert_reaches(jpamc.read(forms / "chimera/J124_C8_001.txt", problem="ising"), -2309)
    assert_reaches(
        jpamc.read(forms / "chimera/droplet128_001.txt", problem="ising"), -210.933333, 1e-4
    )
    assert_reaches(
        jpamc.read(forms / "ea3d/L08_0000.txt", problem="ising", repeats="once"), 4 * -858
    )
    assert jpamc.solve(jpamc.read(forms / "mqlib/sampleMaxCut.txt")).value == 3
    assert jpamc.solve(jpamc.read(forms / "mqlib/sampleQUBO.txt", format="mqlib")).value == 6
    for name, k, edges in (("queen5_5", 5, 160), ("myciel5", 6, 236), ("anna", 11, 493)):
        assert_reaches(jpamc.read(forms / f"col/{name}.col", k=k), edges)
