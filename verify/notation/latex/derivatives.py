"""Derivatives as Leibniz wrote them, in a fraction, with a slash, or with the variable as a subscript."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...errors import NotationError
from ..tree import Apply, At, Call, Derivative, Name, Node, Number, Power, Product, factors_of, integer, names
from .lexing.atoms import Atom, heads
from .lexing.brackets import BETWEEN, SIGNS
from .lexing.spelling import MARKS, is_single, letter_of, symbol_of
from .parsing import NAME_IT, Cursor, Parser, Piece, Prefix, ambiguous, short

_MARKS = ("d", '"d"', r"\partial")
_MARKED = [[mark] for mark in _MARKS]
Variables = list[tuple[Node, Node]]


def fraction(parser: Parser, atom: Atom) -> Piece | Prefix | None:
    """No one writes a quotient whose d cancels at sight: dN/dt is a derivative even where d is a rate."""
    above, below = atom.arguments
    if (
        heads(above[:1]) == heads(below[:1]) == [r"\delta"]
        and below[1:]
        and below[0].plain
        and symbol_of(below[1])
    ):
        changes = not any(head in SIGNS for head in _outer(parser, above, below))
        if changes and not any(heads(parser.prepared(part)) == ["@"] for part in (above, below)):
            raise NotationError("a functional derivative cannot be evaluated.", atom.start, advice=NAME_IT)
    if not above or above[0].head not in _MARKS or above[0].sub is not None:
        return None
    if (
        len(inner := parser.prepared(below)) == 1
        and inner[0].head in "{("
        and heads(inner[0].arguments[0][:1]) in _MARKED
    ):
        *first, last = inner[0].arguments[0]
        below = [*first, last.but(sup=last.sup or inner[0].sup)]
    at = next((at for at, part in enumerate(below[:-1]) if part.head in _MARKS and part.sub is None), None)
    if at is None or (above[0].head == "d" and any(head in SIGNS for head in _outer(parser, above, below))):
        return None
    if all(heads(parser.prepared(part)) == ["@"] for part in (above, below)):
        parser.chooser.note(f"{parser.quote(atom.start, atom.end)} is a quotient of two declared names")
        return None
    found = _derivative(parser, above[0], parser.prepared(above[1:]), parser.prepared(below[at:]), atom)
    if not at:
        return found
    if isinstance(found, Prefix):
        raise NotationError("this derivative is not in a known form.", atom.start, advice=NAME_IT)
    node = Product(((1, found.node), (-1, parser.argument(below[:at], atom))))
    return parser.piece(node, atom.start, atom.end, "closed")


def at_bracket(parser: Parser, cursor: Cursor, piece: Piece) -> Piece:
    """(df/dx)(a) is the derivative at a, since a factor would need no brackets."""
    bracket, node = cursor.peek(), piece.node
    if bracket.closing != ")" or not bracket.plain or not is_single(bracket.arguments[0]):
        return piece
    if not isinstance(node, Derivative) or not isinstance(node.variable, Name):
        return piece
    place = parser.expression(cursor.take().arguments[0], bracket.start).node
    parser.chooser.note(f"the derivative of {short(node.body)} is taken at {short(place)}")
    node = node if place == node.variable else At(node, node.variable.name, place)
    return parser.piece(node, piece.start, bracket.end, "closed")


def _outer(parser: Parser, above: list[Atom], below: list[Atom]) -> list[str]:
    return heads(parser.prepared(above)) + heads(parser.prepared(below))


def slashed(parser: Parser, cursor: Cursor) -> Piece | Prefix | None:
    """dN/dt, or d/dx."""
    mark = cursor.peek()
    if mark.head not in _MARKS or mark.sub is not None:
        return None
    slash = next((n for n in range(1, 5) if cursor.peek(n).head in BETWEEN), 0)
    if cursor.peek(slash).head != "/":
        return None
    below = cursor.peek(slash + 1)
    if below.closing == ")" and below.plain:
        lower, count = below.arguments[0], slash + 2
    else:
        count = slash + 3
        while mark.sup and cursor.peek(count).head in _MARKS and symbol_of(cursor.peek(count + 1)):
            count += 2
        lower = cursor.rest[slash + 1 : count]
    if len(lower) < 2 or lower[0].head not in _MARKS or lower[1].head in BETWEEN:
        return None
    taken = [cursor.take() for _ in range(count)]
    return _derivative(parser, mark, taken[1:slash], lower, Atom("/", mark.start, taken[-1].end))


def subscripted(parser: Parser, atom: Atom) -> Prefix:
    r"""\partial_t, \partial_x^2 and \partial_{xy}, and the nabla."""
    if atom.head == r"\nabla":
        if heads(atom.sup) not in ([], ["2"]):
            raise NotationError("this power of the nabla is not known.", atom.start)
        over = (parser.argument(atom.sub, atom),) if atom.sub else ()
        name = "laplacian" if atom.sup else "gradient"

        def derive(body: Node) -> Node:
            """The T of a gradient's operand turns the gradient."""
            if isinstance(body, Call) and body.function == "transpose":
                return Call("transpose", (derive(body.arguments[0]),))
            return Call(name, (body, *over))

        return _operator(parser, derive, atom)
    if not atom.sub:
        raise NotationError(
            r'"\partial" makes a derivative, but not in a known form.', atom.start, advice=NAME_IT
        )
    letters = [[part] for part in atom.sub] if all(map(letter_of, atom.sub)) else [atom.sub]
    order = parser.argument(atom.sup, atom) if atom.sup and len(letters) == 1 else integer(1)
    variables = [(parser.argument(letter, atom), order) for letter in letters]
    return _operator(parser, lambda body: _nested(parser, body, variables, partial=True), atom)


def _derivative(
    parser: Parser, mark: Atom, body: list[Atom], below: list[Atom], whole: Atom
) -> Piece | Prefix:
    order = parser.argument(mark.sup, mark) if mark.sup else integer(1)
    groups: list[list[Atom]] = []
    for atom in below:
        if atom.head in _MARKS and atom.sub is None and (not groups or groups[-1][1:]):
            groups.append([])
        groups[-1].append(atom)
    variables = [_variable(parser, group, raised=mark.sup is not None) for group in groups]
    orders = [each for _, each in variables]
    counted = all(isinstance(each, Number) for each in (order, *orders))
    if counted and sum(each.value for each in orders) != order.value:  # pyright: ignore[reportAttributeAccessIssue]
        raise NotationError("the orders above and below this derivative's bar differ.", whole.start)
    partial = mark.head == r"\partial"
    if not body:
        return _operator(parser, lambda inner: _nested(parser, inner, variables, partial=partial), whole)
    node = _nested(parser, parser.expression(body, mark.end).node, variables, partial=partial)
    return parser.piece(node, whole.start, whole.end, "closed")


def _variable(parser: Parser, group: list[Atom], *, raised: bool) -> tuple[Node, Node]:
    """In a second derivative the 2 of dx^2 is its order, but in a first one x^2 is the variable."""
    mark, *atoms = group
    if not atoms:
        raise parser.missing(mark.end)
    sup = atoms[-1].sup or []
    marks = [part for part in sup if part.head in MARKS]
    order = mark.sup or (sup[len(marks) :] if raised else None)
    if order and not mark.sup:
        atoms[-1] = atoms[-1].but(sup=marks or None)
    return parser.expression(atoms, mark.end).node, parser.argument(order, mark) if order else integer(1)


def _nested(parser: Parser, body: Node, variables: Variables, *, partial: bool) -> Node:
    places: dict[str, Node] = {}
    for variable, _ in variables:
        body = _at_argument(parser, body, variable, places)
    for variable, order in reversed(variables):
        body = Derivative(body, variable, order, partial)
    for name, place in places.items():
        body = At(body, name, place)
    return body


def _at_argument(parser: Parser, body: Node, variable: Node, places: dict[str, Node]) -> Node:
    """df(x_0)/dx is the derivative of f at x_0, and not that of a constant."""
    if not isinstance(body, Apply) or not isinstance(variable, Name) or variable.name in names(body):
        return body
    usual = parser.context.functions.get(body.function, ())
    for at, argument in enumerate(body.arguments):
        akin = getattr(argument, "name", "").startswith(variable.name + "_")
        if akin or usual[at : at + 1] == (variable.name,) or isinstance(argument, Number):
            places[variable.name] = argument
            parser.chooser.note(f"the derivative of {body.function} is taken at {short(argument)}")
            return replace(body, arguments=(*body.arguments[:at], variable, *body.arguments[at + 1 :]))
    return body


def _operator(parser: Parser, derive: Callable[[Node], Node], whole: Atom) -> Prefix:
    def apply(rest: list[Piece]) -> list[Piece]:
        if not rest:
            raise parser.missing(whole.end)
        count = next((at for at, piece in enumerate(rest) if at and piece.shape == "differential"), len(rest))
        is_nabla = whole.head == r"\nabla"
        if is_nabla and isinstance(rest[0].node, Call) and rest[0].node.function == "transpose":
            count = 1
        if count > 1:
            first = short(rest[0].node)
            options = {
                count: f"the derivative acts on all from {first} on",
                1: f"the derivative acts on {first} alone",
            }
            bracketed = parser.text[rest[0].end - 1] in ")]" and rest[0].shape == "closed"
            if parser.strict and not bracketed:
                parser.chooser.note(options[count])
            else:
                refusal = "the derivative may act on this factor too. Add brackets, or put the factor first."
                question = parser.quote(whole.start, rest[1].end)
                is_applied = is_nabla and not isinstance(rest[0].node, Name | Number)
                reverse = bracketed or is_applied or rest[1].link == "*" or rest[1].shape == "big"
                count = parser.choose(question, options, refusal, rest[1].start, reverse=reverse)
        node = derive(parser.multiplied(rest[:count], whole.end).node)
        return [parser.piece(node, whole.start, rest[count - 1].end, "big"), *rest[count:]]

    return Prefix(apply, whole.start, whole.end)


def refuse_other_forms(above: Sequence[Node], below: Sequence[Node], offset: int) -> None:
    """A quotient in which d, D or a delta would cancel is a derivative or a ratio of changes."""
    upper, lower = ([part for node in nodes for _, part in factors_of(node)] for nodes in (above, below))
    for letter in map(Name, ("d", "D", "delta", "Delta")):
        if letter in lower[:-1] and any(letter == (x.base if isinstance(x, Power) else x) for x in upper):
            raise ambiguous(
                "this is a derivative or a ratio of changes, but not in a known form.", offset, advice=NAME_IT
            )
