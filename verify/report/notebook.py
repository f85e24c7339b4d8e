"""One result, as a notebook or a Python prompt shows it."""

from ..result import Result
from .places import local_name, written
from .wording import evidence, label, one_line


def result_html(result: Result) -> str:
    from .page import fragment

    return fragment(result)


def result_text(result: Result) -> str:
    origin = written(result)
    at = f"  {local_name(origin.path)}:{origin.line}" if origin else ""
    lines = [one_line(result.equation)] * bool(result.equation) + evidence(result)
    heading = f"{label(result)}  {one_line(result.claim.id)}{at}"
    return "\n".join([heading, *lines]).replace("\n", "\n  ")
