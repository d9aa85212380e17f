"""Has modelling tools write seeded models to files, and compares what jpamc reads with each."""

import functools
import itertools
import json
import math
import random
import shutil
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple

import jpamc
from experiments.common import tool_models
from experiments.common.tool_models import Model, Row, total

_LINEAR = ("constant", "decimals", "maximize", "brackets")
_EVERYTHING = (*_LINEAR, "products", "quadratic rows", "ranges", "indicators", "sets")


class Writer(NamedTuple):
    """One tool and one of its formats."""

    module: str  # that has to be installed
    # Given a seed and a folder, it returns how the problem read differs from the tool's, or None.
    compare: Callable[[int, Path], str | None]


def _comparisons(row: Row, variables: list[Any]) -> list[Any]:
    """A row in a tool's own terms, as one comparison or two."""
    terms = total(row.terms, variables)
    if row.low == row.high:
        return [terms == row.low]
    found = [terms >= row.low] if math.isfinite(row.low) else []
    return found + ([terms <= row.high] if math.isfinite(row.high) else [])


def _pulp(model: Model, path: Path) -> list[Hashable]:
    import pulp

    held = pulp.LpProblem("model", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    x = [held.add_variable(name, low, high, "Integer") for name, low, high in model.variables]
    held += total(model.objective, x)
    for row in model.rows:
        for comparison in _comparisons(row, x):
            held += comparison
    for width, members in model.sets:
        sets = held.sos1 if width == 1 else held.sos2
        sets[0] = {x[place]: rank + 1 for rank, place in enumerate(members)}
    (held.writeLP if path.suffix == ".lp" else held.writeMPS)(path)
    return [variable.name for variable in x]


def _pyomo(model: Model, path: Path) -> list[Hashable]:
    import pyomo.environ as pyo

    held = pyo.ConcreteModel()
    held.x = pyo.Var(range(len(model.variables)), domain=pyo.Integers)
    x = list(held.x.values())
    for one, variable in zip(x, model.variables, strict=True):
        one.domain = pyo.Binary if variable.is_bit else pyo.Integers
        one.bounds = (variable.low, variable.high)
    sense = pyo.maximize if model.maximize else pyo.minimize
    held.goal = pyo.Objective(expr=total(model.objective, x), sense=sense)
    held.rows = pyo.ConstraintList()
    for terms, low, high, _ in model.rows:
        held.rows.add((low, total(terms, x), high))
    for width, members in model.sets:
        held.ordered = pyo.SOSConstraint(
            rule=lambda _, members=members: ([x[place] for place in members], [1, 2, 3]), sos=width
        )
    symbolic = {"symbolic_solver_labels": len(model.rows) % 2 == 0}
    _, map_id = held.write(str(path), io_options=symbolic)
    return [held.solutions.symbol_map[map_id].byObject[id(one)] for one in x]


@functools.cache
def _quiet_gurobi() -> Any:
    import gurobipy

    return gurobipy.Env(params={"OutputFlag": 0})


def _gurobipy(model: Model, path: Path) -> list[Hashable]:
    import gurobipy

    with gurobipy.Model(env=_quiet_gurobi()) as held:
        x = [
            held.addVar(one.low, one.high, vtype="B" if one.is_bit else "I", name=one.name)
            for one in model.variables
        ]
        held.setObjective(total(model.objective, x), -1 if model.maximize else 1)
        for row in model.rows:
            if 0 < row.high - row.low < math.inf:
                held.addRange(total(row.terms, x), row.low, row.high)
            elif row.condition:
                place, value = row.condition
                held.addGenConstrIndicator(x[place], bool(value), _comparisons(row, x)[0])
            else:
                held.addConstr(_comparisons(row, x)[0])
        for width, members in model.sets:
            held.addSOS(width, [x[place] for place in members], [1, 2, 3])
        held.write(str(path))
    return [variable.name for variable in model.variables]


def _docplex(model: Model, path: Path) -> list[Hashable]:
    import docplex.mp.model

    with docplex.mp.model.Model("model") as held:
        x = [
            held.binary_var(one.name) if one.is_bit else held.integer_var(one.low, one.high, name)
            for one in model.variables
            for name in [one.name]
        ]
        (held.maximize if model.maximize else held.minimize)(total(model.objective, x))
        for row in model.rows:
            if 0 < row.high - row.low < math.inf:
                held.add_range(row.low, total(row.terms, x), row.high)
            elif row.condition:
                place, value = row.condition
                held.add_indicator(x[place], _comparisons(row, x)[0], value)
            else:
                held.add(_comparisons(row, x)[0])
        for width, members in model.sets:
            held.add_sos([x[place] for place in members], width)
        if path.suffix == ".lp":
            held.export_as_lp(str(path))
            if "[" in x[0].name:  # It numbers the names that it takes for invalid...
                return [f"x{place + 1}" for place in range(len(x))]
            # ...and marks those that could be read as an exponent.
            return [f"_{one.name}" if one.name[0] in "eE" else one.name for one in x]
        held.export_as_mps(str(path))
    if model.maximize:  # CPLEX writes a minimisation, with all terms but the constant negated.
        model.maximize = False
        model.objective = {key: -w if key else w for key, w in model.objective.items()}
    return [variable.name for variable in model.variables]


def _ortools(model: Model, path: Path) -> list[Hashable]:
    from ortools.linear_solver.python import model_builder

    held = model_builder.Model()
    x = [held.new_int_var(low, high, name) for name, low, high in model.variables]
    (held.maximize if model.maximize else held.minimize)(total(model.objective, x))
    for terms, low, high, _ in model.rows:
        held.add_linear_constraint(total(terms, x), low, high)
    path.write_text(
        held.export_to_lp_string() if path.suffix == ".lp" else held.export_to_mps_string()
    )
    return [variable.name for variable in model.variables]


def _dimod(model: Model, path: Path) -> list[Hashable]:
    import dimod

    # Its LP writer refuses a name that could be part of a number.
    names: list[Hashable] = [f"v{variable.name}" for variable in model.variables]
    x = [
        dimod.Binary(name)
        if one.is_bit
        else dimod.Integer(name, lower_bound=one.low, upper_bound=one.high)
        for name, one in zip(names, model.variables, strict=True)
    ]
    held = dimod.ConstrainedQuadraticModel()
    held.set_objective(total(model.objective, x))
    for row in model.rows:
        for comparison in _comparisons(row, x):
            held.add_constraint(comparison, label=f"c{len(held.constraints)}")
    if path.suffix == ".lp":
        path.write_text(dimod.lp.dumps(held))
    else:
        with held.to_file() as source, path.open("wb") as target:
            shutil.copyfileobj(source, target)
    return names


def _of_models(
    module: str, write: Callable[[Model, Path], list[Hashable]], suffix: str, *features: str
) -> Writer:
    def compare(seed: int, folder: Path) -> str | None:
        model = tool_models.draw(seed, features)
        path = folder / f"model{suffix}"
        labels = write(model, path)
        return tool_models.difference(model, labels, jpamc.read(path))

    return Writer(module, compare)


def _compare_bqm(seed: int, folder: Path) -> str | None:
    """As dimod's own file, or as JSON."""
    import dimod

    bqm = dimod.generators.gnp_random_bqm(5, 0.6, ("SPIN", "BINARY")[seed % 2], random_state=seed)
    if seed % 3:
        bqm.relabel_variables({place: f"v{place}" for place in range(5)})
    path = folder / ("model.bqm" if seed % 4 < 2 else "model.json")
    if path.suffix == ".json":
        path.write_text(json.dumps(bqm.to_serializable()))
    else:
        path.write_bytes(bqm.to_file().read())
    problem = jpamc.read(path)
    for sample, energy in dimod.ExactSolver().sample(bqm).data(["sample", "energy"]):
        if not math.isclose(problem.value(dict(sample)), energy, abs_tol=1e-9):
            return f"it has another value at {sample}"
    return None


def _compare_clauses(seed: int, folder: Path) -> str | None:
    """As CNF, or as either dialect of WCNF, with weights of every kind."""
    from pysat import formula

    chance = random.Random(seed)
    is_weighted = seed % 3 > 0
    weights = [None, 1, 7, chance.choice([2**40, 0.5, 1.25, -3])] if is_weighted else [1]
    held = formula.WCNF() if is_weighted else formula.CNF()
    clauses = []
    for number in range(chance.randint(1, 8)):
        variables = chance.sample(range(1, 5), chance.randint(1, 4) if number else 4)
        clause = [chance.choice([-1, 1]) * variable for variable in variables]
        clauses.append((clause, weight := chance.choice(weights)))
        held.append(clause, **({"weight": weight} if is_weighted else {}))
    path = folder / ("model.wcnf" if is_weighted else "model.cnf")
    held.to_file(path, **({"format": ("legacy", "mse22")[seed % 2]} if is_weighted else {}))
    problem = jpamc.read(path)
    for bits in itertools.product((0, 1), repeat=4):
        broken = [w for clause, w in clauses if all(bits[abs(x) - 1] != (x > 0) for x in clause)]
        states = problem.variables.encode(bits, "the assignment")
        if problem.evaluate(states) != sum(filter(None, broken)):
            return f"it has another value at {bits}"
        if len(problem.violations(states)) != broken.count(None):
            return f"it breaks other clauses at {bits}"
    return None


# A feature is left out where the tool has none, or leaves it out of that format.
WRITERS = {
    "PuLP, LP": _of_models("pulp", _pulp, ".lp", *_LINEAR[1:], "ranges", "sets"),
    "PuLP, MPS": _of_models("pulp", _pulp, ".mps", *_LINEAR[1:], "ranges"),
    "Pyomo, LP": _of_models("pyomo", _pyomo, ".lp", *set(_EVERYTHING) - {"indicators"}),
    "Pyomo, MPS": _of_models("pyomo", _pyomo, ".mps", *set(_EVERYTHING) - {"indicators"}),
    "gurobipy, LP": _of_models("gurobipy", _gurobipy, ".lp", *_EVERYTHING),
    "gurobipy, MPS": _of_models("gurobipy", _gurobipy, ".mps", *_EVERYTHING),
    "DOcplex, LP": _of_models("docplex", _docplex, ".lp", *_EVERYTHING),
    "DOcplex, MPS": _of_models("cplex", _docplex, ".mps", *_EVERYTHING),
    "OR-Tools, LP": _of_models("ortools", _ortools, ".lp", *_LINEAR[:3], "ranges"),
    "OR-Tools, MPS": _of_models("ortools", _ortools, ".mps", *_LINEAR, "ranges"),
    "dimod, LP": _of_models("dimod", _dimod, ".lp", *_LINEAR[:2], "products", "quadratic rows"),
    "dimod, CQM": _of_models("dimod", _dimod, ".cqm", *_LINEAR[:2], "products", "quadratic rows"),
    "dimod, BQM": Writer("dimod", _compare_bqm),
    "PySAT": Writer("pysat", _compare_clauses),
}
