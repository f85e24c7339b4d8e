"""Weighs the answers about a manuscript's chains together, and gives each step its status and its reason."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ..inputs.manuscript.formulas import Formula
from ..notation.printing import to_latex, to_text
from ..notation.tree import Constant, Number, Relation, Unread
from ..result import DisplayResult, Premise, StepResult, StepStatus
from ..steps.outcome import listed
from .chains import Chain, is_quantity, subject, symbols
from .corrections import correction
from .facts import Convention, Fact, Library
from .links import JUDGED
from .questions import Answer, Finding

# The reader's advice is for a claim file, which a manuscript need not have.
_FOR_CLAIMS = re.compile(r', or list it in "symbols"|(?<=\.) [^.]*"symbols"[^.]*\.')


@dataclass(frozen=True)
class Inquired:
    """The answer about a chain, and the facts that its premises are."""

    answer: Answer
    facts: Sequence[Fact | Convention]


def _unexplained(names: Sequence[str]) -> str:
    return f"Only one side has {listed(names[:5])}, and no equation found nearby accounts for that."


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:].rstrip(".") + "." if text else ""


class Statuses:
    def __init__(
        self,
        formulas: Sequence[Formula],
        chains: Sequence[Chain],
        library: Library,
        inquired: Mapping[int, Inquired],
    ) -> None:
        self._formulas, self._chains, self._library, self._inquired = formulas, chains, library, inquired
        self._steps: dict[int, list[StepResult]] = {}

    def displays(self) -> tuple[DisplayResult, ...]:
        shown = [chain for chain in self._chains if chain.displayed]
        # A result that is stated first is weighed after its derivation.
        for chain in sorted(shown, key=lambda chain: chain.cues.announced):
            self._steps[chain.number] = self._of_chain(chain)
        for chain in shown:
            self._derived_later(chain)
        steps = defaultdict(list)
        for chain in shown:
            steps[chain.formula] += self._steps[chain.number]
        return tuple(
            _display(formula, steps[at]) for at, formula in enumerate(self._formulas) if formula.display
        )

    def _of_chain(self, chain: Chain) -> list[StepResult]:
        formula, statement = self._formulas[chain.formula], chain.statement
        line = formula.line_at(statement.span[0])
        if statement.error:
            return [
                _unread(
                    formula, str(statement.error), statement.error.offset or statement.span[0], statement.span
                )
            ]
        if chain.relation is None:
            reason = "It states no relation."
            return [
                StepResult(
                    line=line,
                    status="given",
                    reason=reason,
                    span=statement.span,
                    read=to_text(chain.readings[0].tree),
                )
            ]
        inquired = self._inquired[chain.number]
        return [
            self._of_link(chain, at, finding, inquired.facts) for at, finding in enumerate(inquired.answer)
        ]

    def _of_link(
        self, chain: Chain, at: int, finding: Finding, facts: Sequence[Fact | Convention]
    ) -> StepResult:
        formula = self._formulas[chain.formula]
        reading = [each for each in chain.readings if isinstance(each.tree, Relation)][finding.option]
        assert isinstance(reading.tree, Relation)
        step = Relation(reading.tree.sides[at : at + 2], reading.tree.operators[at : at + 1])
        left, right = (side.span or chain.statement.span for side in step.sides)
        span, holds = (left[0], right[1]), finding.outcome.verdict == "holds"
        holds = holds and finding.ground != "derived"
        unread = [side for side in step.sides if isinstance(side, Unread)]
        if unread:
            return _unread(formula, unread[-1].reason, unread[-1].offset, span)
        needed = [facts[position] for position in finding.used]
        used = [fact for fact in needed if isinstance(fact, Fact)]
        usual = [each for each in needed if isinstance(each, Convention)]
        conditions = (*finding.outcome.conditions, *(each.words for each in usual if not each.is_guess))
        guesses = (*finding.outcome.guesses, *(each.words for each in usual if each.is_guess))
        finding = replace(finding, outcome=replace(finding.outcome, conditions=conditions))
        edits = (correction(formula, step, edit, reading.notation) for edit in finding.edits)
        result = partial(
            StepResult,
            line=formula.line_at(right[0]),
            span=span,
            read=to_text(step),
            latex=to_latex(step, reading.notation),
            choices=tuple(choice.words for choice in reading.choices),
            given=tuple(dict.fromkeys(map(self._premise, used))) if holds or finding.slip else (),
        )
        if (verdict := finding.outcome.verdict) in ("crashed", "cut off"):
            return result(status="open", reason=finding.outcome.reason, unfinished=verdict)
        source = next((slip for fact in used if (slip := self._slip_in(fact))), None)
        if holds and (reason := self._hollow(step, used)):
            return result(status="open", reason=reason)
        if holds:
            return result(status="holds", reason=self._why_it_holds(chain, finding, used), guesses=guesses)
        if finding.slip and finding.ground == "derived" and not source and not self._is_confirmed(used[0]):
            reason = f"It differs from {self._named(chain, used)}, whose derivation was not confirmed."
            return result(status="open", reason=reason)
        if finding.slip and source:
            return result(status="open", reason=f"It disagrees with line {source.line}, which has a slip.")
        if finding.slip and (suspects := self._suspects(chain, at, finding, facts)):
            either = f"Either this step or {self._named(chain, suspects)}, which was not confirmed, is wrong."
            return result(
                status="slip",
                reason=f"{either} {self._why_it_fails(chain, finding, used)}",
                suspects=tuple(dict.fromkeys(map(self._premise, suspects))),
            )
        if finding.slip:
            suggestions = tuple({each.before + each.new + each.after: each for each in edits}.values())
            found = result(
                status="slip", reason=self._why_it_fails(chain, finding, used), suggestions=suggestions
            )
            return replace(found, line=suggestions[0].line) if suggestions else found
        status, reason = self._unproved(chain, at, step, finding, reading.notation)
        return result(status=status, reason=reason)

    def _hollow(self, step: Relation, used: Sequence[Fact]) -> str:
        """Why following from these confirms nothing: one is a false identity, or the step only repeats it."""
        for fact in used:
            steps = self._steps.get(fact.chain.number, [])[fact.first : fact.last]
            slip = next((each for each in steps if each.status == "slip"), None)
            if slip and not is_quantity(fact.relation.sides[0]):
                return f"It rests on line {slip.line}, which has a slip."
            if fact.relation == step and steps and steps[-1].status in ("slip", "open"):
                return f"It repeats line {steps[-1].line}, which was not confirmed."
        return ""

    def _suspects(
        self, chain: Chain, at: int, finding: Finding, facts: Sequence[Fact | Convention]
    ) -> list[Fact]:
        """The unconfirmed displays that a slip rests on, and that could be the wrong one instead."""
        # A row that disagrees with both of its neighbours is the wrong one.
        neighbours = self._inquired[chain.number].answer[max(at - 1, 0) : at + 2]
        if finding.ground == "derived" or any(each.once_corrected for each in neighbours):
            return []

        def is_suspect(position: int, fact: Fact) -> bool:
            cues, steps = fact.chain.cues, self._steps.get(fact.chain.number, [])[fact.first : fact.last]
            defines = cues.defines or cues.explains or fact.chain.statement.defines
            defines = defines or (fact.is_a_formula and not cues.infers)
            if not (steps and fact.is_equation) or (steps[-1].status != "open" and defines):
                return False
            unchecked = any(step.status == "open" for step in steps)
            return unchecked or (steps[-1].status == "given" and (cues.infers or position in finding.rivals))

        pairs = ((position, facts[position]) for position in finding.used)
        return [fact for position, fact in pairs if isinstance(fact, Fact) and is_suspect(position, fact)]

    def _premise(self, fact: Fact) -> Premise:
        formula = self._formulas[fact.chain.formula]
        start, stop = (
            side.span or fact.chain.statement.span
            for side in (fact.relation.sides[0], fact.relation.sides[-1])
        )
        # A label within an `align` belongs to the row that it ends.
        labels = [label for at, label in formula.labels if at >= stop[0]] or [
            label for _, label in formula.labels[-1:]
        ]
        latex = (
            to_latex(fact.relation, fact.chain.readings[0].notation)
            if not any(isinstance(s, Unread) for s in fact.relation.sides)
            else formula.text[start[0] : stop[1]]
        )
        return Premise(
            formula.path, formula.line_at(stop[0]), next(iter(labels), None), latex, formula.display
        )

    def _named(self, chain: Chain, facts: Sequence[Fact]) -> str:
        here = self._formulas[chain.formula].path
        premises = map(self._premise, facts)
        return listed(
            [p.label or (f"line {p.line}" if p.path == here else f"{p.path.name}:{p.line}") for p in premises]
        )

    def _slip_in(self, fact: Fact) -> StepResult | None:
        steps = self._steps.get(fact.chain.number, [])[: fact.last + 1]
        return next((step for step in steps if step.status == "slip"), None)

    def _is_confirmed(self, fact: Fact) -> bool:
        steps = self._steps.get(fact.chain.number, [])[fact.last - 1 : fact.last]
        return any(step.status == "holds" for step in steps)

    def _why_it_holds(self, chain: Chain, finding: Finding, used: Sequence[Fact]) -> str:
        reason = f"It follows from {self._named(chain, used)}" if used else "It is an identity"
        if conditions := finding.outcome.conditions:
            reason += f", where {listed(conditions)}"
        return _sentence(reason + ", once the slip beside it is corrected" * finding.once_corrected)

    def _why_it_fails(self, chain: Chain, finding: Finding, used: Sequence[Fact]) -> str:
        reason = finding.outcome.reason
        return f"Given {self._named(chain, used)}: {reason[:1].lower()}{reason[1:]}" if used else reason

    def _unproved(
        self, chain: Chain, at: int, step: Relation, finding: Finding, notation: Mapping[str, str]
    ) -> tuple[StepStatus, str]:
        """`given` or `open`, for a step that does not hold and is no slip."""
        cues, outcome, (left, right) = chain.cues, finding.outcome, step.sides
        new = [name for side in step.sides if (name := subject(side)) and self._library.is_new(name, chain)]
        if Constant("ditto") in step.sides:
            return "open", "Its left side is not written."
        if chain.statement.link == "condition":
            return "given", "It is a condition."
        claimed = at > 0 or cues.infers or step.operators[0] not in ("<", "<=", ">", ">=")
        if outcome.verdict == "unsupported" and claimed and not chain.statement.defines:
            return "open", outcome.reason
        if cues.announced and at == 0:
            return "open", "It is stated as a result, and no derivation was found that reaches it."
        if chain.statement.defines or (
            new and step.operators == ("=",) and (at == 0 or subject(right) in new)
        ):
            named = [side for side in step.sides if subject(side) in new] or [left]
            return "given", f"It defines {to_text(named[0])}."
        if at == 0 and (
            cues.solves or (isinstance(right, Number) and not is_quantity(left) and not cues.infers)
        ):
            return "given", "It is an equation to be solved, or a condition."
        if outcome.verdict == "timeout" and not cues.defines:
            return "open", outcome.reason
        if step.operators[0] in ("in", "notin", "subset", "!=", "iid", "<<", ">>") or (
            at == 0 and (cues.defines or not cues.infers)
        ):
            return "given", f"It defines {to_text(left)}, or assumes its value." if subject(
                left
            ) and step.operators == ("=",) else "It is assumed."
        if cues.unusual and outcome.differs:
            return "open", "It may be a congruence, a ratio or the like, and those are not checked."
        if outcome.verdict != "fails":
            return "open", _sentence(outcome.reason) or self._untried(step)
        if outcome.partly:
            return "open", f"It does not hold exactly for all values. {outcome.reason}"
        if one_sided := [name for name in outcome.one_sided if name not in symbols(left) & symbols(right)]:
            return (
                "open",
                _unexplained(one_sided),
            )
        return "open", f"It needs a relation between its symbols that was not found nearby. {outcome.reason}"

    def _untried(self, step: Relation) -> str:
        if step.operators[0] in JUDGED:
            left, right = map(symbols, step.sides)
            return _unexplained(sorted(left ^ right) or ["this form"])
        return "Statements of this kind, about a distribution or a limit, are not checked."

    def _derived_later(self, chain: Chain) -> None:
        """A result that is stated first holds when a later chain arrives at it."""
        steps = self._steps[chain.number]
        if chain.relation is None or steps[0].status not in ("open", "given"):
            return
        head, result = chain.relation.sides[:2]
        inquired = self._inquired[chain.number]
        found = inquired.answer[0]
        reached = found.ground == "derived" and found.outcome.verdict == "holds"
        facts = [inquired.facts[at] for at in found.used[: int(reached)]]
        equal = {fact.chain: fact.last for fact in facts if isinstance(fact, Fact)}
        for later in self._library.with_head(head, chain, later=True):
            if not later.displayed or later.relation is None:
                continue
            sides = later.relation.sides
            if not (last := sides.index(result, 1) if result in sides[1:] else equal.get(later)):
                continue
            way = self._steps[later.number][:last]
            circular = any(
                getattr(self._inquired[later.number].facts[position], "chain", None) is chain
                for finding in self._inquired[later.number].answer[:last]
                for position in finding.used
                if finding.outcome.verdict == "holds"
            )
            if circular or (steps[0].status == "given" and (last == 1 or chain.cues.defines)):
                continue
            premise = self._premise(Fact(later, 0, last))
            gap = next((step for step in way if step.status not in ("holds", "given")), None)
            if gap is None and way[-1].status == "holds":
                reason = f"It is derived at line {way[-1].line}."
                guesses = tuple(dict.fromkeys(each for step in way for each in step.guesses))
                steps[0] = replace(steps[0], status="holds", reason=reason, given=(premise,), guesses=guesses)
                return
            if gap and steps[0].status == "open":
                state = "has a slip" if gap.status == "slip" else f"is {gap.status}"
                steps[0] = replace(
                    steps[0], reason=f"It is derived later, but the step at line {gap.line} {state}."
                )


def _unread(formula: Formula, cause: str, offset: int, span: tuple[int, int]) -> StepResult:
    start = min(offset, max(0, len(formula.text) - 1))
    near = (
        " ".join(formula.typed(start, min(start + 24, len(formula.text)))[0].split())[:60]
        if formula.places
        else ""
    )
    reason = _sentence(_FOR_CLAIMS.sub("", cause)) + (f' It is at "{near}".' if near else "")
    return StepResult(line=formula.line_at(offset), status="unread", reason=reason, span=span)


def _display(formula: Formula, steps: list[StepResult]) -> DisplayResult:
    whole = partial(StepResult, line=formula.line, span=(0, len(formula.text)))
    if formula.directive in ("given", "ignore"):
        reason = f'A comment says "{formula.directive}".'
        steps = [
            replace(
                step,
                status="given",
                reason=reason,
                given=(),
                suggestions=(),
                guesses=(),
                suspects=(),
                unfinished=None,
            )
            for step in steps
        ]
        steps = steps or [whole(status="given", reason=reason)]
    elif formula.fault:
        steps = [whole(status="unread", reason=_sentence(formula.fault))]
    return DisplayResult(
        path=formula.path,
        line=formula.line,
        last_line=formula.last_line,
        steps=tuple(steps or [whole(status="given", reason="It states no relation.")]),
        labels=tuple(label for _, label in formula.labels),
        latex=formula.text,
        source=formula.source,
        cell=formula.cell,
        directive=formula.directive,
    )
