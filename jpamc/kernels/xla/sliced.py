"""Bit-sliced arithmetic. A number is a list of planes, lowest first, and each bit is a replica."""

import jax
import jax.numpy as jnp

Sliced = list[jax.Array]
_LOWEST = 0x00010001  # The lowest bit of each half of a word.
_LOWEST_OF_NIBBLES = 0x11111111
_IN_A_NIBBLE = 8  # The greatest power of two whose count fits in four bits.
_FIRST_STAGE, _LATER_STAGES = 16, 8  # terms of a sum. More would take long to compile.


def total(columns: list[Sliced], bits: int) -> Sliced:
    """The sum, modulo 2^bits, of planes. Each of `columns[j]` counts 2^j."""
    result: Sliced = []
    carries: Sliced = []
    for j in range(bits):
        first, *others = [*(columns[j] if j < len(columns) else []), *carries] or [jnp.uint32(0)]
        carries = []
        while others:
            a = others.pop()
            if others:
                b = others.pop()
                carries.append(a & b | (a ^ b) & first)
                first ^= a ^ b
            else:
                carries.append(a & first)
                first ^= a
        result.append(first)
    return result


def add(*numbers: Sliced, bits: int) -> Sliced:
    """The sum of numbers, modulo 2^bits. A number's missing planes are zero."""
    return total([[number[j] for number in numbers if j < len(number)] for j in range(bits)], bits)


def count_in_stages(words: jax.Array) -> Sliced:
    """How many bits are set along the first axis, whose length is a power of two.

    A stage is one kernel on a GPU, where this is several times as fast as adding integers.
    """
    planes = [words]
    most = 1
    while (left := len(planes[0])) > 1:
        usual = _FIRST_STAGE if most == 1 else _LATER_STAGES
        group = left if left <= _FIRST_STAGE else usual
        most *= group
        planes = total([jnp.split(plane, group) for plane in planes], most.bit_length())
        if left > group:
            planes = jax.lax.optimization_barrier(planes)
    return [plane[0] for plane in planes]


def rotated(words: jax.Array, turn: jax.Array) -> jax.Array:
    """The words with their bits rotated downwards by `turn`, which is below 32."""
    return words >> turn | words << (-turn & 31)


def spread(values: jax.Array, bits: int) -> Sliced:
    """Signed integers, as numbers that are the same in every replica."""
    return [(-(values >> j & 1)).astype(jnp.uint32) for j in range(bits)]


def to_halves(words: jax.Array) -> jax.Array:
    """Bits as 16-bit integers, two a word, along a new first axis. They add up as integers do."""
    return words[None] >> _shifts(words.ndim) & _LOWEST


def sum_in_halves(words: jax.Array) -> jax.Array:
    """Equals `to_halves(words).sum(1)`, for a multiple of eight words.

    It adds nibbles first, eight a word, which takes a CPU fewer operations.
    """
    each = words.shape[1:]
    parts = words.reshape(_IN_A_NIBBLE, -1, *each)
    nibbles = (parts[None] >> _shifts(parts.ndim)[:4] & _LOWEST_OF_NIBBLES).sum(1, jnp.uint32)
    apart = _shifts(words.ndim)[::4]
    first, *others = (nibbles[None, :, i] >> apart & 15 * _LOWEST for i in range(parts.shape[1]))
    return sum(others, first).reshape(16, *each)


def from_halves(halves: jax.Array, bits: int) -> Sliced:
    """The inverse of `to_halves`, for sums."""
    each = jnp.arange(bits, dtype=jnp.uint32).reshape(-1, *[1] * halves.ndim)
    planes = (halves[None] >> each & _LOWEST) << _shifts(halves.ndim - 1)[None]
    return list(planes.sum(1, jnp.uint32))


def _shifts(axes: int) -> jax.Array:
    return jnp.arange(16, dtype=jnp.uint32).reshape(-1, *[1] * axes)
