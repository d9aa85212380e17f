"""Cuts the lists of a two-state unit model into a few widths, for XLA's sweep on packed words.

A row of the byte sweep's tiles can be a piece of a list, because integers add up by a scatter.
Bit planes do not, so here a site's whole list is in one tile, and each width has its own tiles.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from jpamc.model.arrays import Band
from jpamc.model.layout import bucket
from jpamc.model.tiles import GPU_ROWS, integers, power_of_two

_WIDTHS = (4, 6, 8, 12, 16, 24, *(32 << doubling for doubling in range(10)))
_MOST_BANDS = 4  # Each has its own code, so this bounds the time to compile.
_SITE_COST, _TILE_COST = 8, 200  # Of a site's own work and of starting a tile, counted in entries.
_ENTRIES_A_ROW = 32  # A tile of wider lists has fewer sites.
# What a band's launches cost a GPU in each round: about 5 µs on an H200, counted in entries.
_LAUNCH_COST = 20_000


def cut_into_bands(
    start: np.ndarray, signed: np.ndarray, colours: np.ndarray, most_rows: int
) -> tuple[Band, ...]:
    """The bands of the lists that `start` delimits. Sites are sorted by colour, then degree.

    `signed` is the neighbours, with the bits inverted where the weight is -1. Lists are padded
    with what counts for nothing: the site itself, across a negative edge.
    """
    degree, in_rounds = np.diff(start), most_rows == GPU_ROWS
    choices = _choices(degree, colours)
    if in_rounds:
        widths, sizes, rows = min(_with_rows(choices), key=lambda choice: _cost_on_gpu(*choice))
    else:
        widths, sizes = min(choices, key=lambda choice: _cost_on_cpu(*choice))
        limit = np.minimum(most_rows, most_rows * _ENTRIES_A_ROW // widths)
        rows = np.array([power_of_two(size) for size in np.minimum(sizes.max(axis=0), limit)])
    ends = np.cumsum(sizes).reshape(sizes.shape)
    counts = -(-sizes // rows)  # The tiles of each colour and band.
    if in_rounds:
        counts[:] = counts.max(axis=1, keepdims=True)

    def band(b: int) -> Band:
        bounds = np.append(0, np.cumsum(counts[:, b]))
        colour = np.repeat(np.arange(len(counts)), counts[:, b])
        left = sizes[colour, b] - rows[b] * (np.arange(len(colour)) - bounds[colour])
        left = np.maximum(left, 0)
        # Sizes are rounded so that models share programs. XLA would hoist a lone tile's work.
        spare = 0 if in_rounds else power_of_two(max(len(colour), 2)) - len(colour)
        first, sites = (np.pad(x, (0, spare)) for x in (ends[colour, b] - left, left))
        sites = np.minimum(sites, rows[b])
        site = np.minimum(first[:, None, None] + np.arange(rows[b]), len(degree) - 1)
        entry = start[site] + np.arange(widths[b])[:, None]
        lists = np.where(entry < start[site + 1], signed.take(entry, mode="clip"), ~site)
        longest = degree[first + sites - 1] * (sites > 0)
        bounds = np.pad(bounds, (0, power_of_two(len(counts)) - len(counts)), mode="edge")
        others, signs = (x.astype(np.uint32) for x in (lists ^ lists >> 31, lists >> 31))
        places = map(integers, (first, sites, longest))
        return Band(others, signs, *places, None if in_rounds else integers(bounds))  # type: ignore[arg-type,call-arg]

    return tuple(map(band, range(len(widths))))


def _choices(degree: np.ndarray, colours: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each choice of widths, with the number of sites in each colour and band."""
    fitting = np.searchsorted(_WIDTHS, degree)
    *narrower, widest = np.unique(fitting).tolist()
    held = np.zeros((colours.max() + 1, widest + 2), np.int64)
    np.add.at(held, (colours, fitting + 1), 1)
    held = held.cumsum(axis=1)
    for count in range(_MOST_BANDS):
        for some in itertools.combinations(narrower, count):
            chosen = np.array([*some, widest])
            yield np.take(_WIDTHS, chosen), np.diff(held[:, [0, *chosen + 1]], axis=1)


def _with_rows(
    choices: Iterator[tuple[np.ndarray, np.ndarray]],
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The choices with the rows of each band's tiles, for large colours in 1, 2, 4 ... rounds."""
    for widths, sizes in choices:
        rows = sizes.max(axis=0)
        while True:
            yield widths, sizes, np.array([_rounded(int(size)) for size in rows])
            if rows @ widths <= _LAUNCH_COST or rows.max() == 1:
                break
            rows = -(-rows // 2)


def _rounded(rows: int) -> int:
    return min(power_of_two(rows), bucket(rows, 32))


def _cost_on_cpu(widths: np.ndarray, sizes: np.ndarray) -> int:
    return int((sizes * (widths + _SITE_COST) + _TILE_COST * (sizes > 0)).sum())


def _cost_on_gpu(widths: np.ndarray, sizes: np.ndarray, rows: np.ndarray) -> int:
    """Every round takes a whole tile of each band, however few sites it has there."""
    rounds = (-(-sizes // rows)).max(axis=1).sum()
    return int(rounds * (rows * (widths + _SITE_COST) + _LAUNCH_COST).sum())
