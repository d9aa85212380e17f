"""`jpamc.solve` as a solver for PuLP's models."""

import math
import sys
import warnings
from typing import Any

import pulp

from jpamc.api.result import Result
from jpamc.api.solve import solve
from jpamc.errors import InputError
from jpamc.problem.base import Problem
from jpamc.problem.draft import Column, Draft, Expression, Kind, OrderedSet, Row
from jpamc.search.progress import GainLog


class PulpSolver(pulp.LpSolver):
    """A solver for `pulp.LpProblem.solve`, which sets each variable's value and the status.

    As with PuLP's own solvers, `status` is "Optimal" for any feasible answer. Only `sol_status`
    tells a proven one, `LpSolutionOptimal`, from another, `LpSolutionIntegerFeasible`. No dual
    values are set.

    Args:
        mip: False to let the integer variables take any value between their bounds.
        msg: Whether to write a line on standard error for each gain.
        timeLimit: The seconds after which to stop. By default they are at most 10.
        gapRel: Stop once the answer is within this share of the bound.
        threads: The most CPU threads to use.
        warmStart: Whether to begin from the variables' present values. All need one.
        seed: As for `jpamc.solve`.

    Attributes:
        result: The `jpamc.Result` of the last solve, with its `bound` and its `history`.

    Raises:
        InputError: When it solves, if jpamc cannot take the model or an argument.
    """

    name = "jpamc"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        gapRel: float | None = None,
        threads: int | None = None,
        warmStart: bool = False,
        seed: int = 0,
    ) -> None:
        options = {"gapRel": gapRel, "threads": threads, "warmStart": warmStart, "seed": seed}
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)
        self.result: Result | None = None

    def available(self) -> bool:
        """True, since it needs no other program."""
        return True

    def copy(self) -> "PulpSolver":
        """A solver with the same arguments."""
        return PulpSolver(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: pulp.LpProblem) -> int:
        """Solves the model `lp`, and returns its status. PuLP calls this."""
        options = self.optionsDict
        problem = _problem(lp, self.mip)
        with warnings.catch_warnings():  # The status says it.
            warnings.filterwarnings("ignore", "no feasible answer|the constraints contradict")
            result = self.result = solve(
                problem,
                options["seed"],
                self.timeLimit,
                gap=options.get("gapRel"),
                threads=options.get("threads"),
                start=_start(lp) if options["warmStart"] else None,
                callback=GainLog(sys.stderr) if self.msg else None,
            )
        for variable in lp.variables():
            variable.varValue = float(result.assignment[variable.name]) if result.feasible else None
        status, solution_status = _statuses(result)
        lp.assignStatus(status, solution_status)
        return status


def _problem(lp: pulp.LpProblem, has_integers: bool) -> Problem:
    draft = Draft()
    for variable in lp.variables():
        if variable.name in draft.place:
            raise InputError(f"two variables are called {variable.name!r}")
        draft.columns[draft.column(variable.name)] = Column(
            variable.name,
            -math.inf if variable.lowBound is None else variable.lowBound,
            math.inf if variable.upBound is None else variable.upBound,
            Kind.INTEGER if has_integers and variable.cat == pulp.LpInteger else Kind.CONTINUOUS,
        )

    def terms(expression: Any) -> dict[int, float]:
        return {draft.place[variable.name]: float(w) for variable, w in expression.items()}

    if lp.objective is not None:
        draft.objective = Expression(terms(lp.objective), constant=lp.objective.constant)
    draft.maximize = lp.sense == pulp.LpMaximize
    for rule in lp.constraints():
        low = -math.inf if rule.getLb() is None else rule.getLb()
        high = math.inf if rule.getUb() is None else rule.getUb()
        draft.rows.append(Row(rule.name, Expression(terms(rule)), low, high))
    for width, sets in ((1, lp.sos1), (2, lp.sos2)):
        for name, weights in sets.items():
            members = [(w, place) for place, w in terms(weights).items()]
            draft.sets.append(OrderedSet(f"SOS{width} {name}", width, members))
    return draft.problem_with_every_column()


def _start(lp: pulp.LpProblem) -> dict[str, float]:
    """PuLP puts a fixed variable of its own into a constant objective, and gives it no value."""
    return {
        variable.name: variable.lowBound if variable.isConstant() else variable.varValue
        for variable in lp.variables()
    }


def _statuses(result: Result) -> tuple[int, int]:
    if result.stop_reason == "infeasible":
        return pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible
    if result.stop_reason == "unbounded":
        return pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded
    if not result.feasible:
        return pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound
    found = pulp.LpSolutionOptimal if result.proven else pulp.LpSolutionIntegerFeasible
    return pulp.LpStatusOptimal, found
