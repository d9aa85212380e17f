"""Other exact solvers on a QUBO, each in a process of its own that can be ended at the limit.

This file is that process's program too. It imports nothing of jpamc's, whose HiGHS clashes with
the one within OR-Tools.
"""

import contextlib
import pickle
import resource
import select
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

WORKERS = 8  # CP-SAT uses its whole set of methods from this many on.
_GRACE = 3.0  # seconds beyond the limit, for a solver that is about to return
_MOST_BYTES = 6 * 2**30


class Answer(NamedTuple):
    """How a solver has ended."""

    sample: dict[Any, int] | None  # Each bit's value.
    proven: bool
    seconds: float


def solve(solver: str, model: Any, time_limit: float, program: str = __file__) -> Answer:
    """One of `SOLVERS` on a dimod model of bits; or one that another program `serve`s.

    Starting its process is not timed.
    """
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-I", program], stdin=pipe, stdout=pipe) as process:
        assert process.stdin and process.stdout
        try:
            pickle.dump((solver, model, time_limit), process.stdin)
            process.stdin.flush()
            if process.stdout.read(1) != b"!":
                raise RuntimeError(f"{solver} did not start")
            if not select.select([process.stdout], [], [], time_limit + _GRACE)[0]:
                return Answer(None, False, time_limit)
            return Answer(*pickle.load(process.stdout))
        finally:
            process.kill()


Run = Callable[[], tuple[dict[Any, int] | None, bool]]


def _cp_sat(bqm: Any, time_limit: float) -> Run:
    """Each product gets a bit of its own, and three clauses that define it."""
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    bits = {label: model.new_bool_var("") for label in bqm.variables}
    terms = [w * bits[label] for label, w in bqm.linear.items()]
    for (a, b), w in bqm.quadratic.items():
        both = model.new_bool_var("")
        model.add_bool_or([~bits[a], ~bits[b], both])
        model.add_implication(both, bits[a])
        model.add_implication(both, bits[b])
        terms.append(w * both)
    model.minimize(sum(terms))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = time_limit
    solver.parameters.num_workers = WORKERS

    def run() -> tuple[dict[Any, int] | None, bool]:
        status = solver.solve(model)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return None, False
        return {label: solver.value(bit) for label, bit in bits.items()}, status == cp_model.OPTIMAL

    return run


def _scip(bqm: Any, time_limit: float) -> Run:
    """It gets the products as they are, and chooses its own way to deal with them."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/time", time_limit)
    bits = {label: model.addVar(vtype="B") for label in bqm.variables}
    linear = pyscipopt.quicksum(float(w) * bits[label] for label, w in bqm.linear.items())
    products = (float(w) * bits[a] * bits[b] for (a, b), w in bqm.quadratic.items())
    energy = model.addVar(lb=None)
    model.addCons(energy >= linear + pyscipopt.quicksum(products))
    model.setObjective(energy)

    def run() -> tuple[dict[Any, int] | None, bool]:
        model.optimize()
        if not model.getNSols():
            return None, False
        sample = {label: round(model.getVal(bit)) for label, bit in bits.items()}
        return sample, model.getStatus() == "optimal"

    return run


def _dwave(name: str) -> Callable[[Any, float], Run]:
    """These two take no limit. They refuse a model that is too wide, or that is not planar."""

    def prepare(bqm: Any, _: float) -> Run:
        import dwave.samplers

        sampler = getattr(dwave.samplers, name)()
        spins = bqm.change_vartype("SPIN", inplace=False)

        def run() -> tuple[dict[Any, int] | None, bool]:
            # The planar solver raises networkx's errors too, which share no narrower base.
            with contextlib.suppress(Exception):
                sample = sampler.sample(spins).first.sample
                return {label: int(spin > 0) for label, spin in sample.items()}, True
            return None, False

        return run

    return prepare


SOLVERS = {
    "CP-SAT": _cp_sat,
    "SCIP": _scip,
    "tree decomposition": _dwave("TreeDecompositionSolver"),
    "planar": _dwave("PlanarGraphSolver"),
}


def serve(solvers: dict[str, Any]) -> None:
    """The program of a solver's process."""
    resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
    solver, model, time_limit = pickle.load(sys.stdin.buffer)
    run = solvers[solver](model, time_limit)
    sys.stdout.buffer.write(b"!")
    sys.stdout.buffer.flush()
    began = time.perf_counter()
    sample, proven = run()
    pickle.dump((sample, proven, time.perf_counter() - began), sys.stdout.buffer)


if __name__ == "__main__":
    serve(SOLVERS)
