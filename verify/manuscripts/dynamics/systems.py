"""The differential equations and recursions of a manuscript, each as a system of the first order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from ...model.finding.algebra import isolated
from ...model.finding.dynamics.candidates import candidates, is_approximation
from ...model.finding.dynamics.evolution import USUAL_INDICES
from ...model.finding.dynamics.motions import Motion, motions
from ...model.finding.text.naming import flat_name
from ...model.finding.text.passages import Passages
from ...model.reading.chains import Chain
from ...notation.building import ONE
from ...notation.printing import to_text
from ...notation.queries import differentiated, is_call, mentioned, parts, rewritten
from ...notation.tree import (
    Apply,
    Derivative,
    Name,
    Node,
    Product,
    Reduction,
    Relation,
    integer,
    names,
    substituted,
)
from .flattening import MEMBERS, Flattener, lag

_MOST_VARIABLES = 9


@dataclass(frozen=True)
class Flow:
    """The rate of each variable, or its next value if it `is_map`.

    In an equation of the second order x_prime is the speed of x, and x_before its last value.
    is_family: its variables are three members of a family of any size.
    is_derived: it is an approximation of another, or an equation for moments.
    unmoved: its parameters that the text elsewhere makes depend on time.
    """

    variables: tuple[str, ...]
    rates: tuple[Node, ...]
    time: str
    is_map: bool = False
    is_family: bool = False
    is_derived: bool = False
    unmoved: frozenset[str] = frozenset()

    @cached_property
    def speeds(self) -> dict[str, Node]:
        return dict(zip(self.variables, self.rates, strict=True))

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        found = dict.fromkeys(name for rate in self.rates for name in names(rate))
        return tuple(name for name in found if name not in self.variables and name != self.time)


class StatedFlow(NamedTuple):
    """`moved` has the variable that each chain moves. With no `flow`, they state one that is not handled."""

    flow: Flow | None
    moved: dict[Chain, str]
    flattener: Flattener

    @property
    def first(self) -> int:
        """The position of its first formula."""
        return min(chain.formula for chain in self.moved)


def stated_flows(passages: Passages, spellings: dict[str, Node]) -> list[StatedFlow]:
    """In reading order."""
    found = list(_of_moments(passages, spellings))
    for candidate in candidates(list(motions(passages)), passages):
        found.append(
            _of_motions(candidate.motions, passages, spellings, is_approximation(candidate, passages))
        )
    return sorted(found, key=lambda each: each.first)


def _members(motion: Motion, passages: Passages) -> list[dict[str, Node]]:
    letters = [each.name for each in motion.indices if isinstance(each, Name)]
    counting = [each for each in letters if each in USUAL_INDICES or passages.runs(each)]
    return [dict.fromkeys(counting, member) for member in MEMBERS] if counting else [{}]


def _of_motions(
    own: Sequence[Motion], passages: Passages, spellings: dict[str, Node], is_derived: bool
) -> StatedFlow:
    time, is_map = own[0].time, own[0].kind == "step"
    written = {
        flat_name(motion.name, [substituted(each, member) for each in motion.indices]): (motion, member)
        for motion in own
        for member in _members(motion, passages)
    }
    is_family = any(member for _, member in written.values())
    sums = [part for part in parts(*(each.passage.tree for each in own)) if isinstance(part, Reduction)]
    sizes = ("", *sorted({to_text(each.upper) for each in sums if each.upper})) if is_family else ()
    flattener = Flattener(tuple(written), time, sizes, spellings)
    rates: dict[str, Node | None] = {}
    for name, (motion, member) in written.items():
        tree = flattener.flat(substituted(motion.passage.tree, member))
        assert isinstance(tree, Relation)
        rates |= (_next_values if is_map else _rates)(name, tree, time)
    moved = {
        chain: name for name, (motion, _) in reversed(written.items()) if (chain := motion.passage.chain)
    }
    known = tuple(rate for rate in rates.values() if rate is not None)
    if len(known) < len(rates) or len(known) > _MOST_VARIABLES:
        return StatedFlow(None, moved, flattener)
    flow = Flow(tuple(rates), known, time, is_map, is_family, is_derived)
    unmoved = frozenset(filter(lambda name: _changes(name, own[0], passages), flow.parameters))
    return StatedFlow(replace(flow, unmoved=unmoved), moved, flattener)


def _changes(name: str, motion: Motion, passages: Passages) -> bool:
    """Whether an equation in the section of a motion has the name's rate of change, or its next value."""
    section = passages.formulas[motion.passage.at].section
    flattener = Flattener((name,), motion.time)
    lefts = (each.sides[0] for each in passages.about(name) if passages.formulas[each.at].section == section)
    return any(
        (isinstance(part, Derivative) and part.body == Name(name))
        or (lag(part, motion.time) and name in mentioned(part))
        for part in parts(*map(flattener.flat, lefts))
    )


def _rates(name: str, tree: Relation, time: str) -> dict[str, Node | None]:
    def named(part: Node) -> Node | None:
        if isinstance(part, Derivative) and part.order == ONE and is_call(part.body, "log", "ln"):
            return Product(((1, Name(f"{name}_prime")), (-1, part.body.arguments[0])))
        found = differentiated(part)
        is_own = found and found[1] == time and found[0] in (Name(name), Apply(name, (Name(time),)))
        return Name(name + "_prime" * found[2]) if found and is_own else None

    left, right = (rewritten(side, named) for side in (tree.sides[0], tree.sides[-1]))
    order = max(each.count("_prime") - name.count("_prime") for each in (name, *names(left)))
    chain = [name + "_prime" * at for at in range(order + 1)]
    solved = isolated(left, right, lambda part: part == Name(chain[-1])) if order else None
    if solved is None or chain[-1] in names(solved[1]):
        return {name: None}
    return dict(zip(chain, [*map(Name, chain[1:-1]), solved[1]], strict=False))


def _next_values(name: str, tree: Relation, time: str) -> dict[str, Node | None]:
    left, right = tree.sides[0], tree.sides[-1]
    newest = int(any(lag(part, time) == 1 for part in parts(left)))

    def named(part: Node) -> Node | None:
        if part == Name(name) and not newest:
            return Name(f"{name}_next")
        if part == Name(time) and not newest:
            return Apply(time, (integer(1),))
        if isinstance(part, Apply) and (own := lag(part, time)) is not None:
            suffix = {0: "_next", -1: "", -2: "_before"}.get(own - newest)
            return (
                Name(part.function + suffix) if suffix == "" or (suffix and part.function == name) else part
            )
        return None

    solved = isolated(
        rewritten(left, named), rewritten(right, named), lambda part: part == Name(f"{name}_next")
    )
    if solved is None or f"{name}_next" in names(solved[1]):
        return {name: None}
    if f"{name}_before" in names(solved[1]):
        return {name: solved[1], f"{name}_before": Name(name)}
    return {name: solved[1]}


def _of_moments(passages: Passages, spellings: dict[str, Node]) -> Iterator[StatedFlow]:
    """The displayed rates of change of averages, section by section."""
    own = [
        each
        for each in passages.all
        if each.is_displayed and each.sign == "=" and isinstance(left := each.sides[0], Derivative)
        if is_call(left.body, "mean") and left.variable == Name("t") and left.order == ONE
    ]
    flattener = Flattener(spellings=spellings)
    for _, group in groupby(own, lambda each: passages.formulas[each.at].section):
        named = {each: names(flattener.flat(each.sides[0]))[0] for each in group}
        moved = {each.chain: name for each, name in named.items() if each.chain}
        rates = {name: flattener.flat(each.sides[-1]) for each, name in named.items()}
        # A hierarchy that does not close determines nothing.
        is_closed = all(name in rates for rate in rates.values() for name in names(rate) if name[0] == "<")
        flow = Flow(tuple(rates), tuple(rates.values()), "t", is_derived=True)
        yield StatedFlow(flow if is_closed else None, moved, flattener)
