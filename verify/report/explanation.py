"""Says why a display has its status: for `--explain`, and for an editor."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...theory.typesetting.names import latex_name
from ..errors import EcoverifyError, did_you_mean
from ..manuscripts.checks.follows import Unsettled
from ..manuscripts.following.reasons import Unsupported
from ..manuscripts.reasons import Open
from ..notation.printing import to_latex
from ..notation.tree import Node
from ..phrasing import words
from ..reasons import Because, Detailed
from ..result.manuscripts import DisplayResult, ManuscriptResult, StepResult, SymbolRow
from ..result.run import Run
from ..steps.reasons import Guess, StepDoubt, Unconfirmed, Why
from . import displays, symbols
from .places import local_name
from .wording import number, one_line, settings

# By a reason that a step is open: the comment that settles it. {} is the symbols that the reason names.
_COMMENTS: dict[Because, str] = {
    Unsettled.ONE_SIDED: "assume {} = ...",
    Unsupported.OTHER_LIMIT: "assume {}",
    Unsupported.AGAINST_A_HINT: "assume {}",
    Unsupported.EXAMPLE_VALUE: "assume {}",
    Unsupported.OTHER_CONDITION: "assume {}",
    Unsupported.NOT_MATRICES: "number {}",
    Guess.POSITIVE: "positive {}",
    Guess.NOT_RANDOM: "constant {}",
    Guess.INDEPENDENT: "independent {}",
    Guess.MEMBERS_INDEPENDENT: "independent {}",
    Guess.SYMMETRIC: "symmetric {}",
    Guess.LIMIT: "assume {}",
    StepDoubt.SHAPES: "matrix ...",
    StepDoubt.MISREAD_NAME: "assume {} = ...",
    StepDoubt.DEPENDENCE: "assume {} = ...",
    StepDoubt.OPAQUE: "assume {} = ...",
    StepDoubt.JOINT_LAW: "independent {}, ...",
}
_NO_COMMENT_HELPS: dict[Because, str] = {
    **dict.fromkeys(
        (Open.RESTS_ON_A_SLIP, Open.CARRIES_A_SLIP, Open.DISAGREES_WITH_A_SLIP), "Mend that slip first."
    ),
    **dict.fromkeys(
        (Why.OUT_OF_WORK, Why.OUT_OF_TIME, Open.PAST_A_LIMIT), "Write out a row between the two sides."
    ),
    **dict.fromkeys(
        (Unsettled.KIND, Why.KIND_NOT_CHECKED, Unconfirmed.PASSES_ANYTHING), "A claim can test it."
    ),
    Open.CUT_OFF: "Give a longer --max-time.",
}
_NAME = re.compile(r"[^\W\d]\w*")


def _reasons(detail: object) -> Iterator[tuple[Because, tuple[object, ...]]]:
    """A reason and those within it, each with its details."""
    if isinstance(detail, Because):
        yield detail, ()
    elif isinstance(detail, Detailed):
        yield detail.kind, detail.details
        yield from _reasons(detail.details)
    elif isinstance(detail, tuple):
        yield from (each for part in detail for each in _reasons(part))


def _as_typed(detail: object) -> str:
    """In LaTeX, as a comment takes it."""
    if isinstance(detail, tuple):
        return ", ".join(map(_as_typed, detail))
    if isinstance(detail, Node):
        return to_latex(detail)
    text = (
        words(detail).replace("→", r"\to").replace("∞", r"\infty").replace("<<", r"\ll").replace(">>", r"\gg")
    )
    return latex_name(text) if text.isidentifier() else text


def cure(step: StepResult) -> str:
    """What would let an open step be checked."""
    for kind, details in _reasons(step.why):
        if kind in _NO_COMMENT_HELPS:
            return f"{_NO_COMMENT_HELPS[kind]} To take it on trust, write above it: % ecoverify: given"
        if kind in _COMMENTS:
            named = _as_typed(details[0]) if details else "..."
            if kind is Unsettled.ONE_SIDED and ", " in named:
                return f"Say above it how {named} relate to the rest: % ecoverify: assume ... = ..."
            return f"Write above it: % ecoverify: {_COMMENTS[kind].format(named)}"
    return r"Cite what it rests on with \eqref, or write that above it: % ecoverify: assume ... = ..."


def _in_scope(row: SymbolRow, display: DisplayResult, manuscript: ManuscriptResult) -> bool:
    order = {path: at for at, path in enumerate(dict.fromkeys(each.path for each in manuscript.displays))}
    first, own, last = (
        (order.get(path, 0), line) for path, line in (row.first, (display.path, display.line), row.last)
    )
    return first <= own <= last


def _symbols(display: DisplayResult, manuscript: ManuscriptResult) -> Iterator[tuple[str, str]]:
    used = {name for step in display.steps for name in _NAME.findall(step.read)}
    for row, (name, _, kind, span, also) in zip(manuscript.symbols, symbols.cells(manuscript), strict=True):
        if name in used and _in_scope(row, display, manuscript):
            known = [kind if row.kind else "its kind is not stated, and is guessed from its use", span, also]
            yield "symbol", f"{name}: {'; '.join(filter(None, known))}"


def _points(step: StepResult) -> Iterator[str]:
    if step.tried:
        yield words(step.tried)
    for point in step.points:
        at = ", ".join(f"{name} = {value}" for name, value in point.values)
        sides = f"left {number(point.left, 8)}, right {number(point.right, 8)}"
        yield f"{at}: {sides}" if at else sides
    for point in step.measurement.points if step.measurement else ():
        sides = f"measured {number(point.measured)}, predicted {number(point.predicted)}"
        yield f"{settings(point.parameters)}: {sides}, from {point.draws:,} draws"


def _of_step(step: StepResult, display: DisplayResult) -> Iterator[tuple[str, str]]:
    yield step.status, f"line {step.line}: {step.reason}"
    yield from [("read", step.read)] if step.read else ()
    yield from (("taking", choice) for choice in step.choices)
    yield from (("given", f"{each.latex}   ({displays.cited(each, display)})") for each in step.given)
    yield from (("suspect", f"{each.latex}   ({displays.cited(each, display)})") for each in step.suspects)
    yield from (("guessed", guess) for guess in step.guesses)
    yield from (("tried", line) for line in _points(step))
    yield from (("try", fix.before + fix.new + fix.after) for fix in step.suggestions)
    yield from [("to check", cure(step))] if step.status == "open" else ()


def explanation(display: DisplayResult, manuscript: ManuscriptResult) -> list[list[tuple[str, str]]]:
    """A block of named lines for each step, and one for the symbols."""
    blocks = [*(_of_step(step, display) for step in display.steps), _symbols(display, manuscript)]
    return [lines for block in blocks if (lines := [(name, one_line(text)) for name, text in block])]


def named_by(name: str, places: Sequence[tuple[Path, int, int, Sequence[str]]]) -> list[int]:
    """Which displays a label or FILE:LINE names. Each is given by its file, its two ends and its labels."""
    if found := [at for at, (*_, labels) in enumerate(places) if name in labels]:
        return found
    file, _, line = name.rpartition(":")
    own = [
        at
        for at, (path, *_) in enumerate(places)
        if file in ("", "line")
        or path.resolve() == Path(file).resolve()
        or path.as_posix().endswith(f"/{file}")
    ]
    if not (own and line.isdecimal()):
        hint = did_you_mean(name, [label for *_, labels in places for label in labels])
        raise EcoverifyError(f'--explain "{name}": no display has this label or this FILE:LINE.{hint}')
    if found := [at for at in own if places[at][1] <= int(line) <= places[at][2]]:
        return found
    nearest = min((places[at][1] for at in own), key=lambda first: abs(first - int(line)))
    raise EcoverifyError(
        f'--explain "{name}": no display has that line. The nearest starts on line {nearest}.'
    )


def as_text(run: Run, name: str) -> Iterator[str]:
    """The lines about each display that has this label or FILE:LINE."""
    found = [(display, each) for each in run.manuscripts for display in each.displays if not display.inline]
    for at in named_by(name, [(each.path, each.line, each.last_line, each.labels) for each, _ in found]):
        display, label = found[at][0], f" ({found[at][0].label})" if found[at][0].label else ""
        yield from ("", one_line(f"{local_name(display.path)}:{display.line}{label}: {display.status}"))
        for lines in explanation(*found[at]):
            yield from ("", *(f"    {name:<9}{text}" for name, text in lines))
