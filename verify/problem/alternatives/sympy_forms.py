"""The other readings of a SymPy equation about draws: an average that SymPy dropped, and a remainder O()."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import sympy as sp

from ...averages import mean
from ...claim import Alternative, Claim
from ...notation.operations import STATISTICS

# The coefficient of a remainder is unknown. It may be this many times the largest one before it.
_NEXT_COEFFICIENT = 2


def without_remainder(given: Any) -> Any:
    if not (hasattr(given, "free_symbols") and given.has(sp.Order)):
        return given
    if given.is_Relational:
        return given.func(*map(without_remainder, given.args), evaluate=False)
    return given.xreplace(dict.fromkeys(given.atoms(sp.Order), sp.S.Zero))


def other_readings(claim: Claim, observables: Collection[str]) -> Iterator[tuple[str, Alternative | None]]:
    """Each choice that was made, in words, with the reading that it passed over."""
    for given in (claim.equation, *claim.where.values()):
        for order in given.atoms(sp.Order) if isinstance(given, sp.Basic) else ():
            words = f"{sp.sstr(order)} is left out, so the tolerance must cover it"
            yield words, _with_remainder(claim.equation, order)
    # A branch says that the equation is to be solved for a mean.
    if claim.statistic == "mean" and claim.stderr == {} and claim.branch is None:
        yield from _averaged(claim, observables)


def _with_remainder(equation: Any, order: Any) -> Alternative | None:
    if not (getattr(equation, "is_Equality", False) and order in sp.Add.make_args(equation.rhs)):
        return None
    series = equation.rhs.removeO()
    sizes = [abs(term.as_independent(*order.variables, as_Add=False)[0]) for term in sp.Add.make_args(series)]
    bound = _NEXT_COEFFICIENT * sp.Max(1, *sizes) * abs(order.expr)
    return Alternative(
        {"equation": sp.Le(abs(equation.lhs - series), bound, evaluate=False), "observable": None},
        f"if the remainder {sp.sstr(order)} may be as large as {bound}",
        "Narrow the range, or keep more terms.",
        against_pass=(),
    )


def _averaged(claim: Claim, observables: Collection[str]) -> Iterator[tuple[str, Alternative]]:
    """SymPy turns Expectation(x**2) of a plain symbol into x**2, which is also the square of the mean."""
    changed: list[Any] = []

    def is_drawn(x: Any) -> bool:
        is_bare = not any(type(call).__name__ in STATISTICS for call in x.atoms(sp.Function))
        return is_bare and any(str(symbol) in observables for symbol in x.free_symbols)

    def average(x: Any) -> Any:
        changed.append(x)
        return mean(x)

    def whole_terms(x: Any) -> Any:
        if x.is_Add:
            return sp.Add(*map(whole_terms, x.args))
        fixed, drawn = x.as_independent(*filter(is_drawn, x.free_symbols), as_Add=False)
        if drawn.is_Symbol or not is_drawn(drawn):
            return x
        return fixed * (whole_terms(drawn) if drawn.is_Add else average(drawn))

    def inner_powers(x: Any) -> Any:
        if not is_drawn(x) or not x.args:
            return x
        is_power = x.is_Pow and x.exp.is_Integer and x.exp > 1
        return average(x) if is_power else x.func(*map(inner_powers, x.args))

    def reading(step: Callable[[Any], Any], given: Any) -> Any:
        if isinstance(given, sp.Rel):
            return given.func(*map(step, given.args), evaluate=False)
        is_measured = isinstance(given, sp.Expr) and any(
            s.name in observables for s in given.atoms(sp.Symbol)
        )
        return step(given) if is_measured and not given.has(sp.Trace) else given

    seen: list[list[Any]] = [[]]
    for step in (whole_terms, inner_powers):
        changed = []
        keys = {
            "equation": reading(step, without_remainder(claim.equation)),
            "where": {name: reading(step, without_remainder(each)) for name, each in claim.where.items()},
            "observable": None,
        }
        if changed not in seen:
            seen.append(changed)
            term = changed[0]
            of_means = term.xreplace({s: mean(s) for s in filter(is_drawn, term.free_symbols)})
            cure = (
                f"SymPy turns Expectation({term}) into {term}, so there are two readings. Write {mean(term)} "
                f"for the one, or {of_means} for the other, with `mean` from ecoverify.verify."
            )
            alternative = Alternative(
                keys, f"with {term} as {mean(term)}", cure, (), ("pass", "inconclusive")
            )
            yield f"{term} is {of_means}, and not {mean(term)}", alternative
