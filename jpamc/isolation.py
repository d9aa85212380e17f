"""Keeps a run apart from the state of the process that calls it."""

import functools
import os
import sys
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax

P = ParamSpec("P")
R = TypeVar("R")
_forked_from_jax = False


def _note_fork() -> None:
    global _forked_from_jax
    bridge = sys.modules.get("jax._src.xla_bridge")  # No public call tells whether JAX has started.
    _forked_from_jax = bool(getattr(bridge, "_backends", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def check_not_forked() -> None:
    """Raises in a child that would hang, waiting for threads that only its parent has."""
    if _forked_from_jax:
        raise RuntimeError(
            "jpamc cannot run in a process that was forked after JAX had started. Start the "
            'workers with spawn: multiprocessing.get_context("spawn").Pool()'
        )


def isolated(function: Callable[P, R]) -> Callable[P, R]:
    """Sets aside the caller's mesh and debugging switches, which are for the caller's code."""

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        check_not_forked()
        with (
            jax.set_mesh(None),
            jax.disable_jit(False),
            jax.debug_nans(False),
            jax.debug_infs(False),
            jax.transfer_guard("allow"),
            jax.numpy_dtype_promotion("standard"),
        ):
            return function(*arguments, **keywords)

    return call
