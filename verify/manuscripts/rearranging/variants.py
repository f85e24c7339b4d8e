"""The other forms in which a step may use an equation: elsewhere, at rest, or inside a larger term."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from ...errors import NotationError
from ...evaluation.arrays.derivatives import unfolded
from ...model.reading.chains import subject, symbols
from ...notation.building import ONE, ZERO, over, symbol
from ...notation.queries import BINDERS, SYMBOLS, difference, name_of, offset_of, parts, rewritten
from ...notation.tree import (
    Apply,
    Derivative,
    Indexed,
    Name,
    Node,
    Relation,
    Sum,
    children,
    integer,
    mapped,
    substituted,
)
from .atoms import Atoms, place_of
from .pool import MARKS

_TIMES = ("t", "tau")


def instance(premise: Relation, atom: Node) -> Iterator[Relation]:
    """The premise at the indices and arguments that `atom` has: x_{t+1} = a x_t at t = 0."""
    for pattern in dict.fromkeys(part for part in parts(premise) if isinstance(part, Indexed | Apply)):
        if values := _matched(premise, pattern, atom):
            yield mapped(premise, lambda side, values=values: substituted(side, values))


def _matched(premise: Relation, pattern: Node, atom: Node) -> dict[str, Node]:
    """The values of its letters that make `pattern` the same as `atom`, if any do.

    A letter that the premise has only once may be a label, as in k_m = a b. If something is differentiated
    by it, a new value needs the chain rule.
    """
    if not (isinstance(atom, Indexed | Apply) and isinstance(pattern, Indexed | Apply)):
        return {}
    shapes = [
        (name_of(each), getattr(each, "primes", 0), getattr(each, "separators", ""), len(children(each)))
        for each in (pattern, atom)
    ]
    if shapes[0] != shapes[1]:
        return {}
    pairs, found = list(zip(children(pattern), children(atom), strict=True)), parts(premise)
    offsets = ((offset_of(own), other) for own, other in pairs if own != other)
    values = {
        each[0]: difference(other, integer(each[1])) if each[1] else other for each, other in offsets if each
    }
    fits = all(place_of(substituted(own, values)) == place_of(other) for own, other in pairs)
    is_general = all(found.count(Name(name)) > 1 for name in values)
    moves = any(isinstance(part, Derivative) and symbols(part.variable) & {*values} for part in found)
    return values if fits and is_general and not moves else {}


def put_in(premise: Relation, atom: Node, atoms: Atoms) -> Iterator[Relation]:
    """What a sum, an average or a derivative is, once the premise's left side is replaced within it."""
    head, value = premise.sides
    if type(head) not in SYMBOLS or type(atom) in SYMBOLS or name_of(head) in symbols(value):
        return
    inner = parts(atom)
    moving = {part.variable for part in inner if isinstance(part, BINDERS)}
    moving = moving.union(*(symbols(part.variable) for part in inner if isinstance(part, Derivative)))
    places = [each for each in children(head) if isinstance(each, Name)]
    # What x_i is at one i, or f(x) at one x, says nothing of a sum or a slope.
    if name_of(head) in moving or not symbols(value) or not {e.name for e in places} <= symbols(value):
        return
    is_plain = isinstance(head, Apply) and not head.primes and len(places) == len(children(head))

    def changed(part: Node) -> Node | None:
        if part == head or (is_plain and part == Name(name_of(head))):
            return value
        values = _matched(premise, head, part)
        return substituted(value, values) if values else None

    if (new := rewritten(atom, changed)) is atom:
        return
    if isinstance(new, Derivative):
        letters = symbols(new.variable)
        others = symbols(new.body) - letters
        is_explicit = letters <= symbols(value) and not any(isinstance(p, Apply) for p in parts(new))
        if not is_explicit or letters & {*_TIMES} or any(atoms.uses(name) & letters for name in others):
            return
        with suppress(NotationError):
            new = unfolded(new)
    yield Relation((atom, new), ("=",))


def customs(premise: Relation, atom: Node) -> Iterator[Relation]:
    """What authors take for granted between `atom` and the left side of a premise."""
    head, name = premise.sides[0], subject(atom) or ""
    if (step := _step_in(head)) and isinstance(head, Apply | Indexed):
        now = rewritten(head, lambda node: children(node)[0] if node == step else None)
        (start, size), change = children(step), difference(head, now)
        if name == f"Delta_{name_of(head)}" and size == ONE:
            yield Relation((atom, change), ("=",))
        slopes = (Derivative(body, start) for body in (now, symbol(name_of(head), ())))
        if isinstance(size, Name) and isinstance(atom, Derivative) and replace(atom, partial=False) in slopes:
            yield Relation((atom, over(change, size)), ("=",))
    match head, atom:
        case Name(primed), Name() if name == f"Delta_{primed.removesuffix('_prime')}" != f"Delta_{primed}":
            yield Relation((atom, difference(head, Name(name.removeprefix("Delta_")))), ("=",))
        case Derivative(body, Name("t") as time), Derivative(own, other, partial=False) if own == body:
            if head.order == atom.order == ONE and other != time:
                yield Relation((atom, over(head, Derivative(other, time))), ("=",))
        case _:
            pass


def _step_in(head: Node) -> Sum | None:
    """The t + h of f(t + h)."""
    sums = (each for each in children(head) if isinstance(each, Sum))
    return next((each for each in sums if [sign for sign, _ in each.terms] == [1, 1]), None)


def marks_in(letters: Iterable[str], *, at_rest: bool) -> dict[str, str]:
    """x_star for x, unless they have both. A label that two of them share may be a mark too."""
    own = sorted(letters)
    labels = Counter(name[name.index("_") :] for name in own if "_" in name[1:])
    shared = [label for label, count in labels.items() if count > 1 and label[2:] and label not in MARKS]
    pairs = (
        (name.removesuffix(mark), name)
        for name in own
        for mark in (*(MARKS if at_rest else MARKS[:-2]), *shared)
        if name.endswith(mark)
    )
    return {plain: marked for plain, marked in pairs if plain not in own}


def marked(premise: Relation, marks: Mapping[str, str]) -> Relation:
    """The premise at the marked values of its variables. One that has such a value already stays."""
    found = parts(premise)
    if symbols(premise) & {*marks.values()} or len(symbols(premise)) < 2:
        return premise
    if any(isinstance(part, Derivative) and symbols(part) & marks.keys() for part in found):
        return premise

    def changed(node: Node) -> Node:
        node = mapped(node, changed)
        if isinstance(node, Name | Indexed) and node.name in marks:
            return replace(node, name=marks[node.name])
        if isinstance(node, Apply) and node.function in marks:
            is_a_value = {*node.arguments} <= {*map(Name, marks.values())}
            name = marks[node.function]
            return symbol(name, node.indices) if is_a_value else replace(node, function=name)
        return node

    return changed(premise)  # pyright: ignore[reportReturnType]


def at_rest(premise: Relation, kept: Collection[str], *, rates_too: bool) -> Relation:
    """With no time among its arguments and indices, and with its rates zero. The step has those `kept`."""
    head = premise.sides[0]
    # The j of x_{j+1} = f(x_j) counts time too.
    offsets = map(offset_of, head.indices) if isinstance(head, Indexed) else ()
    counters = [each[0] for each in offsets if each and each[1]]
    times = [each for each in (*_TIMES, *counters) if each not in kept]
    primed = {name: name.removesuffix("_prime") for name in symbols(head) if name not in kept}
    if not symbols(premise) & {*times} and all(name == plain for name, plain in primed.items()):
        return premise
    if not rates_too and any(isinstance(p, Derivative) or getattr(p, "primes", 0) for p in parts(premise)):
        return premise

    def timeless(places: tuple[Node, ...]) -> tuple[Node, ...]:
        return tuple(each for each in places if (offset_of(each) or ("",))[0] not in times)

    def changed(node: Node) -> Node:
        if isinstance(node, Derivative) and node.variable in [*map(Name, times)]:
            return ZERO
        match node := mapped(node, changed):
            case Name(name) if primed.get(name) in symbols(premise.sides[1]):
                return Name(primed[name]) if primed[name] != name else node
            case Indexed(name, indices) if timeless(indices) != indices:
                return symbol(name, timeless(indices))
            case Apply(name, arguments, primes=primes) if (rest := timeless(arguments)) != arguments:
                if primes:
                    return ZERO if primes > 0 and not rest else node
                return Apply(name, rest, indices=node.indices) if rest else symbol(name, node.indices)
            case _:
                return node

    found = changed(premise)
    return premise if symbols(found) & {*times} else found  # pyright: ignore[reportReturnType]
