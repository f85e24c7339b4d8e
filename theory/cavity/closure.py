"""The cavity equations of given dynamics, derived step by step."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import sympy as sp

from ..derivation import Derivation
from . import steps
from .averages import Averager, Term, symbols_in
from .dynamics import ONE, ZERO, Drawn, Names, OutsideClass, Ramp, RandomDynamics, Response
from .fields import Axes, Reactions, smoothed, turn_fields
from .roots import growth
from .sums import Sites
from .totals import SIDE, Constraint, hold_totals, typical_values

__all__: list[str] = []


@dataclass(frozen=True, kw_only=True, eq=False)
class CavityEquations:
    """`system` fixes the keys of `updates`, with `definitions`. Each of `observables` follows from them.

    in_its_fields: the first steps of `derivation`, up to the Gaussian fields and the reaction terms.
    updates: the unknowns are a fixed point of these, in which an average stands for its integral.
    guesses: of the unknowns, and of the variables of a site, from the start of the dynamics.
    averages: the integrals of each symbol that `updates`, `observables`, `gain` and `chances` use.
    gain: how the covariances of small random shifts return to themselves. Its spectral radius is below 1 at a
        stable fixed point, which `condition` says in the symbols of `system`.
    chances: for each set of a site's variables, the total chance of its outcomes, which must be 1.
    underived: why some observables have no limit here.
    domain: what the laws and the ranges demand of the parameters.
    """

    derivation: Derivation
    in_its_fields: Derivation
    system: tuple[Any, ...]
    definitions: Mapping[Any, Any]
    observables: Mapping[str, Any]
    results: tuple[Any, ...]
    condition: Any
    underived: Mapping[str, str]
    domain: tuple[Any, ...]
    parameters: tuple[Any, ...]
    updates: Mapping[Any, Any]
    guesses: Mapping[Any, Any]
    averages: Mapping[Any, tuple[Term, ...]]
    gain: Any
    chances: tuple[Any, ...]
    averager: Averager

    def behind(self, lines: Iterable[Any]) -> list[Any]:
        """The rest of the system, for showing beside these lines."""
        return [each for each in self.system if each not in [*lines]]


def _names(dynamics: RandomDynamics) -> Names:
    parts = [*dynamics.rates, *dynamics.ranges, *dynamics.probes]
    for each in (*dynamics.drawn, *dynamics.start.values()):
        parts += [each.entry, *each.arguments] if isinstance(each, Drawn) else [each]
    for table in (dynamics.rates, dynamics.ranges, dynamics.observables, dynamics.probes):
        parts += table.values()
    symbols = sp.Tuple(*parts, *dynamics.correlations).atoms(sp.Symbol)
    return Names({*map(str, symbols), *dynamics.observables}, has_owners=len(dynamics.rates) > 1)


def _observed(sites: Sites, underived: dict[str, str]) -> dict[str, Any]:
    found = {}
    for name, value in sites.dynamics.observables.items():
        try:
            if (limit := sites.reduced(value)).has(*sites.families):
                raise OutsideClass("it differs from site to site")
            if limit.has(Response):
                raise OutsideClass("only the response of a site to its own parameter is derived")
            found[name] = limit
        except OutsideClass as error:
            underived[name] = str(error)
    return found


def _check(sites: Sites, typical: Mapping[Any, Any]) -> None:
    for drawn in sites.dynamics.drawn:
        if not drawn.entry.is_Indexed:
            raise OutsideClass(
                f'"{drawn.entry}" is one random number for all sites, so nothing self-averages'
            )
    for x, rate in sites.rates.items():
        if growth(x, rate) is not None and (typical[x].has(SIDE) or typical[x].is_nonpositive):
            raise OutsideClass(f'"{x}" keeps the sign of its start, so it must start above 0')
    if not any(rate.has(*sites.fields) for rate in sites.rates.values()):
        raise OutsideClass(
            f"no rate holds a sum over a random matrix whose variance is of order 1/{sites.size}"
        )


def _global_updates(sites: Sites, constraints: list[Constraint], guess: Any) -> dict[Any, Any]:
    """Of the multipliers, and of the variables that have no index."""
    found = {}
    for x, rate in sites.rates.items():
        if x not in sites.families:
            found[x] = x + rate if (own := growth(x, rate)) is None else Ramp(x + own)
    for each in constraints:
        found[each.multiplier] = each.multiplier - sp.sign(guess(each.slope)) * (each.average - each.value)
    return found


def _guesses(
    reactions: Reactions, typical: Mapping[Any, Any], constraints: list[Constraint]
) -> dict[Any, Any]:
    """Every site is typical, and responds weakly. So each has a stable root if its own rate allows one."""
    sites = reactions.sites
    found = {
        **typical,
        **dict.fromkeys([*sites.averages.values(), *(c.multiplier for c in constraints)], ONE),
    }
    weak = 1 / (4 + 4 * sp.Add(*(abs(factor) for factor, _ in reactions.echoes.values())))
    fields = {eta: h for h, eta in reactions.cavity.items()}
    rates = {x: smoothed(growth(x, rate) or rate) for x, rate in sites.rates.items()}

    def response(body: Any, by: Any) -> Any:
        return weak * sum(smoothed(body).diff(x) * rate.diff(fields.get(by, by)) for x, rate in rates.items())

    for (_, integrand), symbol in sites.averages.items():
        # A field of variance 0 would make a step of each w_k.
        spread = sp.Rational(1, 10) if integrand.is_Pow and integrand.exp == 2 else 0
        found[symbol] = sp.sympify(integrand.replace(Response, response).xreplace(found)) + spread
    found |= {c.multiplier: 1 + abs(c.meaning.xreplace(found)) for c in constraints}
    return {x: ONE if sp.sympify(v).has(sp.nan, sp.zoo) else sp.sympify(v) for x, v in found.items()}


def _gain(reactions: Reactions) -> tuple[Any, dict[Any, Any]]:
    """The matrix, and the integrand of each of its symbols."""
    sites, integrands = reactions.sites, {}
    pairs = [
        pair
        for pair in combinations_with_replacement(reactions.responsive, 2)
        if reactions.weight(*pair) != 0
    ]

    def slope(h: Any, k: Any) -> Any:
        is_felt = sites.fields[k].receiver == sites.fields[h].source and reactions.feels(h, k)
        return Response(sites.fields[h].emitted, reactions.cavity[k]) if is_felt else ZERO

    def element(row: int, column: int) -> Any:
        (a, b), (c, d) = pairs[row], pairs[column]
        product = slope(a, c) * slope(b, d) + (slope(a, d) * slope(b, c) if c != d else 0)
        return 0 if product == 0 else reactions.weight(c, d) * integrands.setdefault(product, sp.Dummy())

    return sp.Matrix(len(pairs), len(pairs), element), {symbol: f for f, symbol in integrands.items()}


class _Closing:
    """Integrates averages, and then those that their integrals hold, which are the unknowns."""

    def __init__(self, averager: Averager) -> None:
        self._averager, self._sites = averager, averager.reactions.sites
        self.averages: dict[Any, tuple[Term, ...]] = {}
        self.held: set[Any] = set()

    def add(self, *expressions: Any, terms: Iterable[Term] = ()) -> None:
        """Changes nothing if it raises `OutsideClass`."""
        averages, held = dict(self.averages), self.held | symbols_in(terms)
        while True:
            held |= sp.Tuple(*self._averager.axes.spreads.values()).free_symbols
            wanted = held | sp.Tuple(*expressions).free_symbols
            new = {s: f for (_, f), s in self._sites.averages.items() if s in wanted and s not in averages}
            if not new:
                break
            averages |= {symbol: self._averager.terms(integrand) for symbol, integrand in new.items()}
            held |= symbols_in(term for symbol in new for term in averages[symbol])
        self.averages, self.held = averages, held


def _domain(sites: Sites, parameters: set[Any]) -> tuple[Any, ...]:
    dynamics = sites.dynamics
    variances = (sites.leading(each.arguments[1])[0] for each in dynamics.drawn if each.law == "normal")
    bounds = [*variances, *(1 - sites.limit(value) ** 2 for _, _, value in dynamics.correlations)]
    bounds += map(sites.share, dict.fromkeys(sites.families.values()))
    known = (each for each in bounds if each.free_symbols <= parameters and each.is_nonnegative is None)
    return tuple(sp.Ge(each, 0, evaluate=False) for each in known)


def derive_cavity(dynamics: RandomDynamics) -> CavityEquations:
    """Raises `OutsideClass`, with the reason, for dynamics that the method does not cover."""
    derivation, underived = steps.stated(dynamics), dict(dynamics.underived)
    sites = Sites(dynamics, _names(dynamics))
    typical = typical_values(sites)
    _check(sites, typical)
    observables = _observed(sites, underived)
    constraints = hold_totals(sites, typical)
    turn_fields(sites, typical)
    derivation = steps.summed(derivation, sites, constraints)

    reactions = Reactions(sites)
    axes = Axes(reactions)
    averager = Averager(reactions, axes)
    in_its_fields = steps.with_reactions(derivation, reactions)
    chances = {sp.Dummy(): averager.terms(ONE, whole=sp.Tuple(*group)) for group in reactions.groups()}
    derivation = steps.with_roots(in_its_fields, averager)

    closing, (gain, squares) = _Closing(averager), _gain(reactions)
    extra = chances | {symbol: averager.terms(integrand) for symbol, integrand in squares.items()}
    own = [rate for x, rate in sites.rates.items() if x not in sites.families]
    closing.held |= sp.Tuple(*own, *(each.average for each in constraints)).free_symbols
    closing.add(terms=[term for terms in extra.values() for term in terms])
    for name, value in list(observables.items()):
        try:
            closing.add(value)
        except OutsideClass as error:
            underived[name] = str(error)
            del observables[name]
    guesses = _guesses(reactions, typical, constraints)
    updates = _global_updates(sites, constraints, lambda value: value.xreplace(guesses))
    unknown = [symbol for symbol in closing.averages if symbol in closing.held]
    averages = closing.averages | extra

    shown = steps.Closed(averager, averages)
    derivation, system = shown.system(derivation, unknown, constraints)
    derivation, results = shown.results(derivation, observables, unknown)
    derivation, condition = shown.stability(derivation, gain, squares)
    used = sp.Tuple(*updates.values(), *observables.values(), *(guesses[x] for x in (*updates, *unknown)))
    inner = {*averages, *sites.rates, *updates, *axes.spreads, *sites.families, *axes.normals, SIDE}
    laws = sp.Tuple(*(part for axis in axes.others for part in axis.arguments), *gain, *axes.spreads.values())
    starts = sp.Tuple(*(guesses[x] for x in sites.rates))
    symbols = closing.held | symbols_in(t for each in averages.values() for t in each)
    parameters = (symbols | sp.Tuple(used, laws, starts).free_symbols) - inner
    return CavityEquations(
        derivation=derivation,
        in_its_fields=in_its_fields,
        system=system,
        definitions=axes.spreads,
        observables=observables,
        results=results,
        condition=condition,
        underived=underived,
        domain=_domain(sites, parameters),
        parameters=tuple(sp.ordered(parameters)),
        updates=updates | {symbol: symbol for symbol in unknown},
        guesses=guesses,
        averages=averages,
        gain=gain,
        chances=tuple(chances),
        averager=averager,
    )
