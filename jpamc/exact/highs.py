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
# Once it is outdone, it works for at least the first time, and then rests for a multiple of that;
# but for no longer than the last, since nothing wakes it.
_SHORTEST_WORK, _REST_FOR_WORK, _LONGEST_REST = 0.25, 4, 2.0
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
    rest: float = 0.0  # The seconds for which it now leaves its core to others.


class Reply(NamedTuple):
    """What HiGHS is sent while it runs."""

    values: np.ndarray | None  # An answer that beats its own.
    is_outdone: bool  # Whether others make better use of its core.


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
        _Conversation(program, line).connect(solver)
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


class _Conversation:
    """Lets a solver send its answers and its bound along a line, and heed the replies."""

    def __init__(self, program: IntegerProgram, line: Line) -> None:
        self._program = program
        self._line = line
        self._offered: np.ndarray | None = None  # HiGHS takes answers only at some points.
        self._is_outdone = False
        self._told_at = -math.inf
        self._woke_at = time.monotonic()

    def connect(self, solver: Any) -> None:
        """Sets the solver's callbacks."""
        solver.cbMipImprovingSolution.subscribe(self._tell_answer)
        solver.cbMipInterrupt.subscribe(self._tell_bound)
        solver.cbMipUserSolution.subscribe(self._take_answer)

    def _tell_answer(self, event: Any) -> None:
        values = _mended(self._program, np.array(event.data_out.mip_solution))
        self._line.tell(Finding(values, -math.inf))

    def _tell_bound(self, event: Any) -> None:
        """Even an unchanged one is told, since news comes only in reply."""
        self._listen()
        now = time.monotonic()
        if now < self._told_at + _SECONDS_BETWEEN_BOUNDS:
            return
        self._told_at = now
        worked = now - self._woke_at
        rest = 0.0
        if self._is_outdone and worked >= _SHORTEST_WORK:
            rest = min(_REST_FOR_WORK * worked, _LONGEST_REST)
            self._woke_at = now + rest
        progress = event.data_out
        nodes = progress.mip_node_count
        self._line.tell(Finding(None, progress.mip_dual_bound, nodes=nodes, rest=rest))
        time.sleep(rest)

    def _take_answer(self, event: Any) -> None:
        self._listen()
        if self._offered is not None:
            event.data_in.setSolution(self._offered)
            self._offered = None

    def _listen(self) -> None:
        if (reply := self._line.latest()) is not None:
            self._is_outdone = reply.is_outdone
            if reply.values is not None:
                self._offered = reply.values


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
