"""Seeded constrained problems, and a reference that shares no code with the solver."""

import itertools
import math

import dimod
import numpy as np

import jpamc
from jpamc import Constraint


class Model:
    """A problem with a plain Python account of its objective and of its constraints."""

    def __init__(self, problem, objective, values, rules):
        self.problem, self.objective, self.values = problem.subject_to(rules), objective, values
        self.rules, self.sense = rules, -1 if problem.maximize else 1

    def count(self, x):
        """The total excess of the hard constraints, and the value."""
        violation, value = 0, self.objective(x)
        for rule in self.rules:
            terms = (
                rule.terms.items()
                if isinstance(rule.terms, dict)
                else [(key, 1) for key in rule.terms]
            )
            total = sum(w * (x[key] if key in x else x[key[0]] == key[1]) for key, w in terms)
            low, high = (
                (-math.inf if rule.low is None else rule.low),
                (math.inf if rule.high is None else rule.high),
            )
            excess = max(low - total, total - high, 0)
            if rule.weight is None:
                violation += excess * (excess > 1e-8)
            else:
                value += self.sense * rule.weight * excess
        return violation, value

    def ranked(self, fixed=None):
        """Every assignment's (violation, value), best first."""
        labels = self.problem.labels
        choices = [[fixed[label]] if label in (fixed or {}) else self.values for label in labels]
        counted = (
            self.count(dict(zip(labels, row, strict=True))) for row in itertools.product(*choices)
        )
        return sorted(counted, key=lambda pair: (round(pair[0], 9), self.sense * pair[1]))


def random_model(seed):
    """Every kind of objective, under equalities, inequalities and soft constraints."""
    random, kind = (
        np.random.RandomState(seed),
        ("qubo", "ising", "cut", "bits", "spins", "parts")[seed % 6],
    )
    n, maximize = random.randint(3, 6 if kind == "parts" else 10), bool(random.rand() < 0.4)

    def draw(size):
        whole = random.randint(-9, 10, size)
        return [whole, whole / 10, random.randn(size)][random.randint(3)].tolist()

    orders = (1, 2, 3, 4) if kind in ("bits", "spins") else (2,)
    keys = [
        tuple(sorted(random.permutation(n)[: random.choice(orders)].tolist())) for _ in range(2 * n)
    ]
    terms = dict(
        zip(keys := [*keys, *((i, (i + 1) % n) for i in range(n))], draw(len(keys)), strict=True)
    )
    values = (1, -1) if kind in ("ising", "spins") else range(3 if kind == "parts" else 2)
    if kind in ("cut", "parts"):
        problem = jpamc.maxcut(terms, len(values))
    elif kind in ("bits", "spins"):
        problem = jpamc.polynomial(terms, kind == "spins", maximize=maximize)
    else:
        problem = (
            jpamc.qubo(terms, maximize=maximize)
            if kind == "qubo"
            else jpamc.ising({}, terms, maximize=maximize)
        )

    def objective(x):
        if kind in ("cut", "parts"):
            return sum(w * (x[u] != x[v]) for (u, v), w in terms.items())
        return sum(w * math.prod(x[i] for i in key) for key, w in terms.items())

    hidden, rules = random.choice(values, n), []
    for _ in range(random.randint(1, 5)):
        some = random.permutation(n)[: random.randint(2, n + 1)].tolist()
        keys = [(i, random.randint(3)) for i in some] if kind == "parts" else some
        w = [1] * len(some) if random.rand() < 0.4 else draw(len(some))
        held = [hidden[i] == part for i, part in keys] if kind == "parts" else hidden[some]
        total = float(np.dot(w, held)) + (seed % 7 == 0) * random.randint(
            -4, 5
        )  # Some are infeasible.
        low, high = [(total, total), (total, None), (None, total), (total - 1, total + 1)][
            random.randint(4)
        ]
        weight = abs(draw(1)[0]) if random.rand() < 0.25 else None
        rules.append(Constraint(dict(zip(keys, w, strict=True)), low, high, weight=weight))
    return Model(problem, objective, values, rules)


def random_cqm(seed, n=5, quadratic=True):
    """Bits, spins and bounded integers, with hard and soft constraints."""
    random, cqm = np.random.RandomState(seed), dimod.ConstrainedQuadraticModel()
    makers = [
        dimod.Binary,
        dimod.Spin,
        lambda name: dimod.Integer(name, lower_bound=-2, upper_bound=3),
    ]
    x = [makers[i % 3](f"x{i}") for i in range(n)]
    hidden = {f"x{i}": 1 for i in range(n)}

    def expression(pairs):
        products = (
            int(random.randint(-4, 5)) * x[random.randint(n)] * x[random.randint(n)]
            for _ in range(pairs)
        )
        return dimod.quicksum([*(int(random.randint(-5, 6)) * one for one in x), *products])

    cqm.set_objective(expression(2 * n) + 3)
    for i, sense in enumerate(["<=", ">=", "==", "<="]):
        left = expression(2 * quadratic * (i % 2 == seed % 2))
        cqm.add_constraint(
            left,
            sense,
            left.energy(hidden) - 5 * (i == 3),
            label=f"c{i}",
            weight=1.5 if i == 3 else None,
        )
    return cqm


def grid_rules(rows, columns):
    """One bit (i, j) in each row, and at most one in each column."""
    across = [Constraint([(i, j) for j in range(columns)], 1, 1) for i in range(rows)]
    return across + [
        Constraint([(i, j) for i in range(rows)], int(rows == columns), 1) for j in range(columns)
    ]


def assignment_terms(seed, rows, columns, symmetric=False):
    """A product of flows and distances, and a cost for each cell."""
    random = np.random.RandomState(seed)
    flow, distance = random.randint(0, 9, (rows, rows)), random.randint(0, 9, (columns, columns))
    flow = flow + flow.T if symmetric else flow
    cells = list(itertools.product(range(rows), range(columns)))
    return {(p, q): int(flow[p[0], q[0]] * distance[p[1], q[1]]) for p in cells for q in cells}
