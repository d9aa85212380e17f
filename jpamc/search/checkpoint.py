"""Checkpoints: one `.npz` file of named arrays and a JSON header, as in docs/formats.md."""

import json
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jpamc.anneal.controller import Controller
from jpamc.anneal.state import State
from jpamc.errors import InputError
from jpamc.files import PathLike, atomic_write, check_writable
from jpamc.search.engine import Position, fetch

FORMAT, VERSION = "jpamc checkpoint", 1
Arrays = dict[str, np.ndarray]


class Checkpoint:
    """The file of one run. `identity` holds the problem's fingerprint and the settings."""

    def __init__(self, path: PathLike, identity: dict[str, Any], interval: float) -> None:
        self.path, self.interval = Path(path), interval
        self._identity = json.loads(json.dumps(identity))
        self._writes = jax.process_index() == 0
        if self._writes:
            check_writable(path)

    def load(self) -> Arrays:
        """The saved arrays; none if there is no file yet."""
        if not self.path.exists():
            return {}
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
        if version != VERSION:
            raise self._refusal(f"it has format {version}, which needs a newer jpamc")
        for name, value in self._identity.items():
            if (was := identity.get(name)) != value:
                if name in ("problem", "start", "fixed"):
                    raise self._refusal(
                        f"it is from another {name.replace('fixed', 'set of fixed variables')}"
                    )
                raise self._refusal(f"it was written with {name}={was}, not {value}")
        return arrays

    def save(self, arrays: Arrays) -> None:
        """Replaces the file. If that fails the last good one stays, and the search goes on."""
        if not self._writes:
            return
        header = {
            "format": FORMAT,
            "version": VERSION,
            "identity": self._identity,
            "arrays": sorted(arrays),
        }
        contents: dict[str, Any] = {
            "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
            **arrays,
        }
        try:
            with atomic_write(self.path) as stream:
                np.savez(stream, **contents)
        except OSError as error:
            warnings.warn(f"could not write checkpoint {self.path}: {error.strerror}", stacklevel=2)

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"cannot resume {self.path}: {reason}. The file is untouched")


def section(arrays: Arrays, name: str) -> Arrays:
    """The arrays whose names start with `name` and a dot, without that start."""
    return {
        key.partition(".")[2]: value for key, value in arrays.items() if key.startswith(f"{name}.")
    }


def flatten_position(position: Position, site_of: np.ndarray) -> Arrays:
    """A position by variable and replica: free of the model's order, its padding and the mesh."""
    state = jax.tree.map(fetch, position.state)
    spins = state.spins[: -(-len(state.energy) // 32), :, site_of]
    fields = state._replace(spins=spins, best=state.best[: len(site_of)])._asdict()
    return {**fields.pop("controller")._asdict(), **fields, "swept": fetch(position.swept)}


def unflatten_position(arrays: Arrays, fresh: Position, site_of: np.ndarray) -> Position:
    """The inverse of `flatten_position`. `fresh` supplies the anchors and the padding."""
    spins, best = fetch(fresh.state.spins).copy(), fetch(fresh.state.best).copy()
    saved = arrays["spins"]
    if (
        saved.shape[1:] != (spins.shape[1], len(site_of))
        or arrays["energy"].shape != fresh.state.energy.shape
    ):
        raise InputError("cannot resume the checkpoint: its population does not fit this run")
    spins[: len(saved), :, site_of] = saved
    best[: len(site_of)] = arrays["best"]
    controller = Controller(*(arrays[name] for name in Controller._fields))  # type: ignore[arg-type]
    fields: dict[str, Any] = {**arrays, "spins": spins, "best": best, "controller": controller}
    return Position(State(*(fields[name] for name in State._fields)), arrays["swept"])
