"""Goes through a manuscript's lines in order, and answers for each that states a result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

from ...edits.neighbours import derived
from ...notation.building import ZERO
from ...notation.queries import is_asymptotic, is_call
from ...notation.tree import Apply, Derivative, Matrix, Name, Node, Relation
from ..obligations import Answer
from ..reasons import Open
from .flattening import as_spelled, entries, signed
from .kinds import KINDS, OF_RATES
from .models import FlowModel, is_steady
from .proposals import Expectation, Stage, Stated, Warrant
from .reasons import Computed, Quantity
from .scope import UNWORKABLE, Scope
from .script import Line
from .weighing import Finding, Weighing

Kind = Callable[[Stated], Iterator[Expectation]]


@dataclass(frozen=True)
class StatedResults:
    """All the lines of one manuscript. An answer's `part` and premises are positions among them."""

    lines: tuple[Line, ...]
    spellings: tuple[tuple[str, Node], ...]

    def check(self) -> tuple[Answer, ...]:
        scope, found = Scope(self.lines), list[tuple[int, int, Finding]]()
        crashes = []
        for at, line in enumerate(self.lines):
            scope.used = set()
            try:
                scope.notice(line)
                found += ((at, side, finding) for side, finding in _read(scope, line, at))
            except UNWORKABLE:
                continue
            except Exception as error:  # One line must never stop the others.
                why = Open.CRASHED(f"{type(error).__name__}: {error}")
                crashes.append(Answer(part=at, link=0, verdict="crashed", reason=why))
        findings = [finding for *_, finding in found]
        shown = (each for each in found if self.lines[each[0]].is_displayed)
        answers = (self._answers(at, side, _in_context(own, findings), found) for at, side, own in shown)
        return (*chain.from_iterable(answers), *crashes)

    def _answers(
        self, at: int, side: int, finding: Finding, found: Sequence[tuple[int, int, Finding]]
    ) -> Iterator[Answer]:
        """A side that is right after one that is wrong needs only that one corrected."""
        before = [each.verdict for line, own, each in found if line == at and 0 < own == side - 1]
        verdict, line = finding.verdict, self.lines[at]
        if (
            side > 1
            and (verdict, *before) not in _IN_A_CHAIN
            and not (verdict == "refuted" and finding.is_mended and not before)
        ):
            return
        answer = Answer(
            part=at,
            link=max(side - 1, 0),
            verdict=verdict,
            reason=finding.reason,
            used=finding.lines if verdict in ("confirmed", "refuted") else (),
            is_result=not before and (finding.expectation.warrant > Warrant.TRIED),
        )
        if (
            verdict == "unsettled"
            and finding.expectation.warrant < Warrant.SURE
            and not _has_a_meaning(finding)
        ):
            return
        if finding.expectation.model is None and finding.reason and finding.reason.kind is Computed.FOREIGN:
            answer = replace(answer, reason=None, is_result=False)
        if verdict == "confirmed" and before == ["refuted"]:
            answer = replace(answer, reason=Computed.ONCE_CORRECTED(finding.expectation.what), used=())
        if verdict == "refuted" and finding.right is not None:
            answer = self._with_right(answer, line, side, finding)
        yield answer

    def _with_right(self, answer: Answer, line: Line, side: int, finding: Finding) -> Answer:
        """The right expression is an edit too, where the side that it replaces stands as it was written."""
        assert finding.right is not None
        right, what = as_spelled(finding.right, dict(self.spellings)), finding.expectation.what
        step = Relation(
            line.written.sides[answer.link : answer.link + 2],
            line.written.operators[answer.link : answer.link + 1],
        )
        path, reason, written = (min(side, 1),), Computed.DIFFERS_FROM(what, right), line.written.sides[side]
        if isinstance(right, Matrix):
            row, column = divmod(finding.wrong[0], len(right.rows[0]))
            reason = Computed.ENTRY(what, right.rows[row][column], row + 1, column + 1)
            if not isinstance(written, Matrix):
                return replace(answer, reason=reason)
            if len(finding.wrong) == 1:
                path, right = (*path, finding.wrong[0]), right.rows[row][column]
        is_plain = finding.stated.written == line.relation.sides[side]
        return replace(answer, reason=reason, edits=(derived(step, right, path),) if is_plain else ())


# The verdicts on a side and on the one before it for which the link between them is decided.
_IN_A_CHAIN = {("confirmed", "confirmed"), ("confirmed", "refuted"), ("refuted", "confirmed")}


def _has_a_meaning(finding: Finding) -> bool:
    """Whether it is a result, though the words say so only weakly."""
    kind, is_near = (
        finding.expectation.what.kind,
        finding.reason and finding.reason.kind is Computed.MAY_DIFFER,
    )
    is_noted = kind in (Quantity.COORDINATE, Quantity.SOLUTION, Quantity.SOLUTION_FROM)
    return is_noted or bool(is_near and kind not in (Quantity.VALUE, Quantity.BOUNDARY))


def _in_context(finding: Finding, findings: Sequence[Finding]) -> Finding:
    """A mismatch may come from an earlier slip, or from a model that was misread."""
    model, at = finding.expectation.model, finding.stated.at
    if finding.verdict != "refuted":
        return finding
    unsure = replace(finding, verdict="unsettled", reason=Computed.MAY_DIFFER(finding.expectation.what))
    doubtful = (each for each in findings if each.verdict == "unsettled" and each.stated.at in finding.lines)
    if not all(map(_has_a_meaning, doubtful)):
        return unsure
    if model is None:
        return finding
    kin = [
        each for each in findings if each.expectation.model and each.expectation.model.family == model.family
    ]
    slips = [each for each in kin if each.verdict == "refuted"]
    is_borne_out = any(each.verdict == "confirmed" for each in kin)
    is_suspect = model.has_hidden_parts or len({each.stated.at for each in slips}) > 1
    if not finding.is_mended and (model.has_hidden_parts or (is_suspect and not is_borne_out)):
        return unsure
    stage = finding.expectation.stage
    earlier = [
        each.stated.at
        for each in slips
        if each.stated.at < at
        and each.expectation.stage <= stage
        and not (
            stage == Stage.EQUATION
            or (each.expectation.stage == Stage.LAST == stage and each.expectation.pairs)
        )
    ]
    if not all(finding.stated.scope.lines[line].is_displayed for line in earlier):
        return unsure
    # Equations that were themselves derived may be where the fault lies.
    own = model.lines if model.parent or model.flow.is_derived else []
    if value := finding.expectation.value:
        solved = {name.partition("@")[0] for name in model.known.reached(value)}
        own = [line for line in own if finding.stated.scope.lines[line].moves in solved]
    return replace(finding, lines=tuple(dict.fromkeys([*earlier, *own, *finding.lines])))


def _read(scope: Scope, line: Line, at: int) -> Iterator[tuple[int, Finding]]:
    """The finding about each side of a line that is a result. The line then becomes part of the scope."""
    if line.moves:
        model = scope.begin(line, at)
        # With noise, a change of variables may follow Itô's rule.
        if model and model.parent and not (model.flow.is_family or model.is_noisy or model.parent.is_noisy):
            yield from _of_rate(scope, model, line, at)
        return
    found = list(_of_sides(scope, line, at)) if _may_be_a_result(scope, line) else []
    yield from found
    if found and found[0][1].expectation.warrant > Warrant.TRIED:
        _remember(scope, line, at, found)
    else:
        scope.take(line, at)


def _may_be_a_result(scope: Scope, line: Line) -> bool:
    operators = line.relation.operators
    is_plain = operators[0] == "~" or not is_asymptotic(line.relation)
    if not line.is_displayed:
        # Only so that a later display is not blamed for it.
        found = scope.coordinate(line.head.name) if isinstance(line.head, Name) else None
        return operators == ("=",) and found is not None and is_steady(found[2])
    return is_plain and operators[0] in ("=", "~", "<", ">", "<=", ">=")


def _expectations(stated: Stated, kinds: Sequence[Kind]) -> list[Expectation]:
    found: list[Expectation] = []
    for kind in kinds:
        with suppress(*UNWORKABLE):
            found.extend(kind(stated))
    return found


def _of_rate(scope: Scope, model: FlowModel, line: Line, at: int) -> Iterator[tuple[int, Finding]]:
    written = model.flow.speeds[line.moves]
    if f"{line.moves}_prime" in model.variables or f"{line.moves}_before" in model.variables:
        return
    stated = Stated(scope, at, Name(line.moves), written, scope.resolved(written))
    expectations = _expectations(stated, OF_RATES)
    # A linearisation may have given a name to the fixed point.
    stated = replace(stated, claim=scope.resolved(written))
    if finding := Weighing([stated], expectations).finding():
        if finding.verdict == "refuted" and finding.right is not None:
            rates = {**model.flow.speeds, line.moves: finding.right}
            model.flow = replace(model.flow, rates=tuple(rates.values()))
        if len(line.relation.sides) == 2:
            yield 1, finding


def _of_sides(scope: Scope, line: Line, at: int) -> Iterator[tuple[int, Finding]]:
    """Each side after the head, for as long as each is a result. Of `polynomial = 0`, the first side."""
    relation = line.relation
    is_zero = (
        relation.sides[1:] == (ZERO,)
        and not isinstance(line.head, Name | Apply | Derivative)
        and not is_call(line.head, "tr", "det")
    )
    for side in [0] if is_zero and relation.operators == ("=",) else range(1, len(relation.sides)):
        if side > 1 and (relation.operators[side - 1] != "=" or relation.sides[side] == ZERO):
            return
        readings = []
        for each in line.readings:
            with suppress(*UNWORKABLE):
                head, written = each.sides[0] if side else ZERO, each.sides[side]
                readings.append(Stated(scope, at, head, written, scope.resolved(signed(written, 1)), side))
        finding = Weighing(readings, _expectations(readings[0], KINDS)).finding() if readings else None
        if finding:
            yield side, finding
        if side > 1 and not finding:
            return


def _remember(scope: Scope, line: Line, at: int, found: Sequence[tuple[int, Finding]]) -> None:
    """A result means what it says. If it is wrong, it means what it should have said."""
    _, finding = next((each for each in reversed(found) if each[1].verdict == "confirmed"), found[0])
    stated, expectation = finding.stated, finding.expectation
    head, kind, model = stated.head, expectation.what.kind, expectation.model
    written = (finding.right if finding.verdict == "refuted" and not line.members else None) or stated.written
    if kind in (Quantity.COORDINATE, Quantity.FIXED_POINT) and model:
        heads = head.arguments if is_call(head, "tuple") else (head,)
        for each, value in zip(heads, entries(written), strict=False):
            if isinstance(each, Name) and (own := model.coordinate_of(each.name)):
                nonzero = model.states.setdefault(own[1], set())
                nonzero.discard(own[0]) if value == ZERO else nonzero.add(own[0])
        if isinstance(head, Name) and is_call(written, "tuple"):
            scope.points[head.name], scope.sources[head.name] = written.arguments, at
    elif kind in (Quantity.SOLUTION, Quantity.SOLUTION_FROM):
        scope.courses[stated.name], scope.sources[stated.name] = scope.resolved(written), at
    elif isinstance(head, Name) and not stated.is_equation:
        return
    elif isinstance(head, Name) and head.name == expectation.parameter:
        scope.threshold = head.name, scope.resolved(signed(written, 1))
    elif (
        isinstance(head, Name) or (isinstance(head, Apply) and kind is Quantity.JACOBIAN)
    ) and not scope.models_of(stated.name):
        scope.assign(head, written, at)
        scope.results.add(stated.name)
        scope.threshold = (expectation.parameter, head) if expectation.parameter else scope.threshold
