"""The failures of a run, gathered into findings. Several claims may show one thing, and it counts once."""

from collections import Counter
from dataclasses import dataclass

from ..claim import KINDS, Kind
from ..result import Result, Run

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
class Finding:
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


def findings(run: Run) -> list[Finding]:
    """Surprises first, then by falling weight, by kind, and in the order of the run."""
    passed = {result.claim.id: result for result in run.results if result.verdict == "pass"}
    groups: dict[tuple[str, ...], list[Result]] = {}
    for result in run.results:
        if result.verdict == "fail":
            claim = result.claim
            key = (claim.finding, claim.kind or "") if claim.finding else (claim.id,)
            groups.setdefault(key, []).append(result)

    def gathered(results: list[Result]) -> Finding:
        first = results[0].claim
        beside = (passed.get(r.claim.holds or r.claim.id.rpartition(".")[0]) for r in results)
        return Finding(
            title=first.finding or first.title or first.id,
            kind=first.kind,
            weight=max(result.claim.weight for result in results),
            expected=results[0].as_expected,
            shown=tuple(zip(results, beside, strict=True)),
        )

    found = map(gathered, groups.values())
    return sorted(found, key=lambda f: (f.expected, -f.weight, (*KINDS, None).index(f.kind)))


def tally(found: list[Finding]) -> str:
    """How many there are of each kind, as in "8 misprints, 1 unstated approximation"."""
    counts = Counter(finding.kind for finding in found)
    return ", ".join(f"{n} {nouns[n > 1]}" for kind, nouns in _NOUNS.items() if (n := counts[kind]))


def introduction(result: Result) -> str:
    """The words before an equation. It is the source's own only if quoted, or read from the manuscript."""
    return "As it reads" if result.claim.quoted or result.claim.tex else "What we tested"
