"""What every experiment shares: its flags, its resumable table of raw rows, and its outputs."""

import functools
import json
import os
import platform
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import jax
from absl import app, flags, logging

from jpamc.analysis import plots
from jpamc.files import atomic_write
from jpamc.kernels.native import library
from jpamc.limits import available_cores
from jpamc.runtime import cache

ROOT = Path(__file__).resolve().parents[2]
Row = dict[str, Any]

_QUICK = flags.DEFINE_bool("quick", False, "A tiny run on generated instances. It needs --out.")
_OUT = flags.DEFINE_string(
    "out", None, "A folder for rows, tables and figures, instead of the project's."
)
_REPORT = flags.DEFINE_bool("report", False, "Measure nothing: only report the rows that exist.")
_ONLY = flags.DEFINE_list("only", None, "Measure only these instances.")
_SEEDS = flags.DEFINE_integer(
    "seeds", None, "How many seeds, instead of the experiment's own number."
)


def scaled(full: Any, quick: Any) -> Any:
    """A setting of the full experiment, or its stand-in under --quick."""
    return quick if _QUICK.value else full


def only_reports() -> bool:
    """Whether nothing is to be measured."""
    return _REPORT.value


def seeds(usual: int) -> range:
    """The seeds to run."""
    return range(_SEEDS.value or scaled(usual, 2))


def chosen(names: Iterable[str]) -> list[str]:
    """The instances to measure."""
    return [name for name in names if not _ONLY.value or name in _ONLY.value][: scaled(None, 1)]


def compile_afresh() -> None:
    """For a time that includes compiling, which would otherwise depend on earlier runs."""
    if not _QUICK.value:
        os.environ[cache.SWITCH] = "0"


def _processor() -> str:
    """Its name and its generation, since a virtual machine gives several generations one name."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    fields = {}
    for line in lines:
        name, _, value = line.partition(":")
        fields[name.strip()] = value.strip()
    if not {"model name", "cpu family", "model"} <= fields.keys():
        return platform.processor()
    return f"{fields['model name']}, family {fields['cpu family']}, model {fields['model']}"


@functools.cache
def machine() -> Row:
    """The hardware and software that a row was measured on."""
    commit = subprocess.run(
        ["git", "rev-parse", "--short", "HEAD"], cwd=ROOT, capture_output=True, text=True
    )
    return {
        "cpu": _processor(),
        "cores": available_cores(),
        "build": (library.survey()[0] or ("none",))[-1],
        "jax": jax.__version__,
        "commit": commit.stdout.strip(),
    }


class Results:
    """An experiment's rows, one JSON object a line. A row that exists is not measured again."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.path = self.folder("experiments/results") / f"{name}.jsonl"
        lines = self.path.read_text().splitlines() if self.path.exists() else []
        self.rows: list[Row] = [json.loads(line) for line in lines]

    @staticmethod
    def folder(usual: str) -> Path:
        """Where one kind of output goes."""
        path = Path(_OUT.value) if _OUT.value else ROOT / usual
        path.mkdir(parents=True, exist_ok=True)
        return path

    def where(self, **key: Any) -> list[Row]:
        """The rows with these values."""
        return [
            row for row in self.rows if all(row.get(name) == value for name, value in key.items())
        ]

    def column(self, name: str, **key: Any) -> list[Any]:
        """One field of the rows with these values."""
        return [row[name] for row in self.where(**key)]

    def distinct(self, name: str, **key: Any) -> list[Any]:
        """A column without its repeats."""
        return list(dict.fromkeys(self.column(name, **key)))

    def measure(self, function: Callable[..., Row], **key: Any) -> None:
        """Adds the row `function(**key)`, unless it is there."""
        if _REPORT.value or self.where(**key):
            return
        row = {**key, **function(**key)}
        print(
            {name: value for name, value in row.items() if not isinstance(value, list | dict)},
            flush=True,
        )
        self.rows.append({**row, "machine": machine()})
        with atomic_write(self.path) as stream:
            stream.writelines(
                json.dumps(row, separators=(",", ":")).encode() + b"\n" for row in self.rows
            )

    def table(
        self, head: list[str], body: Iterable[Iterable[Any]], *notes: str, part: str = ""
    ) -> None:
        """Prints a Markdown table, and puts it between its two markers in the docs."""
        lines = [
            "| " + " | ".join(map(_cell, row)) + " |" for row in (head, ["---"] * len(head), *body)
        ]
        text = "\n\n".join(["\n".join(lines), *notes])
        print(text)
        name = self.name + (f".{part}" if part else "")
        opening, closing = f"<!-- {name} -->\n", f"<!-- /{name} -->"
        for page in () if _OUT.value else (ROOT / "docs").rglob("*.md"):
            before, marker, rest = page.read_text().partition(opening)
            if marker:
                with atomic_write(page) as stream:
                    stream.write(f"{before}{opening}{text}\n{rest[rest.index(closing) :]}".encode())

    def save(self, figure: Any) -> None:
        """Writes the experiment's figure."""
        plots.save(figure, self.folder("docs/figures") / f"{self.name}.png")


def signed(lead: int) -> str:
    """A table's cell for a lead, with a sign unless it is zero."""
    return f"{lead:+d}" if lead else "0"


def _cell(value: Any) -> str:
    if value is None or value == float("inf"):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)


def run(name: str, measure: Callable[[Results], None], report: Callable[[Results], None]) -> None:
    """The main function of an experiment."""

    def main(_: list[str]) -> None:
        if _QUICK.value and not _OUT.value:
            raise app.UsageError("--quick needs --out, so that its rows stay out of the results")
        logging.set_verbosity(logging.WARNING)
        results = Results(name)
        measure(results)
        if results.rows:
            report(results)

    app.run(main)
