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
from ..random_matrices.display import equation, in_order, ordinary, plain
from ..random_matrices.ensembles import NotDerivable, exact, place
from .closed_forms import closed_form, shortest, under_one_root
from .dominance import FAULTS, Contributions, Dominance
from .exponent import Exponent, Range, exponents, slope
from .landscape import NODES, Fault

__all__: list[str] = []

MOST_ORDER = 6
# The orders in 1/n to which an amplitude may vanish at the saddle.
_MOST_VANISHING = 4
# The operations of a coefficient that is still written out in the result.
_READABLE = 120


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

    def _logarithm(self, *arrays: np.ndarray) -> np.ndarray:
        values = np.reshape(arrays, (len(arrays), -1))
        found, faults = self._dominance.logarithm(values)
        for column in np.flatnonzero(faults)[:1]:
            where = place(dict(zip(self.arguments, values[:, column], strict=True)))
            raise DomainError(f"the saddle-point assumption fails {where}: {FAULTS[faults[column]]}")
        return found.reshape(arrays[0].shape)

    def log(self, *values: Any) -> Any:
        """The logarithm of the expansion's size, which does not overflow."""
        return self._logarithm(*self._broadcast(values)).real[()]

    @cached_property
    def _numpy(self) -> Callable[..., Any]:
        def evaluate(*arrays: np.ndarray) -> np.ndarray:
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


class _Writer:
    """Writes the contribution of each saddle, in closed form as far as that stays short."""

    def __init__(self, dominance: Dominance, found: Contributions, point: Mapping[Any, Any]) -> None:
        self._dominance, self._found = dominance, found
        self.roots: dict[Any, tuple[Any, complex]] = {}
        self.definitions: dict[Any, Any] = {}
        self.places: list[Any] = []
        # The result need hold only near the point, so a parameter keeps its sign there.
        self._signed = {
            s: sp.Dummy(s.name, positive=True)
            for s, value in point.items()
            if value.is_positive and s != dominance.n
        }
        self._plain = {new: old for old, new in self._signed.items()}
        self._point = {**point, **{new: point[old] for old, new in self._signed.items()}}

    def _named(self, name: str, value: Any) -> Any:
        while any(name == each.name for each in (*self._point, *self.roots, *self.definitions)):
            name += "_prime"
        self.definitions[symbol := sp.Symbol(name)] = value.xreplace(self._plain)
        return symbol

    def _located(self, at: int, exponent: Exponent, f: Any, mark: str) -> dict[Any, Any]:
        saddles, where, near = self._found.saddles, dict(self._signed), {}
        for (x, lower, upper, _), side, value in zip(
            exponent.ranges, saddles.sides[:, at], saddles.x[:, at], strict=True
        ):
            if side:
                where[x] = (lower if side > 0 else upper).xreplace(self._signed)
                self.places.append(equation(x, lower if side > 0 else upper))
            else:
                near[x] = complex(value)
        slopes = [slope(f, x).xreplace(where) for x in near]
        closed = closed_form(slopes, near, self._point) if near else {}
        stars = {x: sp.Symbol(f"{x}{mark}_star") for x in near}
        for (x, value), zero in zip(near.items(), slopes, strict=True):
            if x not in closed:
                self.roots[stars[x]] = zero.xreplace(stars | self._plain), value
                self.places.append(equation(where.setdefault(x, stars[x]), sp.N(exact(value), 8, chop=1e-12)))
                continue
            root = shortest(closed[x])
            self.places.append(equation(stars[x], root.xreplace(self._plain)))
            is_simple = not any(each.base.is_Add and not each.exp.is_Integer for each in root.atoms(sp.Pow))
            where[x] = root if is_simple else self._named(stars[x].name, root)
            self._point[where[x] if not is_simple else stars[x]] = exact(value)
        self._point |= {stars[x]: exact(value) for x, value in near.items()}
        return where

    def part(self, at: int) -> Any:
        saddles, n, depth = self._found.saddles, self._dominance.n, self._dominance.depth
        term, mark = int(self._found.term[at]), f"_{at + 1}" if len(saddles.column) > 1 else ""
        exponent, local = (
            self._dominance.terms[term],
            self._dominance.local(term, tuple(saddles.sides[:, at].tolist())),
        )
        f = exponent.regular + 2 * sp.pi * sp.I * round(saddles.winding[at].real) * exponent.variables[0]
        where = self._located(at, exponent, f, mark)
        values = {name: shortest(value.xreplace(where)) for name, value in local.definitions.items()}
        first = (
            local.coefficients[0]
            if abs(self._found.series[0, at]) > 1e-13 * abs(self._found.series[:, at]).max()
            else sp.S.One
        )
        series, names = [], {}
        for j, each in enumerate(local.coefficients[: depth + 1]):
            written = shortest((each / first).xreplace(values).xreplace(where))
            if sp.count_ops(written) > _READABLE:
                for name in (name for name in values if each.has(name) and name not in names):
                    names[name] = self._named(f"{name}{mark}", values[name])
                written = self._named(
                    f"c{j // 2 if j % 2 == 0 else f'{j}h'}{mark}",
                    (each / first).xreplace(names).xreplace(where),
                )
            series.append(written.xreplace(self._plain) * n ** -sp.Rational(j, 2))
        root = 1 / sp.sqrt(shortest(local.determinant.xreplace(values)))
        front = (exponent.factor * local.prefactor * first).xreplace(values).xreplace(where) * root
        front *= round((saddles.root[at] / complex(root.xreplace(self._point))).real)
        front = under_one_root(front, n, self._point)
        height = sp.exp(n * sp.expand_mul(f.xreplace(where)))
        return sp.Mul(*sp.Mul.make_args((front * height).xreplace(self._plain)), in_order(*series))


def _dominant(
    body: Any, ranges: Sequence[Range], n: Any, order: int, point: Mapping[Any, Any], start: Derivation
) -> tuple[Dominance, Contributions, Derivation]:
    """Under the first scaling that has a saddle, with `order` terms beyond the first that does not vanish."""
    parameters = sorted(point.keys() - {n}, key=str)
    values = np.real_if_close([[complex(point[each])] for each in (n, *parameters)])
    failures = []
    for extra in range(_MOST_VANISHING + 1):
        for terms in exponents(body, ranges, n, max(order, 1) + extra):
            steps = conditions_of(terms, start, n)
            if any((n * sp.expand(sp.log(each.factor / terms[0].factor).diff(n))).has(n) for each in terms):
                raise NotDerivable(
                    "the terms of the integrand grow at different rates. Expand each by itself"
                )
            dominance = Dominance(terms, n, parameters, 2 * (order + extra))
            found = dominance.contributions(values)
            if not found.fault[0]:
                break
            failures.append((found.fault[0], steps))
        else:
            break
        sizes = np.abs(found.series)
        if (
            sizes[: 2 * extra + 1].max(axis=0) > 1e-13 * sizes[2 * extra + 1 : 2 * extra + 3].max(axis=0)
        ).all():
            near = values + np.eye(len(values), 1) * np.arange(4)
            if (dominance.logarithm(near)[0].real > [_size(dominance, each) - 20 for each in near.T]).any():
                return dominance, found, steps
            failures = [(Fault.CANCELS, steps)]
            break
        failures = [(Fault.CANCELS, steps)]
    fault, steps = failures[0]
    error = NoSaddle(
        f"The saddle-point assumption fails {place(point, parameters)}: {FAULTS[fault]}.".replace(" :", ":")
    )
    error.derivation = steps
    raise error


def _size(dominance: Dominance, values: np.ndarray) -> float:
    found = dominance.contributions(values[:, None])
    return (found.logarithm.real + np.log(np.abs(found.series).max(axis=0))).max()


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
    writer = _Writer(dominance, found, point)
    parts = tuple(map(writer.part, range(len(found.term))))
    sides, where = found.saddles.sides, place(point, dominance.parameters)
    what = "saddle" if not sides.any() else "end" if sides.all() else "saddle or end"
    text = f"One {what} dominates" if len(parts) == 1 else f"Each {what} below contributes"
    if found.saddles.x.imag.any():
        text += ", and the contour can be moved to pass there"
    text += f", as a numerical search {where} finds. The Hessian is not flat there".replace("  ", " ")
    steps = steps.assume(text, tuple(writer.places))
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
    oscillates = bool(np.abs(np.sin((found.logarithm.imag - found.logarithm[0].imag) / 2)).max() > 1e-9)
    oscillates |= any(each.has(sp.floor, sp.ceiling, sp.I) for each in parts) and (
        len(parts) > 1 or sides.any()
    )

    def again(other: Mapping[Any, Any]) -> SaddleExpansion:
        return expand(body, ranges, n, order, other)

    return SaddleExpansion(
        steps, n, point, parts, writer.roots, writer.definitions, rate, oscillates, dominance, again
    )
