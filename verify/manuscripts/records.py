"""Writes down the judgements as results, with the places in the author's files."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..inputs.manuscript.formulas import Formula
from ..model.reading.chains import Chain
from ..model.reading.facts import Fact, FactIndex
from ..notation.printing import to_latex, to_text
from ..notation.tree import Node, Unread
from ..reasons import Detailed
from ..result.manuscripts import Correction, DisplayResult, Premise, StepResult
from .corrections import correction
from .obligations import Judgement, Judgements
from .reasons import Given, LineOf, NotRead, PlaceOf
from .statuses import LinkOf


def display_results(
    index: FactIndex, judged: Judgements, wanted: Container[int]
) -> tuple[DisplayResult, ...]:
    """Those of the formulas at the `wanted` positions."""
    recorder, steps = _Recorder(index, judged), defaultdict(list)
    for chain in (chain for chain in index.chains if chain.formula in wanted):
        if chain.displayed:
            steps[chain.formula] += recorder.of_chain(chain)
        elif chain in judged:
            steps[chain.formula] += [s for s in recorder.of_chain(chain) if s.status in ("holds", "slip")]
    own = ((at, formula) for at, formula in enumerate(index.formulas) if at in wanted)
    return tuple(_display(formula, steps[at]) for at, formula in own if formula.display or steps[at])


@dataclass(frozen=True)
class _Recorder:
    index: FactIndex
    judged: Judgements

    def of_chain(self, chain: Chain) -> list[StepResult]:
        formula, statement = self.index.formulas[chain.formula], chain.statement
        if error := statement.error:
            return [_unread(formula, error.cause, error.offset or statement.span[0], statement.span)]
        if chain.relation is None:
            line, read = formula.line_at(statement.span[0]), to_text(chain.readings[0].tree)
            return [
                StepResult(line=line, status="given", why=Given.NO_RELATION, span=statement.span, read=read)
            ]
        return [self._of_link(chain, at, each) for at, each in enumerate(self.judged[chain])]

    def _of_link(self, chain: Chain, at: int, judgement: Judgement) -> StepResult:
        formula, found = self.index.formulas[chain.formula], judgement.deciding
        step, reading = chain.link(at, judgement.reading), chain.relations[judgement.reading]
        span = _span(chain, step.sides[0])[0], _span(chain, step.sides[1])[1]
        if unread := [side for side in step.sides if isinstance(side, Unread)]:
            return _unread(formula, unread[-1].reason, unread[-1].offset, span)
        verdict = found.answer.verdict if found else None
        return StepResult(
            line=self._line(chain, at),
            status=judgement.status,
            why=self._placed(judgement.reason, chain, judgement),
            span=span,
            read=to_text(step),
            latex=to_latex(step, reading.notation),
            choices=tuple(dict.fromkeys(choice.words for choice in reading.choices)),
            given=tuple(dict.fromkeys(map(self._premise, found.used))) if found else (),
            suggestions=self._corrections(chain, at),
            is_result=any(each.answer.is_result for each in judgement.answers),
            guessed=judgement.guesses,
            suspects=tuple(dict.fromkeys(map(self._premise, judgement.suspects))),
            unfinished=verdict if verdict in ("crashed", "cut off") else None,
            measurement=found.answer.measurement if found else None,
            tried=found.answer.tried if found else None,
            points=found.answer.points if found else (),
        )

    def _corrections(self, chain: Chain, at: int) -> tuple[Correction, ...]:
        """The edits of a slip. One that has a suspect gets none, since the suspect may be the wrong one."""
        judgement, formula = self.judged[chain][at], self.index.formulas[chain.formula]
        if judgement.status != "slip" or judgement.suspects or not judgement.deciding:
            return ()
        step, notation = chain.link(at, judgement.reading), chain.relations[judgement.reading].notation
        return tuple(correction(formula, step, edit, notation) for edit in judgement.deciding.answer.edits)

    def _line(self, chain: Chain, at: int) -> int:
        """The line of a link's first correction, or else of its right side."""
        right = chain.link(at, self.judged[chain][at].reading).sides[1]
        lines = (each.line for each in self._corrections(chain, at))
        return next(lines, self.index.formulas[chain.formula].line_at(_span(chain, right)[0]))

    def _premise(self, fact: Fact) -> Premise:
        formula, sides = self.index.formulas[fact.chain.formula], fact.relation.sides
        start, stop = _span(fact.chain, sides[0]), _span(fact.chain, sides[-1])
        # A label within an `align` belongs to the row that it ends.
        labels = [each for each in formula.labels if each[0] >= stop[0]] or formula.labels[-1:]
        if any(isinstance(side, Unread) for side in sides):
            latex = formula.text[start[0] : stop[1]]
        else:
            latex = to_latex(fact.relation, fact.chain.readings[0].notation)
        label = labels[0][1] if labels else None
        return Premise(formula.path, formula.line_at(stop[0]), label, latex, formula.display)

    def _placed(self, detail: object, chain: Chain, judgement: Judgement) -> Any:
        """A reason, with a label or a line in place of each statement that it points to."""
        placed = partial(self._placed, chain=chain, judgement=judgement)
        match detail:
            case Fact():
                premise = self._premise(detail)
                if premise.label:
                    return premise.label
                is_here = premise.path == self.index.formulas[chain.formula].path
                return (
                    PlaceOf.LINE(premise.line) if is_here else PlaceOf.FILE(premise.path.name, premise.line)
                )
            case LinkOf(other, at):
                return self._line(other, at)
            case LineOf(position, at):
                source = next(each for each in judgement.answers if each.answer.reason is judgement.reason)
                premise = source.premises[position]
                assert isinstance(premise, Fact)
                return self._line(premise.chain, at)
            case Detailed(kind, details):
                return kind(*map(placed, details))
            case tuple():
                return tuple(map(placed, detail))
        return detail


def _span(chain: Chain, side: Node) -> tuple[int, int]:
    return side.span or chain.statement.span


def _unread(formula: Formula, cause: str, offset: int, span: tuple[int, int]) -> StepResult:
    start = min(offset, max(0, len(formula.text) - 1))
    typed = formula.typed(start, min(start + 24, len(formula.text)))[0] if formula.places else ""
    near = " ".join(typed.split())[:60]
    why = NotRead.FAULT_AT(cause, near) if near else NotRead.FAULT(cause)
    return StepResult(line=formula.line_at(offset), status="unread", why=why, span=span)


def _located(step: StepResult, formula: Formula) -> StepResult:
    typed = formula.as_typed(*step.span)[2:] if formula.places else (0, len(formula.source))
    return replace(step, place=formula.in_file(*typed))


def _display(formula: Formula, steps: list[StepResult]) -> DisplayResult:
    whole = partial(StepResult, line=formula.line, span=(0, len(formula.text)))
    if formula.directive:
        why = Given.BY_COMMENT(formula.directive)
        unchecked: dict[str, Any] = dict.fromkeys(("given", "suggestions", "guessed", "suspects"), ())
        unchecked |= {"unfinished": None, "measurement": None, "tried": None, "points": ()}
        steps = [replace(step, status="given", why=why, **unchecked) for step in steps]
        steps = steps or [whole(status="given", why=why)]
    elif formula.fault:
        steps = [whole(status="unread", why=NotRead.FAULT(formula.fault))]
    return DisplayResult(
        path=formula.path,
        line=formula.line,
        last_line=formula.last_line,
        steps=tuple(
            _located(step, formula) for step in steps or [whole(status="given", why=Given.NO_RELATION)]
        ),
        labels=tuple(label for _, label in formula.labels),
        latex=formula.text,
        source=formula.source,
        cell=formula.cell,
        directive=formula.directive,
        inline=not formula.display,
        place=formula.in_file(0, len(formula.source)),
        must_hold=formula.must_hold,
    )
