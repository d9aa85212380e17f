"""pandas objects, which go by their labels. pandas itself is never imported."""

import warnings
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from jpamc.errors import InputError
from jpamc.problem import columns


def is_frame(value: Any) -> bool:
    """Whether it is a DataFrame."""
    return hasattr(value, "columns") and hasattr(value, "iloc")


def is_series(value: Any) -> bool:
    """Whether it is a Series."""
    return hasattr(value, "iloc") and not is_frame(value)


def has_default_index(value: Any) -> bool:
    """Whether its rows are just numbered from 0."""
    return value.index.tolist() == list(range(len(value)))


def series_as_dict(series: Any, what: str) -> dict[Any, Any]:
    """The values by label."""
    _require_distinct(series.index, what)
    return dict(zip(series.index.tolist(), series.tolist(), strict=True))


def as_matrix(frame: Any, what: str) -> tuple[list[Hashable], np.ndarray] | None:
    """The labels of a square frame and its values in their order; None if it lists edges."""
    rows, names = frame.index.tolist(), frame.columns.tolist()
    if len(rows) != len(names):
        return None
    # A frame that has been through a CSV file has numbers as rows and their texts as columns.
    for key in (lambda label: label, str):
        place = {key(name): i for i, name in enumerate(names)}
        if place.keys() == set(map(key, rows)):
            _require_distinct(frame.index, what)
            return rows, frame.to_numpy()[:, [place[key(row)] for row in rows]]
    if columns.find_ends(texts := list(map(str, names))) and columns.by_name(texts):
        return None
    if has_default_index(frame):  # Only the columns have labels.
        _require_distinct(frame.columns, what)
        return names, frame.to_numpy()
    if names == list(range(len(names))):
        _require_distinct(frame.index, what)
        return rows, frame.to_numpy()
    stray = next(row for row in rows if row not in set(names))
    raise InputError(f"{what} has a row {stray!r}, but no such column")


def as_edges(frame: Any, what: str) -> Iterable[tuple[Any, ...]]:
    """The rows of a frame that lists edges."""
    names = list(map(str, frame.columns))
    if (found := columns.by_name(names)) is None:
        raise InputError(
            f"{what} is not a square matrix, and its columns do not say which hold the edges. "
            "Name them source, target and weight"
        )
    if found.guessed and names[2] != "2":
        warnings.warn(f"{what}: the column {names[2]!r} is taken for the weights", stacklevel=4)
    used = frame.iloc[:, found.places]
    if len(gaps := np.argwhere(used.isna().to_numpy())):
        row, place = gaps[0]
        raise InputError(
            f"{what} has no value in row {used.index[row]}, column {used.columns[place]!r}"
        )
    return zip(*(used.iloc[:, place].tolist() for place in range(used.shape[1])), strict=True)


def _require_distinct(index: Any, what: str) -> None:
    if index.has_duplicates:
        raise InputError(f"{what} has the label {index[index.duplicated()].tolist()[0]!r} twice")
