"""What this process may use: cores and memory. Work that cannot fit is refused at once."""

import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from jpamc.errors import InputError

MEMBERSHIP, CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_cores() -> int:
    """The cores that this process may use, under its affinity and its CPU quota."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return max(1, math.ceil(min(cores, cgroup_limits()[0])))


def host_bytes() -> int:
    """The machine's memory; or less, under a cgroup or under what `ulimit` has left."""
    limits = [_physical_bytes(), cgroup_limits()[1]]
    if hasattr(psutil, "RLIMIT_AS"):
        import resource  # Only Unix has it.

        for kind, taken in ((psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(max(limit - getattr(psutil.Process().memory_info(), taken, 0), 0))
    return int(min(limits))


def device_bytes(device: Any = None) -> int:
    """The memory of one of JAX's devices, which by default is the first."""
    import jax  # The child processes of exact/worker.py need this module, and not JAX.

    stats = (device or jax.local_devices()[0]).memory_stats() or {}
    return int(stats.get("bytes_limit") or host_bytes())


def require_memory(what: str, needed: float, available: int) -> None:
    """Raises unless `needed` bytes fit in `available`."""
    if needed > available:
        unit, size = ("GB", 1e9) if available >= 1e9 else ("MB", 1e6)
        raise InputError(
            f"{what} needs about {needed / size:,.1f} {unit} of memory, "
            f"and there is {available / size:,.1f} {unit}"
        )


@functools.cache
def cgroup_limits() -> tuple[float, float]:
    """The cores and the bytes that this process's cgroups allow, in version 1 or 2."""
    cores, memory = [math.inf], [math.inf]
    for folder in _cgroup_folders():
        memory += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
        old = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        cores += [
            quota[0] / quota[1] for quota in (_numbers(folder / "cpu.max"), old) if len(quota) == 2
        ]
    return min(cores), min(memory)


def _cgroup_folders() -> Iterator[Path]:
    """Each cgroup that holds this process, and those above it: any of them can set a limit."""
    for line in ["0::/", *_text(MEMBERSHIP).splitlines()]:
        _, controllers, path = line.split(":", 2)
        own = Path(path.lstrip("/"))
        yield from (CGROUPS / controllers / folder for folder in (own, *own.parents))


def _numbers(path: Path) -> list[float]:
    """The positive whole numbers in a file. A cgroup writes "max" or -1 for no limit."""
    return [int(word) for word in _text(path).split() if word.isdigit() and int(word)]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


@functools.cache
def _physical_bytes() -> int:
    return psutil.virtual_memory().total
