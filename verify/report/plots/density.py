"""The derived density of a spectrum, over a histogram of simulated eigenvalues."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....theory.random_matrices.ensembles import Ensembles, number
from ....theory.random_matrices.spectrum import Spectrum
from ...problem.matrices.for_simulator import draws_of
from ..latex.from_sympy import sympy_latex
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


def density_figure(spectrum: Spectrum, matrix: Any, ensembles: Ensembles, seed: int) -> Figure:
    point = spectrum.point
    longest = max(number(ensembles.ratio(side), point).real for m in ensembles.laws for side in m.shape)
    n = max(int(float(f"{_LONGEST_SIDE / longest:.1g}")), 1)
    values, size = {s.name: float(value) for s, value in point.items()}, ensembles.size
    found = np.concatenate(draws_of(("spectrum", matrix), ensembles, {**values, size.name: n}, _DRAWS, seed))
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
        density = spectrum.density(x, *values.values())
        axes.plot(x, density, color="black", label=None if k else "derived")
        # Where the density is infinite at an edge, the curve leaves the frame.
        top = max(top, min(1.3 * density.max(), 1.6 * top))
    for (where, mass), share in zip(atoms, measured, strict=True):
        arrow = {"arrowstyle": "-|>", "color": COLOURS[1], "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (where, 0.8 * top), (where, 0), arrowprops=arrow)
        text = f"mass {mass:.3g}\n(simulated {share:.3g})"
        side = "left" if where < sum(spectrum.extent) / 2 else "right"
        axes.text(where, 0.81 * top, text, color=COLOURS[1], fontsize=8.5, ha=side, va="bottom")
    low, high = spectrum.extent
    margin = 0.04 * (high - low) or 1
    axes.set(xlim=(low - margin, high + margin), ylim=(0, top), xlabel=r"eigenvalue $\lambda$")
    axes.set_ylabel(r"density $\rho(\lambda)$")
    settings = ", ".join(f"${sympy_latex(s)} = {float(value):g}$" for s, value in point.items())
    axes.set_title(settings, loc="left")
    if bands:
        figure.legend(loc="outside lower center", ncols=2)
    return figure
