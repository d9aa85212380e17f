"""jpamc as a solver of PuLP's models."""

import pulp
import pytest

from jpamc.interop import PulpSolver


def workshop(kind):
    """Its relaxation is best at (2.25, 3.75), and its best whole point is (0, 5)."""
    lp = pulp.LpProblem("workshop", pulp.LpMaximize)
    x, y = (lp.add_variable(name, 0, cat=kind) for name in "xy")
    lp += 8 * y + 5 * x + 1
    lp += x + y <= 6, "labour"
    lp += 9 * y + 5 * x <= 45, "wood"
    return lp, x, y


@pytest.mark.parametrize(
    ("kind", "mip", "best"),
    [
        ("Integer", True, (0, 5)),
        ("Integer", False, (2.25, 3.75)),
        ("Continuous", True, (2.25, 3.75)),
    ],
)
def test_the_values_and_the_status_are_set(kind, mip, best):
    lp, x, y = workshop(kind)
    solver = PulpSolver(mip, msg=False, timeLimit=60)
    assert lp.solve(solver) == pulp.LpStatusOptimal and lp.sol_status == pulp.LpSolutionOptimal
    assert (x.value(), y.value()) == pytest.approx(best)
    assert pulp.value(lp.objective) == pytest.approx(solver.result.value)


def test_infeasible_and_unbounded_models():
    lp, x, y = workshop("Continuous")
    lp += x + y >= 7
    assert lp.solve(PulpSolver(msg=False)) == pulp.LpStatusInfeasible and x.value() is None
    lp = pulp.LpProblem("open")
    z = lp.add_variable("z")
    lp += z
    lp += z <= 3
    assert lp.solve(PulpSolver(msg=False)) == pulp.LpStatusUnbounded


def test_a_model_with_no_objective_a_slack_and_a_warm_start():
    lp = pulp.LpProblem("rules")
    a, slack = lp.add_variable("a", cat="Binary"), lp.add_variable("slack", 0, 0.7)
    lp += a + slack == 1.5
    a.setInitialValue(0)
    slack.setInitialValue(0)
    assert lp.solve(PulpSolver(msg=False, warmStart=True).copy()) == pulp.LpStatusOptimal
    assert (a.value(), slack.value()) == (1, 0.5)


def test_an_ordered_set_is_kept():
    lp, x, y = workshop("Integer")
    lp.setObjective(8 * y + 7 * x)
    lp.sos1[0] = {x: 1, y: 2}
    lp.solve(PulpSolver(msg=False))
    assert (x.value(), y.value()) == (6, 0)
