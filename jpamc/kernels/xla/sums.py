"""Sweeps over bits under sums. native/src/kernels/sums.cc explains the moves."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.hashing import hash32
from jpamc.kernels import bits
from jpamc.kernels.base import Swept
from jpamc.kernels.noise import Sweeps, thresholds
from jpamc.kernels.xla.program import Mover, Replicas, read_pool
from jpamc.meshes import vary_like
from jpamc.model.program import HARD_UP, KINDS, SumsModel


def sweep(spins: jax.Array, model: SumsModel, sweeps: Sweeps, noise: jax.Array) -> Swept:
    """See `Kernel.sweep`."""
    mover, model = Mover(model, sweeps, 32 * len(spins)), jax.tree.map(jnp.asarray, model)
    limits, lane, real = thresholds(noise[0]), mover.lane % 32, mover.real
    # When it is hot, the variates fit into 32 bits only if they and the costs lose their low bits.
    shift = jnp.maximum(jnp.frexp(jnp.abs(noise[1]).max())[1] - 29, 0).astype(jnp.int32)
    gumbels = thresholds(noise[1] * lax.bitcast_convert_type(127 - shift << 23, jnp.float32))
    groups, exchanges, loose = model.groups, model.exchanges, model.loose[1]

    def cost(replicas: Replicas, site: jax.Array) -> jax.Array:
        term = model.lagrangian[site] << model.fine_bits
        return mover.cost(replicas, site) + (1 - 2 * mover.at(replicas.x, site)) * term

    def flip(seed: jax.Array, site: jax.Array, replicas: Replicas) -> Replicas:
        within = cost(replicas, site[None]) <= read_pool(limits, hash32(seed, site), lane)
        return mover.record(mover.flip(replicas, site[None], within & real))

    def differs(replicas: Replicas, site: jax.Array) -> jax.Array:
        set_lanes = replicas.x[site].reshape(-1, 32).sum(1)
        return jnp.repeat((set_lanes > 0) & (set_lanes < real.reshape(-1, 32).sum(1)), 32) & real

    def exchange(seed: jax.Array, own: jax.Array, site: jax.Array, replicas: Replicas) -> Replicas:
        hashed, first = hash32(~seed, site), model.margins.start[KINDS * site + HARD_UP]
        entries = model.margins.start[KINDS * (site + 1)] - first
        margin = model.margins.margin[
            first + (hashed >> 16).astype(jnp.int32) % jnp.maximum(entries, 1)
        ]
        begin = exchanges.start[margin]
        size = jnp.where(entries > 0, exchanges.start[margin + 1] - begin, 0)
        offset = (hash32(hashed, 0) % jnp.maximum(size, 1).astype(jnp.uint32)).astype(jnp.int32)
        left = read_pool(limits, hash32(~own, site), lane) - cost(replicas, site[None])

        def second(
            turn: jax.Array, carry: tuple[Replicas, jax.Array]
        ) -> tuple[Replicas, jax.Array]:
            replicas, waiting = carry
            other = exchanges.member[begin + (offset + turn) % size]
            made = waiting & differs(replicas, other) & (other != site)
            made &= cost(replicas, other[None]) <= left
            return mover.flip(replicas, other[None], made), waiting & ~made

        waiting = differs(replicas, site)
        carry = mover.flip(replicas, site[None], waiting), waiting
        replicas, waiting = lax.fori_loop(
            jnp.int32(0), jnp.minimum(size, exchanges.window), second, carry
        )
        return mover.record(mover.flip(replicas, site[None], waiting))

    def compound(seed: jax.Array, own: jax.Array, site: jax.Array, replicas: Replicas) -> Replicas:
        begin, zero = model.couplings.start[site], jnp.int32(0)
        size = model.couplings.start[site + 1] - begin
        hashed = hash32(hash32(~seed, site), 0)
        offset = (hashed % jnp.maximum(size, 1).astype(jnp.uint32)).astype(jnp.int32)

        def neighbour(turn: jax.Array) -> jax.Array:
            return model.couplings.neighbours[begin + (offset + turn) % size][None]

        def pair(turn: jax.Array, carry: Any) -> Any:
            replicas, waiting = carry
            made = waiting & (cost(replicas, neighbour(turn)) <= left)
            return mover.flip(replicas, neighbour(turn), made), waiting & ~made

        def repair(turn: jax.Array, carry: Any) -> Any:
            replicas, left, flips = carry
            more = cost(replicas, neighbour(turn))
            made = real & (left < 0) & (more < 0)
            return (
                mover.flip(replicas, neighbour(turn), made),
                left - jnp.where(made, more, 0),
                flips.at[turn].set(made),
            )

        def undo(turn: jax.Array, replicas: Replicas) -> Replicas:
            return mover.flip(replicas, neighbour(turn), flips[turn] & (left < 0))

        left = read_pool(limits, hash32(~own, site), lane) - cost(replicas, site[None])
        carry = mover.flip(replicas, site[None], real), vary_like(real, left)
        replicas, waiting = lax.fori_loop(zero, size, pair, carry)
        replicas = mover.record(mover.flip(replicas, site[None], waiting))

        left = read_pool(limits, hash32(~own, ~site), lane) - cost(replicas, site[None])
        none = jnp.zeros_like(left, bool, shape=(mover.widths.couplings, len(left)))
        replicas = mover.flip(replicas, site[None], real & (left < 0))
        replicas, left, flips = lax.fori_loop(zero, size, repair, (replicas, left, none))
        replicas = lax.fori_loop(zero, size, undo, replicas)
        return mover.record(mover.flip(replicas, site[None], real & (left < 0)))

    def relocate(own: jax.Array, group: jax.Array, replicas: Replicas) -> Replicas:
        begin, end, count = groups.start[group], groups.start[group + 1], groups.held[group]
        members = jnp.minimum(begin + jnp.arange(mover.widths.group, dtype=jnp.int32), end - 1)

        def least(scores: jax.Array, eligible: jax.Array) -> jax.Array:
            return members[jnp.argmin(jnp.where(eligible, scores, 2**31 - 1), axis=0)]

        def once(turn: jax.Array, replicas: Replicas) -> Replicas:
            seed = hash32(own, ~turn)[None]
            ranks = (hash32(~seed, 32 * members[:, None] + lane[None]) >> 2).astype(jnp.int32)
            replicas = mover.flip(replicas, least(ranks, replicas.x[members] > 0), real)
            costs = jax.vmap(lambda site: cost(replicas, site[None]))(members)
            scores = (costs >> jnp.minimum(shift, 31)) - read_pool(
                gumbels, hash32(seed, members[:, None]), lane[None]
            )
            return mover.record(mover.flip(replicas, least(scores, replicas.x[members] == 0), real))

        return lax.fori_loop(jnp.int32(0), jnp.minimum(count, end - begin - count), once, replicas)

    def one_sweep(number: jax.Array, replicas: Replicas) -> Replicas:
        seed, zero = hash32(sweeps.seed, sweeps.first + number), jnp.int32(0)
        own = hash32(seed, mover.replica // 32)
        replicas = lax.fori_loop(zero, loose, lambda i, x: flip(own, jnp.int32(i), x), replicas)
        if sweeps.rule == "metropolis" and mover.widths.couplings and not mover.widths.entries:
            tried = jnp.where(exchanges.window < 0, loose, 0)
            replicas = lax.fori_loop(zero, tried, lambda i, x: compound(seed, own, i, x), replicas)
        elif sweeps.rule == "metropolis":
            tried = jnp.where(exchanges.window > 0, loose, 0)
            replicas = lax.fori_loop(zero, tried, lambda i, x: exchange(seed, own, i, x), replicas)
        if mover.widths.group:
            replicas = lax.fori_loop(zero, groups.used, lambda i, x: relocate(own, i, x), replicas)
        return replicas

    wanted = vary_like(_valid(bits.unpack(spins).astype(jnp.int32), model), spins)
    replicas = lax.fori_loop(0, sweeps.number, one_sweep, mover.build(wanted))
    swept = mover.finish(replicas)
    terms = (model.lagrangian[:, None] * replicas.x).sum(0, jnp.int32)
    return swept._replace(energy=swept.energy + terms + model.lagrangian[-1])


def _valid(x: jax.Array, model: SumsModel) -> jax.Array:
    """A group with the wrong count gets its first sites."""
    groups, site = model.groups, jnp.arange(len(x), dtype=jnp.int32)
    running = jnp.pad(jnp.cumsum(x, 0, jnp.int32), ((1, 0), (0, 0)))
    right = jnp.diff(running[groups.start], axis=0) == groups.held[:, None]
    group = jnp.clip(jnp.searchsorted(groups.start, site, side="right") - 1, 0, len(right) - 1)
    early = (site - groups.start[group] < groups.held[group]).astype(jnp.int32)
    grouped = jnp.where(right[group], x, early[:, None]) * (site < model.free)[:, None].astype(
        jnp.int32
    )
    return jnp.where((site < model.loose[1])[:, None], x, grouped)
