"""Expands a sum or an integral about its dominant saddles, by Laplace's method and steepest descent."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ..compiling import compiled
from ..derivation import Derivation
from ..evaluator import DomainError, Evaluator
from ..random_matrices.display import equation, ordinary, plain
from ..random_matrices.ensembles import NotDerivable, exact, place
from .dominance import FAULTS, VANISHES, Contributions, Dominance
from .exponent import Exponent, Range, exponents, slope
from .landscape import NODES, Array, Fault
from .writing import SaddleWriter

__all__: list[str] = []

MOST_ORDER = 6
# The orders in 1/n to which an amplitude may vanish at the saddle.
_MOST_VANISHING = 4


class NoSaddle(DomainError):
    """The method's assumption fails at this point. `derivation` ends with the saddle-point conditions."""

    derivation: Derivation


def conditions_of(terms: Sequence[Exponent], start: Derivation, n: Any) -> Derivation:
    """The steps from the integrand to the gradients of its exponents, which are the last line."""
    first, marks = terms[0], [f"_{j + 1}" if terms[1:] else "" for j in range(len(terms))]
    if moved := tuple(equation(k, value) for k, value in first.scaling.items() if k != value):
        text = "Scale the variables"
        if any(each.is_sum for each in first.ranges):
            start = start.assume(
                f"{text}. Away from its ends a smooth sum is an integral, by Poisson's formula", moved
            )
        else:
            start = start.define(text, moved)
    lines = []
    for mark, each in zip(marks, terms, strict=True):
        f, g = (sp.Function(letter + mark)(*each.variables) for letter in "fg")
        lines += [equation(f, each.f), equation(g, each.factor * each.weight * each.amplitudes[0])]
    text = (
        f"Write {'each term of ' if terms[1:] else ''}the integrand as g exp({n} f) times a series in 1/{n}"
    )
    if any(each.positive for each in terms):
        start = start.assume(
            f"{text}, by Stirling's series, for which each factorial must be large", tuple(lines)
        )
    else:
        start = start.define(text, tuple(lines))
    slopes = tuple(equation(slope(each.f, x), 0) for each in terms for x in each.variables)
    return start.define("The saddle-point conditions", slopes)


class SaddleEvaluator(Evaluator):
    """The expansion as a function of n and the parameters. It finds the saddles anew at each point."""

    def __init__(self, dominance: Dominance, formula: Any, again: Callable[[Any], "SaddleExpansion"]) -> None:
        super().__init__("the saddle-point expansion", (dominance.n, *dominance.parameters), formula)
        self._dominance, self._again = dominance, again

    def _logarithm(self, *arrays: Array) -> Array:
        values = np.reshape(arrays, (len(arrays), -1))
        found, faults = self._dominance.logarithm(values)
        for column in np.flatnonzero(faults)[:1]:
            where = place(dict(zip(self.arguments, values[:, column], strict=True)))
            text = f"the saddle-point assumption fails {where}: {FAULTS[Fault(faults[column])]}"
            raise DomainError(text, where=faults.reshape(arrays[0].shape) > 0)
        return found.reshape(arrays[0].shape)

    def log(self, /, *values: Any, **named: Any) -> Any:
        """The logarithm of the expansion's size, which does not overflow."""
        return self._on_grid(lambda *arrays: self._logarithm(*arrays).real[()], values, named)

    @cached_property
    def _numpy(self) -> Callable[..., Any]:
        def evaluate(*arrays: Array) -> Array:
            found = self._logarithm(*arrays)
            is_real = (np.abs(np.sin(found.imag)) < 1e-7).all()
            return np.exp(found.real) * np.cos(found.imag) if is_real else np.exp(found)

        return evaluate

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        return lambda *values: self._again(dict(zip(self.arguments, map(exact, values), strict=True))).at(
            values[0]
        )[0]


@dataclass(frozen=True)
class SaddleExpansion:
    """The sum of `parts`, one for each saddle. It holds near `point`, with a relative error n^-`rate`.

    roots: each implicit coordinate of a saddle, with what vanishes there and its rough value.
    definitions: the other unknowns, each in terms of those before it.
    oscillates: whether the error may do so, as it does with parts of different phases.
    """

    derivation: Derivation
    n: Any
    point: Mapping[Any, Any]
    parts: tuple[Any, ...]
    roots: Mapping[Any, tuple[Any, complex]]
    definitions: Mapping[Any, Any]
    rate: Any
    oscillates: bool
    dominance: Dominance
    again: Callable[[Any], "SaddleExpansion"]

    @property
    def result(self) -> Any:
        return sp.Add(*map(ordinary, self.parts))

    @property
    def system(self) -> tuple[Any, ...]:
        zeros = (equation(zero, 0) for zero, _ in self.roots.values())
        return (*zeros, *(equation(*each) for each in self.definitions.items()))

    @cached_property
    def evaluator(self) -> SaddleEvaluator:
        return SaddleEvaluator(self.dominance, self.result, self.again)

    @cached_property
    def _compiled(self) -> tuple[Callable[..., Any], ...]:
        symbols, steps = [*self.roots, *self.dominance.parameters], [*self.definitions.items()]
        zeros = compiled(symbols, [zero for zero, _ in self.roots.values()], ["mpmath"])
        outputs = [[*map(ordinary, self.parts)], [*self.definitions]]
        return zeros, compiled([*symbols, self.n], outputs, ["mpmath"], steps)

    def correction(self, n: float) -> float:
        """The largest term after the first at this n, as a share of the first."""
        values = np.real_if_close([[n], *([complex(self.point[each])] for each in self.dominance.parameters)])
        sizes = np.abs(self.dominance.contributions(values).series)
        return float((sizes[1:].max(axis=0) / sizes[0]).max()) if sizes[0].all() else 0.0

    def at(self, n: Any) -> tuple[Any, Any, dict[Any, Any]]:
        """The written result at the point, the sum of its parts' sizes, and its unknowns, in mpmath."""
        zeros, formula = self._compiled
        values = [
            mpmath.mpmathify(self.point[each].evalf(mpmath.mp.dps + 5)) for each in self.dominance.parameters
        ]
        x = [near if near.imag else near.real for _, near in self.roots.values()]
        if x:
            x = [*mpmath.findroot(lambda *x: zeros(*x, *values), x, solver="mdnewton", verify=False)]
        parts, named = formula(*x, *values, mpmath.mpmathify(n))
        total, size = mpmath.fsum(parts), mpmath.fsum(parts, absolute=True)
        unknowns = dict(zip((*self.roots, *self.definitions), (*x, *named), strict=True))
        return (total.real if abs(total.imag) <= 1e-10 * size else total), size, unknowns


def _no_saddle(fault: int, steps: Derivation, where: str) -> NoSaddle:
    error = NoSaddle(f"The saddle-point assumption fails {where}".rstrip() + f": {FAULTS[Fault(fault)]}.")
    error.derivation = steps
    return error


def _dominant(
    body: Any,
    ranges: Sequence[Range],
    n: Any,
    order: int,
    point: Mapping[Any, Any],
    start: Derivation,
    extra: int = 0,
) -> tuple[Dominance, Contributions, Derivation]:
    """Under the first scaling that has a saddle. The amplitude vanishes there to `extra` orders or more."""
    parameters = sorted(point.keys() - {n}, key=str)
    values = np.real_if_close([[complex(point[each])] for each in (n, *parameters)])
    failures, where = [], place(point, parameters)
    for terms in exponents(body, ranges, n, max(order, 1) + extra):
        steps = conditions_of(terms, start, n)
        if any((n * sp.expand(sp.log(each.factor / terms[0].factor).diff(n))).has(n) for each in terms):
            raise NotDerivable("the terms of the integrand grow at different rates. Expand each by itself")
        dominance = Dominance(terms, n, parameters, 2 * (order + extra))
        if (found := dominance.contributions(values)).fault[0]:
            failures.append(_no_saddle(found.fault[0], steps, where))
            continue
        first, later = np.split(np.abs(found.series[: 2 * extra + 3]), [2 * extra + 1])
        vanishes = (first.max(axis=0) <= VANISHES * later.max(axis=0)).any()
        if vanishes and extra < _MOST_VANISHING:
            return _dominant(body, ranges, n, order, point, start, extra + 1)
        if vanishes or (len(found.term) > 1 and dominance.cancels(values)):
            raise _no_saddle(Fault.CANCELS, steps, where)
        return dominance, found, steps
    raise failures[0]


def _confirm(expansion: SaddleExpansion, found: Contributions) -> None:
    """The written formula must be on the branches that the search took."""
    series, n = found.series[: expansion.dominance.depth + 1].sum(axis=0), expansion.point[expansion.n]
    with mpmath.workdps(30):
        value, size, _ = expansion.at(n)
        numerical = mpmath.fsum(mpmath.exp(a) * b for a, b in zip(found.logarithm, series, strict=True))
        rounding = 1e-5 + 1e-13 * (abs(mpmath.log(size)) + float(n))
        if not abs(value - numerical) <= size * rounding:
            raise NotDerivable("the branch of a root or a logarithm at the saddle could not be settled")


def _choice(found: Contributions, where: str) -> str:
    sides = found.saddles.sides
    what = "saddle" if not sides.any() else "end" if sides.all() else "saddle or end"
    text = f"One {what} dominates" if len(found.term) == 1 else f"Each {what} below contributes"
    if found.saddles.x.imag.any():
        text += ", and the contour can be moved to pass there"
    text += f", as a numerical search {where} finds".replace("  ", " ")
    return text if (np.abs(sides) == 1).all() else f"{text}. The Hessian is not flat there"


def expand(
    body: Any, ranges: Sequence[Range], n: Any, order: int, point: Mapping[Any, Any]
) -> SaddleExpansion:
    """`ranges` has the outermost first. `point` gives each parameter a value, and the positive symbol n."""
    if len(ranges) not in NODES:
        raise NotDerivable(f"there are {len(ranges)} variables, and at most {max(NODES)} can be taken")
    whole = body
    for x, lower, upper, is_sum in reversed(ranges):
        whole = (sp.Sum if is_sum else sp.Integral)(whole, (x, lower, upper))
    total = sp.Symbol("Z" if "Z" not in map(str, point) else "Z_total")
    start = Derivation(f"The saddle-point expansion for large {n}").define(
        "The quantity", equation(total, whole)
    )
    x, lower, upper, is_sum = ranges[0]
    is_a_wave = any(each.has(n) for each in body.atoms(sp.cos, sp.sin))
    if is_a_wave and not (is_sum or ranges[1:]) and lower == 0 and sp.expand(body - body.subs(x, -x)) == 0:
        body, ranges = body / 2, [Range(x, -upper, upper)]
        start = start.define("The integrand is even", equation(total, sp.Integral(body, ranges[0][:3])))
    dominance, found, steps = _dominant(body, ranges, n, order, point, start)
    writer = SaddleWriter(dominance, found, point)
    parts = tuple(map(writer.part, range(len(found.term))))
    sides = found.saddles.sides
    steps = steps.assume(_choice(found, place(point, dominance.parameters)), tuple(writer.places))
    if named := {
        name: value for name, value in writer.definitions.items() if not name.name.endswith("_star")
    }:
        steps = steps.define(
            "The derivatives there, and the corrections that Wick's theorem makes of them", named
        )
    rate = order + (sp.S.Half if (np.abs(sides) == 2).any() else sp.S.One)
    steps = steps.define(
        f"Expand there, and integrate term by term. The relative error is of order {plain(n**-rate)}",
        equation(total, sp.Add(*parts)),
    )
    oscillates = np.abs(np.sin((found.logarithm.imag - found.logarithm[0].imag) / 2)).max() > 1e-9
    oscillates |= any(each.has(sp.floor, sp.ceiling, sp.I) for each in parts) and (
        len(parts) > 1 or sides.any()
    )

    def again(other: Mapping[Any, Any]) -> SaddleExpansion:
        return expand(body, ranges, n, order, other)

    expansion = SaddleExpansion(
        steps, n, point, parts, writer.roots, writer.definitions, rate, bool(oscillates), dominance, again
    )
    _confirm(expansion, found)
    return expansion
