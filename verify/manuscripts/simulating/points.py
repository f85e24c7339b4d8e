"""Chooses the parameters at which to simulate: generic values, points nearby, and the way to a limit."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isfinite, log

import numpy as np

from ...model.meanings.choices import Undetermined
from ...model.meanings.circumstances import Circumstances
from ...model.meanings.terms import indicator
from ...model.meanings.vocabulary import Vocabulary
from ...notation.tree import Node, Relation, names
from .probes import Point
from .quantities import value_of

_GENERIC = (0.62, 0.43, 0.37, 0.53, 0.71, 0.29, 0.83, 0.47, 0.23, 0.58)
_POPULATION, _COUNT = 30, 7
_CANDIDATES = 200
# A finite size, for an equation that has the size in it.
FINITE_SIZE = 24
_NEARBY = (0.78, 1.14, 0.87, 1.27, 0.69, 1.21, 0.93)
_FURTHER = (2, 1 / 2, 4, 1 / 4, 10, 1 / 10, 30, 1 / 30)
# What a small quantity is brought down to, by a factor between these two.
_SMALL, _LEAST_FACTOR, _MOST_FACTOR = 0.04, 4, 64


def _short(value: float) -> float:
    return float(f"{value:.3g}")


@dataclass(frozen=True)
class Region:
    """Where the model may be simulated. `admits` is the model's own test of a point."""

    vocabulary: Vocabulary
    conditions: tuple[Relation, ...]
    admits: Callable[[Point], bool]

    def holds(self, point: Point, bounds: Sequence[Relation] = ()) -> bool:
        """A condition that cannot be evaluated does not count."""
        met = (value_of(indicator(each), point) for each in (*self.conditions, *bounds))
        return not any(each == 0 for each in met) and self.admits(point)

    def _scaled(self, point: Point, factors: Mapping[str, float]) -> dict[str, float]:
        whole = self.vocabulary.whole
        moved = {name: point[name] * factor for name, factor in factors.items() if isfinite(point[name])}
        return {**point, **{n: max(round(x), 1) if n in whole else _short(x) for n, x in moved.items()}}

    def candidates(self, given: Point) -> Iterator[dict[str, float]]:
        """Points that have the `given` values, and for the rest distinct ones that are never 0 or 1."""
        vocabulary, rng = self.vocabulary, np.random.default_rng(0)
        missing = [name for name in vocabulary.ordered if name not in given]
        for attempt in range(_CANDIDATES if missing else 1):
            drawn = np.exp(rng.uniform(log(0.15), log(3 + attempt / 10), len(missing))).tolist()
            values = drawn if attempt or len(missing) > len(_GENERIC) else _GENERIC
            chosen = {name: float(f"{value:.2g}") for name, value in zip(missing, values, strict=False)}
            for at, name in enumerate(each for each in missing if each in vocabulary.whole):
                is_ceiling = any(name in names(each) for each in vocabulary.ceilings)
                chosen[name] = (_POPULATION if is_ceiling else _COUNT) + 2 * at
            chosen |= {vocabulary.size: inf} if vocabulary.size in missing else {}
            point = {name: {**chosen, **given}[name] for name in vocabulary.ordered}
            is_generic = 1 not in chosen.values() and len(set(chosen.values())) == len(chosen)
            if is_generic and self.holds(point):
                yield point

    def matched(self, point: Point, free: Collection[str], wanted: Mapping[Node, float]) -> dict[str, float]:
        """`point`, with the `free` parameters moved to give each tree its wanted value, if they can."""
        from scipy.optimize import least_squares

        moving = [name for name in free if any(name in names(tree) for tree in wanted)]

        def moved(logarithms: np.ndarray) -> dict[str, float]:
            return {
                **point,
                **{n: point[n] * float(np.exp(x)) for n, x in zip(moving, logarithms, strict=True)},
            }

        def misfit(logarithms: np.ndarray) -> np.ndarray:
            gaps = [(value_of(tree, moved(logarithms)) - x) / (abs(x) or 1) for tree, x in wanted.items()]
            return np.nan_to_num(gaps, nan=1e3)

        found = least_squares(misfit, np.zeros(len(moving)), xtol=1e-14, ftol=1e-14).x if moving else []
        return {
            name: float(f"{x:.10g}") if name in moving else x for name, x in moved(np.array(found)).items()
        }

    def in_case(self, point: Point, circumstances: Circumstances, *, with_values: bool) -> dict[str, float]:
        """`point`, moved as little as will meet what the text asks. Raises `Undetermined` if none does."""
        fixed = {name: value_of(tree, point) for name, tree in circumstances.values if with_values}
        there, bounds = {**point, **fixed}, circumstances.bounds
        if with_values and (there == point or not all(map(isfinite, fixed.values()))):
            raise Undetermined
        if self.holds(there, bounds) or not (bounds or fixed):
            return there
        movable = [name for bound in bounds for name in names(bound) if name not in fixed]
        for factor in _FURTHER:
            for name in movable:
                other = self._scaled(there, {name: factor}) if there[name] else there | {name: 0.025 * factor}
                # Well inside, and not on the edge.
                if self.holds(other, bounds) and self.holds(
                    self._scaled(other, {name: factor**-0.3}), bounds
                ):
                    return other
        raise Undetermined

    def nearby(
        self, point: Point, rank: int, bounds: Sequence[Relation], kept: Collection[str]
    ) -> Point | None:
        """Every parameter moved by a different factor, so that an accidental agreement is lost."""
        moving = [name for name in point if name not in kept]
        for shift in range(rank * 3, rank * 3 + len(_NEARBY)):
            factors = {name: _NEARBY[(shift + at * rank) % len(_NEARBY)] for at, name in enumerate(moving)}
            # A large system is safer at weaker couplings, and a probability must stay one.
            lowered = [name for name in moving if self.vocabulary.size or 0.7 < point[name] <= 1]
            other = self._scaled(point, factors | {n: min(factors[n], 1 / factors[n]) for n in lowered})
            if other != point and self.holds(other, bounds):
                return other
        return None

    def towards(self, point: Point, small: Sequence[Node], held: Sequence[Node], share: float) -> Point:
        """That `share` of the way to where each of `small` is so, changing as few of `held` as it can."""
        factors: dict[str, float] = {}
        for tree in small:
            if not 0 < (now := abs(value_of(tree, point))) < inf:
                continue
            slopes = {
                n: log(abs(value_of(tree, {**point, n: 1.01 * point[n]})) / now or 1) / log(1.01)
                for n in names(tree)
            }
            ranked = sorted((sum(n in names(other) for other in held), at, n) for at, n in enumerate(slopes))
            name = next((n for *_, n in ranked if abs(slopes[n]) > 0.2), None)
            if name and name not in factors:
                factor = min(max(now / _SMALL, _LEAST_FACTOR), _MOST_FACTOR) ** share
                factors[name] = (
                    factor ** (-1 / slopes[name])
                    if abs(slopes[name]) > 0.9
                    else factor ** -np.sign(slopes[name])
                )
        other = self._scaled(point, factors)
        return other if self.holds(other) else point
