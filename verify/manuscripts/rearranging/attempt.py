"""Tries one link in one reading under each set of equations that could account for it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product
from typing import NamedTuple

from ...errors import NotationError
from ...evaluation.arrays.derivatives import unfolded
from ...model.reading.chains import subject, symbols
from ...notation.building import ONE, TWO, ZERO, over
from ...notation.queries import differentiated
from ...notation.tree import Derivative, Name, Node, Relation, integer, names, substituted
from ...reasons import Because
from ..expected.points import Points
from ..expected.terms import NotClosed
from ..obligations import Answer
from .atoms import Atoms, instances
from .elimination import Variety, solved_for
from .pool import ORDERS, Pool, Pooled
from .selection import Equation, Selection, selections

_MOST_SELECTIONS, _MOST_INSTANCES = 10, 3
# What a letter that a cited equation loses may have been set to. Only the first two may convict.
_USUAL_VALUES = (ZERO, ONE, over(ONE, TWO), TWO, integer(-1))


class Supposed(Because):
    SAME = "{} is the same as {}"
    SET_TO = "{} is {}"
    UNSAID = "It follows if {}, which the text does not say."


class Tried(NamedTuple):
    equations: tuple[Equation, ...]
    variety: Variety
    is_closed: bool


class Attempt:
    """With a `flow`, the step is taken as a solution of that differential equation, and is put into it.

    fits: it agrees in some way, which may confirm nothing. differing: the sets under which it does not.
    """

    def __init__(
        self, pool: Pool, at: int, reading: int, step: Relation, draws: Points, flow: Equation | None = None
    ) -> None:
        self.pool, self.at, self.reading, self.step, self.flow = pool, at, reading, step, flow
        own, self._draws = pool.question.options[reading], draws
        self._premises = [
            (each, next((r for r in each.readings if r.agrees(own)), each.readings[0]).relation)
            for each in pool.premises
        ]
        near = [relation for each, relation in self._premises if each.nearness != "far"]
        self.atoms = Atoms([step, *near], pool.question.matrices)
        self.equations = list(self._equations(self.atoms.equation(step)))
        self.flat, self.is_an_order = self.as_tested(step), step.operators[0] in ORDERS
        self.differing: list[Tried] = []
        self.fits = False

    def as_tested(self, step: Relation) -> Relation:
        """Raises `NotClosed`."""
        flat = self.atoms.equation(step)
        if self.flow is None:
            return flat
        values: dict[str, Node] = {}
        for name, (function, variable, order) in self._slopes(self.flow).items():
            if (value := solved_for(flat, function)) is None:
                raise NotClosed
            try:
                values |= {function: value, name: unfolded(Derivative(value, Name(variable), integer(order)))}
            except NotationError:
                raise NotClosed from None
        return Relation(tuple(substituted(side, values) for side in self.flow.flat.sides), ("=",))

    def _slopes(self, equation: Equation) -> dict[str, tuple[str, str, int]]:
        """For each atom that is a derivative: its function, its variable and its order."""
        written = {name: self.atoms.written[name] for name in sorted(equation.atoms)}
        found = {n: differentiated(node) for n, node in written.items() if isinstance(node, Derivative)}
        return {n: (names(self.atoms.flat(each[0]))[0], *each[1:]) for n, each in found.items() if each}

    def flows(self) -> Iterator[Equation]:
        """The differential equations in one function and one variable, of which the step has both."""
        own = set(names(self.flat))
        for equation in self.equations if not (self.at or self.is_an_order) else ():
            slopes = self._slopes(equation)
            pairs = {each[:2] for each in slopes.values()}
            if len(pairs) == 1 and (pair := set(*pairs)) <= own and not own & slopes.keys():
                others = (self.atoms.written[name] for name in (own | equation.atoms) - pair - slopes.keys())
                yield from () if any(symbols(each) & pair for each in others) else (equation,)

    def _equations(self, step: Relation) -> Iterator[Equation]:
        wanted = [self.atoms.written[name] for name in names(step)]
        for source, relation in self._premises:
            if relation.operators[0] in ORDERS and self.step.operators[0] not in ORDERS:
                continue
            guess = Supposed.SAME(*relation.sides) if source.fact is None else None
            for each in (relation, *islice(instances(relation, wanted), _MOST_INSTANCES)):
                with suppress(NotClosed):
                    yield (equation := Equation(each, self.atoms.equation(each), source, guess))
                    if each is relation and source.nearness == "cited" and self.pool.restates:
                        yield from self._renamings(equation, step)

    def _renamings(self, cited: Equation, step: Relation) -> Iterator[Equation]:
        """What a cited equation gives may have lost or gained a mark. A new letter is a new quantity."""
        if cited.head is None or cited.head in names(step):
            return
        old = cited.written.sides[0]
        for new in (self.atoms.written[name] for name in names(step) if name not in cited.atoms):
            if _letter(new) == _letter(old):
                relation, source = (
                    Relation((new, old), ("=",)),
                    replace(cited.source, fact=None, nearness="said"),
                )
                yield Equation(relation, self.atoms.equation(relation), source, Supposed.SAME(new, old))

    def variety(self, equations: Sequence[Relation], step: Relation) -> Variety:
        real = {name for trait, name in self.pool.question.traits if trait in ("real", "complex")}
        signed = {name for name, node in self.atoms.written.items() if subject(node) in (None, *real)}
        return Variety(self._draws, equations, step, signed)

    def _selections(self) -> Iterator[Selection]:
        distinct: dict[Relation, Equation] = {}
        for each in self.equations:
            # A letter that the step still has was not set to a number.
            is_set = len(each.atoms) == 1 and each.atoms < set(names(self.flat))
            is_idle = not each.one_sided and self.variety([], each.flat).implies(each.flat)
            if not (is_set or is_idle or (self.flow and self._slopes(each))):
                distinct.setdefault(each.flat, each)
        found = selections(self.flat, list(distinct.values()))
        if self.is_an_order:
            found = (s for s in found if sum(e.written.operators[0] in ORDERS for e in s.equations) == 1)
        return islice(found, _MOST_SELECTIONS)

    def agreement(self) -> Answer | None:
        for equations, left_open in self._selections():
            variety = self.variety([each.flat for each in equations], self.flat)
            if any(findings := list(variety.findings(self.flat))):
                self.fits = True
                is_implied = variety.implies(self.flat) and not variety.has_a_zero(self.flat)
                if is_implied and (found := self._confirmed(equations)):
                    return found
            elif findings:
                self.differing.append(Tried(equations, variety, not left_open))
                if found := self._with_a_value(equations, left_open.difference(names(self.flat))):
                    return found
        return None

    def _with_a_value(self, equations: tuple[Equation, ...], lost: frozenset[str]) -> Answer | None:
        """Tries the usual values for a letter of a cited equation that the step no longer has."""
        cited = [each for each in equations if each.source.nearness == "cited" and each.atoms & lost]
        if not cited or cited[0].head in lost or sum(bool(each.guess) for each in equations) > 1:
            return None
        for name, value in product(sorted(n for n in lost if subject(self.atoms.written[n])), _USUAL_VALUES):
            written = Relation((self.atoms.written[name], value), ("=",))
            source = Pooled((), "said", None, confirms=False, convicts=value in (ZERO, ONE))
            guess = Equation(written, self.atoms.equation(written), source, Supposed.SET_TO(*written.sides))
            variety = self.variety([each.flat for each in (*equations, guess)], self.flat)
            if variety.implies(self.flat):
                self.fits = True
                return Answer(link=self.at, verdict="doubted", reason=Supposed.UNSAID(guess.guess))
            self.differing += [Tried((*equations, guess), variety, False)] if variety.points else []
        return None

    def needed(self, equations: Sequence[Equation], step: Relation) -> list[Equation]:
        """Those without which `step`, in atoms, would not follow."""
        kept = list(equations)
        for equation in reversed(equations):
            rest = [each for each in kept if each is not equation]
            kept = rest if self.variety([each.flat for each in rest], step).implies(step) else kept
        return kept

    def is_ordered(self, equations: Sequence[Equation]) -> bool:
        return any(map(self.atoms.is_ordered, (self.step, *(each.written for each in equations))))

    def _confirmed(self, equations: Sequence[Equation]) -> Answer | None:
        """Of an inequality only the boundary is compared, and of a solution not the start."""
        needed = self.needed(equations, self.flat)
        if (
            self.is_an_order
            or self.flow
            or self.is_ordered(needed)
            or not all(e.source.confirms for e in needed)
        ):
            return None
        guesses = tuple(each.guess for each in needed if each.guess)
        return Answer(
            link=self.at, verdict="confirmed", reading=self.reading, used=facts_of(needed), guesses=guesses
        )


def facts_of(equations: Sequence[Equation]) -> tuple[int, ...]:
    return tuple(sorted({each.source.fact for each in equations if each.source.fact is not None}))


def _letter(node: Node) -> str:
    return (subject(node) or "").partition("_")[0]
