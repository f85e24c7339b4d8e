"""verdicts.tex: margin marks and a summary table for the manuscript that was checked."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from ....theory.typesetting.text import needs_no_package, tex_pieces, tex_text
from ...claim import Claim
from ...overwriting import VERDICTS_SIGNATURE
from ...result.claims import Result
from ...result.manuscripts import DisplayResult, ManuscriptResult
from ...result.run import Run
from .. import wording
from ..displays import METHOD, claims_by_display, edit, first_notes, gaps, headline, slips
from ..places import manuscript, tex_label
from ..typography import names, pieces
from .checksums import checksums, file_names

_WORST_FIRST = ("slip", "fail", "error", "inconclusive", "pass", "unread", "open", "holds", "given")
_MAX_REASON = 600
_LATEX = (".tex", ".ltx", ".latex")
# TeX's own \input, with no braces, does not tell LaTeX the name of the file.
_UNTRACKED = re.compile(r"\\input[ \t]+[^\s{]")
_PLAIN = re.compile(r"\s*(?:\$\$|\\\[|\\begin\s*\{(?:equation\*?|displaymath)\})")
_ALIGNS = re.compile(r"\\(?:halign|ialign|displaylines|l?eqalignno)")


def _usable(label: str) -> bool:
    """Whether TeX would read `label` as nothing but a name."""
    return bool(label and label.isprintable() and not re.search(r"[\\{}%#]|\^\^", label))


def _is_latex(path: Path) -> bool:
    return path.suffix.lower() in _LATEX


def _evidence(result: Result) -> str:
    reason = result.reason[:_MAX_REASON] + "..." * (len(result.reason) > _MAX_REASON)
    parts = ["Expected to fail."] * (result.claim.expect == "fail")
    parts.append(tex_text(reason) if result.verdict == "error" else tex_pieces(pieces(reason, names(result))))
    for fix in result.suggestions[:1]:
        parts.append(
            f"Try ${fix.latex}$." if needs_no_package(fix.latex) else f"Try {tex_text(fix.equation)}."
        )
    return " ".join(parts)


def _keys(manuscript: ManuscriptResult, texts: Mapping[Path, str]) -> Iterator[tuple[str, DisplayResult]]:
    """Each display that TeX can find again, under its label or else its file's checksum and its line."""
    sums = {} if any(map(_UNTRACKED.search, texts.values())) else checksums(texts)
    shown = [display for display in manuscript.displays if not display.inline]
    lines = Counter((each.path, line) for each in shown for line in {each.line, each.last_line})
    for display in shown:
        if label := next(filter(_usable, display.labels), None):
            yield label, display
        elif display.path in sums and lines[display.path, display.line] == 1:
            yield f"{sums[display.path]}:{display.line}", display


def _row(label: str, verdict: str, title: str, evidence: str) -> str:
    cells = (f"(\\ref{{{label}}})" if _usable(label) else "", verdict, tex_text(title), evidence)
    return "\\ecov@claim" + "".join(f"{{{cell}}}" for cell in cells)


def _entries(run: Run) -> Iterator[str]:
    verdicts: defaultdict[str, list[str]] = defaultdict(list)
    claimed = claims_by_display(run)
    for key, display in (
        found for whole in run.manuscripts for found in _keys(whole, run.texts.get(whole.path, {}))
    ):
        verdicts[key].append(display.status)
        if key not in display.labels:
            verdicts[key] += [result.verdict for result in claimed.get(id(display), ())]
            if _PLAIN.match(display.source) and not _ALIGNS.search(display.latex):
                yield f"\\ecov@plain{{{key}}}"
    for result in run.results:
        verdicts[tex_label(result)].append(result.verdict)
    for key, found in verdicts.items():
        if _usable(key):
            yield f"\\ecov@verdict{{{key}}}{{{min(found, key=_WORST_FIRST.index)}}}"
    for slip in slips(run.displays):
        at, label = f"{slip.display.path.name}:{slip.step.line}", slip.display.label or ""
        fixes = [f"It holds {edit(fix)}.".replace("`", "") for fix in slip.step.suggestions[:1]]
        doubt = [f"So {slip.doubt}."] if slip.doubt else []
        yield _row(label, "slip", at, tex_text(" ".join([slip.step.reason[:_MAX_REASON], *fixes, *doubt])))
    for result in run.results:
        yield _row(
            tex_label(result), result.verdict, result.claim.title or result.claim.id, _evidence(result)
        )


def _conditions(texts: Mapping[Path, str]) -> Iterator[str]:
    """A step rests on macros and premises anywhere in its manuscript, so every file must be unchanged."""
    for path, checksum in checksums(texts).items():
        if known := list(filter(_usable, file_names(path, list(texts)))):
            tries = "".join(f"\\ecov@try{{{name}}}" for name in known)
            yield f"\\ecov@require{{{checksum}}}{{{tries}}}"


def _by_job(run: Run) -> dict[str, Run]:
    """The share of the run for each LaTeX manuscript, under the name that TeX gives its job."""
    whole = [each for each in run.manuscripts if _is_latex(each.path)]
    named = [(path, result) for result in run.results if (path := manuscript(result))]

    def job(path: Path) -> str:
        return path.stem if _usable(path.stem) else ""

    return {
        name: replace(
            run,
            results=tuple(result for path, result in named if job(path) == name),
            manuscripts=tuple(each for each in whole if job(each.path) == name),
            texts={path: texts for path, texts in run.texts.items() if _is_latex(path) and job(path) == name},
        )
        for name in dict.fromkeys(map(job, [*(each.path for each in whole), *(path for path, _ in named)]))
    }


def has_marks(claims: Iterable[Claim], manuscripts: Iterable[Path]) -> bool:
    """Whether a run of these writes verdicts.tex."""
    return any(claim.tex is not None for claim in claims) or any(map(_is_latex, manuscripts))


def verdicts_tex(run: Run) -> str:
    jobs = _by_job(run)
    remarks = (note[:_MAX_REASON] for note in first_notes(run))
    caveats = [headline(run.displays), *gaps(run), *remarks, METHOD] if run.manuscripts else []
    caveats += [wording.CAVEAT, wording.promise(run)] if run.results else []
    lines = [
        f"{VERDICTS_SIGNATURE}, and replaced by its next run. Put \\input{{PATH/verdicts}} in the preamble",
        "% for marks in the margin, and \\ecoverifytable in the text for a table. Run LaTeX twice.",
        (Path(__file__).parent / "templates" / "verdicts.tex").read_text(encoding="utf-8").rstrip(),
        f"\\def\\ecov@caveat{{{tex_text(' '.join(caveats))}}}",
        *["\\ecov@lines"] * any(share.manuscripts for share in jobs.values()),
        *(f"\\ecov@known{{{job}}}" for job in jobs),
    ]
    for job, share in jobs.items():
        conditions = (f"  {line}%" for texts in share.texts.values() for line in _conditions(texts))
        entries = (f"  {line}%" for line in _entries(share))
        lines += [f"\\ecov@manuscript{{{job}}}{{%", *conditions, "}{%", *entries, "}"]
    return "\n".join([*lines, "\\ecov@restore", ""])
