"""The derived boundary of a spectrum in the plane, over simulated eigenvalues."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....theory.random_matrices.eigenvalues.extremes import Extreme
from ....theory.random_matrices.eigenvalues.plane import radii_outside
from ....theory.typesetting.formulas import sympy_latex
from .density import simulated_eigenvalues, titled_with
from .style import COLOURS

_DRAWS, _COLUMNS, _ROWS = 3, 140, 50
# The quadrature of a named law. A finer one changes nothing that a plot can show.
_LEVEL = 1


def boundary_figure(extreme: Extreme, seed: int) -> Figure:
    locator, point, width = extreme.locator, extreme.point, extreme.found.transform.width
    found: Any
    found, n = simulated_eigenvalues(
        "complex_eigenvalues", locator.matrix, locator.ensembles, point, _DRAWS, seed
    )
    figure = Figure(figsize=(4.4, 3.4), layout="compressed")
    axes = figure.subplots()
    name = f"simulation, ${sympy_latex(locator.ensembles.size)} = {n}$"
    axes.plot(found.real, found.imag, ".", color=COLOURS[0], markersize=2, alpha=0.5, label=name)
    strays: Any = np.array(locator.all_outliers(point), complex)
    # An outlier is left out of the grid, which would be too coarse for the bulk if it reached that far.
    inside = found[
        np.abs(found[:, None] - np.append(strays, strays.conj())).min(axis=1, initial=np.inf) > width
    ]
    bulk: Any = np.append(inside, extreme.found.bulk.point)
    margin = 0.15 * width + width * bool(len(strays))
    x = np.linspace(bulk.real.min() - margin, bulk.real.max() + margin, _COLUMNS)
    y = np.linspace(0, bulk.imag.max() + margin, _ROWS) + 1e-3 * width
    # The reciprocal is smooth across the boundary, and zero where the solution was not continued.
    with np.errstate(divide="ignore"):
        heights = np.minimum(1 / radii_outside(locator.transform(point, _LEVEL), x + 1j * y[:, None]), 1e6)
    if heights.min() < 1:
        axes.contour(x, np.append(-y[::-1], y), np.vstack([heights[::-1], heights]), [1], colors="black")
        axes.plot([], [], color="black", label="derived boundary")
    if len(strays):
        both: Any = np.append(strays, strays.conj())
        axes.plot(both.real, both.imag, "o", color=COLOURS[1], fillstyle="none", label="derived outlier")
    axes.axvline(extreme.value, color=COLOURS[1], linestyle="--", label=f"rightmost, {extreme.value:.4g}")
    shown = np.append(found.real, [extreme.value, *strays.real])
    room = 0.05 * np.ptp(shown) + 0.1 * width
    # A flat spectrum still gets a frame of some height.
    top = max(found.imag.max() + room, 0.25 * np.ptp(shown))
    axes.set(xlim=(shown.min() - room, shown.max() + room), ylim=(-top, top), aspect="equal")
    axes.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
    titled_with(axes, point)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
