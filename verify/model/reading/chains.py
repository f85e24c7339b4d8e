"""Reads each formula of a manuscript as chains of relations, with its neighbours settling the notation."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...errors import NotationError
from ...inputs.manuscript.formulas import Formula
from ...notation.choices import Reading
from ...notation.context import Context
from ...notation.readings import Statement, read_display, survey
from ...notation.tree import (
    Apply,
    Call,
    Derivative,
    Indexed,
    Name,
    Node,
    Number,
    Power,
    Relation,
    kept_on_node,
    names,
    walk,
)
from ..symbols import SHAPES, SymbolTable
from .prose.abbreviations import abbreviation
from .prose.cues import Cues, cues_of

# A short manuscript is one context. A long one reuses its letters, so each block sees only its neighbours.
_BLOCK = 25
# For how many displays something that is said in passing counts.
NEAR = 12
_SPARE_READINGS = 200
_RELATES = re.compile(r"[=<>≤≥∈≡≪≫→≈]|eq|\\(?:le|ge|in|sim|approx|ll|gg|to(?![a-zA-Z])|rightarrow)")
_STATISTICS = ("mean", "var", "cov", "corr", "std", "skew", "prob", "median", "mode", "density", "cdf")


@dataclass(frozen=True, eq=False)
class Chain:
    """One statement of a formula: a = b = c, a condition, or a bare expression.

    `number` counts chains, and `place` the displays before this one. `formula` is the position of its own.
    """

    number: int
    formula: int
    place: int
    displayed: bool
    statement: Statement
    cues: Cues
    matrices: frozenset[str]
    indices: frozenset[str]

    @property
    def readings(self) -> Sequence[Reading]:
        return self.statement.readings

    @cached_property
    def relation(self) -> Relation | None:
        """In the likeliest reading."""
        tree = self.readings[0].tree if self.readings else None
        return tree if isinstance(tree, Relation) else None

    @cached_property
    def relations(self) -> list[Reading]:
        """The readings in which it is a relation."""
        return [each for each in self.readings if isinstance(each.tree, Relation)]

    @property
    def length(self) -> int:
        """The number of its links."""
        return len(self.relation.operators) if self.relation else 0

    def link(self, at: int, reading: int = 0) -> Relation:
        tree = self.relations[reading].tree
        assert isinstance(tree, Relation)
        return Relation(tree.sides[at : at + 2], tree.operators[at : at + 1])

    @property
    def is_aside(self) -> bool:
        """Whether a sentence states it of some other case."""
        return not self.displayed and (self.cues.denies or (self.cues.supposes and not self.cues.defines))

    @property
    def is_worded_as_definition(self) -> bool:
        return self.cues.defines or self.cues.explains or self.statement.defines

    @cached_property
    def symbols(self) -> frozenset[str]:
        return symbols(self.relation) if self.relation else frozenset()


@kept_on_node
def symbols(node: Node) -> frozenset[str]:
    """The free names and the author's functions."""
    return frozenset({*names(node), *(part.function for part in walk(node) if isinstance(part, Apply))})


def subject(node: Node) -> str | None:
    """The symbol, if the node is little more than one: x, x_i, f(x), or s^2."""
    match node:
        case Name(name) | Indexed(name) | Apply(name):
            return name
        case Power(Name(name) | Indexed(name), Number()):
            return name
    return None


def is_statistic(node: Node) -> bool:
    return isinstance(node, Call) and node.function in _STATISTICS


def is_quantity(node: Node) -> bool:
    """Whether a side names something, as x, E[X], dN/dt and log p(y) do, and is no calculation."""
    match node:
        case Call(function, arguments) if function in _STATISTICS:
            return sum(1 for part in arguments for _ in walk(part)) <= 5
        case Derivative(body) | Call("log" | "ln" | "abs" | "det" | "d", (body,)):
            return is_quantity(body)
    return subject(node) is not None


def is_range(relation: Relation) -> bool:
    """Whether it only says where a symbol lies: x > 0, x in R^n, or i = 1, ..., n."""
    last = relation.sides[-1]
    listed = (
        isinstance(last, Call) and last.function in ("range", "tuple", "set") and subject(relation.sides[0])
    )
    return relation.operators[0] not in ("=", "sim", "iid") or bool(listed)


def bounds_a_symbol(step: Relation) -> bool:
    """Whether it only compares a symbol with a number or another symbol, as x > 0 does."""
    is_plain = all(subject(side) or not symbols(side) for side in step.sides)
    return step.operators[0] not in ("~", "propto") and is_range(step) and is_plain and bool(symbols(step))


def chains_of(formulas: Sequence[Formula], contexts: Sequence["HashedContext"]) -> list[Chain]:
    if len(_READ[0]) > len(formulas) + _SPARE_READINGS:
        _READ.appendleft({})
    chains: list[Chain] = []
    place = 0
    for at, (formula, cues, context) in enumerate(zip(formulas, cues_of(formulas), contexts, strict=True)):
        relates = formula.display or _RELATES.search(formula.text)
        text = formula.text if relates else at and abbreviation(formulas[at - 1], formula)
        if (text or relates) and not formula.fault and formula.directive != "ignore":
            for statement in statements_in(text or "", context):
                kinds = context.context.matrices, context.context.indices
                chains.append(Chain(len(chains), at, place, formula.display, statement, cues, *kinds))
        place += formula.display
    return chains


class HashedContext:
    """A context that equals any other with the same facts, so that what was read in it is remembered."""

    def __init__(self, context: Context) -> None:
        self.context = context
        facts = context.facts.items()
        said = (repr((kind, name, *details)) for kind, table in facts for name, details in table.items())
        # One string, since two are compared at each look-up.
        self._key = "\n".join(sorted(said))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HashedContext) and self._key == other._key


def contexts_of(formulas: Sequence[Formula], table: SymbolTable) -> Iterator[HashedContext]:
    """The context of each formula. The reader also heeds what is said of a symbol after its first use."""
    displays = [at for at, formula in enumerate(formulas) if formula.display]
    edges = [0, *displays[2 * _BLOCK : -_BLOCK : _BLOCK], len(formulas)]
    shapes: defaultdict[tuple[str, int], dict[str, Any]] = defaultdict(dict)
    for entry in (entry for entry in table if entry.trait in SHAPES):
        shapes[entry.source, entry.formula][entry.name] = "matrix" if entry.trait == "vector" else entry.trait
    declared: dict[str, Any] = {}
    for block in range(len(edges) - 1):
        near = range(edges[max(0, block - 1)], edges[min(block + 2, len(edges) - 1)])
        near = [at for at in near if not formulas[at].fault and formulas[at].directive != "ignore"]
        said = {name: shape for at in near for name, shape in shapes["read", at].items()}
        context = None
        for at in range(edges[block], edges[block + 1]):
            if shapes["declared", at] or context is None:
                declared |= shapes["declared", at]
                surveyed = survey([formulas[each].text for each in near], said=said | declared)
                context = HashedContext(_overruled(surveyed, declared))
            yield context


def _overruled(context: Context, declared: Mapping[str, str]) -> Context:
    """Without the signs that a symbol is a matrix or a function, if a comment calls it a number."""
    numbers = {name for name, kind in declared.items() if kind == "number"}
    others = ("matrix", "bold", "called", "listed")
    return Context(
        {
            kind: {
                name: details for name, details in table.items() if kind not in others or name not in numbers
            }
            for kind, table in context.facts.items()
        }
    )


# What has been read lately, and before that. An edit may change the context of many displays, and trees are
# large, so no more are kept than about two readings of a manuscript need.
_READ: deque[dict[tuple[str, HashedContext], list[Statement]]] = deque([{}, {}], maxlen=2)


def statements_in(text: str, known: HashedContext) -> list[Statement]:
    recent, older = _READ
    if (key := (text, known)) not in recent:
        recent[key] = older.pop(key) if key in older else _statements(text, known)
    return recent[key]


def _statements(text: str, known: HashedContext) -> list[Statement]:
    try:
        return read_display(text, known.context)
    except Exception as error:  # One display must never stop the others.
        return [
            Statement(
                (0, len(text)), error=NotationError(f"the reader failed on it ({type(error).__name__}).", 0)
            )
        ]
