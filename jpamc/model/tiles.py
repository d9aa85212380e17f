"""Cuts neighbour lists into equal tiles, so that one small XLA loop sweeps any graph."""

from typing import Any

import numpy as np

from jpamc.model.arrays import Tiles

CPU_ROWS, GPU_ROWS = 64, 8192  # Tiles that fit a core's cache; tiles that fill a GPU.
_WIDTHS = (4, 8, 16, 32)
_ROW_COST = 2  # What adding a row to its site costs, counted in entries.


def cut_into_tiles(start: np.ndarray, colours: np.ndarray, most_rows: int) -> Tiles:
    """Tiles the rows that `start` delimits. `colours` is sorted."""
    degree = np.diff(start)

    def rows_at(width: int) -> np.ndarray:
        return np.maximum(1, -(-degree // width))

    def cost(width: int) -> int:
        return int(rows_at(width).sum()) * (width + _ROW_COST * (degree.max(initial=0) > width))

    width = min(_WIDTHS, key=cost)
    site_rows = rows_at(width)
    row_start = np.append(0, np.cumsum(site_rows))
    widest_colour = int(np.bincount(colours, site_rows).max(initial=1))
    rows = power_of_two(max(min(most_rows, widest_colour), site_rows.max(initial=1)))

    bounds = [0]
    colour_end = np.searchsorted(colours, colours, side="right")
    while (first := bounds[-1]) < len(degree):
        fitting = np.searchsorted(row_start, row_start[first] + rows, side="right") - 1
        bounds.append(int(min(fitting, colour_end[first])))
    count = len(bounds) - 1
    # Spare tiles let models share programs. But a GPU cannot skip them.
    spare = 0 if most_rows == GPU_ROWS and count else power_of_two(count) - count
    edges = np.append(bounds, np.full(spare, len(degree))).astype(np.int64)

    site = np.repeat(np.arange(len(degree)), site_rows)
    tile = np.searchsorted(edges, site, side="right") - 1
    row = np.arange(len(site))
    place = row - row_start[edges[tile]]
    entries = (start[site] + width * (row - row_start[site]))[:, None] + np.arange(width)
    entry = np.full((len(edges) - 1, rows, width), -1)
    entry[tile, place] = np.where(entries < start[site + 1][:, None], entries, -1)
    owner = np.full(entry.shape[:2], rows - 1)
    owner[tile, place] = site - edges[tile]
    return Tiles(
        integers(entry),
        integers(owner) if len(site) > len(degree) else None,
        integers(edges[:-1]),
        integers(np.diff(edges)),
        integers(count),
    )


def integers(values: Any) -> Any:
    """An index table, in the type that the kernels read."""
    return np.asarray(values, np.int32)


def power_of_two(size: int) -> int:
    """The least that is no smaller."""
    return 1 << max(int(size) - 1, 0).bit_length()
