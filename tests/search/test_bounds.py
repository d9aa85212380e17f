"""What `solve` and `bound` say of the optimum, and how bounds share a run with the anneals."""

import dataclasses
import itertools
import json
import logging
import math
import sys

import networkx
import numpy as np
import pytest
from dwave.samplers import TreeDecompositionSolver

import jpamc
from experiments.common import runs
from experiments.common.small_problems import PROVING_TASKS
from jpamc.api import tuning
from jpamc.exact import matching
from jpamc.exact.block import Next
from jpamc.presolve.persistence import fix_persistent
from jpamc.search.tasks import bounds
from tests.checkpoint.version1_runs import real_qubo
from tests.checkpoint.version2_runs import knapsack
from tests.exact.test_methods import ones, shuffled, signs, whole
from tests.search.watching import NO_BOUNDS

LONG = 120  # seconds. Every run here ends for another reason.
HARD = jpamc.generate("random:300:3000")


def magnet(side):
    random = np.random.RandomState(0)
    lattice = networkx.grid_graph((side, side, side))
    return jpamc.ising({i: 2 * random.randn() for i in lattice}, dict.fromkeys(lattice.edges, -1))


@pytest.mark.parametrize(
    ("make", "task"),
    [
        (lambda: magnet(12), "flow"),
        (lambda: shuffled(networkx.grid_2d_graph(60, 60), signs), "matching"),
        (lambda: shuffled(networkx.grid_2d_graph(30, 30, True), signs, seed=3), "rigid_edges"),
        (lambda: shuffled(networkx.grid_2d_graph(5, 30), whole, k=4), "elimination"),
        (lambda: shuffled(networkx.grid_graph((5, 5, 6), periodic=True), whole), "odd_cycles"),
        (lambda: shuffled(networkx.complete_graph(45), signs), "branching"),
    ],
)
def test_a_proof_ends_the_run_and_is_credited(make, task):
    problem = make()
    rival = {"odd_cycles": ["branching"], "branching": ["odd_cycles"]}.get(task, [])
    with tuning.using(tuning.Tuning().without(*rival)):
        result = jpamc.solve(problem, time_limit=LONG)
    assert (result.proven, result.stop_reason, result.gap) == (True, "converged", 0)
    assert result.bound == result.value == problem.value(result.assignment)
    assert next(gain.task for gain in result.history if gain.bound == result.bound) == task


def test_a_narrow_problem_is_proven_with_no_limit_given():
    dimod = pytest.importorskip("dimod")
    bqm = dimod.generators.ran_r(9, networkx.random_regular_graph(4, 60, 0), seed=0)
    result = jpamc.solve(bqm)
    assert result.proven and result.value == TreeDecompositionSolver().sample(bqm).first.energy


def test_a_chain_of_cubic_terms_is_proven():
    terms = {(i, i + 1, i + 2): -1 for i in range(198)} | {(0,): 1}
    result = jpamc.solve(jpamc.polynomial(terms, spins=True), time_limit=LONG)
    assert (result.value, result.proven) == (-199, True)


def test_roof_duality_leaves_the_annealer_fewer_variables_and_the_optimum():
    problem = real_qubo()
    fixed = fix_persistent(problem.lower(), math.inf)
    assert fixed.form.n < len(problem.labels) / 2
    with tuning.using(NO_BOUNDS):
        annealed = jpamc.solve(problem, steps=400).value
    assert jpamc.solve(problem, time_limit=LONG).value == pytest.approx(annealed, rel=1e-12)


@pytest.mark.parametrize("limits", [{"time_limit": LONG}, {"steps": 3000}])
def test_a_run_stops_at_its_gap(limits):
    seen = []
    result = jpamc.solve(HARD, gap=0.18, callback=seen.append, **limits)
    assert (result.stop_reason, result.proven) == ("gap", False)
    assert 0 < result.gap == (result.bound - result.value) / result.bound <= 0.18
    shown = [progress.bound for progress in seen]
    assert shown == sorted(shown, reverse=True) and shown[-1] >= result.bound


def test_a_gap_is_checked():
    with pytest.raises(jpamc.InputError, match="gap"):
        jpamc.solve(HARD, gap=-1)
    with pytest.raises(jpamc.InputError, match="needs the method auto"):
        jpamc.solve(HARD, gap=0.1, method="sa")


def test_the_bound_alone():
    assert jpamc.bound(jpamc.maxcut(itertools.combinations(range(31), 2)), LONG) == 15 * 16
    best = jpamc.solve(knapsack(), steps=100).value
    assert best <= jpamc.bound(knapsack(), LONG) <= 1.01 * best


def test_with_no_method_each_term_counts_at_its_best():
    result = jpamc.solve(HARD, steps=3, method="sa")
    assert result.bound == result.history[-1].bound == HARD.w[HARD.w > 0].sum()
    assert result.gap == pytest.approx(1 - result.value / result.bound)


def contradictory():
    rows = np.random.RandomState(0).randint(1, 9, (2, 60))
    rules = [jpamc.Constraint(dict(enumerate(row)), high=100) for row in rows]
    both = jpamc.Constraint(dict(enumerate(rows.sum(axis=0))), low=201)
    return jpamc.qubo(np.eye(60)).subject_to(*rules, both)


def test_the_relaxation_shows_that_a_model_is_infeasible():
    with pytest.warns(UserWarning, match="contradict"):
        result = jpamc.solve(contradictory(), time_limit=LONG)
    assert (result.stop_reason, result.bound, result.gap) == ("infeasible", math.inf, math.inf)


@pytest.mark.slow
def test_a_step_budget_fixes_the_bound_and_gives_it_a_tenth_of_the_work(caplog):
    with caplog.at_level(logging.DEBUG, "jpamc"):
        one, two = (jpamc.solve(HARD, steps=700, threads=threads) for threads in (1, 2))
    with tuning.using(NO_BOUNDS):
        plain = jpamc.solve(HARD, steps=700)
    assert one.bound == two.bound < plain.bound
    assert one.assignment == two.assignment == plain.assignment
    work = {
        record.task: record.figures.work for record in caplog.records if hasattr(record, "task")
    }
    assert 0 < sum(work.get(task, 0) for task in PROVING_TASKS) <= 0.1 * sum(work.values())


@pytest.mark.parametrize("limits", [{"steps": 60, "target": 10**6}, {"time_limit": 0.1}])
def test_the_bounds_leave_a_brief_run_and_the_start_of_one_with_a_target_alone(limits):
    with runs.task_statistics() as tasks:
        jpamc.solve(jpamc.generate("random:1000:10000"), **limits)
    assert tasks and not tasks.keys() & PROVING_TASKS


def test_a_checkpoint_keeps_the_bound(tmp_path):
    path = tmp_path / "run.npz"
    first = jpamc.solve(HARD, gap=0.18, steps=3000, checkpoint=path)
    with tuning.using(NO_BOUNDS):
        assert jpamc.solve(HARD, steps=first.steps + 1, checkpoint=path).bound == first.bound
    assert json.loads(np.load(path)["header"].tobytes())["notes"]["bound"] == first.bound


def test_a_checkpoint_keeps_a_proof(tmp_path):
    path, problem = tmp_path / "run.npz", magnet(8)
    first = jpamc.solve(problem, time_limit=LONG, checkpoint=path)
    with tuning.using(NO_BOUNDS):
        again = jpamc.solve(problem, time_limit=LONG, checkpoint=path)
    assert (again.value, again.proven, again.steps) == (first.value, True, first.steps)


def test_the_callback_can_stop_a_long_proof():
    problem = shuffled(networkx.complete_graph(200), signs)
    result = jpamc.solve(problem, time_limit=LONG, callback=lambda seen: not len(seen.info.beta))
    assert result.stop_reason == "interrupted" and result.value < result.bound


@pytest.mark.parametrize(("name", "optimum"), [("G11", 564), ("G13", 582), ("G62", 4872)])
def test_a_torus_of_the_g_set_is_proven(data, name, optimum):
    result = jpamc.solve(jpamc.read(data / "gset" / name), time_limit=LONG)
    assert (result.value, result.proven) == (optimum, True)


def test_a_generated_dense_graph_is_proven_as_its_listed_edges_are():
    packed = jpamc.generate("dense:40")
    u, v, w = packed.lower().edges()
    pairs = zip(u.tolist(), v.tolist(), strict=True)
    listed = jpamc.ising({}, dict(zip(pairs, w.tolist(), strict=True)))
    result, other = (jpamc.solve(one, time_limit=LONG) for one in (packed, listed))
    assert result.proven and other.proven
    assert packed.value([int(other.assignment[i] > 0) for i in range(40)]) == result.value


def test_roof_duality_keeps_an_optimum_under_real_weights():
    dimod = pytest.importorskip("dimod")
    strip = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(5, 50))
    for seed in range(3):
        random = np.random.RandomState(seed)
        couplings = {edge: random.randn() for edge in strip.edges}
        problem = jpamc.ising(dict(enumerate(0.7 * random.randn(250))), couplings)
        graph = problem.lower()
        fixed = fix_persistent(graph, math.inf)
        assert 0 < fixed.form.n < graph.n

        def optimum(form):
            """The last two vertices are the anchors. Only the first has edges."""
            pairs = zip(form.u.tolist(), form.v.tolist(), strict=True)
            bqm = dimod.BQM.from_ising({}, dict(zip(pairs, form.w.tolist(), strict=True)))
            spins = TreeDecompositionSolver().sample(bqm).first.sample
            return np.array([spins.get(i) != spins[form.n] for i in range(form.n)], np.uint8)

        lifted = fixed.lift(optimum(fixed.form))
        assert graph.energy(lifted) == pytest.approx(graph.energy(optimum(graph)), rel=1e-12)


def test_a_checkpoint_keeps_that_a_model_is_infeasible(tmp_path):
    path = tmp_path / "run.npz"
    with pytest.warns(UserWarning, match="contradict"):
        jpamc.solve(contradictory(), time_limit=LONG, checkpoint=path)
    with tuning.using(NO_BOUNDS), pytest.warns(UserWarning, match="contradict"):
        again = jpamc.solve(contradictory(), time_limit=LONG, checkpoint=path)
    assert (again.stop_reason, again.bound) == ("infeasible", math.inf)


@dataclasses.dataclass(frozen=True)
class Awaited(bounds.MethodTask):
    """It knows the bound of a complete graph, but gives it only once it has been `asked` enough."""

    name = "awaited"
    is_exact = True

    asked: list = dataclasses.field(default_factory=list)

    def may_suit(self, search, form):
        return True

    def start(self, search, block):
        def has_answered():
            self.asked.append(search.runner.steps)
            return search.runner.steps > 0

        yield Next(math.inf, has_answered=has_answered)  # No allowance suffices for this.
        block.raise_bound(-(block.form.n + 1) // 2)


def test_a_child_s_answer_is_taken_while_the_anneals_run():
    awaited = Awaited()
    problem = shuffled(networkx.complete_graph(60), ones)
    with tuning.using(dataclasses.replace(NO_BOUNDS, tasks=(*NO_BOUNDS.tasks, awaited))):
        result = jpamc.solve(problem, time_limit=LONG)
    assert (result.value, result.proven) == (900, True)
    assert awaited.asked[0] == 0 < awaited.asked[-1]


def test_a_lattice_is_solved_without_pymatching(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymatching", None)  # That makes its import fail.
    monkeypatch.setattr(matching, "is_installed", matching.is_installed.__wrapped__)
    problem = shuffled(networkx.grid_2d_graph(30, 30), signs)
    with runs.task_statistics() as tasks:
        result = jpamc.solve(problem, time_limit=1)
    assert result.value <= result.bound and "restart" in tasks and "matching" not in tasks
