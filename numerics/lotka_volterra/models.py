"""The models `lv-linear` and `lv`: dN_i/dt = N_i (k_i - N_i - Σ_{j≠i} A_ij N_j).

A_ij = mu/S + sigma a_ij/√S, where the a_ij have mean 0, variance 1 and corr(a_ij, a_ji) = gamma. The k_i
are uniform with mean kappa and variance chi (Jacquod 2025, arXiv:2511.04327).
"""

from functools import cached_property, partial
from typing import Any

import numpy as np

from ..ensembles import ENTRIES
from ..model import Arrays, Model, Observable, Parameter, Point
from ..stacks import batch_sizes, joined
from . import controls, series, solvers, statistics

# Matrix entries in a batch: enough to hide Python's overhead, and few enough to stay in the cache.
_BATCH = 150_000
# Below these, nearly singular matrices are common enough to give the moments heavy tails.
_SIZES = (32, 64, 128, 256)
_CUMULANTS = ("mean", "variance", "third_cumulant", "fourth_cumulant")
_MOMENTS = frozenset({"mean", "variance", "second_moment"})
_SURVIVAL = frozenset({"extinctions", "surviving_fraction"})
_SHAPE = frozenset({"skewness", "excess_kurtosis"})
_FLIPPED = _MOMENTS | _SURVIVAL | _SHAPE | {"negatives", "negative_fraction"}
_SPECTRAL = frozenset({"spectral_radius", "stability_margin"})


class _Batch:
    """Measures communities, computing each thing once and only when it is asked for."""

    def __init__(self, communities: solvers.Communities, clip: bool) -> None:
        self.communities = communities
        self.clip = clip
        self._series: dict[str, np.ndarray] = {}

    @cached_property
    def equilibria(self) -> solvers.Equilibria:
        return (solvers.uninvadable if self.clip else solvers.linear)(self.communities)

    @cached_property
    def flipped(self) -> np.ndarray:
        return controls.flipped_abundances(self.communities, clip=self.clip)

    @cached_property
    def walks(self) -> dict[str, np.ndarray]:
        return controls.walk_controls(self.communities)

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        if not self.clip:
            return np.linalg.eigvals(self.communities.matrix())
        N = self.equilibria.N
        return np.where(
            N.max(axis=1, keepdims=True) > 0, np.linalg.eigvals(self.communities.among(N > 0)), np.nan
        )

    def measure(self, name: str) -> np.ndarray:
        subject, _, aspect = name.partition(":")
        if self.clip and subject == "negatives":
            return _Batch(self.communities, clip=False).measure(name)
        if aspect == "controls":
            return self._controls(subject)
        if aspect == "series":
            return self._terms(subject)
        if aspect == "series:controls":
            return series.series_controls(self.communities, self._terms(subject))
        if name == "stable":
            return statistics.stable(self.communities)
        if name == "spectral_radius":
            return np.abs(self.eigenvalues - 1).max(axis=1)
        if name == "stability_margin":
            return np.real(self.eigenvalues).min(axis=1)
        if name == "outcome":
            return self.equilibria.outcome
        N = self.equilibria.N
        if name == "response":
            trace = statistics.response(self.communities, N > 0 if self.clip else None)
            return np.where(np.isnan(N[:, 0]), np.nan, trace)
        return N if name == "abundances" else statistics.OF_ABUNDANCES[name](N)

    def _terms(self, name: str) -> np.ndarray:
        if name not in self._series:
            terms = series.neumann_terms(self.communities)
            self._series[name] = series.cumulant_terms(terms, 1 + _CUMULANTS.index(name))
        return self._series[name]

    def _controls(self, name: str) -> np.ndarray:
        if name == "response":
            survival = self._controls("surviving_fraction")[:, :4].T if self.clip else []
            return np.column_stack([*survival, *controls.loop_controls(self.communities)])
        flip = controls.flip_control(statistics.OF_ABUNDANCES[name](self.flipped))
        if name in _SHAPE:
            return np.column_stack([flip, *controls.shape_controls(self.communities, name)])
        unused = "square" if name == "mean" else "return"
        walks = [column for walk, column in self.walks.items() if walk != unused]
        capacities = controls.capacity_controls(self.communities, central=name == "variance")
        return np.column_stack([flip, *walks, *capacities])


def _solves(clip: bool, wanted: frozenset[str]) -> bool:
    return clip or any(":series" not in name for name in wanted - _SPECTRAL - {"stable"})


def _simulate(
    clip: bool, rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]
) -> Arrays:
    # Negative species are those of the linear solution.
    clip = clip and not (wanted and wanted <= {"negatives", "negatives:controls"})
    names = wanted | ({"outcome"} if _solves(clip, wanted) else set())
    for together in (_MOMENTS | _SURVIVAL if clip else _MOMENTS, _SHAPE, _SPECTRAL):
        for group in (together, {f"{name}:controls" for name in together}):
            if names & group:
                names |= group
    sizes = batch_sizes(count, _BATCH // int(point["S"]) ** 2)
    batches = (_Batch(solvers.draw(rng, size, point), clip) for size in sizes)
    with np.errstate(all="ignore"):
        return joined({name: batch.measure(name) for name in sorted(names)} for batch in batches)


def _cost(clip: bool, point: Point, wanted: frozenset[str]) -> float:
    S = float(point["S"])
    factorisation = 6e-9 * S**2 + 1e-11 * S**3
    iteration = solvers.steps_to(1e-10, point) * (1e-10 * S**2 + 4e-9 * S)
    seconds = 3e-7 + 3.5e-9 * S**2
    if _solves(clip, wanted):
        seconds += iteration if clip or solvers.iteration_pays(point) else factorisation
    # Controls are drawn by default, so they are counted whether or not they are named.
    if wanted & _FLIPPED or (clip and "response" in wanted):
        seconds += controls.flips(int(S)) * (controls.flip_steps(point) + 4) * (3.2e-11 * S**2 + 1.5e-9 * S)
    if any(":series" in name for name in wanted):
        seconds += point.get("order", 0) * (5e-10 * S**2 + 8e-9 * S)
    if "response" in wanted:
        seconds += 4 * factorisation
    if wanted & _SPECTRAL:
        seconds += 30 * factorisation
    if "stable" in wanted:
        definite = point["sigma"] ** 2 * (1 + point["gamma"]) < 0.45
        seconds += 3e-6 + factorisation * (1 if definite else 30)
    return seconds


def _memory(point: Point) -> float:
    return 64.0 * point["S"] ** 2


def _abundance_cdf(N: np.ndarray, point: Point) -> np.ndarray:
    return statistics.count(np.less_equal(N, point["t"]), N) / N.shape[-1]


def _at_most(counts: np.ndarray, point: Point) -> np.ndarray:
    return np.heaviside(point["n"] - counts, 1)


def _last_term(terms: np.ndarray, point: Point) -> np.ndarray:
    return terms[:, -1]


def _all_terms(terms: np.ndarray, point: Point) -> np.ndarray:
    return terms.sum(axis=1)


def _controlled(name: str, description: str, **options: Any) -> Observable:
    return Observable(name, description, controls=f"{name}:controls", **options)


def _count_cdf(name: str) -> Observable:
    description = f"whether `{name}` is at most n"
    return Observable(f"{name}_cdf", description, kind="indicator", source=name, read=_at_most, needs=("n",))


def _series(name: str) -> tuple[Observable, Observable]:
    shared: dict[str, Any] = {
        "source": f"{name}:series",
        "controls": f"{name}:series:controls",
        "needs": ("order",),
    }
    of = f"the Taylor series in sigma of the {name.replace('_', ' ')} across species"
    return (
        Observable(f"{name}_series", f"{of}, up to sigma^order", read=_all_terms, **shared),
        Observable(f"{name}_term", f"the term in sigma^order of {of}", read=_last_term, **shared),
    )


_PARAMETERS = (
    Parameter("S", "number of species", low=2, integer=True),
    Parameter("sigma", "standard deviation of the interactions, times sqrt(S)", low=0),
    Parameter("mu", "mean of the interactions, times S", default=0.0),
    Parameter("gamma", "correlation of A_ij with A_ji", default=0.0, low=-1, high=1),
    Parameter("kappa", "mean of the carrying capacities k", default=1.0),
    Parameter("chi", "variance of the carrying capacities, which are uniform", default=0.0, low=0),
    Parameter("entries", "distribution of the interactions", default="normal", choices=ENTRIES),
    Parameter("t", "abundance at which a distribution is read", optional=True, readout=True),
    Parameter("n", "count at which a distribution is read", low=0, integer=True, optional=True, readout=True),
)

_OBSERVABLES = (
    _controlled("mean", "mean abundance"),
    _controlled("variance", "variance of the abundances across species, with divisor S - 1"),
    _controlled("second_moment", "mean squared abundance"),
    _controlled("negatives", "number of negative entries in the solution of (I + A) N = k"),
    Observable(
        "abundance_cdf",
        "fraction of species with abundance at most t",
        kind="fraction",
        source="abundances",
        read=_abundance_cdf,
        needs=("t",),
    ),
)

MODELS = (
    Model(
        name="lv-linear",
        description="The solution of (I + A) N = k for random interactions A, with negative entries kept.",
        size="S",
        parameters=(
            *_PARAMETERS,
            Parameter(
                "order", "power of sigma that ends a series", low=0, high=40, integer=True, optional=True
            ),
        ),
        observables=(
            *_OBSERVABLES,
            _controlled("skewness", "skewness of the abundances across species"),
            _controlled("excess_kurtosis", "excess kurtosis of the abundances across species"),
            _controlled("negative_fraction", "fraction of species with negative abundance", kind="fraction"),
            _count_cdf("negatives"),
            Observable("feasible", "whether every abundance is positive", kind="indicator"),
            Observable(
                "stable", "whether every eigenvalue of I + A has positive real part", kind="indicator"
            ),
            Observable("stability_margin", "least real part of an eigenvalue of I + A", power=2 / 3),
            Observable("spectral_radius", "largest modulus of an eigenvalue of A", power=2 / 3),
            _controlled("response", "tr (I + A)^-1 / S"),
            *(observable for name in _CUMULANTS for observable in _series(name)),
        ),
        simulate=partial(_simulate, False),
        cost=partial(_cost, False),
        memory=_memory,
        sizes=_SIZES,
    ),
    Model(
        name="lv",
        description="The Lotka-Volterra equilibrium that no absent species can invade.",
        size="S",
        parameters=_PARAMETERS,
        observables=(
            *_OBSERVABLES,
            _controlled("extinctions", "number of absent species"),
            _controlled("surviving_fraction", "fraction of species present", kind="fraction"),
            _count_cdf("extinctions"),
            _count_cdf("negatives"),
            _controlled("response", "tr (I + A)^-1 / S, with A over the survivors"),
            Observable("stability_margin", "least real part of an eigenvalue of that I + A", power=2 / 3),
        ),
        simulate=partial(_simulate, True),
        cost=partial(_cost, True),
        memory=_memory,
        sizes=_SIZES,
    ),
)
