"""The transforms of an integer program, and the walks over one, against enumeration."""

import itertools

import numpy as np
import pytest
from scipy.sparse import csr_array

import jpamc
from jpamc.anneal import schedules
from jpamc.forms.digits import Digits
from jpamc.forms.integer import IntegerProgram
from jpamc.forms.sums import Sums
from jpamc.presolve.integer_view import has_view, integer_view
from jpamc.presolve.narrow import narrow
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.substitute import substitute
from jpamc.presolve.transform import Keep
from jpamc.runtime.budget import Budget
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Job, plain_config
from jpamc.runtime.runner import Runner


def draw(seed):
    """A feasible program of five integers, with equations, big Ms and slacks."""
    random = np.random.RandomState(seed)
    low = random.randint(-3, 2, 5)
    high = low + random.choice([0, 1, 1, 4, 6], 5)
    matrix = random.choice([0, 0, 0, 1, -1, 1, -2, 3, -50], (3, 5))
    totals = matrix @ random.randint(low, high + 1)
    below, above = random.choice([0, 0, 2, np.inf], (2, 3))
    sums = Sums.of(csr_array(matrix), totals - below, totals + above)
    costs = random.randint(-5, 6, 5) / random.choice([1, 4])
    return IntegerProgram(costs, low * 1.0, high * 1.0, np.ones(5, bool), sums)


def feasible(program):
    """Each feasible assignment with its value, counted without the form's own methods."""
    ranges = map(np.arange, program.low, program.high + 1)
    rows = np.array(list(itertools.product(*ranges)), float)
    sums = program.sums
    totals = rows @ sums.matrix.toarray().T
    excess = np.maximum(np.maximum(sums.low - totals, totals - sums.high), 0)
    values = rows @ program.costs + excess @ np.where(sums.hard, 0, sums.weight) + program.offset
    keeps = ~excess[:, sums.hard].any(axis=1)
    return dict(zip(map(tuple, rows[keeps].tolist()), values[keeps].tolist(), strict=True))


def test_narrowing_keeps_the_feasible_assignments():
    shrunk = narrowed = 0
    for program in map(draw, range(150)):
        form = narrow(program).form
        assert feasible(form) == feasible(program)
        shrunk += abs(form.sums.matrix).sum() < abs(program.sums.matrix).sum()
        narrowed += (form.high - form.low).sum() < (program.high - program.low).sum()
    assert shrunk > 20 and narrowed > 20


def test_substitution_keeps_the_optimum_and_lifts_to_the_same_value():
    links = set()
    for program in map(draw, range(300)):
        chain = substitute(program)
        before, after = feasible(program), feasible(chain.form)
        assert min(after.values()) == min(before.values())
        for values, value in after.items():
            assert before[tuple(chain.lift(np.array(values)).tolist())] == value
        for values, value in before.items():
            assert after[tuple(chain.project(np.array(values)).tolist())] <= value
        links |= {type(link) for link in chain.links}
    assert len(links) == 2


def test_a_view_with_products_and_soft_sums_has_the_programs_energies():
    random = np.random.RandomState(0)
    terms = {
        (i, j): random.randint(-5, 6)
        for i, j in [(0, 1), (2, 3), *zip(range(6), range(6), strict=True)]
    }
    problem = jpamc.qubo(terms).subject_to(
        jpamc.Constraint(range(6), 2, 4),
        jpamc.Constraint({0: 2, 2: 1, 4: -3}, 1, 2, weight=1.5),
        jpamc.Constraint([1, 3, 5], high=1, weight=2),
    )
    presolved = Presolved.of(problem, None, Keep.OPTIMUM)
    assert has_view(presolved.form)
    view = integer_view(presolved)
    least = {}
    for values, value in feasible(view.form).items():
        bits = tuple(view.lift(np.array(values)).tolist())
        least[bits] = min(value, least.get(bits, np.inf))
    every = [bits for bits in itertools.product((0, 1), repeat=6) if 2 <= sum(bits) <= 4]
    assert least == {bits: problem.value(bits) for bits in every}
    assert all(view.form.energy(view.project(np.uint8(bits))) == least[bits] for bits in every)


@pytest.mark.parametrize(("replicas", "programs"), [(1, 60), (33, 2)])
def test_walks_find_the_optimum_and_count_it_right(replicas, programs):
    engine = Engine("native")
    config = plain_config(schedules.through(np.zeros(2), 1), replicas, 1, resample=False)
    misses = 0
    for seed in range(programs):
        program = substitute(draw(seed)).form
        if not program.n:
            continue
        digits = Digits(program)
        loaded = engine.load(digits)
        state, _ = Runner(Budget(engine)).finish(Job(loaded, config, 1, seed))
        values = feasible(program)
        found = values[tuple(digits.values(loaded.best(state)).tolist())]
        misses += found > min(values.values())
        assert loaded.energy(loaded.lowest(state)) + program.offset == pytest.approx(found)
    assert misses <= programs // 30  # One walk of one sweep can go round in a circle.
