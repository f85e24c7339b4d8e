"""Reads an equation written as plain text. Nothing here is ever run as Python.

relation = sum {("=" | "~" | "<" | "<=" | ">" | ">=" | "!=") sum}
sum      = ["+" | "-"] product {("+" | "-") product}
product  = signed {("*" | "/") signed}
signed   = ("+" | "-" | "√") signed | atom ["^" signed]
atom     = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple, cast, get_args

from ..errors import NotationError, did_you_mean
from .alphabet import FRACTIONS, INVISIBLE, LOOKALIKES, SUPERSCRIPTS, ascii_name
from .functions import FUNCTIONS, check_arity
from .size_limits import MAX_DEPTH, MAX_LENGTH, Gauge, check_length, read_number, too_deep
from .tree import Call, Constant, Name, Node, Operator, Power, Relation, negated, product_of, sum_of

_TOKEN = re.compile(
    rf"""(?P<space>[\s{INVISIBLE}]+)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
    | (?P<superscript>[{SUPERSCRIPTS}]+)
    | (?P<fraction>[{FRACTIONS}])
    | (?P<name>(?:(?![{SUPERSCRIPTS}{FRACTIONS}ˆ])[\w∆\u0300-\u036f])+)
    | (?P<sign>\*\*|[<>!=]=|.)""",
    re.VERBOSE,
)
_SIGNS = {**LOOKALIKES, "**": "^", "==": "="}
_CLOSING = {"(": ")", "[": "]"}
_PUNCTUATION = {*get_args(Operator), *"+-*/^√,()[]"}
_CURES = {
    "\\": ' LaTeX belongs under the key "latex".',
    "{": ' Use round brackets, or put LaTeX under the key "latex".',
    "|": " Write abs(x).",
    "!": " Write factorial(n) for n!, and factorial2(n) for n!!.",
    "±": " Make one claim for each sign.",
    "\ufffd": " It stands for a character in an unknown code page. Save the file as UTF-8.",
}


class _Token(NamedTuple):
    kind: str
    text: str
    offset: int


def parse(
    text: str, declared: Collection[str], functions: Collection[str] = (), *, imaginary: bool = False
) -> Node | Relation:
    """Read all of `text`. `declared` names win over `functions`, and those over the known ones and pi."""
    tokens = list(_tokens(text[:MAX_LENGTH]))
    check_length(text)
    return _Reader([*tokens, _Token("end", "", len(text))], declared, functions, imaginary).relation()


def _tokens(text: str) -> Iterator[_Token]:
    depth = 0
    for found in _TOKEN.finditer(text):
        kind, word, at = found.lastgroup, found[0], found.start()
        if kind == "number" or kind == "name":
            yield _Token(kind, word.replace("−", "-"), at)
        elif "ᵀ" in word:
            raise NotationError("this is a transpose, and matrices cannot be evaluated.", at)
        elif kind == "superscript" or kind == "fraction":
            spelled = f"{'^' * (kind == 'superscript')}({unicodedata.normalize('NFKC', word)})"
            yield from (token._replace(offset=at) for token in _tokens(spelled))
        elif kind == "sign":
            sign = _SIGNS.get(word, word)
            if sign not in _PUNCTUATION:
                shown = word if word.isprintable() else f"U+{ord(word):04X}"
                raise NotationError(f'"{shown}" is not mathematics.{_CURES.get(word, "")}', at)
            depth += (sign in _CLOSING) - (sign in _CLOSING.values())
            if depth > MAX_DEPTH:
                raise too_deep(at)
            yield _Token(sign, word, at)


class _Reader:
    def __init__(
        self, tokens: list[_Token], declared: Collection[str], functions: Collection[str], imaginary: bool
    ) -> None:
        self.tokens = tokens
        self.position = 0
        self.depth = 0
        self.declared = declared
        self.functions = functions
        self.constants = {"pi": Constant("pi")} | ({"i": Constant("i")} if imaginary else {})
        self.admit = Gauge().admit

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *kinds: str) -> _Token | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self.position += 1
        return token

    def relation(self) -> Node | Relation:
        if self.next.kind == "end":
            raise NotationError("the equation is empty.", 0)
        sides, operators = [self.sum()], []
        while operator := self.take(*get_args(Operator)):
            operators.append(cast(Operator, operator.kind))
            sides.append(self.sum())
        if self.next.kind != "end":
            raise self.unexpected()
        return Relation(tuple(sides), tuple(operators)) if operators else sides[0]

    def sum(self) -> Node:
        start, sign = self.next.offset, self.take("+", "-")
        terms = [(-1 if sign and sign.kind == "-" else 1, self.product())]
        while sign := self.take("+", "-"):
            terms.append((-1 if sign.kind == "-" else 1, self.product()))
        return self.admit(sum_of(terms), start)

    def product(self) -> Node:
        start, factors = self.next.offset, [(1, self.signed())]
        while sign := self.take("*", "/"):
            factors.append((-1 if sign.kind == "/" else 1, self.signed()))
        return self.admit(product_of(factors), start)

    def signed(self) -> Node:
        start = self.next.offset
        self.depth += 1
        # A bracketed exponent descends twice for one level of the tree.
        if self.depth > 2 * MAX_DEPTH + 1:
            raise too_deep(start)
        if prefix := self.take("+", "-", "√"):
            node = self.signed()
            node = {"+": node, "-": negated(node), "√": Call("sqrt", (node,))}[prefix.kind]
        else:
            node = self.atom()
            if self.take("^"):
                node = Power(node, self.signed())
        self.depth -= 1
        return self.admit(node, start)

    def atom(self) -> Node:
        if number := self.take("number"):
            return read_number(number.text, number.offset)
        if name := self.take("name"):
            return self.named(name)
        if opening := self.take(*_CLOSING):
            node = self.sum()
            self.close(opening)
            return node
        place = "at the end" if self.next.kind == "end" else f'before "{self.next.text}"'
        raise NotationError(f"a number, a name or a bracket is missing {place}.", self.next.offset)

    def close(self, opening: _Token) -> None:
        if self.take(_CLOSING[opening.kind]):
            return
        if self.next.kind in ("end", *_CLOSING.values(), *get_args(Operator)):
            raise NotationError(
                f'unclosed bracket: "{opening.text}" has no "{_CLOSING[opening.kind]}".', opening.offset
            )
        raise self.unexpected()

    def unexpected(self) -> NotationError:
        kind, text, offset = self.next
        if kind in _CLOSING.values():
            return NotationError(f'"{text}" closes a bracket that was never opened.', offset)
        if kind == ",":
            return NotationError('a comma only separates arguments. Write decimals with ".".', offset)
        return NotationError(f'an operator is missing before "{text}". Write "*" for a product.', offset)

    def named(self, token: _Token) -> Node:
        spelled = ascii_name(token.text)
        if (name := self.declared_as(token.text, spelled)) is not None:
            if self.next.kind == "(":
                raise NotationError(
                    f'"{name}" is a declared name, not a function. Write "{name}*(...)" for a product.',
                    token.offset,
                )
            return Name(name)
        name = token.text if token.text in self.functions else spelled
        if name in self.functions or name in FUNCTIONS:
            return self.call(name, token.offset)
        if name in self.constants:
            return self.constants[name]
        if self.next.kind == "(":
            hint = did_you_mean(spelled, [*self.functions, *FUNCTIONS, *self.declared])
        elif name == "e":
            hint = " Write exp(x) for a power of e."
        elif token.text[0] == "d" and ascii_name(token.text[1:]) in self.declared:
            hint = f' A derivative cannot be evaluated. If it is a product, write "d*{token.text[1:]}".'
        elif len(token.text) > 1 and all(ascii_name(letter) in self.declared for letter in token.text):
            hint = f' Write "{"*".join(token.text)}" for a product.'
        else:
            hint = did_you_mean(spelled, self.declared)
        raise NotationError(f'unknown name "{token.text}".{hint}', token.offset)

    def declared_as(self, word: str, spelled: str) -> str | None:
        if word in self.declared:
            return word
        # A Unicode subscript does not say whether the name has an underscore: m₄ is m_4 or m4.
        for form in (spelled, spelled.replace("_", "")) if "_" not in word else (spelled,):
            for name in self.declared:
                if form == (name if name.isascii() else ascii_name(name)):
                    return name
        return None

    def call(self, name: str, offset: int) -> Node:
        opening = self.take("(")
        if opening is None:
            raise NotationError(f'"{name}" is a function. Write "{name}(...)", or declare the name.', offset)
        arguments = [] if self.next.kind == ")" else [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close(opening)
        if name not in self.functions:
            check_arity(name, len(arguments), offset)
        return Call(name, tuple(arguments))
