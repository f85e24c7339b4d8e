"""What a claim about `matrices` adds to its result: beside a failure, the formula that the theory gives."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import sympy as sp

from ...theory.evaluator import DomainError
from ...theory.random_matrices.display import LogDet, plain
from ...theory.random_matrices.eigenvalues.extremes import derive_extreme
from ...theory.random_matrices.ensembles import Ensembles, NotDerivable, exact
from ...theory.random_matrices.finite_size.means import derive_mean
from ...theory.random_matrices.quantity import parameters_of
from ...theory.random_matrices.traces import Limit, derive_traces
from ...theory.typesetting.names import latex_name
from ..notation.printing import to_text
from ..notation.tree import Name, Product
from ..problem.formula import Formula
from ..problem.matrices.measures import unused, with_powers_at
from ..problem.prepare import Problem
from ..result.claims import DerivedLimit, Result, Suggestion

_READABLE_CHARACTERS = 1200
_SECONDS_FOR_A_MEAN = 2.0


def with_derived(problem: Problem, formula: Formula, result: Result) -> Result:
    matrices, notation = problem.mathematics.matrices, problem.mathematics.notation
    assert matrices is not None
    texts = matrices.compound
    latexes = [notation[name] for name in texts]
    result = replace(
        result,
        equation=_bracketed(result.equation, texts),
        latex=_raised(result.latex, latexes),
        suggestions=tuple(_suggestion(fix, texts, latexes) for fix in result.suggestions),
    )
    if mutants := result.mutants:
        survivors = (replace(one, equation=_bracketed(one.equation, texts)) for one in mutants.survivors)
        result = replace(result, mutants=replace(mutants, survivors=tuple(survivors)))
    if result.verdict != "fail" or result.counterexample is None:
        return result
    return replace(result, derived=tuple(_limits(problem, formula, result.counterexample.parameters)))


def _bracketed(text: str, names: Collection[str]) -> str:
    """Brackets each observable such as tr(W^2)/n that is a base or a divisor, since it prints as a name."""
    for name in sorted(names, key=len, reverse=True):
        text = text.replace(f"{name}^", f"({name})^").replace(f"/{name}", f"/({name})")
    return text


def _raised(latex: str, names: Collection[str]) -> str:
    for name in names:
        for base in (f"{{{name}}}^", f"{name}^"):
            latex = latex.replace(base, rf"\left({name}\right)^")
    return latex


def _suggestion(fix: Suggestion, texts: Collection[str], latexes: Collection[str]) -> Suggestion:
    if (text := _bracketed(fix.equation, texts)) == fix.equation:
        return fix
    start, end = (len(_bracketed(fix.equation[:place], texts)) for place in fix.span)
    latex, marked = _raised(fix.latex, latexes), _raised(fix.marked_latex, latexes)
    return replace(fix, equation=text, span=(start, end), latex=latex, marked_latex=marked)


def _limits(problem: Problem, formula: Formula, point: Mapping[str, Any]) -> Iterator[DerivedLimit]:
    """The derived limits at `point` of the traces and eigenvalues, where they are short enough to read."""
    mathematics, matrices = problem.mathematics, problem.mathematics.matrices
    assert matrices is not None
    size, taken = matrices.ensembles.size, {*mathematics.scope.reach(formula.relation), *point}
    for name in filter(matrices.measures.__contains__, formula.observables):
        (kind, part), left = matrices.measures[name], matrices.written[name]
        if (limit := _exact_mean(kind, part, matrices.ensembles, point)) is None:
            if isinstance(part, sp.Trace | LogDet):
                # A bare trace grows with the size.
                left, part = Product(((1, left), (-1, Name(size.name)))), part / size
            try:
                limit = _derived(kind, part, matrices.ensembles, point)
            except (NotDerivable, DomainError):
                continue
        found = _worded(limit, to_text(left), mathematics.latex(left), mathematics.notation, taken)
        found = replace(found, is_exact=size in limit.point)
        if len(found.equation) + sum(map(len, found.system)) <= _READABLE_CHARACTERS:
            yield found


def _exact_mean(kind: str, part: Any, ensembles: Ensembles, point: Mapping[str, Any]) -> Limit | None:
    """At a finite size, if it is quick."""
    if kind != "value" or point[ensembles.size.name] == inf:
        return None
    at = {symbol: exact(point[symbol.name]) for symbol in (*parameters_of(part, ensembles), ensembles.size)}
    try:
        return derive_mean(with_powers_at(part, at), ensembles, at, seconds=_SECONDS_FOR_A_MEAN)
    except (NotDerivable, DomainError):
        return None


def _derived(kind: str, part: Any, ensembles: Ensembles, point: Mapping[str, Any]) -> Limit:
    at = {symbol: exact(point[symbol.name]) for symbol in parameters_of(part, ensembles)}
    part = with_powers_at(part, at)
    at = {symbol: at[symbol] for symbol in parameters_of(part, ensembles)}
    return (
        derive_traces(part, ensembles, at) if kind == "value" else derive_extreme(kind, part, ensembles, at)
    )


def _worded(
    limit: Limit, text: str, latex: str, notation: Mapping[str, str], taken: Collection[str]
) -> DerivedLimit:
    """A limit in the claim's notation. An unknown is renamed if the claim has `taken` its letter."""
    every = {*taken, *map(str, limit.unknowns)}
    fresh = {x: sp.Symbol(unused(x.name, every)) for x in limit.unknowns if x.name in taken}
    # The last step has a closed form with its terms in the order that reads best.
    right = limit.result.xreplace(fresh) if limit.system else limit.derivation.result.rhs
    system = [[side.xreplace(fresh) for side in line.args] for line in limit.system]
    symbols = sp.Tuple(right, *(side for line in system for side in line)).free_symbols
    spelled = {x: notation.get(str(x)) or latex_name(str(x)) for x in symbols}
    typeset = partial(sp.latex, symbol_names=spelled)
    return DerivedLimit(
        equation=f"{text} = {plain(right)}",
        system=tuple(" = ".join(map(plain, line)) for line in system),
        latex=(f"{latex} = {typeset(right)}", *(" = ".join(map(typeset, line)) for line in system)),
        point={symbol.name: float(value) for symbol, value in limit.point.items()},
        unknowns={str(fresh.get(x, x)): value for x, value in limit.unknowns.items()},
        value=limit.value,
    )
