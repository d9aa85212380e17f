"""Lays a program out as loose sites and groups.

A *group* is a set of bits with a fixed count of ones, which the moves keep. All other bits are
*loose*, and flip one or two at a time.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from jpamc.forms.groups import find_groups
from jpamc.forms.program import Program
from jpamc.hashing import host_hash32
from jpamc.model.lagrangian import lagrangian_terms
from jpamc.model.layout import HostModel, Layout, bucket, pad
from jpamc.model.margins import MarginTerms, margins_of
from jpamc.model.objective import Objective
from jpamc.model.parameters import ProgramParameters
from jpamc.model.program import GENERAL, Exchanges, Groups, SumsModel
from jpamc.model.program_layout import lay_out_shared_parts

_NEIGHBOURS = -1  # As a window: with no sums, a flip looks among all the sites it is coupled with.


class _Grouping(NamedTuple):
    """A program's groups."""

    sums: np.ndarray  # Each one's sum.
    held: np.ndarray  # How many of its bits are set.
    size: np.ndarray  # How many bits it has.
    group_of: np.ndarray  # For each bit: its group, or -1 if it is loose.

    @classmethod
    def of(cls, program: Program) -> "_Grouping":
        sums, held = find_groups(program.sums)
        members = program.sums.matrix[sums]
        size = np.diff(members.indptr)
        group_of = np.full(program.n, -1)
        group_of[members.indices] = np.repeat(np.arange(len(sums)), size)
        return cls(sums, held, size, group_of)

    @property
    def loose(self) -> int:
        """How many bits lie in no group."""
        return len(self.group_of) - int(self.size.sum())


def with_groups(program: Program, layout: Layout) -> HostModel:
    """The model in which the moves keep as many small counts as share no bit."""
    program = program.without_flows()
    grouping = _Grouping.of(program)
    site_of = np.argsort(np.argsort(grouping.group_of, kind="stable"))
    sites = bucket(program.n + 2, layout.least_sites)

    priced = ~np.isin(np.arange(len(program.sums)), grouping.sums)
    margins = margins_of(program.sums.take(priced))
    lagrangian = lagrangian_terms(program, layout.programs)
    objective = Objective(
        program.linear,
        _possible_couplings(program, grouping),
        margins,
        density=np.append(grouping.held / grouping.size, 0.5)[grouping.group_of],
        lagrangian=lagrangian[:-1],
    )
    shared = lay_out_shared_parts(objective, site_of, sites, layout, grouping.size.max(initial=0))

    lagrangian_by_site = np.zeros(sites, np.int32)
    lagrangian_by_site[np.append(site_of, sites - 1)] = np.trunc(lagrangian / shared.scale.quantum)
    window = layout.programs.exchange_window
    gains = _gains_from_exchanges(margins, program, layout.programs)
    listed = pad(gains, len(shared.fields["margins"].base), dtype=bool)
    exchanges: Any = _exchanges(margins, listed, site_of, grouping.loose, window)
    if not len(program.sums):
        exchanges = exchanges._replace(window=np.int32(_NEIGHBOURS))
    fields: dict[str, Any] = shared.fields | {
        "loose": np.array([0, grouping.loose], np.int32),
        "log_count": np.float32(_log_count(grouping)),
        "groups": _groups(grouping, margins),
        "lagrangian": lagrangian_by_site,
        "exchanges": exchanges,
    }
    return shared.with_units(SumsModel(**fields, arithmetic="sums"))


def _possible_couplings(program: Program, grouping: _Grouping) -> coo_array:
    """All but the couplings within a one-hot group, whose two bits are never both set."""
    terms = program.quadratic.tocoo()
    group = grouping.group_of[terms.row]
    in_one_hot_group = np.append(grouping.held, 0)[group] == 1
    kept = ~in_one_hot_group | (group != grouping.group_of[terms.col])
    return coo_array((terms.data[kept], (terms.row[kept], terms.col[kept])), terms.shape)


def _log_count(grouping: _Grouping) -> float:
    """ln of the number of assignments that keep every group's count."""
    from scipy.special import gammaln  # Slow to import, and a graph never needs it.

    size, held = grouping.size, grouping.held
    in_groups = gammaln(size + 1) - gammaln(held + 1) - gammaln(size - held + 1)
    return grouping.loose * math.log(2) + in_groups.sum()


def _groups(grouping: _Grouping, margins: MarginTerms) -> Groups:
    n = len(grouping.group_of)
    used: Any = np.int32(len(grouping.sums))
    padded = bucket(int(used) + 1, 32)

    # Counts each group's bits in each margin.
    grouped = grouping.group_of[margins.bit] >= 0
    cells = (margins.margin[grouped], margins.bit[grouped])
    shape = (int(margins.margin.max(initial=0)) + 1, n)
    margin, bit = csr_array((grouped[grouped], cells), shape).nonzero()
    keys, bits = np.unique(margin * np.int64(padded) + grouping.group_of[bit], return_counts=True)
    shares_a_margin = np.isin(np.arange(used), keys[bits > 1] % padded)
    return Groups(
        used=used,
        start=pad(grouping.loose + np.append(0, np.cumsum(grouping.size)), padded + 1, n),
        held=pad(grouping.held, padded),
        apart=pad((grouping.held == 1) & ~shares_a_margin, padded),
    )


def _gains_from_exchanges(
    terms: MarginTerms, program: Program, parameters: ProgramParameters
) -> np.ndarray:
    """For each margin: whether a second flip, which makes up for a first, is worth looking for.

    Soft clauses and products gain too little from one. So does a count of most of a sparse graph's
    vertices, as in a bisection. Nearly all of them are held in place by their fields, so the few
    that a flip looks at hardly ever include one that can move.
    """
    count = len(terms.base)
    is_hard = np.arange(count) < terms.hard
    is_general = terms.kind == GENERAL
    pairs = program.n * (program.n - 1) / 2
    is_sparse_graph = 0 < program.quadratic.nnz <= parameters.sparse_density * pairs
    is_wide = np.bincount(terms.margin, minlength=count) >= parameters.wide_share * program.n
    return is_general | (is_hard & ~(is_wide & is_sparse_graph))


def _exchanges(
    terms: MarginTerms, listed: np.ndarray, site_of: np.ndarray, loose: int, window: int
) -> Exchanges:
    """The loose sites of each margin that `listed` marks, in a shuffled order."""
    margins = len(listed)
    site = site_of[terms.bit]
    useful = listed[terms.margin] & (site < loose)
    cells = (terms.margin[useful], site[useful])
    lists = csr_array((useful[useful], cells), (margins, loose + 1)).tocoo()
    order = np.lexsort((host_hash32(lists.row, lists.col), lists.row))
    used_window: Any = np.int32(window if lists.nnz else 0)
    return Exchanges(
        window=used_window,
        start=pad(np.searchsorted(lists.row[order], np.arange(margins + 1)), margins + 1),
        member=pad(lists.col[order], bucket(lists.nnz + 1, 1024)),
    )
