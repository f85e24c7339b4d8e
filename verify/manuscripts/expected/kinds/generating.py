r"""An equation for a generating function is its master equation, times z^n and summed over n.

    \dot P_n = d (n + 1) P_{n+1} - d n P_n        \partial_t G = d (1 - z) \partial_z G

Both are linear, so they are compared for two arbitrary P of finite support. They may differ by a factor that
is the same for both.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from ....model.finding.text.naming import indices_of
from ....model.reading.chains import Chain, subject, symbols
from ....model.reading.facts import Fact, FactIndex
from ....notation.building import ZERO, plus, times
from ....notation.queries import difference, name_of, offset_of, parts, rewritten
from ....notation.tree import (
    Apply,
    Call,
    Derivative,
    Indexed,
    Name,
    Node,
    Power,
    Reduction,
    Relation,
    factors_of,
    integer,
    names,
)
from ...obligations import Answer, Judgements, Posed
from ..closing import Closer
from ..judging import FITS, SECONDS, UNCLEAR, Comparison, answers, exactly
from ..points import Points
from ..reasons import Expected, Mismatch
from ..sources import Source, Statement, is_approximate, statement_of, unsettled_links
from ..terms import FAR_RIGHT, NotClosed

_TIMES = ("t", "tau")
_SUPPORT = range(4)
_MOST_MASTERS = 3


class Generated(NamedTuple):
    """`function` is the sum of `family` times powers of `variable`."""

    function: str
    family: str
    variable: str


@dataclass(frozen=True)
class SummedMaster:
    """`masters` are positions among the sources. `has_a_boundary`: the first members may obey others."""

    statement: Statement
    generated: tuple[Generated, ...]
    masters: tuple[int, ...]
    has_a_boundary: bool

    def check(self) -> tuple[Answer, ...]:
        kept = {*_TIMES, *(each.variable for each in self.generated)}
        return answers(self.statement, lambda: Closer(self.statement.sources, kept=kept), self._compared)

    def _compared(self, closer: Closer, points: Points, step: Relation, only_if_agrees: bool) -> Comparison:
        clock, differing = _clocks(step), list[int]()
        first, second = (closer.closed(self._tested(step, turn, clock)) for turn in "ab")
        for at in self.masters:
            master = closer.sources[at].relation
            one, other = (self._summed(closer, master, turn, clock) for turn in "ab")
            # Time may have been rescaled, and taken a letter with it.
            if not clock <= _clocks(master) or {x for x in names(one) if " " not in x} - {*names(first)}:
                continue
            # An identity says nothing of the family, and everything would be a multiple of it.
            if not any(points.depends(one, f"a {each.family} 1") for each in self.generated):
                continue
            sides = times(first, other), times(second, one)
            found = exactly(points, *sides, Expected.SUMMED, only_if_agrees=only_if_agrees)
            if found.outcome in ("agrees", "fits"):
                closer.used[at] = None
                return FITS if self.has_a_boundary and not only_if_agrees else found
            if found.outcome == "differs" and {*names(first)} <= {*names(one)}:
                differing.append(at)
        if not differing:
            return UNCLEAR
        closer.used[differing[0]] = None
        # Any other equation may have had more done to it.
        is_a_rate = isinstance(left := step.sides[0], Derivative) and bool(
            subject(left.body) and _clocks(left)
        )
        is_firm = is_a_rate and not (self.has_a_boundary or self.generated[1:] or _clocks(step.sides[1]))
        return Comparison("differs", Expected.SUMMED, Mismatch.OTHER_EQUATION, is_firm)

    def _summed(self, closer: Closer, master: Relation, turn: str, clock: set[str]) -> Node:
        (count,) = _counts(master, {each.family for each in self.generated})
        body = times(Power(Name(self.generated[0].variable), Name(count)), self._tested(master, turn, clock))
        return closer.closed(Reduction("sum", body, count, ZERO, FAR_RIGHT))

    def _tested(self, equation: Relation, turn: str, clock: set[str]) -> Node:
        """Its residual for an arbitrary family and its generating function, at rest with no `clock`."""

        def change(node: Node) -> Node | None:
            if isinstance(node, Derivative) and node.variable in set(map(Name, _TIMES)) and not clock:
                return ZERO
            for function, family, variable in (
                self.generated if subject(node) and not isinstance(node, Power) else ()
            ):
                if name_of(node) not in (function, family):
                    continue
                if getattr(node, "primes", 0):
                    raise NotClosed
                place = _place(node) or Name(variable)
                terms = (
                    Call("kronecker", (place, integer(k)))
                    if name_of(node) == family
                    else Power(place, integer(k))
                    for k in _SUPPORT
                )
                growth = Call("exp", (times(Name(f"{turn} {family}"), plus(*map(Name, clock))),))
                return times(
                    growth, plus(*(times(Name(f"{turn} {family} {k}"), each) for k, each in enumerate(terms)))
                )
            return None

        return rewritten(difference(*equation.sides), change)


def _clocks(tree: Node) -> set[str]:
    """The times by which it has a derivative."""
    return {
        name
        for part in parts(tree)
        if isinstance(part, Derivative)
        for name in names(part.variable)
        if name in _TIMES
    }


def _place(node: Node) -> Node | None:
    """The n of P(n, t) or P_n(t)."""
    arguments = node.arguments if isinstance(node, Apply) else ()
    return next(
        (each for each in (*indices_of(node), *arguments) if each not in set(map(Name, _TIMES))), None
    )


def _counts(master: Relation, families: set[str]) -> set[str]:
    """The free letters by which the members in an equation are shifted."""
    places = (_place(p) for p in parts(master) if isinstance(p, Apply | Indexed) and name_of(p) in families)
    offsets = filter(None, map(offset_of, filter(None, places)))
    return {name for name, by in offsets if by and name in names(master)}


def _generated(index: FactIndex, chain: Chain, name: str) -> Iterator[Generated]:
    for other in index.defining(name, chain):
        for total in other.relation.sides if other.relation else ():
            if isinstance(total, Reduction) and total.operator == "sum" and total.lower in (None, ZERO):
                count = Name(total.variable)
                match sorted(factors_of(total.body), key=lambda each: not isinstance(each[1], Power)):
                    case [(1, Power(Name(z), power)), (1, Apply() | Indexed() as member)] if (
                        power == _place(member) == count
                    ):
                        yield Generated(name, name_of(member), z)


def pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    slopes = [part for part in parts(*filter(None, [chain.relation])) if isinstance(part, Derivative)]
    if not slopes or chain.length != 1 or chain.link(0).operators != ("=",):
        return None
    generated = [each for name in sorted(chain.symbols) for each in islice(_generated(index, chain, name), 1)]
    families = {each.family for each in generated}
    if len({each.variable for each in generated}) != 1 or is_approximate(index, chain):
        return None
    earlier = {other for name in families for other in index.mentioning(name, chain) if other.length == 1}
    earlier = sorted(
        (each for each in earlier if each.link(0).operators == ("=",)), key=lambda each: -each.number
    )
    masters = [Fact(each, 0, 1) for each in earlier if len(_counts(each.link(0), families)) == 1][
        :_MOST_MASTERS
    ]
    if not masters or not (links := unsettled_links(chain, judged)):
        return None
    statement, facts = statement_of(index, chain, links, also=[each.relation for each in masters])
    members = [p for each in earlier for p in parts(each.link(0)) if isinstance(p, Apply | Indexed)]
    has_a_boundary = any(name_of(p) in families and not symbols(_place(p) or p) for p in members)
    obligation = SummedMaster(
        replace(statement, sources=(*statement.sources, *(Source.apart(each.relation) for each in masters))),
        tuple(generated),
        tuple(range(len(facts), len(facts) + len(masters))),
        has_a_boundary
        or any(index.conditions(each.chain) or index.is_one_case(each.chain) for each in masters),
    )
    return Posed(obligation, [*facts, *masters], SECONDS)
