"""Writes a tree as plain text or as LaTeX, in the order in which it was read."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from types import MappingProxyType

from .alphabet import LETTERS, latex_name
from .functions import FUNCTIONS, OPERATORS
from .tree import (
    Call,
    Constant,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
    is_monomial,
    names,
    rational,
    walk,
)

NO_SYMBOLS: Mapping[str, str] = MappingProxyType({})
MARK_START, MARK_END = "\x02", "\x03"

_RELATIONS = {"~": r"\approx", "<=": r"\leq", ">=": r"\geq", "!=": r"\neq"}
_BUILT_IN = "exp log ln min max sin cos tan sinh cosh tanh csc sec cot coth arcsin arccos arctan"
_HEADS = {
    **{name: "\\" + name for name in _BUILT_IN.split()},
    **{"a" + name: r"\arc" + name for name in ("sin", "cos", "tan")},
    "log2": r"\log_{2}",
    "log10": r"\log_{10}",
    "re": r"\operatorname{Re}",
    "im": r"\operatorname{Im}",
    "Phiinv": r"\Phi^{-1}",
    "Phiprime": r"\Phi'",
    "erfinv": r"\operatorname{erf}^{-1}",
}
_UNFENCED = ("factorial", "factorial2", "sqrt", "cbrt", "root")
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor"), "ceil": (r"\lceil ", r"\rceil")}


@dataclass(frozen=True)
class Mark:
    """A node to highlight, found by identity. `signed` takes in the sign that stands before it."""

    node: Node
    signed: bool = False


def to_text(tree: Node | Relation, *, mark: Mark | None = None) -> str:
    """Text that `plain.parse` reads back as an equal tree. A mark lies between MARK_START and MARK_END."""
    return _Text(mark).tree(tree)


def to_latex(
    tree: Node | Relation, symbols: Mapping[str, str] = NO_SYMBOLS, *, mark: Mark | None = None
) -> str:
    """LaTeX for amsmath. `symbols` gives the LaTeX for a name or a function. A mark is boxed."""
    return _Latex(mark, symbols, names(tree)).tree(tree)


def function_head(name: str) -> str:
    """The LaTeX that stands before a function's bracket."""
    if name in _HEADS:
        return _HEADS[name]
    spelled = latex_name(name)
    head = name.split("_")[0].rstrip("0123456789")
    return spelled if head in LETTERS or len(head) == 1 else spelled.replace("mathrm", "operatorname", 1)


def _decimal(value: Fraction) -> tuple[str, int] | None:
    """Digits and a power of ten, which is 0 where the number reads well without. None if they never end."""
    places = value.denominator.bit_length()
    scaled = value * 10**places
    if scaled.denominator != 1:
        return None
    digits = str(Decimal(scaled.numerator))
    kept = digits.rstrip("0")
    if not kept:
        return "0", 0
    power = len(digits) - 1 - places
    if -5 < power < len(kept) + 6:
        return f"{Decimal(f'{kept}e{power + 1 - len(kept)}'):f}", 0
    return f"{kept[0]}.{kept[1:]}".rstrip("."), power


class _Text:
    def __init__(self, mark: Mark | None) -> None:
        self.mark = mark

    def tree(self, tree: Node | Relation) -> str:
        if not isinstance(tree, Relation):
            return self.node(tree)
        signs = ["", *(f" {self.operator(operator)} " for operator in tree.operators)]
        return "".join(sign + self.node(side) for sign, side in zip(signs, tree.sides, strict=True))

    def node(self, node: Node, bracket: bool = False) -> str:
        body = self.bracket(self.body(node)) if bracket else self.body(node)
        return self.highlight(body) if self.marks(node, signed=False) else body

    def marks(self, node: Node, *, signed: bool) -> bool:
        return self.mark is not None and self.mark.node is node and self.mark.signed == signed

    def body(self, node: Node) -> str:
        match node:
            case Number(value):
                decimal = _decimal(value)
                return self.number(*decimal) if decimal else self.node(rational(value), True)
            case Name(name):
                return self.name(name)
            case Constant(name):
                return self.constant(name)
            case Sum(terms):
                return " ".join(self.term(sign, term, index == 0) for index, (sign, term) in enumerate(terms))
            case Product(factors):
                return self.product(factors)
            case Power(base, exponent):
                return self.power(base, exponent)
            case Call(name, arguments):
                return self.call(name, arguments)

    def term(self, sign: int, term: Node, first: bool) -> str:
        prefix = ("-" if sign < 0 else "") if first else "- " if sign < 0 else "+ "
        text = prefix + self.node(term, isinstance(term, Sum))
        return self.highlight(text) if self.marks(term, signed=True) else text

    def operator(self, operator: str) -> str:
        return operator

    def highlight(self, text: str) -> str:
        return MARK_START + text + MARK_END

    def bracket(self, text: str) -> str:
        return f"({text})"

    def number(self, digits: str, power: int) -> str:
        return f"{digits}e{power}" if power else digits

    def name(self, name: str) -> str:
        return name

    def constant(self, name: str) -> str:
        return "exp(1)" if name == "e" else name

    def product(self, factors: Sequence[tuple[int, Node]]) -> str:
        return "".join(
            ("*" if sign > 0 else "/") + self.node(factor, isinstance(factor, Sum | Product))
            for sign, factor in factors
        )[1:]

    def power(self, base: Node, exponent: Node) -> str:
        return "^".join(self.node(part, isinstance(part, Sum | Product | Power)) for part in (base, exponent))

    def call(self, name: str, arguments: Sequence[Node]) -> str:
        return f"{name}({', '.join(map(self.node, arguments))})"


class _Latex(_Text):
    def __init__(self, mark: Mark | None, symbols: Mapping[str, str], present: Collection[str]) -> None:
        super().__init__(mark)
        self.symbols = symbols
        self.present = present
        self.raised = False
        self.lone: set[str] = set()

    def operator(self, operator: str) -> str:
        return _RELATIONS.get(operator, operator)

    def highlight(self, text: str) -> str:
        return rf"\boxed{{{text}}}"

    def bracket(self, text: str) -> str:
        tall = re.search(r"\\(frac|binom|begin|boxed|left)\b", text)
        return rf"\left({text}\right)" if tall else f"({text})"

    def number(self, digits: str, power: int) -> str:
        if not power:
            return digits
        return f"10^{{{power}}}" if digits == "1" else rf"{digits} \times 10^{{{power}}}"

    def name(self, name: str) -> str:
        latex = self.symbols.get(name) or latex_name(name, self.present)
        # A symbol such as S^*/M must hold together beside a factor or under a power.
        return f"({latex})" if re.search("[-+/]", re.sub(r"\{.*\}|\(.*\)|[_^].", "", latex)) else latex

    def constant(self, name: str) -> str:
        return r"\pi" if name == "pi" else rf"\mathrm{{{name}}}"

    def product(self, factors: Sequence[tuple[int, Node]]) -> str:
        *leading, (last_sign, last) = factors
        if self.raised and last_sign < 0 and all(sign > 0 for sign, _ in leading):
            above = self.juxtapose([self.factor(factor) for _, factor in leading])
            return f"{above}/{self.node(last, isinstance(last, Product | Sum) or _is_scientific(last))}"
        runs: list[tuple[list[Node], list[Node]]] = []
        for sign, factor in factors:
            if not runs or (sign > 0 and runs[-1][1]):
                runs.append(([], []))
            runs[-1][sign < 0].append(factor)
        pieces = []
        for upper, lower in runs:
            if lower:
                pieces.append(rf"\frac{{{self.storey(upper)}}}{{{self.storey(lower)}}}")
            else:
                pieces += map(self.factor, upper)
        return self.juxtapose(pieces)

    def factor(self, factor: Node) -> str:
        slashed = self.raised and isinstance(factor, Product)
        text = self.node(factor, slashed or isinstance(factor, Sum))
        if (slashed or isinstance(factor, Sum)) and is_monomial(factor):
            self.lone.add(text)
        return text

    def storey(self, factors: Sequence[Node]) -> str:
        if len(factors) == 1:
            return self.node(factors[0])
        return self.juxtapose([self.factor(factor) for factor in factors])

    def juxtapose(self, pieces: Sequence[str]) -> str:
        text = pieces[0]
        for before, piece in pairwise(pieces):
            bare = piece.removeprefix(r"\boxed{")
            # A numeral would join what stands before it, and 2\frac{1}{2} would read as a mixed number.
            # And x (-y) would read as a function.
            if bare[0].isdigit() or re.match(r"\\frac\{(\\boxed\{)?\d", bare) or piece in self.lone:
                text += r" \cdot "
            else:
                text += r"\, " if r"\mathrm" in before or bare.startswith(r"\mathrm") else " "
            text += piece
        return text

    def exponent(self, node: Node) -> str:
        outer, self.raised = self.raised, True
        text = self.node(node)
        self.raised = outer
        return text

    def power(self, base: Node, exponent: Node) -> str:
        crowded = isinstance(base, Call) and base.function in (*OPERATORS, *_UNFENCED)
        lower = self.node(base, crowded or isinstance(base, Sum | Product | Power) or _is_scientific(base))
        if isinstance(base, Name) and re.search(r"[\^']", lower):
            lower = f"{{{lower}}}"
        return f"{lower}^{{{self.exponent(exponent)}}}"

    def call(self, name: str, arguments: Sequence[Node]) -> str:
        known = FUNCTIONS.get(name)
        standard = known and known.least <= len(arguments) <= (known.most or len(arguments))
        if standard and name not in self.symbols and (drawn := self.drawn(name, arguments)):
            return drawn
        head = self.symbols.get(name) or function_head(name)
        if head[1:] in self.present:
            head = rf"\operatorname{{{name}}}"
        return head + self.bracket(", ".join(map(self.node, arguments)))

    def drawn(self, name: str, arguments: Sequence[Node]) -> str | None:
        """The functions that have a notation of their own."""
        first = arguments[0]
        if name == "sqrt":
            return rf"\sqrt{{{self.node(first)}}}"
        if name in ("root", "cbrt"):
            index = self.node(arguments[1]) if name == "root" else "3"
            return rf"\sqrt[{f'{{{index}}}' if ']' in index else index}]{{{self.node(first)}}}"
        if name == "binomial":
            return rf"\binom{{{self.node(first)}}}{{{self.node(arguments[1])}}}"
        if name in ("factorial", "factorial2"):
            bangs = "!" if name == "factorial" else "!!"
            return self.node(first, not isinstance(first, Name | Number) or _is_scientific(first)) + bangs
        if name in _FENCES:
            return rf"\left{_FENCES[name][0]}{self.node(first)}\right{_FENCES[name][1]}"
        if name == "piecewise":
            cells = [self.node(argument) for argument in arguments]
            rows = [f"{value} & {test} > 0" for value, test in zip(cells[::2], cells[1::2], strict=False)]
            rows += [rf"{cells[-1]} & \text{{otherwise}}"] * (len(cells) % 2)
            return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"
        if name == "exp" and _is_short(first):
            return rf"\mathrm{{e}}^{{{self.exponent(first)}}}"
        return None


def _is_scientific(node: Node) -> bool:
    return isinstance(node, Number) and (_decimal(node.value) or ("", 0))[1] != 0


def _is_short(node: Node) -> bool:
    """Whether it stays legible in an exponent."""
    return sum(1 for _ in walk(node)) <= 8 and not any(isinstance(part, Call) for part in walk(node))
