"""Formulas that print as an author would write them. SymPy reorders sums, and prints A^T as A.T."""

from typing import Any

import sympy as sp
from sympy.core.symbol import Str

_FUNCTIONS = {
    "tr": r"\operatorname{tr}",
    "logdet": r"\operatorname{logdet}",
    "lambda_min": r"\lambda_{\min}",
    "lambda_max": r"\lambda_{\max}",
    "re_max": r"\operatorname{Re}_{\max}",
}


class TypedPrinter(sp.StrPrinter):
    """Writes sums, integrals and absolute values in the notation of claims."""

    def _print_Integral(self, expr: Any) -> str:
        text = self._print(expr.function)
        for limits in expr.limits:
            ends = ("-" * bool(x < 0) + "inf" if x.is_infinite else self._print(x) for x in limits)
            text = f"{type(expr).__name__.lower()}({', '.join([text, *ends])})"
        return text

    _print_Sum = _print_Integral

    def _print_Abs(self, expr: Any) -> str:
        return f"abs({self._print(expr.args[0])})"


class LogDet(sp.Expr):
    """log |det M|"""

    is_commutative = True


class Ordered(sp.Add):
    """A sum that prints its terms in the order given. Anything computed from it is an ordinary sum."""

    @property
    def func(self) -> Any:
        return sp.Add

    def as_ordered_terms(self, order: Any = None, data: bool = False) -> Any:
        return super().as_ordered_terms(order, data) if data else list(self.args)


def equation(left: Any, right: Any) -> Any:
    return sp.Eq(left, right, evaluate=False)


def in_order(*terms: Any) -> Any:
    kept = [part for term in terms if term != 0 for part in sp.sympify(term).as_ordered_terms()]
    return Ordered(*kept, evaluate=False) if kept[1:] else sp.Add(*kept)


def ordinary(formula: Any) -> Any:
    """With plain sums, which compare equal to those that a user writes."""
    if isinstance(formula, sp.Equality):
        return equation(ordinary(formula.lhs), ordinary(formula.rhs))
    return formula.func(*map(ordinary, formula.args)) if formula.has(Ordered) else formula


def positive_first(expression: Any) -> Any:
    """A sum with its positive terms first: 1 - x, and not -x + 1."""
    return in_order(*sorted(expression.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign()))


class Applied(sp.Expr):
    """A function of a matrix, such as its trace, for display."""

    is_commutative = True

    def __new__(cls, function: Any, matrix: Any) -> Any:
        return sp.Expr.__new__(cls, Str(str(function)), matrix)

    @property
    def _is_a_form(self) -> bool:
        matrix: Any = self.args[1]
        return matrix.shape == (1, 1)

    def _sympystr(self, printer: Any) -> str:
        name = "" if self._is_a_form else self.args[0]
        return f"{name}({_written(self.args[1], printer, False)})"

    def _latex(self, printer: Any) -> str:
        inside = _written(self.args[1], printer, True)
        opening, closing = "[]" if r"\left(" in inside else "()"
        name = "" if self._is_a_form else _FUNCTIONS[str(self.args[0])]
        return rf"{name}\left{opening}{inside}\right{closing}"


class Drawn(sp.Expr):
    """A matrix's name, its ensemble's name and that one's arguments, for display."""

    def _parts(self, printer: Any, opening: str = "[", closing: str = "]") -> tuple[str, str, str]:
        name, kind, *rest = self.args
        shown = (
            f"{opening}{', '.join(map(printer._print, x))}{closing}"
            if isinstance(x, sp.Tuple)
            else printer._print(x)
            for x in rest
        )
        return printer._print(name), str(kind), ", ".join(shown)

    def _sympystr(self, printer: Any) -> str:
        return "{} ~ {}({})".format(*self._parts(printer))

    def _latex(self, printer: Any) -> str:
        return r"{} \sim \mathrm{{{}}}\left({}\right)".format(*self._parts(printer, r"\left[", r"\right]"))


def drawn(matrix: Any, law: tuple[Any, ...]) -> Drawn:
    kind, *rest = law
    sides = matrix.shape if kind in ("iid", "ones") else matrix.shape[:1]
    return Drawn(sp.Symbol(matrix.name), Str(kind), *sides, *map(sp.sympify, rest))


class Blocks(sp.Expr):
    """A block matrix, for display."""

    def _sympystr(self, printer: Any) -> str:
        matrix: Any = self.args[0]
        rows = (", ".join(map(printer._print, row)) for row in matrix.tolist())
        return "[" + ", ".join(f"[{row}]" for row in rows) + "]"

    def _latex(self, printer: Any) -> str:
        matrix: Any = self.args[0]
        rows = (" & ".join(map(printer._print, row)) for row in matrix.tolist())
        return r"\begin{pmatrix}" + r" \\ ".join(rows) + r"\end{pmatrix}"


def displayed(scalar: Any) -> Any:
    parts = scalar.atoms(sp.Trace, LogDet)
    return scalar.xreplace(
        {x: Applied("logdet" if isinstance(x, LogDet) else "tr", x.args[0]) for x in parts}
    )


def plain(expression: Any) -> str:
    """As it would be typed."""
    matrix = isinstance(expression, sp.MatrixExpr)
    printer = TypedPrinter()
    text = (
        _written(expression, printer, False) if matrix else printer.doprint(displayed(sp.sympify(expression)))
    )
    return text.replace("**", "^")


def _written(matrix: Any, printer: Any, latex: bool) -> str:
    def bracketed(part: Any, kinds: Any) -> str:
        text = _written(part, printer, latex)
        return (rf"\left({text}\right)" if latex else f"({text})") if isinstance(part, kinds) else text

    compound = (sp.MatAdd, sp.MatMul, sp.MatPow, sp.Transpose)
    if isinstance(matrix, sp.MatAdd):
        terms = [_written(term, printer, latex) for term in matrix.args]
        return terms[0] + "".join(f" - {t[1:].lstrip()}" if t[0] == "-" else f" + {t}" for t in terms[1:])
    if isinstance(matrix, sp.MatMul):
        scalar = sp.Mul(*(part for part in matrix.args if not part.is_Matrix))
        negative = scalar.could_extract_minus_sign() and not scalar.is_Add
        parts = [-scalar if negative else scalar, *(part for part in matrix.args if part.is_Matrix)]
        factors = [bracketed(part, (sp.MatAdd, sp.Add)) for part in parts if part != 1]
        return "-" * negative + (" " if latex else "*").join(factors)
    if isinstance(matrix, sp.MatPow):
        return bracketed(matrix.base, compound) + (f"^{{{matrix.exp}}}" if latex else f"^{matrix.exp}")
    if isinstance(matrix, sp.Transpose):
        return bracketed(matrix.arg, compound) + ("^{T}" if latex else "^T")
    if isinstance(matrix, sp.Identity):
        return "I"
    return printer._print(
        sp.Symbol(matrix.name) if isinstance(matrix, sp.MatrixSymbol) else displayed(matrix)
    )
