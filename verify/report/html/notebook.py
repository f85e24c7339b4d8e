"""A result or a run, as a notebook or a Python prompt shows it."""

from ...result import Result, Run
from ..places import local_name, written
from ..wording import evidence, headline, label, one_line


def result_html(result: Result) -> str:
    from .page import fragment

    return fragment([result])


def run_html(run: Run) -> str:
    from .page import fragment

    return fragment(run.results, headline(run))


def result_text(result: Result) -> str:
    origin = written(result)
    at = f"  {local_name(origin.path)}:{origin.line}" if origin else ""
    lines = [one_line(result.equation)] * bool(result.equation) + evidence(result)
    heading = f"{label(result)}  {one_line(result.claim.id)}{at}"
    return "\n".join([heading, *lines]).replace("\n", "\n  ")


def run_text(run: Run) -> str:
    """A line for each claim, and the evidence for all but a plain PASS."""
    lines = [
        f"PASS  {one_line(result.claim.id)}" if label(result) == "PASS" else result_text(result)
        for result in run.results
    ]
    return "\n".join([*lines, headline(run)])
