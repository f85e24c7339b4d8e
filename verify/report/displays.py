"""What every form of the report says of a manuscript's displays and their slips."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..phrasing import words
from ..result.claims import Result
from ..result.manuscripts import Correction, DisplayResult, Omission, Premise, StepResult, StepStatus
from ..result.run import Run
from ..running.versions import installed
from . import models, wording
from .places import public_name
from .wording import count, one_line, printable

MEANINGS: dict[StepStatus, str] = {
    "slip": "fails at a stated point",
    "holds": "an identity, follows from other equations, or agrees with the simulation",
    "given": "a definition or an assumption",
    "open": "rests on something that was not found",
    "unread": "its notation was not understood",
}
METHOD = (
    "Each relation in a display is a step. It is tested in high precision, at random points where its "
    "premises hold. So a step that holds has strong evidence, and no proof. Nothing is said of whether a "
    f"given, open or unread step is true. This is ecoverify {installed('ecoverify')}."
)
OVERRULING = "A comment such as `% ecoverify: random a` overrules a guess."
Span = tuple[int, int]
Namer = Callable[[Path], str]

_MAX_QUOTED = 60
_MAX_PLACES = 3
_MAX_NOTES = 10
# Characters of the author's LaTeX on each side of an edit.
_CONTEXT = 32
_TOKEN = re.compile(r"\\(?:begin|end)\s*\{[^{}]*\}|\\\\\*?(?:\[\s*-?[\d.]+\s*[a-z]{2}\s*\])?|\\.|[{}&]", re.S)
_WRAPPER = re.compile(
    r"\s*\\begin\s*\{(split|aligned(?:at)?|gathered|multlined|align\*?|eqnarray\*?)\}(?:\[[tbc]\])?(?:\{\d+\})?"
    r"(?P<body>(?:(?!\\end\s*\{\1\}).)*)\\end\s*\{\1\}[\s.,;]*",
    re.S,
)


def rows(latex: str) -> list[list[Span]]:
    """The rows of a display that are not blank, each as the spans between its alignment marks."""
    start, stop = 0, len(latex)
    while wrapped := _WRAPPER.fullmatch(latex, start, stop):
        start, stop = wrapped.span("body")
    found: list[list[Span]] = [[]]
    depth = 0
    for token in _TOKEN.finditer(latex, start, stop):
        text = token[0]
        depth += text.startswith(("{", r"\begin")) - text.startswith(("}", r"\end"))
        if depth == 0 and text.startswith(("&", "\\\\")):
            found[-1].append((start, token.start()))
            found += [[]] if text != "&" else []
            start = token.end()
    found[-1].append((start, stop))
    return [row for row in found if any(latex[a:b].strip() for a, b in row)] or found[:1]


def row_of(step: StepResult, found: Sequence[Sequence[Span]]) -> int:
    """The row that has a step's wrong part, or else its end. Rows count from 0."""
    return row_at(step.suggestions[0].span[0] if step.suggestions else step.span[1] - 1, found)


def row_at(offset: int, found: Sequence[Sequence[Span]]) -> int:
    return max(0, sum(row[0][0] <= offset for row in found) - 1)


def printed_number(display: DisplayResult, step: StepResult | None = None) -> str:
    """As in "(3)": that of the step's row or of the next that has one, or else the display's first."""
    found = rows(display.latex)
    own = row_of(step, found) if step else 0
    later = [number for end, number in display.numbers if row_at(end - 1, found) >= own]
    return "".join(
        f"({one_line(number)})" for number in later[:1] or [number for _, number in display.numbers[-1:]]
    )


def unchecked_results(displays: Sequence[DisplayResult]) -> list[tuple[DisplayResult, StepResult]]:
    steps = ((display, step) for display in displays for step in display.steps)
    return [
        (display, step) for display, step in steps if step.is_result and step.status in ("open", "unread")
    ]


def name(display: DisplayResult) -> str:
    """As a claim's `label` would name it."""
    return display.label or f"line:{display.line}"


def cited(premise: Premise, display: DisplayResult) -> str:
    """A premise as a reader of `display` would look for it."""
    near = premise.path == display.path
    return premise.label or (f"line {premise.line}" if near else f"{premise.path.name}:{premise.line}")


def at(item: Premise | Omission, named: Namer = public_name) -> str:
    return f"{named(item.path)}:{item.line}"


def _quoted(latex: str) -> str:
    line = one_line(latex)
    return f"`{line if len(line) <= _MAX_QUOTED else line[: _MAX_QUOTED - 3] + '...'}`"


def typed(fix: Correction) -> tuple[str, str, str, str]:
    """Before, old, new and after, on one line and without the far ends of a long side."""
    parts = (fix.before, fix.old, fix.new, fix.after)
    before, old, new, after = (re.sub(r"\s+", " ", printable(part)) for part in parts)
    before = before.lstrip() if len(before) <= _CONTEXT + 3 else "..." + before[-_CONTEXT:]
    after = after.rstrip() if len(after) <= _CONTEXT + 3 else after[:_CONTEXT] + "..."
    return before, old, new, after


def edit(fix: Correction) -> str:
    """The edit in the author's own LaTeX, to follow the words "it holds"."""
    if not fix.new.strip():
        return f"without {_quoted(fix.old)}"
    return f"with {_quoted(fix.new)} " + (f"in place of {_quoted(fix.old)}" if fix.old.strip() else "put in")


@dataclass(frozen=True)
class Slip:
    display: DisplayResult
    step: StepResult

    @property
    def where(self) -> str:
        """Its place in words, as in "row 3 of eq:mean". It is empty if only the line can tell."""
        display, found = self.display, rows(self.display.latex)
        whole = display.label if len(display.labels) == 1 else None
        whole = whole or (f"a display of cell {display.cell}" if display.cell else "")
        if len(found) == 1:
            return one_line(whole)
        return one_line(f"row {row_of(self.step, found) + 1} of {whole or 'the display'}")

    @property
    def title(self) -> str:
        return f"slip in {where}" if (where := self.where) else "slip"

    @property
    def message(self) -> str:
        """One line, which is all that an editor shows."""
        if fixes := self.step.suggestions:
            holds = "agrees with the simulation" if self.step.measurement else "holds"
            return f"{self.title}: the step {holds} {edit(fixes[0])}"
        return f"{self.title}: {one_line(self.doubt or self.step.reason)}"

    @property
    def doubt(self) -> str:
        """Names the other equations that could be the wrong one. It is empty if there are none."""
        others = " or ".join(dict.fromkeys(cited(each, self.display) for each in self.step.suspects))
        return others and f"either this step or {others} is wrong"

    @property
    def evidence(self) -> list[str]:
        """The lines that follow the message where only plain text will do."""
        step = self.step
        lines = [printable(step.reason)] * bool(step.suggestions or step.suspects)
        for fix in step.suggestions:
            lines.append(f"Try: {one_line(fix.before + fix.new + fix.after)}   ({one_line(fix.change)})")
        lines += [one_line(f"Suspect {at(each)}: {each.latex}") for each in step.suspects]
        lines += [f"Read: {one_line(step.read)}"] * bool(step.read)
        lines += [f"Taking: {one_line('; '.join(step.choices))}"] * bool(step.choices)
        return lines + [one_line(f"Given {cited(each, self.display)}: {each.latex}") for each in step.given]

    def text(self, file: str) -> str:
        return "\n  ".join([f"{one_line(file)}:{self.step.line}: {self.message}", *self.evidence])


def slips(displays: Sequence[DisplayResult]) -> list[Slip]:
    return [Slip(display, step) for display in displays for step in display.steps if step.status == "slip"]


def lapses(displays: Sequence[DisplayResult]) -> list[tuple[DisplayResult, StepResult, str]]:
    """Each display that had to hold and has no slip to show for it, its first step that does not, and why."""
    found = []
    for display in (each for each in displays if each.lapsed and each.status != "slip"):
        step = min(
            (each for each in display.steps if each.status != "holds"),
            key=lambda each: each.status == "given",
        )
        cause = "it held in the baseline" if display.lapsed == "baseline" else "a comment requires it to hold"
        found.append((display, step, one_line(f"{cause}, and it is now {step.status}. {step.reason}")))
    return found


def guesses(displays: Sequence[DisplayResult]) -> dict[str, list[tuple[DisplayResult, StepResult]]]:
    """Each guess that a `holds` rests on, with the steps that need it."""
    found: dict[str, list[tuple[DisplayResult, StepResult]]] = {}
    for display in displays:
        for step in display.steps:
            for guess in dict.fromkeys(step.guesses) if step.status == "holds" else ():
                found.setdefault(one_line(guess), []).append((display, step))
    return found


def guessing(displays: Sequence[DisplayResult]) -> str:
    """As in "3 steps hold on a guess.", or empty if none does."""
    n = sum(bool(step.guesses) and step.status == "holds" for each in displays for step in each.steps)
    return f"{count(n, 'step')} {'holds' if n == 1 else 'hold'} on a guess." if n else ""


def lines_of(steps: Sequence[tuple[DisplayResult, StepResult]], named: Namer = public_name) -> str:
    """The first few places, as in "paper.tex:4, paper.tex:9 and 2 more"."""
    places = list(dict.fromkeys(f"{named(display.path)}:{step.line}" for display, step in steps))
    rest = len(places) - _MAX_PLACES
    return ", ".join(places[:_MAX_PLACES]) + (f" and {rest:,} more" if rest > 0 else "")


def reason(display: DisplayResult) -> str:
    """Why a display has its status, and if it holds, on which guesses."""
    steps = (*display.unfinished, *display.steps)
    why = next(step.reason for step in steps if step.status == display.status)
    guessed = "; ".join(guesses([display])) if display.status == "holds" else ""
    return one_line(f"{why} Guessed: {guessed}." if guessed else why)


def notes(run: Run, named: Namer = public_name) -> Iterator[str]:
    """Names each lapse, each omission, each check that crashed, and whatever else the reader remarked on."""
    yield from (f"{named(display.path)}:{step.line}: {why}" for display, step, why in lapses(run.displays))
    yield from (f"{at(omission, named)}: {omission.message}" for omission in run.omissions)
    yield from (note for manuscript in run.manuscripts for note in manuscript.notes)
    for origin, why in (each for manuscript in run.manuscripts for each in manuscript.unsimulated):
        yield f"{named(origin.path)}:{origin.line}: not simulated. {words(why)}"
    for display in run.displays:
        for step in [step for step in display.unfinished if step.unfinished == "crashed"][:1]:
            yield f"{named(display.path)}:{display.line}: {step.reason}"


def first_notes(run: Run, named: Namer = public_name) -> list[str]:
    """Where there is little room."""
    found = list(notes(run, named))
    rest = len(found) - _MAX_NOTES
    return found if rest < 2 else [*found[:_MAX_NOTES], f"The report has {count(rest, 'more note')}."]


def gaps(run: Run, named: Namer = public_name) -> list[str]:
    """A sentence that counts each kind of thing that went unchecked."""
    steps = Counter(step.unfinished for display in run.displays for step in display.unfinished)
    omitted = Counter(omission.kind for omission in run.omissions)
    found = [
        f"No display of {named(each.path)} could be read. {' '.join(map(reason, each.displays[:1]))}".strip()
        for each in run.manuscripts
        if each.is_unread
    ]
    found += [
        f"A simulation of {named(each.path)} was asked for, and could not be run."
        for each in run.manuscripts
        if each.unsimulated
    ]
    counted = (
        ("The check of {} crashed.", steps["crashed"], "step"),
        ("--max-time cut off {}.", steps["cut off"], "step"),
        ("The reader passed over {}.", omitted["display"], "display"),
        ("{} could not be read.", omitted["file"], "input file"),
    )
    found += [sentence.format(count(amount, noun)) for sentence, amount, noun in counted if amount]
    if run.strict and (omitted or "unread" in counts(run.displays)):
        found.append("--strict requires that everything be read.")
    return found


def counts(displays: Sequence[DisplayResult]) -> dict[StepStatus, int]:
    found = Counter(display.status for display in displays)
    return {status: found[status] for status in MEANINGS if found[status]}


def verdict(run: Run) -> str:
    if found := len(slips(run.displays)):
        return f"{count(found, 'slip')} found"
    if found := len(lapses(run.displays)):
        return f"{count(found, 'display')} that must hold {'does' if found == 1 else 'do'} not"
    return "The check is incomplete" if run.is_incomplete else "No slip found"


def headline(displays: Sequence[DisplayResult]) -> str:
    """As in "24 displays: 1 with a slip, 14 hold, 9 given. 31 of 45 derived steps hold." """
    words = {"slip": ("with a slip", "with a slip"), "holds": ("holds", "hold")}
    parts = (f"{n:,} {words[s][n > 1] if s in words else s}" for s, n in counts(displays).items())
    if not displays:
        return "No displayed equation was found."
    steps = [step.status for display in displays for step in display.steps if step.status != "given"]
    held, derived = steps.count("holds"), sum(display.status != "given" for display in displays)
    share = f" {held:,} of {count(len(steps), 'derived step')} {'holds' if held == 1 else 'hold'}."
    inline = sum(display.inline for display in displays)
    within = f" and {count(inline, 'inline chain')}" if inline else ""
    whole = f"{count(len(displays) - inline, 'display')}{within}: {', '.join(parts)}."
    return whole + (share if len(steps) > derived else "") + _results_checked(displays)


def _results_checked(displays: Sequence[DisplayResult]) -> str:
    """As in "Of 11 stated results, 9 were checked and 2 were not.", if any is stated."""
    steps = [step.status for each in displays for step in each.steps if step.is_result]
    total, checked = len(steps) - steps.count("given"), steps.count("holds") + steps.count("slip")
    done, left = (f"{n:,} {'was' if n == 1 else 'were'}" for n in (checked, total - checked))
    return f" Of {count(total, 'stated result')}, {done} checked and {left} not." if total else ""


def extent(run: Run) -> list[str]:
    """How much was checked: sentences on the displays, and one on the claims."""
    claims = [wording.headline(run)] if run.results or not run.manuscripts else []
    return [headline(run.displays), *models.extent(run), *gaps(run), *claims] if run.manuscripts else claims


def claims_by_display(run: Run) -> dict[int, list[Result]]:
    """The claims whose equation stands in a display, under that display's `id`."""
    written = [(result.written, result) for result in run.results if result.written]
    files = {path: path.resolve() for path in {item.path for item in (*run.displays, *dict(written))}}
    on_line: dict[tuple[object, int], list[Result]] = {}
    for origin, result in written:
        on_line.setdefault((files[origin.path], origin.line), []).append(result)
    found: dict[int, list[Result]] = {}
    for display in run.displays if written else ():
        for line in range(display.line, display.last_line + 1):
            if results := on_line.pop((files[display.path], line), None):
                found.setdefault(id(display), []).extend(results)
    return found
