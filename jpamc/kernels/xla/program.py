"""Replicas of a program in plain JAX: what a flip costs, and making it.

Every array ends with an axis of lanes, and a site is one for all lanes or one for each. Unlike the
C++ this keeps no fields, since a device reads a row as fast as it would update one.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.errors import InputError
from jpamc.kernels import bits
from jpamc.kernels.base import Records, Swept
from jpamc.kernels.noise import POOL_SIZE, Sweeps, pool_offset
from jpamc.meshes import vary_like
from jpamc.model.program import GENERAL, KINDS, PARITY, ProgramModel

_MOST_PENALTY = 2**29


class Replicas(NamedTuple):
    """A record copies nothing: a site keeps its old bit when it first flips after one."""

    x: jax.Array  # int32[sites, lanes]
    margins: jax.Array  # int32[margins, lanes]
    rank: jax.Array  # int32[3, lanes]: the violation, and the two words of the objective
    best: jax.Array  # int32[3, lanes]: the record's rank
    epoch: jax.Array  # int32[lanes]: how many records there have been
    stamp: jax.Array  # int32[sites, lanes]: the epoch of each site's last flip
    old: jax.Array  # int32[sites, lanes]: its bit at the start of that epoch


class Mover:
    """The operations on `Replicas` for one model and one step's prices."""

    def __init__(self, model: ProgramModel, sweeps: Sweeps, lanes: int) -> None:
        if model.widths is None:
            raise InputError("this model was built for the native back end alone")
        assert sweeps.prices is not None
        self.model, self.widths = jax.tree.map(jnp.asarray, model), model.widths
        self.prices, self.lane = jnp.asarray(sweeps.prices), jnp.arange(lanes, dtype=jnp.int32)
        self.replica = 32 * sweeps.first_word + self.lane
        self.real = self.replica < sweeps.replicas

    def at(self, array: jax.Array, rows: jax.Array) -> jax.Array:
        """array[rows, lane] for rows [..., lanes] or [..., 1]."""
        if rows.shape[-1] == 1:
            return array[rows[..., 0]]
        return array[rows, jnp.broadcast_to(self.lane, rows.shape)]

    def add_at(self, array: jax.Array, rows: jax.Array, values: jax.Array) -> jax.Array:
        """The counterpart of `at`."""
        # Without the barrier XLA fuses the reads into the write, and then copies the whole array.
        array, values = lax.optimization_barrier((array, values))
        if rows.shape[-1] == 1:
            return array.at[rows[..., 0]].add(values)
        return array.at[rows, jnp.broadcast_to(self.lane, rows.shape)].add(values)

    def field(self, x: jax.Array, site: jax.Array) -> jax.Array:
        """What setting a site adds to the listed quadratic objective."""
        couplings = self.model.couplings
        entry, used = _span(couplings.start[site], couplings.start[site + 1], self.widths.couplings)
        terms = jnp.where(used, couplings.weights[entry], 0) * self.at(
            x, couplings.neighbours[entry]
        )
        return couplings.linear[site] + terms.sum(0, jnp.int32)

    def cost(self, replicas: Replicas, site: jax.Array) -> jax.Array:
        """What flipping a site adds to the energy."""
        turn = 1 - 2 * self.at(replicas.x, site)
        return turn * self.field(replicas.x, site) + self.from_margins(replicas, site)

    def from_margins(self, replicas: Replicas, site: jax.Array) -> jax.Array:
        """The margins' part of `cost`."""
        margin, _, before, after = self._changes(replicas, site)
        return self._times(after - before, self.prices, margin).sum(0, jnp.int32)

    def flip(self, replicas: Replicas, site: jax.Array, mask: jax.Array, more: Any = 0) -> Replicas:
        """Flips a site in the lanes of `mask`. `more` is its field from unlisted couplings."""
        (margin, amount, before, after), x = (
            self._changes(replicas, site),
            self.at(replicas.x, site),
        )
        hard, worth = (
            margin < self.model.margins.used[0],
            self._worth(after, margin) - self._worth(before, margin),
        )
        objective = (1 - 2 * x) * (self.field(replicas.x, site) + more) + jnp.where(
            hard, 0, worth
        ).sum(0, jnp.int32)
        violation, on = jnp.where(hard, worth, 0).sum(0, jnp.int32), mask.astype(jnp.int32)
        stamp = self.at(replicas.stamp, site)
        first = on * (stamp != replicas.epoch).astype(jnp.int32)
        return replicas._replace(
            x=self.add_at(replicas.x, site, on * (1 - 2 * x)),
            margins=self.add_at(replicas.margins, margin, on[None] * amount),
            rank=self._raised(replicas.rank, on * violation, on * objective),
            stamp=self.add_at(replicas.stamp, site, first * (replicas.epoch - stamp)),
            old=self.add_at(replicas.old, site, first * (x - self.at(replicas.old, site))),
        )

    def record(self, replicas: Replicas) -> Replicas:
        """Notes the lanes that have never been better."""
        (a, b, c), (x, y, z) = replicas.rank, replicas.best
        better = (a < x) | (a == x) & ((b < y) | (b == y) & (c < z))
        best = jnp.where(better[None], replicas.rank, replicas.best)
        return replicas._replace(best=best, epoch=replicas.epoch + better.astype(jnp.int32))

    def build(self, wanted: jax.Array, more: Any = lambda x, site: 0) -> Replicas:
        """Replicas with the bits `wanted`, made from none. `more` gives the unlisted fields."""
        margins, zeros = self.model.margins, jnp.zeros_like(wanted)
        each = jnp.arange(len(margins.base), dtype=jnp.int32)
        worth, hard = self._worth(self._lack(margins.base, each), each), each < margins.used[0]
        soft, low = jnp.where(hard, 0, worth), (1 << self.model.fine_bits) - 1
        parts = jnp.where(hard, worth, 0), soft >> self.model.fine_bits, soft & low
        violation, whole, fine = (part.sum(dtype=jnp.int32) + zeros[0] for part in parts)
        rank = self._raised(jnp.stack([violation, whole, zeros[0]]), zeros[0], fine)
        empty = Replicas(
            zeros, margins.base[:, None] + zeros[:1], rank, rank, zeros[0], zeros, zeros
        )

        def set_site(site: jax.Array, replicas: Replicas) -> Replicas:
            at = jnp.int32(site)[None]
            return self.flip(replicas, at, (wanted[site] > 0) & self.real, more(replicas.x, at))

        full = lax.fori_loop(0, self.model.sites, set_site, vary_like(empty, wanted))
        return full._replace(best=full.rank, epoch=full.epoch + 1)

    def finish(self, replicas: Replicas) -> Swept:
        """The spins, their energies and their records."""
        hard = jnp.arange(len(self.prices), dtype=jnp.int32) < self.model.margins.used[0]
        lack = jnp.where(hard[:, None], jnp.maximum(-replicas.margins, 0), 0)
        coarse = self.prices / (jnp.int32(1) << self.model.fine_bits).astype(jnp.float32)
        paid = jnp.minimum(lack.astype(jnp.float32) * coarse[:, None], _MOST_PENALTY).astype(
            jnp.int32
        )
        while len(paid) > 1:  # A sum that saturates, as a tree.
            paid = jnp.pad(paid, ((0, len(paid) % 2), (0, 0)))
            paid = jnp.minimum(paid[::2] + paid[1::2], _MOST_PENALTY)
        kept = jnp.where(replicas.stamp == replicas.epoch[None], replicas.old, replicas.x)
        broken = ((lack > 0) & self.real[None]).sum(1, jnp.int32)
        records = Records(bits.pack(kept, 1), replicas.best, broken)
        return Swept(
            bits.pack(replicas.x, 1), replicas.rank[1] + paid[0], replicas.rank[2], records
        )

    def _changes(self, replicas: Replicas, site: jax.Array) -> tuple[jax.Array, ...]:
        """For each entry of a site: its margin, what a flip adds to it, and its two shortfalls."""
        margins, width = self.model.margins, max(self.widths.entries, 1)
        first, end = margins.start[KINDS * site], margins.start[KINDS * (site + 1)]
        entry, used = _span(first, end, width)
        margin, amount = margins.margin[entry], jnp.where(used, margins.amount[entry], 0)
        if self.widths.partners:
            begin = margins.partner_start[first]
            pair, held = _span(begin, margins.partner_start[end], self.widths.partners)
            terms = jnp.where(held, margins.partner_amount[pair], 0) * self.at(
                replicas.x, margins.partner[pair]
            )
            running = jnp.pad(jnp.cumsum(terms, 0, jnp.int32), ((1, 0), (0, 0)))
            ends = [
                jnp.where(used, margins.partner_start[entry + i] - begin[None], 0) for i in (0, 1)
            ]
            amount = amount + self.at(running, ends[1]) - self.at(running, ends[0])
        amount = amount * (1 - 2 * self.at(replicas.x, site))[None]
        before = self.at(replicas.margins, margin)
        return margin, amount, self._lack(before, margin), self._lack(before + amount, margin)

    def _lack(self, value: jax.Array, margin: jax.Array) -> jax.Array:
        return jnp.where(
            self.model.margins.kind[margin] == PARITY, value & 1, jnp.maximum(-value, 0)
        )

    def _times(self, amount: jax.Array, factors: jax.Array, margin: jax.Array) -> jax.Array:
        rounded = (amount.astype(jnp.float32) * factors[margin]).astype(jnp.int32)
        general = self.model.margins.kind[margin] == GENERAL
        return jnp.where(general, rounded, amount * factors[margin].astype(jnp.int32))

    def _worth(self, lack: jax.Array, margin: jax.Array) -> jax.Array:
        """What a shortfall adds to the violation, or for a soft margin to the objective."""
        violation = jnp.maximum(
            self._times(lack, self.model.margins.size, margin), jnp.minimum(lack, 1)
        )
        return jnp.where(
            margin < self.model.margins.used[0], violation, self._times(lack, self.prices, margin)
        )

    def _raised(self, rank: jax.Array, violation: jax.Array, objective: jax.Array) -> jax.Array:
        fine, shift = rank[2] + objective, self.model.fine_bits
        return jnp.stack([rank[0] + violation, rank[1] + (fine >> shift), fine & (1 << shift) - 1])


def read_pool(pool: jax.Array, hashed: jax.Array, further: jax.Array | int) -> jax.Array:
    """The thresholds that lie `further` beyond the offsets of some hashes."""
    return pool[(pool_offset(hashed) + further) % POOL_SIZE]


def _span(first: jax.Array, end: jax.Array, width: int) -> tuple[jax.Array, jax.Array]:
    """[width, ...]: the places from `first` on, and which of them are before `end`."""
    places = first[None] + jnp.arange(width, dtype=jnp.int32)[:, None]
    return jnp.where(places < end[None], places, 0), places < end[None]
