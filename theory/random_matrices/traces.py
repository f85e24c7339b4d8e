"""Derives the limit of a number made of traces."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from ..derivation import Derivation
from ..evaluator import DomainError, Evaluator
from .display import Blocks, LogDet, displayed, drawn, equation, ordinary
from .elimination import closed_form, eliminated
from .ensembles import Ensembles, NotDerivable, Values, exact, place, plain_number
from .equations import System, as_equations, entry_by_entry, rewritten, self_consistent, shortened, written
from .laws import Average
from .quantity import Quantity, Solution, free_letter
from .rational import Field, TooSlow
from .series import composed, taylor
from .solving import Solved

# Of processor time, for each of writing the equations, shortening them and eliminating.
SECONDS = 1.2
MOST_ORDER = 32
_READABLE_TERMS = 80
_WRITABLE_TERMS = 1500
_READABLE_BLOCKS = 10
ISOTROPY = (
    "Take the terms of finite rank out of each inverse by Woodbury's formula. As the size grows, the form "
    "of a matrix between two vectors approaches its trace, times the mean product of their entries (the "
    "isotropic law)"
)


@dataclass(frozen=True, kw_only=True)
class Limit:
    """`result`, in the parameters and in `unknowns` that solve `system`.

    `unknowns` has their physical values at `point`, and `value` that of the result. The formulas hold
    throughout the connected region around `point` in which every inverse exists.
    """

    derivation: Derivation
    result: Any
    unknowns: Mapping[Any, complex] = field(default_factory=dict)
    system: tuple[Any, ...] = ()
    point: Values
    value: Any
    evaluator: Evaluator
    series: Any = None


def approximately(values: Mapping[Any, Any]) -> tuple[Any, ...]:
    return tuple(equation(x, sp.N(exact(plain_number(value)), 6)) for x, value in values.items())


def _opening(quantity: Quantity, title: str) -> Derivation:
    """The steps that every derivation shares: the traces, their pencils and the Dyson equation."""
    n, steps = quantity.ensembles.size, Derivation(title)
    laws = tuple(drawn(*item) for item in quantity.stated.laws.items())
    steps = steps.define(f"The matrices are independent. A random entry has mean 0 and variance 1/{n}", laws)
    keys = {t: x if isinstance(x, LogDet) else sp.Trace(x) for x, t in quantity.traces.items()}
    traces = tuple(equation(t, displayed(key) / n) for t, key in keys.items())
    if quantity.stated.has_finite_rank:
        steps = steps.assume(ISOTROPY, None)
    steps = steps.define("Name the limit of each trace" if traces[1:] else "Name the limit", traces)
    for (t, key), pencil in zip(keys.items(), quantity.pencils, strict=True):
        blocks, times = len(pencil.ratios), "" if pencil.scale == 1 else "a multiple of "
        what = "inverse of the matrix" if isinstance(key, LogDet) else "matrix"
        text = (
            f"Linearise. The {what} in {t} is {times}block ({pencil.source + 1}, {pencil.sink + 1}) of the "
            f"inverse of {'this' if blocks <= _READABLE_BLOCKS else 'a'} matrix of {blocks} by {blocks} "
            "blocks, which is linear in the random matrices"
        )
        steps = steps.define(text, Blocks(pencil.matrix()) if blocks <= _READABLE_BLOCKS else None)
    return steps.assume(
        "As the size grows, the block traces of the inverse obey the matrix Dyson equation, in which each "
        "pair of correlated matrices is replaced by the trace of the block between them (Helton, Rashidi Far "
        "and Speicher 2007, arXiv:math/0703510)",
        None,
    )


def reduced(quantity: Quantity, anchor: Solution, seconds: float, *, tidy: bool = True) -> System | None:
    """The self-consistent equations in few unknowns, unless writing them is too slow."""
    if (beside := quantity.beside(anchor)) is None:
        return None
    algebra = Field(seconds)
    try:
        system = self_consistent(quantity, [anchor, beside], algebra)
    except TooSlow:
        return None
    algebra.allow(seconds / 2)
    traces = list(quantity.traces.values())
    system = renumbered(shortened(rewritten(system) if tidy else system, traces), quantity)
    if sum(len(term) for terms in system.equations.values() for term in terms) > _WRITABLE_TERMS:
        return None
    # At a complex point no sign is better than the other.
    real = not any(complex(value).imag for value in anchor.values.values())
    algebra.reference = system.samples[0] if real else {}
    return rewritten(system) if tidy else system


def renumbered(system: System, quantity: Quantity) -> System:
    """The unknowns that are left, numbered from one with the core first."""
    left = sorted((x for x in system.equations if x in system.meanings), key=lambda x: x not in system.core)
    letter = free_letter("guwxh", quantity.names)
    names = {x: sp.Symbol(f"{letter}_{k}" if left[1:] else letter) for k, x in enumerate(left, 1)}
    names |= {x: sp.Dummy() for x in system.meanings if x not in names}
    system.field.atoms[:] = [atom.xreplace(names) for atom in system.field.atoms]
    order = [*left, *(x for x in system.equations if x not in system.meanings)]
    return System(
        system.field,
        {names.get(x, x): system.equations[x] for x in order},
        frozenset(names[x] for x in system.core),
        [{names.get(x, x): value for x, value in sample.items()} for sample in system.samples],
        {names[x]: system.meanings[x] for x in left},
    )


def set_out(
    title: str, quantity: Quantity, anchor: Solution, system: System | None
) -> tuple[Derivation, tuple[Any, ...], dict[Any, Any]]:
    """The steps as far as the self-consistent equations, those equations, and their physical solution."""
    steps = _opening(quantity, title)
    if system is None:
        lines, unknowns = entry_by_entry(quantity, anchor)
        text = f"It is too large to reduce. Entry by entry, it is {len(lines)} polynomial equations"
        return steps.define(text, None), tuple(lines), unknowns
    equations = as_equations(system, quantity)
    text = "Drop the blocks that vanish, merge those that are equal, and write out the rest"
    text = text if system.meanings else "Solve it block by block"
    if any(isinstance(key, LogDet) for key in quantity.traces):
        text += ". A logdet is the function whose stationary point is that equation"
    steps = steps.define(text, equations)
    return steps, equations, {x: complex(system.samples[0][x]) for x in system.equations}


def _with_target(system: System, quantity: Quantity) -> tuple[System, Any] | None:
    """The system with one unknown that is the whole result, if that is rational in the traces."""
    formula, traces = quantity.formula, quantity.traces.values()
    if formula in traces:
        return system, formula
    if not formula.is_rational_function(*traces):
        return None
    target = sp.Symbol(free_letter("yrv", quantity.names))
    samples = [sample | {target: formula.xreplace(sample)} for sample in system.samples]
    equations = system.equations | {target: [system.field.read(formula)]}
    return replace(system, equations=equations, samples=samples), target


def _with_logarithms(system: System, quantity: Quantity) -> Any:
    """The closed form, if each unknown inside the traces has one. Otherwise None."""
    algebraic = replace(system, equations={x: system.equations[x] for x in system.meanings})
    if not algebraic.is_algebraic or any(atom.has(Average) for atom in system.field.atoms):
        return None
    roots: dict[Any, Any] = {}
    with suppress(TooSlow):
        roots = {
            x: closed_form(system.field, eliminated(algebraic, x), x, system.samples) for x in system.meanings
        }
    if len(roots) < len(system.meanings) or None in roots.values():
        return None
    for t in quantity.traces.values():
        roots[t] = written(system.equations[t]).xreplace(roots)
    return quantity.formula.xreplace(roots)


def _solved(system: System, quantity: Quantity) -> tuple[Any, Any, Any]:
    """The target, a readable polynomial for it, and the closed form. Each may be None."""
    algebra, traces = system.field, list(quantity.traces.values())
    if any(isinstance(key, LogDet) for key in quantity.traces):
        return None, None, _with_logarithms(system, quantity)
    if algebra.hidden.isdisjoint(traces) and (whole := _with_target(system, quantity)):
        with suppress(TooSlow):
            polynomial = eliminated(*whole)
            if len(polynomial) <= _READABLE_TERMS or (not system.core and len(polynomial) < 1000):
                root = closed_form(algebra, polynomial, whole[1], whole[0].samples)
                return whole[1], polynomial, root
        if len(traces) == 1 and quantity.formula == traces[0]:
            return None, None, None
    roots: dict[Any, Any] = {}
    with suppress(TooSlow):
        for t in traces:
            polynomial = eliminated(system, t)
            root = closed_form(algebra, polynomial, t, system.samples)
            if root is None or root.has(*traces[len(roots) :]) or len(polynomial) > _READABLE_TERMS:
                return None, None, None
            roots[t] = root.xreplace(roots)
        return None, None, quantity.formula.xreplace(roots)
    return None, None, None


def derive_traces(
    expression: Any,
    ensembles: Ensembles,
    at: Values | None = None,
    *,
    series: Any = None,
    order: int = 6,
    seconds: float = SECONDS,
) -> Limit:
    """The limit of a SymPy expression in `Trace`s, such as Trace(M)/n, for the region that contains `at`."""
    quantity = Quantity(expression, ensembles)
    anchor = quantity.anchor({symbol: exact(value) for symbol, value in (at or {}).items()})
    point = {symbol: anchor.values[symbol] for symbol in quantity.parameters}
    system = reduced(quantity, anchor, seconds)
    steps, equations, unknowns = set_out("The large-size limit", quantity, anchor, system)
    inverses = any(pencil.inverses for pencil in quantity.pencils)
    result, root = quantity.formula, None
    if system is not None:
        system.field.allow(seconds)
        target, polynomial, root = _solved(system, quantity)
        if polynomial is not None and system.field.degree(polynomial, target) > 1:
            if target != result:
                steps = steps.define("The whole expression is", equation(target, result))
            equations = [equation(system.field.collected(polynomial, target), 0)]
            result, unknowns = target, {target: anchor.value}
            steps = steps.define("Eliminate the other unknowns", equations[0])
    region = f"in the region around{place(point)[2:]} where every inverse exists" if point else ""
    if root is not None:
        result, equations, unknowns = root, [], {}
        text = f"The physical solution {region}".rstrip() if inverses else "The result"
        steps = steps.define(text, equation(displayed(expression), root))
    else:
        shown = approximately(unknowns if system else {t: unknowns[t] for t in quantity.traces.values()})
        text = "Take the stable solution, which is the physical one"
        steps = steps.define(f"{text}. A{place(point)[1:]} it is" if point else text, shown)
        steps = steps.define(f"The result {region}".rstrip(), equation(displayed(expression), result))
    expansion = None
    if series is not None:
        expansion, left = _series(quantity, point, series, order, seconds)
        text = f"Expand in {series}" + f", with the unknowns taken at {series} = 0" * bool(left)
        steps = steps.define(text, (equation(displayed(expression), expansion), *left))
    closed = root is not None and not inverses
    return Limit(
        derivation=steps,
        result=ordinary(result),
        unknowns={x: plain_number(value) for x, value in unknowns.items()},
        system=tuple(map(ordinary, equations)),
        point=point,
        value=plain_number(anchor.value),
        evaluator=Evaluator("the limit", quantity.parameters, root)
        if closed
        else Solved(quantity, system, anchor),
        series=None if expansion is None else ordinary(expansion),
    )


def check_order(order: int) -> None:
    if not 0 <= order <= MOST_ORDER:
        raise NotDerivable(f"order={order} must be from 0 to {MOST_ORDER}")


def _series(quantity: Quantity, point: Values, parameter: Any, order: int, seconds: float) -> tuple[Any, Any]:
    check_order(order)
    # A size may not be zero, but the equations are smooth there.
    is_a_size = any(side.has(parameter) for matrix in quantity.ensembles.laws for side in matrix.shape)
    zero = {parameter: exact(1e-14 * is_a_size)}
    try:
        start = quantity.solve({**point, **zero})
    except DomainError as error:
        raise NotDerivable(f"found no Taylor series in {parameter}: {error}") from None
    with suppress(TooSlow):
        if system := reduced(quantity, start, seconds, tidy=False):
            solutions = [quantity.solve({s: x[s] for s in point} | zero) for x in system.samples]
            values = [system.values_in(solution) for solution in solutions]
            samples = [{x: exact(0 if abs(v) < 1e-12 else v) for x, v in found.items()} for found in values]
            system.field.allow(3 * seconds)
            terms, left = taylor(replace(system, samples=samples), parameter, order)
            series = composed(quantity.formula, terms, parameter, order)
            return series, [equation(x, right) for x, right in left.items()] * series.has(*left)
    raise NotDerivable(f"the series in {parameter} is too large to work out to order {order}")
