"""The `jpamc` command. It imports JAX only once the flags are known to be good."""

import contextlib
import logging
import os
import re
import sys
import warnings
from collections.abc import Iterator

from absl import flags as absl_flags

import jpamc
from jpamc.cli import flags
from jpamc.cli.flags import Options
from jpamc.errors import InputError, printable


def run() -> None:
    """The console script."""
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(main(sys.argv[1:]))


def main(arguments: list[str]) -> int:
    """Runs one command and returns its exit status."""
    try:
        command, operands, options = _parse(arguments)
        status = _perform(command, operands, options)
        sys.stdout.flush()
        return status
    except (InputError, absl_flags.Error) as error:
        print(f"jpamc: {printable(str(error))}", file=sys.stderr)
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


def _perform(command: str, operands: list[str], options: Options) -> int:
    if command == "print":
        print(*operands)
        return 0
    from jpamc.cli import commands

    with _messages(options.get("quiet", False) or command == "fetch"):
        return commands.perform(command, operands, options)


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


class _PrintableFormatter(logging.Formatter):
    """Messages quote names from files, which must not reach the terminal as commands."""

    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


@contextlib.contextmanager
def _messages(quiet: bool) -> Iterator[None]:
    """Sends the library's log and warnings to standard error, one line each."""
    logger, handler = logging.getLogger("jpamc"), logging.StreamHandler()
    level, propagate = logger.level, logger.propagate
    handler.setFormatter(_PrintableFormatter())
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
