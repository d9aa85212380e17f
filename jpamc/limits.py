"""What this process may use: cores and memory. Work that cannot fit is refused at once."""

import os
from pathlib import Path

import jax
import psutil

from jpamc.errors import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def host_bytes() -> int:
    """The machine's memory, or its container's if that is less."""
    limits = [psutil.virtual_memory().total]
    for path in map(Path, _CGROUP_LIMITS):
        if path.exists() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def device_bytes() -> int:
    """The memory of one default device."""
    stats = jax.local_devices()[0].memory_stats() or {}
    return int(stats.get("bytes_limit") or host_bytes())


def require_memory(what: str, needed: float, available: int) -> None:
    """Raises unless `needed` bytes fit in `available`."""
    if needed > available:
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and there is {available / 1e9:,.1f} GB"
        )
