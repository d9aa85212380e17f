import numpy as np
import pytest

import jpamc
from jpamc.forms.graph import Graph
from jpamc.search import balls


def test_locality_does_not_depend_on_the_numbering():
    for spec, local in (("torus:40x40", True), ("regular:1600:4", False)):
        graph = jpamc.generate(spec).lower()
        shuffled = np.random.RandomState(0).permutation(graph.n)
        renumbered = Graph.from_edges(graph.n, 2, shuffled[graph.u], shuffled[graph.v], graph.w)
        assert balls.is_local(graph, 400, 0.22) == balls.is_local(renumbered, 400, 0.22) == local


@pytest.mark.parametrize("spec", ["random:30:90", "dense:30"])
def test_label_costs_are_half_of_the_changes_in_energy(spec):
    form = jpamc.generate(spec).lower()
    labels = np.random.RandomState(0).randint(0, 2, 30).astype(np.uint8)
    changes = [
        form.energy(labels ^ row) - form.energy(labels) for row in np.eye(30, dtype=np.uint8)
    ]
    costs, each = form.label_costs(labels), np.arange(30)
    np.testing.assert_array_equal(2 * (costs[each, 1 - labels] - costs[each, labels]), changes)


def test_many_repeated_edges_add_up_as_few_do():
    random = np.random.RandomState(0)
    for k in (2, 3):
        u, v = random.randint(6 + k, size=(2, 200))
        w = random.randint(-2, 3, 200).astype(float)
        whole = Graph.from_edges(6, k, u, v, w)
        parts = [Graph.from_edges(6, k, *(x[i::40] for x in (u, v, w))) for i in range(40)]
        assert (whole.rows != sum(part.rows for part in parts)).nnz == 0
        assert whole.w.all() and whole.offset == sum(part.offset for part in parts)


@pytest.mark.parametrize("weights", ["whole", "real"])
@pytest.mark.parametrize("kind", ["qubo", "ising"])
def test_a_graph_of_many_edges_has_its_problem_s_energies(kind, weights):
    """With this many, lowering and counting take shortcuts."""
    random, n = np.random.RandomState(0), 400
    matrix = np.triu(random.randint(-3, 4, (n, n)) * (weights == "whole" or random.rand(n, n)))
    bits = random.randint(0, 2, (3, n))
    if kind == "qubo":
        graph, values = jpamc.qubo(matrix).lower(), (bits @ matrix * bits).sum(axis=1)
    else:
        fields, couplings, spins = np.diag(matrix), np.triu(matrix, 1), 1 - 2 * bits
        graph = jpamc.ising(fields, couplings).lower()
        values = ((spins @ couplings + fields) * spins).sum(axis=1)
    assert len(graph.w) > 60_000 and graph.w.all() and (graph.u < graph.v).all()
    assert (np.diff(graph.u * (n + 1) + graph.v) > 0).all()
    energies = [graph.offset + graph.energy(row.astype(np.uint8)) for row in bits]
    assert energies == pytest.approx(values, abs=1e-9)
