"""Each random field as a Gaussian and a reaction term, and all of a site's randomness as independent axes."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp
from sympy.utilities.iterables import connected_components

from .dynamics import ONE, ZERO, OutsideClass, Ramp, Response, Theta, entry, name_of
from .laws import law_of
from .sums import Sites

__all__: list[str] = []


class Axis(NamedTuple):
    """An independent random number of a site. With no law it is standard normal."""

    symbol: Any
    law: str | None = None
    arguments: tuple[Any, ...] = ()


def turn_fields(sites: Sites, typical: dict[Any, Any]) -> None:
    """Changes the sign of each field that is subtracted, so that a response to it is positive."""
    for h, field in sites.fields.items():
        slope = next((rate.diff(h) for rate in sites.rates.values() if rate.has(h)), ONE)
        at_start = dict.fromkeys(sites.averages.values(), ZERO) | typical
        if slope.xreplace(at_start).could_extract_minus_sign():
            sites.fields[h] = replace(field, coupling=tuple((part, -value) for part, value in field.coupling))
            sites.turn(h)


class Reactions:
    """Each field h is a cavity field eta, which is independent of the site, plus the echo of what it emits.

    echoes: for (h, k), the factor and the susceptibility with which h returns what the site sends into k.
    rates: of the variables of sites, in the cavity fields.
    """

    def __init__(self, sites: Sites) -> None:
        self.sites, fields = sites, sites.fields
        self.cavity = {h: sites.names.fresh("eta" + h.name[1:].lstrip("h")) for h in fields}
        sites.families |= {eta: fields[h].receiver for h, eta in self.cavity.items()}
        factors = {
            (h, k): factor * sites.share(one.source)
            for h, one in fields.items()
            for k, other in fields.items()
            if (factor := sites.covariance(one, other, transposed=True)) != 0
        }
        self.echoes: dict[tuple[Any, Any], tuple[Any, Any]] = {}
        self.values = dict(self.cavity)
        # An echo can make a variable feel a field that it did not, and so give rise to another.
        while felt := [(h, k) for h, k in factors if (h, k) not in self.echoes and self.feels(h, k)]:
            for h, k in felt:
                chi = sites.average(fields[h].source, Response(fields[h].emitted, self.cavity[k]))
                self.echoes[h, k] = factors[h, k], chi
                self.values[h] += factors[h, k] * chi * fields[k].emitted
        self.rates = {x: rate.xreplace(self.values) for x, rate in sites.rates.items() if x in sites.families}

    def needed(self, *expressions: Any) -> tuple[Any, ...]:
        """The variables of a site that must be solved for to know these."""
        rates = {x: rate for x, rate in self.sites.rates.items() if x in self.sites.families}
        found, parts = set(), sp.Tuple(*expressions)
        while more := (parts.xreplace(self.values).free_symbols & rates.keys()) - found:
            found, parts = found | more, sp.Tuple(*(rates[x] for x in more))
        return tuple(x for x in rates if x in found)

    @property
    def responsive(self) -> list[Any]:
        """The fields that a rate holds, and that change with the state."""
        felt = sp.Tuple(*self.sites.rates.values())
        return [h for h, field in self.sites.fields.items() if felt.has(h) and self.needed(field.emitted)]

    def groups(self) -> list[tuple[Any, ...]]:
        """The variables of a site, in sets that are independent and send out no correlated fields."""
        emitted = {h: self.sites.fields[h].emitted for h in self.responsive}
        joined = [self.needed(x) for x in self.rates]
        joined += [self.needed(emitted[h], emitted[k]) for h in emitted for k in emitted if self.weight(h, k)]
        links = [(x, y) for each in joined for x in each for y in each]
        return [self.needed(*each) for each in connected_components(([*self.rates], links))]

    def feels(self, h: Any, k: Any) -> bool:
        """Whether what is sent into h depends on k."""
        return any(self.sites.rates[x].has(k) for x in self.needed(self.sites.fields[h].emitted))

    def weight(self, h: Any, k: Any) -> Any:
        """The covariance of two cavity fields, over the mean product of what is sent into them."""
        one, other = self.sites.fields[h], self.sites.fields[k]
        return self.sites.covariance(one, other) * self.sites.share(one.source)

    def covariance(self, h: Any, k: Any) -> Any:
        one, other, weight = self.sites.fields[h], self.sites.fields[k], self.weight(h, k)
        return weight if weight == 0 else weight * self.sites.mean(one.source, one.emitted * other.emitted)


def smoothed(expression: Any) -> Any:
    """With a smooth function for each switch, whose own derivative would hide its argument."""
    return expression.replace(Theta, sp.atan).replace(Ramp, sp.atan)


class Axes:
    """Gaussians that the rates hold only in one combination become one standard normal number.

    spreads: the symbols of standard deviations and of the rest of a Cholesky factor, each in those before.
    """

    def __init__(self, reactions: Reactions) -> None:
        self._reactions, self._sites = reactions, reactions.sites
        sites = self._sites
        self._fields = {eta: h for h, eta in reactions.cavity.items()}
        self._normal: dict[Any, Any] = {}
        self.others: list[Axis] = []
        self._known = {entry(name_of(x)): sites.reduced(v) for x, v in sites.dynamics.probes.items()}
        for drawn in (each for each in sites.dynamics.drawn if entry(name_of(each.entry)) in sites.families):
            own, law = entry(name_of(drawn.entry)), drawn.law
            arguments = tuple(sites.reduced(each).xreplace(self._known) for each in drawn.arguments)
            if sp.Tuple(*arguments).has(*sites.fields, *sites.averages.values(), *self._normal_if(law)):
                raise OutsideClass(f'the law of "{own}" rests on a sum or on a normal number')
            if law_of(drawn) and law == "normal":
                self._normal[standard := sp.Dummy(own.name, real=True)] = own
                self._known[own] = arguments[0] + sp.sqrt(arguments[1]) * standard
            else:
                self.others.append(Axis(own, law, arguments))
        self.spreads: dict[Any, Any] = {}
        self.normals: list[Any] = []
        self._rows: list[tuple[Any, list[Any]]] = []
        self.forms = self._merged()
        self._combined = [first for first, form in self.forms.items() if form != first]
        # By its first Gaussian, each combination in standard normal numbers.
        self._values = {first: self._standardised(form) for first, form in self.forms.items()}
        self._in_rates = {g: ZERO for form in self.forms.values() for g in self._gaussians if form.has(g)}
        self._in_rates |= {g: self._values[g] / form.coeff(g) for g, form in self.forms.items()}

    def _normal_if(self, law: str) -> Iterable[Any]:
        return () if law == "normal" else self._normal

    @cached_property
    def _gaussians(self) -> list[Any]:
        return [*self._fields, *self._normal]

    def _merged(self) -> dict[Any, Any]:
        rates = [smoothed(rate.xreplace(self._known)) for rate in self._reactions.rates.values()]
        slopes = {g: [rate.diff(g) for rate in rates] for g in self._gaussians}
        local, forms = {*self._sites.families, *self._normal}, {}
        for g in (g for g in self._gaussians if any(slope != 0 for slope in slopes[g])):
            for first in forms:
                pairs = [(a, b) for a, b in zip(slopes[first], slopes[g], strict=True) if (a, b) != (0, 0)]
                ratios = {sp.cancel(b / a) if a != 0 else ZERO for a, b in pairs}
                if len(ratios) == 1 and (ratio := ratios.pop()) != 0 and not ratio.free_symbols & local:
                    top, bottom = sp.fraction(sp.cancel(ratio * forms[first].coeff(first)))
                    number, bottom = bottom.as_coeff_Mul()
                    forms[first] = sp.expand_mul(forms[first] * bottom) + top / number * g
                    break
            else:
                forms[g] = g
        return forms

    def _covariance(self, one: Any, other: Any) -> Any:
        def between(a: Any, b: Any) -> Any:
            if a in self._fields and b in self._fields:
                return self._reactions.covariance(self._fields[a], self._fields[b])
            is_drawn = a in self._normal and b in self._normal
            return self._sites.site_correlation(self._normal[a], self._normal[b]) if is_drawn else 0

        terms = [[(g, form.coeff(g)) for g in self._gaussians if form.has(g)] for form in (one, other)]
        return sp.Add(*(x * y * between(a, b) for a, x in terms[0] for b, y in terms[1]))

    def _standardised(self, form: Any) -> Any:
        """Adds a row to the Cholesky factor."""
        names, row = self._sites.names, []
        felt = (x for x, rate in self._reactions.rates.items() if self._holds(rate, form))
        owner = next(felt, None)
        for other, earlier in self._rows:
            shared = sp.Add(*(a * b for a, b in zip(row, earlier, strict=False)))
            if (value := (self._covariance(form, other) - shared) / earlier[-1]) != 0:
                self.spreads[symbol := names.fresh("l", owner)] = value
            row.append(symbol if value != 0 else 0)  # pyright: ignore[reportPossiblyUnboundVariable]
        spread = names.fresh("s", owner, positive=True)
        self.spreads[spread] = sp.sqrt(self._covariance(form, form) - sp.Add(*(a**2 for a in row)))
        self._rows.append((form, [*row, spread]))
        self.normals.append(names.fresh("z", owner))
        return sp.Add(*(a * z for a, z in zip((*row, spread), self.normals, strict=True)))

    def _holds(self, rate: Any, form: Any) -> bool:
        return rate.xreplace(self._known).has(*(g for g in self._gaussians if form.has(g)))

    def shown(self, form: Any) -> Any:
        """A combination in the model's own symbols."""
        centred = {
            g: (own - self._known[own].xreplace({g: ZERO})) / self._known[own].diff(g)
            for g, own in self._normal.items()
        }
        return form.xreplace(centred)

    def lines(self) -> list[Any]:
        return [sp.Eq(self.shown(self.forms[g]), value, evaluate=False) for g, value in self._values.items()]

    def of_rates(self, expression: Any) -> Any:
        """In the axes, for what holds the Gaussians only as the rates do."""
        return expression.xreplace(self._known).xreplace(self._in_rates)

    def of_any(self, expression: Any) -> Any:
        """In the axes. A Gaussian that stands apart from its combination needs one of its own."""
        expression = expression.xreplace(self._known)
        if all(self._is_whole_in(expression, first) for first in self._combined):
            expression = expression.xreplace(self._in_rates)
        return expression.xreplace({g: self._alone(g) for g in self._gaussians if expression.has(g)})

    def _is_whole_in(self, expression: Any, first: Any) -> bool:
        form, smooth = self.forms[first], smoothed(expression)
        others = (g for g in self._gaussians if g != first and form.has(g))
        pairs = (smooth.diff(g) * form.coeff(first) - smooth.diff(first) * form.coeff(g) for g in others)
        return all(sp.expand(each) == 0 for each in pairs)

    def _alone(self, g: Any) -> Any:
        if g not in self._values:
            self.forms[g], self._values[g] = g, self._standardised(g)
        form = self.forms[g]
        rest = form.xreplace({g: ZERO}).xreplace(
            {k: self._alone(k) for k in self._gaussians if k != g and form.has(k)}
        )
        return (self._values[g] - rest) / form.coeff(g)

    def used(self, symbols: set[Any]) -> list[Axis]:
        """The axes among these symbols, and those that their laws rest on, outermost first."""
        for axis in self.others[::-1]:
            symbols = symbols | sp.Tuple(*axis.arguments).free_symbols if axis.symbol in symbols else symbols
        return [axis for axis in (*self.others, *map(Axis, self.normals)) if axis.symbol in symbols]
