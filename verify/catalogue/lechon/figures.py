"""Lechón-Alonso et al. 2026, Figs. 1 to 4."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import ndtri

from ....numerics.competitive import assembly, thresholds
from ....numerics.ensembles import correlated_pairs
from ....numerics.model import Outcome
from ....numerics.solvers.dynamics import lotka_volterra
from ....theory.competitive import feasibility
from ....theory.evaluator import Evaluator
from ...errors import EcoverifyError
from ...report.plots.style import COLOURS
from ...sampling.sampler import Sampler
from ..figure_style import draws_at, mean_and_error, panels

_CORRELATIONS = (-0.5, 0.0, 0.5)
_STABLE, _FEASIBLE, _GREY = COLOURS[2], COLOURS[3], "0.7"


def _example(sampler: Sampler, n: int, mu: float, suits: Callable[[np.ndarray], bool]) -> np.ndarray:
    """The first competitive matrix B that shows what a panel illustrates."""
    rng = np.random.default_rng(sampler.seed)
    for _ in range(100_000):
        if suits(B := thresholds.interactions(correlated_pairs(rng, n, 0, "uniform"), mu)):
            return B
    raise EcoverifyError(f"no example with n={n} turned up for this figure. Try another --seed.")


def _trajectory(A: np.ndarray, start: np.ndarray, times: np.ndarray) -> np.ndarray:
    states = [start]
    for before, after in pairwise(times):
        states.append(
            lotka_volterra(A, np.ones(len(A)), after - before, start=states[-1], rtol=1e-6).abundances
        )
    return np.array(states)


def _thresholds(B: np.ndarray) -> tuple[float, float]:
    return float(thresholds.alpha_S(B)), max(thresholds.switches(B), default=0.0)


def regimes(sampler: Sampler) -> Figure:
    starts = np.array([[0.3, 0.01], [0.01, 0.3]]).repeat(3, axis=1)

    def shows_three_regimes(B: np.ndarray) -> bool:
        stable, feasible = _thresholds(B)
        if not 1.4 * stable < feasible < 2 * stable:
            return False
        ends = [
            lotka_volterra(B + 0.4 * stable * np.eye(6), np.ones(6), 500, start=x).abundances for x in starts
        ]
        return bool(np.abs(ends[0] - ends[1]).max() > 0.1)

    B = _example(sampler, 6, 2, shows_three_regimes)
    stable, feasible = _thresholds(B)
    cases = {
        r"I: $\alpha < \alpha_S < \alpha_F$": 0.4 * stable,
        r"II: $\alpha_S < \alpha < \alpha_F$": 1.1 * stable,
        r"III: $\alpha_S < \alpha_F < \alpha$": 1.5 * feasible,
    }
    figure, axes = panels(2, 3)
    times = np.concatenate([[0], np.geomspace(0.1, 300, 80)])
    for (tiles, panel), (title, alpha) in zip(axes.T, cases.items(), strict=True):
        A = B + alpha * np.eye(6)
        tiles.pcolormesh(A[::-1], cmap="Greys", vmin=0, vmax=max(B.max(), 1.5 * feasible))
        tiles.set(
            title=title,
            xticks=[],
            yticks=[],
            aspect=1,
            xlabel=rf"$A$ at $\alpha = {alpha:.1f}$",
            frame_on=False,
        )
        for start, line in zip(starts, ("-", "--"), strict=True):
            for x, colour in zip(_trajectory(A, start, times).T, COLOURS, strict=False):
                panel.plot(times[1:], x[1:], line, color=colour)
        panel.set(xscale="log", xlabel="time", ylabel="abundance, from two starts")
    return figure


def _bifurcations(sampler: Sampler, panel: Any) -> None:
    def regains_feasibility(B: np.ndarray) -> bool:
        switches = thresholds.switches(B)
        return len(switches) == 3 and -np.diff([*switches, 0]).max() > 0.15 * switches[0]

    B = _example(sampler, 4, 2, regains_feasibility)
    switches = thresholds.switches(B)
    alpha = np.linspace(0, 1.6 * switches[0], 800)[1:]
    x = np.array([thresholds.equilibrium(B, value) for value in alpha])
    limit = 3 * x[-1].max()
    panel.plot(alpha, np.where(np.abs(x) < 2 * limit, x, np.nan))
    for high, low in zip(switches[::2], [*switches[1::2], 0], strict=True):
        panel.axvspan(low, high, color="0.92", zorder=0)
    panel.axhline(0, color="black", lw=0.5)
    panel.set(
        xlabel=r"$\alpha$ (shaded: not feasible)",
        ylabel="$x_i$",
        xlim=(0, alpha[-1]),
        ylim=(-limit / 2, limit),
    )


def _stability_limit(rho: float) -> float:
    line = feasibility.stability_threshold().result
    return float(line.rhs.subs({feasibility.n: 1, feasibility.rho: rho}))


def sizes(sampler: Sampler) -> Figure:
    figure, ((example, count), (growth, order)) = panels(2, 2)
    _bifurcations(sampler, example)
    quantile = feasibility.feasibility_quantile().result.rhs
    median = Evaluator("median", sorted(quantile.free_symbols, key=str), quantile)
    small, large, smooth = (3, 4, 6, 10, 16, 32), (4, 10, 30, 100, 300), np.geomspace(10, 1000)
    for rho, colour in zip(_CORRELATIONS, COLOURS, strict=False):
        points = [{"n": n, "rho": rho} for n in small]
        for panel, observable, draws in ((count, "transitions", 256), (order, "feasible_first", 384)):
            means, errors = mean_and_error(sampler, "competitive", points, observable, draws)
            panel.errorbar(small, means, errors, fmt="o-", color=colour, lw=0.8, label=rf"$\rho = {rho:g}$")
        for observable, marker in (("alpha_F_tilde", "o"), ("alpha_S_tilde", "^")):
            values = [draws_at(sampler, "competitive", {"n": n, "rho": rho}, observable, 96) for n in large]
            growth.plot(large, np.median(values, axis=1), marker, color=colour)
        growth.plot(smooth, median(ndtri(0.5 ** (1 / smooth)), rho), color=colour)
        growth.plot(smooth, np.full(len(smooth), _stability_limit(rho)), "--", color=colour)
    count.set(xscale="log", xlabel="$n$", ylabel="mean number of transitions")
    growth.set(xscale="log", xlabel="$n$", ylabel="median threshold")
    order.set(xscale="log", xlabel="$n$", ylabel=r"$P(\alpha_F < \alpha_S)$")
    for panel in (count, order):
        panel.set_xticks(small, map(str, small))
        panel.minorticks_off()
    growth.legend([_key("o", "-"), _key("^", "--")], [r"$\tilde\alpha_F$", r"$\tilde\alpha_S$"])
    count.legend()
    return figure


def _key(marker: str, line: Any = "", colour: str = "black") -> Line2D:
    return Line2D([], [], marker=marker, linestyle=line, color=colour)


def probability(sampler: Sampler) -> Figure:
    figure, panel = panels()
    n, markers = 250, {"normal": "o", "uniform": "s", "discrete": "D"}
    smooth = np.linspace(1.6, 4.6, 200)
    for rho, colour in zip(_CORRELATIONS, COLOURS, strict=False):
        panel.plot(smooth, feasibility.probability_evaluator()(smooth, rho, n), color=colour)
        panel.plot(_stability_limit(rho), 0, "^", color=colour, ms=6)
        for index, (entries, marker) in enumerate(markers.items()):
            alphas = np.arange(2.0 + 0.08 * index, 4.6, 0.24)
            points = [{"n": n, "rho": rho, "entries": entries, "alpha_tilde": alpha} for alpha in alphas]
            means, errors = mean_and_error(sampler, "competitive", points, "feasible", 384)
            panel.errorbar(
                alphas, means, errors, fmt=marker, color=colour, mfc="white", mew=0.8, lw=0.7, ms=3
            )
    keys = {
        rf"$\rho = {rho:g}$": _key("", "-", colour)
        for rho, colour in zip(_CORRELATIONS, COLOURS, strict=False)
    }
    keys |= {entries: _key(marker) for entries, marker in markers.items()} | {r"$\tilde\alpha_S$": _key("^")}
    panel.legend(keys.values(), keys, loc="upper left")
    panel.set(xlabel=r"$\tilde\alpha$", ylabel="$p_F$", title=f"Eqs. 3 and 4 over simulation, $n = {n}$")
    return figure


def _pruning(noise: np.ndarray, mu: float) -> tuple[np.ndarray, assembly.Path, np.ndarray]:
    """A at α = α_F/2, its path, and for each community on it α_F, α_S and the spectral threshold."""
    B = thresholds.interactions(noise, mu)
    A = B + thresholds.alpha_F(noise[None], mu, 0)[0] / 2 * np.eye(len(B))
    path = assembly.from_the_top(A)
    blocks = [np.ix_(members, members) for members in path.communities]
    values = [
        (
            thresholds.alpha_F(noise[b][None], mu, 0)[0],
            thresholds.alpha_S(B[b]),
            thresholds.alpha_spectral(B[b]),
        )
        for b in blocks
    ]
    return A, path, np.array(values)


def pruning(sampler: Sampler) -> Figure:
    figure, (abundances, levels, ratios) = panels(1, 3)
    pools = correlated_pairs(np.random.default_rng(sampler.seed), 50, 0, count=40)
    runs = [run for noise in pools if (run := _pruning(noise, 0.5))[1].outcome == Outcome.OK]
    times = np.geomspace(1, 3000, 120)

    def along(path: assembly.Path, values: np.ndarray) -> np.ndarray:
        return values[np.searchsorted(path.times, times, side="right") - 1]

    A, path, values = runs[0]
    for species, x in enumerate(_trajectory(A, assembly.starting_abundances(A), np.append(0, times))[1:].T):
        abundances.plot(times, x, lw=0.6, color=COLOURS[0] if species in path.communities[-1] else _GREY)
    abundances.set(yscale="log", ylim=(1e-6, 0.3), ylabel="abundance")
    styles = ((r"$\alpha_F$", _FEASIBLE), (r"$\alpha_S$", _STABLE), ("spectral", COLOURS[4]))
    for level, (label, colour) in zip(along(path, values).T, styles, strict=True):
        levels.step(times, level, where="post", color=colour, label=label)
    levels.axhline(A[0, 0], color="black", lw=0.8, label=r"$\alpha$")
    levels.set(ylabel="threshold", ylim=(0, None))
    levels.legend(ncols=2, loc="lower left")
    curves = np.array([along(path, values[:, :1] / values[:, 1:]) for _, path, values in runs])
    ratios.plot(times, curves[..., 0].T, color=_GREY, lw=0.4)
    for mean, (label, colour) in zip(curves.mean(axis=0).T, styles[1:], strict=True):
        ratios.plot(times, mean, color=colour, lw=1.6, label=rf"mean of $\alpha_F$ / {label}")
    ratios.axhline(1, color="black", lw=0.8)
    ratios.set(ylabel=r"$\alpha_F/\alpha_S$", ylim=(0.7, 3.2))
    ratios.legend()
    for panel in (abundances, levels, ratios):
        panel.set(xscale="log", xlabel="time")
    return figure


FIGURES = {"lechon.fig1": regimes, "lechon.fig2": sizes, "lechon.fig3": probability, "lechon.fig4": pruning}
