"""`mean` and `var` as SymPy functions. Unlike `sympy.stats.Expectation`, they stay on a plain symbol."""

from typing import Any

import sympy as sp


class mean(sp.Function):
    """The mean over draws of an expression in observables: `mean(x**2)`, and not `mean(x)**2`."""

    nargs = 1

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\left\langle {printer._print(self.args[0])} \right\rangle" + (f"^{{{exp}}}" if exp else "")


class var(sp.Function):
    """The variance over draws of an expression in observables."""

    nargs = 1
