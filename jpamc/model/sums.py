"""Lays a program out as loose sites and groups."""

import math
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from jpamc.forms.groups import find_groups
from jpamc.forms.program import Program
from jpamc.hashing import host_hash32
from jpamc.model.layout import HostModel, Layout, bucket, pad
from jpamc.model.margins import Sides, sides_of
from jpamc.model.objective import Objective, scale
from jpamc.model.program import GENERAL, Exchanges, Groups, SumsModel
from jpamc.model.rebates import rebates_of

WINDOW = 16  # The sites among which a flip looks for a second. 64 took twice as long, for no gain.
_NEIGHBOURS = -1  # As a window: with no sums, a flip looks among all the sites it is coupled with.


def with_groups(program: Program, layout: Layout) -> HostModel:
    """The model in which the moves keep as many small counts as share no bit."""
    program = program.without_flows()
    sums, n = program.sums, program.n
    chosen, count = find_groups(sums)
    members, group_of = sums.matrix[chosen], np.full(n, -1)
    size = np.diff(members.indptr)
    group_of[members.indices] = np.repeat(np.arange(len(chosen)), size)
    site_of = np.argsort(np.argsort(group_of, kind="stable"))
    sites, loose = bucket(n + 2, layout.least_sites), n - members.nnz

    terms = program.quadratic.tocoo()
    group = group_of[terms.row]
    possible = (group != group_of[terms.col]) | (np.append(count, 0)[group] != 1)
    terms = coo_array((terms.data[possible], (terms.row[possible], terms.col[possible])), (n, n))
    sides = sides_of(sums.take(~np.isin(np.arange(len(sums)), chosen)))
    density, rebates = np.append(count / size, 0.5)[group_of], rebates_of(program)
    objective = Objective(program.linear, terms, sides, density=density, rebates=rebates[:-1])
    scaled = scale(objective, site_of, sites, layout, size.max(initial=0))

    by_site = np.zeros(sites, np.int32)
    by_site[np.append(site_of, sites - 1)] = np.trunc(rebates / scaled.host["quantum"])
    groups = bucket(len(chosen) + 1, 32)
    held = np.unique(sides.margin * np.int64(n) + sides.bit)
    keys, times = np.unique(held // n * groups + group_of[held % n] + 1, return_counts=True)
    apart = (count == 1) & ~np.isin(np.arange(len(chosen)) + 1, keys[times > 1] % groups)
    from scipy.special import gammaln  # Slow to import, and a graph never needs it.

    ways = gammaln(size + 1) - gammaln(count + 1) - gammaln(size - count + 1)
    exchanges: Any = _exchanges(sides, site_of, loose, len(scaled.fields["margins"].base))
    fields: dict[str, Any] = scaled.fields | {
        "loose": np.array([0, loose], np.int32),
        "log_count": np.float32(loose * math.log(2) + ways.sum()),
        "groups": Groups(
            np.int32(len(chosen)),  # type: ignore[arg-type]
            pad(loose + members.indptr, groups + 1, n),
            pad(count, groups),
            pad(apart, groups),
        ),
        "rebates": by_site,
        "exchanges": exchanges if len(sums) else exchanges._replace(window=np.int32(_NEIGHBOURS)),
    }
    return scaled.wrap(SumsModel(**fields, arithmetic="sums"))


def _exchanges(sides: Sides, site_of: np.ndarray, loose: int, margins: int) -> Exchanges:
    """Clauses and products gain too little from a second flip, so their lists are empty."""
    site = site_of[sides.bit]
    useful = (site < loose) & ((sides.margin < sides.hard) | (sides.kind[sides.margin] == GENERAL))
    lists = csr_array(
        (useful[useful], (sides.margin[useful], site[useful])), (margins, loose + 1)
    ).tocoo()
    order = np.lexsort((host_hash32(lists.row, lists.col), lists.row))
    start = np.searchsorted(lists.row[order], np.arange(margins + 1))
    window: Any = np.int32(WINDOW * bool(lists.nnz))
    return Exchanges(
        window, pad(start, margins + 1), pad(lists.col[order], bucket(lists.nnz + 1, 1024))
    )
