"""The pytrees that the kernels for programs read. native/src/program.h describes them to C++."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jpamc.model.arrays import STATIC, Model

# A site's entries are sorted into these kinds. In a unit sum all amounts are +1 or -1.
SOFT_UP, SOFT_DOWN, PARITY, HARD_UP, HARD_DOWN, GENERAL = range(KINDS := 6)


class Couplings(NamedTuple):
    """The quadratic objective, as compressed rows that list each pair at both of its ends."""

    linear: jax.Array  # int32[sites]
    start: jax.Array  # int32[sites + 1]
    neighbours: jax.Array  # int32[couplings], rising within a row
    weights: jax.Array  # int32[couplings]


class Margins(NamedTuple):
    """Each bound of each sum, as a margin that is to be at least 0. Its shortfall is its excess.

    Setting a site adds to each of its margins an amount, and more for each partner that is set.
    """

    used: jax.Array  # int32[2]: how many are hard, which come first; and how many there are
    base: jax.Array  # int32[margins]: with no site set
    kind: jax.Array  # int32[margins]: SOFT_UP for any unit sum, PARITY or GENERAL
    size: jax.Array  # float32[margins]: what a unit of shortfall counts in an answer's violation
    start: jax.Array  # int32[KINDS * sites + 1]: each site's entries of each kind
    margin: jax.Array  # int32[entries]
    amount: jax.Array  # int32[entries]
    partner_start: jax.Array  # int32[entries + 1]
    partner: jax.Array  # int32[pairs]
    partner_amount: jax.Array  # int32[pairs]


class Pricing(NamedTuple):
    """What a unit of shortfall costs. A soft margin's price is fixed, and a hard one's adapts."""

    first: jax.Array  # float32[margins]
    least: jax.Array  # float32[margins]
    most: jax.Array  # float32[margins]: more could overflow a cost
    betas: jax.Array  # float32[2]: about where freezing starts and ends, in integer units
    tolerated: jax.Array  # float32[2]: the share of replicas that may break a margin, at each


class Widths(NamedTuple):
    """For the XLA back end: the most couplings, entries and partners of a site; a group's sites."""

    couplings: int = 0
    entries: int = 0
    partners: int = 0
    group: int = 0


@dataclasses.dataclass(frozen=True, repr=False)
class ProgramModel(Model):
    """Bits under sums. Costs are in units of an energy's second word."""

    couplings: Couplings
    margins: Margins
    pricing: Pricing
    loose: jax.Array  # int32[2]: the sites from the first to the second flip one at a time
    log_count: jax.Array  # float32[]: ln of the number of assignments that the moves can reach
    cases: jax.Array | None  # int32[variables, k]: the sites of one-hot variables, for `make_model`
    widths: Widths | None = dataclasses.field(metadata=STATIC)

    @property
    def sites(self) -> int:
        return self.couplings.linear.shape[-1]

    @property
    def log_states(self) -> jax.Array:
        return self.log_count

    @property
    def label_count(self) -> int:
        return self.states if self.cases is None else self.cases.shape[-1]

    def by_variable(self, labels: jax.Array) -> jax.Array:
        if self.cases is None:
            return labels[..., self.site_of]
        return jnp.argmax(labels[..., self.cases], axis=-1).astype(jnp.uint8)

    def by_site(self, labels: jax.Array) -> jax.Array:
        # The last site belongs to no variable, and takes the padding.
        empty = jnp.zeros((self.sites, len(labels)), jnp.uint8)
        if self.cases is None:
            return empty.at[self.site_of].set((labels.T > 0).astype(jnp.uint8))
        case = jnp.arange(self.cases.shape[1], dtype=jnp.int32)[None, :, None]
        return empty.at[self.cases].set((labels.T[:, None] == case).astype(jnp.uint8))


class Groups(NamedTuple):
    """Runs of sites that each keep their number of set bits."""

    used: jax.Array  # int32[]
    start: jax.Array  # int32[groups + 1]
    held: jax.Array  # int32[groups]: their numbers of set bits
    apart: jax.Array  # int32[groups]: 1 if the count is 1 and no two of the sites share a margin


class Exchanges(NamedTuple):
    """The loose sites of each margin, among which a flip looks for one to make up for it."""

    window: jax.Array  # int32[]: how many of them it looks at; or -1, for its neighbours
    start: jax.Array  # int32[margins + 1]
    member: jax.Array  # int32[members]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, repr=False)
class SumsModel(ProgramModel):
    """The loose sites come first, and the groups follow them."""

    groups: Groups
    exchanges: Exchanges
    lagrangian: jax.Array  # int32[sites] in quanta: see lagrangian.py. The last is the constant.


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, repr=False)
class PermutationModel(ProgramModel):
    """Cell (r, c) is site r * stride + c, and the loose sites follow the grid.

    Beside the listed couplings, cells (i, a) and (j, b) have left[t, i, j] * right[t, a, b] for
    each t. No two cells of one row or one column are coupled.
    """

    shape: jax.Array  # int32[2]: the rows and the columns in use
    allowed: jax.Array  # int32[rows, stride]: whether a cell is a variable
    matching: jax.Array  # int32[rows]: a valid assignment, for replicas that hold none
    left: jax.Array  # int32[terms, rows, rows]
    right: jax.Array  # int32[terms, stride, stride]
