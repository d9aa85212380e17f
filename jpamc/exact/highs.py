"""One run of HiGHS's branch and cut on an integer program. It is mostly made in a child process."""

import dataclasses
import enum
import math
import time
from typing import Any, NamedTuple

import numpy as np

from jpamc.exact.worker import Line
from jpamc.forms.integer import IntegerProgram

_SECONDS_BETWEEN_BOUNDS = 0.1
_LARGEST_OPTION = 2**31 - 1
_PROBING_RULES = 1 << 15 | 1 << 16 | 1 << 20  # probing, enumeration, and probing by dual fixing
_TIGHT = 1e-9  # HiGHS's tolerances, where its usual ones would let a constraint be broken


class Status(enum.Enum):
    """What HiGHS says at its end."""

    OPTIMAL = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()  # if any assignment is feasible
    STOPPED = enum.auto()  # by a limit, or by a failure


class Options(NamedTuple):
    """The limits and the settings of a run."""

    seed: int
    seconds: float = math.inf
    nodes: int | None = None
    is_careful: bool = False  # Whether to do without presolve, and with tight tolerances.
    is_brief: bool = False  # Whether to leave out the methods that pay only in a long run.
    probes: bool = True  # Whether presolve may try values out, which can take minutes.


class Finding(NamedTuple):
    """What HiGHS has found so far."""

    values: np.ndarray | None  # Within the variables' bounds, and whole where they have to be.
    bound: float
    status: Status = Status.STOPPED
    nodes: int = 0  # of its tree, so far


class Reply(NamedTuple):
    """What HiGHS is sent while it runs."""

    values: np.ndarray | None  # An answer that beats its own.
    rest: float  # The seconds for which it is to leave its core to others.


def run(
    program: IntegerProgram, start: np.ndarray | None, options: Options, line: Line | None = None
) -> Finding:
    """Solves the program. On a line it tells of each gain, and takes answers."""
    solver = _loaded(program, options)
    if solver is None:
        return Finding(None, -math.inf)
    if start is not None:
        solver.setSolution(program.n, np.arange(program.n, dtype=np.int32), start)
    if line:
        _connect(solver, program, line)
    solver.run()
    status = _status(solver)
    if status is Status.UNBOUNDED:
        if program.bound > -math.inf:  # HiGHS has left open which of the two it is.
            return Finding(None, -math.inf, Status.INFEASIBLE)
        anything = run(dataclasses.replace(program, costs=0 * program.costs), start, options)
        if anything.status is Status.INFEASIBLE:
            return anything
        return Finding(anything.values, -math.inf, status)

    info = solver.getInfo()
    solution = solver.getSolution()
    values = _mended(program, np.array(solution.col_value)) if solution.value_valid else None
    bound = info.mip_dual_bound if program.is_integer.any() else -math.inf
    return Finding(
        values, info.objective_function_value if status is Status.OPTIMAL else bound, status
    )


def dual_ray(program: IntegerProgram, options: Options) -> np.ndarray | None:
    """A factor for each sum, with which they add up to a contradiction; None if it finds none."""
    relaxed = dataclasses.replace(program, is_integer=np.zeros(program.n, bool))
    solver = _loaded(relaxed, options._replace(is_careful=True))
    if solver is None:
        return None
    solver.run()
    if _status(solver) is not Status.INFEASIBLE:
        return None
    _, has_ray, ray = solver.getDualRay()
    return np.array(ray) if has_ray else None


def _loaded(program: IntegerProgram, options: Options) -> Any:
    """A solver that holds the program; None if it refuses some of its numbers."""
    import highspy  # Most problems never need it.

    solver = highspy.Highs()
    solver.silent()
    settings: dict[str, Any] = {
        "random_seed": options.seed % _LARGEST_OPTION,
        "time_limit": float(max(options.seconds, 0)),
        "mip_max_nodes": min(options.nodes or _LARGEST_OPTION, _LARGEST_OPTION),
        "mip_rel_gap": 0.0,
        "mip_abs_gap": 0.0,
    }
    if options.is_careful:
        settings["presolve"] = "off"
        settings["primal_feasibility_tolerance"] = _TIGHT
        settings["mip_feasibility_tolerance"] = _TIGHT
    if not options.probes:
        settings["presolve_rule_off"] = _PROBING_RULES
    if options.is_brief:
        settings["mip_allow_restart"] = False
        settings["mip_detect_symmetry"] = False
        settings["mip_pscost_minreliable"] = 0
        settings["mip_heuristic_run_feasibility_jump"] = False
    for name, value in settings.items():
        solver.setOptionValue(name, value)

    sums = program.sums
    matrix = sums.matrix
    # Over integers, what a sum may miss by can let whole assignments in.
    room = np.where(program.holds_continuous, 0, sums.tolerance)
    status = solver.passModel(
        *(program.n, len(sums), matrix.nnz),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(program.costs, program.low, program.high, sums.low - room, sums.high + room),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        program.is_integer.astype(np.int32),
    )
    return None if status == highspy.HighsStatus.kError else solver


def _connect(solver: Any, program: IntegerProgram, line: Line) -> None:
    """Lets a solver send its answers and its bound along the line, and take replies from it."""
    next_telling = 0.0
    offered: list[np.ndarray] = []  # HiGHS takes an answer only at some points of its search.

    def listen() -> None:
        if (reply := line.latest()) is not None:
            if reply.values is not None:
                offered[:] = [reply.values]
            time.sleep(reply.rest)

    def tell_answer(event: Any) -> None:
        line.tell(Finding(_mended(program, np.array(event.data_out.mip_solution)), -math.inf))

    def tell_bound(event: Any) -> None:
        """Even an unchanged one is told, since answers come only in reply."""
        nonlocal next_telling
        listen()
        if time.monotonic() >= next_telling:
            progress = event.data_out
            line.tell(Finding(None, progress.mip_dual_bound, nodes=progress.mip_node_count))
            next_telling = time.monotonic() + _SECONDS_BETWEEN_BOUNDS

    def take_answer(event: Any) -> None:
        listen()
        if offered:
            event.data_in.setSolution(offered.pop())

    solver.cbMipImprovingSolution.subscribe(tell_answer)
    solver.cbMipInterrupt.subscribe(tell_bound)
    solver.cbMipUserSolution.subscribe(take_answer)


def _status(solver: Any) -> Status:
    return {
        "kOptimal": Status.OPTIMAL,
        "kInfeasible": Status.INFEASIBLE,
        "kUnbounded": Status.UNBOUNDED,
        "kUnboundedOrInfeasible": Status.UNBOUNDED,
    }.get(solver.getModelStatus().name, Status.STOPPED)


def _mended(program: IntegerProgram, values: np.ndarray) -> np.ndarray:
    """HiGHS's values with whole integers. If a sum is then missed, it sets the others again."""
    values = program.nearest(np.nan_to_num(values, posinf=0, neginf=0))
    is_continuous = ~program.is_integer
    totals = program.sums.totals(values)
    misses = np.maximum(program.sums.low - totals, totals - program.sums.high)
    if not is_continuous.any() or misses.max(initial=0) <= _TIGHT:
        return values
    solver = _loaded(program.restrict(is_continuous, values), Options(0))
    if solver is None:
        return values
    solver.setOptionValue("primal_feasibility_tolerance", _TIGHT)
    solver.run()
    if _status(solver) is Status.OPTIMAL:
        values[is_continuous] = solver.getSolution().col_value
    return program.nearest(values)
