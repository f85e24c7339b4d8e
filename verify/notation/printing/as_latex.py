"""Writes a tree as LaTeX."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from ....theory.typesetting.names import LETTERS, latex_name
from ..forms import is_monomial
from ..functions import FUNCTIONS, OPERATORS
from ..operations import OPERATIONS
from ..tree import (
    Apply,
    At,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Law,
    Limit,
    Matrix,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    integer,
    names,
    walk,
)
from .as_text import Highlight, PlainWriter, as_decimal

_RELATIONS = {"~": r"\approx", "<=": r"\leq", ">=": r"\geq", "!=": r"\neq", "<<": r"\ll", ">>": r"\gg"}
_RELATIONS |= {"->": r"\to", "gets": r"\leftarrow", "iid": r"\overset{\mathrm{iid}}{\sim}"}
_RELATIONS |= {name: "\\" + name for name in ("propto", "sim", "in", "notin", "subset")}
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
    "beta": r"\operatorname{beta}",
    "erfinv": r"\operatorname{erf}^{-1}",
}
_UNFENCED = ("factorial", "factorial2", "sqrt", "cbrt", "root")
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor"), "ceil": (r"\lceil ", r"\rceil")}
_CONSTANTS = {"pi": r"\pi", "inf": r"\infty", "dots": r"\dots", "ditto": ""}
_BIG = {"sum": r"\sum", "product": r"\prod", "max": r"\max", "min": r"\min"}
_BIG |= {name: rf"\operatorname*{{{name}}}" for name in ("argmax", "argmin")}
_LAWS = {"normal": r"\mathcal{N}", "chi2": r"\chi^{2}", "student": r"\mathrm{t}", "fisher": r"\mathrm{F}"}
_LAWS |= {"matrix_normal": r"\mathcal{MN}"}
_WORDS = {
    "mean": r"\mathbb{E}", "prob": r"\Pr", "det": r"\det", "O": "O", "o": "o", "dirac": r"\delta",
    "indicator": r"\mathbb{1}", "lambda_min": r"\lambda_{\min}", "lambda_max": r"\lambda_{\max}",
    "re_max": r"\operatorname{Re}_{\max}",
    **{name: rf"\operatorname{{{name.title()}}}" for name in ("var", "cov", "corr", "skew")},
}  # fmt: skip
_INFIXES = {
    "and": r" \cap ",
    "or": r" \cup ",
    "without": r" \setminus ",
    "kron": r" \otimes ",
    "hadamard": r" \odot ",
}
_SIZED = {
    "identity": "I", "ones": r"\mathbf{1}", "zeros": r"\mathbf{0}", "reals": r"\mathbb{R}",
    "complexes": r"\mathbb{C}",
    "integers": r"\mathbb{Z}", "naturals": r"\mathbb{N}", "positives": r"\mathbb{R}_{+}",
}  # fmt: skip


def function_head(name: str) -> str:
    """The LaTeX that stands before a function's bracket."""
    if name in _HEADS:
        return _HEADS[name]
    spelled = latex_name(name)
    head = name.split("_")[0].rstrip("0123456789")
    return spelled if head in LETTERS or len(head) == 1 else spelled.replace("mathrm", "operatorname", 1)


class LatexWriter(PlainWriter):
    signs = (r"\pm ", r"\mp ")

    def __init__(self, tree: Node, mark: Highlight | None, symbols: Mapping[str, str]) -> None:
        super().__init__(tree, mark)
        self.symbols = symbols
        self.present = names(tree)
        self.raised = False
        self.lone: set[str] = set()

    def operator(self, operator: str) -> str:
        return _RELATIONS.get(operator, operator)

    def highlight(self, text: str) -> str:
        return rf"\boxed{{{text}}}"

    def bracket(self, text: str) -> str:
        tall = re.search(r"\\(frac|binom|begin|boxed|left|sum|prod|int)(?![a-z])", text)
        return rf"\left({text}\right)" if tall else f"({text})"

    def number(self, digits: str, power: int) -> str:
        if not power:
            return digits
        return f"10^{{{power}}}" if digits == "1" else rf"{digits} \times 10^{{{power}}}"

    def name(self, name: str) -> str:
        latex = self.symbols.get(name, "#")
        latex = latex_name(name, self.present) if "#" in latex or not latex else latex
        # A symbol such as S^*/M must hold together beside a factor or under a power.
        return f"({latex})" if re.search("[-+/]", re.sub(r"\{.*\}|\(.*\)|[_^].", "", latex)) else latex

    def constant(self, name: str) -> str:
        return _CONSTANTS.get(name, rf"\mathrm{{{name}}}")

    def product(self, factors: Sequence[tuple[int, Node]]) -> str:
        *leading, (last_sign, last) = factors
        if last_sign > 0 and _reaches(last) and not isinstance(last, Call | Product) and leading:
            return self.juxtapose([self.product(leading), self.node(last)])
        if self.raised and last_sign < 0 and all(sign > 0 for sign, _ in leading):
            above = self.juxtapose([self.factor(factor) for _, factor in leading])
            compound = isinstance(last, Product | Sum) or _is_scientific(last) or _reaches(last)
            return f"{above}/{self.node(last, compound)}"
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
        text = self.node(factor, slashed or isinstance(factor, Sum) or _reaches(factor))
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
        return f"{self.base(base)}^{{{self.exponent(exponent)}}}"

    def base(self, node: Node) -> str:
        """What stands under a superscript."""
        crowded = isinstance(node, Call) and node.function in (
            *OPERATORS,
            *_UNFENCED,
            "transpose",
            "adjoint",
            "tr",
            *_SIZED,
        )
        compound = isinstance(node, Sum | Product | Power | Derivative | At) or _reaches(node)
        text = self.node(node, crowded or compound or _is_scientific(node))
        return f"{{{text}}}" if isinstance(node, Name | Indexed) and re.search(r"[\^']", text) else text

    def call(self, name: str, arguments: Sequence[Node]) -> str:
        known = FUNCTIONS.get(name)
        standard = known and known.least <= len(arguments) <= (known.most or len(arguments))
        if standard and name not in self.symbols and (drawn := self.drawn(name, arguments)):
            return drawn
        least, most = OPERATIONS.get(name, (1, 0))
        fits = least <= len(arguments) <= (len(arguments) if most is None else most)
        if fits and name not in self.symbols and (drawn := self.operation(name, arguments)):
            return drawn
        head = self.symbols.get(name) or function_head(name)
        if head[1:] in self.present:
            head = rf"\operatorname{{{name}}}"
        return head + self.bracket(", ".join(map(self.node, arguments)))

    def operand(self, node: Node) -> str:
        """What a big operator acts on. A product needs brackets only if a factor would seem to be outside."""
        return self.node(node, isinstance(node, Sum) or (isinstance(node, Call) and _reaches(node)))

    def script(self, mark: str, *nodes: Node | None) -> str:
        shown = [self.exponent(node) for node in nodes if node is not None]
        return f"{mark}{{{','.join(shown)}}}" if shown else ""

    def indexed(self, name: str, indices: Sequence[Node]) -> str:
        template = self.symbols.get(name, "")
        if indices and template.count("#") == len(indices):
            shown = iter([self.exponent(index) for index in indices])
            return re.sub("#", lambda _: f"{{{next(shown)}}}", template)
        head = self.name(name)
        return (f"{{{head}}}" if indices and "_" in head else head) + self.script("_", *indices)

    def other(self, node: Node) -> str:
        match node:
            case Indexed(name, indices):
                return self.indexed(name, indices)
            case Apply(name, ()):
                return self.name(name)
            case Apply(name, _, _, primes, indices):
                head = self.indexed(name, indices)
                head = f"{{{head}}}" if primes and "^" in head else head
                return (
                    head
                    + ("^{-1}" if primes < 0 else "'" * primes)
                    + self.bracket(self.separated(node, r"\mid"))
                )
            case Reduction():
                return self.reduction(node)
            case Integral(body, variable, lower, upper):
                sign = r"\int" + self.script("_", lower) + self.script("^", upper)
                inner = self.node(
                    body, isinstance(body, Sum) or (_reaches(body) and not isinstance(body, Integral))
                )
                return rf"{sign} {inner} \, \mathrm{{d}}{self.name(variable)}"
            case At(body, variable, upper, lower):
                place = self.script(
                    "_", Relation((Name(variable), upper if lower is None else lower), ("=",))
                )
                return rf"\left[{self.node(body)}\right]{place}{self.script('^', lower and upper)}"
            case Limit(body, variable, target, side):
                goal = (
                    f"{self.base(target)}^{{{'+' if side > 0 else '-'}}}" if side else self.exponent(target)
                )
                return rf"\lim_{{{self.name(variable)} \to {goal}}} {self.operand(body)}"
            case Derivative(body, variable, order, partial):
                mark, count = (
                    r"\partial" if partial else r"\mathrm{d}",
                    "" if order == integer(1) else self.script("^", order),
                )
                by = self.base(variable) if count or not _is_simple(variable) else self.node(variable)
                below = f"{mark} {by}{count}"
                if _is_simple(body):
                    return rf"\frac{{{mark}{count} {self.node(body)}}}{{{below}}}"
                return rf"\frac{{{mark}{count}}}{{{below}}} {self.node(body, True)}"
            case Matrix(rows):
                lines = r" \\ ".join(" & ".join(map(self.node, row)) for row in rows)
                return rf"\begin{{pmatrix}} {lines} \end{{pmatrix}}"
            case Law(name, parameters):
                return _law(name) + self.bracket(self.listing(parameters))
            case _:
                return r"\text{?}"

    def reduction(self, node: Reduction) -> str:
        variable = Name(node.variable)
        clauses = [self.exponent(condition) for condition in node.conditions]
        first = getattr(node.conditions[0], "sides", ())[:1] if clauses else ()
        if node.lower is not None:
            clauses.insert(0, self.exponent(Relation((variable, node.lower), ("=",))))
        elif first != (variable,) or node.conditions[0].operators[0] != "in":  # pyright: ignore[reportAttributeAccessIssue]
            clauses.insert(0, self.node(variable))
        body = self.operand(node.body)
        if (
            node.operator != "sum"
            and isinstance(node.body, Product)
            and node.variable not in names(node.body.factors[-1][1])
        ):
            body = self.node(node.body, True)
        under = r",\, ".join(clauses)
        return f"{_BIG[node.operator]}_{{{under}}}{self.script('^', node.upper)} {body}"

    def operation(self, name: str, arguments: Sequence[Node]) -> str | None:
        first, *rest = arguments or [Constant("ditto")]
        if name in _SIZED:
            shape = r" \times ".join(map(self.exponent, arguments))
            return _SIZED[
                name
            ] + f"{'_' if name in ('identity', 'ones', 'zeros') else '^'}{{{shape}}}" * bool(shape)
        if name in _INFIXES:
            return _INFIXES[name].join(
                self.node(each, isinstance(each, Sum) or _reaches(each)) for each in arguments
            )
        if name in _WORDS:
            own = 2 if name in ("cov", "corr") else 1
            inner = self.listing(arguments[:own])
            inner = rf"\left[{inner}\right]" if name == "mean" else self.bracket(inner)
            return _WORDS[name] + self.script("_", *arguments[own:]) + inner
        match name:
            case "transpose" | "adjoint":
                return self.base(first) + (r"^{\top}" if name == "transpose" else r"^{\dagger}")
            case "given":
                return rf"{self.node(first)} \mid {self.listing(rest)}"
            case "norm":
                return rf"\left\|{self.node(first)}\right\|{self.script('_', *rest)}"
            case "inner":
                return rf"\left\langle {self.listing(arguments)} \right\rangle"
            case "entry":
                return self.node(first, True) + self.script("_", *rest)
            case "kronecker":
                return r"\delta" + self.script("_", *arguments)
            case "d":
                return r"\mathrm{d}" + self.node(first, not _is_simple(first))
            case "pm":
                return r"\pm " + self.operand(first)
            case "acting":
                return f"{self.node(rest[0])} {self.bracket(self.node(arguments[0]))}"
            case "gradient" | "laplacian":
                sign = r"\nabla" + self.script("_", *rest) + "^{2}" * (name == "laplacian")
                return f"{sign} {self.node(first, not _is_simple(first))}"
            case "density" if isinstance(first, Law):
                return _law(first.name) + self.bracket(
                    f"{self.node(rest[0])}; {self.listing(first.parameters)}"
                )
            case "range":
                return rf"\{{{self.node(first)}, \dots, {self.node(rest[0])}\}}"
            case "set":
                return rf"\{{{self.listing(arguments)}\}}"
            case "such_that":
                return rf"\{{{self.node(first)} : {self.listing(rest)}\}}"
            case "tuple":
                return self.bracket(self.listing(arguments))
            case "multinomial":
                return rf"\binom{{{self.node(first)}}}{{{self.listing(rest)}}}"
            case "interval":
                return "(["[rest[1] == integer(1)] + self.listing(arguments[:2]) + ")]"[rest[2] == integer(1)]
        return None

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


def _law(name: str) -> str:
    return _LAWS.get(name) or function_head(name[:1].upper() + name[1:])


def _is_scientific(node: Node) -> bool:
    return isinstance(node, Number) and (as_decimal(node.value) or ("", 0))[1] != 0


def _is_short(node: Node) -> bool:
    """Whether it stays legible in an exponent."""
    return sum(1 for _ in walk(node)) <= 8 and not any(isinstance(part, Call) for part in walk(node))


def _reaches(node: Node) -> bool:
    """Whether it would take in a factor that follows it, or a power."""
    if isinstance(node, Product):
        return node.factors[-1][0] > 0 and _reaches(node.factors[-1][1])
    if isinstance(node, Call):
        return node.function in (*_INFIXES, "gradient", "laplacian", "d", "pm")
    return isinstance(node, Reduction | Integral | Limit) or (
        isinstance(node, Derivative) and not _is_simple(node.body)
    )


def _is_simple(node: Node) -> bool:
    return isinstance(node, Name | Indexed | Apply)
