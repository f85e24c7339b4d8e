"""Reads a model off the equation for its distribution: a master equation, or a Fokker-Planck equation."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ....notation.building import ONE, TWO, ZERO
from ....notation.printing import to_text
from ....notation.queries import SYMBOLS, difference, name_of, offset_of, parts, rewritten
from ....notation.tree import (
    Apply,
    Call,
    Derivative,
    Indexed,
    Name,
    Node,
    Relation,
    Sum,
    integer,
    names,
    negated,
    substituted,
)
from ..algebra import agree, minus, over, plus, root, tidy, times
from ..text.mending import NOW
from ..text.naming import flat_name, timed
from ..text.passages import Passage, Passages, stem
from ..text.prose import cue
from .motions import OF_PROBABILITY, Motion
from .operators import Linear, NotLinear, Term, Terms, place_of

# A chain with labelled states, such as a promoter's, has a species for each, which is 1 while it is there.
STATE = "in_"
# The calculus of an equation that is read off a Fokker-Planck equation. It is Itô's, whatever the text says.
FORWARD = "forward"
_BACKWARD = cue("backward")


class _Equation(NamedTuple):
    """The rate of change of `moved` is the sum of `terms`."""

    passage: Passage
    moved: Term
    terms: Terms


def _moved(passage: Passage) -> Node | None:
    """The symbol that its left side differentiates by the time. A dot on P(n, t) is read as a prime."""
    for part in parts(passage.sides[0]) if passage.sign == "=" and passage.is_displayed else ():
        if isinstance(part, Derivative) and part.variable == NOW and isinstance(part.body, SYMBOLS):
            return part.body
        if isinstance(part, Apply) and part.primes == 1:
            return part
    return None


def _systems(passages: Passages) -> Iterator[list[tuple[Passage, Node]]]:
    """The equations that stand together and move one letter, if that is a probability."""
    found: list[list[tuple[Passage, Node]]] = []
    for passage in (each for each in passages.all if not each.is_supplied):
        if (moved := _moved(passage)) is None:
            continue
        last = found[-1][-1] if found else None
        if (
            last
            and passages.shown[passage.at] - passages.shown[last[0].at] <= 1
            and stem(name_of(moved)) == stem(name_of(last[1]))
            and all(moved != other for _, other in found[-1])
        ):
            found[-1].append((passage, moved))
        else:
            found.append([(passage, moved)])
    for system in found:
        at, name = system[0][0].at, name_of(system[0][1])
        words = passages.prose.sentence(at, before=1)
        if (stem(name) == "P" or OF_PROBABILITY.search(words)) and not _BACKWARD.search(words):
            yield system


def _with_flux(tree: Node, at: int, linear: Linear, passages: Passages) -> Node:
    """With the current written out, if an equation beside it gives that in terms of the density."""

    def written_out(part: Node) -> Node | None:
        for each in passages.about(name_of(part)) if isinstance(part, SYMBOLS) else ():
            left, is_beside = each.sides[0], abs(passages.shown[each.at] - passages.shown[at]) <= 1
            is_own = (
                isinstance(left, SYMBOLS) and name_of(left) == name_of(part) and not linear.is_density(left)
            )
            if (
                is_beside
                and is_own
                and place_of(part) in ((), place_of(left))
                and linear.has_density(each.sides[-1])
            ):
                return each.sides[-1]
        return None

    return rewritten(tree, written_out)


def _equations(system: Sequence[tuple[Passage, Node]], passages: Passages) -> list[_Equation]:
    """The longest first. Raises `NotLinear`."""
    linear = Linear({name_of(moved) for _, moved in system})
    every = parts(*(passage.tree for passage, _ in system))
    shifted = {
        name_of(p): p
        for p in every
        if isinstance(p, SYMBOLS) and any(isinstance(i, Sum) for i in place_of(p))
    }
    linear = replace(linear, has_steps=shifted.keys().isdisjoint(linear.densities))

    def with_rates(part: Node) -> Node | None:
        """g_n is a function of the count if g_{n-1} stands beside it. The m of k_m is only a label."""
        if not isinstance(part, Indexed) or linear.is_density(part):
            return None
        if part.name not in shifted:
            return Name(flat_name(part.name, part.indices))
        letters = [Name(name) for index in place_of(shifted[part.name]) for name in names(index)]
        return Apply(flat_name(part.name, letters), part.indices)

    found = []
    for passage, _ in system:
        balance = _with_flux(difference(passage.sides[-1], passage.sides[0]), passage.at, linear, passages)
        terms = linear.terms(rewritten(balance, with_rates))
        changing = [each for each in terms if NOW.name in each.by]
        if len(changing) != 1 or changing[0].by != (NOW.name,):
            raise NotLinear
        scale = negated(terms.pop(changing[0]))
        found.append(_Equation(passage, changing[0], {term: over(own, scale) for term, own in terms.items()}))
    return sorted(found, key=lambda each: -len(each.terms))


def _cancel(*terms: Node) -> bool:
    """Whether they add up to nothing, whatever the author's functions are."""
    flat = rewritten(plus(*terms), lambda part: Name(to_text(part)) if isinstance(part, Apply) else None)
    return agree(plus(flat, ONE), ONE)


def _diffusion(equation: _Equation) -> list[Motion]:
    """Each -(A P)' is a drift A, and each (D P)'' is a noise of strength 2D."""
    terms = equation.terms
    if any(len(set(each.by)) > 1 or len(each.by) > 2 for each in terms) or all(
        len(each.by) < 2 for each in terms
    ):
        return []
    if not _cancel(*(own for each, own in terms.items() if not each.by)):
        return []
    found = []
    for letter in dict.fromkeys(letter for each in terms for letter in each.by):
        drift, spread = (
            plus(*(own for each, own in terms.items() if each.by == (letter,) * n)) for n in (1, 2)
        )
        noise = times(root(times(TWO, spread)), timed(Name(f"dW_{letter}"), NOW)) if spread != ZERO else ZERO
        tree = Relation((Derivative(Name(letter), NOW), minus(noise, drift)), ("=",))
        found.append(Motion("rate", replace(equation.passage, tree=tree, calculus=FORWARD), letter))
    return found


class _MasterEquation:
    """Each gain is a jump. The losses must then be just the rates of those jumps."""

    def __init__(self, equations: Sequence[_Equation]) -> None:
        first = equations[0]
        shifts = {at for each in first.terms for at, own in enumerate(each.place) if isinstance(own, Sum)}
        self._positions = sorted(at for at in shifts if at < len(first.moved.place))
        self._counts = self._counted(first.moved)
        self._general = [each for each in equations if self._counted(each.moved) == self._counts]
        self._edges = [each for each in equations if each not in self._general]
        self._states = [self._state(each.moved) for each in self._general]
        self._equations = equations

    def _counted(self, term: Term) -> tuple[Node, ...]:
        return tuple(own for at, own in enumerate(term.place) if at in self._positions)

    def _state(self, term: Term) -> Name:
        labels = [own for at, own in enumerate(term.place) if at not in self._positions]
        return Name(STATE + flat_name(term.name, labels))

    def _gains(self) -> Iterator[tuple[_Equation, Name, tuple[int, ...], Node]]:
        """The state that each jump leaves, its change in each count, and its rate."""
        has_floor = any(self._counted(each.moved) == (ZERO,) for each in self._edges)
        for equation in self._general:
            for term, coefficient in equation.terms.items():
                offsets = [found for each in self._counted(term) if (found := offset_of(each))]
                if (
                    term.by
                    or tuple(Name(name) for name, _ in offsets) != self._counts
                    or self._state(term) not in self._states
                ):
                    raise NotLinear
                if term != equation.moved._replace(by=()):
                    rate = tidy(
                        substituted(coefficient, {name: minus(Name(name), integer(n)) for name, n in offsets})
                    )
                    if (
                        has_floor
                        and offsets[0][1] > 0
                        and not _cancel(substituted(rate, {offsets[0][0]: ZERO}))
                    ):
                        rate = times(rate, Call("sign", self._counts))
                    yield equation, self._state(term), tuple(-n for _, n in offsets), rate

    def jumps(self) -> list[Motion]:
        """None unless probability is conserved."""
        gains = list(self._gains()) if self._counts else []
        for each in self._equations if gains else ():
            there = dict(zip(map(name_of, self._counts), self._counted(each.moved), strict=False))
            leaving = (
                substituted(rate, there) for _, state, _, rate in gains if state == self._state(each.moved)
            )
            if not _cancel(each.terms.get(each.moved._replace(by=()), ZERO), *leaving):
                return []
        states, found = self._states if self._states[1:] else [], list[Motion]()
        for equation, left, changes, rate in gains:
            reached = self._state(equation.moved)
            before = (*self._counts, *states)
            changes += tuple((each == reached) - (each == left) for each in states)
            after = tuple(plus(own, integer(n)) for own, n in zip(before, changes, strict=True))
            arrow = Call("tuple", before), Call("tuple", after), times(rate, left) if states else rate
            found.append(Motion("jump", equation.passage.saying(Call("reaction", arrow))))
        return found


def forward_motions(passages: Passages) -> dict[Passage, list[Motion]]:
    """Each equation for a distribution, with the motions of its model. It has none if it cannot be read."""
    found: dict[Passage, list[Motion]] = {}
    for system in _systems(passages):
        with suppress(NotLinear):
            equations = _equations(system, passages)
            terms = [term for each in equations for term in each.terms]
            if any(term.by for term in terms):
                motions = [] if equations[1:] else _diffusion(equations[0])
            elif any(isinstance(own, Sum) for term in terms for own in term.place):
                motions = _MasterEquation(equations).jumps()
            else:
                continue
            first = system[0][0]
            found |= {each.passage: [] for each in equations}
            found[first] = [replace(each, source=first.at) for each in motions]
    return found
