"""Compares one claim with all that it may be expected to equal, and says what that shows."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from ...notation.building import ONE, ZERO
from ...notation.queries import is_call, parts
from ...notation.tree import Matrix, Name, Node, Relation, names
from ...reasons import Reason
from ..obligations import Verdict
from .exact.comparison import Allowance, Branches, Comparer, Comparison, Pair
from .exact.unknowns import Intractable
from .flattening import entries, signed
from .hedges import is_hedged
from .models import FlowModel
from .near_edits import near_edits
from .proposals import Expectation, Stated, Warrant
from .reasons import Computed, Quantity
from .right_expression import right_expression
from .scope import ARBITRARY, UNWORKABLE, Case

# In nodes for each step of Newton's method. The results of a model in two variables take some 20,000.
_WORK = 80_000
_MOST_EXPECTATIONS = 60


@dataclass(frozen=True)
class Finding:
    """wrong: the entries that differ. right: what the claim should be.

    is_mended: that is a small edit away.
    """

    verdict: Verdict
    reason: Reason | None
    expectation: Expectation
    stated: Stated
    lines: tuple[int, ...] = ()
    wrong: tuple[int, ...] = ()
    right: Node | None = None
    is_mended: bool = False


def _precedence(expectation: Expectation) -> tuple[bool, bool, int]:
    """Those that can confirm a claim come first."""
    return expectation.warrant == Warrant.TRIED, expectation.caveat is not None, -expectation.warrant


def _letters(model: FlowModel | None) -> list[Node]:
    return [*model.rates.values(), *map(Name, model.variables)] if model else []


@dataclass(frozen=True)
class Weighing:
    """`readings` has what is stated in each reading of the line, the likeliest first."""

    readings: Sequence[Stated]
    expectations: Sequence[Expectation]
    allowance: Allowance = field(default_factory=lambda: Allowance(_WORK))

    @property
    def _stated(self) -> Stated:
        return self.readings[0]

    def finding(self) -> Finding | None:
        """Values that its own sentence gives the parameters are taken first."""
        stated = self._stated
        ordered = sorted(self.expectations, key=_precedence)[:_MOST_EXPECTATIONS]
        is_meant = bool(ordered) and ordered[0].warrant > Warrant.TRIED
        compared: list[tuple[Expectation, Comparison]] = []
        own = [each for each in stated.scope.cases if self._is_own(each)]
        for cases in [[], *self._diagonals(), *([own] if own else [])]:
            with self._assuming(cases):
                compared = [] if cases in ([], own) else compared
                for each in ordered:
                    found = self._compared(each, stated.written)
                    if found.outcome == "equal" or any(
                        self._agrees(each, other.written) for other in self.readings[1:]
                    ):
                        return self._matched(each, cases)
                    compared += [(each, found)] if cases in ([], own) else []
        if not is_meant:
            return None
        meant = [(each, found) for each, found in compared if each.warrant > Warrant.TRIED]
        with self._assuming(own):
            return self._mismatched(meant, own)

    def _diagonals(self) -> list[list[Case]]:
        """Where a model's sum leaves out the diagonal of a matrix, that may be taken as 0 or as 1."""
        stated = self._stated
        own = (
            [name for name in names(stated.written) if re.search(r"_(\d)_\1$", name)]
            if stated.line.members
            else []
        )
        absent = [name for name in own if not stated.scope.is_parameter(name)]
        return [[Case(name, value, stated.at) for name in absent] for value in (ZERO, ONE) if absent]

    def _is_own(self, case: Case) -> bool:
        line = self._stated.scope.lines[case.line]
        is_beside = line.is_displayed and line.words == self._stated.words
        return is_beside or line.relation in self._stated.words.inline

    @contextmanager
    def _assuming(self, cases: Iterable[Case]) -> Iterator[None]:
        scope = self._stated.scope
        before = dict(scope.known.values)
        for case in cases:
            with suppress(*UNWORKABLE):
                if case.name not in scope.known.reached(value := scope.resolved(case.value)):
                    scope.known.values[case.name] = value
        try:
            yield
        finally:
            scope.known.values = before

    def _pairs(self, expectation: Expectation, written: Node, sign: int) -> list[Pair]:
        scope = self._stated.scope
        claim = scope.resolved(signed(written, sign))
        if expectation.pairs:
            return [
                (one, other) for one, other in expectation.pairs(scope.known.at(claim, expectation.place))
            ]
        assert expectation.value is not None
        expected, claimed = entries(expectation.value), entries(claim)
        if len(expected) != len(claimed):
            raise Intractable
        return [
            (one, scope.known.at(other, expectation.place))
            for one, other in zip(expected, claimed, strict=True)
        ]

    def _comparers(self, expectation: Expectation, written: Node) -> Iterator[Comparer]:
        """One for each sign of a ±."""
        known = self._stated.scope.known
        is_double = any(is_call(part, "pm") for part in parts(written))
        for sign in (1, -1) if is_double else (1,):
            pairs = self._pairs(expectation, written, sign)
            branches = replace(expectation.branches, positive=()) if is_double else expectation.branches
            yield Comparer(known, pairs, branches + self._as_stated(expectation, pairs), self.allowance)

    def _as_stated(self, expectation: Expectation, pairs: Sequence[Pair]) -> Branches:
        """A fixed point that a claim uses is the one that was stated, whose coordinates are not zero."""
        stated, known = self._stated, self._stated.scope.known
        if expectation.place and not any(name in known.roots for name in stated.reached):
            return Branches()
        nonzero = {
            model.unknown(name, mark)
            for model in stated.scope.models
            for mark, own in model.states.items()
            for name in own
        }
        reached = known.reached(*(tree for pair in pairs for tree in pair))
        return Branches(
            tuple(Name(name) for name in reached if name.partition("|")[0] in nonzero and "'" not in name)
        )

    def _compared(self, expectation: Expectation, written: Node) -> Comparison:
        if self._strangers(expectation, written):
            return Comparison("no root")
        with suppress(*UNWORKABLE):
            found = [each.compared() for each in self._comparers(expectation, written)]
            return min(
                found, key=lambda each: ("undecided", "no root", "different", "equal").index(each.outcome)
            )
        return Comparison("undecided")

    def _agrees(self, expectation: Expectation, written: Node) -> bool:
        with suppress(*UNWORKABLE):
            comparers = self._comparers(expectation, written)
            return not self._strangers(expectation, written) and all(each.agrees() for each in comparers)
        return False

    def _may_agree(self, expectation: Expectation) -> bool:
        with suppress(*UNWORKABLE):
            return all(each.may_agree() for each in self._comparers(expectation, self._stated.written))
        return True

    def _found(
        self, verdict: Verdict, reason: Reason | None, expectation: Expectation, cases: Sequence[Case] = ()
    ) -> Finding:
        scope = self._stated.scope
        trees = [self._stated.claim, *([expectation.value] if expectation.value else [])]
        reached = scope.known.reached(*trees)
        defining = (
            scope.sources[name] for name in reached if name in scope.known.values and name in scope.sources
        )
        used = (
            at
            for at in scope.used
            if expectation.model or scope.lines[at].section == self._stated.line.section
        )
        lines = {*expectation.lines, *defining, *used, *(case.line for case in cases if case.name in reached)}
        return Finding(verdict, reason, expectation, self._stated, tuple(sorted(lines - {self._stated.at})))

    def _matched(self, expectation: Expectation, cases: Sequence[Case]) -> Finding:
        if expectation.warrant == Warrant.TRIED:
            return self._found("doubted", Computed.MATCHES(expectation.what), expectation)
        if expectation.caveat:
            return self._found("unsettled", expectation.caveat, expectation)
        return self._found("confirmed", Computed.AGREES(expectation.what), expectation, cases)

    def _mismatched(self, meant: Sequence[tuple[Expectation, Comparison]], cases: Sequence[Case]) -> Finding:
        stated = self._stated
        different = [(each, found) for each, found in meant if found.outcome == "different"]
        first = (different or meant)[0][0]
        for zeros in self._diagonals()[:1] if not cases else ():
            with self._assuming(zeros):
                return self._mismatched(
                    [(each, self._compared(each, stated.written)) for each, _ in meant], zeros
                )
        if foreign := self._foreign(first):
            return self._found("unsettled", Computed.FOREIGN(first.what, tuple(foreign[:4])), first)
        if not different or any(found.outcome == "undecided" for _, found in meant):
            return self._found("unsettled", Computed.UNDECIDED(first.what), first)
        if any(self._holds_in_a_case(each) for each, _ in different):
            return self._found("unsettled", Computed.IN_A_CASE(first.what), first)
        best, found = min(
            different, key=lambda pair: (-pair[0].warrant, 0 if pair[0].pairs else len(pair[1].wrong))
        )
        count, unsure = (
            len(entries(stated.claim)),
            self._found("unsettled", Computed.MAY_DIFFER(best.what), best),
        )
        if is_hedged(stated, best) or (
            count > 1 and 2 * len(found.wrong) > count and not stated.line.members
        ):
            return unsure
        is_near = count > 2 and len(found.wrong) == 1 and not stated.line.members
        mended = None if is_near else self._mended([each for each, _ in different])
        if mended:
            best, found = next(pair for pair in different if pair[0] is mended[0])
        elif not is_near and (best.warrant < Warrant.SURE or self._is_ambiguous(best)):
            return unsure
        if any(self._may_agree(each) for each, _ in meant):
            return self._found("unsettled", Computed.UNDECIDED(best.what), best)
        rivals = [
            pair for pair in different if pair[0].warrant == best.warrant and (count == 1 or pair[0] is best)
        ]
        right = mended[1] if mended else None
        right = right if stated.line.members else right_expression(stated, rivals, right)
        refuted = self._found("refuted", Computed.DIFFERS(best.what), best, cases)
        return replace(refuted, wrong=found.wrong, right=right, is_mended=is_near or mended is not None)

    def _strangers(self, expectation: Expectation, written: Node) -> list[str]:
        """The names of a claim on which the expected value cannot depend."""
        scope, known = self._stated.scope, self._stated.scope.known
        trees = [*_letters(expectation.model), *([expectation.value] if expectation.value else [])]
        allowed = {*known.free(*trees), *expectation.allowed, *expectation.place}
        claimed = known.free(scope.resolved(signed(written, 1)))
        return [name for name in claimed if name not in allowed and ARBITRARY not in name]

    def _foreign(self, expectation: Expectation) -> list[str]:
        """The names whose relation to the rest is not known."""
        stated, scope, known = self._stated, self._stated.scope, self._stated.scope.known
        model, value, own = expectation.model, expectation.value, _letters(expectation.model)
        expected, claimed = known.free(value) if value else [], known.free(stated.claim)
        found = self._strangers(expectation, stated.written)
        if expectation.what.kind is Quantity.VALUE:
            found += [name for name in expected if name not in (*claimed, *known.free(*own))]
        found += [name for name in scope.opaque if (name in expected) != (name in claimed)]
        for name in {*expected, *known.free(*(model.rates.values() if model and not value else ()))} - set(
            claimed
        ):
            if ARBITRARY in name or (model and model.flow.time in name.split("_")):
                found.append(name.partition(ARBITRARY)[0])
        return sorted({*found, *(model.flow.unmoved - set(model.variables) if model else ())})

    def _is_ambiguous(self, expectation: Expectation) -> bool:
        scope = self._stated.scope
        trees = [self._stated.claim, *([expectation.value] if expectation.value else [])]
        return bool(scope.restated.intersection(scope.known.reached(*trees)))

    def _special(self, expectation: Expectation) -> list[list[Case]]:
        """If its section has turned to a special case, the parameters that it lacks may be 0, 1 or others."""
        stated, model = self._stated, expectation.model
        if not (model and stated.words.follows_a_case):
            return []
        present = [name for name in model.flow.parameters if name in stated.reached]
        absent = [name for name in model.flow.parameters if name not in present]
        twins = [
            Case(name, Name(other), stated.at)
            for name in absent
            for other in present
            if name.partition("_")[0] == other.partition("_")[0]
        ]
        groups = [absent, *([name] for name in absent[:3] if absent[1:])]
        return [
            twins,
            *([Case(name, value, stated.at) for name in own] for value in (ZERO, ONE) for own in groups),
        ]

    def _holds_in_a_case(self, expectation: Expectation) -> bool:
        cases = self._stated.scope.cases
        section = [
            each for each in cases if self._stated.scope.lines[each.line].section == self._stated.line.section
        ]
        for own in filter(
            None, (section, cases, *([each] for each in cases[-4:]), *self._special(expectation))
        ):
            with self._assuming(own):
                if self._agrees(expectation, self._stated.written):
                    return True
        return False

    def _mended(self, expectations: Sequence[Expectation]) -> tuple[Expectation, Node] | None:
        """The simplest edit of the claim that makes it one of these. A family is edited as it is typed."""
        stated, line, model = self._stated, self._stated.line, expectations[0].model
        typed = line.written.sides[stated.side] if line.members else stated.written
        if (isinstance(stated.claim, Matrix) and not line.members) or not names(typed):
            return None
        for edited in near_edits(typed, model.flow.parameters if model and not line.members else ()):
            flat = line.flattener.written_out(Relation((line.written.sides[0], edited), ("=",)))[0]
            for each in expectations[:3]:
                if self._agrees(each, flat.sides[1] if line.members else edited):
                    return each, edited
        return None
