"""The figures of Jacquod 2025, from the parameters in their captions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ....theory.evaluator import Evaluator
from ....theory.lotka_volterra import extinctions, resummation
from ...report.plots.style import COLOURS
from ...sampling.sampler import Sampler
from ..figure_style import draws_at, mean_and_error, panels

_CONSTANT = {"gamma": 0, "mu": 0, "kappa": 1, "chi": 0}
_VARYING = {**_CONSTANT, "kappa": 2, "chi": 0.75}
_LINEAR: dict[str, Any] = {"marker": "+", "linestyle": "", "markersize": 5, "markeredgewidth": 0.8}
_DYNAMIC: dict[str, Any] = {
    "marker": "o",
    "linestyle": "",
    "fillstyle": "none",
    "markersize": 5.5,
    "markeredgewidth": 0.6,
}
_BOTH = {"linear solution": _LINEAR, "with extinctions": _DYNAMIC}


def _arguments(point: dict[str, Any]) -> list[Any]:
    return [point[str(symbol)] for symbol in resummation.PARAMETERS]


def _key(panel: Any, styles: dict[str, dict[str, Any]], **options: Any) -> None:
    """A legend for what the markers mean, whatever their colour."""
    panel.legend(handles=[Line2D([], [], color="0.2", label=k, **v) for k, v in styles.items()], **options)


def _label(name: str, value: float) -> str:
    return f"${name}={value:g}$" if name == "S" else rf"$\{name}={value:g}$"


def moments(sampler: Sampler) -> Figure:
    """Fig. 1: the mean and variance against sigma, for k uniform on [0.5, 3.5]."""
    figure, axes = panels(1, 2)
    sigmas, fine = np.arange(1, 9) / 20, np.linspace(0, 0.42, 100)
    series = {
        "linear, $S=37$": ("lv-linear", 37, {**_LINEAR, "marker": "x", "markersize": 3.5}),
        "linear, $S=157$": ("lv-linear", 157, _LINEAR),
        "with extinctions, $S=157$": ("lv", 157, _DYNAMIC),
    }
    theory = {"mean": resummation.mean_evaluator(), "variance": resummation.variance_evaluator()}
    for panel, (observable, formula) in zip(axes, theory.items(), strict=True):
        for gamma, colour in zip((-0.5, 0, 0.5), COLOURS, strict=False):
            point = {**_VARYING, "gamma": gamma}
            panel.plot(
                fine, formula(*_arguments({**point, "sigma": fine})), c=colour, label=_label("gamma", gamma)
            )
            for model, S, style in series.values():
                points = [{**point, "S": S, "sigma": float(sigma)} for sigma in sigmas]
                means, errors = mean_and_error(sampler, model, points, observable, 30_000 // S)
                panel.errorbar(sigmas, means, errors, c=colour, elinewidth=0.6, **style)
        panel.set_xlabel(r"$\sigma$")
    axes[0].set_ylabel(r"mean abundance $\overline{N}$")
    axes[1].set_ylabel(r"variance $\Sigma_N$")
    axes[0].legend()
    _key(axes[1], {label: style for label, (_, _, style) in series.items()})
    return figure


def abundances(sampler: Sampler) -> Figure:
    """Fig. 2: distributions of abundance. Extinct species, at exactly zero, are not drawn."""
    figure, axes = panels(1, 2)
    edges, fine = np.arange(-14, 35) / 10, np.linspace(-1.4, 3.4, 481)
    centres, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    for (sigma, gamma), colour in zip([(0.2, -0.5), (0.4, -0.5), (0.5, 0)], COLOURS, strict=False):
        point = {**_CONSTANT, "S": 157, "sigma": sigma, "gamma": gamma}
        gaussian = np.gradient(extinctions.convolution_evaluator()(fine, *_arguments(point)), fine)
        for model, style in (("lv-linear", _LINEAR), ("lv", _DYNAMIC)):
            points = [{**point, "t": float(t)} for t in edges]
            density = np.diff(mean_and_error(sampler, model, points, "abundance_cdf", 640)[0]) / width
            shown = (density > 1e-9) & ((centres > 0) | (model == "lv-linear"))
            for panel in axes:
                panel.plot(centres[shown], density[shown], c=colour, **{**style, "markersize": 4})
        for panel in axes:
            panel.plot(
                fine, gaussian, c=colour, lw=0.9, label=f"{_label('sigma', sigma)}\n{_label('gamma', gamma)}"
            )
            panel.set(xlabel="abundance $N$", ylabel="probability density")
    axes[0].legend(loc="upper right")
    axes[1].set(yscale="log", ylim=(1e-4, 200))
    _key(axes[1], _BOTH, loc="upper left")
    return figure


def _counts(
    sampler: Sampler, panel: Any, point: dict[str, Any], draws: int, models: list[str], **line: Any
) -> None:
    """The binomial prediction as a line, and the simulated frequencies as markers."""
    n = np.arange(12)
    eta = extinctions.eta_evaluator()(*_arguments(point))
    panel.plot(n, extinctions.count_evaluator()(n, point["S"], eta), ".-", lw=0.7, markersize=2.5, **line)
    for model in models:
        observable, style = ("extinctions", _DYNAMIC) if model == "lv" else ("negatives", _LINEAR)
        share = (draws_at(sampler, model, point, observable, draws)[:, None] == n).mean(axis=0)
        errors = np.sqrt(share * (1 - share) / draws)
        seen = share > 0
        panel.errorbar(n[seen], share[seen], errors[seen], c=line["c"], elinewidth=0.6, **style)
    panel.set(xlabel="number of extinctions $N_e$", ylabel="probability")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))


def extinction_counts(sampler: Sampler) -> Figure:
    """Fig. 3: the number of negative species, varying one parameter at a time from S = 607, sigma = 0.35."""
    figure, axes = panels(2, 2)
    base = {**_CONSTANT, "S": 607, "sigma": 0.35}
    sweeps = {"gamma": (0, -0.5, 0.5), "mu": (0, 2, 4), "sigma": (0.35, 0.29, 0.23), "S": (607, 307, 157, 57)}
    for panel, (name, values) in zip(axes.flat, sweeps.items(), strict=True):
        for value, colour in zip(values, COLOURS, strict=False):
            _counts(
                sampler, panel, {**base, name: value}, 320, ["lv-linear"], c=colour, label=_label(name, value)
            )
        panel.legend(title="one prediction for all" if name == "mu" else None, title_fontsize="small")
    return figure


def scaling(sampler: Sampler) -> Figure:
    """Fig. 4: negatives against extinctions, and the collapse of the extinct fraction on eta."""
    figure, axes = panels(1, 3)
    for panel in axes[:2]:
        for sigma, colour in zip((0.35, 0.4), COLOURS, strict=False):
            point = {**_CONSTANT, "S": 157, "sigma": sigma}
            _counts(sampler, panel, point, 2000, ["lv-linear", "lv"], c=colour, label=_label("sigma", sigma))
        panel.set_xlim(-0.4, 8.4)
    axes[0].legend()
    axes[1].set(yscale="log", ylim=(1e-4, 3))
    _key(axes[1], _BOTH, loc="upper right")
    _collapse(sampler, axes[2])
    return figure


def _collapse(sampler: Sampler, panel: Any) -> None:
    probability = Evaluator("p", [extinctions.eta], extinctions.negative_probability().result.rhs)
    fine = np.linspace(0.7, 2.3, 100)
    panel.plot(fine, probability(fine), c="k", lw=0.9)
    by_sigma = [{"sigma": sigma} for sigma in (0.32, 0.36, 0.4, 0.45, 0.5, 0.55)]
    by_gamma = [{"sigma": 0.4, "gamma": gamma} for gamma in (-1, -0.6, -0.2, 0.2, 0.6, 0.9)]
    weaker = [{"sigma": sigma} for sigma in (0.15, 0.2, 0.25, 0.3, 0.35, 0.4)]
    sweeps = [
        (by_sigma, {**_CONSTANT, "S": 100}),
        (by_sigma, {**_CONSTANT, "S": 300, "gamma": -0.5, "mu": 1}),
        (by_gamma, {**_CONSTANT, "S": 200, "mu": 0.5}),
        (weaker, {**_VARYING, "S": 100}),
        (weaker, {**_VARYING, "S": 200, "gamma": -0.5, "mu": 0.3}),
    ]
    cross = {**_LINEAR, "marker": "x", "markersize": 4}
    for (changes, base), colour in zip(sweeps, COLOURS, strict=False):
        points = [{**base, **change} for change in changes]
        etas = [extinctions.eta_evaluator()(*_arguments(point)) for point in points]
        means, errors = mean_and_error(sampler, "lv", points, "surviving_fraction", 160)
        panel.errorbar(
            etas, 1 - means, errors, c=colour, elinewidth=0.6, **(cross if base["chi"] else _DYNAMIC)
        )
        if base["chi"]:
            tails = [extinctions.convolution_evaluator()(0, *_arguments(point)) for point in points]
            panel.plot(etas, tails, "--", c=colour, lw=0.7)
    panel.set(xlabel=r"$\eta=\overline{N}/\sqrt{2\Sigma_N}$", ylabel="extinct fraction $N_e/S$", yscale="log")
    lines: dict[str, dict[str, Any]] = {
        r"$\mathrm{erfc}(\eta)/2$": {"lw": 0.9},
        "convolution": {"lw": 0.7, "ls": "--"},
    }
    _key(panel, {"constant $k$": _DYNAMIC, "varying $k$": cross, **lines}, loc="lower left")


FIGURES: dict[str, Callable[[Sampler], Figure]] = {
    "jacquod.fig1": moments,
    "jacquod.fig2": abundances,
    "jacquod.fig3": extinction_counts,
    "jacquod.fig4": scaling,
}
