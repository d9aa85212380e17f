"""Lays a graph out as neighbour lists."""

import numpy as np

from jpamc.forms.rows import stable_order
from jpamc.model.arrays import SparseModel, excess_coupling, look_back
from jpamc.model.bands import cut_into_bands
from jpamc.model.fixed_point import LARGEST_UNIT_DEGREE
from jpamc.model.layout import HostModel, Request, bucket, common_fields, pad
from jpamc.model.tiles import cut_into_tiles


def neighbour_lists(
    request: Request, arithmetic: str, order: np.ndarray | None = None
) -> HostModel:
    """The model of a listed graph. In unit arithmetic a weight becomes repeated entries.

    The sites are the variables in `order`, which has to be sorted by colour. By default it is
    sorted by degree within a colour, as unit arithmetic needs.
    """
    graph, layout = request.graph, request.layout
    n, k, weights = graph.n, graph.k, request.fixed.weights
    inner = np.flatnonzero(graph.v < n)
    edge = np.concatenate([np.arange(len(weights)), inner]).astype(np.int32)
    row, column = (
        np.concatenate([graph.u, graph.v[inner]]),
        np.concatenate([graph.v, graph.u[inner]]),
    )
    weight = weights[edge]

    unit, repeats = arithmetic == "unit", np.abs(weight)
    if unit and repeats.max(initial=1) > 1:
        copy = np.repeat(np.arange(len(edge)), repeats)
        edge = np.where(np.diff(copy, prepend=-1) > 0, edge[copy], -1)
        row, column, weight = row[copy], column[copy], np.sign(weight)[copy]

    degree = np.bincount(row, minlength=n)
    colours = request.colours
    if order is None:
        order = np.lexsort((degree, colours))
    site_of = np.arange(n + k, dtype=np.int32)
    site_of[order] = np.arange(n)
    site, neighbour = site_of[row], site_of[column]
    leads = weight > 0 if unit else look_back(site, neighbour, n)
    by_row = stable_order(2 * site + ~leads, 2 * (n + k))
    sites, entries = bucket(n + k, layout.least_sites), bucket(len(row), layout.least_entries)
    leading = pad(np.bincount(site, leads, n), sites)
    start = pad(np.cumsum(np.append(0, degree[order])), sites + 1, len(row))
    neighbours, weight = pad(neighbour[by_row], entries), pad(weight[by_row], entries)
    excess = excess_coupling(start, neighbours, weight, n, unit)
    if unit:
        excess = np.minimum(excess, LARGEST_UNIT_DEGREE - np.diff(start))
    fine, fine_weights, tiles, bands = request.fixed.fine, None, None, None
    if fine is not None:
        fine_weights, excess = pad(fine[edge[by_row]], entries), np.zeros_like(excess)
    if layout.tile_rows:
        tiles = cut_into_tiles(start[: n + 1], colours[order], layout.tile_rows)
        if unit and n and k == 2:
            signed = np.where(weight < 0, ~neighbours, neighbours)
            bands = cut_into_bands(start[: n + 1], signed, colours[order], layout.tile_rows)
    model = SparseModel(
        **common_fields(
            n, pad(site_of[:n], sites), request.resolution, request.fixed.fine_bits or None
        ),
        states=k,
        arithmetic=arithmetic,
        start=start,
        neighbours=neighbours,
        weights=weight,
        leading=leading,
        excess=excess,
        tiles=tiles,
        bands=bands,
        edge_of=pad(edge[by_row], entries, -1) if tiles else None,
        edges=None,
        fine_weights=fine_weights,
    )
    return request.answer(model, len(row))
