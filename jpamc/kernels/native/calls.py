"""Calls to the C++ kernels from inside a JAX program. src/call.h is the other side."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jpamc.kernels.noise import RULES, TABU, Sweeps
from jpamc.limits import available_cores


class Target(NamedTuple):
    """A build of the kernels, and the threads that it may use (None for all)."""

    build: str
    threads: int | None
    batches: bool = False  # See `Backend`.

    def call(
        self, kernel: str, results: Any, *operands: Any, in_place: int = 0, **options: int
    ) -> Any:
        """Calls a kernel. Its first `in_place` operands become its first results."""
        options["threads"] = self.threads or available_cores()
        options["first_result_rank"] = jax.tree.leaves(results)[0].ndim
        return jax.ffi.ffi_call(
            f"jpamc_{self.build}",
            results,
            vmap_method="expand_dims" if self.batches else "sequential",
            input_output_aliases={} if self.batches else {i: i for i in range(in_place)},
        )(*operands, kernel=kernel, **{name: np.int32(value) for name, value in options.items()})

    def sweep(
        self,
        kernel: str,
        spins: jax.Array,
        sweeps: Sweeps,
        noise: jax.Array,
        *operands: Any,
        more_results: tuple[Any, ...] = (),
        **options: int,
    ) -> Any:
        """Calls a sweep kernel with what src/sweeps.h reads, and then with its own operands."""
        seed = jax.lax.bitcast_convert_type(sweeps.seed, jnp.int32)
        values = (seed, sweeps.first, sweeps.number, sweeps.first_word, sweeps.replicas)
        control = jnp.stack([jnp.asarray(value, jnp.int32) for value in values])
        return self.call(
            kernel,
            (like(spins), like(spins, (32 * len(spins),), jnp.int32), *more_results),
            *(spins, noise, control, *operands),
            in_place=1,
            rule=(*RULES, TABU).index(sweeps.rule),
            random_order=sweeps.random_order,
            **options,
        )


def like(array: jax.Array, shape: tuple[int, ...] | None = None, dtype: Any = None) -> Any:
    """A result type that varies over the same mesh axes as `array`."""
    return jax.ShapeDtypeStruct.like(jnp.zeros_like(array, dtype, shape))
