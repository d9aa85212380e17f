"""A file is read as the problem that it states, or refused. It is never read as another."""

import gzip
import io
import json
import logging
import sys
import tracemalloc
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import jpamc
from experiments.common import sample_files
from jpamc.io import table
from jpamc.io.formats.registry import BY_NAME
from tests.support import all_states, finish, start

pytestmark = pytest.mark.filterwarnings("error")
EDGES = [(1, 2, 1.5), (2, 3, 2), (1, 3, 4), (3, 4, 8)]


def written(pattern, head=""):
    return head + "".join(pattern.format(u=u, v=v, w=w, i=7 * u + v) + "\n" for u, v, w in EDGES)


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


GRAPH = nx.Graph([(u, v, {"weight": w, "kind": "x, y"}) for u, v, w in EDGES])
FRAME = pd.DataFrame([(f"n{u}", f"n{v}", w) for u, v, w in EDGES])
WEIGHTED = {
    "weight first": written("{w},{u},{v}", "distance,from,to\n"),
    "weight beside a count": written("{u},{v},{i},{w}", "source,target,count,weight\n"),
    "Gephi": written("{u},{v},Undirected,{i},,{w}", "Source,Target,Type,Id,Label,Weight\n"),
    "J before j": written("{w},{u},{v}", "J,i,j\n"),
    "tuples": written("({u}, {v}, {w})"),
    "lists": written("[{u}, {v}, {w}],"),
    "quoted names": written("('a, {u}', 'a, {v}', {w})"),
    "NumPy scalars": written("(np.int64({u}), np.int64({v}), np.float64({w}))"),
    "one list": str(EDGES),
    "a printed array": str(np.array(EDGES)),
    "edges with data": "\n".join(map(str, GRAPH.edges(data=True))),
    "networkx": "\n".join(nx.generate_edgelist(GRAPH)),
    "savetxt": saved(np.savetxt, EDGES, delimiter=","),
    "pandas' header": FRAME.to_csv(index=False),
    "pandas' header and index": FRAME.to_csv(),
    "a matrix": saved(np.savetxt, nx.to_numpy_array(GRAPH)),
    "a labelled matrix": nx.to_pandas_adjacency(GRAPH).iloc[::-1].to_csv(),
    "one percent sign": written(
        "{v} {u} {w}", "%MatrixMarket matrix coordinate real symmetric\n4 4 4\n"
    ),
    "TGF": written("{u} {v} {w}", "1 first\n2 second\n3 the third\n4\n#\n"),
}
UNWEIGHTED = {
    "an id first": written("{i},{u},{v}", "id,source,target\n"),
    "a key": written("{u},{v},{i}", "source,target,key\n"),
    "a timestamp": written("{u},{v},{i}", "source,target,timestamp\n"),
    "an index": written("{i},{u},{v}", ",source,target\n"),
    "pairs": written("({u}, {v})"),
    "no attributes": written("{u} {v} {{}}"),
    "bare TGF": written("{u} {v}", "1\n2\n3\n4\n#\n"),
}


@pytest.mark.parametrize("name", [*WEIGHTED, *UNWEIGHTED])
def test_a_graph_as_people_write_it(read, name):
    problem = read((WEIGHTED | UNWEIGHTED)[name])
    assert len(problem.labels) == 4
    assert problem.value([0, 1, 0, 1]) == (11.5 if name in WEIGHTED else 3)


def test_the_line_says_which_columns_were_used(read, caplog):
    with caplog.at_level(logging.INFO, "jpamc"):
        read(WEIGHTED["weight beside a count"])
        assert read(UNWEIGHTED["a key"], columns="source,target,key").value([0, 1, 1, 1]) == 19
    assert "columns 'source' and 'target', with weights in 'weight'" in caplog.messages[0]


def test_floats_as_vertex_numbers(read):
    assert read(saved(np.savetxt, EDGES), problem="maxcut").labels == [1, 2, 3, 4]


def test_the_two_sides_of_a_bipartite_graph_are_kept_apart(read):
    problem = read("% bip unweighted\n1 1\n1 2\n2 1\n")
    assert (len(problem.labels), jpamc.solve(problem).value) == (4, 3)


@pytest.mark.parametrize("place", [1, 1500, 2999])
def test_every_row_decides_how_labels_are_read(read, place):
    rows = [f"{i},{i + 1}" for i in range(5, 3005)]
    rows[place] = "4000,007"
    assert {"7", "007"} <= set(read("\n".join(rows)).labels)


@pytest.mark.parametrize("kind", ["ising", "qubo", "maxcut"])
def test_one_matrix_is_one_objective_in_any_container(read, kind):
    warnings.filterwarnings("ignore", ".*diagonal adds a constant")
    matrix = np.random.RandomState(0).randint(-5, 6, (5, 5))
    matrix += matrix.T
    stated = {"ising": lambda x: jpamc.ising({}, x), "qubo": jpamc.qubo, "maxcut": jpamc.maxcut}[
        kind
    ](matrix)
    files = [
        saved(scipy.io.mmwrite, held, symmetry=symmetry)
        for held in (matrix, scipy.sparse.coo_array(matrix))
        for symmetry in ("general", "symmetric")
    ]
    files += [saved(np.save, matrix), saved(np.savetxt, matrix), pd.DataFrame(matrix).to_csv()]
    rows = 1 - 2 * all_states(5).astype(int) if kind == "ising" else all_states(5)
    for contents in files:
        assert list(map(read(contents, problem=kind).value, rows)) == list(map(stated.value, rows))


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        (written("{u},{v},{w}", "source,target,rating\n"), {}, "'rating' is taken for the weights"),
        ("0,1,2\n" + written("{u},{v},{w}").replace("1,2,", "5,2,"), {}, "could be pandas' header"),
        ("1,2,3\n2,3,1\n3,1,2\n", {}, "read as 3 edges"),
        (saved(np.save, np.eye(2)), {"problem": "ising"}, "diagonal adds a constant"),
    ],
)
def test_a_doubtful_reading_is_kept_with_a_warning(read, contents, options, message):
    with pytest.warns(UserWarning, match=message):
        read(contents, **options)


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        ("0,5,7\n5,0,2\n7,2,0\n", {"problem": "qubo"}, "--format=matrix or --format=edges"),
        ("-1,2\n0,-1\n", {"problem": "qubo"}, "--format=matrix or --format=edges"),
        (written("{u},{v},{w},{i}", "source,target,cost,capacity\n"), {}, "--columns"),
        (written("{i},{u},{v}", "id,left,right\n"), {}, "--columns"),
        (written("{u},{v}", "a,b\n"), {"columns": ["a", "c"]}, "names 'c'"),
        (written("{u},,{v}"), {}, "line 1: column 2 is empty"),
        (written(",{u},{v}"), {}, "line 1: column 1 is empty"),
        (written("{u},{v},", "source,target,weight\n"), {}, "line 2: .*column 3 is empty"),
        ('source,target\n"New\nYork",Boston\n', {}, "line 2: a quoted field runs past"),
        (written("{u} {v}", "*Vertices 4\n*Edges\n"), {}, "Pajek"),
        ("\n".join(nx.generate_gml(GRAPH)), {}, "GML"),
        ("graph G {\n1 -- 2\n}\n", {}, "DOT"),
        (json.dumps({"edges": EDGES}, indent=1), {}, "JSON"),
        ("1: 2\n2: 3\n", {}, "adjacency list"),
        ("(0, 0) (0, 1) {}\n", {}, "expected two labels"),
        ("0.5 1.25\n0.75 3\n2 0.1\n9 9.5\n", {}, "fractions"),
    ],
)
def test_what_fits_no_known_shape_is_refused(read, contents, options, message):
    with pytest.raises(jpamc.InputError, match=message):
        read(contents, **options)


def test_a_small_matrix_is_read_when_asked_for(read):
    assert read("0,5,7\n5,0,2\n7,2,0\n", format="matrix", problem="qubo").value([1, 1, 0]) == 10


@pytest.mark.parametrize("line", ["\n", " \n", "#\n"])
def test_empty_lines_take_no_more_memory_than_their_text(read, line):
    size = 10**7 if line != "#\n" else 10**6
    contents = gzip.compress(("3 1\n1 2 1\n" + line * (size // len(line))).encode())
    tracemalloc.start()
    assert len(read(contents).labels) == 3
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    one_chunk = 2.5e7 if sys.version_info >= (3, 14) else 2e7  # Its comments take 21 MB there.
    assert peak < 3 * size + one_chunk


def test_a_long_field_is_judged_in_one_pass():
    """In quadratic time this would take hours."""
    assert not table.is_number("1" * 10**6 + "x")


def test_every_format_has_a_sample_that_reads(read):
    files = sample_files.files()
    assert {name.split(",")[0] for name in files} == set(BY_NAME)
    for contents, options in files.values():
        assert len(read(contents, **options).labels) >= 3


@pytest.mark.slow
def test_damaged_files_are_read_or_refused_under_a_memory_cap(tmp_path):
    finish(start("-m", "experiments.damaged_files", "--quick", f"--out={tmp_path}"))
    rows = list(map(json.loads, (tmp_path / "damaged_files.jsonl").read_text().splitlines()))
    assert [(row["file"], row["crashes"]) for row in rows if row["crashes"]] == []
    assert min(sum(row[ending] for row in rows) for ending in ("read", "refused")) > 200
