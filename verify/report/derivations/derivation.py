"""A claim's derivation step by step, for `ecoverify show` and for the report."""

import re
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ....theory.typesetting.steps import displayed, formulas_in, steps_as_latex, typeset
from ....theory.typesetting.text import tex_text
from ...claim import Claim, StatedModel
from ...errors import NotationError
from ...problem.conclusions import derivations
from ..wording import one_line

if TYPE_CHECKING:
    from ....theory.derivation import Derivation

_WIDTH = 100


def as_plain(formula: Any) -> str:
    import sympy as sp

    from ....theory.random_matrices.display import TypedPrinter

    if isinstance(formula, sp.Equality):
        return f"{as_plain(formula.lhs)} = {as_plain(formula.rhs)}"
    return one_line(
        formula if isinstance(formula, str) else TypedPrinter().doprint(formula).replace("**", "^")
    )


def _wrapped(text: str, indent: int, hang: int = 0) -> str:
    first, rest = " " * indent, " " * (indent + hang)
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _statement(claim: Claim) -> list[tuple[str, list[Any]]]:
    """The claim's own equations under their headings, as text or SymPy objects."""
    import sympy as sp

    definitions = [
        f"{name} = {value}" if isinstance(value, str) else sp.Eq(sp.Symbol(name), value, evaluate=False)
        for name, value in claim.where.items()
    ]
    parts = [
        ("Claim", [] if claim.equation is None else [claim.equation]),
        ("where", [*definitions, *claim.system]),
        ("assuming", list(claim.assume)),
    ]
    return [(heading, formulas) for heading, formulas in parts if formulas]


def steps_as_text(derivation: "Derivation") -> Iterator[str]:
    yield "\n" + _wrapped(one_line(derivation.title), 0)
    for number, step in enumerate(derivation.steps, 1):
        yield _wrapped(f"{number:2}. {'[assumed] ' * step.assumed}{one_line(step.text)}", 1, 4)
        yield from (_wrapped(as_plain(part), 9, 4) for part in formulas_in(step.result))


def _as_text(claim: Claim) -> Iterator[str]:
    yield _wrapped(one_line(f"{claim.id}: {claim.title}" if claim.title else claim.id), 0)
    yield from (_wrapped(one_line(text), 0) for text in (claim.source, claim.note) if text)
    for derivation in derivations(claim):
        yield from steps_as_text(derivation)
    yield ""
    if claim.latex:
        yield f"Claim\n{_wrapped(one_line(claim.latex), 5, 4)}"
    for heading, formulas in _statement(claim):
        yield heading
        yield from (_wrapped(as_plain(formula), 5, 4) for formula in formulas)
    if isinstance(claim.model, StatedModel):
        from ...model.stated.reading import read_model
        from ...problem.cited import stated_table

        yield f"in the model {one_line(claim.model.name)}"
        yield from (_wrapped(line, 5, 4) for line in read_model(stated_table(claim.model)).as_text())
    if claim.expect == "fail":
        yield "This claim is expected to fail."


def _read(formula: Any) -> str:
    """The LaTeX of one of the claim's equations. Any word will do as a name, since none is evaluated."""
    from ...notation.plain import parse
    from ...notation.plain.forms import FORMS
    from ...notation.printing import to_latex

    if isinstance(formula, str):
        called = set(re.findall(r"([^\W\d]\w*)\s*\(", formula))
        names = set(re.findall(r"[^\W\d]\w*", formula)) - called - {"pi"}
        with suppress(NotationError):
            return to_latex(parse(formula, names - {"inf"}, called - FORMS.keys()))
    return typeset(formula)[0]


def _as_latex(claim: Claim) -> Iterator[str]:
    yield f"% {one_line(claim.id)}. Needs the packages amsmath and amssymb."
    yield f"\\paragraph{{{tex_text(claim.title or claim.id)}}}"
    yield from (tex_text(text) + "\n" for text in (claim.source, claim.note) if text)
    for derivation in derivations(claim):
        if derivation.steps:
            yield from steps_as_latex(derivation)
    if claim.latex:
        yield f"Claim\n{displayed(claim.latex)}"
    for heading, formulas in _statement(claim):
        yield heading + (" (expected to fail)" if heading == "Claim" and claim.expect == "fail" else "")
        yield from (displayed(_read(formula)) for formula in formulas)


def show(claim: Claim, *, latex: bool) -> str:
    """The derivations of `claim` with their assumptions marked, and then the claim itself."""
    return "\n".join(_as_latex(claim) if latex else _as_text(claim))
