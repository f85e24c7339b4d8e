"""Sums, products, extremes, integrals, limits and evaluation bars: the operators that bind a variable."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...errors import NotationError
from ..tree import (
    At,
    Call,
    Constant,
    Indexed,
    Integral,
    Limit,
    Name,
    Node,
    Number,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
    names,
    negated,
    product_of,
    substituted,
    walk,
    with_children,
)
from .atoms import Atom, heads, split
from .brackets import BIG, SIGNS
from .commands import RELATIONS
from .parsing import NAME_IT, Cursor, Parser, Piece, Prefix, factors_of, short
from .spelling import is_letter, letter_of, symbol_of

EXTREMES = {"max": "max", "min": "min", "sup": "max", "inf": "min", "argmax": "argmax", "argmin": "argmin"}
INTEGRALS = {r"\int": 1, r"\iint": 2, r"\iiint": 3}
Range = tuple[str, Node | None, Node | None]

_INFINITY = Constant("inf")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def reduction(parser: Parser, atom: Atom, operator: Any) -> Prefix:
    ranges, conditions = _ranges(parser, atom)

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
    options = {(name,): f"the {atom.word} is over {name}" for name in found}
    options[tuple(found)] = f"the {atom.word} is over {' and '.join(found)}"
    taken = parser.choose(f"{atom.word} {found}", options, "say what this runs over.", atom.start)
    return [(name, None, None) for name in taken]


def _ranges(parser: Parser, atom: Atom) -> tuple[list[Range], tuple[Node, ...]]:
    upper = parser.argument(atom.sup, atom) if atom.sup else None
    ranges: dict[str, Range] = {}
    conditions: list[Node] = []
    waiting: list[str] = []
    for part in _clauses(parser, atom):
        if not any(head in RELATIONS for head in heads(part)):
            if len(part) == 1 and part[0].is_number:
                raise NotationError(f'"{atom.head}" does not say what it runs over.', atom.start)
            waiting += [_variable(parser, [each]) for each in part]
            continue
        relation = parser.relation(part, atom.end)
        assert isinstance(relation, Relation)
        own, lower, top, rest = _bounds(relation, ranges)
        for name in (*waiting, *own):
            shared = name in own or relation.operators[0] in ("=", "in", ">=")
            ranges[name] = (name, lower, upper or top) if shared else (name, None, None)
            if shared and name not in own and rest:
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
    for part in split(sub, (",", ";", ":", r"\mid"))[0]:
        cuts = [at for at, each in enumerate(part) if at == 0 or each.gap == "\\\\"]
        for start, stop in zip(cuts, [*cuts[1:], len(part)], strict=False):
            yield [part[start].but(gap=""), *part[start + 1 : stop]]


def _bounds(relation: Relation, known: dict[str, Range]) -> tuple[list[str], Node | None, Node | None, bool]:
    """The variables that a clause brings in, their limits, and whether it is a condition besides."""
    sides, signs = relation.sides, relation.operators
    if len(sides) > 2 and set(signs) <= {"<", "<="}:
        inner = [side.name for side in sides[1:-1] if isinstance(side, Name)]
        if not isinstance(sides[0], Name) or len(sides) > 3:
            return inner, _past(sides[0], signs[0], 1), _past(sides[-1], signs[-1], -1), len(sides) > 3
    if len(sides) == 2 and isinstance(sides[0], Number) and signs[0] in _MIRRORED:
        return _bounds(Relation(sides[::-1], (_MIRRORED[signs[0]],)), known)  # pyright: ignore[reportArgumentType]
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
        return [first.name], *sides[1].arguments, False  # pyright: ignore[reportReturnType]
    return [first.name], None, None, True


def _past(limit: Node, sign: str, step: int) -> Node:
    """The first whole number inside a strict bound."""
    if "=" in sign or limit == _INFINITY:
        return limit
    if isinstance(limit, Number) and limit.value.denominator == 1:
        return integer(int(limit.value) + step)
    return Sum(((1, limit), (step, integer(1))))


def _variable(parser: Parser, atoms: Sequence[Atom]) -> str:
    if len(atoms) == 1 and (atoms[0].meaning or symbol_of(atoms[0])):
        if letter_of(atoms[0]) in ("e", "i", "pi") and not atoms[0].meaning:
            return letter_of(atoms[0])
        match parser.expression(atoms, atoms[0].end).node:
            case Name(name):
                return name
            case Indexed(_, indices) if all(isinstance(index, Number | Name) for index in indices):
                return _flat(parser.expression(atoms, atoms[0].end).node)
    written = parser.quote(atoms[0].start, atoms[-1].end)
    raise NotationError(
        f'"{written}" cannot be the variable of a sum, an integral or a limit.', atoms[0].start
    )


def _flat(node: Node) -> str:
    """The name that x_1 takes where it is the variable of an integral."""
    return "_".join([node.name, *map(short, node.indices)]) if isinstance(node, Indexed) else short(node)


def _over(body: Node, variable: str) -> Node:
    if "_" not in variable:
        return body
    if isinstance(body, Indexed) and _flat(body) == variable:
        return Name(variable)
    old = children(body)
    new = [_over(child, variable) for child in old]
    return body if all(a is b for a, b in zip(old, new, strict=True)) else with_children(body, new)


def integral(parser: Parser, atom: Atom, cursor: Cursor) -> Prefix:
    count = INTEGRALS[atom.head]
    cursor.integrals += count
    _bracket_integrand(parser, cursor)
    lower, upper = (parser.argument(end, atom) if end else None for end in (atom.sub, atom.sup))
    if lower in (Call("reals", ()), Call("reals", (integer(count),))) and upper is None:
        lower, upper = negated(_INFINITY), _INFINITY
    if count > 1 and lower is not None and upper is None:
        raise NotationError(
            "a multiple integral over a region cannot be evaluated. Give each its limits.", atom.start
        )
    if upper is not None and lower is None:
        raise NotationError("this integral has an upper limit but no lower one.", atom.start)

    def once(rest: list[Piece]) -> list[Piece]:
        at = next((at for at, piece in enumerate(rest) if _measure(piece.node)), None)
        if at is None:
            raise NotationError(f"this integral has no differential such as dx. {NAME_IT}", atom.start)
        (mark, variable), weight = _measure(rest[at].node) or ("", ""), _without_measure(rest[at].node)
        later = [piece for piece in rest[at + 1 :] if piece.shape != "differential"]
        uses = [n for n, piece in enumerate(later) if variable in names(_over(piece.node, variable))]
        taken = len(later) if at == 0 else max(uses, default=-1) + 1
        inside = [*rest[:at], *[rest[at]._replace(node=weight, shape="closed")] * (weight != integer(1))]
        ends = lower, upper
        if mark != "d":
            density = parser.measure(mark, variable, rest[at].start)
            inside.append(rest[at]._replace(node=density, shape="closed", link="*"))
            ends = ends if lower is not None else (negated(_INFINITY), _INFINITY)
        inside += later[:taken]
        if not inside or inside[0].link == "/":
            inside.insert(0, rest[at]._replace(node=integer(1), shape="closed"))
        body = _over(parser.multiplied(inside, atom.end).node, variable)
        parser.variables.append(variable)
        end = max(piece.end for piece in (rest[at], *inside))
        whole = parser.piece(Integral(body, variable, *ends), atom.start, end, "big" if at == 0 else "closed")
        return [whole, *(piece for piece in rest[at + 1 :] if not any(piece is each for each in inside))]

    def apply(rest: list[Piece]) -> list[Piece]:
        for _ in range(count):
            rest = once(rest)
        return rest

    return Prefix(apply, atom.start, atom.end)


def _measure(node: Node) -> tuple[str, str] | None:
    """The mark and the variable of the first differential among the factors."""
    for sign, factor in factors_of(node):
        if sign > 0 and isinstance(factor, Call) and factor.function in ("d", "D", "D_cal"):
            return factor.function, _flat(factor.arguments[0])
    return None


def _without_measure(node: Node) -> Node:
    factors = list(factors_of(node))
    del factors[
        next(
            at
            for at, (_, factor) in enumerate(factors)
            if _measure(factor) and not isinstance(factor, Product)
        )
    ]
    return product_of(factors)


def is_differential(atoms: Sequence[Atom], at: int) -> bool:
    """Whether atoms[at:] open with d and a symbol, or with a fraction that has them on top."""
    atom = atoms[at]
    if atom.head == r"\frac":
        above, below = atom.arguments
        derivative = any(part.head in ("d", '"d"') for part in below[:-1])
        return not derivative and any(is_differential(above, n) for n in range(len(above)))
    following = atoms[at + 1] if at + 1 < len(atoms) else None
    if atom.head not in ("d", '"d"') or atom.sub is not None or following is None:
        return False
    return following.head == "@" or (symbol_of(following) is not None and following.head != '"d"')


def _bracket_integrand(parser: Parser, cursor: Cursor) -> None:
    """An integral's sign and its differential enclose a sum as brackets would."""
    rest, signed = cursor.rest, False
    for at, atom in enumerate(rest):
        if atom.head in INTEGRALS or (atom.head == "D" and not signed):
            return
        if is_differential(rest, at) and (atom.head != "d" or not _is_rate(parser, rest, at, 1)):
            if signed and atom.head != r"\frac":
                whole = Atom("[", rest[0].start, rest[at - 1].end, [rest[:at]], closing="]")
                cursor.atoms[cursor.at : cursor.at + at] = [whole]
            return
        signed = signed or atom.head in SIGNS


def _is_rate(parser: Parser, atoms: Sequence[Atom], at: int, integrals: int) -> bool:
    """Whether this italic d is a quantity, since later differentials serve all the open integrals."""
    later = 0
    for n in range(at + 2, len(atoms)):
        if atoms[n].head in INTEGRALS:
            break
        later += is_differential(atoms, n)
    return later >= integrals


def differential(parser: Parser, cursor: Cursor) -> Piece | None:
    """dx, or Dz, if that is what comes next."""
    atom, following = cursor.peek(), cursor.peek(1)
    if atom.head in ("d", '"d"') and is_differential(cursor.atoms, cursor.at):
        mark, upright = "d", atom.head == '"d"' and not parser.strict
        wanted = cursor.integrals > 0 and (
            atom.head != "d" or not _is_rate(parser, cursor.atoms, cursor.at, cursor.integrals)
        )
        if not (wanted or upright or parser.differentials):
            return None
    elif cursor.integrals and (symbol := symbol_of(atom)) and symbol.stem in ("D", "D_cal") and atom.plain:
        mark, wanted = symbol.stem, True
        known = parser.context.has("measure", mark)
        usual = "ztxyuvw" if mark == "D" else "zt"
        if not is_letter(following) or not (known or following.head in (*usual, r"\xi", r"\eta", r"\zeta")):
            return None
        if _is_rate(parser, cursor.atoms, cursor.at, cursor.integrals):
            return None
    else:
        return None
    if atom.sup or (wanted and following.sup and not symbol_of(following).marks):  # pyright: ignore[reportOptionalMemberAccess]
        written = parser.quote(atom.start, following.end)
        raise NotationError(f'"{written}" is not the differential of one number.', atom.start)
    cursor.take()
    cursor.take()
    after = cursor.peek()
    if wanted and after.closing == ")" and after.start == following.end and len(after.arguments[0]) == 1:
        written = parser.quote(atom.start, after.end)
        raise NotationError(f'"{written}" is a measure, which cannot be integrated against.', atom.start)
    cursor.integrals -= wanted
    variable = (
        Name(_variable(parser, [following])) if wanted else parser.expression([following], atom.end).node
    )
    return parser.piece(Call(mark, (variable,)), atom.start, following.end, "differential")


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
    variable, goal = _variable(parser, parts[0]), parser.expression([*target, last], atom.end).node

    def apply(rest: list[Piece]) -> list[Piece]:
        inside = _reach(parser, atom, rest, [variable], linear=True)
        body = _over(parser.multiplied(rest[:inside], atom.end).node, variable)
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
        variables = [_variable(parser, each) for each in named if each] or [
            _implied(parser, body, place, atom)
        ]
        ends = (parser.expression(upper, atom.end).node, place) if upper else (place, None)
        for variable in variables:
            body = At(_over(body, variable), variable, *ends)
    return body


def _implied(parser: Parser, body: Node, place: Node, atom: Atom) -> str:
    """The variable of a bar that names none: that of the derivative, or of the last integral."""
    free = names(body)
    variable = getattr(body, "variable", None)
    if isinstance(variable, Name) and atom.sup is None:
        if isinstance(place, Name) and not place.name.startswith(variable.name + "_"):
            message = f"a derivative with {place.name} held fixed cannot be evaluated. {NAME_IT}"
            raise NotationError(message, atom.start)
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
                if node.variable < loose[0] and parser.choose(question, options, "", 0):
                    inner = node
                    for name in reversed(loose):
                        inner = replace(inner, variable=name)
                        inner = replace(node, body=inner, conditions=())
                    node = inner
        own = getattr(node, "variable", None)
        old = children(node)
        new = [visit(child, bound | {own} if isinstance(own, str) else bound) for child in old]
        node = node if all(a is b for a, b in zip(old, new, strict=True)) else with_children(node, new)
        object.__setattr__(node, "span", span)
        return node

    return visit(tree, frozenset())


def is_big(atom: Atom) -> bool:
    return atom.head in BIG and not atom.meaning
