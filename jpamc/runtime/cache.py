"""Keeps compiled programs in the user's cache folder, so that a new process need not trace them.

The cache only ever saves time. An entry that is missing, damaged, or from other code or another
processor is compiled again, and a folder that cannot be written is left alone.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import zlib
from pathlib import Path
from typing import Any

import jax
import jaxlib.version
from jax.experimental import serialize_executable

from jpamc.files import atomic_write, cache_folder

SWITCH = "JPAMC_PROGRAM_CACHE_MB"  # The bound on its size. 0 switches it off.
_USUAL_MEGABYTES = 200  # about a thousand programs
_PACKAGE = Path(__file__).resolve().parents[1]


def load(description: str, devices: list[Any]) -> Any:
    """The program that was stored under this description for these devices, or None."""
    try:
        if (path := _path(description, devices)) is None:
            return None
        stored = path.read_bytes()
        if stored[:32] != _checksum(path, stored[32:]):
            return None
        code, inputs, outputs = pickle.loads(zlib.decompress(stored[32:]))
        program = serialize_executable.deserialize_and_load(
            code, inputs, outputs, devices[0].client, execution_devices=devices
        )
    except Exception:  # Whatever is wrong with it, compiling mends it.
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return program


def store(description: str, devices: list[Any], program: Any) -> None:
    """Adds a program, and drops those that were used longest ago if the cache is then too large."""
    with contextlib.suppress(Exception):
        if path := _path(description, devices):
            data = zlib.compress(pickle.dumps(serialize_executable.serialize(program)), 1)
            with atomic_write(path) as stream:
                stream.write(_checksum(path, data) + data)
            _trim(path.parent)


def _bound() -> int:
    given = os.environ.get(SWITCH, "")
    return 10**6 * (int(given) if given.isdecimal() else _USUAL_MEGABYTES)


def _path(description: str, devices: list[Any]) -> Path | None:
    if not _bound() or jax.process_count() > 1:
        return None
    if jax.config.values["jax_compilation_cache_dir"]:  # What comes from there cannot be stored.
        return None
    folder = cache_folder() / "programs"
    folder.mkdir(0o700, parents=True, exist_ok=True)
    status = folder.stat()  # An entry is code, so nobody else may be able to write one.
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    settings = sorted(item for item in jax.config.values.items() if "cache" not in item[0])
    hardware = [(device.id, device.device_kind) for device in devices]
    driver = devices[0].client.platform_version
    flags = os.environ.get("XLA_FLAGS")
    whole = repr((description, hardware, driver, settings, flags, _installation()))
    return folder / f"{hashlib.sha256(whole.encode()).hexdigest()[:40]}.program"


@functools.cache
def _installation() -> str:
    """A hash of jpamc's source, the compiler and the processor."""
    info = Path("/proc/cpuinfo")
    text = info.read_text().partition("\n\n")[0] if info.exists() else platform.node()
    processor = re.findall(r"^(?:model name|flags|Features|CPU part).*", text, re.M) or text
    versions = (jax.__version__, jaxlib.version.__version__, platform.python_version())
    digest = hashlib.sha256(repr((versions, platform.machine(), processor)).encode())
    for source in sorted(_PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


def _trim(folder: Path) -> None:
    entries = [(path.stat(), path) for path in folder.glob("*.program*")]
    room = _bound()
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        if (room := room - status.st_size) < 0:
            path.unlink(missing_ok=True)
