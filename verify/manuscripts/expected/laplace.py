"""The value of a sum or an integral far into a limit, where only its saddle-point expansion can follow.

SymPy is imported only once a tree is seen to have the form for that.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

import mpmath

from ...errors import EcoverifyError
from ...evaluation.balls.scalars import Ball, Imprecise, acb, as_ball, ctx, to_mpmath, widened
from ...notation.queries import is_call, parts, rewritten
from ...notation.tree import Integral, Name, Node, Power, Reduction, Relation, names
from ...reasons import Reason
from .algebra import expression_of, symbol_for, tree_of
from .reasons import Mismatch
from .terms import SMALL, NotClosed, as_solution
from .values import Calculator

if TYPE_CHECKING:
    from ....theory.saddles.expansion import SaddleExpansion

# The share of the promised error that an expansion is taken to be off by.
_MARGIN = 1000
_DIGITS = 300
_WORK = 30_000  # What one value costs, in the nodes of a budget.
# The large parameter at a peak: corrections to its place are then below rounding.
HUGE = 2**80


def peaked_parts(*trees: Node, large: str = SMALL.name) -> list[Any]:
    """The sums and integrals in which `large` may make a sharp peak, from the outermost."""

    def is_steep(part: Node, variable: str, is_long: bool) -> bool:
        grows = is_call(part, "exp", "factorial", "binomial", "Gamma") or (
            isinstance(part, Power) and bool(names(part.exponent))
        )
        return grows and variable in names(part) and (is_long or large in names(part))

    return [
        each
        for each in parts(*trees)
        if isinstance(each, Integral | Reduction) and each.upper and not as_solution(each)
        if large in names(each)
        if any(is_steep(part, each.variable, isinstance(each, Reduction)) for part in parts(each.body))
    ]


def _in_symbols(tree: Node) -> tuple[Any, ...]:
    """Its integrand, its ranges and the large symbol n, where `SMALL` is 1/n. Raises `NotClosed`."""
    import sympy as sp

    from ...problem.saddle_input import integrand, nested

    n = sp.Symbol("the large quantity", positive=True)
    symbols = {name: 1 / n if name == SMALL.name else sp.Symbol(name) for name in names(tree)}
    try:
        return *integrand(*nested(tree), symbols), n
    except EcoverifyError:
        raise NotClosed from None


@lru_cache(maxsize=256)
def _expansion(tree: Node, values: tuple[tuple[str, Any], ...], order: int) -> "SaddleExpansion | None":
    import sympy as sp

    from ....theory.saddles.expansion import expand

    # The method refuses with a ValueError, and SymPy gives up with errors of every kind.
    with suppress(Exception):
        body, ranges, n = _in_symbols(tree)
        point = {n: sp.Integer(2**40), **{sp.Symbol(name): sp.Float(x, _DIGITS) for name, x in values}}
        return expand(body, ranges, n, order if not ranges[1:] else min(order, 1), point)
    return None


def _at(tree: Node, point: Mapping[str, Ball], order: int) -> "SaddleExpansion | None":
    with mpmath.workprec(ctx.prec):
        values = tuple((name, to_mpmath(point[name].real)) for name in names(tree) if name != SMALL.name)
    return _expansion(tree, values, order)


class Peaks:
    """The exponent f of a sum or an integral in `SMALL`, and its peaks. Raises `NotClosed`."""

    def __init__(self, tree: Node) -> None:
        from ....theory.saddles.exponent import exponents
        from ....theory.saddles.landscape import Landscape

        body, ranges, self._n = _in_symbols(tree)
        try:
            (self._term,) = next(exponents(body, ranges, self._n, 0))
        except ValueError:
            raise NotClosed from None
        self.variables = [each.name for each in self._term.scaling]
        self._letters = [name for name in names(tree) if name != SMALL.name]
        self._landscape = Landscape(self._term, [*map(symbol_for, self._letters)])
        self._places = cache(self._places)

    def _places(self, values: tuple[float, ...], is_beside: bool) -> list[tuple[dict[str, Ball], float]]:
        import numpy as np

        from ....theory.saddles.search import saddles

        with np.errstate(all="ignore"):
            found = saddles(self._landscape, np.reshape(values, (-1, 1)))
            x = found.x[:, (found.fault == 0) & ~found.sides.any(axis=0) & ~found.x.imag.any(axis=0)].real
            x = x[:, :1] * [1, 0.93, 0.81] + [0, 0.013, 0.013] if is_beside and x.size else x
            heights = self._landscape.height(x, np.reshape([*values, 0], (-1, 1)))
        places = [{self._n: HUGE, **dict(zip(self._term.variables, each, strict=True))} for each in x.T]
        own = ({k.name: acb(float(x.subs(at))) for k, x in self._term.scaling.items()} for at in places)
        return list(zip(own, heights, strict=True))

    def places(
        self, point: Mapping[str, Ball], *, beside: bool = False
    ) -> list[tuple[dict[str, Ball], float]]:
        """The point with the variables at each inner peak, or at one and beside it, and f there."""
        found = self._places(tuple(float(point[name].real) for name in self._letters), beside)
        return [({**point, **own, SMALL.name: acb(1 / HUGE)}, height) for own, height in found]

    def said(self, small: Node, *, of_slopes: bool) -> Reason | None:
        """Its conditions or its exponent, with what the scaled variables are."""
        from ....theory.saddles.exponent import slope

        f, large = self._term.f, {self._n: 1 / expression_of(small)}
        with suppress(NotClosed):
            slopes = _equations((slope(f, x), 0 * x) for x in self._term.variables)
            scaling = _equations((k, x.xreplace(large)) for k, x in self._term.scaling.items() if k != x)
            return _where(
                Mismatch.CONDITIONS(slopes) if of_slopes else Mismatch.EXPONENT(tree_of(f)), scaling
            )
        return None


def _equations(pairs: Iterable[Any]) -> tuple[Relation, ...]:
    return tuple(Relation((tree_of(left), tree_of(right)), ("=",)) for left, right in pairs)


def _where(reason: Reason, equations: tuple[Relation, ...]) -> Reason:
    return Mismatch.WHERE(reason, equations) if equations else Mismatch.STATED(reason)


def _value(calculator: Calculator, total: Node, point: Mapping[str, Ball]) -> Ball:
    calculator.budget.work += _WORK
    calculator.budget.check()
    if not (found := _at(total, point, 2)):
        raise Imprecise("it has no saddle-point expansion")
    with mpmath.workprec(ctx.prec):
        n = 1 / to_mpmath(point[SMALL.name].real)
        value, size, _ = found.at(n)
        error = _MARGIN * size * (max(1, found.correction(1)) / n) ** float(found.rate)
        return widened(as_ball(value), as_ball(error).real)


def by_saddles(calculator: Calculator, tree: Node, point: Mapping[str, Ball]) -> tuple[Node, dict[str, Ball]]:
    """With a name for each sum and integral, and the point with the values of their expansions."""
    values = dict(point)

    def named(part: Node) -> Node | None:
        if not isinstance(part, Integral | Reduction) or as_solution(part):
            return None
        if not (peaked_parts(part) and {*names(part)} <= point.keys()):
            raise Imprecise("a quadrature cannot follow so far")
        values[name := f"expansion {len(values)}"] = calculator.remembered(part, _value, point)
        return Name(name)

    return rewritten(tree, named), values


def written_out(tree: Node, point: Mapping[str, Ball], small: Node, order: int) -> Reason | None:
    """The expansion of its first sum or integral, with the equations of the unknowns in that."""
    with suppress(NotClosed):
        if found := _at(peaked_parts(tree)[0], point, order):
            formula = tree_of(found.result.xreplace({found.n: 1 / expression_of(small)}))
            return _where(Mismatch.BY_SADDLES(formula), _equations(each.args for each in found.system))
    return None
