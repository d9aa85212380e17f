"""The pytrees that the kernels read. Their weights and energies are integers."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jpamc.derivatives import held_constant, without_derivative
from jpamc.errors import InputError
from jpamc.meshes import on_any_mesh
from jpamc.model.fixed_point import TOTAL_LIMIT

STATIC = {"static": True}


def excess_coupling(start: Any, neighbours: Any, weights: Any, free: Any, unit: bool) -> Any:
    """How much more strongly each site is tied to other free sites than a typical one is.

    "Typical" is the median. With general weights it is less: there most sites gain from some slack,
    whereas a whole unit of it would melt an ordinary site of a unit graph. For NumPy or JAX arrays.
    """
    xp = weights.__array_namespace__()
    ties = xp.pad(xp.where(neighbours < free, abs(weights), 0), (1, 0))
    strength = xp.diff(xp.cumsum(ties, dtype=xp.int32)[start])  # The sums may wrap; these do not.
    median = xp.sort(strength)[len(strength) - 1 - free // 2]  # The padding sorts first.
    return xp.maximum(strength - (median if unit else median - median // 5 * 2), 0)


def look_back(site: Any, neighbour: Any, free: Any) -> Any:
    """Which entries lead to an anchor or an earlier site. Each edge has just one such entry."""
    return (neighbour < site) | (neighbour >= free)


class Tiles(NamedTuple):
    """A sparse model for XLA: neighbour lists cut into rows, and one colour's rows into tiles."""

    entry: jax.Array  # int32[tiles, rows, width]: places in `neighbours`, or -1
    owner: jax.Array | None  # int32[tiles, rows]: a row's site, less `first`; None at one row each
    first: jax.Array  # int32[tiles]: a tile's sites are consecutive, from this one
    sites: jax.Array  # int32[tiles]: how many they are
    used: jax.Array  # int32[]: the tiles in use


class Band(NamedTuple):
    """The sites of a unit model whose lists have about one length, in tiles of one colour."""

    others: jax.Array  # uint32[tiles, width, rows]: the neighbours
    signs: jax.Array  # uint32[tiles, width, rows]: all ones where the weight is -1, else 0
    first: jax.Array  # int32[tiles]: a tile's sites are consecutive, from this one
    sites: jax.Array  # int32[tiles]: how many they are
    longest: jax.Array  # int32[tiles]: their highest degree
    # int32[rounds + 1]: the tiles of each round, which has one colour in all bands. A GPU wants
    # trip counts that are known when it compiles, so there it is None, and a round has one tile.
    bounds: jax.Array | None

    @property
    def rounds(self) -> int:
        """How many make a sweep."""
        return len(self.first) if self.bounds is None else len(self.bounds) - 1


@dataclasses.dataclass(frozen=True)
class Model:
    """What every model has."""

    free: jax.Array  # int32[]: the sites that can change. They come first.
    site_of: jax.Array  # int32[variables]
    unit: jax.Array  # float32[]: the problem's energy is offset + unit * the integer energy
    offset: jax.Array  # float32[]
    resolution: jax.Array  # int32[]: a gain this small is not progress to the controller
    fine_bits: jax.Array | None  # int32[]: an energy's second word is in units of 2^-fine_bits
    states: int = dataclasses.field(metadata=STATIC)
    arithmetic: str = dataclasses.field(metadata=STATIC)  # Which kernels can read it.

    @property
    def planes(self) -> int:
        """The bits of one label."""
        return (self.states - 1).bit_length()

    @property
    def sites(self) -> int:
        """The padded number of sites."""
        raise NotImplementedError

    @property
    def log_states(self) -> jax.Array:
        """ln Z at infinite temperature."""
        return jnp.float32(self.free) * math.log(self.states)

    def real(self, whole: jax.Array, fine: Any) -> jax.Array:
        """A difference of energies as float32. `fine` counts only where they have two words."""
        if self.fine_bits is None:
            return whole.astype(jnp.float32)
        # Whatever cancels does so among integers, before anything is rounded.
        one = jnp.int32(1) << self.fine_bits
        carry = (fine + (one >> 1)) >> self.fine_bits
        rest = (fine - carry * one).astype(jnp.float32) / one.astype(jnp.float32)
        return (whole + carry).astype(jnp.float32) + rest

    def by_variable(self, labels: jax.Array) -> jax.Array:
        """Labels [..., variables] from labels [..., sites]."""
        return labels[..., self.site_of]

    def by_site(self, labels: jax.Array) -> jax.Array:
        """Labels [sites, some] from labels [some, variables]."""
        real = jnp.arange(len(self.site_of), dtype=jnp.int32) < self.free
        empty = jnp.zeros((self.sites, len(labels)), jnp.uint8)
        values = jnp.clip(labels.T, 0, self.states - 1).astype(jnp.uint8)
        return empty.at[jnp.where(real, self.site_of, self.sites)].set(values, mode="drop")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class SparseModel(Model):
    """Compressed rows over sites sorted by colour, then degree. The anchors follow them.

    In unit arithmetic every weight is +1 or -1, and a small integer is a repeated entry. In wide
    arithmetic a weight has a second word, as an energy does.

    Some entries lead their row: in unit arithmetic the positive ones, and in any other those that
    `look_back`.
    """

    start: jax.Array  # int32[sites + 1]
    neighbours: jax.Array  # int32[entries]
    weights: jax.Array  # int32[entries]
    leading: jax.Array  # int32[sites]: how many entries lead the row
    excess: jax.Array  # int32[sites]: see `excess_coupling`
    tiles: Tiles | None
    bands: tuple[Band, ...] | None
    edge_of: jax.Array | None  # int32[entries]: the entry's edge; -1 for repeats and padding
    edges: jax.Array | None  # int32[edges, 2]: pairs of variables
    fine_weights: jax.Array | None  # int32[entries]

    @property
    def sites(self) -> int:
        return self.leading.shape[-1]

    def with_weights(self, weights: jax.Array) -> "SparseModel":
        """The same graph with other weights. It works under `jit` and `vmap`.

        Args:
            weights: One for each row of `edges`. The energy, which is minimised, gains an edge's
                weight if its two ends hold the same state, and loses it if they do not.

        Returns:
            A new model. Its weights are rounded to integers, with a `unit` of their own.

        Raises:
            InputError: If `weights` has another shape, or a derivative of `unit` is used.
        """
        if self.edges is None or self.edge_of is None or weights.shape != self.edges.shape[:1]:
            raise InputError(
                f"weights must have one value for each edge, got shape {weights.shape}"
            )
        model = on_any_mesh(SparseModel._reweighted, self, held_constant(weights))
        return dataclasses.replace(model, unit=without_derivative(model.unit, weights))

    def _looking_back(self) -> "SparseModel":
        """A unit model's rows in the order that weights need. `weights` is left behind."""
        assert self.edge_of is not None
        entries = jnp.arange(len(self.neighbours), dtype=jnp.int32)
        site = jnp.searchsorted(self.start, entries, side="right") - 1
        leads = look_back(site, self.neighbours, self.free) & (site < self.free)
        order = jnp.argsort(2 * site + ~leads, stable=True)
        before = jnp.cumsum(jnp.pad(leads, (1, 0)), dtype=jnp.int32)
        return dataclasses.replace(
            self,
            neighbours=self.neighbours[order],
            edge_of=self.edge_of[order],
            leading=jnp.diff(before[self.start]),
        )

    def _reweighted(self, weights: jax.Array) -> "SparseModel":
        weights = weights.astype(jnp.float32)
        total = jnp.abs(weights).sum()
        unit = jnp.where(total > 0, total / (TOTAL_LIMIT // 2), 1)
        integers = jnp.append(jnp.rint(weights / unit).astype(jnp.int32), jnp.int32(0))
        model = self._looking_back() if self.arithmetic == "unit" else self
        entries = integers[model.edge_of]
        return dataclasses.replace(
            model,
            weights=entries,
            excess=excess_coupling(self.start, model.neighbours, entries, self.free, unit=False),
            unit=unit,
            resolution=jnp.int32(TOTAL_LIMIT // 20 // max(1, len(weights))),
            arithmetic="int32" if self.states == 2 else "potts",
            bands=None,
            fine_weights=None,
            fine_bits=None,
        )


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class DenseModel(Model):
    """A symmetric matrix of couplings, and fields, for two states."""

    matrix: jax.Array  # Integers [sites, sites]; or uint32[sites, sites / 32] as PackedGraph
    linear: jax.Array  # int32[sites]
    excess: jax.Array  # float32[]: the unit of slack, a typical field among random spins

    @property
    def sites(self) -> int:
        return self.linear.shape[-1]

    @property
    def packed(self) -> bool:
        """Whether the couplings are bits."""
        return self.matrix.dtype == jnp.uint32
