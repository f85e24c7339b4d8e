"""Tries one link in one reading under each set of equations that could account for it."""

from collections.abc import Iterator, Sequence
from copy import copy
from itertools import islice
from typing import NamedTuple

from ...errors import NotationError
from ...evaluation.arrays.derivatives import unfolded
from ...model.reading.chains import subject, symbols
from ...notation.queries import differentiated
from ...notation.tree import Derivative, Name, Node, Relation, integer, names, substituted
from ..expected.points import Points
from ..expected.terms import NotClosed
from ..obligations import Answer
from .atoms import Atoms
from .elimination import Variety, solved_for
from .equations import equations_for
from .pool import ORDERS, Pool
from .selection import Equation, Selection, selections
from .suppositions import Supposed, is_telling, suppositions

_MOST_SELECTIONS, _MOST_SUPPOSED = 10, 20


class Tried(NamedTuple):
    equations: tuple[Equation, ...]
    variety: Variety
    is_closed: bool


class Attempt:
    """With a `flow`, the step is taken as a solution of that differential equation, and is put into it.

    fits: it agrees in some way, which may confirm nothing. differing: the sets under which it does not.
    supposed: more such sets, which guess at a new or a lost letter.
    """

    def __init__(
        self, pool: Pool, at: int, reading: int, step: Relation, draws: Points, flow: Equation | None = None
    ) -> None:
        self.pool, self.at, self.reading, self.step, self.flow = pool, at, reading, step, flow
        own, self._draws = pool.question.options[reading], draws
        premises = [
            (each, next((r for r in each.readings if r.agrees(own)), each.readings[0]).relation)
            for each in pool.premises
        ]
        near = [relation for each, relation in premises if each.nearness != "far"]
        far = [relation for each, relation in premises if each.nearness == "far"]
        self.atoms = Atoms(step, near, far, pool.question.matrices)
        self.equations = list(equations_for(pool, step, premises, self.atoms))
        self.flat, self.is_an_order = self.as_tested(step), step.operators[0] in ORDERS
        self.differing: list[Tried] = []
        self.supposed: list[Tried] = []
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
        unclosed: list[Selection] = []
        for equations, left_open in self._selections():
            variety = self.variety([each.flat for each in equations], self.flat)
            if any(findings := list(variety.findings(self.flat))):
                self.fits = True
                if self._is_implied(variety) and (found := self._confirmed(equations)):
                    return found
            elif findings:
                self.differing.append(Tried(equations, variety, not left_open))
                solved = {name for name, _ in variety.plan}
                free = {name for each in equations for name in each.atoms} - solved - {*names(self.flat)}
                if equations and (unaccounted := left_open | (free if len(left_open) < 2 else set())):
                    unclosed.append(Selection(equations, unaccounted))
        supposed = (
            (*each.equations, *more)
            for each in sorted(unclosed, key=lambda each: len(each.left_open))
            for more in suppositions(self.pool, self.flat, each, self.atoms.written)
        )
        return next(filter(None, map(self._supposing, islice(supposed, _MOST_SUPPOSED))), None)

    def _is_implied(self, variety: Variety) -> bool:
        return variety.implies(self.flat) and not variety.has_a_zero(self.flat)

    def _supposing(self, equations: tuple[Equation, ...]) -> Answer | None:
        """A match that was found by trying is named, and most often confirms nothing."""
        variety, last = self.variety([each.flat for each in equations], self.flat), equations[-1]
        if variety.implies(self.flat):
            self.fits = True
            found = self._confirmed(equations) if self._is_implied(variety) else None
            return found or Answer(link=self.at, verdict="doubted", reason=Supposed.UNSAID(last.guess))
        is_named = any(each.guess and each.flat.sides[0] in self.flat.sides for each in equations)
        is_named = is_named and not any(each.source.confirms and each.guess for each in equations)
        may_convict = all(each.source.convicts for each in equations if each.source.fact is None)
        if may_convict and variety.points and is_telling(self.flat, variety, is_named=is_named):
            self.supposed.append(Tried(equations, variety, False))
        return None

    def under(self, tried: Tried) -> "Attempt":
        """The same, had only one of the `supposed` sets been tried."""
        other = copy(self)
        other.differing = [tried]
        return other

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
        guesses = tuple(dict.fromkeys(each.guess for each in needed if each.guess))
        return Answer(
            link=self.at, verdict="confirmed", reading=self.reading, used=facts_of(needed), guesses=guesses
        )


def facts_of(equations: Sequence[Equation]) -> tuple[int, ...]:
    return tuple(sorted({each.source.fact for each in equations if each.source.fact is not None}))
