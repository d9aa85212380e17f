"""The `jpamc` command."""

import contextlib
import importlib.metadata
import json
import logging
import os
import platform
import re
import signal
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import jax
from absl import flags as absl_flags

import jpamc
from jpamc.cli import flags, report
from jpamc.errors import InputError, check_count
from jpamc.files import check_writable
from jpamc.io import solution
from jpamc.kernels.backend import resolve
from jpamc.kernels.native import library
from jpamc.limits import available_cores
from jpamc.problem.constrained import Constrained
from jpamc.runtime.signals import handling

Options = dict[str, Any]


def run() -> None:
    """The console script."""
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(main(sys.argv[1:]))


def main(arguments: list[str]) -> int:
    """Runs one command and returns its exit status."""
    try:
        command, operands, options = _parse(arguments)
        with _messages(options.get("quiet", False) or command == "fetch"):
            commands = {
                "solve": _solve,
                "verify": _verify,
                "fetch": _fetch,
                "info": _info,
                "print": _print,
            }
            status = commands[command](operands, options)
        sys.stdout.flush()
        return status
    except (InputError, absl_flags.Error) as error:
        print(f"jpamc: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("jpamc: out of memory", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("jpamc: interrupted before the search", file=sys.stderr)
        return 130
    except OSError as error:  # Files raise InputError, so this is standard output.
        with contextlib.suppress(OSError):  # Python would try to write the rest again at its exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 0
        print(
            f"jpamc: cannot write {error.filename or 'standard output'}: {error.strerror}",
            file=sys.stderr,
        )
        return 2


def _parse(arguments: list[str]) -> tuple[str, list[str], Options]:
    values = flags.define()
    # People write --time-limit as often as --time_limit.
    spelled = [
        re.sub(r"^--[\w-]+", lambda m: "--" + m[0][2:].replace("-", "_"), word)
        for word in arguments
    ]
    _, *words = values(["jpamc", *("--help" if word == "-h" else word for word in spelled)])
    options = {
        name: value for name, value in values.flag_values_dict().items() if value is not None
    }
    if options.get("help") or words[:1] == ["help"]:
        return "print", [flags.HELP], {}
    if options.get("version"):
        return "print", [f"jpamc {jpamc.__version__}"], {}
    if not words or words[0] not in flags.COMMANDS:
        found = f", got {words[0]!r}" if words else ""
        raise InputError(
            f"expected a command ({', '.join(flags.COMMANDS)}){found}; see jpamc --help"
        )
    if stray := sorted(set(options) - flags.ACCEPTED[words[0]]):
        raise InputError(f"--{stray[0]} does not apply to {words[0]}")
    return words[0], words[1:], options


@contextlib.contextmanager
def _messages(quiet: bool) -> Iterator[None]:
    """Sends the library's log and warnings to standard error, one line each."""
    logger, handler = logging.getLogger("jpamc"), logging.StreamHandler()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.propagate = False
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: logger.warning("warning: %s", message)
        try:
            yield
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)
            logger.propagate = propagate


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


def _set_up_devices(options: Options) -> None:
    """Must run before JAX touches a device."""
    devices, processes = options.get("devices"), options.get("processes")
    if devices is not None:
        check_count("devices", devices, 1, 1024)
    if processes is not None:
        check_count("processes", processes, 1)
        check_count("process_id", options.get("process_id"), 0, processes - 1)
    if devices:
        with contextlib.suppress(RuntimeError):  # If JAX has started, `solve` checks what it has.
            jax.config.update("jax_num_cpu_devices", max(1, devices // (processes or 1)))
    if not _pick(options, ("distributed", "coordinator", "processes", "process_id")):
        return
    address = options.get("coordinator")
    try:
        jax.distributed.initialize(
            *(address, processes, options.get("process_id")),
            coordinator_bind_address=address if address and address.startswith("127.") else None,
            cluster_detection_method="deactivate" if address and processes else None,
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(f"cannot join the other processes: {error}") from None


def _solve(operands: list[str], options: Options) -> int:
    _set_up_devices(options)
    leads = jax.process_index() == 0
    written = _pick(options, ("output", "plot", "checkpoint"))
    taken = [os.path.realpath(path) for path in operands]
    for name, path in written.items():
        if os.path.realpath(path) in taken:
            raise InputError(f"--{name}={path} would overwrite another file of this run")
        taken.append(os.path.realpath(path))
        if leads:
            check_writable(path)
    watcher = report.Watcher(
        options.get("plot"),
        shown=leads and not options.get("quiet"),
        time_limit=options.get("time_limit"),
    )
    problem = _problem(operands, options, "solve FILE, or jpamc solve --generate=SPEC")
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
        result = jpamc.solve(problem, **settings, callback=watcher)
    if leads:
        record = report.record(problem, result)
        try:
            if "output" in options:
                solution.write(options["output"], problem, record)
            watcher.plot(problem)  # Files come first: whoever reads the output may close it.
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
    record |= report.feasibility(violations) if isinstance(problem, Constrained) else {}
    print(json.dumps(record) if options.get("json") else report.value_lines(problem, record))
    stated = claimed.get("value", value)
    if not isinstance(stated, int | float) or abs(stated - value) > 1e-12 * abs(value) * isinstance(
        value, float
    ):
        print(f"jpamc: {operands[-1]} claims the value {stated}", file=sys.stderr)
        return 1
    return 3 if violations else 0


def _fetch(operands: list[str], _: Options) -> int:
    if not operands:
        raise InputError("expected jpamc fetch NAME, such as G63")
    for name in operands:
        print(jpamc.fetch(name))
    return 0


def _info(_: list[str], options: Options) -> int:
    _set_up_devices(options)
    builds, reason = library.survey()
    facts = {
        "jpamc": jpamc.__version__,
        "python": platform.python_version(),
        **{name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")},
        "devices": f"{jax.device_count()} x {jax.devices()[0].device_kind}",
        "threads": available_cores(),
        "backend": resolve("auto"),
        "instruction_set": builds[-1] if builds else f"none: {reason}",
    }
    lines = (f"{name.replace('_', ' '):16} {value}" for name, value in facts.items())
    print(json.dumps(facts) if options.get("json") else "\n".join(lines))
    return 0


def _print(operands: list[str], _: Options) -> int:
    print(*operands)
    return 0
