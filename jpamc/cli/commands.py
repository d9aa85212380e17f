"""What each command of `jpamc` does."""

import contextlib
import importlib.metadata
import json
import logging
import os
import platform
import signal
import sys
from collections.abc import Iterator

import jax

import jpamc
from jpamc.api.check import check
from jpamc.api.check_cases import CHECK_CASES
from jpamc.api.check_solves import SOLVE_CASES, check_solve
from jpamc.api.solve import solve
from jpamc.cli import cluster, flags, report
from jpamc.cli.flags import Options
from jpamc.errors import InputError, check_choice, check_optional_count, printable
from jpamc.files import check_writable
from jpamc.io import solution
from jpamc.io.formats.registry import BY_NAME
from jpamc.kernels.backend import resolve
from jpamc.kernels.native import library
from jpamc.limits import available_cores
from jpamc.problem.constrained import Constrained
from jpamc.problem.mixed import Mixed
from jpamc.runtime.devices import Devices
from jpamc.runtime.signals import handling

_LAST_DIGITS, _OTHER_SOLVERS_ERROR = 1e-12, 1e-6  # shares by which a claimed value may be off
_GPU_WORDS = 16  # of 32 replicas, on each GPU in `jpamc check`


def perform(command: str, operands: list[str], options: Options) -> int:
    """Runs one of `flags.COMMANDS`, and returns its exit status."""
    commands = {"solve": _solve, "verify": _verify, "fetch": _fetch, "info": _info, "check": _check}
    return commands[command](operands, options)


@contextlib.contextmanager
def _clean_standard_output() -> Iterator[None]:
    """Gloo, which connects CPU processes, chatters on standard output, where the result goes."""
    if jax.process_count() == 1:
        yield
        return
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _pick(options: Options, names: tuple[str, ...]) -> Options:
    return {name: options[name] for name in names if name in options}


def _problem(operands: list[str], options: Options, usage: str) -> jpamc.Problem:
    if len(operands) != ("generate" not in options):
        raise InputError(f"expected jpamc {usage}")
    if "generate" not in options:
        return jpamc.read(operands[0], **_pick(options, flags.READING))
    if options.get("problem", "maxcut") != "maxcut" or _pick(
        options, ("format", "index", "repeats", "header", "encoding", "columns")
    ):
        raise InputError("--generate makes a Max-Cut problem, and takes no flags for reading files")
    problem = jpamc.generate(options["generate"], **_pick(options, ("k",)))
    logging.getLogger("jpamc").info(
        "generated %s: %s vertices", options["generate"], f"{len(problem.labels):,}"
    )
    return problem


def _solve(operands: list[str], options: Options) -> int:
    cluster.set_up(options)
    leads = jax.process_index() == 0
    written = _pick(options, ("output", "plot", "checkpoint"))
    taken = [os.path.realpath(path) for path in operands]
    for name, path in written.items():
        if os.path.realpath(path) in taken:
            raise InputError(f"--{name}={path} would overwrite another file of this run")
        taken.append(os.path.realpath(path))
        if leads:
            check_writable(path)
    if "output" in options:
        solution.check_suffix(options["output"])
    watcher = report.Watcher(
        options.get("plot"),
        shown=leads and not options.get("quiet"),
        time_limit=options.get("time_limit"),
    )
    problem = _problem(operands, options, "solve FILE, or jpamc solve --generate=SPEC")
    if "output" in options:
        solution.check_fits(options["output"], problem)
    settings = _pick(options, flags.SEARCH)
    if "start" in options:
        settings["start"] = solution.values_for(
            problem, solution.load(options["start"]), options["start"]
        )
    if "beta_range" in options:
        try:
            settings["beta_range"] = tuple(map(float, options["beta_range"]))
        except ValueError:
            raise InputError("--beta_range must be two numbers, HOT,COLD") from None
    terminated = []
    noting = handling(signal.SIGTERM, lambda *_: terminated.append(True))
    with noting, watcher, _clean_standard_output():
        try:
            result = solve(problem, **settings, callback=watcher, raise_on_interrupt=True)
        except jpamc.Interrupted as interrupted:  # The report says so, and no warning has to.
            result = interrupted.result
    if leads:
        record = report.record(problem, result)
        try:
            if "output" in options:
                solution.write(options["output"], problem, record)
            # Files come first: whoever reads the output may close it.
            watcher.plot(problem, result.bound)
        except InputError:
            options["json"] = True  # The answer is not lost.
            raise
        finally:
            print(
                json.dumps(record)
                if options.get("json")
                else report.summary(problem, record, "output" in options)
            )
    if terminated or result.stop_reason == "interrupted":
        return 143 if terminated else 130
    return 0 if result.feasible else 3


def _verify(operands: list[str], options: Options) -> int:
    usage = "verify FILE SOLUTION"
    if not operands:
        raise InputError(f"expected jpamc {usage}")
    claimed = solution.load(operands[-1])
    if "k" in claimed and claimed.get("problem", "maxcut") == "maxcut":
        options.setdefault("k", claimed["k"])
    problem = _problem(operands[:-1], options, usage)
    states = problem.variables.encode(solution.values_for(problem, claimed, operands[-1]), "")
    value, violations = problem.evaluate(states), problem.violations(states)
    record = {"value": value, **report.comparison(problem, value)}
    record |= report.feasibility(violations) if isinstance(problem, Constrained | Mixed) else {}
    print(json.dumps(record) if options.get("json") else report.value_lines(problem, record))
    stated = claimed.get("value", claimed.get("rough_value", value))
    allowed = _LAST_DIGITS * abs(value) if isinstance(value, float) else 0
    if "rough_value" in claimed:
        allowed = _OTHER_SOLVERS_ERROR * max(abs(value), 1)
    if not isinstance(stated, int | float) or abs(stated - value) > allowed:
        print(printable(f"jpamc: {operands[-1]} claims the value {stated}"), file=sys.stderr)
        return 1
    return 3 if violations else 0


def _fetch(operands: list[str], _: Options) -> int:
    if not operands:
        raise InputError("expected jpamc fetch NAME, such as G63")
    for name in operands:
        print(jpamc.fetch(name))
    return 0


def _info(_: list[str], options: Options) -> int:
    cluster.set_up(options)
    builds, reason = library.survey()
    facts = {
        "jpamc": jpamc.__version__,
        "python": platform.python_version(),
        **{name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")},
        "devices": f"{jax.device_count()} x {jax.devices()[0].device_kind}",
        "threads": available_cores(),
        "backend": resolve("auto"),
        "instruction_set": builds[-1] if builds else f"none: {reason}",
        "formats": " ".join(sorted(BY_NAME)),
    }
    lines = (f"{name.replace('_', ' '):16} {value}" for name, value in facts.items())
    print(json.dumps(facts) if options.get("json") else "\n".join(lines))
    return 0


def _check(operands: list[str], options: Options) -> int:
    for name in operands:
        check_choice("a check", name, (*CHECK_CASES, *SOLVE_CASES))
    replicas = check_optional_count("replicas", options.get("replicas"), 1)
    cluster.set_up(options)
    devices = Devices.default(options.get("devices"))
    usual = 1 if devices.on_cpu else _GPU_WORDS
    words = -(-replicas // (32 * devices.count)) if replicas else usual
    kind = jax.devices()[0].device_kind
    print(f"{devices.count} x {kind}, {32 * words} replicas each, against one CPU", flush=True)
    failed = False
    for name in operands or (*CHECK_CASES, *SOLVE_CASES):
        if name in SOLVE_CASES:
            solved = check_solve(SOLVE_CASES[name], devices.count)
            figure = f"{solved.value:12,} for the CPU's {solved.expected:<7,}"
            verdict = "good" if solved.is_good else "FALLS SHORT"
            failed |= not solved.is_good
        else:
            differing, rate = check(CHECK_CASES[name], devices, words)
            figure = f"{rate / 1e6:12,.2f} updates a microsecond"
            verdict = f"DIFFERS in its {', '.join(differing)}" if differing else "same bits"
            failed |= bool(differing)
        print(f"{name:20}{figure}   {verdict}", flush=True)
    return int(failed)
