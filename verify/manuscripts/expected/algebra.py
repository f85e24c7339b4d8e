"""Derives, with SymPy, the expression that an author is shown."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import NotationError
from ...notation.queries import is_call, parts, rewritten
from ...notation.tree import Integral, Matrix, Name, Node, Reduction, descendants, names
from .terms import NotClosed, as_solution
from .values import AT_REST, EVOLVED, STEPPED

# Calls of Python functions that one derivation may make: about a second.
_CALLS = 1_500_000
_MOST_NODES = 160


class _Spent(BaseException):
    """Not an Exception, since SymPy catches those."""


@contextmanager
def _allowance() -> Iterator[None]:
    left, before = _CALLS, sys.gettrace()

    def count(*_: Any) -> None:
        nonlocal left
        if (left := left - 1) < 0:
            raise _Spent

    sys.settrace(count)
    try:
        yield
    finally:
        sys.settrace(before)


def derivation(derive: Callable[[Any], Any]) -> Node | None:
    """What `derive` makes with the SymPy module, unless that is too long to do or to read.

    No status may depend on this: how much SymPy has to do depends on what it has cached.
    """
    import sympy as sp

    try:
        with _allowance():
            found = tree_of(derive(sp))
    except (_Spent, Exception):  # SymPy gives up with errors of every kind.
        return None
    return found if len(descendants(found)) <= _MOST_NODES else None


def symbol_for(name: str) -> Any:
    import sympy as sp

    return sp.Symbol(name, positive=True)


def tree_of(expression: Any) -> Node:
    from ...evaluation.symbolic import from_sympy

    try:
        return from_sympy(expression, {each.name for each in expression.free_symbols})
    except NotationError:
        raise NotClosed from None


def expression_of(tree: Node, symbol: Callable[[str], Any] = symbol_for) -> Any:
    """A closed tree, with its linear systems solved."""
    from ...evaluation.symbolic import to_sympy

    solved: dict[str, Any] = {}

    def named(node: Node) -> Node | None:
        if as_solution(node) or is_call(node, STEPPED):
            raise NotClosed
        if not is_call(node, AT_REST, EVOLVED):
            return None
        solved[name := f"system {len(solved)}"] = _first_entry(*node.arguments)
        return Name(name)

    plain = rewritten(tree, named)
    try:
        return to_sympy(
            plain, {name: solved[name] if name in solved else symbol(name) for name in names(plain)}
        )
    except NotationError:
        raise NotClosed from None


def _first_entry(rates: Node, start: Node | None = None, time: Node | None = None) -> Any:
    import sympy as sp
    from sympy.polys.matrices import DomainMatrix

    def matrix(node: Node) -> Any:
        assert isinstance(node, Matrix)
        return sp.Matrix([[expression_of(entry) for entry in row] for row in node.rows])

    def solve(system: Any, given: Any) -> Any:
        both = DomainMatrix.from_Matrix(system.row_join(given)).to_field()
        return sp.factor(both.rref()[0].to_Matrix()[0, -1])

    own = matrix(rates)
    if start is None or time is None:
        return solve(own[:-1, :-1], -own[:-1, -1])
    # By Laplace's transform, as a sum over the poles.
    s, t = sp.Dummy("s"), expression_of(time)
    image, total = solve(s * sp.eye(own.rows) - own, matrix(start)), sp.S.Zero
    for pole, order in sp.roots(sp.denom(image), s).items():
        rest = sp.cancel(image * (s - pole) ** order) * sp.exp((s - pole) * t)
        total += sp.factor(rest.diff(s, order - 1).subs(s, pole)) / sp.factorial(order - 1) * sp.exp(pole * t)
    return total


def tidied(tree: Node) -> Node | None:
    """A closed tree in its shortest form."""

    def derive(sp: Any) -> Any:
        found = expression_of(tree)
        if any(isinstance(part, Integral | Reduction) for part in parts(tree)):
            found = sp.piecewise_fold(found.doit())
            if found.has(sp.Integral, sp.Sum, sp.Piecewise):
                raise NotClosed
        forms = [found, sp.factor(found), sp.expand(found)]
        if found.is_positive and not (square := sp.factor(found**2)).atoms(sp.Function):
            forms.append(sp.Pow(square, sp.S.Half, evaluate=False))
        return min(forms, key=sp.count_ops)

    return derivation(derive)
