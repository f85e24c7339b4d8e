"""What the check of a text keeps for the check of its next revision, in an editor or a watched run."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from ..inputs.manuscript.formulas import Formula
from ..inputs.manuscript.reader import Contents
from ..manuscripts.obligations import Obligation
from ..manuscripts.rounds import Found
from ..result.manuscripts import ManuscriptResult

# Beyond the answers that one check needs, so many are kept, for so many checks, for an edit that is undone.
_SPARE_ANSWERS, _SPARE_CHECKS = 300, 16
# A shorter paper is checked whole about as soon as any part of it, and so is one with more displays edited.
_FEWEST_DISPLAYS, _MOST_EDITED = 20, 12
_MOST_DEPENDENTS = 6

# A formula's file and its mathematics, by which it is known again when it has moved.
Identity = tuple[Path, str]


class Superseded(BaseException):
    """A check was told to stop, since its text has changed. No handler of faults may catch this."""


def _has_crashed(found: Found) -> bool:
    return any(each.verdict == "crashed" for each in (found if isinstance(found, tuple) else (found,)))


def _wording(formula: Formula) -> Hashable:
    prose = (formula.before, formula.after) if formula.display else ()
    comments = formula.declarations, formula.directive, formula.must_hold
    return formula.path, formula.text, formula.fault, comments, prose


class Revisions:
    """Keeps answers, and says which displays to judge first.

    is_outdated: whether the text has changed since the present check read it.
    show: is given those first displays, ahead of the whole result and just as that will have them.
    marked: displays that it is always given, since the caller shows something there that may have to go.
    """

    def __init__(self) -> None:
        self.is_outdated: Callable[[], object] = lambda: False
        self.show: Callable[[ManuscriptResult], object] = lambda result: None
        self.marked: set[Identity] = set()
        # Each with the number of the last check that needed it, the oldest first.
        self._answers: dict[Obligation, tuple[Found, int]] = {}
        self._checks = self._most_needed = 0
        # By each manuscript's main file.
        self._judged: dict[Path, set[Hashable]] = {}
        self._dependents: dict[Path, Mapping[Identity, set[Identity]]] = {}

    @property
    def has_a_result(self) -> bool:
        return bool(self._dependents)

    def take(self, obligation: Obligation) -> Found | None:
        """The answer to it, if it is known. It is forgotten unless `keep` is given it again."""
        return self._answers.pop(obligation, (None, 0))[0]

    def keep(self, answers: Mapping[Obligation, Found]) -> None:
        """Those that have gone unused for longest make room. What crashed is asked again."""
        self._checks, self._most_needed = self._checks + 1, max(self._most_needed, len(answers))
        sound = ((key, found) for key, found in answers.items() if not _has_crashed(found))
        self._answers.update((key, (found, self._checks)) for key, found in sound)
        surplus = max(0, len(self._answers) - self._most_needed)
        for rank, (obligation, (_, check)) in enumerate(list(islice(self._answers.items(), surplus))):
            if surplus - rank > _SPARE_ANSWERS or self._checks - check > _SPARE_CHECKS:
                del self._answers[obligation]

    def preview(self, contents: Contents, judge: Callable[[set[int]], ManuscriptResult | None]) -> None:
        """Show the edited displays, with the nearest that rested on them. A new slip does not wait for those.

        `judge` is given the positions of formulas.
        """
        root, formulas = contents.files[0], contents.formulas
        judged = self._judged.get(root, set())
        edited = [at for at, formula in enumerate(formulas) if _wording(formula) not in judged]
        if not 0 < len(edited) <= _MOST_EDITED or sum(each.display for each in formulas) < _FEWEST_DISPLAYS:
            return
        first = {*edited, *(at for at, each in enumerate(formulas) if (each.path, each.text) in self.marked)}
        later = (at for at in self._resting_on_edits(root, formulas) if at > edited[0] and at not in first)
        if dependents := set(islice(later, _MOST_DEPENDENTS)):
            result = judge(first)
            slips = {(d.path, d.latex) for d in result.displays if d.status == "slip"} if result else set()
            if result and slips - self.marked:
                self.show(result)
        if result := judge(first | dependents):
            self.show(result)
            self._judged[root] = set(map(_wording, formulas))

    def _resting_on_edits(self, root: Path, formulas: Sequence[Formula]) -> Iterator[int]:
        """The displays that, in the last whole result, had a premise that is no longer as it was."""
        known = [(each.path, each.text) for each in formulas]
        dependents = self._dependents.get(root, {})
        resting = set[Identity]().union(*(dependents[gone] for gone in dependents.keys() - set(known)))
        return (at for at, each in enumerate(known) if each in resting)

    def note(self, contents: Contents, result: ManuscriptResult) -> None:
        """The whole result of a revision."""
        on_line, dependents = defaultdict(list), defaultdict(set)
        for each in contents.formulas:
            for line in range(each.line, each.last_line + 1):
                on_line[each.path, line].append((each.path, each.text))
        for display in result.displays:
            for premise in (premise for step in display.steps for premise in step.given):
                for source in on_line[premise.path, premise.line]:
                    dependents[source].add((display.path, display.latex))
        root = contents.files[0]
        self._judged[root], self._dependents[root] = set(map(_wording, contents.formulas)), dependents
