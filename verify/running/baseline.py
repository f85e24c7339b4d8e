"""Finds the displays that held in an earlier report, though they have moved or been edited."""

import json
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

from ..errors import EcoverifyError
from ..inputs.text_file import read_text
from ..result.manuscripts import DisplayResult
from ..result.run import Run

_MAX_BYTES = 500_000_000
# The share of their tokens that two displays have in common if one is an edit of the other.
_LEAST_LIKENESS = 0.6
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_LAYOUT = frozenset({"&", "{", "}", ".", ",", "~", r"\\", r"\,", r"\;", r"\!", r"\quad", r"\left", r"\right"})


@dataclass(frozen=True)
class Earlier:
    """A display as a report has it. `held` and `unconfirmed` count its steps."""

    label: str | None
    tokens: tuple[str, ...]
    held: int
    unconfirmed: int
    had_lapsed: bool = False

    @classmethod
    def of(
        cls, label: str | None, latex: str, statuses: Sequence[str], had_lapsed: bool = False
    ) -> "Earlier":
        tokens = tuple(token for token in _TOKEN.findall(latex) if token not in _LAYOUT)
        held = statuses.count("holds")
        return cls(label, tokens, held, len(statuses) - held, had_lapsed)

    def is_weaker_than(self, before: "Earlier") -> bool:
        """Whether a step that held is still there and does not. A row may be added or taken out."""
        if before.had_lapsed:
            return self.held <= before.held and bool(self.unconfirmed)
        return self.held < before.held and self.unconfirmed > before.unconfirmed


def read_baseline(path: Path) -> list[Earlier]:
    try:
        report: Any = json.loads(read_text(path, limit=_MAX_BYTES))
        found = [
            Earlier.of(
                each.get("label"),
                each["latex"],
                [step["status"] for step in each["steps"]],
                each.get("lapsed") == "baseline",
            )
            for each in report["displays"]
            if not each.get("inline")
        ]
    except json.JSONDecodeError as error:
        raise EcoverifyError(
            f"{path}:{error.lineno}: a baseline must be a report.json: {error.msg}."
        ) from None
    except (LookupError, TypeError, AttributeError, RecursionError):
        raise EcoverifyError(
            f"{path}: a baseline must be the report.json of a run on a manuscript."
        ) from None
    if not any(each.held or each.had_lapsed for each in found):
        raise EcoverifyError(f"{path}: no display holds in this baseline, so it would guard nothing.")
    return found


class _Pairing:
    """`pairs` gives the position in the baseline of each present display that has been found there."""

    def __init__(self, before: Sequence[Earlier], now: Sequence[Earlier]) -> None:
        self._before, self._now, self.pairs = before, now, dict[int, int]()
        self._by(lambda each: each.label and (each.label, each.tokens))
        self._by(lambda each: each.label)
        self._in_order()
        self._by(lambda each: each.tokens)
        for _, new, old in sorted(self._likenesses()):
            if new not in self.pairs and old not in self.pairs.values():
                self.pairs[new] = old
        self._in_place()

    def _left(self) -> tuple[list[int], list[int]]:
        taken = set(self.pairs.values())
        old = [at for at in range(len(self._before)) if at not in taken]
        return old, [at for at in range(len(self._now)) if at not in self.pairs]

    def _by(self, key: Callable[[Earlier], Hashable]) -> None:
        old, new = self._left()
        waiting: dict[Hashable, list[int]] = {}
        for at in reversed(old):
            waiting.setdefault(key(self._before[at]), []).append(at)
        for at in new:
            if (own := key(self._now[at])) and waiting.get(own):
                self.pairs[at] = waiting[own].pop()

    def _in_order(self) -> None:
        """An equation may stand twice, and then its neighbours tell which is which."""
        old, new = self._left()
        texts = [self._before[at].tokens for at in old], [self._now[at].tokens for at in new]
        for first, second, size in SequenceMatcher(None, *texts, autojunk=False).get_matching_blocks():
            self.pairs |= zip(new[second : second + size], old[first : first + size], strict=True)

    def _likenesses(self) -> Iterator[tuple[float, int, int]]:
        old, new = self._left()
        for at in new:
            matcher = SequenceMatcher(None, (), self._now[at].tokens, autojunk=False)
            for other in old:
                matcher.set_seq1(self._before[other].tokens)
                if matcher.quick_ratio() >= _LEAST_LIKENESS and (ratio := matcher.ratio()) >= _LEAST_LIKENESS:
                    yield -ratio, at, other

    def _in_place(self) -> None:
        """A display that was rewritten whole is known by standing between the same two others."""
        old, new = self._left()
        ends = {-1: -1, len(self._now): len(self._before), **self.pairs}
        for at in new:
            if at - 1 in ends and (other := ends[at - 1] + 1) in old and ends.get(at + 1) == other + 1:
                self.pairs[at] = other


def against_baseline(run: Run, baseline: Sequence[Earlier]) -> Run:
    """`run`, with each display marked that has lapsed. One that was deleted has not."""
    displays = [each for each in run.displays if not each.inline]
    now = [Earlier.of(each.label, each.latex, [step.status for step in each.steps]) for each in displays]
    pairs = _Pairing(baseline, now).pairs
    if not pairs:
        raise EcoverifyError("the baseline has none of this run's displays. Is it of another manuscript?")
    lapsed = {id(displays[at]) for at, other in pairs.items() if now[at].is_weaker_than(baseline[other])}

    def marked(display: DisplayResult) -> DisplayResult:
        return replace(display, has_weakened=True) if id(display) in lapsed else display

    manuscripts = (replace(each, displays=tuple(map(marked, each.displays))) for each in run.manuscripts)
    return replace(run, manuscripts=tuple(manuscripts))
