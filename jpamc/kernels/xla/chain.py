"""Which sites of a dense block flip, when each sees the flips of the earlier ones.

The arrays are [sites, replicas], but for `earlier`, the couplings below the diagonal. A result
holds the old spin where a site flips, and 0 elsewhere. Both ways give exactly the same one.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.interpreters import batching, mlir


def by_rounds(earlier: jax.Array, old: jax.Array, field: jax.Array, limit: jax.Array) -> jax.Array:
    """Iterates on all sites at once, which settles at least one more a round, and usually many.

    The number of rounds depends on the spins, so a GPU would wait for the host after each.
    """

    def settle(guess: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        flipped, _ = guess
        seen = field - 2 * jnp.dot(
            earlier, flipped.astype(earlier.dtype), preferred_element_type=jnp.int32
        )
        again = jnp.where(-old.astype(jnp.int32) * seen <= limit, old, 0)
        return again, (again != flipped).any()

    start = (jnp.zeros_like(old), jnp.ones_like(old, bool, shape=()))
    return lax.while_loop(lambda guess: guess[1], settle, start)[0]


def in_turn(
    earlier: jax.Array, old: jax.Array, field: jax.Array, limit: jax.Array, interpret: bool = False
) -> jax.Array:
    """One GPU kernel, in which a warp takes one replica through the sites, one by one."""
    from jax.experimental import pallas  # That is slow, and only a GPU needs it.
    from jax.experimental.pallas import triton

    sites, replicas = old.shape

    def kernel(couplings: Any, spins: Any, bounds: Any, result: Any) -> None:
        replica, place = pallas.program_id(0), lax.iota(jnp.int32, sites)

        def visit(site: jax.Array, flipped: jax.Array) -> jax.Array:
            spin = spins[site, replica].astype(jnp.int32)
            change = (couplings[site, :].astype(jnp.int32) * flipped).sum(dtype=jnp.int32)
            flips = spin * change <= bounds[site, replica]
            return jnp.where(place == site, jnp.where(flips, spin, 0), flipped)

        flipped = lax.fori_loop(0, sites, visit, jnp.zeros(sites, jnp.int32))
        result[:, replica] = flipped.astype(result.dtype)

    call = pallas.pallas_call(
        kernel,
        jax.ShapeDtypeStruct.like(old),
        grid=(replicas,),
        compiler_params=triton.CompilerParams(num_warps=1),
        interpret=interpret,
    )
    return call(earlier, old, (limit + old * field) >> 1)


def in_turn_unless_exported(*arrays: jax.Array) -> jax.Array:
    """Chooses when the program is lowered, because `jax.export` refuses a Pallas kernel."""
    return _choice().bind(*arrays)


def _lower(context: Any, *operands: Any) -> Any:
    way = by_rounds if context.module_context.lowering_parameters.for_export else in_turn
    return mlir.lower_fun(way, multiple_results=False)(context, *operands)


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
    choice.def_impl(by_rounds)
    choice.def_abstract_eval(lambda earlier, old, field, limit: old)
    mlir.register_lowering(choice, _lower)
    batching.primitive_batchers[choice] = _batch
    return choice
