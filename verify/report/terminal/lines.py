"""The lines for one verdict or one slip, and how any line reaches the stream."""

import os
from collections.abc import Iterator

from rich.console import Console
from rich.text import Text

from ...errors import defused
from ...result.claims import Result, Suggestion
from .. import wording
from ..displays import Slip, cited, typed
from ..findings import may_be_repaired
from ..places import local_name, written

COLOURS = {"pass": "green", "fail": "red", "inconclusive": "yellow", "error": "magenta"}
INDENT = "    "


def on_github() -> bool:
    return os.environ.get("GITHUB_ACTIONS", "false").lower() not in ("", "false", "0")


def print_line(console: Console, line: Text) -> None:
    """Print one line whole, as the stream can encode it, and never as a command to a CI runner."""
    plain = defused(line.plain.encode(console.encoding, "backslashreplace").decode(console.encoding))
    console.print(line if plain == line.plain else Text(plain), soft_wrap=True)


def _prose(console: Console, text: str) -> Iterator[Text]:
    """Indented, and on a terminal wrapped. A log keeps a sentence on one line, where grep finds it."""
    for line in wording.printable(text).splitlines():
        room = max(console.width - len(INDENT), 20)
        for part in Text(line).wrap(console, room) if console.is_terminal else [Text(line)]:
            yield Text(INDENT + part.plain.rstrip())


def _field(name: str, *parts: str | tuple[str, str]) -> Text:
    return Text.assemble(INDENT, (f"{name:<8}", "dim"), *parts)


def _pointed(console: Console, name: str, parts: tuple[str, str, str], change: str) -> Iterator[Text]:
    """Three parts of a formula, with carets and `change` under the middle one."""
    before, changed, after = parts
    line = _field(name, before, (changed, "bold green"), after)
    yield line
    # Carets point at nothing once the line above has wrapped.
    if console.is_terminal and line.cell_len > console.width:
        yield _field("", change)
    else:
        carets = _field("", " " * Text(before).cell_len, ("^" * max(Text(changed).cell_len, 1), "bold green"))
        fits = not console.is_terminal or carets.cell_len + len(change) < console.width
        yield from [carets.append(f" {change}")] if fits else [carets, _field("", change)]


def _suggestion(console: Console, suggestion: Suggestion) -> Iterator[Text]:
    text, (start, end) = suggestion.equation, suggestion.span
    before, changed, after = map(wording.printable, (text[:start], text[start:end], text[end:]))
    yield from _pointed(console, "try", (before, changed, after), wording.one_line(suggestion.change))
    yield _field("LaTeX", wording.one_line(suggestion.latex))


def _reading(equation: str, choices: tuple[str, ...]) -> Iterator[Text]:
    if equation:
        yield _field("read", wording.one_line(equation))
    if choices:
        yield _field("taking", wording.one_line("; ".join(choices)))


def verdict_lines(console: Console, result: Result) -> Iterator[Text]:
    claim, origin = result.claim, written(result)
    heading = Text.assemble(
        (wording.label(result), f"bold {COLOURS[result.verdict]}"),
        "  ",
        (wording.one_line(claim.id), "bold"),
    )
    if result.verdict == "pass" and result.as_expected:
        mutants = result.mutants
        caught = f", {mutants.caught} of {mutants.total} mutants caught" if mutants and mutants.total else ""
        yield heading.append(f"  {wording.basis(result)}{caught}", "dim")
        yield from _reading(result.equation, result.choices) if result.choices else ()
        return
    at = f"{local_name(origin.path)}:{origin.line}" if origin else claim.source
    yield heading.append(f"  {wording.one_line(at)}" if at else "")
    yield from _prose(console, result.reason)
    if result.said:
        yield _field("said", wording.one_line(result.said))
    if result.validity:
        yield from _prose(console, result.validity.sentence)
    if result.verdict == "fail" or result.choices:
        yield from _reading(result.equation, result.choices)
    if result.verdict != "error" and claim.given:
        yield from (_field("given", wording.one_line(premise)) for premise in result.definitions)
    for suggestion in result.suggestions if may_be_repaired(result) else ():
        yield from _suggestion(console, suggestion)
    for limit in result.derived:
        yield _field("derived", wording.one_line(limit.equation))
        yield from (_field("where", wording.one_line(line)) for line in limit.system)
        yield _field("", wording.derived_value(limit))


def slip_lines(console: Console, slip: Slip) -> Iterator[Text]:
    """The first line is `file:line: message`, which editors and CI services understand."""
    step, message = slip.step, slip.message.removeprefix(f"{slip.title}:")
    at = wording.one_line(f"{local_name(slip.display.path)}:{step.line}:")
    yield Text.assemble((at, "bold"), " ", (f"{slip.title}:", "bold red"), message)
    for rank, fix in enumerate(step.suggestions):
        before, old, new, after = typed(fix)
        if rank == 0:
            yield _field("now", before, (old, "bold red"), after)
        change = wording.one_line(fix.change) + f", on line {fix.line}" * (fix.line != step.line)
        yield from _pointed(console, "or" if rank else "try", (before, new, after), change)
    if step.suggestions or step.suspects:
        yield from _prose(console, step.reason)
    for other in step.suspects:
        place = wording.one_line(f"{local_name(other.path)}:{other.line}")
        yield _field("suspect", wording.one_line(other.latex), (f"   ({place})", "dim"))
    yield from _reading(step.read, step.choices)
    for premise in step.given:
        yield _field(
            "given",
            wording.one_line(premise.latex),
            (f"   ({wording.one_line(cited(premise, slip.display))})", "dim"),
        )
