"""Reads a claim that is a step: an equation and its premises, in every way that the notation allows."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite
from typing import TYPE_CHECKING, Any

from ..claim import SOURCES, Claim, Origin
from ..errors import EcoverifyError
from ..notation.functions import FUNCTIONS
from ..notation.printing import to_text
from ..notation.tree import Call, Constant, Name, Node, Number, Power, Product, Relation, Sum, names, walk
from .cited import cited_by, with_labels_read
from .conclusions import with_conclusions
from .definitions import signature
from .fields import ClaimError, blaming, check_fields, origin_of, refuse
from .prepare import Problem, prepare
from .reading import Mathematics, guarded, placed, read_expression
from .space import Axis, read_axis

if TYPE_CHECKING:
    from ..notation.readings import StepReading

_ELEMENTARY = (Number, Name, Constant, Call, Sum, Product, Power)


@dataclass(frozen=True, kw_only=True, eq=False)
class StepProblem:
    """The premises of each reading are `given`, and then `where`, `system` and `assume`."""

    claim: Claim
    readings: "tuple[StepReading, ...]"
    axes: tuple[Axis, ...]
    guesses: Mapping[str, Node]
    functions: Mapping[str, Callable[..., Any]]
    rtol: float
    atol: float
    written: Origin | None


def prepare_claim(claim: Claim) -> Problem | StepProblem:
    """A claim with premises is a step. So is one with no model that is more than an elementary identity.

    An empty `given` only lets names go undeclared. If all are declared, it changes nothing.
    """
    if "sympy" in sys.modules:
        from .sympy_input import in_plain_terms

        claim = in_plain_terms(claim)
    check_fields(claim := with_labels_read(claim))
    if any(getattr(claim, key) is not None for key in SOURCES):
        return with_conclusions(prepare(claim), prepare_claim)
    if claim.given:
        return _read_step_claim(claim)
    try:
        problem = prepare(claim)
    except ClaimError:
        if claim.given is not None:
            return _read_step_claim(claim)
        if (step := _read_asymptotic_step(claim)) is None:
            raise
        return step
    return (
        _read_step_claim(claim)
        if _needs_steps(claim, problem.mathematics)
        else with_conclusions(problem, prepare_claim)
    )


def _needs_steps(claim: Claim, mathematics: Mathematics) -> bool:
    """Whether a claim with no model and no premise is more than a relation between elementary expressions."""
    scope = mathematics.scope
    if len(scope.unknowns) > 1:
        # A system is solved from its guesses all at once, as for a simulation. A step's premises are not.
        return False
    trees = [mathematics.relation, *scope.system, *mathematics.assumptions]
    trees += [node for name, node in scope.definitions.items() if name in scope.reach(*trees)]
    if "~" in mathematics.relation.operators and claim.rtol is None and claim.atol is None:
        return True
    return not all(
        isinstance(part, _ELEMENTARY)
        and (not isinstance(part, Call) or part.function in FUNCTIONS or part.function in scope.functions)
        for tree in trees
        for part in walk(tree)
    )


def _read_asymptotic_step(claim: Claim) -> StepProblem | None:
    """For a claim with no `given` that is no formula of numbers: the step, if O(), ± or ∝ is why."""
    try:
        problem = _read_step_claim(claim)
    except EcoverifyError:
        return None
    step = problem.readings[0].step
    assert isinstance(step, Relation)
    marked = any(
        part == Constant("dots") or (isinstance(part, Call) and part.function in ("O", "o", "pm"))
        for part in walk(step)
    )
    declared = set(names(step)) <= {
        *map(str, claim.parameters),
        *map(str, claim.where),
        *map(str, claim.unknowns),
    }
    return problem if declared and (marked or "propto" in step.operators) else None


def _read_step_claim(claim: Claim) -> StepProblem:
    with blaming(claim, "parameters"):
        axes = tuple(read_axis(str(name), given) for name, given in claim.parameters.items())
    for axis in axes:
        if not all(isinstance(value, int | float) and isfinite(value) for value in axis.values):
            raise refuse(claim, "parameters", f'in a step, "{axis.name}" must be given finite numbers')
    functions = {name: guarded(function) for name, function in claim.functions.items()}
    declared = [
        str(name) for name in (*claim.parameters, *claim.where, *claim.unknowns) if "(" not in str(name)
    ]
    stated = [
        *(("where", f"{name} = {_text(claim, 'where', given)}") for name, given in claim.where.items()),
        *(("system", _text(claim, "system", given)) for given in claim.system),
        *(("assume", _text(claim, "assume", given)) for given in claim.assume),
    ]
    texts, written, symbols = _texts(claim)
    reader = _StepReader(claim, declared, list(functions), written)
    if claim.equation is not None:
        readings = reader.read([*texts, *stated], {}, plain=True)
    else:
        others = reader.read([("equation", "0 = 0"), *stated], {}, plain=True)[0].premises if stated else ()
        readings = [
            replace(r, premises=(*r.premises, *others)) for r in reader.read(texts, symbols, plain=False)
        ]
    with blaming(claim, "unknowns"):
        guesses = {
            str(name): read_expression(given, f'the guess for "{name}"', declared, functions)
            for name, given in claim.unknowns.items()
        }
    return StepProblem(
        claim=claim,
        readings=tuple(readings),
        axes=axes,
        guesses=guesses,
        functions=functions,
        rtol=float(claim.rtol or 0),
        atol=float(claim.atol or 0),
        written=written,
    )


def _text(claim: Claim, key: str, given: Any) -> str:
    if isinstance(given, str):
        return given
    with blaming(claim, key):
        symbols = [str(symbol) for symbol in getattr(given, "free_symbols", ())]
        return to_text(read_expression(given, key, symbols, [*claim.functions, *_own_functions(claim)]))


def _own_functions(claim: Claim) -> list[str]:
    return [found[0] for key in claim.where if (found := signature(str(key)))]


def _texts(claim: Claim) -> tuple[list[tuple[str, str]], Origin | None, Mapping[str, str]]:
    """The step and `given`, each with its key; where the step stands; and `symbols` with macros expanded."""
    given = [_text(claim, "given", premise) for premise in claim.given or ()]
    if claim.tex is None:
        key = "latex" if claim.equation is None else "equation"
        step = claim.latex or _text(claim, key, claim.equation)
        return [(key, step), *(("given", text) for text in given)], origin_of(claim, key), claim.symbols
    with blaming(claim, "label"):
        manuscript = cited_by(claim).manuscript
        labelled = manuscript.equation(claim.label or "")
        symbols = {manuscript.expand(latex, claim.label): name for latex, name in claim.symbols.items()}
    with blaming(claim, "given"):
        premises = [("given", manuscript.equation(label).latex) for label in given]
    return [("label", labelled.latex), *premises], labelled.origin, symbols


@dataclass(frozen=True)
class _StepReader:
    claim: Claim
    declared: Sequence[str]
    functions: Sequence[str]
    written: Origin | None

    def read(
        self, texts: Sequence[tuple[str, str]], symbols: Mapping[str, str], *, plain: bool
    ) -> "list[StepReading]":
        from ..notation.readings import StepError, read_step

        (_, step), *premises = texts
        own = dict.fromkeys(_own_functions(self.claim), "function")
        try:
            found = read_step(
                step,
                [text for _, text in premises],
                plain=plain,
                symbols=symbols,
                declared=self.declared,
                functions=self.functions,
                said=own,  # pyright: ignore[reportArgumentType]
            )
        except StepError as error:
            key, text = texts[error.text + 1]
            what = "the equation" if error.text < 0 else f'"{" ".join(text.split()):.60}"'
            with blaming(self.claim, key, self.written if error.text < 0 else None):
                raise placed(error, what, text if self.claim.tex else "") from None
        if not isinstance(found[0].step, Relation):
            raise refuse(
                self.claim,
                texts[0][0],
                'the equation needs two sides, with "=" or an inequality between them',
            )
        for premise in found[0].premises:
            if not isinstance(premise, Relation):
                key = "given" if self.claim.given else texts[-1][0]
                raise refuse(
                    self.claim, key, f'the premise "{to_text(premise):.60}" needs two sides, such as x > 0'
                )
        return [r for r in found if all(isinstance(tree, Relation) for tree in (r.step, *r.premises))]
