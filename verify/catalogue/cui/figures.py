"""Cui, Marsland and Mehta 2021, Figs. 1 to 4, with the closed cavity solution as the theory."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....theory.consumer_resource import closure
from ....theory.evaluator import Evaluator
from ....theory.spectra import stieltjes
from ...report.plots.style import COLOURS
from ...sampling.sampler import Sampler
from ..figure_style import draws_at, mean_and_error, panels

_MODEL = "consumer-resource"
_M = 100
_NOISE = r"noise $\sigma_c$"
_COLOUR = dict(zip(("identity", "none", "circulant", "block"), COLOURS, strict=False))
_LABEL = {"identity": "identity", "none": "no design", "circulant": "circulant", "block": "block"}
_DOTS: dict[str, Any] = {"fmt": "o", "ms": 3, "elinewidth": 0.6}


def _points(name: str, values: Any, **fixed: Any) -> list[dict[str, Any]]:
    return [{"M": _M, name: float(f"{value:.3g}"), **fixed} for value in values]


def _quartiles(sampler: Sampler, points: Sequence[dict[str, Any]], observable: str, draws: int) -> Any:
    """|median| and the distances to the quartiles. Nearly singular draws would swamp a mean."""
    values = np.abs([draws_at(sampler, _MODEL, point, observable, draws) for point in points])
    low, median, high = np.nanpercentile(values, [25, 50, 75], axis=1)
    return median, [median - low, high - median]


def survival(sampler: Sampler) -> Figure:
    """Fig. 1B: the fraction that survives, with one standard deviation across communities."""
    figure, panel = panels()
    sigmas, fine = np.geomspace(0.03, 30, 19), np.geomspace(0.025, 36, 300)
    for design in ("identity", "none"):
        values = np.array(
            [draws_at(sampler, _MODEL, p, "phi_N", 64) for p in _points("sigma_c", sigmas, design=design)]
        )
        panel.errorbar(
            sigmas, values.mean(1), values.std(1), c=_COLOUR[design], label=_LABEL[design], **_DOTS
        )
        panel.plot(fine, closure.solve(fine, design=design).phi_N, c=_COLOUR[design])
    panel.set(xscale="log", xlabel=_NOISE, ylabel="surviving fraction $S^*/M$")
    panel.legend(title=f"points: $M={_M}$\nlines: cavity solution", title_fontsize=8.5)
    return figure


def typicality(sampler: Sampler) -> Figure:
    """Fig. 2: every design, under every noise. The lines take the noise as normal, with the same moments."""
    figure, axes = panels(3, 3, sharex="col")
    columns = (
        ("normal", "sigma_c", (0.1, 300), r"normal noise, $\sigma_c$", lambda s: (s, 0)),
        ("uniform", "b", (0.01, 30), "uniform noise, $b$", lambda b: (b * np.sqrt(_M / 12), b * _M / 2)),
        (
            "bernoulli",
            "p",
            (0.01, 0.8),
            "Bernoulli noise, $p$",
            lambda p: (np.sqrt(_M * p * (1 - p)), p * _M),
        ),
    )
    rows = {"phi_N": "$S^*/M$", "mean_N": r"$\langle N\rangle$", "q_N": r"$\langle N^2\rangle$"}
    for column, (noise, name, ends, label, as_normal) in zip(axes.T, columns, strict=True):
        values, fine = np.geomspace(*ends, 9), np.geomspace(*ends, 100)
        sigma_c, mu = as_normal(fine)
        for design, colour in _COLOUR.items():
            points = _points(name, values, design=design, noise=noise)
            solvable = design in ("identity", "none")
            solution = closure.solve(sigma_c, mu=mu, design=design) if solvable else None
            for panel, observable in zip(column, rows, strict=True):
                means, errors = mean_and_error(sampler, _MODEL, points, observable, 16)
                panel.errorbar(values, means, errors, c=colour, label=_LABEL[design], **_DOTS)
                if solution:
                    panel.plot(fine, getattr(solution, observable), c=colour)
                panel.set(xscale="log", yscale="linear" if observable == "phi_N" else "log")
        column[-1].set_xlabel(label)
    for panel, label in zip(axes[:, 0], rows.values(), strict=True):
        panel.set_ylabel(label)
    axes[0, 0].legend()
    return figure


def sensitivity(sampler: Sampler) -> Figure:
    """Fig. 3C and D: the least eigenvalue of A, and ν."""
    figure, (edge, response) = panels(1, 2)
    sigmas, fine = np.geomspace(0.05, 5, 17), np.geomspace(0.04, 6, 300)
    points, solution = _points("sigma_c", sigmas), closure.solve(fine)
    for panel, observable, sign in ((edge, "lambda_min", 1), (response, "nu", -1)):
        means, errors = mean_and_error(sampler, _MODEL, points, observable, 128)
        panel.errorbar(sigmas, sign * means, errors, c="black", label=f"simulation, $M={_M}$", **_DOTS)
        panel.set(xscale="log", xlabel=_NOISE)
    weak, strong = fine[fine < 0.9], fine > 1
    lower = Evaluator("lower edge", [stieltjes.sigma_c], stieltjes.edges().result[0].rhs)
    edge.plot(weak, np.real(lower(weak + 0j)), label="no extinction, Eq. F9")
    edge.plot(fine[strong], (fine**2 * (1 - np.sqrt(solution.phi_N)) ** 2)[strong], "--", label="Eq. 6")
    edge.set(ylabel=r"least eigenvalue $\lambda_{\min}$", yscale="log", ylim=(0.01, 20))
    response.plot(fine, -solution.nu, label="cavity solution")
    response.plot(weak, 1 / (1 - weak**2), "--", label="no extinction, Eq. C22")
    response.set(ylabel=r"sensitivity $-\nu$", ylim=(0, 1.6))
    edge.legend(loc="upper left")
    response.legend(loc="lower left")
    return figure


def extinction(sampler: Sampler) -> Figure:
    """Fig. 4D: ν with and without resource extinction, and the fractions behind it."""
    figure, (response, fractions) = panels(1, 2)
    sigmas, fine = np.geomspace(0.1, 3, 12), np.geomspace(0.08, 3.6, 300)
    for resources, colour in zip(("constant", "logistic"), COLOURS, strict=False):
        points = _points("sigma_c", sigmas, resources=resources, M=200)
        solution = closure.solve(fine, resources=resources)
        response.errorbar(sigmas, *_quartiles(sampler, points, "nu", 32), c=colour, label=resources, **_DOTS)
        response.plot(fine, -solution.nu, c=colour)
        shown = {"phi_N": (colour, "species"), "phi_R": (COLOURS[2], "resources")}
        for observable, (shade, who) in list(shown.items())[: 1 + (resources == "logistic")]:
            means, errors = mean_and_error(sampler, _MODEL, points, observable, 32)
            fractions.errorbar(sigmas, means, errors, c=shade, label=f"{who}, {resources}", **_DOTS)
            fractions.plot(fine, getattr(solution, observable), c=shade)
    response.set(xscale="log", yscale="log", xlabel=_NOISE, ylabel=r"$-\nu$, median and quartiles")
    fractions.set(xscale="log", xlabel=_NOISE, ylabel="surviving fraction")
    response.legend(title="resources, $M=200$", title_fontsize=8.5, loc="lower left")
    fractions.legend(loc="lower left")
    return figure


FIGURES = {"cui.fig1": survival, "cui.fig2": typicality, "cui.fig3": sensitivity, "cui.fig4": extinction}
