"""A model's equation in other variables: rescaled, or linearised about a fixed point."""

import re
from collections.abc import Iterator

from ....model.finding.algebra import isolated, over
from ....model.finding.text.prose import cue
from ....notation.building import ONE, ZERO
from ....notation.queries import difference
from ....notation.tree import Name, Node, Relation, names
from ..exact.comparison import Branches
from ..exact.unknowns import product, slope, total
from ..models import FlowModel
from ..proposals import Expectation, Stage, Stated, Warrant
from ..reasons import Quantity
from .fixed_points import states

_LINEARISED = cue(r"lineari[sz]|(?:first|linear|leading).order|linear terms")
_OF_TIME = cue(r"time|units")
_SMALL = re.compile(r"(?:delta|Delta)_(.+)")


def _earlier(stated: Stated) -> Iterator[tuple[FlowModel, FlowModel]]:
    """The model of a line, with each earlier one of its family, the latest first."""
    *earlier, new = stated.scope.models
    return ((new, old) for old in reversed(earlier) if old.family == new.family)


def _solved(relation: Relation, name: str) -> Node | None:
    for left, right in (relation.sides, relation.sides[::-1]):
        if name not in names(right) and (found := isolated(left, right, lambda part: part == Name(name))):
            return found[1]
    return None


def _in_new_terms(stated: Stated, new: FlowModel, old: FlowModel) -> dict[str, tuple[str, Node]]:
    """For each old variable, the new one that measures its displacement, and its value in terms of that."""
    found = {}
    for name in new.variables:
        if (small := _SMALL.fullmatch(name)) and small[1] in old.variables:
            found[small[1]] = name, Name(name)
    for _, tie in stated.scope.changes(new, old):
        olds, news = ([each for each in names(tie) if each in model.variables] for model in (old, new))
        if len(olds) == len(news) == 1 and (value := _solved(tie, olds[0])):
            found[olds[0]] = news[0], value
    return found


def linearisations(stated: Stated) -> Iterator[Expectation]:
    scope, known = stated.scope, stated.scope.known
    for new, old in _earlier(stated):
        is_said = any(_LINEARISED.search(scope.lines[at].words.near) for at in new.lines)
        terms = _in_new_terms(stated, new, old)
        own = next((each for each, (name, _) in terms.items() if name == stated.line.moves), None)
        if own is None or not (is_said or _SMALL.match(stated.line.moves)) or new.flow.time != old.flow.time:
            continue
        at_rest = dict.fromkeys(new.variables, ZERO)
        for name in (name for _, value in terms.values() for name in names(value)):
            if found := old.coordinate_of(name):
                old.states.setdefault(found[1], set())
        values = {each: scope.resolved(value) for each, (_, value) in terms.items()}
        scales = {each: known.at(slope(values[each], terms[each][0]), at_rest) for each in terms}
        centre = {each: known.at(value, at_rest) for each, value in values.items()}
        is_centred = len(terms) == len(old.variables) and not any(
            _SMALL.match(name) for name, _ in terms.values()
        )
        named = Branches(tuple(Name(each) for each in stated.reached if "@" in each))
        for place, branches, warrant in (
            [(centre, named, Warrant.SURE)] if is_centred else states(stated, old, stated.head)
        ):
            row = old.jacobian(place).rows[old.variables.index(own)]
            moved = (
                product(row[old.variables.index(each)], scales[each], Name(terms[each][0])) for each in terms
            )
            yield Expectation(
                what=Quantity.LINEARISED,
                warrant=warrant if is_said else min(warrant, Warrant.LIKELY),
                stage=Stage.MATRIX,
                value=over(total(moved), scales[own]),
                model=old,
                branches=branches,
                allowed=new.variables,
            )


def _clocks(
    stated: Stated, new: FlowModel, old: FlowModel
) -> Iterator[tuple[Node, tuple[int, ...], Warrant]]:
    """How much old time passes in a unit of the new, with the line that says so."""
    scope, before, is_stated = stated.scope, old.flow.time, False
    for number, tie in scope.ties:
        if number > old.number and before in names(tie) and (value := _solved(tie, before)):
            clocks = (
                name
                for name in names(value)
                if name == new.flow.time or re.match(r"(?:t|tau|T|s)(?:_|$)", name)
            )
            clock = (
                new.flow.time
                if new.flow.time in names(value)
                else next((name for name in clocks if Name(name) in tie.sides), None)
            )
            if clock and not any(map(scope.models_of, names(tie))):
                is_stated = True
                yield slope(scope.resolved(value), clock), (number,), Warrant.SURE
    if new.flow.time == before:
        is_vague = any(_OF_TIME.search(scope.lines[at].words.near) for at in new.lines)
        yield ONE, (), Warrant.TRIED if is_stated else Warrant.LIKELY if is_vague else Warrant.SURE


def rescalings(stated: Stated) -> Iterator[Expectation]:
    """By the chain rule. The old variables are unknowns that the stated changes determine."""
    scope, known, moved = stated.scope, stated.scope.known, stated.line.moves
    for new, old in _earlier(stated):
        changes = {}
        for number, tie in scope.changes(new, old):
            own = [name for name in names(tie) if name in new.variables and name not in old.variables]
            changes[next((name for name in own if name not in changes), own[-1])] = number, tie
        if new.flow.is_map != old.flow.is_map or any(
            name not in changes and name not in old.variables for name in new.variables
        ):
            continue
        zeros = [scope.resolved(difference(*tie.sides)) for _, tie in changes.values()]
        olds = [
            name
            for name in old.variables
            if name not in new.variables and any(name in names(each) for each in zeros)
        ]
        forward = known.roots_together(list(changes), zeros) | {
            name: Name(name) for name in new.variables if name not in changes
        }
        explicit = {name: _solved(tie, name) for name, (_, tie) in changes.items()}
        if all(value and not set(names(value)) & changes.keys() for value in explicit.values()):
            forward |= {name: scope.resolved(value) for name, value in explicit.items() if value}
        # The rate of a quantity such as a Lyapunov function may be given in the old variables.
        is_old = (
            not set(changes) & set(stated.reached)
            and forward[moved] != Name(moved)
            and all(explicit.values())
        )
        back = {} if is_old else known.roots_together(olds[: len(zeros)], zeros)
        if not is_old and len(back) < len(zeros):
            continue
        free = set(known.free(*zeros)) - {*old.variables, *new.variables, old.flow.time}
        is_closed = all(scope.is_parameter(name) for name in free) and not is_old and not new.flow.is_derived
        for clock, lines, warrant in (
            [(ONE, (), Warrant.SURE)] if new.flow.is_map else _clocks(stated, new, old)
        ):
            if not (changes or lines):
                continue
            if new.flow.is_map:
                rate = known.at(forward[moved], old.rates)
            else:
                rate = product(clock, known.along(forward[moved], old.rates | {old.flow.time: ONE}))
            is_timed = new.flow.time != old.flow.time and old.flow.time in known.reached(rate)
            is_scaled = all(scope.is_parameter(name) for name in known.free(clock))
            yield Expectation(
                what=Quantity.RESCALED,
                warrant=min(
                    warrant, Warrant.SURE if is_closed and is_scaled and not is_timed else Warrant.LIKELY
                ),
                stage=Stage.EQUATION,
                value=known.at(rate, back),
                model=old,
                place=back,
                allowed=new.variables,
                lines=(*lines, *(number for number, _ in changes.values())),
            )
