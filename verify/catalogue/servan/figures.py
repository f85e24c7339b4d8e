"""Serván et al. 2018: the distribution of the number of survivors, and its mode."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ....theory.evaluator import Evaluator
from ....theory.pools import supports, survivor_mode
from ....theory.pools.saddle_point import log_asymptotic_probability
from ....theory.pools.survivor_distribution import log_probability
from ...report.plots.style import COLOURS
from ...sampling.sampler import Sampler
from ..figure_style import draws_at, mean_and_error, panels

_NETWORKS = {"complete": "o", "random": "s", "power-law": "^", "modular": "D", "bipartite": "v"}
_SURVIVORS = "survivors $k$"
_COMPETITION = r"$u = \alpha/\hat\mu$"


def _frequencies(sampler: Sampler, model: str, point: dict[str, Any], draws: int) -> tuple[Any, Any]:
    """The share of draws with 0, 1, ..., n survivors, and its standard error."""
    survivors = draws_at(sampler, model, point, "survivors", draws)
    shares = (survivors[:, None] == np.arange(point["n"] + 1)).mean(axis=0)
    return shares, np.sqrt(shares * (1 - shares) / len(survivors))


def _key(label: str, **look: Any) -> Line2D:
    return Line2D([], [], label=label, color="black", **look)


def _binomial(sampler: Sampler, panel: Any, n: int = 10) -> None:
    k = np.arange(n + 1)
    law = supports.binomial_law().result.subs(supports.n, n)
    heights = [float(law.subs(supports.k, each)) for each in k]
    panel.bar(k, heights, 0.9, color="0.88", label="binomial")
    for index, (network, marker) in enumerate(_NETWORKS.items()):
        point = {"n": n, "network": network, "connectance": 1 if network == "complete" else 0.25}
        shares, errors = _frequencies(sampler, "pool-symmetric", point, 20_000)
        place = k + 0.17 * (index - 2)
        panel.errorbar(place, shares, errors, fmt=marker, ms=2.2, color=COLOURS[index], label=network)
    panel.set(xlabel=_SURVIVORS, ylabel="$P(k \\mid n)$", ylim=(0, 0.4), title=f"mean zero, $n = {n}$")
    panel.legend(ncols=2, loc="upper center", columnspacing=1)


def _exact(sampler: Sampler, panel: Any, n: int = 20, u: float = 0.5) -> None:
    k = np.arange(n + 1)
    for colour, gamma in zip(COLOURS, (-1, 0, 1, 3), strict=False):
        chances = np.exp(log_probability(k, n, n * u - 1, gamma))
        panel.plot(k, chances, color=colour, label=rf"$\gamma = {gamma}$")
        point = {"n": n, "u": u, "gamma": gamma}
        panel.errorbar(
            k, *_frequencies(sampler, "pool-rank-one", point, 50_000), fmt="o", ms=2.5, color=colour
        )
    panel.set(
        xlabel=_SURVIVORS, ylabel="$P(k \\mid n)$", ylim=(0, 0.42), title=f"Eq. S39, $n = {n}$, $u = {u}$"
    )
    panel.legend(ncols=2, loc="upper center", columnspacing=1)


def _tails(sampler: Sampler, panel: Any, n: int = 1000, u: float = 0.5, gamma: float = 1) -> None:
    k, every = np.arange(470, 681, 2), 3
    for colour, rates in zip(COLOURS, ("normal", "truncated"), strict=False):
        point = (n, n * u - 1, gamma)
        panel.plot(
            k, np.exp(log_probability(k, *point, rates=rates)), color=colour, lw=2, label=f"{rates} rates"
        )
        panel.plot(k, np.exp(log_asymptotic_probability(k, *point, rates=rates)), "k--", lw=0.7)
        pool = {"n": n, "u": u, "gamma": gamma, "rates": rates}
        shares, errors = _frequencies(sampler, "pool-rank-one", pool, 50_000)
        seen = k[::every][shares[k[::every]] > 0]
        panel.errorbar(seen, shares[seen], errors[seen], fmt="o", ms=3, lw=0.8, color=colour, mfc="white")
    panel.set(xlabel=_SURVIVORS, ylabel="$P(k \\mid n)$", yscale="log", ylim=(1e-7, 10))
    panel.set_title(rf"$n = {n}$, $u = {u}$, $\gamma = {gamma}$")
    handles = [*panel.get_legend_handles_labels()[0], _key("saddle point", ls="--", lw=0.7)]
    panel.legend(handles=handles, ncols=2, loc="upper center", columnspacing=1)


def distribution(sampler: Sampler) -> Figure:
    figure, axes = panels(1, 3)
    for draw, panel in zip((_binomial, _exact, _tails), axes, strict=True):
        draw(sampler, panel)
    return figure


def _fractions(sampler: Sampler, values: Any, **point: Any) -> tuple[Any, Any]:
    points = [{"n": 1000, "u": float(value), **point} for value in values]
    return mean_and_error(sampler, "pool-rank-one", points, "surviving_fraction", 200)


def _against_competition(sampler: Sampler, panel: Any) -> None:
    fine, coarse = np.geomspace(0.02, 20, 200), np.geomspace(0.02, 20, 10)
    for colour, gamma in zip(COLOURS, (-1, 0, 1), strict=False):
        panel.plot([], [], color=colour, label=rf"$\gamma = {gamma}$")
        for rates, line, face in (("normal", "-", colour), ("truncated", "--", "white")):
            panel.plot(fine, survivor_mode.mode(rates)(fine, gamma), line, color=colour)
            measured = _fractions(sampler, coarse, gamma=gamma, rates=rates)
            panel.errorbar(coarse, *measured, fmt="o", ms=3, color=colour, mfc=face)
    panel.set(
        xscale="log", xlabel=_COMPETITION, ylabel="$k^{\\star}\\!/n$", ylim=(0, 1), title="Eqs. S74 and S96"
    )
    handles = [*panel.get_legend_handles_labels()[0], _key("normal"), _key("truncated", ls="--")]
    panel.legend(handles=handles, loc="upper left")


def _expansion(sampler: Sampler, panel: Any) -> None:
    fine, coarse = np.linspace(0.01, 1.5, 150), np.linspace(0.1, 1.5, 8)
    panel.plot(fine, survivor_mode.mode()(1 / fine, 0), color="black", label="Eq. S74")
    for order, line, label in ((1, ":", "first order"), (2, "--", "second order, Eq. S78")):
        series = survivor_mode.weak_competition(order).result.subs(survivor_mode.gamma, 0)
        values = Evaluator("the expansion of the mode", (survivor_mode.u,), series)(1 / fine)
        panel.plot(fine, values, line, color=COLOURS[order - 1], label=label)
    measured = _fractions(sampler, 1 / coarse, gamma=0)
    panel.errorbar(coarse, *measured, fmt="o", color="black", ms=3, label="simulation, $n = 1000$")
    panel.set(
        xlabel=r"$1/u = \hat\mu/\alpha$", ylabel="$k^{\\star}\\!/n$", ylim=(0.25, 0.5), title=r"$\gamma = 0$"
    )
    panel.legend(loc="lower left")


def _plane(sampler: Sampler, panel: Any) -> None:
    fine, gammas = np.geomspace(0.1, 10, 80), np.linspace(-1, 4, 80)
    modes = survivor_mode.mode()(fine, gammas[:, None])
    lines = panel.contour(
        fine, gammas, modes, [0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9], colors="0.4", linewidths=0.7
    )
    panel.set(
        xscale="log",
        xlabel=_COMPETITION,
        ylabel=r"$\gamma$",
        ylim=(-1, 4),
        title="contours of $k^{\\star}\\!/n$",
    )
    panel.clabel(lines, fontsize=8)
    balance = float(survivor_mode.balance().result)
    panel.plot(fine, balance / fine, color=COLOURS[1], label="one half, Eq. S76")
    # The simulated curve: where the mean fraction crosses one half as γ grows.
    coarse, scan = np.geomspace(0.15, 8, 6), np.linspace(-0.5, 3.5, 9)
    fractions = np.array([_fractions(sampler, coarse, gamma=float(gamma))[0] for gamma in scan])
    crossings = [np.interp(0.5, column, scan) for column in fractions.T]
    panel.plot(coarse, crossings, "o", color=COLOURS[1], ms=3, label="simulation")
    panel.legend(loc="upper right")


def mode(sampler: Sampler) -> Figure:
    figure, axes = panels(1, 3)
    for draw, panel in zip((_against_competition, _expansion, _plane), axes, strict=True):
        draw(sampler, panel)
    return figure


FIGURES = {"servan.distribution": distribution, "servan.mode": mode}
