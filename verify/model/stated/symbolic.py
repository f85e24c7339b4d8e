"""A stated model in SymPy, as the cavity method takes it."""

from collections.abc import Callable, Collection
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from math import e, isfinite, pi
from typing import Any

import sympy as sp

from ....numerics.stated.expression import TIME, Expression, reindexed, subexpressions
from ....numerics.stated.system import Assignment, following
from ....theory.cavity.closure import derive_cavity
from ....theory.cavity.dynamics import Drawn, OutsideClass, Ramp, RandomDynamics, Response, Theta, entry
from ....theory.cavity.laws import moments
from ....theory.cavity.roots import growth
from ....theory.cavity.solving import CavityEvaluator
from ...notation.tree import Law, Name
from .equations import ModelCorrelation, ModelEquations
from .lowering import lowered
from .rates import subscripts_of
from .symbols import ModelSymbols

_SAME = "sqrt cbrt exp log sin cos tan sinh cosh tanh erf erfc"
_CALLS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sp, name) for name in _SAME.split()},
    **{f"arc{name}": getattr(sp, f"a{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "log2": lambda x: sp.log(x, 2),
    "log10": lambda x: sp.log(x, 10),
    "ndtr": lambda x: sp.erfc(-x / sp.sqrt(2)) / 2,
    "absolute": sp.Abs,
    "maximum": lambda a, b: a + Ramp(b - a) if a.is_number else b + Ramp(a - b),
    "minimum": lambda a, b: a - Ramp(a - b) if a.is_number else b - Ramp(b - a),
    "sign": lambda x: Theta(x) - Theta(-x),
    "greater": lambda a, b: Theta(a - b),
    "greater_equal": lambda a, b: 1 - Theta(b - a),
    "equal": lambda a, b: 1 - Theta(a - b) - Theta(b - a),
    "not_equal": lambda a, b: Theta(a - b) + Theta(b - a),
    "where": lambda test, a, b: test * a + (1 - test) * b,
    "response": Response,
}


def _number(value: float) -> Any:
    """The fraction that a float came from."""
    if not isfinite(value):
        raise OutsideClass("it holds a number that is not finite")
    near = Fraction(value).limit_denominator(10**6)
    exact = (
        sp.Rational(near) if abs(near - Fraction(value)) <= 1e-14 * abs(value) else sp.Rational(repr(value))
    )
    return {pi: sp.pi, e: sp.E}.get(value, exact)


class _Translator:
    """Writes out each definition, other than one that a response is taken by."""

    def __init__(self, model: ModelEquations, size: str, zeros: Collection[str]) -> None:
        found = lowered(model)
        self.system, self._size, self._zeros = found.system, size, zeros
        self._moving = {each.name for each in found.system.variables}
        responses = (value for name, (value, _) in found.observables)
        self.targets = {name for value in responses for name in _targets(value)}
        assignments = (*found.system.disorder, *(each for each in found.system.start if "#" in each.name))
        self._assigned = {each.name: each for each in assignments}
        self.ranges: dict[Any, Any] = {}
        self.drawn: dict[str, Drawn] = {}
        self.probes: dict[Any, Any] = {}
        self._indices: dict[Expression, Any] = {}

    def index(self, part: Expression) -> Any:
        if part.kind != "index":
            raise OutsideClass(
                "it singles out a site or a neighbour, and all sites of a family must be alike"
            )
        if part not in self._indices:
            name = "".join(filter(str.isalnum, part.head)) or "k"
            while sp.Symbol(name, integer=True) in self.ranges:
                name += "'"
            self._indices[part] = sp.Symbol(name, integer=True)
            self.ranges[self._indices[part]] = self(part.parts[0])
        return self._indices[part]

    def law(self, each: Assignment, name: str) -> Drawn:
        own = entry(name, *map(self.index, each.indices))
        return Drawn(own, str(each.law), tuple(map(self, each.arguments)))

    def _symbol(self, part: Expression) -> Any:
        name, indices = part.head, [*map(self.index, part.parts)]
        if name == TIME and name not in self._moving:
            raise OutsideClass("it depends on the time")
        if (own := self._assigned.get(name)) is None:
            plain = sp.Symbol(name, positive=True) if name == self._size else entry(name, *indices)
            return sp.S.Zero if name in self._zeros else plain
        if own.law:
            name = name.replace("#0", "" if name.partition("#")[0] not in self._moving else "_0").replace(
                "#", "_"
            )
            if name not in self.drawn:
                self.drawn[name] = self.law(own, name)
            return entry(name, *indices)
        axes = [*map(self.index, own.indices)]
        if name in self.targets and not own.arguments[0].indices:
            # A probe may have the name of the parameter that gives its value.
            is_own = own.arguments[0].head == name
            name += "_probe" if is_own else ""
            value = (
                (sp.S.Zero if own.name in self._zeros else entry(own.name))
                if is_own
                else self(own.arguments[0])
            )
            self.probes[entry(name, *axes)] = value
            return entry(name, *indices)
        return self(reindexed(own.arguments[0], dict(zip(own.indices, part.parts, strict=True))))

    def _call(self, part: Expression) -> Any:
        name, parts = part.head, part.parts
        if name in ("equal", "not_equal") and any(each.kind == "index" for each in parts):
            delta = sp.KroneckerDelta(*map(self.index, parts))
            return delta if name == "equal" else 1 - delta
        if name == "heaviside":
            gap = self(parts[0])
            # At rest, an extinct variable does not count as half.
            return Theta(gap) if parts[0].symbols & self._moving else (1 + Theta(gap) - Theta(-gap)) / 2
        if name not in _CALLS:
            raise OutsideClass(f"the method has no rule for {name}()")
        if name == "response" and len(parts[1].parts) != 1:
            raise OutsideClass("only the response of a site to its own parameter is derived")
        return _CALLS[name](*map(self, parts))

    def __call__(self, part: Expression) -> Any:
        match part.kind:
            case "number":
                return _number(part.head)
            case "symbol":
                return self._symbol(part)
            case "index":
                # As a number, it is a uniform share of its range.
                count = self.ranges[index := self.index(part)]
                name = f"place_{[*self.ranges.values()].index(count) + 1}"
                self.drawn.setdefault(name, Drawn(entry(name, index), "uniform", (sp.S.Zero, sp.S.One)))
                return count * entry(name, index)
            case "add" | "multiply" | "power":
                return {"add": sp.Add, "multiply": sp.Mul, "power": sp.Pow}[part.kind](*map(self, part.parts))
            case "call":
                return self._call(part)
        if part.head != "sum":
            raise OutsideClass("it holds a product, an extreme or an eigenvalue over an index, and not a sum")
        index = self.index(part.parts[1])
        return sp.Sum(self(part.parts[0]), (index, 1, self.ranges[index]))


def _targets(value: Expression) -> set[str]:
    calls = (part for part in subexpressions(value) if (part.kind, part.head) == ("call", "response"))
    return {part.parts[1].head for part in calls}


def _correlation(each: ModelCorrelation, symbols: ModelSymbols, own: _Translator) -> tuple[Any, Any, Any]:
    value = own(symbols.translator.value(each.value, {}))
    indices = (symbols.bound_in(*subscripts_of(part)).values() for part in (each.first, each.second))
    pair = [entry(part.name, *map(own.index, next(indices))) for part in (each.first, each.second)]
    first, second = (own.drawn.get(part.name) for part in (each.first, each.second))
    if first and second and each.kind == "cov":
        value /= sp.sqrt(first.arguments[1] * second.arguments[1])
    if first and each.kind == "copy" and value != 1 and moments(first)[0] != 0:
        raise OutsideClass(
            f'the mean of "{each.first.name}" changes sign at the diagonal, so the sites differ'
        )
    return *pair, value


def size_of(model: ModelEquations) -> str:
    """The parameter that grows."""
    ranges = [rule.value.name for rule in model.indices if isinstance(rule.value, Name)]
    if not (size := model.size or next(iter(ranges), None)):
        raise OutsideClass('it has no size that can grow. Give one, as in size = "S"')
    return size


def dynamics_of(model: ModelEquations, zeros: Collection[str] = ()) -> RandomDynamics:
    """`zeros` are parameters to leave out. Raises `OutsideClass`."""
    if model.reactions or model.noises or any(isinstance(rule.value, Law) for rule in model.steps):
        raise OutsideClass("it has noise or reactions, so it never comes to rest")
    if not (model.rates or model.steps):
        raise OutsideClass("it has no rates and no recursion")
    # The simulator mixes correlated numbers from independent ones, and here they keep their names.
    apart = replace(model, correlations=())
    own = _Translator(apart, size_of(model), zeros)
    system, rates, start, observables, underived = own.system, {}, {}, {}, {}
    steps = {each.name: each for each in system.step}
    starts = {each.name: each for each in system.start}
    for k, variable in enumerate(system.variables):
        if len(variable.indices) > 1:
            raise OutsideClass(f'"{variable.name}" has {len(variable.indices)} indices, and a site has one')
        x, first = own(variable.symbol), starts[variable.name]
        step = steps.get(following(variable.name))
        rates[x] = (
            own(reindexed(step.arguments[0], dict(zip(step.indices, variable.indices, strict=True)))) - x
            if step
            else own(system.rates[k])
        )
        start[x] = own.law(first, variable.name) if first.law else own(first.arguments[0])
    for name, (value, _) in lowered(apart).observables:
        if any(rule.name == name for rule in model.observables):
            try:
                observables[name] = own(value)
            except OutsideClass as error:
                underived[name] = str(error)
    symbols = ModelSymbols(apart)
    return RandomDynamics(
        size=sp.Symbol(size_of(model), positive=True),
        correlations=tuple(_correlation(each, symbols, own) for each in model.correlations),
        ranges=own.ranges,
        rates=rates,
        start=start,
        drawn=tuple(own.drawn.values()),
        observables=observables,
        underived=underived,
        probes=own.probes,
        is_discrete=bool(steps),
    )


def immigration(model: ModelEquations, zeros: Collection[str]) -> frozenset[str]:
    """Those of these parameters without which a variable can go extinct."""

    def species(zeros: Collection[str]) -> set[Any]:
        return {x for x, rate in dynamics_of(model, zeros).rates.items() if growth(x, rate) is not None}

    return frozenset(name for name in zeros if species({*zeros} - {name}) < species(zeros))


@lru_cache(maxsize=16)
def cavity_of(model: ModelEquations, zeros: frozenset[str] = frozenset()) -> CavityEvaluator:
    """The cavity equations, at points where the parameters `zeros` are 0. Raises `OutsideClass`."""
    return CavityEvaluator(derive_cavity(dynamics_of(model, immigration(model, zeros))))
