"""Any task fits the one scheduler, and the claims and the history say what came of it."""

import copy
import dataclasses
import logging
import math
import threading

import numpy as np
import pytest

import jpamc
from experiments.common import small_problems
from experiments.common.small_problems import PROVING_TASKS
from jpamc.api import tuning
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.reduce import ReductionParameters, reduce
from jpamc.presolve.restrict import neighbourhood
from jpamc.presolve.transform import Keep
from jpamc.search.claims import INFEASIBLE, Bound, Claims
from jpamc.search.task import Computation, Outcome, Priority, SharedTask, Task
from tests.checkpoint import version2_runs
from tests.search.watching import USUAL
from tests.support import all_states, assert_same_tree, cuts, random_edges

EDGES = random_edges(0, 14, 70)
SMALL = jpamc.maxcut(EDGES)
BEST_CUT = cuts(EDGES, all_states(14)).max()
ANNEALING = (
    USUAL.with_parameters("presolve.enumeration", most_work=0)
    .with_parameters("presolve.reductions", most_rounds=0)
    .without("long_enumeration", *PROVING_TASKS)
)


def with_one_more(task, tuned=ANNEALING):
    return tuning.using(dataclasses.replace(tuned, tasks=(*tuned.tasks, task)))


@dataclasses.dataclass(frozen=True)
class Oracle(Task):
    """A library that gives a bound once, some energy below the optimum."""

    name = "oracle"
    priority = Priority.URGENT
    below: float = 0
    error: float = 0
    wait: object = None

    def is_ready(self, search, formulation):
        return len(search.archive) > 0 and not search.has_run(self.name)

    def plan(self, turn):
        def compute(should_stop):
            if self.wait:
                self.wait(should_stop)
            return turn.search.presolved.energy_of(BEST_CUT) - self.below

        return Computation(compute, lambda energy: Outcome(bound=Bound(energy, self.error)), True)


@pytest.mark.parametrize(
    ("oracle", "reason", "proven", "bound"),
    [
        (Oracle(), "converged", True, BEST_CUT),
        (Oracle(below=2), "steps", False, BEST_CUT + 1),
        (Oracle(error=6), "converged", False, BEST_CUT + 3),
    ],
)
def test_a_bound_proves_an_answer_only_if_they_meet_beyond_rounding(oracle, reason, proven, bound):
    with with_one_more(oracle):
        result = jpamc.solve(SMALL, steps=100)
    assert (result.value, result.stop_reason, result.proven) == (BEST_CUT, reason, proven)
    assert result.history[-1].bound == pytest.approx(bound)
    assert result.history[-1].task == "oracle"


def test_a_task_on_one_core_runs_beside_the_anneals():
    """It cannot finish before the anneals have gone on, and then its proof ends the run."""
    waiting, annealed = threading.Event(), threading.Event()

    def wait(should_stop):
        waiting.set()
        assert annealed.wait(200)

    def callback(progress):
        if waiting.is_set():
            annealed.set()

    with with_one_more(Oracle(wait=wait)):
        result = jpamc.solve(SMALL, time_limit=600, threads=2, callback=callback)
    assert (result.stop_reason, result.proven) == ("converged", True)


def test_a_task_beside_the_anneals_is_stopped_with_them():
    waiting, threads = threading.Event(), []

    def wait(should_stop):
        threads.append(threading.current_thread())
        waiting.set()
        while not should_stop():
            pass

    with with_one_more(Oracle(below=2, wait=wait)):
        result = jpamc.solve(SMALL, time_limit=600, threads=2, callback=lambda _: waiting.is_set())
    assert result.stop_reason == "interrupted" and not threads[0].is_alive()


@pytest.mark.parametrize("limits", [{"steps": 100}, {"time_limit": 600, "threads": 1}])
def test_nothing_runs_beside_under_a_step_budget_or_on_one_thread(limits):
    threads = []
    with with_one_more(Oracle(wait=lambda _: threads.append(threading.current_thread()))):
        assert jpamc.solve(SMALL, **limits).proven
    assert threads == [threading.current_thread()]


def test_a_long_enumeration_proves_what_the_opening_could_not_afford():
    tuned = USUAL.with_parameters("presolve.enumeration", most_work=0)
    with tuning.using(tuned.without(*PROVING_TASKS)):
        result = jpamc.solve(SMALL, time_limit=600, threads=2)
    assert (result.value, result.proven, result.history[-1].task) == (
        BEST_CUT,
        True,
        "long_enumeration",
    )


def test_a_shared_task_need_not_anneal(caplog):
    problem = jpamc.generate("random:300:1200")
    good = jpamc.solve(problem, steps=150)

    @dataclasses.dataclass(frozen=True)
    class Library(SharedTask):
        name = "library"

        def share(self, search, formulation):
            return 1

        def plan(self, turn):
            states = problem.variables.encode(good.assignment, "the answer")
            labels = turn.search.presolved.project(states)
            return Computation.at_once(lambda: Outcome([labels], work=1e7))

    with with_one_more(Library(), USUAL), caplog.at_level(logging.DEBUG, "jpamc"):
        result = jpamc.solve(problem, steps=60, sweeps=1, replicas=32)
    assert result.value >= good.value
    assert next(gain.task for gain in result.history if gain.value >= good.value) == "library"
    figures = {record.task: record.figures for record in caplog.records if hasattr(record, "task")}
    assert (
        figures["library"].gains == 1 and figures["library"].work == 1e7 * figures["library"].runs
    )
    assert 0 < sum(each.seconds for each in figures.values()) <= result.search_seconds


@pytest.mark.parametrize("name", ["window", "blend", "core", "walk", "guided_rugged", "pamc"])
@pytest.mark.slow
def test_planning_changes_nothing(name):
    """Each task plans twice here, and must leave all that a checkpoint holds as it was."""

    def checked(task):
        class Checked(type(task)):
            def plan(self, turn):
                before = copy.deepcopy(vars(turn.search.snapshot(None)))
                super().plan(type(turn)(turn.search, turn.formulation, turn.effort))
                assert_same_tree(vars(turn.search.snapshot(None)), before)
                return super().plan(turn)

        return Checked(**vars(task))

    make, settings = version2_runs.RUNS[name]
    eager = USUAL.with_task("short_restart", least_work=0, failures=0)
    eager = eager.with_task("blend", least_work=0, failures=0, fewest_valleys=3)
    results = []
    for tasks in (eager.tasks, tuple(map(checked, eager.tasks))):
        with tuning.using(dataclasses.replace(eager, tasks=tasks)):
            results.append(jpamc.solve(make(), steps=250, **settings))
    assert results[0].assignment == results[1].assignment


@pytest.mark.parametrize("name", ["window", "start", "constrained", "guided_program", "pamc"])
def test_the_history_rises_to_the_result(name):
    make, settings = version2_runs.RUNS[name]
    problem = make()
    result = jpamc.solve(problem, steps=150, **settings)
    sign = 1 if problem.maximize else -1
    values = [sign * gain.value for gain in result.history]
    seconds = [gain.seconds for gain in result.history]
    assert values == sorted(values) and result.history[-1].value == result.value
    assert seconds == sorted(seconds) and 0 < seconds[0] <= seconds[-1] <= result.search_seconds
    bounds = [sign * gain.bound for gain in result.history]
    assert bounds == sorted(bounds, reverse=True) and result.history[-1].bound == result.bound
    assert len(set(zip(values, bounds, strict=True))) == len(values) and values[-1] <= bounds[-1]
    assert (result.history[0].task == "start") == (name == "start")


def test_the_history_of_a_proof_and_of_a_contradiction():
    (gain,) = jpamc.solve(SMALL).history
    assert gain[1:] == (BEST_CUT, BEST_CUT, "enumeration")
    odd = jpamc.Constraint(dict.fromkeys(range(12), 2), 5, 5)
    with pytest.warns(UserWarning, match="contradict"):
        (gain,) = jpamc.solve(jpamc.qubo(np.eye(12)).subject_to(odd)).history
    assert math.isnan(gain.value) and gain[2:] == (math.inf, "enumeration")


def test_a_resumed_history_starts_from_the_checkpoint(tmp_path):
    problem, path = jpamc.generate("torus:18x18"), tmp_path / "run"
    jpamc.solve(problem, steps=40, checkpoint=path)
    assert jpamc.solve(problem, steps=50, checkpoint=path).history[0].task == "checkpoint"


def test_an_energy_stands_in_for_a_recount_only_where_it_is_the_same():
    random = np.random.RandomState(0)
    for seed in range(600):
        case = small_problems.draw(seed)
        presolved = Presolved.of(case.problem, case.fixed, Keep.OPTIMUM)
        presolved = presolved.then(reduce(presolved.graph, ReductionParameters(), stars=True))
        labels = random.randint(presolved.form.k, size=presolved.form.n).astype(np.uint8)
        exact = case.value(case.problem.variables.decode(presolved.lift(labels)))
        value = presolved.recount(labels, presolved.form.energy(labels))
        assert value == (exact if case.problem.whole else pytest.approx(float(exact), rel=1e-15))


def test_no_claim_rests_on_a_heuristic_step():
    presolved = Presolved.of(SMALL, None, Keep.OPTIMUM)
    window = presolved.then(neighbourhood(presolved.graph, np.arange(1), np.zeros(14, np.uint8)))
    for searched, is_believed in ((presolved, True), (window, False)):
        claims = Claims(searched, 1)
        assert claims.take_bound(INFEASIBLE) == claims.infeasible == is_believed


def test_a_tuning_holds_only_inside_its_block():
    with tuning.using(ANNEALING):
        assert jpamc.solve(SMALL, steps=20).steps == 20
    assert jpamc.solve(SMALL, steps=20).steps == 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        USUAL.parameters.jobs.steps_factor = 2
