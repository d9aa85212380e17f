"""The checkpoint file: one `.npz` of named arrays and a JSON header."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jpamc.checkpoint.snapshot import Arrays, Population, Snapshot, Temperatures, section
from jpamc.errors import InputError, warn
from jpamc.files import PathLike, atomic_write, check_writable

FORMAT, VERSION = "jpamc checkpoint", 2


class Checkpoint:
    """The file of one run. `identity` holds the problem's fingerprint and the settings."""

    def __init__(self, path: PathLike, identity: dict[str, Any], interval: float) -> None:
        self.path, self.interval = Path(path), interval
        self._identity = json.loads(json.dumps(identity))
        self._writes = jax.process_index() == 0
        if self._writes:
            check_writable(path)

    def load(self, from_version_1: Callable[[Arrays], Snapshot]) -> Snapshot:
        """What the file holds; nothing if there is no file yet."""
        if not self.path.exists():
            return Snapshot()
        try:
            with open(self.path, "rb") as stream, np.load(stream, allow_pickle=False) as archive:
                arrays = dict(archive)  # Reading checks each array's CRC.
            header = json.loads(arrays.pop("header").tobytes())
            version, identity = header["version"], dict(header["identity"])
            whole = header["format"] == FORMAT and sorted(arrays) == header["arrays"]
        except Exception:  # zipfile and NumPy fail on damage in many ways.
            whole = False
        if not whole:
            raise self._refusal("it is damaged, or is not a checkpoint")
        if version not in (1, VERSION):
            raise self._refusal(f"it has format {version}, which needs a newer jpamc")
        for name, value in self._identity.items():
            if (was := identity.get(name)) != value:
                if name in ("problem", "start", "fixed"):
                    raise self._refusal(
                        f"it is from another {name.replace('fixed', 'set of fixed variables')}"
                    )
                raise self._refusal(f"it was written with {name}={was}, not {value}")
        try:
            return from_version_1(arrays) if version == 1 else _snapshot(arrays, header["notes"])
        except (LookupError, ValueError, TypeError):
            raise self._refusal("its arrays do not fit this problem") from None

    def save(self, snapshot: Snapshot) -> None:
        """Replaces the file. If that fails the last good one stays, and the search goes on."""
        if not self._writes:
            return
        arrays = _arrays(snapshot)
        header = {
            "format": FORMAT,
            "version": VERSION,
            "identity": self._identity,
            "arrays": sorted(arrays),
            "notes": snapshot.notes,
        }
        contents: dict[str, Any] = {
            "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
            **arrays,
        }
        try:
            with atomic_write(self.path) as stream:
                np.savez(stream, **contents)
        except OSError as error:
            warn(f"could not write checkpoint {self.path}: {error.strerror}")

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"cannot resume {self.path}: {reason}. The file is untouched")


def _arrays(snapshot: Snapshot) -> Arrays:
    population = snapshot.population._asdict() if snapshot.population else {}
    sections: dict[str, dict[str, Any]] = {
        "pool": snapshot.pools,
        "temperatures": snapshot.temperatures._asdict() if snapshot.temperatures else {},
        "core": population.pop("core", {}),
        "population": population,
    }
    named = {f"{part}.{name}": value for part in sections for name, value in sections[part].items()}
    named |= {"steps": snapshot.steps, "spin_updates": snapshot.spin_updates}
    return {name: np.asarray(value) for name, value in named.items()}


def _snapshot(arrays: Arrays, notes: dict[str, Any]) -> Snapshot:
    snapshot = Snapshot(int(arrays["steps"]), int(arrays["spin_updates"]), section(arrays, "pool"))
    snapshot.notes = notes
    if saved := section(arrays, "temperatures"):
        snapshot.temperatures = Temperatures(saved["betas"], float(saved["quantum"]))
    if saved := section(arrays, "population"):
        snapshot.population = Population(
            *(saved["bits"], saved["best"], saved["family"]),
            *(float(saved["beta"]), str(saved["job"]), section(arrays, "core")),
        )
    return snapshot
