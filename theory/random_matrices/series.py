"""The Taylor series of a result in one parameter, from its self-consistent equations."""

from dataclasses import replace
from typing import Any

import sympy as sp

from .display import in_order
from .elimination import closed_form, eliminated
from .ensembles import NotDerivable
from .equations import System
from .rational import Quotient, inverted


def taylor(system: System, parameter: Any, order: int) -> tuple[dict[Any, list[Any]], dict[Any, Any]]:
    """The coefficients of each unknown up to `order`, and the equations of any zeroth ones left in them.

    The system's samples must have `parameter` = 0. Each order is linear given those before it, with the
    same Jacobian. A zeroth coefficient that is not rational stays as the unknown's own symbol.
    """
    field, unknowns = system.field, list(system.equations)
    if any(atom != parameter and atom.has(parameter) for atom in field.atoms) or not system.is_algebraic:
        raise NotDerivable(
            f"a series needs equations that are rational in {parameter}, with no logdet and no named law "
            "inside an inverse. For a named law, --exact gives the series with its terms in 1/n"
        )
    right = {x: system.total(x) for x in unknowns}
    if any(not r.bottom.subs({field.index(parameter): 0}) for r in right.values()):
        raise NotDerivable(f"the equations have a pole at {parameter} = 0, so no Taylor series is found")
    at_zero = {x: r.substituted({parameter: field.zero}) for x, r in right.items()}
    start = replace(system, equations={x: [r] for x, r in at_zero.items()})
    roots = {x: closed_form(field, eliminated(start, x), x, system.samples) for x in unknowns}
    rational = {x for x, root in roots.items() if root is not None and root.is_rational_function()}
    first = {x: field.read(roots[x] if x in rational else x) for x in unknowns}
    jacobian = {
        (x, y): field.read(int(x == y)) - at_zero[x].derivative(y).substituted(first)
        for x in unknowns
        for y in unknowns
    }
    inverse, _ = inverted(jacobian, unknowns, field)
    terms, sums, power = {x: [first[x]] for x in unknowns}, dict(first), field.one
    for k in range(1, order + 1):
        power *= field.read(parameter)
        residuals = {x: _coefficient(right[x], sums, parameter, k) for x in unknowns}
        for x in unknowns:
            parts = (inverse[x, y] * residuals[y] for y in unknowns if (x, y) in inverse)
            terms[x].append(sum(parts, field.zero))
        sums = {x: sums[x] + terms[x][-1] * power for x in unknowns}
    left = {x: roots[x] or at_zero[x].substituted(first).written() for x in unknowns if x not in rational}
    return {x: [term.written() for term in terms[x]] for x in unknowns}, left


def _coefficient(function: Quotient, sums: dict[Any, Quotient], parameter: Any, order: int) -> Quotient:
    """Of parameter**order in function(sums), by dividing the series of its top by that of its bottom."""
    field = function.field

    def series(polynomial: Any) -> list[Quotient]:
        whole = field.whole(polynomial).substituted(sums)
        parts = [field.whole(part) for part in field.coefficients(whole.top, parameter)[: order + 1]]
        return [part / field.whole(whole.bottom) for part in parts] + [field.zero] * (order + 1 - len(parts))

    top, bottom, found = series(function.top), series(function.bottom), []
    for k in range(order + 1):
        found.append((top[k] - sum((bottom[k - j] * found[j] for j in range(k)), field.zero)) / bottom[0])
    return found[order]


def composed(formula: Any, terms: dict[Any, list[Any]], parameter: Any, order: int) -> Any:
    """The series of a function of the unknowns, with its remainder."""
    if formula in terms:
        coefficients = terms[formula]
    else:
        marks = {x: [sp.Dummy() for _ in terms[x]] for x in terms if formula.has(x)}
        values = {mark: term for x in marks for mark, term in zip(marks[x], terms[x], strict=True)}
        line = formula.xreplace({x: sum(m * parameter**k for k, m in enumerate(marks[x])) for x in marks})
        coefficients = []
        for k in range(order + 1):
            coefficients.append(sp.factor(line.xreplace({parameter: 0}).xreplace(values)))
            line = line.diff(parameter) / (k + 1)
        if any(c.has(sp.zoo, sp.nan) for c in coefficients):
            raise NotDerivable(f"found no Taylor series at {parameter} = 0")
    parts = [c * parameter**k for k, c in enumerate(coefficients)]
    return in_order(*parts, sp.Order(parameter ** (order + 1)))
