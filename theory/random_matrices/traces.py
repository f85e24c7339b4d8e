"""Derives the limit of a number made of traces."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ..compiling import compiled
from ..derivation import Derivation
from ..evaluator import DomainError, Evaluator
from .display import Applied, Blocks, displayed, drawn, equation, ordinary
from .elimination import closed_form, eliminated
from .ensembles import Ensembles, NotDerivable, Values, exact, place
from .equations import System, entry_by_entry, rewritten, self_consistent, shortened, written
from .quantity import Quantity, Solution, free_letter
from .rational import Field, TooSlow
from .series import composed, taylor

# Of processor time, for each of writing the equations, shortening them and eliminating.
SECONDS = 1.2
MOST_ORDER = 16
_READABLE_TERMS = 80
_WRITABLE_TERMS = 1500
_READABLE_BLOCKS = 10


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


def plain_number(value: Any) -> Any:
    value = complex(value)
    return value.real if abs(value.imag) <= 1e-12 * abs(value) else value


def approximately(values: Mapping[Any, Any]) -> tuple[Any, ...]:
    return tuple(equation(x, sp.N(exact(plain_number(value)), 6)) for x, value in values.items())


class Solved(Evaluator):
    """Solves the Dyson equation at each point, so it is on the physical branch in every region.

    A point where an inverse does not exist raises `DomainError`.
    """

    def __init__(self, quantity: Quantity, system: System | None) -> None:
        super().__init__("the limit", quantity.parameters, quantity.formula)
        self.quantity, self.system = quantity, system

    def _solve(self, values: Sequence[Any], near: Solution | None = None) -> Solution:
        return self.quantity.solve(dict(zip(self.arguments, map(exact, values), strict=True)), near)

    @cached_property
    def _numpy(self) -> Callable[..., Any]:
        def evaluate(*arrays: np.ndarray) -> np.ndarray:
            shape, solution, found = arrays[0].shape if arrays else (), None, []
            for index in np.ndindex(shape):
                solution = self._solve([array[index] for array in arrays], solution)
                found.append(plain_number(solution.value))
            return np.reshape(found, shape)

        return evaluate

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        if (system := self.system) is None:
            raise DomainError(
                "the equations were too large to write out, so only double precision is offered"
            )
        symbols = [*system.equations, *self.arguments]
        residuals = compiled(
            symbols, [x - written(terms) for x, terms in system.equations.items()], ["mpmath"]
        )
        formula = compiled(symbols, self.expression, ["mpmath"])

        def evaluate(*values: Any) -> Any:
            solution = self._solve([complex(value) for value in values])
            physical = system.values_in(solution)
            start = [plain_number(physical[x]) for x in system.equations]
            found = formula(
                *mpmath.findroot(lambda *x: residuals(*x, *values), start, solver="mdnewton"), *values
            )
            if abs(found - solution.value) > 1e-6 * abs(found) + 1e-12:
                raise DomainError("the equations were derived for another region of the parameters")
            return found

        return evaluate


def _opening(quantity: Quantity, title: str) -> Derivation:
    """The steps that every derivation shares: the traces, their pencils and the Dyson equation."""
    n, steps = quantity.ensembles.size, Derivation(title)
    laws = tuple(drawn(*item) for item in quantity.ensembles.laws.items())
    steps = steps.define(f"The matrices are independent. A random entry has mean 0 and variance 1/{n}", laws)
    traces = tuple(equation(t, Applied("tr", matrix) / n) for matrix, t in quantity.traces.items())
    steps = steps.define("Name the limit of each trace" if traces[1:] else "Name the limit", traces)
    for t, pencil in zip(quantity.traces.values(), quantity.pencils, strict=True):
        blocks, times = len(pencil.ratios), "" if pencil.scale == 1 else "a multiple of "
        text = (
            f"Linearise. The matrix in {t} is {times}block ({pencil.source + 1}, {pencil.sink + 1}) of the "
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
    system = _renumbered(shortened(rewritten(system) if tidy else system, traces), quantity)
    if sum(len(term) for terms in system.equations.values() for term in terms) > _WRITABLE_TERMS:
        return None
    # At a complex point no sign is better than the other.
    real = not any(complex(value).imag for value in anchor.values.values())
    algebra.reference = system.samples[0] if real else {}
    return rewritten(system) if tidy else system


def _renumbered(system: System, quantity: Quantity) -> System:
    """The unknowns that are left, numbered from one with the core first."""
    left = sorted((x for x in system.equations if x in system.meanings), key=lambda x: x not in system.core)
    letter = free_letter("guwxh", quantity.names)
    names = {x: sp.Symbol(f"{letter}_{k}" if left[1:] else letter) for k, x in enumerate(left, 1)}
    names |= {x: sp.Dummy() for x in system.meanings if x not in names}
    system.field.atoms[:] = [names.get(atom, atom) for atom in system.field.atoms]
    order = [*left, *quantity.traces.values()]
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
    equations = tuple(equation(x, written(terms)) for x, terms in system.equations.items())
    text = "Drop the blocks that vanish, merge those that are equal, and write out the rest"
    steps = steps.define(text if system.meanings else "Solve it block by block", equations)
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


def _solved(system: System, quantity: Quantity) -> tuple[Any, Any, Any]:
    """The target, a readable polynomial for it, and the closed form. Each may be None."""
    algebra, traces = system.field, list(quantity.traces.values())
    hidden = any(not atom.is_Symbol and atom.has(*traces) for atom in algebra.atoms)
    if not hidden and (whole := _with_target(system, quantity)):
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
        evaluator=Evaluator("the limit", quantity.parameters, root) if closed else Solved(quantity, system),
        series=None if expansion is None else ordinary(expansion),
    )


def _series(quantity: Quantity, point: Values, parameter: Any, order: int, seconds: float) -> tuple[Any, Any]:
    if not 0 <= order <= MOST_ORDER:
        raise NotDerivable(f"order={order} must be from 0 to {MOST_ORDER}")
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
