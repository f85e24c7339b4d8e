"""The grammar of one statement, from its relations down to its factors.

Whether a bracket is an argument, and how far a sum or a derivative reaches, depend on what the symbols are.
So a term is first read as a row of factors and operators, and the operators are then applied from the right.
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

from ...errors import NotationError
from ..dots import DOTS, without_dots
from ..forms import is_monomial
from ..size_limits import MAX_DEPTH, too_deep
from ..tree import (
    At,
    Call,
    Derivative,
    Integral,
    Limit,
    Node,
    Reduction,
    Relation,
    Sum,
    factors_of,
    names,
    negated,
    product_of,
    sum_of,
)
from . import derivatives, integrals, operators
from .calls import event, law
from .enclosures import listed
from .factors import REFUSALS, factor, unexpected
from .lexing.atoms import Atom, heads, split, stray_script
from .lexing.brackets import BETWEEN, EVALUATED, GIVEN, SIGNS, TIMES
from .lexing.commands import RELATIONS
from .opaque import evaluated_or_held
from .parsing import SEVERAL, Cursor, Parser, Piece, Prefix, ambiguous, short

_SET_OPERATIONS = (("or", (r"\cup", r"\vee")), ("and", (r"\cap", r"\wedge")), ("without", (r"\setminus",)))
_MATRIX_PRODUCTS = {r"\otimes": "kron", r"\odot": "hadamard"}
Term = tuple[int, Piece]


class Grammar(Parser):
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
                raise stray_script(after.head, after.start)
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

    def expression(self, atoms: Sequence[Atom], offset: int, awaited: int = 0) -> Piece:
        self.depth += 1
        try:
            if self.depth > 2 * MAX_DEPTH:
                raise too_deep(offset)
            for name, marks in () if self.strict or len(atoms) < 3 else _SET_OPERATIONS:
                parts, found = split(atoms, marks)
                if found:
                    given = tuple(self.side(part, found[0].but(head=r"\in"), offset) for part in parts)
                    return self.piece(Call(name, given), atoms[0].start, atoms[-1].end, "open")
            return self.sum(Cursor(atoms, offset), awaited)
        finally:
            self.depth -= 1

    def sum(self, cursor: Cursor, awaited: int) -> Piece:
        start, terms = cursor.peek().start, []
        while not terms or cursor.peek().head in SIGNS:
            sign = cursor.take() if cursor.peek().head in SIGNS else None
            if sign and not sign.plain:
                raise stray_script(sign.head, sign.start)
            cursor.integrals = awaited
            term = self.term(cursor, signed=sign is not None)
            if sign and sign.head in SIGNS[2:]:
                term = self.piece(Call("pm", (term.node,)), sign.start, term.end)
            terms.append((-1 if sign and sign.head in ("-", r"\mp") else 1, term))
            if len(terms) > 1 and not self.strict:
                terms = self.reaching(terms)
        if cursor.rest:
            raise unexpected(self, cursor)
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
        linear = isinstance(operator, Integral | Limit) or (
            isinstance(operator, Reduction) and (operator.operator == "sum" or first_sign > 0)
        )
        if (
            not linear
            or role < 0
            or not self.text[first.end - 1 : first.end].strip()
            or not self.is_open(operator)
        ):
            return terms
        assert isinstance(operator, Integral | Limit | Reduction)
        if operator.variable not in names(last.node):
            return terms
        options = {
            True: f"{short(last.node)} is under the sign before it",
            False: f"{short(last.node)} stands alone",
        }
        if not self.chooser.choose(self.quote(first.start, last.end), options):
            return terms
        if first_sign < 0:
            # In -\sum_t a - x_t, the first minus may cover both terms, or each may have its own.
            covers = {True: f"the first minus covers {short(last.node)}", False: "each term has its own sign"}
            sign *= (
                1
                if self.chooser.choose(f"- {self.quote(first.start, last.end)}", covers, reverse=not leading)
                else -1
            )
        wider = replace(operator, body=Sum(((1, operator.body), (sign, last.node))))
        self.open_ended.append(wider)
        return [
            *terms[:-2],
            (first_sign, self.piece(product_of([*leading, (1, wider)]), first.start, last.end)),
        ]

    def is_open(self, node: Node) -> bool:
        return any(node is other for other in self.open_ended[-4:])

    def term(self, cursor: Cursor, *, signed: bool = False) -> Piece:
        """`signed`: a sign comes before it, so it may have one of its own, as in a + -b."""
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
            # Across a line break, a second sign may only repeat or correct the first.
            may_negate = bool(row) or (signed and atom.gap != "\\\\")
            negates = may_negate and cursor.peek().head in ("+", "-")
            item = self.negation(cursor) if negates else factor(self, cursor)
            if after_operand and not link and isinstance(item, Piece):
                self.check_neighbours(row[-1], item, atom)  # pyright: ignore[reportArgumentType]
            if after_operand and not link and (mixed := self.mixed_number(row[-1], item)):
                row[-1] = mixed
            elif (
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
            factors = [(-1 if piece.link == "/" else 1, piece.node) for piece in pieces]
            node = product_of(without_dots(factors, "product", pieces[0].start))
            return self.piece(node, pieces[0].start, pieces[-1].end, "open")
        return self.multiplied(pieces, offset)

    def mixed_number(self, whole: Piece | Prefix, part: Piece | Prefix) -> Piece | None:
        if (
            isinstance(whole, Prefix)
            or isinstance(part, Prefix)
            or (whole.shape, part.shape) != ("number", "numeric")
        ):
            return None
        written = self.quote(whole.start, part.end)
        if not self.chooser.choose(
            written, {False: f"{written} is a product", True: f"{written} is a mixed number"}
        ):
            return None
        return self.piece(Sum(((1, whole.node), (1, part.node))), whole.start, part.end)._replace(
            link=whole.link
        )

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
        whole = self.piece(evaluated_or_held(self, body.node, bar), body.start, bar.end, "big")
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
            if not self.strict and self.divides_by_all(pieces, at, stop):
                pieces[at + 1 :] = [each._replace(link="/") for each in pieces[at + 1 :]]
                break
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

    def divides_by_all(self, pieces: Sequence[Piece], at: int, stop: int) -> bool:
        r"""Whether a \cdot b / c \cdot d is one product over another, as some authors mean it."""
        rest = pieces[stop:]
        if not rest or rest[0].link != "*" or not any(piece.link == "*" for piece in pieces[:at]):
            return False
        if any(piece.link == "/" or piece.shape == "differential" for piece in rest):
            return False
        written = self.quote(pieces[at - 1].start, rest[-1].end)
        options = {False: f"the slash in {written} ends at the dot", True: f"the slash in {written} does not"}
        return self.chooser.choose(f"{written} past the dot", options)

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
            fractional = re.search("[-+/]", self.text[left.start : left.end])
            if node and is_monomial(node) and not (compound or fractional or atom.sup):
                raise ambiguous(
                    f"this may be {short(left.node)} as a function of {short(node)}, or their product.",
                    left.start,
                    advice=r'List the whole of it in "symbols", or write \cdot.',
                )
            if atom.head == "(":
                self.chooser.note(f"{self.quote(left.start, right.end)} is a product")


def _equates_differentials(atoms: Sequence[Atom]) -> bool:
    """Whether it is like dN = r N dt, where a factor d would cancel at sight."""
    found = [at for at, atom in enumerate(atoms) if atom.head == "d"]
    alone = heads(atoms[:3:2]) == ["d", "="]
    return alone and len(found) > 1 and all(integrals.is_differential(atoms, at) for at in found)


def _awaits_operand(parser: Parser, atom: Atom) -> bool:
    meaning = parser.vocabulary.meaning(atom)
    return atom.head in BETWEEN or operators.is_big(atom) or bool(meaning and meaning.kind == "function")


def _check_one_equation(parser: Parser, atoms: Sequence[Atom]) -> None:
    """After a new row, column or wide space, only an operator shows that the equation goes on."""
    for at, atom in enumerate(atoms):
        if atom.gap and at and not _awaits_operand(parser, atoms[at - 1]):
            goes_on = atom.head in BETWEEN or atom.head in REFUSALS or atom.head == "!"
            if atom.head == "-" and atom.gap != "&":
                stop = next((n for n in range(at + 1, len(atoms)) if atoms[n].gap == "\\\\"), len(atoms))
                goes_on = not all(
                    any(head in RELATIONS for head in heads(part)) for part in (atoms[:at], atoms[at:stop])
                )
            if not goes_on:
                raise NotationError(
                    rf"{SEVERAL} If it is one product, write \times at the break.", atom.start
                )
