"""Solutions of a paper's model by the cavity method, at generic values of its parameters."""

from collections.abc import Collection, Mapping
from functools import lru_cache, partial
from random import Random

import numpy as np

from ....theory.cavity.dynamics import OutsideClass, written
from ....theory.cavity.solving import CavityEvaluator, Rest
from ....theory.cavity.stability import Examiner, FixedPoint, nearest_boundary
from ...model.stated.equations import ModelEquations
from ...model.stated.symbolic import cavity_of, immigration

# Some parameters, each with its value.
Setting = tuple[tuple[str, float], ...]
_CANDIDATES, _POINTS = 12, 3
_RANGES = ((0.3, 0.95), (0.1, 0.6), (0.5, 1.5), (0.3, 0.95))


def _evaluator(model: ModelEquations, point: Mapping[str, float]) -> CavityEvaluator:
    return cavity_of(model, frozenset(name for name in model.parameters if point.get(name) == 0))


def _at_the_boundary(evaluator: CavityEvaluator, point: dict[str, float], moved: str) -> Setting | None:
    examiner = Examiner(evaluator.solver)

    def values(value: float) -> list[float]:
        return [value if x.name == moved else point[x.name] for x in evaluator.arguments]

    def examine(value: float, near: np.ndarray | None) -> FixedPoint:
        return examiner(values(value), near)

    end = nearest_boundary(
        examine, point[moved], lambda value: value > 0 and evaluator.admits(*values(value))
    )
    return tuple((point | {moved: end.value}).items()) if end and end.beyond == Rest.UNSTABLE else None


@lru_cache(maxsize=256)
def generic_points(
    model: ModelEquations, cases: Setting, vanishing: frozenset[str], moved: str | None
) -> tuple[Setting, ...]:
    """A few at which the fixed point is stable, those with the strongest disorder. There may be none.

    Any rate of immigration in `vanishing` is 0. With `moved`, that parameter is where stability is lost. If
    it is "", one on which the couplings' variance depends is moved.
    """
    try:
        fixed = dict.fromkeys(immigration(model, vanishing), 0.0) | dict(cases)
        evaluator = _evaluator(model, fixed)
    except OutsideClass:
        return ()
    own = [*map(str, evaluator.arguments)]
    if moved is not None:
        weights = sorted(map(str, evaluator.equations.gain.free_symbols))
        moved = moved or next((name for name in weights if name in own and name not in fixed), "")
        starts = generic_points(model, cases, vanishing, None) if moved in own else ()
        return tuple(filter(None, (_at_the_boundary(evaluator, dict(each), moved) for each in starts)))
    free = [name for name in model.parameters if name != model.size]
    points = [
        {name: Random(f"{name} {k}").uniform(*_RANGES[k % len(_RANGES)]) for name in free} | fixed
        for k in range(_CANDIDATES)
    ]
    p = np.reshape([[point[name] for point in points] for name in own], (-1, _CANDIDATES))
    found = evaluator.solver(p)
    is_usable = (found.rest == Rest.STABLE) & evaluator.admits(*p)
    return tuple(tuple(points[k].items()) for k in np.argsort(-found.gain) if is_usable[k])[:_POINTS]


@lru_cache(maxsize=256)
def solutions(model: ModelEquations, points: tuple[Setting, ...]) -> dict[str, np.ndarray]:
    """The parameters and the observables at each point."""
    table = {name: np.array([dict(each)[name] for each in points]) for name, _ in points[0]}
    evaluator = _evaluator(model, dict(points[0]))
    found = evaluator.solver(np.reshape([table[x.name] for x in evaluator.arguments], (-1, len(points))))
    return table | dict(zip(evaluator.equations.observables, found.observables, strict=True))


def derived_lines(model: ModelEquations, point: Mapping[str, float], observed: Collection[str]) -> list[str]:
    """The equations of these observables, or with none the condition for stability, and then the rest."""
    equations = _evaluator(model, point).equations
    lines = [each for each in equations.results if each.lhs.name in observed] or [equations.condition]
    return [", ".join(map(partial(written, most=None), own)) for own in (lines, equations.behind(lines))]
