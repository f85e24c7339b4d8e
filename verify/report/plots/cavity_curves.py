"""The cavity solution along one parameter, over simulation, with the loss of stability marked."""

from collections.abc import Mapping
from math import ceil
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....theory.cavity.stability import CavityCurves
from ....theory.typesetting.names import latex_name
from .style import COLOURS

_COLUMNS = 3


def _mean_and_error(draws: np.ndarray) -> tuple[float, float]:
    """A point at which many draws did not come to rest is left out."""
    kept = draws[np.isfinite(draws)]
    if len(kept) < max(len(draws) / 2, 2):
        return np.nan, np.nan
    return kept.mean(), kept.std(ddof=1) / np.sqrt(len(kept))


def curves_figure(sweep: CavityCurves, simulated: Any, point: Mapping[str, float]) -> Figure:
    """`simulated`, if there is any, has the `size`, and the `draws` at each of its `places`."""
    count = len(sweep.observables)
    rows, columns = ceil(count / _COLUMNS), min(count, _COLUMNS)
    figure = Figure(figsize=(max(2.6 * columns, 4.4), 2.3 * rows + 0.7), layout="constrained")
    for place, (name, curve) in enumerate(sweep.observables.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.plot(sweep.grid, np.where(sweep.stable, curve, np.nan), color="black", label="cavity solution")
        if simulated:
            means, errors = zip(*(_mean_and_error(each[name]) for each in simulated.draws), strict=True)
            label = f"simulation, {simulated.size}"
            axes.errorbar(simulated.places, means, errors, fmt="o", color=COLOURS[0], label=label)
        # An unstable solution may run away, and must not set the scale.
        if sweep.stable.any():
            axes.set_ylim(axes.get_ylim())
        if np.isfinite(unstable := np.where(sweep.stable, np.nan, curve)).any():
            axes.plot(sweep.grid, unstable, color="grey", linestyle="--", label="assumption fails")
        for k, boundary in enumerate(sweep.boundaries):
            axes.axvline(boundary.value, color=COLOURS[1], linewidth=0.9, label=None if k else "boundary")
        axes.set(
            xlim=sweep.grid[[0, -1]], xlabel=f"${latex_name(sweep.name)}$", ylabel=f"${latex_name(name)}$"
        )
    figure.suptitle(", ".join(f"${latex_name(name)} = {value:g}$" for name, value in point.items()))
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=min(2 * columns, 4)
    )
    return figure
