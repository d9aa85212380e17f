"""Makes a derivative raise an error where it would be wrong.

Annealing moves by discrete draws, among weights that are rounded to integers. Differentiating
through it gives a number, but not the derivative of anything that the user means.
"""

from typing import Any, NoReturn, TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jpamc.errors import InputError

T = TypeVar("T")


def is_traced(tree: Any) -> bool:
    """Whether some of its numbers are not known yet, so that they cannot be checked."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def held_constant(tree: T) -> T:
    """The same arrays, of which no derivative is taken."""
    return jax.tree.map(lambda x: jax.lax.stop_gradient(x) if _may_vary(x) else x, tree)


def without_derivative(tree: T, *causes: Any) -> T:
    """The same arrays, but using the derivative of a float among them by `causes` is an error.

    Nothing is raised for one that is unused, or is used only under `stop_gradient`.
    """
    varying = list(filter(_may_vary, jax.tree.leaves(causes)))
    if not varying:
        return tree
    return jax.tree.map(lambda x: _refusing(x, varying) if _is_float(x) else x, tree)


def _is_float(leaf: Any) -> bool:
    return jnp.issubdtype(jnp.result_type(leaf), jnp.floating)


def _may_vary(leaf: Any) -> bool:
    return isinstance(leaf, jax.core.Tracer) and jnp.issubdtype(leaf.dtype, jnp.floating)


@jax.custom_jvp
def _refusing(value: jax.Array, causes: list[jax.Array]) -> jax.Array:
    return value


@_refusing.defjvp
def _refusing_jvp(primals: tuple[Any, Any], tangents: tuple[Any, Any]) -> tuple[Any, Any]:
    """It does not raise yet: JAX calls it even for results that the loss never uses."""
    tangent, causes = tangents
    for cause in causes:
        tangent += cause.sum().astype(tangent.dtype)
    return primals[0], _REFUSAL.bind(tangent)


def _refuse(*_: Any) -> NoReturn:
    raise InputError(
        "the figures of an anneal cannot be differentiated: the derivative would be wrong, since "
        "the samples are discrete. jpamc.log_z and jpamc.optimum have derivatives; or use the "
        "figures under jax.lax.stop_gradient"
    )


# A linear map that can be traced, but neither computed nor transposed.
_REFUSAL = Primitive("jpamc_refused_derivative")
_REFUSAL.def_abstract_eval(lambda tangent: tangent)
_REFUSAL.def_impl(_refuse)
mlir.register_lowering(_REFUSAL, _refuse)
batching.defvectorized(_REFUSAL)
ad.deflinear2(
    _REFUSAL, lambda cotangent, _: [cotangent if type(cotangent) is ad.Zero else _refuse()]
)
