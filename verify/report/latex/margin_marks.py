"""verdicts.tex: margin marks and a summary table for the manuscript that was checked."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...result import Result, Run
from .. import wording
from ..places import manuscript, tex_label
from ..typography import names, pieces
from .escaping import needs_no_package, tex_pieces, tex_text

SIGNATURE = "% Written by ecoverify"
_WORST_FIRST = ("fail", "error", "inconclusive", "pass")
_MAX_REASON = 600


def _usable(label: str) -> bool:
    """Whether TeX would read `label` as nothing but a name."""
    return bool(label and label.isprintable() and not re.search(r"[\\{}%#]|\^\^", label))


def _evidence(result: Result) -> str:
    reason = result.reason[:_MAX_REASON] + "..." * (len(result.reason) > _MAX_REASON)
    parts = ["Expected to fail."] * (result.claim.expect == "fail")
    parts.append(tex_text(reason) if result.verdict == "error" else tex_pieces(pieces(reason, names(result))))
    for fix in result.suggestions[:1]:
        parts.append(
            f"Try ${fix.latex}$." if needs_no_package(fix.latex) else f"Try {tex_text(fix.equation)}."
        )
    return " ".join(parts)


def _entries(results: Sequence[Result]) -> Iterator[str]:
    verdicts: defaultdict[str, list[str]] = defaultdict(list)
    for result in results:
        verdicts[tex_label(result)].append(result.verdict)
    for label, found in verdicts.items():
        if _usable(label):
            yield f"\\ecov@verdict{{{label}}}{{{min(found, key=_WORST_FIRST.index)}}}"
    for result in results:
        claim, label = result.claim, tex_label(result)
        reference = f"(\\ref{{{label}}})" if _usable(label) else ""
        cells = (reference, result.verdict, tex_text(claim.title or claim.id), _evidence(result))
        yield "\\ecov@claim" + "".join(f"{{{cell}}}" for cell in cells)


def verdicts_tex(run: Run) -> str:
    by_job: defaultdict[str, list[Result]] = defaultdict(list)
    for result in run.results:
        if path := manuscript(result):
            by_job[path.stem if _usable(path.stem) else ""].append(result)
    lines = [
        f"{SIGNATURE}, and replaced by its next run. Put \\input{{PATH/verdicts}} in the preamble for marks",
        "% in the margin, and \\ecoverifytable in the text for a table. Run LaTeX twice.",
        (Path(__file__).parent / "templates" / "verdicts.tex").read_text(encoding="utf-8").rstrip(),
        f"\\def\\ecov@caveat{{{tex_text(f'{wording.CAVEAT} {wording.promise(run)}')}}}",
        *(f"\\ecov@known{{{job}}}" for job in by_job),
    ]
    for job, results in by_job.items():
        lines += [f"\\ecov@manuscript{{{job}}}{{%", *(f"  {line}%" for line in _entries(results)), "}"]
    return "\n".join([*lines, "\\ecov@restore", ""])
