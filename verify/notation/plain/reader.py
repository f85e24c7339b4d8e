"""Reads an equation written as plain text. Nothing here is ever run as Python.

relation = sum {operator sum}
sum      = [sign] product {sign product}
product  = signed {("*" | "/") signed}
signed   = ("+" | "-" | "√") signed | atom ["^" signed]
atom     = number | name ["[" sum {"," sum} "]"] | function "(" relation {"," relation} ")" | "(" sum ")"
"""

from collections.abc import Collection
from typing import Any, get_args

from ....theory.typesetting.names import LETTERS, ascii_name
from ...errors import NotationError
from ..alphabet import RADICALS
from ..choices import Chooser
from ..context import Context
from ..dots import DOTS, without_dots
from ..functions import FUNCTIONS, check_arity
from ..operations import LAWS, OPERATIONS, check_operation
from ..size_limits import MAX_DEPTH, MAX_LENGTH, Gauge, check_length, read_number, too_deep
from ..tree import (
    Apply,
    Call,
    Constant,
    Indexed,
    Law,
    Matrix,
    Name,
    Node,
    Number,
    Operator,
    Power,
    Relation,
    Sum,
    integer,
    names,
    negated,
    product_of,
    sum_of,
)
from .forms import BINDING, FORMS, formed
from .tokens import CLOSING, Lexeme, not_mathematics, tokens, unknown_name

_OPERATORS = get_args(Operator)


def parse(
    text: str,
    declared: Collection[str],
    functions: Collection[str] = (),
    *,
    imaginary: bool = False,
    matrices: Collection[str] = (),
) -> Node:
    """Read all of `text`. `declared` names win over `functions`, and those over the known ones and pi.

    A^T is a transpose, unless T is declared and A holds none of `matrices`.
    """
    return PlainReader(text, declared, functions, imaginary, matrices).whole()


def read_undeclared(
    text: str,
    context: Context,
    chooser: Chooser,
    declared: Collection[str] = (),
    functions: Collection[str] = (),
) -> Node:
    """As `parse`, but any other name is a symbol, or with a bracket after it a function of the author's."""
    reader = PlainReader(text, declared, functions, False, context.matrices)
    reader.context, reader.chooser = context, chooser
    return reader.whole()


class PlainReader:
    context: Context | None = None
    chooser: Chooser

    def __init__(
        self,
        text: str,
        declared: Collection[str],
        functions: Collection[str],
        imaginary: bool,
        matrices: Collection[str],
    ) -> None:
        self.tokens = [*tokens(text[:MAX_LENGTH]), *[Lexeme("end", "", len(text))] * 4]
        check_length(text)
        self.position = 0
        self.depth = 0
        self.declared, self.functions, self.matrices = declared, functions, matrices
        self.bound: list[str] = []
        self.constants = ("pi", "inf", "i") if imaginary else ("pi", "inf")
        self.gauge = Gauge()

    def admit(self, node: Node, start: int) -> Node:
        if node.span is None and node is not DOTS:
            last = self.tokens[self.position - 1]
            object.__setattr__(node, "span", (start, last.offset + len(last.text)))
        return self.gauge.admit(node, start)

    @property
    def next(self) -> Lexeme:
        return self.tokens[self.position]

    def take(self, *kinds: str) -> Lexeme | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self.position += 1
        return token

    def ahead(self, count: int) -> str:
        return "".join(token.text for token in self.tokens[self.position : self.position + count])

    def whole(self) -> Node:
        if self.next.kind == "end":
            raise NotationError("the equation is empty.", 0)
        tree = self.relation()
        if self.next.kind != "end":
            raise self.unexpected()
        return tree

    def relation(self) -> Node:
        start, sides = self.next.offset, [self.sum()]
        operators: list[Any] = []
        while self.next.kind in _OPERATORS or (self.next.kind == "name" and self.next.text in _OPERATORS):
            operator = self.next.text if self.next.kind == "name" else self.next.kind
            self.position += 1
            law = self.law() if operator in ("~", "sim", "iid") else None
            operators.append("sim" if law and operator == "~" else operator)
            sides.append(law or self.sum())
        if not operators:
            return sides[0]
        node = Relation(tuple(sides), tuple(operators))
        object.__setattr__(node, "span", (start, self.next.offset))
        return node

    def law(self) -> Node | None:
        """X ~ N(0, 1), where no function has that name."""
        word, start = self.next.text, self.next.offset
        known = word in FUNCTIONS or word in self.functions or word in self.declared or self.context is None
        if (
            known
            or self.ahead(2) != word + "("
            or word.lower() not in LAWS
            or (len(word) == 1 and word not in "NU")
        ):
            return None
        self.position += 1
        return self.admit(Law(LAWS[word.lower()], self.arguments("(")[0]), start)

    def sum(self) -> Node:
        start, terms = self.next.offset, []
        while (sign := self.take("+", "-", "±", "∓")) or not terms:
            kind, term = sign.kind if sign else "+", self.product()
            term = self.admit(Call("pm", (term,)), sign.offset) if sign and kind in "±∓" else term
            terms.append((-1 if kind in "-∓" else 1, term))
        return self.admit(sum_of(without_dots(terms, "sum", start) if terms[1:] else terms), start)

    def product(self) -> Node:
        start, factors = self.next.offset, [(1, self.signed())]
        while sign := self.take("*", "/"):
            factors.append((-1 if sign.kind == "/" else 1, self.signed()))
        return self.admit(
            product_of(without_dots(factors, "product", start) if factors[1:] else factors), start
        )

    def signed(self) -> Node:
        start = self.next.offset
        self.depth += 1
        # A bracketed exponent descends twice for one level of the tree.
        if self.depth > 2 * MAX_DEPTH + 1:
            raise too_deep(start)
        if prefix := self.take("+", "-", *RADICALS):
            node = self.signed()
            if prefix.kind != "+":
                node = negated(node) if prefix.kind == "-" else Call(RADICALS[prefix.kind], (node,))
        else:
            node = self.raised(self.admit(self.atom(), start))
        self.depth -= 1
        return self.admit(node, start)

    def raised(self, base: Node) -> Node:
        if self.take("ᵀ"):
            return self.raised(self.admit(Call("transpose", (base,)), self.next.offset))
        if not self.take("^"):
            return base
        inverse = self.ahead(2) == "-T"
        if (inverse or self.next.text == "T") and self.transposes(base):
            self.position += 1 + inverse
            turned = self.admit(Call("transpose", (base,)), (base.span or (0,))[0])
            return Power(turned, integer(-1)) if inverse else self.raised(turned)
        exponent = self.signed()
        return Call("exp", (exponent,)) if base == Constant("e") else Power(base, exponent)

    def transposes(self, base: Node) -> bool:
        if isinstance(base, Number | Constant) or "T" in self.bound:
            return False
        if any(name in self.matrices for name in names(base)):
            return True
        numeric = isinstance(base, Sum) and any(isinstance(term, Number) for _, term in base.terms)
        quantity = self.context is not None and (
            self.context.has("bare", "T") or self.context.has("defined", "T")
        )
        return not ("T" in self.declared or numeric or quantity)

    def atom(self) -> Node:
        if number := self.take("number"):
            return read_number(number.text, number.offset)
        if name := self.take("name"):
            return self.named(name)
        if self.take("..."):
            return DOTS
        if opening := self.take(*CLOSING):
            node = self.sum()
            self.close(opening)
            return node
        if self.next.kind in "|';":
            raise not_mathematics(self.next.text, self.next.offset)
        place = "at the end" if self.next.kind == "end" else f'before "{self.next.text}"'
        raise NotationError(f"a number, a name or a bracket is missing {place}.", self.next.offset)

    def close(self, opening: Lexeme) -> None:
        if self.take(CLOSING[opening.kind]):
            return
        if self.next.kind in ("end", *CLOSING.values(), *_OPERATORS):
            raise NotationError(
                f'unclosed bracket: "{opening.text}" has no "{CLOSING[opening.kind]}".', opening.offset
            )
        raise self.unexpected()

    def unexpected(self) -> NotationError:
        kind, text, offset = self.next
        if kind in CLOSING.values():
            return NotationError(f'"{text}" closes a bracket that was never opened.', offset)
        if kind in "|';":
            return not_mathematics(text, offset)
        if kind == ",":
            return NotationError('a comma only separates arguments. Write decimals with ".".', offset)
        return NotationError(f'an operator is missing before "{text}". Write "*" for a product.', offset)

    def named(self, token: Lexeme) -> Node:
        spelled, called = ascii_name(token.text), self.next.kind == "("
        name = spelled if spelled in self.bound else self.declared_as(token.text, spelled)
        # An observable may be called "mean" or "density", and those operations are still there.
        operation = called and len(spelled) > 2 and spelled in OPERATIONS
        applied = name in self.functions and self.next.kind in "('"
        if name is not None and not operation and not applied and not (called and self.context):
            if called:
                message = f'"{name}" is a declared name, not a function. Write "{name}*(...)" for a product.'
                raise NotationError(message, token.offset)
            return self.symbol(name)
        name = token.text if token.text in self.functions else spelled
        own = self.context is not None and name in self.context.facts.get("function", ())
        if name in self.functions or (
            name in FUNCTIONS and not own and (called or name not in LETTERS or name[0].isupper())
        ):
            return self.call(name, token.offset)
        known = name in FORMS or name in ("matrix", "law") or name in OPERATIONS
        if called and known and not own and (name != "d" or self.context is not None):
            return self.operation(name, token.offset)
        if name in self.constants:
            return Constant(name)  # pyright: ignore[reportArgumentType]
        if self.context is None:
            raise unknown_name(token, called, self.declared, self.functions)
        return self.undeclared(name, self.context)

    def declared_as(self, word: str, spelled: str) -> str | None:
        if word in self.declared:
            return word
        # A Unicode subscript does not say whether the name has an underscore: m₄ is m_4 or m4.
        for form in (spelled, spelled.replace("_", "")) if "_" not in word else (spelled,):
            for name in self.declared:
                if form == (name if name.isascii() else ascii_name(name)):
                    return name
        return None

    def symbol(self, name: str) -> Node:
        return Indexed(name, self.arguments("[")[0]) if self.next.kind == "[" else Name(name)

    def undeclared(self, name: str, context: Context) -> Node:
        free = not context.has("defined", name) and name not in context.indices
        if name == "e" and free and self.next.kind == "^":
            return Constant("e")
        if name == "i" and free and self.next.kind not in "([":
            options = {True: "i is the imaginary unit", False: "i is a variable"}
            if "[" not in (token.kind for token in self.tokens) and self.chooser.choose("i", options):
                return Constant("i")
        stem, _, index = name.rpartition("_")
        if stem in context.families and (index.isdigit() or len(index) == 1):
            node: Node = Indexed(stem, (integer(int(index[:9])) if index.isdecimal() else Name(index),))
        else:
            node = self.symbol(name)
        primes = self.primes()
        if self.next.kind != "(":
            return Name(name + "_prime" * primes) if primes else node
        assert isinstance(node, Name | Indexed)
        return Apply(
            node.name, *self.arguments("("), primes, node.indices if isinstance(node, Indexed) else ()
        )

    def primes(self) -> int:
        if self.ahead(4) == "^-1(":
            self.position += 3
            return -1
        count = 0
        while self.take("'"):
            count += 1
        return count

    def arguments(self, bracket: str) -> tuple[tuple[Node, ...], str]:
        """What the next bracket holds, and the separators unless they are all commas."""
        opening, separators = self.take(bracket), ""
        if opening is None:
            raise NotationError(f'"{bracket}" is missing here.', self.next.offset)
        found = [] if self.next.kind == ")" else [self.relation()]
        while separator := self.take(",", ";", "|"):
            separators += separator.kind
            found.append(self.relation())
        self.close(opening)
        return tuple(found), separators if separators.strip(",") else ""

    def call(self, name: str, offset: int) -> Node:
        primes = self.primes() if name in self.functions and self.next.kind == "'" else 0
        if self.next.kind != "(":
            raise NotationError(f'"{name}" is a function. Write "{name}(...)", or declare the name.', offset)
        arguments, separators = self.arguments("(")
        if any(isinstance(argument, Relation) for argument in arguments) or (
            separators and name not in self.functions
        ):
            raise NotationError(
                f'the arguments of "{name}" must be numbers, with commas between them.', offset
            )
        if name not in self.functions:
            check_arity(name, len(arguments), offset)
        return Apply(name, arguments, primes=primes) if primes else Call(name, arguments)

    def operation(self, name: str, offset: int) -> Node:
        if name == "matrix":
            return self.matrix(offset)
        if name == "law":
            opening, law = self.take("("), self.take("name")
            parameters = []
            while self.take(","):
                parameters.append(self.sum())
            if not (opening and law):
                raise NotationError('"law" takes the name of a distribution, then its parameters.', offset)
            self.close(opening)
            return Law(law.text, tuple(parameters))
        variable = self.variable() if name in BINDING else ""
        self.bound += [variable, variable[1:] * (name == "integral" and variable[:1] == "D")]
        arguments, separators = self.arguments("(")
        del self.bound[-2:]
        if name in FORMS:
            node = formed(name, arguments, offset)
            loose = [
                each
                for each in names(node)
                if each in (variable, variable[1:]) and each not in (*self.declared, *self.bound)
            ]
            if loose and self.context is None:
                raise NotationError(
                    f'unknown name "{loose[0]}". It is bound only in the first argument of "{name}".', offset
                )
            return node
        if "|" in separators:
            cut = separators.index("|") + 1
            arguments = tuple(Call("given", (each, *arguments[cut:])) for each in arguments[:cut])
        check_operation(name, len(arguments), offset)
        return Call(name, arguments)

    def variable(self) -> str:
        """The second argument of the call that comes next, which is bound in the first."""
        depth = 0
        for at in range(self.position, len(self.tokens) - 1):
            kind = self.tokens[at].kind
            depth += (kind in CLOSING) - (kind in CLOSING.values())
            if depth == 1 and kind == ",":
                return ascii_name(self.tokens[at + 1].text)
            if depth == 0:
                break
        return ""

    def matrix(self, offset: int) -> Node:
        opening = self.take("(")
        assert opening
        rows = [self.arguments("[")[0]]
        while self.take(","):
            rows.append(self.arguments("[")[0])
        self.close(opening)
        if len(set(map(len, rows))) != 1:
            raise NotationError("the rows of this matrix differ in length.", offset)
        return Matrix(tuple(rows))
