"""The grammar of one statement, from its relations down to its factors.

Whether a bracket is an argument, and how far a sum or a derivative reaches, depend on what the symbols are.
So a term is first read as a row of factors and operators, and the operators are then applied from the right.
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NoReturn

from ...errors import NotationError
from ..alphabet import LETTERS
from ..dots import DOTS, without_dots
from ..functions import FUNCTIONS
from ..size_limits import MAX_DEPTH, read_number, too_deep
from ..tree import (
    At,
    Call,
    Constant,
    Derivative,
    Integral,
    Node,
    Number,
    Product,
    Reduction,
    Relation,
    Sum,
    integer,
    is_monomial,
    names,
    negated,
    product_of,
    sum_of,
)
from . import derivatives, operators
from .atoms import Atom, heads, split
from .brackets import BETWEEN, EVALUATED, GIVEN, SIGNS, TIMES, unclosed
from .calls import event, known, law
from .commands import RELATIONS
from .enclosures import enclosed, listed
from .parsing import NAME_IT, SEVERAL, Cursor, Parser, Piece, Prefix, ambiguous, factors_of, short
from .scripts import indices_of, raised
from .symbols import symbol

_SET_OPERATIONS = (("or", (r"\cup", r"\vee")), ("and", (r"\cap", r"\wedge")), ("without", (r"\setminus",)))
_MATRIX_PRODUCTS = {r"\otimes": "kron", r"\odot": "hadamard"}
_RADICALS = {"√": "sqrt", "∛": "cbrt"}
_CONNECTIVES = (";", '"and"', '"or"', '"or,"', '"for"', '"if"', '"with"', '"where"')
_REFUSALS = {
    "\\" + command: reason
    for commands, reason in {
        "oint bigcup bigcap bigwedge bigvee bigotimes limsup liminf circ": f"cannot be evaluated. {NAME_IT}",
        "lesssim gtrsim mapsto iff implies overset stackrel underset perp": (
            "is not a relation that can be checked."
        ),
    }.items()
    for command in commands.split()
}
Term = tuple[int, Piece]


class Grammar(Parser):
    depth = 0

    def statement(self, atoms: Sequence[Atom]) -> Node:
        """All of a text, whose paired atoms these are."""
        self.differentials = not self.strict and _equates_differentials(atoms)
        tree = self.relation(atoms, 0, whole=True)
        return tree if self.strict else operators.with_pairs_bound(self, tree)

    def relation(self, atoms: Sequence[Atom], offset: int, *, whole: bool = False) -> Node:
        if self.strict and whole:
            _check_one_equation(self, atoms)
        parts, signs = split(atoms, RELATIONS)
        for left, right in itertools.pairwise(signs):
            if (left.head, right.head) == ("<", ">"):
                raise ambiguous(r'"<" and ">" may enclose an average. Write \langle and \rangle.', left.start)
        sides = tuple(map(self.side, parts, [None, *signs], [offset] * len(parts)))
        if not signs:
            return sides[0]
        node = Relation(sides, tuple(RELATIONS[sign.head] for sign in signs))
        object.__setattr__(node, "span", (atoms[0].start, atoms[-1].end))
        return node

    def side(self, atoms: list[Atom], after: Atom | None, offset: int) -> Node:
        if after is not None:
            offset = after.end
            if not after.plain:
                raise NotationError(f'"{after.head}" has a script that means nothing here.', after.start)
            if after.head in (r"\sim", r"\iid") and (found := law(self, atoms)):
                return found
            if after.head == r"\sim" and self.strict:
                message = r'"\sim" is ambiguous: it may mean a scaling, a distribution or \approx.'
                raise NotationError(message, after.start)
        if (
            GIVEN in heads(atoms)
            and after is None
            and not self.strict
            and self.depth < 2
            and r"\sim" in self.text
        ):
            return event(self, atoms, offset)
        as_set = after is not None and after.head in (r"\in", r"\notin", r"\subset")
        if not self.strict and (found := listed(self, atoms, offset, as_set=as_set)):
            return found
        return self.expression(atoms, offset).node

    def expression(self, atoms: Sequence[Atom], offset: int, integrals: int = 0) -> Piece:
        self.depth += 1
        try:
            if self.depth > 2 * MAX_DEPTH:
                raise too_deep(offset)
            for name, marks in () if self.strict or len(atoms) < 3 else _SET_OPERATIONS:
                parts, found = split(atoms, marks)
                if found:
                    given = tuple(self.side(part, found[0].but(head=r"\in"), offset) for part in parts)
                    return self.piece(Call(name, given), atoms[0].start, atoms[-1].end, "open")
            return self.sum(Cursor(atoms, offset), integrals)
        finally:
            self.depth -= 1

    def sum(self, cursor: Cursor, integrals: int) -> Piece:
        start, terms = cursor.peek().start, []
        while not terms or cursor.peek().head in SIGNS:
            sign = cursor.take() if cursor.peek().head in SIGNS else None
            if sign and not sign.plain:
                raise NotationError(f'"{sign.head}" has a script that means nothing here.', sign.start)
            cursor.integrals = integrals
            term = self.term(cursor)
            if sign and sign.head in SIGNS[2:]:
                term = self.piece(Call("pm", (term.node,)), sign.start, term.end)
            terms.append((-1 if sign and sign.head in ("-", r"\mp") else 1, term))
            if len(terms) > 1 and not self.strict:
                terms = self.reaching(terms)
        if cursor.rest:
            raise self.unexpected(cursor)
        if len(terms) == 1 and terms[0][0] > 0:
            return terms[0][1]
        signed = [(sign, term.node) for sign, term in terms]
        if any(node is DOTS for _, node in signed):
            options = {
                True: "the dots go on for ever in the same way",
                False: "the dots stand for smaller terms",
            }
            filled = without_dots(signed, "sum", start)
            if (
                signed[-1][1] is not DOTS
                or filled == signed
                or self.strict
                or self.chooser.choose("+ ...", options)
            ):
                signed = filled
        return self.piece(sum_of(signed), start, cursor.offset, "open")

    def reaching(self, terms: list[Term]) -> list[Term]:
        """A sum, an integral or a bar takes in neighbouring terms in which its variable would be loose."""
        (first_sign, first), (sign, last) = terms[-2:]
        between_limits = last.shape == "big" and getattr(last.node, "lower", None) is not None
        if between_limits and isinstance(last.node, At) and last.node.variable in names(first.node):
            body = Sum(((first_sign, first.node), (sign, last.node.body)))
            joined = [
                *terms[:-2],
                (1, self.piece(replace(last.node, body=body), first.start, last.end, "big")),
            ]
            return self.reaching(joined) if joined[1:] else joined
        *leading, (role, operator) = factors_of(first.node)
        linear = isinstance(operator, Integral) or (
            isinstance(operator, Reduction) and (operator.operator == "sum" or first_sign > 0)
        )
        if (
            not linear
            or role < 0
            or not self.text[first.end - 1 : first.end].strip()
            or not self.is_open(operator)
        ):
            return terms
        assert isinstance(operator, Integral | Reduction)
        if operator.variable not in names(last.node):
            return terms
        options = {
            True: f"{short(last.node)} is under the sign before it",
            False: f"{short(last.node)} stands alone",
        }
        if not self.chooser.choose(self.quote(first.start, last.end), options):
            return terms
        wider = replace(operator, body=Sum(((1, operator.body), (sign * first_sign, last.node))))
        self.open_ended.append(wider)
        return [
            *terms[:-2],
            (first_sign, self.piece(product_of([*leading, (1, wider)]), first.start, last.end)),
        ]

    def is_open(self, node: Node) -> bool:
        return any(node is other for other in self.open_ended[-4:])

    def term(self, cursor: Cursor) -> Piece:
        row: list[Piece | Prefix] = []
        offset = cursor.offset
        while True:
            atom, link = cursor.peek(), ""
            after_operand = bool(row) and isinstance(row[-1], Piece)
            if after_operand and atom.head in (*TIMES, "/") and atom.plain:
                link = "/" if cursor.take().head == "/" else "*"
            elif after_operand and atom.head == EVALUATED:
                row = self.barred(row, cursor.take())
                continue
            elif after_operand and atom.head in _MATRIX_PRODUCTS:
                left = self.multiplied(self.applied(row), offset)
                cursor.take()
                right = self.term(cursor)
                return self.piece(
                    Call(_MATRIX_PRODUCTS[atom.head], (left.node, right.node)), left.start, right.end, "open"
                )
            elif after_operand and (not atom.head or (atom.head in BETWEEN and not atom.meaning)):
                break
            item = (
                self.negation(cursor)
                if row and cursor.peek().head in "+-" and cursor.rest
                else self.factor(cursor)
            )
            if after_operand and not link and isinstance(item, Piece):
                self.check_neighbours(row[-1], item, atom)  # pyright: ignore[reportArgumentType]
            if (
                link == "*"
                and isinstance(item, Piece)
                and all(self.is_vector(getattr(x, "node", None)) for x in (row[-1], item))
            ):
                row[-1] = self.dotted(row[-1], atom, item)  # pyright: ignore[reportArgumentType]
            else:
                row.append(item._replace(link=link) if link else item)
        pieces = self.applied(row)
        if pieces[-1].shape == "big":
            self.open_ended.append(pieces[-1].node)
        if len(pieces) > 1 and any(piece.node is DOTS for piece in pieces):
            signed = [(-1 if piece.link == "/" else 1, piece.node) for piece in pieces]
            node = product_of(without_dots(signed, "product", pieces[0].start))
            return self.piece(node, pieces[0].start, pieces[-1].end, "open")
        return self.multiplied(pieces, offset)

    def dotted(self, left: Piece, sign: Atom, right: Piece) -> Piece:
        if self.quote(sign.start, sign.end) in (r"\times", "×"):
            raise NotationError("a cross product cannot be evaluated.", sign.start)
        return self.piece(Call("inner", (left.node, right.node)), left.start, right.end)._replace(
            link=left.link
        )

    def applied(self, row: Sequence[Piece | Prefix]) -> list[Piece]:
        pieces: list[Piece] = []
        for item in reversed(row):
            if isinstance(item, Prefix):
                first, *others = item.apply(pieces)
                pieces = [first._replace(link=item.link), *others]
            else:
                pieces.insert(0, item)
        return pieces

    def barred(self, row: list[Piece | Prefix], bar: Atom) -> list[Piece | Prefix]:
        """An evaluation bar takes the derivative before it, or else the term since the last big sign."""
        big = (
            at + 1
            for at, item in enumerate(row)
            if self.text.startswith((r"\int", r"\sum", r"\prod"), item.start)
        )
        keep = max(big, default=0)
        pieces = self.applied(row[keep:])
        last = len(pieces) - 1 if pieces and isinstance(pieces[-1].node, Derivative) else 0
        body = self.multiplied(
            [pieces[last]._replace(link=""), *pieces[last + 1 :]] if pieces else [], bar.start
        )
        whole = self.piece(operators.evaluated(self, body.node, bar), body.start, bar.end, "big")
        return [*row[:keep], *pieces[:last], whole._replace(link=pieces[last].link)]

    def negation(self, cursor: Cursor) -> Prefix:
        """A sign after an operator, as in a \\cdot -b."""
        sign = cursor.take()

        def apply(rest: list[Piece]) -> list[Piece]:
            node = negated(rest[0].node) if sign.head == "-" else rest[0].node
            return [self.piece(node, sign.start, rest[0].end), *rest[1:]]

        if cursor.peek().head in SIGNS or not sign.plain:
            raise self.missing(sign.start)
        return Prefix(apply, sign.start, sign.end, "other")

    def divided(self, pieces: list[Piece]) -> list[Piece]:
        for at, piece in enumerate(pieces):
            if piece.link != "/" or not at:
                continue
            ends = (
                n for n in range(at + 1, len(pieces)) if pieces[n].link or pieces[n].shape == "differential"
            )
            stop = next(ends, len(pieces))
            start = max(n for n in range(at) if pieces[n].link or not n)
            derivatives.refuse_other_forms(
                [x.node for x in pieces[start:at]], [x.node for x in pieces[at:stop]], piece.start
            )
            if stop == at + 1:
                continue
            above, below, beside = (short(x.node) for x in pieces[at - 1 : at + 2])
            readings = f"({above}/{below})*{beside}", f"{above}/({below}*{beside})"
            refusal = rf"this may be {' or '.join(readings)}. Use \frac, or brackets."
            written = self.quote(pieces[at - 1].start, pieces[stop - 1].end)
            options = {
                True: f"all of {written} after the slash divides",
                False: f"only {below} divides in {written}",
            }
            apart = pieces[at + 1].shape in ("big", "function", "closed") or piece.shape == "closed"
            if self.choose(written, options, refusal, piece.start, reverse=apart):
                pieces[at + 1 : stop] = [each._replace(link="/") for each in pieces[at + 1 : stop]]
        return pieces

    def check_neighbours(self, left: Piece, right: Piece, atom: Atom) -> None:
        touching = self.text[right.start - 1].isdigit()
        if right.shape == "number" and (
            touching or left.shape == "number" or (self.strict and left.shape not in ("closed",))
        ):
            message = r"this numeral may be a factor or part of what precedes it. Write \cdot, or braces."
            raise ambiguous(message, right.start)
        if left.shape == "number" and right.shape == "numeric" and self.strict:
            raise ambiguous(r"this may be a mixed number or a product. Write \cdot or +.", right.start)
        if self.strict and left.shape == "symbol" and atom.closing in (")", "]", r"\}") and atom.sub is None:
            inner = atom.arguments[0]
            node = self.expression(inner, atom.start).node if len(inner) < 12 else None
            compound = (
                len(inner) == 1
                and inner[0].head == "@"
                and re.search("[-+/]", self.text[inner[0].start : inner[0].end])
            )
            if node and is_monomial(node) and not compound and not atom.sup:
                raise ambiguous(
                    f"this may be {short(left.node)} as a function of {short(node)}, or their product. "
                    r'List the whole of it in "symbols", or write \cdot.',
                    left.start,
                )
            if atom.head == "(":
                self.chooser.note(f"{self.quote(left.start, right.end)} is a product")

    def factor(self, cursor: Cursor) -> Piece | Prefix:
        item = self.primary(cursor)
        while isinstance(item, Piece) and cursor.peek().head in ("!", r"\%"):
            mark, name = cursor.take(), "factorial"
            if mark.head == r"\%":
                item = self.piece(Product(((1, item.node), (-1, integer(100)))), item.start, mark.end)
                continue
            if re.fullmatch(r"\s!=", self.text[max(0, mark.start - 1) : mark.end + 1]):
                raise ambiguous(r'"!=" may be a factorial. Write \neq, or "! =".', mark.start)
            if mark.plain and cursor.peek().head == "!":
                mark, name = cursor.take(), "factorial2"
            if (
                cursor.peek().head == "!"
                or mark.sub is not None
                or (item.shape == "function" and self.strict)
            ):
                raise ambiguous(
                    "this is neither the factorial n! nor the double factorial n!! of one term.", item.start
                )
            node = item.node
            if item.shape == "function" and isinstance(node, Call):
                node = Call(node.function, (Call(name, node.arguments),))
            else:
                node = Call(name, (node,))
            item = self.piece(raised(self, node, mark.sup, mark), item.start, mark.end)
        return item

    def primary(self, cursor: Cursor) -> Piece | Prefix:
        atom = cursor.peek()
        head = atom.head
        if not head or (head in BETWEEN and not atom.meaning and head not in _REFUSALS) or head == "!":
            raise unclosed(atom) if head == GIVEN else self.missing(atom.start if head else cursor.offset)
        marks = head in ("d", '"d"', r"\partial", "D", '"D"', r"\mathcal")
        if marks and (found := derivatives.slashed(self, cursor) or operators.differential(self, cursor)):
            return found
        if atom.meaning:
            return symbol(self, cursor)  # pyright: ignore[reportReturnType]
        if atom.is_number:
            return self.number(cursor)
        if atom.closing or head.startswith(r"\begin") or head == "{":
            return enclosed(self, cursor.take()) or self.refuse(atom)
        if head in (r"\frac", r"\binom", r"\sqrt"):
            return self.layout(cursor.take(), cursor)
        if head in (r"\sum", r"\prod"):
            return operators.reduction(self, cursor.take(), "sum" if head == r"\sum" else "product")
        if head in operators.INTEGRALS:
            return operators.integral(self, cursor.take(), cursor)
        if atom.word == "lim":
            return operators.limit(self, cursor.take())
        if head in (r"\partial", r"\nabla"):
            return derivatives.subscripted(self, cursor.take())
        if head in _RADICALS and atom.plain:
            return known(self, cursor, _RADICALS[head], None)
        if head == r"\dots" and atom.plain:
            return Piece(DOTS, atom.start, cursor.take().end)
        if head in (r"\infty", r"\emptyset") and atom.plain:
            node = Constant("inf") if head == r"\infty" else Call("set", ())
            return self.piece(node, atom.start, cursor.take().end)
        if head in _CONNECTIVES and self.strict:
            self.refuse(atom)
        return symbol(self, cursor) or self.accented(cursor) or self.refuse(atom)

    def number(self, cursor: Cursor) -> Piece:
        atom, following = cursor.take(), cursor.peek()
        if re.match(r"[eE][-+]?\d", self.text[atom.end : atom.end + 3]) and atom.plain:
            raise ambiguous(r"in LaTeX, 1e-3 is 1 times e, minus 3. Write 1 \times 10^{-3}.", atom.start)
        node = read_number(atom.head, atom.start)
        if atom.sub is not None:
            if atom.head not in "01" or self.strict:
                raise NotationError(
                    f'"{self.quote(atom.start, atom.end)}" has a script that means nothing here.', atom.start
                )
            node = Call("ones" if atom.head == "1" else "zeros", indices_of(self, atom.sub, atom)[:2])
        elif (
            "." in atom.head
            and following.head == r"\bar"
            and following.arguments[0][:1]
            and following.arguments[0][0].head.isdigit()
        ):
            period = cursor.take().arguments[0][0].head[:50]
            tail = Fraction(int(period), (10 ** len(period) - 1) * 10 ** len(atom.head.partition(".")[2]))
            return self.piece(Number(node.value + tail), atom.start, following.end)
        base = self.piece(node, atom.start, atom.start + len(atom.head)).node if atom.sup else node
        return self.piece(
            raised(self, base, atom.sup, atom), atom.start, atom.end, "number" if atom.plain else "other"
        )

    def layout(self, atom: Atom, cursor: Cursor) -> Piece | Prefix:
        shape, (first, *others) = "closed", atom.arguments
        if atom.head == r"\frac" and (found := derivatives.fraction(self, atom)):
            if isinstance(found, Prefix) and not atom.plain:
                raise NotationError("this derivative has a script that means nothing here.", atom.start)
            if isinstance(found, Prefix):
                return found
            if atom.plain:
                return derivatives.at_bracket(self, cursor, found)
            node = found.node
        elif atom.head == r"\frac":
            measured = cursor.integrals > 0 and operators.is_differential([atom], 0)
            above = self.expression(
                self.prepared(first), atom.start + 6, integrals=measured * cursor.integrals
            ).node
            below = self.argument(others[0], atom)
            cursor.integrals -= measured
            derivatives.refuse_other_forms([above], [below], atom.start)
            spliced = isinstance(above, Product) and all(sign > 0 for sign, _ in above.factors)
            node = Product((*(factors_of(above) if spliced else ((1, above),)), (-1, below)))
            shape = "numeric" if isinstance(above, Number) and isinstance(below, Number) else shape
        elif atom.head == r"\binom":
            lower = [
                self.expression(part, atom.end).node for part in split(self.prepared(others[0]), (",",))[0]
            ]
            node = Call("multinomial" if lower[1:] else "binomial", (self.argument(first, atom), *lower))
        else:
            node = Call(
                "root" if others else "sqrt", tuple(self.argument(part, atom) for part in atom.arguments)
            )
        if atom.sub is not None:
            raise NotationError(
                f'"{self.quote(atom.start, atom.end)}" has a script that means nothing here.', atom.start
            )
        return self.piece(raised(self, node, atom.sup, atom), atom.start, atom.end, shape)

    def accented(self, cursor: Cursor) -> Piece | None:
        """A bar over a whole expression, and a bold 1 or 0."""
        atom = cursor.peek()
        inner = atom.arguments[0] if len(atom.arguments) == 1 else []
        if atom.head == r"\bar" and inner and atom.sub is None:
            self.chooser.note("a bar over an expression is its average")
            node = Call("mean", (self.argument(inner, atom),))
        elif atom.head in (r"\mathbf", r"\mathbb", r"\vec") and heads(inner) in (["1"], ["0"]):
            following = cursor.peek(1)
            held = following.arguments[0] if following.closing else self.prepared(atom.sub or [])
            held = held[0].arguments[0] if len(held) == 1 and held[0].closing else held
            if any(head in RELATIONS for head in heads(held)):
                cursor.at += bool(following.closing)
                node = Call("indicator", (self.relation(held, atom.end),))
            else:
                name = "zeros" if inner[0].head == "0" else "identity" if atom.head == r"\mathbb" else "ones"
                node = Call(
                    name, indices_of(self, atom.sub, atom)[: 1 + (name != "identity")] if atom.sub else ()
                )
        elif atom.head in (r"\hat", r"\tilde") and len(inner) > 1 and not self.strict and inner[0].word:
            cursor.atoms[cursor.at : cursor.at + 1] = self.prepared(
                [atom.but(arguments=[inner[:1]]), *inner[1:]]
            )
            return symbol(self, cursor)  # pyright: ignore[reportReturnType]
        else:
            return None
        return self.piece(raised(self, node, atom.sup, atom), atom.start, cursor.take().end, "closed")

    def unexpected(self, cursor: Cursor) -> NotationError:
        atom = cursor.peek()
        if atom.head == GIVEN:
            return unclosed(atom)
        if re.match(r"\d\{?,\}?\d", self.text[atom.start - 1 : atom.end + 1]):
            message = 'a comma inside a number. Write decimals with ".", and thousands without a mark.'
        elif atom.head == "," and self.depth > 1:
            message = (
                'a comma only separates the arguments of a function. List a symbol like f(x, y) in "symbols".'
            )
        elif atom.head in ",;":
            message = SEVERAL
        elif atom.head in _REFUSALS or atom.head in ".:":
            self.refuse(atom)
        else:
            message = (
                f'"{self.quote(atom.start, atom.end)}" cannot stand here, inside a bracket or an argument.'
            )
        return NotationError(message, atom.start)

    def refuse(self, atom: Atom) -> NoReturn:
        head, written = atom.head, self.quote(atom.start, atom.end)
        if reason := _REFUSALS.get(head):
            message = f'"{head}" {reason}'
        elif head in _CONNECTIVES:
            message = SEVERAL
        elif head == "\ufffd":
            message = 'a character in an unknown code page. Save the file as UTF-8, or give "encoding".'
        elif head.startswith((r"\begin", r"\end")):
            message = f'"{head}" is not an environment that can be read. {NAME_IT}'
        elif head in ("$", r"\(", r"\)", r"\[", r"\]"):
            message = f'"{head}" opens or closes mathematics, and cannot stand inside it.'
        elif head in ("%", r"\%"):
            message = r'"%" is a comment in LaTeX. Write a percentage as a decimal, or with \%.'
        elif head[0] == "\\" and head[1:] in FUNCTIONS and head[1:] not in LETTERS:
            message = f'"{written}" has a script that is not known. {NAME_IT}'
        elif head[0] == "\\" and head[1:] not in LETTERS and not atom.arguments:
            message = f'unknown command "{head}". Define it in the manuscript, or list it in "symbols".'
        elif len(head) == 1 and not head.isalpha():
            shown = head if head.isprintable() else f"U+{ord(head):04X}"
            message = f'"{shown}" is not mathematics here.'
        else:
            raise self.vocabulary.unknown(atom, written)
        raise NotationError(message, atom.start)


def _equates_differentials(atoms: Sequence[Atom]) -> bool:
    """Whether it is like dN = r N dt, where a factor d would cancel at sight."""
    found = [at for at, atom in enumerate(atoms) if atom.head == "d"]
    alone = heads(atoms[:3:2]) == ["d", "="]
    return alone and len(found) > 1 and all(operators.is_differential(atoms, at) for at in found)


def _check_one_equation(parser: Parser, atoms: Sequence[Atom]) -> None:
    """After a new row, column or wide space, only an operator shows that the equation goes on."""
    for at, atom in enumerate(atoms):
        if atom.gap and at and atoms[at - 1].head not in BETWEEN and not operators.is_big(atoms[at - 1]):
            goes_on = atom.head in BETWEEN or atom.head in _REFUSALS or atom.head == "!"
            if atom.head == "-" and atom.gap != "&":
                stop = next((n for n in range(at + 1, len(atoms)) if atoms[n].gap == "\\\\"), len(atoms))
                goes_on = not all(
                    any(head in RELATIONS for head in heads(part)) for part in (atoms[:at], atoms[at:stop])
                )
            if not goes_on:
                raise NotationError(
                    rf"{SEVERAL} If it is one product, write \times at the break.", atom.start
                )
