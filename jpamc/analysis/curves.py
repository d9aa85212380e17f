"""The picture of what `thermodynamics` has measured."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jpamc.api.curve import Curve, Estimate
from jpamc.errors import InputError
from jpamc.figures import shown_figure

_COLUMNS = 2
_PANEL = (4.2, 2.8)  # inches


def plot_curve(curve: Curve, axes: Any = None, label: str | None = None) -> np.ndarray:
    """Draws each figure of a curve against beta, with its error bars. It needs matplotlib.

    There is a panel for ln Z, the energy, the heat capacity and the entropy, and one for each
    number that was observed. Points that are not reliable are hollow, and have no bars.

    Args:
        curve: From `jpamc.thermodynamics`.
        axes: What an earlier call returned, to add this curve to its panels. By default a new
            figure is made.
        label: The curve's name in the legend.

    Returns:
        An array of matplotlib's axes, one for each panel. `axes[0].figure` is their figure.

    Raises:
        InputError: If matplotlib is missing, or `axes` has another number of panels.
    """
    panels = list(_panels(curve))
    if axes is None:
        rows = -(-len(panels) // _COLUMNS)
        figure = shown_figure(_COLUMNS * _PANEL[0], rows * _PANEL[1])
        axes = [figure.add_subplot(rows, _COLUMNS, place + 1) for place in range(len(panels))]
    axes = np.ravel(axes)
    if len(axes) != len(panels):
        raise InputError(f"this curve needs {len(panels)} axes, got {len(axes)}")
    order = np.argsort(curve.betas)
    good, doubtful = order[curve.reliable[order]], order[~curve.reliable[order]]
    for panel, (name, (mean, error)) in zip(axes, panels, strict=True):
        bars = panel.errorbar(curve.betas[good], mean[good], error[good], fmt=".-", label=label)
        colour = bars.lines[0].get_color()
        panel.plot(curve.betas[doubtful], mean[doubtful], "o", color=colour, fillstyle="none")
        panel.set(xlabel="inverse temperature β", ylabel=name)
    if label is not None:
        axes[0].legend()
    return axes


def _panels(curve: Curve) -> Iterator[tuple[str, Estimate]]:
    yield "ln Z", curve.log_z
    yield "energy", curve.energy
    yield "heat capacity", curve.heat_capacity
    yield "entropy", curve.entropy
    if curve.observed is not None:
        means = jax.tree.leaves_with_path(curve.observed.mean)
        for (path, mean), error in zip(means, jax.tree.leaves(curve.observed.error), strict=True):
            if mean.ndim == 1:
                yield jax.tree_util.keystr(path, simple=True) or "observed", Estimate(mean, error)
