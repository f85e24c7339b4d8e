"""An equation as it was written. SymPy would reorder and merge terms, and a slip lives in the writing."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, wraps
from typing import Any, Literal, TypeVar

_Tree = TypeVar("_Tree")
_Answer = TypeVar("_Answer")
# Each model that a manuscript may be stating reads a tree in a few ways.
_MOST_KEYS = 48


class _Written:
    # Where a reader found the node in its text. It plays no part in equality, and an edited node has none.
    span: tuple[int, int] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # Kept answers stay behind: they are bulky, and another process hashes strings differently.
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}


@dataclass(frozen=True)
class Number(_Written):
    """Exact and never negative: a minus sign belongs to a `Sum`."""

    value: Fraction


@dataclass(frozen=True)
class Name(_Written):
    name: str


@dataclass(frozen=True)
class Constant(_Written):
    """Besides numbers: "dots" in a list or a matrix, and "ditto" for the side that "= x" leaves out."""

    name: Literal["pi", "e", "i", "inf", "dots", "ditto"]


@dataclass(frozen=True)
class Call(_Written):
    """One of `functions.FUNCTIONS` or `operations.OPERATIONS`, or a Python function of the claim."""

    function: str
    arguments: tuple["Node", ...]


@dataclass(frozen=True)
class Sum(_Written):
    """Terms with signs +1 or -1. A negation is a sum of one term."""

    terms: tuple[tuple[int, "Node"], ...]


@dataclass(frozen=True)
class Product(_Written):
    """Factors that multiply (+1) or divide (-1), in the order written. The first multiplies."""

    factors: tuple[tuple[int, "Node"], ...]


@dataclass(frozen=True)
class Power(_Written):
    """Of a matrix too, whose inverse is its power -1."""

    base: "Node"
    exponent: "Node"


@dataclass(frozen=True)
class Indexed(_Written):
    """A member of a family: x_i, A_{ij}, and H_0 beside H_{t+1}. Labels are in the name: w_{12,i} is w_12[i].

    One name may head families with different numbers of indices, and also stand alone.
    """

    name: str
    indices: tuple["Node", ...]


@dataclass(frozen=True)
class Definition:
    """What a claim's `where` says that a function is. Names in `body` other than `parameters` are free."""

    parameters: tuple[str, ...]
    body: "Node"

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in names(self.body) if name not in self.parameters)


@dataclass(frozen=True)
class Apply(_Written):
    """The author's own function, which a premise defines or else is arbitrary.

    `separators` has a character of ",;|" for each gap between arguments, or is empty if all are commas.
    `primes` counts derivatives, and is -1 for the inverse function. `indices` are the i of f_i(x).
    In a claim with declared names it carries its `definition`, and with no arguments it is written as a name.
    """

    function: str
    arguments: tuple["Node", ...]
    separators: str = ""
    primes: int = 0
    indices: tuple["Node", ...] = ()
    definition: Definition | None = None


@dataclass(frozen=True)
class Reduction(_Written):
    """A sum, product or extreme of `body` as `variable` runs over the values that meet `conditions`.

    A limit that was not written is None. Several variables are nested, with the conditions on the innermost.
    Terms written with dots are read as one of these.
    """

    operator: Literal["sum", "product", "max", "min", "argmax", "argmin"]
    body: "Node"
    variable: str
    lower: "Node | None" = None
    upper: "Node | None" = None
    conditions: tuple["Node", ...] = ()


@dataclass(frozen=True)
class Integral(_Written):
    """With no limits it is indefinite, or over all values. With only `lower`, that is the set it is over.

    The Gaussian measure Dz is read as the factor Phiprime(z), or as the density that a premise gives it.
    """

    body: "Node"
    variable: str
    lower: "Node | None" = None
    upper: "Node | None" = None


@dataclass(frozen=True)
class At(_Written):
    """`body` at `variable` = `upper`, less its value at `lower` if there is one: f|_{x=0}, and [F]_a^b."""

    body: "Node"
    variable: str
    upper: "Node"
    lower: "Node | None" = None


@dataclass(frozen=True)
class Limit(_Written):
    """`side` is +1 from above, -1 from below, and 0 if the text does not say."""

    body: "Node"
    variable: str
    target: "Node"
    side: int = 0


@dataclass(frozen=True)
class Derivative(_Written):
    """Mixed derivatives are nested, and a dot is a derivative by t. `variable` may be x_j, or sigma^2."""

    body: "Node"
    variable: "Node"
    order: "Node" = Number(Fraction(1))
    partial: bool = False


@dataclass(frozen=True)
class Matrix(_Written):
    """Entries may be blocks, or dots."""

    rows: tuple[tuple["Node", ...], ...]


@dataclass(frozen=True)
class Law(_Written):
    """A distribution, with its parameters as written. `name` is one of `operations.LAWS`, or as spelled."""

    name: str
    parameters: tuple["Node", ...]


@dataclass(frozen=True)
class Unread(_Written):
    """A side of a chain that could not be read, so that the other sides still can be."""

    reason: str
    offset: int


# "~" is "approximately". "sim" is "is distributed as" before a `Law`, and else "scales as". "iid" adds
# independence to it. "->" is "tends to", and "gets" is the arrow of an update.
Operator = Literal[
    "=", "~", "<", "<=", ">", ">=", "!=", "propto", "sim", "iid", "in", "notin", "subset", "->", "<<", ">>",
    "gets",
]  # fmt: skip
COMPARISONS = ("=", "~", "<", "<=", ">", ">=", "!=")
REVERSED: dict[str, Operator] = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


@dataclass(frozen=True)
class Relation(_Written):
    """Two or more sides, with an operator between each pair. Inside a tree it is an event or a condition."""

    sides: tuple["Node", ...]
    operators: tuple[Operator, ...]


Binder = Reduction | Integral | At | Limit
# The value of one of these does not follow from those of its children.
Calculus = Binder | Derivative | Apply
Node = (
    Number | Name | Constant | Call | Sum | Product | Power | Indexed | Apply | Binder | Derivative | Matrix
    | Law | Unread | Relation
)  # fmt: skip


def kept_on_node(query: Callable[[_Tree], _Answer]) -> Callable[[_Tree], _Answer]:
    """Compute `query` once for each node. Trees are frozen, and their edits share most of their subtrees."""
    key = f"_{query.__module__}.{query.__name__}"

    @wraps(query)
    def kept(node: _Tree) -> _Answer:
        answers = node.__dict__
        if key not in answers:
            answers[key] = query(node)
        return answers[key]

    return kept


def kept_under(node: Node, key: Hashable, query: Callable[[], _Answer]) -> _Answer:
    """As `kept_on_node`, where `key` is all else that the answer depends on.

    A display's trees outlast an edit elsewhere in its manuscript, and so then does this.
    """
    answers = vars(node).setdefault("_under", {})
    if key not in answers:
        if len(answers) >= _MOST_KEYS:
            answers.clear()
        answers[key] = query()
    return answers[key]


# A dataclass would hash its whole tree again at each look-up.
for _kind in (Number, Call, Sum, Product, Power, Relation):
    _kind.__hash__ = kept_on_node(_kind.__hash__)  # pyright: ignore[reportAttributeAccessIssue, reportArgumentType]


@kept_on_node
def children(node: Node) -> tuple[Node, ...]:
    """The first child of a `Binder` is its body. Its variable is bound there and in its conditions."""
    match node:
        case Name() | Number():
            return ()
        case Sum(signed) | Product(signed):
            return tuple([part for _, part in signed])
        case Power(base, exponent):
            return base, exponent
        case Relation(parts) | Call(_, parts) | Indexed(_, parts) | Law(_, parts):
            return parts
        case Apply():
            return node.arguments + node.indices
        case Reduction():
            return node.body, *_limits(node).values(), *node.conditions
        case Integral() | At():
            return node.body, *_limits(node).values()
        case Limit():
            return node.body, node.target
        case Derivative():
            return node.body, node.variable, node.order
        case Matrix(rows):
            return tuple(entry for row in rows for entry in row)
        case _:
            return ()


def _limits(node: Reduction | Integral | At) -> dict[str, Node]:
    return {key: end for key, end in (("lower", node.lower), ("upper", node.upper)) if end is not None}


def binds(node: Node, position: int) -> bool:
    """Whether `node` binds its variable in the child at `position`."""
    if isinstance(node, Reduction) and position > len(_limits(node)):
        return True
    return position == 0 and isinstance(node, Binder)


@kept_on_node
def descendants(node: Node) -> tuple[Node, ...]:
    """Every node below this one, in reading order."""
    found, pending = [], list(children(node)[::-1])
    while pending:
        found.append(part := pending.pop())
        if type(part) is not Name and type(part) is not Number:
            pending += children(part)[::-1]
    return tuple(found)


def walk(node: Node) -> Iterator[Node]:
    """Every node but the relations, in reading order."""
    return (part for part in (node, *descendants(node)) if type(part) is not Relation)


def within(node: Node) -> Iterator[Node]:
    """As `walk`, and through the definitions of functions too."""
    for part in walk(node):
        yield part
        if isinstance(part, Apply) and part.definition:
            yield from within(part.definition.body)


@kept_on_node
def names(node: Node) -> tuple[str, ...]:
    """The distinct free names, those of families too, in reading order."""
    found = [node.name] if isinstance(node, Name | Indexed) else []
    if isinstance(node, Apply) and node.definition:
        found += node.definition.free
    for position, child in enumerate(children(node)):
        bound = node.variable if isinstance(node, Binder) and binds(node, position) else None
        found += [name for name in names(child) if name != bound]
    return tuple(dict.fromkeys(found))


def reachable(start: Iterable[str], uses: Callable[[str], Iterable[str]]) -> list[str]:
    """The names of `start` and all that they use, directly or not, the nearest first."""
    found = list(start)
    seen = set(found)
    for name in found:
        for other in uses(name):
            if other not in seen:
                seen.add(other)
                found.append(other)
    return found


def substituted(node: Node, values: Mapping[str, Node]) -> Node:
    """`node` with `values` for its free names. A bound variable that would capture one is renamed."""
    if isinstance(node, Name):
        return values.get(node.name, node)
    old, inner = children(node), values
    if isinstance(node, Binder):
        free = names(node)
        inner = {name: value for name, value in values.items() if name != node.variable and name in free}
        taken = {name for value in inner.values() for name in names(value)}
        if node.variable in taken:
            fresh = unused(node.variable, {*taken, *free})
            inner[node.variable] = Name(fresh)
            node = replace(node, variable=fresh)
    new = [substituted(child, inner if binds(node, at) else values) for at, child in enumerate(old)]
    return node if all(a is b for a, b in zip(old, new, strict=True)) else with_children(node, new)


def unused(name: str, taken: Iterable[str]) -> str:
    """`name`, with as many primes as make it new."""
    taken = set(taken)
    while name in taken:
        name += "_prime"
    return name


def negated(node: Node) -> Node:
    return Sum(((-1, node),))


def sum_of(terms: Iterable[tuple[int, Node]]) -> Node:
    """A `Sum`, unless one positive term stands alone."""
    terms = tuple(terms)
    return terms[0][1] if len(terms) == 1 and terms[0][0] > 0 else Sum(terms)


def product_of(factors: Iterable[tuple[int, Node]]) -> Node:
    """A `Product` that starts with a factor that multiplies, unless that factor stands alone."""
    factors = tuple(factors)
    if not factors or factors[0][0] < 0:
        factors = ((1, integer(1)), *factors)
    return factors[0][1] if len(factors) == 1 else Product(factors)


def integer(value: int) -> Node:
    return Number(Fraction(value)) if value >= 0 else negated(Number(Fraction(-value)))


def rational(value: Fraction) -> Node:
    """A fraction as it would be typed."""
    size = integer(abs(value.numerator))
    if value.denominator != 1:
        size = Product(((1, size), (-1, integer(value.denominator))))
    return size if value >= 0 else negated(size)


Path = tuple[int, ...]


def with_children(node: Any, parts: Sequence[Node]) -> Any:
    """`node` with other children in the same places."""
    match node:
        case Sum(signed) | Product(signed):
            return type(node)(tuple([(sign, part) for (sign, _), part in zip(signed, parts, strict=True)]))
        case Power():
            return Power(*parts)
        case Call(name) | Indexed(name) | Law(name):
            return type(node)(name, tuple(parts))
        case Relation(_, operators):
            return Relation(tuple(parts), operators)
        case Apply(_, arguments):
            count = len(arguments)
            return replace(node, arguments=tuple(parts[:count]), indices=tuple(parts[count:]))
        case Reduction() | Integral() | At():
            changes: dict[str, Any] = dict(zip(("body", *_limits(node)), parts, strict=False))
            if isinstance(node, Reduction):
                changes["conditions"] = tuple(parts[len(changes) :])
            return replace(node, **changes)
        case Limit():
            return Limit(parts[0], node.variable, parts[1], node.side)
        case Derivative():
            return Derivative(parts[0], parts[1], parts[2], node.partial)
        case Matrix(rows):
            entries = iter(parts)
            return Matrix(tuple(tuple(next(entries) for _ in row) for row in rows))
        case _:
            return node


def replaced(tree: Any, path: Path, node: Node) -> Any:
    """`tree` with `node` at `path`, a sequence of positions among `children`. The rest is shared."""
    if not path:
        return node
    parts = list(children(tree))
    parts[path[0]] = replaced(parts[path[0]], path[1:], node)
    return with_children(tree, parts)


def mapped(node: Node, change: Callable[[Node], Node]) -> Any:
    """`node` with `change` applied to each child. It is the same object if every child is."""
    old = children(node)
    new = [change(child) for child in old]
    return node if all(a is b for a, b in zip(old, new, strict=True)) else with_children(node, new)


def terms_of(node: Node) -> tuple[tuple[int, Node], ...]:
    return node.terms if isinstance(node, Sum) else ((1, node),)


def factors_of(node: Node) -> tuple[tuple[int, Node], ...]:
    return node.factors if isinstance(node, Product) else ((1, node),)
