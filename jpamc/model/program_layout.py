"""Lays out the parts that all models of programs share."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc.model import program as arrays
from jpamc.model.layout import HostModel, Layout, bucket, common_fields, pad
from jpamc.model.margins import lay_out_margins
from jpamc.model.objective import Objective, Scale, choose_scale
from jpamc.model.prices import Fields, lay_out_pricing


class SharedParts(NamedTuple):
    """All of a program's model but what one kernel adds."""

    fields: dict[str, Any]  # The arguments of `ProgramModel`, but for `loose` and `log_count`.
    scale: Scale
    variance: np.ndarray  # See `HostModel`.
    entries: int

    def with_units(self, model: arrays.ProgramModel) -> HostModel:
        """The finished model, together with what its integers mean."""
        scale = self.scale
        return HostModel(model, scale.quantum, scale.rounding, self.variance, self.entries)


def lay_out_shared_parts(
    objective: Objective, site_of: np.ndarray, sites: int, layout: Layout, largest_group: int = 0
) -> SharedParts:
    """Rounds the objective, and puts each bit's terms at its site, `site_of[bit]`."""
    scale = choose_scale(objective)
    fields = Fields.of(objective, scale.step)
    least_entries = layout.least_entries // 4
    couplings = _couplings(objective, scale.step, site_of, sites, least_entries)
    margins = lay_out_margins(objective.margins, site_of, sites, least_entries)
    pricing = lay_out_pricing(objective, scale, fields, len(margins.base), layout.programs)

    n = len(objective.linear)
    shared = common_fields(n, pad(site_of, sites, sites - 1), 0, scale.fine_bits) | {
        "states": 2,
        "couplings": couplings,
        "margins": margins,
        "pricing": pricing,
        "cases": None,
        "widths": _widths(couplings, margins, largest_group) if layout.tile_rows else None,
    }
    entries = int(couplings.start[sites]) + len(objective.margins.bit)
    return SharedParts(shared, scale, fields.variance / 4**scale.fine_bits, entries)


def _couplings(
    objective: Objective, step: float, site_of: np.ndarray, sites: int, least_entries: int
) -> arrays.Couplings:
    """The linear and the listed quadratic terms, in steps."""
    linear = np.zeros(sites)
    linear[site_of] = np.rint(objective.linear / step)
    u = site_of[objective.quadratic.row]
    v = site_of[objective.quadratic.col]
    w = np.rint(objective.quadratic.data / step)
    rows = csr_array((np.tile(w, 2), (np.append(u, v), np.append(v, u))), (sites, sites))
    rows.sort_indices()
    entries = bucket(rows.nnz + 1, least_entries)
    return arrays.Couplings(
        linear=pad(linear, sites),
        start=pad(rows.indptr, sites + 1),
        neighbours=pad(rows.indices, entries),
        weights=pad(rows.data, entries),
    )


def _widths(couplings: Any, margins: Any, largest_group: int) -> arrays.Widths:
    """The most that any site has of each thing, rounded up to a power of two."""

    def rounded_up(size: int) -> int:
        return 1 << (int(size) - 1).bit_length() if size else 0

    first_entry = margins.start[:: arrays.KINDS]
    return arrays.Widths(
        couplings=rounded_up(np.diff(couplings.start).max(initial=0)),
        entries=rounded_up(np.diff(first_entry).max(initial=0)),
        partners=rounded_up(np.diff(margins.partner_start[first_entry]).max(initial=0)),
        group=rounded_up(largest_group),
    )
