"""Mutants and repairs of a law with free constants. Each edit has its constants fitted anew."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from math import inf, isfinite

import numpy as np

from ...edits import moves
from ...edits.moves import Move
from ...edits.neighbours import Edit, alterations, marked, realised, slips
from ...notation.tree import Power, Relation, children, names, rational
from ...problem.formula import Formula
from ...problem.prepare import Problem
from ...result.claims import Suggestion
from ...search.findings import Finding
from ...statistics.fitting import fit_within
from ..measuring.constants import Predictions, allowed
from .tally import Mutant

# For an edit: how far it misses the measurements (1 or less fits), and how many tolerances it lies from the
# original. None if it is no claim of the same kind.
Misfit = Callable[[Relation], tuple[float, float] | None]

_FRACTIONS = sorted({Fraction(p, q) for q in (1, 2, 3, 4, 5) for p in range(-3 * q, 4 * q + 1) if p})
_SAME = 1e-4
_MOST_TRIED = 3


def refitted_mutants(formula: Formula, misfit: Misfit) -> list[Mutant]:
    """An edit that only renames the constants, as doubling a prefactor does, is no slip."""
    judged = [(edit, misfit(edit.relation)) for edit in slips(formula.relation, names(formula.relation))]
    return [Mutant(edit, found[0] > 1, found[1]) for edit, found in judged if found and found[1] > _SAME]


def refitted_repairs(
    problem: Problem, formula: Formula, misfit: Misfit, holds: Callable[[Formula], bool]
) -> tuple[Suggestion, ...]:
    """The simplest edit that fits the measurements, and then `holds` on fresh draws."""
    relation, places = formula.relation, moves.sites(formula.relation)
    symbols = [name for name in names(relation) if name not in formula.observables]
    edits = realised(relation, [*_exponents(places), *alterations(relation, places, symbols, ())])
    judged = [(edit, misfit(edit.relation)) for edit in edits]
    fitting: list[tuple[float, Edit]] = [
        (edit.cost + 2 * found[0], edit) for edit, found in judged if found and found[0] <= 1 and found[1] > 1
    ]
    for _, edit in sorted(fitting, key=lambda pair: pair[0])[:_MOST_TRIED]:
        if holds(replace(formula, relation=edit.relation)):
            return (Suggestion(*marked(edit, problem.mathematics.notation), edit.change),)
    return ()


def _exponents(places: Sequence[moves.Site]) -> Iterator[Move]:
    """A simple fraction in place of any exponent that is a number."""
    for site in places:
        if isinstance(node := site.node, Power) and not names(children(node)[1]):
            for value in _FRACTIONS:
                new = node.base if value == 1 else Power(node.base, rational(value))
                yield Move(site, new, "power", "write {} for {}", (new, node), 0.3 * value.denominator)


def _edited(formula: Formula, relation: Relation, free: Sequence[str]) -> Formula | None:
    if not formula.scope.measures(relation):
        return None
    edited = replace(formula, relation=relation)
    is_alike = edited.is_explicit and edited.form.measured == formula.form.measured
    return edited if is_alike and all(map(edited.uses, free)) else None


def misfit_of_values(
    problem: Problem, formula: Formula, findings: Sequence[Finding], start: np.ndarray
) -> Misfit:
    """`formula` has its constants at `start`, and `findings` are its own."""
    predictions = Predictions(problem, formula, findings)
    original = predictions.of(formula)(start)
    low, high = allowed(problem, findings, original)
    tolerance = problem.tolerance(original)

    def misfit(relation: Relation) -> tuple[float, float] | None:
        if (edited := _edited(formula, relation, predictions.free)) is None:
            return None
        predict = predictions.of(edited)
        distance = fit_within(predict, original - tolerance, original + tolerance, start)[1]
        return fit_within(predict, low, high, start)[1], distance if distance < 1e100 else inf

    return misfit


def misfit_of_exponents(problem: Problem, formula: Formula, findings: Sequence[Finding]) -> Misfit:
    assert problem.law is not None
    free, usable = problem.law.free, [finding for finding in findings if finding.profiles]

    def stated(edited: Formula, finding: Finding) -> float:
        """The edit's exponent, in the units of the finding's."""
        point, size = dict(finding.result.parameters), finding.profiles[0][1][-1][0]
        own, other = problem.growth(formula, point), problem.growth(edited, point)
        if not np.isclose(own.parts(size)[0], other.parts(size)[0]):
            return inf
        return other.slopes()[1] / (own.slopes()[1] if own.exponent() is None else 1)

    def misfit(relation: Relation) -> tuple[float, float] | None:
        if (edited := _edited(formula, relation, free)) is None:
            return None
        misses, distances = [], []
        for finding in usable:
            exponent, result = stated(edited, finding), finding.result
            if not isfinite(exponent):
                return inf, inf
            reach = abs(result.interval[exponent > result.measured.real] - result.measured.real)
            misses.append(
                abs(exponent - result.measured.real) / (reach + problem.tolerance(exponent) + 1e-300)
            )
            distances.append(abs(exponent - stated(formula, finding)) / (result.tolerance + 1e-300))
        return float(max(misses)), float(max(distances))

    return misfit
