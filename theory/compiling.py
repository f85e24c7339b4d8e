"""Turns SymPy expressions into Python functions. It is the only caller of `lambdify`."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp
from sympy.printing.pycode import PythonCodePrinter


def compiled(
    arguments: Sequence[Any],
    outputs: Any,
    modules: Sequence[Any] = ("scipy", "numpy"),
    definitions: Sequence[tuple[Any, Any]] | None = None,
) -> Callable[..., Any]:
    """`outputs`, an expression or nested lists of them, as a function of `arguments`.

    `definitions` pairs symbols with their values, which are computed first and in order. Without them,
    common subexpressions are found and computed once.

    Every symbol is replaced by a Dummy. The code knows symbols, constants and functions only by name,
    so a symbol called e, pi or gamma would hide one of the others. A Dummy also has no assumptions,
    which could decide a condition such as x > 0 before it is tested.
    """
    dummies: dict[Any, Any] = {}

    def dummy(symbol: Any) -> Any:
        # Symbols of one name are one argument, whatever they assume.
        key = symbol if isinstance(symbol, sp.Dummy) else symbol.name
        if key not in dummies:
            # Terms are added in the order of their names, so these must be the same in every run.
            dummies[key] = sp.Dummy(f"v{len(dummies):06}")
        return dummies[key]

    def renamed(part: Any) -> Any:
        if isinstance(part, list | tuple):
            return [renamed(each) for each in part]
        part = sp.sympify(part)
        return part.xreplace({symbol: dummy(symbol) for symbol in sp.ordered(part.atoms(sp.Symbol))})

    inputs, steps, results = renamed(arguments), renamed(definitions or ()), renamed(outputs)
    shared: Any = True if definitions is None else lambda results: (steps, results)
    # Given Dummies for arguments, lambdify would replace them with others, named by a global counter.
    names = [PythonCodePrinter().doprint(each) for each in inputs]
    return sp.lambdify(names, results, list(modules), cse=shared, docstring_limit=0)
