r"""The moments of the paper's reactions, noise or random recursion, from their generator.

    \frac{d\langle m^2 \rangle}{dt} = ...        \langle m(t) \rangle = ...        \sigma^2 = ...

An equation for a moment is tested on a random distribution of the state, so it need not close. A value is
computed only where the equations close. A closure is never a slip.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

from ....model.finding.text.naming import at_present
from ....model.reading.chains import Chain, is_statistic, symbols
from ....model.reading.facts import FactIndex
from ....model.reading.prose.neutral import recent_sentences
from ....notation.building import ONE, ZERO, over, plus, times
from ....notation.printing import to_text
from ....notation.queries import is_asymptotic, is_call, offset_of, parts, rewritten
from ....notation.tree import (
    Apply,
    At,
    Call,
    Derivative,
    Limit,
    Name,
    Node,
    Relation,
    integer,
    names,
    substituted,
)
from ...obligations import Answer, Answered, Judgement, Judgements, Posed
from ..algebra import derivation, expression_of, tree_of
from ..averages.generator import Generator, generator_of, is_a_process, written_out
from ..averages.statistics import NamedStatistic, in_means, named_statistic, script_of
from ..closing import Closer
from ..judging import FITS, SECONDS, UNCLEAR, Comparison, answers, exactly
from ..models import SpokenModel, models_of
from ..points import Points
from ..reasons import Computed, Expected
from ..sources import StatedLink, Statement, is_approximate, statement_of, unsettled_links
from ..terms import FAR_RIGHT, NotClosed

_NOW, _AHEAD = Name("t"), Name("the time ahead")
_STEADY = re.compile(r"stationar|steady|equilibri|long[- ]time|late[- ]time|settle", re.IGNORECASE)
_STEADY_SCRIPTS = {"s", "ss", "st", "stat", "eq", "e", "inf", "star"}
_CLOSURE = re.compile(
    r"closure|mean[- ]field|factori[sz]|decoupl|linear[- ]noise|deterministic|macroscopic|condition(?:ed|al)",
    re.IGNORECASE,
)
# The weights of the states of a distribution that is like any other.
_WEIGHTS = (2, 3, 6)
# How many earlier chains a moment may follow from.
_RECENT = 40


@dataclass(frozen=True, kw_only=True)
class Moments:
    """is_steady: the text around it speaks of a stationary state."""

    statement: Statement
    model: SpokenModel
    named: NamedStatistic | None
    is_steady: bool

    def check(self) -> tuple[Answer, ...]:
        found = answers(self.statement, self._closer, self._compared)
        values = {each.at for each in self.statement.links if not is_an_equation(*each.step.sides)}
        # A value may follow faithfully from an earlier one that is wrong. `pose_blame` decides.
        return tuple(
            replace(each, verdict="unsettled", reason=Computed.MAY_FOLLOW(each.reason))
            if each.verdict == "refuted" and each.link in values
            else each
            for each in found
        )

    def _closer(self) -> Closer:
        return self.model.closer(self.statement).by_meaning()

    def _compared(self, closer: Closer, points: Points, step: Relation, only_if_agrees: bool) -> Comparison:
        usual, *rivals = map(generator_of, self.model.readings)
        found = self._in(usual, closer, points, step, only_if_agrees)
        for rival in rivals if found.outcome == "differs" else ():
            with suppress(NotClosed):
                if self._in(rival, closer, points, step, False).outcome != "differs":
                    return FITS
        return found

    def _in(
        self, generator: Generator, closer: Closer, points: Points, step: Relation, only_if_agrees: bool
    ) -> Comparison:
        left, right = self.model.naming.translated(step).sides
        named = self.named if self.statement.opens_with(step.sides[0]) else None
        is_stated = may_convict = True
        if named:
            subject = self.model.naming.translated(named.subject) if named.subject else None
            is_a_variable = subject is not None and bool(set(names(subject)) & set(generator.names))
            if not is_a_variable and len(generator.names) > 1:
                raise NotClosed
            subject = subject if subject and is_a_variable else Name(generator.names[0])
            is_stated, left = named.is_plain or is_a_variable, named.of(subject, left)
            may_convict = is_a_variable or (named.is_plain and named.is_alone)
        if is_an_equation(left, right):
            return self._equation(generator, closer, points, (left, right), only_if_agrees)
        found = self._value(generator, closer, points, (left, right), only_if_agrees)
        expected = Expected.NOUN(named.noun, found.expected) if named else found.expected
        is_firm = found.is_firm and (named is None or named.is_plain)
        return replace(
            found,
            expected=expected,
            is_firm=is_firm,
            is_stated=found.is_stated and is_stated,
            may_convict=may_convict,
        )

    def _value(
        self,
        generator: Generator,
        closer: Closer,
        points: Points,
        sides: tuple[Node, Node],
        only_if_agrees: bool,
    ) -> Comparison:
        left, right = sides
        is_late = isinstance(left, Limit) and (left.variable, left.target) == (_NOW.name, FAR_RIGHT)
        left = at_present(left.body) if is_late and isinstance(left, Limit) else left
        averager = _Solved(generator, _NOW if _NOW.name in names(right) else None, self.model.start_is_stated)
        closer.averagers = [averager]
        own = closer.closed(left)
        if not averager.times:
            raise NotClosed
        own, right = closer.in_its_case(own, written_out(generator.model, closer.closed(right)))
        if set(generator.names) & {*names(own), *names(right)}:
            raise NotClosed
        in_time = averager.times != {None}
        expected = Expected.IN_TIME if in_time else Expected.STATIONARY
        found = exactly(points, own, right, expected, only_if_agrees=only_if_agrees, known=self.model.known)
        if found.outcome == "differs" and in_time:
            # It may be the solution from another start.
            one, other = (plus(ONE, substituted(each, {_NOW.name: ZERO})) for each in (own, right))
            starts = exactly(points, one, other, expected, only_if_agrees=True).outcome == "agrees"
            found = replace(found, is_firm=found.is_firm and starts)
        return replace(found, is_stated=in_time or is_late or self.is_steady or not averager.is_guessed)

    def _equation(
        self,
        generator: Generator,
        closer: Closer,
        points: Points,
        sides: tuple[Node, Node],
        only_if_agrees: bool,
    ) -> Comparison:
        def compared(weights: tuple[int, ...], only_if_agrees: bool) -> Comparison:
            closer.averagers = [averager := _Spread(generator, weights)]
            left, right = (written_out(generator.model, averager.closed(closer, side)) for side in sides)
            if not averager.changes or set(generator.names) & {*names(left), *names(right)}:
                raise NotClosed
            known = (*self.model.known, *(name for name in (*names(left), *names(right)) if " " in name))
            left, right = closer.in_its_case(left, right)
            found = exactly(points, left, right, Expected.RATE, only_if_agrees=only_if_agrees, known=known)
            is_plain = len(averager.changes) == 1 and is_call(getattr(sides[0], "body", sides[0]), "mean")
            return replace(found, detail=None, derive=lambda: averager.derived() if is_plain else None)

        found = compared(_WEIGHTS, only_if_agrees)
        if found.outcome != "differs":
            return found
        if generator.is_constrained:
            return replace(found, is_firm=False)
        if not generator.is_linear and compared((1,), True).outcome == "agrees":
            return UNCLEAR
        is_closure = not generator.is_linear and not _is_linear_in_means(sides[1])
        return UNCLEAR if is_closure else found


def _is_linear_in_means(tree: Node) -> bool:
    def degree(node: Node) -> int:
        if is_statistic(node):
            return 1 if is_call(node, "mean") else 2
        inner = [degree(each) for _, each in getattr(node, "terms", getattr(node, "factors", ()))]
        if hasattr(node, "terms") or hasattr(node, "factors"):
            return max(inner) if hasattr(node, "terms") else sum(inner)
        return 2 * any(map(is_statistic, parts(node)))

    return degree(tree) <= 1


def _times_in(tree: Node, variables: list[str]) -> set[Node]:
    return {
        p.arguments[0]
        for p in parts(tree)
        if isinstance(p, Apply) and p.function in variables and p.arguments
    }


def _undated(tree: Node, variables: list[str]) -> Node:
    return rewritten(
        tree, lambda n: Name(n.function) if isinstance(n, Apply) and n.function in variables else None
    )


def _of_the_state(generator: Generator, closer: Closer, term: Node) -> tuple[Node, Node | None]:
    """A function of the variables at one time, and that time if it is written."""
    when = _times_in(term, generator.names)
    if len(when) > 1 or any(isinstance(part, Derivative) for part in parts(term)):
        raise NotClosed
    body = written_out(generator.model, closer.closed(_undated(term, generator.names)))
    allowed = {*generator.names, *generator.model.parameters, _NOW.name}
    if not set(names(body)) & set(generator.names) or not {n for n in names(body) if " " not in n} <= allowed:
        raise NotClosed
    return body, next(iter(when), None)


class _Solved:
    """Gives an average its value. One with no time of its own is at `time`, or else is stationary."""

    def __init__(self, generator: Generator, time: Node | None, has_start: bool) -> None:
        self._generator, self._time, self._has_start = generator, time, has_start
        self.times: set[Node | None] = set()
        self.is_guessed = False

    def __call__(self, closer: Closer, statistic: Call) -> Node:
        return in_means(statistic, lambda term: self._mean(closer, term, script_of(statistic)))

    def _mean(self, closer: Closer, term: Node, script: Node | None) -> Node:
        # An average within an average is a number, and is kept from SymPy under a name.
        inner: dict[str, Node] = {}

        def named(node: Node) -> Node | None:
            if is_statistic(node):
                inner[name := f"average {len(inner)}"] = closer.closed(node)
                return Name(name)
            return None

        body, when = _of_the_state(self._generator, closer, rewritten(term, named))
        if script is not None and re.sub(r"\W", "", to_text(script)) in _STEADY_SCRIPTS:
            when = FAR_RIGHT
        elif script not in (None, _NOW):
            raise NotClosed
        self.is_guessed |= when is None or (when == _NOW and self._time is None)
        when = self._time if when in (None, _NOW) else None if when == FAR_RIGHT else closer.closed(when)
        if when is not None and not self._has_start:
            raise NotClosed
        self.times.add(when)
        return substituted(self._generator.mean(body, when), inner)


class _Spread:
    """Averages over a few arbitrary states, and over where they are a moment or a step later."""

    def __init__(self, generator: Generator, weights: tuple[int, ...]) -> None:
        self._generator, self._weights, self._is_moving = generator, weights, False
        self.changes: list[Any] = []

    def closed(self, closer: Closer, side: Node) -> Node:
        slopes: dict[str, Node] = {}

        def named(node: Node) -> Node | None:
            if not isinstance(node, Derivative):
                return None
            if (node.variable, node.order) != (_NOW, ONE) or self._generator.model.steps:
                raise NotClosed
            self._is_moving = True
            body = closer.closed(at_present(node.body))
            self._is_moving = False
            if _AHEAD.name not in names(body):
                raise NotClosed
            slopes[name := f"slope {len(slopes)}"] = At(Derivative(body, _AHEAD), _AHEAD.name, ZERO)
            return Name(name)

        return substituted(closer.closed(rewritten(side, named)), slopes)

    def __call__(self, closer: Closer, statistic: Call) -> Node:
        if script_of(statistic) not in (None, _NOW):
            raise NotClosed
        return in_means(statistic, lambda term: self._mean(closer, term))

    def _mean(self, closer: Closer, term: Node) -> Node:
        generator = self._generator
        if any(map(is_statistic, parts(term))):
            raise NotClosed
        body, when = _of_the_state(generator, closer, term)
        is_next = when is not None and offset_of(when) == (_NOW.name, 1) and bool(generator.model.steps)
        if when not in (None, _NOW) and not is_next:
            raise NotClosed
        if is_next or self._is_moving:
            f = generator.expression(body)
            self.changes.append(generator.after_a_step(f) if is_next else generator.change(f))
            change = tree_of(self.changes[-1])
            body = change if is_next else plus(body, times(_AHEAD, change))
        states = [{x: Name(f"{x} {n}") for x in generator.names} for n in range(len(self._weights))]
        terms = (
            times(integer(w), substituted(body, state))
            for w, state in zip(self._weights, states, strict=True)
        )
        return over(plus(*terms), integer(sum(self._weights)))

    def derived(self) -> Node | None:
        """The change as a sum of moments."""
        generator, means = self._generator, dict[str, Node]()

        def in_moments(sp: Any) -> Any:
            total = sp.S.Zero
            for powers, factor in sp.Poly(sp.expand(self.changes[0]), *generator.state).terms():
                if any(powers):
                    f = sp.prod(x**k for x, k in zip(generator.state, powers, strict=True))
                    means[name := f"~moment {len(means)}"] = Call("mean", (tree_of(f),))
                    factor = sp.factor(factor) * expression_of(Name(name))
                total += factor
            return total

        found = derivation(in_moments)
        return found and substituted(found, means)


def is_an_equation(left: Node, right: Node) -> bool:
    """Whether it gives a rate of change, or a moment one step on in terms of moments."""
    if any(isinstance(part, Derivative) for part in parts(left)):
        return True
    is_next = any((offset := offset_of(part)) and offset[1] == 1 for part in parts(left))
    return bool(is_next) and any(map(is_statistic, parts(right)))


def _speaks_of_moments(index: FactIndex, chain: Chain, tree: Node, depth: int = 3) -> bool:
    if any(map(is_statistic, parts(tree))):
        return True
    earlier = (
        (other for name in sorted(symbols(tree)) for other in index.defining(name, chain)[:4])
        if depth
        else ()
    )
    return any(
        each.relation and _speaks_of_moments(index, each, each.relation, depth - 1) for each in earlier
    )


def _is_restated(index: FactIndex, chain: Chain) -> bool:
    """Whether a display has given its left side a value of the same form. A second is for another case."""

    def form(step: Relation) -> tuple[bool, bool]:
        return any(map(is_statistic, parts(step.sides[-1]))), _NOW.name in names(step.sides[-1])

    own = chain.link(0)
    earlier = (each.relation for each in index.with_head(own.sides[0], chain) if each.displayed)
    return any(each and form(each) == form(own) and not is_statistic(each.sides[-1]) for each in earlier)


def _posed(index: FactIndex, chain: Chain, links: list[StatedLink]) -> Posed | None:
    links = [link for link in links if link.step.operators == ("=",) and not is_asymptotic(link.step)]
    if not links or chain.statement.defines or chain.cues.denies:
        return None
    named = named_statistic(index, chain) if links[0].at == 0 else None
    links = [
        link
        for link in links
        if (named and link.at == 0) or _speaks_of_moments(index, chain, link.step.sides[0])
    ]
    model = (
        next((each for each in models_of(index, chain) if is_a_process(each.equations)), None)
        if links
        else None
    )
    if model is None:
        return None
    statement, facts = statement_of(index, chain, links)
    formula = index.formulas[chain.formula]
    section = [
        each.before for each in index.formulas[: chain.formula + 1][-60:] if each.section == formula.section
    ]
    is_rough = is_approximate(index, chain) or _CLOSURE.search(" ".join(recent_sentences(formula.before)))
    is_varied = model.is_varied or (links[0].at == 0 and _is_restated(index, chain))
    is_loose = (
        statement.is_loose
        or bool(index.backgrounds[chain.formula].limits)
        or any(map(_CLOSURE.search, section))
    )
    statement = replace(
        statement,
        may_convict=statement.may_convict and not (is_rough or is_varied),
        is_loose=is_loose,
    )
    is_steady = any(map(_STEADY.search, (*section, formula.after.partition(". ")[0])))
    obligation = Moments(statement=statement, model=model, named=named, is_steady=is_steady)
    return Posed(obligation, facts, SECONDS * len(links))


def pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    return _posed(index, chain, unsettled_links(chain, judged))


@dataclass(frozen=True)
class FirstMismatch:
    """The answers that were held back about a chain, now that nothing before it can explain them."""

    held_back: tuple[Answer, ...]

    def check(self) -> tuple[Answer, ...]:
        return tuple(
            replace(each, verdict="refuted", reason=cast(Any, each.reason).details[0])
            for each in self.held_back
        )


def _held_back(judgements: Sequence[Judgement]) -> list[Answered]:
    found = (each for judgement in judgements if judgement.status != "holds" for each in judgement.answers)
    return [each for each in found if each.answer.reason and each.answer.reason.kind is Computed.MAY_FOLLOW]


def pose_blame(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    """Each moment follows from those before it, so only the first that is wrong is a slip."""
    if not (own := _held_back(judged[chain])):
        return None
    for other in index.displayed[: index.displayed.index(chain)][-_RECENT:]:
        is_wrong = any(each.status == "slip" for each in judged[other])
        if _held_back(judged[other]) or (is_wrong and _speaks_of_moments(index, other, other.link(0))):
            return None
    return Posed(FirstMismatch(tuple(each.answer for each in own)), own[0].premises)
