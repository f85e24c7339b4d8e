"""Writes each stage of the cavity method as steps of a `Derivation`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import sympy as sp

from ..derivation import Derivation
from .averages import Averager, Term, symbols_in, w
from .dynamics import Drawn, RandomDynamics, Response, Theta, entry, mean, written
from .fields import Reactions
from .roots import Outcome, growth
from .sums import Sites
from .totals import Constraint

__all__: list[str] = []

_equal = partial(sp.Eq, evaluate=False)
# A larger matrix of gains is shown whole, since its determinant would fill a page.
_LARGEST_DETERMINANT = 3


def _change(variable: Any, *, is_discrete: bool) -> Any:
    change: Any = sp.Function("change")
    return change(variable) if is_discrete else Response(variable, sp.Symbol("t"))


def _law(drawn: Drawn) -> Any:
    law: Any = sp.Function(drawn.law)
    return law(*drawn.arguments)


def stated(dynamics: RandomDynamics) -> Derivation:
    laws = "; ".join(f"{written(each.entry)} ~ {written(_law(each))}" for each in dynamics.drawn)
    correlation: Any = sp.Function("corr")
    return Derivation("The cavity equations").define(
        f"The dynamics, with {laws}",
        (
            *(_equal(_change(x, is_discrete=dynamics.is_discrete), r) for x, r in dynamics.rates.items()),
            *(_equal(correlation(a, b), value) for a, b, value in dynamics.correlations),
        ),
    )


def summed(derivation: Derivation, sites: Sites, constraints: Sequence[Constraint]) -> Derivation:
    used = sp.Tuple(*sites.rates.values(), *(each.meaning for each in constraints))
    derivation = derivation.assume(
        f"The dynamics come to rest. As {sites.size} grows, a sum is its mean, which self-averages, plus a "
        f"random field {' or '.join(map(str, sites.fields))}. E is the mean over the sites of a family",
        (
            *(_equal(0, rate) for rate in sites.rates.values()),
            *(_equal(symbol, mean(f)) for (_, f), symbol in sites.averages.items() if used.has(symbol)),
        ),
    )
    for each in constraints:
        derivation = derivation.define(
            f"The rates keep a total at its start. That fixes {each.multiplier}, which stands for this term",
            (_equal(each.average, each.value), _equal(each.multiplier, each.meaning)),
        )
    return derivation


def with_reactions(derivation: Derivation, reactions: Reactions) -> Derivation:
    cavity, covariance = reactions.cavity, sp.Function("cov")
    variances = [
        _equal(covariance(cavity[h], cavity[k]), value)  # pyright: ignore[reportCallIssue]
        for place, h in enumerate(cavity)
        for k in [*cavity][: place + 1]
        if (value := reactions.covariance(h, k)) != 0
    ]
    used = sp.Tuple(*reactions.values.values(), *variances)
    averages = reactions.sites.averages.items()
    return derivation.assume(
        "The other sites respond linearly to one site, and have one state without it (replica symmetry). So "
        "a field is a Gaussian of mean 0, which is independent of the site, plus the site's own echo",
        (
            *(_equal(h, value) for h, value in reactions.values.items()),
            *variances,
            *(_equal(symbol, mean(f)) for (_, f), symbol in averages if used.has(symbol)),
        ),
    )


def _described(outcome: Outcome) -> tuple[str, list[Any]]:
    where = " and ".join(f"{written(gap, None)} {'>' if side else '<='} 0" for gap, side in outcome.edges)
    text, lines = f"Where {where}" if where else "At every site", []
    if (root := outcome.root) and root.formula is None:
        text += f", {root.variable} is the root at which the right side falls through 0"
        lines.append(_equal(0, root.equation))
    elif root:
        lines.append(_equal(root.variable, root.formula))
    if outcome.stiffness.is_positive is not True:
        text += f", and stable if {written(outcome.stiffness, None)} > 0"
    return text, [*lines, *(_equal(x, sp.factor_terms(value)) for x, value in outcome.state.items())]


def with_roots(derivation: Derivation, averager: Averager) -> Derivation:
    rates = averager.reactions.rates
    derivation = derivation.assume(
        "In its fields, a site has just one stable root that nothing extinct can invade",
        tuple(_equal(0, rate) for rate in rates.values()),
    )
    for group in averager.reactions.groups():
        for outcome in averager.outcomes(*group):
            derivation = derivation.define(*_described(outcome))
    return derivation


class Closed:
    """Shows averages as formulas, with a name for each argument of a w_k and for each stiffness."""

    def __init__(self, averager: Averager, averages: Mapping[Any, tuple[Term, ...]]) -> None:
        self._averager, self._sites = averager, averager.reactions.sites
        self.names: dict[Any, Any] = {}
        self.formulas = {symbol: sp.Add(*map(self._shown, terms)) for symbol, terms in averages.items()}

    def _named(self, call: Any) -> Any:
        (shift,) = call.args
        known = (
            k * name
            for value, name in self.names.items()
            for k in (1, -1)
            if sp.expand(k * value - shift) == 0
        )
        return call.func(next(known, None) or self._name("Delta", shift, shift))

    def _name(self, letter: str, value: Any, beside: Any) -> Any:
        """It has the owner of the standard deviation, or of the Delta, in `beside`."""
        known = (*self._averager.axes.spreads, *self.names.values())
        owner = str(next((each for each in known if beside.has(each)), "")).partition("_")[2]
        return self.names.setdefault(value, self._sites.names.fresh(letter, owner))

    def _in_stiffness(self, value: Any, stiffness: Any) -> Any:
        divisors = (part for part in value.atoms(sp.Pow) if part.exp.is_negative and part.base.is_Add)
        for part in sp.ordered(divisors) if stiffness.is_Add else ():
            if (ratio := sp.cancel(part.base / stiffness)).is_number:
                name = self.names.get(stiffness) or self._name("u", stiffness, value)
                value = value.xreplace({part: (ratio * name) ** part.exp})
        return value

    def _shown(self, term: Term) -> Any:
        calls = (f for f in sp.ordered(term.integrand.atoms(sp.Function)) if f.func.__name__[:2] == "w_")
        value = term.integrand.xreplace({call: self._named(call) for call in calls})
        value *= sp.Mul(*(Theta(gap if side else -gap) for gap, side in term.region.edges))
        value = self._in_stiffness(value, term.region.stiffness)
        is_random = term.region.root or self._averager.axes.used(symbols_in([term]))
        return mean(value) if is_random else value

    def system(
        self, derivation: Derivation, unknown: Sequence[Any], constraints: Sequence[Constraint]
    ) -> tuple[Derivation, tuple[Any, ...]]:
        axes, sites = self._averager.axes, self._sites
        derivation = derivation.define(
            f"Gather what is Gaussian into standard normal numbers {', '.join(map(str, axes.normals))}",
            (*axes.lines(), *(_equal(*each) for each in axes.spreads.items())),
        )
        if any(name.name.startswith("Delta") for name in self.names.values()):
            k, shift, z = sp.symbols("k Delta z")
            density = sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)
            derivation = derivation.define(
                "The moments of a truncated Gaussian",
                _equal(w(k)(shift), sp.Integral((shift + z) ** k * density, (z, -shift, sp.oo))),
            )
        own = {x: rate for x, rate in sites.rates.items() if x not in sites.families}
        equations = (
            *(_equal(symbol, self.formulas[symbol]) for symbol in unknown),
            *(_equal(each.average, each.value) for each in constraints),
            *(_equal(0, rate) for rate in own.values()),
        )
        roots = (outcome.root for each in self._averager.solved.values() for outcome in each)
        named = (
            *(_equal(symbol, value) for value, symbol in self.names.items()),
            *(_equal(*each) for each in axes.spreads.items()),
            *dict.fromkeys(
                _equal(0, axes.of_rates(root.equation))
                if root.formula is None
                else _equal(root.variable, axes.of_rates(root.formula))
                for root in roots
                if root
            ),
        )
        text = "The site is like any other, so its means close the equations"
        if any(line.has(mean) for line in equations):
            used = axes.used(sp.Tuple(*equations, *named).free_symbols)
            text += f". E is over {', '.join(str(axis.symbol) for axis in used)}"
        if species := [str(x) for x, rate in own.items() if growth(x, rate) is not None]:
            text += f". {' and '.join(species)} may be 0 only if it cannot invade"
        return derivation.assume(text, (*equations, *named)), (*equations, *named)

    def results(
        self, derivation: Derivation, observables: Mapping[str, Any], unknown: Sequence[Any]
    ) -> tuple[Derivation, tuple[Any, ...]]:
        others = {symbol: value for symbol, value in self.formulas.items() if symbol not in unknown}
        lines = tuple(
            _equal(entry(name), self.formulas[value] if value == entry(name) else value.xreplace(others))
            for name, value in observables.items()
        )
        return (derivation.define("The observables", lines) if lines else derivation), lines

    def stability(
        self, derivation: Derivation, gain: Any, squares: Mapping[Any, Any]
    ) -> tuple[Derivation, Any]:
        if gain.is_zero_matrix:
            return derivation.define("No random shift returns to the site that it left", ()), sp.true
        radius: Any = sp.Function("spectral_radius")

        def condition(values: Mapping[Any, Any]) -> Any:
            if gain.rows > _LARGEST_DETERMINANT:
                return sp.Lt(radius(sp.ImmutableMatrix(gain.xreplace(values))), 1, evaluate=False)
            loop = sp.expand(1 - (sp.eye(gain.rows) - gain).det(method="berkowitz"))
            return sp.Lt(loop.xreplace(values), 1, evaluate=False)

        derivation = derivation.assume(
            "Small random shifts of the sites return to them through the fields, with their variance "
            "multiplied. The fixed point is stable while that dies out, if the means do not oscillate",
            condition({symbol: mean(integrand) for symbol, integrand in squares.items()}),
        ).define("Insert the responses", condition(self.formulas))
        return derivation, derivation.result
