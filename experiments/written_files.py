"""Seeded models as modelling tools write them, against what jpamc reads. It needs `[writers]`."""

import importlib.util
import tempfile
from pathlib import Path

import jpamc
from experiments.common import harness
from experiments.common.harness import Results, Row
from experiments.common.tool_writers import WRITERS

_FILES = 1000


def _files(writer: str) -> Row:
    files = harness.scaled(_FILES, 2)
    refused = []
    different = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(files):
            try:
                if difference := WRITERS[writer].compare(seed, Path(folder)):
                    different.append([seed, difference])
            except jpamc.InputError as error:
                refused.append([seed, str(error).replace(folder, "")])
    return {"files": files, "refused": refused, "different": different}


def measure(results: Results) -> None:
    installed = (name for name in WRITERS if importlib.util.find_spec(WRITERS[name].module))
    for writer in harness.chosen(installed):
        results.measure(_files, writer=writer)


def report(results: Results) -> None:
    results.table(
        ["Writer", "Files", "Refused", "Read differently"],
        (
            [row["writer"], f"{row['files']:,}", len(row["refused"]), len(row["different"])]
            for row in results.rows
        ),
    )


if __name__ == "__main__":
    harness.run("written_files", measure, report)
