"""Models over bounded integers, on which the anneals, the jumps and HiGHS work together."""

import functools
import itertools
import math
import sys
import warnings

import dimod
import numpy as np
import psutil
import pytest
import scipy.optimize

import jpamc
from experiments.common import awkward_models, small_problems
from jpamc import Constraint
from jpamc.api import tuning
from jpamc.cli.main import main
from jpamc.search.policies import library
from jpamc.search.tasks import integer_programs

LONG = 120  # seconds. Every run here ends for another reason.
WITHOUT_HIGHS = tuning.Tuning().without(*small_problems.LIBRARY_TASKS)


def model(objective, constraints):
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(objective)
    for number, constraint in enumerate(constraints):
        cqm.add_constraint(constraint, label=f"rule {number}")
    return cqm


def switched_pairs(big):
    pairs = [dimod.Binaries([f"x{i}", f"y{i}"]) for i in range(40)]
    pairs = [tuple(pair) for pair in pairs]
    return model(sum(5 * y - x for x, y in pairs), [x - big * y <= 0 for x, y in pairs]), 0


def lot_sizes():
    objective, stock, rules = 0, 0, []
    for period, demand in enumerate((40, 95, 30, 110)):
        is_ordered = dimod.Binary(f"y{period}")
        order, left = (dimod.Integer(f"{name}{period}", upper_bound=1000) for name in "qs")
        rules += [stock + order - left == demand, order - 1e6 * is_ordered <= 0]
        objective += 200 * is_ordered + left
        stock = left
    return model(objective, rules), 555


def wide_integers():
    x, y = (dimod.Integer(name, upper_bound=1e9) for name in "xy")
    return model(x + y, [x - y >= 5, y >= 7]), 19


def flow_shop(jobs=6):
    """Two machines, with integer starts and big Ms. The best order of the jobs gives its value."""
    times = np.random.RandomState(0).randint(1, 30, (jobs, 2))
    horizon = int(times.sum())
    start = {key: dimod.Integer(key, upper_bound=horizon) for key in np.ndindex(jobs, 2)}
    end = {key: start[key] + int(times[key]) for key in start}
    makespan = dimod.Integer("makespan", upper_bound=horizon)
    rules = [end[job, 0] - start[job, 1] <= 0 for job in range(jobs)]
    rules += [end[job, 1] - makespan <= 0 for job in range(jobs)]
    for (a, b), machine in itertools.product(itertools.combinations(range(jobs), 2), range(2)):
        is_first = dimod.Binary(("first", a, b, machine))
        rules.append(end[a, machine] - start[b, machine] - 10**4 * (1 - is_first) <= 0)
        rules.append(end[b, machine] - start[a, machine] - 10**4 * is_first <= 0)

    def length(order):
        first = second = 0
        for job in order:
            first += times[job, 0]
            second = max(first, second) + times[job, 1]
        return second

    return model(makespan, rules), min(map(length, itertools.permutations(range(jobs))))


def job_shop():
    """Fisher and Thompson's 6 x 6 instance (1963), whose published optimum is 55."""
    routes = ("201354", "124503", "235014", "102345", "214503", "135042")
    times = ("136736", "85aaa4", "548917", "555389", "935431", "339a41")
    machine = {(job, i): routes[job][i] for job, i in np.ndindex(6, 6)}
    start = {key: dimod.Integer(key, upper_bound=200) for key in machine}
    end = {(job, i): start[job, i] + int(times[job][i], 16) for job, i in machine}
    makespan = dimod.Integer("makespan", upper_bound=200)
    rules = [end[job, i] - start.get((job, i + 1), makespan) <= 0 for job, i in machine]
    for a, b in itertools.combinations(machine, 2):
        if machine[a] == machine[b]:
            is_first = dimod.Binary((a, b))
            rules.append(end[a] - start[b] - 10**4 * (1 - is_first) <= 0)
            rules.append(end[b] - start[a] - 10**4 * is_first <= 0)
    return model(makespan, rules), 55


def vans(customers=11, capacity=30):
    """Arcs, and the load on leaving each customer. The depot is the last place."""
    random = np.random.RandomState(0)
    places = random.randint(0, 100, (customers + 1, 2))
    distance = np.rint(np.linalg.norm(places[:, None] - places, axis=2)).astype(int).tolist()
    demand = random.randint(3, 12, customers).tolist()
    arcs = {arc: dimod.Binary(arc) for arc in itertools.permutations(range(customers + 1), 2)}
    load = [dimod.Integer(i, lower_bound=d, upper_bound=capacity) for i, d in enumerate(demand)]
    rules = [
        sum(arcs[arc] for arc in arcs if arc[end] == customer) == 1
        for customer, end in np.ndindex(customers, 2)
    ]
    for i, j in itertools.permutations(range(customers), 2):
        rules.append(load[i] + demand[j] - load[j] - capacity * (1 - arcs[i, j]) <= 0)

    @functools.cache
    def rest(place, room, left):
        """The shortest way to serve those who are left, and to get home."""
        ways = [
            distance[place][j] + rest(j, room - demand[j], left - {j})
            for j in left
            if demand[j] <= room
        ]
        if place != customers:
            ways.append(distance[place][customers] + rest(customers, capacity, left))
        return min(ways, default=0)

    cqm = model(sum(distance[i][j] * arcs[i, j] for i, j in arcs), rules)
    return cqm, rest(customers, capacity, frozenset(range(customers)))


def assignment(n):
    costs = np.random.RandomState(0).randint(1, 1000, (n, n))
    problem = jpamc.qubo({(cell, cell): costs[cell] for cell in np.ndindex(n, n)})
    rows = [Constraint([(i, j) for j in range(n)], 1, 1) for i in range(n)]
    columns = [Constraint([(i, j) for i in range(n)], 1, 1) for j in range(n)]
    return problem.subject_to(rows, columns), costs[
        scipy.optimize.linear_sum_assignment(costs)
    ].sum()


def knapsack(n=1500):
    """Too large to be solved in this process. Dynamic programming gives its value."""
    random = np.random.RandomState(0)
    weights = random.randint(1, 100, n)
    profits = weights + random.randint(0, 20, n)
    capacity = int(weights.sum()) // 7
    best = np.zeros(capacity + 1, int)
    for weight, profit in zip(weights, profits, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + profit)
    problem = jpamc.qubo({(i, i): profits[i] for i in range(n)}, maximize=True)
    return problem.subject_to(Constraint(dict(enumerate(weights)), high=capacity)), best[-1]


def roster():
    """Ten nurses can work eight days each, and 28 days need three each. Rests do not matter."""
    cells = list(np.ndindex(10, 28))
    problem = jpamc.qubo({(cell, cell): 1 for cell in cells})
    nurses = [Constraint([(n, d) for d in range(28)], high=8, name=f"nurse {n}") for n in range(10)]
    days = [Constraint([(n, d) for n in range(10)], low=3, name=f"day {d}") for d in range(28)]
    rests = [Constraint([(n, d), (n, d + 1)], high=1) for n, d in cells if d < 27]
    return problem.subject_to(rests, nurses, days)


@pytest.mark.parametrize(
    "make",
    [
        lambda: switched_pairs(1000),
        lambda: switched_pairs(1e6),
        lot_sizes,
        wide_integers,
        job_shop,
        lambda: assignment(200),
    ],
    ids=["M of 1000", "M of a million", "lot sizes", "wide", "job shop", "assignment"],
)
def test_integer_models_are_proven(make):
    problem, best = make()
    result = jpamc.solve(problem, time_limit=LONG)
    assert (result.value, result.proven, result.stop_reason) == (best, True, "converged")


def test_vans_find_their_shortest_routes():
    cqm, best = vans()
    result = jpamc.solve(cqm, time_limit=LONG, target=best)
    assert result.bound <= result.value == best and cqm.check_feasible(result.assignment)


@pytest.mark.parametrize("make", [lot_sizes, wide_integers, flow_shop])
def test_jumps_solve_them_without_the_library(make):
    cqm, best = make()
    stops_at_best = {"time_limit": LONG, "callback": lambda progress: progress.value == best}
    with tuning.using(WITHOUT_HIGHS.without("elimination").with_task("jump", stalled=math.inf)):
        result = jpamc.solve(cqm, **stops_at_best, threads=1)
    finder = next(gain.task for gain in result.history if gain.value == best)
    assert finder == "jump" and cqm.check_feasible(result.assignment)


def test_a_child_gives_valid_bounds_and_a_proof_and_then_ends():
    before = set(psutil.Process().children())
    problem, best = knapsack()
    with tuning.using(tuning.Tuning().without(*small_problems.PROVING_TASKS)):
        result = jpamc.solve(problem, time_limit=LONG)
    assert (result.value, result.proven, result.history[-1].task) == (best, True, "highs")
    assert all(gain.bound >= best for gain in result.history)
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize(("gap", "rests"), [(None, True), (1e-9, False)])
@pytest.mark.slow
def test_highs_lends_its_core_back_while_its_tree_grows_in_vain(monkeypatch, gap, rests):
    """A market split, with no solution. A run that is to stop at a gap needs the bound."""
    rows = np.random.RandomState(0).randint(0, 100, (6, 40))
    rules = [Constraint(dict(enumerate(row)), sum(row) // 2, sum(row) // 2) for row in rows]
    problem = jpamc.qubo({(i, i): 0 for i in range(40)}).subject_to(rules)
    chances, taken, cores_taken = [], set(), library.cores_taken

    def is_outdone(search, nodes):
        chances.append(nodes > 500 and search.annealed_lowest <= search.archive.lowest)
        return library.is_outdone(search, nodes)

    def counted(search, tasks):
        if any(chances):
            taken.add(cores_taken(search, tasks))
        return cores_taken(search, tasks)

    monkeypatch.setattr(integer_programs, "is_outdone", is_outdone)
    monkeypatch.setattr(library, "cores_taken", counted)
    tuned = tuning.Tuning().without("jump", "elimination")
    with tuning.using(tuned), pytest.warns(UserWarning, match="no feasible answer"):
        ends = {"gap": gap, "callback": lambda _: len(taken) > 1 or sum(chances) > 20}
        jpamc.solve(problem, time_limit=LONG, threads=2, **ends)
    assert taken == ({0, 1} if rests else {1})


def test_the_search_goes_on_if_no_child_can_start(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    problem, best = knapsack()
    with pytest.warns(UserWarning, match="goes on without it"):
        result = jpamc.solve(problem, time_limit=LONG, callback=lambda progress: progress.steps > 3)
    assert result.feasible and result.value <= best <= result.bound


def test_fixed_integers_hold_for_the_library_too():
    cqm, _ = lot_sizes()
    with small_problems.without_exact_search():
        result = jpamc.solve(cqm, time_limit=LONG, fixed={"q0": 275})
    assert (result.value, result.proven) == (200 + 235 + 140 + 110, True)


def test_no_false_claim_beside_the_library():
    finders = set()
    for seed in range(30):
        drawn = awkward_models.draw(seed)
        result = awkward_models.solve_against_the_clock(awkward_models.as_problem(drawn), seed)
        assert awkward_models.fault(drawn, result) is None, seed
        finders |= {gain.task for gain in result.history}
    assert {"highs", "jump"} <= finders


@pytest.mark.parametrize("limits", [{"time_limit": LONG}, {"steps": 10**4}])
def test_a_roster_that_cannot_be_staffed_names_the_rules_that_conflict(limits):
    with pytest.warns(UserWarning, match=r"contradict one another \(see 'nurse 0'"):
        result = jpamc.solve(roster(), **limits)
    assert result.stop_reason == "infeasible"
    # All the nurses, and the fewest days that need more than their 80 shifts.
    kinds = [name.split()[0] for name in result.conflict]
    assert kinds == 10 * ["nurse"] + 27 * ["day"]


def test_each_conflict_is_one_and_needs_all_its_constraints():
    bits = np.array(list(itertools.product((0, 1), repeat=7)))
    sizes = set()
    for seed in range(25):
        random = np.random.RandomState(seed)
        matrix, high = random.randint(-3, 4, (12, 7)), random.randint(-2, 4, 12)
        holds = bits @ matrix.T <= high
        rules = [Constraint(dict(enumerate(a)), high=b) for a, b in zip(matrix, high, strict=True)]
        problem = jpamc.qubo({(i, i): 1 for i in range(7)}).subject_to(rules)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            conflict = jpamc.solve(problem, steps=5, fixed={0: 1}).conflict
        holds = holds[bits[:, 0] == 1]
        assert bool(conflict) != holds.all(axis=1).any()
        if conflict:
            assert not holds[:, conflict].all(axis=1).any()
            assert all(
                np.delete(holds[:, conflict], i, 1).all(axis=1).any() for i in range(len(conflict))
            )
        sizes.add(len(conflict))
    assert len(sizes) > 2


def test_conflicts_with_continuous_variables_and_with_awkward_numbers(tmp_path, capsys):
    path = tmp_path / "model.lp"
    path.write_text("min\n x + y\nst\n a: x + y >= 5\n b: y - x <= 9\n c: x + 2 y <= 4.5\nend\n")
    assert main(["solve", str(path)]) == 3
    assert "conflict    these 2 cannot all hold: a, c" in capsys.readouterr().out

    rules = [Constraint(["a"], 1), Constraint({"b": 1e-9}, 0), Constraint({"a": 1e-9}, high=0)]
    with pytest.warns(UserWarning):
        assert jpamc.solve(jpamc.qubo({("a", "b"): 1}).subject_to(rules)).conflict == [0, 2]


def test_a_feasible_corner_is_never_missed():
    sizes = np.random.RandomState(0).randint(1, 10**9, 80) * np.tile([1, -1], 40)
    needle = jpamc.qubo({(i, i): -1 for i in range(80)})
    result = jpamc.solve(needle.subject_to(Constraint(dict(enumerate(sizes)), 0, 0)), steps=3)
    assert (result.feasible, result.value, result.history[-1].task) == (True, 0, "corners")


def test_a_partial_start_is_completed_and_can_be_resumed(tmp_path):
    cqm, best = lot_sizes()
    start = {"q0": 165, "q1": 0, "q2": 0}
    for _ in range(2):
        result = jpamc.solve(cqm, steps=1, start=start, checkpoint=tmp_path / "run.npz")
        assert result.value == best
    assert result.history[0].task == "checkpoint"
    with pytest.raises(jpamc.InputError, match="start names 'q9', which is not a variable"):
        jpamc.solve(cqm, start={"q9": 1})


@pytest.mark.parametrize(
    ("objective", "best"),
    [
        (jpamc.qubo({("a", "a"): -1, ("a", "b"): 3}), {"a": 1, "b": 0, "z": 1, "y": 0}),
        (jpamc.polynomial({("a",): -1, ("a", "b"): 3}), {"a": 1, "b": 0, "z": 1, "y": 0}),
        (jpamc.ising({"a": -1}, {("a", "b"): 3}), {"a": 1, "b": -1, "z": 1, "y": -1}),
    ],
)
def test_a_constraint_can_bring_in_a_variable(objective, best):
    with pytest.warns(UserWarning, match="only in constraints, the first being 'z'"):
        problem = objective.subject_to(Constraint({"a": 1, "z": -1}, 0, 0))
    with pytest.warns(UserWarning, match="'y'"):
        problem = problem.subject_to(Constraint({"b": 1, "y": -1}, 0, 0))
    assert jpamc.solve(problem).assignment == best
    assert list(objective.labels) == ["a", "b"]
