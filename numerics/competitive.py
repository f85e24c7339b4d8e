"""The model of Lechón-Alonso et al. 2026: (αI + B) x = 1 for a random matrix B of competitive effects.

α is a readout parameter, so one set of draws serves all its values. A draw keeps a summary of its series in
1/α, and the seed of its matrix. Where the summary cannot answer, which is in and near the spectrum, the
matrix is drawn again and the system is solved directly.
"""

from collections.abc import Callable
from functools import cached_property
from math import sqrt

import numpy as np

from . import competitive_assembly as assembly
from . import competitive_series as series
from . import competitive_thresholds as thresholds
from .ensembles import ENTRIES, correlated_pairs
from .model import Arrays, Model, Observable, Outcome, Parameter, Point

_BATCH_ENTRIES = 2**16
_ASSEMBLED = frozenset({"top_down_order", "bottom_up_order", "same_community"})


def _noise(seed: int, count: int, point: Point) -> np.ndarray:
    rng = np.random.default_rng(seed)
    return correlated_pairs(rng, int(point["n"]), point["rho"], point["entries"], count=count)


class _Batch:
    """A few matrices from one seed. Each public attribute is an array of the model, computed on demand."""

    def __init__(self, seed: int, count: int, point: Point) -> None:
        self._point, self._mu, self._rho = point, point["mu"], point["rho"]
        self._noise = _noise(seed, count, point)
        self._origin = np.column_stack([np.full(count, float(seed)), np.arange(count)])
        self.outcome = np.full(count, Outcome.OK, dtype=np.int8)

    @cached_property
    def _interactions(self) -> np.ndarray:
        return thresholds.interactions(self._noise, self._mu)

    @cached_property
    def signs(self) -> np.ndarray:
        return np.column_stack([self._origin, series.sign_summary(self._noise, self._rho)])

    @cached_property
    def variances(self) -> np.ndarray:
        return np.column_stack([self._origin, series.variance_summary(self._noise, self._rho)])

    @cached_property
    def row_sums(self) -> np.ndarray:
        """The scatter of the row sums less its mean, and two products that are odd in the matrix."""
        n = self._point["n"]
        _, first, second, third = series.expand(self._noise, self._rho, 4).swapaxes(0, 1)
        products = np.column_stack(
            [(a * b).mean(axis=1) for a, b in [(first, first), (first, second), (second, third)]]
        )
        return products - [(n - 1 - self._rho) / n, 0, 0]

    @cached_property
    def alpha_F(self) -> np.ndarray:
        return thresholds.alpha_F(self._noise, self._mu, self._rho)

    @cached_property
    def alpha_S(self) -> np.ndarray:
        return thresholds.alpha_S(self._interactions)

    @cached_property
    def transitions(self) -> np.ndarray:
        pairs = zip(self._interactions, self.alpha_F, strict=True)
        return np.array([len(thresholds.switches(B, top=top)) for B, top in pairs], dtype=float)

    @cached_property
    def feasible_first(self) -> np.ndarray:
        return np.array([self._feasible_first(noise) for noise in self._noise], dtype=float)

    def _feasible_first(self, noise: np.ndarray) -> bool:
        return thresholds.feasible_first(noise, self._mu, self._rho, self._point["criterion"])

    def _paths(self, assemble: Callable[[np.ndarray], assembly.Path]) -> list[assembly.Path | None]:
        paths: list[assembly.Path | None] = []
        for draw, (B, threshold) in enumerate(zip(self._interactions, self.alpha_F, strict=True)):
            path = assemble(B + self._point["share"] * threshold * np.eye(len(B)))
            paths.append(path if path.outcome == Outcome.OK else None)
            self.outcome[draw] = max(self.outcome[draw], path.outcome)
        return paths

    @cached_property
    def _top_down(self) -> list[assembly.Path | None]:
        return self._paths(assembly.from_the_top)

    @cached_property
    def _bottom_up(self) -> list[assembly.Path | None]:
        return self._paths(assembly.from_the_bottom)

    def _order_kept(self, paths: list[assembly.Path | None]) -> np.ndarray:
        kept = np.full(len(paths), np.nan)
        for draw, (noise, path) in enumerate(zip(self._noise, paths, strict=True)):
            if path is not None:
                # From the end, where a reversal is likeliest. The first few invaders are no large community.
                large = (s for s in reversed(path.communities) if 2 * len(s) >= len(path.communities[-1]))
                kept[draw] = not any(self._feasible_first(noise[np.ix_(s, s)]) for s in large)
        return kept

    @cached_property
    def top_down_order(self) -> np.ndarray:
        return self._order_kept(self._top_down)

    @cached_property
    def bottom_up_order(self) -> np.ndarray:
        return self._order_kept(self._bottom_up)

    @cached_property
    def same_community(self) -> np.ndarray:
        return np.array(
            [
                np.array_equal(top.communities[-1], bottom.communities[-1]) if top and bottom else np.nan
                for top, bottom in zip(self._top_down, self._bottom_up, strict=True)
            ],
            dtype=float,
        )


def _simulate(rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
    size = max(1, _BATCH_ENTRIES // int(point["n"]) ** 2)
    # The outcome is read last, once the work has set it. Only assembly can fail.
    parts: dict[str, list[np.ndarray]] = {name: [] for name in sorted(wanted - {"outcome"})}
    if wanted & _ASSEMBLED:
        parts["outcome"] = []
    for start in range(0, count, size):
        # 53 bits, so that a float holds the seed exactly.
        batch = _Batch(int(rng.integers(2**53)), min(size, count - start), point)
        for name, arrays in parts.items():
            arrays.append(getattr(batch, name))
    return {name: np.concatenate(arrays) for name, arrays in parts.items()}


def _reader(
    from_series: Callable[[np.ndarray, float], np.ndarray], from_solution: Callable[[np.ndarray], np.ndarray]
) -> Callable[[np.ndarray, Point], np.ndarray]:
    """Reads rows of (seed, place in the batch, summary). `from_solution` takes α y, one row for each draw."""

    def read(rows: np.ndarray, point: Point) -> np.ndarray:
        scale = sqrt(point["n"] - 1)
        alpha = point["alpha_tilde"] * scale
        # The mean acts on α y as a shift of α: see `thresholds.alpha_F`.
        values = from_series(rows[:, 2:], series.w_of((alpha - point["mu"]) / scale, point["rho"]))
        undecided = np.isnan(values)
        for seed in np.unique(rows[undecided, 0]):
            chosen = undecided & (rows[:, 0] == seed)
            places = rows[chosen, 1].astype(int)
            B = thresholds.interactions(_noise(int(seed), places.max() + 1, point)[places], point["mu"])
            scaled = alpha * thresholds.equilibrium(thresholds.canonical(B), alpha)
            values[chosen] = np.where(np.isnan(scaled[:, 0]), np.nan, from_solution(scaled))
        return values

    return read


def _scaled(values: np.ndarray, point: Point) -> np.ndarray:
    return values / sqrt(point["n"] - 1)


def _validate(point: Point) -> str | None:
    if point.get("alpha_tilde") == 0:
        return "alpha_tilde=0 is singular, since the columns of C sum to zero; give a positive value"
    return None


def _cost(point: Point, wanted: frozenset[str]) -> float:
    n = point["n"]
    product, symmetric = 3e-7 + 1.5e-10 * n * n, 1e-5 + 3e-8 * n * n + 6e-11 * n**3
    general = 1e-5 + 2e-7 * n * n + 5e-10 * n**3
    order = 1e-4 + symmetric + (general if point["criterion"] == "spectral" else 0)
    work = {
        "signs": 12 * product + 1e-6 * n,
        "variances": 24 * product,
        "row_sums": 4 * product,
        "alpha_F": 28 * product + 1.5e-6 * n + (2e-4 if n < 32 else 0),
        "alpha_S": symmetric,
        "transitions": 3e-4 + 4 * general,
        "feasible_first": order,
        "top_down_order": 5e-3 + n * order / 5,
        "bottom_up_order": n * (5e-5 + order / 5),
        "same_community": 5e-3 + n * symmetric / 2,
    }
    return 4e-9 * n * n + sum(work.get(name, 0.0) for name in wanted or {"alpha_F", "alpha_S"})


MODELS = (
    Model(
        name="competitive",
        description="(αI + B) x = 1, and its canonical form (αI + C) y = 1 with C = B less its column means.",
        size="n",
        parameters=(
            Parameter("n", "species", low=2, integer=True),
            Parameter("alpha_tilde", "α/√(n − 1)", low=0, optional=True, readout=True),
            Parameter("mu", "mean of B_ij, whose variance is 1", default=0.0),
            Parameter("rho", "correlation of B_ij and B_ji", default=0.0, low=-1, high=1),
            Parameter("entries", "distribution of B_ij", default="normal", choices=ENTRIES),
            Parameter("share", "α during assembly, as a share of the pool's α_F", default=0.5, low=0),
            Parameter(
                "criterion",
                "stability when thresholds are ordered: of the symmetric part (α_S), or of the spectrum",
                default="symmetric",
                choices=("symmetric", "spectral"),
            ),
        ),
        observables=(
            Observable(
                "variance",
                "mean of (α y_i − 1)²",
                source="variances",
                read=_reader(series.variances, lambda scaled: ((scaled - 1) ** 2).mean(axis=1)),
                needs=("alpha_tilde",),
                controls="row_sums",
            ),
            Observable(
                "feasible",
                "every y_i is positive",
                kind="indicator",
                source="signs",
                read=_reader(series.signs, lambda scaled: scaled.min(axis=1) > 1e-12),
                needs=("alpha_tilde",),
            ),
            Observable("alpha_F", "the α above which y stays positive"),
            Observable("alpha_S", "the α above which the symmetric part of αI + B is positive definite"),
            Observable("alpha_F_tilde", "α_F/√(n − 1)", source="alpha_F", read=_scaled),
            Observable("alpha_S_tilde", "α_S/√(n − 1)", power=2 / 3, source="alpha_S", read=_scaled),
            Observable("transitions", "times that feasibility is gained or lost as α rises from 0"),
            Observable("feasible_first", "α_F is below the stability threshold", kind="indicator"),
            Observable(
                "top_down_order", "stability precedes feasibility after every extinction", kind="indicator"
            ),
            Observable(
                "bottom_up_order",
                "stability precedes feasibility after every invasion, from half the final size on",
                kind="indicator",
            ),
            Observable("same_community", "assembly from the top and the bottom end alike", kind="indicator"),
        ),
        simulate=_simulate,
        cost=_cost,
        memory=lambda point: 8.0 * point["n"] * (5 * point["n"] + 400),
        sizes=(32, 64, 128, 256),
        derived={"alpha": "alpha_tilde * sqrt(n - 1)"},
        validate=_validate,
    ),
)
