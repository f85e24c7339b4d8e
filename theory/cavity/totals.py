"""The start of the dynamics, and the totals that it keeps, such as a replicator's."""

from typing import Any, NamedTuple

import sympy as sp

from .dynamics import ZERO, Drawn, OutsideClass, entry, name_of
from .laws import law_of
from .sums import Sites

__all__: list[str] = []

# 1 or -1: the side of zero on which a start that is symmetric about it is taken to lie.
SIDE = sp.Dummy("side", real=True)


class Constraint(NamedTuple):
    """`multiplier` is whatever makes `average` equal to `value`. It stands for `meaning`.

    slope: of the rate of the total, by the multiplier.
    """

    multiplier: Any
    meaning: Any
    average: Any
    value: Any
    slope: Any


def _typical(drawn: Drawn, side: Any) -> Any:
    found = law_of(drawn).moments
    centre, variance = found(*drawn.arguments) if found else (drawn.arguments[0], 1)
    return side * sp.sqrt(variance) if centre == 0 else centre


def typical_values(sites: Sites) -> dict[Any, Any]:
    """One value for each site parameter and for each variable's start, from which the solver sets out."""
    dynamics, found = sites.dynamics, dict.fromkeys(sites.moving, ZERO)

    def uniform(value: Any) -> Any:
        value = value.replace(sp.Sum, lambda body, *limits: body * sp.Mul(*(n for _, _, n in limits)))
        return value.xreplace({x: entry(name_of(x)) for x in value.atoms(sp.Indexed)}).xreplace(found)

    given = [*((each.entry, each) for each in dynamics.drawn), *dynamics.probes.items()]
    for own, value in (*given, *dynamics.start.items()):
        side = SIDE if own in dynamics.start else 1
        found[entry(name_of(own))] = uniform(_typical(value, side) if isinstance(value, Drawn) else value)
    for variable in dynamics.start:
        try:
            found[entry(name_of(variable))] = sites.limit(found[entry(name_of(variable))])
        except OutsideClass as error:
            raise OutsideClass(f'in the start of "{name_of(variable)}": {error}') from None
    return {
        x: sites.leading(value)[0] for x, value in found.items() if x in sites.families or x in sites.rates
    }


def _at_start(sites: Sites, variable: Any, power: int, typical: Any) -> Any:
    """The mean of a power of the start, or None if it is not known."""
    start = next(value for x, value in sites.dynamics.start.items() if name_of(x) == variable.name)
    if not isinstance(start, Drawn):
        return None if start.has(sp.Indexed) else typical**power
    if (found := law_of(start).moments) is None or sp.Tuple(*start.arguments).has(sp.Indexed):
        return None
    centre, variance = found(*start.arguments)
    return sites.limit(centre if power == 1 else centre**2 + variance)


def _kept(sites: Sites, variable: Any, power: int, typical: Any) -> Any:
    """The mean of this power of the variable, if its rate is 0 whatever the state."""
    family, known = sites.families[variable], dict(sites.averages)
    if (family, variable**power) not in known:
        known[family, variable**power] = sp.Dummy()
    change = ZERO
    for term in sp.Add.make_args(sp.expand_mul(variable ** (power - 1) * sites.rates[variable])):
        constant, own = term.as_independent(*sites.families, as_Add=False)
        change += constant * (1 if own == 1 else known.setdefault((family, own), sp.Dummy()))
    value = _at_start(sites, variable, power, typical)
    if sp.cancel(change.xreplace({known[family, variable**power]: value or typical**power})) != 0:
        return None
    if value is None and sp.cancel(change) == 0:
        raise OutsideClass(f'"{variable}" keeps the total of its start, so give that as a number or one law')
    return value or typical**power


def hold_totals(sites: Sites, typical: dict[Any, Any]) -> list[Constraint]:
    """Where a rate keeps a total, self-consistency leaves an average free. It becomes a multiplier."""
    found = []
    for variable in [x for x in sites.rates if x in sites.families and x not in sites.instant]:
        rate = sites.rates[variable]
        if not (used := [(f, symbol) for (_, f), symbol in sites.averages.items() if rate.has(symbol)]):
            continue
        kept = ((power, _kept(sites, variable, power, typical[variable])) for power in (1, 2))
        power, value = next((each for each in kept if each[1] is not None), (None, None))
        if power is None:
            continue
        multiplier, averages = sites.names.fresh("lambda", variable), [symbol for _, symbol in used]
        terms = sp.Add.make_args(sp.expand_mul(rate))
        shared = [t for t in terms if t.has(*averages) and not (t / variable).has(*sites.families)]
        _, free = max(used, key=lambda each: (each[0].has(*sites.fields), sp.count_ops(each[0])))
        if sp.Add(*shared).has(free):
            meaning = -sp.expand_mul(sp.Add(*shared) / variable)
            sites.rates[variable] = sp.factor_terms(sp.Add(*terms) - sp.Add(*shared) - multiplier * variable)
        else:
            meaning, sites.rates[variable] = free, rate.xreplace({free: multiplier})
        slope = variable ** (power - 1) * sites.rates[variable].diff(multiplier)
        total = sites.average(sites.families[variable], variable**power)
        found.append(Constraint(multiplier, meaning, total, value, slope))
    return found
