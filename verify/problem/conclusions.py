"""Makes a claim of each equation about the observables that an attached derivation ends in."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...theory.typesetting.steps import formulas_in
from ..claim import Claim
from ..errors import EcoverifyError

if TYPE_CHECKING:
    from ...theory.derivation import Derivation
    from .prepared import Problem


def derivations(claim: Claim) -> "Sequence[Derivation]":
    found = claim.derivation
    return () if found is None else found if isinstance(found, Sequence) else (found,)


def with_conclusions(problem: "Problem", prepare: Callable[[Claim], Any]) -> "Problem":
    ends = (formulas_in(each.steps and each.result) for each in derivations(problem.claim))
    return replace(problem, conclusions=tuple(tuple(_posed(problem, lines, prepare)) for lines in ends))


def _posed(
    problem: "Problem", lines: Iterator[Any], prepare: Callable[[Claim], Any]
) -> "Iterator[Problem | None]":
    claim = problem.claim
    bare = replace(claim, latex=None, tex=None, label=None, symbols={}, derivation=None)
    bare = replace(
        bare, observable=None, branch=None, free=(), encoding=None if claim.tex else claim.encoding
    )
    for line in lines:
        if line == claim.equation:
            yield None
        elif problem.formulas and (isinstance(line, str) or getattr(line, "is_Relational", False)):
            # It is refused if it has no observable, or a name that the claim lacks.
            with suppress(EcoverifyError):
                posed = prepare(replace(bare, equation=line))
                if posed.mathematics.relation == problem.mathematics.relation:
                    yield None
                elif posed.swept == problem.swept and not posed.law:
                    yield posed
