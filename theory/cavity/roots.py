"""Step 2: the rest state of one site in its fields, for each outcome of who survives and which kink is on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import sympy as sp

from .dynamics import ONE, ZERO, OutsideClass, Ramp, Response, Theta

__all__: list[str] = []

_MOST_OUTCOMES = 32


class Edge(NamedTuple):
    """`gap` is positive, or with `is_above` false it is not."""

    gap: Any
    is_above: bool = True


class Root(NamedTuple):
    """`variable` is where `equation` falls through 0. `formula` is its closed form, if it has one.

    bend: is 0 where the root turns most sharply.
    """

    variable: Any
    equation: Any
    is_species: bool
    formula: Any = None
    bend: Any = None


@dataclass(frozen=True)
class Outcome:
    """Inside `edges`, the variables have the values of `state`, which may hold the variable of `root`.

    equations: of the variables that are not extinct, with each kink resolved.
    stiffness: of a linear outcome. It is stable where this is positive.
    """

    state: Mapping[Any, Any]
    equations: Mapping[Any, Any]
    edges: tuple[Edge, ...] = ()
    root: Root | None = None
    stiffness: Any = ONE

    def gap(self, expression: Any) -> Any:
        """The simplest expression with the same sign in this outcome."""
        value = expression.xreplace(self.state)
        if self.stiffness != 1 and sp.denom(cleared := sp.cancel(value * self.stiffness)).is_number:
            value = cleared
        return value.as_content_primitive()[1]

    def sides(self, expression: Any) -> Iterator[tuple[bool, "Outcome"]]:
        """Whether it is positive, with the part of this outcome in which that is so."""
        gap = self.gap(expression)
        alive = {self.root.variable: sp.Dummy(positive=True)} if self.root and self.root.is_species else {}
        known = gap.xreplace(alive).is_extended_positive
        for edge in self.edges:
            if sp.expand(gap - edge.gap) == 0:
                known = edge.is_above
            elif edge.is_above and sp.expand(gap + edge.gap) == 0:
                known = False
        if known is not None:
            yield known, self
        else:
            yield from ((b, replace(self, edges=(*self.edges, Edge(gap, b)))) for b in (True, False))

    def split(self, expression: Any, local: set[Any]) -> Iterator[tuple[Any, "Outcome"]]:
        """The parts of this outcome on which `expression` is smooth, with its form on each."""
        if (switch := _innermost(expression, local)) is None:
            yield expression, self
            return
        for is_on, part in self.sides(switch.args[0]):
            yield from part.split(expression.xreplace({switch: _side(switch, is_on)}), local)

    def slopes(self, parameter: Any) -> dict[Any, Any]:
        """The derivative of each surviving variable by a parameter of the site."""
        equations = sp.Matrix([*self.equations.values()])
        if not equations.has(parameter):
            return {}
        stiffness = -equations.jacobian([*self.equations])
        found = stiffness.adjugate() * equations.diff(parameter) / stiffness.det(method="berkowitz")
        return dict(zip(self.equations, found, strict=True))


def _innermost(expression: Any, local: set[Any]) -> Any:
    switches = {
        part
        for part in expression.atoms(Theta, Ramp, sp.Abs)
        if part.free_symbols & local and not part.has(Response)
    }
    return next((part for part in sp.ordered(switches) if not part.args[0].has(*switches)), None)


def _side(switch: Any, is_on: bool) -> Any:
    (gap,) = switch.args
    on, off = {Theta: (1, 0), Ramp: (gap, 0), sp.Abs: (gap, -gap)}[switch.func]
    return sp.sympify(on if is_on else off)


def growth(variable: Any, rate: Any) -> Any:
    """The rate over the variable, if it has that as a factor."""
    for form in (rate, sp.factor_terms(rate), sp.factor_terms(sp.expand_mul(rate))):
        if any(part.as_base_exp()[0] == variable for part in sp.Mul.make_args(form)):
            power = next(p.as_base_exp()[1] for p in sp.Mul.make_args(form) if p.as_base_exp()[0] == variable)
            return form / variable**power if power.is_positive else None
    return None


def _at_zero(expression: Any, variable: Any) -> Any:
    """Its limit as a population vanishes. An unknown exponent is taken as positive."""
    powers = {p: ZERO for p in expression.atoms(sp.Pow) if p.base == variable and not p.exp.is_number}
    found = expression.xreplace(powers).xreplace({variable: ZERO})
    if not found.has(sp.nan, sp.zoo):
        return found
    small, others = sp.Dummy(positive=True), expression.xreplace(powers)
    found = sp.limit(others.xreplace({variable: small}), small, 0)
    if found.has(sp.nan, sp.zoo, sp.Limit, sp.AccumBounds):
        raise OutsideClass(f'the growth of "{variable}" has no limit as it vanishes')
    return found.xreplace({sp.oo: ONE, -sp.oo: -ONE}) if found.has(sp.oo, -sp.oo) else found


def _branches(equations: Any, local: set[Any]) -> Iterator[tuple[Any, tuple[Edge, ...]]]:
    if (switch := _innermost(equations, local)) is None:
        yield equations, ()
        return
    for is_on in (True, False):
        for found, edges in _branches(equations.xreplace({switch: _side(switch, is_on)}), local):
            yield found, (Edge(switch.args[0], is_on), *edges)


def _pivot(equations: dict[Any, Any], left: list[Any]) -> tuple[Any, Any, Any] | None:
    """An equation that is linear in a variable: best with a constant slope, and in its own."""
    slopes = ((row, x, equation.diff(x)) for row, equation in equations.items() for x in left)
    linear = [(row, x, slope) for row, x, slope in slopes if slope != 0 and not slope.has(x)]
    return min(linear, key=lambda each: (each[2].has(*left), each[0] != each[1]), default=None)


def _root(variable: Any, equation: Any, *, is_species: bool) -> Root:
    root = Root(variable, equation, is_species)
    if equation.is_polynomial(variable) and sp.degree(equation, variable) == 2:
        a, b, c = map(sp.factor_terms, sp.Poly(equation, variable).all_coeffs())
        return root._replace(formula=(b + sp.sqrt(b**2 - 4 * a * c)) / (-2 * a), bend=b)
    if equation.count(variable) == 1:
        unknown = sp.Dummy(positive=is_species or None, real=True)
        found = sp.solve(equation.xreplace({variable: unknown}), unknown, check=False, simplify=False)
        return root._replace(formula=found[0]) if len(found) == 1 else root
    return root


def _solved(equations: dict[Any, Any], species: set[Any]) -> Outcome | None:
    """By elimination, which may leave one variable implicit. None if the equations fix no state."""
    rows, left, state, sign = dict(equations), [*equations], {}, ONE
    while pivot := _pivot(rows, left):
        row, x, slope = pivot
        # The product of these factors is the determinant of minus the Jacobian.
        sign *= -((-1) ** ([*rows].index(row) + left.index(x))) * slope
        value = {x: rows.pop(row).xreplace({x: ZERO}) / -slope}
        left.remove(x)
        rows = {name: equation.xreplace(value) for name, equation in rows.items()}
        state = {name: known.xreplace(value) for name, known in state.items()} | value
    if not all(equation.has(*left) for equation in rows.values()):
        return None
    if len(left) > 1:
        raise OutsideClass(f"{' and '.join(map(str, left))} of one site cannot be solved for one at a time")
    if left:
        (x,), (equation,), sign = left, rows.values(), sign.xreplace(state)
        equation *= 1 if sign.is_positive else -1 if sign.is_negative else sign
        return Outcome(state, equations, root=_root(x, equation, is_species=x in species))
    sign = sign.xreplace(state)
    if len(state) > 1:
        state, sign = {x: sp.factor(value) for x, value in state.items()}, sp.cancel(sign)
    return Outcome(state, equations, stiffness=sign)


def _inside(outcome: Outcome, edges: list[Edge], local: set[Any]) -> list[Outcome]:
    found = [outcome]
    for gap, is_above in edges:
        smooth = [each for part in found for each in part.split(gap, local)]
        found = [own for value, part in smooth for side, own in part.sides(value) if side == is_above]
    return found


def outcomes(rates: Mapping[Any, Any], local: set[Any]) -> list[Outcome]:
    """Every state in which no extinct variable can invade. `local` are the symbols that differ by site."""
    growths = {x: own for x, rate in rates.items() if (own := growth(x, rate)) is not None}
    switches = sp.Tuple(*rates.values()).atoms(Theta, Ramp, sp.Abs)
    if 2 ** (len(growths) + sum(bool(part.free_symbols & local) for part in switches)) > _MOST_OUTCOMES:
        raise OutsideClass(f"the extinctions and kinks of one site give more than {_MOST_OUTCOMES} outcomes")
    found, solved = [], set()
    for fates in product((True, False), repeat=len(growths)):
        extinct = {x: ZERO for x, is_alive in zip(growths, fates, strict=True) if not is_alive}
        alive = [x for x in rates if x not in extinct]
        invasions = [Edge(_at_zero(growths[x], x), is_above=False) for x in extinct]
        equations = sp.Tuple(*(growths.get(x, rates[x]) for x in alive)).xreplace(extinct)
        for branch, kinks in _branches(equations, local):
            if (own := _solved(dict(zip(alive, branch, strict=True)), set(growths))) is None:
                continue
            root, solved = own.root, solved | set(alive)
            present = [Edge(x) for x in alive if x in growths and x in own.state]
            if root and root.is_species:
                present.append(Edge(_at_zero(root.equation, root.variable)))
            own = replace(own, state={**own.state, **extinct})
            found += _inside(own, [*present, *kinks, *invasions], local)
    for x in (x for x in rates if x not in solved):
        raise OutsideClass(f'nothing at its own site holds "{x}" back, so its field does not fix its value')
    return found
