"""The kernels for programs agree bit for bit, and keep true accounts."""

import dataclasses
import functools
import itertools

import jax
import numpy as np
import pytest
from jax.sharding import PartitionSpec

import jpamc
from jpamc import Constraint
from jpamc.anneal import pricing
from jpamc.kernels import bits, noise
from jpamc.kernels.backend import Backend
from jpamc.kernels.registry import kernel_for
from jpamc.problem.ocean import from_dimod
from jpamc.runtime.devices import AXIS, replica_mesh
from tests.programs import assignment_terms, grid_rules, random_cqm
from tests.support import assert_same_tree, jit


def mixed():
    """Groups that do and do not share sums, counts, unit and real sums, clauses and products."""
    random = np.random.RandomState(0)
    terms = {tuple(random.permutation(40)[: 1 + i % 4]): random.randint(-9, 10) for i in range(150)}
    rules = [
        Constraint(range(4), 1, 1),
        Constraint(range(4, 9), 1, 1),
        Constraint(range(9, 17), 3, 3),
    ]
    rules += [Constraint(dict(zip(range(4, 40), random.rand(36), strict=True)), 5, 7)]
    rules += [Constraint({0: 1, 20: -1, 21: 1, 30: 1}, 1, 1), Constraint(range(17, 40), high=8)]
    rules += [
        Constraint({22: 3, 23: -2, 12: 5}, 1, 2, weight=2),
        Constraint([25, 26, 27], low=1, weight=4),
    ]
    return jpamc.polynomial(terms | {(i,): 1 for i in range(4)}).subject_to(rules)


def parities():
    random = np.random.RandomState(0)
    return jpamc.polynomial(
        {tuple(random.permutation(25)[: 1 + i % 5]): random.randn() for i in range(90)}, spins=True
    )


def cover():
    random = np.random.RandomState(0)
    rules = [Constraint(random.permutation(150)[:90], low=1 + i % 2) for i in range(12)]
    return jpamc.qubo(np.diag(random.randint(1, 10**6, 150))).subject_to(rules)


def knapsacks():
    """Their room has Lagrangian terms. One-hot groups take some of the bits."""
    profits, *sizes = np.random.RandomState(0).randint(1, 10**6, (4, 50))
    rules = [Constraint(dict(enumerate(row)), high=row.sum() // 3) for row in sizes]
    return jpamc.qubo(np.diag(-profits)).subject_to(rules, Constraint(range(5), 1, 1))


def balanced_ring(n=120, chords=0, sizes=1):
    """Half of a ring's vertices are set. Each is also coupled to the next `chords` beyond."""
    pairs = itertools.product(range(n), range(1, 2 + chords))
    ring = jpamc.qubo({(i, (i + step) % n): -1 for i, step in pairs})
    half = Constraint({i: 1 + i % sizes for i in range(n)}, n // 2, n // 2)
    return ring.subject_to(half)


def no_sums():
    random = np.random.RandomState(0)
    return jpamc.polynomial(
        {tuple(random.permutation(30)[: 1 + i % 2]): random.randint(-99, 99) for i in range(200)}
    )


def listed_grid():
    """Rectangular, with a missing cell, couplings that are no product, side sums and loose bits."""
    random = np.random.RandomState(0)
    cells = [cell for cell in itertools.product(range(4), range(18)) if cell != (1, 2)] + [
        (9, 0),
        (9, 1),
    ]
    terms = {
        (cells[i], cells[j]): random.randint(-20, 20)
        for i, j in random.randint(0, len(cells), (600, 2))
    }
    rules = [
        dataclasses.replace(rule, terms=[c for c in rule.terms if c != (1, 2)])
        for rule in grid_rules(4, 18)
    ]
    rules += [Constraint(dict(zip(cells, random.rand(len(cells)), strict=True)), high=1.5)]
    return jpamc.qubo(terms | {(c, c): 1 for c in cells}).subject_to(
        rules, Constraint(cells[::5], low=2, weight=7)
    )


CASES = {
    "mixed": (mixed, "sums", "metropolis"),
    "mixed, gibbs": (mixed, "sums", "gibbs"),
    "parities": (parities, "sums", "metropolis"),
    "cover": (cover, "sums", "metropolis"),
    "knapsacks": (knapsacks, "sums", "metropolis"),
    "balanced ring": (balanced_ring, "sums", "metropolis"),
    "no sums": (no_sums, "sums", "metropolis"),
    "quadratic sums": (lambda: from_dimod(random_cqm(0, 12)), "sums", "metropolis"),
    "one product": (
        lambda: jpamc.qubo(assignment_terms(0, 18, 18, True)).subject_to(grid_rules(18, 18)),
        "permutation",
        "metropolis",
    ),
    "two products": (
        lambda: jpamc.qubo(assignment_terms(0, 12, 17)).subject_to(grid_rules(12, 17)),
        "permutation",
        "gibbs",
    ),
    "walk": (
        lambda: jpamc.qubo(assignment_terms(0, 18, 18)).subject_to(grid_rules(18, 18)),
        "permutation",
        noise.TABU,
    ),
    "listed": (listed_grid, "permutation", "metropolis"),
}
REPLICAS = 45


@functools.cache
def prepared(case):
    make, arithmetic, rule = CASES[case]
    model = jpamc.make_model(problem := make())
    assert model.arithmetic == arithmetic and (case != "knapsacks" or model.lagrangian.any())
    spins = np.random.RandomState(0).randint(0, 2**32, (2, 1, model.sites), np.uint32)
    sweeps = noise.Sweeps(
        *(np.uint32(2**31 + 5), np.int32(0), np.int32(3), np.int32(1)),
        *(np.float32(3 * model.pricing.betas[0]), np.float32(1), 32 + REPLICAS, rule, False),
        prices=pricing.quoted(pricing.init(model), model),
    )
    return problem, model, spins, sweeps


def swept(backend, threads, model, spins, sweeps):
    def run(spins, model):
        return kernel_for(model, sweeps.rule).sweep(Backend(backend, threads), spins, model, sweeps)

    return jax.device_get(jit(run, backend)(spins, model))


def visible(result):
    spins, energy, fine, (kept, rank, broken) = result
    labels = [bits.extract_on_host(words, np.arange(REPLICAS)) for words in (spins, kept)]
    return *labels, energy[:REPLICAS], fine[:REPLICAS], rank[:, :REPLICAS], broken


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_all_back_ends_agree(case, builds):
    _, *given = prepared(case)
    expected = visible(swept("xla", None, *given))
    assert len(np.unique(expected[0], axis=0)) > 5
    for backend, threads in [(build, 2) for build in builds] + [("native", 1)]:
        assert_same_tree(visible(swept(backend, threads, *given)), expected)


@pytest.mark.parametrize("case", CASES)
def test_records_are_what_they_claim_and_slices_change_nothing(case):
    problem, model, spins, sweeps = prepared(case)
    whole, program = swept("native", 2, model, spins, sweeps), problem.lower()
    now, kept, _, _, (violation, objective, fine), _ = visible(whole)
    values, violations = program.objective(kept[:, model.site_of])
    claimed = np.float64(model.unit) * (objective + fine / 2 ** int(model.fine_bits))
    np.testing.assert_allclose(claimed, values, rtol=1e-6, atol=1e-4)
    np.testing.assert_array_equal(violation == 0, violations == 0)
    later, worse = program.objective(now[:, model.site_of])
    assert (later[worse == 0] >= values[worse == 0] - 1e-4).all()

    first = swept("native", 2, model, spins, sweeps._replace(number=np.int32(1)))
    rest = swept(
        "native", 2, model, first.spins, sweeps._replace(first=np.int32(1), number=np.int32(2))
    )
    assert_same_tree(visible(rest)[2:4], visible(whole)[2:4])
    np.testing.assert_array_equal(visible(rest)[0], now)


@pytest.mark.parametrize("case", ["mixed", "no sums", "listed", "walk"])
def test_the_jax_versions_can_be_split_over_a_mesh(case):
    """Tracing checks that whatever a loop carries is marked as differing between devices."""
    _, model, spins, sweeps = prepared(case)

    def run(spins):
        own = sweeps._replace(first_word=jax.lax.axis_index(AXIS))
        return kernel_for(model, sweeps.rule).sweep(Backend("xla", None), spins, model, own).spins

    mesh, split = replica_mesh(jax.devices()[:2]), PartitionSpec(AXIS)
    program = jax.shard_map(run, mesh=mesh, in_specs=split, out_specs=split)
    assert jax.eval_shape(program, spins).shape == spins.shape


def test_only_a_wide_count_in_a_sparse_graph_has_no_exchanges():
    def members(problem):
        return int(jpamc.make_model(problem).exchanges.start[-1])

    assert members(balanced_ring()) == 0
    assert members(balanced_ring(chords=5)) == members(balanced_ring(sizes=3)) == 2 * 120
    assert members(balanced_ring().subject_to(Constraint(range(30), high=20))) == 30


@pytest.mark.parametrize(
    ("case", "part", "field", "value"),
    [
        ("mixed", "couplings", "neighbours", 10**6),
        ("mixed", "margins", "margin", -1),
        ("mixed", "margins", "start", 10**6),
        ("mixed", "groups", "held", 99),
        ("mixed", "exchanges", "member", 10**6),
        ("quadratic sums", "margins", "partner", 10**6),
        ("listed", None, "matching", 99),
        ("listed", None, "shape", 99),
    ],
)
def test_the_kernels_check_their_indices(case, part, field, value):
    _, model, spins, sweeps = prepared(case)
    owner = getattr(model, part) if part else model
    changed = {field: getattr(owner, field).at[0].set(value)}
    model = dataclasses.replace(model, **({part: owner._replace(**changed)} if part else changed))
    with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match="jpamc: expected"):
        swept("native", 1, model, spins, sweeps)
