"""Finds, checks and registers the compiled kernels, on first use."""

import ctypes
import functools
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import jax

from jpamc.errors import InputError
from jpamc.kernels import native

BUILDS = ("portable", "avx2", "avx512")  # Indexed by the processor level that each needs.


class Library(NamedTuple):
    """One build of the kernels."""

    name: str
    symbols: ctypes.CDLL


def _open(build: str) -> ctypes.CDLL | None:
    for folder in native.__path__:  # An editable install keeps what it built apart.
        if (path := Path(folder, f"_{build}.so")).exists():
            try:
                return ctypes.CDLL(str(path))
            except OSError:
                return None
    return None


def _runtime_api_version() -> int:
    header = (Path(jax.ffi.include_dir()) / "xla/ffi/api/c_api.h").read_text()
    parts = dict(re.findall(r"#define XLA_FFI_API_(MAJOR|MINOR) (\d+)", header))
    return 1000 * int(parts["MAJOR"]) + int(parts["MINOR"])


@functools.cache
def survey() -> tuple[tuple[str, ...], str]:
    """The builds that can run here, slowest first; and the reason if there are none."""
    probe = _open("probe")
    opened = {name: _open(name) for name in BUILDS[: probe.jpamc_cpu_level() + 1]} if probe else {}
    found = {name: symbols for name, symbols in opened.items() if symbols}
    if not found:
        return (), "its C++ kernels were not built; reinstall it with a C++17 compiler"
    # Registering a handler that is newer than the runtime would break every CPU computation.
    if max(symbols.jpamc_api_version() for symbols in found.values()) > _runtime_api_version():
        return (), "its C++ kernels were built for a newer jaxlib; reinstall it"
    return tuple(found), ""


@functools.cache
def available_or_warn() -> bool:
    """Whether any build can run. If none can, says so once."""
    builds, reason = survey()
    if not builds:
        warnings.warn(f"jpamc uses its slower xla back end: {reason}", stacklevel=2)
    return bool(builds)


def load(backend: str) -> Library:
    """The build called `backend`, or the fastest one for any other name."""
    builds, reason = survey()
    if not builds:
        raise InputError(f"jpamc has no native back end here: {reason}")
    if backend in BUILDS and backend not in builds:
        raise InputError(f"the {backend} build cannot run here; there is {', '.join(builds)}")
    return _register(backend if backend in BUILDS else builds[-1])


@functools.cache
def _register(build: str) -> Library:
    symbols = _open(build)
    assert symbols is not None  # `survey` has opened it.
    capsule = jax.ffi.pycapsule(symbols.jpamc_dispatch)
    jax.ffi.register_ffi_target(f"jpamc_{build}", capsule, platform="cpu")
    return Library(build, symbols)
