"""The failures of a run, gathered into findings. Several claims may show one thing, and it counts once."""

import re
from collections import Counter
from dataclasses import dataclass

from ..claim import KINDS, Kind
from ..result.claims import Result
from ..result.run import Run

MEANINGS: dict[Kind, str] = {
    "misprint": "The text we checked differs from what its own argument gives.",
    "approximation": "It rests on an approximation that the source does not state.",
    "convention": "It is a matter of sign convention or of terms.",
    "limit": "This is our own probe of where a result stops holding, and no fault of the source.",
    "unsettled": "It rests on a guess of ours, so it may be no fault of the source.",
}
_NOUNS: dict[Kind | None, tuple[str, str]] = {
    "misprint": ("misprint", "misprints"),
    "approximation": ("unstated approximation", "unstated approximations"),
    "convention": ("matter of convention", "matters of convention"),
    "limit": ("limit that we probed", "limits that we probed"),
    "unsettled": ("unsettled question", "unsettled questions"),
    None: ("failure", "failures"),
}


@dataclass(frozen=True)
class RunFinding:
    """`shown` has each failing claim, with the claim that holds beside it if that ran and passed.

    `kind` is None where no claim gives one, as for any failure that was not expected.
    """

    title: str
    kind: Kind | None
    weight: float
    expected: bool
    shown: tuple[tuple[Result, Result | None], ...]

    @property
    def is_fault(self) -> bool:
        """Whether it says that something is wrong. The others are our own probes and guesses, or usage."""
        return self.kind in (None, "misprint", "approximation")


def findings(run: Run) -> list[RunFinding]:
    """Surprises first, then by falling weight, by kind, and in the order of the run."""
    passed = {result.claim.id: result for result in run.results if result.verdict == "pass"}
    groups: dict[tuple[str, ...], list[Result]] = {}
    for result in run.results:
        if result.verdict == "fail":
            claim = result.claim
            key = (claim.finding, claim.kind or "") if claim.finding else (claim.id,)
            groups.setdefault(key, []).append(result)

    def gathered(results: list[Result]) -> RunFinding:
        first = results[0].claim
        beside = (passed.get(r.claim.holds or r.claim.id.rpartition(".")[0]) for r in results)
        return RunFinding(
            title=first.finding or first.title or first.id,
            kind=first.kind,
            weight=max(result.claim.weight for result in results),
            expected=results[0].as_expected,
            shown=tuple(zip(results, beside, strict=True)),
        )

    found = map(gathered, groups.values())
    return sorted(found, key=lambda f: (f.expected, -f.weight, (*KINDS, None).index(f.kind)))


def tally(found: list[RunFinding]) -> str:
    """How many there are of each kind, as in "8 misprints, 1 unstated approximation"."""
    counts = Counter(finding.kind for finding in found)
    return ", ".join(f"{n} {nouns[n > 1]}" for kind, nouns in _NOUNS.items() if (n := counts[kind]))


def introduction(result: Result) -> str:
    """The words before an equation. It is the source's own only if quoted, or read from the manuscript."""
    return "As it reads" if result.claim.quoted or result.claim.tex else "What we tested"


@dataclass(frozen=True)
class Contrast:
    """A formula that fails beside one that does not. Each is a list of LaTeX, the equation first.

    Definitions that the two share are left out. `right` is empty if no other formula is known to hold.
    """

    wrong: tuple[str, ...]
    right: tuple[str, ...] = ()
    right_text: str = ""
    words: str = "What holds"


def may_be_repaired(result: Result) -> bool:
    """Where the cause is known and is no slip of the pen, an edit that fits the points is a coincidence."""
    return result.claim.kind in (None, "misprint", "convention")


def _tokens(equation: str) -> Counter[str]:
    return Counter(re.findall(r"\w+|[^\s()]", equation))


def contrast(failed: Result, holds: Result | None) -> Contrast:
    if holds is None:
        fixes = failed.suggestions[:1] if may_be_repaired(failed) else ()
        wrong = (failed.latex, *failed.definitions)
        if not fixes or fixes[0].latex == failed.latex:
            return Contrast(wrong)
        return Contrast(wrong, (fixes[0].latex,), fixes[0].equation, "A repair that fits")
    own = [line for line in failed.definitions if line not in holds.definitions]
    other = [line for line in holds.definitions if line not in failed.definitions]
    if holds.latex == failed.latex and not other:
        return Contrast((failed.latex, *own))
    # A derived formula has its factors in SymPy's order, and a repair keeps the source's.
    alike = (fix for fix in failed.suggestions if _tokens(fix.equation) == _tokens(holds.equation))
    right = next(alike, holds)
    return Contrast((failed.latex, *own), (right.latex, *other), right.equation)
