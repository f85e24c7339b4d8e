"""A step of a derivation as LaTeX, in the notation of the claims beside it."""

import re
from typing import Any

from sympy.printing.latex import LatexPrinter

from .names import latex_name


class _Printer(LatexPrinter):
    def _print_Symbol(self, expr: Any, style: str = "plain") -> str:
        # SymPy sets mean_N in italics, where it reads as a product, and N_bar with a subscript.
        if re.fullmatch(r"[A-Za-z]\w*", expr.name, re.ASCII):
            return latex_name(expr.name)
        return super()._print_Symbol(expr, style)

    def _as_ordered_terms(self, expr: Any, order: Any = None) -> list[Any]:
        """A positive term goes first: 1 - x, and not -x + 1."""
        terms = list(super()._as_ordered_terms(expr, order))
        first = next((k for k, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
        return [terms[first], *terms[:first], *terms[first + 1 :]]


def sympy_latex(formula: Any) -> str:
    return _Printer().doprint(formula)
