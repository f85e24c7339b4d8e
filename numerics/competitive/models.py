"""The model of Lechón-Alonso et al. 2026: (αI + B) x = 1 for a random matrix B of competitive effects.

α is a readout parameter, so one set of draws serves all its values. A draw keeps a summary of its series in
1/α, and the seed of its matrix. Where the summary cannot answer, which is in and near the spectrum, the
matrix is drawn again and the system is solved directly.
"""

from collections.abc import Callable
from functools import cached_property
from math import sqrt

import numpy as np

from ..ensembles import ENTRIES, correlated_pairs
from ..model import Arrays, Model, Observable, Outcome, Parameter, Point
from ..stacks import batch_sizes, joined
from . import assembly, series, thresholds

# Enough matrices to share Python's overhead, and few enough that drawing them again for one stays cheap.
_BATCH_ENTRIES, _FEWEST, _MOST_ENTRIES = 2**16, 16, 2**21
# The columns of the arrays "top_down" and "bottom_up".
_TOP_DOWN = {
    "top_down_order": "α_S is below α_F at the start and after every extinction",
    "top_down_spectral": "the same for the spectral threshold",
    "same_community": "assembly from the top and from the bottom come to rest at the same community",
}
_BOTTOM_UP = {
    "bottom_up_order": "share of invasions after which α_S is below α_F, from half the final size on",
    "bottom_up_spectral": "the same for the spectral threshold",
}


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
    def flips(self) -> np.ndarray:
        return series.flip_control(self._noise)

    @cached_property
    def alpha_S(self) -> np.ndarray:
        return thresholds.alpha_S(self._interactions)

    @cached_property
    def transitions(self) -> np.ndarray:
        if self._point["n"] <= thresholds.FEW:
            return thresholds.count_switches(self._interactions)
        pairs = zip(self._interactions, self.alpha_F, strict=True)
        return np.array([len(thresholds.switches(B, top=top)) for B, top in pairs], dtype=float)

    @cached_property
    def feasible_first(self) -> np.ndarray:
        pairs = zip(self._noise, self.alpha_S, strict=True)
        return np.array([self._feasible_below(noise, stable) for noise, stable in pairs], dtype=float)

    def _feasible_below(self, noise: np.ndarray, threshold: float) -> bool:
        return thresholds.feasible_below(noise, self._mu, self._rho, threshold)

    def _paths(self, assemble: Callable[[np.ndarray], assembly.Path]) -> list[assembly.Path | None]:
        paths: list[assembly.Path | None] = []
        for draw, (B, threshold) in enumerate(zip(self._interactions, self.alpha_F, strict=True)):
            path = assemble(B + self._point["share"] * threshold * np.eye(len(B)))
            paths.append(path if path.outcome == Outcome.OK else None)
            self.outcome[draw] = self.outcome[draw] or path.outcome
        return paths

    @cached_property
    def _invasions(self) -> list[assembly.Path | None]:
        return self._paths(assembly.from_the_bottom)

    def _in_order(self, draw: int, members: np.ndarray) -> tuple[bool, bool]:
        """Whether α_S, and the spectral threshold, are below α_F in one community."""
        noise = self._noise[draw, members][:, members]
        B = thresholds.interactions(noise, self._mu)
        # The spectral threshold is the lower of the two.
        if not self._feasible_below(noise, float(thresholds.alpha_S(B))):
            return True, True
        return False, not self._feasible_below(noise, thresholds.alpha_spectral(B))

    @cached_property
    def top_down(self) -> np.ndarray:
        rows = np.full((len(self._noise), len(_TOP_DOWN)), np.nan)
        for draw, path in enumerate(self._paths(assembly.from_the_top)):
            if path:
                rows[draw, :2] = np.all(
                    [self._in_order(draw, members) for members in path.communities], axis=0
                )
            if path and (other := self._invasions[draw]):
                rows[draw, 2] = not other.cyclic and np.array_equal(
                    path.communities[-1], other.communities[-1]
                )
        return rows

    @cached_property
    def bottom_up(self) -> np.ndarray:
        rows = np.full((len(self._noise), len(_BOTTOM_UP)), np.nan)
        for draw, path in enumerate(self._invasions):
            if path:
                # The first few invaders are no large community.
                large = (
                    members for members in path.communities if 2 * len(members) >= len(path.communities[-1])
                )
                rows[draw] = np.mean([self._in_order(draw, members) for members in large], axis=0)
        return rows


def _simulate(rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
    entries = int(point["n"]) ** 2
    sizes = batch_sizes(count, max(_BATCH_ENTRIES // entries, min(_FEWEST, _MOST_ENTRIES // entries)))
    # The outcome is read last, once the work has set it. Only assembly can fail.
    names = sorted(wanted - {"outcome"}) + (["outcome"] if wanted & {"top_down", "bottom_up"} else [])
    # 53 bits, so that a float holds the seed exactly.
    batches = (_Batch(int(rng.integers(2**53)), size, point) for size in sizes)
    return joined({name: getattr(batch, name) for name in names} for batch in batches)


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


def _column(index: int) -> Callable[[np.ndarray, Point], np.ndarray]:
    return lambda rows, point: rows[:, index]


def _validate(point: Point) -> str | None:
    if point.get("alpha_tilde") == 0:
        return "alpha_tilde=0 is singular, since the columns of C sum to zero; give a positive value"
    return None


def _cost(point: Point, wanted: frozenset[str]) -> float:
    n = point["n"]
    product, symmetric = 3e-7 + 1.5e-10 * n * n, 1e-5 + 3e-8 * n * n + 6e-11 * n**3
    general = 1e-5 + 2e-7 * n * n + 5e-10 * n**3
    work = {
        "signs": 12 * product + 1e-6 * n,
        "variances": 36 * product,
        "row_sums": 4 * product,
        "alpha_F": 2e-4 + 56 * product + 3e-6 * n,
        "alpha_S": symmetric,
        "transitions": 4e-4 + 4 * general,
        "feasible_first": 2e-4 + symmetric,
        "top_down": 8e-3 + n * (1.5e-4 + symmetric),
        "bottom_up": n * (1.5e-4 + 3 * symmetric),
    }
    return 6e-9 * n * n + sum(work.get(name, 0.0) for name in wanted or {"alpha_F", "alpha_S"})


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
            Observable("alpha_F", "the α above which y stays positive", controls="flips"),
            Observable("alpha_S", "the α above which the symmetric part of αI + B is positive definite"),
            Observable("alpha_F_tilde", "α_F/√(n − 1)", source="alpha_F", read=_scaled, controls="flips"),
            Observable("alpha_S_tilde", "α_S/√(n − 1)", power=2 / 3, source="alpha_S", read=_scaled),
            Observable("transitions", "times that feasibility is gained or lost as α rises from 0"),
            Observable(
                "single_transition",
                "feasibility is gained once and never lost",
                kind="indicator",
                source="transitions",
                read=lambda counts, point: 1.0 * (counts == 1),
            ),
            Observable("feasible_first", "α_F is below α_S", kind="indicator"),
            *(
                Observable(name, description, kind="indicator", source="top_down", read=_column(index))
                for index, (name, description) in enumerate(_TOP_DOWN.items())
            ),
            *(
                Observable(name, description, kind="fraction", source="bottom_up", read=_column(index))
                for index, (name, description) in enumerate(_BOTTOM_UP.items())
            ),
        ),
        simulate=_simulate,
        cost=_cost,
        memory=lambda point: 8.0 * point["n"] * (5 * point["n"] + 400),
        sizes=(12, 32, 96, 256),
        derived={"alpha": "alpha_tilde * sqrt(n - 1)"},
        validate=_validate,
    ),
)
