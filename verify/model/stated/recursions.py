"""Takes the subscripts of time out of a recursion, so that one step leads from x to x'."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from ....numerics.stated.expression import TIME
from ....numerics.stated.system import following
from ...errors import EcoverifyError
from ...notation.building import symbol
from ...notation.printing import to_text
from ...notation.tree import (
    Indexed,
    Law,
    Name,
    Node,
    Number,
    Sum,
    integer,
    mapped,
    names,
    terms_of,
    unused,
    walk,
)
from .equations import ModelEquations, ModelRule, fault, placing
from .rates import subscripts_of

_MOST_LAG = 20


def _whole(node: Node) -> int | None:
    terms = terms_of(node)
    if all(isinstance(term, Number) and term.value.denominator == 1 for _, term in terms):
        return sum(sign * int(term.value) for sign, term in terms)  # pyright: ignore[reportAttributeAccessIssue]
    return None


def offset_of(node: Node) -> int | None:
    """The k of t + k."""
    others = tuple(term for term in terms_of(node) if term != (1, Name(TIME)))
    return _whole(Sum(others)) if len(others) == len(terms_of(node)) - 1 else None


def time_place(subscripts: tuple[Node, ...]) -> int | None:
    return next((place for place, each in enumerate(subscripts) if offset_of(each) is not None), None)


def _apart(subscripts: tuple[Node, ...]) -> tuple[tuple[Node, ...], int]:
    """The other subscripts, and the offset in time, which is 0 if none is written."""
    if (place := time_place(subscripts)) is None:
        if late := next((each for each in subscripts if TIME in names(each)), None):
            raise EcoverifyError(f"the time {to_text(late)} must be t, or differ from it by a whole number")
        return subscripts, 0
    return subscripts[:place] + subscripts[place + 1 :], offset_of(subscripts[place]) or 0


class _Recursion:
    """A sequence is `carried` from step to step as a variable, or else is made when it is needed."""

    def __init__(self, model: ModelEquations, taken: Collection[str]) -> None:
        self.model, self.taken = model, taken
        every = (*model.laws, *model.definitions)
        timed = {rule.name for rule in every if time_place(rule.subscripts) is not None}
        self.places = {
            r.name: time_place(r.subscripts) for r in every if time_place(r.subscripts) is not None
        }
        plain = [rule for rule in model.definitions if not rule.parameters]
        while more := {r.name for r in plain if r.name not in timed and {TIME, *timed} & set(names(r.value))}:
            timed |= more
        self.rules = {
            name: [rule for rule in every if rule.name == name]
            for name in dict.fromkeys(r.name for r in every)
            if name in timed
        }
        self.drawn = {rule.name for rule in every if isinstance(rule.value, Law)} & timed
        self.recurring = {name for name in self.places if name in model.variables}
        for name in self.places:
            if name in self._sources(name):
                self.recurring.add(name)
        self.carried = set(self.recurring)
        self.needed: dict[str, set[int]] = {name: set() for name in self.rules}

    def _mentions(self, node: Node) -> list[tuple[str, int]]:
        found = (part for part in walk(node) if isinstance(part, Name | Indexed) and part.name in self.rules)
        return [(part.name, _apart(subscripts_of(part))[1]) for part in found]

    def _sources(self, name: str) -> set[str]:
        """The sequences that this one rests on, as far back as those that have a start."""
        found, pending = set(), [name]
        while pending:
            for rule in self.rules[pending.pop()]:
                with placing(self.model.name, rule.place):
                    new = {other for other, _ in self._mentions(rule.value)} - found
                found |= new
                pending += sorted(new - self.recurring)
        return found

    def _need(self, mentions: Iterable[tuple[str, int]]) -> None:
        """Notes the times at which each sequence is read, through those that are made when needed."""
        for name, offset in mentions:
            if not -_MOST_LAG <= offset <= 1:
                raise EcoverifyError(
                    f'"{name}" is needed at a later time than is known, or over {_MOST_LAG} steps back'
                )
            if offset not in self.needed[name]:
                self.needed[name].add(offset)
                if name not in self.carried:
                    self._need_for(name, offset)

    def _need_for(self, name: str, offset: int) -> None:
        for rule in self.rules[name]:
            with placing(self.model.name, rule.place):
                shift = offset - _apart(rule.subscripts)[1]
                self._need((other, own + shift) for other, own in self._mentions(rule.value))

    def _settle(self, read: list[ModelRule]) -> None:
        """A drawn sequence is carried if it is observed, or if two steps read the same number."""
        while True:
            self.needed = {name: set() for name in self.rules}
            for rule in read:
                with placing(self.model.name, rule.place):
                    if any(offset > 0 for _, offset in self._mentions(rule.value)):
                        raise EcoverifyError("only the state at the time t, or before it, can be read here")
                    self._need(self._mentions(rule.value))
            kept = {name for name in self.drawn if self.needed[name]}
            for name in sorted(self.carried):
                for offset in (1,) if name in self.recurring else (1, 0):
                    self._need_for(name, offset)
            kept |= {name for name in self.drawn if len(self.needed[name]) != 1}
            if kept <= self.carried:
                return
            self.carried |= kept

    def _name_at(self, name: str, offset: int) -> str:
        if offset == 0 or (name in self.drawn and name not in self.carried):
            return name
        return following(name) if offset == 1 else unused(f"{name}_lag{-offset}", self.taken)

    def _shifted(self, node: Node, shift: int = 0) -> Node:
        if node == Name(TIME) and shift:
            return Sum(((1, node), (1, integer(shift))))
        if isinstance(node, Name | Indexed) and node.name in self.rules:
            subscripts, offset = _apart(subscripts_of(node))
            inner = tuple(self._shifted(each, shift) for each in subscripts)
            return symbol(self._name_at(node.name, offset + shift), inner)
        return mapped(node, lambda part: self._shifted(part, shift))

    def _at(self, name: str, offset: int) -> list[ModelRule]:
        found = []
        for rule in self.rules[name]:
            subscripts, own = _apart(rule.subscripts)
            value = self._shifted(rule.value, offset - own)
            found.append(ModelRule(self._name_at(name, offset), subscripts, value, rule.place))
        return found

    def _started(self, rule: ModelRule) -> ModelRule:
        """A start may be written x, x[0] or x[-1]."""
        place, subscripts, offset = self.places.get(rule.name), rule.subscripts, 0
        if place is not None and len(subscripts) == len(self.rules[rule.name][0].subscripts):
            offset = _whole(subscripts[place])
            if offset is None or offset > 0:
                cause = f"a recursion starts at t = 0. Give {rule.name} at the times 0, -1 and so on"
                raise fault(self.model.name, rule.place, cause)
            subscripts = subscripts[:place] + subscripts[place + 1 :]
        name = self._name_at(rule.name, offset) if rule.name in self.carried else rule.name
        return ModelRule(name, subscripts, self._shifted(rule.value), rule.place)

    def _carry(self, name: str, stated: Collection[str]) -> tuple[list[ModelRule], list[ModelRule]]:
        """The steps of a variable and of its lags, and the starts that need not be stated."""
        steps, start = self._at(name, 1), []
        subscripts, place = steps[0].subscripts, steps[0].place
        if name not in stated and name not in self.recurring:
            start += self._at(name, 0)
        for offset in range(-1, min(self.needed[name], default=0) - 1, -1):
            lag, later = self._name_at(name, offset), symbol(self._name_at(name, offset + 1), subscripts)
            steps.append(ModelRule(following(lag), subscripts, later, place))
            if lag in stated:
                continue
            if name not in self.recurring and not any(
                self._mentions(rule.value) for rule in self.rules[name]
            ):
                start += self._at(name, offset)
            elif self.model.until == "stop":
                raise fault(self.model.name, place, f'the start needs "{name}[{offset}] = ..." as well')
            else:
                start.append(ModelRule(lag, subscripts, later, place))
        return steps, start

    def lowered(self) -> ModelEquations:
        model = self.model
        conditions = [ModelRule("", (), line.tree, line.place) for line in model.conditions]
        self._settle([*model.observables, *conditions])
        start, steps, definitions = [self._started(rule) for rule in model.start], [], []
        stated = {rule.name for rule in start}
        for name in self.rules:
            if name in self.carried:
                own_steps, own_start = self._carry(name, stated)
                steps, start = steps + own_steps, start + own_start
            elif name in self.drawn:
                steps += self._at(name, min(self.needed[name]))
            else:
                is_present = all(
                    offset == 0 for r in self.rules[name] for _, offset in self._mentions(r.value)
                )
                offsets = self.needed[name] | ({0} if is_present else set())
                definitions += [rule for offset in sorted(offsets) for rule in self._at(name, offset)]
        functions = [
            replace(r, value=self._shifted(r.value)) for r in model.definitions if r.name not in self.rules
        ]
        return replace(
            model,
            steps=tuple(steps),
            start=tuple(start),
            laws=tuple(
                replace(r, value=self._shifted(r.value)) for r in model.laws if r.name not in self.rules
            ),
            definitions=(*functions, *definitions),
            correlations=tuple(self._correlations({rule.name for rule in start} - stated)),
            conditions=tuple(replace(line, tree=self._shifted(line.tree)) for line in model.conditions),
            observables=tuple(replace(rule, value=self._shifted(rule.value)) for rule in model.observables),
        )

    def _correlations(self, unstated: Collection[str]) -> Iterable:
        """One between fresh numbers holds in each step, and at the start if they are drawn there too."""
        for each in self.model.correlations:
            pair = (each.first, each.second)
            if not all(
                part.name in self.drawn and time_place(subscripts_of(part)) is not None for part in pair
            ):
                yield each
                continue
            offsets = {_apart(subscripts_of(part))[1] for part in pair}
            times = {1 if part.name in self.carried else min(self.needed[part.name]) for part in pair}
            if len(offsets) > 1 or len(times) > 1:
                raise fault(
                    self.model.name, each.place, "only numbers that are drawn in one step can be correlated"
                )
            for time in (*times, *([0] if all(part.name in unstated for part in pair) else [])):
                first, second = (self._shifted(part, time - min(offsets)) for part in pair)
                yield replace(each, first=first, second=second)


def without_times(model: ModelEquations, taken: Collection[str]) -> ModelEquations:
    """`model` has its recursions among its laws and definitions. `taken` are the names in use."""
    return _Recursion(model, taken).lowered()
