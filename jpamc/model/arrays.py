"""The pytrees that the kernels read. Their weights and energies are integers."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jpamc.derivatives import held_constant, without_derivative
from jpamc.errors import InputError
from jpamc.meshes import on_any_mesh
from jpamc.model import traced
from jpamc.model.coefficients import Coefficients, Edges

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


class Template(NamedTuple):
    """What a model needs to take other coefficients. model/template.py lays it out."""

    stated: Coefficients
    lists: "SparseModel | None" = None  # With an entry for each term. A matrix needs none.
    edge_of_term: jax.Array | None = None  # int32[pairs + variables]: a row of `lists.edges`


@dataclasses.dataclass(frozen=True, repr=False)
class Model:
    """What every model has."""

    free: jax.Array  # int32[]: the sites that can change. They come first.
    site_of: jax.Array  # int32[variables]
    quantum: jax.Array  # float32[]: the problem's energy is offset + quantum * the integer energy
    offset: jax.Array  # float32[]
    resolution: jax.Array  # int32[]: a gain this small is not progress to the controller
    fine_bits: jax.Array | None  # int32[]: an energy's second word is in units of 2^-fine_bits
    states: int = dataclasses.field(metadata=STATIC)
    arithmetic: str = dataclasses.field(metadata=STATIC)  # Which kernels can read it.
    _: dataclasses.KW_ONLY  # Only a model from `make_model` has the rest.
    stamp: jax.Array | None = None  # uint32[]: a hash, by which a state notices another model
    coefficients: Coefficients | None = None  # The present ones, before they were rounded.
    template: Template | None = None

    def __repr__(self) -> str:
        layout = type(self).__name__.removesuffix("Model").lower()
        variables = getattr(self.site_of, "shape", ("?",))[-1]
        return f"<jpamc model: {layout}, {variables} variables, k={self.label_count}>"

    @property
    def unit(self) -> jax.Array:
        """The problem's energy for one unit of the model's. Rounding leaves it no derivative."""
        return without_derivative(self.quantum, self.coefficients)

    @property
    def pairs(self) -> jax.Array:
        """int32[pairs, 2]: the stated pairs of two variables, as places in `problem.labels`."""
        return self.stated("pairs").pairs

    def stated(self, what: str) -> Coefficients:
        """The problem's own coefficients, which `what` needs."""
        if self.template is None:
            raise InputError(
                f"{what} needs the model of a problem from ising, qubo or maxcut, with listed "
                "terms and no constraints"
            )
        return self.template.stated

    def with_coefficients(self, linear: ArrayLike | None, quadratic: ArrayLike) -> "Model":
        """The same problem with other coefficients. It works under `jit`, `vmap` and `grad`.

        They are in the problem's own variables, units and sense, and its offset stays. A state of
        this model can run on with the new one.

        Args:
            linear: One for each variable, or None for zeros: an Ising model's fields, or a QUBO's
                diagonal. A cut gains a vertex's linear weight if that vertex is not in part 0.
            quadratic: One for each row of `pairs`.

        Returns:
            A new model. If a coefficient is not finite, all its energies are NaN.

        Raises:
            InputError: If an array has another shape, or the problem is of another kind.
        """
        stated = self.stated("with_coefficients")
        if linear is None:
            linear = jnp.zeros_like(stated.linear)
        coefficients = dataclasses.replace(
            stated,
            linear=_one_each("linear", linear, "variable", stated.linear),
            quadratic=_one_each("quadratic", quadratic, "pair", stated.quadratic),
        )
        edges = on_any_mesh(Coefficients.edges, coefficients)
        model = on_any_mesh(type(self)._with_edges, *held_constant((self, edges)))
        return dataclasses.replace(
            model, offset=edges.w[-1], coefficients=coefficients, template=self.template
        )

    def _with_edges(self, edges: Edges) -> "Model":
        """The arrays that the kernels read, for the energy of some coefficients."""
        raise NotImplementedError

    @property
    def label_count(self) -> int:
        """The entries of `State.best` and of a start are below this."""
        return self.states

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


def _one_each(name: str, given: ArrayLike, owner: str, rows: jax.Array) -> jax.Array:
    """Requires a real number for each of some rows, and gives them as float32."""
    try:
        values = jnp.asarray(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, got {given!r:.60}") from None
    if values.shape != rows.shape[:1] or jnp.iscomplexobj(values):
        raise InputError(
            f"{name} must have one real value for each {owner}, which is {len(rows)}; got "
            f"{values.dtype} of shape {values.shape}"
        )
    return values.astype(jnp.float32)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, repr=False)
class SparseModel(Model):
    """Compressed rows over sites sorted by colour, then degree. The anchors follow them.

    In unit arithmetic every weight is +1 or -1, and a small integer is a repeated entry. In wide
    arithmetic a weight has a second word, as an energy does. In traced arithmetic the weights may
    not be known yet, and `narrowest` says what they fit.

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
    narrowest: jax.Array | None = None  # int32[]: a `traced.Arithmetic`

    @property
    def sites(self) -> int:
        return self.leading.shape[-1]

    def with_weights(self, weights: ArrayLike) -> "SparseModel":
        """The same graph with other weights. `with_coefficients` takes the problem's own instead.

        Args:
            weights: One for each row of `edges`. The energy, which is minimised, gains an edge's
                weight if its two ends hold the same state, and loses it if they do not. So these
                are not the coefficients of a QUBO, or of a maximised Ising problem.

        Returns:
            A new model. Its weights are rounded to integers, with a `unit` of their own.

        Raises:
            InputError: If `weights` has another shape, or a derivative of `unit` is used.
        """
        assert self.edges is not None and self.coefficients is not None
        weights = _one_each("weights", weights, "edge", self.edges)
        model = on_any_mesh(SparseModel._reweighted, *held_constant((self, weights)))
        coefficients = self.coefficients.of_edges(self.edges, weights, self.offset)
        return dataclasses.replace(
            model, offset=self.offset, coefficients=coefficients, template=self.template
        )

    def _with_edges(self, edges: Edges) -> "SparseModel":
        assert self.template is not None
        _, lists, edge_of_term = self.template
        assert lists is not None and lists.edges is not None
        merged = jnp.zeros(len(lists.edges), jnp.float32).at[edge_of_term].add(edges.w[:-1])
        return dataclasses.replace(lists, offset=edges.w[-1])._reweighted(merged)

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
        integers, quantum = traced.to_integers(weights)
        model = self._looking_back() if self.arithmetic == "unit" else self
        entries = jnp.append(integers, jnp.int32(0))[model.edge_of]
        return dataclasses.replace(
            model,
            weights=entries,
            excess=excess_coupling(self.start, model.neighbours, entries, self.free, unit=False),
            quantum=quantum,
            resolution=traced.resolution(integers),
            arithmetic="traced" if self.states == 2 else "potts",
            narrowest=traced.narrowest_arithmetic(self.start, entries),
            stamp=traced.stamp(integers, quantum, self.offset),
            bands=None,
            fine_weights=None,
            fine_bits=None,
        )


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, repr=False)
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

    def _with_edges(self, edges: Edges) -> "DenseModel":
        n = len(self.site_of)
        integers, quantum = traced.to_integers(edges.w[:-1])
        pairs = len(integers) - n
        couplings, fields = integers[:pairs], integers[pairs:]
        empty = jnp.zeros((self.sites, self.sites), jnp.int32)
        stated = empty.at[edges.u[:pairs], edges.v[:pairs]].add(couplings)
        variance = 2 * jnp.square(couplings.astype(jnp.float32)).sum() / max(n, 1)
        return dataclasses.replace(
            self,
            matrix=stated + stated.T,
            linear=jnp.pad(fields, (0, self.sites - n)),
            excess=jnp.sqrt(jnp.maximum(variance, 1)),
            quantum=quantum,
            resolution=traced.resolution(integers),
            arithmetic="int32",
            stamp=traced.stamp(integers, quantum, edges.w[-1]),
        )
