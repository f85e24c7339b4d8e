"""A result or a run, as a notebook or a Python prompt shows it."""

from collections.abc import Sequence
from html import escape
from typing import Any

from ..result.claims import Result
from ..result.run import Run
from ..result.showing import Form, on_axes, shown
from . import displays
from .places import local_name, written
from .wording import evidence, label, one_line


@shown.register
def _result(result: Result, form: Form) -> str:
    if form == "html":
        from .html.page import fragment

        return fragment([result]) + _said([result])
    return _result_text(result) if form == "text" else f"<Result {result.claim.id!r}: {label(result)}>"


@shown.register
def _run(run: Run, form: Form) -> str:
    if form == "html":
        from .html.page import fragment

        return fragment(run.results, _extent(run)) + _said(run.results)
    return _run_text(run) if form == "text" else f"<Run of {_extent(run).removesuffix('.')}>"


@on_axes.register
def _drawn(result: Result, ax: Any, over: str | None) -> Any:
    from .plots.on_axes import draw_result

    return draw_result(result, ax, over)


def _said(results: Sequence[Result]) -> str:
    """Failed simulators' own error text, which the report's HTML never holds."""
    return "".join(
        f"<pre>{escape(each.claim.id)}: {escape(each.said)}</pre>" for each in results if each.said
    )


def _result_text(result: Result) -> str:
    origin = written(result)
    at = f"  {local_name(origin.path)}:{origin.line}" if origin else ""
    lines = [one_line(result.equation)] * bool(result.equation) + evidence(result)
    lines += [f"It said: {one_line(result.said)}"] if result.said else []
    heading = f"{label(result)}  {one_line(result.claim.id)}{at}"
    return "\n".join([heading, *lines]).replace("\n", "\n  ")


def _run_text(run: Run) -> str:
    """A line for each claim, and the evidence for all but a plain PASS."""
    lines = [
        f"PASS  {one_line(result.claim.id)}" if label(result) == "PASS" else _result_text(result)
        for result in run.results
    ]
    lines += [slip.text(local_name(slip.display.path)) for slip in displays.slips(run.displays)]
    return "\n".join([*lines, *map(one_line, displays.notes(run, local_name)), _extent(run)])


def _extent(run: Run) -> str:
    return " ".join(displays.extent(run))
