"""Puts each link of a chain to the engine, in every reading and under ever more premises."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from time import thread_time

from ...notation.printing import to_text
from ...notation.tree import Constant, Node, Relation, Unread, integer, names, replaced, walk
from ...slips.edits.neighbours import Edit, realised
from ..steps import Outcome, Setting, decide, repairs
from .chains import is_range, subject, symbols
from .difference import cancelled
from .questions import Answer, Attempt, Finding, Option, Question
from .suspicion import dropped_terms, is_beyond_rescue, likely_slips, may_be_slip, size

# Processor seconds for one link, and for one call of the engine without and with equations as premises.
LINK_SECONDS = 2.0
_CALL_SECONDS = (1.0, 0.3)
JUDGED = ("=", "~", "<", "<=", ">", ">=", "propto")
# So many readings are tried under every set of premises. The rest are too, before a step is called a slip.
_LIKELY_READINGS = 2
_MOST_REPAIRS = 2
_MOST_ONE_SIDED = 3
_SHORT = 30
_NEUTRAL = (integer(0), integer(1))
_SAME = Outcome("holds", "The sides are the same.")
_UNTRIED = Outcome("undecided", "")


@dataclass(frozen=True)
class _Try:
    """One call of the engine. `positions` are those of its premises among the question's."""

    option: int
    attempt: Attempt
    step: Relation
    premises: tuple[Relation, ...]
    positions: tuple[int, ...]
    # The premise that was put in for the left side, if any.
    substituted: tuple[int, ...] = ()

    def finding(self, outcome: Outcome) -> Finding:
        used = (*self.substituted, *(self.positions[at] for at in outcome.used))
        return Finding(outcome=outcome, option=self.option, ground=self.attempt.ground, used=used)


def answer(question: Question) -> Answer:
    findings: list[Finding] = []
    for at in range(len(question.attempts)):
        link = _Link(question, at)
        found = link.examined()
        if at and found.outcome.verdict != "holds":
            found = link.after(findings) or found
        findings.append(found if found.outcome.verdict == "holds" else link.suspected(found, findings))
    return tuple(findings)


def seconds_for(question: Question) -> float:
    """The processor time after which the process that has a question is taken to be stuck."""
    return LINK_SECONDS * (10 + 2 * min(len(question.attempts), 30))


def unanswered(question: Question, reason: str = "The check passed its limit of time or memory.") -> Answer:
    outcome = Outcome("timeout", reason)
    return (Finding(outcome=outcome),) * len(question.attempts)


class _Link:
    def __init__(self, question: Question, at: int, left: Node | None = None) -> None:
        self._question, self._at = question, at
        self._deadline = thread_time() + LINK_SECONDS
        # Each failure, with the form of the step that failed.
        self._tried: list[tuple[_Try, Relation, Outcome]] = []
        self._done: set[_Try] = set()
        self._late = False
        # The distinct readings of this link, each with the first reading of the chain that gives it.
        self._steps: dict[Relation, int] = {}
        for number, option in enumerate(question.options):
            sides, operators = option.relation.sides, option.relation.operators
            if len(operators) == len(question.attempts):
                self._steps.setdefault(Relation((left or sides[at], sides[at + 1]), (operators[at],)), number)

    def _setting(self, trial: _Try | None = None) -> Setting:
        seconds = _CALL_SECONDS[trial is not None and trial.attempt.ground not in ("identity", "continues")]
        return Setting(lenient=True, matrices=self._question.matrices, seconds=seconds)

    def _tries(self, step: Relation, option: int) -> Iterator[_Try]:
        question = self._question
        for attempt in question.attempts[self._at]:
            positions, own = attempt.premises, question.options[option]
            premises = tuple(_agreeing(question.premises[at], own) for at in positions)
            heads = [
                at for at, p in enumerate(premises) if p.sides[0] == step.sides[0] and p.operators == ("=",)
            ]
            if heads and self._at == 0:
                # The left side may be anything, even unread: it is enough to compare its two values.
                compared = Relation((premises[heads[0]].sides[1], step.sides[1]), step.operators)
                if step.sides[0] not in walk(compared):
                    rest = [n for n in range(len(premises)) if n not in heads]
                    kept = tuple(premises[n] for n in rest), tuple(positions[n] for n in rest)
                    yield _Try(option, attempt, compared, *kept, (positions[heads[0]],))
                    continue
            yield _Try(option, attempt, step, premises, positions)

    def _forms(self, trial: _Try) -> list[Relation]:
        """The cheap forms of a step, each of which implies it. The last is equivalent to it."""
        matrices = self._question.matrices
        forms = dict.fromkeys(cancelled(trial.step, matrices, within=within) for within in (True, False))
        return [form for form in forms if not _is_hopeless(form, trial.premises)]

    def _holding(self, tries: Iterable[_Try]) -> Finding | None:
        slow = set()
        for trial in (trial for trial in tries if trial not in self._done):
            self._done.add(trial)
            for form in (form for form in self._forms(trial) if form not in slow):
                if thread_time() > self._deadline:
                    self._late = True
                    return None
                same = form.operators == ("=",) and form.sides[0] == form.sides[1]
                outcome = _SAME if same else decide(form, trial.premises, self._setting(trial))
                if outcome.verdict == "holds":
                    return trial.finding(outcome)
                self._tried.append((trial, form, outcome))
                slow |= {form} if outcome.verdict == "timeout" else set()
        return None

    def examined(self) -> Finding:
        for rank, (step, option) in enumerate(list(self._steps.items())[: 4 * _LIKELY_READINGS]):
            if step.operators[0] in JUDGED and Constant("ditto") not in step.sides:
                tries = islice(self._tries(step, option), None if rank < _LIKELY_READINGS else 2)
                if found := self._holding(tries):
                    return found
        whole = [
            (trial, outcome)
            for trial, form, outcome in self._tried
            if form == cancelled(trial.step, self._question.matrices)
        ]
        likeliest = [each for each in whole if each[0].option == whole[0][0].option]
        failed = [each for each in likeliest if each[1].verdict == "fails"]
        trial, outcome = min(
            failed or likeliest, key=lambda each: len(each[1].one_sided), default=(None, _UNTRIED)
        )
        return trial.finding(outcome) if trial else Finding(outcome=outcome)

    def after(self, findings: list[Finding]) -> Finding | None:
        """A slip in the side that this link shares with the one before is not reported twice."""
        before = findings[-1]
        for edit in (edit for edit in before.edits if edit.path[:1] == (1,)):
            found = _Link(self._question, self._at, edit.relation.sides[1]).examined()
            if found.outcome.verdict == "holds":
                findings[-1] = replace(before, edits=(edit,))
                return replace(found, once_corrected=True)
        return None

    def _suspects(self) -> list[tuple[_Try, Relation, Outcome]]:
        """The few failures that are worth an attempt at repair: those that leave least unexplained."""
        distinct = {}
        for trial, form, outcome in self._tried:
            if _differs(outcome) and may_be_slip(
                self._question, self._at, trial.step, trial.attempt.ground, outcome
            ):
                distinct.setdefault(
                    (form, frozenset(trial.premises[n] for n in outcome.used)), (trial, form, outcome)
                )
        ranked = sorted(distinct.values(), key=lambda each: (len(each[2].one_sided), bool(each[2].used)))
        return [each for each in ranked if len(each[2].one_sided) <= _MOST_ONE_SIDED][:_MOST_REPAIRS]

    def suspected(self, found: Finding, findings: Sequence[Finding]) -> Finding:
        """The failure as a slip, if it is one."""
        if not self._question.exhaustive:
            return found
        for trial, form, outcome in self._suspects():
            if slip := self._repaired(trial, form, outcome, findings):
                return self._in_other_readings() or (slip if self._always_fails() else found)
        for trial, _, outcome in self._tried[:1]:
            if found.outcome.verdict == "fails" and is_beyond_rescue(
                self._question, self._at, trial.step, outcome
            ):
                return replace(trial.finding(decide(trial.step, (), self._setting())), slip=True)
        return found

    def _in_other_readings(self) -> Finding | None:
        """Before a step is called a slip, it gets every chance to hold."""
        self._deadline, self._late = thread_time() + 2 * LINK_SECONDS, False
        found = (self._holding(self._tries(step, option)) for step, option in self._steps.items())
        return next(filter(None, found), None)

    def _always_fails(self) -> bool:
        doubtful = {trial.option for trial, _, outcome in self._tried if not outcome.senseless}
        return not self._late and doubtful <= {
            trial.option for trial, _, outcome in self._tried if _differs(outcome)
        }

    def _repaired(
        self, trial: _Try, form: Relation, outcome: Outcome, findings: Sequence[Finding]
    ) -> Finding | None:
        step, premises, matrices = trial.step, trial.premises, self._question.matrices
        moves = partial(
            likely_slips,
            letters=_shared(step) if self._at > 0 and not outcome.used else (),
            left=not trial.substituted,
        )
        mended = repairs(form, premises, self._setting(trial), most=4, among=moves(form))
        # A wrong term may happen to equal one on the other side, and so have been cancelled.
        if (
            not mended
            and form != step
            and (size(step) <= _SHORT or any(side in _NEUTRAL for side in form.sides))
        ):
            mended = repairs(step, premises, self._setting(trial), most=4, among=moves(step))
        if not mended:
            return None
        # Twice a term that cancels is the same as no term, and that may be a zero that goes without saying.
        if mended[0].kind == "coefficient" and repairs(
            form, premises, self._setting(), most=1, among=dropped_terms(form)
        ):
            return None
        self._deadline += LINK_SECONDS
        # The same edits, of the step as it was written.
        aims = {cancelled(edit.relation, matrices, within=True) for edit in mended}
        aims = {aim for aim in aims if aim.sides[0] != aim.sides[1]}
        same = []
        for move in moves(step):
            rest = cancelled(replaced(step, move.site.path, move.node), matrices, within=True)
            same += [move] * (rest in aims or rest.sides[0] == rest.sides[1])
        whole = decide(step, premises, self._setting())
        if whole.verdict == "holds" or whole.partly:
            return None
        edits = realised(step, same[:6])
        if not edits and _differs(whole):
            edits = repairs(step, premises, self._setting(), most=4, among=moves(step))
        if not edits:
            return None
        if whole.verdict != "fails" and form != cancelled(step, matrices):
            parts = " and ".join(to_text(side) for side in form.sides)
            whole = replace(outcome, reason=f"The sides differ only in {parts}. {outcome.reason}")
        elif whole.verdict != "fails":
            whole = outcome
        edits.sort(key=lambda edit: _misplaced(edit, findings))
        kept = [edit for edit in edits if _misplaced(edit, findings) == _misplaced(edits[0], findings)]
        used = decide(mended[0].relation, premises, self._setting()).used
        return replace(trial.finding(replace(whole, used=used)), slip=True, edits=tuple(kept[:3]))


def _differs(outcome: Outcome) -> bool:
    return outcome.verdict == "fails" or outcome.reason.startswith("The sides differ")


def _shared(step: Relation) -> list[str]:
    """The letters on both sides. One that only one side has may have been renamed, or given a value."""
    return [name for name in names(step.sides[0]) if name in names(step.sides[1])]


def _misplaced(edit: Edit, findings: Sequence[Finding]) -> bool:
    """Whether it edits a side that the link before has confirmed."""
    return edit.path[:1] == (0,) and bool(findings) and findings[-1].outcome.verdict == "holds"


def _agreeing(options: Sequence[Option], step: Option) -> Relation:
    return next((option for option in options if option.agrees(step)), options[0]).relation


def _is_hopeless(step: Relation, premises: Sequence[Relation]) -> bool:
    """Whether symbols that nothing else mentions must make the step fail, whatever one edit may do."""
    if any(isinstance(side, Unread) for side in step.sides):
        return step.sides[0] != step.sides[1]
    known = frozenset().union(*(symbols(premise) for premise in premises if not is_range(premise)))
    left, right = map(symbols, step.sides)
    only = left - right - known, right - left - known
    return all(only) or any(subject(side) in alone for side, alone in zip(step.sides, only, strict=True))
