"""Steps that are slips with no edit to show it, because nothing unstated could make them true."""

from collections.abc import Iterator

from ...model import letters
from ...model.reading.chains import symbols
from ...notation.tree import Apply, Call, Indexed, Name, Relation, integer, walk
from ...steps import Outcome
from .exemptions import STEP_EXEMPTIONS, Failed
from .exemptions.of_edits import gives_an_open_integral
from .links import Link
from .question import LinkResult
from .reasons import Refuted
from .tries import Try


def refuted(link: Link) -> LinkResult | None:
    """A false relation between plain numbers, or a counterexample to one that is stated for all values."""
    for trial, _, outcome in link.failures[:1]:
        step = trial.step
        if outcome.verdict != "fails" or outcome.opaque or step.operators == ("propto",):
            return None
        failed = Failed(link.question, link.at, step, "identity", outcome, outright=True)
        if gives_an_open_integral(step) or STEP_EXEMPTIONS.first(failed):
            return None
        return _counterexample(link, trial) if symbols(step) else trial.finding(link.decided(step, ()))
    return None


def _counterexample(link: Link, trial: Try) -> LinkResult | None:
    step = trial.step
    if trial.attempt.ground != "identity" or not symbols(step) <= link.question.universal:
        return None
    if any(isinstance(part, Apply | Indexed) for part in walk(step)):
        return None
    outcomes = [link.decided(step, (*trial.premises, *ranges)) for ranges in _usual_ranges(link, trial)]
    if any(outcome.verdict != "fails" for outcome in outcomes):
        return None
    reason = Refuted.FOR_ALL(tuple(sorted(symbols(step))), outcomes[0].reason)
    return trial.finding(Outcome("fails", reason, differs=True))


def _usual_ranges(link: Link, trial: Try) -> Iterator[list[Relation]]:
    """What "for all" may leave unsaid. One with no telling letter is tried as whole, and as a share."""
    setting, names = link.setting(), sorted(symbols(trial.step))
    ranged = setting.said("real").union(*map(symbols, trial.premises))
    for whole, shares in ((("", *letters.WHOLE), letters.SHARES), (letters.WHOLE, ("", *letters.SHARES))):
        usual = [(name, setting.letter(name, whole=True)) for name in names]
        yield [
            *(
                Relation((Name(name), Call("naturals", ())), ("in",))
                for name, letter in usual
                if letter in whole
            ),
            *(
                Relation((Name(name), integer(1)), ("<",))
                for name, letter in usual
                if letter in shares and name not in ranged
            ),
        ]
