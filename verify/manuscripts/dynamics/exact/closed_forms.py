"""Derives a quantity in closed form with SymPy, on the branch of a root that is known in numbers.

Unknowns are eliminated one at a time, each from a factor of degree 1 or 2, so the work is bounded.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import sympy as sp

from ....errors import NotationError
from ....evaluation.symbolic import from_sympy, to_sympy
from ....notation.tree import Call, Node, names, sum_of
from .unknowns import Equations, size

# The most nodes of what goes in, and the most operations of anything on the way.
_LARGEST, _MOST_OPERATIONS = 2500, 400


class _TooHard(Exception):
    pass


def _small(expression: Any) -> Any:
    if sp.count_ops(expression) > _MOST_OPERATIONS or any(
        power.exp.is_Integer and abs(power.exp) > 8 for power in expression.atoms(sp.Pow)
    ):
        raise _TooHard
    return expression


def _tidy(expression: Any) -> Any:
    inner = _small(expression).replace(
        lambda part: part.is_Pow and not part.exp.is_Integer, lambda part: sp.factor(part.base) ** part.exp
    )
    forms = (sp.factor(inner), inner)
    return min((*forms, sp.expand(forms[0])), key=sp.count_ops)


def _is_zero(expression: Any, values: Mapping[Any, Any]) -> bool:
    value = expression.xreplace(values).evalf()
    return bool(value.is_finite and value.is_number) and abs(complex(value)) < 1e-5


def _is_invertible(factor: Any, unknown: Any) -> bool:
    """Whether the unknown stands once, or only in two exponentials of a small expression."""
    modes = [each for each in factor.atoms(sp.exp) if each.has(unknown)]
    is_inside = not factor.xreplace(dict.fromkeys(modes, sp.Dummy())).has(unknown)
    return factor.count(unknown) == 1 or (is_inside and len(modes) <= 2 and sp.count_ops(factor) < 30)


def _ways(zeros: Sequence[Any], unknowns: Sequence[Any], values: Mapping[Any, Any]) -> Iterator[Any]:
    """Each factor that vanishes at the root, with an unknown that it can be solved for, and a cost."""
    for zero in zeros:
        above: Any = sp.factor(sp.numer(sp.together(_small(zero))))
        for factor in above.args if above.is_Mul else [above]:
            factor = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
            own = [each for each in unknowns if factor.has(each)]
            for unknown in own if own and _is_zero(factor, values) else ():
                if factor.is_polynomial(unknown):
                    degree = sp.degree(factor, unknown)
                else:
                    degree = 2 if _is_invertible(factor, unknown) else 3
                if degree <= 2:
                    yield (degree, len(own), sp.count_ops(factor)), factor, unknown


def _eliminated(target: Any, zeros: list[Any], unknowns: list[Any], values: Mapping[Any, Any]) -> Any:
    while unknowns and target.has(*unknowns):
        _, factor, unknown = min(_ways(zeros, unknowns, values), key=lambda way: way[0], default=(0, 0, None))
        solutions = sp.solve(factor, unknown, check=False, simplify=False) if unknown is not None else []
        value = next((each for each in solutions if _is_zero(each - unknown, values)), None)
        if value is None:
            raise _TooHard
        target, *zeros = (sp.factor(_small(each.subs(unknown, value))) for each in (target, *zeros))
    return target


def _symbols(trees: Sequence[Node], signed: Sequence[str] = ()) -> dict[str, Any]:
    own = dict.fromkeys(name for tree in trees for name in names(tree))
    return {name: sp.Symbol(name) if name in signed else sp.Symbol(name, positive=True) for name in own}


def closed_form(target: Node, equations: Equations, root: Mapping[str, complex]) -> Node | None:
    """`root` has a value for every name."""
    return _closed_form(target, equations, frozenset(root.items()))


# A manuscript's results are all gone through again after any edit.
@lru_cache(maxsize=256)
def _closed_form(target: Node, equations: Equations, known: frozenset[tuple[str, complex]]) -> Node | None:
    root = dict(known)
    trees = [target, *equations.zeros]
    if sum(map(size, trees)) > _LARGEST:
        return None
    symbols = _symbols(trees, equations.unknowns)
    values = {symbol: sp.sympify(root[name]) for name, symbol in symbols.items()}
    unknowns = [symbols[name] for name in equations.unknowns if name in symbols]
    try:
        first, *zeros = (to_sympy(tree, symbols) for tree in trees)
        found = _tidy(_eliminated(first, zeros, unknowns, values))
        if not _is_zero(found - first, values):
            return None
        square: Any = found if found.is_rational_function() else sp.factor(found**2)
        if square is not found and square.is_rational_function():
            for sign in (sign for sign in (1, -1) if _is_zero(sign * sp.sqrt(square) - found, values)):
                return sum_of([(sign, Call("sqrt", (from_sympy(square, symbols),)))])
        return from_sympy(found, symbols)
    except (_TooHard, NotationError, NotImplementedError, sp.PolynomialError):
        return None


def _by_modes(course: Any, time: Any) -> Any:
    """As a sum of powers or exponentials of the time, each with its amplitude."""
    modes = {each: sp.Dummy() for each in course.atoms(sp.exp, sp.Pow) if each.as_base_exp()[1].has(time)}
    collected = sp.collect(sp.expand(course.xreplace(modes)), list(modes.values()), sp.factor)
    return collected.xreplace({dummy: mode for mode, dummy in modes.items()})


def linear_solution(
    rates: Mapping[str, Node], start: Mapping[str, Node], time: str, *, is_map: bool
) -> dict[str, Node]:
    """Of one or two linear equations with constant coefficients, or of the logistic equation. Else empty."""
    symbols = _symbols([*rates.values(), *start.values()], list(rates))
    symbols |= {name: sp.Symbol(name) for name in rates} | {time: sp.Symbol(time, positive=True)}
    column: Any = sp.Matrix
    state, now = column([symbols[name] for name in rates]), symbols[time]
    try:
        right, first = (column([_small(to_sympy(own[n], symbols)) for n in rates]) for own in (rates, start))
        is_inverted = len(rates) == 1 and right.jacobian(state).has(*state)
        if is_inverted:
            inverse = right[0].subs(state[0], 1 / state[0])
            right = column([sp.cancel(1 / inverse if is_map else -(state[0] ** 2) * inverse)])
            first = column([1 / first[0]])
        matrix = right.jacobian(state)
        drift = matrix - sp.eye(len(rates)) if is_map else matrix
        if len(rates) > 2 or matrix.has(*state) or right.has(now) or sp.expand(drift.det()) == 0:
            return {}
        rest = (-drift.inv() * (right - matrix * state).expand()).applyfunc(sp.factor)
        course = rest + (matrix**now if is_map else (matrix * now).exp()) * (first - rest)
        course = [_by_modes(_small(each), now) for each in course]
        found = (1 / each if is_inverted else each for each in course)
        return {name: from_sympy(each, symbols) for name, each in zip(rates, found, strict=True)}
    except (_TooHard, NotationError, NotImplementedError, sp.PolynomialError):
        return {}
