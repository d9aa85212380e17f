"""Which sites of a dense block flip, when each sees the flips of the earlier ones.

The arrays are [sites, replicas], but for `earlier`, the couplings below the diagonal. A result
holds the old spin where a site flips, and 0 elsewhere. Both ways give exactly the same one.
"""

import functools
import importlib.util
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.interpreters import batching, mlir

from jpamc.errors import warn
from jpamc.kernels.xla import products

_TRIED_SITES, _TRIED_REPLICAS = 512, 32  # a block as a GPU's sweep has it, and one word


def by_guesses(
    earlier: jax.Array, old: jax.Array, field: jax.Array, limit: jax.Array, in_bytes: bool = False
) -> jax.Array:
    """Guesses all flips at once, each time from the last guess, until the guess stays the same.

    Each guess settles at least one more site, and usually many. Their number depends on the spins,
    so a GPU waits for the host after each. For `in_bytes`, see `products.with_spins`.
    """

    def settle(guess: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        flipped, _ = guess
        seen = field - 2 * products.with_spins(earlier, flipped, in_bytes)
        again = jnp.where(-old.astype(jnp.int32) * seen <= limit, old, 0)
        return again, (again != flipped).any()

    start = (jnp.zeros_like(old), jnp.ones_like(old, bool, shape=()))
    return lax.while_loop(lambda guess: guess[1], settle, start)[0]


@functools.cache
def has_triton() -> bool:
    """Whether this JAX has Pallas' Triton back end, which `in_turn` needs. 0.12.2 removed it."""
    try:
        return importlib.util.find_spec("jax.experimental.pallas.triton") is not None
    except ImportError:
        return False


def in_turn(
    earlier: jax.Array, old: jax.Array, field: jax.Array, limit: jax.Array, interpret: bool = False
) -> jax.Array:
    """One GPU kernel, in which a warp takes one replica from each of its flips to the next."""
    from jax.experimental import pallas  # That is slow, and only a GPU needs it.
    from jax.experimental.pallas import triton

    sites, replicas = old.shape
    no_flip = 2 * sites

    def kernel(later: Any, spins: Any, bounds: Any, result: Any) -> None:
        replica = pallas.program_id(0)
        spin = spins[replica, :].astype(jnp.int32)
        bound = bounds[replica, :]
        # A flip is twice its site, plus 1 if the spin is -1. So one minimum finds both.
        flips = jnp.where(spin == 0, no_flip, 2 * lax.iota(jnp.int32, sites) + (spin < 0))

        def next_flip(change: jax.Array, last: Any) -> jax.Array:
            return jnp.where((spin * change <= bound) & (flips > last), flips, no_flip).min()

        def make_flip(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            change, flip = carry
            change += (1 - 2 * (flip & 1)) * later[flip >> 1, :].astype(jnp.int32)
            return change, next_flip(change, flip)

        unchanged = jnp.zeros(sites, jnp.int32)
        start = (unchanged, next_flip(unchanged, -1))
        change, _ = lax.while_loop(lambda carry: carry[1] < no_flip, make_flip, start)
        result[replica, :] = jnp.where(spin * change <= bound, spin, 0).astype(result.dtype)

    call = pallas.pallas_call(
        kernel,
        jax.ShapeDtypeStruct.like(old.T),
        grid=(replicas,),
        compiler_params=triton.CompilerParams(num_warps=1),
        interpret=interpret,
    )
    return call(earlier.T, old.T, ((limit + old * field) >> 1).T).T


def in_turn_unless_exported(*arrays: jax.Array) -> jax.Array:
    """Chooses when the program is lowered, because `jax.export` refuses a Pallas kernel.

    If this JAX cannot build that kernel, or it fails, `by_guesses` serves.
    """
    return _choice().bind(*arrays)


def _lower(context: Any, *operands: Any) -> Any:
    if not context.module_context.lowering_parameters.for_export and _passes_its_trial():
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                return mlir.lower_fun(in_turn, multiple_results=False)(context, *operands)
        except Exception as error:  # Each version of JAX has its own ways to refuse.
            _warn_of_fallback(repr(error))
    fallback = functools.partial(by_guesses, in_bytes=True)
    return mlir.lower_fun(fallback, multiple_results=False)(context, *operands)


@functools.cache
def _passes_its_trial() -> bool:
    """Whether `in_turn` gives the right flips on this machine's GPU, if it has one."""
    if not has_triton():
        _warn_of_fallback("it needs a version of JAX before 0.12.2")
        return False
    gpu = _first_gpu()
    if gpu is None:
        return True
    # A new thread is outside the traces and the mesh of the program that is being lowered.
    with ThreadPoolExecutor(1) as pool:
        fault = pool.submit(_fault_on, gpu).result()
    if fault:
        _warn_of_fallback(fault)
    return not fault


def _first_gpu() -> Any:
    try:
        return jax.local_devices(backend="cuda")[0]
    except RuntimeError:
        return None


def _fault_on(device: Any) -> str | None:
    random = np.random.RandomState(0)
    shape = (_TRIED_SITES, _TRIED_REPLICAS)
    earlier = np.tril(random.randint(-5, 6, (_TRIED_SITES, _TRIED_SITES), np.int8), -1)
    old = random.choice(np.array([-1, 1], np.int8), shape)
    field, limit = random.randint(-50, 50, (2, *shape), np.int32)
    arrays = jax.device_put((earlier, old, field, limit), device)
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            found = np.asarray(jax.jit(in_turn)(*arrays))
    except Exception as error:
        return repr(error)
    return None if np.array_equal(found, jax.jit(by_guesses)(*arrays)) else "its flips are wrong"


def _warn_of_fallback(fault: str) -> None:
    warn(f"dense sweeps on the GPU take a slower way, since the Triton kernel fails: {fault:.200}")


def _batch(arrays: Any, axes: Any) -> tuple[jax.Array, int]:
    pairs = list(zip(arrays, axes, strict=True))

    def one(i: jax.Array) -> jax.Array:
        return _choice().bind(*(x if axis is None else x.take(i, axis) for x, axis in pairs))

    size = next(x.shape[axis] for x, axis in pairs if axis is not None)
    return lax.map(one, jnp.arange(size, dtype=jnp.int32)), 0


@functools.cache
def _choice() -> Any:
    from jax.extend.core import Primitive  # It would add 30 ms to the start of every process.

    choice = Primitive("dense_flips")
    choice.def_impl(by_guesses)
    choice.def_abstract_eval(lambda earlier, old, field, limit: old)
    mlir.register_lowering(choice, _lower)
    batching.primitive_batchers[choice] = _batch
    return choice
