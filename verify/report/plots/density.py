"""The derived density of a spectrum, over a histogram of simulated eigenvalues."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....theory.random_matrices.eigenvalues.spectrum import Spectrum
from ....theory.random_matrices.ensembles import Ensembles, Values, number
from ....theory.typesetting.formulas import sympy_latex
from ...problem.matrices.for_simulator import draws_of
from .style import COLOURS

_LONGEST_SIDE, _DRAWS, _BINS = 600, 10, 70


def _pieces(spectrum: Spectrum, found: np.ndarray) -> tuple[Any, Any]:
    support = spectrum.support
    return (support.bands, support.atoms) if support else (((found.min(), found.max()),), ())


def _bin_edges(bands: Any, found: np.ndarray) -> np.ndarray:
    """Bins start and end on the edges, so that none is only partly filled, and go on to any stray."""
    width = sum(high - low for low, high in bands) / _BINS
    inside = [np.linspace(low, high, max(round((high - low) / width), 4) + 1) for low, high in bands]
    strays = np.floor(found / width) * width
    strays = np.concatenate([strays, strays + width])
    clear = np.all([(strays < low - width / 2) | (strays > high + width / 2) for low, high in bands], axis=0)
    return np.unique(np.concatenate([*inside, strays[clear]]).round(12))


def simulated_eigenvalues(
    kind: str, matrix: Any, ensembles: Ensembles, point: Values, draws: int, seed: int
) -> tuple[np.ndarray, int]:
    """Those of several draws together, and the size n."""
    longest = max(number(ratio, point).real for ratio in ensembles.ratios)
    n = max(int(float(f"{_LONGEST_SIDE / longest:.1g}")), 1)
    values = {s.name: float(value) for s, value in point.items()} | {ensembles.size.name: n}
    return np.concatenate(draws_of((kind, matrix), ensembles, values, draws, seed)), n


def titled_with(axes: Any, point: Values) -> None:
    axes.set_title(", ".join(f"${sympy_latex(s)} = {float(x):g}$" for s, x in point.items()), loc="left")


def density_figure(spectrum: Spectrum, matrix: Any, ensembles: Ensembles, seed: int) -> Figure:
    point, size = spectrum.point, ensembles.size
    found, n = simulated_eigenvalues("spectrum", matrix, ensembles, point, _DRAWS, seed)
    total, (bands, atoms) = len(found), _pieces(spectrum, found)
    figure = Figure(figsize=(4.4, 3.0), layout="constrained")
    axes = figure.subplots()
    measured = []
    for where, _ in atoms:
        on = np.abs(found - where) < 1e-9 * spectrum.width
        found = found[~on]
        measured.append(on.sum() / total)
    top = 1.0
    if bands:
        edges = _bin_edges(bands, found)
        heights = np.histogram(found, edges)[0] / (total * np.diff(edges))
        top, name = 1.3 * heights.max(), f"simulation, ${sympy_latex(size)} = {n}$"
        axes.stairs(heights, edges, fill=True, color=COLOURS[5], alpha=0.55, linewidth=0, label=name)
    for k, (low, high) in enumerate(bands):
        x = low + (high - low) * np.sin(np.pi / 2 * np.sin(np.linspace(0, np.pi / 2, 602)[4:-4]) ** 2) ** 2
        density = spectrum.density(x, *map(float, point.values()))
        axes.plot(x, density, color="black", label=None if k else "derived")
        # Where the density is infinite at an edge, the curve leaves the frame.
        top = max(top, min(1.3 * density.max(), 1.6 * top))
    for (where, mass), share in zip(atoms, measured, strict=True):
        arrow = {"arrowstyle": "-|>", "color": COLOURS[1], "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (where, 0.8 * top), (where, 0), arrowprops=arrow)
        text = f"mass {mass:.3g}\n(simulated {share:.3g})"
        side = "left" if where < sum(spectrum.extent) / 2 else "right"
        axes.text(where, 0.81 * top, text, color=COLOURS[1], fontsize=8.5, ha=side, va="bottom")
    if strays := spectrum.outliers:
        marker = {"color": COLOURS[1], "fillstyle": "none", "clip_on": False}
        axes.plot(strays, [0] * len(strays), "o", label="derived outlier", **marker)
    shown = [*spectrum.extent, *spectrum.outliers, *np.ravel(bands)]
    low, high = min(shown), max(shown)
    margin = 0.04 * (high - low) or 1
    axes.set(xlim=(low - margin, high + margin), ylim=(0, top), xlabel=r"eigenvalue $\lambda$")
    axes.set_ylabel(r"density $\rho(\lambda)$")
    titled_with(axes, point)
    if bands:
        figure.legend(loc="outside lower center", ncols=2)
    return figure
