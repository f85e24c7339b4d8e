"""A model while it is being read: its entries so far, and which passages to prefer."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NoReturn

from ...claim import Origin
from ...notation.building import ZERO
from ...notation.queries import SYMBOLS, free_parts, name_of, rewritten
from ...notation.tree import Indexed, Law, Name, Node, Reduction, Relation, Sum, names, substituted
from ...reasons import Reason
from .algebra import agree, plus, sampled
from .found import Obstructed
from .text.comments import Supplement
from .text.naming import Naming, indices_of
from .text.passages import Passage, Passages

# For how many displays after its dynamics the text is taken to be still stating a model.
_STATING = 3
_COUNTING = ("binomial", "poisson")


class Nearness(IntEnum):
    """How a passage stands to a model. Where two disagree, the nearer is taken."""

    SUPPLIED = 0
    NAMED = 1
    BESIDE = 2
    EARLIER = 3
    LATER = 4


@dataclass(frozen=True, kw_only=True)
class Setting:
    """first, last: the positions of the dynamics. stop: where the next model begins.

    named: the formulas that come before all others, by a label or since they begin this variant.
    is_labelled: a claim file named the displays, so each definition among them is meant.
    """

    passages: Passages
    first: int
    last: int
    stop: int
    named: tuple[frozenset[int], ...] = ()
    is_labelled: bool = False
    supplements: Sequence[Supplement] = ()

    def nearness(self, passage: Passage) -> Nearness:
        at, shown = passage.at, self.passages.shown
        if passage.is_supplied:
            return Nearness.SUPPLIED
        if any(at in each for each in self.named):
            return Nearness.NAMED
        if at < self.first:
            return Nearness.EARLIER
        formulas = self.passages.formulas
        is_near = shown[at] - shown[self.last] <= _STATING
        return (
            Nearness.BESIDE
            if is_near and formulas[at].section <= formulas[self.last].section
            else Nearness.LATER
        )

    def ranked(self, passages: Iterable[Passage]) -> list[Passage]:
        """Those that may speak of this model, the nearest first."""

        def order(passage: Passage) -> tuple[int, int, int]:
            nearness = self.nearness(passage)
            turn = next((n for n, each in enumerate(self.named) if passage.at in each), 0)
            backwards = nearness in (Nearness.SUPPLIED, Nearness.EARLIER)
            return nearness, turn, -passage.at if backwards else passage.at

        return sorted(filter(self.is_in_reach, passages), key=order)

    def is_in_reach(self, passage: Passage) -> bool:
        return passage.at < self.stop or any(passage.at in each for each in self.named)

    @cached_property
    def opening(self) -> int:
        """The position of the first formula in its section."""
        formulas = self.passages.formulas
        return next(at for at, each in enumerate(formulas) if each.section == formulas[self.first].section)

    @cached_property
    def own(self) -> list[Passage]:
        """The passages from the start of its section to the next model, the nearest first."""
        return self.ranked(each for each in self.passages.all if each.at >= self.opening or each.is_supplied)

    def supplied(self, key: str) -> list[Supplement]:
        return [each for each in self.supplements if each.key == key]

    @property
    def words(self) -> str:
        """The prose that may speak of it, from the start of its section."""
        return self.passages.prose.stretch(self.opening, self.stop)

    @property
    def introduction(self) -> str:
        """The sentences around its dynamics."""
        prose = self.passages.prose
        middle = prose.stretch(self.first + 1, self.last) if self.last > self.first else ""
        return f"{prose.sentence(self.first, before=2)} {middle} {prose.sentence(self.last, after=3)}"


@dataclass
class Entry:
    """A statement of the table, in its names, and where it comes from."""

    tree: Relation
    place: Origin
    is_closed: bool = False

    @property
    def left(self) -> Node:
        return self.tree.sides[0]

    @property
    def right(self) -> Node:
        return self.tree.sides[-1]


@dataclass
class Jump:
    """What a reaction uses up and makes, each species with its count, and its whole rate."""

    before: dict[Node, Node]
    after: dict[Node, Node]
    rate: Node
    place: Origin


@dataclass
class Draft:
    """flipped: the doubts that this reading settles the other way. dated: the symbols that vary in time.

    labelled: the jumps whose rate is as yet the label on their arrow.
    functions: the author's, which have been written out. hops: the probabilities of a chain's jumps.
    """

    setting: Setting
    naming: Naming
    flipped: Collection[Reason] = ()
    kind: str = "draw"
    variables: list[Name | Indexed] = field(default_factory=list)
    dynamics: list[Entry] = field(default_factory=list)
    jumps: list[Jump] = field(default_factory=list)
    labelled: list[tuple[Jump, Passage]] = field(default_factory=list)
    equations: list[Entry] = field(default_factory=list)
    start: list[Entry] = field(default_factory=list)
    observe: list[Entry] = field(default_factory=list)
    until: str | list[Entry] = ""
    calculus: str = ""
    indices: dict[str, Node] = field(default_factory=dict)
    size: str = ""
    parameters: dict[str, None] = field(default_factory=dict)
    relations: dict[str, Node] = field(default_factory=dict)
    conditions: list[Relation] = field(default_factory=list)
    functions: set[str] = field(default_factory=set)
    hops: list[Node] = field(default_factory=list)
    dated: set[str] = field(default_factory=set)
    used: list[Passage] = field(default_factory=list)
    assumed: list[Reason] = field(default_factory=list)
    doubts: list[Reason] = field(default_factory=list)
    start_is_stated: bool = True
    until_is_stated: bool = True

    @property
    def passages(self) -> Passages:
        return self.setting.passages

    @property
    def place(self) -> Origin:
        return next((each.place for each in self.used), None) or self.passages.place(self.setting.first)

    def state(self, left: Node, right: Node, source: Passage) -> None:
        """Add a definition or a law."""
        self.equations.append(entry(left, right, source.place))
        self.used.append(source)

    def doubt(self, usual: Reason, other: Reason) -> bool:
        """Whether this reading takes the other of two plausible meanings."""
        self.doubts.append(other)
        self.assumed.append(other if other in self.flipped else usual)
        return other in self.flipped

    def refuse(self, reason: Reason, cure: Reason, source: Passage | Entry | Jump | None = None) -> NoReturn:
        raise Obstructed(source.place if source else self.place, reason, cure)

    @property
    def laws(self) -> list[Entry]:
        return [each for each in self.equations if isinstance(each.right, Law)]

    @property
    def noises(self) -> set[str]:
        return {name_of(each.left) for each in self.laws if each.right == Law("white", ())}

    @property
    def is_noisy(self) -> bool:
        """Whether chance acts as it runs, and not only at its start."""
        return bool(self.jumps or self.noises) or self.has_counts or bool(self._fresh_laws)

    @property
    def _fresh_laws(self) -> list[Law]:
        fresh = [*self.dynamics, *(each for each in self.laws if name_of(each.left) in self.dated)]
        return [each.right for each in fresh if isinstance(each.right, Law)]

    @property
    def has_counts(self) -> bool:
        """Whether it is a chain of whole numbers."""
        drawn = {key_of(each.left) for each in self.laws if each.right.name in _COUNTING}  # pyright: ignore[reportAttributeAccessIssue]
        return bool(self.hops) or any(
            each.right.name in _COUNTING
            if isinstance(each.right, Law)
            else isinstance(each.right, Name) and key_of(each.right) in drawn
            for each in self.dynamics
        )

    def is_conserved(self, whole: Node) -> bool:
        """Whether it is a plain sum of variables that the dynamics keep constant."""
        if isinstance(whole, Reduction):
            return (
                self.kind != "jump"
                and isinstance(whole.body, Indexed)
                and key_of(whole.body) in map(key_of, self.variables)
            )
        if not isinstance(whole, Sum) or any(
            sign < 0 or term not in self.variables for sign, term in whole.terms
        ):
            return False
        members = [term for _, term in whole.terms]
        if self.jumps:
            sides = (
                [plus(*(side.get(own, ZERO) for own in members)) for side in (each.before, each.after)]
                for each in self.jumps
            )
            return all(agree(*pair) for pair in sides)
        pairs = list(zip(self.variables, self.dynamics, strict=False))
        change = plus(*(each.right for own, each in pairs if own in members))
        kept = ZERO if self.kind == "rate" else whole
        # Births may balance deaths only while the total has its stated value.
        totals = [
            {},
            *(
                {name: sampled(whole)}
                for name in names(change)
                if name[0].isupper() and Name(name) not in self.variables
            ),
        ]
        on_simplex = {name_of(own): sampled(own) / sampled(whole) for own in members}
        return any(abs(sampled(change, at) - sampled(kept, at)) < 1e-9 for at in (*totals, on_simplex))

    def expanded(self, tree: Node) -> Node:
        """With each defined symbol written out."""
        drawn = {key_of(each.left) for each in self.laws}
        defined = {
            key_of(each.left): each
            for each in reversed([*self.equations, *self.observe])
            if isinstance(each.left, Name | Indexed)
            and is_general(each.left)
            and key_of(each.left) not in drawn
        }

        def written_out(node: Node) -> Node | None:
            # A definition is put aside within itself, so that a circle ends.
            own = defined.pop(key_of(node), None) if isinstance(node, Name | Indexed) else None
            if own is None:
                return None
            body, defined[key_of(node)] = rewritten(own.right, written_out), own
            return reindexed(body, own.left, node)

        return rewritten(tree, written_out) if defined else tree

    def varies(self, tree: Node) -> bool:
        """Whether it depends on the state."""
        state = set(map(key_of, self.variables))
        return any(key_of(part) in state for part in free_parts(self.expanded(tree)))


def entry(left: Node, right: Node, place: Origin) -> Entry:
    return Entry(Relation((left, right), ("sim" if isinstance(right, Law) else "=",)), place)


def key_of(node: Node) -> tuple[str, int]:
    assert isinstance(node, SYMBOLS)
    return name_of(node), len(indices_of(node))


def is_general(node: Node) -> bool:
    """Whether its indices are distinct letters, so that it stands for every member of its family."""
    indices = indices_of(node)
    return all(isinstance(each, Name) for each in indices) and len(set(indices)) == len(indices)


def reindexed(tree: Node, written: Node, wanted: Node) -> Node:
    """`tree`, which speaks of the member `written`, as it speaks of the member `wanted`."""
    pairs = zip(indices_of(written), indices_of(wanted), strict=False)
    return substituted(tree, {old.name: new for old, new in pairs if isinstance(old, Name)})
