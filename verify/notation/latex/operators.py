"""Sums, products, extremes, limits and evaluation bars."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...errors import NotationError
from ..tree import (
    At,
    Call,
    Constant,
    Indexed,
    Limit,
    Name,
    Node,
    Number,
    Operator,
    Power,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
    mapped,
    names,
    negated,
    substituted,
    walk,
)
from .lexing.atoms import Atom, heads, split
from .lexing.brackets import BIG
from .lexing.commands import RELATIONS
from .lexing.spelling import letter_of
from .parsing import NAME_IT, Parser, Piece, Prefix, short
from .variables import variable_of, with_variable

EXTREMES = {"max": "max", "min": "min", "sup": "max", "inf": "min", "argmax": "argmax", "argmin": "argmin"}
Range = tuple[str, Node | None, Node | None]

_INFINITY = Constant("inf")
_MIRRORED: dict[str, Operator] = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def reduction(parser: Parser, atom: Atom, operator: Any) -> Prefix:
    ranges, conditions = ranges_of(parser, atom)

    def apply(rest: list[Piece]) -> list[Piece]:
        found = ranges or _unwritten(parser, atom, rest)
        inside = _reach(parser, atom, rest, [name for name, _, _ in found], linear=operator == "sum")
        node = parser.multiplied(rest[:inside], atom.end).node
        for at, (variable, lower, upper) in enumerate(reversed(found)):
            node = Reduction(operator, node, variable, lower, upper, () if at else conditions)
        return [parser.piece(node, atom.start, rest[inside - 1].end, "big"), *rest[inside:]]

    return Prefix(apply, atom.start, atom.end)


def _reach(parser: Parser, atom: Atom, rest: list[Piece], variables: Sequence[str], *, linear: bool) -> int:
    """How many of the factors are under the operator."""
    if not rest:
        raise parser.missing(atom.end)
    uses = [at for at, piece in enumerate(rest) if set(variables) & set(names(piece.node))]
    end = next((at for at, piece in enumerate(rest) if at and piece.shape == "differential"), len(rest))
    needed = max((at for at in uses), default=0) + 1
    end = max(end, needed)
    end = next((at for at in range(needed, end) if rest[at].shape == "big"), end)
    if needed == end or linear:
        return end
    if rest[needed].link == "/" and rest[needed].start - rest[needed - 1].end < 2 and parser.strict:
        parser.chooser.note(f"{short(rest[needed].node)} is under the {atom.word}")
        return end
    factor = short(rest[needed].node)
    options = {end: f"{factor} is under the {atom.word}", needed: f"{factor} is outside the {atom.word}"}
    refusal = f"{factor} may be under the {atom.word} or outside it. Add brackets."
    question = parser.quote(atom.start, rest[needed].end)
    return parser.choose(question, options, refusal, rest[needed].start, reverse=rest[needed].link == "*")


def _unwritten(parser: Parser, atom: Atom, rest: list[Piece]) -> list[Range]:
    """A sum with nothing under it is over the indices in its terms."""
    found = [
        name
        for piece in rest
        for part in walk(piece.node)
        if isinstance(part, Indexed)
        for index in part.indices
        for name in names(index)
        if name in names(piece.node)
    ]
    if not found:
        raise NotationError(f'"{atom.head}" does not say what it runs over.', atom.start)
    found = list(dict.fromkeys(found))
    options: dict[tuple[str, ...], str] = {(name,): f"the {atom.word} is over {name}" for name in found}
    options[tuple(found)] = f"the {atom.word} is over {' and '.join(found)}"
    taken = parser.choose(f"{atom.word} {found}", options, "say what this runs over.", atom.start)
    return [(name, None, None) for name in taken]


def ranges_of(parser: Parser, atom: Atom) -> tuple[list[Range], tuple[Node, ...]]:
    upper = parser.argument(atom.sup, atom) if atom.sup else None
    ranges: dict[str, Range] = {}
    conditions: list[Node] = []
    waiting: list[str] = []
    for part in _clauses(parser, atom):
        if (
            len(part) < 3
            and (parity := {"even": 1, "odd": -1}.get(part[-1].word))
            and (part[1:] or ranges or waiting)
        ):
            name = variable_of(parser, part[:1]) if part[1:] else [*ranges, *waiting][-1]
            waiting += [name] * (name not in (*ranges, *waiting))
            conditions.append(Relation((Power(integer(-1), Name(name)), integer(parity)), ("=",)))
            continue
        if not any(head in RELATIONS for head in heads(part)):
            if len(part) == 1 and part[0].is_number:
                raise NotationError(f'"{atom.head}" does not say what it runs over.', atom.start)
            waiting += [variable_of(parser, [each]) for each in part]
            continue
        relation = parser.relation(part, atom.end)
        assert isinstance(relation, Relation)
        own, lower, top, rest = _bounds(relation, ranges)
        for name in (*waiting, *own):
            shared = name in own or relation.operators[0] in ("=", "in", ">=")
            ranges[name] = (name, lower, upper or top) if shared else (name, None, None)
            if shared and own and name not in own and rest:
                conditions.append(substituted(relation, {own[0]: Name(name)}))
        conditions += [relation] * rest
        waiting = []
    ranges |= {name: (name, None, upper) for name in waiting}
    return list(ranges.values()), tuple(conditions)


def _clauses(parser: Parser, atom: Atom) -> Iterator[list[Atom]]:
    sub = atom.sub or []
    sub = parser.prepared(sub[0].arguments[0] if heads(sub) == [r"\substack"] else sub)
    # j (\neq i)
    if len(sub) == 2 and sub[1].closing == ")" and heads(sub[1].arguments[0][:1]) == [r"\ne"]:
        sub = [sub[0], *sub[1].arguments[0]]
    parts, marks = split(sub, (",", ";", ":", r"\mid"))
    excluding: list[Atom] = []
    for part, mark in zip(parts, ["", *heads(marks)], strict=True):
        cuts = [at for at, each in enumerate(part) if at == 0 or each.gap == "\\\\"]
        for start, stop in zip(cuts, [*cuts[1:], len(part)], strict=False):
            clause = [part[start].but(gap=""), *part[start + 1 : stop]]
            signs = [head for head in heads(clause) if head in RELATIONS]
            listed = mark == "," and not part[start].gap and clause[-1].word not in ("even", "odd")
            if excluding and listed and not signs:
                # The j of k \neq i, j.
                yield [*excluding, *clause]
                continue
            excluding = clause[: heads(clause).index(r"\ne") + 1] if signs == [r"\ne"] else []
            members = clause[2].arguments[0] if heads(clause[1:]) == [r"\notin", r"\{"] else []
            if members and not {r"\dots", ":", r"\mid"} & set(heads(members)):
                sign = clause[1].but(head=r"\ne")
                yield from ([clause[0], sign, *member] for member in split(members, (",",))[0])
            else:
                yield clause


def _bounds(relation: Relation, known: dict[str, Range]) -> tuple[list[str], Node | None, Node | None, bool]:
    """The variables that a clause brings in, their limits, and whether it is a condition besides."""
    sides, signs = list(relation.sides), list(relation.operators)
    if len(sides) > 2 and set(signs) <= {"<", "<="}:
        inner = [side.name for side in sides[1:-1] if isinstance(side, Name)]
        if not isinstance(sides[0], Name) or len(sides) > 3:
            return inner, _past(sides[0], signs[0], 1), _past(sides[-1], signs[-1], -1), len(sides) > 3
    if len(sides) == 2 and isinstance(sides[0], Number) and signs[0] in _MIRRORED:
        return _bounds(Relation(relation.sides[::-1], (_MIRRORED[signs[0]],)), known)
    first = sides[0]
    if not isinstance(first, Name):
        own = [name for name in names(first) if name not in known]
        return own, None, None, True
    if first.name in known:
        return [], None, None, True
    if len(sides) == 2 and signs[0] == "=":
        if any(isinstance(part, Call) and part.function == "pm" for part in walk(sides[1])):
            return [first.name], None, None, True
        return [first.name], sides[1], None, False
    if len(sides) == 2 and signs[0] in (">", ">=") and isinstance(sides[1], Number):
        return [first.name], _past(sides[1], signs[0], 1), _INFINITY, False
    if signs[0] == "in" and isinstance(sides[1], Call) and sides[1].function == "range":
        return [first.name], sides[1].arguments[0], sides[1].arguments[1], False
    if signs[0] == "in" and sides[1] == Call("integers", ()):
        return [first.name], negated(_INFINITY), _INFINITY, False
    return [first.name], None, None, True


def _past(limit: Node, sign: str, step: int) -> Node:
    """The first whole number inside a strict bound."""
    if "=" in sign or limit == _INFINITY:
        return limit
    if isinstance(limit, Number) and limit.value.denominator == 1:
        return integer(int(limit.value) + step)
    return Sum(((1, limit), (step, integer(1))))


def limit(parser: Parser, atom: Atom) -> Prefix:
    arrows = {r"\to": 0, r"\downarrow": 1, r"\searrow": 1, r"\uparrow": -1, r"\nearrow": -1}
    parts, found = split(parser.prepared(atom.sub or []), arrows)
    if len(parts) != 2 or not all(parts) or atom.sup:
        raise NotationError(r'"\lim" needs one variable and its target, as in \lim_{x \to 0}.', atom.start)
    side, (*target, last) = arrows[found[0].head], parts[1]
    if script := next((key for key in ("sup", "sub") if heads(getattr(last, key)) in (["+"], ["-"])), None):
        side, last = 1 if getattr(last, script)[0].head == "+" else -1, last.but(**{script: None})
    elif last.head in ("+", "-") and target:
        side, last = 1 if last.head == "+" else -1, target.pop()
    variable, goal = variable_of(parser, parts[0]), parser.expression([*target, last], atom.end).node

    def apply(rest: list[Piece]) -> list[Piece]:
        inside = _reach(parser, atom, rest, [variable], linear=True)
        body = with_variable(parser.multiplied(rest[:inside], atom.end).node, variable)
        node = Limit(body, variable, goal, side)
        return [parser.piece(node, atom.start, rest[inside - 1].end, "big"), *rest[inside:]]

    return Prefix(apply, atom.start, atom.end)


def evaluated(parser: Parser, body: Node, atom: Atom) -> Node:
    """`body` at the place, or between the places, in the scripts of `atom`."""
    assert atom.sub is not None
    upper = split(parser.prepared(atom.sup or []), ("=",))[0][-1]
    for clause in reversed(split(parser.prepared(atom.sub), (",",))[0]):
        *named, value = split(clause, ("=",))[0]
        place = parser.expression(value, atom.end).node
        variables = [variable_of(parser, each) for each in named if each] or [
            _implied(parser, body, place, atom)
        ]
        ends = (parser.expression(upper, atom.end).node, place) if upper else (place, None)
        for variable in variables:
            body = At(with_variable(body, variable), variable, *ends)
    return body


def _implied(parser: Parser, body: Node, place: Node, atom: Atom) -> str:
    """The variable of a bar that names none: that of the derivative, or of the last integral."""
    free = names(body)
    variable = getattr(body, "variable", None)
    if isinstance(variable, Name) and atom.sup is None:
        if isinstance(place, Name) and not place.name.startswith(variable.name + "_"):
            message = f"a derivative with {place.name} held fixed cannot be evaluated."
            raise NotationError(message, atom.start, advice=NAME_IT)
        return variable.name
    if isinstance(variable, Indexed):
        raise NotationError("this bar does not say which variables it sets.", atom.start)
    nearby = [*reversed(parser.variables), *(name for name in free if is_integrated(parser.text, name))]
    if found := next((name for name in nearby if name in free), None):
        return found
    limits = {name for end in (atom.sub, atom.sup) for each in end or () for name in (letter_of(each),)}
    options = {
        name: f"the bar sets {name}"
        for name in sorted(free, key=lambda name: name not in "xtyzu")
        if name not in limits
    }
    if not options:
        raise NotationError("this bar does not say which variable it sets.", atom.start)
    if len(options) == 1:
        return next(iter(options))
    return parser.choose(
        f"bar {list(options)}", options, "say which variable this sets, as in |_{x=0}.", atom.start
    )


def is_integrated(text: str, name: str) -> bool:
    return r"\int" in text and any(
        f"{mark}{slash}{name}" in text.replace(" ", "") for mark in ("d", "d}") for slash in ("", "\\")
    )


def with_pairs_bound(parser: Parser, tree: Node) -> Node:
    r"""\sum_{i \neq j} is over both indices, unless one of them is bound or stands elsewhere."""
    if not any(isinstance(part, Reduction) and part.conditions for part in walk(tree)):
        return tree

    def others(node: Node, bound: frozenset[str]) -> list[str]:
        if not isinstance(node, Reduction):
            return []
        compared = [
            side.name
            for condition in node.conditions
            if isinstance(condition, Relation) and condition.operators[0] != "in"
            for side in condition.sides
            if isinstance(side, Name)
        ]
        used = names(node.body)
        return [
            name
            for name in dict.fromkeys(compared)
            if name != node.variable and name not in bound and name in used and name in parser.context.indices
        ]

    def free(node: Node, bound: frozenset[str]) -> set[str]:
        if isinstance(node, Name):
            return {node.name} - bound
        own = getattr(node, "variable", None)
        inner = bound | {*others(node, bound), *[own] * isinstance(own, str)}
        return {name for child in children(node) for name in free(child, inner)}  # pyright: ignore[reportArgumentType]

    outside = free(tree, frozenset())

    def visit(node: Node, bound: frozenset[str]) -> Node:
        found, span = others(node, bound), node.span
        if isinstance(node, Reduction) and found:
            taken = outside | bound
            if node.variable in taken and len(found) == 1 and found[0] not in taken and node.lower is None:
                node = replace(node, variable=found[0])
            elif loose := [name for name in found if name not in taken]:
                both = f"the {node.operator} is over {' and '.join([node.variable, *loose])}"
                options = {True: both, False: f"the {node.operator} is over {node.variable} alone"}
                question = f"{node.operator} {node.variable} {loose}"
                # By custom the sum over j != i leaves i free, unless another sum is over i.
                custom = node.variable > loose[0] and not any(
                    "<" in c.operators or ">" in c.operators
                    for c in node.conditions
                    if isinstance(c, Relation)
                )
                summed = any(isinstance(part, Reduction) and part.variable == loose[0] for part in walk(tree))
                if (summed or not custom) and parser.choose(question, options, "", 0, reverse=custom):
                    inner = node
                    for name in reversed(loose):
                        inner = replace(inner, variable=name)
                        inner = replace(node, body=inner, conditions=())
                    node = inner
        own = getattr(node, "variable", None)
        node = mapped(node, lambda child: visit(child, bound | {own} if isinstance(own, str) else bound))
        object.__setattr__(node, "span", span)
        return node

    return visit(tree, frozenset())


def is_big(atom: Atom) -> bool:
    return atom.head in BIG and not atom.meaning
